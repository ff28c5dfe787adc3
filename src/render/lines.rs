//! Keeps lines and points a pixel wide. They are meshes of a fixed thickness, which a small or
//! distant view would break into dots.

use glam::Vec3;

use crate::scene::{Scene, View};

/// The scene with its lines widened for this view; `None` if they are all wide enough.
pub(super) fn widened(scene: &Scene, view: &View) -> Option<Scene> {
    let mut draft = None;
    for (index, object) in scene.objects().iter().enumerate().filter(|(_, o)| o.is_lines) {
        let transform = object.world_from_object;
        let axes = [transform.x_axis, transform.y_axis, transform.z_axis];
        let least_scale = axes.into_iter().fold(f32::MAX, |least, axis| least.min(axis.length()));
        let pixel_size = |point: Vec3| {
            let depth = (transform.transform_point3(point) - view.eye).dot(view.forward);
            view.pixel_size * if view.perspective { depth } else { 1.0 } / least_scale
        };
        if let Some(mesh) = object.mesh.with_segments_widened(pixel_size) {
            draft.get_or_insert_with(|| scene.to_draft()).objects[index].mesh = mesh.into();
        }
    }
    let mut draft = draft?;
    draft.objects.iter_mut().for_each(|object| object.is_lines = false);
    // Widening fails the checks only if it pushes a line past the limit on coordinates.
    draft.build().ok()
}
