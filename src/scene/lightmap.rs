//! Baked diffuse lighting, as a material carries it.

use glam::Vec4;

use super::debug_text::stable_debug;
use super::layered::{Layered, Textured};
use crate::math::Real;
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

impl Layered {
    /// The share of a lightmap's light that the layers leave to the diffuse lobe, head on. `read`
    /// samples a map.
    #[inline(always)]
    pub(super) fn diffuse_share<T: Real>(&self, one: T, mut read: impl FnMut(&Map) -> [T; 4]) -> T {
        let mut share = one;
        for (factors, map) in self.shares_taken().into_iter().flatten() {
            let [r, g, b, a] = map.map_or([one; 4], &mut read);
            let taken = (r * factors.x).simd_max(g * factors.y).simd_max(b * factors.z);
            share = share * taken.simd_max(a * factors.w).one_minus().at_least(0.0);
        }
        share
    }

    /// What each layer reflects or transmits: the largest channel of its factors times its map.
    fn shares_taken(&self) -> [Option<(Vec4, Option<&Map>)>; 4] {
        fn taken(channel: Vec4, layer: &Textured<f32>) -> (Vec4, Option<&Map>) {
            (channel * layer.factor, layer.map.as_ref())
        }
        let f0 = |ior: f32| (ior - 1.0) * (ior - 1.0) / ((ior + 1.0) * (ior + 1.0));
        let tinted = (f0(self.ior) * self.specular_color.factor.max_element()).min(1.0);
        let specular = match &self.specular_glossiness {
            Some(workflow) => (workflow.specular.extend(0.0), workflow.map.as_ref()),
            None => taken(Vec4::W * tinted, &self.specular),
        };
        [
            Some(specular),
            Some(taken(Vec4::X, &self.transmission)),
            self.diffuse_transmission.as_ref().map(|layer| taken(Vec4::W, &layer.strength)),
            self.clearcoat.as_ref().map(|coat| taken(Vec4::X * f0(1.5), &coat.strength)),
        ]
    }
}
