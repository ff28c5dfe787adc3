//! From a material's layers and textures to the BSDF's values at one point.

use super::fresnel::tinted;
use super::{Coat, Glass, LayeredPoint, Microfacets, Shares, SheenLobe, ThinFilm};
use crate::math::simd::outlined;
use crate::math::{Real, Rgb, V3};
use crate::scene::layered::{Anisotropy, Layered, Textured};
use crate::scene::{Law, Material};
use crate::shading::law::{
    DIELECTRIC_REFLECTANCE, MIN_GGX_ALPHA, SurfacePoint, f0_of, ggx_alpha, multiple_fresnel,
};
use crate::texture::Map;

/// Transmission that blurs no more than glass of this α counts as a delta lobe. A path could
/// hardly ever find a lamp through it.
const CLEAR_ALPHA: f32 = 0.02;
/// The index that stands for glTF's 0 where light is refracted.
const INFINITE_IOR: f32 = 1000.0;

/// What the layers need to know of the geometry at a point, besides its [`SurfacePoint`].
#[derive(Clone, Copy)]
pub(crate) struct LayerFrame<T: Real> {
    /// The unit directions of an anisotropy map's red and green. Only anisotropy reads them.
    pub tangents: [V3<T>; 2],
    /// The coat's unit normal, on the side of the eye: the mesh's, tilted by the coat's own normal
    /// map alone. Only a coat reads it.
    pub coat_normal: V3<T>,
    /// Whether the eye sees the front face, which is a volume's outside.
    pub front: T::Mask,
    /// The index of refraction behind the front face over that before it, where the engine knows of
    /// other media. `None` is the material's index against air.
    pub relative_ior: Option<f32>,
}

impl Layered {
    /// The medium behind the front faces. A volume of no thickness is a thin wall.
    #[inline(always)]
    pub(crate) fn medium(&self) -> Option<&crate::scene::layered::Volume> {
        self.volume.as_ref().filter(|volume| volume.thickness.factor > 0.0)
    }

    /// The index by which light is refracted.
    #[inline(always)]
    pub(crate) fn refractive_index(&self) -> f32 {
        if self.ior == 0.0 { INFINITE_IOR } else { self.ior }
    }
}

/// Reads factors times their textures.
struct Reader<T, F> {
    lanes: T,
    sample: F,
}

impl<T: Real, F: FnMut(&Map) -> [T; 4]> Reader<T, F> {
    /// A sample of a map, or white.
    #[inline(never)]
    fn texel(&mut self, map: &Option<Map>) -> [T; 4] {
        outlined!(self.lanes => match map {
            Some(map) => (self.sample)(map),
            None => [self.lanes.splat(1.0); 4],
        })
    }

    #[inline(always)]
    fn scalar(&mut self, value: &Textured<f32>, channel: usize) -> T {
        (self.texel(&value.map)[channel] * value.factor).at_least(0.0)
    }

    #[inline(always)]
    fn unit(&mut self, value: &Textured<f32>, channel: usize) -> T {
        self.scalar(value, channel).simd_clamp(0.0, 1.0)
    }

    #[inline(always)]
    fn color(&mut self, value: &Textured<Rgb>) -> V3<T> {
        let [r, g, b, _] = self.texel(&value.map);
        V3::new(r, g, b) * value.factor
    }

    #[inline(always)]
    fn anisotropic(
        &mut self,
        anisotropy: &Anisotropy,
        normal: V3<T>,
        [tangent, bitangent]: [V3<T>; 2],
        alpha: T,
    ) -> Microfacets<T> {
        let [red, green, blue, _] = self.texel(&anisotropy.strength.map);
        let green = if anisotropy.strength.map.is_some() { green } else { green.splat(0.5) };
        let (x, y) = (red * 2.0 - 1.0, green * 2.0 - 1.0);
        let (sine, cosine) = libm::sincosf(anisotropy.rotation);
        let direction =
            tangent.scale(x * cosine - y * sine) + bitangent.scale(x * sine + y * cosine);
        let strength = (blue * anisotropy.strength.factor).simd_clamp(0.0, 1.0);
        let along = alpha.lerp(alpha.splat(1.0), strength * strength);
        Microfacets::anisotropic(normal, direction, [along, alpha])
    }

    #[inline(always)]
    fn film(&mut self, layers: &Layered) -> Option<ThinFilm<T>> {
        let film = layers.iridescence.as_ref()?;
        let [thinnest, thickest] = film.thickness;
        let thickness = self.texel(&film.thickness_map)[1] * (thickest - thinnest) + thinnest;
        let strength = self.unit(&film.strength, 0).masked(thickness.is_positive());
        Some(ThinFilm { strength, ior: film.ior, thickness })
    }

    #[inline(always)]
    fn glass(
        &mut self,
        layers: &Layered,
        frame: &LayerFrame<T>,
        base: Microfacets<T>,
        share: T,
    ) -> Glass<T> {
        let (mut eta, mut thickness, mut facets) = (None, share.splat(0.0), base);
        let mut ior = layers.refractive_index();
        // A microfacet bends a ray in proportion to the index less 1, and not at all at 1.
        let bending = |ior: f32| (2.0 * (ior.max(ior.recip()) - 1.0)).min(1.0);
        if let Some(volume) = layers.medium() {
            ior = frame.relative_ior.unwrap_or(ior);
            eta = Some(T::select(frame.front, share.splat(ior), share.splat(ior.recip())));
            thickness = self.scalar(&volume.thickness, 1);
        } else {
            facets = base.scaled(bending(ior), MIN_GGX_ALPHA);
        }
        let (exists, [alpha, _]) = (share.is_positive(), base.alpha);
        Glass {
            share,
            eta,
            thickness,
            facets,
            is_clear: exists & (alpha * bending(ior)).simd_le(alpha.splat(CLEAR_ALPHA)),
            is_smooth: exists & alpha.simd_le(alpha.splat(MIN_GGX_ALPHA)),
            is_matched: share.splat(bending(ior)).simd_lt(share.splat(1e-3)),
        }
    }
}

impl<T: Real> LayeredPoint<T> {
    /// The BSDF of a material with these `layers`. `at` holds what [`Law::Ggx`] takes, and `sample`
    /// reads a map at the point. It is called from one place, so it may be inlined.
    #[inline(never)]
    pub(crate) fn new(
        material: &Material,
        layers: &Layered,
        at: &SurfacePoint<T>,
        frame: &LayerFrame<T>,
        sample: impl FnMut(&Map) -> [T; 4],
    ) -> Self {
        let read = &mut Reader { lanes: at.metallic, sample };
        outlined!(at.metallic => {
            let (zero, one) = (at.metallic.splat(0.0), at.metallic.splat(1.0));
            let (mut metallic, mut roughness) = match material.law {
                Law::Ggx { metallic, roughness } => (at.metallic * metallic, at.roughness * roughness),
                _ => (zero, zero),
            };
            let (mut specular, mut specular_color) =
                (read.unit(&layers.specular, 3), read.color(&layers.specular_color));
            let mut f0 = tinted(zero.splat(f0_of(layers.ior)), specular_color);
            if let Some(workflow) = &layers.specular_glossiness {
                let [r, g, b, a] = read.texel(&workflow.map);
                (metallic, roughness) = (zero, (a * workflow.glossiness).one_minus());
                (specular, specular_color) = (one, V3::uniform(one));
                f0 = tinted(one, V3::new(r, g, b) * workflow.specular);
            }
            let (metallic, alpha) =
                (metallic.simd_clamp(0.0, 1.0), ggx_alpha(roughness.simd_clamp(0.0, 1.0)));
            let base = match &layers.anisotropy {
                Some(anisotropy) => read.anisotropic(anisotropy, at.normal, frame.tangents, alpha),
                None => Microfacets::isotropic(at.normal, alpha),
            };
            let eye = base.local_eye(at.to_eye);

            let (mut glass, mut sheen, mut coat) = (None, None, None);
            let (mut opaque, mut reflecting) = (metallic.one_minus(), metallic.one_minus());
            if layers.transmission.factor > 0.0 {
                let share = opaque * read.unit(&layers.transmission, 0);
                opaque = opaque - share;
                glass = Some(read.glass(layers, frame, base, share));
                if layers.medium().is_some() {
                    reflecting = opaque;
                }
            }
            let (mut diffuse_share, mut from_behind) = (opaque, V3::uniform(zero));
            if let Some(layer) = &layers.diffuse_transmission {
                let share = opaque * read.unit(&layer.strength, 3);
                (diffuse_share, from_behind) = (opaque - share, read.color(&layer.color).scale(share));
            }
            if let Some(layer) = &layers.sheen {
                let color = tinted(one, read.color(&layer.color));
                sheen = Some(SheenLobe::new(color, read.unit(&layer.roughness, 3), eye.z));
            }
            if let Some(layer) = &layers.clearcoat {
                let alpha = ggx_alpha(read.unit(&layer.roughness, 1));
                let facets = Microfacets::isotropic(frame.coat_normal, alpha);
                coat = Some(Coat { strength: read.unit(&layer.strength, 0), facets });
            }

            // `Law::Ggx` gives a dielectric's multiple reflections to its body. A higher F0 takes
            // them back by degrees, so that an F0 of 1 is a white metal.
            let loss = base.mean_loss().metal;
            let usual = multiple_fresnel(zero.splat(DIELECTRIC_REFLECTANCE), loss);
            let above = multiple_color(f0, loss) - V3::uniform(usual);
            let of_dielectric = tinted(usual.one_minus().recip(), above).scale(specular);
            Self {
                to_eye: at.to_eye,
                base,
                glass,
                sheen,
                coat,
                metallic,
                color: at.color,
                specular,
                specular_color,
                f0,
                film: read.film(layers),
                diffuse: [at.color.scale(diffuse_share), from_behind],
                diffuse_share,
                multiple: multiple_color(at.color, loss).scale(metallic)
                    + of_dielectric.scale(reflecting),
                dielectric_multiple: of_dielectric.max_element(),
                eye,
                eye_shares: Shares::none(zero),
                mean_shares: Shares::none(zero),
            }
            .with_shares()
        })
    }
}

#[inline(always)]
fn multiple_color<T: Real>(f0: V3<T>, mean_loss: T) -> V3<T> {
    V3::new(
        multiple_fresnel(f0.x, mean_loss),
        multiple_fresnel(f0.y, mean_loss),
        multiple_fresnel(f0.z, mean_loss),
    )
}
