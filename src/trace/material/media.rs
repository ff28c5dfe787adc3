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
use crate::math::{Bounds, Rgb};
use crate::scene::layered::Volume;
use crate::scene::{Law, Material, Scene};
use crate::trace::accel::Accel;
use crate::trace::{Hit, Ray, Tracer};

/// Bounds grow by this fraction of their size and their place, to hold offset ray origins.
const MARGIN: [f32; 2] = [1e-3, 1e-5];

/// The inside of all objects of one material.
#[derive(Clone, Copy)]
struct Medium<'a> {
    /// `None` in plain glass.
    volume: Option<&'a Volume>,
    ior: f32,
    bounds: Bounds,
}

impl<'a> Medium<'a> {
    fn of(material: &'a Material) -> Option<Self> {
        let (volume, ior) = match (material.law, material.layers()) {
            (Law::Glass { ior }, _) => (None, ior),
            (_, layers) => (Some(layers?.medium()?), layers?.refractive_index()),
        };
        Some(Self { volume, ior, bounds: Bounds::EMPTY })
    }

    fn may_hold(&self, point: Vec3) -> bool {
        point.cmpge(self.bounds.min).all() && point.cmple(self.bounds.max).all()
    }

    fn absorbs(&self) -> bool {
        self.volume.is_some_and(|volume| {
            volume.attenuation_color != Rgb::ONE && volume.attenuation_distance.is_finite()
        })
    }
}

/// A scene's media.
pub(crate) struct Media<'a> {
    all: Vec<Medium<'a>>,
    /// For each object that bounds a medium: that medium's index, and the object's size.
    boundaries: Vec<Option<(usize, f32)>>,
    /// Whether any of them absorbs light.
    pub absorb: bool,
}

impl<'a> Media<'a> {
    pub(crate) fn new(scene: &'a Scene, accel: &Accel) -> Self {
        let (mut all, mut boundaries) = (Vec::new(), Vec::new());
        let mut indices = vec![None; scene.materials().len()];
        let media: Vec<_> = scene.materials().iter().map(Medium::of).collect();
        // Plain glass lies in air, unless it shares the scene with a layered material's volume.
        let has_volumes = media.iter().flatten().any(|medium| medium.volume.is_some());
        for (number, object) in scene.objects().iter().enumerate().filter(|_| has_volumes) {
            let Some(medium) = media[object.material] else { continue };
            let index = *indices[object.material].get_or_insert_with(|| {
                all.push(medium);
                all.len() - 1
            });
            let place = |&point: &Vec3| object.world_from_object.transform_point3(point);
            let bounds = match accel.instance(number as u32) {
                Some(instance) => instance.bounds,
                None => Bounds::of(object.mesh.positions.iter().map(place)),
            };
            let size = bounds.size().length();
            let margin = size * MARGIN[0] + bounds.centre().abs() * MARGIN[1];
            if !bounds.is_empty() {
                let known = &mut all[index].bounds;
                *known = known.with(bounds.min - margin).with(bounds.max + margin);
            }
            boundaries.resize(number, None);
            boundaries.push(Some((index, size)));
        }
        Self { absorb: all.iter().any(Medium::absorbs), all, boundaries }
    }

    pub(crate) fn boundary(&self, object: u32) -> Option<(usize, f32)> {
        *self.boundaries.get(object as usize)?
    }

    /// The indices of the media whose bounds hold a point.
    fn around(&self, point: Vec3) -> SmallVec<[usize; 4]> {
        (0..self.all.len()).filter(|&index| self.all[index].may_hold(point)).collect()
    }
}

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
