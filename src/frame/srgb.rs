//! The sRGB transfer function of IEC 61966-2-1.

use std::sync::LazyLock;

use crate::math::Real;
use crate::math::functions::{polynomial, power};

/// Encodes linear light as an sRGB value in 0..1, within 3e-6. Anything outside 0..1 is clamped.
#[inline(always)]
pub(crate) fn encode<T: Real>(linear: T) -> T {
    let x = linear.simd_clamp(0.0, 1.0);
    encode_with_root(x, x.sqrt().sqrt())
}

/// [`encode`] in place, for whole registers of values. `roots` is scratch space of their length.
/// The roots are taken some registers ahead, so that no polynomial has to wait for its own.
#[inline(always)]
pub(crate) fn encode_all<T: Real>(lanes: T, values: &mut [f32], roots: &mut [f32]) {
    let (count, roots) = (values.len() / T::LANES, &mut roots[..values.len()]);
    let ahead = count.min(4);
    for step in 0..count + ahead {
        if step < count {
            let at = step * T::LANES;
            let x = lanes.load(&values[at..]).simd_clamp(0.0, 1.0);
            x.store(&mut values[at..]);
            x.sqrt().sqrt().store(&mut roots[at..]);
        }
        if step >= ahead {
            let at = (step - ahead) * T::LANES;
            encode_with_root(lanes.load(&values[at..]), lanes.load(&roots[at..]))
                .store(&mut values[at..]);
        }
    }
}

/// [`encode`] for an `x` in 0..1 whose fourth root is known.
#[inline(always)]
fn encode_with_root<T: Real>(x: T, root: T) -> T {
    // 1.055·x^(1/2.4) − 0.055 is smooth in the fourth root of x; this is its Chebyshev fit there.
    const FIT: [f32; 7] = [
        -0.059_739_012,
        0.141_958_27,
        1.354_572_7,
        -0.825_28,
        0.621_002_26,
        -0.294_247_63,
        0.061_734_308,
    ];
    T::select(x.simd_le(x.splat(0.003_130_8)), x * 12.92, polynomial(root, FIT))
}

/// Decodes an sRGB value in 0..1 to linear light.
#[inline(always)]
pub(crate) fn decode<T: Real>(code: T) -> T {
    let curved = power((code + 0.055) / 1.055, 2.4);
    T::select(code.simd_le(code.splat(0.040_45)), code / 12.92, curved)
}

/// The linear light of each 8-bit code.
pub(crate) fn decoded_bytes() -> &'static [f32; 256] {
    static TABLE: LazyLock<[f32; 256]> =
        LazyLock::new(|| std::array::from_fn(|code| decode(code as f32 / 255.0).min(1.0)));
    &TABLE
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_directions_follow_the_standard() {
        for step in 0..=10_000 {
            let x = f64::from(step) / 1e4;
            let code =
                if x <= 0.003_130_8 { x * 12.92 } else { 1.055 * libm::pow(x, 1.0 / 2.4) - 0.055 };
            assert!((f64::from(encode(x as f32)) - code).abs() < 3e-6, "{x}");
            assert!((f64::from(decode(code as f32)) - x).abs() < 1e-6, "{x}");
        }
    }
}
