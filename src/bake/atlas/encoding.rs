//! What a texel holds, and the *codes* in which it is compressed, dilated and stitched.
//!
//! Codes are about as even to the eye as sRGB, so one threshold serves for dark and for bright.

use std::f32::consts::FRAC_1_PI;

use glam::Vec4;

use crate::bake::irradiance::ShadedPoint;
use crate::frame::{ToneCurve, srgb};
use crate::math::Rgb;
use crate::scene::{Material, RenderOptions};

/// The slope of sRGB at white. Past white, a lightmap's codes go on with it as a logarithm.
const SLOPE_AT_WHITE: f32 = 1.055 / 2.4;
/// A lightmap's brightest value, in whites, and a code just past it. Sums of these stay finite.
const MAX_VALUE: f32 = 1e20;
const MAX_CODE: f32 = 22.0;

#[derive(Clone, Copy)]
pub(super) enum TexelEncoding {
    /// Tone-mapped radiance up to white, with its coverage.
    Color(ToneCurve),
    /// Irradiance/π of any size. Times `gain`, it is about the brightest colour that it will show.
    Lightmap { gain: f32 },
}

impl TexelEncoding {
    /// The lightmap of a material. Light on a dark or metallic one is hard to see, so its codes
    /// are small, and it gets few texels.
    pub(super) fn lightmap(material: &Material, options: &RenderOptions) -> Self {
        /// Even a black surface keeps the outline of its light. Empirical.
        const MIN_ALBEDO: f32 = 0.02;
        let albedo = material.max_lightmap_albedo().clamp(MIN_ALBEDO, 1.0);
        Self::Lightmap { gain: libm::exp2f(options.exposure) * albedo }
    }

    /// A sample's linear value with straight alpha, to be averaged over its texel.
    pub(super) fn value(self, shaded: &ShadedPoint) -> Vec4 {
        match self {
            Self::Color(tone) => {
                let color = tone.apply(shaded.radiance);
                color.extend(shaded.coverage).clamp(Vec4::ZERO, Vec4::ONE)
            }
            Self::Lightmap { gain } => {
                let value = shaded.irradiance * (FRAC_1_PI * gain);
                value.map(|v| if v > 0.0 { v.min(MAX_VALUE) } else { 0.0 }).extend(1.0)
            }
        }
    }

    /// The code of a mean of [`value`](Self::value)s.
    pub(super) fn encode(self, value: Vec4) -> Vec4 {
        let code = |v: f32| match self {
            Self::Lightmap { .. } if v > 1.0 => 1.0 + SLOPE_AT_WHITE * libm::logf(v),
            _ => srgb::encode(v),
        };
        value.truncate().map(code).extend(value.w).clamp(Vec4::ZERO, self.max_code())
    }

    pub(super) fn max_code(self) -> Vec4 {
        match self {
            Self::Color(_) => Vec4::ONE,
            Self::Lightmap { .. } => Rgb::splat(MAX_CODE).extend(1.0),
        }
    }

    /// The linear light of a code: irradiance/π in a lightmap.
    pub(super) fn decode(self, code: Vec4) -> Rgb {
        let value = |c: f32| match c > 1.0 {
            true => libm::expf((c - 1.0) / SLOPE_AT_WHITE),
            false => srgb::decode(c),
        };
        let gain = if let Self::Lightmap { gain } = self { gain } else { 1.0 };
        code.truncate().map(value) / gain
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lightmaps_codes_keep_the_darkest_and_the_brightest_light() {
        let encoding = TexelEncoding::Lightmap { gain: 0.5 };
        for value in (-40..=66).map(|stops| libm::exp2f(stops as f32)) {
            let light = encoding.decode(encoding.encode(Rgb::splat(value).extend(1.0)));
            assert!((light.x * 0.5 / value - 1.0).abs() < 2e-4, "{value}: {light}");
        }
    }
}
