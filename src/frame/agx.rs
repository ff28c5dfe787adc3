//! AgX as Blender has it: Troy Sobotka's picture formation, with Eary Chow's parameters.
//!
//! Colours are desaturated (the inset), pass a sigmoid in stops channel by channel, get back most
//! of their hue, and are saturated again (the outset). Blender reads the same steps from a table.

use glam::Vec3;

use crate::math::functions::{log2, power};
use crate::math::simd::outlined;
use crate::math::{Real, Rgb, V3};

/// From linear sRGB to Rec. 2020 and then the inset, by rows.
const INSET: [Vec3; 3] = [
    Vec3::new(0.544_815, 0.373_787, 0.081_398),
    Vec3::new(0.140_417, 0.754_138, 0.105_445),
    Vec3::new(0.088_810, 0.178_872, 0.732_318),
];
/// The outset, and then from Rec. 2020 to linear sRGB.
const OUTSET: [Vec3; 3] = [
    Vec3::new(1.964_887, -0.855_988, -0.108_899),
    Vec3::new(-0.299_313, 1.326_397, -0.027_084),
    Vec3::new(-0.164_352, -0.238_185, 1.402_537),
];
/// The luminance that is kept when a colour is brought into the gamut.
const LUMINANCE: Vec3 = Vec3::new(0.210_352, 0.649_791, 0.139_856);
const GREY: f32 = 0.18;
const GAMMA: f32 = 2.4;
/// Middle grey to the power 1/`GAMMA`, where the sigmoid's two halves meet.
const PIVOT: f32 = 0.489_437_1;
/// The sigmoid's slope there, per stop: 2.4 over its 16.5 stops.
const SLOPE: f32 = 2.4 / 16.5;
/// The halves' asymptotes, by which they reach 0 at 10 stops under grey and 1 at 6.5 stops over it.
const TOE: f32 = 0.565_675_6;
const SHOULDER: f32 = 0.715_198_3;
/// The fraction of the sigmoid's hue shift that stays.
const HUE_SHIFT: f32 = 0.4;

/// Linear display light, from radiance of 0 or more.
#[inline(never)]
pub(super) fn apply<T: Real>(radiance: V3<T>) -> V3<T> {
    outlined!(radiance.x => {
        let inset = times(INSET, radiance);
        let mut channels = [inset.x, inset.y, inset.z];
        for channel in &mut channels {
            *channel = sigmoid(*channel);
        }
        let formed = V3::new(channels[0], channels[1], channels[2]);
        let before = hue(inset);
        let shift = around_zero(hue(formed) - before);
        into_gamut(times(OUTSET, with_hue(formed, before + shift * HUE_SHIFT)))
    })
}

/// The inverse of [`apply`], for light below white. The hue and the gamut have no inverse in closed
/// form, so a few rounds take back the error of one that leaves them out.
pub(super) fn invert(light: Rgb) -> Rgb {
    let solve = |rows: [Vec3; 3], color: Rgb| {
        glam::Mat3::from_cols(rows[0], rows[1], rows[2]).transpose().inverse() * color
    };
    let rough = |light: Rgb| solve(INSET, solve(OUTSET, light).map(inverse_sigmoid));
    let target = rough(light);
    (0..4).fold(target.max(Rgb::ZERO), |guess, _| {
        (guess + target - rough(apply::<f32>(guess.into()).into())).max(Rgb::ZERO)
    })
}

#[inline(always)]
fn times<T: Real>([x, y, z]: [Vec3; 3], color: V3<T>) -> V3<T> {
    V3::new(color.dot_vec3(x), color.dot_vec3(y), color.dot_vec3(z))
}

#[inline(always)]
fn sigmoid<T: Real>(light: T) -> T {
    let line = log2(light / GREY).simd_clamp(-10.0, 15.0) * SLOPE;
    let ratio = line.abs() / T::select(line.is_positive(), line.splat(SHOULDER), line.splat(TOE));
    power(line * power(ratio * ratio.sqrt() + 1.0, -1.0 / 1.5) + PIVOT, GAMMA)
}

fn inverse_sigmoid(light: f32) -> f32 {
    let bent = power(light.min(1.0), 1.0 / GAMMA) - PIVOT;
    let ratio = bent.abs() / if bent > 0.0 { SHOULDER } else { TOE };
    GREY * libm::exp2f(bent * power(1.0 - ratio * ratio.sqrt(), -1.0 / 1.5) / SLOPE)
}

/// The hue of HSV, in sixths of a turn from red.
#[inline(always)]
fn hue<T: Real>(color: V3<T>) -> T {
    let (V3 { x: r, y: g, z: b }, most) = (color, color.max_element());
    let chroma = (most + (-color).max_element()).at_least(1e-30);
    let not_red = T::select(g.simd_eq(most), (b - r) / chroma + 2.0, (r - g) / chroma + 4.0);
    T::select(r.simd_eq(most), (g - b) / chroma, not_red)
}

/// A difference of hues, from −3 to 3.
#[inline(always)]
fn around_zero<T: Real>(sixths: T) -> T {
    sixths - (sixths / 6.0 + 0.5).floor() * 6.0
}

/// The colour with another hue, and the same largest and least channel.
#[inline(always)]
fn with_hue<T: Real>(color: V3<T>, hue: T) -> V3<T> {
    let away = V3::new(around_zero(hue), around_zero(hue - 2.0), around_zero(hue - 4.0));
    let mut channels = [away.x, away.y, away.z];
    for channel in &mut channels {
        let t = (channel.abs() - 1.0).simd_clamp(0.0, 1.0);
        *channel = color.max_element().lerp(-(-color).max_element(), t);
    }
    V3::new(channels[0], channels[1], channels[2])
}

/// Adds white until no channel is negative, and takes the luminance back to what it was.
#[inline(always)]
fn into_gamut<T: Real>(color: V3<T>) -> V3<T> {
    let lifted = color + V3::uniform((-color).max_element().at_least(0.0));
    let luminance = color.dot_vec3(LUMINANCE).at_least(0.0);
    lifted.scale(luminance / lifted.dot_vec3(LUMINANCE).at_least(1e-30))
}
