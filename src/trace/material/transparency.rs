//! Rays through transparent surfaces: stochastic alpha, and the transmittance of shadow rays.
//!
//! Glass blocks shadow rays to emitters and the sky, because refracted paths find that light. No
//! path can find a point light, so shadow rays to lamps pass straight through glass. Rough
//! glass blocks those too, and samples the lamps itself.

use super::SurfaceHit;
use crate::math::Rgb;
use crate::scene::Law;
use crate::shading::law::glass_transmittance;
use crate::trace::accel::Crossing;
use crate::trace::{Hit, Ray, Tracer};

impl Tracer<'_> {
    /// The transmittance of glass for a ray that is not refracted, without its alpha.
    pub(crate) fn straight_transmittance(&self, surface: &SurfaceHit, hit: &Hit) -> Rgb {
        let at = &surface.point;
        match (surface.material.law, surface.material.layers()) {
            (Law::Glass { ior }, _) => {
                glass_transmittance(at.color, ior, at.normal.dot(at.to_eye)).into()
            }
            (_, Some(layers)) => self.layered_transmittance(layers, surface, hit),
            _ => Rgb::ZERO,
        }
    }

    /// Stochastic transparency: each hit from `first` on stops the ray with the probability of its
    /// coverage. `random` maps a triangle's id to a number in 0..1.
    #[inline]
    pub(crate) fn stochastic_hit(
        &self,
        ray: &Ray,
        first: Option<Hit>,
        random: impl Fn(u32) -> f32,
    ) -> Option<Hit> {
        let first = first?;
        if !self.flags[first.object as usize].see_through
            || self.coverage(&first) > random(self.accel.id(&first))
        {
            return Some(first);
        }
        for crossing in self.accel.crossings_behind(ray, &first) {
            let stops = |coverage: f32| coverage > random(crossing.key.id());
            let even = self.flags[crossing.object as usize].even_coverage;
            if even.is_none_or(stops) {
                let hit = self.accel.hit_at(ray, crossing)?;
                if even.is_some() || stops(self.coverage(&hit)) {
                    return Some(hit);
                }
            }
        }
        None
    }

    /// The fraction of a surface's own light that passes the coplanar faces in front of it.
    #[inline]
    pub(crate) fn exposure(&self, hit: &Hit, surface: &SurfaceHit) -> f32 {
        if !self.accel.may_be_covered(hit, surface.front) {
            return 1.0;
        }
        let (ray, mut passed) = (Ray::new(surface.ray_origin(), -surface.geometric), 1.0);
        let ray = Ray { far: 4.0 * surface.offset, ..ray };
        for other in self.accel.ordered_crossings(&ray).hits() {
            if (other.object, other.triangle) == (hit.object, hit.triangle) {
                return passed;
            }
            passed *= 1.0 - self.coverage(&other);
        }
        1.0
    }

    /// The transmittance along a shadow ray that glass blocks.
    pub(crate) fn transmittance(&self, ray: &Ray) -> Rgb {
        self.attenuate(ray, self.accel.occluder(ray), false)
    }

    /// The transmittance along a shadow ray that passes straight through glass, as a lamp's does.
    pub(crate) fn transmittance_through_glass(&self, ray: &Ray) -> Rgb {
        self.attenuate(ray, self.accel.occluder(ray), true)
    }

    /// The transmittance along a ray whose any-hit query has found `occluder`.
    #[inline]
    pub(crate) fn attenuate(&self, ray: &Ray, occluder: Option<u32>, passes_glass: bool) -> Rgb {
        let Some(object) = occluder else { return self.medium_transmittance(ray, None) };
        let is_glass = |object: u32| passes_glass && self.flags[object as usize].is_glass;
        let is_opaque = |object: u32| !self.flags[object as usize].see_through;
        if is_opaque(object) && !is_glass(object) {
            return Rgb::ZERO;
        }
        let mut transmittance = Rgb::ONE;
        for crossing in self.accel.crossings(ray) {
            transmittance *= match self.flags[crossing.object as usize].even_coverage {
                Some(coverage) if !is_glass(crossing.object) => Rgb::splat(1.0 - coverage),
                _ => self.transmittance_at(ray, crossing, is_glass(crossing.object)),
            };
            if transmittance.max_element() <= 0.0 {
                return transmittance;
            }
        }
        if self.media.absorb {
            transmittance * self.media_transmittance(ray)
        } else {
            transmittance
        }
    }

    /// The transmittance of glass, or of a surface whose coverage varies.
    #[inline(never)]
    fn transmittance_at(&self, ray: &Ray, crossing: Crossing, is_glass: bool) -> Rgb {
        self.accel.hit_at(ray, crossing).map_or(Rgb::ONE, |hit| match is_glass {
            true => {
                let surface = &mut self.flat_surface(&hit, -ray.direction.normalize());
                self.complete_base(surface, &hit);
                let coverage = surface.coverage;
                self.straight_transmittance(surface, &hit) * coverage + (1.0 - coverage)
            }
            false => Rgb::splat(1.0 - self.coverage(&hit)),
        })
    }
}
