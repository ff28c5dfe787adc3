//! Projection: from world space through clip space to the pixel grid.
//!
//! On the grid a pixel's centre has whole coordinates, and vertices are snapped to 1/256 pixel, so
//! coverage is a matter of integers. The z-buffer holds *inverse depth*, which is linear on the
//! screen and larger when nearer: 1/S for a distance S along the view axis, or −S in an
//! orthographic view.

use glam::{Vec2, Vec3};

use crate::math::{Bounds, Real, V3};
use crate::scene::View;

pub(crate) const SUBPIXEL_BITS: u32 = 8;
pub(crate) const SUBPIXELS: i32 = 1 << SUBPIXEL_BITS;
/// Triangles are clipped this many pixels from the image's middle, not at its border. A power of
/// two, so that the test is exact in `f32` and in `f64` alike.
pub(crate) const GUARD_BAND: f32 = 16_384.0;

/// Pixels from `left` to `right` and from `top` to `bottom`, all four included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Rect {
    pub left: i32,
    pub top: i32,
    pub right: i32,
    pub bottom: i32,
}

impl Rect {
    pub(crate) fn square(left: i32, top: i32, side: i32) -> Self {
        Self { left, top, right: left + side - 1, bottom: top + side - 1 }
    }

    #[inline(always)]
    pub(crate) fn intersect(self, other: Self) -> Self {
        Self {
            left: self.left.max(other.left),
            top: self.top.max(other.top),
            right: self.right.min(other.right),
            bottom: self.bottom.min(other.bottom),
        }
    }

    #[inline(always)]
    pub(crate) fn is_empty(self) -> bool {
        (self.right - self.left) | (self.bottom - self.top) < 0
    }
}

/// A view's projection and viewport transform.
#[derive(Clone, Copy)]
pub(crate) struct Viewport {
    pub view: View,
    pub rect: Rect,
    /// Clip-space x and y are the dot products of these with the offset from the eye, plus `shift`.
    axes: [Vec3; 2],
    shift: Vec2,
    /// The image's middle on the grid, in subpixels.
    middle: [i32; 2],
}

impl Viewport {
    pub(crate) fn new(view: &View) -> Self {
        let (width, height) = (view.width as i32, view.height as i32);
        let off_axis = view.principal_point - Vec2::new(width as f32, height as f32) / 2.0;
        let (x, y) = (view.right / view.pixel_size, -view.up / view.pixel_size);
        let (axes, shift) = match view.perspective {
            true => ([x + view.forward * off_axis.x, y + view.forward * off_axis.y], Vec2::ZERO),
            false => ([x, y], off_axis),
        };
        let rect = Rect { left: 0, top: 0, right: width - 1, bottom: height - 1 };
        let middle = [width, height].map(|side| (side - 1) * SUBPIXELS / 2);
        Self { view: *view, rect, axes, shift, middle }
    }

    /// A world point in clip space: x and y in pixels from the image's middle, times w; z is depth.
    #[inline(always)]
    pub(crate) fn clip_space<T: Real>(&self, point: V3<T>) -> V3<T> {
        let offset = point - self.view.eye;
        let [x, y] = self.axes;
        V3::new(
            offset.dot_vec3(x) + self.shift.x,
            offset.dot_vec3(y) + self.shift.y,
            offset.dot_vec3(self.view.forward),
        )
    }

    /// The divisor of the perspective divide.
    #[inline(always)]
    pub(crate) fn w<T: Real>(&self, depth: T) -> T {
        if self.view.perspective { depth } else { depth.splat(1.0) }
    }

    #[inline(always)]
    pub(crate) fn inv_depth<T: Real>(&self, depth: T) -> T {
        self.view.inv_depth(depth)
    }

    /// Whether a clip-space point is before the near plane or beyond the guard band.
    #[inline(always)]
    pub(super) fn needs_clipping<T: Real>(&self, point: V3<T>) -> T::Mask {
        let inside = point.x.abs().simd_max(point.y.abs()).simd_le(self.w(point.z) * GUARD_BAND);
        !(inside & point.z.splat(self.view.near).simd_le(point.z))
    }

    /// The perspective divide: a clip-space point's x and y in subpixels, and its inverse depth.
    #[inline(always)]
    pub(super) fn snap<T: Real>(&self, point: V3<T>) -> (T::Int, T::Int, T) {
        const LIMIT: f32 = GUARD_BAND * SUBPIXELS as f32;
        let scale = self.w(point.z).recip() * SUBPIXELS as f32;
        let x = ((point.x * scale).simd_clamp(-LIMIT, LIMIT) + 0.5).floor().to_int();
        let y = ((point.y * scale).simd_clamp(-LIMIT, LIMIT) + 0.5).floor().to_int();
        (x + self.middle[0], y + self.middle[1], self.inv_depth(point.z))
    }

    /// A box's bounds on the screen and its largest inverse depth, unless it is frustum-culled.
    pub(super) fn project_bounds(&self, bounds: Bounds) -> Option<(Rect, f32)> {
        let (low, high) = (bounds.min - self.view.eye, bounds.max - self.view.eye);
        // The slack covers the rounding of the vertices' own transform.
        let (centre, half) =
            ((low + high) / 2.0, (high - low) / 2.0 + low.abs().max(high.abs()) * 2e-6);
        let span = |axis: Vec3, shift: f32| {
            let (middle, radius) = (centre.dot(axis) + shift, half.dot(axis.abs()));
            (middle - radius, middle + radius)
        };
        let (nearest, farthest) = span(self.view.forward, 0.0);
        if farthest < self.view.near || nearest > self.view.far {
            return None;
        }
        let nearest = nearest.max(self.view.near);
        let (max_scale, min_scale) = (1.0 / self.w(nearest), 1.0 / self.w(farthest));
        let pixels = |i: usize| {
            let (low, high) = span(self.axes[i], self.shift[i]);
            let on_grid = |v: f32| {
                v.simd_clamp(-2.0 * GUARD_BAND, 2.0 * GUARD_BAND) as i32
                    + self.middle[i] / SUBPIXELS
            };
            let (low, high) =
                ((low * max_scale).min(low * min_scale), (high * max_scale).max(high * min_scale));
            (on_grid(low) - 1, on_grid(high) + 2)
        };
        let ((left, right), (top, bottom)) = (pixels(0), pixels(1));
        let rect = Rect { left, top, right, bottom }.intersect(self.rect);
        (!rect.is_empty()).then(|| (rect, self.inv_depth(nearest)))
    }
}
