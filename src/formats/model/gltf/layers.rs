//! The `KHR_materials_` extensions that add layers to a material. A value out of range is clamped.

use gltf::json;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::texture_info::{ReadMap, TextureInfo};
use crate::formats::text::quoted;
use crate::math::Rgb;
use crate::scene::Relief;
use crate::scene::layered::{
    Anisotropy, Clearcoat, DiffuseTransmission, Iridescence, Layered, Sheen, SpecularGlossiness,
    Textured, Volume,
};
use crate::support::error::{Error, Result};
use crate::texture::Encoding::{self, Data, Srgb};
use crate::texture::Map;

/// The extensions of one material.
pub(super) struct Layers<'a> {
    material: &'a json::Material,
    extensions: Value,
}

/// One extension's object. If the material lacks the extension, every key has its default.
struct Keys<'a> {
    material: &'a json::Material,
    extension: String,
    values: &'a Value,
}

/// Whether a material reads the tangents of its meshes.
pub(super) fn needs_tangents(material: &json::Material) -> bool {
    let has_layer = material.extensions.as_ref().is_some_and(|extensions| {
        let coat = extensions.others.get("KHR_materials_clearcoat");
        extensions.others.contains_key("KHR_materials_anisotropy")
            || coat.is_some_and(|coat| !coat["clearcoatNormalTexture"].is_null())
    });
    has_layer || material.normal_texture.is_some()
}

impl<'a> Layers<'a> {
    pub(super) fn of(material: &'a json::Material) -> Self {
        Self {
            material,
            extensions: serde_json::to_value(&material.extensions).unwrap_or_default(),
        }
    }

    fn keys(&self, name: &str) -> Keys<'_> {
        let extension = format!("KHR_materials_{name}");
        Keys { material: self.material, values: &self.extensions[&extension], extension }
    }

    /// The diffuse colour and opacity of specular-glossiness, which replace the base colour.
    pub(super) fn diffuse(&self, maps: ReadMap) -> Result<Option<([f32; 4], Option<Map>)>> {
        let keys = self.keys("pbrSpecularGlossiness");
        read_if(keys.values.is_object(), || {
            let factor = keys.get("diffuseFactor")?.unwrap_or([1.0; 4]);
            Ok((factor, keys.map("diffuseTexture", Srgb, maps)?))
        })
    }

    pub(super) fn read(&self, maps: ReadMap) -> Result<Layered> {
        let ior = self.keys("ior").get("ior")?.unwrap_or(1.5f32);
        let specular = self.keys("specular");
        Ok(Layered {
            ior: if ior == 0.0 { 0.0 } else { ior.clamp(1.0, 1000.0) },
            specular: specular.scalar("specular", 1.0, 1.0, maps)?,
            specular_color: specular.color("specularColor", 1.0, 1e6, maps)?,
            transmission: self.keys("transmission").scalar("transmission", 0.0, 1.0, maps)?,
            volume: self.volume(maps)?,
            clearcoat: self.clearcoat(maps)?,
            sheen: self.sheen(maps)?,
            anisotropy: self.anisotropy(maps)?,
            iridescence: self.iridescence(maps)?,
            diffuse_transmission: self.diffuse_transmission(maps)?,
            specular_glossiness: self.specular_glossiness(maps)?,
        })
    }

    /// A thickness of 0 stands for a thin wall.
    fn volume(&self, maps: ReadMap) -> Result<Option<Volume>> {
        let keys = self.keys("volume");
        let thickness = keys.scalar("thickness", 0.0, f32::MAX, maps)?;
        read_if(thickness.factor > 0.0, || {
            let distance = keys.get("attenuationDistance")?.filter(|&distance| distance > 0.0);
            Ok(Volume {
                thickness,
                attenuation_color: keys.rgb("attenuationColor", 1.0, 1.0)?,
                attenuation_distance: distance.unwrap_or(f32::INFINITY),
            })
        })
    }

    fn clearcoat(&self, maps: ReadMap) -> Result<Option<Clearcoat>> {
        let keys = self.keys("clearcoat");
        let strength = keys.scalar("clearcoat", 0.0, 1.0, maps)?;
        read_if(strength.factor > 0.0, || {
            let key = "clearcoatNormalTexture";
            let scale = keys.values[key]["scale"].as_f64().unwrap_or(1.0) as f32;
            Ok(Clearcoat {
                strength,
                roughness: keys.scalar("clearcoatRoughness", 0.0, 1.0, maps)?,
                relief: keys
                    .map(key, Data, maps)?
                    .map(|normals| Relief { normals, strength: scale }),
            })
        })
    }

    fn sheen(&self, maps: ReadMap) -> Result<Option<Sheen>> {
        let keys = self.keys("sheen");
        let color = keys.color("sheenColor", 0.0, 1.0, maps)?;
        read_if(color.factor != Rgb::ZERO, || {
            Ok(Sheen { color, roughness: keys.scalar("sheenRoughness", 0.0, 1.0, maps)? })
        })
    }

    fn anisotropy(&self, maps: ReadMap) -> Result<Option<Anisotropy>> {
        let keys = self.keys("anisotropy");
        let factor = keys.number("anisotropyStrength", 0.0, 1.0)?;
        read_if(factor > 0.0, || {
            Ok(Anisotropy {
                strength: Textured { factor, map: keys.map("anisotropyTexture", Data, maps)? },
                rotation: keys.get("anisotropyRotation")?.unwrap_or(0.0),
            })
        })
    }

    fn iridescence(&self, maps: ReadMap) -> Result<Option<Iridescence>> {
        let keys = self.keys("iridescence");
        let strength = keys.scalar("iridescence", 0.0, 1.0, maps)?;
        read_if(strength.factor > 0.0, || {
            Ok(Iridescence {
                strength,
                ior: keys.number("iridescenceIor", 1.3, 1000.0)?.max(1.0),
                thickness: [
                    keys.number("iridescenceThicknessMinimum", 100.0, 1e6)?,
                    keys.number("iridescenceThicknessMaximum", 400.0, 1e6)?,
                ],
                thickness_map: keys.map("iridescenceThicknessTexture", Data, maps)?,
            })
        })
    }

    fn diffuse_transmission(&self, maps: ReadMap) -> Result<Option<DiffuseTransmission>> {
        let keys = self.keys("diffuse_transmission");
        let strength = keys.scalar("diffuseTransmission", 0.0, 1.0, maps)?;
        read_if(strength.factor > 0.0, || {
            let color = keys.color("diffuseTransmissionColor", 1.0, 1.0, maps)?;
            Ok(DiffuseTransmission { strength, color })
        })
    }

    fn specular_glossiness(&self, maps: ReadMap) -> Result<Option<SpecularGlossiness>> {
        let keys = self.keys("pbrSpecularGlossiness");
        read_if(keys.values.is_object(), || {
            Ok(SpecularGlossiness {
                specular: keys.rgb("specularFactor", 1.0, 1.0)?,
                glossiness: keys.number("glossinessFactor", 1.0, 1.0)?,
                map: keys.map("specularGlossinessTexture", Srgb, maps)?,
            })
        })
    }
}

impl Keys<'_> {
    fn get<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>> {
        serde_json::from_value(self.values[key].clone()).map_err(|error| {
            let material = quoted(self.material.name.as_deref().unwrap_or_default());
            let (extension, cause) = (&self.extension, super::schema::cause(&error));
            Error::new(format_args!(
                "`{key}` in `{extension}` of material {material} is not valid: {cause}"
            ))
        })
    }

    fn number(&self, key: &str, default: f32, max: f32) -> Result<f32> {
        Ok(self.get(key)?.unwrap_or(default).clamp(0.0, max))
    }

    fn rgb(&self, key: &str, default: f32, max: f32) -> Result<Rgb> {
        Ok(self.get(key)?.unwrap_or([default; 3]).map(|value| value.clamp(0.0, max)).into())
    }

    fn map(&self, key: &str, encoding: Encoding, maps: ReadMap) -> Result<Option<Map>> {
        maps(self.get(key)?.map(|info| TextureInfo::new(&info, encoding)))
    }

    /// The number `NAMEFactor`, with `NAMETexture` unless that would multiply 0.
    fn scalar(&self, name: &str, default: f32, max: f32, maps: ReadMap) -> Result<Textured<f32>> {
        let factor = self.number(&format!("{name}Factor"), default, max)?;
        let map = read_if(factor > 0.0, || self.map(&format!("{name}Texture"), Data, maps))?;
        Ok(Textured { factor, map: map.flatten() })
    }

    /// Likewise for a colour.
    fn color(&self, name: &str, default: f32, max: f32, maps: ReadMap) -> Result<Textured<Rgb>> {
        let factor = self.rgb(&format!("{name}Factor"), default, max)?;
        let read = || self.map(&format!("{name}Texture"), Srgb, maps);
        Ok(Textured { factor, map: read_if(factor != Rgb::ZERO, read)?.flatten() })
    }
}

/// What has no effect is not read, so that no image is decoded in vain.
fn read_if<T>(has_effect: bool, read: impl FnOnce() -> Result<T>) -> Result<Option<T>> {
    has_effect.then(read).transpose()
}
