//! The lobes' values and albedos.
//!
//! What the microfacets do not scatter at once goes to lobes of the form
//! share(eye) · share(light) / (π · mean share), which are reciprocal and have the albedo
//! share(eye), as in [`ggx_albedo`](crate::shading::ggx_albedo). A layer dims what is under it by
//! the lesser of its transmittances towards the eye and the light.

use std::f32::consts::FRAC_1_PI;

use super::albedo::Column;
use super::{LayeredPoint, Lobes, Microfacets, Shares};
use crate::math::simd::outlined;
use crate::math::{Real, V3};
use crate::shading::ggx_albedo::{GgxAlbedo, Loss};
use crate::shading::law::{DIELECTRIC_REFLECTANCE, schlick};

/// The cosine-weighted mean of the cosine.
const MEAN_COSINE: f32 = 2.0 / 3.0;

impl<T: Real> Shares<T> {
    #[inline(always)]
    pub(super) fn none(zero: T) -> Self {
        let (loss, one) = (Loss { dielectric: zero, metal: zero }, zero.splat(1.0));
        Self { loss, body: zero, glass: zero, film: one, under_sheen: one, under_coat: one }
    }

    /// What passes the sheen and the coat in both of two directions.
    #[inline(always)]
    fn under_layers(&self, other: &Self) -> T {
        self.under_sheen.simd_min(other.under_sheen) * self.under_coat.simd_min(other.under_coat)
    }
}

/// The albedo of a GGX lobe under Schlick's term, which is linear in F0.
#[inline(always)]
fn schlick_albedo<T: Real>(f0: T, loss: Loss<T>) -> T {
    let share = (f0 - DIELECTRIC_REFLECTANCE) / (1.0 - DIELECTRIC_REFLECTANCE);
    loss.dielectric.lerp(loss.metal, share).one_minus().at_least(0.0)
}

#[inline(always)]
fn schlick_albedos<T: Real>(f0: V3<T>, loss: Loss<T>) -> V3<T> {
    V3::new(schlick_albedo(f0.x, loss), schlick_albedo(f0.y, loss), schlick_albedo(f0.z, loss))
}

impl<T: Real> LayeredPoint<T> {
    #[inline(always)]
    pub(super) fn with_shares(mut self) -> Self {
        (self.eye_shares, self.mean_shares) = (self.shares(Some(self.to_eye)), self.shares(None));
        self
    }

    /// The shares of a direction on either side, or their cosine-weighted means.
    #[inline(never)]
    fn shares(&self, direction: Option<V3<T>>) -> Shares<T> {
        outlined!(self.metallic => {
            let zero = self.metallic.splat(0.0);
            let mut shares = Shares::none(zero);
            let (local, cosine, column) = match direction {
                Some(direction) => {
                    let local = self.base.local(direction);
                    (Some(local), local.z.abs(), Column::at(local.z.abs()))
                }
                None => (None, zero.splat(MEAN_COSINE), Column::mean(zero)),
            };
            shares.loss = loss_of(&self.base, local);
            shares.body = self.past_dielectric(shares.loss, self.dielectric_multiple);
            if let Some(glass) = &self.glass {
                let several = match glass.eta {
                    Some(eta) => self.interface_loss(local, eta),
                    None => shares.body - self.past_dielectric(loss_of(&glass.facets, local), zero.splat(1.0)),
                };
                shares.glass = several.at_least(0.0).masked(!(glass.is_smooth | glass.is_matched));
            }
            if self.film.is_some() {
                let gain = self.film_gain(self.f0, self.specular, cosine, shares.loss);
                let bare = schlick_albedos(self.f0, shares.loss).scale(self.specular);
                let more = (bare + gain).max_element() - bare.max_element();
                shares.film = (more / shares.body.at_least(1e-4)).one_minus().at_least(0.0);
            }
            if let Some(sheen) = &self.sheen {
                shares.under_sheen = sheen.transmittance(column);
            }
            if let Some(coat) = &self.coat {
                let table = GgxAlbedo::new(coat.facets.roughness);
                let loss = match direction {
                    Some(direction) => table.loss(coat.facets.normal.dot(direction).abs()),
                    None => table.mean_loss(),
                };
                shares.under_coat = (coat.strength * loss.dielectric.one_minus()).one_minus();
            }
            shares
        })
    }

    /// What is left after the dielectric's first reflection, and after this fraction of the light
    /// that meets further microfacets.
    #[inline(always)]
    fn past_dielectric(&self, loss: Loss<T>, multiple: T) -> T {
        let once = schlick_albedo(self.f0.max_element(), loss) * self.specular;
        (once + loss.metal * multiple).one_minus().at_least(0.0)
    }

    /// The loss at a volume's boundary. Its mean is the sum of both sides' means, each times the
    /// square of its index over that of the eye's side.
    #[inline(always)]
    fn interface_loss(&self, local: Option<V3<T>>, eta: T) -> T {
        let roughness = self.base.roughness;
        let Some(local) = local else {
            let mean = Column::mean(eta);
            return mean.glass_loss(roughness, eta)
                + mean.glass_loss(roughness, eta.recip()) * eta * eta;
        };
        let eta = T::select((-local.z).is_positive(), eta.recip(), eta);
        Column::at(self.base.isotropic_cosine(local)).glass_loss(roughness, eta)
    }

    /// An estimate of what the film adds to the albedo of a lobe with this F0 and strength.
    #[inline(always)]
    fn film_gain(&self, f0: V3<T>, strength: T, cosine: T, loss: Loss<T>) -> V3<T> {
        let Some(film) = &self.film else { return V3::uniform(cosine.splat(0.0)) };
        let cosine = self.base.facet_cosine(cosine);
        let bare = V3::new(schlick(f0.x, cosine), schlick(f0.y, cosine), schlick(f0.z, cosine));
        let bare = bare.scale(strength);
        (film.over(bare, f0.scale(strength), cosine) - bare).scale(loss.metal.one_minus())
    }

    /// [`eval`](Self::eval), lobe by lobe.
    #[inline(never)]
    pub(crate) fn eval_lobes(&self, to_light: V3<T>) -> Lobes<V3<T>> {
        outlined!(self.metallic => {
            let (eye, light) = (self.eye, self.base.local(to_light));
            let (seen, lit, mean) = (&self.eye_shares, self.shares(Some(to_light)), &self.mean_shares);
            let under = seen.under_layers(&lit);
            let above = light.z.at_least(0.0) * under * FRAC_1_PI;
            let below = (-light.z).at_least(0.0) * under * FRAC_1_PI;
            let body = seen.body * lit.body / mean.body.at_least(1e-4) * seen.film.simd_min(lit.film);
            let multiple = seen.loss.metal * lit.loss.metal / mean.loss.metal.at_least(1e-4);
            let (mut specular, cosine) = self.base.reflection(eye, light);
            let none = V3::uniform(under.splat(0.0));
            let mut lobes = Lobes {
                diffuse: self.diffuse[0].scale(body * above),
                specular: none,
                multiple_reflection: self.multiple.scale(multiple * above),
                sheen: none,
                coat: none,
                transmission: none,
                multiple_transmission: none,
                diffuse_transmission: self.diffuse[1].scale(body * below),
            };
            if let Some(glass) = &self.glass {
                specular = specular.masked(!glass.is_smooth);
                let several = glass.share * seen.glass * lit.glass / mean.glass.at_least(1e-3);
                lobes.multiple_transmission = self.color.scale(several * below);
                let (through, cosine) = match glass.eta {
                    Some(eta) => {
                        lobes.multiple_reflection = lobes.multiple_reflection + V3::uniform(several * above);
                        let (half, jacobian) = Microfacets::refracting_facet(eye, light, eta);
                        let facets = glass.facets.distribution(half) * half.dot(eye) * jacobian;
                        (facets * glass.facets.masking_shadowing(eye, light), half.dot(eye))
                    }
                    None => glass.facets.reflection(eye, V3 { z: -light.z, ..light }),
                };
                let through = (through * under).masked(!glass.is_clear);
                lobes.transmission = self.fresnel(cosine).transmitted.scale(through);
            }
            lobes.specular = self.fresnel(cosine).reflected.scale(specular * under);
            if let Some(sheen) = &self.sheen {
                lobes.sheen = sheen.eval(eye, light).scale(seen.under_coat.simd_min(lit.under_coat));
            }
            if let Some(coat) = &self.coat {
                let facets = &coat.facets;
                let (value, cosine) = facets.reflection(facets.local_eye(self.to_eye), facets.local(to_light));
                let fresnel = schlick(cosine.splat(DIELECTRIC_REFLECTANCE), cosine);
                lobes.coat = V3::uniform(value * fresnel * coat.strength);
            }
            lobes
        })
    }

    /// The fraction of a delta lobe that passes the sheen and the coat, with its light from here.
    #[inline(always)]
    pub(crate) fn under_layers(&self, to_light: V3<T>) -> T {
        if self.sheen.is_none() && self.coat.is_none() {
            return self.metallic.splat(1.0);
        }
        self.eye_shares.under_layers(&self.shares(Some(to_light)))
    }

    /// Each lobe's directional albedo, delta lobes included: what it sends to the eye under an even
    /// sky of 1. Transmission leaves out the change in radiance that refraction makes.
    #[inline(never)]
    pub(crate) fn albedos(&self) -> Lobes<V3<T>> {
        outlined!(self.metallic => {
            let (seen, mean, cosine) = (&self.eye_shares, &self.mean_shares, self.eye.z);
            let (sharp, spread) = (seen.under_layers(seen), seen.under_layers(mean));
            let (one, none) = (cosine.splat(1.0), V3::uniform(cosine.splat(0.0)));
            let dielectric = schlick_albedos(self.f0, seen.loss).scale(self.specular)
                + self.film_gain(self.f0, self.specular, cosine, seen.loss);
            let metal = schlick_albedos(self.color, seen.loss)
                + self.film_gain(self.color, one, cosine, seen.loss);
            let body = self.body_albedo();
            let mut specular = dielectric.lerp(metal, self.metallic);
            let mut multiple = self.multiple.scale(seen.loss.metal);
            let (mut once, mut several) = (none, none);
            if let Some(glass) = &self.glass {
                let mut through = seen.glass * glass.share;
                if let Some(eta) = glass.eta {
                    let weights = self.fresnel(self.base.facet_cosine(cosine));
                    let single = seen.glass.one_minus();
                    specular = specular.lerp(weights.reflected.scale(single), glass.share);
                    once = weights.transmitted.scale(single);
                    let near = Column::mean(eta).glass_loss(self.base.roughness, eta);
                    let back = through * (near / mean.glass.at_least(1e-3)).simd_clamp(0.0, 1.0);
                    (multiple, through) = (multiple + V3::uniform(back), through - back);
                } else {
                    once = self.color.scale((seen.body * seen.film - seen.glass).at_least(0.0) * glass.share);
                }
                several = self.color.scale(through);
            }
            Lobes {
                diffuse: self.diffuse[0].scale(body),
                specular: V3::new(specular.x.at_least(0.0), specular.y.at_least(0.0), specular.z.at_least(0.0)).scale(sharp),
                multiple_reflection: multiple.scale(spread),
                sheen: match &self.sheen {
                    Some(sheen) => sheen.albedo().scale(seen.under_coat.simd_min(mean.under_coat)),
                    None => none,
                },
                coat: V3::uniform(seen.under_coat.one_minus()),
                transmission: once.scale(sharp),
                multiple_transmission: several.scale(spread),
                diffuse_transmission: self.diffuse[1].scale(body),
            }
        })
    }

    /// The fraction of the base colour that a bake shows from every side: the diffuse lobe, seen head on.
    #[inline(always)]
    pub(crate) fn diffuse_fraction(&self) -> T {
        let (head_on, mean) = (self.shares(Some(self.base.normal)), &self.mean_shares);
        let under_film = head_on.film.simd_min(mean.film);
        let under_sheen = head_on.under_sheen.simd_min(mean.under_sheen);
        self.diffuse_share * head_on.body * under_film * under_sheen * mean.under_coat
    }

    /// The fraction of the base colour that is in the diffuse lobe of [`albedos`](Self::albedos).
    #[inline(always)]
    pub(crate) fn seen_diffuse_fraction(&self) -> T {
        self.diffuse_share * self.body_albedo()
    }

    /// The albedo of a white body, through all that lies over it.
    #[inline(always)]
    fn body_albedo(&self) -> T {
        let (seen, mean) = (&self.eye_shares, &self.mean_shares);
        seen.body * seen.film.simd_min(mean.film) * seen.under_layers(mean)
    }
}

#[inline(always)]
fn loss_of<T: Real>(facets: &Microfacets<T>, local: Option<V3<T>>) -> Loss<T> {
    match local {
        Some(local) => facets.loss(local),
        None => facets.mean_loss(),
    }
}
