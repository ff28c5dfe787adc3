//! Tracing a frame to `max_noise`: a guide is trained, and then steers adaptive samples.

use super::adaptive::{AdaptiveImage, Noise};
use crate::frame::Frame;
use crate::scene::options::Size;
use crate::scene::{RenderOptions, View};
use crate::support::progress::{Progress, Step};
use crate::trace::{Tracer, Training};

/// The blocks or training tiles for each thread between two reports of progress.
pub(crate) const STEP: usize = 256;

/// Training then takes about a tenth of a render's time.
const SAMPLES_PER_TRAINING_PATH: u64 = 12;

/// The work towards one frame. It goes in steps, whose size changes no pixel.
pub(super) struct Convergence {
    view: View,
    training: Training,
    pub image: AdaptiveImage,
}

impl Convergence {
    pub(super) fn new(view: &View, limit: f32, options: &RenderOptions) -> Self {
        let size = Size { width: view.width, height: view.height };
        let image = AdaptiveImage::new(size, limit, options);
        Self { view: *view, training: Training::default(), image }
    }

    /// The paths that the guide should have seen. It gets more once the pilot shows a long render.
    fn training_goal(&self) -> u64 {
        let share = self.image.planned_samples.unwrap_or(0) / SAMPLES_PER_TRAINING_PATH;
        self.view.area().clamp(1 << 12, 1 << 17).max(share)
    }

    /// Traces up to `work` blocks or training tiles for each thread.
    pub(super) fn step(&mut self, tracer: &Tracer, work: usize) {
        let (goal, work) = (self.training_goal(), work * rayon::current_num_threads());
        if !self.image.is_finished() && !self.training.step(tracer, &[self.view], goal, work) {
            self.image.step(work, &tracer.guided_blocks(&self.view, &self.training.guide));
        }
    }

    pub(super) fn finish(mut self, tracer: &Tracer, progress: Progress) -> (Frame, Noise) {
        while !self.image.is_finished() {
            self.step(tracer, STEP);
            progress(Step {
                stage: "tracing",
                done: (self.image.progress() * 1e3) as u64,
                total: 1000,
            });
        }
        let mut frame = Frame::blank(self.view.width, self.view.height);
        self.image.draw(&mut frame);
        (frame, self.image.noise())
    }
}
