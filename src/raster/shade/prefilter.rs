//! The environment, prefiltered by roughness: the first factor of the split sum (Karis, "Real
//! Shading in Unreal Engine 4", 2013). The second factor is the lobe's directional albedo.
//!
//! A level is the map convolved with the GGX lobe of an eye on the normal. The convolution is a
//! plain sum, not an estimate from samples, so a sun leaves no blotches. To make it fast the lobe is
//! cut into rings, each twice as wide as the last and summed over a mip level half as fine.

use std::f32::consts::{FRAC_1_PI, PI};
use std::sync::OnceLock;

use crate::frame::{Frame, Resampler};
use crate::math::functions::log2;
use crate::math::simd::outlined;
use crate::math::{Mask, Real, V3};
use crate::scene::{EnvironmentMap, Sky};

/// The rows of each level. The GGX α doubles from one level to the next, and is 1 in the last.
const ROWS: [u32; 7] = [256, 128, 64, 32, 32, 32, 32];
const FINEST_ALPHA: f32 = 1.0 / (1 << (ROWS.len() - 1)) as f32;
const COARSEST_ROWS: u32 = 16;
/// A ring ends at this many texels of its mip level, and fades out over the outer half of them.
const RING_TEXELS: f32 = 6.0;

/// A sky, with the levels that have been read so far. Each is made on one thread, under its lock.
pub(crate) struct PrefilteredSky<'a> {
    pub sharp: &'a Sky,
    /// The map's mip pyramid. A texel holds its radiance and 1, both times its solid angle.
    mips: OnceLock<Vec<Frame>>,
    levels: [OnceLock<EnvironmentMap>; ROWS.len()],
}

impl<'a> PrefilteredSky<'a> {
    pub(crate) fn new(sharp: &'a Sky) -> Self {
        Self { sharp, mips: OnceLock::new(), levels: Default::default() }
    }

    /// The mean radiance in a GGX lobe about a unit direction. At a roughness of 1 this is the
    /// irradiance over π. Only the `active` lanes need be right.
    #[inline(never)]
    pub(super) fn radiance<T: Real>(&self, axis: V3<T>, roughness: T, active: T::Mask) -> V3<T> {
        outlined!(roughness => {
            let alpha = (roughness * roughness).simd_clamp(0.0, 1.0);
            let blur = match self.sharp {
                Sky::Map(map) => return self.between_levels(map, axis, alpha, active),
                // The lobe damps the harmonics about this much, compared with the cosine.
                Sky::Harmonics(_) => alpha * (-alpha + 2.0),
                // Both ends are the colour, up to a rounding that stored pictures depend on.
                Sky::Color(_) => (roughness * 2.0).simd_clamp(0.0, 1.0),
            };
            let diffuse = self.sharp.irradiance(axis).scale(alpha.splat(FRAC_1_PI));
            self.sharp.radiance(axis).lerp(diffuse, blur)
        })
    }

    /// The irradiance over π. A map's is summed from its texels, and does not ring as harmonics do.
    #[inline(always)]
    pub(super) fn diffuse<T: Real>(&self, normal: V3<T>, active: T::Mask) -> V3<T> {
        match self.sharp {
            Sky::Map(_) => self.radiance(normal, normal.x.splat(1.0), active),
            sky => sky.irradiance(normal).scale(normal.x.splat(FRAC_1_PI)),
        }
    }

    #[inline(always)]
    fn between_levels<T: Real>(
        &self,
        map: &EnvironmentMap,
        axis: V3<T>,
        alpha: T,
        active: T::Mask,
    ) -> V3<T> {
        // The map itself is at 0, and the first level at 1.
        let widths = alpha / FINEST_ALPHA;
        let place = T::select(widths.simd_lt(alpha.splat(1.0)), widths, log2(widths) + 1.0);
        let (mut sum, [u, v]) = (V3::uniform(alpha.splat(0.0)), map.uv(axis));
        for index in 0..=ROWS.len() {
            let weight = (place - index as f32).abs().one_minus().at_least(0.0);
            if !(active & weight.is_positive()).any() {
                continue;
            }
            let level = if index == 0 { map } else { self.level(map, index - 1) };
            // A level's texels are large, so within half a row of a pole the far side counts too.
            let to_pole = v.simd_min(v.one_minus()) * level.height() as f32;
            let far = (-to_pole + 0.5).at_least(0.0) * f32::from(index > 0);
            for (u, share) in [(u, far.one_minus()), (u + 0.5 - (u + 0.5).floor(), far)] {
                let counts = (weight * share).is_positive();
                if (active & counts).any() {
                    sum = V3::select(
                        counts,
                        sum + level.radiance_at([u, v]).scale(weight * share),
                        sum,
                    );
                }
            }
        }
        sum
    }

    fn level(&self, map: &EnvironmentMap, index: usize) -> &EnvironmentMap {
        self.levels[index].get_or_init(|| {
            let mips = self.mips.get_or_init(|| mip_pyramid(map.panorama()));
            let first = mips.partition_point(|mip| mip.height() > ROWS[index]);
            let mut sums = convolve(&mips[first..], FINEST_ALPHA * (1 << index) as f32, None);
            sums.pixels_mut().iter_mut().for_each(|sum| *sum = sum.map(|value| value / sum[3]));
            map.with_panorama(sums)
        })
    }
}

fn resized(panorama: &Frame, rows: u32) -> Frame {
    Resampler::new(panorama, [2 * rows, rows], 1.0, true).frame()
}

/// The sine of the angle between a row's middle and the pole.
fn row_sine(row: usize, rows: usize) -> f32 {
    libm::sinf((row as f32 + 0.5) * PI / rows as f32)
}

fn mip_pyramid(panorama: &Frame) -> Vec<Frame> {
    let rows = panorama.height().max(panorama.width() / 2).min(ROWS[0]);
    let rows = (2 * rows).next_power_of_two().clamp(2 * COARSEST_ROWS, ROWS[0]);
    let mut finest = resized(panorama, rows);
    for (y, row) in finest.pixels_mut().chunks_mut(2 * rows as usize).enumerate() {
        let area = row_sine(y, rows as usize);
        row.iter_mut().for_each(|p| *p = [p[0] * area, p[1] * area, p[2] * area, area]);
    }
    let halved =
        |mip: &Frame| (mip.height() > COARSEST_ROWS).then(|| resized(mip, mip.height() / 2));
    std::iter::successors(Some(finest), halved).collect()
}

/// The sums over the lobe, at the size of the first of `mips`. They leave out the ring that ends
/// at `inner`. Angles are given by the sine of their half, which is the angle of the half vector.
fn convolve(mips: &[Frame], alpha: f32, inner: Option<f32>) -> Frame {
    let (source, rows) = (&mips[0], mips[0].height() as usize);
    let (width, texel) = (2 * rows, PI / rows as f32);
    let outer = (mips.len() > 1).then_some(RING_TEXELS * texel / 2.0);
    let mut sums = match outer {
        Some(_) => resized(&convolve(&mips[1..], alpha, outer), rows as u32),
        None => Frame::blank(width as u32, rows as u32),
    };
    let within = |end: f32, sine: f32| {
        let t = (2.0 - 2.0 * sine / end).clamp(0.0, 1.0);
        t * t * (3.0 - 2.0 * t)
    };
    let weight_at = |square: f32| {
        // The GGX distribution over its peak, times the cosine.
        let spread = square / (alpha * alpha) + (1.0 - square);
        let ring = outer.map_or(1.0, |end| within(end, square.sqrt()))
            - inner.map_or(0.0, |end| within(end, square.sqrt()));
        ring * (1.0 - 2.0 * square) / (spread * spread) * texel * texel
    };
    let limit = outer.map_or(0.5, |end| end * end);
    let haversine = |steps: usize| (1.0 - libm::cos(steps as f64 * f64::from(texel))) as f32 / 2.0;
    let haversines: Vec<f32> = (0..=rows).map(haversine).collect();
    let sines: Vec<f32> = (0..rows).map(|row| row_sine(row, rows)).collect();
    for (from, pixels) in source.pixels().chunks(width).enumerate() {
        let wrapped = pixels.as_flattened().repeat(2);
        for (to, row) in sums.pixels_mut().chunks_mut(width).enumerate() {
            for (shift, along) in haversines.iter().enumerate() {
                let square = haversines[from.abs_diff(to)] + sines[from] * sines[to] * along;
                if square >= limit {
                    break;
                }
                // Shifts of nothing and of half a turn reach one texel from both sides.
                let weight = weight_at(square) * if shift % rows == 0 { 0.5 } else { 1.0 };
                let pairs = wrapped[4 * shift..].iter().zip(&wrapped[4 * (width - shift)..]);
                for (sum, (east, west)) in row.as_flattened_mut().iter_mut().zip(pairs) {
                    *sum += (east + west) * weight;
                }
            }
        }
    }
    sums
}
