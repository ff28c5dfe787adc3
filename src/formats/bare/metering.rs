//! Light metering: whether a model's own light shows it, judged from a small render.

use crate::math::Rgb;
use crate::render::Renderer;
use crate::scene::options::{Engine, Layer, Size};
use crate::scene::{Camera, RenderOptions, Scene};
use crate::support::error::Result;

/// The same for every output, so that a picture's size does not change its light.
const SIZE: Size = Size { width: 64, height: 64 };
/// Radiance under this is nearly black: an sRGB code of 28.
const BLACK: f32 = 0.012;
/// Radiance over this is blown out: a stop past white.
const BLOWN: f32 = 2.0;
/// The quantile that stands for the model's lit side. A small pool of light stays above it.
const LIT_SIDE: f32 = 0.85;
/// Fewer pixels than this say too little.
const MIN_PIXELS: usize = 16;

/// The radiance of the pixels that show reflected light, in rising order.
pub(super) struct Reading(Vec<f32>);

impl Reading {
    /// Meters with the tracer or the rasterizer, which alone lacks indirect light.
    pub(super) fn new(scene: &Scene, camera: &Camera, is_traced: bool) -> Result<Self> {
        let frame = |engine, layer, spp| {
            let options =
                RenderOptions { engine, layer, spp, size: SIZE, ..RenderOptions::default() };
            Renderer::new(scene, &options)?.frame(camera, &|_| {})
        };
        let colors = match is_traced {
            true => frame(Engine::Trace, Layer::Color, Some(8))?,
            false => frame(Engine::Raster, Layer::Color, None)?,
        };
        let ids = frame(Engine::Raster, Layer::Id, None)?;
        let reflects = |id: &[f32; 4]| {
            let object = (id[0] as usize).checked_sub(1).map(|index| &scene.objects()[index]);
            object.map(|object| &scene.materials()[object.material]).is_some_and(|material| {
                material.exchanges_light()
                    && (material.emission == Rgb::ZERO || material.emission_texture.is_some())
            })
        };
        let pixels = colors.pixels().iter().zip(ids.pixels()).filter(|(_, id)| reflects(id));
        let mut values: Vec<_> = pixels.map(|(p, _)| Rgb::from_slice(p).max_element()).collect();
        values.sort_by(f32::total_cmp);
        Ok(Self(if values.len() < MIN_PIXELS { Vec::new() } else { values }))
    }

    fn quantile(&self, fraction: f32) -> Option<f32> {
        self.0.get((self.0.len() as f32 * fraction) as usize).copied()
    }

    pub(super) fn is_nearly_black(&self) -> bool {
        self.quantile(LIT_SIDE).is_some_and(|lit| lit < BLACK)
    }

    /// Whether much is past white, and less is within the range of a screen.
    pub(super) fn is_blown_out(&self) -> bool {
        let shown = self.0.iter().filter(|value| (BLACK..=BLOWN).contains(*value)).count();
        let blown = self.0.iter().filter(|&&value| value > BLOWN).count();
        blown > shown && self.quantile(LIT_SIDE).is_some_and(|lit| lit > BLOWN)
    }

    /// Whether this light shows far more than the other. A black model is dark under any.
    pub(super) fn outshines(&self, other: &Self) -> bool {
        self.quantile(LIT_SIDE) > other.quantile(LIT_SIDE).map(|lit| (4.0 * lit).max(1e-3))
    }

    /// The exposure, in whole stops, that brings the lit side just under white. `None` if the light
    /// reaches too little of the model for any exposure to show it.
    pub(super) fn exposure(&self) -> Option<f32> {
        let (lit, bright) = (self.quantile(LIT_SIDE)?, self.quantile(0.95)?);
        (lit > 0.0 && bright < 64.0 * lit)
            .then(|| libm::log2f(0.9 / lit).floor().clamp(-64.0, 64.0))
    }
}
