//! Drawing with the lights in batches, of which only one has shadows at a time.
//!
//! A *group* of tiles and samples is drawn once for each batch, and keeps its fragments' sums of
//! light. A last drawing, without lights, turns the sums into colours. What a batch or a group will
//! take is known only afterwards, so each is sized by the one before. One that does not fit has
//! written nothing, and is tried again smaller.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::output::{Output, Piece};
use super::regions::draw_regions;
use crate::raster::color_frame::ColorFrame;
use crate::raster::coverage::TILE_PIXELS;
use crate::raster::explain::log::Hooks;
use crate::raster::shade::LightSums;
use crate::raster::shadow::ShadowBudget;
use crate::raster::tiles::for_each_with_scratch;
use crate::raster::vertex::Rect;
use crate::scene::options::Shadows;
use crate::support::sort;

/// A group's sums may take this part of the shadows' budget. Two sets of them exist at once.
const SUMS_DIVISOR: usize = 5;
/// The bytes of one layer's sums in a tile.
const LAYER_BYTES: usize = TILE_PIXELS * size_of::<[f32; 3]>();
/// With shadow maps, a larger group would need smaller batches, and so more drawings.
const MAX_PIECES: usize = 128;
/// A group gives up samples before it has fewer pieces than this, so that threads have work.
const MIN_PIECES: usize = 16;
const FIRST_BATCH: usize = 4;
/// A piece of this side is one block of pixels. It is not split, and gets what one light needs.
const MIN_SIDE: i32 = 4;

/// One sample of a piece.
struct Drawing {
    rect: Rect,
    sample: usize,
    /// The sums of the finished batches.
    sums: Box<[f32]>,
    /// The sums with the batch that is being tried.
    next: Box<[f32]>,
}

/// What had no room.
enum Overflow {
    Shadows,
    Sums,
}

struct Batches<'a> {
    frame: &'a ColorFrame<'a>,
    output: &'a Output<'a>,
    /// The number of lights to try next.
    batch: usize,
    /// The most bytes that one drawing's sums needed in the last batch.
    largest_sums: usize,
    /// The pixel samples of the finished groups.
    finished: u64,
    /// The tile samples that have been reported as progress.
    reported: u64,
}

/// Draws tiles in regions for as long as those pay, and the rest with the lights in batches.
pub(super) fn draw(frame: &ColorFrame, tiles: Vec<Rect>, output: &Output) {
    draw_in_batches(frame, draw_regions(frame, tiles, output), output);
}

fn draw_in_batches(frame: &ColorFrame, pieces: Vec<Piece>, output: &Output) {
    let (mut pending, samples) = (VecDeque::from(pieces), frame.offsets.len());
    let batch = FIRST_BATCH.min(frame.max_batch);
    let mut batches = Batches { frame, output, batch, largest_sums: 0, finished: 0, reported: 0 };
    // Stencil geometry is built anew for each group, and takes no more room for a larger one.
    let has_maps = frame.rasterizer.options.shadows == Shadows::Map;
    let piece_cap = if has_maps { MAX_PIECES } else { pending.len() };
    let (mut max_pieces, mut expected_sums) = (piece_cap, 0);
    while !pending.is_empty() {
        // The estimate falls slowly: a few shallow tiles say little about their neighbours.
        expected_sums = batches.largest_sums.max(expected_sums / 2);
        let per_drawing = expected_sums.max(LAYER_BYTES) / 2 * 3;
        let max_drawings = (frame.shadow_bytes / SUMS_DIVISOR / per_drawing).max(1);
        let available = max_pieces.min(pending.len());
        let depth = (max_drawings / available.min(MIN_PIECES)).clamp(1, samples);
        let mut pieces: Vec<_> = pending.drain(..available.min(max_drawings / depth)).collect();
        let mut group = drawings(&pieces, depth, samples);
        let is_least = pieces.len() == 1 && side(pieces[0].rect) == MIN_SIDE;

        match batches.draw_group(&mut group, is_least) {
            Ok(bytes_per_light) => {
                pieces.iter_mut().for_each(|piece| piece.sample += depth);
                pieces.retain(|piece| piece.sample < samples);
                if bytes_per_light <= frame.shadow_bytes / 4 {
                    max_pieces = (2 * max_pieces).min(piece_cap);
                }
            }
            // `largest_sums` has grown, which makes the next group smaller.
            Err(Overflow::Sums) if group.len() > 1 => {}
            Err(Overflow::Shadows) if pieces.len() > 1 => max_pieces = pieces.len() / 2,
            Err(_) => pieces = quarters(pieces[0]).into(),
        }
        pieces.into_iter().rev().for_each(|piece| pending.push_front(piece));
    }
}

/// The next `depth` samples of each piece, sample by sample.
fn drawings(pieces: &[Piece], depth: usize, samples: usize) -> Vec<Drawing> {
    let mut group = Vec::new();
    for &Piece { rect, sample: first } in pieces {
        let drawing = |sample| Drawing { rect, sample, sums: Box::default(), next: Box::default() };
        group.extend((first..samples.min(first + depth)).map(drawing));
    }
    sort::by_key(&mut group, |drawing| drawing.sample);
    group
}

fn side(rect: Rect) -> i32 {
    rect.right - rect.left + 1
}

fn quarters(Piece { rect, sample }: Piece) -> [Piece; 4] {
    let half = side(rect) / 2;
    let quarter = |(x, y)| Piece { rect: Rect::square(rect.left + x, rect.top + y, half), sample };
    [(0, 0), (half, 0), (0, half), (half, half)].map(quarter)
}

impl Batches<'_> {
    /// Draws and writes a group, and returns the most bytes of shadows a light in any batch. A
    /// group that `is_least` cannot be made smaller, and so does not fail.
    fn draw_group(&mut self, group: &mut [Drawing], is_least: bool) -> Result<usize, Overflow> {
        let (frame, lights) = (self.frame, self.frame.light_count());
        let pixels: u64 = group.iter().map(|drawing| side(drawing.rect).pow(2) as u64).sum();
        let sums_bytes = match is_least && group.len() == 1 {
            true => usize::MAX,
            false => frame.shadow_bytes / SUMS_DIVISOR / group.len(),
        };
        let (mut first, mut bytes_per_light) = (0, 0);
        while first < lights {
            let count = self.batch.min(lights - first);
            let limit = if is_least && count == 1 { usize::MAX } else { frame.shadow_bytes };
            match self.add_batch(group, first..first + count, limit, sums_bytes) {
                Ok(bytes) => {
                    first += count;
                    bytes_per_light = bytes_per_light.max(bytes / count);
                    // Lights differ, so the next batch aims at half of the budget.
                    let fitting = frame.shadow_bytes / 2 / (bytes / count).max(1);
                    self.batch = fitting.min(4 * self.batch).clamp(1, frame.max_batch);
                    self.report(self.finished + pixels * first as u64 / (lights as u64 + 1));
                }
                Err(Overflow::Shadows) if count > 1 => self.batch = count.div_ceil(4),
                Err(overflow) => return Err(overflow),
            }
        }
        self.draw(group, 0..0, &ShadowBudget::new(0), None);
        self.finished += pixels;
        self.report(self.finished);
        Ok(bytes_per_light)
    }

    /// Adds a batch of lights to the group's sums, and returns the bytes that its shadows took.
    fn add_batch(
        &mut self,
        group: &mut [Drawing],
        lights: Range<usize>,
        shadow_bytes: usize,
        sums_bytes: usize,
    ) -> Result<usize, Overflow> {
        let budget = ShadowBudget::new(shadow_bytes);
        self.largest_sums = self.draw(group, lights, &budget, Some(sums_bytes));
        if self.largest_sums > sums_bytes {
            return Err(Overflow::Sums);
        }
        if budget.has_refused() {
            return Err(Overflow::Shadows);
        }
        group.iter_mut().for_each(|drawing| drawing.sums = std::mem::take(&mut drawing.next));
        Ok(budget.used())
    }

    /// Draws a group with some lights, and stops at an overflow. Given `room` for each drawing's
    /// sums it keeps those, and otherwise writes the colours. Returns the most room that was needed.
    fn draw(
        &self,
        group: &mut [Drawing],
        lights: Range<usize>,
        budget: &ShadowBudget,
        room: Option<usize>,
    ) -> usize {
        let (frame, rasterizer, largest) = (self.frame, self.frame.rasterizer, AtomicUsize::new(0));
        let lighting = frame.lighting(lights, budget, Hooks::default());
        let fits = || !budget.has_refused() && largest.load(Relaxed) <= room.unwrap_or(0);
        for drawings in group.chunk_by_mut(|a, b| a.sample == b.sample).take_while(|_| fits()) {
            let bins = rasterizer.bins(&frame.sample_view(drawings[0].sample));
            let pass = frame.pass(&bins, &lighting);
            let mut queue = drawings.iter_mut().take_while(|_| fits());
            for_each_with_scratch(&mut queue, &|drawing, scratch| {
                let mut sums = LightSums::new(&drawing.sums, room);
                pass.draw(rasterizer.level, drawing.rect, scratch, &mut sums);
                largest.fetch_max(sums.needed_bytes(), Relaxed);
                drawing.next = sums.into_kept();
                if room.is_none() {
                    (self.output.write)(drawing.rect, scratch);
                }
            });
        }
        largest.into_inner()
    }

    fn report(&mut self, pixel_samples: u64) {
        let tiles = (pixel_samples / TILE_PIXELS as u64).max(self.reported);
        self.output.stage.advance((tiles - self.reported) as usize);
        self.reported = tiles;
    }
}
