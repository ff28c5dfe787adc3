//! Bright leaves of the unrefined map, sampled as lights. Every constant here is empirical.
//!
//! The ceiling above an uplighter, or a patch of sunlight, can light a whole room. Few
//! cosine-distributed rays meet it, and their noise shows as blotches. So more rays are aimed at
//! such leaves, through the tracer's light tree, and the two kinds are weighted by MIS.

use std::f32::consts::FRAC_1_PI;

use glam::{DVec2, Vec3};

use super::mesh::SubTriangle;
use super::solver::Solver;
use crate::bake::prepare::{FaceId, NONE, Purpose, World};
use crate::math::sampling::{Sampler, sample_barycentrics};
use crate::math::{Bounds, Rgb, luminance};
use crate::support::parallel;
use crate::trace::{LightBounds, LightDescent, LightTree};

/// A leaf is bright if it reflects so many times the light that its surroundings send it.
const CONTRAST: f32 = 3.0;
/// It is also bright if it reflects so many times the mean of all that is seen.
const ABOVE_MEAN: f32 = 8.0;

struct BrightLeaf {
    node: u32,
    triangle: SubTriangle,
    area: f32,
    /// The luminance of the reflected flux per area.
    exitance: f32,
}

pub(super) struct BrightLeaves {
    tree: LightTree,
    /// In the tree's order.
    ranked: Vec<BrightLeaf>,
    /// Each node's index into `ranked`, or [`NONE`].
    ranks: Vec<u32>,
}

/// A point that was picked on a bright leaf.
pub(super) struct BrightSample {
    pub face: FaceId,
    pub position: Vec3,
    /// Over area.
    pub pdf: f32,
    exitance: f32,
}

/// The pdf over area with which cosine-distributed rays meet a surface, at a unit direction.
pub(super) fn cosine_area_pdf(normals: [Vec3; 2], direction: Vec3, distance: f32) -> f32 {
    let cosines = normals[0].dot(direction).max(0.0) * normals[1].dot(-direction).max(0.0);
    cosines * FRAC_1_PI / (distance * distance)
}

impl BrightLeaves {
    /// `irradiance` is at each vertex, and `ambient` is what its surroundings send. `None` if no
    /// leaf is bright.
    pub(super) fn new(solver: &Solver, irradiance: &[Rgb], ambient: &[Rgb]) -> Option<Self> {
        let (mesh, world) = (&solver.mesh, solver.world);
        let mean = |of: &[Rgb], node: u32| {
            mesh.nodes[node as usize].corners.iter().map(|&v| of[v as usize]).sum::<Rgb>() / 3.0
        };
        let exitance = |node: u32| {
            luminance(solver.coarse_leaves[node as usize].albedo * mean(irradiance, node))
        };
        let seen = parallel::map(&mesh.leaves, |&node| {
            let face = mesh.triangles[node as usize].face;
            let seen =
                mesh.area(node) * solver.importance(face) * solver.zoom(face) * solver.zoom(face);
            DVec2::new(exitance(node).into(), 1.0) * f64::from(seen)
        });
        let seen: DVec2 = seen.into_iter().sum();
        let above_mean = ABOVE_MEAN * (seen.x / seen.y) as f32;
        let bright = |&node: &u32| {
            let exitance = exitance(node);
            (exitance > above_mean.min(CONTRAST * luminance(mean(ambient, node)))).then(|| {
                let (triangle, area) = (mesh.triangles[node as usize], mesh.area(node));
                let (bounds, normal) =
                    (Bounds::of(mesh.positions(node)), world.welded.normal(triangle.face));
                let power = f64::from(exitance) * f64::from(area);
                (
                    LightBounds { bounds, normal, power },
                    BrightLeaf { node, triangle, area, exitance },
                )
            })
        };
        let mut items: Vec<_> = mesh.leaves.iter().filter_map(bright).collect();
        items.retain(|(light, _)| light.power.is_normal());
        let total: f64 = items.iter().map(|(light, _)| light.power).sum();
        items.iter_mut().for_each(|(light, _)| light.power /= total);
        let tree = (!items.is_empty()).then(|| LightTree::new(world.tracer.level, &mut items))?;
        let ranked: Vec<_> = items.into_iter().map(|(_, leaf)| leaf).collect();
        let mut ranks = vec![NONE; solver.coarse_nodes];
        ranked.iter().zip(0..).for_each(|(leaf, rank)| ranks[leaf.node as usize] = rank);
        Some(Self { tree, ranked, ranks })
    }

    /// Picks a point for each sampler, to light a surface with this position and normal.
    pub(super) fn sample<'s>(
        &'s self,
        world: &'s World,
        [position, normal]: [Vec3; 2],
        samplers: impl Iterator<Item = Sampler>,
        descents: &'s mut Vec<LightDescent>,
    ) -> impl Iterator<Item = Option<BrightSample>> {
        descents.clear();
        descents.extend(samplers.map(|mut s| LightDescent::new(position, normal, s.next_2d())));
        self.tree.descend(descents);
        descents.iter().map(|descent| {
            let (rank, probability) = descent.pick()?;
            let BrightLeaf { triangle, area, exitance, .. } = self.ranked[rank];
            let position = world.welded.position(triangle.point(sample_barycentrics(descent.u)));
            Some(BrightSample { face: triangle.face, position, pdf: probability / area, exitance })
        })
    }

    /// The pdf over area with which [`sample`](Self::sample) picks a point of a leaf.
    pub(super) fn pdf(&self, [position, normal]: [Vec3; 2], node: u32) -> f32 {
        let rank = self.ranks[node as usize];
        let leaf = self.ranked.get(rank as usize);
        leaf.map_or(0.0, |leaf| self.tree.probability(position, normal, rank) / leaf.area)
    }

    /// How many cosine-distributed rays of a point should go with each aimed one; `None` if they
    /// find the bright leaves well enough by themselves. The point gets at least `irradiance`.
    pub(super) fn stride(
        &self,
        world: &World,
        from @ [origin, normal]: [Vec3; 2],
        irradiance: f32,
        descents: &mut Vec<LightDescent>,
    ) -> Option<u32> {
        /// Unshadowed samples that estimate the variance of a cosine-distributed ray.
        const PILOTS: u32 = 8;
        /// Above each of these relative variances, the stride beside it.
        const STRIDES: [(f32, u32); 2] = [(32.0, 2), (8.0, 4)];
        let samplers = (0..PILOTS).map(|index| world.sampler(Purpose::Pilot, 0, index));
        let (mut mean, mut square) = (0.0, 0.0);
        for sample in self.sample(world, from, samplers, descents).flatten() {
            let (direction, distance) = (sample.position - origin).normalize_and_length();
            let normals = [normal, world.welded.normal(sample.face)];
            let share = cosine_area_pdf(normals, direction, distance) / sample.pdf;
            let light = sample.exitance * share.min(1.0) / PILOTS as f32;
            (mean, square) = (mean + light, square + light * sample.exitance);
        }
        let total = irradiance.max(mean);
        let is_noisy = |&(variance, _): &(f32, u32)| square > variance * total * total;
        STRIDES.into_iter().find(is_noisy).map(|(_, stride)| stride)
    }
}
