//! The transmission buffer: a picture of what lies behind glass, with its mip pyramid.
//!
//! Glass that refracts or blurs shows other pixels than its own, so these are drawn first, for the
//! whole picture whatever the shard. There is a buffer for each rank of
//! [`GlassFaces`](crate::raster::coverage::GlassFaces), and the nearer one shows the farther glass.

use crate::frame::{Frame, Resampler};
use crate::math::functions::log2;
use crate::math::simd::outlined;
use crate::math::{Mask, Real, V3};

/// The radius of the filter between levels, in texels. It is wide, so that no texel's shape shows.
const TENT_RADIUS: f32 = 1.5;
/// The variance that a bilinear lookup in a level then has, in its texels squared.
const LEVEL_VARIANCE: f32 = (TENT_RADIUS * TENT_RADIUS * 4.0 / 3.0 + 1.0) / 6.0;
/// Less weight than this means that nothing is known of a place.
const MIN_WEIGHT: f32 = 1e-4;

/// Every value is a sum over samples, times a weight: 0 where something hides the glass, else 1.
pub(crate) struct TransmissionBuffer {
    /// The levels of the premultiplied colour. Where its alpha is short of 1, the background shows.
    colors: Vec<Frame>,
    /// The levels of the weight, of the weight of opaque surfaces, and of their inverse depth.
    weights: Vec<Frame>,
}

impl TransmissionBuffer {
    pub(crate) fn new(colors: Frame, weights: Frame) -> Self {
        let halved = |level: &Frame| {
            let size = [level.width(), level.height()].map(|side| side.div_ceil(2));
            (level.pixels().len() > 1)
                .then(|| Resampler::new(level, size, TENT_RADIUS, false).frame_in_parallel())
        };
        let pyramid = |finest| std::iter::successors(Some(finest), halved).collect();
        Self { colors: pyramid(colors), weights: pyramid(weights) }
    }

    /// The colour and alpha around a point, or `otherwise` if all is hidden there. The point and
    /// the standard deviation of the `blur` are in pixels.
    #[inline(always)]
    pub(super) fn color<T: Real>(
        &self,
        point: [T; 2],
        blur: T,
        otherwise: (V3<T>, T),
        active: T::Mask,
    ) -> (V3<T>, T) {
        let [r, g, b, alpha] = trilinear(&self.colors, point, blur, active);
        let weight = trilinear(&self.weights, point, blur, active)[0];
        let missing = (-weight + MIN_WEIGHT).at_least(0.0);
        let scale = (weight + missing).recip();
        let color = V3::new(r, g, b) + otherwise.0.scale(missing);
        (color.scale(scale), (alpha + otherwise.1 * missing) * scale)
    }

    /// The mean inverse depth of the opaque surfaces around a point, or `otherwise` without any.
    #[inline(always)]
    pub(super) fn inv_depth<T: Real>(
        &self,
        point: [T; 2],
        blur: T,
        otherwise: T,
        active: T::Mask,
    ) -> T {
        let [_, weight, sum, _] = trilinear(&self.weights, point, blur, active);
        let missing = (-weight + MIN_WEIGHT).at_least(0.0);
        (sum + otherwise * missing) / (weight + missing)
    }
}

#[inline(never)]
fn trilinear<T: Real>(levels: &[Frame], [x, y]: [T; 2], blur: T, active: T::Mask) -> [T; 4] {
    outlined!(x => {
        let uv = [x / levels[0].width() as f32, y / levels[0].height() as f32];
        let place = log2(blur * blur / LEVEL_VARIANCE + 1.0) * 0.5;
        let place = place.simd_clamp(0.0, (levels.len() - 1) as f32);
        let mut sum = [x.splat(0.0); 4];
        for (index, level) in levels.iter().enumerate() {
            let weight = (place - index as f32).abs().one_minus();
            if (active & weight.is_positive()).any() {
                for (sum, value) in sum.iter_mut().zip(level.bilinear(uv)) {
                    *sum = T::select(weight.is_positive(), *sum + value * weight, *sum);
                }
            }
        }
        sum
    })
}
