//! The layered material: what the Khronos extensions add to glTF's metallic-roughness model.
//!
//! Each field has the default, the range and the texture channel that its extension states.

use std::iter::repeat;

use super::limits::is_color;
use super::relief::Relief;
use crate::math::Rgb;
use crate::texture::Map;

/// A factor, and a texture that multiplies it.
#[derive(Clone, Debug)]
pub(crate) struct Textured<V> {
    pub factor: V,
    pub map: Option<Map>,
}

impl<V> Textured<V> {
    pub(crate) fn new(factor: V) -> Self {
        Self { factor, map: None }
    }
}

/// The layers over and under [`Law::Ggx`](super::Law::Ggx). The default adds nothing to that law.
#[derive(Clone, Debug)]
pub(crate) struct Layered {
    /// The dielectric's index of refraction. As in glTF, 0 stands for a reflectance of 1.
    pub ior: f32,
    /// The strength of the dielectric's reflection, times the map's alpha.
    pub specular: Textured<f32>,
    /// Tints the dielectric's F0.
    pub specular_color: Textured<Rgb>,
    /// The fraction of the dielectric's body that is transmitted, times the map's red.
    pub transmission: Textured<f32>,
    /// What the mesh encloses. Without it the surface is a thin wall, which does not refract.
    pub volume: Option<Volume>,
    pub clearcoat: Option<Clearcoat>,
    pub sheen: Option<Sheen>,
    pub anisotropy: Option<Anisotropy>,
    pub iridescence: Option<Iridescence>,
    pub diffuse_transmission: Option<DiffuseTransmission>,
    /// Takes the place of the metallic value, the roughness and the specular fields.
    pub specular_glossiness: Option<SpecularGlossiness>,
}

/// A refracting and absorbing medium behind the front faces.
#[derive(Clone, Debug)]
pub(crate) struct Volume {
    /// In the mesh's own units, times the map's green. The tracer measures the distance instead.
    pub thickness: Textured<f32>,
    /// The transmittance over `attenuation_distance`.
    pub attenuation_color: Rgb,
    /// In world units; infinite in a clear medium.
    pub attenuation_distance: f32,
}

/// A clear dielectric coat over everything else, emission included.
#[derive(Clone, Debug)]
pub(crate) struct Clearcoat {
    /// Times the map's red.
    pub strength: Textured<f32>,
    /// Times the map's green.
    pub roughness: Textured<f32>,
    /// The coat's own normal map. The base's does not tilt the coat.
    pub relief: Option<Relief>,
}

/// The back-scattering of cloth fibres.
#[derive(Clone, Debug)]
pub(crate) struct Sheen {
    pub color: Textured<Rgb>,
    /// Times the map's alpha.
    pub roughness: Textured<f32>,
}

/// A specular lobe that is rougher along one tangent, as on brushed metal.
#[derive(Clone, Debug)]
pub(crate) struct Anisotropy {
    /// Times the map's blue. Its red and green give a direction in tangent space.
    pub strength: Textured<f32>,
    /// Radians, counter-clockwise from the tangent.
    pub rotation: f32,
}

/// Interference in a thin film over the base.
#[derive(Clone, Debug)]
pub(crate) struct Iridescence {
    /// Times the map's red.
    pub strength: Textured<f32>,
    pub ior: f32,
    /// Nanometres, where the green of `thickness_map` is 0 and 1. Without a map, the second.
    pub thickness: [f32; 2],
    pub thickness_map: Option<Map>,
}

/// Lambertian transmission through a thin wall, such as a leaf or a lamp shade.
#[derive(Clone, Debug)]
pub(crate) struct DiffuseTransmission {
    /// The fraction of the diffuse lobe that leaves on the far side, times the map's alpha.
    pub strength: Textured<f32>,
    pub color: Textured<Rgb>,
}

/// glTF's older workflow, in which the material's colour is the diffuse colour.
#[derive(Clone, Debug)]
pub(crate) struct SpecularGlossiness {
    /// F0.
    pub specular: Rgb,
    /// One minus the roughness.
    pub glossiness: f32,
    /// Its colour multiplies `specular`, and its alpha `glossiness`.
    pub map: Option<Map>,
}

/// An ambient occlusion map. It darkens the rasterizers' ambient light; the tracer finds the truth.
#[derive(Clone, Debug)]
pub(crate) struct Occlusion {
    /// Its red is the fraction of the ambient light that arrives.
    pub map: Map,
    /// From 0, no effect, to 1.
    pub strength: f32,
}

impl Default for Layered {
    fn default() -> Self {
        Self {
            ior: 1.5,
            specular: Textured::new(1.0),
            specular_color: Textured::new(Rgb::ONE),
            transmission: Textured::new(0.0),
            volume: None,
            clearcoat: None,
            sheen: None,
            anisotropy: None,
            iridescence: None,
            diffuse_transmission: None,
            specular_glossiness: None,
        }
    }
}

impl Volume {
    /// Whether the medium absorbs nothing.
    pub(crate) fn is_clear(&self) -> bool {
        self.attenuation_color == Rgb::ONE || self.attenuation_distance == f32::INFINITY
    }
}

/// Lists the textures of a [`Layered`] with their names, by shared or by mutable reference.
macro_rules! named_maps {
    ($layers:expr) => {{
        let Layered {
            ior: _,
            specular: Textured { map: specular, .. },
            specular_color: Textured { map: specular_color, .. },
            transmission: Textured { map: transmission, .. },
            volume,
            clearcoat,
            sheen,
            anisotropy,
            iridescence,
            diffuse_transmission,
            specular_glossiness,
        } = $layers;
        let mut maps = Vec::new();
        let mut add = |name: &'static str, slot| maps.extend(repeat(name).zip(slot));
        add("specular", specular);
        add("specular color", specular_color);
        add("transmission", transmission);
        if let Some(Volume { thickness: Textured { map, .. }, .. }) = volume {
            add("thickness", map);
        }
        if let Some(Sheen { color: Textured { map, .. }, roughness }) = sheen {
            let Textured { map: roughness, .. } = roughness;
            add("sheen color", map);
            add("sheen roughness", roughness);
        }
        if let Some(Anisotropy { strength: Textured { map, .. }, .. }) = anisotropy {
            add("anisotropy", map);
        }
        if let Some(Iridescence { strength: Textured { map, .. }, thickness_map, .. }) = iridescence
        {
            add("iridescence", map);
            add("iridescence thickness", thickness_map);
        }
        if let Some(DiffuseTransmission { strength, color }) = diffuse_transmission {
            let (Textured { map, .. }, Textured { map: color, .. }) = (strength, color);
            add("diffuse transmission", map);
            add("diffuse transmission color", color);
        }
        if let Some(SpecularGlossiness { map, .. }) = specular_glossiness {
            add("specular-glossiness", map);
        }
        if let Some(Clearcoat { strength, roughness, relief }) = clearcoat {
            let (Textured { map, .. }, Textured { map: roughness, .. }) = (strength, roughness);
            add("clearcoat", map);
            add("clearcoat roughness", roughness);
            if let Some(Relief { normals, .. }) = relief {
                maps.push(("clearcoat relief", normals));
            }
        }
        maps
    }};
}

impl Layered {
    /// Every texture that the layers read, with its name for messages.
    pub(crate) fn named_maps(&self) -> Vec<(&'static str, &Map)> {
        named_maps!(self)
    }

    pub(crate) fn maps(&self) -> impl Iterator<Item = &Map> {
        self.named_maps().into_iter().map(|(_, map)| map)
    }

    pub(crate) fn maps_mut(&mut self) -> impl Iterator<Item = &mut Map> {
        named_maps!(self).into_iter().map(|(_, map)| map)
    }

    /// Whether there is more than a dielectric's reflection, transmission and volume.
    pub(crate) fn has_optional_lobes(&self) -> bool {
        self.clearcoat.is_some()
            || self.sheen.is_some()
            || self.anisotropy.is_some()
            || self.iridescence.is_some()
            || self.diffuse_transmission.is_some()
            || self.specular_glossiness.is_some()
    }

    /// The layers without those that have no effect; `None` if nothing is left. A pure metal has
    /// no use for those of the dielectric.
    pub(super) fn pruned(mut self, is_metal: bool) -> Option<Self> {
        self.clearcoat.take_if(|coat| coat.strength.factor == 0.0);
        self.sheen.take_if(|sheen| sheen.color.factor == Rgb::ZERO);
        self.anisotropy.take_if(|anisotropy| anisotropy.strength.factor == 0.0);
        self.iridescence.take_if(|film| film.strength.factor == 0.0);
        self.diffuse_transmission.take_if(|diffuse| diffuse.strength.factor == 0.0);
        if is_metal {
            let Self { clearcoat, sheen, anisotropy, iridescence, .. } = self;
            self = Self { clearcoat, sheen, anisotropy, iridescence, ..Self::default() };
        }
        let transmits = self.transmission.factor > 0.0 || self.diffuse_transmission.is_some();
        self.volume.take_if(|volume| !transmits || volume.thickness.factor == 0.0);
        (transmits || self.has_optional_lobes() || self.changes_specular()).then_some(self)
    }

    /// Whether the dielectric reflects otherwise than in plain metallic-roughness.
    pub(crate) fn changes_specular(&self) -> bool {
        (self.ior, self.specular.factor, self.specular_color.factor) != (1.5, 1.0, Rgb::ONE)
            || self.specular.map.is_some()
            || self.specular_color.map.is_some()
    }

    /// What the first value that is out of range should be.
    pub(super) fn unmet_need(&self) -> Option<&'static str> {
        let is_unit = |x: f32| (0.0..=1.0).contains(&x);
        let is_albedo = |color: Rgb| color.to_array().into_iter().all(is_unit);
        let is_size = |x: f32| x.is_finite() && x >= 0.0;
        let needs = [
            (
                self.ior == 0.0 || (1.0..=1000.0).contains(&self.ior),
                "an index of refraction from 1 to 1000, or 0",
            ),
            (is_unit(self.specular.factor), "a specular strength from 0 to 1"),
            (is_color(self.specular_color.factor), "a finite specular colour of 0 or more"),
            (is_unit(self.transmission.factor), "a transmission from 0 to 1"),
            (
                self.volume.as_ref().is_none_or(|volume| {
                    is_size(volume.thickness.factor)
                        && is_albedo(volume.attenuation_color)
                        && volume.attenuation_distance > 0.0
                }),
                "a thickness of 0 or more, an attenuation colour from 0 to 1 and a distance above 0",
            ),
            (
                self.clearcoat.as_ref().is_none_or(|coat| {
                    is_unit(coat.strength.factor)
                        && is_unit(coat.roughness.factor)
                        && coat.relief.as_ref().is_none_or(|relief| relief.strength.is_finite())
                }),
                "a clearcoat and its roughness from 0 to 1",
            ),
            (
                self.sheen.as_ref().is_none_or(|sheen| {
                    is_albedo(sheen.color.factor) && is_unit(sheen.roughness.factor)
                }),
                "a sheen colour and its roughness from 0 to 1",
            ),
            (
                self.anisotropy.as_ref().is_none_or(|anisotropy| {
                    is_unit(anisotropy.strength.factor) && anisotropy.rotation.is_finite()
                }),
                "an anisotropy from 0 to 1 with a finite rotation",
            ),
            (
                self.iridescence.as_ref().is_none_or(|film| {
                    is_unit(film.strength.factor)
                        && (1.0..=1000.0).contains(&film.ior)
                        && film.thickness.into_iter().all(is_size)
                }),
                "an iridescence from 0 to 1, with an index of 1 or more and thicknesses of 0 or more",
            ),
            (
                self.diffuse_transmission.as_ref().is_none_or(|diffuse| {
                    is_unit(diffuse.strength.factor) && is_color(diffuse.color.factor)
                }),
                "a diffuse transmission from 0 to 1, with a finite colour of 0 or more",
            ),
            (
                self.specular_glossiness.as_ref().is_none_or(|workflow| {
                    is_albedo(workflow.specular) && is_unit(workflow.glossiness)
                }),
                "a specular colour and a glossiness from 0 to 1",
            ),
        ];
        needs.into_iter().find_map(|(is_met, need)| (!is_met).then_some(need))
    }
}
