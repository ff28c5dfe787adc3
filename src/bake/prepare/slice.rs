//! Cuts long edges where they cross the planes of the octree, so that a floor of two triangles can
//! become several charts. Where an edge is cut depends on its ends alone, so no crack opens.

use std::cmp::Reverse;
use std::collections::HashMap;

use glam::Vec3;

use super::octree::Octree;
use crate::geometry::Mesh;
use crate::math::sampling::Sampler;
use crate::support::sort;

/// A plane that an edge crosses. The least is cut first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct CutPlane {
    level: u32,
    axis: usize,
    /// The trailing zeros of its number. The plane with most about halves the edge.
    rank: Reverse<u32>,
    number: i32,
}

impl Octree {
    /// About how many triangles [`slice`](Self::slice) would add to these. The cuts are made in
    /// rounds, on a random sample of the pieces once those are many.
    pub(super) fn added_triangles(&self, triangles: impl Iterator<Item = [Vec3; 3]>) -> f64 {
        /// The sample is halved when it is larger, which keeps the error to a few percent.
        const SAMPLE: usize = 4096;
        let with_cut = |corners: [Vec3; 3]| Some((corners, self.first_cut(corners)?));
        let mut waiting: Vec<_> = triangles.filter_map(with_cut).collect();
        let (mut added, mut weight, mut coins) = (0.0, 1.0, 0..);
        while !waiting.is_empty() {
            while waiting.len() > SAMPLE {
                waiting.retain(|_| {
                    coins.next().is_some_and(|n| Sampler::new(0, 0, 0).hashed(n) < 0.5)
                });
                weight *= 2.0;
            }
            added += weight * waiting.len() as f64;
            let halves = |&(mut corners, (plane, edge)): &([Vec3; 3], (CutPlane, usize))| {
                corners.rotate_left(edge);
                let [a, b, c] = corners;
                let (cut, _) = self.intersection(a, b, plane);
                [[cut, b, c], [a, cut, c]]
            };
            waiting = waiting.iter().flat_map(halves).filter_map(with_cut).collect();
        }
        added
    }

    /// The mesh with no long edge through a plane, among the triangles that `may_cut` names by their
    /// index. `None` if it is so already.
    pub(super) fn slice(&self, mesh: &Mesh, may_cut: impl Fn(usize) -> bool) -> Option<Mesh> {
        let is_cut = |&t: &usize| may_cut(t) && self.first_cut(mesh.corners(t)).is_some();
        let first = (0..mesh.triangles.len()).find(is_cut)?;
        let (mut sliced, mut made, mut waiting) = (mesh.clone(), HashMap::new(), Vec::new());
        sliced.triangles.truncate(first);
        for (index, &whole) in mesh.triangles.iter().enumerate().skip(first) {
            if may_cut(index) { &mut waiting } else { &mut sliced.triangles }.push(whole);
            while let Some(mut corners) = waiting.pop() {
                let positions = corners.map(|i| sliced.positions[i as usize]);
                let Some((plane, edge)) = self.first_cut(positions) else {
                    sliced.triangles.push(corners);
                    continue;
                };
                corners.rotate_left(edge);
                let [a, b, c] = corners;
                let cut = made.entry((a.min(b), a.max(b)));
                let cut = *cut.or_insert_with(|| self.add_vertex(&mut sliced, [a, b], plane));
                waiting.extend([[cut, b, c], [a, cut, c]]);
            }
        }
        Some(sliced)
    }

    fn first_cut(&self, corners: [Vec3; 3]) -> Option<(CutPlane, usize)> {
        let at = |k: usize| corners[k % 3];
        (0..3).filter_map(|k| Some((self.crossing(at(k), at(k + 1))?, k))).min()
    }

    /// The plane at which to cut an edge. An edge that no plane of a level cuts lies in one of its
    /// cubes, and goes on to the next level if that cube is divided.
    fn crossing(&self, a: Vec3, b: Vec3) -> Option<CutPlane> {
        /// Shorter edges, in cube sides, stay whole: a chart can end at their vertices. Empirical.
        const SHORT: f64 = 1.0 / 16.0;
        /// A plane this near to an end, in cube sides, would only cut off a sliver. Empirical.
        const TOUCHING: f64 = 1.0 / 256.0;
        let [mut low, mut high] = [a.min(b), a.max(b)].map(|end| self.coordinates(end, 0));
        let mut level = 0;
        loop {
            let (first, last) =
                ((low + TOUCHING).ceil().as_ivec3(), (high - TOUCHING).floor().as_ivec3());
            if (high - low).max_element() >= SHORT
                && let Some(axis) = (0..3).find(|&axis| first[axis] <= last[axis])
            {
                let rank = |number: i32| Reverse(number.trailing_zeros());
                let plane = |number| CutPlane { level, axis, rank: rank(number), number };
                return (first[axis]..=last[axis]).map(plane).min();
            }
            // An edge on the face between two cubes belongs to both.
            let middle = low.midpoint(high);
            if !self.is_divided(level, middle - TOUCHING, middle + TOUCHING) {
                return None;
            }
            (level, low, high) = (level + 1, low * 2.0, high * 2.0);
        }
    }

    /// Where an edge meets a plane, and the share of the way there.
    fn intersection(&self, a: Vec3, b: Vec3, plane: CutPlane) -> (Vec3, f32) {
        let [from, to] = [a, b].map(|end| self.coordinates(end, plane.level)[plane.axis]);
        let t = (f64::from(plane.number) - from) / (to - from);
        ((a.as_dvec3() + (b.as_dvec3() - a.as_dvec3()) * t).as_vec3(), t as f32)
    }

    fn add_vertex(&self, mesh: &mut Mesh, ends: [u32; 2], plane: CutPlane) -> u32 {
        let (mut ends, axis) = (ends.map(|i| i as usize), plane.axis);
        sort::by(&mut ends, |&a, &b| mesh.positions[a][axis].total_cmp(&mesh.positions[b][axis]));
        let [a, b] = ends;
        let (position, t) = self.intersection(mesh.positions[a], mesh.positions[b], plane);
        mesh.positions.push(position);
        macro_rules! interpolate {
            ($($values:ident),+) => {$(
                if !mesh.$values.is_empty() {
                    mesh.$values.push(mesh.$values[a] + (mesh.$values[b] - mesh.$values[a]) * t);
                }
            )+};
        }
        interpolate!(normals, uvs, second_uvs, colors, tangents);
        mesh.positions.len() as u32 - 1
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_estimate_is_near_the_triangles_that_slicing_adds() {
        let corners =
            vec![Vec3::new(0.1, 0.2, 0.0), Vec3::new(9.0, 1.0, 3.0), Vec3::new(2.0, 8.0, 1.0)];
        let mesh = Mesh::new(corners, vec![[0, 1, 2]]);
        for longest_chart in [20.0, 3.0, 0.15] {
            let grid = Octree::grid(longest_chart);
            let added = grid.slice(&mesh, |_| true).map_or(0, |m| m.triangles.len() - 1) as f64;
            let estimate = grid.added_triangles([mesh.corners(0)].into_iter());
            assert!((estimate - added).abs() <= 0.1 * added, "{estimate}, not {added}");
        }
    }
}
