//! The mesh of the illumination map: each baked face is the root of a tree of bisections.
//!
//! Faces share vertices across smooth edges, whichever object they belong to, so light is
//! continuous there. A vertex is lit at one point on one of its faces.

use glam::{Vec2, Vec3};
use rayon::prelude::*;

use crate::bake::prepare::{
    CORNERS, FaceId, FacePoint, NONE, Plan, Survey, World, area_of, set_numbers,
};
use crate::math::Bounds;
use crate::support::{UnionFind, parallel};
use crate::trace::Ray;

/// The cosine of 10°, up to which two shading normals get the same light. Empirical.
const ALIKE: f32 = 0.985;
/// The barycentrics of a point well inside a triangle, and on none of its lines of symmetry: walls
/// often stand on those, and a vertex that stayed in a wall would see both sides.
const INSIDE: Vec3 = Vec3::new(0.271, 0.413, 0.316);

#[derive(Clone, Copy)]
pub(super) struct MapVertex {
    pub position: Vec3,
    /// Where its light is measured: a little inside one of its triangles.
    pub at: FacePoint,
    /// The typical distance to its neighbours.
    pub spacing: f32,
}

/// A triangle of the tree. It holds only what a look-up reads.
#[derive(Clone, Copy)]
pub(super) struct MapNode {
    pub corners: [u32; 3],
    /// Whether a wall stands between its corners, so that light must not be interpolated blindly.
    pub spans_wall: bool,
}

/// The first of a node's two children, and in the two lowest bits the edge that they halve.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Split(u32);

impl Split {
    const LEAF: Self = Self(NONE);

    fn new(first_child: u32, edge: usize) -> Self {
        Self(first_child << 2 | edge as u32)
    }

    /// Beyond all nodes for a leaf.
    pub(super) fn first_child(self) -> u32 {
        self.0 >> 2
    }

    pub(super) fn edge(self) -> usize {
        self.0 as usize & 3
    }
}

/// Where a node lies on its face: the barycentrics of its corners.
#[derive(Clone, Copy)]
pub(super) struct SubTriangle {
    pub face: FaceId,
    pub corners: [Vec2; 3],
}

impl SubTriangle {
    pub(super) fn point(&self, weights: Vec3) -> FacePoint {
        let [a, b, c] = self.corners;
        FacePoint { face: self.face, bary: a * weights.x + b * weights.y + c * weights.z }
    }
}

/// Vertices with the weights that interpolate them at a point. The weights sum to 1.
#[derive(Clone, Copy)]
pub(super) struct Interpolant {
    pub vertices: [u32; 3],
    pub weights: Vec3,
}

impl Interpolant {
    #[inline(always)]
    pub(super) fn interpolate<T>(&self, value: impl Fn(usize) -> T) -> T
    where
        T: std::ops::Mul<f32, Output = T> + std::ops::Add<Output = T>,
    {
        let term = |k: usize| value(self.vertices[k] as usize) * self.weights[k];
        term(0) + term(1) + term(2)
    }

    /// The interpolant without the vertices that fail a test; `None` if all do.
    pub(super) fn only(self, keeps: impl Fn(usize) -> bool) -> Option<Self> {
        /// Keeps the sum positive at a point where every kept vertex has a weight of 0.
        const MIN_WEIGHT: f32 = 1e-6;
        let kept = glam::BVec3::from(self.vertices.map(|vertex| keeps(vertex as usize)));
        let weights = Vec3::select(kept, self.weights + MIN_WEIGHT, Vec3::ZERO);
        kept.any().then(|| Self { weights: weights / weights.element_sum(), ..self })
    }

    /// One vertex for a uniform random number, each as often as its weight says.
    pub(super) fn pick(self, random: f32) -> u32 {
        let Vec3 { x, y, .. } = self.weights;
        self.vertices[usize::from(random >= x) + usize::from(random >= x + y)]
    }
}

pub(super) struct MapMesh {
    pub vertices: Vec<MapVertex>,
    /// Where each vertex's rays start.
    pub origins: Vec<Vec3>,
    pub nodes: Vec<MapNode>,
    pub triangles: Vec<SubTriangle>,
    /// How each node is split.
    pub splits: Vec<Split>,
    pub leaves: Vec<u32>,
    /// Each face's root node; [`NONE`] if the face is not baked.
    pub roots: Vec<u32>,
    /// How many nodes have been tested for walls.
    tested: usize,
}

impl MapMesh {
    /// The mesh of the baked faces, before any bisection.
    pub(super) fn new(world: &World, survey: &Survey) -> Self {
        let welded = world.welded;
        let faces = (0..welded.triangles.len() as u32)
            .flat_map(|t| [false, true].map(|back| FaceId::new(t, back)));
        let faces = faces.filter(|&face| survey.side_of(face).is_some());
        let triangles: Vec<_> = faces.map(|face| SubTriangle { face, corners: CORNERS }).collect();
        let mut roots = vec![NONE; 2 * welded.triangles.len()];
        triangles.iter().zip(0..).for_each(|(triangle, node)| roots[triangle.face.index()] = node);

        let corners = shared_corners(world, &triangles, &roots);
        let mut vertices: Vec<MapVertex> = Vec::new();
        for (index, &vertex) in corners.iter().enumerate() {
            let (face, k) = (triangles[index / 3].face, index % 3);
            let area = |face: FaceId| welded.areas[face.triangle()];
            let made = || MapVertex {
                position: welded.corners(face.triangle())[k],
                at: world.inset(FacePoint { face, bary: CORNERS[k] }, INSIDE.truncate()),
                spacing: 0.0,
            };
            match vertices.get_mut(vertex as usize) {
                None => vertices.push(made()),
                Some(old) if area(old.at.face) < area(face) => *old = made(),
                Some(_) => {}
            }
        }
        let nodes = corners.as_chunks().0.iter().map(|&corners| MapNode::leaf(corners)).collect();
        let leaves = (0..triangles.len() as u32).collect();
        let splits = vec![Split::LEAF; triangles.len()];
        Self { vertices, origins: Vec::new(), nodes, triangles, splits, leaves, roots, tested: 0 }
    }

    pub(super) fn has(&self, face: FaceId) -> bool {
        self.roots[face.index()] != NONE
    }

    pub(super) fn positions(&self, node: u32) -> [Vec3; 3] {
        self.nodes[node as usize].corners.map(|corner| self.vertices[corner as usize].position)
    }

    pub(super) fn area(&self, node: u32) -> f32 {
        area_of(self.positions(node)) as f32
    }

    /// A node's edges by their ends, the lower first, each with its length.
    fn edges(&self, node: u32) -> [([u32; 2], f32); 3] {
        let (corners, positions) = (self.nodes[node as usize].corners, self.positions(node));
        [(0, 1), (1, 2), (2, 0)].map(|(a, b)| {
            let ends = [corners[a].min(corners[b]), corners[a].max(corners[b])];
            (ends, positions[a].distance(positions[b]))
        })
    }

    pub(super) fn longest_edge(&self, node: u32) -> ([u32; 2], f32) {
        let [a, b, c] = self.edges(node);
        [b, c].into_iter().fold(a, |longest, edge| if edge.1 > longest.1 { edge } else { longest })
    }

    /// Halves edges in every triangle that has them. Returns the ends of each new vertex's edge.
    pub(super) fn split(&mut self, world: &World, mut edges: Vec<[u32; 2]>) -> Vec<[u32; 2]> {
        edges.par_sort_unstable();
        edges.dedup();
        let mut is_end = vec![false; self.vertices.len() + edges.len()];
        edges.as_flattened().iter().for_each(|&end| is_end[end as usize] = true);
        let (mut middles, mut parents) = (vec![NONE; edges.len()], Vec::new());
        let mut waiting = std::mem::take(&mut self.leaves);
        waiting.reverse();
        while let Some(node) = waiting.pop() {
            let corners = self.nodes[node as usize].corners;
            let may_split = corners.iter().filter(|&&corner| is_end[corner as usize]).count() >= 2;
            let own = may_split.then(|| self.edges(node)).into_iter().flatten().enumerate();
            let marked = own.filter_map(|(k, (ends, length))| {
                Some((k, edges.binary_search(&ends).ok()?, length))
            });
            let Some((k, edge, length)) = marked.max_by(|a, b| a.2.total_cmp(&b.2)) else {
                self.leaves.push(node);
                continue;
            };
            if middles[edge] == NONE {
                middles[edge] = self.add_middle(world, node, k, length);
                parents.push(edges[edge]);
            }
            let first = self.bisect(node as usize, k, middles[edge]);
            waiting.extend([first + 1, first]);
        }
        parents
    }

    fn add_middle(&mut self, world: &World, node: u32, edge: usize, length: f32) -> u32 {
        let (triangle, positions) = (self.triangles[node as usize], self.positions(node));
        let next = (edge + 1) % 3;
        let bary = triangle.corners[edge].midpoint(triangle.corners[next]);
        self.vertices.push(MapVertex {
            position: positions[edge].midpoint(positions[next]),
            at: world.inset(FacePoint { face: triangle.face, bary }, triangle.point(INSIDE).bary),
            spacing: (length / 2.0).min(self.area(node).sqrt()),
        });
        self.vertices.len() as u32 - 1
    }

    /// Splits a node and returns its first child, which keeps the edge's start.
    fn bisect(&mut self, parent: usize, edge: usize, middle: u32) -> u32 {
        let (node, whole, next) = (self.nodes[parent], self.triangles[parent], (edge + 1) % 3);
        let bary = whole.corners[edge].midpoint(whole.corners[next]);
        let first = self.nodes.len() as u32;
        for replaced in [next, edge] {
            let (mut corners, mut half) = (node.corners, whole);
            (corners[replaced], half.corners[replaced]) = (middle, bary);
            self.nodes.push(MapNode::leaf(corners));
            self.triangles.push(half);
            self.splits.push(Split::LEAF);
        }
        self.splits[parent] = Split::new(first, edge);
        first
    }

    /// Numbers the vertices along a Z-order curve, one for each of six directions that they may
    /// face. Vertices with close numbers then get much the same light.
    pub(super) fn sort_vertices(&mut self, world: &World) {
        const BITS: u32 = 20;
        let bounds = Bounds::of(self.vertices.iter().map(|vertex| vertex.position));
        let cell = bounds.size().max_element() / ((1 << BITS) - 1) as f32;
        let key = |index: usize| {
            let MapVertex { position, at, .. } = self.vertices[index];
            let (cell, normal) =
                (((position - bounds.min) / cell).as_uvec3(), world.welded.normal(at.face));
            let axis = normal.abs().max_position();
            let facing = 2 * axis as u64 + u64::from(normal[axis] < 0.0);
            let digit = |bit: u32| u64::from((cell >> bit & 1).dot([1, 2, 4].into()));
            ((0..BITS).rev().fold(facing, |key, bit| key << 3 | digit(bit)), index as u32)
        };
        let mut order = parallel::map_range(self.vertices.len(), &key);
        order.par_sort_unstable();
        let mut numbers = vec![0; order.len()];
        order.iter().zip(0..).for_each(|(&(_, old), new)| numbers[old as usize] = new);
        self.vertices = order.iter().map(|&(_, old)| self.vertices[old as usize]).collect();
        for node in &mut self.nodes {
            node.corners = node.corners.map(|old| numbers[old as usize]);
        }
    }

    /// Sets each vertex's spacing from the area around it.
    pub(super) fn measure_spacing(&mut self) {
        let mut areas = vec![0.0; self.vertices.len()];
        for &leaf in &self.leaves {
            let third = self.area(leaf) / 3.0;
            self.nodes[leaf as usize].corners.iter().for_each(|&v| areas[v as usize] += third);
        }
        self.vertices.iter_mut().zip(areas).for_each(|(v, area)| v.spacing = f32::sqrt(area));
    }

    /// Gives the new vertices their ray origins, and finds which new leaves span a wall.
    pub(super) fn find_walls(&mut self, plan: &Plan) {
        let world = plan.world;
        let finest_edge = |at: FacePoint| {
            plan.scale.finest_edge / plan.survey.side_of(at.face).map_or(1.0, |side| side.zoom)
        };
        let new = self.vertices[self.origins.len()..].par_iter_mut();
        new.for_each(|vertex| vertex.at = off_the_wall(world, vertex.at, finest_edge(vertex.at)));
        let origin = |vertex: &MapVertex| {
            // In an acute corner the full ray offset would pass through the other wall.
            let room = world.clearance(vertex.at, 2.0 * world.ray_offset_at(vertex.at.face));
            world.welded.position(vertex.at) + world.welded.normal(vertex.at.face) * (room / 2.0)
        };
        self.origins.par_extend(self.vertices[self.origins.len()..].par_iter().map(origin));
        let new =
            self.nodes.par_iter_mut().zip(&self.triangles).zip(&self.splits).skip(self.tested);
        new.filter(|(_, split)| **split == Split::LEAF).for_each(|((node, triangle), _)| {
            let [a, b, c] = node.corners.map(|corner| self.origins[corner as usize]);
            let segments = [(a, b), (b, c), (c, a), (world.above(triangle.point(INSIDE)), a)];
            node.spans_wall = !segments.into_iter().all(|(from, to)| world.is_unoccluded(from, to));
        });
        self.tested = self.nodes.len();
    }

    /// A test of whether a vertex is on the same side of every wall as a point.
    pub(super) fn visible_from(&self, world: &World, at: FacePoint) -> impl Fn(usize) -> bool {
        let point = world.above(at);
        move |vertex| world.is_unoccluded(point, self.origins[vertex])
    }
}

impl MapNode {
    fn leaf(corners: [u32; 3]) -> Self {
        Self { corners, spans_wall: false }
    }
}

/// A point moved a little away from a wall that it touches. Right at the contact, half of its
/// hemisphere would be one speck of that wall, which says little of the light a texel away.
fn off_the_wall(world: &World, at: FacePoint, finest_edge: f32) -> FacePoint {
    /// How far it moves, and how near a wall touches it, in finest edges. Empirical.
    const GAP: f32 = 0.3;
    const TOUCHES: f32 = 0.05;
    let (origin, inside) = (world.above(at), FacePoint { bary: INSIDE.truncate(), ..at });
    let (inward, length) = (world.above(inside) - origin).normalize_and_length();
    let wall = |direction: Vec3, far: f32| {
        world.tracer.closest_hit(&Ray { far, ..Ray::new(origin, direction) })
    };
    let Some(behind) = wall(-inward, TOUCHES * finest_edge).filter(|_| length > 0.0) else {
        return at;
    };
    let wanted = (GAP * finest_edge / behind.normal.dot(inward).abs()).min(length / 2.0);
    let step = wall(inward, 2.0 * wanted).map_or(wanted, |ahead| ahead.distance / 2.0);
    FacePoint { bary: at.bary.lerp(inside.bary, step.min(finest_edge) / length), ..at }
}

/// The vertex at each corner of each root.
fn shared_corners(world: &World, triangles: &[SubTriangle], roots: &[u32]) -> Vec<u32> {
    let World { prepared, welded, .. } = world;
    let mut sets = UnionFind::new(3 * triangles.len());
    for (SubTriangle { face, .. }, root) in triangles.iter().zip(0..) {
        let triangle = face.triangle();
        for (k, twin) in welded.twins[triangle].into_iter().enumerate() {
            let across = (twin != NONE).then(|| roots[FaceId::new(twin, face.is_back()).index()]);
            let Some(across) = across.filter(|&across| across < root) else { continue };
            let twin = twin as usize;
            if welded.is_hard_edge(triangle, twin) {
                continue;
            }
            let [normals, twin_normals] = [triangle, twin].map(|t| prepared.corner_normals(t));
            for own in [k, (k + 1) % 3] {
                let vertex = welded.triangles[triangle][own];
                let other = welded.triangles[twin].iter().position(|&other| other == vertex);
                if let Some(other) = other.filter(|&k| normals[own].dot(twin_normals[k]) >= ALIKE) {
                    sets.union(3 * root + own as u32, 3 * across + other as u32);
                }
            }
        }
    }
    set_numbers(sets, 3 * triangles.len())
}
