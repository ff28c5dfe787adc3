//! Traces the views of a reference, unless the cache has them.

use std::cell::LazyCell;

use super::cache::ReferenceCache;
use crate::render::adaptive::AdaptiveImage;
use crate::render::converge::STEP;
use crate::scene::options::Size;
use crate::scene::{RenderOptions, Scene, View};
use crate::support::error::Result;
use crate::support::progress::{Progress, Step};
use crate::trace::{BakeTruth, Guide, LightGroups, Tracer, Training};
use crate::validate::Options;

/// The noise is traced to this share of the limit, since rounding to 8 bits adds to the floor.
const LIMIT_SHARE: f32 = 0.96;
/// The pixels of each view from which the samples that it needs are predicted.
const PROBE_PIXELS: u64 = 24 * 24;
/// The paths that train a guide, besides one for each pixel.
const LEAST_TRAINING: u64 = 1 << 13;

pub(super) struct ViewTracer<'a> {
    scene: &'a Scene,
    options: &'a RenderOptions,
    tracer: Tracer<'a>,
}

impl<'a> ViewTracer<'a> {
    pub(super) fn new(scene: &'a Scene, options: &'a RenderOptions) -> Result<Self> {
        options.check()?;
        Ok(Self { scene, options, tracer: Tracer::new(scene, options)? })
    }

    /// One guide for all these views, which mostly see the same light; `None` without `max_noise`.
    fn guide(&self, views: &[View], least_paths: u64) -> Option<Guide> {
        self.options.max_noise?;
        let paths = least_paths + views.iter().map(View::area).sum::<u64>();
        let mut training = Training::default();
        while training.step(&self.tracer, views, paths, usize::MAX) {}
        Some(training.guide)
    }

    /// Adds guided samples to a view for as long as `goes_on` says.
    fn converge(
        &self,
        view: &View,
        guide: &Guide,
        goes_on: &dyn Fn(&AdaptiveImage) -> bool,
    ) -> AdaptiveImage {
        let size = Size { width: view.width, height: view.height };
        let limit = self.options.max_noise.unwrap_or(1.0) * LIMIT_SHARE;
        let mut image = AdaptiveImage::new(size, limit, self.options);
        let trace = self.tracer.guided_truth_blocks(view, guide);
        while goes_on(&image) {
            image.step(STEP * rayon::current_num_threads(), &trace);
        }
        image
    }

    /// The samples per pixel that these views will need for `max_noise`, from a pilot of each.
    pub(super) fn predicted_spp(&self, views: &[View]) -> Option<f64> {
        let probes: Vec<_> = views.iter().map(|view| view.with_area(PROBE_PIXELS)).collect();
        let guide = self.guide(&probes, 2 * LEAST_TRAINING)?;
        let planned = |view| {
            self.converge(view, &guide, &|image| image.planned_samples.is_none()).planned_samples
        };
        let samples: u64 = probes.iter().filter_map(planned).sum();
        Some(samples as f64 / probes.iter().map(View::area).sum::<u64>() as f64)
    }

    fn trace(&self, view: &View, guide: Option<&Guide>, progress: Progress) -> BakeTruth {
        let Some(guide) = guide else { return self.tracer.bake_truth(view, progress) };
        let image = self.converge(view, guide, &|image| {
            let (total, done) = (view.area(), image.progress() * view.area() as f64);
            progress(Step { stage: "tracing", done: done as u64, total });
            !image.is_finished()
        });
        BakeTruth::from_sums(view, LightGroups::new(self.scene.lights().len()), image.sums())
    }

    pub(super) fn trace_views(
        &self,
        views: &[View],
        options: &Options,
        progress: Progress,
        warnings: &mut Vec<String>,
    ) -> Vec<BakeTruth> {
        let guided_views = if self.options.max_noise.is_some() { views } else { &[] };
        let cache = options.cache.as_deref().map(|folder| {
            let tiny = self.scene.cameras()[0].view(8, 8, self.scene.bounds());
            let sample = self.trace(&tiny, self.guide(&[tiny], 256).as_ref(), &|_| {});
            ReferenceCache::new(folder, self.scene, (self.options, guided_views), &sample)
        });
        let (total, mut before) = (views.iter().map(View::area).sum(), 0);
        let guide = LazyCell::new(|| self.guide(views, LEAST_TRAINING));
        let (mut traced, mut unstored) = (Vec::new(), None);
        for view in views {
            let report =
                |step: Step| progress(Step { stage: "reference", done: before + step.done, total });
            let stored = cache.as_ref().and_then(|cache| cache.load(view));
            traced.push(stored.unwrap_or_else(|| {
                let truth = self.trace(view, guide.as_ref(), &report);
                if let Some(Err(error)) = cache.as_ref().map(|cache| cache.store(view, &truth)) {
                    unstored = Some(format!("the reference is not cached: {error}"));
                }
                truth
            }));
            before += view.area();
        }
        warnings.extend(unstored);
        traced
    }
}
