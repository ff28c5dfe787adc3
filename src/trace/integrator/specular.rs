//! Specular and glossy transport for the baker: highlights, mirrors and glass along a gather ray.
//!
//! The baker knows the diffuse light everywhere, so it follows only specular lobes. A caustic that
//! is sharper than its samples could resolve is blurred, and keeps its energy.

use std::f32::consts::TAU;

use glam::Vec3;

use super::direct::power_heuristic;
use super::lamps::Reservoir;
use super::{LightTransport, ShadowQuery};
use crate::math::functions::power;
use crate::math::sampling::Sampler;
use crate::math::{Rgb, V3, luminance};
use crate::scene::{Extent, Law};
use crate::shading::law::{DIELECTRIC_REFLECTANCE, SurfacePoint, refract};
use crate::shading::layered::Microfacets;
use crate::trace::lights::LampSample;
use crate::trace::material::{Bsdf, BsdfSample, LayeredBsdf, ScatterEvent, Scattering};
use crate::trace::{Hit, SurfaceHit};

/// Narrower lobes see small lights through this Phong lobe, which falls to half at 12 degrees.
const BLUR_EXPONENT: f32 = 32.0;
/// The peak of that Phong lobe, which stands in for a narrower lobe's pdf in MIS.
const BLUR_PDF: f32 = (BLUR_EXPONENT + 1.0) / TAU;
/// Russian roulette starts below this throughput.
const ROULETTE_BELOW: f32 = 0.25;
/// A highlight below this fraction of the lamps' irradiance plays roulette for its shadow ray.
const FAINT_HIGHLIGHT: f32 = 0.02;
/// A lobe whose peak is lower than this, beside a white Lambertian surface, plays roulette for its
/// highlights, with at least this chance. Most rough dielectrics do.
const BRIGHT_PEAK: f32 = 0.8;
const MIN_HIGHLIGHT_CHANCE: f32 = 0.125;

/// A path vertex, reduced to its specular lobes.
struct SpecularVertex<'s> {
    surface: &'s SurfaceHit<'s>,
    lobe: SpecularBsdf<'s>,
    albedo: Rgb,
    /// The probability that the highlights of lamps are sampled.
    highlight_chance: f32,
}

#[derive(Clone, Copy)]
enum SpecularBsdf<'s> {
    Glass,
    Narrow(Bsdf),
    Wide(Bsdf),
    /// Every lobe but the diffuse reflection.
    Layered(&'s LayeredBsdf),
}

/// A narrow lobe around an axis, blurred: its value times the cosine, for an albedo of 1.
fn blurred(axis: V3<f32>, to_light: Vec3) -> f32 {
    power(axis.dot_vec3(to_light).min(1.0), BLUR_EXPONENT) * BLUR_PDF
}

/// A narrow reflection about a normal, blurred. It sends on just the flux that a light gives the
/// surface, although the blur tilts part of it towards the horizon or past it.
fn blurred_reflection(normal: V3<f32>, to_eye: V3<f32>, to_light: Vec3) -> f32 {
    let cosine = normal.dot_vec3(to_light).max(0.0);
    // A fit to the mean of the clamped cosine over the Phong lobe.
    let blurred_cosine = 0.483 * (cosine + (cosine * cosine + 0.02).sqrt());
    blurred(to_eye.reflect(normal), to_light) * (cosine / blurred_cosine)
}

/// Schlick's reflectance for the light's direction, over that for the eye's.
fn fresnel_ratio(f0: f32, normal: V3<f32>, to_eye: V3<f32>, to_light: Vec3) -> f32 {
    let schlick = |cosine: f32| f0 + (1.0 - f0) * power(1.0 - cosine.clamp(0.0, 1.0), 5.0);
    schlick(normal.dot_vec3(to_light)) / schlick(normal.dot(to_eye))
}

/// A layered BSDF times the cosine, with its narrow lobes blurred.
fn eval_layered(bsdf: &LayeredBsdf, to_light: Vec3) -> Rgb {
    let (point, albedos, mut lobes) = (&bsdf.point, &bsdf.albedos, bsdf.lobes(to_light));
    let is_narrow =
        |facets: &Microfacets<f32>| 0.5 / (facets.alpha[0] * facets.alpha[1]) > BLUR_EXPONENT;
    let mirrored = |facets: &Microfacets<f32>, metallic: f32| {
        let f0 = DIELECTRIC_REFLECTANCE + (1.0 - DIELECTRIC_REFLECTANCE) * metallic;
        blurred_reflection(facets.normal, point.to_eye, to_light)
            * fresnel_ratio(f0, facets.normal, point.to_eye, to_light)
    };
    if is_narrow(&point.base) {
        lobes.specular = albedos.specular.scale(mirrored(&point.base, point.metallic));
    }
    if let Some(coat) = point.coat.filter(|coat| is_narrow(&coat.facets)) {
        lobes.coat = albedos.coat.scale(mirrored(&coat.facets, 0.0));
    }
    if let Some(glass) = point.glass.filter(|glass| is_narrow(&glass.facets) && !glass.is_clear) {
        let eta = glass.eta.unwrap_or(1.0);
        let axis = refract(point.base.normal, point.to_eye, eta).1.normalize();
        lobes.transmission = albedos.transmission.scale(blurred(axis, to_light) / (eta * eta));
    }
    if bsdf.is_above(to_light) { lobes.reflected().into() } else { lobes.transmitted().into() }
}

impl<'s> SpecularVertex<'s> {
    fn of(surface: &'s SurfaceHit<'s>, layered: Option<&'s LayeredBsdf>) -> Option<Self> {
        let (law, at) = (surface.material.law, &surface.point);
        if let Some(bsdf) = layered {
            let albedo = (bsdf.albedos.reflected() + bsdf.albedos.transmitted()).into();
            return Some(Self {
                surface,
                lobe: SpecularBsdf::Layered(bsdf),
                albedo,
                highlight_chance: 1.0,
            });
        }
        if let Law::Glass { .. } = law {
            let albedo = Self::albedo_towards(surface, at.to_eye);
            return Some(Self {
                surface,
                lobe: SpecularBsdf::Glass,
                albedo,
                highlight_chance: 1.0,
            });
        }
        let (bsdf, albedo, exponent) = Bsdf::specular(law, at)?;
        let is_narrow = exponent > BLUR_EXPONENT;
        let lobe = if is_narrow { SpecularBsdf::Narrow(bsdf) } else { SpecularBsdf::Wide(bsdf) };
        let peak = albedo.max_element() * (exponent + 2.0) / 2.0;
        let highlight_chance = (peak / BRIGHT_PEAK).clamp(MIN_HIGHLIGHT_CHANCE, 1.0);
        Some(Self { surface, lobe, albedo, highlight_chance })
    }

    /// The specular albedo of a plain material, for light from a direction.
    fn albedo_towards(surface: &SurfaceHit, direction: V3<f32>) -> Rgb {
        let at = SurfacePoint { to_eye: direction, ..surface.point };
        match surface.material.law {
            Law::Glass { ior } => {
                let eta = if surface.front { ior } else { ior.recip() };
                Rgb::splat(refract(at.normal, direction, eta).0)
            }
            law => Bsdf::specular(law, &at).map_or(Rgb::ZERO, |(_, albedo, _)| albedo),
        }
    }

    /// The BSDF times the cosine.
    fn eval(&self, to_light: Vec3) -> Rgb {
        let at = &self.surface.point;
        match self.lobe {
            SpecularBsdf::Glass | SpecularBsdf::Narrow(_) => {
                // The modified Phong lobe loses light towards the horizon, by the cosine.
                let kept = match self.surface.material.law {
                    Law::Phong { normalized: true, .. } => at.normal.dot_vec3(to_light).max(0.0),
                    _ => 1.0,
                };
                let weight = kept * blurred_reflection(at.normal, at.to_eye, to_light);
                // The light's own angle decides how much is reflected. The eye's is off by the blur,
                // and Fresnel's curve rises so steeply that the errors would not cancel.
                match weight > 0.0 {
                    true => Self::albedo_towards(self.surface, to_light.into()) * weight,
                    false => Rgb::ZERO,
                }
            }
            SpecularBsdf::Wide(_) => {
                self.surface.material.law.eval_specular(at, to_light.into()).into()
            }
            SpecularBsdf::Layered(bsdf) => eval_layered(bsdf, to_light),
        }
    }

    /// A layered BSDF may have narrow and wide lobes at once. A constant suits both, since MIS
    /// needs only that the two weights add up to 1.
    fn mis_pdf(&self, direction: Vec3) -> f32 {
        if let SpecularBsdf::Wide(bsdf) = self.lobe { bsdf.pdf(direction) } else { BLUR_PDF }
    }

    fn is_delta(&self) -> bool {
        match self.lobe {
            SpecularBsdf::Layered(bsdf) => bsdf.is_delta(),
            _ => matches!(self.surface.material.law, Law::Glass { .. } | Law::Mirror { .. }),
        }
    }

    fn sample(&self, sampler: &mut Sampler) -> Option<BsdfSample> {
        let u = sampler.next_2d();
        match self.lobe {
            SpecularBsdf::Glass => self.surface.sample_bsdf(&self.surface.bsdf(), u),
            SpecularBsdf::Narrow(bsdf) | SpecularBsdf::Wide(bsdf) => {
                self.surface.sample_specular(&bsdf, u)
            }
            SpecularBsdf::Layered(bsdf) => Some(bsdf.sample(sampler.next_1d(), u)?.0),
        }
    }
}

/// What MIS needs to know of a path's last reflection when the path finds an emitter or the sky.
struct Reflection {
    position: Vec3,
    normal: Vec3,
    pdf: f32,
}

impl<'t> LightTransport<'t> {
    /// Continues a gather ray from `start` past the `surface` that it has hit, for at most
    /// `bounces` specular bounces, and returns the radiance of the lights found. `visit` gets each
    /// further surface with the path's throughput, to add its diffuse light.
    pub(crate) fn follow_specular(
        &self,
        start: &SurfaceHit,
        (mut surface, mut hit): (SurfaceHit<'t>, Hit),
        mut sampler: Sampler,
        bounces: u32,
        mut visit: impl FnMut(&Hit, &SurfaceHit<'t>, Rgb),
    ) -> Rgb {
        let (tracer, mut throughput, mut radiance) = (self.tracer, Rgb::ONE, Rgb::ZERO);
        let pdf = Self::gather_pdf(start.normal(), -Vec3::from(surface.point.to_eye));
        let mut last = Reflection { position: start.ray_origin(), normal: start.normal(), pdf };
        for bounce in 1..=bounces {
            let layered = tracer.layered_bsdf(&surface, &hit).map(LayeredBsdf::without_diffuse);
            surface.is_translucent = layered.as_ref().is_some_and(LayeredBsdf::is_translucent);
            let Some(lobe) = SpecularVertex::of(&surface, layered.as_ref()) else { break };
            let ([to_go_on, for_lamps], chance) =
                (sampler.next_2d().to_array(), lobe.highlight_chance);
            if for_lamps < chance {
                radiance += throughput * self.lamp_highlights(&lobe, &mut sampler.fork(0)) / chance;
            }
            let carried =
                if matches!(lobe.lobe, SpecularBsdf::Glass) { Rgb::ONE } else { lobe.albedo };
            let survival = ((throughput * carried).max_element() / ROULETTE_BELOW).min(1.0);
            if to_go_on >= survival {
                break;
            }
            throughput /= survival;
            radiance += throughput * self.area_highlights(&lobe, &mut sampler);
            let Some(scattered) = lobe.sample(&mut sampler) else { break };
            let direction = scattered.direction;
            throughput *= scattered.weight;
            // Light samples pass straight through glass, so a refraction leaves the MIS as it is.
            if !matches!(scattered.event, ScatterEvent::Refracted(_)) {
                let pdf = lobe.mis_pdf(direction);
                last = Reflection {
                    position: surface.ray_origin(),
                    normal: surface.receiving_normal(),
                    pdf,
                };
                radiance += throughput * self.lamps_along(&surface, direction, pdf);
            }
            let ray = surface.spawn_ray(direction);
            let stop = tracer.stochastic_hit(&ray, tracer.closest_hit(&ray), |n| sampler.hashed(n));
            let Some(next) = stop else {
                let mis = power_heuristic(last.pdf, tracer.sky_pdf(direction));
                return radiance + throughput * tracer.sky_radiance(direction) * mis;
            };
            (hit, surface) = (next, tracer.surface(&next, -direction));
            throughput *= tracer.medium_transmittance(&ray, Some(&hit));
            if surface.emission != Rgb::ZERO {
                let light_pdf = tracer.emitter_pdf(last.position, last.normal, &hit);
                radiance += throughput * surface.emission * power_heuristic(last.pdf, light_pdf);
            }
            if bounce < bounces {
                visit(&hit, &surface, throughput);
            }
        }
        radiance
    }

    /// The highlights of all lamps, with at most one shadow ray.
    fn lamp_highlights(&self, lobe: &SpecularVertex, sampler: &mut Sampler) -> Rgb {
        let [u, roulette] = sampler.next_2d().to_array();
        let (mut reservoir, mut irradiance) = (Reservoir { kept: None, total: 0.0, u }, 0.0);
        let is_delta = lobe.is_delta();
        for (index, lamp) in self.lamps.iter().enumerate() {
            // A point light leaves no highlight in a delta lobe.
            if is_delta && lamp.light.extent == Extent::Delta {
                continue;
            }
            let sample = self.sample_lamp(index, lobe.surface, sampler, |to| lobe.mis_pdf(to));
            let Some((arrival, shadow)) = sample else { continue };
            let radiance = lobe.eval(arrival.to_light.into()) * Rgb::from(arrival.irradiance);
            if luminance(radiance) > 0.0 && !matches!(shadow, ShadowQuery::Shadowed) {
                irradiance += luminance(arrival.irradiance.into());
                reservoir.offer((radiance, shadow), luminance(radiance));
            }
        }
        let Reservoir { kept, total, .. } = reservoir;
        let chance = (total / (FAINT_HIGHLIGHT * irradiance)).min(1.0);
        let Some((radiance, shadow)) = kept.filter(|_| roulette < chance) else { return Rgb::ZERO };
        let direct = 1.0 - lobe.surface.material.ambient_share;
        radiance * self.lamp_visibility(&shadow) * (direct * total / luminance(radiance) / chance)
    }

    /// One sample each of the highlights of the emitters and of the sky.
    fn area_highlights(&self, lobe: &SpecularVertex, sampler: &mut Sampler) -> Rgb {
        let (surface, position) = (lobe.surface, lobe.surface.ray_origin());
        let emitter =
            self.tracer.sample_emitter(position, surface.receiving_normal(), sampler.next_2d());
        let sky = self.tracer.sample_sky(position, sampler.next_2d());
        let mut sum = Rgb::ZERO;
        for light in emitter.iter().chain(&sky) {
            let mis = power_heuristic(light.pdf, lobe.mis_pdf(light.direction));
            let radiance = lobe.eval(light.direction) * light.radiance * (mis / light.pdf);
            if luminance(radiance) > 0.0 {
                sum += radiance * self.lamp_visibility(&self.shadow(light, surface));
            }
        }
        sum
    }

    /// The radiance of the lamps along a direction that a lobe has sampled with this pdf.
    fn lamps_along(&self, surface: &SurfaceHit, direction: Vec3, pdf: f32) -> Rgb {
        let radiance = |(index, sample): (usize, LampSample)| {
            let shadow = self.lamp_shadow(&self.lamps[index], &sample, surface);
            let mis = power_heuristic(pdf, sample.pdf);
            sample.weight * (sample.pdf * mis) * self.lamp_visibility(&shadow)
        };
        let sum: Rgb = self.lamps_hit(surface, direction).map(radiance).sum();
        sum * (1.0 - surface.material.ambient_share)
    }
}
