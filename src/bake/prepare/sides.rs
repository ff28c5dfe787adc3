//! The visibility survey: which sides of the charts are baked, and how much each matters.
//!
//! Random cameras set out from the scene's own and wander through the free space, and photons
//! leave the lights. A side that neither reaches, such as the inside of a closed box, is left out,
//! and the other side shows in its place. Every constant here is empirical.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use glam::{Vec2, Vec3};

use super::charts::Charts;
use super::parts::Parts;
use super::welded::{CENTROID, FaceId, FacePoint, NONE};
use super::world::{Purpose, World};
use crate::math::Bounds;
use crate::math::sampling::{sample_cosine_hemisphere, sample_sphere};
use crate::support::parallel;
use crate::support::progress::{Progress, Stage};
use crate::trace::Ray;

/// Camera rays for each cell of the illumination map, and in all at least: enough to hit all but
/// the smallest charts. Photons get half as many.
const RAYS_PER_CELL: usize = 16;
const MIN_RAYS: usize = 1 << 15;
/// Enough steps for a camera to leave its start behind, and bounces for light to turn corners.
const WALK_STEPS: usize = 32;
const PHOTON_BOUNCES: usize = 4;
/// With fewer hits to be expected, having none proves nothing.
const CONCLUSIVE_HITS: f32 = 8.0;

/// The front or the back of a chart. Each that is exported gets a texture of its own.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ChartSide {
    pub chart: usize,
    pub back: bool,
    /// How often random cameras see a unit of its area; 1 is the mean. It earns texels and rays.
    pub importance: f32,
    /// How many times finer than the scene's its texels and its illumination map are, where it is
    /// seen from close by. `importance` is then that of a unit of area so magnified.
    pub zoom: f32,
    pub sidedness: Sidedness,
}

/// How a chart side appears in the export.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sidedness {
    /// It also stands in for the other side, which is not baked.
    TwoSided,
    OneSided,
    /// The back of a one-sided material: it bounces light, but is not exported.
    Hidden,
}

pub(crate) struct Survey {
    pub sides: Vec<ChartSide>,
    /// Each face's index into `sides`, or [`NONE`].
    side_of_face: Vec<u32>,
    /// About how many rays the survey traced.
    pub rays: usize,
}

impl Survey {
    pub(super) fn new(
        world: &World,
        (charts, parts): (&Charts, &Parts),
        cells: usize,
        max_rays: usize,
        progress: Progress,
    ) -> Self {
        let rays = (RAYS_PER_CELL * cells).max(MIN_RAYS).min(max_rays);
        let (walks, photons) = (rays / WALK_STEPS, rays / PHOTON_BOUNCES / 2);
        let counters = || Vec::from_iter(charts.list.iter().map(|_| Counters::default()));
        let (seen, reached) = (counters(), counters());
        let count = |counters: &[Counters], face: FaceId| {
            if let Some(hits) = counters.get(charts.of_triangle[face.triangle()] as usize) {
                hits[usize::from(face.is_back())].fetch_add(1, Relaxed);
            }
        };
        let stage = Stage::start(progress, "surveying", walks);
        parallel::for_each(0..walks as u32, |index| {
            walk(world, index, |face| [&seen, &reached].iter().for_each(|hits| count(hits, face)));
            stage.advance(1);
        });
        parallel::for_each(0..photons as u32, |index| {
            let mut bounces = 0;
            world.trace_photon(index, |hit, _| {
                count(&reached, hit.at.face);
                bounces += 1;
                bounces < PHOTON_BOUNCES
            });
        });
        let [seen, reached] =
            [seen, reached].map(|hits| HitCounts::new(charts, hits, &parts.of_triangle));
        let baked = |chart| baked_sides(world, &reached, chart);
        let sides = chart_sides(world, &seen, parallel::map_range(charts.list.len(), &baked));
        let mut side_of_face = vec![NONE; 2 * charts.of_triangle.len()];
        for (index, side) in sides.iter().enumerate() {
            for &triangle in &charts.list[side.chart].triangles {
                side_of_face[FaceId::new(triangle, side.back).index()] = index as u32;
            }
        }
        Self { sides, side_of_face, rays: rays * 3 / 2 }
    }

    /// The index into `sides` of a face's chart side; `None` if the face is not baked.
    pub(crate) fn index_of(&self, face: FaceId) -> Option<usize> {
        let index = self.side_of_face[face.index()];
        (index != NONE).then_some(index as usize)
    }

    /// The chart side that a face belongs to; `None` if the face is not baked.
    pub(crate) fn side_of(&self, face: FaceId) -> Option<&ChartSide> {
        self.sides.get(self.side_of_face[face.index()] as usize)
    }
}

/// One camera's Metropolis walk, which in the long run is uniform over the space it can reach.
fn walk(world: &World, index: u32, see: impl Fn(FaceId)) {
    /// The longest step, in diagonals: a walk crosses the scene, and sees it from outside too.
    const STRIDE: f32 = 0.25;
    /// A step ends within this share of the way to a wall, less so many ray offsets, so that
    /// rounding never carries the camera through.
    const WALL_MARGIN: (f32, f32) = (0.9, 8.0);
    let (bounds, cameras) = (world.scene.bounds(), world.scene.cameras());
    let stride = bounds.size().length() * STRIDE;
    let arena = Bounds { min: bounds.min - stride, max: bounds.max + stride };
    let mut eye = cameras[index as usize % cameras.len()].position.clamp(arena.min, arena.max);
    let mut sampler = world.sampler(Purpose::Walk, 0, index);
    let free = |distance: f32| WALL_MARGIN.0 * distance - WALL_MARGIN.1 * world.ray_offset;
    for _ in 0..WALK_STEPS {
        let ray = Ray::new(eye, sample_sphere(sampler.next_2d()));
        let wall = world.visible_hit(ray, &sampler);
        wall.iter().for_each(|wall| see(wall.at.face));
        let step = sampler.next_1d() * stride;
        let next = eye + ray.direction * step;
        if wall.is_none_or(|wall| step < free(wall.hit.distance)) && arena.with(next) == arena {
            eye = next;
        }
    }
}

/// Hits on the front and the back of a chart, while threads add to them.
type Counters = [AtomicU32; 2];

/// Hits on the front (x) and the back (y) of each chart.
struct HitCounts<'a> {
    charts: &'a Charts,
    hits: Vec<Vec2>,
    /// The same counts for the whole connected component of each chart, with its area as z.
    component_hits: Vec<Vec3>,
}

impl<'a> HitCounts<'a> {
    /// `components` numbers the connected component of each triangle.
    fn new(charts: &'a Charts, counters: Vec<Counters>, components: &[u32]) -> Self {
        let load = |counters: Counters| counters.map(|n| n.into_inner() as f32).into();
        let hits: Vec<Vec2> = counters.into_iter().map(load).collect();
        let of_chart = charts.list.iter().map(|c| components[c.triangles[0] as usize] as usize);
        let mut sums = vec![Vec3::ZERO; of_chart.clone().max().map_or(0, |last| last + 1)];
        for ((hits, chart), component) in hits.iter().zip(&charts.list).zip(of_chart.clone()) {
            sums[component] += hits.extend(chart.area);
        }
        Self { charts, hits, component_hits: of_chart.map(|component| sums[component]).collect() }
    }
}

/// Whether the front and the back of a chart are baked. At least one is.
fn baked_sides(world: &World, reached: &HitCounts, index: usize) -> [bool; 2] {
    /// A chart too small to tell follows its component, even on a side with this share of the
    /// other side's hits: a needless side costs little, and a missing one shows.
    const MINORITY: f32 = 0.25;
    let (chart, own) = (&reached.charts.list[index], reached.hits[index]);
    let (all, area) = (reached.component_hits[index].truncate(), reached.component_hits[index].z);
    let mut sides = [0, 1].map(|side| {
        if own[side] > 0.0 {
            true
        } else if all.element_sum() < CONCLUSIVE_HITS {
            faces_open_space(world, reached, FaceId::new(chart.triangles[0], side == 1))
        } else {
            let is_too_small = all[side] * (chart.area / area) < CONCLUSIVE_HITS;
            all[side] > all[1 - side] || is_too_small && all[side] > all[1 - side] * MINORITY
        }
    });
    sides[0] |= !sides[1] || !world.prepared.material(chart.triangles[0] as usize).two_sided;
    sides
}

/// For components too small to be hit: whether half of a face's rays reach the sky or a hit side.
fn faces_open_space(world: &World, reached: &HitCounts, face: FaceId) -> bool {
    /// Few rays tell inside from outside, and a scene may have a million such components.
    const RAYS: u32 = 8;
    let origin = world.above(FacePoint { face, bary: CENTROID });
    let is_reached = |face: FaceId| {
        let hits = reached.hits.get(reached.charts.of_triangle[face.triangle()] as usize);
        hits.is_some_and(|hits| hits[usize::from(face.is_back())] > 0.0)
    };
    let is_open = |&index: &u32| {
        let mut sampler = world.sampler(Purpose::Probe, face.index() as u64, index);
        let direction = sample_cosine_hemisphere(world.welded.normal(face), sampler.next_2d());
        let hit = world.intersect(&Ray::new(origin, direction), &sampler);
        hit.is_none_or(|hit| is_reached(hit.at.face))
    };
    (0..RAYS).filter(is_open).count() as u32 >= RAYS / 2
}

/// The sides that are `baked`, each with its importance.
fn chart_sides(world: &World, seen: &HitCounts, baked: Vec<[bool; 2]>) -> Vec<ChartSide> {
    /// Few hits say little, so each estimate is shrunk towards a prior that is worth so many.
    const PRIOR_HITS: f32 = 4.0;
    /// The prior of a component: one of its two sides is usually hidden.
    const PRIOR_IMPORTANCE: f32 = 0.5;
    /// The bounds of importance: no side starves, and none takes the whole budget.
    const BOUNDS: [f32; 2] = [0.03, 4.0];
    let (mut hits, mut area) = (0.0, 0.0);
    for (own, chart) in seen.hits.iter().zip(&seen.charts.list) {
        hits += f64::from(own.element_sum());
        area += f64::from(chart.area * own.min(Vec2::ONE).element_sum());
    }
    let hits_per_area = (hits / area) as f32;
    let shrunk = |hits: f32, area: f32, prior: f32| {
        (hits + PRIOR_HITS * prior) / (area * hits_per_area + PRIOR_HITS)
    };
    let mut sides = Vec::new();
    for (chart, is_baked) in baked.into_iter().enumerate() {
        let (shape, component) = (&seen.charts.list[chart], seen.component_hits[chart]);
        let two_sided = world.prepared.material(shape.triangles[0] as usize).two_sided;
        for side in (0..2).filter(|&side| is_baked[side]) {
            let sidedness = match (two_sided, is_baked[1 - side]) {
                (false, _) if side == 1 => Sidedness::Hidden,
                (true, false) => Sidedness::TwoSided,
                _ => Sidedness::OneSided,
            };
            let prior = shrunk(component[side], component.z, PRIOR_IMPORTANCE);
            let own = shrunk(seen.hits[chart][side], shape.area, prior);
            let importance = if own.is_finite() { own.clamp(BOUNDS[0], BOUNDS[1]) } else { 1.0 };
            sides.push(ChartSide { chart, back: side == 1, importance, zoom: 1.0, sidedness });
        }
    }
    sides
}
