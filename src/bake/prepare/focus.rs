//! The places that will be seen from close by: around the cameras, and around small objects on a
//! wide ground. They only say where surfaces are cut; `viewers` measures what each piece is worth.

use glam::Vec3;

use super::parts::Parts;
use crate::math::Bounds;
use crate::scene::{Camera, Object};
use crate::support::parallel;

#[derive(Clone, Copy, Debug)]
pub(super) struct Focus {
    pub point: Vec3,
    /// The nearest that a viewer there comes to a surface.
    pub radius: f32,
    /// Those of the cameras add up to 1, and so do those of their targets.
    pub weight: f32,
}

/// The cameras that somebody placed. One that only frames the scene tells nothing of what matters.
pub(super) fn placed_cameras(cameras: &[Camera]) -> Vec<Camera> {
    /// Directions with this cosine are equal up to rounding.
    const PARALLEL: f32 = 0.9999;
    let framing = Camera::framing(Bounds::EMPTY);
    let forward = |camera: &Camera| (camera.look_at - camera.position).normalize();
    let is_framing = |camera: &Camera| {
        camera.projection == framing.projection && forward(camera).dot(forward(&framing)) > PARALLEL
    };
    cameras.iter().filter(|camera| !is_framing(camera)).cloned().collect()
}

/// `objects` are in world space, and lie within `bounds`.
pub(super) fn foci(
    cameras: &[Camera],
    objects: &[Object],
    parts: &Parts,
    bounds: Bounds,
) -> Vec<Focus> {
    /// At most so many cameras and small parts stand for all. Empirical, as is the parts' weight.
    const CAMERAS: usize = 16;
    const PARTS: usize = 256;
    const WEIGHT_OF_PARTS: f32 = 0.5;
    let chosen: Vec<_> = cameras.iter().step_by(cameras.len().div_ceil(CAMERAS).max(1)).collect();
    let (weight, diagonal) = (1.0 / chosen.len() as f32, bounds.size().length());
    let of_camera = |camera: &&Camera| {
        let view = camera.view(1, 1, bounds);
        let depth = if view.perspective { camera.position.distance(camera.look_at) } else { 1.0 };
        // A long lens, or a parallel view, shows its target from closer than it stands.
        [(camera.position, 0.0), (camera.look_at, view.pixel_size * depth)].map(|(point, least)| {
            let nearer = |within, object: &Object| object.mesh.distance_to(point, within);
            Focus { point, radius: objects.iter().fold(diagonal, nearer).max(least), weight }
        })
    };
    let mut foci = parallel::map(&chosen, of_camera).concat();
    let weight = WEIGHT_OF_PARTS * parts.sparseness(bounds) / PARTS as f32;
    if let Some(small) = parts.small_ones(bounds).filter(|_| weight > 0.0) {
        foci.extend((0..PARTS).map(|k| {
            let part = parts.list[small.sample((k as f32 + 0.5) / PARTS as f32).0];
            Focus { point: part.bounds.centre(), radius: part.diagonal(), weight }
        }));
    }
    foci
}
