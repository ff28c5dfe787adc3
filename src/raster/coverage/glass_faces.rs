//! The nearest faces of glass in each pixel of a tile: a k-buffer.
//!
//! Layers are blended from the back. But a face that refracts or blurs must know how many such faces
//! lie in front of it, its *rank*, and where the light that it shows has entered its body.

use super::rasterize;

use super::tile::{DepthTile, Fragments, NO_TRIANGLE, TILE_PIXELS, TileBuffer};
use crate::math::simd::outlined;
use crate::math::{Int, Mask, Real};
use crate::raster::vertex::{Glass, Rect, ViewBins};

/// How many faces along a ray refract or blur. Those behind them only tint.
pub(crate) const RANKS: usize = 2;

#[derive(bytemuck::Zeroable)]
pub(crate) struct GlassFaces {
    /// The faces that refract or blur, from the nearest on, hidden by an opaque one or not.
    pub ranked: [DepthTile; RANKS + 1],
    /// For each rank that is a front face, the back face that follows it, or `NO_TRIANGLE`.
    pub exits: [TileBuffer<i32>; RANKS],
    /// The inverse depth of the nearest glass of any kind.
    pub nearest: TileBuffer<f32>,
    backs: [DepthTile; RANKS],
}

impl GlassFaces {
    /// Draws the glass of `bins`, which must cull no back faces.
    #[inline(never)]
    pub(crate) fn find<T: Real>(&mut self, lanes: T, bins: &ViewBins, tile: Rect) {
        outlined!(lanes => {
            self.ranked.iter_mut().chain(&mut self.backs).for_each(|list| list.clear(f32::MIN));
            self.nearest.0.fill(f32::MIN);
            for binned in bins.clusters_in(tile) {
                let Some(glass) = binned.object.glass else { continue };
                for triangle in bins.triangles(lanes, binned, tile) {
                    if !(triangle.front || binned.object.two_sided || glass == Glass::Volume) {
                        continue;
                    }
                    let is_ranked = glass == Glass::Rough || (glass == Glass::Volume && triangle.front);
                    let is_back = glass != Glass::Smooth && !triangle.front;
                    rasterize(lanes, bins.traversal, triangle, tile, #[inline(always)] |fragments: Fragments<T>| {
                        let nearest = &mut self.nearest.0[fragments.pixels.slot..];
                        let held = lanes.load(nearest);
                        T::select(fragments.covered, fragments.inv_depth.simd_max(held), held).store(nearest);
                        for (list, belongs) in [(&mut self.ranked[..], is_ranked), (&mut self.backs[..], is_back)] {
                            if belongs {
                                insert(list, fragments);
                            }
                        }
                    });
                }
            }
            for slot in (0..TILE_PIXELS).step_by(T::LANES) {
                self.pair(lanes, slot);
            }
        })
    }

    /// Finds each rank's exit: the nearest back face between it and the next rank.
    #[inline(always)]
    fn pair<T: Real>(&mut self, lanes: T, slot: usize) {
        for (ranks, exits) in self.ranked.windows(2).zip(&mut self.exits) {
            let (own, next) = (ranks[0].read(lanes, slot), ranks[1].read(lanes, slot));
            let mut exit = own.1.splat(NO_TRIANGLE);
            for back in self.backs.iter().rev() {
                let (inv_depth, id) = back.read(lanes, slot);
                exit =
                    T::Int::select(inv_depth.simd_lt(own.0) & next.0.simd_le(inv_depth), id, exit);
                exit = T::Int::select(id.simd_eq(own.1), id.splat(NO_TRIANGLE), exit);
            }
            exit.store(&mut exits.0[slot..]);
        }
    }
}

/// Inserts fragments into lists that run from the nearest on, and drops the farthest.
#[inline(always)]
fn insert<T: Real>(list: &mut [DepthTile], mut fragments: Fragments<T>) {
    let slot = fragments.pixels.slot;
    for entry in list {
        let (inv_depth, id) = entry.read(fragments.inv_depth, slot);
        // The snapped pieces of a clipped triangle may overlap.
        fragments.covered = fragments.covered & !id.simd_eq(fragments.id);
        let nearer = fragments.covered & entry.passes(&fragments);
        if nearer.any() {
            entry.write(slot, nearer, fragments.inv_depth, fragments.id);
            fragments.inv_depth = T::select(nearer, inv_depth, fragments.inv_depth);
            fragments.id = T::Int::select(nearer, id, fragments.id);
        }
    }
}
