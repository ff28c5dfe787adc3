//! Depth-only rasterization of a depth map's tile, with a hierarchical z-buffer (Greene, Kass and
//! Miller, "Hierarchical Z-Buffer Visibility", 1993).
//!
//! A texel is the maximum of its fragments' inverse depths, so it needs no triangle id, and drawing
//! a fragment twice or leaving out a hidden one changes nothing. Every rounded step of a triangle's
//! inverse depth is monotonic in x and in y, so its values at a rectangle's corners bound it exactly.

use super::edges::{Edges, are_inside, signs};
use crate::math::{Int, Mask, Real};
use crate::raster::coverage::TILE_PIXELS;
use crate::raster::vertex::{LANE_INDICES, Rect, ScreenTriangle, TILE};

/// A tile has this many blocks, each one register wide, so a set of blocks is one word.
const BLOCKS: usize = u64::BITS as usize;
/// After a triangle of this many blocks the hierarchical z-buffer is updated at once, since such a
/// triangle may well hide the next. Small ones wait for the end of their cluster.
const LARGE_TRIANGLE_BLOCKS: u32 = 12;

#[derive(Clone, Copy, bytemuck::Zeroable, bytemuck::Pod)]
#[repr(C, align(64))]
struct CacheLine([f32; 16]);

/// A tile's inverse depths in row-major order, and the spare values that a gather needs.
pub(super) struct Texels(Box<[CacheLine]>);

impl Texels {
    #[inline(always)]
    pub(super) fn values(&self) -> &[f32] {
        bytemuck::cast_slice(&self.0)
    }
}

/// The least and the greatest inverse depth of a triangle's plane between two columns and two rows.
#[inline(always)]
pub(super) fn inv_depth_range<T: Real>(
    triangle: &ScreenTriangle,
    [left, right]: [T; 2],
    [top, bottom]: [T; 2],
) -> [T; 2] {
    let (a, b) = (triangle.inv_depth(left, top), triangle.inv_depth(right, top));
    let (c, d) = (triangle.inv_depth(left, bottom), triangle.inv_depth(right, bottom));
    [a.simd_min(b).simd_min(c.simd_min(d)), a.simd_max(b).simd_max(c.simd_max(d))]
}

pub(super) struct DepthOnlyTile<T> {
    lanes: T,
    tile: Rect,
    texels: Texels,
    /// An inverse depth that each texel of a block reaches, for the blocks row by row.
    farthest: [f32; BLOCKS],
    /// The blocks that were drawn in since `farthest` was updated.
    stale: u64,
}

impl<T: Real> DepthOnlyTile<T> {
    const WIDTH: i32 = T::LANES as i32;
    const HEIGHT: i32 = (TILE_PIXELS / BLOCKS / T::LANES) as i32;
    const COLUMNS: i32 = TILE / Self::WIDTH;
    /// The texels from a block's first to its last, in row-major order.
    const SPAN: usize = ((Self::HEIGHT - 1) * TILE + Self::WIDTH) as usize;
    /// The set of the blocks at the tile's left border.
    const FIRST_COLUMN: u64 = u64::MAX / (u64::MAX >> (BLOCKS as i32 - Self::COLUMNS));

    #[inline(always)]
    pub(super) fn new(lanes: T, tile: Rect, inv_depth: f32) -> Self {
        let texels = Texels(vec![CacheLine([inv_depth; 16]); TILE_PIXELS / 16 + 1].into());
        Self { lanes, tile, texels, farthest: [inv_depth; BLOCKS], stale: 0 }
    }

    /// The texels, and an inverse depth that each of them reaches.
    #[inline(always)]
    pub(super) fn finish(mut self) -> (Texels, f32) {
        self.update_farthest();
        let mut farthest = self.lanes.splat(f32::INFINITY);
        for blocks in self.farthest.chunks_exact(T::LANES) {
            farthest = farthest.simd_min(self.lanes.load(blocks));
        }
        (self.texels, least_lane(farthest))
    }

    /// Whether no texel of `rect` is farther than `inv_depth`, as far as the blocks can tell.
    #[inline(always)]
    pub(super) fn occludes(&mut self, rect: Rect, inv_depth: f32) -> bool {
        self.update_farthest();
        let mut open = 0;
        for first in (0..BLOCKS).step_by(T::LANES) {
            let farthest = self.lanes.load(&self.farthest[first..]);
            open |= u64::from(farthest.simd_lt(farthest.splat(inv_depth)).bits()) << first;
        }
        open & self.blocks_under(rect) == 0
    }

    /// Draws a triangle that overlaps the tile.
    #[inline(always)]
    pub(super) fn draw(&mut self, triangle: &ScreenTriangle) {
        let (triangle, edges) = (&{ *triangle }, Edges::new(triangle.corners, self.tile));
        let blocks = self.blocks_showing(triangle, &edges, self.blocks_under(triangle.rect));
        let indices = self.lanes.bit_pattern().load(&LANE_INDICES);
        let in_first_block = edges.at(indices, indices.splat(0));
        let texels: &mut [f32] = bytemuck::cast_slice_mut(&mut self.texels.0);
        for block in members(blocks) {
            let (left, top) = Self::corner(block as i32);

            let x = T::from_int(indices + (self.tile.left + left));
            let mut y = T::from_int(indices.splat(self.tile.top + top));
            let mut values = edges.moved(in_first_block, left, top);
            let rows = &mut texels[(top * TILE + left) as usize..][..Self::SPAN];
            for row in 0..Self::HEIGHT {
                let stored = &mut rows[(row * TILE) as usize..];
                // Outside the triangle all bits are set, which is a NaN, and loses the comparison.
                let own = triangle.inv_depth(x, y).bit_pattern() | signs(values) >> 31;
                T::from_bit_pattern(own).simd_max(x.load(stored)).store(stored);
                if row + 1 < Self::HEIGHT {
                    (values, y) = (edges.moved(values, 0, 1), y + 1.0);
                }
            }
        }
        self.stale |= blocks;
        if blocks.count_ones() >= LARGE_TRIANGLE_BLOCKS {
            self.update_farthest();
        }
    }

    /// Those blocks of `bounds` in which a triangle may cover a texel and be the nearest surface there.
    #[inline(always)]
    fn blocks_showing(&self, triangle: &ScreenTriangle, edges: &Edges, bounds: u64) -> u64 {
        let mut showing = 0;
        let indices = self.lanes.bit_pattern().load(&LANE_INDICES);
        let lefts = (indices & (Self::COLUMNS - 1)) * Self::WIDTH;
        let tops = (indices >> Self::COLUMNS.ilog2()) * Self::HEIGHT;
        let maxima = edges.maxima(edges.at(lefts, tops), Self::WIDTH - 1, Self::HEIGHT - 1);
        let mut first = bounds.trailing_zeros() as usize / T::LANES * T::LANES;
        while first < BLOCKS && bounds >> first != 0 {
            let (left, top) = Self::corner(first as i32);
            let x = T::from_int(lefts + (self.tile.left + left));
            let y = T::from_int(tops + (self.tile.top + top));
            let (right, bottom) = (x + (Self::WIDTH - 1) as f32, y + (Self::HEIGHT - 1) as f32);
            let [_, nearest] = inv_depth_range(triangle, [x, right], [y, bottom]);
            let shows = are_inside(edges.moved(maxima, left, top))
                & nearest.simd_gt(x.load(&self.farthest[first..]));
            showing |= u64::from(shows.bits()) << first;
            first += T::LANES;
        }
        showing & bounds
    }

    #[inline(always)]
    fn update_farthest(&mut self) {
        for block in members(std::mem::take(&mut self.stale)) {
            let (left, top) = Self::corner(block as i32);
            let rows = &self.texels.values()[(top * TILE + left) as usize..][..Self::SPAN];
            let mut farthest = self.lanes.load(rows);
            for row in 1..Self::HEIGHT {
                farthest = farthest.simd_min(farthest.load(&rows[(row * TILE) as usize..]));
            }
            self.farthest[block] = least_lane(farthest);
        }
    }

    /// A block's top left texel, from the tile's corner.
    #[inline(always)]
    fn corner(block: i32) -> (i32, i32) {
        let column = block & (Self::COLUMNS - 1);
        (column * Self::WIDTH, (block >> Self::COLUMNS.ilog2()) * Self::HEIGHT)
    }

    /// The set of the blocks that a rectangle touches. It must overlap the tile.
    #[inline(always)]
    fn blocks_under(&self, rect: Rect) -> u64 {
        let (Rect { left, top, right, bottom }, tile) = (rect.intersect(self.tile), self.tile);
        let column = |x: i32| (x - tile.left) >> Self::WIDTH.ilog2();
        let row = |y: i32| (y - tile.top) >> Self::HEIGHT.ilog2();
        let bits = |first: i32, last: i32| u64::MAX << first & u64::MAX >> (63 - last);
        (bits(column(left), column(right)) * Self::FIRST_COLUMN)
            & bits(row(top) * Self::COLUMNS, (row(bottom) + 1) * Self::COLUMNS - 1)
    }
}

/// The indices of the bits that are set.
#[inline(always)]
fn members(mut set: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (set != 0).then_some(set.trailing_zeros() as usize)?;
        set &= set - 1;
        Some(lowest)
    })
}

#[inline(always)]
fn least_lane<T: Real>(values: T) -> f32 {
    let (mut lanes, mut count) = ([0.0; LANE_INDICES.len()], T::LANES);
    values.store(&mut lanes);
    while count > 1 {
        count /= 2;
        for lane in 0..count {
            lanes[lane] = lanes[lane].simd_min(lanes[lane + count]);
        }
    }
    lanes[0]
}
