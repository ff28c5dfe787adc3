//! The ray/box test and the watertight ray/triangle test.
//!
//! The triangle test follows Woop, Benthin and Wald, "Watertight Ray/Triangle Intersection", 2013:
//! the corners are sheared so that the ray is the z axis, and each edge function is a 2×2
//! determinant. Two triangles compute the same value for the edge that they share, and zero counts
//! for both, so no ray slips between them. Unlike in the paper, the distance comes from the plane's
//! equation, whose error the ray offset can bound tightly.

use std::hint::select_unpredictable;

use fearless_simd::{f32x4, f32x8, f32x16, i32x4, i32x8, prelude::*};
use glam::Vec3;

use super::stack::{BoxHits, permuted};
use super::{Node, WIDTH};
use crate::trace::accel::{HitKey, Ray};

/// Shortens a box's entry distance by more than rounding can separate it from a triangle's.
pub(super) const ROUND_DOWN: f32 = 1.0 - 16.0 * f32::EPSILON;

/// An enum, so that indexing by it needs no bounds check.
#[derive(Clone, Copy)]
pub(super) enum Axis {
    X,
    Y,
    Z,
}

impl Axis {
    /// The axes in cyclic order, by the last of them.
    const ORDERS: [[Self; 3]; 3] =
        [[Self::Y, Self::Z, Self::X], [Self::Z, Self::X, Self::Y], [Self::X, Self::Y, Self::Z]];

    /// The first axis along which `direction` is longest. Magnitudes sort as their bits do.
    #[inline(always)]
    fn longest(direction: Vec3) -> Self {
        let [x, y, z] = direction.to_array().map(|part| part.to_bits() << 1);
        select_unpredictable(z > x.max(y), Self::Z, select_unpredictable(y > x, Self::Y, Self::X))
    }

    /// The axes in cyclic order, ending with the one along which `direction` is longest.
    #[inline(always)]
    pub(super) fn ending_with_longest(direction: Vec3) -> [Self; 3] {
        Self::ORDERS[Self::longest(direction) as usize]
    }
}

/// Where a row of planes starts among a node's floats. An enum for the same reason as [`Axis`].
#[derive(Clone, Copy)]
enum Planes {
    LowX = 0,
    HighX = 8,
    LowY = 16,
    HighY = 24,
    LowZ = 32,
    HighZ = 40,
}

/// Where a ray finds its operands in a node and in a leaf, which depends on its longest axis and on
/// the signs of its direction.
#[derive(Clone, Copy)]
struct Orientation {
    /// For each of `axes`, the planes through which the ray enters boxes, and leaves them.
    planes: [[Planes; 2]; 3],
    axes: [Axis; 3],
}

/// By the longest axis, then by the sign bits of the permuted direction.
static ORIENTATIONS: [[Orientation; 8]; 3] = {
    use Planes::{HighX, HighY, HighZ, LowX, LowY, LowZ};
    let forward = [[LowX, HighX], [LowY, HighY], [LowZ, HighZ]];
    let mut table = [[Orientation { planes: forward, axes: Axis::ORDERS[2] }; 8]; 3];
    let mut entry = 0;
    while entry < 3 * 8 * 3 {
        let (longest, signs, i) = (entry / 24, entry / 3 % 8, entry % 3);
        let axis = Axis::ORDERS[longest][i];
        let [low, high] = forward[axis as usize];
        table[longest][signs].axes[i] = axis;
        table[longest][signs].planes[i] =
            if signs >> i & 1 == 0 { [low, high] } else { [high, low] };
        entry += 1;
    }
    table
};

/// A traversal ray: a ray, with what the box and triangle tests precompute from it. Its axes are
/// permuted so that it runs mostly along the third. It fills one cache line.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub(super) struct TravRay {
    /// The fourth lanes of this and of `inv_dir` are spare.
    origin: [f32; 4],
    /// Always finite.
    inv_dir: [f32; 4],
    slope: [f32; 2],
    /// Only hits after this count.
    pub after: HitKey,
    orientation: Orientation,
}

impl TravRay {
    #[inline(always)]
    pub(super) fn new<S: Simd>(simd: S, ray: &Ray, after: HitKey) -> Self {
        /// By the longest axis, the lanes of a ray's permuted direction and permuted origin.
        static LANES: [[i32; 8]; 3] =
            [[4, 5, 3, 3, 1, 2, 0, 0], [5, 3, 4, 4, 2, 0, 1, 1], [3, 4, 5, 5, 0, 1, 2, 2]];
        let longest = Axis::longest(ray.direction) as usize;
        let floats = f32x8::load_array(simd, ray.to_array()).bitcast();
        let floats = permuted(floats, i32x8::load_array_ref(simd, &LANES[longest]));
        let (direction, origin) = floats.bitcast::<f32x8<S>>().split();
        let sizes = direction.abs().max(direction[2].abs() * 1e-18);
        let inv_dir = f32x4::splat(simd, 1.0) / sizes.copysign(direction);
        let [u, v, ..] = (direction * inv_dir[2]).to_array();
        let signs = direction.bitcast::<i32x4<S>>().simd_lt(0).to_bitmask() as usize % 8;
        let (origin, inv_dir) = (origin.to_array(), inv_dir.to_array());
        Self { origin, inv_dir, slope: [u, v], after, orientation: ORIENTATIONS[longest][signs] }
    }

    #[inline(always)]
    pub(super) fn axes(&self) -> &[Axis; 3] {
        &self.orientation.axes
    }

    #[inline(always)]
    pub(super) fn sheared<S: Simd>(&self, simd: S) -> ShearedRay<f32x8<S>> {
        let [x, y, z, _] = self.origin;
        ShearedRay { origin: [x, y, z], slope: self.slope, inv_dir: self.inv_dir[2] }.splat(simd)
    }

    /// The slab test of all children of a node, up to `far`. Distances are compared as integers,
    /// which gives the same result on every machine.
    #[inline(always)]
    pub(super) fn intersect_children<S: Simd>(&self, simd: S, node: &Node, far: f32) -> BoxHits<S> {
        let mut entry = i32x8::splat(simd, self.after.distance().to_bits() as i32);
        let mut exit = i32x8::splat(simd, far.to_bits() as i32);
        let floats = node.planes.as_flattened().as_flattened();
        for (axis, &[first, last]) in self.orientation.planes.iter().enumerate() {
            let first = f32x8::from_slice(simd, &floats[first as usize..][..WIDTH]);
            let last = f32x8::from_slice(simd, &floats[last as usize..][..WIDTH]);
            let (origin, inv_dir) = (self.origin[axis], self.inv_dir[axis]);
            entry = entry.max(((first - origin) * inv_dir).bitcast::<i32x8<S>>());
            exit = exit.min(((last - origin) * inv_dir).bitcast::<i32x8<S>>());
        }
        let distances: i32x8<S> = (entry.bitcast::<f32x8<S>>() * ROUND_DOWN).bitcast();
        BoxHits { distances, entered: distances.simd_le(exit) }
    }
}

/// A ray, or one in each lane, with its axes permuted so that it runs mostly along z.
#[derive(Clone, Copy, Default)]
pub(super) struct ShearedRay<F> {
    pub origin: [F; 3],
    /// The direction's x and y over its z.
    pub slope: [F; 2],
    /// 1 over the direction's z.
    pub inv_dir: F,
}

/// Bounds lines whose x and y differ from a middle line's by at most `radius` + `opening`·|z|.
#[derive(Clone, Copy)]
pub(super) struct BoundingCone {
    pub middle: ShearedRay<f32>,
    pub radius: f32,
    pub opening: f32,
}

impl BoundingCone {
    pub(super) const ROUNDING: f32 = 8.0 * f32::EPSILON;

    /// The cone around lines whose slopes are at most 1.
    #[inline(always)]
    pub(super) fn around<S: Simd>(lines: &ShearedRay<f32x16<S>>) -> Self {
        let ([x, y, z], [u, v]) = (lines.origin, lines.slope);
        // In Morton order, lane 3 is next to the middle of a square.
        let middle = ShearedRay { origin: [x[3], y[3], z[3]], slope: [u[3], v[3]], inv_dir: 0.0 };
        let shift = (x - x[3]).abs().max((y - y[3]).abs()) + (z - z[3]).abs();
        let tilt = (u - u[3]).abs().max((v - v[3]).abs());
        let radius = shift.reduce_max() * (1.0 + Self::ROUNDING);
        Self { middle, radius, opening: tilt.reduce_max() + Self::ROUNDING }
    }
}

impl ShearedRay<f32> {
    #[inline(always)]
    pub(super) fn splat<S: Simd>(&self, simd: S) -> ShearedRay<f32x8<S>> {
        let ([x, y, z], [u, v]) = (self.origin, self.slope);
        ShearedRay {
            origin: [f32x8::splat(simd, x), f32x8::splat(simd, y), f32x8::splat(simd, z)],
            slope: [f32x8::splat(simd, u), f32x8::splat(simd, v)],
            inv_dir: f32x8::splat(simd, self.inv_dir),
        }
    }
}

/// `corners` are indexed by axis, then by corner.
impl<F: Copy> ShearedRay<F> {
    #[inline(always)]
    pub(super) fn shear<S: Simd>(&self, corners: &[[F; 3]; 3], axis: usize) -> [F; 3]
    where
        F: SimdFloat<S, Element = f32>,
    {
        let mut sheared = corners[axis];
        for (value, z) in sheared.iter_mut().zip(corners[2]) {
            *value = (*value - self.origin[axis]) - (z - self.origin[2]) * self.slope[axis];
        }
        sheared
    }

    #[inline(always)]
    pub(super) fn intersects<S: Simd>(&self, corners: &[[F; 3]; 3]) -> F::Mask
    where
        F: SimdFloat<S, Element = f32>,
    {
        let ([ax, bx, cx], [ay, by, cy]) = (self.shear(corners, 0), self.shear(corners, 1));
        let (u, v, w) = (bx * cy - by * cx, cx * ay - cy * ax, ax * by - ay * bx);
        // The edge functions must agree in sign. All are zero if the triangle is seen edge on.
        u.min(v).min(w).simd_ge(0.0) ^ u.max(v).max(w).simd_le(0.0)
    }

    /// The distance to the triangle's plane, clamped to the range of its corners' distances.
    #[inline(always)]
    pub(super) fn distance<S: Simd>(&self, corners: &[[F; 3]; 3]) -> F
    where
        F: SimdFloat<S, Element = f32>,
    {
        let [[ax, bx, cx], [ay, by, cy], [az, bz, cz]] = *corners;
        let ([ox, oy, oz], [sx, sy]) = (self.origin, self.slope);
        let ((ux, uy, uz), (vx, vy, vz)) =
            ((bx - ax, by - ay, bz - az), (cx - ax, cy - ay, cz - az));
        let (nx, ny, nz) = (uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx);
        let depth = (nx * (ax - ox) + ny * (ay - oy) + nz * (az - oz)) / (nx * sx + ny * sy + nz);
        let (low, high) = (az.min(bz).min(cz) - oz, az.max(bz).max(cz) - oz);
        depth.simd_gt(low).select(depth, low).min(high) * self.inv_dir
    }
}
