//! Image-based lighting: the split sum, the layers, and occlusion maps.

use std::f64::consts::PI;

use etalon::scene::{EnvironmentMap, Sky};

use super::*;

const FACING: &str = "[camera]\nposition = [0, 5, 0]\nlook_at = [0, 0, 0]\nup = [0, 0, -1]\nheight = 2.2\nprojection = 'orthographic'\n";

fn object(shape: &str, material: &str) -> String {
    format!("[[objects]]\n{}\nmaterial = {{ {material} }}\n", shape.replace("; ", "\n"))
}

fn under(sky: Sky, scene: &Scene) -> Scene {
    let mut draft = scene.to_draft();
    draft.environment.sky = sky;
    draft.build().unwrap()
}

fn traced(scene: &Scene, spp: u32) -> Frame {
    let mut options = scene.options().clone();
    (options.engine, options.spp, options.bounces) = (Engine::Trace, Some(spp), 1);
    scene.render(&options).unwrap()
}

/// A dim blue sky with a soft orange lamp in it, 30° from the zenith.
fn lamp_in_sky(direction: Vec3) -> Rgb {
    let cosine = direction.dot(Vec3::new(0.3, 0.866, 0.4));
    Rgb::new(0.1, 0.2, 0.4) + Rgb::new(12.0, 8.0, 2.0) * libm::expf(30.0 * (cosine - 1.0))
}

#[test]
fn white_layers_vanish_in_a_furnace() {
    let even_map = Sky::Map(EnvironmentMap::from_fn(8, |_| Rgb::splat(0.4)));
    for layers in [
        "roughness = 0.7",
        "metallic = 1, roughness = 0.6, anisotropy = 0.8",
        "ior = 2.2, specular = 0.6",
        "clearcoat = 1, clearcoat_roughness = 0.3",
        "sheen_color = 1",
        "diffuse_transmission = 0.5",
        "transmission = 1, roughness = 0",
        "transmission = 0.7, roughness = 0.5",
        "transmission = 1, roughness = 0, thickness = 2",
        "transmission = 1, roughness = 0.5, thickness = 2",
    ] {
        let ball = object("shape = 'sphere'", &format!("law = 'ggx', color = 1, {layers}"));
        let scene = under(even_map.clone(), &scene("size = '12x12'", &format!("{FACING}{ball}")));
        // A layer dims what is under it by the lesser of two transmittances, which loses a little.
        let limit = if layers.contains("coat") || layers.contains("sheen") { 10.0 } else { 0.5 };
        let error = worst_error(&scene, &rasterized(&scene), |_| DVec3::splat(0.4));
        assert!(error <= limit, "{layers}: off by {error} levels");
    }
}

#[test]
fn a_metal_seen_head_on_shows_the_sky_convolved_with_its_lobe() {
    let sky = Sky::Map(EnvironmentMap::from_fn(64, lamp_in_sky).rotated(70.0));
    for roughness in [0.0, 0.15, 0.3, 0.5, 0.8, 1.0] {
        let metal =
            floor(&format!("law = 'ggx', color = 1, metallic = 1, roughness = {roughness}"));
        let scene = under(sky.clone(), &scene("size = '4x4'", &format!("{FACING}{metal}")));
        let (found, truth) = (mean(&drawn_by(Engine::Raster, &scene)), mean(&traced(&scene, 1024)));
        assert!((found / truth - 1.0).abs().max_element() < 0.08, "{roughness}: {found}, {truth}");
    }
}

#[test]
fn each_layer_under_a_map_and_a_lamp_is_close_to_the_tracer() {
    let sky = Sky::Map(EnvironmentMap::from_fn(16, lamp_in_sky));
    let sun = light_table("type = 'directional'; direction = [2, -1, 0]; irradiance = 2");
    for material in [
        "law = 'phong', specular = 0.5, exponent = 20",
        "law = 'ggx', roughness = 0.4, ior = 2",
        "law = 'ggx', roughness = 0.8, clearcoat = 1, clearcoat_roughness = 0.3",
        "law = 'ggx', sheen_color = [0, 0.5, 1]",
        "law = 'ggx', metallic = 1, roughness = 0.4, anisotropy = 0.7",
        "law = 'ggx', metallic = 1, roughness = 0.4, iridescence = 1",
        "law = 'ggx', glossiness = 0.6, specular_color = [0.3, 0.2, 0.1]",
    ] {
        let ball = object("shape = 'sphere'", &format!("color = [0.4, 0.2, 0.1], {material}"));
        let rest = format!("{FACING}{sun}{ball}[environment]\ncolor = 0\nbackground = 0\n");
        let scene = under(sky.clone(), &scene("size = '12x12'; spp = 4", &rest));
        let (found, truth) = (mean(&drawn_by(Engine::Raster, &scene)), mean(&traced(&scene, 128)));
        // One lookup along a bent normal only stands for an anisotropic lobe, and is 18% too bright here.
        let limit = if material.contains("anisotropy") { 0.2 } else { 0.1 };
        assert!((found / truth - 1.0).abs().max_element() < limit, "{material}: {found}, {truth}");
    }
}

#[test]
fn a_phong_highlight_reflects_only_the_sky_in_its_lobe() {
    for (exponent, normalized) in [(100.0, false), (2.0, false), (30.0, true), (1.0, true)] {
        let phong = format!(
            "law = 'phong', color = [0.5, 0, 0], specular = 0.5, exponent = {exponent}, normalized = {normalized}"
        );
        for elevation in [80.0f64, 30.0, 5.0] {
            let (sine, cosine) = libm::sincos(elevation.to_radians());
            let rest = format!(
                "[camera]\nposition = [0, {sine}, {cosine}]\nlook_at = [0, 0, 0]\nfov = 0.1\n\
                 [environment]\ncolor = 1\n{}",
                floor(&phong)
            );
            // The lobe's integral, over even steps in height and azimuth.
            let lobe = |step: u32| {
                let height = (f64::from(step / 200) + 0.5) / 200.0;
                let aside = (1.0 - height * height).sqrt()
                    * libm::cos((f64::from(step % 200) + 0.5) * PI / 200.0);
                let power = libm::pow((height * sine + aside * cosine).max(0.0), exponent);
                power * if normalized { height * (exponent + 2.0) } else { 2.0 }
            };
            let albedo = (0..40_000).map(lobe).sum::<f64>() / 40_000.0;
            let head_on = if normalized { 1.0 } else { 2.0 / (exponent + 1.0) };
            let scene = scene("size = '1x1'", &rest);
            for engine in [Engine::Raster, Engine::TextbookRaster] {
                let found = f64::from(drawn_by(engine, &scene).color(0, 0).y) / 0.5;
                let what = format!("{phong} from {elevation}°: {found}, not {albedo}");
                assert!((found - albedo).abs() < 0.03 * head_on, "{what}");
            }
        }
    }
}

#[test]
fn normals_that_lean_from_the_eye_give_no_grey_rim() {
    let sandbox = Sandbox::new();
    // A square that faces the eye, with normals that run from level to upright and back to level.
    sandbox.write(
        "square.obj",
        "v -2 0 2\nv 2 0 2\nv 2 0 -2\nv -2 0 -2\nvn -1 0.01 0\nvn 1 0.2 0\nf 1//1 2//2 3//2 4//1\n",
    );
    for layers in ["", ", specular = 0.99"] {
        let green = format!("law = 'ggx', color = [0, 0.3, 0], roughness = 1{layers}");
        let rest =
            format!("{FACING}[environment]\ncolor = 1\n{}", object("mesh = 'square.obj'", &green));
        let frame = rasterized(&scene_in(&sandbox, "size = '8x8'", &rest));
        // This roughness reflects 0.01 head on, and ten times that at a grazing angle.
        assert!(frame.pixels().iter().all(|p| p[0] < 0.025 && p[1] > 0.28), "{:?}", frame.pixels());
    }
}

#[test]
fn the_index_sets_the_highlight_and_the_layers_their_colours() {
    let sun = light_table("type = 'directional'; direction = [0, -1, 0]; irradiance = 3.14159265");
    let lit = |material: &str| {
        let rest = format!("{FACING}{sun}{}", floor(&format!("law = 'ggx', {material}")));
        rasterized(&scene("size = '2x2'", &rest)).color(0, 0)
    };
    for ior in [1.0f32, 1.5, 2.42] {
        // π·D·F/4 with D = 1/(πα²) and α = 1/4.
        let peak = 4.0 * ((ior - 1.0) / (ior + 1.0)) * ((ior - 1.0) / (ior + 1.0));
        let found = lit(&format!("color = 0, roughness = 0.5, ior = {ior}"));
        assert!((found - peak).abs().max_element() < 0.005, "{ior}: {found}");
    }
    let orange = Rgb::new(0.8, 0.3, 0.05);
    let matte = lit(&format!("color = {orange}, glossiness = 0, specular_color = 0"));
    assert!(matte.abs_diff_eq(orange, 0.01), "{matte}");
    // A coat of α = 1/4 adds that peak, and dims the rest by what it reflects.
    let coated =
        lit(&format!("color = {orange}, specular = 0, clearcoat = 1, clearcoat_roughness = 0.5"));
    assert!(coated.abs_diff_eq(orange * 0.963 + 0.16, 0.01), "{coated}");
}

#[test]
fn velvet_is_blue_and_most_of_all_at_its_rim() {
    let velvet = "law = 'ggx', color = 0.01, roughness = 1, sheen_color = [0, 0.2, 1], sheen_roughness = 0.7";
    let rest = format!("{FACING}[environment]\ncolor = 1\n{}", object("shape = 'sphere'", velvet));
    let frame = rasterized(&scene("size = '11x11'", &rest));
    let (middle, rim) = (frame.color(5, 5), frame.color(1, 5));
    assert!(middle.z > 4.0 * middle.x && rim.z > 1.5 * middle.z, "{middle} and {rim}");
}

#[test]
fn a_leaf_glows_with_the_sun_behind_it_unless_it_is_in_shadow() {
    let leaf = floor(
        "law = 'ggx', specular = 0, diffuse_transmission = 0.5, diffuse_transmission_color = [0.2, 1, 0]",
    );
    let sun = light_table("type = 'directional'; direction = [0, 1, 0]; irradiance = 3.14159265");
    let screen = object("shape = 'plane'; size = 4; translate = [2, -1, 0]", "color = 0");
    let scene = scene("size = '8x8'", &format!("{FACING}{sun}{leaf}{screen}"));
    assert_follows(&scene, 0.5, |ray| DVec3::new(0.1, 0.5, 0.0) * f64::from(ray.eye.x < 0.0));
}

#[test]
fn an_occlusion_map_darkens_the_sky_s_light_and_not_a_lamp_s() {
    let sandbox = Sandbox::new();
    save_texture(&sandbox, "occlusion.png", 1, &[[51, 255, 255, 255]]);
    let sun = light_table("type = 'directional'; direction = [0, -1, 0]; irradiance = 2");
    for layers in ["", ", clearcoat = 1, clearcoat_roughness = 1"] {
        let shown = |light: &str, occlusion: &str| {
            let rest =
                format!("{FACING}{light}{}", floor(&format!("law = 'ggx'{layers}{occlusion}")));
            rasterized(&scene_in(&sandbox, "size = '2x2'", &rest)).color(0, 0)
        };
        let (sky, map) = (
            "[environment]\ncolor = 1\n",
            ", occlusion_texture = 'occlusion.png', occlusion_strength = 0.5",
        );
        assert!(shown(sky, map).abs_diff_eq(shown(sky, "") * 0.6, 1e-4));
        assert_eq!(shown(&sun, map), shown(&sun, ""));
    }
}
