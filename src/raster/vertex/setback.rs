//! Polygon offset for [coplanar faces](crate::scene::coplanar): each that the rule puts behind
//! another is set back in the z-buffer by more than snapping and rounding can bring it forward.

use glam::Vec3;

use crate::scene::View;
use crate::scene::coplanar::CoplanarFace;

/// A place is worth this many pixels of the plane's slope. Snapping moves a face by 1/512 of one.
const PIXELS_PER_PLACE: f64 = 1.0 / 64.0;
/// And this fraction of the depth, for the rounding of a face that has no slope.
const DEPTH_PER_PLACE: f64 = 16.0 * f32::EPSILON as f64;

/// The factor and the summand that set back the inverse depths of one side of a triangle; `None` if
/// it is seen edge on.
pub(super) fn setback(
    face: &CoplanarFace,
    front: bool,
    corners: [Vec3; 3],
    view: &View,
) -> Option<[f32; 2]> {
    let side = usize::from(!front);
    let (place, distance) = (f64::from(face.place[side]), f64::from(face.setback[side]));

    let [a, b, c] = corners.map(|corner| corner.as_dvec3() - view.eye.as_dvec3());
    let normal = (b - a).cross(c - a).normalize();
    let along = |axis: Vec3| normal.dot(axis.as_dvec3()).abs();
    let slope = (along(view.right) + along(view.up))
        * f64::from(view.pixel_size)
        * PIXELS_PER_PLACE
        * place;
    let (factor, summand) = if view.perspective {
        let height = normal.dot(a).abs();
        (1.0 / (1.0 + distance / height + DEPTH_PER_PLACE * place), -slope / height)
    } else {
        (1.0 + DEPTH_PER_PLACE * place, -(slope + distance) / along(view.forward))
    };
    Some([factor as f32, summand as f32]).filter(|terms| terms.iter().all(|term| term.is_finite()))
}
