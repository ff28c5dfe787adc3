//! The film: camera rays, transparent layers, fog and AOVs, and a tile's samples summed to pixels.

use std::ops::Range;

use glam::{DVec4, UVec2, Vec2, Vec3, Vec4};

use super::accel::RayKind;
use super::explain::PathLog;
use super::integrator::{Path, PathId, PathIntegrator, RayQueues, Wavefront, radiance_of};
use super::material::RayDifferential;
use super::{Hit, LightTransport, Ray, SurfaceHit, Tracer};
use crate::explain::{LightOrigin, StoryStep};
use crate::math::sampling::Sampler;
use crate::math::{Rgb, map_soa};
use crate::scene::options::{FogMethod, Layer};
use crate::scene::{Fog, Material, View};
use crate::support::recorder::Recorder;
use crate::texture::{Filter, Map};

/// Samples in a wavefront. More would overflow the CPU's cache.
pub(super) const WAVEFRONT_SIZE: usize = 1024;

/// The ray through an image point, given in pixels, from the near to the far plane.
#[inline]
pub(crate) fn camera_ray(view: &View, place: Vec2) -> Ray {
    let (origin, direction) = view.ray(place.x, place.y);
    Ray { origin: origin.into(), direction: direction.into(), near: view.near, far: view.far }
}

/// A square tile's pixels within the image, in Morton order so that any run of them is compact.
pub(super) fn tile_pixels(view: &View, corner: UVec2, side: u32) -> impl Iterator<Item = UVec2> {
    let even_bits = |i: u32| (i & 1) | (i >> 1 & 2) | (i >> 2 & 4) | (i >> 3 & 8) | (i >> 4 & 16);
    let size = UVec2::new(view.width, view.height);
    (0..side * side)
        .map(move |i| corner + UVec2::new(even_bits(i), even_bits(i >> 1)))
        .filter(move |pixel| pixel.cmplt(size).all())
}

/// The settings that all tiles of a frame share.
pub(super) struct Film<'t> {
    tracer: &'t Tracer<'t>,
    view: &'t View,
    layer: Layer,
    pub samples: u32,
    pub seed: u64,
    /// `None` if no texture filter needs a footprint.
    ray_diff: Option<RayDifferential>,
    fog: Option<&'t Fog>,
}

/// Per-thread buffers for one wavefront of camera samples.
pub(super) struct TileScratch<'t, W> {
    pub integrator: PathIntegrator<'t, W>,
    pub wavefront: Wavefront,
    pub rays: Vec<Ray>,
    pub samplers: Vec<Sampler>,
    /// Each sample without its paths' radiance: fog and background, or the AOV; and alpha.
    base: Vec<Vec4>,
}

impl<'t, W: Recorder<PathLog<'t>>> TileScratch<'t, W> {
    pub(super) fn new(transport: &'t LightTransport<'t>, recorder: W) -> Self {
        let (wavefront, rays, samplers, base) = Default::default();
        let integrator = PathIntegrator::new(transport, recorder);
        Self { integrator, wavefront, rays, samplers, base }
    }
}

impl<'t> Film<'t> {
    pub(super) fn new(tracer: &'t Tracer<'t>, view: &'t View) -> Self {
        Self::of_layer(tracer, view, tracer.options.layer, tracer.options.layer_samples())
    }

    /// One of two independent halves of a view's samples.
    pub(super) fn half(tracer: &'t Tracer<'t>, view: &'t View, half: u64) -> Self {
        let film = Self::new(tracer, view);
        Self { seed: film.seed.wrapping_mul(2).wrapping_add(half), ..film }
    }

    pub(super) fn of_layer(
        tracer: &'t Tracer<'t>,
        view: &'t View,
        layer: Layer,
        samples: u32,
    ) -> Self {
        let (scene, options) = (tracer.scene, &tracer.options);
        let filter = |map: &Map| map.filter.unwrap_or(tracer.filtering.filter);
        let is_wide = |map: &Map| {
            !matches!(filter(map), Filter::Nearest | Filter::Bilinear)
                || map.min_mag.changes(filter(map))
        };
        let slides = scene.lights().iter().filter_map(|light| light.slide());
        let filtered =
            scene.materials().iter().flat_map(Material::traced_maps).chain(slides).any(is_wide);
        let ray_diff =
            filtered.then(|| RayDifferential::of_view(view, samples.min(tracer.filtering.samples)));
        let fog = scene.fog().filter(|_| options.fog != FogMethod::Off);
        Self { tracer, view, layer, samples, seed: options.seed, ray_diff, fog }
    }

    pub(super) fn tile_side(&self) -> u32 {
        match self.samples {
            1..4 => 32,
            4..16 => 16,
            _ => 8,
        }
    }

    /// The pixels of the tile in this column and row.
    pub(super) fn pixels_of(&self, tile: UVec2) -> Vec<UVec2> {
        tile_pixels(self.view, tile * self.tile_side(), self.tile_side()).collect()
    }

    /// Splits samples of so many pixels into runs that each fill a wavefront.
    pub(super) fn sample_runs(pixels: usize, all: Range<u32>) -> impl Iterator<Item = Range<u32>> {
        let (end, run) = (all.end, (WAVEFRONT_SIZE / pixels).next_power_of_two());
        all.step_by(run).map(move |first| first..end.min(first + run as u32))
    }

    /// Renders pixels, each as the mean of its samples.
    pub(super) fn tile(
        &self,
        pixels: &[UVec2],
        scratch: &mut TileScratch<'t, impl Recorder<PathLog<'t>>>,
    ) -> Vec<DVec4> {
        let sums = self.sums(pixels, 0..self.samples, scratch);
        sums.into_iter().map(|sum| sum / f64::from(self.samples)).collect()
    }

    /// The sum of these samples for each pixel.
    pub(super) fn sums(
        &self,
        pixels: &[UVec2],
        samples: Range<u32>,
        scratch: &mut TileScratch<'t, impl Recorder<PathLog<'t>>>,
    ) -> Vec<DVec4> {
        let mut sums = vec![DVec4::ZERO; pixels.len()];
        for samples in Self::sample_runs(pixels.len(), samples) {
            self.generate_rays(pixels, samples.clone(), scratch);
            self.trace_wavefront(scratch);
            let lights = scratch.integrator.queues.sums.chunks(samples.len());
            let per_pixel = scratch.base.chunks(samples.len()).zip(lights);
            for (sum, (base, light)) in sums.iter_mut().zip(per_pixel) {
                for (base, light) in base.iter().zip(light) {
                    // Huge colours can overflow, and infinity times zero is NaN.
                    let sample = *base + light.extend(0.0);
                    *sum += Vec4::select(sample.is_nan_mask(), Vec4::ZERO, sample.min(Vec4::MAX))
                        .as_dvec4();
                }
            }
        }
        sums
    }

    /// Fills `scratch` with a camera ray and a sampler for these samples of each pixel.
    pub(super) fn generate_rays(
        &self,
        pixels: &[UVec2],
        samples: Range<u32>,
        scratch: &mut TileScratch<'t, impl Recorder<PathLog<'t>>>,
    ) {
        scratch.rays.clear();
        scratch.samplers.clear();
        for pixel in pixels {
            let first = Sampler::new(self.seed, u64::from(pixel.y) << 32 | u64::from(pixel.x), 0);
            scratch.samplers.extend(samples.clone().map(|index| first.with_index(index)));
        }
        let TileScratch { integrator, rays, samplers, .. } = scratch;
        let is_central = self.samples == 1;
        let mut names =
            pixels.iter().flat_map(|&pixel| samples.clone().map(move |index| (pixel, index)));
        map_soa(
            self.tracer.level,
            samplers.iter().copied(),
            #[inline(always)]
            |mut sampler: Sampler| sampler.next_2d(),
            |slot, jitter| {
                let Some(name @ (pixel, _)) = names.next() else { return };
                let at = pixel.as_vec2() + if is_central { Vec2::splat(0.5) } else { jitter };
                let ray = camera_ray(self.view, at);
                rays.push(ray);
                integrator.queues.recorder.record(|log| log.start(slot, name, at, &ray));
            },
        );
        samplers.iter_mut().for_each(|sampler| sampler.skip(u32::from(!is_central)));
    }

    fn trace_wavefront(&self, scratch: &mut TileScratch<'t, impl Recorder<PathLog<'t>>>) {
        let TileScratch { integrator, wavefront, rays, samplers, base } = scratch;
        base.clear();
        integrator.queues.start(rays.len());
        let (accel, stream) = (&self.tracer.accel, &mut wavefront.stream);
        accel.closest_hits(rays, RayKind::Primary, stream, |slot, hit| {
            let ray = &rays[slot];
            base.push(match self.layer {
                Layer::Color | Layer::All => {
                    self.start_paths(ray, hit, slot, samplers[slot], integrator)
                }
                Layer::Albedo => self.albedo(ray, hit, slot, &mut integrator.queues.recorder),
                _ => self.aov(ray, hit, slot, &mut integrator.queues.recorder),
            });
        });
        integrator.run(wavefront);
        let RayQueues { recorder, sums, .. } = &mut integrator.queues;
        recorder.record(|log| log.close(|slot| base[slot] + sums[slot].extend(0.0)));
    }

    /// Completes a flat surface. Returns false if it is a culled back face or fully transparent.
    #[inline(always)]
    pub(super) fn is_visible(
        &self,
        (ray, hit): (&Ray, &Hit),
        surface: &mut SurfaceHit<'t>,
        id: PathId,
        recorder: &mut impl Recorder<PathLog<'t>>,
    ) -> bool {
        if let Some(ray_diff) = &self.ray_diff {
            surface.diff = Some(ray_diff.transfer(ray, hit.distance, hit.normal));
        }
        self.tracer.complete(surface, hit);
        // As in glTF, a volume's boundary is seen from inside too.
        let has_volume = || surface.material.layers().is_some_and(|all| all.medium().is_some());
        let is_visible =
            surface.coverage > 0.0 && (surface.front || surface.material.two_sided || has_volume());
        recorder.record(|log| match is_visible {
            true => log.surface(id, hit, surface),
            false => log.passed(id, hit),
        });
        is_visible
    }

    /// Starts a path at every surface along a camera ray, so that transparency adds no noise.
    /// Returns the radiance of fog and background, and alpha.
    #[inline(always)]
    fn start_paths(
        &self,
        ray: &Ray,
        first: Option<&Hit>,
        slot: usize,
        sampler: Sampler,
        integrator: &mut PathIntegrator<'t, impl Recorder<PathLog<'t>>>,
    ) -> Vec4 {
        let (mut light, mut transmittance) = (Rgb::ZERO, 1.0);
        let (mut id, mut next) = ((slot, 0), first);
        let mut rest = None;
        let mut behind;
        while let Some(hit) = next {
            let surface = &mut self.tracer.flat_surface(hit, -ray.direction.normalize());
            let recorder = &mut integrator.queues.recorder;
            if self.is_visible((ray, hit), surface, id, recorder) {
                let coverage = surface.coverage;
                let mut weight = transmittance * coverage;
                if let Some(fog) = self.fog {
                    let clear = fog.transmittance(hit.distance * ray.direction.length());
                    let glow = fog.color * (weight * (1.0 - clear));
                    recorder.record(|log| {
                        log.push(id, StoryStep::Fog { transmittance: clear, color: fog.color });
                        log.gain(id, LightOrigin::Fog, glow);
                    });
                    light += glow;
                    weight *= clear;
                }
                recorder.record(|log| log.push(id, StoryStep::Path { coverage, weight }));
                integrator.add_hit(&Path::new(id, Rgb::splat(weight), sampler), surface, ray, hit);
                id.1 = id.1.saturating_add(1);
                transmittance *= 1.0 - coverage;
                if transmittance == 0.0 {
                    return light.extend(1.0);
                }
            }
            let accel = &self.tracer.accel;
            behind = rest.get_or_insert_with(|| accel.crossings_behind(ray, hit).hits()).next();
            next = behind.as_ref();
        }
        if self.tracer.options.alpha {
            return light.extend(1.0 - transmittance);
        }
        let sky = self.tracer.scene.environment().background();
        let background = match self.fog {
            Some(fog) if fog.hides_background => fog.color,
            _ => radiance_of(sky, ray.direction.normalize()),
        };
        let recorder = &mut integrator.queues.recorder;
        recorder.record(|log| log.gain(id, LightOrigin::Background, background * transmittance));
        (light + background * transmittance).extend(1.0)
    }

    /// The albedos of the surfaces along a camera ray, blended by their coverage.
    fn albedo(
        &self,
        ray: &Ray,
        first: Option<&Hit>,
        slot: usize,
        recorder: &mut impl Recorder<PathLog<'t>>,
    ) -> Vec4 {
        let (mut albedo, mut transmittance) = (Rgb::ZERO, 1.0);
        for hit in self.tracer.hits_from(ray, first.copied()) {
            let mut at = self.tracer.flat_surface(&hit, -ray.direction.normalize());
            if self.is_visible((ray, &hit), &mut at, (slot, 0), recorder) {
                let own = at.material.law.albedo_aov(at.point.color);
                albedo += Rgb::from(own) * (transmittance * at.coverage);
                transmittance *= 1.0 - at.coverage;
            }
            if transmittance == 0.0 {
                break;
            }
        }
        albedo.extend(if self.tracer.options.alpha { 1.0 - transmittance } else { 1.0 })
    }

    /// The depth, normal or id of the first visible surface.
    fn aov(
        &self,
        ray: &Ray,
        first: Option<&Hit>,
        slot: usize,
        recorder: &mut impl Recorder<PathLog<'t>>,
    ) -> Vec4 {
        let visible = |hit: Hit| {
            let mut at = self.tracer.flat_surface(&hit, -ray.direction.normalize());
            self.is_visible((ray, &hit), &mut at, (slot, 0), recorder).then(|| (hit, at.normal()))
        };
        let Some((hit, normal)) = self.tracer.hits_from(ray, first.copied()).find_map(visible)
        else {
            return if self.tracer.options.alpha { Vec4::ZERO } else { Vec4::W };
        };
        let value = match self.layer {
            Layer::Normal => normal,
            Layer::Id => Vec3::new((hit.object + 1) as f32, (hit.triangle + 1) as f32, 0.0),
            _ => Vec3::splat(hit.distance),
        };
        value.extend(1.0)
    }
}
