//! What a surface is made of. The formulas are in `shading`.

use super::debug_text::stable_debug;
use super::layered::{Layered, Occlusion};
use super::lightmap::Lightmap;
use super::limits::is_color;
use super::relief::Relief;
use crate::math::{Real, Rgb, V3};
use crate::support::error::{Result, ensure};
use crate::texture::Map;

/// Converts VRML's `shininess` to a Phong exponent. Its Blinn-Phong exponent is 128 times it; the
/// half vector's angle is half as wide, hence the 4; and decoding sRGB narrows the highlight.
pub(crate) const PHONG_EXPONENT_PER_SHININESS: f32 = 128.0 / 4.0 * 2.2;

/// A material's BSDF: how its surface scatters the light that arrives.
#[doc(alias = "BSDF", alias = "BRDF")]
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Law {
    /// The colour is the radiance. The surface blocks light, but neither reflects nor gives any.
    Unlit,
    /// Ideal diffuse reflection: equally bright from every side.
    Lambert,
    /// Lambert, and a highlight that falls as a power of the cosine from the mirror direction.
    Phong {
        /// The highlight's reflectance.
        specular: Rgb,
        /// The Phong exponent; higher is sharper.
        exponent: f32,
        /// Whether energy is conserved. If not, the highlight's peak is as bright as a Lambert
        /// surface of colour `specular` that faces the light.
        normalized: bool,
    },
    /// Lambert divided by 1 + `flatness` × the cosine to the eye, so that a ball looks like a disc.
    Lunar {
        /// How flat the shading is; 0 is Lambert.
        flatness: f32,
    },
    /// The metallic-roughness model of glTF, on the GGX microfacet distribution.
    Ggx {
        /// From 0, a dielectric such as plastic, to 1, a metal.
        metallic: f32,
        /// From 0, polished, to 1, matte.
        roughness: f32,
    },
    /// Lambert under a perfect mirror.
    Mirror {
        /// The fraction of the light that the mirror reflects.
        reflectance: Rgb,
    },
    /// A smooth dielectric, whose outside is the front. The colour tints what is transmitted.
    Glass {
        /// The index of refraction.
        ior: f32,
    },
}

/// The alpha mode: what the product of a material's opacities means.
#[doc(alias = "AlphaMode")]
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Alpha {
    /// Alpha is ignored, and the surface is opaque.
    Opaque,
    /// An alpha test: the surface is absent wherever alpha is below this threshold.
    Cutout(f32),
    /// Alpha blending: alpha is the fraction of the light that the surface stops.
    Blend,
}

/// A surface's look, the same in every engine. The default is light grey Lambert.
#[derive(Clone)]
#[non_exhaustive]
pub struct Material {
    /// The name for messages and reports; may be empty.
    pub name: String,
    /// The BSDF.
    pub law: Law,
    /// The base colour: the diffuse albedo.
    pub color: Rgb,
    /// Multiplies `color`; its alpha multiplies `opacity`.
    pub texture: Option<Map>,
    /// Radiance given off by the front.
    pub emission: Rgb,
    /// Whether the back gives off `emission` too, as in VRML and glTF.
    pub(crate) glows_behind: bool,
    /// Multiplies `emission`.
    pub emission_texture: Option<Map>,
    /// The alpha, from 0 to 1.
    pub opacity: f32,
    /// Multiplies `opacity` by its alpha, or by its red if it has no alpha.
    pub opacity_texture: Option<Map>,
    /// The alpha mode.
    pub alpha: Alpha,
    /// Under [`Law::Ggx`], green multiplies `roughness` and blue `metallic`.
    pub metallic_roughness_texture: Option<Map>,
    /// The normal map.
    pub relief: Option<Relief>,
    /// The ambient term: the fraction of each light that arrives whatever the angle or the shadow.
    pub ambient_share: f32,
    /// VRML's ambient light: an irradiance/π that arrives everywhere, and lights nothing further.
    pub(crate) ambient: Rgb,
    /// The fraction of the lights' ambient parts that makes up `ambient`, in display values.
    pub(crate) ambient_intensity: f32,
    /// Whether the camera sees the back. A culled back face still blocks and reflects light.
    pub two_sided: bool,
    /// A lit material adds diffuse albedo × lightmap to whatever the scene's lights give. An unlit
    /// one is multiplied by it. A bare model with a lightmap gets no default light rig.
    ///
    /// The diffuse albedo is [`Material::lightmap_albedo`], and the lightmap's value is a sample
    /// of its map times its scale, on both sides of the surface.
    pub(crate) lightmap: Option<Lightmap>,
    /// The layers that extend [`Law::Ggx`]; `None` under any other law, and where they add nothing.
    pub(crate) layered: Option<Box<Layered>>,
    pub(crate) occlusion: Option<Occlusion>,
}

stable_debug! {
    Material: name, law, color, texture, emission, glows_behind, emission_texture, opacity,
    opacity_texture, alpha, metallic_roughness_texture, relief, ambient_share, two_sided,
    ambient => Some(ambient).filter(|&&ambient| ambient != Rgb::ZERO),
    ambient_intensity => Some(ambient_intensity).filter(|_| *ambient != Rgb::ZERO),

    lightmap => lightmap.as_ref(), layered => layered.as_ref(), occlusion => occlusion.as_ref(),
}

impl Default for Material {
    fn default() -> Self {
        Self {
            name: String::new(),
            law: Law::Lambert,
            color: Rgb::splat(0.8),
            texture: None,
            emission: Rgb::ZERO,
            glows_behind: false,
            emission_texture: None,
            opacity: 1.0,
            opacity_texture: None,
            alpha: Alpha::Blend,
            metallic_roughness_texture: None,
            relief: None,
            ambient_share: 0.0,
            ambient: Rgb::ZERO,
            ambient_intensity: 0.0,
            two_sided: true,
            lightmap: None,
            layered: None,
            occlusion: None,
        }
    }
}

impl Material {
    /// A Lambert surface of one colour.
    pub fn matte(color: Rgb) -> Self {
        Self { color, ..Self::default() }
    }

    /// The layers in effect: a caller may have changed the law of a material that was read.
    #[inline(always)]
    pub(crate) fn layers(&self) -> Option<&Layered> {
        self.layered.as_deref().filter(|_| matches!(self.law, Law::Ggx { .. }))
    }

    /// Adds layers to a material of [`Law::Ggx`] that has its metallic-roughness texture already.
    /// Those that would have no effect are left out.
    pub(crate) fn set_layers(&mut self, layers: Layered) {
        if let Some(workflow) = &layers.specular_glossiness {
            self.law = Law::Ggx { metallic: 0.0, roughness: 1.0 - workflow.glossiness };
        }
        let is_metal = matches!(self.law, Law::Ggx { metallic: 1.0, .. })
            && self.metallic_roughness_texture.is_none();
        self.layered = layers.pruned(is_metal).map(Box::new);
    }

    /// Whether the material needs a tangent frame, and then whether that follows the second texture
    /// coordinates: those of the normal map, else of the coat's, else of the anisotropy's texture.
    #[inline]
    pub(crate) fn tangents_use_second_uvs(&self) -> Option<bool> {
        let coat = || self.layers()?.clearcoat.as_ref()?.relief.as_ref();
        if let Some(relief) = self.relief.as_ref().or_else(coat) {
            return Some(relief.normals.second_uvs);
        }
        let anisotropy = self.layers()?.anisotropy.as_ref()?;
        Some(anisotropy.strength.map.as_ref().is_some_and(|map| map.second_uvs))
    }

    /// Every texture that the material reads.
    pub(crate) fn maps(&self) -> impl Iterator<Item = &Map> {
        self.traced_maps().chain(self.occlusion.as_ref().map(|occlusion| &occlusion.map))
    }

    /// The textures that the tracer and the baker read: all but the occlusion map.
    pub(crate) fn traced_maps(&self) -> impl Iterator<Item = &Map> {
        [
            &self.texture,
            &self.emission_texture,
            &self.opacity_texture,
            &self.metallic_roughness_texture,
        ]
        .into_iter()
        .flatten()
        .chain(self.relief.as_ref().map(|relief| &relief.normals))
        .chain(self.lightmap.as_ref().map(|lightmap| &lightmap.map))
        .chain(self.layered.iter().flat_map(|layered| layered.maps()))
    }

    /// What multiplies the lightmap: glTF's diffuse colour, with no Fresnel weight unless there are
    /// layers. `color` is the material's times its texture and vertex colour, `metallic` is its
    /// texture's blue, or 1, and `read` samples a map of the layers.
    #[inline(always)]
    pub(crate) fn lightmap_albedo<T: Real>(
        &self,
        color: V3<T>,
        metallic: T,
        read: impl FnMut(&Map) -> [T; 4],
    ) -> V3<T> {
        match self.law {
            Law::Ggx { metallic: factor, .. } => {
                let dielectric = color.scale((metallic * factor).one_minus());
                let Some(layers) = self.layers() else { return dielectric };
                dielectric.scale(layers.diffuse_share(metallic.splat(1.0), read))
            }
            Law::Glass { .. } => V3::uniform(metallic.splat(0.0)),
            _ => color,
        }
    }

    /// The most that [`lightmap_albedo`](Self::lightmap_albedo) is under any texel, in any channel.
    /// It is 0 for an unlit material too, on which no light shows.
    pub(crate) fn max_lightmap_albedo(&self) -> f32 {
        let least_metallic = f32::from(self.metallic_roughness_texture.is_none());
        let albedo = self.lightmap_albedo::<f32>(self.color.into(), least_metallic, |_| [0.0; 4]);
        if self.law == Law::Unlit { 0.0 } else { Rgb::from(albedo).max_element() }
    }

    /// Whether any part of the surface is glass, through which an image comes.
    pub(crate) fn has_glass(&self) -> bool {
        matches!(self.law, Law::Glass { .. })
            || self.layers().is_some_and(|layers| layers.transmission.factor > 0.0)
    }

    /// Whether the surface is shaded by the scene's lights, and lights others with its emission.
    pub(crate) fn exchanges_light(&self) -> bool {
        self.law != Law::Unlit && !self.lightmap.as_ref().is_some_and(|map| map.is_only_light)
    }

    /// Whether the light that the surface gives off is in the scene's lightmaps already, so that
    /// it must light nothing again.
    #[inline(always)]
    pub(crate) fn is_emission_baked(&self) -> bool {
        self.lightmap.as_ref().is_some_and(|lightmap| lightmap.holds.is_some())
    }

    /// Whether light can pass anywhere through `mesh` in this material.
    pub(crate) fn has_transparency(&self, mesh: &crate::geometry::Mesh) -> bool {
        self.alpha != Alpha::Opaque
            && (self.opacity < 1.0
                || self.opacity_texture.is_some()
                || self.texture.as_ref().is_some_and(|map| map.texture.has_alpha())
                || mesh.colors.iter().any(|color| color.w < 1.0))
    }

    pub(crate) fn check(&self) -> Result<()> {
        let need = |holds: bool, what: &str| {
            ensure!(holds, "material `{}` needs {what}", self.name);
            Ok(())
        };
        let is_unit = |x: f32| (0.0..=1.0).contains(&x);
        let is_size = |x: f32| (0.0..=1e6).contains(&x);
        match self.law {
            Law::Unlit | Law::Lambert => Ok(()),
            Law::Phong { specular, exponent, .. } => need(
                is_color(specular) && is_size(exponent),
                "a specular colour and an exponent of 0 or more",
            ),
            Law::Lunar { flatness } => need(is_size(flatness), "a flatness of 0 or more"),
            Law::Ggx { metallic, roughness } => {
                need(is_unit(metallic) && is_unit(roughness), "metallic and roughness from 0 to 1")
            }
            Law::Mirror { reflectance } => {
                need(reflectance.to_array().into_iter().all(is_unit), "a reflectance from 0 to 1")
            }
            Law::Glass { ior } => {
                need((0.1..=10.0).contains(&ior), "an index of refraction from 0.1 to 10")
            }
        }?;
        need(is_color(self.color), "a finite colour of 0 or more")?;
        need(is_color(self.emission), "a finite emission of 0 or more")?;
        need(is_unit(self.opacity), "an opacity from 0 to 1")?;
        if let Alpha::Cutout(threshold) = self.alpha {
            need(is_size(threshold), "a cut-out threshold of 0 or more")?;
        }
        need(is_unit(self.ambient_share), "an ambient share from 0 to 1")?;
        if let Some(relief) = &self.relief {
            need(is_size(relief.strength.abs()), "a finite relief strength")?;
        }
        if let Some(lightmap) = &self.lightmap {
            need((0.0..=1e12).contains(&lightmap.scale), "a lightmap intensity from 0 to 1e12")?;
        }
        if let Some(what) = self.layered.as_ref().and_then(|layered| layered.unmet_need()) {
            need(false, what)?;
        }
        if let Some(occlusion) = &self.occlusion {
            need(is_unit(occlusion.strength), "an occlusion strength from 0 to 1")?;
        }
        need(self.maps().all(|map| map.image_from_mesh.is_finite()), "finite texture transforms")
    }
}
