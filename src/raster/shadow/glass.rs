//! A tile of a deep shadow map of the scene's glass: the depth and the transmittance of each face.
//!
//! A lamp's light passes straight through glass, as the tracer's shadow rays do. Glass has a map
//! of its own, so it works with any shadow method, and scenes without it pay nothing.

use crate::math::simd::outlined;
use crate::math::{Int, Real, V3};
use crate::raster::coverage::{
    DepthWrite, NO_TRIANGLE, Packet, TileBuffer, Visibility, gather_2x2,
};
use crate::raster::shade::{MaterialSampler, PixelHits, for_each_value};
use crate::raster::vertex::{Rect, TILE, ViewBins};
use crate::scene::layered::Layered;
use crate::scene::{Law, Material};
use crate::shading::law::glass_transmittance;

/// Faces nearer to the light than the last layer are merged into that layer, to bound the memory.
const MAX_LAYERS: usize = 8;

/// The layers from the farthest to the nearest. Each has the inverse depth, then the red, green and
/// blue transmittance, in row-major order.
#[derive(Default)]
pub(super) struct GlassLayers(Vec<[Vec<f32>; 4]>);

impl GlassLayers {
    #[inline(never)]
    pub(super) fn draw<T: Real>(
        lanes: T,
        bins: &ViewBins,
        sampler: &MaterialSampler,
        tile: Rect,
    ) -> Self {
        if bins.clusters_in(tile).next().is_none() {
            return Self::default();
        }
        outlined!(lanes => {
            let (lanes, mut visibility) = (lanes.splat(0.0), Visibility::borrowed());
            visibility.resolve(lanes, bins, sampler, tile, DepthWrite::Opaque);
            let mut layers: Vec<[TileBuffer<f32>; 4]> = Vec::new();
            while visibility.peel(lanes, bins, sampler.hooks, tile) {
                let rank = visibility.rank.min(MAX_LAYERS);
                if layers.len() < rank {
                    layers.push([f32::MIN, 1.0, 1.0, 1.0].map(TileBuffer::filled));
                }
                let [inv_depth, colors @ ..] = &mut layers[rank - 1];
                for &slot in &visibility.slots {
                    let ids = lanes.bit_pattern().load(&visibility.layer.ids.0[slot..]);
                    let covered = ids.simd_lt(ids.splat(NO_TRIANGLE));
                    let V3 { x, y, z } = face_transmittance(bins, sampler, Packet::at(lanes, tile, slot), ids, covered);
                    for (buffer, channel) in colors.iter_mut().zip([x, y, z]) {
                        (lanes.load(&buffer.0[slot..]) * channel).store(&mut buffer.0[slot..]);
                    }
                    let own = lanes.load(&visibility.layer.inv_depth.0[slot..]);
                    T::select(covered, own, lanes.load(&inv_depth.0[slot..])).store(&mut inv_depth.0[slot..]);
                }
            }
            visibility.give_back();
            Self(layers.iter().map(|buffers| buffers.each_ref().map(TileBuffer::row_major)).collect())
        })
    }

    /// How many buffers of a tile's size this holds.
    pub(super) fn buffers(&self) -> usize {
        self.0.as_flattened().len()
    }

    /// The transmittance, in the 2×2 texels from `index` on, of the faces nearer than `limits`.
    #[inline(always)]
    pub(super) fn transmittance<T: Real>(&self, index: T::Int, limits: [T; 4]) -> [V3<T>; 4] {
        let mut transmittance = [V3::uniform(limits[0].splat(1.0)); 4];
        for [inv_depth, red, green, blue] in &self.0 {
            let inv_depth = gather_2x2::<T>(inv_depth, index, TILE);
            let red = gather_2x2::<T>(red, index, TILE);
            let green = gather_2x2::<T>(green, index, TILE);
            let blue = gather_2x2::<T>(blue, index, TILE);
            for (i, light) in transmittance.iter_mut().enumerate() {
                let dimmed = *light * V3::new(red[i], green[i], blue[i]);
                *light = V3::select(inv_depth[i].simd_gt(limits[i]), dimmed, *light);
            }
        }
        transmittance
    }
}

/// The transmittance of the triangles `ids` in the `covered` lanes, and 1 in the others.
#[inline(always)]
fn face_transmittance<T: Real>(
    bins: &ViewBins,
    sampler: &MaterialSampler,
    pixels: Packet<T>,
    ids: T::Int,
    covered: T::Mask,
) -> V3<T> {
    let (view, clear) = (&bins.viewport.view, V3::uniform(pixels.x.splat(1.0)));
    let (hits, mut transmittance) = (sampler.locate(view, pixels, ids, covered), clear);
    for_each_value(
        hits.material,
        covered,
        #[inline(always)]
        |material, mask| {
            let material = &sampler.materials[material as usize];
            let (color, alpha) = sampler.base_color::<T, false>(&hits, material);
            let passing = match (material.law, material.layers()) {
                (Law::Glass { ior }, _) => {
                    let cosine = sampler.normal(&hits, material).dot(hits.direction.normalize());
                    glass_transmittance(color, ior, cosine)
                }
                (_, Some(layers)) => layers_transmittance(sampler, &hits, material, layers, color),
                _ => return,
            };
            let own = clear.lerp(passing, sampler.opacity(&hits, material, alpha));
            transmittance = V3::select(mask, own, transmittance);
        },
    );
    transmittance
}

/// The transmittance of a face of layered glass; a volume's front takes the absorption too. Rough
/// glass passes as much as it scatters, since a rasterizer has no other way for that light.
#[inline(never)]
fn layers_transmittance<T: Real>(
    sampler: &MaterialSampler,
    hits: &PixelHits<T>,
    material: &Material,
    layers: &Layered,
    color: V3<T>,
) -> V3<T> {
    outlined!(hits.depth => {
        let mut point = sampler.bsdf_inputs(hits, material, color);
        point.to_eye = -hits.direction.normalize();
        let bsdf = sampler.layered_bsdf(hits, material, layers, point, hits.front | !hits.front);
        let albedos = bsdf.albedos();
        let passing = albedos.transmission + albedos.multiple_transmission;
        let (Some(volume), Some(glass)) = (layers.medium(), &bsdf.glass) else { return passing };
        passing * volume.transmittance(hits.in_world_units(glass.thickness).masked(hits.front))
    })
}
