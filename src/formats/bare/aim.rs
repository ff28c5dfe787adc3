//! Aiming a camera, and standing a model upright, from the command line.

use glam::{Affine3A, DVec3, Mat3, Vec3};

use crate::scene::{Beam, Camera, Projection, Scene, SceneDraft, Source};
use crate::support::error::{Error, Result};

/// A quarter turn about X, which takes +Z to +Y. Its entries are exact.
pub(super) const Y_UP_FROM_Z_UP: Mat3 = Mat3::from_cols(Vec3::X, Vec3::NEG_Z, Vec3::Y);

/// The camera flags. Points are in the coordinates of the input's file.
#[derive(Clone, Debug, Default, PartialEq, clap::Args)]
pub(crate) struct Aim {
    /// Puts the camera here, in the model's own coordinates.
    #[arg(long, value_name = "X,Y,Z", value_parser = point, allow_hyphen_values = true)]
    eye: Option<DVec3>,
    /// The point in the middle of the picture. Default: the camera's own, or the model's centre.
    #[arg(long, value_name = "X,Y,Z", value_parser = point, allow_hyphen_values = true)]
    look_at: Option<DVec3>,
    /// The vertical field of view, in degrees.
    #[arg(long, value_name = "DEG", value_parser = field_of_view)]
    fov: Option<f32>,
    /// Looks from this direction, in degrees: 0,0 is the front, 90,0 the right and 0,90 the top.
    #[arg(long, value_name = "AZIMUTH,ELEVATION", value_parser = orbit, allow_hyphen_values = true, conflicts_with = "eye")]
    orbit: Option<[f32; 2]>,
}

impl Aim {
    /// `camera` as the flags change it. `scene_from_file` turns the file's axes into the scene's.
    pub(super) fn applied(&self, camera: &Camera, scene: &Scene, scene_from_file: Mat3) -> Camera {
        let place = |point: DVec3| (scene_from_file.as_dmat3() * point - scene.origin()).as_vec3();
        // The aspect ratio framed the view that the model gave, not this one.
        let mut aimed = Camera { aspect: None, ..camera.clone() };
        aimed.look_at = self.look_at.map_or(camera.look_at, place);
        if let Some(fov) = self.fov {
            aimed.projection = Projection::Perspective(fov);
        }
        // The framing camera keeps the whole model in view, from any side and through any lens.
        let mut back = camera.position - camera.look_at;
        if *camera == Camera::framing(scene.bounds()) {
            let sine = |fov: f32| libm::sinf(fov.to_radians() / 2.0);
            back *= self.fov.map_or(1.0, |fov| sine(Camera::FRAMING_FOV) / sine(fov));
            aimed.position = camera.look_at + back;
        }
        if let Some(degrees) = self.orbit {
            let [(x, z), (y, level)] = degrees.map(|angle| libm::sincosf(angle.to_radians()));
            aimed.position = aimed.look_at + Vec3::new(x * level, y, z * level) * back.length();
            aimed.up = if level > 1e-3 { Vec3::Y } else { Vec3::new(-x * y, 0.0, -z * y) };
        }
        aimed.position = self.eye.map_or(aimed.position, place);
        if aimed.position == aimed.look_at && self.look_at.is_none() {
            aimed.look_at += Vec3::NEG_Z * back.length();
        }
        if (aimed.position, aimed.look_at) != (camera.position, camera.look_at) {
            (aimed.near, aimed.far) = (None, None);
            let forward = (aimed.look_at - aimed.position).normalize_or_zero();
            let is_across = |up: &Vec3| forward.cross(up.normalize()).length() > 1e-4;
            // A file's camera has an `up` that is tilted for its own direction.
            let own = if self.orbit.is_some() { aimed.up } else { Vec3::Y };
            aimed.up = [own, Vec3::NEG_Z].into_iter().find(is_across).unwrap_or(own);
        }
        aimed
    }
}

/// Turns a model about the origin, with its own cameras and lights.
pub(super) fn rotate(draft: &mut SceneDraft, rotation: Mat3) {
    let turn = |vector: &mut Vec3| *vector = rotation * *vector;
    for object in &mut draft.objects {
        object.world_from_object = Affine3A::from_mat3(rotation) * object.world_from_object;
    }
    for Camera { position, look_at, up, .. } in &mut draft.cameras {
        [position, look_at, up].into_iter().for_each(turn);
    }
    for light in draft.lights.iter_mut().filter(|light| !light.rides_camera) {
        let (Source::Distant { direction: vector } | Source::Point { position: vector, .. }) =
            &mut light.source;
        turn(vector);
        // Models have no other beam, and no area lights.
        if let Beam::Spot { direction, .. } = &mut light.beam {
            turn(direction);
        }
    }
    draft.origin = rotation.as_dmat3() * draft.origin;
}

fn numbers<const N: usize>(text: &str) -> Option<[f64; N]> {
    let finite = |word: &str| word.trim().parse().ok().filter(|value: &f64| value.is_finite());
    text.split(',').map(finite).collect::<Option<Vec<_>>>()?.try_into().ok()
}

fn point(text: &str) -> Result<DVec3> {
    numbers(text).map(DVec3::from).ok_or_else(|| Error::new("a point is three numbers, as 0,1.6,4"))
}

fn field_of_view(text: &str) -> Result<f32> {
    let degrees = numbers(text).map(|[degrees]| degrees as f32);
    let degrees = degrees.filter(|degrees| (1e-3..180.0).contains(degrees));
    degrees.ok_or_else(|| Error::new("a field of view is between 0 and 180 degrees"))
}

fn orbit(text: &str) -> Result<[f32; 2]> {
    let degrees = numbers(text).filter(|[_, elevation]| elevation.abs() <= 90.0);
    let refusal = "an orbit is two angles, as 45,20; the elevation is from -90 to 90";
    let [azimuth, elevation] = degrees.ok_or_else(|| Error::new(refusal))?;
    Ok([(azimuth % 360.0) as f32, elevation as f32])
}
