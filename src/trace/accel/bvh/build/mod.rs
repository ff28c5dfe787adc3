//! BVH construction. A binary tree is built top down (`binned`), improved by moving its largest
//! subtrees (`reinsert`), and collapsed to eight children a node (`collapse`). All three minimise
//! the surface area heuristic (SAH). Then `occlusion` orders the children for any-hit queries.

mod binary;
mod binned;
mod collapse;
mod occlusion;
mod reinsert;

use fearless_simd::Level;

pub(crate) use binary::PrimRef;

use self::collapse::LeafRanges;
use super::{Bvh, Node};

/// The most levels of inner nodes, which the traversal stack has room for.
pub(super) const MAX_DEPTH: usize = 34;
/// The levels of the binary tree that the SAH splits. Deeper ranges are halved by count.
const SAH_DEPTH: usize = 96;
/// Halving ends within this many levels, as there are fewer than 2²⁸ primitives.
const HALVING_DEPTH: usize = 28;

impl Bvh {
    /// Reorders `items`, and returns the tree with the range of them that each leaf holds.
    pub(crate) fn new(level: Level, items: &mut [PrimRef], leaf_size: usize) -> (Self, LeafRanges) {
        Self::with_max_depth(level, items, leaf_size, MAX_DEPTH)
    }

    /// A tree that comes out deeper than `max_depth` is built again, mostly by halving.
    fn with_max_depth(
        level: Level,
        items: &mut [PrimRef],
        leaf_size: usize,
        max_depth: usize,
    ) -> (Self, LeafRanges) {
        if items.is_empty() {
            return (Self { nodes: vec![Node::EMPTY] }, Vec::new());
        }
        let mut binary = binned::build(level, items, leaf_size, SAH_DEPTH);
        reinsert::optimize(&mut binary);
        let mut wide = collapse::collapse(binary);
        if wide.depth > max_depth {
            let sah_depth = max_depth.saturating_sub(HALVING_DEPTH);
            wide = collapse::collapse(binned::build(level, items, leaf_size, sah_depth));
        }
        (Self { nodes: wide.nodes }, wide.leaves)
    }
}

#[cfg(test)]
pub(super) mod tests;
