//! Adaptive sampling: how many samples each part of an image gets, and when it has enough.
//!
//! The samples form two independent halves. A half lies as far from the mean of both as that mean
//! lies from the converged image, so the FLIP between them estimates the noise.
//!
//! A few samples of the whole image, the pilot, give each tile a limit such that the limits' mean is
//! the image's, and give each block its share of its tile's samples. From then on a tile needs
//! nothing but its own samples, so shards can divide the tiles among them.

use std::ops::Range;

use glam::{UVec2, Vec4};

use crate::compare::{self, Image};
use crate::frame::{Frame, ToneCurve};
use crate::math::SimdLevel;
use crate::scene::RenderOptions;
use crate::scene::options::Size;
use crate::support::parallel;
use crate::support::tile_subset::TileSubset;

/// The side of a tile. Its pixels are so many that a stop by their noise hardly selects by chance.
pub(crate) const TILE: u32 = 32;
/// The side of a block, whose pixels get equally many samples.
const BLOCK: u32 = 8;
/// The samples of a half in the pilot.
const PILOT: u32 = 4;
/// FLIP falls as this power of the samples: it is the 0.7th power of a colour difference.
const FLIP_RATE: f64 = -0.35;
/// The most samples of a half that a block takes in one step, so that a step is short.
const MAX_RUN: u32 = 64;
/// The share of the limit that every tile is allowed, however clean its pilot was.
const EVEN_SHARE: f64 = 0.1;
/// The least and the greatest factor on a tile's samples from one round to the next.
const GROWTH: [f64; 2] = [1.08, 4.0];

/// Traces a range of samples of each half for some pixels. Returns each half's sums, with equally
/// many channels for each pixel, of which the first four are RGBA.
pub(crate) type BlockTracer<'a> = dyn Fn(&[UVec2], Range<u32>) -> [Vec<f32>; 2] + Sync + 'a;

/// How far a traced image has converged.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Noise {
    /// The estimated mean FLIP against the converged image, both tone mapped.
    pub flip: f64,
    /// The mean number of samples per pixel.
    pub mean_spp: f64,
    /// Whether the cap on samples has left the noise above its limit.
    pub(crate) is_capped: bool,
}

impl Noise {
    /// The mean over images of one size; `None` if there are none.
    pub(crate) fn mean(all: impl IntoIterator<Item = Self>) -> Option<Self> {
        let all = Vec::from_iter(all);
        let mean = |of: fn(&Self) -> f64| all.iter().map(of).sum::<f64>() / all.len() as f64;
        let is_capped = all.iter().any(|noise| noise.is_capped);
        (!all.is_empty()).then(|| Self {
            flip: mean(|n| n.flip),
            mean_spp: mean(|n| n.mean_spp),
            is_capped,
        })
    }
}

/// Samples are counted for one half.
struct Block {
    pixels: Vec<UVec2>,
    sums: [Vec<f32>; 2],
    samples: u32,
    goal: u32,
    /// Its samples over its tile's `samples`.
    share: f64,
}

struct Tile {
    corner: UVec2,
    size: UVec2,
    blocks: Range<usize>,
    samples: f64,
    flip: f64,
    limit: f64,
    is_open: bool,
}

/// An image that is being traced to a limit on its noise.
pub(crate) struct AdaptiveImage {
    size: UVec2,
    limit: f64,
    /// The most samples of a half.
    cap: u32,
    curve: ToneCurve,
    simd: SimdLevel,
    subset: TileSubset,
    tiles: Vec<Tile>,
    blocks: Vec<Block>,
    /// The blocks that are short of their goals, last first.
    queue: Vec<usize>,
    /// The samples of the whole image as the pilot predicts them; `None` until it is traced.
    pub planned_samples: Option<u64>,
}

/// The corners and sizes of the squares that cover a rectangle.
fn squares(corner: UVec2, size: UVec2, side: u32) -> impl Iterator<Item = (UVec2, UVec2)> {
    let steps = move |length| (0..length).step_by(side as usize);
    let offsets = steps(size.y).flat_map(move |y| steps(size.x).map(move |x| UVec2::new(x, y)));
    offsets.map(move |offset| (corner + offset, (size - offset).min(UVec2::splat(side))))
}

impl Block {
    /// A half's sums for a pixel.
    fn channels(&self, half: usize, index: usize) -> &[f32] {
        let count = self.sums[half].len() / self.pixels.len();
        &self.sums[half][index * count..][..count]
    }

    /// Each pixel, with the mean RGBA of each half.
    fn halves(&self) -> impl Iterator<Item = (UVec2, [Vec4; 2])> {
        let traced = self.pixels.iter().enumerate().filter(|_| self.samples > 0);
        traced.map(|(index, &pixel)| {
            let sum = |half| Vec4::from_slice(self.channels(half, index)).min(Vec4::MAX / 2.0);
            (pixel, [0, 1].map(|half| sum(half) / self.samples as f32))
        })
    }
}

/// The mean of two halves. A control variate can take a black pixel just under 0.
fn mean([a, b]: [Vec4; 2]) -> Vec4 {
    ((a + b) / 2.0).max(Vec4::ZERO)
}

impl AdaptiveImage {
    /// `limit` is the noise to reach; `options` give the cap, the tone mapping and the shard.
    pub(crate) fn new(Size { width, height }: Size, limit: f32, options: &RenderOptions) -> Self {
        let (size, limit, cap) = (UVec2::new(width, height), limit.into(), options.samples() / 2);
        let (mut tiles, mut blocks) = (Vec::new(), Vec::new());
        let goal = cap.min(PILOT);
        for (corner, size) in squares(UVec2::ZERO, size, TILE) {
            let first = blocks.len();
            for (corner, size) in squares(corner, size, BLOCK) {
                let pixels = squares(corner, size, 1).map(|square| square.0).collect();
                blocks.push(Block {
                    pixels,
                    sums: Default::default(),
                    samples: 0,
                    goal,
                    share: 1.0,
                });
            }
            let (blocks, samples) = (first..blocks.len(), goal.into());
            tiles.push(Tile { corner, size, blocks, samples, flip: 1.0, limit, is_open: true });
        }
        Self {
            size,
            limit,
            cap,
            curve: options.tone_mapping().curve(),
            simd: options.simd,
            subset: options.tiles,
            queue: (0..blocks.len()).rev().collect(),
            tiles,
            blocks,
            planned_samples: None,
        }
    }

    pub(crate) fn is_finished(&self) -> bool {
        self.queue.is_empty()
    }

    /// Adds samples to at most `blocks` blocks. The result does not depend on that number.
    pub(crate) fn step(&mut self, blocks: usize, trace: &BlockTracer) {
        if self.is_finished() {
            return;
        }
        let now = self.queue.split_off(self.queue.len().saturating_sub(blocks));
        let end = |block: &Block| block.goal.min(block.samples + MAX_RUN);
        let traced = parallel::map(&now, |&index| {
            let block = &self.blocks[index];
            trace(&block.pixels, block.samples..end(block))
        });
        for (index, halves) in now.into_iter().zip(traced) {
            let block = &mut self.blocks[index];
            for (sums, more) in block.sums.iter_mut().zip(halves) {
                sums.resize(more.len(), 0.0);
                sums.iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
            }
            block.samples = end(block);
            self.queue.extend((block.samples < block.goal).then_some(index));
        }
        if self.queue.is_empty() {
            match self.planned_samples {
                None => self.plan(),
                Some(_) => self.measure_open_tiles(),
            }
            (0..self.tiles.len()).rev().for_each(|tile| self.raise_goals(tile));
        }
    }

    /// The estimated FLIP of each pixel of a rectangle, which these blocks cover.
    fn errors(&self, corner: UVec2, size: UVec2, blocks: &[Block]) -> Vec<f32> {
        let mut frames = [(); 3].map(|()| Frame::blank(size.x, size.y));
        for (pixel, halves @ [a, b]) in blocks.iter().flat_map(Block::halves) {
            let at = pixel - corner;
            for (frame, value) in frames.iter_mut().zip([mean(halves), a, b]) {
                let shown = self.curve.apply(value.truncate().max(Default::default()));
                frame.pixels_mut()[(at.y * size.x + at.x) as usize] = shown.extend(value.w).into();
            }
        }
        let [a, b] = [1, 2].map(|half| {
            compare::images(Image::Frame(&frames[0]), Image::Frame(&frames[half]), self.simd)
                .expect("the sizes are equal, and the tracer has this SIMD level")
        });
        a.errors.values().iter().zip(b.errors.values()).map(|(a, b)| (a + b) / 2.0).collect()
    }

    fn measure_open_tiles(&mut self) {
        let flips = parallel::map(&self.tiles, |tile| {
            let errors = || self.errors(tile.corner, tile.size, &self.blocks[tile.blocks.clone()]);
            let sum = tile.is_open.then(|| errors().into_iter().map(f64::from).sum::<f64>());
            sum.map_or(tile.flip, |sum| sum / f64::from(tile.size.element_product()))
        });
        self.tiles.iter_mut().zip(flips).for_each(|(tile, flip)| tile.flip = flip);
    }

    /// The pilot's mean FLIP in each block, and the same blurred, to be less a matter of chance.
    fn pilot_errors(&self) -> Vec<[f64; 2]> {
        let errors = self.errors(UVec2::ZERO, self.size, &self.blocks);
        let mean_around = |block: &Block, margin: u32| {
            let low = block.pixels[0].saturating_sub(UVec2::splat(margin));
            let size = (block.pixels[0] + BLOCK + margin).min(self.size) - low;
            let error =
                |(at, _): (UVec2, _)| f64::from(errors[(at.y * self.size.x + at.x) as usize]);
            squares(low, size, 1).map(error).sum::<f64>() / f64::from(size.element_product())
        };
        parallel::map(&self.blocks, |block| [0, BLOCK / 2].map(|margin| mean_around(block, margin)))
    }

    /// Divides the limit among the tiles, and each tile's samples among its blocks. Samples in
    /// proportion to the pilot's FLIP are near the fewest that reach a mean FLIP.
    fn plan(&mut self) {
        let (errors, pilot) = (self.pilot_errors(), f64::from(self.blocks[0].samples));
        let samples = |b: usize, scale: f64| (errors[b][1] * scale).clamp(pilot, self.cap.into());
        let flip = |b: usize, scale| errors[b][0] * libm::pow(samples(b, scale) / pilot, FLIP_RATE);
        let areas: Vec<_> = self.blocks.iter().map(|block| block.pixels.len() as f64).collect();
        let mean = |blocks: Range<usize>, of: &dyn Fn(usize) -> f64| {
            blocks.clone().map(|b| of(b) * areas[b]).sum::<f64>()
                / areas[blocks].iter().sum::<f64>()
        };
        let (all, mut low, mut high) = (0..areas.len(), 1.0, 1e12f64);
        for _ in 0..16 {
            let scale = (low * high).sqrt();
            let is_enough = mean(all.clone(), &|b| flip(b, scale)) <= self.limit;
            *(if is_enough { &mut high } else { &mut low }) = scale;
        }
        let is_enough = mean(all.clone(), &|b| errors[b][0]) <= self.limit;
        let whole = mean(all.clone(), &|b| flip(b, high)).max(f64::MIN_POSITIVE);
        for tile in &mut self.tiles {
            let own = || tile.blocks.clone();
            let (share, count) =
                (mean(own(), &|b| flip(b, high)) / whole, mean(own(), &|b| samples(b, high)));
            own().for_each(|b| self.blocks[b].share = samples(b, high) / count);
            tile.flip = mean(own(), &|b| errors[b][0]);
            tile.limit = self.limit * (EVEN_SHARE + (1.0 - EVEN_SHARE) * share);
            tile.is_open = !is_enough && self.subset.contains(tile.corner.into(), self.size.x);
        }
        let pixels = f64::from(self.size.element_product());
        self.planned_samples = Some((2.0 * pixels * mean(all, &|b| samples(b, high))) as u64);
    }

    /// Closes a tile that is clean enough or at the cap, and else queues its next round.
    fn raise_goals(&mut self, index: usize) {
        let (tile, queued) = (&mut self.tiles[index], self.queue.len());
        let blocks = tile.blocks.clone();
        tile.is_open &= tile.flip > tile.limit
            && self.blocks[blocks.clone()].iter().any(|block| block.samples < self.cap);
        while tile.is_open && self.queue.len() == queued {
            // Stratified samples may converge faster than FLIP_RATE says, so this aims short.
            let needed = libm::pow(tile.limit / tile.flip, 0.8 / FLIP_RATE);
            tile.samples *= needed.clamp(GROWTH[0], GROWTH[1]);
            for index in blocks.clone().rev() {
                let block = &mut self.blocks[index];
                block.goal = ((tile.samples * block.share).round() as u32).min(self.cap);
                self.queue.extend((block.goal > block.samples).then_some(index));
            }
        }
    }

    fn own_tiles(&self) -> impl Iterator<Item = &Tile> {
        self.tiles.iter().filter(|tile| self.subset.contains(tile.corner.into(), self.size.x))
    }

    /// The mean of a value over the shard's tiles, by area.
    fn over_tiles(&self, value: &dyn Fn(&Tile) -> f64) -> f64 {
        let area = |tile: &Tile| f64::from(tile.size.element_product());
        let sum: f64 = self.own_tiles().map(|tile| value(tile) * area(tile)).sum();
        sum / self.own_tiles().map(area).sum::<f64>().max(1.0)
    }

    fn mean_spp(&self, tile: &Tile) -> f64 {
        let samples = |block: &Block| f64::from(block.samples) * block.pixels.len() as f64;
        let sum: f64 = self.blocks[tile.blocks.clone()].iter().map(samples).sum();
        2.0 * sum / f64::from(tile.size.element_product())
    }

    pub(crate) fn noise(&self) -> Noise {
        let mean_spp = self.over_tiles(&|tile| self.mean_spp(tile));
        let flip = self.over_tiles(&|tile| tile.flip);
        let is_capped = flip > self.over_tiles(&|tile| tile.limit)
            && self.blocks.iter().any(|block| block.samples == self.cap);
        Noise { flip, mean_spp, is_capped }
    }

    /// A guess at the finished share of the work.
    pub(crate) fn progress(&self) -> f64 {
        let needed = |tile: &Tile| match tile.is_open {
            true => 2.0 * tile.samples.max(1.0),
            false => self.mean_spp(tile),
        };
        let pixels = f64::from(self.size.element_product());
        let planned = self.planned_samples.map_or(f64::INFINITY, |all| all as f64 / pixels);
        let all = self.over_tiles(&needed).max(planned);
        if self.is_finished() { 1.0 } else { (self.noise().mean_spp / all).min(1.0) }
    }

    /// Overwrites the pixels that have samples.
    pub(crate) fn draw(&self, frame: &mut Frame) {
        for (pixel, halves) in self.blocks.iter().flat_map(Block::halves) {
            frame.pixels_mut()[(pixel.y * self.size.x + pixel.x) as usize] = mean(halves).into();
        }
    }

    /// Each pixel, with the samples of a half and the sums of both.
    pub(crate) fn sums(&self) -> impl Iterator<Item = (UVec2, u32, [&[f32]; 2])> {
        self.blocks.iter().flat_map(|block| {
            let sums = |index| [0, 1].map(|half| block.channels(half, index));
            block.pixels.iter().enumerate().map(move |(i, &at)| (at, block.samples, sums(i)))
        })
    }
}
