//! The state of one path, and its random numbers.

use fearless_simd::Level;
use glam::{Vec2, Vec3};

use crate::math::sampling::Sampler;
use crate::math::{Rgb, map_soa};
use crate::trace::SurfaceHit;
use crate::trace::material::{BsdfSample, RayDifferential, ScatterEvent};

/// Russian roulette starts below this throughput.
const ROULETTE_BELOW: f32 = 0.25;

/// A path's slot, and the transparent layer along the camera ray at which the path starts.
pub(crate) type PathId = (usize, u16);

/// The roughest scattering event on a path so far.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum PathKind {
    /// Refraction at most. The path sees the background in place of the sky.
    Transmitted,
    /// Rough transmission at most. The path sees the background too, but has sampled the lamps.
    Frosted,
    /// Specular bounces only. The path still sees unlit surfaces and lightmaps.
    Specular,
    Diffuse,
}

#[derive(Clone, Copy)]
pub(crate) struct Path {
    /// Index of the sum that takes the path's radiance.
    pub slot: u32,
    /// How many transparent surfaces along the camera ray lie in front of the path's first vertex.
    pub layer: u16,
    pub throughput: Rgb,
    pub sampler: Sampler,
    /// Scattering events so far.
    pub depth: u32,
    pub(super) kind: PathKind,
    /// Indirect bounces before the last vertex: 0 for direct light.
    pub bounces: u8,
    /// Solid-angle pdf of the last BSDF sample, for MIS. Infinite after a specular bounce, and 0 if
    /// the light along the ray is counted already.
    pub pdf: f32,
    /// The shading normal at the last vertex, which the light tree's pdf depends on.
    pub normal: Vec3,
    /// Product of η² over all refractions, so that Russian roulette can ignore their scaling.
    pub eta_scale: f32,
    pub ray_diff: Option<RayDifferential>,
    /// With a guide: the samples that a unit of deviation in the pixel is worth; 0 while unknown.
    pub(super) importance: f32,
    /// Whether the guide has played Russian roulette at the current vertex.
    pub(super) is_steered: bool,
    /// Whether the current vertex is one that a guide is trained on.
    pub(super) is_recorded: bool,
}

impl Path {
    /// A path from the camera.
    pub(crate) fn new((slot, layer): PathId, throughput: Rgb, sampler: Sampler) -> Self {
        Self {
            slot: slot as u32,
            layer,
            throughput,
            sampler,
            depth: 0,
            kind: PathKind::Transmitted,
            bounces: 0,
            pdf: f32::INFINITY,
            normal: Vec3::ZERO,
            eta_scale: 1.0,
            ray_diff: None,
            importance: 0.0,
            is_steered: false,
            is_recorded: false,
        }
    }

    pub(crate) fn id(&self) -> PathId {
        (self.slot as usize, self.layer)
    }

    /// The path after a bounce, with no ray differential yet.
    #[inline(always)]
    pub(super) fn bounced(&self, surface: &SurfaceHit, sample: &BsdfSample) -> Self {
        let (kind, pdf) = match sample.event {
            ScatterEvent::Rough(pdf) => (PathKind::Diffuse, pdf),
            ScatterEvent::Transmitted { pdf, .. } => (PathKind::Frosted, pdf),
            ScatterEvent::Reflected => (PathKind::Specular, f32::INFINITY),
            ScatterEvent::Refracted(_) => (PathKind::Transmitted, f32::INFINITY),
        };
        let (normal, eta) = (surface.receiving_normal(), sample.event.eta());
        let mut sampler = self.sampler;
        sampler.skip(VertexSamples::PAIRS);
        Self {
            sampler,
            throughput: self.throughput * sample.weight,
            depth: self.depth + 1,
            kind: self.kind.max(kind),
            pdf,
            normal,
            eta_scale: self.eta_scale * eta * eta,
            ray_diff: None,
            ..*self
        }
    }

    /// Russian roulette. Specular camera paths are spared: it would be their only source of noise.
    #[inline(always)]
    pub(super) fn survives(&mut self, u: f32) -> bool {
        let strength = self.throughput.max_element() * self.eta_scale / ROULETTE_BELOW;
        let plays = self.kind == PathKind::Diffuse && !self.is_steered;
        let chance = if plays { strength.min(1.0) } else { 1.0 };
        self.throughput *= chance.recip();
        u < chance
    }
}

/// The random numbers that one path vertex uses.
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct VertexSamples {
    pub bsdf: Vec2,
    pub emitter: Vec2,
    pub sky: Vec2,
    pub roulette: f32,
    /// Picks a lamp, and whether rough glass reflects: their light is added, never multiplied.
    pub lamp: f32,
}

/// The input of [`VertexSamples::draw`] for one path, as one struct for [`map_soa`].
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct SamplerState {
    sampler: Sampler,
    bounce: u32,
}

impl VertexSamples {
    /// The 2D samples that a vertex consumes.
    const PAIRS: u32 = 4;

    /// Draws the numbers for the current vertex of each path.
    pub(super) fn draw(level: Level, paths: &[Path], out: &mut [Self]) {
        map_soa(
            level,
            paths.iter().map(|path| SamplerState { sampler: path.sampler, bounce: path.depth }),
            #[inline(always)]
            |SamplerState { mut sampler, bounce }| {
                let bsdf = sampler.next_2d_for_bounce(bounce);
                let (emitter, sky) = (sampler.next_2d(), sampler.next_2d());
                let [roulette, lamp] = sampler.next_2d().to_array();
                Self { bsdf, emitter, sky, roulette, lamp }
            },
            |i, samples| out[i] = samples,
        );
    }
}
