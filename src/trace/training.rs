//! Trains a [`Guide`] in passes of growing size, each steered by what the earlier ones have found.
//!
//! The training paths reach no pixel, so a picture's samples are independent of their guide.

use glam::UVec2;

use super::Tracer;
use super::film::{Film, TileScratch, WAVEFRONT_SIZE, tile_pixels};
use super::guide::{Guide, TrainingVertex};
use super::integrator::Guiding;
use crate::scene::View;
use crate::support::parallel;

/// The paths of the first pass, which is not guided.
const FIRST_PASS: u64 = 1 << 13;
/// A pass multiplies the paths so far by at most this.
const GROWTH: u64 = 4;
/// Training ends near this many vertices, which take 100 bytes each.
const MAX_VERTICES: u64 = 1 << 21;
/// The side of a tile of camera rays that fills a wavefront.
const TILE: u32 = WAVEFRONT_SIZE.isqrt() as u32;

#[derive(Default)]
pub(crate) struct Training {
    pub guide: Guide,
    vertices: Vec<TrainingVertex>,
    /// The paths of the passes that have begun.
    paths: u64,
    /// What is left of the current pass, last first.
    tiles: Vec<TrainingTile>,
}

/// One sample for each pixel of a tile, in a copy of a view with another resolution.
struct TrainingTile {
    view: View,
    corner: UVec2,
}

impl Training {
    /// Traces up to `tiles` tiles towards a guide that has seen about `goal` paths through these
    /// views. Returns false if nothing was left to do.
    pub(crate) fn step(
        &mut self,
        tracer: &Tracer,
        views: &[View],
        goal: u64,
        tiles: usize,
    ) -> bool {
        if self.tiles.is_empty() && !self.plan_pass(views, goal) {
            return false;
        }
        let now = self.tiles.split_off(self.tiles.len().saturating_sub(tiles));
        let traced = parallel::map(&now, |tile| self.trace(tracer, tile));
        self.vertices.extend(traced.iter().rev().flatten());
        if self.tiles.is_empty() {
            self.guide = Guide::fit(&self.vertices, tracer.options.bounces);
        }
        true
    }

    /// Lists the tiles of the next pass, unless it would add too little.
    fn plan_pass(&mut self, views: &[View], goal: u64) -> bool {
        let room = (MAX_VERTICES * self.paths).checked_div(self.vertices.len() as u64);
        let goal = goal.min(room.unwrap_or(goal));
        if 2 * goal <= 3 * self.paths {
            return false;
        }
        let paths = goal.min(FIRST_PASS.max(self.paths * GROWTH)) - self.paths;

        let all: u64 = views.iter().map(View::area).sum();
        for view in views {
            let view = view.with_area((paths * view.area()).div_ceil(all));
            for y in (0..view.height).step_by(TILE as usize) {
                let tile = |x| TrainingTile { view, corner: UVec2::new(x, y) };
                self.tiles.extend((0..view.width).step_by(TILE as usize).map(tile));
            }
        }
        self.paths += paths;
        true
    }

    fn trace(
        &self,
        tracer: &Tracer,
        TrainingTile { view, corner }: &TrainingTile,
    ) -> Vec<TrainingVertex> {
        let transport = tracer.transport(tracer.scene.lights_for(view));
        let mut film = Film::new(tracer, view);
        film.seed = !film.seed ^ self.paths << 32;
        let mut scratch = TileScratch::new(&transport, ());
        scratch.integrator.guiding = Some(Guiding::for_training(&self.guide));
        film.sums(&Vec::from_iter(tile_pixels(view, *corner, TILE)), 0..1, &mut scratch);
        let sums = &scratch.integrator.queues.sums;
        scratch.integrator.guiding.map_or(Vec::new(), |mut guiding| guiding.take_vertices(sums))
    }
}
