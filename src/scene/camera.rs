//! The camera as its author gives it, and the [`View`] that the engines work from.

use glam::{Vec2, Vec3};

use super::debug_text::stable_debug;
use super::limits::is_in_range;
use crate::math::{Bounds, Real, V3};
use crate::support::error::{Result, ensure};

/// A camera's projection, with its field of view.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Projection {
    /// Perspective, with the vertical field of view in degrees.
    Perspective(f32),
    /// Perspective, with the field of view of the image's shorter side in degrees, as in VRML.
    PerspectiveShorterSide(f32),
    /// Parallel rays, with the height of the view in scene units.
    Orthographic(f32),
}

/// A pinhole or orthographic camera.
#[derive(Clone, PartialEq)]
#[non_exhaustive]
pub struct Camera {
    /// The name that `--camera` selects it by; may be empty.
    pub name: String,
    /// The eye.
    pub position: Vec3,
    /// A point in the middle of the image.
    pub look_at: Vec3,
    /// A direction that points up in the image.
    pub up: Vec3,
    /// The projection and the field of view.
    pub projection: Projection,
    /// The depth of the near clipping plane. `None` derives it from the scene's bounds.
    pub near: Option<f32>,
    /// The depth of the far clipping plane. `None` derives it from the scene's bounds.
    pub far: Option<f32>,
    /// The shape of the camera's image, if its model gives one.
    pub(crate) aspect: Option<Aspect>,
}

/// Widths of a camera's image, as multiples of its height.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Aspect {
    /// The whole width.
    pub ratio: f32,
    /// The part about the middle that the model's bounding box reaches into.
    pub filled: f32,
}

stable_debug! {
    Camera: name, position, look_at, up, projection, near, far, aspect => aspect.as_ref()
}

impl Camera {
    /// The field of view of [`framing`](Self::framing), in degrees.
    pub(crate) const FRAMING_FOV: f32 = 40.0;

    /// An upright camera with a vertical field of view of 40 degrees.
    pub fn new(position: Vec3, look_at: Vec3) -> Self {
        let projection = Projection::Perspective(40.0);
        let (name, up) = (String::new(), Vec3::Y);
        Self { name, position, look_at, up, projection, near: None, far: None, aspect: None }
    }

    /// A camera that shows all of a box from the front, a little from above and from the right.
    pub(crate) fn framing(bounds: Bounds) -> Self {
        let centre = bounds.centre();
        let radius = bounds.size().length() / 2.0;
        let radius = if radius > 0.0 { radius.max(centre.abs().max_element() * 1e-5) } else { 1.0 };
        let back = Vec3::new(0.45, 0.35, 1.0).normalize() * radius
            / libm::sinf((Self::FRAMING_FOV / 2.0).to_radians());
        let projection = Projection::PerspectiveShorterSide(Self::FRAMING_FOV);
        Self { projection, ..Self::new(centre + back, centre) }
    }

    /// The camera turned in its place about `up`, counter-clockwise when seen from above.
    pub(crate) fn rotated(&self, degrees: f32) -> Self {
        let turn = glam::Quat::from_axis_angle(self.up.normalize(), degrees.to_radians());
        Self { look_at: self.position + turn * (self.look_at - self.position), ..self.clone() }
    }

    /// The projection for an image of this size. If the image would cut a pixel or more of the model
    /// off the sides of the camera's view, it holds that whole view, with more above and below.
    pub(crate) fn projection_for(&self, width: u32, height: u32) -> Projection {
        let (width, height) = (width as f32, height as f32);
        let cropped = self.aspect.filter(|aspect| aspect.filled * height >= width + 1.0);
        let Some(needed) = cropped.map(|aspect| aspect.ratio * height) else {
            return self.projection;
        };
        match self.projection {
            Projection::Perspective(fov) => {
                let tangent = libm::tanf(fov.to_radians() / 2.0) * needed / width;
                Projection::Perspective((2.0 * libm::atanf(tangent).to_degrees()).min(179.99))
            }
            Projection::Orthographic(span) => Projection::Orthographic(span * needed / width),
            Projection::PerspectiveShorterSide(_) => self.projection,
        }
    }

    /// A camera without an aspect ratio that gives the same image at this size.
    pub(crate) fn fitted(&self, width: u32, height: u32) -> Self {
        Self { projection: self.projection_for(width, height), aspect: None, ..self.clone() }
    }

    /// The view of this camera for an image of this size, in a scene with these bounds.
    pub(crate) fn view(&self, width: u32, height: u32, bounds: Bounds) -> View {
        let forward = (self.look_at - self.position).normalize();
        let right = forward.cross(self.up).normalize();
        let aspect = width as f32 / height as f32;
        let tangent = |degrees: f32| libm::tanf(degrees.to_radians() / 2.0);
        let half_height = match self.projection_for(width, height) {
            Projection::Perspective(fov) => tangent(fov),
            Projection::PerspectiveShorterSide(fov) => tangent(fov) / aspect.min(1.0),
            Projection::Orthographic(span) => span / 2.0,
        };
        let reach = bounds.centre().distance(self.position) + bounds.size().length() / 2.0;
        let reach = if reach > 0.0 { reach } else { 1.0 };
        let far = self.far.unwrap_or((reach * 1.01).max(self.near.unwrap_or(0.0) * 2.0));
        View {
            eye: self.position,
            right,
            up: right.cross(forward),
            forward,
            perspective: !matches!(self.projection, Projection::Orthographic(_)),
            pixel_size: 2.0 * half_height / height as f32,
            principal_point: Vec2::new(width as f32, height as f32) / 2.0,
            // The z-buffer holds 1/depth as a float, so a close near plane costs no precision.
            near: self.near.unwrap_or(far.min(reach) * 1e-6),
            far,
            width,
            height,
        }
    }

    pub(crate) fn check(&self) -> Result<()> {
        let in_range = is_in_range(self.position) && is_in_range(self.look_at);
        ensure!(in_range, "the camera is too far out, or not finite");
        let forward = (self.look_at - self.position).normalize_or_zero();
        ensure!(forward != Vec3::ZERO, "the camera's `look_at` is its `position`");
        let has_up = forward.cross(self.up.normalize_or_zero()).length() > 1e-6;
        ensure!(has_up, "the camera looks along its `up`; give another `up`");
        match self.projection {
            Projection::Perspective(fov) | Projection::PerspectiveShorterSide(fov) => {
                let is_valid = (1e-3..180.0).contains(&fov);
                ensure!(is_valid, "the camera's `fov` must be between 0 and 180, not {fov}");
            }
            Projection::Orthographic(span) => {
                let is_valid = span > 0.0 && span.is_normal();
                ensure!(is_valid, "an orthographic camera's height must be positive");
            }
        }
        let (near, far) = (self.near.unwrap_or(f32::MIN_POSITIVE), self.far.unwrap_or(f32::MAX));
        ensure!(0.0 < near && near < far && far.is_finite(), "the camera needs 0 < `near` < `far`");
        Ok(())
    }
}

/// A camera with every default settled. Depth is the distance along `forward`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct View {
    pub eye: Vec3,
    pub right: Vec3,
    pub up: Vec3,
    pub forward: Vec3,
    pub perspective: bool,
    /// The side of a pixel in scene units, at depth 1.
    pub pixel_size: f32,
    /// Where `forward` meets the image, in pixels from its top left corner. Stereo shifts it.
    pub principal_point: Vec2,
    pub near: f32,
    pub far: f32,
    pub width: u32,
    pub height: u32,
}

impl View {
    /// The origin and direction of the ray through an image point, given in pixels from the top
    /// left corner. The direction has depth 1, so a ray's parameter is its depth.
    #[inline(always)]
    pub(crate) fn ray<T: Real>(&self, x: T, y: T) -> (V3<T>, V3<T>) {
        let across = V3::uniform((x - self.principal_point.x) * self.pixel_size) * self.right
            - V3::uniform((y - self.principal_point.y) * self.pixel_size) * self.up;
        if self.perspective {
            (V3::splat(x, self.eye), across + self.forward)
        } else {
            (across + self.eye, V3::splat(x, self.forward))
        }
    }

    /// A measure of depth that is linear on the screen, and larger when nearer. It is its own inverse.
    #[inline(always)]
    pub(crate) fn inv_depth<T: Real>(&self, depth: T) -> T {
        if self.perspective { depth.recip() } else { -depth }
    }

    /// A point's image position in pixels (x, y) and its depth (z).
    pub(crate) fn project(&self, point: Vec3) -> Vec3 {
        let offset = point - self.eye;
        let depth = offset.dot(self.forward);
        let pixel_size = if self.perspective { self.pixel_size * depth } else { self.pixel_size };
        let across = Vec2::new(offset.dot(self.right), -offset.dot(self.up));
        (self.principal_point + across / pixel_size).extend(depth)
    }

    /// The number of pixels.
    pub(crate) fn area(&self) -> u64 {
        u64::from(self.width) * u64::from(self.height)
    }

    /// About the same picture, in about so many pixels.
    pub(crate) fn with_area(&self, pixels: u64) -> Self {
        let scale = (pixels as f32 / self.area() as f32).sqrt();
        let [width, height] =
            [self.width, self.height].map(|side| (side as f32 * scale).ceil() as u32);
        let (pixel_size, principal_point) = (self.pixel_size / scale, self.principal_point * scale);
        Self { pixel_size, principal_point, width, height, ..*self }
    }
}
