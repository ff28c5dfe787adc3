//! Cameras as model files state them: a pose, and no point to look at.

use glam::{DAffine3, DVec3};

use crate::math::Bounds;
use crate::scene::{Aspect, Camera, Projection};
use crate::support::error::Result;

/// A camera that looks along its own −z, with +y up.
pub(super) struct Viewpoint {
    pub name: String,
    pub world_from_camera: DAffine3,
    pub projection: Projection,
    pub aspect: Option<f32>,
    pub near: Option<f32>,
    pub far: Option<f32>,
}

impl Viewpoint {
    /// A camera whose `look_at` is as far as the model's centre, where stereo then puts the screen.
    pub(super) fn camera(&self, model: Bounds) -> Result<Camera> {
        let direction = |local| self.world_from_camera.transform_vector3(local).normalize_or_zero();
        let eye = self.world_from_camera.translation;
        // A point too near the eye would round the direction.
        let min_distance = f64::from(model.size().length() / 4.0).max(eye.length() / 100.0);
        let distance = eye.distance(model.centre().as_dvec3()).max(min_distance);
        let look_at = eye + direction(DVec3::NEG_Z) * if distance > 0.0 { distance } else { 1.0 };
        let camera = Camera {
            name: self.name.clone(),
            up: direction(DVec3::Y).as_vec3(),
            projection: self.projection,

            near: self.near,
            far: self.far,
            ..Camera::new(eye.as_vec3(), look_at.as_vec3())
        };
        camera.check()?;
        let view = camera.view(1, 1, model);
        let width_to = |corner| match view.project(corner) {
            point if point.z > 0.0 || !view.perspective => (2.0 * point.x - 1.0).abs(),
            _ => f32::INFINITY,
        };
        let filled = model.corners().into_iter().map(width_to).fold(0.0, f32::max);
        let aspect = self.aspect.map(|ratio| Aspect { ratio, filled: filled.min(ratio) });
        Ok(Camera { aspect, ..camera })
    }
}

/// Whether the whole model would cover only a pixel or two, as when a CAD program has scaled the
/// model to metres and left its cameras in millimetres.
pub(super) fn is_model_tiny_in(camera: &Camera, model: Bounds) -> bool {
    const MIN_FRACTION: f32 = 1.0 / 300.0;
    let view_height = match camera.projection {
        Projection::Perspective(fov) | Projection::PerspectiveShorterSide(fov) => {
            fov.to_radians() * camera.position.distance(model.centre())
        }
        Projection::Orthographic(height) => height,
    };
    model.size() != glam::Vec3::ZERO && model.size().length() < view_height * MIN_FRACTION
}
