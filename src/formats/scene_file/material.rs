//! `[materials.NAME]`, and the same table inline in an object.

use super::layers;
use super::table::{Table, Value};
use super::texture::Textures;
use crate::math::Rgb;
use crate::scene::{Alpha, Law, Material, Relief};
use crate::support::error::Result;
use crate::texture::Encoding;

type LawReader = fn(&Table<'_>) -> Result<Law>;

const LAWS: [(&str, LawReader); 7] = [
    ("lambert", |_| Ok(Law::Lambert)),
    ("phong", |t| {
        Ok(Law::Phong {
            specular: t.or("specular", Value::color, Rgb::splat(0.2))?,
            exponent: t.or("exponent", |v| v.within(0.0..=1e6), 30.0)?,
            normalized: t.or("normalized", Value::flag, true)?,
        })
    }),
    ("lunar", |t| Ok(Law::Lunar { flatness: t.or("flatness", |v| v.within(0.0..=1e6), 1.0)? })),
    ("ggx", |t| {
        // A factor that a texture multiplies is 1 unless it is given.
        let mapped = t.value("metallic_roughness_texture").is_some();
        Ok(Law::Ggx {
            metallic: t.or("metallic", Value::fraction, if mapped { 1.0 } else { 0.0 })?,
            roughness: t.or("roughness", Value::fraction, if mapped { 1.0 } else { 0.5 })?,
        })
    }),
    ("mirror", |t| {
        let reflectance = t.or("reflectance", |v| v.broadcast(Value::fraction), [1.0; 3])?;
        Ok(Law::Mirror { reflectance: reflectance.into() })
    }),
    ("glass", |t| Ok(Law::Glass { ior: t.or("ior", |v| v.within(0.1..=10.0), 1.5)? })),
    ("unlit", |_| Ok(Law::Unlit)),
];

pub(super) fn read(value: &Value, textures: &mut Textures) -> Result<Material> {
    let material = value.table("a material", |t| {
        let read_law = t.or("law", |v| v.word(&LAWS), LAWS[0].1)?;
        t.describe(format_args!("a material of law \"{}\"", t.or("law", Value::text, LAWS[0].0)?));
        let mut material =
            Material { name: value.key().to_owned(), law: read_law(t)?, ..Material::default() };
        read_color(t, textures, &mut material)?;
        read_opacity(t, textures, &mut material)?;
        if material.law != Law::Unlit {
            read_lighting(t, textures, &mut material)?;
        }
        material.two_sided = t.or("two_sided", Value::flag, true)?;
        Ok(material)
    })?;
    value.locate(material.check())?;
    Ok(material)
}

fn read_color(t: &Table<'_>, textures: &mut Textures, material: &mut Material) -> Result<()> {
    material.texture = t.get("texture", |v| textures.map(v, Encoding::Srgb))?;
    let default = match material.law {
        _ if material.texture.is_some() => Rgb::ONE,
        Law::Glass { .. } => Rgb::ONE,
        Law::Mirror { .. } => Rgb::ZERO,
        _ => material.color,
    };
    material.color = t.or("color", Value::color, default)?;
    Ok(())
}

fn read_opacity(t: &Table<'_>, textures: &mut Textures, material: &mut Material) -> Result<()> {
    let modes =
        [("blend", Alpha::Blend), ("cutout", Alpha::Cutout(0.5)), ("opaque", Alpha::Opaque)];
    material.alpha = t.or("alpha", |v| v.word(&modes), Alpha::Blend)?;
    if let Alpha::Cutout(threshold) = &mut material.alpha {
        *threshold = t.or("cutoff", Value::fraction, *threshold)?;
    } else if let Some(cutoff) = t.value("cutoff") {
        return Err(cutoff.error("`cutoff` needs alpha = \"cutout\""));
    }
    if material.alpha != Alpha::Opaque {
        material.opacity = t.or("opacity", Value::fraction, 1.0)?;
        material.opacity_texture = t.get("opacity_texture", |v| textures.map(v, Encoding::Data))?;
    } else if let Some(unused) = t.value("opacity").or(t.value("opacity_texture")) {
        let key = unused.key();
        return Err(unused.error(format_args!("alpha = \"opaque\" leaves no use for `{key}`")));
    }
    Ok(())
}

/// Reads the keys that an unlit material does not have.
fn read_lighting(t: &Table<'_>, textures: &mut Textures, material: &mut Material) -> Result<()> {
    material.emission_texture = t.get("emission_texture", |v| textures.map(v, Encoding::Srgb))?;
    let default_emission = if material.emission_texture.is_some() { Rgb::ONE } else { Rgb::ZERO };
    material.emission = t.or("emission", Value::color, default_emission)?;
    material.ambient_share = t.or("ambient", Value::fraction, 0.0)?;
    material.relief = relief(t, textures)?;
    if let Law::Ggx { .. } = material.law {
        material.metallic_roughness_texture =
            t.get("metallic_roughness_texture", |v| textures.map(v, Encoding::Data))?;
        layers::read(t, textures, material)?;
    }
    Ok(())
}

fn relief(t: &Table<'_>, textures: &mut Textures) -> Result<Option<Relief>> {
    let Some(map) = t.either(&["normal_map", "height_map"])? else { return Ok(None) };
    let signed = |v: &Value| v.within(-1e6..=1e6);
    let normals = map.locate(match map.key() {
        "normal_map" => textures.map(map, Encoding::Data),
        _ => textures.relief_from_heights(map, t.or("relief_height", signed, 0.02)?),
    })?;
    Ok(Some(Relief { normals, strength: t.or("relief_strength", signed, 1.0)? }))
}
