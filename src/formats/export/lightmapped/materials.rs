//! A scene's materials as glTF's, each law as closely as metallic-roughness and its layers allow.

use std::collections::HashMap;
use std::f32::consts::PI;

use glam::Vec4;
use serde_json::{Value, json};

use super::base_color::{BaseTexture, albedos, base_color, is_product, reflectance};
use super::layers::{self, Slots};
use super::losses::Losses;
use super::textures::{TextureWriter, UvSets};
use crate::formats::export::glb::{GlbDocument, UNLIT, alpha_mode, named};
use crate::math::Rgb;
use crate::scene::layered::{Layered, Textured, Volume};
use crate::scene::lightmap::LightmapContent;
use crate::scene::{Alpha, Law, Material, Object, Scene};
use crate::shading::law::DIELECTRIC_REFLECTANCE;
use crate::support::error::Result;
use crate::texture::Map;

/// Which side of its triangles a part has the light of, and from where it can be seen.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct ShownSide {
    pub is_back: bool,
    pub two_sided: bool,
}

impl ShownSide {
    /// Whether the triangles are turned round, so that their backs become fronts.
    pub(super) fn is_flipped(self) -> bool {
        self.is_back && !self.two_sided
    }
}

/// A material as one part needs it. glTF gives a material one lightmap, and both sides one look.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct MaterialVariant {
    pub material: usize,
    pub lightmap: usize,
    pub side: ShownSide,
    pub has_colors: bool,
}

/// A source's material, with what its objects say about it.
struct UsedMaterial {
    material: Material,
    /// The mean scale of its first object, and the least side of that object's own bounds.
    scale: f32,
    thickness: f32,
}

pub(super) struct MaterialWriter<'a> {
    sources: Vec<UsedMaterial>,
    holds: LightmapContent,
    textures: TextureWriter,
    losses: &'a mut Losses,
    written: Vec<Value>,
    index_of: HashMap<MaterialVariant, usize>,
}

impl<'a> MaterialWriter<'a> {
    pub(super) fn new(
        scene: &Scene,
        holds: LightmapContent,
        (lightmaps, has_mipmaps): (usize, bool),
        losses: &'a mut Losses,
    ) -> Self {
        let mut users = vec![Vec::new(); scene.materials().len()];
        scene.objects().iter().for_each(|object| users[object.material].push(object));
        let used = |(source, users): (&Material, Vec<&Object>)| {
            let mut material = source.clone();
            if material.lightmap.take().is_some() && material.law == Law::Unlit {
                losses.add("these unlit materials lose the lightmaps that they had", &source.name);
            }
            // Most readers say `Blend` of everything, and viewers would sort it all.
            if !users.iter().any(|object| source.has_transparency(&object.mesh)) {
                (material.alpha, material.opacity_texture) = (Alpha::Opaque, None);
            }
            let size = |object: &&Object| {
                let scale = libm::cbrtf(object.world_from_object.matrix3.determinant().abs());
                (scale.min(f32::MAX), object.mesh.bounds().size())
            };
            let (scale, size) = users.first().map(size).unwrap_or_default();
            // A pane of one face has no thickness, which would make it a thin wall.
            UsedMaterial {
                material,
                scale,
                thickness: size.min_element().max(size.max_element() / 1e3),
            }
        };
        let sources = scene.materials().iter().zip(users).map(used).collect();
        let textures = TextureWriter::new(lightmaps, has_mipmaps);
        Self { sources, holds, textures, losses, written: Vec::new(), index_of: HashMap::new() }
    }

    pub(super) fn uv_sets(&self, material: usize) -> UvSets {
        UvSets::new(&self.sources[material].material)
    }

    /// A mesh's vertex colours, as they multiply its variant of the material.
    pub(super) fn vertex_colors(&mut self, material: usize, colors: &[Vec4]) -> Vec<Vec4> {
        let material = &self.sources[material].material;
        if colors.iter().any(|color| color.truncate().max_element() > 1.0) {
            self.losses.add(ABOVE_WHITE, &material.name);
        }
        let is_rescaled = material.texture.is_none() && !is_product(material);
        let convert = |&color: &Vec4| match is_rescaled {
            true => base_color(material, color.truncate()).extend(color.w),
            false => color,
        };
        colors.iter().map(|color| convert(color).clamp(Vec4::ZERO, Vec4::ONE)).collect()
    }

    /// The index of a variant, which is written if it is new.
    pub(super) fn index(&mut self, mut variant: MaterialVariant) -> usize {
        // Variants that would come out the same are made one.
        let material = &self.sources[variant.material].material;
        let is_dark_behind = material.emission != Rgb::ZERO && !material.glows_behind;
        let has_relief = material.relief.is_some() || material.layers().is_some();
        variant.side.is_back &= is_dark_behind || has_relief && variant.side.is_flipped();
        variant.has_colors &= !is_product(material);
        variant.lightmap *= usize::from(material.law != Law::Unlit);
        if !self.index_of.contains_key(&variant) {
            let keys = self.keys(variant);
            self.index_of.insert(variant, self.written.len());
            self.written.push(keys);
        }
        self.index_of[&variant]
    }

    pub(super) fn finish(self, document: &mut GlbDocument) -> Result<()> {
        document.json["materials"] = self.written.into();
        self.textures.finish(document)
    }

    fn keys(&mut self, variant: MaterialVariant) -> Value {
        let source = &self.sources[variant.material];
        let material = &on_side(&source.material, variant.side);
        let sets = UvSets::new(material);
        let mut lost = general_losses(material, sets, self.holds);
        let (metallic, roughness, layers) = metallic_roughness(source, &mut lost);

        let is_rescaled =
            !is_product(material) && (material.texture.is_some() || variant.has_colors);
        let color = match material.law {
            Law::Mirror { reflectance } if metallic == 1.0 => reflectance,
            _ if is_rescaled => Rgb::ONE,
            _ => base_color(material, Rgb::ONE),
        };
        let mut pbr = json!({
            "baseColorFactor": color.extend(material.opacity),
            "metallicFactor": metallic,
            "roughnessFactor": roughness,
        });
        let base = BaseTexture::new(material, &mut self.textures);
        if base.as_ref().is_some_and(|base| !base.is_aligned) {
            lost.push("glTF keeps opacity in the colour's texture, and the two lie differently on these materials");
        }
        let mut is_sheared = false;
        let mut info_of = |map: &Map, image: &dyn Fn(&mut TextureWriter) -> usize| {
            let image = image(&mut self.textures);
            let (info, loses_shear) = self.textures.info(map, image, sets);
            is_sheared |= loses_shear;
            info
        };
        if let Some(BaseTexture { map, image, .. }) = base {
            pbr["baseColorTexture"] = info_of(&map, &|_| image);
        }
        let info =
            &mut |map: &Map, is_color| info_of(map, &|all| all.image(&map.texture, is_color));
        if matches!(material.law, Law::Ggx { .. }) {
            let map = &material.metallic_roughness_texture;
            Slots { keys: &mut pbr, info }.map("metallicRoughnessTexture", map, false);
        }
        let mut keys = json!({
            "pbrMetallicRoughness": pbr,
            "alphaMode": alpha_mode(material.alpha),
            "doubleSided": variant.side.two_sided,
            "extensions": {},
        });
        if let Alpha::Cutout(threshold) = material.alpha {
            keys["alphaCutoff"] = threshold.into();
        }
        if material.law == Law::Unlit {
            keys["extensions"][UNLIT] = json!({});
        } else {
            add_lit_slots(&mut Slots { keys: &mut keys, info }, material);
            layers::add(&mut keys, material.layers().unwrap_or(&layers), source.scale, info);
            let holds = if self.holds == LightmapContent::All { "all" } else { "indirect" };
            // The extension's texel times its intensity is irradiance.
            keys["extensions"]["MOZ_lightmap"] = json!({
                "index": variant.lightmap,
                "texCoord": 1,
                "intensity": PI,
                "extras": { "holds": holds },
            });
        }
        lost.extend(
            is_sheared
                .then_some("glTF cannot shear a texture, so some are askew on these materials"),
        );
        lost.into_iter().for_each(|what| self.losses.add(what, &material.name));
        named(&material.name, keys)
    }
}

const ABOVE_WHITE: &str = "glTF has no colour above 1, so it is clamped in these materials";

/// The material whose front looks like a side of this one.
fn on_side(material: &Material, side: ShownSide) -> Material {
    let mut material = material.clone();
    if side.is_back && !material.glows_behind {
        material.emission = Rgb::ZERO;
    }
    if side.is_flipped() {
        // What is a bump from the front is a dent from behind.
        let coat = material.layered.as_mut().and_then(|layers| layers.clearcoat.as_mut());
        let reliefs = material.relief.iter_mut().chain(coat.and_then(|coat| coat.relief.as_mut()));
        reliefs.for_each(|relief| relief.strength = -relief.strength);
    }
    material
}

/// Adds the normal map, the occlusion and the emission.
fn add_lit_slots(slots: &mut Slots, material: &Material) {
    slots.relief("normalTexture", &material.relief);
    if let Some(occlusion) = &material.occlusion {
        slots.keys["occlusionTexture"] = (slots.info)(&occlusion.map, false);
        slots.keys["occlusionTexture"]["strength"] = occlusion.strength.into();
    }
    if material.emission != Rgb::ZERO {
        let strength = material.emission.max_element().max(1.0);
        slots.keys["emissiveFactor"] = json!(material.emission / strength);
        slots.map("emissiveTexture", &material.emission_texture, true);
        if strength > 1.0 {
            slots.keys["extensions"]["KHR_materials_emissive_strength"] =
                json!({ "emissiveStrength": strength });
        }
    }
}

/// What is lost of a material under any law.
fn general_losses(material: &Material, sets: UvSets, holds: LightmapContent) -> Vec<&'static str> {
    let losses = [
        (
            material.texture.is_none()
                && albedos(material.law, material.color).0.max_element() > 1.0,
            ABOVE_WHITE,
        ),
        (
            sets.uses_both,
            "the lightmap takes UV set 1, so these materials have textures on set 2, which not every viewer reads",
        ),
        (
            material.maps().any(|map| map.sequence.len() > 1),
            "glTF has no animated textures, so these materials keep one frame",
        ),
        (
            material.ambient_share > 0.0 && holds == LightmapContent::Indirect,
            "glTF has no ambient term, so the lamps add none to these materials",
        ),
    ];
    losses.into_iter().filter_map(|(is_lost, what)| is_lost.then_some(what)).collect()
}

/// The metallic value, the roughness and the layers that come nearest to a material's law.
fn metallic_roughness(source: &UsedMaterial, lost: &mut Vec<&'static str>) -> (f32, f32, Layered) {
    let material = &source.material;
    // The strength is also the reflectance at a grazing angle, so this lobe has no Fresnel rise.
    let dielectric = |reflectance: Rgb| {
        let strength = reflectance.max_element().min(1.0);
        let tint =
            if strength > 0.0 { reflectance / strength / DIELECTRIC_REFLECTANCE } else { Rgb::ONE };
        Layered {
            specular: Textured::new(strength),
            specular_color: Textured::new(tint),
            ..Layered::default()
        }
    };

    match material.law {
        Law::Ggx { metallic, roughness } => (metallic, roughness, Layered::default()),
        Law::Unlit | Law::Lambert | Law::Phong { specular: Rgb::ZERO, .. } => {
            (0.0, 1.0, dielectric(Rgb::ZERO))
        }
        Law::Lunar { .. } => {
            lost.push("glTF has no lunar law, so these materials become Lambertian");
            (0.0, 1.0, dielectric(Rgb::ZERO))
        }
        Law::Phong { exponent, .. } => {
            lost.push("glTF has no Phong law, so these materials get a GGX highlight of about the same width");
            // Blinn's exponent is about four times Phong's, and α² is 2 / (Blinn's + 2).
            let roughness = (2.0 / (4.0 * exponent + 2.0)).sqrt().sqrt();
            (0.0, roughness, dielectric(reflectance(material)))
        }
        // A metal is a mirror in every viewer, and needs no extension.
        Law::Mirror { .. } if material.color == Rgb::ZERO && material.texture.is_none() => {
            (1.0, 0.0, Layered::default())
        }
        Law::Mirror { .. } => (0.0, 0.0, dielectric(reflectance(material))),
        Law::Glass { ior } => {
            if ior < 1.0 {
                lost.push(
                    "glTF has no index of refraction below 1, so these materials do not refract",
                );
            }
            let volume = Volume {
                thickness: Textured::new(source.thickness),
                attenuation_color: Rgb::ONE,
                attenuation_distance: f32::INFINITY,
            };
            let transmission = Textured::new(1.0);
            (
                0.0,
                0.0,
                Layered {
                    ior: ior.max(1.0),
                    transmission,
                    volume: Some(volume),
                    ..Layered::default()
                },
            )
        }
    }
}
