//! Light metering: whether a model's own light shows it, judged from a small render.

use crate::frame::Frame;
use crate::math::Rgb;
use crate::raster::Rasterizer;
use crate::render::Renderer;
use crate::scene::options::{Engine, Layer, Size};
use crate::scene::{Camera, Law, Material, RenderOptions, Scene};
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

/// With this fraction of black metal and glass, a model needs surroundings to reflect.
const MAX_BLACK_SPECULAR: f32 = 0.4;

/// The pixels that show reflected light.
pub(super) struct Reading {
    /// In rising order.
    radiances: Vec<f32>,
    /// How many of them are black and show metal or glass.
    black_specular: usize,
}

impl Reading {
    /// Meters with the tracer or the rasterizer, which alone lacks indirect light.
    pub(super) fn new(scene: &Scene, camera: &Camera, is_traced: bool) -> Result<Self> {
        let [colors, ids] = colors_and_ids(scene, camera, is_traced)?;
        let mut reading = Self { radiances: Vec::new(), black_specular: 0 };
        for (color, id) in colors.pixels().iter().zip(ids.pixels()) {
            let Some(object) = (id[0] as usize).checked_sub(1) else { continue };
            let material = &scene.materials()[scene.objects()[object].material];
            let is_lamp = material.emission != Rgb::ZERO && material.emission_texture.is_none();
            if material.exchanges_light() && !is_lamp {
                let radiance = Rgb::from_slice(color).max_element();
                reading.radiances.push(radiance);
                reading.black_specular += usize::from(radiance < BLACK && is_specular(material));
            }
        }
        reading.radiances.sort_by(f32::total_cmp);
        Ok(reading)
    }

    fn quantile(&self, fraction: f32) -> Option<f32> {
        let count = self.radiances.len();
        (count >= MIN_PIXELS).then(|| self.radiances[(count as f32 * fraction) as usize])
    }

    pub(super) fn is_nearly_black(&self) -> bool {
        self.quantile(LIT_SIDE).is_some_and(|lit| lit < BLACK)
    }

    /// Whether much of the model is metal or glass with nothing to reflect but lamps.
    pub(super) fn lacks_surroundings(&self) -> bool {
        self.black_specular as f32
            > MAX_BLACK_SPECULAR * self.radiances.len().max(MIN_PIXELS) as f32
    }

    /// Whether much is past white, and less is within the range of a screen.
    pub(super) fn is_blown_out(&self) -> bool {
        let shown = self.radiances.iter().filter(|value| (BLACK..=BLOWN).contains(*value)).count();
        let blown = self.radiances.iter().filter(|&&value| value > BLOWN).count();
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

fn colors_and_ids(scene: &Scene, camera: &Camera, is_traced: bool) -> Result<[Frame; 2]> {
    let raster = RenderOptions { engine: Engine::Raster, size: SIZE, ..RenderOptions::default() };
    // Only a `Renderer` widens lines. Without any, one prepared rasterizer draws both frames.
    if !is_traced && !scene.objects().iter().any(|object| object.is_lines) {
        let view = camera.view(SIZE.width, SIZE.height, scene.bounds());
        let rasterizer = Rasterizer::new(scene, &raster)?;
        return Ok([rasterizer.frame(&view, &|_| {}), rasterizer.ids(&view)]);
    }
    let frame = |options| Renderer::new(scene, &options)?.frame(camera, &|_| {});
    let (engine, spp) = if is_traced { (Engine::Trace, Some(8)) } else { (Engine::Raster, None) };
    let colors = frame(RenderOptions { engine, spp, ..raster.clone() })?;
    Ok([colors, frame(RenderOptions { layer: Layer::Id, ..raster })?])
}

/// Whether the material has next to no diffuse lobe.
fn is_specular(material: &Material) -> bool {
    match material.law {
        Law::Ggx { metallic, .. } => {
            metallic > 0.5
                || material.layers().is_some_and(|layers| layers.transmission.factor > 0.5)
        }
        law => matches!(law, Law::Mirror { .. } | Law::Glass { .. }),
    }
}
