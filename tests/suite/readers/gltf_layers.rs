//! glTF's material extensions, and the scene file's keys for the same layers.
//!
//! The layers are private, so these tests read a material's `Debug` text, which digests hold fixed.

use etalon::scene::{Alpha, Law};
use serde_json::{Value, json};

use super::gltf::Asset;
use super::*;

/// A dielectric with these `KHR_materials_` extensions.
fn layered(extensions: &Value) -> Asset {
    let named = extensions.as_object().unwrap().iter();
    let named = named.map(|(name, keys)| (format!("KHR_materials_{name}"), keys.clone()));
    let mut asset = Asset::new().material(json!({
        "pbrMetallicRoughness": { "metallicFactor": 0, "roughnessFactor": 0.5 },
        "extensions": Value::Object(named.collect()),
    }));
    asset.json["samplers"][0] = json!({});
    asset
}

fn with_keys(keys: &str) -> Result<Scene, Error> {
    let text = format!("[[objects]]\nshape = 'plane'\nmaterial = {{ law = 'ggx', {keys} }}");
    try_open(&[("a.toml", text.as_bytes()), ("q.png", &quarters())])
}

/// What follows the fields of a plain material.
fn layers(scene: &Scene) -> String {
    let text = format!("{:?}", material(scene, 0));
    let start = text.find("layered").or(text.find("occlusion"));
    start.map_or_else(String::new, |start| text[start..].into())
}

#[test]
fn each_extension_fills_its_layer_as_the_scene_file_does() {
    let map = json!({ "index": 0 });
    let (data, srgb) = ("map: Some(Map { texture: Texture(2x2, Data)", "Texture(2x2, Srgb)");
    for (extensions, keys, expected) in [
        (json!({ "ior": { "ior": 2.42 } }), "ior = 2.42", "ior: 2.42".into()),
        (
            json!({ "specular": { "specularFactor": 0.5, "specularTexture": map } }),
            "specular = 0.5, specular_texture = 'q.png'",
            format!("specular: Textured {{ factor: 0.5, {data}"),
        ),
        (
            json!({ "specular": { "specularColorFactor": [9, 1, 0], "specularColorTexture": map } }),
            "specular_color = [9, 1, 0], specular_color_texture = 'q.png'",
            format!("Vec3(9.0, 1.0, 0.0), map: Some(Map {{ texture: {srgb}"),
        ),
        (
            json!({ "transmission": { "transmissionFactor": 7, "transmissionTexture": map },
                "volume": { "thicknessFactor": 0, "attenuationDistance": 1 } }),
            "transmission_texture = 'q.png'",
            "volume: None".into(),
        ),
        (
            json!({ "transmission": { "transmissionFactor": 0.5 }, "volume": { "thicknessFactor": 2,
                "thicknessTexture": map, "attenuationColor": [1, 0.5, 0], "attenuationDistance": 3 } }),
            "transmission = 0.5, thickness = 2, thickness_texture = 'q.png', \
             attenuation_color = [1, 0.5, 0], attenuation_distance = 3",
            "attenuation_color: Vec3(1.0, 0.5, 0.0), attenuation_distance: 3.0".into(),
        ),
        (
            json!({ "clearcoat": { "clearcoatFactor": 1, "clearcoatTexture": map,
                "clearcoatRoughnessFactor": 0.25, "clearcoatRoughnessTexture": map,
                "clearcoatNormalTexture": { "index": 0, "scale": 2 } } }),
            "clearcoat_texture = 'q.png', clearcoat_roughness = 0.25, clearcoat_relief_strength = 2, \
             clearcoat_roughness_texture = 'q.png', clearcoat_normal_map = 'q.png'",
            format!("roughness: Textured {{ factor: 0.25, {data}"),
        ),
        (
            json!({ "sheen": { "sheenColorFactor": [0, 0, 1], "sheenColorTexture": map,
                "sheenRoughnessFactor": 1, "sheenRoughnessTexture": map } }),
            "sheen_color = [0, 0, 1], sheen_color_texture = 'q.png', sheen_roughness_texture = 'q.png'",
            format!("Vec3(0.0, 0.0, 1.0), map: Some(Map {{ texture: {srgb}"),
        ),
        (
            json!({ "anisotropy": { "anisotropyStrength": 0.5, "anisotropyTexture": map,
                "anisotropyRotation": std::f32::consts::FRAC_PI_2 } }),
            "anisotropy = 0.5, anisotropy_texture = 'q.png', anisotropy_rotation = 90",
            "rotation: 1.5707964".into(),
        ),
        (
            json!({ "iridescence": { "iridescenceFactor": 1, "iridescenceTexture": map,
                "iridescenceThicknessMaximum": 900, "iridescenceThicknessTexture": map } }),
            "iridescence_texture = 'q.png', iridescence_thickness = [100, 900], \
             iridescence_thickness_texture = 'q.png'",
            "ior: 1.3, thickness: [100.0, 900.0]".into(),
        ),
        (
            json!({ "diffuse_transmission": { "diffuseTransmissionFactor": 0.5,
                "diffuseTransmissionTexture": map, "diffuseTransmissionColorTexture": map } }),
            "diffuse_transmission = 0.5, diffuse_transmission_texture = 'q.png', \
             diffuse_transmission_color_texture = 'q.png'",
            format!("DiffuseTransmission {{ strength: Textured {{ factor: 0.5, {data}"),
        ),
        (
            json!({ "pbrSpecularGlossiness": { "glossinessFactor": 0.75, "specularGlossinessTexture": map } }),
            "glossiness = 0.75, specular_glossiness_texture = 'q.png'",
            format!("Vec3(1.0, 1.0, 1.0), glossiness: 0.75, map: Some(Map {{ texture: {srgb}"),
        ),
    ] {
        let scene = layered(&extensions).open();
        assert_warns(&scene, &[]);
        assert!(layers(&scene).contains(&expected), "{extensions}: {}", layers(&scene));
        assert_eq!(layers(&scene), layers(&with_keys(keys).unwrap()), "{keys}");
        assert_eq!(material(&scene, 0).alpha, Alpha::Opaque);
    }
}

#[test]
fn extensions_that_add_nothing_leave_the_plain_material() {
    let plain = format!("{:?}", layered(&json!({})).open().materials());
    let idle = json!({
        "ior": {}, "specular": {}, "transmission": {}, "sheen": {}, "anisotropy": {},
        "volume": { "thicknessFactor": 1 }, "iridescence": {}, "diffuse_transmission": {},
        "clearcoat": { "clearcoatRoughnessFactor": 1, "clearcoatTexture": { "index": 9 } },
    });
    assert_eq!(format!("{:?}", layered(&idle).open().materials()), plain);
    let mut metal =
        layered(&json!({ "ior": { "ior": 2 }, "transmission": { "transmissionFactor": 1 } }));
    metal.json["materials"][0]["pbrMetallicRoughness"] = json!({});
    assert_eq!(layers(&metal.open()), "");
}

#[test]
fn only_smooth_and_clear_glass_takes_the_glass_law() {
    for (roughness, volume, is_glass) in [
        (0.0, json!({ "thicknessFactor": 1 }), true),
        (0.1, json!({ "thicknessFactor": 1 }), false),
        (0.0, json!({ "thicknessFactor": 0 }), false),
        (
            0.0,
            json!({ "thicknessFactor": 1, "attenuationColor": [1, 0, 0], "attenuationDistance": 1 }),
            false,
        ),
    ] {
        let mut asset =
            layered(&json!({ "transmission": { "transmissionFactor": 1 }, "volume": volume }));
        asset.json["materials"][0]["pbrMetallicRoughness"]["roughnessFactor"] = roughness.into();
        assert_eq!(material(&asset.open(), 0).law == Law::Glass { ior: 1.5 }, is_glass, "{volume}");
    }
}

#[test]
fn specular_glossiness_replaces_the_base_colour() {
    let keys = json!({ "diffuseFactor": [1, 0.5, 0, 1], "diffuseTexture": { "index": 0 }, "glossinessFactor": 0.25 });
    let scene = layered(&json!({ "pbrSpecularGlossiness": keys })).open();
    let found = material(&scene, 0);
    assert_eq!(found.law, Law::Ggx { metallic: 0.0, roughness: 0.75 });
    assert!(found.color == Vec3::new(1.0, 0.5, 0.0) && found.texture.is_some());
}

#[test]
fn layers_and_occlusion_keep_their_uv_sets_and_transforms() {
    let map = json!({ "index": 0, "texCoord": 1, "strength": 0.5,
        "extensions": { "KHR_texture_transform": { "offset": [0.125, 0] } } });
    let mut asset = layered(&json!({ "clearcoat": {
        "clearcoatFactor": 1, "clearcoatTexture": map, "clearcoatNormalTexture": map } }));
    asset.json["materials"][0]["occlusionTexture"] = map;
    let text = layers(&asset.open());
    let counts = ["second_uvs: true", "translation: Vec2(0.125, 0.0)", "strength: 0.5"];
    assert_eq!(counts.map(|part| text.matches(part).count()), [3, 3, 1], "{text}");
}

#[test]
fn a_required_material_extension_is_a_warning_and_a_bad_value_an_error() {
    let mut asset = layered(&json!({ "dispersion": { "dispersion": 0.1 } }));
    asset.json["extensionsRequired"] = json!(["KHR_materials_dispersion", "KHR_materials_sheen"]);
    assert_warns(&asset.open(), &["`KHR_materials_dispersion` is skipped"]);
    let asset = layered(&json!({ "sheen": { "sheenColorFactor": 1 } }));
    assert_refused("a.glb", asset.glb(), None, "`sheenColorFactor` in `KHR_materials_sheen`");
}

#[test]
fn a_key_without_its_layer_is_refused() {
    for (keys, cause) in [
        ("clearcoat_roughness = 0.1", "`clearcoat_roughness` needs `clearcoat`"),
        ("thickness = 1", "`thickness` needs `transmission`"),
        ("transmission = 1, attenuation_color = 0.5", "`attenuation_color` needs `thickness`"),
        (
            "iridescence = 1, iridescence_thickness = [1, 2]",
            "needs `iridescence_thickness_texture`",
        ),
        ("glossiness = 1, metallic = 1", "no use for `metallic`"),
        ("ior = 0.5", "`ior` must be from 1 to 1000"),
        ("sheen_colour = 1", "the nearest known key is `sheen_color`"),
    ] {
        let error = with_keys(keys).map(drop).expect_err(keys);
        assert!(error.cause().contains(cause) && error.line() == Some(3), "{error}");
    }
}

#[test]
fn a_conversion_to_obj_names_the_layers_that_it_drops() {
    let sandbox = Sandbox::new();
    sandbox.write("a.glb", layered(&json!({ "clearcoat": { "clearcoatFactor": 1 } })).glb());
    let run = sandbox.run(&["convert", "a.glb", "-o", "a.obj"]);
    assert!(run.status == 0 && run.stderr.contains("a clearcoat"), "{run:?}");
}
