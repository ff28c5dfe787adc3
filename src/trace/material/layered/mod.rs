//! Sampling the layered BSDF.
//!
//! The first number of a pair picks a technique by albedo and is then rescaled, so that each
//! technique's directions stay stratified. The sample is weighted by all lobes over the pdf of all
//! techniques. A direction on the wrong side of the surface is [folded](super::horizon).

mod lookup;
#[cfg(test)]
mod tests;

use std::f32::consts::{FRAC_1_PI, TAU};

use glam::{Vec2, Vec3};

use super::horizon::fold;
use super::{BsdfSample, ScatterEvent, Scattering, SurfaceHit};
use crate::math::sampling::{from_local, rescale, sample_cosine_hemisphere, sample_spherical_cap};
use crate::math::{Rgb, V3};
use crate::shading::law::refract;
use crate::shading::layered::{Glass, LayeredPoint, Lobes, Microfacets};

/// A faint highlight can still show a bright lamp, so it gets this much of the albedos' sum.
const MIN_HIGHLIGHT: f32 = 0.125;

#[derive(Clone, Copy)]
enum Technique {
    /// The base's microfacets, which reflect, or refract into a volume.
    Base,
    /// The microfacets of a thin wall's transmission.
    ThinWall,
    Coat,
    /// Uniform over the eye's hemisphere.
    Sheen,
    Diffuse,
    DiffuseBehind,
}

const TECHNIQUES: [Technique; 6] = {
    use Technique::*;
    [Base, ThinWall, Coat, Sheen, Diffuse, DiffuseBehind]
};

/// The layered material at a path's vertex, ready for sampling.
#[derive(Clone, Copy)]
pub(crate) struct LayeredBsdf {
    pub point: LayeredPoint<f32>,

    pub albedos: Lobes<V3<f32>>,
    geometric: Vec3,
    /// The probability of each technique.
    chances: [f32; 6],
    has_diffuse: bool,
}

/// A sample, and whether its direction was folded.
type LayeredSample = (BsdfSample, bool);

impl LayeredBsdf {
    #[inline(never)]
    fn new(point: LayeredPoint<f32>, geometric: Vec3) -> Self {
        Self { point, albedos: point.albedos(), geometric, chances: [0.0; 6], has_diffuse: true }
            .with_chances()
    }

    /// Every lobe but the diffuse one.
    pub(crate) fn without_diffuse(self) -> Self {
        let albedos = Lobes { diffuse: V3::uniform(0.0), ..self.albedos };
        Self { albedos, has_diffuse: false, ..self }.with_chances()
    }

    fn with_chances(self) -> Self {
        let (lobes, glass) = (&self.albedos, self.point.glass);
        let (refracted, passed) = match glass.and_then(|glass| glass.eta) {
            Some(_) => (lobes.transmission.max_element(), 0.0),
            None => (0.0, lobes.transmission.max_element()),
        };
        let mut weights = [
            lobes.specular.max_element() + refracted,
            passed,
            lobes.coat.max_element(),
            lobes.sheen.max_element(),
            (lobes.diffuse + lobes.multiple_reflection).max_element(),
            (lobes.diffuse_transmission + lobes.multiple_transmission).max_element(),
        ];
        let least = MIN_HIGHLIGHT * weights.iter().sum::<f32>();
        let base = (!self.is_smooth()).then_some(Technique::Base);
        for highlight in base.into_iter().chain([Technique::Coat]) {
            let weight = &mut weights[highlight as usize];
            *weight = if *weight > 0.0 { weight.max(least) } else { 0.0 };
        }
        let total = weights.iter().sum::<f32>().max(f32::MIN_POSITIVE);
        Self { chances: weights.map(|weight| weight / total), ..self }
    }

    fn chance(&self, technique: Technique) -> f32 {
        self.chances[technique as usize]
    }

    /// The axis of cosine sampling, and the start and width of the first numbers that pick it.
    pub(crate) fn diffuse_technique(&self) -> (Vec3, (f32, f32)) {
        let start = self.chances[..Technique::Diffuse as usize].iter().sum();
        (self.point.base.normal.into(), (start, self.chance(Technique::Diffuse)))
    }

    /// Whether any light is transmitted through microfacets, so that an image comes through.
    pub(crate) fn is_glass(&self) -> bool {
        self.point.glass.is_some_and(|glass| glass.share > 0.0)
    }

    /// Whether the base's reflection and transmission are delta lobes.
    pub(crate) fn is_smooth(&self) -> bool {
        self.point.glass.is_some_and(|glass| glass.is_smooth)
    }

    /// Whether the transmission counts as a delta lobe.
    pub(crate) fn is_clear(&self) -> bool {
        self.point.glass.is_some_and(|glass| glass.is_clear)
    }

    /// Whether [`eval`](Self::eval) takes light from the far side.
    pub(crate) fn is_translucent(&self) -> bool {
        self.chance(Technique::DiffuseBehind) > 0.0 || self.is_glass() && !self.is_clear()
    }

    /// Whether all lobes are delta lobes, so that light samples are of no use.
    pub(crate) fn is_delta(&self) -> bool {
        self.is_smooth() && self.chances[Technique::Coat as usize..] == [0.0; 4]
    }

    /// Whether a direction is on the eye's side of the surface.
    pub(crate) fn is_above(&self, direction: Vec3) -> bool {
        direction.dot(self.geometric) > 0.0
    }

    /// The lobes' values, times the cosine.
    pub(crate) fn lobes(&self, to_light: Vec3) -> Lobes<V3<f32>> {
        let lobes = self.point.eval_lobes(to_light.into());
        if self.has_diffuse { lobes } else { Lobes { diffuse: V3::uniform(0.0), ..lobes } }
    }

    /// The folded lobes' value times the cosine, and their pdf.
    pub(crate) fn eval_folded(&self, to_light: Vec3) -> (Rgb, f32) {
        let (unfolded, reflects) = (fold(to_light, self.geometric), self.is_above(to_light));
        let coat = self.point.coat.map(|coat| coat.facets.normal).filter(|_| reflects);
        let takes = |normal: V3<f32>| (normal.dot_vec3(unfolded) > 0.0) == reflects;
        match takes(self.point.base.normal) || coat.is_some_and(takes) {
            true => (self.eval_side(unfolded, reflects), self.pdf_side(unfolded, reflects)),
            false => (Rgb::ZERO, 0.0),
        }
    }

    /// The sum of the lobes that reflect, or of those that transmit.
    fn eval_side(&self, to_light: Vec3, reflects: bool) -> Rgb {
        if self.is_delta() || !reflects && !self.is_translucent() {
            return Rgb::ZERO;
        }
        let lobes = self.lobes(to_light);
        if reflects { lobes.reflected().into() } else { lobes.transmitted().into() }
    }

    /// The pdf of the techniques that reflect, or of those that transmit.
    fn pdf_side(&self, direction: Vec3, reflects: bool) -> f32 {
        let (point, base) = (&self.point, &self.point.base);
        let (eye, light) = (base.local_eye(point.to_eye), base.local(direction.into()));
        if !reflects {
            let diffuse = self.chance(Technique::DiffuseBehind) * (-light.z).max(0.0) * FRAC_1_PI;
            let rough = point.glass.filter(|glass| !glass.is_clear);
            return diffuse + rough.map_or(0.0, |glass| self.transmission_pdf(&glass, eye, light));
        }
        let mut pdf = 0.0;
        if light.z > 0.0 {
            pdf += self.chance(Technique::Diffuse) * light.z * FRAC_1_PI;
            pdf += self.chance(Technique::Sheen) / TAU;
            if !self.is_smooth() {
                let chance = self.reflection_chance((eye + light).normalize().dot(eye));
                pdf += self.chance(Technique::Base) * chance * reflection_pdf(base, eye, light);
            }
        }
        if let Some(coat) = &point.coat {
            let (eye, light) =
                (coat.facets.local_eye(point.to_eye), coat.facets.local(direction.into()));
            pdf += self.chance(Technique::Coat) * reflection_pdf(&coat.facets, eye, light);
        }
        pdf
    }

    fn transmission_pdf(&self, glass: &Glass<f32>, eye: V3<f32>, light: V3<f32>) -> f32 {
        let Some(eta) = glass.eta else {
            let mirrored = V3 { z: -light.z, ..light };
            return self.chance(Technique::ThinWall) * reflection_pdf(&glass.facets, eye, mirrored);
        };
        let (half, jacobian) = Microfacets::refracting_facet(eye, light, eta);
        let visible = glass.facets.masking(eye) * glass.facets.distribution(half) * half.dot(eye);
        let chance = self.chance(Technique::Base) * (1.0 - self.reflection_chance(half.dot(eye)));
        chance * visible * jacobian * eta * eta
    }

    /// The probability that [`Technique::Base`] reflects at a microfacet with this cosine.
    fn reflection_chance(&self, cosine: f32) -> f32 {
        if self.point.glass.is_none_or(|glass| glass.eta.is_none()) {
            return 1.0;
        }
        let weights = self.point.fresnel(cosine);
        let (reflected, refracted) =
            (weights.reflected.max_element().max(0.0), weights.transmitted.max_element());
        if refracted > 0.0 { reflected / (reflected + refracted) } else { 1.0 }
    }

    /// Samples the direction that light comes from. `pick` chooses between reflection and
    /// refraction at a microfacet. `None` ends the path.
    #[inline(never)]
    pub(crate) fn sample(&self, pick: f32, u: Vec2) -> Option<LayeredSample> {
        let last = self.chances.iter().rposition(|&chance| chance > 0.0)?;
        let (mut index, mut start) = (0, 0.0);
        while index < last && u.x >= start + self.chances[index] {
            (start, index) = (start + self.chances[index], index + 1);
        }
        let (point, chance) = (&self.point, self.chances[index]);
        let u = u.with_x(rescale(u.x, start, chance));
        let normal = Vec3::from(point.base.normal);
        match TECHNIQUES[index] {
            Technique::Base => self.sample_base(chance, pick, u),
            Technique::ThinWall => self.sample_thin_wall(chance, u),
            Technique::Coat => {
                let facets = point.coat?.facets;
                let eye = facets.local_eye(point.to_eye);
                let light = eye.reflect(sample_visible_normal(&facets, eye, u));
                self.rough_sample(world(&facets, light, true)?, true)
            }
            Technique::Sheen => {
                self.rough_sample(from_local(normal, sample_spherical_cap(1.0, u)), true)
            }
            Technique::Diffuse => self.rough_sample(sample_cosine_hemisphere(normal, u), true),
            Technique::DiffuseBehind => {
                self.rough_sample(sample_cosine_hemisphere(-normal, u), false)
            }
        }
    }

    fn sample_base(&self, chance: f32, pick: f32, u: Vec2) -> Option<LayeredSample> {
        let (point, base) = (&self.point, &self.point.base);
        let eye = base.local_eye(point.to_eye);
        let (half, pick) = match self.is_smooth() {
            true => (Vec3::Z.into(), u.x),
            false => (sample_visible_normal(base, eye, u), pick),
        };
        let reflection = self.reflection_chance(half.dot(eye));
        if pick < reflection {
            let direction = world(base, eye.reflect(half), true)?;
            if !self.is_smooth() {
                return self.rough_sample(direction, true);
            }
            let weight = Rgb::from(point.fresnel(eye.z).reflected) / (chance * reflection);
            return self.delta_sample(direction, weight, ScatterEvent::Reflected);
        }
        let (glass, eta) = point.glass.and_then(|glass| Some((glass, glass.eta?)))?;
        let light = if glass.is_matched { -eye } else { refract(half, eye, eta).1 };
        self.transmitted_sample(&glass, [eye, half, light], chance * (1.0 - reflection))
    }

    fn sample_thin_wall(&self, chance: f32, u: Vec2) -> Option<LayeredSample> {
        let (glass, to_eye) = (self.point.glass?, self.point.to_eye);
        if glass.is_smooth || glass.is_matched {
            let weight = Rgb::from(self.albedos.transmission) / chance;
            let (direction, event) = (-Vec3::from(to_eye), ScatterEvent::Refracted(1.0));
            return self.finish(BsdfSample { direction, weight, event }, false);
        }
        let eye = glass.facets.local_eye(to_eye);
        let half = sample_visible_normal(&glass.facets, eye, u);
        let mirrored = eye.reflect(half);
        self.transmitted_sample(&glass, [eye, half, V3 { z: -mirrored.z, ..mirrored }], chance)
    }

    /// The sample through a microfacet, by a choice that had this probability.
    fn transmitted_sample(
        &self,
        glass: &Glass<f32>,
        [eye, half, light]: [V3<f32>; 3],
        chance: f32,
    ) -> Option<LayeredSample> {
        let direction = world(&glass.facets, light, false)?;
        if !glass.is_clear {
            return self.rough_sample(direction, false);
        }
        let unshadowed = match glass.is_smooth || glass.is_matched {
            true => 1.0,
            false => glass.facets.masking_shadowing(eye, light) / glass.facets.masking(eye),
        };
        // Refraction scales radiance by 1/η², as the beam's solid angle changes.
        let eta = glass.eta.unwrap_or(1.0);
        let weight = Rgb::from(self.point.fresnel(half.dot(eye)).transmitted)
            * (unshadowed / (chance * eta * eta));
        self.delta_sample(direction, weight, ScatterEvent::Refracted(eta))
    }

    fn delta_sample(
        &self,
        direction: Vec3,
        weight: Rgb,
        event: ScatterEvent,
    ) -> Option<LayeredSample> {
        let weight = weight * self.point.under_layers(direction.into());
        self.finish(BsdfSample { direction, weight, event }, event == ScatterEvent::Reflected)
    }

    fn rough_sample(&self, direction: Vec3, reflects: bool) -> Option<LayeredSample> {
        let pdf = self.pdf_side(direction, reflects);
        let event = match self.point.glass.filter(|_| !reflects && self.is_glass()) {
            Some(glass) => ScatterEvent::Transmitted { pdf, eta: glass.eta.unwrap_or(1.0) },
            None => ScatterEvent::Rough(pdf),
        };
        let weight = self.eval_side(direction, reflects) / pdf;
        self.finish(BsdfSample { direction, weight, event }, reflects)
    }

    /// Folds a sample to the side where it belongs, and drops one that carries nothing.
    fn finish(&self, mut sample: BsdfSample, reflects: bool) -> Option<LayeredSample> {
        let is_folded = self.is_above(sample.direction) != reflects;
        if is_folded {
            sample.direction = fold(sample.direction, self.geometric);
        }
        (sample.weight.is_finite() && sample.weight.max_element() > 0.0)
            .then_some((sample, is_folded))
    }
}

impl Scattering for LayeredBsdf {
    fn eval_at(&self, surface: &SurfaceHit, to_light: Vec3) -> Rgb {
        self.eval_side(to_light, self.is_above(to_light) || surface.is_grazed_by(to_light))
    }

    /// The pdf of the samples that are neither folded nor from a delta lobe.
    fn pdf(&self, direction: Vec3) -> f32 {
        let is_lit = self.point.base.normal.dot_vec3(direction) > 0.0;
        self.pdf_side(direction, self.is_above(direction) || is_lit)
    }
}

/// A local direction in the world, if it is on the side where it belongs.
fn world(facets: &Microfacets<f32>, light: V3<f32>, reflects: bool) -> Option<Vec3> {
    let is_valid = if reflects { light.z > 0.0 } else { light.z < 0.0 };
    Vec3::from(facets.world(light)).try_normalize().filter(|_| is_valid)
}

/// A microfacet normal in proportion to its visible area, from a spherical cap as in
/// [`bsdf`](super::bsdf).
fn sample_visible_normal(facets: &Microfacets<f32>, eye: V3<f32>, u: Vec2) -> V3<f32> {
    let eye = facets.stretch(eye).normalize();
    facets.stretch(eye + sample_spherical_cap(1.0 + eye.z, u)).normalize()
}

/// The pdf of a reflection in such a microfacet.
fn reflection_pdf(facets: &Microfacets<f32>, eye: V3<f32>, light: V3<f32>) -> f32 {
    let visible = facets.distribution((eye + light).normalize()) * facets.masking(eye);
    if light.z > 0.0 { visible * 0.25 } else { 0.0 }
}
