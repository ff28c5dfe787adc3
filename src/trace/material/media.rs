//! The media inside layered materials with a volume: their absorption, and their indices of
//! refraction where they meet.
//!
//! A path carries no stack of media. A point's medium is found when it is needed, by a ray that
//! counts the faces it enters and leaves. So cameras, lamps and texels may lie inside a medium, and
//! an open mesh spoils nothing beyond its own bounds. Where media overlap, the smaller object
//! displaces the larger, as ice does water.

use glam::Vec3;
use smallvec::SmallVec;

use super::SurfaceHit;
use super::media_set::Medium;
use crate::math::Rgb;
use crate::trace::{Hit, Ray, Tracer};

impl Tracer<'_> {
    /// Whether any medium in the scene absorbs light.
    #[inline(always)]
    pub(crate) fn has_absorption(&self) -> bool {
        self.media.absorb
    }

    /// The medium at a ray's origin, of these candidates. The direction must be a unit vector.
    fn medium_at(&self, ray: Ray, candidates: &[usize]) -> Option<&Medium<'_>> {
        let media = &self.media;
        let reach = candidates.iter().map(|&index| media.all[index].bounds.size().length());
        let ray = Ray { far: reach.fold(0.0, f32::max), ..ray };
        // Each undecided medium, with how many more of its faces the ray has entered than left.
        let mut open: SmallVec<[(usize, u32); 4]> = candidates.iter().map(|&i| (i, 0)).collect();
        let mut smallest: Option<(usize, f32)> = None;
        for crossing in self.accel.crossings(&ray) {
            let Some((index, size)) = media.boundary(crossing.object) else { continue };
            let Some(place) = open.iter().position(|medium| medium.0 == index) else { continue };
            let Some(hit) = self.accel.hit_at(&ray, crossing) else { continue };
            match (hit.is_front(&ray), open[place].1) {
                (true, _) => open[place].1 += 1,
                (false, 1..) => open[place].1 -= 1,
                (false, 0) => {
                    open.swap_remove(place);
                    if smallest.is_none_or(|(other, least)| (size, index) < (least, other)) {
                        smallest = Some((index, size));
                    }
                }
            }
            if open.is_empty() {
                break;
            }
        }
        smallest.map(|(index, _)| &media.all[index])
    }

    /// The transmittance of the medium between a ray's start and a hit, or else the ray's end. No
    /// medium's boundary may lie between them.
    #[inline]
    pub(crate) fn medium_transmittance(&self, ray: &Ray, hit: Option<&Hit>) -> Rgb {
        if self.media.absorb { self.beer_lambert(ray, hit) } else { Rgb::ONE }
    }

    #[inline(never)]
    fn beer_lambert(&self, ray: &Ray, hit: Option<&Hit>) -> Rgb {
        let (media, end) = (&self.media, hit.map_or(ray.far, |hit| hit.distance));
        let middle = ray.origin + ray.direction * ((ray.near + end) / 2.0);
        let mut candidates = media.around(middle);
        candidates.retain(|i| media.all[*i].may_hold(ray.origin + ray.direction * ray.near));
        if !candidates.iter().any(|&index| media.all[index].absorbs()) {
            return Rgb::ONE;
        }
        let exit = hit.filter(|hit| !hit.is_front(ray)).and_then(|hit| media.boundary(hit.object));
        let medium = match exit {
            Some((index, _)) if candidates[..] == [index] => Some(&media.all[index]),
            _ => self.medium_at(Ray::new(middle, ray.direction.normalize()), &candidates),
        };
        let length = (end - ray.near).max(0.0) * ray.direction.length();
        medium
            .and_then(|medium| medium.volume)
            .map_or(Rgb::ONE, |volume| volume.transmittance(length).into())
    }

    /// The transmittance of all media along a shadow ray that passes straight through glass.
    #[inline(never)]
    pub(super) fn media_transmittance(&self, ray: &Ray) -> Rgb {
        let (mut rest, mut transmittance) = (*ray, Rgb::ONE);
        let crossings = self.accel.crossings(ray);
        for crossing in crossings.filter(|at| self.media.boundary(at.object).is_some()) {
            let Some(hit) = self.accel.hit_at(ray, crossing) else { continue };
            transmittance *= self.beer_lambert(&rest, Some(&hit));
            rest.near = hit.distance;
        }
        transmittance * self.beer_lambert(&rest, None)
    }

    /// The index of refraction behind a volume's front face over that before it, if another medium
    /// may be there.
    pub(super) fn relative_ior(&self, surface: &SurfaceHit, hit: &Hit) -> Option<f32> {
        let (own, _) = self.media.boundary(hit.object)?;
        let candidates = self.media.around(surface.position);
        if candidates.iter().all(|&index| index == own) {
            return None;
        }
        let outward = if surface.front { surface.geometric } else { -surface.geometric };
        let ior = |side: Vec3| Some(self.medium_at(surface.spawn_ray(side), &candidates)?.ior);
        Some(ior(-outward).unwrap_or(self.media.all[own].ior) / ior(outward).unwrap_or(1.0))
    }
}
