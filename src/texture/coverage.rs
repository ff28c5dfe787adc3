//! What an alpha test leaves of a texture: each texel's coverage, and the mip levels that keep it.
//!
//! Filtering alpha and then testing it is right while the filter is narrower than the cut-out's
//! features. A wider one averages a thin bar to below the threshold, or a small hole to above it.

use super::{Texels, Wrap};
use crate::math::Real;

/// Coverage is counted at so many points of a texel, no two of them in one row or column.
const POINTS: u32 = 16;
/// Mip levels are compared with the true coverage in blocks of this side.
const BLOCK: u32 = 4;
/// The most that a block's coverage may be off. A lost bar a quarter of a texel wide exceeds it,
/// and a rounded corner does not.
const BLOCK_ERROR: f64 = 0.05;
/// The most that a whole level may be off, as a fraction of its covered or its open area.
const LEVEL_ERROR: f64 = 0.02;

/// The alpha test of one channel of a texture.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct AlphaTest {
    pub channel: usize,
    /// Multiplies the channel.
    pub opacity: f32,
    pub threshold: f32,
    pub wrap: [Wrap; 2],
}

impl AlphaTest {
    #[inline(always)]
    pub(super) fn passes<T: Real>(&self, alpha: T) -> T::Mask {
        alpha.splat(self.threshold).simd_le((alpha * self.opacity).simd_clamp(0.0, 1.0))
    }

    /// The fraction of a texel's square in which the bilinear interpolation of a channel passes.
    fn coverage(&self, texels: &Texels, channel: usize, x: u32, y: u32) -> f32 {
        let around =
            |at: u32, wrap: Wrap, size| [-1, 0, 1].map(|i| wrap.texel(i + at as i64, size));
        let columns = around(x, self.wrap[0], texels.width);
        let rows = around(y, self.wrap[1], texels.height).map(|y| texels.row(y));
        let values = rows.map(|row| columns.map(|x| row[x as usize][channel]));
        let (low, high) = (values.as_flattened().iter())
            .fold((u16::MAX, 0), |(low, high), &value| (low.min(value), high.max(value)));
        let passes = |value: f32| self.passes(value * Texels::STEP);
        if passes(low.into()) == passes(high.into()) {
            return passes(low.into()).into();
        }
        let interpolate = |[before, own, after]: [f32; 3], place: u32| {
            let offset = (place as f32 + 0.5) / POINTS as f32 - 0.5;
            own.lerp(if offset < 0.0 { before } else { after }, offset.abs())
        };
        let alpha_at = |point: u32| {
            interpolate(
                values.map(|row| interpolate(row.map(f32::from), point)),
                point * 5 % POINTS,
            )
        };
        (0..POINTS).filter(|&point| passes(alpha_at(point))).count() as f32 / POINTS as f32
    }

    /// Each texel's coverage, from 0 to 65535, in rows from the top.
    pub(super) fn fractions(&self, texels: &Texels) -> Vec<u16> {
        let places = (0..texels.height).flat_map(|y| (0..texels.width).map(move |x| (x, y)));
        places
            .map(|(x, y)| (self.coverage(texels, self.channel, x, y) * 65535.0 + 0.5) as u16)
            .collect()
    }

    /// The widest footprint, in texels, whose filtered alpha may be tested: that of the last mip
    /// level before one that changes the coverage.
    pub(super) fn widest_footprint(&self, mut level: Texels, fractions: &[u16]) -> f32 {
        for (texel, &fraction) in level.values.iter_mut().zip(fractions) {
            *texel = [texel[self.channel], fraction, 0, 0];
        }
        let mut footprint = 1.0;
        while level.values.len() > 1 {
            level = level.downsampled();
            if !self.is_kept_by(&level) {
                return footprint;
            }
            footprint *= 2.0;
        }
        f32::INFINITY
    }

    /// Whether testing a mip level's alpha, in its first channel, gives the coverage in its second.
    fn is_kept_by(&self, level: &Texels) -> bool {
        let (mut covered, mut error) = (0.0, 0.0);
        for top in (0..level.height).step_by(BLOCK as usize) {
            for left in (0..level.width).step_by(BLOCK as usize) {
                let mut block_error = 0.0;
                for y in top..level.height.min(top + BLOCK) {
                    for x in left..level.width.min(left + BLOCK) {
                        let truth = f64::from(level.normalized(x, y)[1]);
                        block_error += f64::from(self.coverage(level, 0, x, y)) - truth;
                        covered += truth;
                    }
                }
                if block_error.abs() > BLOCK_ERROR * f64::from(BLOCK * BLOCK) {
                    return false;
                }
                error += block_error;
            }
        }
        error.abs() <= LEVEL_ERROR * covered.min(level.values.len() as f64 - covered)
    }
}
