//! The Khronos PBR Neutral tone mapper. Under even white light, a material shows its base colour.

use crate::math::simd::outlined;
use crate::math::{Real, Rgb, V3};

/// A dielectric's reflectance head on, which is taken off every colour.
const F0: f32 = 0.04;
/// Colours whose largest channel is above this are compressed.
const KNEE: f32 = 0.8 - F0;
const HEADROOM: f32 = 1.0 - KNEE;
/// How fast compressed colours tend to white.
const DESATURATION: f32 = 0.15;

/// Linear display light, from radiance of 0 or more.
#[inline(never)]
pub(super) fn apply<T: Real>(radiance: V3<T>) -> V3<T> {
    outlined!(radiance.x => {
        let least = (-(-radiance).max_element()).simd_clamp(0.0, 2.0 * F0);
        let color = radiance - V3::uniform(least - least * least / (4.0 * F0));
        let peak = color.max_element().at_least(KNEE);
        let shown = ((peak + (HEADROOM - KNEE)).recip() * (HEADROOM * HEADROOM)).one_minus();
        let purity = ((peak - shown) * DESATURATION + 1.0).recip();
        let compressed = V3::uniform(shown).lerp(color.scale(shown / peak), purity);
        V3::select(peak.simd_gt(peak.splat(KNEE)), compressed, color)
    })
}

/// The inverse of [`apply`], for light below white.
pub(super) fn invert(light: Rgb) -> Rgb {
    let mut color = light.clamp(Rgb::ZERO, Rgb::splat(0.999));
    let shown = color.max_element();
    if shown > KNEE {
        let peak = HEADROOM * HEADROOM / (1.0 - shown) - HEADROOM + KNEE;
        let spread = (peak - shown) * DESATURATION + 1.0;
        color = ((color - shown) * spread + shown).max(Rgb::ZERO) * (peak / shown);
    }
    let least = color.min_element().min(F0);
    color + ((4.0 * F0 * least).sqrt() - least)
}
