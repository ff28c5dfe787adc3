//! The SIMD levels skip work and reorder it, and must still give the bits of the scalar engines.

use etalon::{Renderer, SimdLevel, ToneOperator};

use super::*;

const BRICKS: &str = "{ procedural = \"bricks\", repeats = 3, size = 32 }";

/// Balls that cut into each other and into a textured floor, each in a material of its own.
fn balls(render: &str, sky: &str, materials: &[String]) -> Scene {
    let mut text = format!("{OVER_FLOOR}[environment]\ncolor = {sky}\n");
    text += &floor(&format!("texture = {BRICKS}, law = \"phong\""));
    for (index, material) in materials.iter().enumerate() {
        let (x, z) = ((index % 4) as f32 * 0.8 - 1.2, (index / 4) as f32 * 0.8 - 0.8);
        text += &format!(
            "[[objects]]\nshape = \"sphere\"\nradius = 0.5\ntranslate = [{x}, 0.3, {z}]\n\
             material = {{ {material} }}\n"
        );
    }
    text += &light_table("type = \"point\"; position = [-1, 2, -2]; intensity = 9");
    text += &light_table("type = \"directional\"; direction = [-1, -2, -1]; irradiance = 1");
    scene(&format!("size = \"70x45\"; filter = \"trilinear\"; {render}"), &text)
}

#[test]
fn highlights_are_skipped_only_where_they_change_no_bit() {
    let mut materials = Vec::new();
    // Beside a diffuse term of zero, or a tiny one, the faintest highlight counts.
    for color in ["0.7", "[0.5, 0, 0.5]", "1e-4"] {
        for (exponent, normalized) in [(0, false), (12, true), (90, false), (3000, true)] {
            materials.push(format!(
                "law = \"phong\", color = {color}, specular = 0.6, exponent = {exponent}, \
                 normalized = {normalized}"
            ));
        }
    }
    for sky in ["0", "[0.1, 0.2, 0.3]"] {
        assert!(mean(&rasterized(&balls("shadows = \"off\"", sky, &materials))).x > 0.05);
    }
}

#[test]
fn materials_that_share_packets_keep_their_bits() {
    let materials = [
        format!("texture = {BRICKS}"),
        format!("law = \"unlit\", texture = {BRICKS}"),
        format!("emission_texture = {BRICKS}"),
        format!("law = \"phong\", height_map = {BRICKS}"),
        format!("law = \"ggx\", metallic = 1, metallic_roughness_texture = {BRICKS}"),
        format!("law = \"ggx\", occlusion_texture = {BRICKS}"),
        "law = \"ggx\", clearcoat = 1".into(),
        "law = \"lunar\", emission = 0.1".into(),
        "law = \"mirror\", color = 0.3, reflectance = 0.5".into(),
        "ambient = 0.2".into(),
    ];
    for render in ["shadows = \"off\"", "shadow_size = 64"] {
        assert!(mean(&rasterized(&balls(render, "0.2", &materials))).x > 0.05);
    }
}

#[test]
fn tiles_are_encoded_as_the_whole_frame_is() {
    let shapes = "[[objects]]\nshape = \"box\"\nmaterial = { color = 0.5 }\n\
                  [[objects]]\nshape = \"sphere\"\nradius = 0.6\ntranslate = [1, 0, 1]\n\
                  material = { color = [0.9, 0.3, 0.001], opacity = 0.5 }\n";
    let lamp = light_table("type = \"point\"; position = [1, 3, 2]; intensity = 20");
    let scene =
        scene("size = \"67x23\"; shadows = \"off\"", &format!("{OVER_FLOOR}{shapes}{lamp}"));
    for (operator, alpha) in [(ToneOperator::Clamp, false), (ToneOperator::Agx, true)] {
        let mut options = scene.options().clone();
        (options.spp, options.tone, options.alpha) = (Some(1), operator, alpha);
        let expected = scene.render(&options).unwrap().to_picture(options.tone_mapping());
        for level in SimdLevel::available() {
            options.simd = level;
            let renderer = Renderer::new(&scene, &options).unwrap();
            let picture = renderer.picture(&scene.cameras()[0], &|_| {}).unwrap();
            assert!(picture == expected, "{operator:?} at {level:?}");
        }
    }
}
