//! Final gathering at one vertex: the direct light of emitters and the sky, and the last bounce.
//! Every constant here is empirical.

use super::bounces::CoarseLight;
use super::estimate::{Accumulator, Estimate};
use super::hemisphere::Hemisphere;
use super::solver::Solver;
use crate::bake::options::QualityPreset;
use crate::bake::prepare::Purpose;
use crate::math::{Rgb, luminance};
use crate::trace::SurfaceHit;

/// Samples come in so many blocks, whose scatter gives the noise; in half as many if they agree.
const BLOCKS: u32 = 8;

/// What the illumination map holds at a vertex.
#[derive(Clone, Copy, Debug, Default, serde::Serialize, serde::Deserialize)]
pub(super) struct VertexLight {
    /// The irradiance from emitters and the sky.
    pub direct: Estimate,
    /// The standard deviation of the luminance of one sample of that direct light.
    pub direct_std_dev: f32,
    pub indirect: Estimate,
    /// Whether the vertex is inside or right under something. Its darkness must not leak out.
    pub is_buried: bool,
}

impl QualityPreset {
    /// The rays of a vertex that is so many cells across, times the root of its importance, in a
    /// map of so many nodes. Close vertices get fewer: their noise is averaged, by `smooth`.
    pub(super) fn gather_count(self, share: f32, nodes: usize) -> u32 {
        /// A map of fewer nodes is quicker to light, and its larger cells show their noise: under
        /// each of these sizes it gets twice the rays.
        const SMALLER_MAPS: [usize; 2] = [1 << 17, 1 << 20];
        /// The share of the preset's rays that a whole cell gets, before they are rounded up to a
        /// power of two.
        const DISCOUNT: f32 = 0.3;
        /// The fewest rays, and the most that the full count is divided by: each block needs some.
        const MIN_RAYS: u32 = 32;
        const MAX_SAVING: u32 = 32;
        /// Below this share, as on a bevel, a vertex has so many close neighbours that half of the
        /// fewest rays will do. A large map is mostly such vertices.
        const TINY: f32 = 1.0 / 16.0;
        /// From this share on, as on a wall, noise shows as mottling, so even a large map doubles.
        const WIDE: f32 = 0.5;
        let doublings = SMALLER_MAPS.iter().filter(|&&size| nodes < size).count();
        let most = self.gather_rays << doublings;
        let fewest = (MIN_RAYS >> u32::from(share < TINY && doublings == 0)).max(most / MAX_SAVING);
        let gain = if doublings == 0 { (2.0 * share / WIDE).clamp(1.0, 2.0) } else { 1.0 };
        ((most as f32 * share * DISCOUNT * gain) as u32).clamp(fewest, most).next_power_of_two()
    }
}

impl Solver<'_> {
    /// Adds light sampling, which suits small emitters, to the direct light that the hemisphere's
    /// rays found, which suit wide ones. Both carry MIS weights. Returns the irradiance, and the
    /// standard deviation of one sample. `is_in_shadow` says that earlier samples have found no
    /// light around the vertex.
    fn direct_light(
        &self,
        vertex: usize,
        point: &SurfaceHit,
        by_rays: &Accumulator,
        is_in_shadow: bool,
    ) -> (Estimate, f32) {
        /// The lights get half as many samples as there were rays, but at least so many a block.
        const MIN_BLOCK: u32 = 4;
        /// If two blocks, and at least so many samples, are all black, the point is in full shadow.
        const BLACK_SAMPLES: u32 = 32;
        if !self.world.tracer.has_area_light() {
            return Default::default();
        }
        let block = (by_rays.block / 2).max(MIN_BLOCK);
        let samples = self.samples(Purpose::AreaLight, vertex, BLOCKS * block);
        let mut by_lights = Accumulator::new(block);
        let enough = if is_in_shadow { 2 * block } else { (2 * block).max(BLACK_SAMPLES) };
        for index in 0..BLOCKS * block {
            if index == enough && by_lights.nonzero + by_rays.nonzero == 0 {
                break;
            }
            by_lights.add(self.world.light_sampled_irradiance(point, samples.get(index)));
        }
        // Light from wide sources casts no thin shadow, and is all noise to one sample of a texel.
        let wide = by_rays.estimate();
        (by_lights.estimate() + wide, by_lights.std_dev() + luminance(wide.mean))
    }

    fn ray_count(&self, vertex: usize) -> u32 {
        let face = self.mesh.vertices[vertex].at.face;
        self.preset.gather_count(
            self.cells_across(vertex) * self.importance(face).sqrt(),
            self.coarse_nodes,
        )
    }

    /// `earlier` is the irradiance on the unrefined map, one bounce short; `None` for no bounce.
    pub(super) fn gather(
        &self,
        vertex: usize,
        earlier: Option<&CoarseLight>,
        found: &mut Hemisphere,
    ) -> VertexLight {
        /// Less noise, in displayed brightness, needs no more rays: a twentieth of an 8-bit step.
        const QUIET: f32 = 2e-4;
        /// A vertex is buried under something this near, in finest edges: no refinement fits there.
        const BURIED_WITHIN: f32 = 0.25;
        /// Up to one ray in so many may stray onto an unbaked side without burying the vertex.
        const STRAY_RAYS: u32 = 32;
        /// So few rays are traced at once. Of more, the second half may not be needed.
        const ONE_BATCH: u32 = 64;
        let (world, count) = (self.world, self.ray_count(vertex));
        let at = self.mesh.vertices[vertex].at;
        let coarse = earlier.and_then(|light| Some((light, self.coarse_corners(at)?)));
        let own = coarse.map_or(0.0, |(light, all)| luminance(all.interpolate(|v| light.total[v])));
        let bright = (earlier.and_then(|light| light.bright.as_ref()), own);
        let is_in_shadow = coarse.is_some_and(|(light, all)| {
            all.vertices.iter().all(|&corner| light.sharp[corner as usize] == Rgb::ZERO)
        });
        let rays = (Purpose::Gather, count, world.scene.options().bounces);
        let rays = self.rays_of(vertex, rays, bright, found);
        let [mut direct, mut indirect] = [(); 2].map(|()| Accumulator::new(count / BLOCKS));
        let mut is_buried =
            world.is_covered(at, self.scale.finest_edge / self.zoom(at.face) * BURIED_WITHIN);
        let batch = if count <= ONE_BATCH && !is_buried { count } else { count / 2 };
        for first in (0..count).step_by(batch as usize) {
            let indices = first..first + batch;
            self.trace(&rays, indices.clone(), found);
            if let Some(light) = earlier {
                for (hit, &location) in found.hits.iter().zip(&found.locations) {
                    let sampler = rays.samples.get(indices.start + hit.sample as u32);
                    found.specular[hit.sample] +=
                        hit.weight * self.irradiance_at(light, (hit, location), sampler);
                }
            }
            found.emitted.iter().for_each(|&sample| direct.add(sample));
            found.specular.iter().for_each(|&sample| indirect.add(sample));
            // Neither cameras nor light reach a side that is not baked, nor then what faces it.
            is_buried |= found.on_unbaked > found.open.max(2 * batch / STRAY_RAYS);
            if is_buried || self.displayed_noise(indirect.estimate()) < QUIET {
                break;
            }
        }
        let (direct, direct_std_dev) =
            self.direct_light(vertex, &rays.point, &direct, is_in_shadow);
        VertexLight { direct, direct_std_dev, indirect: indirect.estimate(), is_buried }
    }
}
