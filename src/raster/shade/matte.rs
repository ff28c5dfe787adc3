//! The fast path for the commonest materials: Lambert or unlit, with at most a colour texture.
//!
//! The general path must be ready for every technique at every step, and pays for that in branches
//! and spilled registers. This one has the same formulas and gives the same bits. Scalar engines
//! never take it, and so are its test.

use super::color_tile::ColorTile;
use super::interpolate::{FacePacket, PixelHits, VertexData, for_each_value};
use super::lighting::LightBuffers;
use super::material::MaterialSampler;
use super::shader::TileShader;
use crate::math::simd::outlined;
use crate::math::{Int, Mask, Real, Rgb, V3};
use crate::raster::coverage::{DepthTile, NO_TRIANGLE, Packet, TILE_PIXELS};
use crate::raster::vertex::Rect;
use crate::scene::options::{Mapping, MipLevel, Shading};
use crate::scene::{Law, Light, Material};

/// Which materials can take the fast path in a frame.
pub(crate) struct MatteMaterials {
    materials: Vec<bool>,
    all: bool,
    pub any: bool,
}

impl MatteMaterials {
    /// `lights` are all of the frame's, so that a packet takes the same path for every batch.
    pub(crate) fn new(
        sampler: &MaterialSampler,
        lights: &[&Light],
        shading: Shading,
        has_fog: bool,
    ) -> Self {
        let lights = || lights.iter();
        let is_usual = !has_fog
            && sampler.mapping == Mapping::Perspective
            && sampler.mip_level == MipLevel::Derivatives
            && sampler.clusters.colors.is_empty();
        let has_plain_light =
            shading == Shading::Phong && lights().all(|light| light.slide().is_none());
        let qualifies = |(index, material): (usize, &Material)| {
            let is_matte = material.law == Law::Lambert
                && has_plain_light
                && material.ambient_share == 0.0
                && material.ambient == Rgb::ZERO
                && material.relief.is_none()
                && material.occlusion.is_none()
                && material.emission_texture.is_none()
                && lights().all(|light| light.lights_material(index));
            is_usual
                && material.lightmap.is_none()
                && (is_matte || material.law == Law::Unlit)
                && material.texture.as_ref().is_none_or(|map| !map.second_uvs)
        };
        let materials: Vec<bool> = sampler.materials.iter().enumerate().map(qualifies).collect();
        Self { all: !materials.contains(&false), any: materials.contains(&true), materials }
    }

    /// Shades the opaque layer's matte packets, and leaves the other packets' slots in `rest`.
    #[inline(never)]
    pub(super) fn shade<T: Real>(
        &self,
        lanes: T,
        shader: &TileShader,
        (tile, layer): (Rect, &DepthTile),
        buffers: &mut LightBuffers,
        colors: &mut ColorTile,
        rest: &mut Vec<usize>,
    ) {
        let sampler = &shader.sampler;
        outlined!(lanes => {
            // A large triangle is fetched once for a run of packets.
            let (mut cached_ids, mut cached) = (lanes.bit_pattern().splat(NO_TRIANGLE), VertexData::blank(lanes));
            for slot in (0..TILE_PIXELS).step_by(T::LANES) {
                let (pixels, ids) = (Packet::at(lanes, tile, slot), cached_ids.load(&layer.ids.0[slot..]));
                let active = ids.simd_lt(ids.splat(NO_TRIANGLE));
                let (mut color, mut alpha) = (V3::uniform(lanes), lanes.splat(1.0));
                if active.any() {
                    let faces = FacePacket { clusters: sampler.clusters, ids, active };
                    if (!ids.simd_eq(cached_ids)).any() {
                        if !self.are_matte(faces) {
                            rest.push(slot);
                            continue;
                        }
                        (cached_ids, cached) = (ids, faces.vertices());
                    }
                    let hits = PixelHits::new(shader.view, (sampler.spacing, sampler.has_maps), pixels, faces, &cached);
                    color = radiance(shader, hits, slot, buffers);
                }
                if (!active).any() {
                    let behind = shader.background.at(shader.view, pixels, !active);
                    (color, alpha) = (V3::select(active, color, behind.0), T::select(active, alpha, behind.1));
                }
                colors.set(slot, color, alpha);
            }
        })
    }

    #[inline(always)]
    fn are_matte<T: Real>(&self, faces: FacePacket<T>) -> bool {
        let mut all = true;
        if !self.all {
            for_each_value(
                faces.ids,
                faces.active,
                #[inline(always)]
                |id, _| {
                    let [.., material] = faces.clusters.triangles[id as usize];
                    all &= self.materials[material as usize];
                },
            );
        }
        all
    }
}

#[inline(always)]
fn radiance<T: Real>(
    shader: &TileShader,
    hits: PixelHits<T>,
    slot: usize,
    buffers: &mut LightBuffers,
) -> V3<T> {
    let zero = V3::uniform(hits.depth.splat(0.0));
    let (mut color, mut emission, mut lit) = (zero, zero, hits.faces.active);
    for_each_value(
        hits.material,
        hits.faces.active,
        #[inline(always)]
        |index, mask| {
            let material = &shader.sampler.materials[index as usize];
            let mut own = V3::splat(hits.depth, material.color);
            if let Some(map) = &material.texture {
                let [r, g, b, _] = map.sample(shader.sampler.filtering, hits.footprint);
                own = own * V3::new(r, g, b);
            }
            color = V3::select(mask, own, color);
            if material.law == Law::Unlit {
                lit = lit & !mask;
            } else if material.emission != Rgb::ZERO {
                emission = V3::select(mask, hits.emission(material), emission);
            }
        },
    );
    if !lit.any() {
        return color;
    }
    V3::select(lit, shader.lighting.matte(hits, (slot, lit), color, buffers) + emission, color)
}
