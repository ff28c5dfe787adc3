//! The colour of one point: the illumination map, the sharp direct light, and the material.

use std::f32::consts::FRAC_1_PI;

use glam::{Mat2, Vec2};

use super::cursor::{CachedLeaf, FaceCursor, Probed};
use super::finish::Finishes;
use super::gather::VertexLight;
use super::mesh::{Interpolant, MapMesh};
use super::smooth::smooth;
use super::solver::Solver;
use crate::bake::prepare::{FaceId, FacePoint, Plan, Purpose, World, glass_opacity};
use crate::math::{Rgb, luminance};
use crate::scene::Law;
use crate::shard::Exchange;
use crate::support::progress::{Progress, Stage};
use crate::trace::{LampMask, ShadowSampling, SurfaceHit};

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
    pub shadow_rays: u32,
    /// Whether the direct light of lamps is baked. A lightmap may leave it to the viewer.
    pub bakes_lamps: bool,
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

pub(crate) struct ShadedPoint {
    pub irradiance: Rgb,
    /// The reflected radiance alone.
    pub reflected: Rgb,
    /// The reflected radiance, plus that of an emitter or of an unlit surface.
    pub radiance: Rgb,
    pub coverage: f32,
    pub is_buried: bool,
    pub lamps: LampMask,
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
        Self { radiance, coverage, ..Self::opaque(reflected, irradiance) }
    }

    fn opaque(reflected: Rgb, irradiance: Rgb) -> Self {
        let (radiance, lamps) = (reflected, LampMask::default());
        Self {
            irradiance,
            reflected,
            radiance,
            coverage: 1.0,
            is_buried: false,
            lamps,
            clearance: 0.0,
        }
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

    /// Prepares to shade points of a face. `steps` lead from one to the next, in barycentrics.
    pub(crate) fn cursor(&self, face: FaceId, steps: [Vec2; 2]) -> FaceCursor<'a> {
        let finish = self.finishes.get(self.world.welded.materials[face.triangle()] as usize);
        FaceCursor::new(self.world, face, finish, steps)
    }

    /// The leaf under a point, and the weights of its corners there.
    fn find_leaf(&self, at: FacePoint) -> Option<(CachedLeaf, Interpolant)> {
        let location = self.mesh.locate(at, self.mesh.nodes.len())?;
        let (all, spans_wall) = self.mesh.corners(location);
        let [a, b, c] = all.vertices.map(|vertex| self.probed[vertex as usize]);
        let [origin, q, r] = self.mesh.triangles[location.node as usize].corners;
        let leaf = CachedLeaf {
            vertices: all.vertices,
            origin,
            leaf_from_face: Mat2::from_cols(q - origin, r - origin).inverse(),
            spans_wall,
            is_open: !spans_wall
                && all.vertices.iter().all(|&v| !self.lights[v as usize].is_buried),
            probed: a.and(b).and(c),
        };
        Some((leaf, all))
    }

    /// Interpolates the map's vertices that are not buried, and not behind a wall from the point.
    /// `last` is the leaf of an earlier point of the same face.
    pub(super) fn lookup(&self, at: FacePoint, last: &mut Option<CachedLeaf>) -> MapSample {
        let buried = MapSample { is_buried: true, ..MapSample::default() };
        let cached = last.as_ref().and_then(|leaf| leaf.corners_at(at.bary));
        let all = cached.or_else(|| {
            let (leaf, all) = self.find_leaf(at)?;
            *last = Some(leaf);
            Some(all)
        });
        let (Some(mut corners), Some(leaf)) = (all, last) else { return buried };
        let mut is_buried = false;
        if !leaf.is_open {
            let test = leaf.spans_wall.then(|| self.mesh.visible_from(self.world, at));
            let is_visible = |vertex: usize| test.as_ref().is_none_or(|test| test(vertex));
            let open = corners.only(|vertex| !self.lights[vertex].is_buried && is_visible(vertex));
            let Some(kept) = open.or_else(|| corners.only(is_visible)) else { return buried };
            (corners, is_buried) = (kept, open.is_none());
        }
        MapSample {
            direct: corners.interpolate(|vertex| self.lights[vertex].direct.mean),
            direct_std_dev: corners.interpolate(|vertex| self.lights[vertex].direct_std_dev),
            indirect: corners.interpolate(|vertex| self.lights[vertex].indirect.mean),
            is_buried,
            probed: leaf.probed,
        }
    }

    /// What a point of a cursor's face would show under an irradiance.
    pub(crate) fn under(&self, cursor: &FaceCursor, bary: Vec2, irradiance: Rgb) -> ShadedPoint {
        let at = FacePoint { face: cursor.face, bary };
        match cursor.matte_albedo(self.world, bary) {
            Some(albedo) => ShadedPoint::opaque(albedo * irradiance * FRAC_1_PI, irradiance),
            None => ShadedPoint::new(&self.world.material_at(at, cursor.steps), irradiance),
        }
    }

    /// Shades a point by itself, with unfiltered textures. `stream` picks the random numbers.
    pub(crate) fn shade_point(&self, at: FacePoint, stream: u64) -> ShadedPoint {
        self.shade(&mut self.cursor(at.face, [Vec2::ZERO; 2]), at.bary, stream, None)
    }

    /// Shades a point of a cursor's face. Without `shadows`, it looks for penumbrae by itself.
    pub(crate) fn shade(
        &self,
        cursor: &mut FaceCursor,
        bary: Vec2,
        stream: u64,
        shadows: Option<ShadowSampling>,
    ) -> ShadedPoint {
        let (world, at, steps) = (self.world, FacePoint { face: cursor.face, bary }, cursor.steps);
        let map = self.lookup(at, &mut cursor.leaf);
        let MapSample { is_buried, probed: Probed { clearance, is_resolved }, .. } = map;
        let is_probed = steps.iter().any(|step| step.abs().max_element() >= self.probed_step);
        let has_area_light = !(is_resolved && is_probed) && world.tracer.has_area_light();
        let (mut irradiance, mut lamps) = (map.direct + map.indirect, LampMask::default());
        let point = if has_area_light || self.bakes_lamps {
            let (point, mut rest) = (world.shading_point(at, steps), map.indirect);
            if let Some(shadows) = shadows {
                let light;
                (light, lamps) = world.lights.sampled_lamp_irradiance(&point, shadows, irradiance);
                rest += light;
            } else if self.bakes_lamps {
                let sampler = world.sampler(Purpose::Penumbra, stream, 0);
                rest +=
                    world.lights.lamp_irradiance(&point, &sampler, self.shadow_rays, irradiance);
            }
            let direct = if has_area_light {
                self.area_light(&point, &map, rest, stream)
            } else {
                map.direct
            };
            irradiance = rest + direct;
            point
        } else if let Some(albedo) = cursor.matte_albedo(world, bary) {
            let shaded = ShadedPoint::opaque(albedo * irradiance * FRAC_1_PI, irradiance);
            return ShadedPoint { is_buried, clearance, ..shaded };
        } else {
            world.material_at(at, steps)
        };
        irradiance += point.material.ambient / FRAC_1_PI;
        ShadedPoint { is_buried, clearance, lamps, ..ShadedPoint::new(&point, irradiance) }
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
                let sampler = self.world.sampler(Purpose::Texel, stream, index);
                let sample = self.world.area_irradiance(point, sampler);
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
