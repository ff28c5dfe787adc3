//! The layered material: glTF's metallic-roughness BSDF with the Khronos extensions.
//! docs/materials.md gives the model. For an engine:
//!
//! - [`LayeredPoint::new`] looks up the layers' textures at one point, through a closure.
//! - [`LayeredPoint::eval`] is the BSDF times the cosine, for a light on either side.
//! - [`LayeredPoint::albedos`] gives each lobe's directional albedo: its weight in the split sum.
//!   [`Lobes`] says which normal and roughness go with each.
//! - [`LayeredPoint::emission_scale`] is what the coat leaves of the emission.
//! - [`LayeredPoint::straight_transmittance`] is what a lamp's shadow ray keeps, and
//!   [`Volume::transmittance`] what a medium leaves over a distance.
//! - [`LayeredPoint::diffuse_fraction`] gives the albedo that a bake shows.
//!
//! The large functions are `outlined!`. Call them from code that runs for layered materials alone.

mod albedo;
mod eval;
mod fresnel;
mod lookup;
mod microfacet;
mod sheen;
mod thin_film;

pub(crate) use lookup::LayerFrame;
pub(crate) use microfacet::Microfacets;
use sheen::SheenLobe;
use thin_film::ThinFilm;

use crate::math::functions::{exp2, log2};
use crate::math::{Real, V3};
use crate::scene::layered::Volume;
use crate::shading::ggx_albedo::Loss;
use crate::shading::law::{DIELECTRIC_REFLECTANCE, schlick};

/// The layered BSDF at one point, for one direction to the eye.
#[derive(Clone, Copy)]
pub(crate) struct LayeredPoint<T: Real> {
    pub to_eye: V3<T>,
    /// The base's normal, tangent and roughness.
    pub base: Microfacets<T>,
    pub glass: Option<Glass<T>>,
    pub sheen: Option<SheenLobe<T>>,
    pub coat: Option<Coat<T>>,
    pub metallic: T,
    color: V3<T>,
    /// The strength and the tint of the dielectric's reflection, and its F0 with the tint.
    specular: T,
    specular_color: V3<T>,
    f0: V3<T>,
    film: Option<ThinFilm<T>>,
    /// The colours of the dielectric's body towards the eye's side and the far side, each times its
    /// share of the surface.
    diffuse: [V3<T>; 2],
    /// The fraction of the base colour that is in the first of those.
    diffuse_share: T,
    /// The colour of light that is reflected by several microfacets in turn.
    multiple: V3<T>,
    /// The fraction of such light that the dielectric reflects; the rest enters its body.
    dielectric_multiple: T,
    /// The eye's direction in the frame of `base`.
    eye: V3<T>,
    eye_shares: Shares<T>,
    mean_shares: Shares<T>,
}

/// How the light from one direction is divided.
#[derive(Clone, Copy)]
struct Shares<T> {
    loss: Loss<T>,
    /// What enters the dielectric's body.
    body: T,
    /// What glass scatters by several microfacets.
    glass: T,
    /// What a thin film leaves of `body`.
    film: T,
    /// What passes the sheen, and what passes the coat.
    under_sheen: T,
    under_coat: T,
}

/// Specular transmission at one point.
#[derive(Clone, Copy)]
pub(crate) struct Glass<T: Real> {
    /// The transmission times the share of the surface that is not metal.
    pub share: T,
    /// At a volume's boundary, the index of refraction behind it over that on the eye's side.
    /// `None` on a thin wall, which does not refract.
    pub eta: Option<T>,
    /// The volume's thickness in the mesh's units; 0 on a thin wall.
    pub thickness: T,
    /// The microfacets that transmit. A thin wall with a low index is smoother than its base.
    pub facets: Microfacets<T>,
    /// Where the transmission is so sharp that it counts as a delta lobe: it is not in
    /// [`LayeredPoint::eval`], and lamps' shadow rays pass straight through.
    pub is_clear: T::Mask,
    /// Where the base's reflection is a delta lobe too.
    pub is_smooth: T::Mask,
    /// Where the two sides have the same index, so that rays go straight on at any roughness.
    pub is_matched: T::Mask,
}

/// The clearcoat at one point.
#[derive(Clone, Copy)]
pub(crate) struct Coat<T> {
    pub strength: T,
    pub facets: Microfacets<T>,
}

/// A value for each lobe. The normal of all but the coat is that of [`LayeredPoint::base`].
#[derive(Clone, Copy)]
pub(crate) struct Lobes<V> {
    /// The Lambertian body.
    pub diffuse: V,
    /// One reflection in the microfacets of [`LayeredPoint::base`].
    pub specular: V,
    /// Several reflections in them, which spread like diffuse light.
    pub multiple_reflection: V,
    /// With the roughness of [`LayeredPoint::sheen`].
    pub sheen: V,
    /// With the normal and roughness of [`Coat::facets`].
    pub coat: V,
    /// Through one microfacet of [`Glass::facets`].
    pub transmission: V,
    /// Through several of them. A viewer adds this to `transmission`.
    pub multiple_transmission: V,
    /// Lambertian, from the far side.
    pub diffuse_transmission: V,
}

impl<T: Real> Lobes<V3<T>> {
    /// The sum of the lobes on the eye's side.
    #[inline(always)]
    pub(crate) fn reflected(&self) -> V3<T> {
        self.diffuse + self.specular + self.multiple_reflection + self.sheen + self.coat
    }

    /// The sum of the lobes on the far side.
    #[inline(always)]
    pub(crate) fn transmitted(&self) -> V3<T> {
        self.transmission + self.multiple_transmission + self.diffuse_transmission
    }
}

impl<T: Real> LayeredPoint<T> {
    /// The BSDF times the absolute cosine, without delta lobes.
    #[inline(always)]
    pub(crate) fn eval(&self, to_light: V3<T>) -> V3<T> {
        let lobes = self.eval_lobes(to_light);
        lobes.reflected() + lobes.transmitted()
    }

    /// The fraction of the emission that passes the coat towards the eye.
    #[inline(always)]
    pub(crate) fn emission_scale(&self) -> T {
        let Some(coat) = &self.coat else { return self.metallic.splat(1.0) };
        let cosine = coat.facets.normal.dot(self.to_eye).abs();
        (coat.strength * schlick(cosine.splat(DIELECTRIC_REFLECTANCE), cosine)).one_minus()
    }

    /// The transmittance for a shadow ray that is not refracted: 0 unless the glass is clear. Look
    /// the point up as a front face, as [`glass_transmittance`](super::law::glass_transmittance)
    /// explains.
    #[inline(always)]
    pub(crate) fn straight_transmittance(&self) -> V3<T> {
        let none = V3::uniform(self.metallic.splat(0.0));
        match &self.glass {
            Some(glass) => V3::select(glass.is_clear, self.albedos().transmission, none),
            None => none,
        }
    }
}

impl Volume {
    /// The Beer-Lambert transmittance over a finite distance in world units.
    #[inline(always)]
    pub(crate) fn transmittance<T: Real>(&self, distance: T) -> V3<T> {
        let (depth, color) = (distance / self.attenuation_distance, self.attenuation_color);
        V3::new(
            exp2(depth * log2(color.x)),
            exp2(depth * log2(color.y)),
            exp2(depth * log2(color.z)),
        )
    }
}
