//! Camera controls. Every length is a fraction of the distance from the eye to `look_at`, so the
//! moves suit a scene of any scale.

use glam::{Quat, Vec2, Vec3};

use super::input::{Key, MOVE_KEYS};
use crate::scene::options::Size;
use crate::scene::{Camera, Projection};

/// The distance walked per second, and dollied per notch of the wheel, as such fractions.
const WALK_SPEED: f32 = 0.4;
const ZOOM_PER_NOTCH: f32 = 0.1;
const DEGREES_PER_SECOND: f32 = 75.0;
/// The view direction stays this many degrees from the vertical, where the basis would degenerate.
const POLE_GAP: f32 = 1.0;

/// The pivot of a turn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum CameraMode {
    /// The eye circles `look_at`.
    Orbit,
    /// The eye stays, and looks around.
    Walk,
}

/// A camera's axes, and its distance to `look_at`.
struct CameraBasis {
    forward: Vec3,
    right: Vec3,
    vertical: Vec3,
    distance: f32,
}

impl CameraBasis {
    fn of(camera: &Camera) -> Self {
        let (forward, distance) = (camera.look_at - camera.position).normalize_and_length();
        let (right, up) = (forward.cross(camera.up).normalize(), camera.up.normalize());
        // The `up` of a model's camera leans as the camera does, and a walk should be level.
        let is_upright = right.y.abs() < 1e-3 && forward.cross(Vec3::Y).dot(right) > 1e-2;
        Self { forward, right, vertical: if is_upright { Vec3::Y } else { up }, distance }
    }
}

/// The camera with its view direction turned right by `degrees.x` and down by `degrees.y`.
pub(super) fn turned(camera: &Camera, mode: CameraMode, degrees: Vec2) -> Camera {
    let CameraBasis { forward, right, vertical, distance } = CameraBasis::of(camera);
    let from_zenith = libm::acosf(forward.dot(vertical).clamp(-1.0, 1.0)).to_degrees();
    let down = (from_zenith + degrees.y).clamp(POLE_GAP, 180.0 - POLE_GAP) - from_zenith;
    let turn = Quat::from_axis_angle(vertical, -degrees.x.to_radians())
        * Quat::from_axis_angle(right, -down.to_radians());
    let to_target = (turn * forward).normalize() * distance;
    let (position, look_at) = match mode {
        CameraMode::Orbit => (camera.look_at - to_target, camera.look_at),
        CameraMode::Walk => (camera.position, camera.position + to_target),
    };
    Camera { position, look_at, up: vertical, ..camera.clone() }
}

fn shifted(camera: &Camera, offset: Vec3) -> Camera {
    let (position, look_at) = (camera.position + offset, camera.look_at + offset);
    Camera { position, look_at, ..camera.clone() }
}

/// Pans so that the point at `look_at` follows the pointer, which has moved by `shift` times the
/// picture's height.
pub(super) fn panned(camera: &Camera, shift: Vec2) -> Camera {
    let CameraBasis { forward, right, distance, .. } = CameraBasis::of(camera);
    let height = match camera.projection {
        Projection::Perspective(fov) | Projection::PerspectiveShorterSide(fov) => {
            2.0 * distance * libm::tanf(fov.to_radians() / 2.0)
        }
        Projection::Orthographic(height) => height,
    };
    shifted(camera, (right.cross(forward) * shift.y - right * shift.x) * height)
}

/// Dollies towards `look_at`, or in a walk steps along the view direction.
pub(super) fn zoomed(camera: &Camera, mode: CameraMode, notches: f32) -> Camera {
    let CameraBasis { forward, distance, .. } = CameraBasis::of(camera);
    let scale = libm::expf(-ZOOM_PER_NOTCH * notches);
    match (camera.projection, mode) {
        (Projection::Orthographic(height), _) => {
            Camera { projection: Projection::Orthographic(height * scale), ..camera.clone() }
        }
        (_, CameraMode::Walk) => shifted(camera, forward * (distance * ZOOM_PER_NOTCH * notches)),
        (_, CameraMode::Orbit) => {
            // Any nearer, and rounding would turn the camera.
            let least = (camera.look_at.length() * 1e-3).max(1e-12).min(distance);
            let position = camera.look_at - forward * (distance * scale).max(least);
            Camera { position, ..camera.clone() }
        }
    }
}

/// The camera after `keys` have been held for `seconds`.
pub(super) fn walked(camera: &Camera, mode: CameraMode, keys: &[Key], seconds: f32) -> Camera {
    let [ahead, aside, rise, turn, tilt] = MOVE_KEYS
        .map(|[more, less]| f32::from(keys.contains(&more)) - f32::from(keys.contains(&less)));
    let CameraBasis { right, vertical, distance, .. } = CameraBasis::of(camera);
    let direction = vertical.cross(right) * ahead + right * aside + vertical * rise;
    let camera = shifted(camera, direction.normalize_or_zero() * (distance * WALK_SPEED * seconds));
    match Vec2::new(turn, tilt) {
        Vec2::ZERO => camera,
        turning => turned(&camera, mode, turning * (DEGREES_PER_SECOND * seconds)),
    }
}

/// The table of a scene file that gives this camera for pictures of this size.
pub(super) fn to_toml(camera: &Camera, size: Size) -> String {
    let mut lines = vec!["[camera]".to_owned()];
    let vectors = [("position", camera.position), ("look_at", camera.look_at), ("up", camera.up)];
    lines.extend(vectors.map(|(key, value)| format!("{key} = {:?}", value.to_array())));
    lines.push(match camera.projection_for(size.width, size.height) {
        Projection::PerspectiveShorterSide(fov) if size.width < size.height => {
            let half = libm::tanf(fov.to_radians() / 2.0) * size.height as f32 / size.width as f32;
            format!("fov = {:?}", 2.0 * libm::atanf(half).to_degrees())
        }
        Projection::Perspective(fov) | Projection::PerspectiveShorterSide(fov) => {
            format!("fov = {fov:?}")
        }
        Projection::Orthographic(height) => {
            format!("projection = \"orthographic\"\nheight = {height:?}")
        }
    });
    lines.extend(camera.near.map(|near| format!("near = {near:?}")));
    lines.extend(camera.far.map(|far| format!("far = {far:?}")));
    lines.join("\n")
}
