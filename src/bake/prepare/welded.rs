//! All of a scene's triangles as one mesh, welded wherever they meet, across objects too.

use glam::{DVec3, Vec2, Vec3};
use rayon::prelude::*;

use crate::geometry::Mesh;
use crate::math::{Bounds, position_key};
use crate::scene::Scene;
use crate::support::UnionFind;
use crate::support::parallel;
use crate::support::sort;

/// The index that stands for no element.
pub(crate) const NONE: u32 = u32::MAX;

/// The front or the back of a triangle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct FaceId(u32);

impl FaceId {
    pub(crate) fn new(triangle: u32, back: bool) -> Self {
        Self(triangle * 2 + u32::from(back))
    }

    pub(crate) fn triangle(self) -> usize {
        self.0 as usize / 2
    }

    pub(crate) fn is_back(self) -> bool {
        self.0 % 2 == 1
    }

    /// The face's index among those of all triangles, front before back.
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// A point on a face.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FacePoint {
    pub face: FaceId,
    /// The barycentric coordinates of the triangle's second and third corner.
    pub bary: Vec2,
}

/// The [`FacePoint::bary`] of each corner.
pub(crate) const CORNERS: [Vec2; 3] = [Vec2::ZERO, Vec2::X, Vec2::Y];

/// The [`FacePoint::bary`] of a triangle's centroid.
pub(crate) const CENTROID: Vec2 = Vec2::splat(1.0 / 3.0);

/// All three barycentric coordinates, from a [`FacePoint::bary`].
pub(crate) fn barycentrics(bary: Vec2) -> [f32; 3] {
    [(1.0 - bary.x - bary.y).max(0.0), bary.x, bary.y]
}

/// A triangle's area, in `f64` so that a tiny or a huge one neither vanishes nor overflows.
pub(crate) fn area_of(corners: [Vec3; 3]) -> f64 {
    let [a, b, c] = corners.map(|p| p.as_dvec3());
    (b - a).cross(c - a).length() / 2.0
}

/// A sum taken in `f64`, so that millions of small terms are not lost.
pub(crate) fn precise_sum(terms: impl Iterator<Item = f32>) -> f32 {
    terms.map(f64::from).sum::<f64>() as f32
}

/// Triangles in the scene's numbering. Edge k of a triangle runs from corner k to the next.
pub(crate) struct WeldedMesh {
    pub positions: Vec<Vec3>,
    /// Indices into `positions`. Corners at one position have one index.
    pub triangles: Vec<[u32; 3]>,
    /// The triangle across each edge, where exactly two meet and agree on which side is the front.
    pub twins: Vec<[u32; 3]>,
    /// The geometric normal of each front; zero for a triangle without area.
    pub normals: Vec<Vec3>,
    pub areas: Vec<f32>,
    pub materials: Vec<u32>,
}

impl WeldedMesh {
    pub(super) fn of(scene: &Scene) -> Self {
        let (mut positions, mut triangles, mut materials) = (Vec::new(), Vec::new(), Vec::new());
        for object in scene.objects() {
            let (mesh, first) = (object.world_mesh(), positions.len() as u32);
            positions.extend(&mesh.positions);
            triangles.extend(mesh.triangles.iter().map(|corners| corners.map(|i| first + i)));
            materials.resize(triangles.len(), object.material as u32);
        }
        weld(&mut triangles, &positions, (0..positions.len() as u32).collect(), position_key);
        let mut twins = find_twins(&triangles);
        if weld_open_edges(&mut triangles, &positions, &twins) {
            twins = find_twins(&triangles);
        }
        let measure = |corners: &[u32; 3]| {
            let [a, b, c] = corners.map(|i| positions[i as usize].as_dvec3());
            let doubled = (b - a).cross(c - a);
            let area = (doubled.length() / 2.0) as f32;
            if area.is_normal() { (doubled.normalize().as_vec3(), area) } else { (Vec3::ZERO, 0.0) }
        };
        let (normals, areas) = triangles.par_iter().map(measure).unzip();
        Self { positions, triangles, twins, normals, areas, materials }
    }

    pub(crate) fn corners(&self, triangle: usize) -> [Vec3; 3] {
        let [a, b, c] = self.triangles[triangle];
        [self.positions[a as usize], self.positions[b as usize], self.positions[c as usize]]
    }

    pub(crate) fn position(&self, at: FacePoint) -> Vec3 {
        let [a, b, c] = self.corners(at.face.triangle());
        a + (b - a) * at.bary.x + (c - a) * at.bary.y
    }

    /// The face's geometric normal.
    pub(crate) fn normal(&self, face: FaceId) -> Vec3 {
        let front = self.normals[face.triangle()];
        if face.is_back() { -front } else { front }
    }

    /// Whether two neighbours meet at so sharp an angle that their light is unrelated.
    pub(crate) fn is_hard_edge(&self, triangle: usize, twin: usize) -> bool {
        /// The cosine of 60°: between a coarse cylinder's bends and a box's. Empirical.
        const HARD: f32 = 0.5;
        self.normals[triangle].dot(self.normals[twin]) < HARD
    }

    pub(super) fn area(&self) -> f32 {
        precise_sum(self.areas.iter().copied())
    }

    /// The number of each triangle's connected component.
    pub(super) fn components(&self) -> Vec<u32> {
        let mut sets = UnionFind::new(self.triangles.len());
        for (twins, triangle) in self.twins.iter().zip(0..) {
            twins.iter().filter(|&&t| t != NONE).for_each(|&twin| sets.union(triangle, twin));
        }
        set_numbers(sets, self.triangles.len())
    }

    /// Whether each triangle duplicates an earlier one. One-sided triangles back to back do not.
    pub(super) fn duplicates(&self, scene: &Scene) -> Vec<bool> {
        let key = |triangle: usize| {
            let mut corners = self.triangles[triangle];
            let [a, b, c] = corners;
            let is_flipped = (a < b) ^ (b < c) ^ (c < a);
            let material = &scene.materials()[self.materials[triangle] as usize];
            sort::by(&mut corners, Ord::cmp);
            (corners, is_flipped && !material.two_sided, triangle as u32)
        };
        let mut keys: Vec<_> = parallel::map_range(self.triangles.len(), &key);
        keys.par_sort_unstable();
        let mut duplicates = vec![false; keys.len()];
        for [earlier, later] in keys.array_windows() {
            duplicates[later.2 as usize] = (earlier.0, earlier.1) == (later.0, later.1);
        }
        duplicates
    }
}

/// Welds those of `vertices` that have equal keys. Returns whether there were any.
fn weld(
    triangles: &mut [[u32; 3]],
    positions: &[Vec3],
    vertices: Vec<u32>,
    key: impl Fn(Vec3) -> [u32; 3] + Sync,
) -> bool {
    let mut keyed: Vec<_> = parallel::map(&vertices, |&i| (key(positions[i as usize]), i));
    keyed.par_sort_unstable();
    let mut remap: Vec<u32> = (0..positions.len() as u32).collect();
    let mut is_welded = false;
    for same in keyed.chunk_by(|a, b| a.0 == b.0) {
        same.iter().for_each(|&(_, i)| remap[i as usize] = same[0].1);
        is_welded |= same[0].1 != same[same.len() - 1].1;
    }
    triangles.par_iter_mut().for_each(|corners| *corners = corners.map(|i| remap[i as usize]));
    is_welded
}

/// Welds the ends of open edges that only rounding keeps apart, as where transforms place tiles. Of
/// four grids, each shifted by a quarter cell, one has any two close points in one cell.
fn weld_open_edges(triangles: &mut [[u32; 3]], positions: &[Vec3], twins: &[[u32; 3]]) -> bool {
    /// A cell's side: what a few transforms' rounding does to the largest coordinate. Empirical.
    const CELL_IN_EPSILONS: f64 = 8.0;
    let bounds = Bounds::of(positions.iter().copied());
    let reach = f64::from(bounds.min.abs().max(bounds.max.abs()).max_element());
    let cell = reach * CELL_IN_EPSILONS * f64::from(f32::EPSILON);
    let mut is_welded = false;
    for shift in [0.0, 0.25, 0.5, 0.75] {
        let edges = triangles.iter().zip(twins).flat_map(|(corners, twins)| {
            (0..3).filter(|&k| twins[k] == NONE).map(|k| [corners[k], corners[(k + 1) % 3]])
        });
        let ends = edges.flatten().collect();
        let cell_of =
            |p: Vec3| ((p.as_dvec3() + reach) / cell + DVec3::splat(shift)).as_uvec3().into();
        is_welded |= weld(triangles, positions, ends, cell_of);
    }
    is_welded
}

/// A mesh's triangles, with one index for all corners at one position.
pub(super) fn welded_triangles(mesh: &Mesh) -> Vec<[u32; 3]> {
    let (mut triangles, all) = (mesh.triangles.clone(), (0..mesh.positions.len() as u32).collect());
    weld(&mut triangles, &mesh.positions, all, position_key);
    triangles
}

fn find_twins(triangles: &[[u32; 3]]) -> Vec<[u32; 3]> {
    let (starts, mut twins) = (triangles.as_flattened(), find_neighbours(triangles));
    for (other, start) in twins.as_flattened_mut().iter_mut().zip(starts) {
        let is_opposed = starts.get(*other as usize).is_some_and(|other| other != start);
        *other = if is_opposed { *other / 3 } else { NONE };
    }
    twins
}

/// Where exactly two edges coincide, each one's partner, as 3 × its triangle + its number there.
pub(super) fn find_neighbours(triangles: &[[u32; 3]]) -> Vec<[u32; 3]> {
    let ends = |edge: u32| {
        let (corners, k) = (triangles[edge as usize / 3], edge as usize % 3);
        (corners[k], corners[(k + 1) % 3])
    };
    let is_proper = |edge: &u32| {
        let [a, b, c] = triangles[*edge as usize / 3];
        a != b && b != c && c != a
    };
    let keyed = |edge: u32| {
        let (from, to) = ends(edge);
        (u64::from(from.min(to)) << 32 | u64::from(from.max(to)), edge)
    };
    let all = (0..triangles.len() as u32 * 3).into_par_iter();
    let mut edges: Vec<_> = all.filter(is_proper).map(keyed).collect();
    edges.par_sort_unstable();
    let mut neighbours = vec![[NONE; 3]; triangles.len()];
    for same in edges.chunk_by(|a, b| a.0 == b.0) {
        if let &[(_, one), (_, other)] = same {
            neighbours.as_flattened_mut()[one as usize] = other;
            neighbours.as_flattened_mut()[other as usize] = one;
        }
    }
    neighbours
}

/// The set of each of the first `members`, numbered from 0 in the order of the sets' least members.
pub(crate) fn set_numbers(mut sets: UnionFind, members: usize) -> Vec<u32> {
    let (mut numbers, mut count) = (vec![0; members], 0);
    for member in 0..members {
        let least = sets.find(member as u32) as usize;
        numbers[member] = if least == member { count } else { numbers[least] };
        count += u32::from(least == member);
    }
    numbers
}
