//! One edge collapse: whether it is safe, and doing it.

use glam::{DVec3, Vec2, Vec3};
use smallvec::SmallVec;

use super::attributes::Attributes;
use super::error_bound::NewFace;
use super::graph::{EdgeKind, Face, Graph};
use super::history::Edit;
use crate::geometry::mesh::{doubled_area, nearest_in_triangle};

/// The cosine of the largest angle by which one collapse may turn a face's normal.
const MIN_COSINE: f64 = 0.25;
/// The least height of a new triangle over its longest side, unless it was a sliver already. The
/// normal of a thinner triangle is mostly rounding error.
const MIN_ASPECT: f64 = 1e-4;

/// An edge collapse: node `gone` merges into node `kept`, which moves to `position`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Collapse {
    pub gone: u32,
    pub kept: u32,
    pub position: Vec3,
    pub squared_error: f64,
}

/// The outcome of the collapse being tried. It is reused, to spare allocations.
#[derive(Default)]
pub(super) struct Workspace {
    /// The one or two faces on the edge.
    dying: SmallVec<[u32; 2]>,
    /// The other faces around both nodes: each one's index, and the face after the collapse.
    ring: Vec<(u32, Face)>,
    /// The kept vertex and its new attributes, if it moves.
    moved: Option<(u32, Attributes)>,
    new_faces: Vec<NewFace>,
    /// For each node, the last `visit` in which it was a neighbour of `gone`.
    seen: Vec<u32>,
    visit: u32,
}

impl Graph<'_> {
    /// Does the collapse if it is safe, and says whether it was.
    pub(super) fn collapse(&mut self, collapse: Collapse, work: &mut Workspace) -> bool {
        self.gather(collapse, work);
        let safe = self.keeps_topology(collapse, work)
            && self.rewire(collapse, work).is_some()
            && work.ring.iter().all(|(old, new)| self.avoids_flip(collapse, work, *old, new))
            && self.stays_within_bound(collapse, work);
        if safe {
            self.commit(collapse, work);
        }
        safe
    }

    fn gather(&self, Collapse { gone, kept, .. }: Collapse, work: &mut Workspace) {
        work.dying.clear();
        work.ring.clear();
        for (node, other) in [(gone, kept), (kept, gone)] {
            for &index in self.fans.of(node) {
                let face = &self.faces[index as usize];
                match (face.alive, face.nodes.contains(&other)) {
                    (true, false) => work.ring.push((index, *face)),
                    (true, true) if node == gone => work.dying.push(index),
                    _ => {}
                }
            }
        }
    }

    /// The link condition: the edge's ends share no neighbour but the tips of the dying faces.
    /// Otherwise the collapse would pinch the surface, or close a hole.
    fn keeps_topology(&self, Collapse { gone, kept, .. }: Collapse, work: &mut Workspace) -> bool {
        work.visit += 1;
        work.seen.resize(self.nodes.len(), 0);
        let around =
            |node| work.ring.iter().map(|(_, f)| f.nodes).filter(move |n| n.contains(&node));
        around(gone).flatten().for_each(|node| work.seen[node as usize] = work.visit);
        for &index in &work.dying {
            self.faces[index as usize].nodes.iter().for_each(|&node| work.seen[node as usize] = 0);
        }
        // What is left of a tetrahedron is two faces back to back.
        let flattened = matches!(work.ring[..], [(_, a), (_, b)]
            if a.nodes.iter().all(|&n| b.nodes.contains(if n == gone { &kept } else { &n })));
        !flattened
            && !work.ring.is_empty()
            && around(kept).flatten().all(|node| work.seen[node as usize] != work.visit)
    }

    /// Applies the collapse to the ring's faces. `None` if that would break a seam or a border.
    fn rewire(&self, collapse: Collapse, work: &mut Workspace) -> Option<()> {
        let Collapse { gone, kept, position, .. } = collapse;
        // On each side of a seam, a vertex of `gone` has its own replacement among those of `kept`.
        let mut remap = SmallVec::<[((u32, u32), u32); 2]>::new();
        for face in work.dying.iter().map(|&index| &self.faces[index as usize]) {
            let (from, to) = (face.corner_of(gone)?, face.corner_of(kept)?);
            let (side, target) = ((face.vertices[from], self.group(face)), face.vertices[to]);
            if remap.iter().any(|&(known, other)| known == side && other != target) {
                return None;
            }
            remap.push((side, target));
            merge_edges(face, face.nodes[3 - from - to], collapse, &mut work.ring)?;
        }
        let moves = position != self.nodes[kept as usize].position;
        work.moved = moves.then(|| (remap[0].1, self.attributes_at(position, work)));
        for (_, face) in &mut work.ring {
            if let Some(corner) = face.corner_of(gone) {
                let side = (face.vertices[corner], self.group(face));
                face.vertices[corner] = remap.iter().find(|(known, _)| *known == side)?.1;
                face.nodes[corner] = kept;
            } else if moves && !face.vertices.contains(&remap[0].1) {
                return None;
            }
        }
        Some(())
    }

    /// A vertex at `position` with the attributes of the nearest point on the old surface.
    fn attributes_at(&self, position: Vec3, work: &Workspace) -> Attributes {
        let (mut least, mut vertices, mut barycentrics) = (f64::INFINITY, [0; 3], DVec3::X);
        if self.vertices.has_attributes() {
            for &index in work.dying.iter().chain(work.ring.iter().map(|(index, _)| index)) {
                let face = &self.faces[index as usize];
                let (distance, at) = nearest_in_triangle(position.as_dvec3(), self.corners(face));
                if distance < least {
                    (least, vertices, barycentrics) = (distance, face.vertices, at);
                }
            }
        }
        let corners = vertices.map(|vertex| Attributes::of(&self.vertices, vertex));
        Attributes::interpolated(position, corners, barycentrics.as_vec3())
    }

    fn corners_after(&self, collapse: Collapse, face: &Face) -> [DVec3; 3] {
        face.nodes.map(|node| match node == collapse.kept {
            true => collapse.position.as_dvec3(),
            false => self.nodes[node as usize].position.as_dvec3(),
        })
    }

    /// Whether a face neither flips nor becomes a sliver, in space and in texture coordinates.
    fn avoids_flip(&self, collapse: Collapse, work: &Workspace, index: u32, new: &Face) -> bool {
        let old = &self.faces[index as usize];
        if work.moved.is_none() && old.nodes == new.nodes {
            return true;
        }
        let (before, after) = (self.corners(old), self.corners_after(collapse, new));
        let (was, is) = (doubled_area(before), doubled_area(after));
        if old.normal == Vec3::ZERO {
            // A degenerate face has no normal to keep, so it must stay degenerate.
            return is == DVec3::ZERO;
        }
        let (old_area, new_area) = (was.length(), is.length());
        let aspect = new_area / longest_side_squared(after);
        is.dot(was) > MIN_COSINE * old_area * new_area
            && is.dot(old.normal.as_dvec3()) > 1e-3 * new_area
            && (aspect >= MIN_ASPECT || aspect >= 0.5 * old_area / longest_side_squared(before))
            && self.keeps_uv_winding(old, new, work.moved)
    }

    fn keeps_uv_winding(&self, old: &Face, new: &Face, moved: Option<(u32, Attributes)>) -> bool {
        if self.vertices.uvs.is_empty() {
            return true;
        }
        let uv = |vertex: u32| self.vertices.uvs[vertex as usize];
        let new_uv = |vertex| moved.filter(|m| m.0 == vertex).map_or(uv(vertex), |m| m.1.uv);
        let area = |[a, b, c]: [Vec2; 3]| f64::from((b - a).perp_dot(c - a));
        let before = area(old.vertices.map(uv));
        before == 0.0 || before * area(new.vertices.map(new_uv)) > 0.0
    }

    fn stays_within_bound(&mut self, collapse: Collapse, work: &mut Workspace) -> bool {
        if self.error_bound.is_none() {
            return true;
        }
        work.new_faces.clear();
        work.new_faces.extend(work.ring.iter().map(|(index, new)| NewFace {
            source: new.source,
            corners: self.corners_after(collapse, new),
            changed: work.moved.is_some() || self.faces[*index as usize].nodes != new.nodes,
        }));
        let source = |&index: &u32| self.faces[index as usize].source;
        let dying: SmallVec<[u32; 2]> = work.dying.iter().map(source).collect();
        self.error_bound.as_mut().is_some_and(|bound| bound.reassign(&dying, &work.new_faces))
    }

    fn commit(&mut self, collapse: Collapse, work: &Workspace) {
        let (gone, kept) = (collapse.gone as usize, collapse.kept as usize);
        for &index in &work.dying {
            self.faces[index as usize].alive = false;
            let Face { source, vertices, .. } = self.faces[index as usize];
            self.record(Edit::Corners { triangle: source, other: vertices });
        }
        for &(index, new) in &work.ring {
            let old = std::mem::replace(&mut self.faces[index as usize], new);
            new.nodes.iter().for_each(|&node| self.nodes[node as usize].changed = self.clock);
            if old.vertices != new.vertices {
                self.record(Edit::Corners { triangle: old.source, other: old.vertices });
            }
        }
        if let Some((vertex, mut other)) = work.moved {
            other.swap_with(&mut self.vertices, vertex);
            self.record(Edit::Vertex { vertex, other });
        }
        let merged = self.quadrics[gone];
        self.quadrics[kept] += merged;
        self.nodes[kept].position = collapse.position;
        self.nodes[kept].is_stale = true;
        self.living_faces -= work.dying.len();
        self.error = self.error.max(collapse.squared_error.sqrt() as f32);
        self.end_step();
    }
}

/// Merges a dying face's two edges to its `tip`. The result is a seam or a border if either edge
/// was. If both were, the face is all that is left of a chart or a component, and must stay.
fn merge_edges(dying: &Face, tip: u32, collapse: Collapse, ring: &mut [(u32, Face)]) -> Option<()> {
    let ends = [collapse.gone, collapse.kept];
    let kind = |end| dying.edge_between(end, tip).map(|edge| dying.edges[edge]);
    match [kind(ends[0])?, kind(ends[1])?] {
        [EdgeKind::Plain, EdgeKind::Plain] => {}
        [EdgeKind::Plain, feature] | [feature, EdgeKind::Plain] => {
            for (_, face) in ring {
                if let Some(edge) = ends.iter().find_map(|&end| face.edge_between(end, tip)) {
                    face.edges[edge] = feature;
                }
            }
        }
        _ => return None,
    }
    Some(())
}

fn longest_side_squared([a, b, c]: [DVec3; 3]) -> f64 {
    a.distance_squared(b).max(b.distance_squared(c)).max(c.distance_squared(a))
}
