//! Which edges collapse, and in what order.

use glam::Vec3;
use rayon::prelude::*;
use smallvec::SmallVec;

use super::collapse::{Collapse, Workspace};
use super::graph::{EdgeKind, Face, Freedom, Graph};
use crate::support::progress::{Progress, Stage};
use crate::support::sort;

/// A pass tries one edge for this many faces. More is closer to strict order, and slower.
const FACES_PER_ATTEMPT: usize = 6;
/// The fraction of an edge's squared length that is added to its cost. On flat parts, where all
/// errors are zero, short edges thus collapse first and triangles stay well shaped.
const LENGTH_PENALTY: f64 = 1e-7;

/// An edge to collapse: its cost in the high bits, then its face and its index in that face.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Candidate(u64);

impl Candidate {
    const NONE: Self = Self(u64::MAX);

    fn new(cost: f32, face: usize, edge: usize) -> Self {
        Self(u64::from(cost.to_bits()) << 32 | (face as u64) << 2 | edge as u64)
    }

    fn face_and_edge(self) -> (usize, usize) {
        ((self.0 as u32 >> 2) as usize, (self.0 & 3) as usize)
    }

    /// Costs within a factor of two sort as equal, so their edges go in memory order.
    fn sort_key(self) -> u64 {
        self.0 & !(0x7f_ffff << 32)
    }
}

impl Graph<'_> {
    pub(super) fn reduce(&mut self, progress: Progress<'_>) {
        let surplus = |graph: &Self| graph.living_faces.saturating_sub(graph.limits.triangles);
        let stage = Stage::start(progress, "simplifying", surplus(self));
        let (mut candidates, mut workspace) = (Vec::new(), Workspace::default());
        while surplus(self) > 0 {
            let before = surplus(self);
            // Near the goal, a full batch would collapse costlier edges than it needs to.
            let batch =
                (self.faces.len() / FACES_PER_ATTEMPT).min(before.max(self.faces.len() / 64));
            self.cheapest_candidates(batch.max(1), &mut candidates);
            if candidates.is_empty() {
                break;
            }
            for candidate in &candidates {
                if surplus(self) > 0 {
                    self.attempt(*candidate, &mut workspace);
                }
            }
            self.faces.retain(|face| face.alive);
            self.nodes.iter_mut().for_each(|node| node.is_stale = false);
            self.fans.rebuild(self.nodes.len(), &self.faces);
            stage.advance(before - surplus(self));
        }
    }

    fn cheapest_candidates(&self, count: usize, candidates: &mut Vec<Candidate>) {
        candidates.resize(self.faces.len() * 3, Candidate::NONE);
        let slots = candidates.par_chunks_mut(3).zip(&self.faces).enumerate().with_min_len(1024);
        slots.for_each(|(index, (slots, face))| {
            for (edge, slot) in slots.iter_mut().enumerate() {
                let cost = self.cost(face, edge);
                *slot = cost.map_or(Candidate::NONE, |cost| Candidate::new(cost, index, edge));
            }
        });
        candidates.retain(|&candidate| candidate != Candidate::NONE);
        if count < candidates.len() {
            candidates.select_nth_unstable(count);
            candidates.truncate(count);
        }
        candidates.par_sort_unstable_by_key(|candidate| candidate.sort_key());
    }

    /// An edge's cost. `None` if it cannot collapse, or if the face across it lists it instead.
    fn cost(&self, face: &Face, edge: usize) -> Option<f32> {
        let [a, b] = face.ends(edge);
        if a > b && face.edges[edge] != EdgeKind::Border {
            return None;
        }
        let [p, q] = [a, b].map(|node| &self.nodes[node as usize]);
        if face.refused[edge] > p.changed.max(q.changed) {
            return None;
        }
        let error = self.options(face, edge).iter().map(|o| o.squared_error).reduce(f64::min)?;
        let length = p.position.as_dvec3().distance_squared(q.position.as_dvec3());
        Some((error + LENGTH_PENALTY * length) as f32)
    }

    /// An edge's collapses, to an end or to the quadric's minimum, that features and bounds allow.
    fn options(&self, face: &Face, edge: usize) -> SmallVec<[Collapse; 3]> {
        let [a, b] = face.ends(edge);
        let [p, q] = [a, b].map(|node| &self.nodes[node as usize]);
        let mut quadric = self.quadrics[a as usize];
        quadric += self.quadrics[b as usize];
        let bound = self.error_bound.as_ref().map(|e| e.squared_bound(a).min(e.squared_bound(b)));
        let mut options = SmallVec::new();
        let mut add = |gone, kept, position: Vec3| {
            let squared_error = quadric.mean_at(position.as_dvec3() - self.origin);
            if bound.is_none_or(|bound| squared_error <= bound) {
                options.push(Collapse { gone, kept, position, squared_error });
            }
        };
        let is_feature = face.edges[edge] != EdgeKind::Plain;
        let movable = if is_feature { Freedom::AlongFeature } else { Freedom::Anywhere };
        if p.freedom == movable {
            add(a, b, q.position);
        }
        if q.freedom == movable {
            add(b, a, p.position);
        }
        if self.limits.move_vertices && [p.freedom, q.freedom] == [Freedom::Anywhere; 2] {
            let middle = p.position.as_dvec3().midpoint(q.position.as_dvec3()) - self.origin;
            add(a, b, (quadric.minimum(middle) + self.origin).as_vec3());
        }
        options
    }

    fn attempt(&mut self, candidate: Candidate, workspace: &mut Workspace) {
        let (index, edge) = candidate.face_and_edge();
        let face = &self.faces[index];
        if !face.alive || face.ends(edge).iter().any(|&node| self.nodes[node as usize].is_stale) {
            return;
        }
        let mut options = self.options(face, edge);
        sort::by(&mut options, |a, b| a.squared_error.total_cmp(&b.squared_error));
        // If the best collapse is unsafe, a far costlier one must not jump the queue in its place.
        let least = options.first().map_or(0.0, |best| best.squared_error);
        let max_cost = (least * 4.0).max(f64::from(self.error) * f64::from(self.error));
        self.clock += 1;
        let mut affordable = options.into_iter().filter(|option| option.squared_error <= max_cost);
        if !affordable.any(|option| self.collapse(option, workspace)) {
            self.faces[index].refused[edge] = self.clock;
        }
    }
}
