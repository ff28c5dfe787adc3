//! Three-component vectors and colours over any [`Real`].

use std::ops::{Add, Mul, Neg, Sub};

use glam::Vec3;

use super::Real;

/// A point, direction or colour in each lane. `V3<f32>` converts to and from glam's `Vec3`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct V3<T> {
    pub x: T,
    pub y: T,
    pub z: T,
}

impl<T: Real> V3<T> {
    #[inline(always)]
    pub(crate) fn new(x: T, y: T, z: T) -> Self {
        Self { x, y, z }
    }

    /// `value` in all three components.
    #[inline(always)]
    pub(crate) fn uniform(value: T) -> Self {
        Self::new(value, value, value)
    }

    /// `value` in as many lanes as `lanes` has.
    #[inline(always)]
    pub(crate) fn splat(lanes: T, value: Vec3) -> Self {
        Self::new(lanes.splat(value.x), lanes.splat(value.y), lanes.splat(value.z))
    }

    #[inline(always)]
    pub(crate) fn lane(self, index: usize) -> Vec3 {
        Vec3::new(self.x.lane(index), self.y.lane(index), self.z.lane(index))
    }

    #[inline(always)]
    pub(crate) fn scale(self, factor: T) -> Self {
        self * Self::uniform(factor)
    }

    #[inline(always)]
    pub(crate) fn dot(self, other: Self) -> T {
        self.x * other.x + self.y * other.y + self.z * other.z
    }

    /// The dot product with one vector for all lanes.
    #[inline(always)]
    pub(crate) fn dot_vec3(self, axis: Vec3) -> T {
        self.x * axis.x + self.y * axis.y + self.z * axis.z
    }

    #[inline(always)]
    pub(crate) fn cross(self, other: Self) -> Self {
        Self::new(
            self.y * other.z - self.z * other.y,
            self.z * other.x - self.x * other.z,
            self.x * other.y - self.y * other.x,
        )
    }

    #[inline(always)]
    pub(crate) fn max_element(self) -> T {
        self.x.simd_max(self.y).simd_max(self.z)
    }

    /// Scales to length 1; the zero vector stays zero.
    #[inline(always)]
    pub(crate) fn normalize(self) -> Self {
        self.scale(self.dot(self).at_least(f32::MIN_POSITIVE).sqrt().recip())
    }

    /// The reflection about a unit normal. Unlike in GLSL, both vectors point away from the
    /// surface.
    #[inline(always)]
    pub(crate) fn reflect(self, normal: Self) -> Self {
        normal.scale(self.dot(normal) * 2.0) - self
    }

    /// From `self` at `t` = 0 to `other` at `t` = 1.
    #[inline(always)]
    pub(crate) fn lerp(self, other: Self, t: T) -> Self {
        self + (other - self).scale(t)
    }

    #[inline(always)]
    pub(crate) fn select(mask: T::Mask, if_true: Self, if_false: Self) -> Self {
        Self::new(
            T::select(mask, if_true.x, if_false.x),
            T::select(mask, if_true.y, if_false.y),
            T::select(mask, if_true.z, if_false.z),
        )
    }
}

macro_rules! componentwise {
    ($($op:ident $method:ident),+) => {$(
        impl<T: Real> $op for V3<T> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self::new(self.x.$method(other.x), self.y.$method(other.y), self.z.$method(other.z))
            }
        }

        impl<T: Real> $op<Vec3> for V3<T> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Vec3) -> Self {
                self.$method(Self::splat(self.x, other))
            }
        }
    )+};
}
componentwise!(Add add, Sub sub, Mul mul);

impl<T: Real> Neg for V3<T> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self::new(-self.x, -self.y, -self.z)
    }
}

impl From<Vec3> for V3<f32> {
    #[inline(always)]
    fn from(v: Vec3) -> Self {
        Self::new(v.x, v.y, v.z)
    }
}

impl From<V3<f32>> for Vec3 {
    #[inline(always)]
    fn from(v: V3<f32>) -> Self {
        v.lane(0)
    }
}
