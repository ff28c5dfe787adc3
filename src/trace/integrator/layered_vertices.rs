//! The layered BSDFs of a queue of path vertices.

use crate::trace::material::LayeredBsdf;

/// Layered BSDFs with the indices of their vertices, in order. They are large, and few scenes have
/// any.
#[derive(Default)]
pub(super) struct LayeredVertices(pub Vec<(usize, LayeredBsdf)>);

impl LayeredVertices {
    #[inline(always)]
    pub(super) fn get(&self, vertex: usize) -> Option<&LayeredBsdf> {
        if self.0.is_empty() {
            return None;
        }
        Some(&self.0[self.0.binary_search_by_key(&vertex, |entry| entry.0).ok()?].1)
    }
}
