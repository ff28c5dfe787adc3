//! The anisotropic GGX distribution, with Smith's height-correlated masking.

use std::f32::consts::PI;

use crate::math::{Real, V3};
use crate::shading::ggx_albedo::{GgxAlbedo, Loss};

/// A rough surface. Methods take and give directions in its own frame, in which z is the normal.
#[derive(Clone, Copy)]
pub(crate) struct Microfacets<T> {
    pub normal: V3<T>,
    /// The direction in which the surface is rougher.
    pub tangent: V3<T>,
    /// α along the tangent and across it.
    pub alpha: [T; 2],
    /// The perceptual roughness of the isotropic surface that loses as much light.
    pub roughness: T,
    is_anisotropic: bool,
}

impl<T: Real> Microfacets<T> {
    #[inline(always)]
    pub(super) fn isotropic(normal: V3<T>, alpha: T) -> Self {
        let (tangent, roughness) = (any_tangent(normal), alpha.sqrt());
        Self { normal, tangent, alpha: [alpha, alpha], roughness, is_anisotropic: false }
    }

    /// `direction` may have any length, and need not be square to the normal.
    #[inline(always)]
    pub(super) fn anisotropic(normal: V3<T>, direction: V3<T>, [along, across]: [T; 2]) -> Self {
        let tangent = direction - normal.scale(normal.dot(direction));
        let is_valid = tangent.dot(tangent).simd_gt(direction.dot(direction) * 1e-6 + 1e-30);
        let tangent = V3::select(is_valid, tangent.normalize(), any_tangent(normal));
        // These shares of the quadratic and the arithmetic mean are fitted to the true loss.
        let mean = ((along * along + across * across) * 0.5).sqrt() * 0.75;
        let roughness = (mean + (along + across) * 0.125).sqrt();
        Self { normal, tangent, alpha: [along, across], roughness, is_anisotropic: true }
    }

    /// The surface with all its slopes times a factor, but no smoother than `min_alpha`.
    #[inline(always)]
    pub(super) fn scaled(self, factor: f32, min_alpha: f32) -> Self {
        let [along, across] = self.alpha;
        Self {
            alpha: [(along * factor).at_least(min_alpha), (across * factor).at_least(min_alpha)],
            roughness: (self.roughness * factor.sqrt()).at_least(min_alpha.sqrt()),
            ..self
        }
    }

    #[inline(always)]
    pub(crate) fn local(&self, world: V3<T>) -> V3<T> {
        let bitangent = self.normal.cross(self.tangent);
        V3::new(world.dot(self.tangent), world.dot(bitangent), world.dot(self.normal))
    }

    #[inline(always)]
    pub(crate) fn world(&self, local: V3<T>) -> V3<T> {
        let bitangent = self.normal.cross(self.tangent);
        self.tangent.scale(local.x) + bitangent.scale(local.y) + self.normal.scale(local.z)
    }

    /// The direction towards the eye, kept above the horizon.
    #[inline(always)]
    pub(crate) fn local_eye(&self, to_eye: V3<T>) -> V3<T> {
        let eye = self.local(to_eye);
        V3 { z: eye.z.at_least(1e-4), ..eye }
    }

    /// The map that takes this surface's directions to those of a surface with an α of 1.
    #[inline(always)]
    pub(crate) fn stretch(&self, v: V3<T>) -> V3<T> {
        V3::new(v.x * self.alpha[0], v.y * self.alpha[1], v.z)
    }

    /// D, the density of microfacet normals.
    #[inline(always)]
    pub(crate) fn distribution(&self, half: V3<T>) -> T {
        let slope = V3::new(half.x / self.alpha[0], half.y / self.alpha[1], half.z);
        let spread = slope.dot(slope).at_least(1e-6);
        (spread * spread * self.alpha[0] * self.alpha[1] * PI).recip()
    }

    /// The cosine times 1 + 2Λ.
    #[inline(always)]
    fn stretched_length(&self, v: V3<T>) -> T {
        let stretched = self.stretch(v);
        stretched.dot(stretched).sqrt()
    }

    /// The masking G₁ over the eye's cosine.
    #[inline(always)]
    pub(crate) fn masking(&self, eye: V3<T>) -> T {
        (eye.z + self.stretched_length(eye)).recip() * 2.0
    }

    /// The masking and shadowing G₂ over the eye's cosine. The light may be on either side.
    #[inline(always)]
    pub(crate) fn masking_shadowing(&self, eye: V3<T>, light: V3<T>) -> T {
        let cosine = light.z.abs();
        let sum = cosine * self.stretched_length(eye) + eye.z * self.stretched_length(light);
        cosine * 2.0 / sum.at_least(1e-20)
    }

    /// The reflection without its Fresnel term, times the cosine; and the cosine at the microfacet.
    #[inline(always)]
    pub(super) fn reflection(&self, eye: V3<T>, light: V3<T>) -> (T, T) {
        let half = (eye + light).normalize();
        let value = self.distribution(half) * self.masking_shadowing(eye, light) * 0.25;
        (value.masked(light.z.is_positive()), half.dot(eye))
    }

    /// The microfacet that refracts the eye's direction into the light's, and the Jacobian of that
    /// map over η², which is 0 if there is no such microfacet (Walter, Marschner, Li and Torrance,
    /// "Microfacet Models for Refraction through Rough Surfaces", 2007).
    #[inline(always)]
    pub(crate) fn refracting_facet(eye: V3<T>, light: V3<T>, eta: T) -> (V3<T>, T) {
        let sum = eye + light.scale(eta);
        let half = V3::select(sum.z.is_positive(), sum, -sum).normalize();
        let far = -half.dot(light);
        let exists = half.dot(eye).is_positive() & far.is_positive() & (-light.z).is_positive();
        (half, (far / sum.dot(sum).at_least(1e-12)).masked(exists))
    }

    /// The cosine at which the isotropic surface of this `roughness` masks a direction as much.
    #[inline(always)]
    pub(super) fn isotropic_cosine(&self, v: V3<T>) -> T {
        if !self.is_anisotropic {
            return v.z.abs();
        }
        let stretched = V3 { z: v.z * self.roughness * self.roughness, ..self.stretch(v) };
        stretched.normalize().z.abs()
    }

    /// 1 − the reflection's directional albedo. For an anisotropic surface it is an estimate.
    #[inline(always)]
    pub(super) fn loss(&self, v: V3<T>) -> Loss<T> {
        let loss = GgxAlbedo::new(self.roughness).loss(self.isotropic_cosine(v));
        if !self.is_anisotropic {
            return loss;
        }
        // The mean Fresnel term depends on the slopes in the plane of incidence.
        let stretched = self.stretch(v);
        let slope2 = (stretched.x * stretched.x + stretched.y * stretched.y)
            / (v.x * v.x + v.y * v.y).at_least(1e-12);
        let plane = GgxAlbedo::new(slope2.sqrt().sqrt()).loss(v.z.abs());
        let fresnel = plane.dielectric.one_minus() / plane.metal.one_minus();
        Loss { dielectric: (fresnel * loss.metal.one_minus()).one_minus(), ..loss }
    }

    #[inline(always)]
    pub(super) fn mean_loss(&self) -> Loss<T> {
        GgxAlbedo::new(self.roughness).mean_loss()
    }

    /// A typical cosine between a direction and the microfacets that it sees.
    #[inline(always)]
    pub(super) fn facet_cosine(&self, cosine: T) -> T {
        cosine.lerp((cosine * (1.0 / 3.0) + 0.5).sqrt(), self.roughness * self.roughness.sqrt())
    }
}

/// A unit vector that is square to a unit normal.
#[inline(always)]
fn any_tangent<T: Real>(normal: V3<T>) -> V3<T> {
    let zero = normal.x.splat(0.0);
    let (about_z, about_x) =
        (V3::new(-normal.y, normal.x, zero), V3::new(zero, -normal.z, normal.y));
    V3::select(normal.x.abs().simd_gt(normal.z.abs()), about_z, about_x).normalize()
}
