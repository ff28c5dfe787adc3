//! How closely each chart side will be looked at.
//!
//! The survey's cameras are spread evenly through the free space, where a small object on a wide
//! ground is a speck. Three more kinds of viewer are added to them: the scene's own cameras, visitors
//! who wander off into what those show, and onlookers around small objects. Every constant here is
//! empirical.

use glam::{Vec2, Vec3};

use super::charts::Charts;
use super::parts::Parts;
use super::scale::MIN_COUNTED_AREA;
use super::sides::{ChartSide, Survey};
use super::welded::{FaceId, precise_sum};
use super::world::{Purpose, World};
use crate::math::sampling::{Distribution, Sampler, sample_sphere};
use crate::support::{parallel, sort};
use crate::trace::{Ray, camera_ray};

/// The rays of one visitor or onlooker.
const GLANCES: usize = 8;
/// The bounds of importance. What is seen more often than that is zoomed.
const IMPORTANCE: [f32; 2] = [0.03, 4.0];

/// Adds the viewers to the importance of the survey's sides, and sets their zoom.
pub(super) fn add_viewers(world: &World, charts: &Charts, parts: &Parts, survey: &mut Survey) {
    /// The rays of each kind of viewer: a share of the survey's, within bounds.
    const RAYS: (usize, [usize; 2]) = (12, [1 << 13, 1 << 18]);
    /// The weights of the viewers, beside the survey's 1. So what no camera shows keeps two fifths of
    /// its importance, and its texels grow by about a third.
    const CAMERAS: f32 = 1.0;
    const VISITORS: f32 = 0.5;
    const ONLOOKERS: f32 = 0.3;
    let (bounds, rays) = (world.scene.bounds(), (survey.rays / RAYS.0).clamp(RAYS.1[0], RAYS.1[1]));
    let mut kinds: Vec<(f32, Vec<FaceId>)> = Vec::new();
    if !world.prepared.placed_cameras.is_empty() {
        let sights = parallel::map_range(rays, &|index| Sight::of_camera(world, index));
        let sights: Vec<_> = sights.into_iter().flatten().collect();
        let starts: Vec<_> = sights.iter().take(rays / GLANCES).collect();
        let mut depths: Vec<f32> = starts.iter().map(|sight| sight.depth).collect();
        sort::by(&mut depths, f32::total_cmp);
        let stride = depths.get(depths.len() / 2).copied().unwrap_or_default();
        let visits = parallel::map_range(starts.len(), &|k| visit(world, *starts[k], stride, k));
        kinds.push((CAMERAS, sights.iter().map(|sight| sight.face).collect()));
        kinds.push((VISITORS, visits.concat()));
    }
    kinds.retain(|(_, faces)| !faces.is_empty());
    // Onlookers take nothing from the others: what they see is a small part of the area.
    let all = 1.0 + kinds.iter().map(|kind| kind.0).sum::<f32>();
    let weight = ONLOOKERS * parts.sparseness(bounds);
    if let Some(small) = parts.small_ones(bounds).filter(|_| weight > 0.0) {
        let looks = parallel::map_range(2 * rays / GLANCES, &|k| look_on(world, parts, &small, k));
        kinds.push((weight, looks.concat()));
    }

    // Importance is in hits for a unit of area, and each kind of viewer gets its weight of all hits.
    let area = |side: &ChartSide| charts.list[side.chart].area;
    let surveyed = precise_sum(survey.sides.iter().map(|side| side.importance * area(side)));
    // Wanderers all but miss a thin strip, which must not leave the other viewers without weight.
    let surveyed = surveyed.max(MIN_COUNTED_AREA * world.welded.area());
    let mut sums: Vec<f32> = survey.sides.iter().map(|side| side.importance).collect();
    for (weight, faces) in &kinds {
        let scale = weight * surveyed / faces.len().max(1) as f32;
        let densities = hit_densities(charts, parts, survey, faces);
        sums.iter_mut().zip(densities).for_each(|(sum, density)| *sum += density * scale);
    }
    for (side, sum) in survey.sides.iter_mut().zip(sums).filter(|(_, sum)| sum.is_finite()) {
        side.importance = (sum / all).clamp(IMPORTANCE[0], IMPORTANCE[1]);
        side.zoom = (sum / all / IMPORTANCE[1]).max(1.0).sqrt();
    }
}

/// Each side's hits for a unit of area. One with few hits follows the rest of its part.
fn hit_densities(charts: &Charts, parts: &Parts, survey: &Survey, faces: &[FaceId]) -> Vec<f32> {
    /// So many hits are trusted by half, and so many could have missed a side by chance.
    const FEW: f32 = 2.0;
    let mut hits = vec![0.0; survey.sides.len()];
    faces.iter().filter_map(|&face| survey.index_of(face)).for_each(|side| hits[side] += 1.0);
    let part_side = |side: &ChartSide| {
        let part = parts.of_triangle[charts.list[side.chart].triangles[0] as usize];
        2 * part as usize + usize::from(side.back)
    };
    let mut of_part = vec![Vec2::ZERO; 2 * parts.list.len()];
    for (side, &hits) in survey.sides.iter().zip(&hits) {
        of_part[part_side(side)] += Vec2::new(hits, charts.list[side.chart].area);
    }
    let density = |(side, hits): (&ChartSide, f32)| {
        let (part, area) = (of_part[part_side(side)], charts.list[side.chart].area);
        let prior = (part.x / part.y * area).min(FEW);
        (hits * hits + FEW * prior) / (hits + FEW) / area
    };
    survey.sides.iter().zip(hits).map(density).collect()
}

/// A ray with a unit direction, and what it shows.
#[derive(Clone, Copy)]
struct Sight {
    ray: Ray,
    face: FaceId,
    depth: f32,
}

impl Sight {
    fn along(world: &World, ray: Ray, sampler: &Sampler) -> Option<Self> {
        let found = world.visible_hit(ray, sampler)?;
        Some(Self { ray, face: found.at.face, depth: found.hit.distance })
    }

    /// Through a random point of the picture of one of the scene's cameras.
    fn of_camera(world: &World, index: usize) -> Option<Self> {
        let (cameras, size) = (&world.prepared.placed_cameras, world.scene.options().size);
        let (camera, turn) = (index % cameras.len(), index / cameras.len());
        let view = cameras[camera].view(size.width, size.height, world.scene.bounds());
        let mut sampler = world.sampler(Purpose::Camera, camera as u64, turn as u32);
        let pixel = sampler.next_2d() * Vec2::new(size.width as f32, size.height as f32);
        Self::along(world, camera_ray(&view, pixel).normalized(), &sampler)
    }
}

/// What a visitor sees who steps towards what a camera shows, looks about, and goes on so.
fn visit(world: &World, start: Sight, stride: f32, index: usize) -> Vec<FaceId> {
    /// A step ends within this share of the way to a wall.
    const WALL_MARGIN: f32 = 0.8;
    let mut sampler = world.sampler(Purpose::Visitor, 0, index as u32);
    let (mut ray, mut free, mut seen) = (start.ray, start.depth, Vec::new());
    for _ in 0..GLANCES {
        let step = sampler.next_1d() * (WALL_MARGIN * free).min(stride);
        ray = Ray::new(ray.origin + ray.direction * step, sample_sphere(sampler.next_2d()));
        let sight = Sight::along(world, ray, &sampler);
        // Visitors do not fly off into the sky.
        free = sight.map_or(0.0, |sight| sight.depth);
        seen.extend(sight.map(|sight| sight.face));
    }
    seen
}

/// What an onlooker sees of a small part and its surroundings, where its shadow falls.
fn look_on(world: &World, parts: &Parts, small: &Distribution, index: usize) -> Vec<FaceId> {
    /// The onlooker's distance, and the radius of the surroundings, in the part's diagonals.
    const DISTANCE: f32 = 2.0;
    const SURROUNDINGS: f32 = 1.5;
    let mut sampler = world.sampler(Purpose::Onlooker, 0, index as u32);
    let part = parts.list[small.sample(sampler.next_1d()).0];
    let (centre, size) = (part.bounds.centre(), part.diagonal());
    let eye = centre + sample_sphere(sampler.next_2d()) * (DISTANCE * size);
    let glance = |_| {
        let offset = sample_sphere(sampler.next_2d()) * (sampler.next_1d() * SURROUNDINGS * size);
        let direction = Vec3::try_normalize(centre + offset - eye)?;
        Some(Sight::along(world, Ray::new(eye, direction), &sampler)?.face)
    };
    let seen: Vec<FaceId> = (0..GLANCES).filter_map(glance).collect();
    // One who sees no small part stands under the ground, or behind a wall.
    let is_small = |face: &FaceId| parts.at(face.triangle()).is_small_in(world.scene.bounds());
    if seen.iter().any(is_small) { seen } else { Vec::new() }
}
