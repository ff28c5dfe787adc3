//! Models far from the origin, as in map coordinates. At 5,000 km an `f32` has steps of half a
//! metre, so such a model is held relative to a point near it.

use std::collections::HashMap;
use std::sync::Arc;

use glam::{DVec3, Vec3};

use crate::geometry::Mesh;
use crate::math::Bounds;
use crate::scene::Object;

/// At this many of its own sizes from the origin, a model spans about 10,000 steps of an `f32`.
const MAX_DISTANCE_IN_SIZES: f32 = 1024.0;

/// A point near the box that an `f32` holds exactly, if the box is too far out for its size.
pub(crate) fn local_origin(bounds: Bounds) -> Option<DVec3> {
    let (centre, size) = (bounds.centre(), bounds.size().length());
    let distance = centre.abs().max_element();
    // A box without a size is one point, unless rounding has made it so.
    let is_far = distance > size * MAX_DISTANCE_IN_SIZES && (size > 0.0 || distance > 1e4);
    let origin = if size >= 0.1 { centre.round() } else { centre };
    (is_far && origin.is_finite()).then(|| origin.as_dvec3())
}

/// The step between neighbouring `f32` values at a point, as text.
pub(crate) fn resolution_at(point: DVec3) -> String {
    let distance = point.abs().max_element() as f32;
    format!("{:.1e}", distance.next_up() - distance)
}

/// Precise positions as `f32`, and the point that they are relative to.
pub(super) fn localized(positions: impl Iterator<Item = DVec3> + Clone) -> (Vec<Vec3>, DVec3) {
    let bounds = Bounds::of(positions.clone().map(|position| position.as_vec3()));
    let origin = local_origin(bounds).unwrap_or_default();
    (positions.map(|position| (position - origin).as_vec3()).collect(), origin)
}

/// Makes objects relative to `origin`, given their precise translations. A mesh whose own vertices
/// are far out is moved too, or rays would be far out in its object space; the result says whether
/// there was one, since its vertices were rounded already.
pub(super) fn recentre(objects: &mut [Object], translations: &[DVec3], origin: DVec3) -> bool {
    let mut moved = HashMap::new();
    let mut has_rounded_vertices = false;
    for (object, &translation) in objects.iter_mut().zip(translations) {
        // The original stays in the table, so that no other mesh can take its address.
        let entry = moved.entry(Arc::as_ptr(&object.mesh));
        let (_, copy) = entry.or_insert_with(|| (object.mesh.clone(), centred(&object.mesh)));
        let mut translation = translation - origin;
        if let Some((mesh, centre)) = copy {
            translation += object.world_from_object.as_daffine3().transform_vector3(*centre);
            (object.mesh, has_rounded_vertices) = (mesh.clone(), true);
        }
        object.world_from_object.translation = translation.as_vec3a();
    }
    has_rounded_vertices
}

fn centred(mesh: &Mesh) -> Option<(Arc<Mesh>, DVec3)> {
    let centre = local_origin(mesh.bounds())?;
    let mut copy = mesh.clone();
    copy.positions.iter_mut().for_each(|position| *position -= centre.as_vec3());
    Some((copy.into(), centre))
}
