//! A tile of a depth map with every caster in it.
//!
//! It is drawn only where a cut-out, a translucent surface or glass may shadow a point that is
//! otherwise lit. The scalar engines read nothing else, and so are the test of `opaque`.

use super::glass::GlassLayers;
use super::opaque::Taps;
use crate::math::simd::outlined;
use crate::math::{Int, Real};
use crate::raster::coverage::{
    DepthWrite, NO_TRIANGLE, Packet, TileBuffer, Visibility, gather_2x2,
};
use crate::raster::shade::MaterialSampler;
use crate::raster::vertex::{Rect, TILE, ViewBins};

/// All buffers are in row-major order.
#[derive(Default)]
pub(super) struct FullTile {
    /// The inverse depth of the nearest opaque surface.
    pub inv_depth: Vec<f32>,
    translucent: Option<Translucent>,
    /// The only field that a deep shadow map of glass fills.
    pub glass: GlassLayers,
}

/// The translucent surfaces in front of the opaque one, merged into one layer.
struct Translucent {
    /// The inverse depth of the surface nearest to the light.
    inv_depth: Vec<f32>,
    /// The fraction of the light that passes all the surfaces.
    transmittance: Vec<f32>,
}

impl FullTile {
    pub(super) fn of_glass(glass: GlassLayers) -> Self {
        Self { glass, ..Self::default() }
    }

    /// Draws the tile with the z-buffer and depth peeling.
    #[inline(never)]
    pub(super) fn draw<T: Real>(
        lanes: T,
        bins: &ViewBins,
        sampler: &MaterialSampler,
        tile: Rect,
    ) -> Self {
        outlined!(lanes => {
            let (lanes, mut visibility) = (lanes.splat(0.0), Visibility::borrowed());
            visibility.resolve(lanes, bins, sampler, tile, DepthWrite::Opaque);
            let inv_depth = visibility.depth.inv_depth.row_major();
            let mut translucent = None;
            while visibility.peel(lanes, bins, sampler.hooks, tile) {
                let [nearest, transmittance] = translucent.get_or_insert([TileBuffer::filled(f32::MIN), TileBuffer::filled(1.0)]);
                for &slot in &visibility.slots {
                    let ids = lanes.bit_pattern().load(&visibility.layer.ids.0[slot..]);
                    let (pixels, covered) = (Packet::at(lanes, tile, slot), ids.simd_lt(ids.splat(NO_TRIANGLE)));
                    let coverage = sampler.coverage(&bins.viewport.view, pixels, ids, covered);
                    let (nearest, transmittance) = (&mut nearest.0[slot..], &mut transmittance.0[slot..]);
                    let own = lanes.load(&visibility.layer.inv_depth.0[slot..]);
                    T::select(coverage.is_positive(), own, lanes.load(nearest)).store(nearest);
                    (lanes.load(transmittance) * coverage.one_minus()).store(transmittance);
                }
            }
            visibility.give_back();
            let translucent = translucent.as_ref().map(|[nearest, transmittance]| Translucent { inv_depth: nearest.row_major(), transmittance: transmittance.row_major() });
            Self { inv_depth, translucent, glass: GlassLayers::default() }
        })
    }

    pub(super) fn bytes(&self) -> usize {
        let buffers = usize::from(!self.inv_depth.is_empty())
            + 2 * usize::from(self.translucent.is_some())
            + self.glass.buffers();
        size_of::<Self>() + buffers * size_of::<TileBuffer<f32>>()
    }

    /// The fraction of the light that passes each tap.
    #[inline(always)]
    pub(super) fn transmittance<T: Real>(&self, taps: &Taps<T>) -> [T; 4] {
        let index = taps.index();
        let mut passing = gather_2x2::<T>(&self.inv_depth, index, TILE);
        for (texel, limit) in passing.iter_mut().zip(taps.limits) {
            *texel = limit.splat(1.0).masked(texel.simd_le(limit));
        }
        if let Some(translucent) = &self.translucent {
            let inv_depth = gather_2x2::<T>(&translucent.inv_depth, index, TILE);
            let transmittance = gather_2x2::<T>(&translucent.transmittance, index, TILE);
            for (i, texel) in passing.iter_mut().enumerate() {
                let is_behind = inv_depth[i].simd_gt(taps.limits[i]);
                *texel = T::select(is_behind, *texel * transmittance[i], *texel);
            }
        }
        passing
    }
}
