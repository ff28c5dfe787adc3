//! What the light of a bake will cost: its rays are counted from the plan, and a few of each kind
//! are timed in the scene itself. Every constant here is empirical.

use std::hint::black_box;
use std::time::Instant;

use glam::Vec3;

use super::finish::{Finish, Finishes};
use super::refine::{REFINED_PER_CELL, SUBDIVIDED_PER_CELL, longest_edge_at};
use crate::bake::prepare::{FaceId, FacePoint, Plan, Purpose, World};
use crate::math::Rgb;
use crate::math::sampling::{Distribution, Sampler, sample_barycentrics, sample_cosine_hemisphere};
use crate::trace::{LampMask, Ray, RayStream, ShadowSampling, SurfaceHit};

/// The points that are timed, and the samples at each.
const POINTS: u32 = 128;
const SAMPLES: u32 = 32;

/// Counts, and times on one thread in seconds.
pub(crate) struct LightCost {
    pub vertices: f64,
    pub links: f64,
    /// The time of the survey and of the whole illumination map.
    pub map_seconds: f64,
    /// What its material and the lamps add to the time of a texel's sample.
    pub sample_seconds: f64,
}

impl LightCost {
    pub(crate) fn of(plan: &Plan) -> Self {
        /// The time of a gather ray in the bake, over that of one that is timed: its hit is looked
        /// up, some rays are aimed beside it, and the caches are colder.
        const OVERHEAD: f64 = 2.0;
        /// What a vertex costs but for its gather rays and links, in such rays.
        const VERTEX_RAYS: f64 = 40.0;
        /// What a ray of the survey costs beside one that is traced in a batch.
        const SINGLE_RAY: f64 = 3.0;
        let MapSize { vertices, links, rays } = MapSize::of(plan);
        let [ray, light, sample] = timed(plan);
        // A light sample goes with every other ray.
        let gathered = (links + rays) * (ray + light / 2.0) * OVERHEAD;
        let map_seconds =
            gathered + (vertices * VERTEX_RAYS + plan.survey.rays as f64 * SINGLE_RAY) * ray;
        Self { vertices, links, map_seconds, sample_seconds: sample }
    }
}

#[derive(Default)]
struct MapSize {
    vertices: f64,
    links: f64,
    /// Those of final gathering.
    rays: f64,
}

impl MapSize {
    fn of(plan: &Plan) -> Self {
        /// The vertices that bisection leaves for a square, and for a length, of the longest edge.
        const PER_SQUARE: f32 = 3.0;
        const PER_LENGTH: f32 = 1.0;
        /// The share of its allowance that refinement usually takes, and its vertices' size in cells.
        const REFINED: (f64, f32) = (0.7, 0.25);
        let (welded, scale, preset) =
            (plan.world.welded, plan.scale, plan.options.quality.preset());
        let sides = plan.survey.sides.iter().map(|side| {
            let (chart, edge) =
                (plan.chart(side), longest_edge_at(side.importance) * scale.spacing / side.zoom);
            let along = |&triangle: &u32| {
                let [a, b, c] = welded.corners(triangle as usize);
                (a.distance(b).max(b.distance(c)).max(c.distance(a)) / edge).floor()
            };
            let own = (chart.triangles.len() + chart.border.len()) as f32 / 2.0;
            let added = PER_SQUARE * chart.area / (edge * edge)
                + PER_LENGTH * chart.triangles.iter().map(along).sum::<f32>();
            (side, own, added)
        });
        let sides: Vec<_> = sides.collect();
        let added: f32 = sides.iter().map(|&(_, _, added)| added).sum();
        let allowed = ((SUBDIVIDED_PER_CELL * scale.map_cells) as f32 / added).min(1.0);
        let coarse: f32 = sides.iter().map(|&(_, own, added)| own + added * allowed).sum();
        // A vertex has two leaves, and a leaf one more node above it.
        let nodes = 4 * coarse as usize;
        let refined = REFINED.0 * (REFINED_PER_CELL * scale.map_cells) as f64;
        let rays = refined * f64::from(preset.gather_count(REFINED.1, nodes));
        let mut size = Self { vertices: refined, links: 0.0, rays };
        for (side, own, added) in sides {
            let count = own + added * allowed;
            let cells = (plan.chart(side).area / count).sqrt() / scale.spacing * side.zoom;
            size.vertices += f64::from(count);
            size.links += f64::from(count * preset.link_count(cells) as f32);
            size.rays += f64::from(
                count * preset.gather_count(cells * side.importance.sqrt(), nodes) as f32,
            );
        }
        size
    }
}

/// The seconds of a gather ray with its specular bounces, of a light sample, and of a texel's sample.
fn timed(plan: &Plan) -> [f64; 3] {
    let (world, points) = (plan.world, points(plan));
    let (finishes, mut stream) = (Finishes::of(world.scene), RayStream::default());
    let samplers = || (0..SAMPLES).map(|index| world.sampler(Purpose::Pilot, 0, index));
    let ray = seconds(world, &points, &mut |at, point| {
        let direction = |mut s: Sampler| sample_cosine_hemisphere(point.normal(), s.next_2d());
        let rays: Vec<_> = samplers().map(|s| Ray::new(world.above(at), direction(s))).collect();
        world.tracer.closest_hits(&rays, &mut stream, |index, hit| {
            let sampler = world.sampler(Purpose::Pilot, at.face.index() as u64, index as u32);
            let finish =
                hit.map(|hit| finishes.get(world.scene.objects()[hit.object as usize].material));
            if finish == Some(Finish::Other)
                && let Some(stop) = world.resolve(hit.copied(), &rays[index], &sampler)
            {
                let bounces = world.scene.options().bounces;
                black_box(world.follow_specular((point, &stop), sampler, bounces, |_, _| {}));
            }
        });
    });
    let light = seconds(world, &points, &mut |_, point| {
        for mut sampler in samplers().filter(|_| world.tracer.has_area_light()) {
            black_box(world.lights.light_sampled_irradiance(point, &mut sampler));
        }
    });
    let (shadow_rays, edge_samples) =
        (plan.options.quality.preset().shadow_rays, plan.edge_samples());
    let has_lamps = plan.options.bakes_lamps() && !world.lights.lamps.is_empty();
    let sample = seconds(world, &points, &mut |at, _| {
        let finish = finishes.get(world.welded.materials[at.face.triangle()] as usize);
        let sample = |rank: u32, around| {
            let point = black_box(world.shading_point(at, [Vec3::ZERO; 2]));
            let (sampler, rays) =
                (world.sampler(Purpose::Pilot, 0, 0), 2 * shadow_rays / edge_samples);
            let sampling = ShadowSampling { sampler, rank, around, rays };
            has_lamps.then(|| {
                black_box(world.lights.sampled_lamp_irradiance(&point, sampling, Rgb::ZERO)).1
            })
        };
        let ranks = (0..SAMPLES).filter(|_| has_lamps || finish == Finish::Other);
        let around = ranks.filter_map(|rank| sample(rank, None)).reduce(LampMask::union);
        if around.is_some_and(LampMask::has_edge) {
            for rank in 0..SAMPLES * edge_samples / plan.samples_per_texel() {
                sample(rank, around);
            }
        }
    });
    [ray, light, sample]
}

/// Points on the baked sides, as dense as their rays and texels are.
fn points(plan: &Plan) -> Vec<FacePoint> {
    let sides = &plan.survey.sides;
    let weights = sides
        .iter()
        .map(|side| f64::from(plan.chart(side).area * side.importance * side.zoom * side.zoom));
    let Some(by_side) = Distribution::new(weights) else { return Vec::new() };
    let point = |index| {
        let mut sampler = plan.world.sampler(Purpose::Pilot, 1, index);
        let (pick, bary) = (sampler.next_2d(), sample_barycentrics(sampler.next_2d()));
        let side = &sides[by_side.sample(pick.x).0];
        let triangles = &plan.chart(side).triangles;
        let triangle = triangles[(f64::from(pick.y) * triangles.len() as f64) as usize];
        FacePoint { face: FaceId::new(triangle, side.back), bary: bary.truncate() }
    };
    (0..POINTS).map(point).collect()
}

/// The mean time of one of the samples that `work` takes at each point. Of two runs the quicker
/// counts: the other may have had cold caches, or been interrupted.
fn seconds(
    world: &World,
    points: &[FacePoint],
    work: &mut dyn FnMut(FacePoint, &SurfaceHit),
) -> f64 {
    let at_point = |&at: &FacePoint| {
        let point = world.shading_point(at, [Vec3::ZERO; 2]);
        let [a, b] = [(); 2].map(|()| {
            let started = Instant::now();
            work(at, &point);
            started.elapsed()
        });
        a.min(b).as_secs_f64()
    };
    points.iter().map(at_point).sum::<f64>() / f64::from(POINTS * SAMPLES)
}
