//! glTF's samplers, spot lights and material variants, in the pictures that they give.

use etalon::options::Engine;
use serde_json::{Value, json};

use super::gltf::{Asset, FLOAT, floats};
use super::*;
use crate::support::render_every_way;

const NEAREST: u32 = 9728;
const LINEAR: u32 = 9729;
const TRILINEAR: u32 = 9987;

/// The unit square, filling an orthographic view, with a row of texels `repeats` times across it.
fn stripes(sampler: Value, codes: &[u8], repeats: f32) -> Scene {
    let mut asset = Asset::new().material(json!({
        "pbrMetallicRoughness": { "baseColorTexture": { "index": 0 } },
        "extensions": { "KHR_materials_unlit": {} },
    }));
    let texels: Vec<_> = codes.iter().map(|&code| [code, code, code, 255]).collect();
    asset.json["images"][0]["bufferView"] = asset.view(&png(codes.len() as u32, &texels)).into();
    asset.json["samplers"][0] = sampler;
    let uvs = [0.0, 1.0, repeats, 1.0, 0.0, 0.0, repeats, 0.0];
    asset.attribute("TEXCOORD_0", &floats(&uvs), FLOAT, "VEC2");
    face(&mut asset);
    asset.open()
}

/// Adds a camera whose view is the unit square.
fn face(asset: &mut Asset) {
    let lens = json!({ "xmag": 0.5, "ymag": 0.5, "znear": 0.1, "zfar": 9 });
    asset.json["cameras"] = json!([{ "type": "orthographic", "orthographic": lens }]);
    asset.json["nodes"] =
        json!([{ "mesh": 0, "children": [1] }, { "camera": 0, "translation": [0.5, 0.5, 1] }]);
}

fn options(scene: &Scene, engine: Engine, side: u32) -> etalon::RenderOptions {
    let mut options = scene.options().clone();
    (options.engine, options.spp) = (engine, Some(1));
    options.size = Size { width: side, height: side };
    options
}

#[test]
fn minification_and_magnification_filters_hold_apart() {
    let is_blocky = |scene: &Scene, engine| {
        let frame = render_every_way(scene, &options(scene, engine, 15));
        frame.pixels().iter().all(|pixel| pixel[0] < 1e-4 || pixel[0] > 0.9999)
    };
    for engine in [Engine::Raster, Engine::Scanline, Engine::Trace] {
        for (mag, min) in [(NEAREST, TRILINEAR), (NEAREST, LINEAR), (LINEAR, NEAREST)] {
            let sampler = json!({ "magFilter": mag, "minFilter": min });
            let [near, far] = [1.0, 77.0].map(|n| stripes(sampler.clone(), &[0, 255], n));
            assert_eq!(is_blocky(&near, engine), mag == NEAREST, "{engine:?}, {sampler}");
            assert_eq!(is_blocky(&far, engine), min == NEAREST, "{engine:?}, {sampler}");
            if min == TRILINEAR {
                let frame = far.render(&options(&far, engine, 15)).unwrap();
                assert!(frame.pixels().iter().all(|p| (p[0] - 0.5).abs() < 0.03), "{engine:?}");
            }
        }
    }
}

/// The mip levels are 1 0 0 0, then ½ 0, then ¼. A footprint of 2^1.25 texels, centred at u = 3/8,
/// lies in level 1's first texel, a quarter of the way from its centre to the next.
#[test]
fn each_mipmap_filter_gives_opengls_value() {
    let sides = [Vec2::X * 2.378_414 / 4.0, Vec2::ZERO];
    for (min, expected) in [(9984, 0.5), (9985, 0.375), (9986, 0.4375), (TRILINEAR, 0.34375)] {
        let scene = stripes(json!({ "minFilter": min }), &[255, 0, 0, 0], 1.0);
        let map = material(&scene, 0).texture.as_ref().unwrap();
        let found = map.filtered(Filter::Trilinear, Vec2::new(0.375, 0.5), sides).x;
        assert!((found - expected).abs() < 1e-4, "{min}: {found}");
    }
}

#[test]
fn a_spot_fades_by_the_square_of_its_ramp() {
    let lit = |lamp: Value| {
        let mut asset = Asset::new().material(json!({
            "pbrMetallicRoughness": { "metallicFactor": 0 }, "doubleSided": true,
            "extensions": { "KHR_materials_specular": { "specularFactor": 0 } },
        }));
        face(&mut asset);
        asset.json["nodes"][1]["extensions"] = json!({ "KHR_lights_punctual": { "light": 0 } });
        asset.json["extensions"] = json!({ "KHR_lights_punctual": { "lights": [lamp] } });
        asset.open()
    };
    let cone = json!({ "innerConeAngle": 0.1, "outerConeAngle": 0.5 });
    let scenes = [json!({ "type": "spot", "spot": cone }), json!({ "type": "point" })].map(lit);
    let cosine = |angle: f32| Vec2::from_angle(angle).x;
    // Pixel 25 of 31 is 10/31 off the axis, at a depth of 1.
    let ramp = (Vec2::new(31.0, 10.0).normalize().x - cosine(0.5)) / (cosine(0.1) - cosine(0.5));
    for engine in [Engine::Raster, Engine::Trace, Engine::TextbookRaster] {
        let [spot, point] = scenes.each_ref().map(|scene| {
            let mut options = options(scene, engine, 31);
            options.spp = Some(if engine == Engine::Trace { 16 } else { 1 });
            scene.render(&options).unwrap().color(25, 15).x
        });
        assert!((spot / point - ramp * ramp).abs() < 0.01, "{engine:?}: {}", spot / point);
    }
}

/// An unlit square that is white, `Red` or `Sky blue`. The variant `Plain` maps nothing.
fn with_variants() -> Vec<u8> {
    let unlit = |color: [u8; 4]| {
        json!({ "pbrMetallicRoughness": { "baseColorFactor": color },
            "extensions": { "KHR_materials_unlit": {} } })
    };
    let mut asset = Asset::new().material(json!({}));
    asset.json["materials"] = [[1, 1, 1, 1], [1, 0, 0, 1], [0, 0, 1, 1]].map(unlit).into();
    let names = ["Plain", "Sky blue", "Red"].map(|name| json!({ "name": name }));
    asset.json["extensions"] = json!({ "KHR_materials_variants": { "variants": names } });
    let mappings = json!([{ "material": 1, "variants": [2] }, { "material": 2, "variants": [1] }]);
    asset.json["meshes"][0]["primitives"][0]["extensions"] =
        json!({ "KHR_materials_variants": { "mappings": mappings } });
    asset.glb()
}

#[test]
fn each_object_of_a_scene_file_chooses_its_variant() {
    let object = |variant| format!("[[objects]]\nmesh = 'a.glb'\nvariant = '{variant}'\n");
    let open = |text: String| try_open(&[("a.toml", text.as_bytes()), ("a.glb", &with_variants())]);
    let scene = open(["Red", "Sky blue", "Plain"].map(object).concat()).unwrap();
    assert_warns(&scene, &[]);
    assert_eq!([0, 1, 2].map(|i| material(&scene, i).color), [Vec3::X, Vec3::Z, Vec3::ONE]);
    let error = open(object("red")).map(drop).unwrap_err();
    assert!(error.cause().contains("has `Plain`, `Sky blue`, `Red`"), "{error}");
    assert_eq!(error.line(), Some(3));
}

#[test]
fn the_variant_flag_wins_and_info_lists_the_names() {
    let sandbox = Sandbox::new();
    sandbox.write("a.glb", with_variants());
    sandbox.write("a.toml", "[[objects]]\nmesh = 'a.glb'\nvariant = 'Sky blue'");
    for input in ["a.glb", "a.toml"] {
        let names = json!(["Plain", "Sky blue", "Red"]);
        assert_eq!(sandbox.run(&["info", input, "--json"]).json()["variants"], names);
        let render = |name| {
            sandbox.run(&["render", input, "-o", "a.pfm", "--size", "3x3", "--variant", name])
        };
        assert_eq!(render("Red").status, 0);
        assert_eq!(Frame::open(sandbox.path("a.pfm")).unwrap().color(1, 1), Vec3::X);
        let run = render("Green");
        assert!(run.status == 2 && run.stderr.contains("`Sky blue`"), "{run:?}");
    }
}
