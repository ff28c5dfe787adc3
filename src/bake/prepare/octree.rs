//! The cubes among which large surfaces are divided, so that each piece can have texels of its own
//! size: a grid, whose cubes are the roots of octrees that grow finer towards each [`Focus`].

use std::collections::{BTreeSet, BinaryHeap};

use glam::{DVec3, IVec3, Vec3};

use super::focus::Focus;
use crate::math::Bounds;

/// A cube's side in the longest chart that stays whole there. Just under 1/√2, so that a section
/// along a diagonal of a cube's face is no longer.
const SIDE_IN_CHARTS: f64 = 0.7;
/// Where the origin lies in its root. A third is on no plane of any level, and floors and walls
/// often pass through the origin.
const ORIGIN: f64 = 1.0 / 3.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Cube {
    /// 0 for a root. Each level halves the side.
    pub level: u32,
    index: [i32; 3],
}

impl Cube {
    /// The cubes of a level from `low` up to and with `high`.
    fn between(level: u32, low: IVec3, high: IVec3) -> impl Iterator<Item = Self> {
        let rows = (low.x..=high.x).flat_map(move |x| (low.y..=high.y).map(move |y| (x, y)));
        rows.flat_map(move |(x, y)| (low.z..=high.z).map(move |z| Self { level, index: [x, y, z] }))
    }
}

#[derive(Clone, Debug)]
pub(super) struct Octree {
    /// A chart that reaches farther than this is divided even among the roots.
    pub longest_chart: f32,
    /// The cubes that have children.
    divided: BTreeSet<Cube>,
}

impl Octree {
    /// The roots alone.
    pub(super) fn grid(longest_chart: f32) -> Self {
        Self { longest_chart, divided: BTreeSet::new() }
    }

    /// Divides at most `count` cubes within `bounds`: first those that look largest from the foci.
    pub(super) fn refine(&mut self, foci: &[Focus], bounds: Bounds, count: usize) {
        /// Less need is not worth the gutters of more charts. Empirical.
        const MIN_NEED: f32 = 1.0 / 32.0;
        let around = |focus: &Focus| {
            let root = self.coordinates(focus.point.clamp(bounds.min, bounds.max), 0);
            Cube::between(0, root.floor().as_ivec3() - 1, root.floor().as_ivec3() + 1)
        };
        let mut new = Vec::from_iter(foci.iter().flat_map(around).collect::<BTreeSet<_>>());
        let mut waiting = BinaryHeap::new();
        while self.divided.len() < count {
            let needs = new.iter().map(|&cube| (self.need(cube, foci, bounds), cube));
            waiting.extend(needs.filter(|n| n.0 >= MIN_NEED).map(|n| (n.0.to_bits(), n.1)));
            let Some((_, cube)) = waiting.pop() else { break };
            self.divided.insert(cube);
            let first = IVec3::from(cube.index) * 2;
            new = Cube::between(cube.level + 1, first, first + 1).collect();
        }
    }

    /// The weight of the foci from which a cube looks too large, less as they are farther.
    fn need(&self, cube: Cube, foci: &[Focus], bounds: Bounds) -> f32 {
        /// A cube may be so many times as large as its distance from a viewer. Empirical.
        const SIDES_PER_DISTANCE: f64 = 2.0;
        /// A side spans at least this share of its coordinates, 2¹² steps of an `f32`, and the levels
        /// end here, so that cuts can be placed.
        const PRECISION: f64 = 1.0 / 2048.0;
        const MAX_LEVEL: u32 = 20;
        let side = self.side(cube.level);
        let low = IVec3::from(cube.index).as_dvec3() * side - ORIGIN * self.side(0);
        let (low, high) = (low.max(bounds.min.into()), (low + side).min(bounds.max.into()));
        let is_too_small = side < PRECISION * low.abs().max(high.abs()).max_element();
        if low.cmpgt(high).any() || is_too_small || cube.level == MAX_LEVEL {
            return 0.0;
        }
        let of_focus = |focus: &Focus| {
            let point = focus.point.as_dvec3();
            let distance = point.distance(point.clamp(low, high)) + f64::from(focus.radius);
            focus.weight * (1.0 - SIDES_PER_DISTANCE * distance / side).max(0.0) as f32
        };
        foci.iter().map(of_focus).sum()
    }

    pub(super) fn side(&self, level: u32) -> f64 {
        f64::from(self.longest_chart) * SIDE_IN_CHARTS / f64::from(1 << level)
    }

    /// A point in the cube sides of a level, whose planes lie at the whole numbers.
    pub(super) fn coordinates(&self, point: Vec3, level: u32) -> DVec3 {
        (point.as_dvec3() / self.side(0) + ORIGIN) * f64::from(1 << level)
    }

    pub(super) fn cube_at(&self, point: Vec3, level: u32) -> Cube {
        Cube { level, index: self.coordinates(point, level).floor().as_ivec3().into() }
    }

    /// The undivided cube that holds a point.
    pub(super) fn leaf_at(&self, point: Vec3) -> Cube {
        let mut cubes = (0..).map(|level| self.cube_at(point, level));
        cubes.find(|cube| !self.divided.contains(cube)).expect("the levels end")
    }

    /// Whether a small box, in the [`coordinates`](Self::coordinates) of a level, meets a divided cube.
    pub(super) fn is_divided(&self, level: u32, low: DVec3, high: DVec3) -> bool {
        let mut cubes = Cube::between(level, low.floor().as_ivec3(), high.floor().as_ivec3());
        cubes.any(|cube| self.divided.contains(&cube))
    }

    /// Whether a chart with these bounds is small enough to stay whole where it lies.
    pub(super) fn keeps_whole(&self, bounds: Bounds) -> bool {
        let levels = self.divided.last().map_or(0, |deepest| deepest.level + 1);
        let is_within =
            |level: u32| bounds.size().max_element() * (1 << level) as f32 <= self.longest_chart;
        let ends_at = |level: u32| {
            let [low, high] = [bounds.min, bounds.max].map(|p| self.coordinates(p, level));
            !self.is_divided(level, low, high)
        };
        is_within(levels) || (0..levels).take_while(|&level| is_within(level)).any(ends_at)
    }
}
