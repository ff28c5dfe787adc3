//! The fast path for opaque materials without layers, in Phong shading.
//!
//! Shading a packet is a long chain of dependent steps, on which a processor mostly waits. So a
//! tile's packets are queued by material, and a batch of them goes through one short loop after
//! another, whose iterations overlap. What depends only on the material is decided once a batch.
//!
//! This path gives the bits of the general one. Scalar engines never take it, and so are its test.

mod batch;
mod lights;
mod phong;
mod queues;
mod surface;

use std::any::Any;

use self::batch::{Batch, BatchBuffers};
use self::queues::MaterialQueues;
use super::color_tile::ColorTile;
use super::lighting::LightBuffers;
use super::material::MaterialSampler;
use super::shader::TileShader;
use crate::math::{Real, Rgb};
use crate::raster::coverage::DepthTile;
use crate::raster::vertex::Rect;
use crate::scene::options::{Mapping, MipLevel, Shading};
use crate::scene::{Law, Light, Material};
use crate::texture::BATCH;

/// Which materials can take the fast path in a frame.
pub(crate) struct FastPath {
    materials: Vec<bool>,
    pub any: bool,
}

/// What the fast path reuses from tile to tile.
#[derive(Default)]
pub(crate) struct FastPathScratch {
    queues: MaterialQueues,
    /// The [`BatchBuffers`] of the frame's SIMD level.
    buffers: Option<Box<dyn Any>>,
}

impl FastPath {
    /// `lights` are all of the frame's, so that a packet takes the same path for every batch of them.
    pub(crate) fn new(
        sampler: &MaterialSampler,
        lights: &[&Light],
        shading: Shading,
        (has_fog, is_display_referred): (bool, bool),
    ) -> Self {
        // Display values are clamped, which only vertex colours need if nothing is lit.
        let is_usual = !has_fog
            && sampler.mapping == Mapping::Perspective
            && sampler.mip_level == MipLevel::Derivatives
            && (!is_display_referred || sampler.clusters.colors.is_empty());
        let has_plain_light = shading == Shading::Phong
            && !is_display_referred
            && lights.iter().all(|light| light.slide().is_none());
        let qualifies = |material: &Material| {
            let is_plain = has_plain_light
                && !matches!(material.law, Law::Glass { .. })
                && material.layers().is_none()
                && material.ambient_share == 0.0
                && material.ambient == Rgb::ZERO;
            is_usual && material.lightmap.is_none() && (is_plain || material.law == Law::Unlit)
        };
        let materials: Vec<bool> = sampler.materials.iter().map(qualifies).collect();
        Self { any: materials.contains(&true), materials }
    }

    /// Shades those packets of the opaque layer that it can, and leaves the others' slots in `rest`.
    #[inline(never)]
    pub(super) fn shade<T: Real + 'static>(
        &self,
        lanes: T,
        shader: &TileShader,
        (tile, layer): (Rect, &DepthTile),
        (scratch, light_buffers): (&mut FastPathScratch, &mut LightBuffers),
        colors: &mut ColorTile,
        rest: &mut Vec<usize>,
    ) {
        let FastPathScratch { queues, buffers } = scratch;
        queues.fill(lanes, shader, (tile, layer), &self.materials, colors, rest);
        let buffers = buffers.get_or_insert_with(|| Box::new(BatchBuffers::new(lanes)));
        let buffers = buffers.downcast_mut().expect("a frame has one SIMD level");
        let mut hits = [None; BATCH];
        for (material, queue) in queues.iter() {
            for entries in queue.chunks(BATCH) {
                let mut batch = Batch::new(lanes, shader, material, entries, buffers, &mut hits);
                batch.interpolate(tile, layer);
                batch.read_base_color();
                if batch.material.law != Law::Unlit {
                    batch.read_bsdf_inputs();
                    batch.light(light_buffers);
                }
                batch.write(colors);
            }
        }
    }
}
