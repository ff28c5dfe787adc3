//! Ground truth for a bake: at each surface that the camera sees, its emission plus its diffuse
//! albedo/π times the irradiance that full path tracing finds there.
//!
//! Only a path's first vertex is made Lambertian. Its specular lobe is traced separately, with
//! fewer samples, for bakes that hold highlights.

mod guided;

use std::ops::Range;

use glam::{UVec2, Vec3};
use rayon::prelude::*;

use super::accel::RayKind;
use super::film::{Film, TileScratch};
use super::integrator::{Path, PathIntegrator, STAGES, radiance_of};
use super::material::LayeredBsdf;
use super::{Hit, LightGroups, SurfaceHit, Tracer};
use crate::math::Rgb;
use crate::math::sampling::Sampler;
use crate::scene::{Law, Material, View};
use crate::shading::law::{DIELECTRIC_REFLECTANCE, SurfacePoint};
use crate::support::progress::{Progress, Stage};

/// One sample in this many traces the specular lobe too.
const SPECULAR_STRIDE: u32 = 8;
/// The least throughput that a path starts with. It is the albedo otherwise, so that Russian
/// roulette spends as much on a surface as a render would.
const MIN_THROUGHPUT: f32 = 0.25;

/// The means over one pixel.
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct TruthPixel {
    /// Emission, unlit colours and the background.
    pub emission: Rgb,
    /// Diffuse albedo/π times irradiance.
    pub diffuse: Rgb,
    /// One draw of the error in `diffuse`: half the difference of two independent estimates.
    pub noise: Rgb,
    /// One draw of the error in the indirect part of `diffuse`.
    pub indirect_noise: Rgb,
    /// The part of `diffuse` that has bounced more than four times.
    pub late: Rgb,
    /// The diffuse albedo.
    pub albedo: Rgb,
    /// Irradiance/π, as a lightmap holds it.
    pub irradiance: Rgb,
    /// Base colour/π times irradiance: the bake of a tool that takes every surface as matte.
    pub matte: Rgb,
    /// What the specular lobe sends along the normal, as in Cycles' Combined pass.
    pub specular: Rgb,
    /// What the specular lobe sends to the camera.
    pub specular_to_camera: Rgb,
    /// The share of the pixel that is glass.
    pub glass: f32,
    /// The share of the pixel that is mostly metal or mirror.
    pub metal: f32,
}

/// A colour with 8 significant bits a channel (bfloat16), which is enough for a light group.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub(crate) struct PackedRgb([u16; 3]);

impl PackedRgb {
    fn new(color: Rgb) -> Self {
        Self(color.to_array().map(|c| ((c.min(1e38).to_bits() + 0x8000) >> 16) as u16))
    }

    pub(crate) fn rgb(self) -> Rgb {
        self.0.map(|bits| f32::from_bits(u32::from(bits) << 16)).into()
    }
}

/// The ground truth of one view, in rows from the top.
pub(crate) struct BakeTruth {
    pub pixels: Vec<TruthPixel>,
    /// For each pixel, `diffuse` split into the sums of [`LightGroups`].
    pub groups: Vec<PackedRgb>,
}

/// The lobe of the first vertex that a path samples.
#[derive(Clone, Copy)]
enum PathLobe {
    Diffuse { albedo: Rgb, base_color: Rgb },
    Specular,
    SpecularToCamera,
}

/// A path in flight, and the weight of its radiance in its pixel.
struct StartedPath {
    pixel: usize,
    lobe: PathLobe,
    weight: f32,
}

/// A material split in two: its diffuse and its specular lobe.
struct SplitMaterial {
    diffuse: Material,
    specular: Option<Material>,
}

impl SplitMaterial {
    fn of(material: &Material) -> Self {
        let with =
            |law| Material { law, ambient_share: material.ambient_share, ..Material::default() };
        let specular = match material.law {
            Law::Unlit | Law::Lambert | Law::Lunar { .. } => None,
            // A metal has no diffuse lobe, and takes the Fresnel reflectance as its colour.
            Law::Ggx { roughness, .. } => Some(Law::Ggx { metallic: 1.0, roughness }),
            law => Some(law),
        };
        Self { diffuse: with(Law::Lambert), specular: specular.map(with) }
    }

    fn diffuse<'t>(&'t self, surface: &SurfaceHit<'t>) -> SurfaceHit<'t> {
        let mut white = SurfaceHit { material: &self.diffuse, emission: Rgb::ZERO, ..*surface };
        white.point.color = Rgb::ONE.into();
        white
    }

    fn specular<'t>(&'t self, surface: &SurfaceHit<'t>) -> Option<SurfaceHit<'t>> {
        let material = self.specular.as_ref()?;
        let mut lobe = SurfaceHit { material, emission: Rgb::ZERO, diff: None, ..*surface };
        (lobe.point.color, lobe.point.metallic) = match surface.material.law {
            Law::Ggx { metallic, .. } => {
                let dielectric = Rgb::splat(DIELECTRIC_REFLECTANCE);
                let metallic = metallic * surface.point.metallic;
                (dielectric.lerp(surface.point.color.into(), metallic).into(), 1.0)
            }
            Law::Glass { .. } => (surface.point.color, 1.0),
            _ => (Rgb::ZERO.into(), 1.0),
        };
        Some(lobe)
    }
}

impl BakeTruth {
    fn blank(view: &View, groups: LightGroups) -> Self {
        let count = (view.width * view.height) as usize;
        Self {
            pixels: vec![TruthPixel::default(); count],
            groups: vec![PackedRgb::new(Rgb::ZERO); count * groups.sums()],
        }
    }
}

impl Tracer<'_> {
    fn split_materials(&self) -> Vec<SplitMaterial> {
        self.scene.materials().iter().map(SplitMaterial::of).collect()
    }

    /// Traces two independent halves without a guide, each with the options' samples.
    pub(crate) fn bake_truth(&self, view: &View, progress: Progress) -> BakeTruth {
        let transport = self.transport(self.scene.lights_for(view));
        let groups = LightGroups::new(self.scene.lights().len());
        let lobes = self.split_materials();
        let halves = [0, 1].map(|half| TruthFilm::new(self, view, half, &lobes));
        let (side, count) = (halves[0].film.tile_side(), (view.width * view.height) as usize);
        let (mut truth, samples) = (BakeTruth::blank(view, groups), halves[0].film.samples);
        let stage = Stage::start(progress, "tracing", count);
        let band = (view.width * side) as usize;
        let group_bands = truth.groups.par_chunks_mut(band * groups.sums());
        let bands = truth.pixels.par_chunks_mut(band).zip(group_bands);
        bands.enumerate().with_max_len(1).for_each(|(row, (pixels, sums))| {
            let mut scratch = TileScratch::new(&transport, ());

            for column in 0..view.width.div_ceil(side) {
                let coords = halves[0].film.pixels_of(UVec2::new(column, row as u32));
                let [a, b] =
                    halves.each_ref().map(|half| half.tile(&coords, 0..samples, &mut scratch));
                for (i, place) in coords.iter().enumerate() {
                    let index = (place.y % side * view.width + place.x) as usize;
                    pixels[index] = merged(&a.pixels[i], &b.pixels[i]);
                    for sum in 0..groups.sums() {
                        let [a, b] = [&a, &b].map(|half| half.groups[i * groups.sums() + sum]);
                        sums[index * groups.sums() + sum] = PackedRgb::new(finite((a + b) / 2.0));
                    }
                }
                stage.advance(coords.len());
            }
        });
        truth
    }
}

/// How many of a half's first `samples` guided samples trace the specular lobe too.
fn guided_specular_samples(samples: u32) -> u32 {
    samples.min(4) + samples.saturating_sub(4) / SPECULAR_STRIDE
}

/// Huge colours can overflow, and infinity times zero is NaN.
fn finite(color: Rgb) -> Rgb {
    Vec3::select(color.is_nan_mask(), Rgb::ZERO, color.min(Rgb::splat(1e30)))
}

/// The mean of two halves, each of which holds its indirect light in `indirect_noise`.
fn merged(a: &TruthPixel, b: &TruthPixel) -> TruthPixel {
    let mean = |a: Rgb, b: Rgb| (finite(a) + finite(b)) / 2.0;
    let half_difference = |a: Rgb, b: Rgb| (finite(a) - finite(b)) / 2.0;
    TruthPixel {
        emission: mean(a.emission, b.emission),
        diffuse: mean(a.diffuse, b.diffuse),
        noise: half_difference(a.diffuse + a.emission, b.diffuse + b.emission),
        indirect_noise: half_difference(a.indirect_noise, b.indirect_noise),
        late: mean(a.late, b.late),
        albedo: mean(a.albedo, b.albedo),
        irradiance: mean(a.irradiance, b.irradiance),
        matte: mean(a.matte, b.matte),
        specular: mean(a.specular, b.specular),
        specular_to_camera: mean(a.specular_to_camera, b.specular_to_camera),
        glass: (a.glass + b.glass) / 2.0,
        metal: (a.metal + b.metal) / 2.0,
    }
}

/// Renders one of the two independent halves of a view's samples.
struct TruthFilm<'t> {
    tracer: &'t Tracer<'t>,
    film: Film<'t>,
    groups: LightGroups,
    /// Indexed like the scene's materials.
    lobes: &'t [SplitMaterial],
    /// Guided samples are summed and not averaged, since their number is not known beforehand.
    is_guided: bool,
}

/// The sums of one half over a tile.
struct TruthTile {
    pixels: Vec<TruthPixel>,
    groups: Vec<Rgb>,
    /// For each pixel, the part of `diffuse` that comes from control variates.
    controls: Vec<Rgb>,
    /// The paths of the current wavefront, in the order of their slots.
    started: Vec<StartedPath>,
}

impl<'t> TruthFilm<'t> {
    fn new(tracer: &'t Tracer, view: &'t View, half: u64, lobes: &'t [SplitMaterial]) -> Self {
        let groups = LightGroups::new(tracer.scene.lights().len());
        Self { tracer, film: Film::half(tracer, view, half), groups, lobes, is_guided: false }
    }

    /// What a pixel's sums are divided by.
    fn divisor(&self) -> f32 {
        if self.is_guided { 1.0 } else { self.film.samples as f32 }
    }

    /// A path's slots: those of the light groups, and two for control variates.
    fn slots(&self) -> usize {
        STAGES * self.groups.count() + 2
    }

    /// The sampler and the divisor of the specular lobe, if this sample traces it.
    fn specular_sample(&self, index: u32, sampler: Sampler) -> Option<(Sampler, f32)> {
        if self.is_guided {
            let before = guided_specular_samples(index);
            let is_traced = guided_specular_samples(index + 1) > before;
            return is_traced.then(|| (sampler.with_index(before), 1.0));
        }
        let count = self.film.samples.div_ceil(SPECULAR_STRIDE);
        (index < count).then_some((sampler, count as f32))
    }

    fn tile(
        &self,
        coords: &[UVec2],
        samples: Range<u32>,
        scratch: &mut TileScratch<'t, ()>,
    ) -> TruthTile {
        scratch.integrator.queues.groups = Some(self.groups);
        let mut tile = TruthTile {
            pixels: vec![TruthPixel::default(); coords.len()],
            groups: vec![Rgb::ZERO; coords.len() * self.groups.sums()],
            controls: vec![Rgb::ZERO; coords.len()],
            started: Vec::new(),
        };
        for samples in Film::sample_runs(coords.len(), samples) {
            self.film.generate_rays(coords, samples.clone(), scratch);
            let TileScratch { integrator, wavefront, rays, samplers, .. } = scratch;
            integrator.queues.start(0);
            let (accel, count) = (&self.tracer.accel, samples.len());
            accel.closest_hits(rays, RayKind::Primary, &mut wavefront.stream, |slot, hit| {
                let (pixel, index) = (slot / count, samples.start + (slot % count) as u32);
                let (ray, mut transmittance) = (&rays[slot], 1.0);
                let to_eye = -ray.direction.normalize();
                let (mut next, mut rest) = (hit.copied(), None);
                while let Some(hit) = next {
                    let mut surface = self.tracer.flat_surface(&hit, to_eye);
                    if self.film.is_visible((ray, &hit), &mut surface, (slot, 0), &mut ()) {
                        let sample = (pixel, index, samplers[slot]);
                        let coverage = transmittance * surface.coverage;
                        self.start((&surface, &hit), coverage, sample, &mut tile, integrator);
                        transmittance *= 1.0 - surface.coverage;
                    }
                    if transmittance <= 0.0 {
                        break;
                    }
                    next =
                        rest.get_or_insert_with(|| accel.crossings_behind(ray, &hit).hits()).next();
                }
                if transmittance > 0.0 {
                    let sky = radiance_of(self.tracer.scene.environment().background(), -to_eye);
                    tile.pixels[pixel].emission += sky * (transmittance / self.divisor());
                }
            });
            integrator.run(wavefront);
            self.collect(&integrator.queues.sums, &mut tile);
        }
        tile
    }

    /// Starts the paths of a surface that covers a fraction of a camera sample.
    fn start(
        &self,
        (surface, hit): (&SurfaceHit<'t>, &Hit),
        coverage: f32,
        (pixel, index, sampler): (usize, u32, Sampler),
        tile: &mut TruthTile,
        integrator: &mut PathIntegrator<'t, ()>,
    ) {
        let (weight, sums) = (coverage / self.divisor(), &mut tile.pixels[pixel]);
        let (lobes, base_color) =
            (&self.lobes[surface.material_index], Rgb::from(surface.point.color));
        if surface.material.law == Law::Unlit {
            sums.emission += base_color * weight;
            return;
        }
        let albedo = surface.diffuse_albedo();
        sums.emission += (surface.emission + surface.ambient()) * weight;
        sums.albedo += albedo * weight;
        if surface.glass_share() > 0.0 {
            sums.glass += weight;
        } else if 2.0 * albedo.element_sum() < base_color.element_sum() {
            sums.metal += weight;
        }

        let mut follow =
            |surface: &SurfaceHit<'t>, bsdf, lobe, sampler, throughput: f32, weight: f32| {
                let slot = integrator.queues.sums.len();
                integrator.queues.sums.resize(slot + self.slots(), Rgb::ZERO);
                tile.started.push(StartedPath { pixel, lobe, weight: weight / throughput });
                let path = Path::new((slot, 0), Rgb::splat(throughput), sampler);
                integrator.add_with_bsdf(&path, surface, bsdf);
            };
        let throughput = albedo.max_element().clamp(MIN_THROUGHPUT, 1.0);
        let diffuse = PathLobe::Diffuse { albedo, base_color };
        follow(&lobes.diffuse(surface), None, diffuse, sampler, throughput, weight);
        if let Some((sampler, divisor)) = self.specular_sample(index, sampler)
            && let Some(mut lobe) = lobes.specular(surface)
        {
            let weight = coverage / divisor;
            let layered = |lobe: &SurfaceHit| {
                let whole = SurfaceHit {
                    point: SurfacePoint { to_eye: lobe.point.to_eye, ..surface.point },
                    ..*surface
                };
                self.tracer.layered_bsdf(&whole, hit).map(LayeredBsdf::without_diffuse)
            };
            follow(&lobe, layered(&lobe), PathLobe::SpecularToCamera, sampler, 1.0, weight);
            lobe.point.to_eye = lobe.point.normal;
            follow(&lobe, layered(&lobe), PathLobe::Specular, sampler, 1.0, weight);
        }
    }

    /// Adds the radiance of a finished wavefront to its pixels.
    fn collect(&self, slots: &[Rgb], tile: &mut TruthTile) {
        let count = self.groups.sums();
        let per_path = slots.chunks(self.slots());
        for (StartedPath { pixel, lobe, weight }, light) in tile.started.drain(..).zip(per_path) {
            let own = &light[..self.groups.unit_sky()];
            let [control, early_control] = [2, 1].map(|back| light[light.len() - back]);
            let total = (own.iter().sum::<Rgb>() + control) * weight;
            let sums = &mut tile.pixels[pixel];
            match lobe {
                PathLobe::Specular => sums.specular += total,
                PathLobe::SpecularToCamera => sums.specular_to_camera += total,
                PathLobe::Diffuse { albedo, base_color } => {
                    sums.irradiance += total;
                    sums.diffuse += total * albedo;
                    sums.matte += total * base_color;
                    let scale = albedo * weight;
                    tile.controls[pixel] += control * scale;
                    sums.late += (control - early_control) * scale;
                    for [_, early, late] in own.as_chunks::<STAGES>().0 {
                        sums.indirect_noise += (early + late) * scale;
                        sums.late += late * scale;
                    }
                    let pairs = tile.groups[pixel * count..].as_chunks_mut::<2>().0;
                    let stages = light.as_chunks::<STAGES>().0;
                    for (sums, [direct, early, late]) in pairs.iter_mut().zip(stages) {
                        *sums = [sums[0] + direct * scale, sums[1] + (early + late) * scale];
                    }
                }
            }
        }
    }
}
