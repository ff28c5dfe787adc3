//! One `newmtl` entry of an MTL library, and its conversion to a material.

use std::path::{Path, PathBuf};

use super::maps::{MapStatements, Maps, Slot, TextureIds};
use super::statements::first_word;
use super::texture_map::TextureMap;
use crate::formats::model::assets::Assets;
use crate::formats::text::{number, quoted};
use crate::formats::warnings::Warnings;
use crate::math::Rgb;
use crate::scene::layered::{Anisotropy, Clearcoat, Layered, Sheen, Textured};
use crate::scene::{Law, Material};
use crate::support::error::{Result, ensure};
use crate::texture::Map;

/// Statements that only tune another renderer's antialiasing.
const IGNORED: [&str; 2] = ["sharpness", "map_aat"];
/// The most skipped statements that an entry names.
const MAX_SKIPPED: usize = 10;

#[derive(Default)]
pub(super) struct MtlEntry {
    pub name: String,
    /// The MTL file, which the maps' paths are relative to.
    library: PathBuf,
    /// Whether the library's first comment names Blender.
    is_by_blender: bool,
    /// Ambient light is not drawn, but Blender puts its metallic value here.
    ambient: Option<Rgb>,
    diffuse: Option<Rgb>,
    specular: Rgb,
    emission: Option<Rgb>,
    transmission_filter: Option<Rgb>,
    exponent: f32,
    ior: Option<f32>,
    dissolve: Option<f32>,
    transparency: Option<f32>,
    roughness: Option<f32>,
    metallic: Option<f32>,
    illumination_model: Option<u8>,
    /// `Ps`, `Pc`, `Pcr`, `aniso` and `anisor` of the PBR extension.
    sheen: f32,
    clearcoat: f32,
    clearcoat_roughness: f32,
    anisotropy: f32,
    anisotropy_turns: f32,
    maps: MapStatements,
    /// The keyword and the arguments of each statement that is not drawn.
    skipped: Vec<(String, String)>,
}

impl MtlEntry {
    pub(super) fn new(name: &str, library: &Path, is_by_blender: bool) -> Self {
        let name = Some(name.trim_matches('"').trim()).filter(|name| !name.is_empty());
        Self {
            name: name.unwrap_or("(unnamed)").into(),
            library: library.into(),
            is_by_blender,
            ..Self::default()
        }
    }

    /// Applies one statement.
    pub(super) fn set(&mut self, keyword: &str, rest: &str) -> Result<()> {
        let scalar = || number(first_word(rest.trim_start_matches("-halo").trim_start()).0);
        let fraction = || scalar().map(|value| value.clamp(0.0, 1.0));
        match &*keyword.to_ascii_lowercase() {
            _ if rest.trim().is_empty() => {}
            // A spectrum lies in a file of its own, and leaves the default.
            _ if first_word(rest).0 == "spectral" => self.skip(&format!("{keyword} spectral"), ""),
            "ka" => self.ambient = color(rest).ok(),
            "kd" => self.diffuse = Some(color(rest)?),
            "ks" => self.specular = color(rest)?,
            "ke" => self.emission = Some(color(rest)?),
            "tf" | "kt" => self.transmission_filter = Some(color(rest)?),
            "ns" => self.exponent = scalar()?,
            "ni" => self.ior = Some(scalar()?),
            "d" => self.dissolve = Some(scalar()?),
            "tr" => self.transparency = Some(scalar()?),
            "pr" => self.roughness = Some(scalar()?),
            "pm" => self.metallic = Some(scalar()?),
            "illum" => self.illumination_model = Some(scalar()? as u8),
            "ps" => self.sheen = fraction()?,
            "pc" => self.clearcoat = fraction()?,
            "pcr" => self.clearcoat_roughness = fraction()?,
            "aniso" => self.anisotropy = fraction()?,
            "anisor" => self.anisotropy_turns = scalar()?,
            other => match Slot::of(other, self.is_by_blender) {
                Some(slot) => self.maps.set(slot, TextureMap::parse(rest.trim())),
                None if IGNORED.contains(&other) => {}
                None => self.skip(keyword, rest),
            },
        }
        Ok(())
    }

    fn skip(&mut self, keyword: &str, arguments: &str) {
        if self.skipped.len() < MAX_SKIPPED {
            self.skipped.push((keyword.into(), arguments.into()));
        }
    }

    /// Requests the images of an entry that is in use, and warns of what it has in vain.
    pub(super) fn request_textures(
        &self,
        assets: &mut Assets,
        warnings: &mut Warnings,
    ) -> TextureIds {
        for (keyword, arguments) in &self.skipped {
            // An ambient map that repeats the colour map says what happens anyway.
            let is_color_map = TextureMap::parse(arguments.trim())
                .is_some_and(|map| self.maps.file(Slot::Color) == Some(&map.file));
            if !(is_color_map && keyword.eq_ignore_ascii_case("map_Ka")) {
                let keyword = quoted(keyword);
                warnings.add(&self.library, format_args!("{keyword} statements are skipped"));
            }
        }
        self.maps.request(&self.library, assets)
    }

    pub(super) fn material(&self, ids: TextureIds, assets: &Assets) -> Material {
        let maps = self.maps.decoded(ids, assets);
        let [texture, emission_texture] =
            [Slot::Color, Slot::Emission].map(|slot| maps.color(slot));
        // Exporters write black beside a texture that they mean to take the colour's place.
        let factor = |given: Option<Rgb>, texture: &Option<Map>, default| match texture {
            Some(_) => given.filter(|&color| color != Rgb::ZERO).unwrap_or(Rgb::ONE),
            None => given.unwrap_or(default),
        };
        let color = factor(self.diffuse, &texture, Material::default().color);
        let emission = factor(self.emission, &emission_texture, Rgb::ZERO);
        let law = self.law(color, emission, &maps);
        let is_glass = matches!(law, Law::Glass { .. });
        let is_ggx = matches!(law, Law::Ggx { .. });
        Material {
            name: self.name.clone(),
            law,
            color: if is_glass { self.tint() } else { color },
            texture,
            emission,
            emission_texture,
            opacity: if is_glass { 1.0 } else { self.opacity() },
            opacity_texture: maps.opacity(),
            metallic_roughness_texture: is_ggx.then(|| maps.metallic_roughness()).flatten(),
            relief: maps.relief(),
            layered: self.layers().filter(|_| is_ggx).map(Box::new),
            ..Material::default()
        }
    }

    /// The metallic value and the roughness of Blender's Principled BSDF, where it has written them
    /// as a mirror (`illum 3`) or as glass (`illum 6`), or has a map for one.
    fn principled(&self, maps: &Maps) -> Option<[f32; 2]> {
        let is_grey = |color: &Rgb| *color == Rgb::splat(color.x);
        let metallic = self.ambient.filter(is_grey)?.x;
        let has_its_form = is_grey(&self.specular)
            && self.ior.and(self.dissolve).is_some()
            && self.transparency.is_none()
            && (0.0..=1000.0).contains(&self.exponent)
            // Its default, for a library that has lost its first comment.
            && (self.is_by_blender || self.specular.x == 0.5);
        let roughness = 1.0 - (self.exponent / 1000.0).sqrt();
        let is_metal = matches!(self.illumination_model, Some(3 | 6))
            && self.transmission_filter.is_none()
            && (f32::MIN_POSITIVE..=1.0).contains(&metallic);
        match is_metal {
            true => has_its_form.then_some([metallic, roughness]),
            false => (self.is_by_blender
                && (maps.has(Slot::Roughness) || maps.has(Slot::Metallic)))
            .then_some([0.0, roughness.max(0.0)]),
        }
    }

    fn law(&self, color: Rgb, emission: Rgb, maps: &Maps) -> Law {
        let Self { specular, mut metallic, mut roughness, .. } = *self;
        if let Some(values) = self.principled(maps) {
            (metallic, roughness) = (metallic.or(Some(values[0])), roughness.or(Some(values[1])));
        }
        // A map takes the place of a value of 0, and in Blender of any value.
        for (value, slot) in [(&mut metallic, Slot::Metallic), (&mut roughness, Slot::Roughness)] {
            if maps.has(slot) {
                *value = value.filter(|&value| value > 0.0 && !self.is_by_blender).or(Some(1.0));
            }
        }
        let (exponent, ior) = (self.exponent.min(1e6), self.ior.unwrap_or(1.0).min(10.0));
        // Maya marks every material `illum 4`, and Blender gives every one an `Ni`.
        let is_clear = self.transmission_filter.is_some() && color.max_element() < 0.1;
        match self.illumination_model.unwrap_or(2) {
            0 if emission == Rgb::ZERO => Law::Unlit,
            6 | 7 if ior > 1.0 && metallic.is_none() => Law::Glass { ior },
            4 | 9 if ior > 1.0 && is_clear => Law::Glass { ior },
            _ if roughness.is_some() || metallic.is_some() => Law::Ggx {
                metallic: metallic.unwrap_or(0.0).clamp(0.0, 1.0),
                roughness: roughness.unwrap_or(1.0).clamp(0.0, 1.0),
            },
            _ if specular == Rgb::ZERO => Law::Lambert,
            3 | 5 | 8 => Law::Mirror { reflectance: specular.min(Rgb::ONE) },
            0 | 1 => Law::Lambert,
            _ if exponent < 1.0 => Law::Lambert,
            // Kd + Ks above 1 would gain energy, so it is meant for a viewer's unnormalised Phong.
            _ => Law::Phong {
                specular,
                exponent,
                normalized: (color + specular).max_element() <= 1.0,
            },
        }
    }

    fn layers(&self) -> Option<Layered> {
        // Only Blender means transmission by `Tf`. Others write 1 for what is opaque.
        let transmission = self.transmission_filter.filter(|_| self.is_by_blender);
        let transmission = transmission.map_or(0.0, |filter| filter.max_element().min(1.0));
        let sheen =
            Sheen { color: Textured::new(Rgb::splat(self.sheen)), roughness: Textured::new(0.5) };
        let clearcoat = Clearcoat {
            strength: Textured::new(self.clearcoat),
            roughness: Textured::new(self.clearcoat_roughness),
            relief: None,
        };
        let rotation = self.anisotropy_turns.fract() * std::f32::consts::TAU;
        let anisotropy = Anisotropy { strength: Textured::new(self.anisotropy), rotation };
        (transmission + self.sheen + self.clearcoat + self.anisotropy > 0.0).then(|| Layered {
            transmission: Textured::new(transmission),
            sheen: (self.sheen > 0.0).then_some(sheen),
            clearcoat: (self.clearcoat > 0.0).then_some(clearcoat),
            anisotropy: (self.anisotropy > 0.0).then_some(anisotropy),
            ..Layered::default()
        })
    }

    /// `d` wins over `Tr`. Some exporters write `Tr 1` for opaque, and nobody means "invisible".
    fn opacity(&self) -> f32 {
        let from_transparency = self.transparency.filter(|&tr| tr < 1.0).map(|tr| 1.0 - tr);
        self.dissolve.or(from_transparency).unwrap_or(1.0).clamp(0.0, 1.0)
    }

    /// The hue of `Tf`. Files disagree on whether its level is what passes or what is stopped.
    fn tint(&self) -> Rgb {
        let filter = self.transmission_filter.filter(|&tf| tf != Rgb::ZERO);
        filter.map_or(Rgb::ONE, |tf| tf / tf.max_element())
    }
}

/// `r g b`, one grey, or `xyz x y z`.
fn color(arguments: &str) -> Result<Rgb> {
    const RGB_FROM_XYZ: [[f32; 3]; 3] =
        [[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.2040, 1.0570]];
    let rgb = match first_word(arguments) {
        ("xyz" | "XYZ", rest) => {
            triple(rest).map(|xyz| RGB_FROM_XYZ.map(|row| xyz.dot(row.into())).into())
        }
        _ => triple(arguments),
    };
    Ok(rgb?.max(Rgb::ZERO))
}

fn triple(arguments: &str) -> Result<Rgb> {
    let words = arguments.split_whitespace().take(3).map(|word| word.trim_end_matches(','));
    let values = words.map(number).collect::<Result<Vec<_>>>()?;
    ensure!(matches!(values.len(), 1 | 3), "a colour needs one number or three");
    Ok(Rgb::from(std::array::from_fn(|channel| values[channel % values.len()])))
}
