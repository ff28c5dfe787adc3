//! Baked diffuse lighting, as a material carries it.

use super::debug_text::stable_debug;
use crate::texture::Map;

/// Which light a lightmap holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum LightmapContent {
    /// Direct and indirect light.
    #[default]
    All,
    /// Indirect light alone: the engine that shows it adds the direct light.
    Indirect,
}

/// Baked diffuse lighting. The scene's digest hashes the names of this type and of its fields.
#[derive(Clone)]
pub(crate) struct Lightmap {
    /// Linear RGB, which may be above 1. Its alpha means nothing.
    pub map: Map,
    /// A texel times this is irradiance/π.
    pub scale: f32,
    /// Whether the rasterizers show the lightmap and the emission alone: the material takes no
    /// other light and gives none. The validator shows exports this way.
    pub is_only_light: bool,
    /// The light that it holds, if its file says so, as Etalon's own bakes do. Either kind
    /// includes all the light of emissive surfaces.
    pub holds: Option<LightmapContent>,
}

stable_debug! { Lightmap: map, scale, is_only_light, holds => holds.as_ref() }

impl Lightmap {
    pub(crate) fn new(map: Map, scale: f32) -> Self {
        Self { map, scale, is_only_light: false, holds: None }
    }
}
