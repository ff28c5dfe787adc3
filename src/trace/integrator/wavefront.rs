//! The wavefront path integrator.
//!
//! At each vertex a path does next-event estimation: it samples the lamps, a point on an emitter
//! and a bright direction of the sky. Then it samples the BSDF to go on. Multiple importance
//! sampling (MIS) weighs light that both techniques can find.
//!
//! For one path this is a long chain of dependent divisions and square roots. So vertices are
//! queued, and each stage is a loop over the queue: vectorised where it has no branch, and
//! elsewhere with independent iterations that the CPU overlaps. Rays are traced a bounce at a time.

use fearless_simd::Level;
use glam::Vec3;

use super::direct::power_heuristic;
use super::layered_vertices::LayeredVertices;
use super::path::{PathKind, VertexSamples};
use super::{Guiding, LightTransport, Path, RayQueues, ShadowQuery, radiance_of};
use crate::explain::{LightOrigin, PathEnd};
use crate::math::sampling::{cosine_hemisphere_pdf, sample_cosine_hemisphere};
use crate::math::{Rgb, map_soa};
use crate::scene::Law;
use crate::support::recorder::Recorder;
use crate::trace::explain::PathLog;
use crate::trace::lights::{LightDescent, LightSample};
use crate::trace::material::{Bsdf, BsdfSample, LayeredBsdf, Scattering};
use crate::trace::{Hit, Ray, RayStream, SurfaceHit};

/// Path vertices that are shaded together. They fit the L1 cache.
pub(super) const QUEUE_SIZE: usize = 64;

/// Per-thread scratch buffers: the rays being traced, while the next bounce's are queued.
#[derive(Default)]
pub(crate) struct Wavefront {
    pub stream: RayStream,
    rays: Vec<Ray>,
    paths: Vec<Path>,
}

/// Shades path vertices. Each thread has its own.
pub(crate) struct PathIntegrator<'t, W> {
    pub(super) transport: &'t LightTransport<'t>,
    /// The most scattering events on a path.
    pub(super) max_depth: u32,
    pub queues: RayQueues<W>,
    pub guiding: Option<Box<Guiding<'t>>>,
    /// The vertex queue: each path, and the surface that it has hit.
    pub(super) paths: Vec<Path>,
    pub(super) surfaces: Vec<SurfaceHit<'t>>,
    /// This and the fields below pass per-vertex results from one stage to the next.
    pub(super) samples: [VertexSamples; QUEUE_SIZE],
    descents: Vec<LightDescent>,
    /// Each light sample, with the index of its vertex.
    lights: Vec<(usize, LightSample)>,
    /// A cosine-weighted direction per vertex, used if its BSDF is Lambertian.
    directions: [Vec3; QUEUE_SIZE],
    pub(super) bsdfs: Vec<Bsdf>,
    /// The BSDFs of the layered vertices, which take the place of those in `bsdfs`.
    pub(super) layered: LayeredVertices,
}

impl<'t, W: Recorder<PathLog<'t>>> PathIntegrator<'t, W> {
    pub(crate) fn new(transport: &'t LightTransport<'t>, recorder: W) -> Self {
        Self {
            transport,
            max_depth: transport.tracer.options.bounces + 1,
            queues: RayQueues::new(recorder),
            guiding: None,
            paths: Vec::with_capacity(QUEUE_SIZE),
            surfaces: Vec::with_capacity(QUEUE_SIZE),
            samples: [VertexSamples::default(); QUEUE_SIZE],
            descents: Vec::with_capacity(QUEUE_SIZE),
            lights: Vec::with_capacity(QUEUE_SIZE),
            directions: [Vec3::ZERO; QUEUE_SIZE],
            bsdfs: Vec::with_capacity(QUEUE_SIZE),
            layered: LayeredVertices::default(),
        }
    }

    /// Follows all paths that have been started to their ends, a bounce at a time.
    pub(crate) fn run(&mut self, Wavefront { stream, rays, paths }: &mut Wavefront) {
        let tracer = self.transport.tracer;
        loop {
            self.shade_queue();
            self.queues.trace_shadow_rays(tracer, stream);
            if self.queues.rays.is_empty() {
                return;
            }
            std::mem::swap(rays, &mut self.queues.rays);
            std::mem::swap(paths, &mut self.queues.paths);
            tracer.closest_hits(rays, stream, |i, hit| self.extend(&paths[i], &rays[i], hit));
            rays.clear();
            paths.clear();
        }
    }

    /// Extends a path by a traced ray: adds the sky if the ray escapes, or else queues a vertex.
    #[inline]
    fn extend(&mut self, path: &Path, ray: &Ray, first: Option<&Hit>) {
        let tracer = self.transport.tracer;
        let behind;
        let mut stop = first;
        if first.is_some_and(|hit| tracer.flags[hit.object as usize].see_through) {
            behind = tracer.stochastic_hit(ray, first.copied(), |id| path.sampler.hashed(id));
            stop = behind.as_ref();
        }
        self.queues.recorder.record(|log| log.pass(path.id(), ray, first, stop));
        let Some(hit) = stop else {
            let sky = self.transport.sky_light(path, ray.direction);
            return self.queues.add(path, LightOrigin::Sky, sky, ShadowQuery::Lit);
        };
        if path.depth == self.max_depth && !tracer.flags[hit.object as usize].is_luminous {
            return self.queues.recorder.record(|log| log.end(path, PathEnd::Bounces));
        }
        self.surfaces.push(tracer.flat_surface(hit, -ray.direction));
        let surface = &mut self.surfaces[self.paths.len()];
        if let Some(ray_diff) = &path.ray_diff {
            surface.diff = Some(ray_diff.transfer(ray, hit.distance, hit.normal));
        }
        tracer.complete_base(surface, hit);
        if surface.emission != Rgb::ZERO && path.pdf.is_finite() {
            let light_pdf = || tracer.emitter_pdf(ray.origin, path.normal, hit);
            surface.emission *=
                if path.pdf > 0.0 { power_heuristic(path.pdf, light_pdf()) } else { 0.0 };
        }
        if tracer.flags[hit.object as usize].is_layered || tracer.media.absorb {
            return self.add_last_among_layers(path, ray, hit);
        }
        self.queues.recorder.record(|log| log.surface(path.id(), hit, surface));
        self.add_last_vertex(path);
    }

    /// The end of [`extend`](Self::extend) for a hit that may have layers or lie in a medium.
    #[inline(never)]
    fn add_last_among_layers(&mut self, path: &Path, ray: &Ray, hit: &Hit) {
        let (tracer, surface) = (self.transport.tracer, &mut self.surfaces[self.paths.len()]);
        let bsdf = tracer.layered_bsdf(surface, hit);
        surface.emission *= bsdf.as_ref().map_or(1.0, |bsdf| bsdf.point.emission_scale());
        self.queues.recorder.record(|log| log.surface(path.id(), hit, surface));
        let path = self.attenuated(path, ray, hit);
        self.add_last_with_bsdf(&path, bsdf);
    }

    /// A path after the medium along its ray.
    fn attenuated(&mut self, path: &Path, ray: &Ray, hit: &Hit) -> Path {
        let transmittance = self.transport.tracer.medium_transmittance(ray, Some(hit));
        let path = Path { throughput: path.throughput * transmittance, ..*path };
        self.queues.recorder.record(|log| log.attenuation(&path, transmittance));
        path
    }

    /// [`add_vertex`](Self::add_vertex) for the hit of a camera ray.
    #[inline(always)]
    pub(crate) fn add_hit(&mut self, path: &Path, surface: &SurfaceHit<'t>, ray: &Ray, hit: &Hit) {
        let tracer = self.transport.tracer;
        if tracer.flags[hit.object as usize].is_layered || tracer.media.absorb {
            let path = self.attenuated(path, ray, hit);
            return self.add_with_bsdf(&path, surface, tracer.layered_bsdf(surface, hit));
        }
        self.add_vertex(path, surface);
    }

    /// [`add_vertex`](Self::add_vertex) for a surface that may have a layered BSDF.
    #[inline(never)]
    pub(crate) fn add_with_bsdf(
        &mut self,
        path: &Path,
        surface: &SurfaceHit<'t>,
        bsdf: Option<LayeredBsdf>,
    ) {
        self.surfaces.push(*surface);
        self.add_last_with_bsdf(path, bsdf);
    }

    fn add_last_with_bsdf(&mut self, path: &Path, bsdf: Option<LayeredBsdf>) {
        if let Some(bsdf) = bsdf.filter(|_| path.depth < self.max_depth) {
            self.surfaces[self.paths.len()].is_translucent = bsdf.is_translucent();
            self.layered.0.push((self.paths.len(), bsdf));
        }
        self.add_last_vertex(path);
    }

    /// Adds a surface's own radiance to the path, and queues the vertex for shading.
    #[inline(always)]
    fn add_vertex(&mut self, path: &Path, surface: &SurfaceHit<'t>) {
        self.surfaces.push(*surface);
        self.add_last_vertex(path);
    }

    /// [`add_vertex`](Self::add_vertex) for the surface that was pushed last.
    #[inline(always)]
    fn add_last_vertex(&mut self, path: &Path) {
        let surface = &mut self.surfaces[self.paths.len()];
        if surface.is_tilted && surface.material.law != Law::Lambert {
            surface.face_eye();
        }
        if matches!(surface.material.law, Law::Unlit) {
            if path.kind != PathKind::Diffuse {
                self.queues.add(
                    path,
                    LightOrigin::Unlit,
                    surface.point.color.into(),
                    ShadowQuery::Lit,
                );
            }
        } else {
            self.queues.add_own_light(path, surface);
            if path.depth < self.max_depth {
                self.paths.push(Path { bounces: path.depth.min(255) as u8, ..*path });
            } else {
                self.queues.recorder.record(|log| log.end(path, PathEnd::Bounces));
            }
        }
        self.surfaces.truncate(self.paths.len());
        if self.paths.len() == QUEUE_SIZE {
            self.shade_queue();
        }
    }

    /// Shades all queued vertices, which queues their shadow rays and next rays.
    #[inline(never)]
    fn shade_queue(&mut self) {
        if let Some(mut guiding) = self.guiding.take() {
            self.shade_guided(&mut guiding);
            return self.guiding = Some(guiding);
        }
        self.prepare_queue();
        self.sample_lights();
        self.scatter_queue(false);
        if let Some(last) = self.paths.last() {
            self.queues.settle_before(last.slot);
        }
        self.clear_queue();
    }

    /// Draws the random numbers of the queued vertices, and sets up their BSDFs.
    pub(super) fn prepare_queue(&mut self) {
        VertexSamples::draw(self.transport.tracer.level, &self.paths, &mut self.samples);
        self.bsdfs.clear();
        self.bsdfs.extend(self.surfaces.iter().map(SurfaceHit::bsdf));
    }

    pub(super) fn clear_queue(&mut self) {
        self.paths.clear();
        self.surfaces.clear();
        self.layered.0.clear();
    }

    /// Next-event estimation for the queued vertices.
    #[inline(never)]
    pub(super) fn sample_lights(&mut self) {
        let transport = self.transport;
        if !transport.lamps.is_empty() {
            for (i, (path, surface)) in self.paths.iter().zip(&self.surfaces).enumerate() {
                let (u, queues) = (self.samples[i].lamp, &mut self.queues);
                match self.layered.get(i) {
                    Some(bsdf) => transport.sample_lamps(path, (surface, bsdf), u, queues),
                    None => transport.sample_lamps(path, (surface, &self.bsdfs[i]), u, queues),
                }
                self.queues.make_room(transport.tracer);
            }
        }
        if transport.tracer.emitters.is_some() {
            self.sample_emitters();
            // With shadows off, BSDF samples cannot find the same emitters, so there is no MIS.
            self.add_light_samples(LightOrigin::Emitter, transport.shadows);
        }
        if transport.tracer.sky_sampler.is_some() {
            for (i, surface) in self.surfaces.iter().enumerate() {
                let light = transport.tracer.sample_sky(surface.ray_origin(), self.samples[i].sky);
                self.lights.extend(light.map(|light| (i, light)));
            }
            self.add_light_samples(LightOrigin::Sky, true);
        }
    }

    /// Samples the BSDFs of the queued vertices; if `ends_black`, not where the throughput is 0.
    #[inline(never)]
    pub(super) fn scatter_queue(&mut self, ends_black: bool) {
        let level = self.transport.tracer.level;
        sample_cosine(level, &self.surfaces, &self.samples, &mut self.directions);
        for vertex in 0..self.paths.len() {
            if !ends_black || self.paths[vertex].throughput != Rgb::ZERO {
                self.scatter(vertex);
            }
        }
    }

    /// Continues a vertex's path by sampling its BSDF, or ends it.
    #[inline(always)]
    fn scatter(&mut self, vertex: usize) {
        let (transport, queues) = (self.transport, &mut self.queues);
        let (old, surface) = (&self.paths[vertex], &self.surfaces[vertex]);
        let u = &self.samples[vertex];
        let sample = if let Some(bsdf) = self.layered.get(vertex) {
            bsdf.sample(u.lamp, u.bsdf)
        } else {
            let sample = if matches!(surface.material.law, Law::Lambert) {
                let direction = self.directions[vertex];
                surface
                    .sample_towards(direction, cosine_hemisphere_pdf(surface.normal(), direction))
            } else {
                surface.sample_bsdf(&self.bsdfs[vertex], u.bsdf)
            };
            match sample {
                Some(sample) => Some((sample, false)),
                None if surface.is_tilted => {
                    surface.sample_folded(&self.bsdfs[vertex], u.bsdf).map(|sample| (sample, true))
                }
                None => None,
            }
        };
        let under_facet = match sample {
            _ if surface.facet.band <= 0.0 => None,
            None if self.layered.get(vertex).is_none() => {
                transport.tracer.sample_under_facet(surface, &self.bsdfs[vertex], u.bsdf)
            }
            Some((folded, true)) if folded.event.pdf().is_some() => {
                let ray = transport.tracer.unfolded_ray(surface, folded.direction);
                ray.map(|ray| (BsdfSample { direction: ray.direction, ..folded }, ray))
            }
            _ => None,
        };
        let Some((sample, is_folded)) = under_facet.map(|found| (found.0, false)).or(sample) else {
            return queues.recorder.record(|log| log.end(old, PathEnd::Absorbed));
        };
        if transport.has_extents && !is_folded {
            transport.hit_lamps(old, surface, &sample, queues);
        }
        let mut path = old.bounced(surface, &sample);
        queues.recorder.record(|log| log.bounce(&path, &sample));
        if !transport.shadows && path.pdf.is_finite() {
            let sky = transport.sky_light(&path, sample.direction);
            queues.add(&path, LightOrigin::Sky, sky, ShadowQuery::Lit);
            path.pdf = 0.0;
        }
        let diff = surface.diff.as_ref().filter(|_| sample.event.pdf().is_none());
        let spent = path.depth == self.max_depth
            && path.kind == PathKind::Diffuse
            && !transport.tracer.has_area_light();
        if !spent && path.survives(self.samples[vertex].roulette) {
            let ray = match under_facet {
                Some((_, ray)) => ray,
                None => transport.tracer.leaving(surface, surface.spawn_ray(sample.direction)),
            };
            queues.recorder.record(|log| log.ray(path.id(), &ray));
            queues.rays.push(ray);
            queues.paths.push(path);
            if let (Some(diff), Some(path)) = (diff, queues.paths.last_mut()) {
                let (arriving, eta) = (-Vec3::from(surface.point.to_eye), sample.event.eta());
                path.ray_diff =
                    Some(diff.scatter(arriving, surface.normal(), sample.direction, eta));
            }
        } else {
            let reason = if spent { PathEnd::Bounces } else { PathEnd::Roulette };
            queues.recorder.record(|log| log.end(&path, reason));
        }
    }

    fn sample_emitters(&mut self) {
        let vertices = self.surfaces.iter().zip(&self.samples);
        let descents = vertices
            .map(|(at, u)| LightDescent::new(at.ray_origin(), at.receiving_normal(), u.emitter));
        self.descents.clear();
        self.descents.extend(descents);
        self.transport.tracer.sample_emitters(&mut self.descents, &mut self.lights);
    }

    /// Adds each light sample to its path, weighted against BSDF sampling if `use_mis`.
    fn add_light_samples(&mut self, origin: LightOrigin, use_mis: bool) {
        if !self.layered.0.is_empty() {
            self.add_layered_light_samples(origin, use_mis);
        }
        let pdfs = self.lights.iter().map(|(i, light)| {
            [light.pdf, if use_mis { self.bsdfs[*i].pdf(light.direction) } else { 0.0 }]
        });
        map_soa(
            self.transport.tracer.level,
            pdfs,
            #[inline(always)]
            |[own, other_pdf]: [f32; 2]| power_heuristic(own, other_pdf) / own,
            |index, weight: f32| {
                let (i, light) = &self.lights[index];
                let (path, surface) = (&self.paths[*i], &self.surfaces[*i]);
                let mut radiance = surface.eval_bsdf(light.direction) * light.radiance * weight;
                if surface.is_tilted {
                    let folded = surface.eval_folded(&self.bsdfs[*i], light.direction);
                    radiance += self.transport.folded_light(surface, light, folded, use_mis);
                }
                self.queues.add(path, origin, radiance, self.transport.shadow(light, surface));
            },
        );
        self.lights.clear();
    }

    /// Does the same for the samples of layered vertices, and takes them off the list.
    #[inline(never)]
    fn add_layered_light_samples(&mut self, origin: LightOrigin, use_mis: bool) {
        let has_backdrop = self.transport.tracer.scene.environment().backdrop.is_some();
        self.lights.retain(|(i, light)| {
            let Some(bsdf) = self.layered.get(*i) else { return true };
            let (path, surface, to) = (&self.paths[*i], &self.surfaces[*i], light.direction);
            let shows_backdrop = has_backdrop
                && matches!(origin, LightOrigin::Sky)
                && path.kind <= PathKind::Frosted
                && bsdf.is_glass()
                && !bsdf.is_above(to);
            if !shows_backdrop && !bsdf.is_delta() {
                let radiance = weighted(light, (bsdf.eval_at(surface, to), bsdf.pdf(to)), use_mis)
                    + self.transport.folded_light(surface, light, bsdf.eval_folded(to), use_mis);
                self.queues.add(path, origin, radiance, self.transport.shadow(light, surface));
            }
            false
        });
    }
}

/// What a lobe with this value and pdf sends on of a light sample.
fn weighted(light: &LightSample, (value, pdf): (Rgb, f32), use_mis: bool) -> Rgb {
    let mis = if use_mis { power_heuristic(light.pdf, pdf) } else { 1.0 };
    value * light.radiance * (mis / light.pdf)
}

/// A cosine-weighted direction for each surface.
fn sample_cosine(
    level: Level,
    surfaces: &[SurfaceHit],
    samples: &[VertexSamples],
    out: &mut [Vec3],
) {
    map_soa(
        level,
        surfaces.iter().zip(samples).map(|(at, samples)| [at.normal(), samples.bsdf.extend(0.0)]),
        #[inline(always)]
        |[normal, u]: [Vec3; 2]| sample_cosine_hemisphere(normal, u.truncate()),
        |i, direction| out[i] = direction,
    );
}

impl LightTransport<'_> {
    /// [`weighted`] for a folded lobe, which is not there where its ray needs no folding.
    #[inline(never)]
    fn folded_light(
        &self,
        surface: &SurfaceHit,
        light: &LightSample,
        lobe: (Rgb, f32),
        use_mis: bool,
    ) -> Rgb {
        match lobe.0 != Rgb::ZERO && self.tracer.unfolded_ray(surface, light.direction).is_none() {
            true => weighted(light, lobe, use_mis),
            false => Rgb::ZERO,
        }
    }

    /// The sky's MIS-weighted radiance for a path that escapes along a unit direction.
    #[inline(always)]
    fn sky_light(&self, path: &Path, direction: Vec3) -> Rgb {
        let tracer = self.tracer;
        let environment = tracer.scene.environment();
        let is_frosted = || path.kind == PathKind::Frosted && path.pdf > 0.0;
        if path.kind == PathKind::Transmitted || is_frosted() && environment.backdrop.is_some() {
            radiance_of(environment.background(), direction)
        } else if path.pdf > 0.0 {
            tracer.sky_radiance(direction) * power_heuristic(path.pdf, tracer.sky_pdf(direction))
        } else {
            Rgb::ZERO
        }
    }
}
