//! Charts, or UV islands: connected triangles whose normals lie in one cone, projected flat. The
//! angles, shares and tolerances here are empirical.

use glam::{Vec2, Vec3};
use rayon::prelude::*;

use super::octree::{Cube, Octree};
use super::welded::{NONE, WeldedMesh, precise_sum};
use crate::math::Bounds;
use crate::support::parallel;
use crate::support::sort;

/// The cosine of the sharpest bend inside a chart: 40°. Light jumps at a sharper one.
const CREASE: f32 = 0.766;

/// Charts grow within this share of the cone. The rest is for the scraps left between them.
const GROWTH_CONE: f32 = 0.75;
/// A scrap has at most this share of its neighbour's area, and is not worth a gutter of its own.
const SCRAP_AREA: f32 = 0.1;

/// A piece of surface that projects onto its plane without overlap. Lengths are in scene units.
#[derive(Debug)]
pub(crate) struct Chart {
    pub triangles: Vec<u32>,
    /// The edges of the outline, as a triangle and its edge.
    pub border: Vec<(u32, u8)>,
    plane: ChartPlane,
    /// The size of the smallest bounding rectangle found, whose low corner is the plane's origin.
    pub size: Vec2,
    /// The area before projection.
    pub area: f32,
    /// The share of the rectangle that the chart covers.
    pub fullness: f32,
    /// The outline's length along each axis of the rectangle.
    pub perimeter: Vec2,
}

#[derive(Clone, Copy, Debug)]
struct ChartPlane {
    /// A point of the chart, so that flat coordinates keep their precision.
    anchor: Vec3,
    axes: [Vec3; 2],
    anchor_at: Vec2,
}

impl ChartPlane {
    fn across(direction: Vec3, anchor: Vec3) -> Self {
        Self { anchor, axes: direction.any_orthonormal_pair().into(), anchor_at: Vec2::ZERO }
    }

    fn flatten(&self, point: Vec3) -> Vec2 {
        Vec2::from(self.axes.map(|axis| (point - self.anchor).dot(axis))) + self.anchor_at
    }
}

impl Chart {
    /// A point's coordinates in the unit square, in whose middle the chart's rectangle has the
    /// sides `stretch`.
    pub(crate) fn uv(&self, point: Vec3, stretch: Vec2) -> Vec2 {
        ((self.plane.flatten(point) / self.size).clamp(Vec2::ZERO, Vec2::ONE) - 0.5) * stretch + 0.5
    }

    fn new(welded: &WeldedMesh, region: Region, chart_of: &[u32]) -> Self {
        /// The least ratio of a rectangle's sides, about an `f32`'s precision: they are divided by.
        const THINNEST: f32 = 1e-7;
        let Region { triangles, direction } = region;
        let this = chart_of[triangles[0] as usize];
        let border = border_of(welded, &triangles, |twin| chart_of[twin] == this);
        let rough = ChartPlane::across(direction, welded.corners(triangles[0] as usize)[0]);
        let edges: Vec<[Vec2; 2]> = (border.iter())
            .map(|&(triangle, k)| {
                let corners = welded.corners(triangle as usize);
                [k, (k + 1) % 3].map(|k| rough.flatten(corners[usize::from(k)]))
            })
            .collect();
        let (along, low, size) = tightest_rectangle(&edges);
        let axes = [along, along.perp()].map(|a| rough.axes[0] * a.x + rough.axes[1] * a.y);
        let indices = || triangles.iter().map(|&t| t as usize);
        let flat_area =
            precise_sum(indices().map(|t| welded.areas[t] * welded.normals[t].dot(direction)));
        let size = size.max(Vec2::splat(size.max_element() * THINNEST));
        Self {
            plane: ChartPlane { axes, anchor_at: -low, ..rough },
            size,
            area: precise_sum(indices().map(|t| welded.areas[t])),
            fullness: (flat_area / size.x / size.y).min(1.0),
            perimeter: edges.iter().map(|&[a, b]| rotated(b - a, along).abs()).sum(),
            triangles,
            border,
        }
    }
}

/// The charts of a surface. Every triangle with an area is in exactly one.
pub(crate) struct Charts {
    pub list: Vec<Chart>,
    pub of_triangle: Vec<u32>,
}

impl Charts {
    pub(super) fn grow(welded: &WeldedMesh, cone_degrees: f32, octree: &Octree) -> Self {
        let count = welded.triangles.len();
        let mut seeds: Vec<u32> =
            (0..count as u32).filter(|&t| welded.areas[t as usize] > 0.0).collect();
        seeds.par_sort_by(|&a, &b| welded.areas[b as usize].total_cmp(&welded.areas[a as usize]));
        let mut grower = Grower {
            welded,
            cone: libm::cosf((GROWTH_CONE * cone_degrees).to_radians()),
            octree,
            chart_of: vec![NONE; count],
            is_reached: vec![false; count],
        };
        let mut regions = Vec::new();
        for seed in seeds {
            if grower.chart_of[seed as usize] == NONE {
                let region = grower.region_around(seed);
                let chart = regions.len() as u32;
                region.triangles.iter().for_each(|&t| grower.chart_of[t as usize] = chart);
                regions.push(region);
            }
        }
        grower.absorb_scraps(&mut regions, libm::cosf(cone_degrees.to_radians()));
        regions.retain(|region| !region.triangles.is_empty());
        let mut of_triangle = grower.chart_of;
        for (region, chart) in regions.iter().zip(0..) {
            region.triangles.iter().for_each(|&t| of_triangle[t as usize] = chart);
        }
        let list = regions.into_par_iter().map(|r| Chart::new(welded, r, &of_triangle)).collect();
        Self { list, of_triangle }
    }
}

/// A chart while it grows.
struct Region {
    /// The triangles in the order in which they were reached, so that every prefix is connected.
    triangles: Vec<u32>,
    direction: Vec3,
}

struct Grower<'a> {
    welded: &'a WeldedMesh,
    /// The cosine of the cone within which regions grow.
    cone: f32,
    octree: &'a Octree,
    chart_of: Vec<u32>,
    /// Scratch flags by triangle, all false between calls.
    is_reached: Vec<bool>,
}

impl Grower<'_> {
    fn region_around(&mut self, seed: u32) -> Region {
        let Region { mut triangles, direction } =
            self.aimed_fill(seed, None).unwrap_or_else(|| {
                let home = self.octree.leaf_at(centroid(self.welded, seed as usize));
                self.aimed_fill(seed, Some(home)).expect("a fill within a cube is never too large")
            });
        while self.overlaps(&triangles, direction) {
            triangles.truncate(triangles.len() / 2);
        }
        Region { triangles, direction }
    }

    /// A [`flood_fill`](Self::flood_fill) whose cone points at the mean normal of what it reaches.
    fn aimed_fill(&mut self, seed: u32, home: Option<Cube>) -> Option<Region> {
        /// A seed at the rim of what is left would strand the far rim, so the cone is aimed again
        /// at the mean normal: at most so often, and until the cosine of its move is `SETTLED`.
        const REAIMS: usize = 2;
        const SETTLED: f32 = 0.9999;
        let welded = self.welded;
        let own_normal = welded.normals[seed as usize];
        let mut direction = own_normal;
        let mut triangles = self.flood_fill(seed, direction, home)?;
        for _ in 0..REAIMS {
            let weighted = |&t: &u32| {
                welded.normals[t as usize].as_dvec3() * f64::from(welded.areas[t as usize])
            };
            let middle = triangles.iter().map(weighted).sum::<glam::DVec3>().normalize().as_vec3();
            if middle.dot(direction) > SETTLED || middle.dot(own_normal) < self.cone {
                break;
            }
            direction = middle;
            triangles = self.flood_fill(seed, direction, home)?;
        }
        Some(Region { triangles, direction })
    }

    /// The free triangles around a seed that lie in the cone, and in the cube `home`. Without one,
    /// the fill gives up as soon as it is too large for a chart.
    fn flood_fill(&mut self, seed: u32, direction: Vec3, home: Option<Cube>) -> Option<Vec<u32>> {
        let (welded, octree) = (self.welded, self.octree);
        let is_home =
            |t| home.is_none_or(|home| octree.cube_at(centroid(welded, t), home.level) == home);
        let mut reached = vec![seed];
        self.is_reached[seed as usize] = true;
        let (mut next, mut bounds, mut fits) = (0, Bounds::EMPTY, true);
        while fits && let Some(&from) = reached.get(next) {
            next += 1;
            if home.is_none() {
                let grown = bounds.union(Bounds::of(welded.corners(from as usize)));
                fits = grown == bounds || octree.keeps_whole(grown);
                bounds = grown;
            }
            for to in neighbours(welded, from as usize) {
                if !self.is_reached[to]
                    && self.chart_of[to] == NONE
                    && welded.normals[to].dot(direction) >= self.cone
                    && is_home(to)
                {
                    self.is_reached[to] = true;
                    reached.push(to as u32);
                }
            }
        }
        reached.iter().for_each(|&t| self.is_reached[t as usize] = false);
        fits.then_some(reached)
    }

    /// Moves each small region into the neighbour whose cone, of cosine `cone`, holds it best.
    fn absorb_scraps(&mut self, regions: &mut [Region], cone: f32) {
        let welded = self.welded;
        let area = |r: &Region| r.triangles.iter().map(|&t| welded.areas[t as usize]).sum();
        let areas: Vec<f32> = regions.iter().map(area).collect();
        let host_of = |scrap: usize| {
            let triangles = regions[scrap].triangles.iter().map(|&t| t as usize);
            // A piece that fills a small cube was cut off for texels of its own.
            let home = self.octree.leaf_at(centroid(welded, triangles.clone().next()?));
            let side = self.octree.side(home.level) as f32;
            if areas[scrap] >= SCRAP_AREA * side * side {
                return None;
            }
            let near = triangles.clone().flat_map(|t| neighbours(welded, t));
            let mut hosts: Vec<usize> = near.map(|t| self.chart_of[t] as usize).collect();
            hosts.retain(|&host| areas[scrap] < SCRAP_AREA * areas[host]);
            sort::by(&mut hosts, Ord::cmp);
            hosts.dedup();
            let normals = triangles.map(|t| welded.normals[t]);
            let fit = |axis: Vec3| normals.clone().map(|n| n.dot(axis)).fold(1.0, f32::min);
            let fits = hosts.into_iter().map(|host| (fit(regions[host].direction), host));
            let (fit, host) = fits.max_by(|a, b| a.0.total_cmp(&b.0))?;
            (fit >= cone).then_some((host, scrap))
        };
        let mut moves: Vec<_> =
            parallel::map_range(regions.len(), &host_of).into_iter().flatten().collect();
        // The largest host first, so that a region that has moved takes nothing in afterwards.
        sort::by(&mut moves, |a, b| areas[b.0].total_cmp(&areas[a.0]).then(a.cmp(b)));
        for moves in moves.chunk_by(|a, b| a.0 == b.0) {
            let host = &regions[moves[0].0];
            let scraps = moves.iter().flat_map(|&(_, scrap)| &regions[scrap].triangles);
            let joined: Vec<u32> = host.triangles.iter().chain(scraps).copied().collect();
            if !host.triangles.is_empty() && !self.overlaps(&joined, host.direction) {
                regions[moves[0].0].triangles = joined;
                moves.iter().for_each(|&(_, scrap)| regions[scrap].triangles.clear());
            }
        }
    }

    /// Whether a projection overlaps itself. No triangle is flipped, so only those of the rim can.
    fn overlaps(&mut self, triangles: &[u32], direction: Vec3) -> bool {
        /// Normals with this cosine are equal up to rounding, and a plane cannot fold over itself.
        const PLANAR: f32 = 0.999_999;
        let welded = self.welded;
        let is_level = |&t: &u32| welded.normals[t as usize].dot(direction) > PLANAR;
        if triangles.iter().all(is_level) || triangles.len() < 3 {
            return false;
        }
        triangles.iter().for_each(|&t| self.is_reached[t as usize] = true);
        let mut rim = border_of(welded, triangles, |twin| self.is_reached[twin]);
        triangles.iter().for_each(|&t| self.is_reached[t as usize] = false);
        rim.dedup_by_key(|(triangle, _)| *triangle);
        let plane = ChartPlane::across(direction, welded.corners(triangles[0] as usize)[0]);
        any_overlap(rim.iter().map(|&(t, _)| welded.corners(t as usize).map(|p| plane.flatten(p))))
    }
}

fn centroid(welded: &WeldedMesh, triangle: usize) -> Vec3 {
    welded.corners(triangle).iter().sum::<Vec3>() / 3.0
}

/// The triangles that may share a chart with this one.
fn neighbours(welded: &WeldedMesh, own: usize) -> impl Iterator<Item = usize> + Clone {
    let twins = welded.twins[own].into_iter().filter(|&t| t != NONE).map(|t| t as usize);
    twins.filter(move |&twin| {
        welded.materials[twin] == welded.materials[own]
            && welded.normals[twin].dot(welded.normals[own]) >= CREASE
    })
}

fn border_of(
    welded: &WeldedMesh,
    triangles: &[u32],
    is_inside: impl Fn(usize) -> bool,
) -> Vec<(u32, u8)> {
    let edges = triangles.iter().flat_map(|&t| (0..3).map(move |k| (t, k)));
    let is_border = |&(t, k): &(u32, u8)| {
        let twin = welded.twins[t as usize][usize::from(k)];
        twin == NONE || !is_inside(twin as usize)
    };
    edges.filter(is_border).collect()
}

/// Whether any two counter-clockwise triangles overlap: a sweep along x, with separating axes.
fn any_overlap(triangles: impl Iterator<Item = [Vec2; 3]>) -> bool {
    /// Overlap below this share of the largest coordinate is rounding along a shared edge.
    const TOUCHING: f32 = 1e-5;
    let mut boxed: Vec<_> =
        triangles.map(|t @ [a, b, c]| (a.min(b).min(c), a.max(b).max(c), t)).collect();
    sort::by(&mut boxed, |a, b| a.0.x.total_cmp(&b.0.x));
    let reach = boxed.iter().map(|(low, high, _)| low.abs().max(high.abs()).max_element());
    let touching = reach.fold(0.0, f32::max) * TOUCHING;
    let is_apart = |one: &[Vec2; 3], other: &[Vec2; 3]| {
        (0..3).any(|k| {
            let edge = one[(k + 1) % 3] - one[k];
            other.iter().all(|&p| edge.perp_dot(p - one[k]) <= touching * edge.length())
        })
    };
    boxed.iter().enumerate().any(|(index, (low, high, one))| {
        let near = boxed[index + 1..].iter().take_while(|next| next.0.x < high.x);
        near.filter(|next| next.0.y < high.y && low.y < next.1.y)
            .any(|(_, _, other)| !is_apart(one, other) && !is_apart(other, one))
    })
}

/// A vector in the frame whose x axis is the unit vector `along`.
fn rotated(vector: Vec2, along: Vec2) -> Vec2 {
    Vec2::new(along.dot(vector), along.perp_dot(vector))
}

/// The x axis, low corner and size of a small rectangle around an outline. It lies along one of
/// a few edges spread over the outline's length.
fn tightest_rectangle(edges: &[[Vec2; 2]]) -> (Vec2, Vec2, Vec2) {
    /// About so many directions are tried, which bounds the cost on a long outline.
    const TRIES: f32 = 24.0;
    let step = edges.iter().map(|[a, b]| a.distance(*b)).sum::<f32>() / TRIES;
    let mut walked = 0.0;
    let directions = edges.iter().filter_map(|&[a, b]| {
        walked += a.distance(b);
        (walked >= step).then(|| {
            walked = 0.0;
            (b - a).try_normalize()
        })?
    });
    let rectangle = |along: Vec2| {
        let points = edges.iter().map(|edge| rotated(edge[0], along));
        let (low, high) = points
            .fold((Vec2::INFINITY, Vec2::NEG_INFINITY), |(low, high), p| (low.min(p), high.max(p)));
        (along, low, high - low)
    };
    let smaller = |a: (Vec2, Vec2, Vec2), b: (Vec2, Vec2, Vec2)| {
        if b.2.element_product() < a.2.element_product() { b } else { a }
    };
    directions.map(rectangle).fold(rectangle(Vec2::X), smaller)
}
