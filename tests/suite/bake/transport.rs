//! Soft lamps, and light that comes by way of gloss, mirrors and glass.

use std::f32::consts::PI;

use etalon::bake::{MapStyle, Transport, render_map};

use super::*;

const TOP_VIEW: &str = "image = { width = 24, height = 24 }
        camera = { position = [0, 0.05, 0], look_at = [0, 0, 0], up = [0, 0, -1], projection = 'orthographic', height = 1.8 }";

/// The floor's radiance as the atlases would hold it, in 24 × 24 pixels over −0.9..0.9.
pub(super) fn floor(parts: &[&str], change: impl Fn(&mut BakeOptions)) -> Frame {
    let mut options = draft(64);
    options.quality = Quality::Normal;
    change(&mut options);
    render_map(&scene(&[&[TOP_VIEW], parts].concat()), &options, MapStyle::Shaded, &|_| {}).unwrap()
}

/// Compares each pixel with a function of x and z. Returns the mean and the worst difference.
pub(super) fn errors(frame: &Frame, expected: impl Fn(f32, f32) -> f32) -> (f32, f32) {
    let difference = |(index, pixel): (usize, &[f32; 4])| {
        let [x, z] = [index % 24, index / 24].map(|i| (i as f32 - 11.5) * 0.075);
        pixel[1] - expected(x, z)
    };
    let all = || frame.pixels().iter().enumerate().map(difference);
    (all().sum::<f32>() / 576.0, all().map(f32::abs).fold(0.0, f32::max))
}

/// The form factor of the rectangle between two corners, `height` above the origin.
fn form_factor([x0, z0]: [f32; 2], [x1, z1]: [f32; 2], height: f32) -> f32 {
    let side =
        |a: f32, b: f32| a / libm::hypotf(height, a) * libm::atanf(b / libm::hypotf(height, a));
    let corner = |a, b| (side(a, b) + side(b, a)) / (2.0 * PI);
    corner(x1, z1) - corner(x0, z1) - corner(x1, z0) + corner(x0, z0)
}

#[test]
fn an_area_light_bakes_to_its_form_factor_through_the_penumbra() {
    let lamp = "[[lights]]\ntype = 'area'\nposition = [0, 2, 0]\ndirection = [0, -1, 0]\nsize = 1\nradiance = 20";
    let roof =
        "[[objects]]\nshape = 'plane'\nsize = 3\ntranslate = [-1.5, 1, 0]\nmaterial.color = 0";
    // A point at x sees the lamp from −x on.
    let expected = |x: f32, z: f32| {
        10.0 * form_factor([(-x).clamp(-0.5, 0.5) - x, -0.5 - z], [0.5 - x, 0.5 - z], 2.0)
    };
    let (mean, worst) = errors(&floor(&[FLOOR, lamp, roof], |_| {}), expected);
    assert!(mean.abs() < 0.001 && worst < 0.015, "{mean}, {worst} of 0.7");

    // Texels find the penumbra together, which single points of the map cannot.
    let mut options = draft(128);
    (options.quality, options.bounces) = (Quality::Normal, Some(0));
    let bake = baked(&scene(&[TOP_VIEW, FLOOR, lamp, roof]), &options);
    let (mean, worst) = errors(&from_above(&bake, 0.05, 1.8, 24), expected);
    assert!(mean.abs() < 0.002 && worst < 0.015, "{mean}, {worst} of 0.7 in the atlas");
}

#[test]
fn unshadowed_lamps_bake_to_their_closed_forms_also_where_the_horizon_cuts_them() {
    let tiny = "[[objects]]\nshape = 'plane'\nsize = 1e-3\nmaterial.color = 1";
    let ball = "type = 'point', intensity = 1";
    let area = "type = 'area', radiance = 1, size = 2";
    for (light, irradiance) in [
        (format!("{ball}, position = [0.6, 0.8, 0], radius = 0.5"), 0.8),
        (
            format!("{ball}, position = [2, 0, 0], radius = 1"),
            1.0 / 6.0 - 0.75f32.sqrt() / (2.0 * PI),
        ),
        ("type = 'directional', irradiance = 1, direction = [3, -4, 0], angle = 180".into(), 0.9),
        (format!("{area}, shape = 'disc', position = [0, 1, 0], look_at = [0, 0, 0]"), PI / 2.0),
        // Upright, and half under the floor.
        (format!("{area}, position = [1, 0, 0], look_at = [0, 0, 0]"), PI / 4.0 - 0.4352),
    ] {
        let bake = baked(&scene(&[&format!("lights = [{{ {light} }}]"), tiny]), &draft(16));
        let expected = irradiance / PI;
        assert_constant(&from_above(&bake, 1e-3, 5e-4, 4), expected, 0.001 + 0.01 * expected);
    }
}

#[test]
fn a_white_floor_stays_white_among_things_that_absorb_nothing() {
    let white =
        "[environment]\ncolor = 0.5\n[[objects]]\nshape = 'plane'\nsize = 2\nmaterial.color = 1";
    for material in [
        "law = 'ggx', color = 1, roughness = 0.3",
        "law = 'ggx', color = 1, roughness = 0.6, metallic = 1",
        "law = 'mirror', color = 0.4, reflectance = 0.6",
        "law = 'glass'",
    ] {
        let roof = format!(
            "[[objects]]\nshape = 'box'\nsize = [1.5, 0.05, 1.5]\ntranslate = [0, 0.8, 0]\nmaterial = {{ {material} }}"
        );
        for transport in [Transport::Gather, Transport::Forward] {
            let frame =
                floor(&[white, &roof], |o| (o.transport, o.quality) = (transport, Quality::Draft));
            let (mean, worst) = errors(&frame, |_, _| 0.5);
            assert!(
                mean.abs() < 0.004 && worst < 0.03,
                "{material}, {transport:?}: {mean}, {worst}"
            );
        }
    }
}

#[test]
fn a_mirror_on_the_ceiling_sends_a_lamp_down_to_the_floor() {
    let dark = "[[objects]]\nshape = 'plane'\nsize = 2\nmaterial.color = 0.01";
    for size in [0.1f32, 1.0] {
        let radiance = 1000.0 / (size * size);
        let lamp = format!(
            "[[lights]]\ntype = 'area'\nposition = [0, 0.5, 0]\ndirection = [0, 1, 0]\nsize = {size}\nradiance = {radiance}"
        );
        let emitter = format!(
            "[[objects]]\nshape = 'plane'\nsize = 0.1\ntranslate = [0, 0.5, 0]\nmaterial = {{ color = 0, emission = {radiance} }}"
        );
        for light in [&lamp, &emitter].into_iter().take(if size < 1.0 { 2 } else { 1 }) {
            let mirror = "[[objects]]\nshape = 'plane'\nsize = 4\ntranslate = [0, 1.5, 0]\nmaterial.law = 'mirror'";
            let half = size / 2.0;
            let image = |x: f32, z: f32| {
                0.01 * radiance * form_factor([-half - x, -half - z], [half - x, half - z], 2.5)
            };
            let (mean, _) = errors(&floor(&[dark, light, mirror], |_| {}), image);
            assert!(mean.abs() < 0.04 * image(0.5, 0.5), "{light}: {mean} of {}", image(0.5, 0.5));
        }
    }
}

#[test]
fn the_sun_and_an_emitter_shine_through_a_pane() {
    let pane = "[[objects]]\nshape = 'box'\nsize = [3, 0.01, 3]\ntranslate = [0, 1, 0]\nmaterial = { law = 'glass', color = [1, 0.8, 1] }";
    let emitter = "[[objects]]\nshape = 'plane'\nsize = 0.1\nrotate = [180, 0, 0]\ntranslate = [0, 20, 0]\nmaterial = { color = 0, emission = 125664 }";
    for light in [SUN, emitter] {
        let frame = floor(&[FLOOR, light, pane], |o| o.bounces = Some(0));
        assert_constant(&frame, 0.5 * 0.64 * 0.9216, 0.004);
    }
}

#[test]
fn a_texel_shows_the_diffuse_albedo_alone() {
    for (material, albedo) in [
        ("law = 'ggx', color = 0.5, roughness = 0", 0.48),
        ("law = 'ggx', color = 0.5, roughness = 0, metallic = 0.75", 0.12),
        ("law = 'mirror', color = 0.2, reflectance = 0.7", 0.2),
    ] {
        let plane = format!("[[objects]]\nshape = 'plane'\nsize = 2\nmaterial = {{ {material} }}");
        assert_constant(&floor(&[&plane, SUN], |o| o.quality = Quality::Draft), albedo, 0.001);
    }
}

#[test]
fn baking_the_default_light_rig_is_never_silent() {
    let model = Scene::from_bytes("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n", "a.obj").unwrap();
    let warns = |scene: &Scene| {
        let bake = baked(scene, &draft(16));
        bake.summary().warnings.iter().any(|warning| warning.contains("default light rig"))
    };
    assert!(warns(&model) && !warns(&scene(&[FLOOR, SUN])));
}

/// The mean green of the floor in a draft, and in the tracer's picture.
fn baked_and_traced(parts: &[&str], samples: u32) -> [f32; 2] {
    let render = format!("render = {{ engine = 'trace', spp = {samples} }}");
    let source = scene(&[&[TOP_VIEW, &render], parts].concat());
    [floor(parts, |o| o.quality = Quality::Draft), source.render(source.options()).unwrap()]
        .map(|frame| errors(&frame, |_, _| 0.0).0)
}

#[test]
fn a_floor_among_metal_and_lacquer_gets_the_tracers_light() {
    let wall = |x: f32, material: &str| {
        format!(
            "[[objects]]\nshape = 'box'\nsize = [0.1, 1, 2]\ntranslate = [{x}, 0.5, 0]\nmaterial = {{ law = 'ggx', {material} }}"
        )
    };
    let steel = wall(1.0, "color = 0.9, metallic = 1, roughness = 0.4");
    let lacquer = wall(-1.0, "color = 0.1, roughness = 0.1");
    // The spot shines on the steel alone, so all that reaches the floor has come by a highlight.
    let spot = "[[lights]]\ntype = 'spot'\nposition = [0, 0.9, 0]\nlook_at = [1, 0.5, 0]\nintensity = 10\nouter_angle = 15";
    let [baked, traced] = baked_and_traced(&[FLOOR, &steel, &lacquer, spot], 256);
    assert!(traced > 0.01 && (baked / traced - 1.0).abs() < 0.04, "{baked}, not {traced}");
}

/// A sun that shines upwards at an angle from the vertical, and a wide roof that it meets.
fn low_sun_under_a_roof(degrees: f32, material: &str) -> [String; 2] {
    let (sin, cos) = libm::sincosf(degrees.to_radians());
    [
        format!(
            "[[lights]]\ntype = 'directional'\ndirection = [{sin}, {cos}, 0]\nirradiance = 100\nshadows = false"
        ),
        format!(
            "[[objects]]\nshape = 'plane'\nsize = 8\ntranslate = [0, 0.06, 0]\nmaterial = {{ law = 'ggx', {material} }}"
        ),
    ]
}

#[test]
fn polish_reflects_as_much_of_a_low_sun_as_fresnel_says() {
    let [sun, roof] = low_sun_under_a_roof(60.0, "color = 0, roughness = 0.1");
    let frame =
        floor(&[FLOOR, &sun, &roof], |o| (o.bounces, o.quality) = (Some(1), Quality::Draft));
    // Schlick's reflectance at 60° is 0.04 + 0.96/32.
    let expected = 0.5 / PI * 100.0 * 0.5 * 0.07;
    let (mean, _) = errors(&frame, |_, _| expected);
    assert!(mean.abs() < 0.03 * expected, "{mean} of {expected}");
}

#[test]
fn satin_turns_a_grazing_sun_away_from_the_colour_beneath() {
    let [sun, roof] = low_sun_under_a_roof(80.0, "color = 0.8, roughness = 0.4");
    let [baked, traced] = baked_and_traced(&[&FLOOR.replace("0.5", "0.1"), &sun, &roof], 32);
    assert!(traced > 0.1 && (baked / traced - 1.0).abs() < 0.03, "{baked}, not {traced}");
}

#[test]
fn a_steep_normal_map_gets_the_light_that_the_tracer_folds() {
    let tilt = "normal_map = { procedural = 'checks', size = 4, colors = [[0.95, 0.5, 0.7], [0.95, 0.5, 0.7]] }";
    let bumpy = FLOOR.replace("0.5 }", &format!("0.5, {tilt} }}"));
    let sky = floor(&["[environment]\ncolor = 1", &bumpy], |o| o.quality = Quality::Draft);
    assert_constant(&sky, 0.5, 0.005);
    let emitter = "[[objects]]\nshape = 'sphere'\nradius = 0.2\ntranslate = [8, 2, 0]\nmaterial = { color = 0, emission = 1000 }";
    let [baked, traced] = baked_and_traced(&[&bumpy, emitter], 16);
    assert!(traced > 0.3 && (baked / traced - 1.0).abs() < 0.02, "{baked}, not {traced}");
}
