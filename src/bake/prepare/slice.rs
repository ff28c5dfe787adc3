//! Cuts long edges where they cross a grid of planes, so that a floor of two triangles can become
//! several charts. Where an edge is cut depends on its ends alone, so no crack opens.

use std::collections::HashMap;

use glam::{IVec3, Vec3};

use crate::geometry::Mesh;
use crate::math::sampling::Sampler;
use crate::support::sort;

/// A grid of cubes, with a corner at the origin.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SliceGrid {
    /// A chart that reaches farther than this is divided among the cubes.
    pub longest_chart: f32,
}

/// A plane that an edge crosses: its axis, rank and number. The least is cut first.
type CutPlane = (usize, std::cmp::Reverse<u32>, i32);

impl SliceGrid {
    fn side(self) -> f32 {
        /// Just under 1/√2, so that a section along a diagonal of a cube's face still fits a chart.
        const SHARE: f32 = 0.7;
        self.longest_chart * SHARE
    }

    pub(super) fn cube_of(self, point: Vec3) -> IVec3 {
        (point / self.side()).floor().as_ivec3()
    }

    /// About how many triangles [`slice`](Self::slice) would add to the meshes. The cuts are made in
    /// rounds, on a random sample of the pieces once those are many.
    pub(super) fn added_triangles<'m>(self, meshes: impl Iterator<Item = &'m Mesh>) -> f64 {
        /// The sample is halved when it is larger, which keeps the error to a few percent.
        const SAMPLE: usize = 4096;
        let long = meshes.filter(|mesh| mesh.bounds().size().length() > self.longest_chart);
        let with_cut = |corners: [Vec3; 3]| Some((corners, self.first_cut(corners)?));
        let triangles = long.flat_map(|mesh| (0..mesh.triangles.len()).map(|t| mesh.corners(t)));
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
            let halves =
                |&(mut corners, ((axis, _, plane), edge)): &([Vec3; 3], (CutPlane, usize))| {
                    corners.rotate_left(edge);
                    let [a, b, c] = corners;
                    let cut =
                        a + (b - a) * ((plane as f32 * self.side() - a[axis]) / (b - a)[axis]);
                    [[cut, b, c], [a, cut, c]]
                };
            waiting = waiting.iter().flat_map(halves).filter_map(with_cut).collect();
        }
        added
    }

    /// The mesh with no long edge through a plane; `None` if it is so already.
    pub(super) fn slice(self, mesh: &Mesh) -> Option<Mesh> {
        let first_cut = |mesh: &Mesh, corners: [u32; 3]| {
            self.first_cut(corners.map(|i| mesh.positions[i as usize]))
        };
        let is_cut = |corners: &[u32; 3]| first_cut(mesh, *corners).is_some();
        if mesh.bounds().size().length() <= self.longest_chart || !mesh.triangles.iter().any(is_cut)
        {
            return None;
        }
        let mut sliced = mesh.clone();
        let mut waiting = std::mem::take(&mut sliced.triangles);
        let mut made = HashMap::new();
        waiting.reverse();
        while let Some(mut corners) = waiting.pop() {
            let Some((crossing, edge)) = first_cut(&sliced, corners) else {
                sliced.triangles.push(corners);
                continue;
            };
            corners.rotate_left(edge);
            let [a, b, c] = corners;
            let cut = made.entry((a.min(b), a.max(b)));
            let cut = *cut.or_insert_with(|| self.add_vertex(&mut sliced, [a, b], crossing));
            waiting.extend([[cut, b, c], [a, cut, c]]);
        }
        Some(sliced)
    }

    fn first_cut(self, corners: [Vec3; 3]) -> Option<(CutPlane, usize)> {
        let at = |k: usize| corners[k % 3];
        (0..3).filter_map(|k| Some((self.crossing(at(k), at(k + 1))?, k))).min()
    }

    /// The plane at which to cut an edge. The number with most trailing zeros about halves it.
    fn crossing(self, a: Vec3, b: Vec3) -> Option<CutPlane> {
        /// Shorter edges, in cube sides, stay whole: a chart can end at their vertices. Empirical.
        const SHORT: f32 = 1.0 / 16.0;
        /// A plane this near to an end, in cube sides, would only cut off a sliver. Empirical.
        const TOUCHING: f32 = 1.0 / 256.0;
        let (low, high) = (a.min(b) / self.side(), a.max(b) / self.side());
        if (high - low).max_element() < SHORT {
            return None;
        }
        let (first, last) =
            ((low + TOUCHING).ceil().as_ivec3(), (high - TOUCHING).floor().as_ivec3());
        let axis = (0..3).find(|&axis| first[axis] <= last[axis])?;
        let rank = |plane: i32| (axis, std::cmp::Reverse(plane.trailing_zeros()), plane);
        (first[axis]..=last[axis]).map(rank).min()
    }

    fn add_vertex(self, mesh: &mut Mesh, ends: [u32; 2], (axis, _, plane): CutPlane) -> u32 {
        let mut ends = ends.map(|i| i as usize);
        sort::by(&mut ends, |&a, &b| mesh.positions[a][axis].total_cmp(&mesh.positions[b][axis]));
        let [a, b] = ends;
        let (from, to) = (mesh.positions[a][axis], mesh.positions[b][axis]);
        let t = (plane as f32 * self.side() - from) / (to - from);
        macro_rules! interpolate {
            ($($values:ident),+) => {$(
                if !mesh.$values.is_empty() {
                    mesh.$values.push(mesh.$values[a] + (mesh.$values[b] - mesh.$values[a]) * t);
                }
            )+};
        }
        interpolate!(positions, normals, uvs, second_uvs, colors, tangents);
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
            let grid = SliceGrid { longest_chart };
            let added = grid.slice(&mesh).map_or(0, |sliced| sliced.triangles.len() - 1) as f64;
            let estimate = grid.added_triangles([&mesh].into_iter());
            assert!((estimate - added).abs() <= 0.1 * added, "{estimate}, not {added}");
        }
    }
}
