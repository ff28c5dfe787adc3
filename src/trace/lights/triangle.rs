//! Sampling one emissive triangle, by area or by solid angle.

use bytemuck::{Pod, Zeroable};
use glam::{Vec2, Vec3};

use crate::math::sampling::{SphericalTriangle, sample_barycentrics};
use crate::trace::accel::{clamped_barycentrics, interpolate, to_f64};

pub(super) fn area(corners: [Vec3; 3]) -> f64 {
    let [a, b, c] = to_f64(corners);
    (b - a).cross(c - a).length() / 2.0
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct TriangleLight {
    pub corners: [Vec3; 3],
    pub normal: Vec3,
    pub area: f32,
}

/// A sampled point on an emitter, as seen from the point being lit.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct PointSample {
    pub barycentrics: Vec3,
    pub point: Vec3,
    /// Unit direction towards `point`.
    pub direction: Vec3,
    /// Over solid angle; 0 if the two points coincide.
    pub pdf: f32,
}

impl PointSample {
    #[inline(always)]
    pub(super) fn new(from: Vec3, point: Vec3, barycentrics: Vec3, pdf: f32) -> Self {
        let scale = (point - from).length_squared().sqrt().recip();
        let pdf = if scale > 0.0 && scale < f32::INFINITY { pdf } else { 0.0 };
        Self { barycentrics, point, direction: (point - from) * scale, pdf }
    }
}

impl TriangleLight {
    /// Whether the triangle is nearer to `from` than its longest edge. Farther away, area
    /// sampling is as good as solid-angle sampling, and costs less.
    #[inline(always)]
    pub(super) fn is_near(&self, from: Vec3) -> bool {
        let [a, b, c] = self.corners;
        let side = a.distance_squared(b).max(b.distance_squared(c)).max(c.distance_squared(a));
        ((a + b + c) * (1.0 / 3.0)).distance_squared(from) < side
    }

    /// `None` if the triangle is seen edge on.
    fn seen_from(&self, from: Vec3) -> Option<SphericalTriangle> {
        let corners = to_f64(self.corners).map(|corner| corner - from.as_dvec3());
        Some(SphericalTriangle::new(corners)).filter(|seen| seen.solid_angle > 1e-7)
    }

    #[inline(always)]
    pub(super) fn sample_area(&self, from: Vec3, u: Vec2) -> PointSample {
        let (barycentrics, [a, b, c]) = (sample_barycentrics(u), self.corners);
        let point = a + ((b - a) * barycentrics.y + (c - a) * barycentrics.z);
        PointSample::new(from, point, barycentrics, self.area_pdf(point - from))
    }

    /// For a near triangle. On `None`, fall back to area sampling.
    pub(super) fn sample_solid_angle(&self, from: Vec3, u: Vec2) -> Option<PointSample> {
        let (seen, corners) = (self.seen_from(from)?, to_f64(self.corners));
        let barycentrics = clamped_barycentrics(from.as_dvec3(), seen.sample(u), corners);
        let point = interpolate(corners, barycentrics.to_array()).as_vec3();
        let pdf = seen.solid_angle.recip() as f32;
        Some(PointSample::new(from, point, barycentrics.as_vec3(), pdf))
    }

    /// The sample by area, or by solid angle if the triangle is near. `None` from behind it.
    #[inline(always)]
    pub(super) fn finish_sample(
        &self,
        area: AreaSample,
        from: Vec3,
        u: Vec2,
    ) -> Option<PointSample> {
        let by_angle = (area.is_near != 0).then(|| self.sample_solid_angle(from, u));
        let sample = by_angle.flatten().unwrap_or(area.by_area);
        if self.normal.dot(from - sample.point) <= 0.0 { None } else { Some(sample) }
    }

    /// The solid-angle pdf of `point`, under the technique that is used from `from`.
    pub(super) fn pdf(&self, from: Vec3, point: Vec3) -> f32 {
        match self.is_near(from).then(|| self.seen_from(from)).flatten() {
            Some(seen) => seen.solid_angle.recip() as f32,
            None => self.area_pdf(point - from),
        }
    }

    #[inline(always)]
    fn area_pdf(&self, offset: Vec3) -> f32 {
        let square = offset.length_squared();
        square / self.area * (square.sqrt() / offset.dot(self.normal).abs())
    }
}

/// The input of area sampling, as one struct for [`map_soa`](crate::math::map_soa).
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct AreaQuery {
    pub light: TriangleLight,
    pub from: Vec3,
    pub u: Vec2,
}

/// The output of area sampling.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct AreaSample {
    pub by_area: PointSample,
    /// Nonzero if the triangle is so near that it should be sampled by solid angle after all.
    pub is_near: u32,
}

impl AreaQuery {
    #[inline(always)]
    pub(super) fn sample_by_area(self) -> AreaSample {
        let Self { light, from, u } = self;
        AreaSample { by_area: light.sample_area(from, u), is_near: light.is_near(from).into() }
    }
}
