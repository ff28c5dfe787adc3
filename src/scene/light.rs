//! Analytic lights: those that are not surfaces of the scene. The formulas are in `shading`.

use std::f32::consts::FRAC_PI_4;

use std::ops::Range;

use glam::{Vec2, Vec3};

use super::View;
use super::limits::{is_color, is_in_range};
use crate::math::{Real, Rgb};
use crate::support::debug_text::stable_debug;
use crate::support::error::{Result, ensure};
use crate::texture::Map;

/// A light's type and place: directional or positional.
#[doc(alias = "DirectionalLight", alias = "PointLight")]
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Source {
    /// A directional light, such as the sun.
    Distant {
        /// The unit direction in which it travels.
        direction: Vec3,
    },
    /// A light with a position.
    Point {
        /// The light's position.
        position: Vec3,
        /// Attenuation: intensity is divided by a + b·d + c·d² at distance d. Physically (0, 0, 1).
        falloff: [f32; 3],
        /// The distance at which the light is cut off. Physically infinite.
        range: f32,
    },
}

/// A point light's emission profile: how its intensity depends on the direction.
#[doc(alias = "SpotLight", alias = "ProjectorLight", alias = "gobo")]
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Beam {
    /// Omnidirectional: the same intensity in every direction.
    Even,
    /// A spot light: a cone with a soft edge.
    Spot {
        /// The unit axis.
        direction: Vec3,
        /// Full light up to this angle from the axis, in degrees.
        inner_degrees: f32,
        /// No light past this angle from the axis, in degrees.
        outer_degrees: f32,
    },
    /// A projector light (a gobo). Nothing is cast outside the slide or behind the projector.
    Slide {
        /// The unit axis.
        direction: Vec3,
        /// The slide's unit up, at a right angle to the axis.
        up: Vec3,
        /// The angle that the slide's height spans, in degrees.
        fov_degrees: f32,
        /// The slide, upright when seen from behind the projector.
        slide: Map,
    },
}

/// How a spot light fades from its inner cone to its outer one. Each format has its own way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SpotRamp {
    /// Smoothstep in the cosine, as in the scene file and in Cycles.
    Smoothstep,
    /// The square of a linear ramp in the cosine, as in glTF's `KHR_lights_punctual`.
    Squared,
    /// Linear in the angle, as in VRML.
    LinearInAngle,
}

impl SpotRamp {
    /// The least difference between the two cones' cosines.
    pub(crate) fn min_width(self) -> f32 {
        match self {
            Self::Smoothstep | Self::LinearInAngle => 1e-6,
            Self::Squared => 1e-3,
        }
    }

    /// The fraction of the intensity, where the cosine, or the angle, has gone `t` of the way in.
    #[inline(always)]
    pub(crate) fn at<T: Real>(self, t: T) -> T {
        match self {
            Self::Smoothstep => t * t * (t * -2.0 + 3.0),
            Self::Squared => t * t,
            Self::LinearInAngle => t,
        }
    }
}

/// An area light's shape and size about its [`Source`], which softens its shadows. Reflections show
/// it, but the camera does not, and it blocks no light.
#[doc(alias = "AreaLight")]
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Extent {
    /// A delta light: one point or one direction, with hard shadows.
    Delta,
    /// A sphere about a point or spot light, of the same power.
    Ball {
        /// The sphere's radius: more than 0.
        radius: f32,
    },
    /// A disc in the sky about a directional light, of the same irradiance.
    Cone {
        /// The disc's angular diameter: more than 0, and at most 180.
        degrees: f32,
    },
    /// A rectangle or a disc about a point light, which shines to one side. The light's `strength`
    /// is its radiance.
    Area {
        /// The unit normal of the side that shines.
        direction: Vec3,
        /// The unit vector along the height, at a right angle to `direction`.
        up: Vec3,
        /// The width and the height.
        size: Vec2,
        /// Whether it is the ellipse within that rectangle.
        is_disc: bool,
    },
}

impl Extent {
    /// The area of a rectangle or a disc; 0 for any other extent.
    pub(crate) fn area(self) -> f32 {
        let Self::Area { size, is_disc, .. } = self else { return 0.0 };
        size.element_product() * if is_disc { FRAC_PI_4 } else { 1.0 }
    }

    fn check(self, source: Source, beam: &Beam) -> Result<()> {
        let is_point = matches!(source, Source::Point { .. });
        let is_length = |length: f32| length > 0.0 && is_in_range(Vec3::splat(length));
        match self {
            Self::Delta => {}
            Self::Ball { radius } => {
                let can_be_ball = is_point && !matches!(beam, Beam::Slide { .. });
                ensure!(can_be_ball, "only a point or a spot light can have a radius");
                ensure!(is_length(radius), "a light's radius is too large, or not positive");
            }
            Self::Cone { degrees } => {
                ensure!(!is_point, "only a directional light can have an angle");
                ensure!(
                    0.0 < degrees && degrees <= 180.0,
                    "a directional light's angle must be above 0 and at most 180 degrees"
                );
            }
            Self::Area { direction, up, size, .. } => {
                let is_plain = is_point && matches!(beam, Beam::Even);
                ensure!(is_plain, "an area light needs a position, and cannot have a beam");
                ensure!(
                    [direction, up, direction.cross(up)].iter().all(|v| v.is_normalized()),
                    "an area light needs a unit direction, and a unit `up` at a right angle to it"
                );
                let is_valid = is_length(size.x) && is_length(size.y) && self.area().is_normal();
                ensure!(is_valid, "an area light's size is too large or too small");
            }
        }
        Ok(())
    }
}

/// A point, spot, projector, area or directional light.
#[derive(Clone)]
#[non_exhaustive]
pub struct Light {
    /// The name for messages and reports; may be empty.
    pub name: String,
    /// The light's position or direction.
    pub source: Source,
    /// The light's shape and size.
    pub extent: Extent,
    /// The intensity of a point, the radiance of an area, or the irradiance of parallel light on a
    /// surface that faces it.
    pub strength: Rgb,
    /// The emission profile. A directional light must have [`Beam::Even`].
    pub beam: Beam,
    /// Whether surfaces block the light.
    pub casts_shadows: bool,
    /// Whether this is a headlight, whose source is in camera space (x right, y up, −z ahead).
    pub(crate) rides_camera: bool,
    /// Light linking: the materials that are lit, if not all. VRML confines a light to its group.
    pub(crate) lit_materials: Option<Range<usize>>,
    /// The soft edge of a [`Beam::Spot`].
    pub(crate) ramp: SpotRamp,
    /// Whether the attenuation never brightens the light, however near it is, as in VRML.
    pub(crate) is_capped: bool,
    /// VRML's ambient part of the light, in display values.
    pub(crate) ambient: Rgb,
}

stable_debug! {
    Light: name => Some(name).filter(|name| !name.is_empty()),
    source, extent => Some(extent).filter(|&&extent| extent != Extent::Delta),
    strength, beam, casts_shadows, rides_camera, lit_materials,
    ramp => Some(ramp).filter(|&&ramp| ramp != SpotRamp::Smoothstep),
    is_capped => Some(is_capped).filter(|&&is_capped| is_capped),
    ambient => Some(ambient).filter(|&&ambient| ambient != Rgb::ZERO),
}

impl Light {
    /// A directional light that travels along `direction`.
    pub fn directional(direction: Vec3, irradiance: Rgb) -> Self {
        Self::new(Source::Distant { direction: direction.normalize_or_zero() }, irradiance)
    }

    /// An omnidirectional point light with inverse-square falloff.
    pub fn point(position: Vec3, intensity: Rgb) -> Self {
        let source = Source::Point { position, falloff: [0.0, 0.0, 1.0], range: f32::INFINITY };
        Self::new(source, intensity)
    }

    pub(crate) fn new(source: Source, strength: Rgb) -> Self {
        Self {
            name: String::new(),
            source,
            extent: Extent::Delta,
            strength,
            beam: Beam::Even,
            casts_shadows: true,
            rides_camera: false,
            lit_materials: None,
            ramp: SpotRamp::Smoothstep,
            is_capped: false,
            ambient: Rgb::ZERO,
        }
    }

    pub(crate) fn lights_material(&self, material: usize) -> bool {
        self.lit_materials.as_ref().is_none_or(|lit| lit.contains(&material))
    }

    pub(crate) fn slide(&self) -> Option<&Map> {
        if let Beam::Slide { slide, .. } = &self.beam { Some(slide) } else { None }
    }

    /// The light in world space, for a camera that it may be attached to.
    pub(super) fn in_world(&self, view: &View) -> Self {
        let mut light = self.clone();
        if std::mem::take(&mut light.rides_camera) {
            let to_world = |v: Vec3| view.right * v.x + view.up * v.y - view.forward * v.z;
            match &mut light.source {
                Source::Distant { direction } => *direction = to_world(*direction),
                Source::Point { position, .. } => *position = view.eye + to_world(*position),
            }
        }
        light
    }

    pub(crate) fn check(&self) -> Result<()> {
        ensure!(is_color(self.strength), "a light's strength must be finite and 0 or more");
        match self.source {
            Source::Distant { direction } => {
                ensure!(direction.is_normalized(), "a light's direction must not be zero");
                ensure!(matches!(self.beam, Beam::Even), "parallel light cannot have a beam");
            }
            Source::Point { position, falloff, range } => {
                ensure!(is_in_range(position), "a light's position is too far out, or not finite");
                ensure!(
                    is_color(falloff.into()) && falloff != [0.0; 3] && range >= 0.0,
                    "a light's falloff and range must be 0 or more, and the falloff not all zero"
                );
            }
        }
        self.extent.check(self.source, &self.beam)?;
        match self.beam {
            Beam::Even => {}
            Beam::Spot { direction, inner_degrees: inner, outer_degrees: outer } => {
                ensure!(direction.is_normalized(), "a spot light's direction must not be zero");
                let ordered = 0.0 <= inner && inner <= outer && 0.0 < outer && outer <= 180.0;
                ensure!(ordered, "a spot light needs 0 ≤ inner angle ≤ outer angle ≤ 180 degrees");
            }
            Beam::Slide { direction, up, fov_degrees, .. } => {
                ensure!(
                    direction.cross(up).is_normalized(),
                    "a projector needs a direction, and an `up` that does not lie along it"
                );
                let is_valid = 0.0 < fov_degrees && fov_degrees < 180.0;
                ensure!(is_valid, "a projector's `fov` must be between 0 and 180");
            }
        }
        Ok(())
    }
}
