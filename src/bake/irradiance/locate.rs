//! Finds the leaf of the illumination map under a point. Every gather ray and every texel does.

use std::hint::select_unpredictable;

use glam::{UVec3, Vec3};

use super::mesh::{Interpolant, MapMesh};
use crate::bake::prepare::{FacePoint, barycentrics};

/// The fixed-point weight that stands for 1.
const ONE: f32 = (1 << 30) as f32;

/// A point in a node.
#[derive(Clone, Copy)]
pub(super) struct Location {
    pub node: u32,
    /// Barycentrics in fixed point, which a step needs no branch for. The fourth is a spare.
    weights: [u32; 4],
}

impl MapMesh {
    /// A point in its face's root; `None` if the face is not baked.
    pub(super) fn in_root(&self, at: FacePoint) -> Option<Location> {
        let weights = (Vec3::from(barycentrics(at.bary)) * ONE).as_ivec3().as_uvec3();
        let node = self.roots[at.face.index()];
        self.has(at.face).then_some(Location { node, weights: weights.extend(0).into() })
    }

    /// Moves into a child among the first `nodes` nodes. Returns whether there is one.
    #[inline(always)]
    fn descend(&self, Location { node, weights }: &mut Location, nodes: usize) -> bool {
        let split = self.splits[*node as usize];
        let has_children = (split.first_child() as usize) < nodes;
        let start = select_unpredictable(has_children, split.edge(), 3);
        let end = [1, 2, 0, 3][start] & 3;
        let (a, b) = (weights[start], weights[end]);
        let (is_second, kept, middle) = (a < b, a.abs_diff(b), a.min(b) << 1);
        weights[start] = select_unpredictable(is_second, middle, kept);
        weights[end] = select_unpredictable(is_second, kept, middle);
        let child = split.first_child() + u32::from(is_second);
        *node = select_unpredictable(has_children, child, *node);
        has_children
    }

    /// The leaf under a point when the mesh had `nodes` nodes.
    pub(super) fn locate(&self, at: FacePoint, nodes: usize) -> Option<Location> {
        let mut location = self.in_root(at)?;
        while self.descend(&mut location, nodes) {}
        Some(location)
    }

    /// Takes many points down to those leaves, a level at a time, so that their cache misses
    /// overlap. `pending` is a buffer.
    pub(super) fn locate_all(&self, all: &mut [Location], nodes: usize, pending: &mut Vec<usize>) {
        pending.extend(0..all.len());
        while !pending.is_empty() {
            let mut kept = 0;
            for slot in 0..pending.len() {
                let index = pending[slot];
                pending[kept] = index;
                kept += usize::from(self.descend(&mut all[index], nodes));
            }
            pending.truncate(kept);
        }
    }

    /// The corners of a point's node, and whether a wall stands between them.
    pub(super) fn corners(&self, Location { node, weights }: Location) -> (Interpolant, bool) {
        let node = self.nodes[node as usize];
        let weights = UVec3::from_slice(&weights).as_ivec3().as_vec3() / ONE;
        (Interpolant { vertices: node.corners, weights }, node.spans_wall)
    }
}
