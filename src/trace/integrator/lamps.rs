//! Next-event estimation for lamps, the lights that are not geometry.
//!
//! A lamp with an extent is found in two ways, weighted by MIS: by sampling it, and along the
//! BSDF's sample. Both are settled at the vertex, by a shadow ray.

use glam::Vec3;

use super::direct::{LampLight, power_heuristic};
use super::path::PathKind;
use super::{LightTransport, Path, RayQueues, ShadowQuery};
use crate::explain::LightOrigin;
use crate::math::sampling::{Sampler, rescale};
use crate::math::{Rgb, luminance};
use crate::scene::{Extent, Source};
use crate::shading::light::{IncidentLight, Lamp};
use crate::support::recorder::Recorder;
use crate::trace::explain::PathLog;
use crate::trace::lights::LampSample;
use crate::trace::material::{BsdfSample, ScatterEvent, Scattering};
use crate::trace::{Ray, SurfaceHit};

/// Up to this many lamps get a shadow ray each. Of more, one is picked after a diffuse bounce.
const FEW_LAMPS: usize = 3;
/// A lamp with a higher pdf is too small for an `f32` direction to hit, and is only light-sampled.
const MAX_PDF: f32 = 1e12;

/// Weighted reservoir sampling: keeps one of the items offered, in proportion to its weight.
pub(super) struct Reservoir<T> {
    pub kept: Option<T>,
    pub total: f32,
    /// A random number, rescaled for reuse after each choice.
    pub u: f32,
}

impl<T> Reservoir<T> {
    #[inline(always)]
    pub(super) fn offer(&mut self, item: T, weight: f32) {
        self.total += weight;
        let chance = weight / self.total;
        if self.u < chance {
            (self.kept, self.u) = (Some(item), rescale(self.u, 0.0, chance));
        } else {
            self.u = rescale(self.u, chance, 1.0 - chance);
        }
    }
}

/// False only if a line misses a lamp's bounding sphere, by a margin that covers all rounding.
#[inline(always)]
fn may_hit(lamp: &Lamp, from: Vec3, direction: Vec3) -> bool {
    let Source::Point { position, .. } = lamp.light.source else {
        return lamp.light.extent != Extent::Delta;
    };
    let squared_radius = match lamp.light.extent {
        Extent::Ball { radius } => radius * radius,
        Extent::Area { size, .. } => size.length_squared() / 4.0,
        _ => return false,
    };
    let offset = position - from;
    offset.cross(direction).length_squared()
        <= 1.1 * squared_radius + 1e-4 * offset.length_squared()
}

impl LampSample {
    fn arrival(&self, factor: f32) -> IncidentLight<f32> {
        IncidentLight { to_light: self.direction.into(), irradiance: (self.weight * factor).into() }
    }

    fn shadow_ray(&self, from: &SurfaceHit) -> Ray {
        self.end.map_or_else(|| from.spawn_ray(self.direction), |end| from.spawn_ray_to(end))
    }
}

impl LightTransport<'_> {
    /// The shadow query of a lamp's sample.
    pub(super) fn lamp_shadow(&self, lamp: &Lamp, to: &LampSample, at: &SurfaceHit) -> ShadowQuery {
        let enabled = self.shadows && lamp.light.casts_shadows;
        self.shadow_query(enabled, at, to.direction, || to.shadow_ray(at))
    }

    /// One sample of the `index`th lamp, MIS-weighted against a BSDF with this pdf. It consumes
    /// none of the sampler's dimensions.
    #[inline]
    pub(super) fn sample_lamp(
        &self,
        index: usize,
        surface: &SurfaceHit,
        sampler: &Sampler,
        bsdf_pdf: impl FnOnce(Vec3) -> f32,
    ) -> Option<LampLight> {
        let lamp = &self.lamps[index];
        if lamp.light.extent == Extent::Delta {
            return self.lamp_light(lamp, surface);
        }
        if !lamp.light.lights_material(surface.material_index) {
            return None;
        }
        let u = sampler.fork(index as u32).next_2d();
        let sample = lamp.seen_from(surface.position)?.sample(u)?;
        let mis = power_heuristic(sample.pdf, bsdf_pdf(sample.direction));
        Some((sample.arrival(mis), self.lamp_shadow(lamp, &sample, surface)))
    }

    /// Adds the direct light of all lamps, or of one that `u` picks by its contribution.
    #[inline]
    pub(super) fn sample_lamps<'t>(
        &self,
        path: &Path,
        (surface, bsdf): (&SurfaceHit, &impl Scattering),
        u: f32,
        queues: &mut RayQueues<impl Recorder<PathLog<'t>>>,
    ) {
        let all = path.kind != PathKind::Diffuse || self.lamps.len() <= FEW_LAMPS;
        let material = surface.material;
        let mut reservoir = Reservoir { kept: None, total: 0.0, u };
        for (index, lamp) in self.lamps.iter().enumerate() {
            if material.ambient_share > 0.0
                && let Some((centre, _)) = self.lamp_light(lamp, surface)
            {
                let ambient = material.eval_shadowed(&surface.point, centre.to_light, 0.0);
                let radiance = Rgb::from(ambient) * Rgb::from(centre.irradiance);
                queues.add(path, LightOrigin::AmbientShare(index + 1), radiance, ShadowQuery::Lit);
            }
            let sample = self.sample_lamp(index, surface, &path.sampler, |to| bsdf.pdf(to));
            let Some((arrival, shadow)) = sample else { continue };
            queues.recorder.record(|log| log.arrival(index, surface, &arrival));
            let radiance = bsdf.eval_at(surface, arrival.to_light.into())
                * Rgb::from(arrival.irradiance)
                * (1.0 - material.ambient_share);
            if all {
                queues.add(path, LightOrigin::Lamp(index + 1), radiance, shadow);
            } else if luminance(radiance) > 0.0 {
                reservoir.offer((index, radiance, shadow), luminance(radiance));
            }
        }
        if let Some((index, radiance, shadow)) = reservoir.kept {
            let radiance = radiance * (reservoir.total / luminance(radiance));
            queues.add(path, LightOrigin::Lamp(index + 1), radiance, shadow);
        }
    }

    /// The lamps that a ray from a surface along a unit direction hits, with their indices.
    pub(super) fn lamps_hit(
        &self,
        surface: &SurfaceHit,
        direction: Vec3,
    ) -> impl Iterator<Item = (usize, LampSample)> {
        let (position, material) = (surface.position, surface.material_index);
        self.lamps.iter().enumerate().filter_map(move |(index, lamp)| {
            may_hit(lamp, position, direction).then_some(())?;
            let sample = lamp.seen_from(position)?.intersect(direction)?;
            (lamp.light.lights_material(material) && sample.pdf < MAX_PDF)
                .then_some((index, sample))
        })
    }

    /// Adds the lamps that the BSDF's sample hits. `path` has not yet bounced, so their light has
    /// the same depth as in [`sample_lamps`](Self::sample_lamps).
    #[inline(never)]
    pub(super) fn hit_lamps<'t>(
        &self,
        path: &Path,
        surface: &SurfaceHit,
        scattered: &BsdfSample,
        queues: &mut RayQueues<impl Recorder<PathLog<'t>>>,
    ) {
        let refracts = matches!(scattered.event, ScatterEvent::Refracted(_));
        // The shadow rays of the last reflection have already passed through this glass.
        if refracts && path.kind != PathKind::Transmitted {
            return;
        }
        for (index, sample) in self.lamps_hit(surface, scattered.direction) {
            let (mis, direct) = match scattered.event {
                ScatterEvent::Rough(pdf) | ScatterEvent::Transmitted { pdf, .. } => {
                    (power_heuristic(pdf, sample.pdf), 1.0 - surface.material.ambient_share)
                }
                ScatterEvent::Reflected | ScatterEvent::Refracted(_) => (1.0, 1.0),
            };
            let (shadow, visibility) = match refracts {
                // Glass blocks this ray, since the path itself goes on through it.
                true => (ShadowQuery::Lit, self.tracer.transmittance(&sample.shadow_ray(surface))),
                false => (self.lamp_shadow(&self.lamps[index], &sample, surface), Rgb::ONE),
            };
            let irradiance = sample.weight * (sample.pdf * mis * visibility);
            let arrival =
                IncidentLight { to_light: sample.direction.into(), irradiance: irradiance.into() };
            queues.recorder.record(|log| log.arrival(index, surface, &arrival));
            let radiance = scattered.weight * irradiance * direct;
            queues.add(path, LightOrigin::Lamp(index + 1), radiance, shadow);
        }
    }
}
