//! The early bounces by photon tracing. Every constant here is empirical.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use glam::DVec3;
use rayon::prelude::*;

use super::solver::Solver;
use crate::bake::prepare::Purpose;
use crate::math::Rgb;
use crate::shard::WorkPiece;

impl Solver<'_> {
    /// The flux that reaches each vertex's part of the surface after 1 to `bounces` bounces, by
    /// photon tracing in place of so many `links`. Threads add fixed-point numbers, so the order
    /// does not matter.
    pub(super) fn forward_flux(&self, bounces: u32, links: u64) -> Vec<Rgb> {
        /// Fixed-point steps in the power of a bright photon: the 24 bits of an `f32`.
        const STEPS: f64 = (1 << 24) as f64;
        /// A bright photon is the brightest of the first so many.
        const PILOT_PHOTONS: u32 = 1024;
        /// Photon segments for each link that they replace: photons land where the light is.
        const SEGMENTS_PER_LINK: u64 = 2;
        /// Enough photons for the smallest map, and few enough for the sums not to overflow.
        const PHOTONS: [u64; 2] = [1 << 16, 1 << 30];
        let (world, count) = (self.world, self.mesh.vertices.len());
        let paths = SEGMENTS_PER_LINK * links / u64::from(bounces + 1);
        let paths = paths.clamp(PHOTONS[0], PHOTONS[1]);
        let emit = |index| world.lights.emit(&mut world.sampler(Purpose::Photon, 0, index));
        let powers = (0..PILOT_PHOTONS).filter_map(emit).map(|photon| photon.power.max_element());
        let unit = powers.fold(f32::MIN_POSITIVE, f32::max);
        let trace = |index: u32, sums: &[[AtomicU64; 3]]| {
            let mut bounce = 0;
            world.trace_photon(index, |hit, power| {
                if let Some(corners) = self.coarse_corners(hit.at).filter(|_| bounce > 0) {
                    for (k, vertex) in corners.vertices.into_iter().enumerate() {
                        let steps = (power / unit * corners.weights[k]).as_dvec3() * STEPS + 0.5;
                        for (sum, steps) in sums[vertex as usize].iter().zip(steps.to_array()) {
                            sum.fetch_add(steps as u64, Relaxed);
                        }
                    }
                }
                bounce += 1;
                bounce <= bounces
            });
        };
        let of_piece = |piece: &WorkPiece| -> Vec<[u64; 3]> {
            let sums: Vec<[AtomicU64; 3]> = (0..count).map(|_| Default::default()).collect();
            piece.items().for_each(|index| trace(index as u32, &sums));
            sums.into_iter().map(|sums| sums.map(AtomicU64::into_inner)).collect()
        };
        let mut sums = vec![[0u64; 3]; count];
        self.exchange.divide(0..paths as usize, of_piece, |_, part| {
            let pairs = sums.as_flattened_mut().iter_mut().zip(part.as_flattened());
            pairs.for_each(|(sum, &steps)| *sum = sum.wrapping_add(steps));
        });
        let flux_of_step = f64::from(unit) / STEPS / paths as f64;
        let flux = |sums: [u64; 3]| DVec3::from(sums.map(|sum| sum as f64)) * flux_of_step;
        sums.into_iter().map(|sums| flux(sums).as_vec3()).collect()
    }
}
