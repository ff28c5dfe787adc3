//! A caster's edge functions over one tile of a depth map, for any texels in any order.

use crate::math::Int;
use crate::raster::vertex::{Rect, SUBPIXEL_BITS, SUBPIXELS};

/// An edge function beyond this keeps its sign over a whole tile.
const FAR_FROM_EDGE: i64 = 1 << 30;

/// Three functions of a texel's offset from the tile's corner. None is negative where the triangle
/// covers the texel, by the rasterizer's top-left rule.
#[derive(Clone, Copy)]
pub(super) struct Edges {
    along_x: [i32; 3],
    along_y: [i32; 3],
    at_corner: [i32; 3],
}

impl Edges {
    /// The corners are in subpixels, and run clockwise.
    #[inline(always)]
    pub(super) fn new(corners: [[i32; 2]; 3], tile: Rect) -> Self {
        let mut edges = Self { along_x: [0; 3], along_y: [0; 3], at_corner: [0; 3] };
        for edge in 0..3 {
            let ([x, y], [next_x, next_y]) = (corners[edge], corners[(edge + 1) % 3]);
            let (a, b) = (y - next_y, next_x - x);
            let owns_ties = (a > 0) | ((a == 0) & (b > 0));
            let exact = i64::from(a) * i64::from(tile.left * SUBPIXELS - x)
                + i64::from(b) * i64::from(tile.top * SUBPIXELS - y);
            let in_texels = (exact - i64::from(!owns_ties)) >> SUBPIXEL_BITS;
            (edges.along_x[edge], edges.along_y[edge]) = (a, b);
            edges.at_corner[edge] = in_texels.clamp(-FAR_FROM_EDGE, FAR_FROM_EDGE) as i32;
        }
        edges
    }

    #[inline(always)]
    pub(super) fn at<I: Int>(&self, x: I, y: I) -> [I; 3] {
        let Self { along_x, along_y, at_corner } = self;
        [
            x * along_x[0] + y * along_y[0] + at_corner[0],
            x * along_x[1] + y * along_y[1] + at_corner[1],
            x * along_x[2] + y * along_y[2] + at_corner[2],
        ]
    }

    /// The values at (`x`, `y`) texels from where they are `values`.
    #[inline(always)]
    pub(super) fn moved<I: Int>(&self, values: [I; 3], x: i32, y: i32) -> [I; 3] {
        let Self { along_x, along_y, .. } = self;
        [
            values[0] + (along_x[0] * x + along_y[0] * y),
            values[1] + (along_x[1] * x + along_y[1] * y),
            values[2] + (along_x[2] * x + along_y[2] * y),
        ]
    }

    /// Each function's maximum over a rectangle whose top left texel has `values`, and whose bottom
    /// right one is (`x`, `y`) from there. If one is negative, no texel is covered.
    #[inline(always)]
    pub(super) fn maxima<I: Int>(&self, mut values: [I; 3], x: i32, y: i32) -> [I; 3] {
        for (edge, value) in values.iter_mut().enumerate() {
            *value = *value + (self.along_x[edge].max(0) * x + self.along_y[edge].max(0) * y);
        }
        values
    }

    /// Whether the triangle covers every texel from the tile's corner to (`x`, `y`).
    #[inline(always)]
    pub(super) fn cover(&self, x: i32, y: i32) -> bool {
        let minimum = |edge: usize| {
            self.at_corner[edge] + self.along_x[edge].min(0) * x + self.along_y[edge].min(0) * y
        };
        are_inside([minimum(0), minimum(1), minimum(2)])
    }
}

/// Negative in the lanes that lie outside an edge.
#[inline(always)]
pub(super) fn signs<I: Int>([a, b, c]: [I; 3]) -> I {
    a | b | c
}

#[inline(always)]
pub(super) fn are_inside<I: Int>(values: [I; 3]) -> I::Mask {
    values[0].splat(-1).simd_lt(signs(values))
}
