//! Normal maps.

use crate::texture::Map;

/// A normal map: small bumps that tilt the shading normal and leave the silhouette as it is.
#[doc(alias = "NormalMap", alias = "BumpMap")]
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Relief {
    /// Tangent-space normals as (n + 1) / 2, with x along u, y along v and z out of the surface.
    pub normals: Map,
    /// Multiplies the slopes.
    pub strength: f32,
}

impl Relief {
    /// The relief of a normal map, as steep as the map says.
    pub fn new(normals: Map) -> Self {
        Self { normals, strength: 1.0 }
    }
}
