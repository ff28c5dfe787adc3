//! The light that a lamp sends to a point, as if all of it came from the lamp's centre.

use std::f32::consts::FRAC_1_PI;

use glam::Vec3;

use crate::math::functions::atan2;
use crate::math::simd::outlined;
use crate::math::{Real, Rgb, V3};
use crate::scene::{Beam, Extent, Light, Source, SpotRamp};
use crate::texture::{AlphaWeighting, Filtering, Footprint, Map};

/// The light incident at a point, before any shadow test.
#[derive(Clone, Copy)]
pub(crate) struct IncidentLight<T> {
    pub to_light: V3<T>,
    /// The irradiance of a surface that faces the light.
    pub irradiance: V3<T>,
}

/// A [`Light`] in world space with its trigonometry done.
#[derive(Clone)]
pub(crate) struct Lamp {
    pub light: Light,
    profile: Profile,
    /// Added to the squared distance: on the axis of a disc of area A, irradiance falls as
    /// 1/(d² + A/π).
    softening: f32,
    /// The least squared distance: irradiance grows no further inside a spherical light.
    min_square: f32,
}

#[derive(Clone)]
enum Profile {
    Even,
    /// The cosine to the axis, or minus the angle, times `scale` plus `offset`, runs from 0 to 1
    /// across the soft edge.
    Spot {
        axis: Vec3,
        scale: f32,
        offset: f32,
    },
    Slide(Projector),
    /// An area light: its normal times its area.
    Cosine(Vec3),
}

/// A projector. A direction's dot products with `u`, `v` and `w` are its homogeneous coordinates in
/// the image, from the centre.
#[derive(Clone)]
struct Projector {
    u: Vec3,
    v: Vec3,
    w: Vec3,
    image: Map,
}

impl Lamp {
    pub(crate) fn new(light: Light) -> Self {
        let profile = match &light.beam {
            Beam::Even => match light.extent {
                Extent::Area { direction, .. } => Profile::Cosine(direction * light.extent.area()),
                _ => Profile::Even,
            },
            &Beam::Spot { direction, inner_degrees, outer_degrees } => {
                let [inner, outer] =
                    [inner_degrees, outer_degrees].map(|degrees| match light.ramp {
                        SpotRamp::LinearInAngle => -degrees.to_radians(),
                        _ => libm::cosf(degrees.to_radians()),
                    });
                let scale = 1.0 / (inner - outer).max(light.ramp.min_width());
                Profile::Spot { axis: direction, scale, offset: -outer * scale }
            }
            Beam::Slide { direction, up, fov_degrees, slide } => {
                let height = 2.0 * libm::tanf(fov_degrees.to_radians() / 2.0);
                let width = height * slide.texture.width() as f32 / slide.texture.height() as f32;
                Profile::Slide(Projector {
                    u: direction.cross(*up) / width,
                    v: up / height,
                    w: *direction,
                    image: slide.clone(),
                })
            }
        };
        let min_square =
            if let Extent::Ball { radius } = light.extent { radius * radius } else { 0.0 };
        Self { softening: light.extent.area() * FRAC_1_PI, min_square, light, profile }
    }

    /// The light incident at `position`. `steps` lead along the surface to the next samples in x
    /// and y, and only size the footprint on a projector's slide. An area light is approximated.
    #[inline(always)]
    pub(crate) fn incident<T: Real>(
        &self,
        position: V3<T>,
        steps: &[V3<T>; 2],
        filter: impl Into<Filtering>,
    ) -> IncidentLight<T> {
        let like = position.x;
        match self.light.source {
            Source::Distant { direction } => IncidentLight {
                to_light: V3::splat(like, -direction),
                irradiance: V3::splat(like, self.light.strength),
            },
            Source::Point { position: origin, falloff: [a, b, c], range } => {
                let outward = position - origin;
                let square = outward.dot(outward).at_least(1e-30);
                let distance = square.sqrt();
                let to_light = outward.scale(-distance.recip());
                let attenuation = (square.at_least(self.min_square) * c
                    + distance * b
                    + (a + self.softening * c))
                    .at_least(if self.light.is_capped { 1.0 } else { 0.0 })
                    .recip()
                    .masked(distance.simd_le(like.splat(range)));
                let beam = self.beam(outward, -to_light, steps, filter);
                IncidentLight {
                    to_light,
                    irradiance: (beam * self.light.strength).scale(attenuation),
                }
            }
        }
    }

    /// The fraction of the peak intensity along `outward`, whose unit vector is `direction`.
    #[inline(always)]
    pub(crate) fn beam<T: Real>(
        &self,
        outward: V3<T>,
        direction: V3<T>,
        steps: &[V3<T>; 2],
        filter: impl Into<Filtering>,
    ) -> V3<T> {
        match &self.profile {
            Profile::Even => V3::splat(outward.x, Rgb::ONE),
            &Profile::Spot { axis, scale, offset } => {
                let mut inwards = direction.dot_vec3(axis);
                if self.light.ramp == SpotRamp::LinearInAngle {
                    inwards = -angle_to(axis, direction);
                }
                let t = (inwards * scale + offset).simd_clamp(0.0, 1.0);
                V3::uniform(self.light.ramp.at(t))
            }
            &Profile::Cosine(facing) => V3::uniform(direction.dot_vec3(facing).at_least(0.0)),
            Profile::Slide(slide) => slide.transmitted(outward, *steps, filter.into()),
        }
    }
}

/// The angle between two unit vectors.
#[inline(never)]
fn angle_to<T: Real>(axis: Vec3, direction: V3<T>) -> T {
    outlined!(direction.x => {
        let across = direction.cross(V3::splat(direction.x, axis));
        atan2(across.dot(across).sqrt(), direction.dot_vec3(axis))
    })
}

impl Projector {
    #[inline(never)]
    fn transmitted<T: Real>(
        &self,
        outward: V3<T>,
        [dx, dy]: [V3<T>; 2],
        filtering: Filtering,
    ) -> V3<T> {
        outlined!(outward.x => {
            let Self { u, v, w, .. } = *self;
            let depth = outward.dot_vec3(w);
            let (x, y) = (outward.dot_vec3(u) / depth, outward.dot_vec3(v) / depth);
            let footprint = Footprint {
                uv: [x + 0.5, y + 0.5],
                duv_dx: [(dx.dot_vec3(u) - x * dx.dot_vec3(w)) / depth, (dx.dot_vec3(v) - y * dx.dot_vec3(w)) / depth],
                duv_dy: [(dy.dot_vec3(u) - x * dy.dot_vec3(w)) / depth, (dy.dot_vec3(v) - y * dy.dot_vec3(w)) / depth],
            };
            let filtering = Filtering { alpha: AlphaWeighting::Always, ..filtering };
            let [r, g, b, alpha] = self.image.sample(filtering, footprint);
            let inside = depth.is_positive() & x.abs().simd_max(y.abs()).simd_le(x.splat(0.5));
            V3::select(inside, V3::new(r, g, b).scale(alpha), V3::uniform(x.splat(0.0)))
        })
    }
}
