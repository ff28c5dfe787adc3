//! The leaves of the unrefined map, as the patches of radiosity, and the first light on them.
//! Every constant here is empirical.

use glam::Vec3;

use super::finish::Finish;
use super::solver::{CoarseLeaf, Solver};
use crate::bake::prepare::Purpose;
use crate::math::Rgb;
use crate::math::sampling::sample_barycentrics;

/// From so many times its longest edge on, a ray sees only a leaf's means.
const FAR: f32 = 1.5;

impl Solver<'_> {
    /// Sets `coarse_leaves`. Returns the flux from lamps on each vertex's part of the surface, and
    /// that part's area. Unlike point samples at the vertices, this misses no patch of sunlight.
    pub(super) fn sample_leaves(&mut self) -> Vec<(Rgb, f32)> {
        let mesh = &self.mesh;
        let mut sums = vec![(Rgb::ZERO, 0.0); mesh.vertices.len()];
        let mut leaves = vec![CoarseLeaf::default(); mesh.nodes.len()];
        let sampled = self
            .exchange
            .map(0..mesh.leaves.len(), |(): &mut (), k| self.sample_leaf(mesh.leaves[k]));
        for (&leaf, (albedo, shares)) in mesh.leaves.iter().zip(sampled) {
            let far = FAR * mesh.longest_edge(leaf).1;
            leaves[leaf as usize] = CoarseLeaf { albedo, far };
            for (corner, (flux, area)) in mesh.nodes[leaf as usize].corners.into_iter().zip(shares)
            {
                let sum = &mut sums[corner as usize];
                *sum = (sum.0 + flux, sum.1 + area);
            }
        }
        self.coarse_leaves = leaves;
        sums
    }

    /// A leaf's mean albedo, and each corner's share of its lamps' flux and of its area.
    fn sample_leaf(&self, leaf: u32) -> (Rgb, [(Rgb, f32); 3]) {
        /// Samples of a map cell for each of its links. Few will do, since the light bounces before
        /// it is seen.
        const SAMPLES_PER_LINK: f32 = 0.25;

        /// A leaf within so many of its edges of a small light takes a large share of its flux.
        const NEAR_LIGHT: f32 = 6.0;
        let (world, triangle) = (self.world, self.mesh.triangles[leaf as usize]);
        let (area, spacing) = (self.mesh.area(leaf), self.scale.spacing / self.zoom(triangle.face));
        let has_lamps = !world.scene.lights().is_empty();
        let is_whole = !self.mesh.nodes[leaf as usize].spans_wall;
        let finish = self.finishes.get(world.welded.materials[triangle.face.triangle()] as usize);
        if let (Finish::Plain(albedo), false, true) = (finish, has_lamps, is_whole) {
            return (albedo, [(Rgb::ZERO, area / 3.0); 3]);
        }
        let count = self.preset.links as f32 * SAMPLES_PER_LINK * area / (spacing * spacing);
        let reach = NEAR_LIGHT * self.mesh.longest_edge(leaf).1;
        let count = match has_lamps && self.small_lights.is_near(self.mesh.positions(leaf), reach) {
            true => self.preset.links,
            false => (count as u32).clamp(1, self.preset.links).next_power_of_two(),
        };
        let (mut albedo, mut shares) = (Rgb::ZERO, [(Rgb::ZERO, 0.0); 3]);
        for index in 0..count {
            let mut sampler = world.sampler(Purpose::Lamps, leaf.into(), index);
            let at = triangle.point(sample_barycentrics(sampler.next_2d()));
            let point = world.shading_point(at, [Vec3::ZERO; 2]);
            albedo += point.diffuse_albedo();
            let Some(corners) = self.coarse_corners(at) else { continue };
            let light = world.lights.diffused_lamp_irradiance(&point, &sampler);
            let weights = corners.weights * area / count as f32;
            for (share, weight) in shares.iter_mut().zip(weights.to_array()) {
                *share = (share.0 + light * weight, share.1 + weight);
            }
        }
        (albedo / count as f32, shares)
    }
}
