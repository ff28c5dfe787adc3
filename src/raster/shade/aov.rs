//! AOVs, the outputs besides colour: depths, normals, ids, albedos, and the wireframe.

use fearless_simd::Level;

use super::color_tile::ColorTile;
use super::interpolate::{PixelHits, for_each_value};
use super::material::MaterialSampler;
use crate::math::simd::with_lanes;
use crate::math::{Real, Rgb, V3};
use crate::raster::coverage::{DepthTile, DepthWrite, Packet, TILE_PIXELS};
use crate::raster::tiles::TileScratch;
use crate::raster::vertex::{Rect, ViewBins};
use crate::scene::options::Layer;

/// Half the width of a wireframe's lines, in pixels.
const HALF_LINE: f32 = 0.5;

/// A property of the nearest surface in each pixel.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Aov {
    Depth,
    Normal,
    Id,
    Albedo,
    /// How much of the pixel the triangle's edges cover.
    Edges,
}

impl Aov {
    /// The AOV that a layer shows, or `None` for the colour layer.
    pub(crate) fn of(layer: Layer) -> Option<Self> {
        match layer {
            Layer::Color | Layer::All => None,
            Layer::Albedo => Some(Self::Albedo),
            Layer::Depth => Some(Self::Depth),
            Layer::Normal => Some(Self::Normal),
            Layer::Id => Some(Self::Id),
        }
    }
}

pub(crate) struct AovPass<'a> {
    pub bins: &'a ViewBins<'a>,
    pub sampler: MaterialSampler<'a>,
    pub aov: Aov,
    /// Whether pixels without a surface get alpha 0, and not 1.
    pub is_clear: bool,
}

impl<'a> AovPass<'a> {
    /// Leaves the tile's AOV in `scratch`, in place of colours.
    pub(crate) fn draw(&self, level: Level, tile: Rect, scratch: &mut TileScratch<'a>) {
        with_lanes!(level, lanes => {
            let TileScratch { visibility, colors, .. } = scratch;
            visibility.resolve(lanes, self.bins, &self.sampler, tile, DepthWrite::Any);
            self.fill(lanes, tile, &visibility.depth, colors);
        });
    }

    #[inline(always)]
    fn fill<T: Real>(&self, lanes: T, tile: Rect, depth: &DepthTile, colors: &mut ColorTile) {
        let (view, zero) = (&self.bins.viewport.view, lanes.splat(0.0));
        for slot in (0..TILE_PIXELS).step_by(T::LANES) {
            let (mut value, mut alpha) = (V3::uniform(zero), zero + f32::from(!self.is_clear));
            if let Some(hits) = self.sampler.hits_in(view, Packet::at(lanes, tile, slot), depth) {
                value = V3::select(hits.faces.active, self.value(&hits), value);
                alpha = T::select(hits.faces.active, zero + 1.0, alpha);
            }
            colors.set(slot, value, alpha);
        }
    }

    #[inline(always)]
    fn value<T: Real>(&self, hits: &PixelHits<T>) -> V3<T> {
        let mut value = V3::uniform(hits.depth);
        match self.aov {
            Aov::Depth => {}
            Aov::Edges => value = V3::uniform(edge_coverage(hits)),
            Aov::Normal => for_each_value(
                hits.material,
                hits.faces.active,
                #[inline(always)]
                |material, mask| {
                    let material = &self.sampler.materials[material as usize];
                    value = V3::select(mask, self.sampler.normal(hits, material), value);
                },
            ),
            Aov::Albedo => for_each_value(
                hits.material,
                hits.faces.active,
                #[inline(always)]
                |material, mask| {
                    let material = &self.sampler.materials[material as usize];
                    let (color, _) = self.sampler.base_color::<T, false>(hits, material);
                    value = V3::select(mask, material.law.albedo_aov(color), value);
                },
            ),
            Aov::Id => for_each_value(
                hits.faces.ids,
                hits.faces.active,
                #[inline(always)]
                |id, mask| {
                    let (object, triangle) = self.bins.clusters.source_of(id);
                    let numbers = Rgb::new((object + 1) as f32, (triangle + 1) as f32, 0.0);
                    value = V3::select(mask, V3::splat(hits.depth, numbers), value);
                },
            ),
        }
        value
    }
}

/// A barycentric coordinate over its gradient is the distance, in pixels, to the opposite edge.
#[inline(always)]
fn edge_coverage<T: Real>(hits: &PixelHits<T>) -> T {
    let ([u, v], [x, y]) = (hits.barycentrics.at, hits.barycentrics.steps);
    let mut nearest = u.splat(f32::INFINITY);
    for (weight, along_x, along_y) in
        [(u, x[0], y[0]), (v, x[1], y[1]), ((u + v).one_minus(), x[0] + x[1], y[0] + y[1])]
    {
        nearest = (weight / (along_x * along_x + along_y * along_y).sqrt()).simd_min(nearest);
    }
    (-nearest + (HALF_LINE + 0.5)).simd_clamp(0.0, 1.0)
}
