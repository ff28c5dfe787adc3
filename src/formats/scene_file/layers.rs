//! The keys that add layers to a material of `law = "ggx"`. They follow glTF's extensions.

use super::table::{Table, Value};
use super::texture::Textures;
use crate::math::Rgb;
use crate::scene::layered::{
    Anisotropy, Clearcoat, DiffuseTransmission, Iridescence, Layered, Occlusion, Sheen,
    SpecularGlossiness, Textured, Volume,
};
use crate::scene::{Material, Relief};
use crate::support::error::Result;
use crate::texture::Encoding::{self, Data, Srgb};
use crate::texture::Map;

/// The keys that specular-glossiness takes the place of.
const METALLIC_ROUGHNESS: [&str; 7] = [
    "metallic",
    "roughness",
    "metallic_roughness_texture",
    "ior",
    "specular",
    "specular_texture",
    "specular_color_texture",
];

struct Keys<'a, 't> {
    t: &'a Table<'t>,
    textures: &'a mut Textures,
}

pub(super) fn read(t: &Table<'_>, textures: &mut Textures, material: &mut Material) -> Result<()> {
    let mut keys = Keys { t, textures };
    let mut layers = Layered {
        transmission: keys.fraction("transmission", 0.0)?,
        volume: keys.volume()?,
        clearcoat: keys.clearcoat()?,
        sheen: keys.sheen()?,
        anisotropy: keys.anisotropy()?,
        iridescence: keys.iridescence()?,
        diffuse_transmission: keys.diffuse_transmission()?,
        specular_glossiness: keys.specular_glossiness()?,
        ..Layered::default()
    };
    if layers.specular_glossiness.is_none() {
        layers.ior = t.or("ior", index_of_refraction, layers.ior)?;
        layers.specular = keys.fraction("specular", 1.0)?;
        layers.specular_color = keys.color("specular_color", Value::color)?;
    }
    material.set_layers(layers);
    keys.has(&["occlusion_texture"], &["occlusion_strength"])?;
    let strength = t.or("occlusion_strength", Value::fraction, 1.0)?;
    material.occlusion =
        keys.map("occlusion_texture", Data)?.map(|map| Occlusion { map, strength });
    Ok(())
}

fn index_of_refraction(value: &Value) -> Result<f32> {
    value.within(1.0..=1000.0)
}

fn albedo(value: &Value) -> Result<Rgb> {
    value.broadcast(Value::fraction).map(Rgb::from)
}

impl Keys<'_, '_> {
    /// Whether one of the keys that switch a layer `on` is given. If not, its `others` are refused.
    fn has(&self, on: &[&str], others: &[&str]) -> Result<bool> {
        let first = |keys: &[&str]| keys.iter().fold(None, |all, key| all.or(self.t.value(key)));
        match (first(on), first(others)) {
            (None, Some(other)) => {
                Err(other.error(format_args!("`{}` needs `{}`", other.key(), on[0])))
            }
            (given, _) => Ok(given.is_some()),
        }
    }

    fn map(&mut self, key: &str, encoding: Encoding) -> Result<Option<Map>> {
        self.t.get(key, |value| self.textures.map(value, encoding))
    }

    /// `KEY` and `KEY_texture`. A factor that a texture multiplies is 1 unless it is given.
    fn fraction(&mut self, key: &str, default: f32) -> Result<Textured<f32>> {
        let map = self.map(&format!("{key}_texture"), Data)?;
        let factor = self.t.or(key, Value::fraction, if map.is_some() { 1.0 } else { default })?;
        Ok(Textured { factor, map })
    }

    /// Likewise for a colour, which is white unless it is given.
    fn color(&mut self, key: &str, read: fn(&Value) -> Result<Rgb>) -> Result<Textured<Rgb>> {
        let map = self.map(&format!("{key}_texture"), Srgb)?;
        Ok(Textured { factor: self.t.or(key, read, Rgb::ONE)?, map })
    }

    fn volume(&mut self) -> Result<Option<Volume>> {
        let transmits = [
            "transmission",
            "transmission_texture",
            "diffuse_transmission",
            "diffuse_transmission_texture",
        ];
        self.has(&transmits, &["thickness"])?;
        let others = ["thickness_texture", "attenuation_color", "attenuation_distance"];
        if !self.has(&["thickness"], &others)? {
            return Ok(None);
        }
        let factor = self.t.need("thickness", Value::not_negative)?;
        self.has(&["attenuation_color"], &["attenuation_distance"])?;
        Ok(Some(Volume {
            thickness: Textured { factor, map: self.map("thickness_texture", Data)? },
            attenuation_color: self.t.or("attenuation_color", albedo, Rgb::ONE)?,
            attenuation_distance: self.t.or("attenuation_distance", Value::positive, 1.0)?,
        }))
    }

    fn clearcoat(&mut self) -> Result<Option<Clearcoat>> {
        self.has(&["clearcoat_normal_map"], &["clearcoat_relief_strength"])?;
        let others = ["clearcoat_roughness", "clearcoat_roughness_texture", "clearcoat_normal_map"];
        if !self.has(&["clearcoat", "clearcoat_texture"], &others)? {
            return Ok(None);
        }
        let strength = self.t.or("clearcoat_relief_strength", |v| v.within(-1e6..=1e6), 1.0)?;
        let normals = self.map("clearcoat_normal_map", Data)?;
        Ok(Some(Clearcoat {
            relief: normals.map(|normals| Relief { normals, strength }),
            strength: self.fraction("clearcoat", 0.0)?,
            roughness: self.fraction("clearcoat_roughness", 0.0)?,
        }))
    }

    fn sheen(&mut self) -> Result<Option<Sheen>> {
        let others = ["sheen_roughness", "sheen_roughness_texture"];
        if !self.has(&["sheen_color", "sheen_color_texture"], &others)? {
            return Ok(None);
        }
        let color = self.color("sheen_color", albedo)?;
        Ok(Some(Sheen { color, roughness: self.fraction("sheen_roughness", 0.5)? }))
    }

    fn anisotropy(&mut self) -> Result<Option<Anisotropy>> {
        if !self.has(&["anisotropy", "anisotropy_texture"], &["anisotropy_rotation"])? {
            return Ok(None);
        }
        let rotation = self.t.or("anisotropy_rotation", Value::number, 0.0)?.to_radians();
        Ok(Some(Anisotropy { strength: self.fraction("anisotropy", 0.0)?, rotation }))
    }

    fn iridescence(&mut self) -> Result<Option<Iridescence>> {
        let others = ["iridescence_ior", "iridescence_thickness", "iridescence_thickness_texture"];
        if !self.has(&["iridescence", "iridescence_texture"], &others)? {
            return Ok(None);
        }
        let thickness_map = self.map("iridescence_thickness_texture", Data)?;
        let nanometres = |value: &Value| value.within(0.0..=1e6);
        let thickness = |value: &Value| match &thickness_map {
            Some(_) => value.array(nanometres),
            None if value.is_list() => Err(value
                .error("a range of `iridescence_thickness` needs `iridescence_thickness_texture`")),
            None => value.broadcast(nanometres),
        };
        Ok(Some(Iridescence {
            strength: self.fraction("iridescence", 0.0)?,
            ior: self.t.or("iridescence_ior", index_of_refraction, 1.3)?,
            thickness: self.t.or("iridescence_thickness", thickness, [100.0, 400.0])?,
            thickness_map,
        }))
    }

    fn diffuse_transmission(&mut self) -> Result<Option<DiffuseTransmission>> {
        let others = ["diffuse_transmission_color", "diffuse_transmission_color_texture"];
        if !self.has(&["diffuse_transmission", "diffuse_transmission_texture"], &others)? {
            return Ok(None);
        }
        Ok(Some(DiffuseTransmission {
            strength: self.fraction("diffuse_transmission", 0.0)?,
            color: self.color("diffuse_transmission_color", albedo)?,
        }))
    }

    fn specular_glossiness(&mut self) -> Result<Option<SpecularGlossiness>> {
        let on = ["glossiness", "specular_glossiness_texture"];
        if !self.has(&on, &[])? {
            return Ok(None);
        }
        if let Some(other) = METALLIC_ROUGHNESS.into_iter().find_map(|key| self.t.value(key)) {
            let key = other.key();
            return Err(other.error(format_args!("specular-glossiness leaves no use for `{key}`")));
        }
        let map = self.map("specular_glossiness_texture", Srgb)?;
        let default = Rgb::splat(if map.is_some() { 1.0 } else { 0.04 });
        Ok(Some(SpecularGlossiness {
            specular: self.t.or("specular_color", albedo, default)?,
            glossiness: self.t.or("glossiness", Value::fraction, 1.0)?,
            map,
        }))
    }
}
