//! Image-based lighting: the sky's light, unshadowed, by the split sum. Each lobe reflects its
//! directional albedo times the sky, prefiltered by the lobe's roughness.

use std::f32::consts::FRAC_1_PI;

use super::prefilter::PrefilteredSky;
use crate::math::simd::outlined;
use crate::math::{Real, V3};
use crate::scene::Law;
use crate::shading::law::{SurfacePoint, phong_albedo};
use crate::shading::layered::{LayeredPoint, Lobes, Microfacets};

/// How far the strongest anisotropy bends the normal, and how far it widens the lobe from the α
/// across the grooves to that along the tangent. Both are fitted to traced pictures.
const MAX_BEND: f32 = 0.5;
const STREAK_BLUR: f32 = 0.2;

impl PrefilteredSky<'_> {
    /// The light that a law other than glass reflects. `face` is the geometric normal on the eye's
    /// side, of any length.
    #[inline(never)]
    pub(super) fn reflected<T: Real>(
        &self,
        law: Law,
        mut point: SurfacePoint<T>,
        face: V3<T>,
        active: T::Mask,
    ) -> V3<T> {
        outlined!(face.x => {
            let (SurfacePoint { normal, to_eye, .. }, one) = (point, face.x.splat(1.0));
            let diffuse_light = if let Law::Ggx { .. } = law {
                point.normal = above_horizon(normal, to_eye, face);
                self.diffuse(normal, active)
            } else {
                self.sharp.irradiance(normal).scale(one * FRAC_1_PI)
            };
            let (diffuse, mut specular) = law.albedos(&point);
            let roughness = match law {
                Law::Mirror { .. } => one * 0.0,
                Law::Phong { exponent, normalized, .. } => {
                    specular = specular.scale(phong_albedo(exponent, normalized, normal.dot(to_eye)));
                    one * phong_roughness(exponent)
                }
                Law::Ggx { roughness, .. } => point.roughness * roughness,
                _ => return diffuse * diffuse_light,
            };
            diffuse * diffuse_light + specular * self.glossy(point.normal, to_eye, roughness, active)
        })
    }

    /// The light that layers with these albedos scatter to the eye, but for specular transmission.
    /// Diffuse light falls on `normal`.
    #[inline(always)]
    pub(super) fn scattered<T: Real>(
        &self,
        bsdf: &LayeredPoint<T>,
        albedos: &Lobes<V3<T>>,
        normal: V3<T>,
        active: T::Mask,
    ) -> V3<T> {
        let (bent, roughness) = bent_normal(&bsdf.base, bsdf.to_eye);
        let wide = albedos.diffuse + albedos.multiple_reflection + albedos.sheen;
        let mut sum = wide * self.diffuse(normal, active)
            + albedos.specular * self.glossy(bent, bsdf.to_eye, roughness, active);
        if let Some(coat) = &bsdf.coat {
            let Microfacets { normal, roughness, .. } = coat.facets;
            sum = sum + albedos.coat * self.glossy(normal, bsdf.to_eye, roughness, active);
        }
        let lit_from_behind = active & albedos.diffuse_transmission.max_element().is_positive();
        sum + albedos.diffuse_transmission * self.diffuse(-normal, lit_from_behind)
    }

    /// The mean radiance in a lobe of reflection. A rough one leans from the mirror direction towards
    /// the normal (Lagarde and de Rousiers, "Moving Frostbite to Physically Based Rendering", 2014).
    #[inline(always)]
    pub(super) fn glossy<T: Real>(
        &self,
        normal: V3<T>,
        to_eye: V3<T>,
        roughness: T,
        active: T::Mask,
    ) -> V3<T> {
        let (mirrored, alpha) =
            (to_eye.reflect(normal), (roughness * roughness).simd_clamp(0.0, 1.0));
        let leaning = normal.lerp(mirrored, alpha.one_minus() * (alpha.one_minus().sqrt() + alpha));
        self.radiance(
            V3::select(alpha.is_positive(), leaning.normalize(), mirrored),
            roughness,
            active,
        )
    }
}

/// The roughness of the GGX lobe that is as wide as a Phong lobe: α² = 1 / (2 · exponent).
#[inline(always)]
pub(super) fn phong_roughness(exponent: f32) -> f32 {
    (0.5 / exponent.max(0.5)).sqrt().sqrt()
}

/// A shading normal, turned towards the eye until its mirror direction leaves the face. Otherwise
/// coarse meshes and steep normal maps would show the Fresnel rim of a grazing view on a face that
/// is not grazed, with light from under the surface.
#[inline(always)]
pub(super) fn above_horizon<T: Real>(normal: V3<T>, to_eye: V3<T>, face: V3<T>) -> V3<T> {
    let (mirrored, face) = (to_eye.reflect(normal), face.normalize());
    let depth = -mirrored.dot(face);
    let grazing = (mirrored + face.scale(depth)).normalize();
    V3::select(depth.is_positive(), (to_eye + grazing).normalize(), normal)
}

/// The normal and the roughness of an isotropic lobe that stands for an anisotropic one. Grooves
/// reflect as thin cylinders do, each with the normal that is nearest to the eye.
#[inline(always)]
fn bent_normal<T: Real>(facets: &Microfacets<T>, to_eye: V3<T>) -> (V3<T>, T) {
    let ([along, across], groove) = (facets.alpha, facets.normal.cross(facets.tangent));
    let nearest = (to_eye - groove.scale(groove.dot(to_eye))).normalize();
    let bend = (along - across) * MAX_BEND;
    let alpha = across.lerp(along, across.splat(STREAK_BLUR));
    (facets.normal.lerp(nearest, bend).normalize(), alpha.sqrt())
}
