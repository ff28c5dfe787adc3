//! One pixel's history: the pixel is drawn alone, in one lane, with the hooks on.
//!
//! All widths and both traversals give the same bits, so this is the pixel of either engine. Spans
//! have no occlusion culling, so the history has every triangle that covers the pixel.

pub(super) mod log;

use std::ops::Range;

use fearless_simd::Level;
use glam::UVec2;

use self::log::{Hooks, PixelLog};
use super::Rasterizer;
use super::color_frame::ColorFrame;
use super::shade::{Aov, AovPass, LightSums};
use super::shadow::ShadowBudget;
use super::tiles::TileScratch;
use super::vertex::{Rect, Traversal, ViewBins, ViewKind};

use crate::explain::{LightOrigin, PixelSamples, SampleStory, StoryStep};
use crate::scene::View;

/// A pixel after a batch of lights, with each sample's sums for the next batch.
struct LitPixel {
    story: PixelSamples,
    sums: Vec<Box<[f32]>>,
}

impl Rasterizer<'_> {
    /// A pixel of [`frame`](Self::frame), with the steps of its first `told` samples.
    pub(crate) fn explain(&self, view: &View, pixel: UVec2, told: u32) -> PixelSamples {
        match Aov::of(self.options.layer) {
            Some(aov) => self.explain_aov(view, pixel, aov),
            None => self.explain_color(view, pixel, told),
        }
    }

    /// A pixel of [`edges`](Self::edges).
    pub(crate) fn edges_at(&self, view: &View, pixel: UVec2) -> [f32; 4] {
        self.explain_aov(view, pixel, Aov::Edges).mean
    }

    /// Takes the lights in batches, as a frame does whose shadows would not fit at once.
    fn explain_color(&self, view: &View, pixel: UVec2, told: u32) -> PixelSamples {
        let frame = self.color_frame(view, self.fog.as_ref(), &|_| {});
        let (lights, mut batch) = (frame.light_count(), frame.max_batch);
        let (mut first, mut sums, mut samples) = (0, Vec::new(), Vec::new());
        loop {
            let end = first + batch.min(lights - first);
            let Some(mut lit) = self.explain_batch(&frame, first..end, (pixel, told), &sums) else {
                batch = (end - first) / 2;
                continue;
            };
            samples.resize_with(lit.story.samples.len(), Vec::new);
            for (surfaces, sample) in samples.iter_mut().zip(&mut lit.story.samples) {
                gather_lamps(&mut sample.steps, surfaces, end == lights);
            }
            if end == lights {
                return lit.story;
            }
            (first, sums) = (end, lit.sums);
        }
    }

    /// Draws every sample with some lights, from its `earlier` sums. `None` if they have no room.
    fn explain_batch(
        &self,
        frame: &ColorFrame,
        lights: Range<usize>,
        (pixel, told): (UVec2, u32),
        earlier: &[Box<[f32]>],
    ) -> Option<LitPixel> {
        let room = (lights.end < frame.light_count()).then_some(usize::MAX);
        let budget =
            ShadowBudget::new(if lights.len() > 1 { frame.shadow_bytes } else { usize::MAX });
        let (log, mut mean) = (PixelLog::new(self.scene, &self.clusters), [0.0; 4]);
        let lighting = frame.lighting(lights, &budget, Hooks(Some(&log)));
        let (spp, mut samples, mut kept) = (self.options.samples(), Vec::new(), Vec::new());
        for (index, &offset) in frame.offsets.iter().enumerate() {
            let bins = self.span_bins(&frame.sample_view(index));
            let pass = frame.pass(&bins, &lighting);
            let mut scratch = TileScratch::new();
            let mut sums = LightSums::new(earlier.get(index).map_or(&[], |sums| sums), room);
            pass.draw(Level::fallback(), tile_of(pixel), &mut scratch, &mut sums);
            if budget.has_refused() {
                return None;
            }
            kept.extend(room.map(|_| sums.into_kept()));
            scratch.colors.add_to(&mut [std::slice::from_mut(&mut mean)]);
            let (at, steps) = (pixel.as_vec2() + 0.5 + offset, log.take_steps());
            if index < told as usize {
                samples.push(SampleStory { at, steps, value: scratch.colors.first_pixel() });
            }
        }
        let story = PixelSamples { spp, samples, mean: mean.map(|sum| sum / spp as f32) };
        Some(LitPixel { story, sums: kept })
    }

    fn explain_aov(&self, view: &View, pixel: UVec2, aov: Aov) -> PixelSamples {
        let (log, mut mean) = (PixelLog::new(self.scene, &self.clusters), [0.0; 4]);
        let (bins, sampler) = (self.span_bins(view), self.sampler(1.0, Hooks(Some(&log))));
        let pass = AovPass { bins: &bins, sampler, aov, is_clear: self.options.alpha };
        let mut scratch = TileScratch::new();
        pass.draw(Level::fallback(), tile_of(pixel), &mut scratch);
        scratch.colors.add_to(&mut [std::slice::from_mut(&mut mean)]);
        let sample =
            SampleStory { at: pixel.as_vec2() + 0.5, steps: log.take_steps(), value: mean };
        PixelSamples { spp: 1, samples: vec![sample], mean }
    }

    fn span_bins(&self, view: &View) -> ViewBins<'_> {
        ViewBins::new(&self.clusters, view, ViewKind::Camera, Traversal::Spans)
    }
}

/// Moves a batch's lamps from a sample's `steps` to the lists of their `surfaces`. After the last
/// batch all of them go back, behind the step for the sky that begins each surface's lighting.
fn gather_lamps(steps: &mut Vec<StoryStep>, surfaces: &mut Vec<Vec<StoryStep>>, is_last: bool) {
    let mut lit = 0;
    for step in std::mem::take(steps) {
        let origin = if let StoryStep::Light(light) = &step { Some(light.origin) } else { None };
        match origin {
            Some(LightOrigin::Lamp(_) | LightOrigin::StandIn(_)) if !is_last => {
                surfaces[lit - 1].push(step);
            }
            Some(LightOrigin::Sky) => {
                lit += 1;
                surfaces.resize_with(surfaces.len().max(lit), Vec::new);
                steps.push(step);
                if is_last {
                    steps.append(&mut surfaces[lit - 1]);
                }
            }
            _ => steps.push(step),
        }
    }
}

fn tile_of(pixel: UVec2) -> Rect {
    Rect::square(pixel.x as i32, pixel.y as i32, 1)
}
