//! Means of stratified samples, with their noise.

use crate::math::{Rgb, luminance};

/// An irradiance, and the variance of its luminance.
#[derive(Clone, Copy, Debug, Default, serde::Serialize, serde::Deserialize)]
pub(super) struct Estimate {
    pub mean: Rgb,
    pub variance: f32,
}

/// The sum of two independent estimates.
impl std::ops::Add for Estimate {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { mean: self.mean + other.mean, variance: self.variance + other.variance }
    }
}

/// Adds up samples in their order. Stratified samples are not independent, but whole blocks of
/// them nearly are, so the noise is judged from block to block.
#[derive(Default)]
pub(super) struct Accumulator {
    /// Samples in a block: a power of two.
    pub block: u32,
    count: u32,
    /// How many samples were not zero.
    pub nonzero: u32,
    total: Rgb,
    squares: f64,
    /// The luminance of the block that is being added up.
    in_block: f64,
    block_squares: f64,
}

impl Accumulator {
    pub(super) fn new(block: u32) -> Self {
        Self { block, ..Self::default() }
    }

    pub(super) fn add(&mut self, sample: Rgb) {
        let brightness = f64::from(luminance(sample));
        self.total += sample;
        self.squares += brightness * brightness;
        self.in_block += brightness;
        self.nonzero += u32::from(brightness > 0.0);
        self.count += 1;
        if self.count & (self.block - 1) == 0 {
            let mean = std::mem::take(&mut self.in_block) / f64::from(self.block);
            self.block_squares += mean * mean;
        }
    }

    /// The mean and its variance. It needs at least two whole blocks.
    pub(super) fn estimate(&self) -> Estimate {
        let blocks = f64::from(self.count / self.block);
        let variance = self.variance_from(self.block_squares / blocks) / (blocks - 1.0);
        Estimate { mean: self.total / self.count as f32, variance: variance as f32 }
    }

    /// The standard deviation of one sample's luminance.
    pub(super) fn std_dev(&self) -> f32 {
        self.variance_from(self.squares / f64::from(self.count)).sqrt() as f32
    }

    fn variance_from(&self, mean_square: f64) -> f64 {
        let mean = f64::from(luminance(self.total)) / f64::from(self.count);
        (mean_square - mean * mean).max(0.0)
    }
}
