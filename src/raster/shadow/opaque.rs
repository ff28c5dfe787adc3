//! The opaque casters in a tile of a depth map.
//!
//! A map has about four texels for each pixel that reads it. So a tile that shows only a few
//! triangles is not drawn: it keeps them, and a lookup computes the four texels that it needs.

use super::depth_only::{DepthOnlyTile, Texels, inv_depth_range};
use super::edges::{Edges, are_inside};
use crate::math::simd::outlined;
use crate::math::{Mask, Real};
use crate::raster::coverage::gather_2x2;
use crate::raster::vertex::{Opacity, Rect, ScreenTriangle, TILE, ViewBins};

/// The most triangles that a tile keeps in place of texels.
const MAX_KEPT: usize = 8;

/// The 2×2 texels that each lane reads, in row-major order.
#[derive(Clone, Copy)]
pub(super) struct Taps<T: Real> {
    /// The top left texel's column and row in the map.
    pub in_map: [T; 2],
    /// The same, from the corner of its tile.
    pub in_tile: [T::Int; 2],
    /// A texel with a greater inverse depth shadows the point.
    pub limits: [T; 4],
}

impl<T: Real> Taps<T> {
    /// The top left texel's index in its tile.
    #[inline(always)]
    pub(super) fn index(&self) -> T::Int {
        self.in_tile[1] * TILE + self.in_tile[0]
    }

    /// The taps that texels with these inverse depths leave lit.
    #[inline(always)]
    pub(super) fn lit_by(&self, [a, b, c, d]: [T; 4]) -> [T::Mask; 4] {
        let limits = &self.limits;
        [a.simd_le(limits[0]), b.simd_le(limits[1]), c.simd_le(limits[2]), d.simd_le(limits[3])]
    }
}

struct KeptTriangle {
    triangle: ScreenTriangle,
    edges: Edges,
    /// Its greatest inverse depth in the tile.
    nearest: f32,
}

pub(super) struct OpaqueTile {
    /// An inverse depth that every texel reaches.
    farthest: f32,
    /// Without texels, the triangles that may be nearer than `farthest`.
    triangles: Vec<KeptTriangle>,
    texels: Option<Texels>,
    /// An inverse depth that no caster which is left out exceeds: cut-outs and translucent ones.
    pub nearest_left_out: f32,
}

impl OpaqueTile {
    /// A tile that leaves every caster out.
    pub(super) const EMPTY: Self = Self {
        farthest: f32::NEG_INFINITY,
        triangles: Vec::new(),
        texels: None,
        nearest_left_out: f32::INFINITY,
    };

    #[inline(never)]
    pub(super) fn new<T: Real>(lanes: T, bins: &ViewBins, tile: Rect) -> Self {
        outlined!(lanes => {
            let farthest = bins.viewport.inv_depth(bins.viewport.view.far);
            let mut this = Self { farthest, nearest_left_out: f32::NEG_INFINITY, ..Self::EMPTY };
            let mut drawn: Option<DepthOnlyTile<T>> = None;
            for binned in bins.clusters_in(tile) {
                let is_opaque = bins.opacity(binned.object) == Opacity::Opaque;
                if binned.max_inv_depth <= this.farthest || !is_opaque && binned.max_inv_depth <= this.nearest_left_out {
                    continue;
                }
                if let Some(drawn) = &mut drawn && drawn.occludes(binned.rect, binned.max_inv_depth) {
                    continue;
                }
                // No other tile will ask for a cluster that lies within this one.
                let uncached = (binned.rect.intersect(tile) == binned.rect).then(|| bins.set_up(lanes, binned));
                let mut triangles = match &uncached {
                    Some(all) => all.overlapping(tile),
                    None => bins.triangles(lanes, binned, tile),
                };
                if !is_opaque {
                    triangles.for_each(|triangle| this.leave_out(triangle, tile));
                    continue;
                }
                if drawn.is_none() && triangles.all(|triangle| this.keep(triangle, tile)) {
                    continue;
                }
                let drawn = drawn.get_or_insert_with(#[inline(always)] || DepthOnlyTile::new(lanes, tile, this.farthest));
                let kept = std::mem::take(&mut this.triangles);
                for triangle in kept.iter().map(|kept| &kept.triangle).chain(triangles) {
                    drawn.draw(triangle);
                }
            }
            if let Some(drawn) = drawn {
                let (texels, farthest) = drawn.finish();
                (this.texels, this.farthest) = (Some(texels), farthest);
            }
            this
        })
    }

    fn leave_out(&mut self, triangle: &ScreenTriangle, tile: Rect) {
        let [_, nearest] = range_within(triangle, triangle.rect.intersect(tile));
        self.nearest_left_out = self.nearest_left_out.simd_max(nearest);
    }

    /// Keeps a triangle that may show, and returns whether the kept ones are still few enough.
    fn keep(&mut self, triangle: &ScreenTriangle, tile: Rect) -> bool {
        let [farthest, nearest] = range_within(triangle, triangle.rect.intersect(tile));
        if nearest <= self.farthest {
            return true;
        }
        let (edges, last) = (Edges::new(triangle.corners, tile), TILE - 1);
        if !are_inside(edges.maxima(edges.at(0, 0), last, last)) {
            return true;
        }
        self.triangles.push(KeptTriangle { triangle: *triangle, edges, nearest });
        if edges.cover(last, last) && farthest > self.farthest {
            self.farthest = farthest;
            self.triangles.retain(|kept| kept.nearest > farthest);
        }
        self.triangles.len() <= MAX_KEPT
    }

    /// The memory that the tile points to.
    pub(super) fn bytes(&self) -> usize {
        let texels = self.texels.as_ref().map_or(0, |texels| size_of_val(texels.values()));
        texels + self.triangles.capacity() * size_of::<KeptTriangle>()
    }

    /// The taps that no opaque caster shadows. Only the `active` lanes need lie in this tile.
    #[inline(always)]
    pub(super) fn lit<T: Real>(&self, taps: &Taps<T>, active: T::Mask) -> [T::Mask; 4] {
        let [x, y] = taps.in_map;
        let mut lit = taps.lit_by([x.splat(self.farthest); 4]);
        if !(active & (lit[0] | lit[1] | lit[2] | lit[3])).any() {
            return lit;
        }
        if let Some(texels) = &self.texels {
            return taps.lit_by(gather_2x2::<T>(texels.values(), taps.index(), TILE));
        }
        for KeptTriangle { triangle, edges, .. } in &self.triangles {
            let before_plane = taps.lit_by([
                triangle.inv_depth(x, y),
                triangle.inv_depth(x + 1.0, y),
                triangle.inv_depth(x, y + 1.0),
                triangle.inv_depth(x + 1.0, y + 1.0),
            ]);
            let [a, b, c, d] = before_plane;
            if (active & !(a & b & c & d)).any() {
                let values = edges.at(taps.in_tile[0], taps.in_tile[1]);
                for tap in 0..4 {
                    let covered = are_inside(edges.moved(values, tap as i32 % 2, tap as i32 / 2));
                    lit[tap] = lit[tap] & (before_plane[tap] | !covered);
                }
            }
        }
        lit
    }
}

#[inline(always)]
fn range_within(triangle: &ScreenTriangle, Rect { left, top, right, bottom }: Rect) -> [f32; 2] {
    inv_depth_range(triangle, [left as f32, right as f32], [top as f32, bottom as f32])
}
