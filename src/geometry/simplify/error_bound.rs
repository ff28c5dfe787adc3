//! Enforces `max_error`. A quadric knows only planes, and so misses a shrinking spike. Here each
//! original vertex is kept in the linked list of a face that lies within the bound of it.

use glam::{DVec3, Vec3};

use crate::geometry::mesh::nearest_in_triangle;

const END: u32 = u32::MAX;

/// A face as it would be after a collapse.
pub(super) struct NewFace {
    pub source: u32,
    pub corners: [DVec3; 3],
    pub changed: bool,
}

pub(super) struct ErrorBound {
    /// Each original vertex's bound. They are numbered as the graph's nodes.
    pub bounds: Vec<f32>,
    positions: Vec<Vec3>,
    /// The first vertex in each face's list, by the face's original index.
    first: Vec<u32>,
    /// For each vertex, the next in the same list.
    next: Vec<u32>,
    /// The vertices to move, each with the original index of its new face.
    moves: Vec<(u32, u32)>,
}

impl ErrorBound {
    /// Takes each original vertex's position, and the index of one of its `triangles`.
    pub(super) fn new(bound: f32, triangles: usize, vertices: &[(Vec3, u32)]) -> Self {
        let bounds = vec![bound; vertices.len()];
        let positions = vertices.iter().map(|&(position, _)| position).collect();
        let (first, next) = (vec![END; triangles], vec![END; vertices.len()]);
        let mut lists = Self { bounds, positions, first, next, moves: Vec::new() };
        (0..).zip(vertices).for_each(|(vertex, &(_, source))| lists.link(vertex, source));
        lists
    }

    pub(super) fn squared_bound(&self, vertex: u32) -> f64 {
        let bound = f64::from(self.bounds[vertex as usize]);
        bound * bound
    }

    /// The positions of the original vertices in a face's list.
    pub(super) fn vertices_of(&self, source: u32) -> impl Iterator<Item = DVec3> {
        let listed = |vertex: u32| (vertex != END).then_some(vertex as usize);
        let vertices = std::iter::successors(listed(self.first[source as usize]), move |&vertex| {
            listed(self.next[vertex])
        });
        vertices.map(|vertex| self.positions[vertex].as_dvec3())
    }

    fn link(&mut self, vertex: u32, source: u32) {
        self.next[vertex as usize] = std::mem::replace(&mut self.first[source as usize], vertex);
    }

    /// Moves the vertices of the dying and the changed faces to the lists of `faces`, if each of
    /// them is within the bound of one. Returns whether it did.
    pub(super) fn reassign(&mut self, dying: &[u32], faces: &[NewFace]) -> bool {
        let changed = faces.iter().filter(|face| face.changed).map(|face| face.source);
        let evicted = dying.iter().copied().chain(changed);
        self.moves.clear();
        let mut guess = 0;
        for source in evicted.clone() {
            let mut vertex = self.first[source as usize];
            while vertex != END {
                let Some(nearest_face) = self.nearest_face(vertex, faces, guess) else {
                    return false;
                };
                self.moves.push((vertex, faces[nearest_face].source));
                (vertex, guess) = (self.next[vertex as usize], nearest_face);
            }
        }
        evicted.for_each(|source| self.first[source as usize] = END);
        for index in 0..self.moves.len() {
            self.link(self.moves[index].0, self.moves[index].1);
        }
        true
    }

    /// The face nearest to a vertex, or the first that is well within the bound; `None` if none is.
    fn nearest_face(&self, vertex: u32, faces: &[NewFace], guess: usize) -> Option<usize> {
        let point = self.positions[vertex as usize].as_dvec3();
        let squared_bound = self.squared_bound(vertex);
        let (mut least, mut nearest) = (squared_bound, None);
        for index in (guess..faces.len()).chain(0..guess) {
            let (distance, _) = nearest_in_triangle(point, faces[index].corners);
            if distance <= least {
                (least, nearest) = (distance, Some(index));
                if distance <= squared_bound / 16.0 {
                    break;
                }
            }
        }
        nearest
    }
}
