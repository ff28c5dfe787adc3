//! The state that the passes of the light simulation share.

use std::f32::consts::PI;

use glam::Vec3;

use super::estimate::Estimate;
use super::finish::Finishes;
use super::locate::Location;
use super::mesh::{Interpolant, MapMesh};
use super::small_lights::SmallLights;
use crate::bake::options::QualityPreset;
use crate::bake::prepare::{FaceId, FacePoint, Plan, Purpose, Scale, World};
use crate::frame::srgb;
use crate::math::sampling::Sampler;
use crate::math::{Rgb, luminance};
use crate::shard::Exchange;
use crate::support::progress::Progress;

/// Light is judged by how it looks on a light grey surface of this albedo. Empirical.
const REFERENCE_ALBEDO: f32 = 0.7;

/// A run of consecutive samples of one stream.
#[derive(Clone, Copy)]
pub(super) struct Samples {
    stream: Sampler,
    first: u32,
}

impl Samples {
    pub(super) fn get(self, index: u32) -> Sampler {
        self.stream.with_index(self.first + index)
    }

    /// Independent samples for each pass.
    pub(super) fn fork(self, pass: Purpose) -> Self {
        Self { stream: self.stream.fork(pass as u32), ..self }
    }
}

/// A leaf of the unrefined map, as a patch of radiosity.
#[derive(Clone, Copy, Default)]
pub(super) struct CoarseLeaf {
    /// The mean diffuse albedo.
    pub albedo: Rgb,
    /// A longer ray sees only the leaf's means.
    pub far: f32,
}

pub(super) struct Solver<'a> {
    pub plan: &'a Plan<'a>,
    pub world: &'a World<'a>,
    pub scale: Scale,
    pub preset: QualityPreset,

    pub exchange: &'a Exchange,
    pub progress: Progress<'a>,
    pub mesh: MapMesh,
    pub finishes: Finishes,
    pub small_lights: SmallLights,
    /// How many nodes the mesh had before it was refined.
    pub coarse_nodes: usize,
    /// The leaves that it had then, by their nodes; empty if no light bounces.
    pub coarse_leaves: Vec<CoarseLeaf>,
}

impl<'a> Solver<'a> {
    pub(super) fn new(plan: &'a Plan<'a>, exchange: &'a Exchange, progress: Progress<'a>) -> Self {
        let (world, scale, preset) = (plan.world, plan.scale, plan.options.quality.preset());

        let mesh = MapMesh::new(world, &plan.survey);
        let (finishes, coarse_leaves) = (Finishes::of(world.scene), Vec::new());
        Self {
            plan,
            world,
            scale,
            preset,
            exchange,
            progress,
            mesh,
            finishes,
            small_lights: SmallLights::of(world, 2.0 * scale.spacing),
            coarse_nodes: 0,
            coarse_leaves,
        }
    }

    pub(super) fn importance(&self, face: FaceId) -> f32 {
        self.plan.survey.side_of(face).map_or(0.0, |side| side.importance)
    }

    /// What the lengths of `scale` are divided by on a face.
    pub(super) fn zoom(&self, face: FaceId) -> f32 {
        self.plan.survey.side_of(face).map_or(1.0, |side| side.zoom)
    }

    /// A vertex's spacing, in the map cells of its face.
    pub(super) fn cells_across(&self, vertex: usize) -> f32 {
        let vertex = &self.mesh.vertices[vertex];
        vertex.spacing / self.scale.spacing * self.zoom(vertex.at.face)
    }

    /// The `count` samples of a vertex, a power of two. Vertices with close numbers continue one
    /// low-discrepancy sequence, so that their errors cancel when they are averaged.
    pub(super) fn samples(&self, purpose: Purpose, vertex: usize, count: u32) -> Samples {
        const VERTICES_PER_STREAM: usize = 256;
        let (stream, rank) = (vertex / VERTICES_PER_STREAM, vertex % VERTICES_PER_STREAM);
        Samples {
            stream: self.world.sampler(purpose, stream as u64, 0),
            first: rank as u32 * count,
        }
    }

    /// The vertices of the unrefined map that give a point its light.
    pub(super) fn coarse_corners(&self, at: FacePoint) -> Option<Interpolant> {
        self.open_corners(at, self.mesh.locate(at, self.coarse_nodes)?)
    }

    /// The corners around a point. Where a wall stands between them, just the nearest visible one.
    pub(super) fn open_corners(&self, at: FacePoint, location: Location) -> Option<Interpolant> {
        let (all, spans_wall) = self.mesh.corners(location);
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
