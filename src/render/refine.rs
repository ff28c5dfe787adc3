//! Progressive rendering: a rough picture at once, and then ever more samples, until it equals
//! [`Renderer::picture`].

use std::time::{Duration, Instant};

use super::adaptive::Noise;
use super::converge::Convergence;
use super::stereo::StereoPair;
use super::{Prepared, Renderer, layer, wireframe};
use crate::frame::{Frame, Picture};
use crate::scene::options::Size;
use crate::scene::{Camera, RenderOptions, View};
use crate::support::error::Result;

/// The most pixels in the tracer's first picture.
const PREVIEW_PIXELS: f32 = 60_000.0;
/// Each pass starts anew with this many times the samples, so all but the last add a third.
const GROWTH: u32 = 4;
/// The tracer shows an unfinished pass after this long.
const SLICE: Duration = Duration::from_millis(50);

/// With `max_noise`, the samples of the plain passes that are shown before the guided ones.
const PREVIEW_SAMPLES: u32 = 4;

/// The work towards one picture.
pub(crate) struct Refinement {
    camera: Camera,
    /// Samples a pixel in the final pass.
    pub goal: u32,
    /// Samples a pixel in the last finished pass.
    pub reached: u32,
    /// The tracer's unfinished frames: one, or two in stereo. Empty before its first picture.
    eyes: Vec<EyeFrame>,
    max_noise: Option<f32>,
}

struct EyeFrame {
    view: View,
    frame: Frame,
    edges: Option<Frame>,
    /// The first tile that this pass has not traced, unless it is over.
    next_tile: Option<u32>,
    /// The guided samples, once they have begun.
    convergence: Option<Convergence>,
}

impl Refinement {
    pub(crate) fn new(camera: Camera, options: &RenderOptions) -> Self {
        let is_sampled = options.engine.is_tracer() || options.layer.has_color();
        let goal = if is_sampled { options.layer_samples() } else { 1 };
        Self { camera, goal, reached: 0, eyes: Vec::new(), max_noise: options.noise_limit() }
    }

    /// The noise so far, once guided samples have measured it.
    pub(crate) fn noise(&self) -> Option<Noise> {
        let images = self.eyes.iter().filter_map(|eye| Some(&eye.convergence.as_ref()?.image));
        Noise::mean(
            images.filter(|image| image.planned_samples.is_some()).map(|image| image.noise()),
        )
    }

    pub(crate) fn is_finished(&self) -> bool {
        self.reached == self.goal
    }

    /// Does the next piece of the work.
    pub(crate) fn step(&mut self, renderer: &mut Renderer) -> Result<Picture> {
        if let Prepared::Raster(_) = renderer.engine {
            self.reached = if self.reached == 0 { 1 } else { self.goal };
            renderer.set_samples(self.reached);
            return renderer.picture(&self.camera, &|_| {});
        }
        let mut samples = (self.reached * GROWTH).clamp(1, self.goal);
        let max_noise =
            self.max_noise.filter(|_| samples > PREVIEW_SAMPLES || samples == self.goal);
        if max_noise.is_some() {
            samples = self.goal;
        }
        renderer.set_samples(samples);
        if self.eyes.is_empty() {
            let views = renderer.views(&self.camera)?;
            self.eyes = views.into_iter().map(|view| EyeFrame::preview(renderer, view)).collect();
        } else if self.trace(renderer, max_noise) {
            self.reached = samples;
            self.eyes.iter_mut().for_each(|eye| eye.next_tile = Some(0));
        }
        let shown = |eye: &EyeFrame| {
            let mut frame = eye.frame.clone();
            eye.edges.iter().for_each(|edges| wireframe::draw(&mut frame, edges));
            frame
        };
        let options = &renderer.options;
        Ok(match &self.eyes[..] {
            [left, right] => {
                let pair = StereoPair { left: shown(left), right: shown(right) };
                layer::picture(&pair.joined(options.stereo), options)
            }
            [EyeFrame { frame, edges: None, .. }] => layer::picture(frame, options),
            eyes => layer::picture(&shown(&eyes[0]), options),
        })
    }

    /// Traces tiles for one time slice, and returns whether the pass is over.
    fn trace(&mut self, renderer: &Renderer, max_noise: Option<f32>) -> bool {
        let (Prepared::Trace(tracer), start) = (&renderer.engine, Instant::now()) else {
            return true;
        };
        loop {
            let mut over = true;
            for EyeFrame { view, frame, next_tile, convergence, .. } in &mut self.eyes {
                let Some(limit) = max_noise else {
                    *next_tile = next_tile.and_then(|first| tracer.some_tiles(view, first, frame));
                    over &= next_tile.is_none();
                    continue;
                };
                let begin = || Convergence::new(view, limit, &renderer.options);
                let convergence = convergence.get_or_insert_with(begin);
                convergence.step(tracer, 1);
                over &= convergence.image.is_finished();
            }
            if over || start.elapsed() > SLICE {
                for EyeFrame { frame, convergence, .. } in &mut self.eyes {
                    convergence.iter().for_each(|guided| guided.image.draw(frame));
                }
                return over;
            }
        }
    }
}

impl EyeFrame {
    /// A first frame, traced at a low resolution and enlarged.
    fn preview(renderer: &Renderer, view: View) -> Self {
        let View { width, height, .. } = view;
        let side = (width as f32 * height as f32 / PREVIEW_PIXELS).sqrt().ceil() as u32;
        let coarse = View {
            pixel_size: view.pixel_size * side as f32,
            principal_point: view.principal_point / side as f32,
            width: width.div_ceil(side),
            height: height.div_ceil(side),
            ..view
        };
        let (small, mut frame) =
            (renderer.bare_frame(&coarse, &|_| {}), Frame::blank(width, height));
        for (row, y) in frame.pixels_mut().chunks_mut(width as usize).zip(0..) {
            for (run, x) in row.chunks_mut(side as usize).zip(0..) {
                run.fill(small.pixel(x, y / side));
            }
        }
        let edges = renderer.edge_rasterizer().map(|rasterizer| rasterizer.edges(&view));
        Self { view, frame, edges, next_tile: Some(0), convergence: None }
    }
}

/// The options that can change without the scene being made ready again.
impl Renderer<'_> {
    pub(crate) fn set_size(&mut self, size: Size) {
        self.options.size = size;
    }

    pub(crate) fn set_samples(&mut self, spp: u32) {
        self.options.spp = Some(spp);
        match &mut self.engine {
            Prepared::Raster(rasterizer) => rasterizer.set_samples(spp),
            Prepared::Trace(tracer) => tracer.set_samples(spp),
            Prepared::TextbookRaster(_) | Prepared::TextbookTrace(..) => {}
        }
    }
}
