//! Photon emission and scattering, for tracing forward from the lights.

use std::f32::consts::PI;

use glam::{Vec2, Vec3};

use super::LightTransport;
use crate::math::sampling::{
    Distribution, Sampler, from_local, rescale, sample_cosine_hemisphere, sample_disk,
    sample_sphere, sample_spherical_cap, spherical_cap_pdf,
};
use crate::math::{Rgb, luminance};
use crate::scene::{Beam, Extent, Law, Light, Source};
use crate::shading::light::Lamp;
use crate::trace::lights::cone_height;
use crate::trace::material::{LayeredBsdf, ScatterEvent};
use crate::trace::{Hit, Ray, SurfaceHit, Tracer};

/// The mean `power` of many photons is the total flux into the scene.
pub(crate) struct Photon<'t> {
    /// The direction is normalised.
    pub ray: Ray,
    pub power: Rgb,
    lamp: Option<&'t Light>,
    tracer: &'t Tracer<'t>,
}

impl Photon<'_> {
    /// The power at the first hit. It differs from `power` if the lamp has an unphysical falloff or
    /// range, or lights only some materials.
    pub(crate) fn power_at(&self, distance: f32, material: usize) -> Rgb {
        match self.lamp {
            Some(light) if !light.lights_material(material) => Rgb::ZERO,
            Some(&Light { source: Source::Point { falloff: [a, b, c], range, .. }, .. }) => {
                let attenuation = ((a / distance + b) / distance + c).recip();
                if distance <= range { self.power * attenuation } else { Rgb::ZERO }
            }
            _ => self.power,
        }
    }

    /// The scattered ray, and the fraction of the power that it keeps. While `direct` (not yet
    /// reflected), a lamp's photon behaves as its shadow rays do: it passes straight through glass,
    /// and mirrors do not reflect it unless the lamp has an extent.
    pub(crate) fn scatter(
        &self,
        (surface, hit): (&SurfaceHit, &Hit),
        sampler: &mut Sampler,
        direct: bool,
    ) -> Option<(Ray, Rgb)> {
        let lamp = self.lamp.filter(|_| direct);
        let (u, layered) = (sampler.next_2d(), self.tracer.layered_bsdf(surface, hit));
        let is_clear = surface.is_glass() && layered.as_ref().is_none_or(LayeredBsdf::is_clear);
        let (direction, weight) = match surface.material.law {
            Law::Unlit => return None,
            Law::Lambert => {
                (sample_cosine_hemisphere(surface.geometric, u), surface.point.color.into())
            }
            _ if is_clear && lamp.is_some() => (
                -Vec3::from(surface.point.to_eye),
                self.tracer.straight_transmittance(surface, hit),
            ),
            _ => {
                let scattered = match layered {
                    Some(bsdf) => bsdf.sample(sampler.next_1d(), u)?.0,
                    None => surface.sample_bsdf(&surface.bsdf(), u)?,
                };
                let is_dropped = lamp.is_some_and(|lamp| match scattered.event {
                    ScatterEvent::Reflected => lamp.extent == Extent::Delta,
                    // Shadow rays carry this light through a surface that is only partly glass.
                    ScatterEvent::Refracted(_) => true,
                    ScatterEvent::Rough(_) | ScatterEvent::Transmitted { .. } => false,
                });
                if is_dropped {
                    return None;
                }
                // Refraction changes radiance, but not power.
                let eta = scattered.event.eta();
                (scattered.direction, scattered.weight * (eta * eta))
            }
        };
        Some((surface.spawn_ray(direction), weight))
    }
}

/// The axis and the height of a spherical cap that bounds a point light's beam.
fn beam_cap(beam: &Beam) -> (Vec3, f32) {
    let (axis, half_angle) = match beam {
        Beam::Even => return (Vec3::Z, 2.0),
        Beam::Spot { direction, outer_degrees, .. } => (direction, outer_degrees.to_radians()),
        Beam::Slide { direction, fov_degrees, slide, .. } => {
            let aspect = slide.texture.width() as f32 / slide.texture.height() as f32;
            let corner =
                libm::tanf(fov_degrees.to_radians() / 2.0) * Vec2::new(aspect, 1.0).length();
            (direction, libm::atanf(corner))
        }
    };
    let sine = libm::sinf(half_angle / 2.0);
    (*axis, 2.0 * sine * sine)
}

impl Tracer<'_> {
    /// The fluxes of the emitters, the sky and then each lamp; `None` if all are zero.
    pub(super) fn flux_distribution(&self, lights: &[Light]) -> Option<Distribution> {
        let area = f64::from(self.cross_section());
        let sky = &self.scene.environment().sky;
        let both_sides = |n: Vec3| {
            Rgb::from(sky.irradiance::<f32>(n.into()) + sky.irradiance::<f32>((-n).into()))
        };
        let sky_flux =
            f64::from(luminance(Vec3::AXES.map(both_sides).iter().sum())) * area * 4.0 / 6.0;
        let lamp_flux = |light: &Light| {
            f64::from(luminance(light.strength))
                * match light.source {
                    Source::Distant { .. } => area,
                    _ if light.extent.area() > 0.0 => (PI * light.extent.area()).into(),
                    Source::Point { .. } => {
                        spherical_cap_pdf(beam_cap(&light.beam).1).recip().into()
                    }
                }
        };
        let others = [self.emitters.as_ref().map_or(0.0, |all| all.flux), sky_flux.max(0.0)];
        Distribution::new(others.into_iter().chain(lights.iter().map(lamp_flux)))
    }

    /// The radius of the scene's bounding sphere.
    fn radius(&self) -> f32 {
        self.scene.bounds().size().length() * 0.505
    }

    /// The area of the bounding sphere's cross-section.
    fn cross_section(&self) -> f32 {
        PI * self.radius() * self.radius()
    }

    /// A ray from outside the scene, uniformly distributed over that cross-section.
    fn distant_ray(&self, direction: Vec3, u: Vec2) -> Ray {
        let offset = from_local(direction, sample_disk(u).extend(-1.0)) * self.radius();
        Ray::new(self.scene.bounds().centre() + offset, direction)
    }
}

impl LightTransport<'_> {
    /// Emits a photon from a source chosen by flux. `None` counts as a photon with no power.
    pub(crate) fn emit(&self, sampler: &mut Sampler) -> Option<Photon<'_>> {
        let sources = self.sources.as_ref()?;
        let (picks, u_point, u_dir) = (sampler.next_2d(), sampler.next_2d(), sampler.next_2d());
        let source = sources.sample(picks.x).0;
        let lamp = source.checked_sub(2).map(|index| &self.lamps[index]);
        let (ray, power) = match (source, lamp) {
            (_, Some(lamp)) => self.emit_from_lamp(lamp, u_point, u_dir),
            (0, _) => self.emit_from_emitter(picks.y, u_point, u_dir)?,
            _ => self.emit_from_sky(u_point, u_dir)?,
        };
        let power = power / sources.probability(source);
        Some(Photon { ray, power, lamp: lamp.map(|lamp| &lamp.light), tracer: self.tracer })
    }

    fn emit_from_lamp(&self, lamp: &Lamp, u_point: Vec2, u: Vec2) -> (Ray, Rgb) {
        let (tracer, light) = (self.tracer, &lamp.light);
        match (light.source, light.extent) {
            (Source::Distant { direction }, Extent::Cone { degrees }) => {
                let height = cone_height(degrees);
                let direction = from_local(direction, sample_spherical_cap(height, u_point));
                let power = light.strength * (tracer.cross_section() * 2.0 / (2.0 - height));
                (tracer.distant_ray(direction, u), power)
            }
            (Source::Point { position, .. }, Extent::Area { direction, up, size, is_disc }) => {
                let point =
                    if is_disc { sample_disk(u_point) } else { u_point * 2.0 - 1.0 } * size / 2.0;
                let origin = position + direction.cross(up) * point.x + up * point.y;
                let power = light.strength * (PI * light.extent.area());
                (Ray::new(origin, sample_cosine_hemisphere(direction, u)), power)
            }
            (Source::Distant { direction }, _) => {
                (tracer.distant_ray(direction, u), light.strength * tracer.cross_section())
            }
            (Source::Point { mut position, .. }, extent) => {
                let (axis, height) = beam_cap(&light.beam);
                let direction = from_local(axis, sample_spherical_cap(height, u));
                if let Extent::Ball { radius } = extent {
                    position += sample_cosine_hemisphere(direction, u_point) * radius;
                }
                let (outward, steps) = (direction.into(), [Vec3::ZERO.into(); 2]);
                let beam = Rgb::from(lamp.beam::<f32>(outward, outward, &steps, tracer.filtering));
                (Ray::new(position, direction), light.strength * beam / spherical_cap_pdf(height))
            }
        }
    }

    fn emit_from_emitter(&self, pick: f32, u_point: Vec2, u_dir: Vec2) -> Option<(Ray, Rgb)> {
        let (hit, area) = self.tracer.sample_emitter_point(pick, u_point)?;
        let source = self.tracer.surface(&hit, hit.normal.try_normalize()?);
        let power = source.emission * (source.coverage * PI * area);
        Some((source.spawn_ray(sample_cosine_hemisphere(hit.normal, u_dir)), power))
    }

    /// Half of the directions are uniform, and half are importance-sampled if the sky is a map.
    fn emit_from_sky(&self, u_point: Vec2, u: Vec2) -> Option<(Ray, Rgb)> {
        let tracer = self.tracer;
        let chance = if tracer.sky_sampler.is_some() { 0.5 } else { 0.0 };
        let to_sky = match &tracer.sky_sampler {
            Some(sky) if u.x < chance => sky.sample(u.with_x(rescale(u.x, 0.0, chance)))?.0,
            _ => sample_sphere(u.with_x(rescale(u.x, chance, 1.0 - chance))),
        };
        let pdf = chance * tracer.sky_pdf(to_sky) + (1.0 - chance) * spherical_cap_pdf(2.0);
        let power = tracer.sky_radiance(to_sky) * (tracer.cross_section() / pdf);
        Some((tracer.distant_ray(-to_sky, u_point), power))
    }
}
