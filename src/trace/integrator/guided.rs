//! Shading with a guide, which decides at each mostly diffuse vertex where the next ray goes, and
//! how many light samples and rays the vertex is worth.
//!
//! Directions are guided by warping the random numbers of the diffuse lobe, so the BSDFs and the MIS
//! weights stay those of the plain integrator. The counts follow the deviation that a sample adds to
//! its pixel (after Rath et al., "EARS: Efficiency-Aware Russian Roulette and Splitting", 2022). Under
//! a count of 1, Russian roulette is played only on a sample's difference from the guide's mean,
//! which is thus a control variate.

use glam::{Vec2, Vec3};

use super::Path;
use super::guiding::{Guiding, VertexCopy};
use super::light_groups::EARLY_BOUNCES;
use super::wavefront::{PathIntegrator, QUEUE_SIZE};
use crate::math::Rgb;
use crate::math::sampling::{
    BELOW_ONE, invert_cosine_hemisphere, rescale, sample_cosine_hemisphere,
};
use crate::scene::Law;
use crate::shading::law::DIELECTRIC_REFLECTANCE;
use crate::support::recorder::Recorder;
use crate::trace::SurfaceHit;
use crate::trace::explain::PathLog;
use crate::trace::guide::{Cell, Histogram, TrainingVertex, TreeKey, grey};
use crate::trace::material::LayeredBsdf;

/// The label of the sampler's fork for Russian roulette. Lamps count theirs from 0.
const ROULETTE_FORK: u32 = u32::MAX;

/// The least and the most light samples of a vertex, and the same for its rays. The least bound the
/// noise from light that the guide has not seen.
const LIGHT_SAMPLES: [f32; 2] = [1.0 / 16.0, 8.0];
const RAYS: [f32; 2] = [1.0 / 8.0, 4.0];
/// Later vertices get this many times the samples that their deviation asks for: theirs are not
/// stratified as well as the first vertex's.
const LATER_FACTOR: f32 = 2.0;

/// A training path that the guide cannot steer yet ends here, since no roulette would end it.
const MAX_UNSTEERED_DEPTH: u32 = 16;

/// Unlike `clamp`, this takes NaN to the lower bound.
#[inline(always)]
fn within(value: f32, [least, most]: [f32; 2]) -> f32 {
    value.max(least).min(most)
}

/// A rough albedo; `None` if what the surface reflects depends too much on the direction.
#[inline(always)]
fn diffuse_reflectance(surface: &SurfaceHit, layered: Option<&LayeredBsdf>) -> Option<Rgb> {
    let color = Rgb::from(surface.point.color);
    if layered.is_some_and(|bsdf| bsdf.is_glass() || bsdf.is_translucent()) {
        return None;
    }
    match surface.material.law {
        Law::Lambert | Law::Lunar { .. } => Some(color),
        Law::Phong { specular, normalized: true, .. } => Some(color + specular),
        Law::Phong { .. } => Some(color + DIELECTRIC_REFLECTANCE),
        Law::Ggx { metallic, .. } if metallic * surface.point.metallic < 0.5 => {
            Some(color + DIELECTRIC_REFLECTANCE)
        }
        _ => None,
    }
}

impl<'t, W: Recorder<PathLog<'t>>> PathIntegrator<'t, W> {
    /// Shades all queued vertices, each as many times as it is worth.
    #[inline(never)]
    pub(super) fn shade_guided(&mut self, guiding: &mut Guiding<'t>) {
        std::mem::swap(&mut guiding.paths, &mut self.paths);
        std::mem::swap(&mut guiding.surfaces, &mut self.surfaces);
        std::mem::swap(&mut guiding.layered, &mut self.layered);
        self.clear_queue();
        let key = |at: &SurfaceHit| bytemuck::cast::<_, TreeKey>([at.position, at.normal()]);
        guiding.keys.clear();
        guiding.keys.extend(guiding.surfaces.iter().map(key));
        guiding.guide.find_cells(&guiding.keys, &mut guiding.cells);
        guiding.lit.clear();
        guiding.scattered.clear();
        (0..guiding.paths.len()).for_each(|vertex| self.plan_vertex(guiding, vertex));
        for copies in guiding.lit.chunks(QUEUE_SIZE) {
            self.queue_copies(guiding, copies);
            self.sample_lights();
            self.clear_queue();
        }
        for copies in guiding.scattered.chunks(QUEUE_SIZE) {
            self.queue_copies(guiding, copies);
            for (index, copy) in copies.iter().enumerate() {
                let is_recorded = guiding.training.is_some() && copy.path.is_recorded;
                if copy.histogram.is_none() && !is_recorded {
                    continue;
                }
                let Some((direction, weight)) = self.warp(index, copy.histogram) else { continue };
                self.paths[index].throughput *= weight;
                if let Some(vertices) = guiding.training.as_mut().filter(|_| is_recorded) {
                    let later = (self.queues.sums.len() - 1 - copy.path.slot as usize) / 2;
                    let own = vertices.len() - 1 - later;
                    (vertices[own].direction, vertices[own].weight) = (direction, weight);
                }
            }
            self.scatter_queue(true);
            self.clear_queue();
        }
    }

    fn queue_copies(&mut self, from: &Guiding<'t>, copies: &[VertexCopy]) {
        for (index, copy) in copies.iter().enumerate() {
            self.paths.push(copy.path);
            self.surfaces.push(from.surfaces[copy.vertex]);
            self.layered.0.extend(from.layered.get(copy.vertex).map(|bsdf| (index, *bsdf)));
        }
        self.prepare_queue();
    }

    /// Decides how many copies of a vertex sample the lights, and how many scatter.
    #[inline(always)]
    fn plan_vertex(&mut self, guiding: &mut Guiding<'t>, vertex: usize) {
        let mut path = Path { is_steered: false, is_recorded: false, ..guiding.paths[vertex] };
        let albedo = diffuse_reflectance(&guiding.surfaces[vertex], guiding.layered.get(vertex));
        let Some(albedo) = albedo else {
            guiding.lit.push(VertexCopy { vertex, path, histogram: None });
            return guiding.scattered.push(VertexCopy { vertex, path, histogram: None });
        };
        let (guide, cell) = (guiding.guide, guiding.guide.cell(guiding.cells[vertex]));
        let (gain, bounces) = (path.throughput * albedo, self.max_depth - 1 - path.depth);
        let (mean_scattered, histogram) = (guide.scattered(&cell, bounces), guide.histogram(&cell));
        let (mut light_count, mut ray_count, mut u) = (1.0, 1.0, Vec2::ZERO);
        if path.importance > 0.0 {
            let worth = grey(gain) * path.importance * LATER_FACTOR;
            let rays = worth * cell.scattered_deviation;
            light_count = (worth * cell.direct_deviation).max(LIGHT_SAMPLES[0]);
            ray_count = within(rays, RAYS);
            // Without this, a path from a dark place would split again at every bright vertex.
            path.importance *= (RAYS[1] / rays).min(1.0);
            u = path.sampler.fork(ROULETTE_FORK).next_2d();
        } else {
            path.importance = importance(&cell, mean_scattered, grey(gain));
            if path.depth == 0 && path.importance > 0.0 {
                ray_count = guiding.first_rays as f32;
                path.importance *= ray_count;
                light_count = (grey(gain) * path.importance * cell.direct_deviation).max(1.0);
            }
        }
        // A delta light's deviation is that of its shadows across the cell, which no sample lowers.
        let most = if self.transport.samples_areas() { LIGHT_SAMPLES[1] } else { 1.0 };
        light_count = light_count.min(most);
        path.is_steered = path.importance > 0.0;
        let copy = |path| VertexCopy { vertex, path, histogram };
        if let Some(vertices) = &mut guiding.training {
            // The last bounce finds only part of the light.
            let has_scattered = u.y < ray_count
                && (bounces > 0 || path.depth == 0)
                && (path.is_steered || path.depth < MAX_UNSTEERED_DEPTH);
            let key = guiding.keys[vertex];
            let own = TrainingVertex { key, albedo, has_scattered, ..TrainingVertex::default() };
            let mut path = self.record(vertices, own, path);
            guiding.lit.push(copy(path));
            (path.slot, path.importance) = (path.slot + 1, path.importance / ray_count.min(1.0));
            return guiding.scattered.extend(has_scattered.then(|| copy(path)));
        }
        let unlit = Guiding::add_copies(&mut guiding.lit, copy(path), light_count, u.x);
        let unscattered = Guiding::add_copies(&mut guiding.scattered, copy(path), ray_count, u.y);
        let control = |scattered| gain * (cell.direct * unlit + scattered * unscattered);
        let early = || match EARLY_BOUNCES.checked_sub(path.bounces) {
            Some(left) => control(guide.scattered(&cell, bounces.min(left.into()))),
            None => Rgb::ZERO,
        };
        self.queues.add_control_variate(&path, control(mean_scattered), early);
    }

    /// Appends a training vertex, and returns its path with the first of its sums and a throughput
    /// of 1.
    fn record(&mut self, all: &mut Vec<TrainingVertex>, own: TrainingVertex, path: Path) -> Path {
        let slot = self.queues.sums.len();
        let back = (slot - path.slot as usize).div_ceil(2);
        if let Some(before) = all.len().checked_sub(back) {
            (all[before].next, all[before].throughput) = (back as u32, path.throughput);
        }
        all.push(own);
        self.queues.sums.extend([Rgb::ZERO; 2]);
        let importance = path.importance * grey(path.throughput);
        Path { slot: slot as u32, throughput: Rgb::ONE, importance, is_recorded: true, ..path }
    }

    /// If a queued vertex's random numbers pick the diffuse lobe, changes them to those that give a
    /// guided direction. Returns that, and the factor on the throughput.
    #[inline(always)]
    fn warp(&mut self, vertex: usize, histogram: Option<&Histogram>) -> Option<(Vec3, f32)> {
        let (normal, (start, chance)) = match self.layered.get(vertex) {
            Some(bsdf) => bsdf.diffuse_technique(),
            None => self.bsdfs[vertex].diffuse_technique(),
        };
        let numbers = &mut self.samples[vertex].bsdf;
        (start..start + chance).contains(&numbers.x).then_some(())?;
        let mut u = numbers.with_x(rescale(numbers.x, start, chance));
        let Some(histogram) = histogram else {
            return Some((sample_cosine_hemisphere(normal, u), 1.0));
        };
        let share = histogram.share;
        let direction;
        if u.x < share {
            direction = histogram.sample(u.with_x(rescale(u.x, 0.0, share)));
            u = invert_cosine_hemisphere(normal, direction);
        } else {
            u.x = rescale(u.x, share, 1.0 - share);
            direction = sample_cosine_hemisphere(normal, u);
        }
        *numbers = u.with_x((start + u.x * chance).min((start + chance) * BELOW_ONE));
        let cosine = direction.dot(normal);
        Some((direction, if cosine > 0.0 { histogram.weight(direction, cosine) } else { 0.0 }))
    }
}

/// [`Path::importance`] from a path's first steered vertex, which passes on `gain` of the light; 0
/// if the guide knows of none there.
fn importance(cell: &Cell, scattered: Rgb, gain: f32) -> f32 {
    // Even light has no deviation, and must not make every later sample seem priceless.
    let deviation = cell.scattered_deviation + 0.2 * grey(scattered) + 0.02 * grey(cell.direct);
    Some((gain * deviation).recip()).filter(|value| value.is_normal()).unwrap_or(0.0)
}
