//! The colour of one point: the illumination map, the sharp direct light, and the material.

use std::f32::consts::FRAC_1_PI;

use glam::Vec3;

use super::finish::{Finish, Finishes};
use super::gather::VertexLight;
use super::mesh::MapMesh;
use super::smooth::smooth;
use super::solver::Solver;
use crate::bake::prepare::{FacePoint, Plan, Purpose, World, glass_opacity};
use crate::math::{Rgb, luminance};
use crate::scene::Law;
use crate::shard::Exchange;
use crate::support::progress::{Progress, Stage};
use crate::trace::SurfaceHit;

/// In finest edges: a wider gap is seen into, however coarse its texels are. Empirical.
const COVER_REACH: f32 = 0.25;
/// In finest edges: the least step between samples that the probes answer for. Empirical.
const PROBED_STEP: f32 = 0.125;

/// Shades any point of the scene from the finished illumination map.
pub(crate) struct TexelShader<'a> {
    pub world: &'a World<'a>,
    pub(super) mesh: MapMesh,
    lights: Vec<VertexLight>,
    probed: Vec<Probed>,
    finishes: Finishes,
    /// Nothing that is farther above a point buries it.
    pub(super) cover_reach: f32,
    /// Samples that lie closer together may find what the probes have missed.
    probed_step: f32,
    /// The most shadow rays for one lamp with an extent.
    shadow_rays: u32,
    /// Whether the direct light of lamps is baked. A lightmap may leave it to the viewer.
    bakes_lamps: bool,
}

/// The illumination map, interpolated at a point. Most fields are those of [`VertexLight`].
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct MapSample {
    pub direct: Rgb,
    direct_std_dev: f32,
    pub indirect: Rgb,
    is_buried: bool,
    probed: Probed,
}

/// What the probes around a vertex have found.
#[derive(Clone, Copy, Debug, Default, serde::Serialize, serde::Deserialize)]
pub(super) struct Probed {
    /// Nothing lies this near above the surface.
    pub clearance: f32,
    /// Whether the map has all of the direct light of emitters and the sky.
    pub is_resolved: bool,
}

impl Probed {
    pub(super) fn and(self, other: Self) -> Self {
        let clearance = self.clearance.min(other.clearance);
        Self { clearance, is_resolved: self.is_resolved && other.is_resolved }
    }
}

pub(crate) struct ShadedPoint {
    pub irradiance: Rgb,
    /// The reflected radiance alone.
    pub reflected: Rgb,
    /// The reflected radiance, plus that of an emitter or of an unlit surface.
    pub radiance: Rgb,
    pub coverage: f32,
    pub is_buried: bool,
    /// Nothing lies this near above the point.
    clearance: f32,
}

impl ShadedPoint {
    /// What a point shows under an irradiance.
    pub(crate) fn new(point: &SurfaceHit, irradiance: Rgb) -> Self {
        let (reflected, emitted) = match point.material.law {
            Law::Unlit => (Rgb::ZERO, Rgb::from(point.point.color)),
            _ => (point.diffuse_albedo() * irradiance * FRAC_1_PI, point.emission),
        };
        // The albedo of a surface that is partly glass leaves that part out, as the opacity does.
        let opacity = glass_opacity(point);
        let (reflected, coverage) = (reflected / opacity, point.coverage * opacity);
        let radiance = reflected + emitted;
        Self { irradiance, reflected, radiance, coverage, is_buried: false, clearance: 0.0 }
    }
}

impl<'a> TexelShader<'a> {
    /// Simulates the light.
    pub(crate) fn new(plan: &'a Plan<'a>, exchange: &Exchange, progress: Progress) -> Self {
        let mut solver = Solver::new(plan, exchange, progress);
        solver.subdivide();
        let early_bounces = plan.world.scene.options().bounces.checked_sub(1);
        let earlier = early_bounces.map(|bounces| solver.irradiance_after(bounces));
        let mut lights = solver.gather_and_refine(earlier.as_ref());
        drop(earlier);
        let Solver { world, mesh, finishes, scale, preset, .. } = solver;
        Stage::start(progress, "denoising", 1);
        smooth(world, &mesh, &mut lights);
        let mut shader = Self {
            world: plan.world,
            probed: vec![Probed::default(); lights.len()],
            mesh,
            lights,
            finishes,
            cover_reach: scale.finest_edge * COVER_REACH,
            probed_step: scale.finest_edge * PROBED_STEP,
            shadow_rays: preset.shadow_rays,
            bakes_lamps: plan.options.bakes_lamps() && !world.lights.lamps.is_empty(),
        };
        shader.probed = shader.probe(scale, exchange);
        shader
    }

    /// Whether something opaque lies right above a point that was shaded.
    pub(crate) fn is_covered(&self, at: FacePoint, shaded: &ShadedPoint, within: f32) -> bool {
        let within = within.min(self.cover_reach);
        within > shaded.clearance && self.world.is_covered(at, within)
    }

    pub(crate) fn map_vertices(&self) -> usize {
        self.lights.len()
    }

    /// Interpolates the map's vertices that are not buried, and not behind a wall from the point.
    pub(super) fn lookup(&self, at: FacePoint) -> MapSample {
        let buried = MapSample { is_buried: true, ..MapSample::default() };
        let Some(location) = self.mesh.locate(at, self.mesh.nodes.len()) else { return buried };
        let (all, spans_wall) = self.mesh.corners(location);
        let [a, b, c] = all.vertices.map(|vertex| self.probed[vertex as usize]);
        let test = spans_wall.then(|| self.mesh.visible_from(self.world, at));
        let is_visible = |vertex: usize| test.as_ref().is_none_or(|test| test(vertex));
        let open = all.only(|vertex| !self.lights[vertex].is_buried && is_visible(vertex));
        let Some(corners) = open.or_else(|| all.only(is_visible)) else { return buried };
        MapSample {
            direct: corners.interpolate(|vertex| self.lights[vertex].direct.mean),
            direct_std_dev: corners.interpolate(|vertex| self.lights[vertex].direct_std_dev),
            indirect: corners.interpolate(|vertex| self.lights[vertex].indirect.mean),
            is_buried: open.is_none(),
            probed: a.and(b).and(c),
        }
    }

    /// Shades a point. `steps` lead to the next samples, and `stream` picks the random numbers.
    pub(crate) fn shade(&self, at: FacePoint, steps: [Vec3; 2], stream: u64) -> ShadedPoint {
        let (world, map) = (self.world, self.lookup(at));
        let MapSample { is_buried, probed: Probed { clearance, is_resolved }, .. } = map;
        let is_probed = steps.iter().any(|step| step.abs().max_element() >= self.probed_step);
        let has_area_light = world.tracer.has_area_light() && !(is_resolved && is_probed);
        let mut irradiance = map.direct + map.indirect;
        let finish = self.finishes.get(world.welded.materials[at.face.triangle()] as usize);
        let point = if has_area_light || self.bakes_lamps {
            let point = world.shading_point(at, steps);
            let sampler = world.sampler(Purpose::Penumbra, stream, 0);
            let lamps =
                || world.lights.lamp_irradiance(&point, &sampler, self.shadow_rays, irradiance);
            let rest = map.indirect + if self.bakes_lamps { lamps() } else { Rgb::ZERO };
            irradiance = rest
                + if has_area_light {
                    self.area_light(&point, &map, rest, stream)
                } else {
                    map.direct
                };
            point
        } else if let Finish::Plain(albedo) = finish {
            let reflected = albedo * irradiance * FRAC_1_PI;
            return ShadedPoint {
                irradiance,
                reflected,
                radiance: reflected,
                coverage: 1.0,
                is_buried,
                clearance,
            };
        } else {
            world.material_at(at, steps)
        };
        irradiance += point.material.ambient / FRAC_1_PI;
        ShadedPoint { is_buried, clearance, ..ShadedPoint::new(&point, irradiance) }
    }

    /// The direct light of emitters and the sky. The map has it without noise, but a thin shadow
    /// of a small emitter can fall between its vertices. So the lights are sampled here too, for
    /// as long as the samples contradict the map, and what noise cannot explain is kept.
    pub(super) fn area_light(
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
        if map.is_buried {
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
