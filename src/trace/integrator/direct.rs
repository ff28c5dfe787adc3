//! Direct lighting: light samples of lamps, emitters and the sky, and their shadow queries.

use std::f32::consts::PI;

use glam::{Vec2, Vec3};

use crate::math::Rgb;
use crate::math::sampling::{
    Distribution, Sampler, cosine_hemisphere_pdf, sample_cosine_hemisphere,
};
use crate::scene::{Sky, Source};
use crate::shading::light::{IncidentLight, Lamp};
use crate::trace::lights::LightSample;
use crate::trace::{Hit, Ray, SurfaceHit, Tracer};

/// The baker's gather rays are many and are traced anyway, so MIS multiplies their pdf by this.
const GATHER_PDF_SCALE: f32 = 8.0;

/// A tracer together with the lamps of one view, which is all that light transport needs.
pub(crate) struct LightTransport<'t> {
    pub(crate) tracer: &'t Tracer<'t>,
    pub(crate) lamps: Vec<Lamp>,
    /// Whether any lamp has an extent, so that BSDF samples can hit it.
    pub(super) has_extents: bool,
    pub(super) has_glass: bool,
    /// Picks a photon's source by flux: the emitters, the sky, and then each lamp.
    pub(super) sources: Option<Distribution>,
    pub(super) shadows: bool,
}

/// Veach's MIS weight for the technique with pdf `own`, which is positive and may be infinite.
#[inline(always)]
pub(super) fn power_heuristic(own: f32, other: f32) -> f32 {
    let ratio = other / own;
    (1.0 + ratio * ratio).recip()
}

#[inline(never)]
pub(crate) fn radiance_of(sky: &Sky, direction: Vec3) -> Rgb {
    sky.radiance::<f32>(direction.into()).into()
}

impl Tracer<'_> {
    /// Whether any light comes from emitters or the sky.
    #[inline]
    pub(crate) fn has_area_light(&self) -> bool {
        self.emitters.is_some() || self.scene.environment().sky.uniform() != Some(Rgb::ZERO)
    }

    #[inline]
    pub(crate) fn sky_radiance(&self, direction: Vec3) -> Rgb {
        let sky = &self.scene.environment().sky;
        sky.uniform().unwrap_or_else(|| radiance_of(sky, direction))
    }

    /// Samples a bright part of the sky. The rest has pdf 0, and is left to BSDF sampling.
    #[inline]
    pub(crate) fn sample_sky(&self, position: Vec3, u: Vec2) -> Option<LightSample> {
        let (direction, pdf) = self.sky_sampler.as_ref()?.sample(u)?;
        let (radiance, ray) = (self.sky_radiance(direction), Ray::new(position, direction));
        pdf.is_normal().then_some(LightSample { direction, radiance, pdf, ray })
    }

    /// The solid-angle pdf of [`sample_sky`](Self::sample_sky).
    #[inline]
    pub(crate) fn sky_pdf(&self, direction: Vec3) -> f32 {
        self.sky_sampler.as_ref().map_or(0.0, |sampler| sampler.pdf(direction))
    }
}

/// The visibility of a light from a surface, as far as it is known without a ray.
pub(crate) enum ShadowQuery {
    Lit,
    /// The light is below the surface's own horizon.
    Shadowed,
    /// This shadow ray decides.
    Trace(Ray),
}

/// The unshadowed light from a lamp, and its shadow query.
pub(super) type LampLight = (IncidentLight<f32>, ShadowQuery);

impl ShadowQuery {
    /// For light from the direction `to`. `enabled` is whether the light casts shadows.
    #[inline(always)]
    pub(super) fn new(enabled: bool, at: &SurfaceHit, to: Vec3, ray: impl FnOnce() -> Ray) -> Self {
        match enabled {
            false => Self::Lit,
            true if to.dot(at.geometric) <= 0.0 && !at.is_translucent => Self::Shadowed,
            true => Self::Trace(ray()),
        }
    }
}

impl LightTransport<'_> {
    /// [`ShadowQuery::new`], with the light that grazes a smooth mesh let past its facets.
    #[inline(always)]
    pub(super) fn shadow_query(
        &self,
        enabled: bool,
        at: &SurfaceHit,
        to: Vec3,
        ray: impl FnOnce() -> Ray,
    ) -> ShadowQuery {
        if !(enabled && at.is_grazed_by(to)) {
            return ShadowQuery::new(enabled, at, to, ray);
        }
        let from_above = Ray { origin: at.ray_origin(), ..ray() };
        self.tracer.past_facets(at, from_above).map_or(ShadowQuery::Shadowed, ShadowQuery::Trace)
    }

    /// The light that a lamp's centre sends to a surface, and its shadow query.
    #[inline]
    pub(super) fn lamp_light(&self, lamp: &Lamp, surface: &SurfaceHit) -> Option<LampLight> {
        if !lamp.light.lights_material(surface.material_index) {
            return None;
        }
        let dp = surface.dp().map(Into::into);
        let arrival = lamp.incident(surface.position.into(), &dp, self.tracer.filtering);
        let to_light = Vec3::from(arrival.to_light);
        let ray = || match lamp.light.source {
            Source::Point { position, .. } => surface.spawn_ray_to(position),
            Source::Distant { .. } => surface.spawn_ray(to_light),
        };
        let enabled = self.shadows && lamp.light.casts_shadows;
        Some((arrival, self.shadow_query(enabled, surface, to_light, ray)))
    }

    /// The shadow query of a sample of an emitter or the sky.
    #[inline]
    pub(super) fn shadow(&self, light: &LightSample, surface: &SurfaceHit) -> ShadowQuery {
        let ray = || match surface.is_translucent {
            true if light.ray.far == f32::MAX => surface.spawn_ray(light.direction),
            true => surface.spawn_ray_to(light.ray.origin + light.ray.direction),
            false => light.ray,
        };
        self.shadow_query(self.shadows, surface, light.direction, ray)
    }

    /// One sample of the irradiance from emitters and the sky.
    pub(crate) fn area_irradiance(&self, surface: &SurfaceHit, sampler: &mut Sampler) -> Rgb {
        let ([emitter, sky], refracted) = self.area_samples(surface, sampler);
        let (tracer, from, normal) = (self.tracer, surface.ray_origin(), surface.normal());
        let direction = sample_cosine_hemisphere(normal, sampler.next_2d());
        let pdf = cosine_hemisphere_pdf(normal, direction);
        let (radiance, ray) = (tracer.sky_radiance(direction), Ray::new(from, direction));
        let cosine = LightSample { direction, radiance, pdf, ray };
        let samples = [
            emitter.map(|light| (light, 0.0)),
            sky.map(|light| (light, cosine_hemisphere_pdf(normal, light.direction))),
            (radiance != Rgb::ZERO && pdf > 0.0).then(|| (cosine, tracer.sky_pdf(direction))),
        ];
        let weighted = |(light, other_pdf)| self.irradiance(&light, surface, other_pdf);
        samples.into_iter().flatten().map(weighted).sum::<Rgb>() + refracted
    }

    /// The light-sampling half of MIS for that irradiance. The caller adds cosine-weighted gather
    /// rays, each times [`gather_mis_weight`](Self::gather_mis_weight).
    pub(crate) fn light_sampled_irradiance(
        &self,
        surface: &SurfaceHit,
        sampler: &mut Sampler,
    ) -> Rgb {
        let (samples, refracted) = self.area_samples(surface, sampler);
        let pdf = |to| GATHER_PDF_SCALE * cosine_hemisphere_pdf(surface.normal(), to);
        let weighted = |light: &LightSample| self.irradiance(light, surface, pdf(light.direction));
        samples.iter().flatten().map(weighted).sum::<Rgb>() + refracted
    }

    /// Whether any light is sampled at random points, so that more samples of it lower the noise.
    pub(super) fn samples_areas(&self) -> bool {
        self.has_extents || self.tracer.emitters.is_some() || self.tracer.sky_sampler.is_some()
    }

    /// The MIS weight of the emission that a cosine-weighted gather ray finds.
    pub(crate) fn gather_mis_weight(
        &self,
        from: &SurfaceHit,
        direction: Vec3,
        hit: Option<&Hit>,
    ) -> f32 {
        let light_pdf = match hit {
            Some(hit) => self.tracer.emitter_pdf(from.ray_origin(), from.normal(), hit),
            None => self.tracer.sky_pdf(direction),
        };
        power_heuristic(Self::gather_pdf(from.normal(), direction), light_pdf)
    }

    /// The pdf of a gather ray as MIS counts it.
    pub(super) fn gather_pdf(normal: Vec3, direction: Vec3) -> f32 {
        GATHER_PDF_SCALE * cosine_hemisphere_pdf(normal, direction).max(1e-12)
    }

    /// A light sample's irradiance through glass. Refraction is ignored, so that a small emitter in
    /// a bulb gives no noise. It is always MIS-weighted against gather rays, which do refract.
    fn through_glass(&self, light: &LightSample, surface: &SurfaceHit) -> Rgb {
        let cosine = surface.normal().dot(light.direction);
        let ShadowQuery::Trace(ray) = self.shadow(light, surface) else { return Rgb::ZERO };
        if cosine <= 0.0 {
            return Rgb::ZERO;
        }
        let transmittance = self.tracer.transmittance_through_glass(&ray);
        if transmittance == Rgb::ZERO {
            return transmittance;
        }
        let mis = power_heuristic(light.pdf, Self::gather_pdf(surface.normal(), light.direction));
        let through_glass = transmittance - self.tracer.transmittance(&ray);
        through_glass * light.radiance * (cosine * mis / light.pdf)
    }

    /// A sample each of the emitters and of the sky, and their irradiance through glass.
    fn area_samples(
        &self,
        at: &SurfaceHit,
        sampler: &mut Sampler,
    ) -> ([Option<LightSample>; 2], Rgb) {
        let emitter = self.tracer.sample_emitter(at.ray_origin(), at.normal(), sampler.next_2d());
        let sky = self.tracer.sample_sky(at.ray_origin(), sampler.next_2d());
        let behind_glass = emitter.iter().chain(&sky).filter(|_| self.has_glass);
        ([emitter, sky], behind_glass.map(|light| self.through_glass(light, at)).sum())
    }

    /// A light sample's irradiance, MIS-weighted against another technique.
    fn irradiance(&self, light: &LightSample, surface: &SurfaceHit, other_pdf: f32) -> Rgb {
        let cosine = cosine_hemisphere_pdf(surface.normal(), light.direction) * PI;
        let visible = match self.shadow(light, surface) {
            ShadowQuery::Lit if cosine > 0.0 => Rgb::ONE,
            ShadowQuery::Trace(ray) if cosine > 0.0 => self.tracer.transmittance(&ray),
            _ => Rgb::ZERO,
        };
        light.radiance * (cosine * visible * power_heuristic(light.pdf, other_pdf) / light.pdf)
    }
}
