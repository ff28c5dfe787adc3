//! Which pixels a triangle covers, and which triangles a pixel sees.

mod a_buffer;
mod blocks;
mod glass_faces;
mod spans;
mod tile;
mod visibility;

pub(super) use self::glass_faces::{GlassFaces, RANKS};
pub(super) use self::tile::{
    BLOCK, BLOCK_PIXELS, DepthTile, Fragments, NO_TRIANGLE, Packet, TILE_PIXELS, TileBuffer,
    for_blended_store, gather_2x2,
};
pub(super) use self::visibility::{DepthWrite, Visibility};
use super::vertex::{Rect, ScreenTriangle, Traversal};
use crate::math::{Int, Real};

/// Calls `take` with all the fragments that a triangle has in a tile that it overlaps.
#[inline(always)]
pub(super) fn rasterize<T: Real>(
    lanes: T,
    traversal: Traversal,
    triangle: &ScreenTriangle,
    tile: Rect,
    take: impl FnMut(Fragments<T>),
) {
    rasterize_window(lanes, traversal, triangle, tile, triangle.rect.intersect(tile), take);
}

/// [`rasterize`] for the blocks that `window` touches, which lies in the triangle's bounds.
#[inline(always)]
pub(super) fn rasterize_window<T: Real>(
    lanes: T,
    traversal: Traversal,
    triangle: &ScreenTriangle,
    tile: Rect,
    window: Rect,
    mut take: impl FnMut(Fragments<T>),
) {
    let triangle = &{ *triangle };
    if const { T::LANES == 1 } && traversal == Traversal::Spans {
        let covered = lanes.simd_eq(lanes);
        spans::walk(triangle.corners, window, |x, y| {
            let pixels = Packet::from_corner(lanes, tile, x - tile.left, y - tile.top);
            take(fragments(triangle, pixels, covered));
        });
    } else {
        blocks::walk(
            lanes,
            triangle.corners,
            tile,
            window,
            #[inline(always)]
            |pixels, covered| take(fragments(triangle, pixels, covered)),
        );
    }
}

#[inline(always)]
fn fragments<T: Real>(
    triangle: &ScreenTriangle,
    pixels: Packet<T>,
    covered: T::Mask,
) -> Fragments<T> {
    let inv_depth = triangle.inv_depth(pixels.x, pixels.y);
    Fragments { pixels, covered, inv_depth, id: pixels.x.bit_pattern().splat(triangle.id) }
}
