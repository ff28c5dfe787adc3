//! Rendering a frame tile by tile. Partial renders use the same tiles, and so give the same bits.

use std::ops::Range;

use glam::UVec2;
use rayon::prelude::*;

use super::Tracer;
use super::explain::PathLog;
use super::film::{Film, TileScratch};
use super::guide::Guide;
use super::integrator::Guiding;
use crate::explain::PixelSamples;
use crate::frame::Frame;
use crate::scene::options::Layer;
use crate::scene::{RenderOptions, View};
use crate::support::progress::{Progress, Stage};

/// The guided rays that leave a camera ray's hit, and so share the cost of finding and shading it.
const FIRST_RAYS: u32 = 2;

impl Tracer<'_> {
    pub(crate) fn frame(&self, view: &View, progress: Progress) -> Frame {
        self.layer_frame(view, self.options.layer, self.options.layer_samples(), progress)
    }

    /// Any layer, with so many samples per pixel.
    pub(crate) fn layer_frame(
        &self,
        view: &View,
        layer: Layer,
        samples: u32,
        progress: Progress,
    ) -> Frame {
        let transport = self.transport(self.scene.lights_for(view));
        let film = Film::of_layer(self, view, layer, samples);
        let side = film.tile_side();
        let mut frame = Frame::blank(view.width, view.height);
        let wanted = frame.pixels().len().div_ceil(self.options.tiles.shard.count as usize);
        let stage = Stage::start(progress, "tracing", wanted);
        let bands = frame.pixels_mut().par_chunks_mut((view.width * side) as usize).enumerate();
        bands.with_max_len(1).for_each(|(band, rows)| {
            let tile = |scratch: &mut _, column: u32| {
                let pixels = film.pixels_of(UVec2::new(column, band as u32));
                let values = film.tile(&pixels, scratch);
                stage.advance(pixels.len());
                pixels.into_iter().zip(values)
            };
            let is_wanted = |&column: &u32| {
                self.options.tiles.overlaps([column * side, band as u32 * side], side, view.width)
            };
            let tiles: Vec<_> = (0..view.width.div_ceil(side))
                .into_par_iter()
                .filter(is_wanted)
                .map_init(|| TileScratch::new(&transport, ()), tile)
                .collect();
            for (pixel, value) in tiles.into_iter().flatten() {
                rows[(pixel.y % side * view.width + pixel.x) as usize] = value.as_vec4().into();
            }
        });
        frame
    }

    /// One pixel of [`frame`](Self::frame), with the history of its first `max_samples` samples.
    /// They are never guided.
    pub(crate) fn explain(&self, view: &View, pixel: UVec2, max_samples: u32) -> PixelSamples {
        let transport = self.transport(self.scene.lights_for(view));
        let plain = RenderOptions { max_noise: None, ..self.options.clone() };
        let film = Film::of_layer(self, view, plain.layer, plain.layer_samples());
        let mut log = PathLog::new(self, pixel, max_samples);
        let pixels = film.pixels_of(pixel / film.tile_side());
        let means = film.tile(&pixels, &mut TileScratch::new(&transport, &mut log));
        let mean = means[pixels.iter().take_while(|&&other| other != pixel).count()];
        PixelSamples { spp: film.samples, samples: log.samples, mean: mean.as_vec4().into() }
    }
}

impl<'t> Tracer<'t> {
    /// Traces a range of guided samples of each half for some pixels, and returns their RGBA sums.
    pub(crate) fn guided_blocks(
        &'t self,
        view: &'t View,
        guide: &'t Guide,
    ) -> impl Fn(&[UVec2], Range<u32>) -> [Vec<f32>; 2] + Sync {
        let transport = self.transport(self.scene.lights_for(view));
        let halves = [0, 1].map(|half| Film::half(self, view, half));

        move |pixels, samples| {
            let mut scratch = TileScratch::new(&transport, ());
            scratch.integrator.guiding = Some(Guiding::new(guide, FIRST_RAYS));
            halves.each_ref().map(|film| {
                let sums = film.sums(pixels, samples.clone(), &mut scratch);
                sums.iter().flat_map(|sum| sum.as_vec4().to_array()).collect()
            })
        }
    }
}

#[cfg(feature = "viewer")]
impl Tracer<'_> {
    pub(crate) fn set_samples(&mut self, spp: u32) {
        self.options.spp = Some(spp);
        self.filtering = self.options.filtering();
    }

    /// Renders a few tiles of [`frame`](Self::frame), in row order from tile `first`. Returns the
    /// next tile, or `None` when the frame is complete.
    pub(crate) fn some_tiles(&self, view: &View, first: u32, frame: &mut Frame) -> Option<u32> {
        /// Some milliseconds of work.
        const PATHS_A_THREAD: u32 = 1 << 15;

        let transport = self.transport(self.scene.lights_for(view));
        let film = Film::new(self, view);
        let side = film.tile_side();
        let (columns, rows) = (view.width.div_ceil(side), view.height.div_ceil(side));
        let each = (PATHS_A_THREAD / (side * side)).div_ceil(film.samples);
        let end = (first + each * rayon::current_num_threads() as u32).min(columns * rows);
        let trace = |scratch: &mut _, tile: u32| {
            let pixels = film.pixels_of(UVec2::new(tile % columns, tile / columns));
            film.tile(&pixels, scratch).into_iter().zip(pixels)
        };
        let tiles: Vec<_> = (first..end)
            .into_par_iter()
            .map_init(|| TileScratch::new(&transport, ()), trace)
            .collect();
        for (mean, pixel) in tiles.into_iter().flatten() {
            frame.pixels_mut()[(pixel.y * view.width + pixel.x) as usize] = mean.as_vec4().into();
        }
        (end < columns * rows).then_some(end)
    }
}
