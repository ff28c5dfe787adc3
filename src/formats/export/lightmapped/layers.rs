//! The layered material as the Khronos extensions that it was read from.

use serde::Serialize;
use serde_json::{Value, json};

use crate::math::Rgb;
use crate::scene::Relief;
use crate::scene::layered::{Layered, Textured};
use crate::texture::Map;

/// Makes the `textureInfo` of a map, for a slot that is sRGB or not.
pub(super) type TextureInfos<'a> = &'a mut dyn FnMut(&Map, bool) -> Value;

/// A JSON object that is being given factors and textures.
pub(super) struct Slots<'a> {
    pub keys: &'a mut Value,
    pub info: TextureInfos<'a>,
}

impl Slots<'_> {
    fn set(&mut self, key: &str, value: impl Serialize) -> &mut Self {
        self.keys[key] = json!(value);
        self
    }

    pub(super) fn map(&mut self, key: &str, map: &Option<Map>, is_color: bool) -> &mut Self {
        if let Some(map) = map {
            self.keys[key] = (self.info)(map, is_color);
        }
        self
    }

    pub(super) fn relief(&mut self, key: &str, relief: &Option<Relief>) -> &mut Self {
        if let Some(relief) = relief {
            self.keys[key] = (self.info)(&relief.normals, false);
            self.keys[key]["scale"] = relief.strength.into();
        }
        self
    }

    /// Sets `NAMEFactor` and `NAMETexture`.
    fn number(&mut self, name: &str, value: &Textured<f32>) -> &mut Self {
        self.set(&format!("{name}Factor"), value.factor).map(
            &format!("{name}Texture"),
            &value.map,
            false,
        )
    }

    fn color(&mut self, name: &str, value: &Textured<Rgb>) -> &mut Self {
        self.set(&format!("{name}Factor"), value.factor).map(
            &format!("{name}Texture"),
            &value.map,
            true,
        )
    }
}

/// Adds an extension to a material's `keys` for each layer that is not the default. `scale` takes
/// lengths from the mesh's units to the world's.
pub(super) fn add(keys: &mut Value, layers: &Layered, scale: f32, info: TextureInfos) {
    let pbr = keys["pbrMetallicRoughness"].clone();
    let mut add = |name: &str, fill: &dyn Fn(&mut Slots)| {
        fill(&mut Slots { keys: &mut keys["extensions"][format!("KHR_materials_{name}")], info });
    };
    let Layered { ior, specular, specular_color, transmission, .. } = layers;
    if *ior != Layered::default().ior {
        add("ior", &|slots| _ = slots.set("ior", ior));
    }
    let is_mapped = specular.map.is_some() || specular_color.map.is_some();
    if is_mapped || specular.factor != 1.0 || specular_color.factor != Rgb::ONE {
        add("specular", &|slots| {
            _ = slots.number("specular", specular).color("specularColor", specular_color)
        });
    }
    if transmission.factor > 0.0 {
        add("transmission", &|slots| _ = slots.number("transmission", transmission));
    }
    if let Some(volume) = &layers.volume {
        let thickness =
            Textured { factor: volume.thickness.factor * scale, ..volume.thickness.clone() };
        add("volume", &|slots| {
            slots.number("thickness", &thickness).set("attenuationColor", volume.attenuation_color);
            if volume.attenuation_distance.is_finite() {
                slots.set("attenuationDistance", volume.attenuation_distance);
            }
        });
    }
    if let Some(coat) = &layers.clearcoat {
        add("clearcoat", &|slots| {
            slots.number("clearcoat", &coat.strength).number("clearcoatRoughness", &coat.roughness);
            slots.relief("clearcoatNormalTexture", &coat.relief);
        });
    }
    if let Some(sheen) = &layers.sheen {
        add("sheen", &|slots| {
            _ = slots.color("sheenColor", &sheen.color).number("sheenRoughness", &sheen.roughness)
        });
    }
    if let Some(anisotropy) = &layers.anisotropy {
        add("anisotropy", &|slots| {
            slots
                .set("anisotropyStrength", anisotropy.strength.factor)
                .set("anisotropyRotation", anisotropy.rotation);
            slots.map("anisotropyTexture", &anisotropy.strength.map, false);
        });
    }
    if let Some(film) = &layers.iridescence {
        add("iridescence", &|slots| {
            slots.number("iridescence", &film.strength).set("iridescenceIor", film.ior);
            slots.set("iridescenceThicknessMinimum", film.thickness[0]);
            slots.set("iridescenceThicknessMaximum", film.thickness[1]);
            slots.map("iridescenceThicknessTexture", &film.thickness_map, false);
        });
    }
    if let Some(diffuse) = &layers.diffuse_transmission {
        add("diffuse_transmission", &|slots| {
            slots.number("diffuseTransmission", &diffuse.strength);
            slots.color("diffuseTransmissionColor", &diffuse.color);
        });
    }
    if let Some(workflow) = &layers.specular_glossiness {
        add("pbrSpecularGlossiness", &|slots| {
            slots.set("diffuseFactor", &pbr["baseColorFactor"]);
            if let Some(texture) = pbr.get("baseColorTexture") {
                slots.set("diffuseTexture", texture);
            }
            slots
                .set("specularFactor", workflow.specular)
                .set("glossinessFactor", workflow.glossiness);
            slots.map("specularGlossinessTexture", &workflow.map, true);
        });
    }
}
