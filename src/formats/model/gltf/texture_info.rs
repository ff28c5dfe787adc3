//! A material's references to textures, including the lightmaps of `EXT_lightmap` and its forerunner
//! `MOZ_lightmap`, as the former's draft describes them both.

use std::f32::consts::FRAC_1_PI;

use gltf::json::extensions::texture::{self as texture_extensions, TextureTransform};
use gltf::json::texture::Info;
use gltf::json::{self, Index};

use super::asset::Asset;
use crate::formats::model::assets::Decoding;
use crate::formats::text::quoted;
use crate::scene::lightmap::{Lightmap, LightmapContent};
use crate::support::error::{Error, Result};
use crate::texture::{Encoding, Map};

/// Turns a material's reference to a texture into a map. `None` if there is no image.
pub(super) type ReadMap<'a> = &'a mut dyn FnMut(Option<TextureInfo>) -> Result<Option<Map>>;

#[derive(serde::Deserialize)]
#[serde(rename_all = "camelCase")]
struct LightmapJson {
    index: Index<json::Texture>,
    tex_coord: Option<u32>,
    intensity: Option<f32>,
    extensions: Option<texture_extensions::Info>,
    /// Etalon's own bakes say here which light they hold.
    #[serde(default)]
    extras: serde_json::Value,
}

/// What a material says of its lightmap, besides the texture.
#[derive(Clone, Copy)]
pub(super) struct LightmapKeys {
    /// The factor from its texels to irradiance/π.
    scale: f32,
    holds: Option<LightmapContent>,
}

impl LightmapKeys {
    pub(super) fn with_map(self, map: Map) -> Lightmap {
        Lightmap { holds: self.holds, ..Lightmap::new(map, self.scale) }
    }
}

/// A material's reference to a texture.
#[derive(Clone)]
pub(super) struct TextureInfo {
    pub texture: Index<json::Texture>,
    pub uv_set: u32,
    pub transform: Option<TextureTransform>,
    pub decoding: Decoding,
}

impl TextureInfo {
    pub(super) fn new(info: &Info, encoding: Encoding) -> Self {
        let transform = info.extensions.as_ref().and_then(|e| e.texture_transform.clone());
        let decoding = Decoding::Map(encoding);
        Self { texture: info.index, uv_set: info.tex_coord, transform, decoding }
    }

    /// A normal or an occlusion texture, whose `extensions` the `gltf` crate leaves as plain JSON.
    pub(super) fn data(
        texture: Index<json::Texture>,
        uv_set: u32,
        extensions: Option<&serde_json::Map<String, serde_json::Value>>,
    ) -> Self {
        let given = extensions.and_then(|extensions| extensions.get("KHR_texture_transform"));
        let transform = given.and_then(|value| serde_json::from_value(value.clone()).ok());
        Self { texture, uv_set, transform, decoding: Decoding::Map(Encoding::Data) }
    }

    /// The texture's image. That of `MOZ_texture_rgbe` wins for lightmaps, or if there is no other.
    pub(super) fn image(&self, asset: &Asset) -> Result<Index<json::Image>> {
        let texture = asset.get(self.texture)?;
        let rgbe = texture.extensions.as_ref().and_then(|e| e.others.get("MOZ_texture_rgbe"));
        let has_own = texture.source.value() != u32::MAX as usize;
        let Some(rgbe) = rgbe.filter(|_| self.decoding == Decoding::Lightmap || !has_own) else {
            return Ok(texture.source);
        };
        let cause = format!("`MOZ_texture_rgbe` of texture {} needs a `source`", self.texture);
        serde_json::from_value(rgbe["source"].clone()).map_err(|_| Error::new(cause))
    }

    /// The lightmap. `EXT_lightmap` wins over MOZ.
    pub(super) fn lightmap(material: &json::Material) -> Result<Option<(Self, LightmapKeys)>> {
        let Some(extensions) = &material.extensions else { return Ok(None) };
        let find = |name| Some((name, extensions.others.get(name)?));
        let Some((name, value)) = find("EXT_lightmap").or_else(|| find("MOZ_lightmap")) else {
            return Ok(None);
        };
        let given: LightmapJson = serde_json::from_value(value.clone()).map_err(|error| {
            let material = quoted(material.name.as_deref().unwrap_or_default());
            let cause = super::schema::cause(&error);
            Error::new(format_args!("`{name}` of material {material} is not valid: {cause}"))
        })?;
        let is_moz = name == "MOZ_lightmap";
        // Both hold irradiance, but Mozilla Hubs multiplies an unlit colour by the raw texel.
        let unit = if is_moz && extensions.unlit.is_some() { 1.0 } else { FRAC_1_PI };
        let uv_set = given.tex_coord.unwrap_or(is_moz.into());
        let transform = given.extensions.and_then(|info| info.texture_transform);
        let info = Self { texture: given.index, uv_set, transform, decoding: Decoding::Lightmap };
        let holds = given.extras["holds"]
            .as_str()
            .and_then(|word| clap::ValueEnum::from_str(word, false).ok());
        Ok(Some((info, LightmapKeys { scale: given.intensity.unwrap_or(1.0) * unit, holds })))
    }
}
