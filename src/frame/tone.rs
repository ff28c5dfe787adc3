//! Tone mapping: from radiance to the 8-bit pixels of a screen.

use super::{agx, pbr_neutral, srgb};
use crate::math::{Mask, Real, Rgb, V3};

/// The tone mapping operator, which brings values above 1 into the range of a screen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ToneOperator {
    /// Linear, and clipped at white.
    #[default]
    Clamp,
    /// x / (1 + x) in each channel, which never reaches white.
    Reinhard,
    /// Khronos PBR Neutral, which keeps base colours and compresses only the highlights.
    Neutral,
    /// AgX, Blender's default: an S-curve over 16.5 stops, on which bright colours tend to white.
    Agx,
}

/// Tone mapping: an exposure and an operator. The default changes nothing below white.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Tone {
    /// The exposure in stops: radiance is multiplied by 2 to this power.
    pub exposure: f32,
    /// The curve that is applied after the exposure.
    pub operator: ToneOperator,
}

impl Tone {
    pub(crate) fn curve(self) -> ToneCurve {
        ToneCurve { gain: libm::exp2f(self.exposure), operator: self.operator }
    }
}

/// A [`Tone`] with its exposure turned into a factor, for use on many pixels.
#[derive(Clone, Copy)]
pub(crate) struct ToneCurve {
    gain: f32,
    operator: ToneOperator,
}

impl ToneCurve {
    /// Maps radiance to linear display values, which are not yet clamped.
    pub(crate) fn apply(self, radiance: Rgb) -> Rgb {
        self.apply_to_lanes::<f32>(radiance.into()).into()
    }

    /// [`apply`](Self::apply) for a grey.
    pub(crate) fn apply_to_grey(self, radiance: f32) -> f32 {
        self.apply(Rgb::splat(radiance)).y
    }

    #[inline(always)]
    fn apply_to_lanes<T: Real>(self, radiance: V3<T>) -> V3<T> {
        let exposed = radiance.scale(radiance.x.splat(self.gain));
        if self.operator == ToneOperator::Clamp {
            return exposed;
        }
        let (r, g, b) = (finite(exposed.x), finite(exposed.y), finite(exposed.z));
        match self.operator {
            ToneOperator::Neutral => pbr_neutral::apply(V3::new(r, g, b)),
            ToneOperator::Agx => agx::apply(V3::new(r, g, b)),
            _ => V3::new(r / (r + 1.0), g / (g + 1.0), b / (b + 1.0)),
        }
    }

    /// The inverse of [`apply`](Self::apply), for a display value below white.
    pub(crate) fn invert(self, light: Rgb) -> Rgb {
        let exposed = match self.operator {
            ToneOperator::Clamp => light,
            ToneOperator::Reinhard => light / (1.0 - light).max(Rgb::splat(1e-3)),
            ToneOperator::Neutral => pbr_neutral::invert(light),
            ToneOperator::Agx => agx::invert(light),
        };
        exposed / self.gain
    }

    /// Tone-maps a premultiplied pixel to sRGB with straight alpha, as a little-endian RGBA word.
    #[inline(always)]
    pub(crate) fn pack<T: Real>(self, color: V3<T>, alpha: T) -> T::Int {
        let V3 { x, y, z } = self.shown(color, alpha);
        Self::word(V3::new(srgb::encode(x), srgb::encode(y), srgb::encode(z)), alpha)
    }

    /// The linear display values of a premultiplied pixel, with straight alpha.
    #[inline(always)]
    pub(crate) fn shown<T: Real>(self, mut color: V3<T>, alpha: T) -> V3<T> {
        let partial = alpha.is_positive() & alpha.simd_lt(alpha.splat(1.0));
        if partial.any() {
            color = V3::select(partial, color.scale(alpha.recip()), color);
        }
        self.apply_to_lanes(color)
    }

    /// The little-endian RGBA word of an sRGB colour and its alpha.
    #[inline(always)]
    pub(crate) fn word<T: Real>(codes: V3<T>, alpha: T) -> T::Int {
        let (red, green, blue) = (byte(codes.x), byte(codes.y), byte(codes.z));
        red | green << 8 | blue << 16 | byte(alpha.simd_clamp(0.0, 1.0)) << 24
    }
}

#[inline(always)]
fn byte<T: Real>(unit: T) -> T::Int {
    (unit * 255.0 + 0.5).to_int()
}

#[inline(always)]
fn finite<T: Real>(radiance: T) -> T {
    radiance.simd_clamp(0.0, 1e30)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_curve_has_its_inverse() {
        for operator in [ToneOperator::Reinhard, ToneOperator::Neutral, ToneOperator::Agx] {
            let curve = Tone { exposure: 0.5, operator }.curve();
            for radiance in [[0.18; 3], [0.02, 0.01, 0.03], [0.5, 0.2, 0.1], [1.0, 3.0, 2.0]] {
                let back = curve.invert(curve.apply(radiance.into()));
                let error = (back / Rgb::from(radiance) - 1.0).abs().max_element();
                assert!(error < 0.01, "{operator:?}: {radiance:?} comes back as {back}");
            }
        }
    }
}
