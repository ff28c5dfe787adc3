//! The Charlie sheen of `KHR_materials_sheen` (Conty and Kulla, "Production Friendly Microfacet
//! Sheen BRDF", 2017).

use std::f32::consts::TAU;

use super::albedo::{Column, MIN_SHEEN_ROUGHNESS};
use crate::math::functions::{exp, exp2, log2};
use crate::math::{Real, V3};

/// A sheen at one point.
#[derive(Clone, Copy)]
pub(crate) struct SheenLobe<T> {
    pub color: V3<T>,
    pub roughness: T,
    /// The coefficients of the fit of Λ.
    fit: [T; 5],
    eye_lambda: T,
    eye_albedo: T,
}

impl<T: Real> SheenLobe<T> {
    #[inline(always)]
    pub(super) fn new(color: V3<T>, roughness: T, cos_eye: T) -> Self {
        const ROUGH: [f32; 5] = [21.5473, 3.82987, 0.19823, -1.9776, -4.32054];
        const SMOOTH: [f32; 5] = [25.3245, 3.32435, 0.16801, -1.27393, -4.85967];
        let roughness = roughness.simd_clamp(MIN_SHEEN_ROUGHNESS, 1.0);
        let smoothness = (roughness * roughness).one_minus();
        let mut fit = [roughness; 5];
        for (index, coefficient) in fit.iter_mut().enumerate() {
            *coefficient = smoothness * smoothness * (SMOOTH[index] - ROUGH[index]) + ROUGH[index];
        }
        let eye_albedo = Column::at(cos_eye).sheen_albedo(roughness);
        let lobe = Self { color, roughness, fit, eye_lambda: roughness, eye_albedo };
        Self { eye_lambda: lobe.lambda(cos_eye), ..lobe }
    }

    #[inline(always)]
    fn log_lambda(&self, cosine: T) -> T {
        let [a, b, c, d, e] = self.fit;
        a / (b * exp2(log2(cosine) * c) + 1.0) + d * cosine + e
    }

    #[inline(always)]
    fn lambda(&self, cosine: T) -> T {
        let (near, middle) =
            (self.log_lambda(cosine.simd_min(cosine.one_minus())), cosine.splat(0.5));
        exp(T::select(cosine.simd_lt(middle), near, self.log_lambda(middle) * 2.0 - near))
    }

    /// The BRDF times the cosine, for directions in a frame whose z is the normal.
    #[inline(always)]
    pub(super) fn eval(&self, eye: V3<T>, light: V3<T>) -> V3<T> {
        let (half, exponent) =
            ((eye + light).normalize(), (self.roughness * self.roughness).recip());
        let sine2 = half.x * half.x + half.y * half.y;
        let distribution = (exponent + 2.0) * exp2(log2(sine2) * exponent * 0.5) / TAU;
        let masking = self.eye_lambda + self.lambda(light.z.abs()) + 1.0;
        // The fit reflects more than all light from a smooth sheen's horizon.
        let excess = Column::at(light.z).sheen_albedo(self.roughness).simd_max(self.eye_albedo);
        let value = distribution / (masking * eye.z * excess.at_least(1.0) * 4.0);
        self.color.scale(value.masked(light.z.is_positive()))
    }

    #[inline(always)]
    pub(super) fn albedo(&self) -> V3<T> {
        self.color.scale(self.eye_albedo.simd_clamp(0.0, 1.0))
    }

    /// The fraction of the light from a direction that reaches the base.
    #[inline(always)]
    pub(super) fn transmittance(&self, direction: Column<T>) -> T {
        let albedo = direction.sheen_albedo(self.roughness).simd_clamp(0.0, 1.0);
        (self.color.max_element() * albedo).one_minus()
    }
}
