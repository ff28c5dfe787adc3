//! A tile's buffers, and its z-buffer.
//!
//! Buffers hold 4×4 blocks one after another, so a packet is a compact group of pixels: a block,
//! half of one, or one of its rows. A *slot* is an index in this order.

use crate::math::{Int, Mask, Real};
use crate::raster::vertex::{LANE_INDICES, Rect, TILE};

pub(crate) const TILE_PIXELS: usize = (TILE * TILE) as usize;
pub(crate) const BLOCK: i32 = 4;
pub(crate) const BLOCK_PIXELS: usize = (BLOCK * BLOCK) as usize;
/// The id in a pixel that no triangle covers.
pub(crate) const NO_TRIANGLE: i32 = i32::MAX;

/// One value for each pixel of a tile.
#[derive(Clone, Copy, bytemuck::Zeroable)]
#[repr(align(64))]
pub(crate) struct TileBuffer<V>(pub [V; TILE_PIXELS]);

impl<V: Copy> TileBuffer<V> {
    pub(crate) fn filled(value: V) -> Self {
        Self([value; TILE_PIXELS])
    }

    /// Copies a row of the tile.
    #[inline(always)]
    pub(crate) fn read_row(&self, y: i32, row: &mut [V; TILE as usize]) {
        for (block, pixels) in row.as_chunks_mut::<{ BLOCK as usize }>().0.iter_mut().enumerate() {
            pixels.copy_from_slice(&self.0[slot(block as i32 * BLOCK, y)..][..BLOCK as usize]);
        }
    }
}

impl TileBuffer<f32> {
    /// The values in row-major order, with the two spare ones that [`gather_2x2`] needs.
    pub(crate) fn row_major(&self) -> Vec<f32> {
        let mut values = vec![0.0; TILE_PIXELS + 2];
        values.as_chunks_mut().0.iter_mut().zip(0..).for_each(|(row, y)| self.read_row(y, row));
        values
    }
}

/// The 2×2 values from `index` on in a row-major grid, which needs two spare values at its end.
#[inline(always)]
pub(crate) fn gather_2x2<T: Real>(values: &[f32], index: T::Int, columns: i32) -> [T; 4] {
    let words = bytemuck::cast_slice(values);
    let ([a, b, ..], [c, d, ..]) = (index.gather4(words), (index + columns).gather4(words));
    [T::from_bit_pattern(a), T::from_bit_pattern(b), T::from_bit_pattern(c), T::from_bit_pattern(d)]
}

/// The slot of the pixel at (x, y) from the tile's corner.
#[inline(always)]
pub(super) fn slot(x: i32, y: i32) -> usize {
    let (x, y, block) = (x as usize % TILE as usize, y as usize % TILE as usize, BLOCK as usize);
    (y / block * (TILE / BLOCK) as usize + x / block) * BLOCK_PIXELS + y % block * block + x % block
}

/// The pixel, from the tile's corner, that a slot holds.
#[inline(always)]
pub(super) fn pixel_of(slot: usize) -> (i32, i32) {
    let (block, within) = ((slot / BLOCK_PIXELS) as i32, (slot % BLOCK_PIXELS) as i32);
    let columns = TILE / BLOCK;
    (block % columns * BLOCK + within % BLOCK, block / columns * BLOCK + within / BLOCK)
}

/// Each lane's pixel, relative to that of the packet's first lane.
#[inline(always)]
pub(super) fn lane_offsets<T: Real>(lanes: T) -> (T::Int, T::Int) {
    let indices = lanes.bit_pattern().load(&LANE_INDICES);
    (indices & (BLOCK - 1), indices >> BLOCK.ilog2())
}

/// The pixels of one SIMD register.
#[derive(Clone, Copy)]
pub(crate) struct Packet<T> {
    /// The slot of the first lane's pixel.
    pub slot: usize,
    /// The pixels' coordinates in the image, as whole numbers.
    pub x: T,
    pub y: T,
}

impl<T: Real> Packet<T> {
    #[inline(always)]
    pub(crate) fn at(lanes: T, tile: Rect, slot: usize) -> Self {
        let (x, y) = pixel_of(slot);
        Self { slot, ..Self::from_corner(lanes, tile, x, y) }
    }

    /// The packet whose first lane is at (x, y) from the tile's corner.
    #[inline(always)]
    pub(super) fn from_corner(lanes: T, tile: Rect, x: i32, y: i32) -> Self {
        let (lane_x, lane_y) = lane_offsets(lanes);
        Self {
            slot: slot(x, y),
            x: T::from_int(lane_x + (tile.left + x)),
            y: T::from_int(lane_y + (tile.top + y)),
        }
    }
}

/// One triangle's fragments in a packet, before the depth test.
#[derive(Clone, Copy)]
pub(crate) struct Fragments<T: Real> {
    pub pixels: Packet<T>,
    pub covered: T::Mask,
    pub inv_depth: T,
    pub id: T::Int,
}

/// The same slot, for storing a blend with what was loaded there. Seeing the same address, the
/// compiler would use AVX2's masked store, which is very slow on AMD.
#[inline(always)]
pub(crate) fn for_blended_store<T: Real>(slot: usize) -> usize {
    if T::LANES == 8 { std::hint::black_box(slot) } else { slot }
}

/// A tile's z-buffer, with the id of the triangle that wrote each pixel.
#[derive(Clone, bytemuck::Zeroable)]
pub(crate) struct DepthTile {
    pub inv_depth: TileBuffer<f32>,
    pub ids: TileBuffer<i32>,
}

impl DepthTile {
    #[inline(always)]
    pub(crate) fn clear(&mut self, inv_depth: f32) {
        self.inv_depth.0.fill(inv_depth);
        self.ids.0.fill(NO_TRIANGLE);
    }

    /// A packet's inverse depths and ids.
    #[inline(always)]
    pub(crate) fn read<T: Real>(&self, lanes: T, slot: usize) -> (T, T::Int) {
        (lanes.load(&self.inv_depth.0[slot..]), lanes.bit_pattern().load(&self.ids.0[slot..]))
    }

    /// The depth test: the lanes whose fragment is nearer than the stored one. At equal depths the
    /// lower id wins, so the order of drawing cannot matter.
    #[inline(always)]
    pub(super) fn passes<T: Real>(&self, fragments: &Fragments<T>) -> T::Mask {
        let (inv_depth, id, slot) = (fragments.inv_depth, fragments.id, fragments.pixels.slot);
        let (stored, stored_id) =
            (inv_depth.load(&self.inv_depth.0[slot..]), id.load(&self.ids.0[slot..]));
        inv_depth.simd_gt(stored) | (inv_depth.simd_eq(stored) & id.simd_lt(stored_id))
    }

    #[inline(always)]
    pub(super) fn write<T: Real>(&mut self, slot: usize, mask: T::Mask, inv_depth: T, id: T::Int) {
        let inv_depth = T::select(mask, inv_depth, inv_depth.load(&self.inv_depth.0[slot..]));
        let id = T::Int::select(mask, id, id.load(&self.ids.0[slot..]));
        let slot = for_blended_store::<T>(slot);
        inv_depth.store(&mut self.inv_depth.0[slot..]);
        id.store(&mut self.ids.0[slot..]);
    }

    /// Occlusion culling: whether all of `rect`, from the tile's corner, is nearer than `inv_depth`.
    #[inline(always)]
    pub(super) fn occludes<T: Real>(&self, rect: Rect, inv_depth: T) -> bool {
        let block = |pixel: i32| pixel & -BLOCK;
        for top in (block(rect.top)..=rect.bottom).step_by(BLOCK as usize) {
            let (first, end) =
                (slot(block(rect.left), top), slot(block(rect.right), top) + BLOCK_PIXELS);
            let mut farthest = inv_depth.splat(f32::INFINITY);
            for stored in self.inv_depth.0[first..end].chunks_exact(T::LANES) {
                farthest = farthest.simd_min(inv_depth.load(stored));
            }
            if farthest.simd_le(inv_depth).any() {
                return false;
            }
        }
        true
    }
}
