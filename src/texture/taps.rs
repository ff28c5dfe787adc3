//! How the pyramid's filters fetch texels.

use super::pyramid::{Pyramid, Taps, pack};
use super::sampler::MAX_LANES;
use super::texels::mip_texel;
use super::{Texture, hdr};
use crate::math::{Int, Mask, Real};

/// Fetches from a pyramid that stores every level, in fixed point.
#[derive(Clone, Copy)]
pub(super) struct FixedTaps;

impl Taps for FixedTaps {
    #[inline(always)]
    fn pair<T: Real>(self, pyramid: &Pyramid, [index, ..]: [T::Int; 4]) -> [[T; 4]; 2] {
        let [a, b, c, d] = (index << 1).gather4(pyramid.words());
        [fixed(a, b), fixed(c, d)]
    }
}

/// Fetches from any pyramid of this texture: HDR, compact or both.
#[derive(Clone, Copy)]
pub(super) struct AnyTaps<'a>(pub &'a Texture);

impl Taps for AnyTaps<'_> {
    #[inline(always)]
    fn pair<T: Real>(self, pyramid: &Pyramid, [index, level, x, y]: [T::Int; 4]) -> [[T; 4]; 2] {
        let [a, b, c, d] = if level.simd_lt(level.splat(pyramid.first_level)).any() {
            let (mut words, mut held) = ([[0; MAX_LANES]; 4], ([-1; 4], [0; 4]));
            for lane in 0..T::LANES {
                // Where a texture is magnified, neighbouring lanes read the same texels.
                let key = [index.lane(lane), level.lane(lane), x.lane(lane), y.lane(lane)];
                if key != held.0 {
                    held = (key, self.words(pyramid, key));
                }
                words.iter_mut().zip(held.1).for_each(|(lanes, word)| lanes[lane] = word);
            }
            [x.load(&words[0]), x.load(&words[1]), x.load(&words[2]), x.load(&words[3])]
        } else {
            (index << 1).gather4(pyramid.words())
        };
        if pyramid.is_hdr { [float(a, b), float(c, d)] } else { [fixed(a, b), fixed(c, d)] }
    }
}

impl AnyTaps<'_> {
    /// The four words that a full pyramid would hold for one lane's pair.
    #[inline(never)]
    fn words(self, pyramid: &Pyramid, [index, level, x, y]: [i32; 4]) -> [i32; 4] {
        if level >= pyramid.first_level {
            return (index << 1).gather4(pyramid.words());
        }
        let [width, height] = pyramid.size(level as u32);
        let wrapped = |at: i32, side: u32| if at as u32 == side { 0 } else { at as u32 };
        let (y, image) = (wrapped(y, height), |x, y| self.0.texel(x, y));
        // A compact pyramid omits levels 0 and 1.
        let texel = |x| match level {
            0 => image(x, y),
            _ => mip_texel(self.0.size, [x, y], pyramid.is_hdr, image),
        };
        let [[a, b], [c, d]] = [x, x + 1].map(|x| pack(&texel(wrapped(x, width))));
        [a, b, c, d].map(u32::cast_signed)
    }
}

#[inline(always)]
pub(super) fn fixed<T: Real>(red_green: T::Int, blue_alpha: T::Int) -> [T; 4] {
    [
        T::from_int(red_green & 0xffff),
        T::from_int(red_green >> 16 & 0xffff),
        T::from_int(blue_alpha & 0xffff),
        T::from_int(blue_alpha >> 16 & 0xffff),
    ]
}

#[inline(always)]
fn float<T: Real>(red_green: T::Int, blue_alpha: T::Int) -> [T; 4] {
    [
        hdr::decode::<T>(red_green & 0xffff) * 65535.0,
        hdr::decode::<T>(red_green >> 16 & 0xffff) * 65535.0,
        hdr::decode::<T>(blue_alpha & 0xffff) * 65535.0,
        T::from_int(blue_alpha >> 16 & 0xffff),
    ]
}
