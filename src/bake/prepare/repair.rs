//! Repairs a polygon soup: closes hairline cracks, and makes neighbours agree on their front.
//!
//! Left as it is, each triangle would be a chart of its own, and would shadow the edge of the
//! next wherever the two overlap. Every constant here is empirical.

use glam::{DVec3, Vec3};
use rayon::prelude::*;

use super::welded::{NONE, area_of, find_neighbours, welded_triangles};
use crate::geometry::Mesh;
use crate::math::Rgb;
use crate::scene::{Law, Material};
use crate::support::UnionFind;

/// The widest crack, as a share of the shortest edge beside it, and of the mesh's diagonal.
const OF_EDGE: f32 = 0.01;
const OF_DIAGONAL: f32 = 2e-4;
/// Triangles that fold back to a smaller angle, by its cosine, are two layers and have no crack.
const FOLDED: f32 = 0.9;
/// An open edge is compared with so many of those that follow it in its cell.
const CANDIDATES: usize = 8;

/// The repaired mesh; `None` if it has no fault. Its vertices and triangles keep their numbers.
pub(super) fn repaired(mesh: &Mesh, material: &Material) -> Option<Mesh> {
    let mut triangles = welded_triangles(mesh);
    let mut neighbours = find_neighbours(&triangles);
    let mut repaired = closed_cracks(mesh, &triangles, &neighbours);
    if let Some(closed) = &repaired {
        triangles = welded_triangles(closed);
        neighbours = find_neighbours(&triangles);
    }
    if has_sides_alike(material) {
        let flipped = misoriented(mesh, &triangles, &neighbours);
        if !flipped.is_empty() {
            flip(repaired.get_or_insert_with(|| mesh.clone()), &flipped);
        }
    }
    repaired
}

/// Whether it makes no difference to a material which side is the front.
fn has_sides_alike(material: &Material) -> bool {
    material.two_sided
        && material.relief.is_none()
        && material.emission == Rgb::ZERO
        && !matches!(material.law, Law::Glass { .. })
}

/// An edge's start and end, and the third corner of its triangle. Edges are numbered by threes.
fn edge_corners(triangles: &[[u32; 3]], edge: u32) -> [u32; 3] {
    [0, 1, 2].map(|k| triangles[edge as usize / 3][(edge as usize + k) % 3])
}

/// The mesh with the ends of open edges moved together wherever two nearly coincide. Of four
/// grids, each shifted by a quarter cell, one has the middles of any two such edges in one cell.
fn closed_cracks(mesh: &Mesh, triangles: &[[u32; 3]], neighbours: &[[u32; 3]]) -> Option<Mesh> {
    let (bounds, count) = (mesh.bounds(), mesh.positions.len());
    let widest = bounds.size().length() * OF_DIAGONAL;
    let edges = neighbours.as_flattened().iter().zip(0..);
    let mut open: Vec<_> =
        edges.filter(|(other, _)| **other == NONE).map(|(_, edge)| ([0; 3], edge)).collect();
    let position = |vertex: u32| mesh.positions[vertex as usize];
    let (mut sets, mut is_cracked) = (UnionFind::new(count), false);
    for shift in [0.0, 0.25, 0.5, 0.75] {
        for (cell, edge) in &mut open {
            let [from, to, _] = edge_corners(triangles, *edge).map(position);
            let cells = (from.midpoint(to) - bounds.min).as_dvec3() / f64::from(4.0 * widest);
            *cell = (cells + DVec3::splat(shift)).as_uvec3().into();
        }
        open.par_sort_unstable();
        for (index, &(cell, edge)) in open.iter().enumerate() {
            let near =
                open[index + 1..].iter().take(CANDIDATES).take_while(|other| other.0 == cell);
            for &(_, other) in near {
                let (own, [a, b, c]) =
                    (edge_corners(triangles, edge), edge_corners(triangles, other));
                let is_across =
                    |other: &[u32; 3]| is_crack(own.map(position), other.map(position), widest);
                if let Some(other) = [[a, b, c], [b, a, c]].into_iter().find(is_across) {
                    (0..2).for_each(|end| sets.union(own[end], other[end]));
                    is_cracked |= own[..2] != other[..2];
                }
            }
        }
    }
    is_cracked.then(|| {
        let mut closed = mesh.clone();
        for (&vertex, &welded) in mesh.triangles.as_flattened().iter().zip(triangles.as_flattened())
        {
            closed.positions[vertex as usize] = position(sets.find(welded));
        }
        closed
    })
}

/// Whether only a crack parts the first edges of two triangles, end by end.
fn is_crack(one: [Vec3; 3], other: [Vec3; 3], widest: f32) -> bool {
    let shortest = |[a, b, c]: [Vec3; 3]| a.distance(b).min(b.distance(c)).min(c.distance(a));
    let inward =
        |[a, b, c]: [Vec3; 3]| (c - a).reject_from_normalized((b - a).normalize()).normalize();
    let gap = one[0].distance(other[0]).max(one[1].distance(other[1]));
    gap <= widest.min(OF_EDGE * shortest(one).min(shortest(other)))
        && inward(one).dot(inward(other)) < FOLDED
}

/// The triangles that are wound against the greater part of their connected component.
fn misoriented(mesh: &Mesh, triangles: &[[u32; 3]], neighbours: &[[u32; 3]]) -> Vec<usize> {
    let (mut is_reversed, mut flipped) = (vec![None; triangles.len()], Vec::new());
    let mut component = Vec::new();
    for seed in 0..triangles.len() {
        if is_reversed[seed].is_some() {
            continue;
        }
        is_reversed[seed] = Some(false);
        component.push((seed, false));
        let (mut next, mut areas) = (0, [0.0; 2]);
        while let Some(&(triangle, reversed)) = component.get(next) {
            areas[usize::from(reversed)] += area_of(mesh.corners(triangle));
            for (&start, &edge) in triangles[triangle].iter().zip(&neighbours[triangle]) {
                let other = edge as usize / 3;
                if edge != NONE && is_reversed[other].is_none() {
                    let reversed = reversed != (edge_corners(triangles, edge)[0] == start);
                    is_reversed[other] = Some(reversed);
                    component.push((other, reversed));
                }
            }
            next += 1;
        }
        let lesser =
            component.drain(..).filter(|&(_, reversed)| reversed == (areas[1] <= areas[0]));
        flipped.extend(lesser.map(|(triangle, _)| triangle));
    }
    flipped
}

/// Turns triangles over, and their vertices' normals to the new front.
fn flip(mesh: &mut Mesh, triangles: &[usize]) {
    for &triangle in triangles {
        mesh.triangles[triangle].swap(1, 2);
        let [a, b, c] = mesh.corners(triangle);
        for vertex in mesh.triangles[triangle] {
            if let Some(normal) = mesh.normals.get_mut(vertex as usize) {
                *normal *= normal.dot((b - a).cross(c - a)).signum();
            }
        }
    }
}
