//! Parts: the connected pieces of a scene, each with a size of its own. An object may be many, as
//! where a file merges all that has one material.

use glam::Vec3;
use rayon::prelude::*;

use super::welded::{area_of, set_numbers};
use crate::math::sampling::Distribution;
use crate::math::{Bounds, position_key};
use crate::scene::Object;
use crate::support::UnionFind;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Part {
    pub bounds: Bounds,
    area: f64,
}

impl Part {
    pub(super) fn diagonal(&self) -> f32 {
        self.bounds.size().length()
    }

    /// About twice the thickness of a rod or a ring, and less than the diagonal of anything solid.
    pub(crate) fn girth(&self) -> f32 {
        ((self.area / f64::from(2.0 * self.diagonal())) as f32).min(self.diagonal())
    }

    /// Whether the part is an object that stands in a scene, and not its ground or its walls.
    pub(super) fn is_small_in(&self, scene: Bounds) -> bool {
        /// In the scene's diagonals. Empirical.
        const SMALL: f32 = 1.0 / 8.0;
        self.area > 0.0 && self.diagonal() < SMALL * scene.size().length()
    }
}

pub(crate) struct Parts {
    pub list: Vec<Part>,
    /// Indices into `list`, for the triangles of all objects in their order.
    pub of_triangle: Vec<u32>,
}

impl Parts {
    /// Measures the parts. `of_triangle` numbers them from 0.
    pub(super) fn new(of_triangle: Vec<u32>, triangles: impl Iterator<Item = [Vec3; 3]>) -> Self {
        let count = of_triangle.iter().max().map_or(0, |&last| last as usize + 1);
        let mut list = vec![Part { bounds: Bounds::EMPTY, area: 0.0 }; count];
        for (&index, corners) in of_triangle.iter().zip(triangles) {
            let part = &mut list[index as usize];
            part.bounds = part.bounds.union(Bounds::of(corners));
            part.area += area_of(corners);
        }
        Self { list, of_triangle }
    }

    /// The parts of objects in world space, before they are welded: no two share a position.
    pub(super) fn of_objects(objects: &[Object]) -> Self {
        let meshes = || objects.iter().map(|object| &*object.mesh);
        let positions = meshes().flat_map(|mesh| &mesh.positions);
        let mut keyed: Vec<_> = positions.map(|&p| position_key(p)).zip(0u32..).collect();
        keyed.par_sort_unstable();
        let mut sets = UnionFind::new(keyed.len());
        for [a, b] in keyed.array_windows().filter(|[a, b]| a.0 == b.0) {
            sets.union(a.1, b.1);
        }
        let (mut first, mut first_corners) = (0, Vec::new());
        for mesh in meshes() {
            for [a, b, c] in mesh.triangles.iter().map(|corners| corners.map(|i| first + i)) {
                sets.union(a, b);
                sets.union(a, c);
                first_corners.push(a);
            }
            first += mesh.positions.len() as u32;
        }
        let numbers = set_numbers(sets, keyed.len());
        let of_triangle = first_corners.into_iter().map(|i| numbers[i as usize]).collect();
        let corners = meshes().flat_map(|mesh| (0..mesh.triangles.len()).map(|t| mesh.corners(t)));
        Self::new(of_triangle, corners)
    }

    pub(crate) fn at(&self, triangle: usize) -> &Part {
        &self.list[self.of_triangle[triangle] as usize]
    }

    /// How far the small parts are lost in the scene: 1 on a wide ground, and 0 where they have
    /// enough of the area to get their texels without help, as in a furnished room.
    pub(super) fn sparseness(&self, scene: Bounds) -> f32 {
        /// That share of the area. Empirical.
        const FURNISHED: f64 = 0.1;
        let small = self.list.iter().filter(|part| part.is_small_in(scene));
        let small: f64 = small.map(|part| part.area).sum();
        let all: f64 = self.list.iter().map(|part| part.area).sum();
        (1.0 - small / all / FURNISHED).max(0.0) as f32
    }

    /// The small parts, each as likely as it is long; `None` if there are none.
    pub(super) fn small_ones(&self, scene: Bounds) -> Option<Distribution> {
        let weight = |part: &Part| if part.is_small_in(scene) { part.diagonal() } else { 0.0 };
        Distribution::new(self.list.iter().map(|part| weight(part).into()))
    }
}
