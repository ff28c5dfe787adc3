//! BSDF sampling, and its pdf over solid angle.
//!
//! A BSDF is a diffuse lobe and at most one specular lobe. The first random number picks one of
//! them by albedo, and is then rescaled and reused. All directions point away from the surface.

use std::f32::consts::{FRAC_1_PI, TAU};

use glam::{Vec2, Vec3};

use super::SurfaceHit;
use crate::math::functions::power;
use crate::math::sampling::{
    cosine_hemisphere_pdf, from_local, rescale, sample_cosine_hemisphere, sample_disk,
    sample_spherical_cap,
};
use crate::math::{Rgb, V3};
use crate::scene::Law;
use crate::shading::law::{SurfacePoint, ggx_alpha, ggx_distribution, refract};

#[derive(Clone, Copy, Debug)]
pub(crate) struct BsdfSample {
    pub direction: Vec3,
    /// The BSDF times the cosine, over the pdf.
    pub weight: Rgb,
    pub event: ScatterEvent,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ScatterEvent {
    /// Diffuse or glossy reflection, or diffuse transmission, with its pdf.
    Rough(f32),
    /// Rough transmission through glass, with its pdf and the relative index of refraction.
    Transmitted { pdf: f32, eta: f32 },
    /// Perfect specular reflection.
    Reflected,
    /// Refraction, with the far side's index of refraction over the near side's.
    Refracted(f32),
}

impl ScatterEvent {
    /// The relative index of refraction; 1 for a reflection.
    pub(crate) fn eta(self) -> f32 {
        if let Self::Refracted(eta) | Self::Transmitted { eta, .. } = self { eta } else { 1.0 }
    }

    /// The sample's pdf; `None` from a delta lobe.
    pub(crate) fn pdf(self) -> Option<f32> {
        if let Self::Rough(pdf) | Self::Transmitted { pdf, .. } = self { Some(pdf) } else { None }
    }
}

/// What next-event estimation asks of a BSDF.
pub(crate) trait Scattering {
    /// The BSDF of this surface times the cosine.
    fn eval_at(&self, surface: &SurfaceHit, to_light: Vec3) -> Rgb;
    /// The pdf of its samples, over solid angle.
    fn pdf(&self, direction: Vec3) -> f32;
}

impl Scattering for Bsdf {
    #[inline(always)]
    fn eval_at(&self, surface: &SurfaceHit, to_light: Vec3) -> Rgb {
        surface.eval_bsdf(to_light)
    }

    #[inline(always)]
    fn pdf(&self, direction: Vec3) -> f32 {
        let diffuse = cosine_hemisphere_pdf(self.normal, direction);
        let Some((lobe, chance)) = self.lobe else { return diffuse };
        diffuse * (1.0 - chance) + lobe.pdf(self.normal, self.to_eye, direction) * chance
    }
}

#[derive(Clone, Copy)]
enum SpecularLobe {
    Phong { exponent: f32 },
    Ggx { alpha: f32 },
    Mirror { reflectance: Rgb },
}

/// A material's lobes at one point, ready for sampling.
#[derive(Clone, Copy)]
pub(crate) struct Bsdf {
    normal: Vec3,
    to_eye: Vec3,
    /// The specular lobe, and the probability (above 0) of sampling it.
    lobe: Option<(SpecularLobe, f32)>,
}

impl Bsdf {
    /// The specular lobe alone, with its albedo and the exponent of an equally wide Phong lobe.
    pub(crate) fn specular(law: Law, at: &SurfacePoint<f32>) -> Option<(Self, Rgb, f32)> {
        let (lobe, _) = SpecularLobe::of(law, at)?;
        let albedo = Rgb::from(law.albedos(at).1) * SpecularLobe::albedo_scale(law);
        let exponent = match lobe {
            SpecularLobe::Phong { exponent } => exponent,
            SpecularLobe::Ggx { alpha } => 0.5 / (alpha * alpha),
            SpecularLobe::Mirror { .. } => f32::INFINITY,
        };
        let (normal, to_eye) = (at.normal.into(), at.to_eye.into());
        Some((Self { normal, to_eye, lobe: Some((lobe, 1.0)) }, albedo, exponent))
    }

    /// A direction, which may point into the surface. `Err` is the mirror lobe, with its weight.
    #[inline]
    pub(super) fn sample_direction(&self, u: Vec2) -> Result<Vec3, Rgb> {
        let Self { normal, to_eye, lobe } = *self;
        let Some((lobe, chance)) = lobe else { return Ok(sample_cosine_hemisphere(normal, u)) };
        if u.x >= chance {
            let u = u.with_x(rescale(u.x, chance, 1.0 - chance));
            return Ok(sample_cosine_hemisphere(normal, u));
        }
        let u = u.with_x(rescale(u.x, 0.0, chance));
        Ok(match lobe {
            SpecularLobe::Phong { exponent } => sample_phong(reflect(to_eye, normal), exponent, u),
            SpecularLobe::Ggx { alpha } => reflect(to_eye, sample_vndf(normal, to_eye, alpha, u)),
            SpecularLobe::Mirror { reflectance } => return Err(reflectance / chance),
        })
    }
}

impl SpecularLobe {
    /// The lobe's albedo over its specular colour.
    fn albedo_scale(law: Law) -> f32 {
        match law {
            Law::Phong { exponent, normalized: false, .. } => 2.0 / (exponent + 1.0),
            _ => 1.0,
        }
    }

    fn of(law: Law, at: &SurfacePoint<f32>) -> Option<(Self, f32)> {
        let (diffuse, specular) = law.albedos(at);
        let (diffuse, specular) = (Rgb::from(diffuse).element_sum(), Rgb::from(specular));
        let lobe = match law {
            Law::Phong { exponent, .. } => Self::Phong { exponent },
            Law::Ggx { roughness, .. } if at.normal.dot(at.to_eye) > 0.0 => {
                Self::Ggx { alpha: ggx_alpha(roughness * at.roughness) }
            }
            Law::Mirror { .. } => Self::Mirror { reflectance: specular },
            _ => return None,
        };
        let albedo = specular.element_sum() * Self::albedo_scale(law);
        // A faint highlight can still show a bright lamp, so it gets at least an eighth.
        (albedo > 0.0).then(|| (lobe, (albedo / (albedo + diffuse)).max(0.125)))
    }

    #[inline(always)]
    fn pdf(self, normal: Vec3, to_eye: Vec3, direction: Vec3) -> f32 {
        match self {
            Self::Phong { exponent } => {
                let cosine = reflect(to_eye, normal).dot(direction).min(1.0);
                power(cosine, exponent) * (exponent + 1.0) / TAU
            }
            Self::Ggx { alpha } => {
                let (half, seen) = ((to_eye + direction).normalize_or_zero(), normal.dot(to_eye));
                let stretched = (alpha * alpha + (1.0 - alpha * alpha) * seen * seen).sqrt();
                let facets = ggx_distribution(normal.into(), half.into(), alpha);
                if normal.dot(half) > 0.0 { facets * 0.5 / (seen + stretched) } else { 0.0 }
            }
            Self::Mirror { .. } => 0.0,
        }
    }
}

fn reflect(to_eye: Vec3, normal: Vec3) -> Vec3 {
    V3::from(to_eye).reflect(normal.into()).into()
}

/// Samples a Phong lobe, whose pdf is a power of the cosine to `axis`.
fn sample_phong(axis: Vec3, exponent: f32, u: Vec2) -> Vec3 {
    let point = sample_disk(u);
    let height = -libm::expm1f(libm::log1pf(-point.length_squared().min(1.0)) / (exponent + 1.0));
    from_local(axis, (point.normalize() * (height * (2.0 - height)).sqrt()).extend(1.0 - height))
}

/// Samples a GGX microfacet normal in proportion to its visible area (Dupuy and Benyoub, "Sampling
/// Visible GGX Normals with Spherical Caps", 2023).
fn sample_vndf(normal: Vec3, to_eye: Vec3, alpha: f32, u: Vec2) -> Vec3 {
    let stretch =
        |v: Vec3| (v * alpha + normal * (normal.dot(v) * (1.0 - alpha))).normalize_or(normal);
    let eye = stretch(to_eye);
    stretch(eye + from_local(normal, sample_spherical_cap(1.0 + eye.dot(normal), u)))
}

impl SurfaceHit<'_> {
    #[inline(always)]
    pub(crate) fn bsdf(&self) -> Bsdf {
        let (law, at) = (self.material.law, &self.point);
        let lobe = (!matches!(law, Law::Lambert)).then(|| SpecularLobe::of(law, at)).flatten();
        Bsdf { normal: at.normal.into(), to_eye: at.to_eye.into(), lobe }
    }

    /// Samples the direction that light reflected to the eye comes from. `None` ends the path.
    #[inline]
    pub(crate) fn sample_bsdf(&self, bsdf: &Bsdf, u: Vec2) -> Option<BsdfSample> {
        if let Law::Glass { ior } = self.material.law {
            return Some(self.sample_dielectric(if self.front { ior } else { ior.recip() }, u.x));
        }
        let direction = match bsdf.sample_direction(u) {
            Ok(direction) => direction,
            Err(weight) => return Some(self.sample_mirror(weight)),
        };
        self.sample_towards(direction, bsdf.pdf(direction))
    }

    /// The BSDF sample for a direction that was drawn with this pdf.
    #[inline(always)]
    pub(crate) fn sample_towards(&self, direction: Vec3, pdf: f32) -> Option<BsdfSample> {
        let weight = match self.material.law {
            Law::Lambert => self.point.color.into(),
            law => Rgb::from(law.eval(&self.point, direction.into())) / pdf,
        };
        // A tilted shading normal must not let light in from under the surface.
        let leaves = direction.dot(self.geometric) > 0.0 && pdf > 0.0;
        leaves.then_some(BsdfSample { direction, weight, event: ScatterEvent::Rough(pdf) })
    }

    /// Samples the [specular](Bsdf::specular) lobe alone.
    pub(crate) fn sample_specular(&self, bsdf: &Bsdf, u: Vec2) -> Option<BsdfSample> {
        let sample = self.sample_bsdf(bsdf, u)?;
        let ScatterEvent::Rough(pdf) = sample.event else { return Some(sample) };
        let highlight = self.material.law.eval_specular(&self.point, sample.direction.into());
        Some(BsdfSample { weight: Rgb::from(highlight) / pdf, ..sample })
    }

    /// The BSDF times the cosine, with a fast path for Lambert.
    #[inline(always)]
    pub(crate) fn eval_bsdf(&self, to_light: Vec3) -> Rgb {
        match self.material.law {
            Law::Lambert => {
                Rgb::from(self.point.color) * (self.normal().dot(to_light).max(0.0) * FRAC_1_PI)
            }
            law => law.eval(&self.point, to_light.into()).into(),
        }
    }

    /// Reflects about the shading normal, or the geometric one if that would enter the surface.
    fn sample_mirror(&self, weight: Rgb) -> BsdfSample {
        let to_eye = self.point.to_eye.into();
        let mut direction = reflect(to_eye, self.normal());
        if direction.dot(self.geometric) <= 0.0 {
            direction = reflect(to_eye, self.geometric);
        }
        BsdfSample { direction, weight, event: ScatterEvent::Reflected }
    }

    fn sample_dielectric(&self, eta: f32, u: f32) -> BsdfSample {
        let to_eye = self.point.to_eye;
        let (mut reflectance, mut direction) = refract(self.point.normal, to_eye, eta);
        let is_wrong_side = reflectance < 1.0 && direction.dot_vec3(self.geometric) >= 0.0;
        if is_wrong_side || self.point.normal.dot(to_eye) <= 0.0 {
            (reflectance, direction) = refract(self.geometric.into(), to_eye, eta);
        }
        if u < reflectance {
            return self.sample_mirror(Rgb::ONE);
        }
        // Refraction scales radiance by 1/η², as the beam's solid angle changes.
        let weight = Rgb::from(self.point.color) / (eta * eta);
        let direction = Vec3::from(direction).normalize();
        BsdfSample { direction, weight, event: ScatterEvent::Refracted(eta) }
    }
}

impl Bsdf {
    /// The axis of cosine sampling, and the start and width of the first numbers that pick it.
    #[inline(always)]
    pub(crate) fn diffuse_technique(&self) -> (Vec3, (f32, f32)) {
        let specular = self.lobe.map_or(0.0, |(_, chance)| chance);
        (self.normal, (specular, 1.0 - specular))
    }
}

#[cfg(test)]
mod tests;
