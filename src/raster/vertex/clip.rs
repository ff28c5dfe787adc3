//! Sutherland-Hodgman clipping, in homogeneous coordinates.

use glam::{DVec3, Vec3};

use super::viewport::{GUARD_BAND, Viewport};
use crate::geometry::clip::{Polygon, clip_polygon};

/// The part of a clip-space triangle beyond the near plane and within the guard band. The far plane
/// needs no clipping: the z-buffer is cleared to its depth.
pub(super) fn clip_triangle(viewport: &Viewport, corners: [Vec3; 3]) -> Polygon {
    let near = f64::from(viewport.view.near);
    let mut polygon = clip_polygon(&corners.map(|corner| corner.as_dvec3()), |p| p.z - near);
    // A cut through a very long edge may round to the wrong side.
    polygon.iter_mut().for_each(|p| p.z = p.z.max(near));
    let band = |p: DVec3| f64::from(GUARD_BAND) * if viewport.view.perspective { p.z } else { 1.0 };
    for (axis, sign) in [(0, 1.0), (0, -1.0), (1, 1.0), (1, -1.0)] {
        polygon = clip_polygon(&polygon, |p| band(p) + sign * p[axis]);
    }
    polygon
}
