//! The colour of one point: the illumination map, the sharp direct light, and the material.

use std::f32::consts::FRAC_1_PI;

use glam::Vec3;

use super::gather::VertexLight;
use super::mesh::MapMesh;
use super::smooth::smooth;
use super::solver::Solver;
use crate::bake::prepare::{FacePoint, GLASS_OPACITY, Plan, Purpose, World, is_glass};
use crate::math::{Rgb, luminance};
use crate::scene::Law;
use crate::shard::Exchange;
use crate::support::progress::Progress;
use crate::trace::SurfaceHit;

/// Shades any point of the scene from the finished illumination map.
pub(crate) struct TexelShader<'a> {
    pub world: &'a World<'a>,
    mesh: MapMesh,
    lights: Vec<VertexLight>,
    /// The most shadow rays for one lamp with an extent.
    shadow_rays: u32,
    /// Whether the direct light of lamps is baked. A lightmap may leave it to the viewer.
    bakes_lamps: bool,
}

/// The illumination map, interpolated at a point. The fields are those of [`VertexLight`].
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct MapSample {
    direct: Rgb,
    direct_std_dev: f32,
    pub indirect: Rgb,
    is_buried: bool,
}

pub(crate) struct ShadedPoint {
    pub irradiance: Rgb,
    /// The reflected radiance alone.
    pub reflected: Rgb,
    /// The reflected radiance, plus that of an emitter or of an unlit surface.
    pub radiance: Rgb,
    pub coverage: f32,
    pub is_buried: bool,
}

impl<'a> TexelShader<'a> {
    /// Simulates the light.
    pub(crate) fn new(plan: &'a Plan<'a>, exchange: &Exchange, progress: Progress) -> Self {
        let mut solver = Solver::new(plan, exchange, progress);
        solver.subdivide();
        let early_bounces = plan.world.scene.options().bounces.checked_sub(1);
        let earlier = early_bounces.map(|bounces| solver.irradiance_after(bounces));
        let mut lights = solver.gather_and_refine(&earlier.unwrap_or_default());
        smooth(&solver.mesh, &mut lights);
        let shadow_rays = solver.preset.shadow_rays;
        let bakes_lamps = plan.options.bakes_lamps();
        Self { world: plan.world, mesh: solver.mesh, lights, shadow_rays, bakes_lamps }
    }

    pub(crate) fn map_vertices(&self) -> usize {
        self.lights.len()
    }

    /// Interpolates the map's vertices that are not buried, and not behind a wall from the point.
    pub(super) fn lookup(&self, at: FacePoint) -> MapSample {
        let buried = MapSample { is_buried: true, ..MapSample::default() };
        let Some((all, spans_wall)) = self.mesh.locate(at, self.mesh.nodes.len()) else {
            return buried;
        };
        let test = spans_wall.then(|| self.mesh.visible_from(self.world, at));
        let is_visible = |vertex: usize| test.as_ref().is_none_or(|test| test(vertex));
        let open = all.only(|vertex| !self.lights[vertex].is_buried && is_visible(vertex));
        let Some(corners) = open.or_else(|| all.only(is_visible)) else { return buried };
        MapSample {
            direct: corners.interpolate(|vertex| self.lights[vertex].direct.mean),
            direct_std_dev: corners.interpolate(|vertex| self.lights[vertex].direct_std_dev),
            indirect: corners.interpolate(|vertex| self.lights[vertex].indirect.mean),
            is_buried: open.is_none(),
        }
    }

    /// Shades a point. `steps` lead to the next samples, and `stream` picks the random numbers.
    pub(crate) fn shade(&self, at: FacePoint, steps: [Vec3; 2], stream: u64) -> ShadedPoint {
        let world = self.world;
        let (point, map) = (world.shading_point(at, steps), self.lookup(at));
        let sampler = world.sampler(Purpose::Penumbra, stream, 0);
        let mapped = map.direct + map.indirect;
        let lamps = || world.lights.lamp_irradiance(&point, &sampler, self.shadow_rays, mapped);
        let rest = map.indirect + if self.bakes_lamps { lamps() } else { Rgb::ZERO };
        let ambient = point.material.ambient / FRAC_1_PI;
        let irradiance = rest + self.area_light(&point, &map, rest, stream) + ambient;
        let (reflected, emitted) = match world.prepared.material(at.face.triangle()).law {
            Law::Unlit => (Rgb::ZERO, Rgb::from(point.point.color)),
            _ => (point.diffuse_albedo() * irradiance * FRAC_1_PI, point.emission),
        };
        let coverage = point.coverage * if is_glass(&point) { GLASS_OPACITY } else { 1.0 };
        let radiance = reflected + emitted;
        ShadedPoint { irradiance, reflected, radiance, coverage, is_buried: map.is_buried }
    }

    /// The direct light of emitters and the sky. The map has it without noise, but a thin shadow
    /// of a small emitter can fall between its vertices. So the lights are sampled here too, for
    /// as long as the samples contradict the map, and what noise cannot explain is kept.
    fn area_light(
        &self,
        point: &SurfaceHit,
        map: &MapSample,
        other_light: Rgb,
        stream: u64,
    ) -> Rgb {
        /// Samples in all after each round. Most texels agree with the map at once. Empirical.
        const ROUNDS: [u32; 4] = [1, 4, 16, 64];
        /// Noise explains so many standard errors: a normal variate exceeds them once in 80.
        const STD_ERRORS: f32 = 2.5;
        /// A difference below this share of all the light is too faint to see. Empirical.
        const UNSEEN: f32 = 0.02;
        /// From so many samples on, a dark mean is a penumbra, and not bad luck. Empirical.
        const TRUSTED_SAMPLES: f32 = 16.0;
        if !self.world.tracer.has_area_light() || map.is_buried {
            return map.direct;
        }
        let (mut sum, mut squares, mut taken, mut correction) = (Rgb::ZERO, 0.0, 0, Rgb::ZERO);
        for count in ROUNDS {
            for index in std::mem::replace(&mut taken, count)..count {
                let mut sampler = self.world.sampler(Purpose::Texel, stream, index);
                let sample = self.world.lights.area_irradiance(point, &mut sampler);
                sum += sample;
                squares += luminance(sample) * luminance(sample);
            }
            let (mean, count) = (sum / count as f32, count as f32);
            let own_std_dev = (squares / count - luminance(mean) * luminance(mean)).max(0.0).sqrt();
            // A rare bright sample may be excused by its own variance; a penumbra must not be.
            let is_excused = count < TRUSTED_SAMPLES || luminance(mean) > luminance(map.direct);
            let std_dev = if is_excused { own_std_dev } else { 0.0 };
            let noise = STD_ERRORS * std_dev.max(map.direct_std_dev) / count.sqrt();
            let explained = noise + UNSEEN * luminance(map.direct + other_light);
            let difference = luminance(mean - map.direct).abs();
            if difference <= explained {
                return map.direct;
            }
            let share = explained / difference;
            correction = (mean - map.direct) * (1.0 - share * share);
        }
        map.direct + correction
    }
}
