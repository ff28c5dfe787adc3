//! Rays and their hits.

use glam::{DVec3, Vec3};

/// The points `origin` + t·`direction` with `near` < t ≤ `far`. `near` is never negative.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub(crate) struct Ray {
    pub origin: Vec3,
    /// Need not be normalised. Distances are in multiples of its length.
    pub direction: Vec3,
    pub near: f32,
    pub far: f32,
}

impl Ray {
    pub(crate) fn new(origin: Vec3, direction: Vec3) -> Self {
        Self { origin, direction, near: 0.0, far: f32::MAX }
    }

    /// A segment that stops just short of `to`, so that a surface there does not occlude it.
    pub(crate) fn between(from: Vec3, to: Vec3) -> Self {
        Self { far: 1.0 - 1.0 / 16384.0, ..Self::new(from, to - from) }
    }

    /// The same segment with a unit direction.
    pub(crate) fn normalized(self) -> Self {
        let (direction, length) = self.direction.normalize_and_length();
        Self { direction, near: self.near * length, far: self.far * length, ..self }
    }

    /// The fields in their order, to fill a SIMD register.
    #[inline(always)]
    pub(super) fn to_array(self) -> [f32; 8] {
        let Self { origin: o, direction: d, near, far } = self;
        [o.x, o.y, o.z, d.x, d.y, d.z, near, far]
    }

    /// The hits from `near` to `far`.
    #[inline(always)]
    pub(crate) fn keys(&self) -> KeyRange {
        [HitKey::past(self.near), HitKey::past(self.far)]
    }
}

/// Sort key of a ray's hits: the distance, with ties broken by the triangle's id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct HitKey(u64);

/// The hits strictly between two keys.
pub(super) type KeyRange = [HitKey; 2];

impl HitKey {
    /// Relies on the bits of a non-negative float sorting as the float does.
    #[inline(always)]
    pub(crate) fn new(distance: f32, id: u32) -> Self {
        Self(u64::from(distance.to_bits()) << 32 | u64::from(id))
    }

    /// Sorts after every hit at this distance.
    #[inline(always)]
    pub(super) fn past(distance: f32) -> Self {
        Self::new(distance, u32::MAX)
    }

    /// The least key that sorts after this one.
    pub(super) fn next(self) -> Self {
        Self(self.0 + 1)
    }

    /// The same key for a mesh whose triangle ids start at 0 and not at `first`.
    pub(super) fn relative_to(self, first: u32) -> Self {
        Self(self.0.saturating_sub(first.into()))
    }

    #[inline(always)]
    pub(crate) fn distance(self) -> f32 {
        f32::from_bits((self.0 >> 32) as u32)
    }

    #[inline(always)]
    pub(crate) fn id(self) -> u32 {
        self.0 as u32
    }
}

pub(super) struct WorldTriangle {
    pub object: u32,
    pub triangle: u32,
    pub corners: [Vec3; 3],
    /// Whether the object's transform makes the front face clockwise.
    pub mirrored: bool,
}

/// A point on a triangle or a quadric.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Hit {
    pub distance: f32,
    pub object: u32,
    /// Index in the object's mesh. 0 on a quadric.
    pub triangle: u32,
    /// Barycentric coordinates, in the mesh's vertex order.
    pub barycentrics: Vec3,
    pub(crate) position: DVec3,
    /// The triangle in world space; meaningless on a quadric.
    pub(crate) corners: [Vec3; 3],
    /// Unit geometric normal of the front face; zero on a degenerate triangle.
    pub(crate) normal: Vec3,
    /// The [ray offset](super::offset), if known already because the hit is far from any edge.
    pub(crate) offset: Option<f32>,
}

impl Hit {
    /// The point of a triangle with these barycentrics.
    #[inline]
    pub(super) fn on_triangle(triangle: WorldTriangle, barycentrics: DVec3) -> Self {
        let WorldTriangle { object, triangle, corners, mirrored } = triangle;
        let exact = to_f64(corners);
        let normal = unit_normal(exact);
        Self {
            distance: 0.0,
            object,
            triangle,
            barycentrics: barycentrics.as_vec3(),
            position: interpolate(exact, barycentrics.to_array()),
            corners,
            normal: if mirrored { -normal } else { normal },
            offset: None,
        }
    }

    /// The point where a ray hits a triangle.
    #[inline]
    pub(super) fn from_ray(ray: &Ray, distance: f32, triangle: WorldTriangle) -> Self {
        let (origin, direction) = (ray.origin.as_dvec3(), ray.direction.as_dvec3());
        let barycentrics = clamped_barycentrics(origin, direction, to_f64(triangle.corners));
        Self { distance, ..Self::on_triangle(triangle, barycentrics) }
    }

    /// Whether the ray has hit the front face.
    pub(crate) fn is_front(&self, ray: &Ray) -> bool {
        self.normal.dot(ray.direction) < 0.0
    }

    /// The unit geometric normal of the front face.
    pub(crate) fn front_normal(&self) -> Vec3 {
        self.normal
    }
}

/// Zero for a degenerate triangle.
#[inline(always)]
pub(super) fn unit_normal([a, b, c]: [DVec3; 3]) -> Vec3 {
    let normal = (b - a).cross(c - a);
    let scale = normal.length_squared().sqrt().recip();
    (normal * if scale < f64::INFINITY { scale } else { 0.0 }).as_vec3()
}

/// Barycentrics of the point where a line meets a triangle's plane. Double precision keeps a hit on
/// a huge floor where the ray put it.
#[inline(always)]
pub(super) fn plane_barycentrics(origin: DVec3, direction: DVec3, [a, b, c]: [DVec3; 3]) -> DVec3 {
    let (first, second) = (b - a, c - a);
    let moment = (origin - a).cross(direction) * first.cross(second).dot(direction).recip();
    let (u, v) = (-moment.dot(second), moment.dot(first));
    DVec3::new(1.0 - u - v, u, v)
}

/// [`plane_barycentrics`], clamped to the triangle.
#[inline]
pub(crate) fn clamped_barycentrics(origin: DVec3, direction: DVec3, corners: [DVec3; 3]) -> DVec3 {
    let barycentrics = plane_barycentrics(origin, direction, corners);
    if barycentrics.cmpge(DVec3::ZERO).all() {
        return barycentrics;
    }
    let inside = barycentrics.max(DVec3::ZERO);
    if barycentrics.is_finite() { inside / inside.element_sum() } else { DVec3::splat(1.0 / 3.0) }
}

#[inline(always)]
pub(crate) fn interpolate<T, W>([a, b, c]: [T; 3], [u, v, w]: [W; 3]) -> T
where
    T: std::ops::Mul<W, Output = T> + std::ops::Add<Output = T>,
{
    a * u + b * v + c * w
}

#[inline(always)]
pub(crate) fn to_f64([a, b, c]: [Vec3; 3]) -> [DVec3; 3] {
    [a.as_dvec3(), b.as_dvec3(), c.as_dvec3()]
}
