//! Where texels need rays of their own. Every constant here is empirical.
//!
//! A texel sends one ray to see whether it is buried, and one to see whether a thin shadow has
//! slipped between the map's vertices. Nearly all find nothing. So a few points of each leaf try
//! first, and texels send their rays only around those that found something.

use glam::Vec3;

use super::cursor::Probed;
use super::shade::TexelShader;
use crate::bake::prepare::{Purpose, Scale};
use crate::math::sampling::sample_barycentrics;
use crate::shard::Exchange;

/// The most probes of a leaf.
const MAX_PROBES: u32 = 32;

impl TexelShader<'_> {
    /// Each vertex's findings, which are those of all the leaves that it is a corner of.
    pub(super) fn probe(&self, scale: Scale, exchange: &Exchange) -> Vec<Probed> {
        let (mesh, open) = (&self.mesh, Probed { clearance: f32::INFINITY, is_resolved: true });
        let of_leaf = |(): &mut (), index: usize| self.probe_leaf(mesh.leaves[index], scale);
        let mut probed = vec![open; mesh.vertices.len()];
        for (&leaf, found) in mesh.leaves.iter().zip(exchange.map(0..mesh.leaves.len(), of_leaf)) {
            for corner in mesh.nodes[leaf as usize].corners {
                probed[corner as usize] = probed[corner as usize].and(found);
            }
        }
        probed
    }

    /// A shadow of the finest width crosses about one probe of each leaf that it runs through.
    fn probe_leaf(&self, leaf: u32, scale: Scale) -> Probed {
        let (world, triangle) = (self.world, self.mesh.triangles[leaf as usize]);
        let count = ((2.0 * self.mesh.area(leaf)).sqrt() / scale.finest_edge).ceil() as u32;
        // Twice the reach, since a surface may come nearer between the probes.
        let (mut free, mut is_resolved) = (2.0 * self.cover_reach, true);
        for index in 0..count.clamp(1, MAX_PROBES) {
            let mut sampler = world.sampler(Purpose::Leaf, leaf.into(), index);
            let at = triangle.point(sample_barycentrics(sampler.next_2d()));
            free = world.clearance(at, free);
            if is_resolved && world.tracer.has_area_light() {
                let (point, map) =
                    (world.shading_point(at, [Vec3::ZERO; 2]), self.lookup(at, &mut None));
                let stream = u64::from(leaf) << 8 | u64::from(index);
                is_resolved = self.area_light(&point, &map, map.indirect, stream) == map.direct;
            }
        }
        let is_whole = !self.mesh.nodes[leaf as usize].spans_wall;
        Probed { clearance: if is_whole { free / 2.0 } else { 0.0 }, is_resolved }
    }
}
