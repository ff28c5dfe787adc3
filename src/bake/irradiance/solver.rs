//! The state that the passes of the light simulation share.

use std::f32::consts::PI;

use glam::Vec3;

use super::estimate::Estimate;
use super::mesh::{Interpolant, MapMesh};
use crate::bake::options::QualityPreset;
use crate::bake::prepare::{FaceId, FacePoint, Plan, Scale, World};
use crate::frame::srgb;
use crate::math::luminance;
use crate::shard::Exchange;
use crate::support::progress::Progress;

/// Light is judged by how it looks on a light grey surface of this albedo. Empirical.
const REFERENCE_ALBEDO: f32 = 0.7;

pub(super) struct Solver<'a> {
    pub plan: &'a Plan<'a>,
    pub world: &'a World<'a>,
    pub scale: Scale,
    pub preset: QualityPreset,

    pub exchange: &'a Exchange,
    pub progress: Progress<'a>,
    pub mesh: MapMesh,
    /// How many nodes the mesh had before it was refined.
    pub coarse_nodes: usize,
}

impl<'a> Solver<'a> {
    pub(super) fn new(plan: &'a Plan<'a>, exchange: &'a Exchange, progress: Progress<'a>) -> Self {
        let (world, scale, preset) = (plan.world, plan.scale, plan.options.quality.preset());

        let mesh = MapMesh::new(world, &plan.survey);
        Self { plan, world, scale, preset, exchange, progress, mesh, coarse_nodes: 0 }
    }

    pub(super) fn importance(&self, face: FaceId) -> f32 {
        self.plan.survey.side_of(face).map_or(0.0, |side| side.importance)
    }

    /// The vertices of the unrefined map that give a point its light. Where a wall stands between
    /// them, that is just the nearest visible one.
    pub(super) fn coarse_corners(&self, at: FacePoint) -> Option<Interpolant> {
        let (all, spans_wall) = self.mesh.locate(at, self.coarse_nodes)?;
        if !spans_wall {
            return Some(all);
        }
        let is_visible = self.mesh.visible_from(self.world, at);
        let mut order = [0, 1, 2];
        order.sort_by(|&a, &b| all.weights[b].total_cmp(&all.weights[a]));
        let nearest = order.into_iter().find(|&k| is_visible(all.vertices[k] as usize))?;
        Some(Interpolant { weights: Vec3::AXES[nearest], ..all })
    }

    /// The displayed brightness under an irradiance: tone-mapped sRGB, where 1 is white.
    pub(super) fn displayed(&self, irradiance: f32) -> f32 {
        srgb::encode(self.world.tone.apply_to_grey(irradiance * (REFERENCE_ALBEDO / PI)))
    }

    /// An estimate's standard deviation, in displayed brightness.
    pub(super) fn displayed_noise(&self, estimate: Estimate) -> f32 {
        let (mean, std_dev) = (luminance(estimate.mean), estimate.variance.sqrt());
        (self.displayed(mean + std_dev) - self.displayed(mean - std_dev)) / 2.0
    }
}
