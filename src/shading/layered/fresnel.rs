//! What one microfacet of the base reflects and transmits.

use super::LayeredPoint;
use crate::math::simd::outlined;
use crate::math::{Real, V3};
use crate::shading::law::{f0_of, fresnel, schlick};

/// `f0` times a tint, up to 1.
#[inline(always)]
pub(super) fn tinted<T: Real>(f0: T, tint: V3<T>) -> V3<T> {
    let V3 { x, y, z } = tint.scale(f0);
    V3::new(x.simd_clamp(0.0, 1.0), y.simd_clamp(0.0, 1.0), z.simd_clamp(0.0, 1.0))
}

/// From `f0` where `rise` is 0 to white where it is 1.
#[inline(always)]
fn towards_white<T: Real>(f0: V3<T>, rise: T) -> V3<T> {
    f0.lerp(V3::uniform(rise.splat(1.0)), rise)
}

/// The weights of a microfacet's two directions.
#[derive(Clone, Copy)]
pub(crate) struct FacetWeights<T> {
    pub reflected: V3<T>,
    /// With the base colour's tint, and without the change in radiance that refraction makes.
    pub transmitted: V3<T>,
}

impl<T: Real> LayeredPoint<T> {
    /// The weights where the eye's direction has this cosine to the microfacet.
    pub(crate) fn fresnel(&self, cosine: T) -> FacetWeights<T> {
        outlined!(cosine => {
            let rise = schlick(cosine.splat(0.0), cosine);
            let mut metal = towards_white(self.color, rise);
            if let Some(film) = &self.film {
                metal = film.over(metal, self.color, cosine);
            }
            let dielectric = self.dielectric_reflectance(self.f0, rise, cosine);
            let mut reflected = dielectric.lerp(metal, self.metallic);
            let Some(glass) = &self.glass else {
                return FacetWeights { reflected, transmitted: V3::uniform(cosine.splat(0.0)) };
            };
            let mut of_glass = dielectric;
            if let Some(eta) = glass.eta {
                of_glass = self.interface_reflectance(eta, cosine);
                reflected = reflected + (of_glass - dielectric).scale(glass.share);
            }
            let passing = of_glass.max_element().one_minus().at_least(0.0) * glass.share;
            FacetWeights { reflected, transmitted: self.color.scale(passing) }
        })
    }

    #[inline(always)]
    fn dielectric_reflectance(&self, f0: V3<T>, rise: T, cosine: T) -> V3<T> {
        let bare = towards_white(f0, rise).scale(self.specular);
        match &self.film {
            Some(film) => film.over(bare, f0.scale(self.specular), cosine),
            None => bare,
        }
    }

    /// A volume's boundary follows the Fresnel equations, since Schlick's curve knows no total
    /// internal reflection. They are rescaled to start at the tinted F0.
    #[inline(always)]
    fn interface_reflectance(&self, eta: T, cosine: T) -> V3<T> {
        let (exact, far) = fresnel(cosine.simd_clamp(1e-6, 1.0), eta);
        let f0 = f0_of(eta);
        let rise = ((exact - f0) / f0.one_minus()).simd_clamp(0.0, 1.0);
        // The smaller cosine is on the side of the lower index, so both sides see the same film.
        let partial = self.dielectric_reflectance(
            tinted(f0, self.specular_color),
            rise,
            cosine.simd_min(far),
        );
        V3::select(far.is_positive(), partial, V3::uniform(eta.splat(1.0)))
    }
}
