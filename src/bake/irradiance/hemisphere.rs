//! The rays that leave a vertex of the illumination map, and what they find.

use std::f32::consts::PI;
use std::ops::Range;

use glam::Vec3;

use super::bright::{BrightLeaves, BrightSample, cosine_area_pdf};
use super::finish::Finish;
use super::locate::Location;
use super::solver::{Samples, Solver};
use crate::bake::prepare::{FacePoint, Purpose, albedo, folded, is_glass};
use crate::math::Rgb;
use crate::math::sampling::{Sampler, sample_cosine_hemisphere};
use crate::trace::{Hit, LightDescent, Ray, RayStream, SurfaceHit};

/// The rays of one vertex.
pub(super) struct VertexRays<'a> {
    pub point: SurfaceHit<'a>,
    /// The lobe of the rays that a normal map would send under the surface.
    folded: Option<SurfaceHit<'a>>,
    origin: Vec3,
    pub samples: Samples,
    /// The most specular bounces of a ray.
    bounces: u32,
    /// Whether a ray goes on from any surface with a specular lobe, or only from glass.
    pub follows_gloss: bool,
    aim: Option<Aim<'a>>,
}

/// The rays that are aimed at bright leaves: one for every `stride` cosine-distributed ones.
struct Aim<'a> {
    leaves: &'a BrightLeaves,
    stride: u32,
    samples: Samples,
}

/// A point whose irradiance comes back along a ray.
#[derive(Clone, Copy)]
pub(super) struct DiffuseHit {
    /// The sample that it adds to, from the first of the batch.
    pub sample: usize,
    pub at: FacePoint,
    /// The share of the irradiance that comes back.
    pub weight: Rgb,
    /// Infinite after a specular bounce.
    pub distance: f32,
    /// Whether `weight` still lacks the albedo.
    is_textured: bool,
    /// The pdfs over area of the cosine-distributed ray, and of the aimed one if it was that.
    cosine_pdf: f32,
    aimed_pdf: Option<f32>,
}

/// What a batch of rays has found. Each sample estimates the irradiance. Keep one for each thread.
#[derive(Default)]
pub(super) struct Hemisphere {
    /// Each sample's light from emitters and the sky, weighted by MIS.
    pub emitted: Vec<Rgb>,
    /// Each sample's highlights and caustics.
    pub specular: Vec<Rgb>,
    /// The hits on baked faces, and where each lies in the unrefined map.
    pub hits: Vec<DiffuseHit>,
    pub locations: Vec<Location>,
    /// How many rays met a baked side, glass or a luminous sky, and how many met any other side.
    pub open: u32,
    pub on_unbaked: u32,
    buffers: Buffers,
}

#[derive(Default)]
struct Buffers {
    stream: RayStream,
    rays: Vec<Ray>,
    /// The indices of the rays that were folded, in order.
    folded: Vec<usize>,
    /// For each aimed ray, its sample in the batch, and its target.
    targets: Vec<(usize, BrightSample)>,
    descents: Vec<LightDescent>,
    pending: Vec<usize>,
}

impl Hemisphere {
    pub(super) fn located_hits(&self) -> impl Iterator<Item = (&DiffuseHit, Location)> {
        self.hits.iter().zip(self.locations.iter().copied())
    }
}

impl<'a> Solver<'a> {
    /// Prepares `count` rays from a vertex, which gets at least `irradiance`.
    pub(super) fn rays_of<'r>(
        &'r self,
        vertex: usize,
        (purpose, count, bounces): (Purpose, u32, u32),
        (bright, irradiance): (Option<&'r BrightLeaves>, f32),
        found: &mut Hemisphere,
    ) -> VertexRays<'r> {
        let point = self.world.shading_point(self.mesh.vertices[vertex].at, [Vec3::ZERO; 2]);
        let origin = self.mesh.origins[vertex];
        let aim = bright.and_then(|leaves| {
            let descents = &mut found.buffers.descents;
            let stride =
                leaves.stride(self.world, [origin, point.normal()], irradiance, descents)?;
            let samples = self.samples(Purpose::Bright, vertex, count / stride).fork(purpose);
            Some(Aim { leaves, stride, samples })
        });
        VertexRays {
            folded: folded(&point),
            point,
            origin,
            samples: self.samples(purpose, vertex, count),
            bounces,
            follows_gloss: true,
            aim,
        }
    }

    /// Traces some of a vertex's samples: a multiple of four.
    pub(super) fn trace(&self, from: &VertexRays, indices: Range<u32>, found: &mut Hemisphere) {
        let (mut buffers, count) = (std::mem::take(&mut found.buffers), indices.len());
        self.make_rays(from, indices.clone(), &mut buffers);
        for sums in [&mut found.emitted, &mut found.specular] {
            sums.clear();
            sums.resize(count, Rgb::ZERO);
        }
        found.hits.clear();
        (found.open, found.on_unbaked) = (0, 0);
        let Buffers { stream, rays, folded, targets, pending, .. } = &mut buffers;
        self.world.tracer.closest_hits(rays, stream, |index, first| {
            let (ray, sampler) = (&rays[index], from.samples.get(indices.start + index as u32));
            let target = index.checked_sub(count).map(|index| &targets[index]);
            let sample = target.map_or(index, |(sample, _)| *sample);
            let folded = from.folded.as_ref().filter(|_| folded.binary_search(&index).is_ok());
            let lobe = folded.unwrap_or(&from.point);
            let hit = match self.matte_hit(ray, first) {
                None if target.is_some() => self.other_hit(ray, first, &sampler),
                None => self.follow((from, lobe), (ray, sample), first, sampler, found),
                matte => matte,
            };
            let Some((at, weight, distance)) = hit else { return };
            if target.is_none_or(|(_, target)| target.face == at.face) {
                let normals = || [from.point.normal(), self.world.welded.normal(at.face)];
                let pdf = |_| cosine_area_pdf(normals(), ray.direction, distance);
                found.hits.push(DiffuseHit {
                    sample,
                    at,
                    weight: weight.unwrap_or(Rgb::ONE),
                    distance,
                    is_textured: weight.is_none(),
                    // No ray is aimed for the folded lobe.
                    cosine_pdf: from.aim.as_ref().filter(|_| folded.is_none()).map_or(0.0, pdf),
                    aimed_pdf: target.map(|(_, target)| target.pdf),
                });
            }
        });
        self.locate_hits(found, pending);
        self.weigh_hits(from, found);
        found.buffers = buffers;
    }

    /// The cosine-distributed rays, and then the aimed ones.
    fn make_rays(&self, from: &VertexRays, indices: Range<u32>, buffers: &mut Buffers) {
        let Buffers { rays, folded, targets, descents, .. } = buffers;
        let (origin, normal) = (from.origin, from.point.normal());
        let direction = |index| sample_cosine_hemisphere(normal, from.samples.get(index).next_2d());
        let ray = |direction| self.world.tracer.leaving(&from.point, Ray::new(origin, direction));
        rays.clear();
        folded.clear();
        for direction in indices.clone().map(direction) {
            if from.folded.is_some() && direction.dot(from.point.geometric) < 0.0 {
                folded.push(rays.len());
                rays.push(Ray::new(origin, direction.reflect(from.point.geometric)));
            } else {
                rays.push(ray(direction));
            }
        }
        targets.clear();
        let Some(Aim { leaves, stride, samples }) = from.aim else { return };
        let samplers =
            (indices.start / stride..indices.end / stride).map(|index| samples.get(index));
        for (index, target) in
            leaves.sample(self.world, [origin, normal], samplers, descents).enumerate()
        {
            let Some(target) = target else { continue };
            if let Some(to) =
                (target.position - origin).try_normalize().filter(|to| to.dot(normal) > 0.0)
            {
                rays.push(ray(to));
                targets.push((index * stride as usize, target));
            }
        }
    }

    /// The point, the albedo unless it is textured, and the distance of a hit on a matte material.
    #[inline(always)]
    fn matte_hit(&self, ray: &Ray, hit: Option<&Hit>) -> Option<(FacePoint, Option<Rgb>, f32)> {
        let hit = hit.filter(|_| !self.world.tracer.has_absorption())?;
        let albedo =
            match self.finishes.get(self.world.scene.objects()[hit.object as usize].material) {
                Finish::Plain(albedo) => Some(albedo),
                Finish::Textured => None,
                Finish::Other => return None,
            };
        Some((
            self.world.face_point(hit, hit.normal.dot(ray.direction) <= 0.0),
            albedo,
            hit.distance,
        ))
    }

    /// The same for an aimed ray, on any material.
    #[inline(never)]
    fn other_hit(
        &self,
        ray: &Ray,
        first: Option<&Hit>,
        sampler: &Sampler,
    ) -> Option<(FacePoint, Option<Rgb>, f32)> {
        let found = self.world.resolve(first.copied(), ray, sampler)?;
        Some((found.at, Some(found.returned()), found.hit.distance))
    }

    /// The same for a cosine-distributed ray, which also brings emission and specular bounces.
    #[inline(never)]
    fn follow(
        &self,
        (from, lobe): (&VertexRays, &SurfaceHit),
        (ray, sample): (&Ray, usize),
        first: Option<&Hit>,
        sampler: Sampler,
        found: &mut Hemisphere,
    ) -> Option<(FacePoint, Option<Rgb>, f32)> {
        let world = self.world;
        let stop = world.resolve(first.copied(), ray, &sampler);
        let emitted = stop.as_ref().map_or_else(
            || world.tracer.sky_radiance(ray.direction),
            |stop| stop.point.emission * stop.transmittance,
        );
        if emitted != Rgb::ZERO {
            let hit = stop.as_ref().map(|stop| &stop.hit);
            found.emitted[sample] =
                emitted * (PI * world.lights.gather_mis_weight(lobe, ray.direction, hit));
            found.open += u32::from(stop.is_none());
        }
        let stop = stop.as_ref()?;
        let ends = (lobe, stop);
        let bounces = if from.follows_gloss || is_glass(&stop.point) { from.bounces } else { 0 };
        found.specular[sample] = world.follow_specular(ends, sampler, bounces, |at, weight| {
            let (distance, cosine_pdf, aimed_pdf) = (f32::INFINITY, 0.0, None);
            found.hits.push(DiffuseHit {
                sample,
                at,
                weight,
                distance,
                is_textured: false,
                cosine_pdf,
                aimed_pdf,
            });
        });
        found.open += u32::from(is_glass(&stop.point));
        (stop.point.glass_share() < 1.0)
            .then(|| (stop.at, Some(stop.returned()), stop.hit.distance))
    }

    /// Drops the hits on faces that are not baked, and finds the leaves of the others.
    fn locate_hits(&self, found: &mut Hemisphere, pending: &mut Vec<usize>) {
        let Hemisphere { hits, locations, open, on_unbaked, .. } = found;
        locations.clear();
        hits.retain(|hit| {
            let root = self.mesh.in_root(hit.at);
            let counts = u32::from(hit.aimed_pdf.is_none() && hit.distance.is_finite());
            *if root.is_some() { &mut *open } else { &mut *on_unbaked } += counts;
            locations.extend(root);
            root.is_some()
        });
        self.mesh.locate_all(locations, self.coarse_nodes, pending);
    }

    /// Completes the weights with the textured albedos and with the power heuristic.
    fn weigh_hits(&self, from: &VertexRays, found: &mut Hemisphere) {
        for (hit, location) in found.hits.iter_mut().zip(&found.locations) {
            if hit.is_textured
                && let Some(leaf) = self.coarse_leaves.get(location.node as usize)
            {
                hit.weight = match hit.distance > leaf.far / 2.0 {
                    true => leaf.albedo,
                    false => albedo(&self.world.material_at(hit.at, [Vec3::ZERO; 2])),
                };
            }
            if let Some(aim) = from.aim.as_ref().filter(|_| hit.distance.is_finite()) {
                let pdf = || aim.leaves.pdf([from.origin, from.point.normal()], location.node);
                let ratio =
                    hit.aimed_pdf.unwrap_or_else(pdf) / (aim.stride as f32 * hit.cosine_pdf);
                hit.weight *= match hit.aimed_pdf {
                    _ if !ratio.is_normal() => f32::from(hit.aimed_pdf.is_none()),
                    Some(_) => (ratio + ratio.recip()).recip(),
                    None => (1.0 + ratio * ratio).recip(),
                };
            }
        }
    }
}
