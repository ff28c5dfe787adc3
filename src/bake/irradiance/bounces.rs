//! All bounces but the last, on the unrefined map. The last is gathered from this solution, which
//! averages its noise away.
//!
//! As in radiosity, each vertex sends its rays once, and keeps them as links to the vertices that
//! they hit. A bounce is then a sum over links, with no ray at all. Every constant is empirical.

use glam::Vec3;

use super::bright::BrightLeaves;
use super::hemisphere::{DiffuseHit, Hemisphere};
use super::locate::Location;
use super::solver::Solver;
use crate::bake::options::{QualityPreset, Transport};
use crate::bake::prepare::Purpose;
use crate::math::sampling::Sampler;
use crate::math::{Rgb, luminance};
use crate::support::parallel;
use crate::support::progress::Stage;

/// The fewest rays, and the fewest light samples, of a vertex.
const MIN_LINKS: u32 = 8;

/// A stored ray, which brings the irradiance of `vertex` times `weight`.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
struct BounceLink {
    vertex: u32,
    weight: Rgb,
}

type Links = Box<[BounceLink]>;

fn along(links: &Links, irradiance: &[Rgb]) -> Rgb {
    links.iter().map(|link| link.weight * irradiance[link.vertex as usize]).sum()
}

/// The irradiance on the unrefined map.
pub(super) struct CoarseLight {
    /// At each vertex.
    pub total: Vec<Rgb>,
    /// The part that casts sharp shadows: the direct light of lamps and of small emitters.
    pub sharp: Vec<Rgb>,
    /// By node: a leaf's mean, and the length of a ray from which on that mean will do.
    means: Vec<(Rgb, f32)>,
    pub bright: Option<BrightLeaves>,
}

impl QualityPreset {
    /// The links of a vertex that is so many cells across: in proportion to its area.
    pub(super) fn link_count(self, cells: f32) -> u32 {
        ((self.links as f32 * cells * cells) as u32)
            .clamp(MIN_LINKS, self.links)
            .next_power_of_two()
    }
}

impl Solver<'_> {
    /// The irradiance after `bounces` bounces.
    pub(super) fn irradiance_after(&mut self, bounces: u32) -> CoarseLight {
        let count = self.mesh.vertices.len();
        let stage = Stage::start(self.progress, "bouncing", count);
        let lamps = self.sample_leaves();
        let per_area = |flux: Rgb, area: f32| if area > 0.0 { flux / area } else { Rgb::ZERO };
        let sharp = self.exchange.map(0..count, |(): &mut (), vertex| {
            per_area(lamps[vertex].0, lamps[vertex].1) + self.small_emitters(vertex)
        });
        let is_forward = self.plan.options.transport == Transport::Forward;
        let keeps_links = !is_forward && bounces > 0;
        let bright = keeps_links.then(|| self.first_bright_leaves(&sharp)).flatten();
        let linked = self.exchange.map(0..count, |found, vertex| {
            stage.advance(1);
            let rays = (Purpose::Links, self.link_count(vertex), bounces);
            let (wide, links) =
                self.links_of(vertex, rays, (bright.as_ref(), luminance(sharp[vertex])), found);
            (sharp[vertex] + wide, if keeps_links { links } else { Links::default() })
        });
        let (direct, links): (Vec<Rgb>, Vec<Links>) = linked.into_iter().unzip();
        let total = if is_forward {
            let links = (0..count).map(|vertex| u64::from(self.link_count(vertex))).sum();
            let flux = self.forward_flux(bounces, links);
            parallel::map_range(count, &|v| direct[v] + per_area(flux[v], lamps[v].1))
        } else {
            let bounce = |last: Vec<Rgb>, _| {
                parallel::map_range(count, &|v| direct[v] + along(&links[v], &last))
            };
            (0..bounces).fold(direct.clone(), bounce)
        };
        drop(links);
        self.coarse_light(total, sharp)
    }

    fn coarse_light(&self, total: Vec<Rgb>, sharp: Vec<Rgb>) -> CoarseLight {
        let ambient: Vec<_> =
            total.iter().zip(&sharp).map(|(total, sharp)| total - sharp).collect();
        let means = parallel::map_range(self.coarse_nodes, &|index| {
            let node = self.mesh.nodes[index];
            let sum: Rgb = node.corners.iter().map(|&vertex| total[vertex as usize]).sum();
            (sum / 3.0, if node.spans_wall { f32::INFINITY } else { self.coarse_leaves[index].far })
        });
        CoarseLight { bright: BrightLeaves::new(self, &total, &ambient), total, sharp, means }
    }

    /// The leaves that are bright before any light has bounced. A few rays from each vertex that is
    /// lit tell how bright its surroundings are.
    fn first_bright_leaves(&self, sharp: &[Rgb]) -> Option<BrightLeaves> {
        /// The bounces to come are taken to double what the first brings.
        const GAIN: f32 = 2.0;
        let ambient = self.exchange.map(0..sharp.len(), |found, vertex| {
            if sharp[vertex] == Rgb::ZERO {
                return Rgb::ZERO;
            }
            let (wide, links) =
                self.links_of(vertex, (Purpose::Pilot, MIN_LINKS, 0), (None, 0.0), found);
            wide + along(&links, sharp) * GAIN
        });
        BrightLeaves::new(self, sharp, &ambient)
    }

    fn link_count(&self, vertex: usize) -> u32 {
        self.preset.link_count(self.cells_across(vertex))
    }

    /// The light-sampled part of a vertex's direct light from emitters and the sky.
    fn small_emitters(&self, vertex: usize) -> Rgb {
        if !self.world.tracer.has_area_light() {
            return Rgb::ZERO;
        }
        let point = self.world.shading_point(self.mesh.vertices[vertex].at, [Vec3::ZERO; 2]);
        let count = (self.link_count(vertex) / 2).max(MIN_LINKS);
        let samples = self.samples(Purpose::AreaLight, vertex, count).fork(Purpose::Links);
        let sample = |index| self.world.light_sampled_irradiance(&point, samples.get(index));
        (0..count).map(sample).sum::<Rgb>() / count as f32
    }

    /// The rest of that direct light, with the caustics, and the vertex's links.
    fn links_of(
        &self,
        vertex: usize,
        rays @ (_, count, _): (Purpose, u32, u32),
        bright: (Option<&BrightLeaves>, f32),
        found: &mut Hemisphere,
    ) -> (Rgb, Links) {
        let mut rays = self.rays_of(vertex, rays, bright, found);
        // Photons carry reflections forward, but leave the light through glass as direct.
        rays.follows_gloss = self.plan.options.transport == Transport::Gather;
        self.trace(&rays, 0..count, found);
        let link = |(index, (hit, location)): (usize, (&DiffuseHit, Location))| {
            let random = rays.samples.get(index as u32).hashed(u32::MAX);
            let vertex = self.open_corners(hit.at, location)?.pick(random);
            Some(BounceLink { vertex, weight: hit.weight / count as f32 })
        };
        let mut links = Vec::with_capacity(found.hits.len());
        links.extend(found.located_hits().enumerate().filter_map(link));
        (found.emitted.iter().chain(&found.specular).sum::<Rgb>() / count as f32, links.into())
    }

    /// The irradiance at a ray's hit.
    #[inline(always)]
    pub(super) fn irradiance_at(
        &self,
        light: &CoarseLight,
        (hit, location): (&DiffuseHit, Location),
        sampler: Sampler,
    ) -> Rgb {
        let (mean, far) = light.means[location.node as usize];
        if hit.distance > far {
            mean
        } else {
            self.irradiance_nearby(light, (hit, location), sampler)
        }
    }

    /// The unrefined map blurs the edge of a shadow over a leaf or two. A surface that stands right
    /// there would see the blur, so it gets the sharp light from shadow rays.
    fn irradiance_nearby(
        &self,
        light: &CoarseLight,
        (hit, location): (&DiffuseHit, Location),
        sampler: Sampler,
    ) -> Rgb {
        /// Sharp light has an edge if it steps by this share of all the light across a leaf.
        const EDGE: f32 = 0.25;

        let Some(corners) = self.open_corners(hit.at, location) else { return Rgb::ZERO };
        let total = corners.interpolate(|vertex| light.total[vertex]);
        let sharp = Vec3::from(corners.vertices.map(|v| luminance(light.sharp[v as usize])));
        let is_near = hit.distance <= self.coarse_leaves[location.node as usize].far;
        if !is_near || sharp.max_element() - sharp.min_element() <= EDGE * luminance(total) {
            return total;
        }
        let sampler = sampler.fork(Purpose::Lamps as u32);
        let point = self.world.shading_point(hit.at, [Vec3::ZERO; 2]);
        (total - corners.interpolate(|vertex| light.sharp[vertex])).max(Rgb::ZERO)
            + self.world.lights.diffused_lamp_irradiance(&point, &sampler)
            + self.world.light_sampled_irradiance(&point, sampler)
    }
}
