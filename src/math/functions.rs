//! Exponentials, logarithms and the arc tangent from IEEE 754's exact operations, for any [`Real`].
//! Scalar code off the hot paths uses `libm`.

use std::f32::consts::{FRAC_1_SQRT_2, FRAC_PI_2, LN_2, LOG2_E, PI};

use super::Real;

/// Horner's rule; the constant term comes first.
#[inline(always)]
pub(crate) fn polynomial<T: Real, const N: usize>(x: T, coefficients: [f32; N]) -> T {
    let mut sum = x.splat(coefficients[N - 1]);
    for i in (0..N - 1).rev() {
        sum = sum * x + coefficients[i];
    }
    sum
}

/// 2^`x`, within 2e-7 of its value; exactly 0 from −125 down.
#[inline(always)]
pub(crate) fn exp2<T: Real>(x: T) -> T {
    // The Chebyshev fit of (2^f − 1) / f on −½..½.
    const FIT: [f32; 6] =
        [LN_2, 0.240_226_5, 0.055_503_57, 0.009_618_082, 0.001_339_086_4, 0.000_154_532_1];
    let x = x.simd_clamp(-125.0, 127.0);
    let whole = (x + 0.5).floor();
    let f = x - whole;
    let scale = T::from_bit_pattern((whole.to_int() + 127) << 23);
    ((polynomial(f, FIT) * f + 1.0) * scale).masked(x.simd_gt(x.splat(-125.0)))
}

/// e^`x`.
#[inline(always)]
pub(crate) fn exp<T: Real>(x: T) -> T {
    exp2(x * LOG2_E)
}

/// log₂ `x`. Zero, negative numbers and NaN give −126.
#[inline(always)]
pub(crate) fn log2<T: Real>(x: T) -> T {
    // Split x into 2^e·m with m in √½..√2, where ln m = 2 artanh((m − 1) / (m + 1)) is a short series.
    let bits = x.simd_clamp(f32::MIN_POSITIVE, f32::MAX).bit_pattern();
    let exponent = (bits + -(FRAC_1_SQRT_2.to_bits() as i32)) >> 23;
    let mantissa = T::from_bit_pattern(bits - (exponent << 23));
    let t = (mantissa - 1.0) / (mantissa + 1.0);
    let series = polynomial(t * t, [1.0, 1.0 / 3.0, 1.0 / 5.0, 1.0 / 7.0, 1.0 / 9.0]);
    series * t * (2.0 * LOG2_E) + T::from_int(exponent)
}

/// ⌊[`log2`]⌋, exactly and at a small part of the cost.
#[inline(always)]
pub(crate) fn floor_log2<T: Real>(x: T) -> T {
    T::from_int((x.simd_clamp(f32::MIN_POSITIVE, f32::MAX).bit_pattern() >> 23) + -127)
}

/// `base`^`exponent`; 0 unless the base is positive.
#[inline(always)]
pub(crate) fn power<T: Real>(base: T, exponent: f32) -> T {
    exp2(log2(base) * exponent).masked(base.is_positive())
}

/// atan2(`y`, `x`), within 1e-6.
#[inline(always)]
pub(crate) fn atan2<T: Real>(y: T, x: T) -> T {
    let (across, up) = (x.abs(), y.abs());
    let tangent = across.simd_min(up) / across.simd_max(up).at_least(f32::MIN_POSITIVE);
    // Halving the angle brings the tangent under 0.42, where seven terms of the series do.
    let t = tangent / ((tangent * tangent + 1.0).sqrt() + 1.0);
    let series = [1.0, -1.0 / 3.0, 1.0 / 5.0, -1.0 / 7.0, 1.0 / 9.0, -1.0 / 11.0, 1.0 / 13.0];
    let octant = polynomial(t * t, series) * t * 2.0;
    let quadrant = T::select(up.simd_gt(across), -octant + FRAC_PI_2, octant);
    let half = T::select(x.simd_lt(x.splat(0.0)), -quadrant + PI, quadrant);
    T::select(y.simd_lt(y.splat(0.0)), -half, half)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::math::simd::dispatch;
    use crate::math::{SimdLevel, Wide};

    #[test]
    fn extremes_treat_nan_and_zeros_alike_at_every_level() {
        let odd = [f32::NAN, 0.0, -0.0, 1.0, f32::INFINITY];
        for (a, b) in odd.into_iter().flat_map(|a| odd.map(|b| std::hint::black_box((a, b)))) {
            for level in SimdLevel::available() {
                let wide = dispatch!(level.resolve().unwrap(), simd => {
                    let (a, b) = (Wide::new(simd, a), Wide::new(simd, b));
                    [a.simd_min(b).lane(1), a.simd_max(b).lane(1)]
                });
                assert_eq!(
                    wide.map(f32::to_bits),
                    [a.simd_min(b), a.simd_max(b)].map(f32::to_bits)
                );
            }
        }
    }

    proptest! {
        #[test]
        fn exp2_and_log2_match_libm(x in -120.0f32..120.0) {
            let exact = libm::exp2(x.into());
            prop_assert!((f64::from(exp2(x)) / exact - 1.0).abs() < 2e-7);
            prop_assert!((log2(exact as f32) - x).abs() < 2e-7 * x.abs().max(2.0));
        }

        #[test]
        fn every_level_gives_the_bits_of_one_number(bits: u32, exponent in 0.0f32..200.0) {
            let base = f32::from_bits(bits);
            for level in SimdLevel::available() {
                let wide = dispatch!(level.resolve().unwrap(), simd => {
                    power(Wide::new(simd, base), exponent).lane(1)
                });
                prop_assert_eq!(wide.to_bits(), power(base, exponent).to_bits());
            }
        }
    }
}
