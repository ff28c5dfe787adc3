//! Sutherland-Hodgman clipping of a polygon by one plane.

use glam::DVec3;
use smallvec::SmallVec;

/// A triangle gains at most one corner from each plane.
pub(crate) type Polygon = SmallVec<[DVec3; 8]>;

/// The part of a convex polygon where the signed `distance` to a plane is not negative.
pub(crate) fn clip_polygon(polygon: &[DVec3], distance: impl Fn(DVec3) -> f64) -> Polygon {
    let mut kept = Polygon::new();
    for (i, &from) in polygon.iter().enumerate() {
        let to = polygon[(i + 1) % polygon.len()];
        let from_inside = distance(from) >= 0.0;
        if from_inside {
            kept.push(from);
        }
        if from_inside != (distance(to) >= 0.0) {
            // Always from the inside out, so that both triangles of an edge get the same point.
            let (inside, outside) = if from_inside { (from, to) } else { (to, from) };
            let t = distance(inside) / (distance(inside) - distance(outside));
            kept.push(inside + (outside - inside) * t);
        }
    }
    kept
}
