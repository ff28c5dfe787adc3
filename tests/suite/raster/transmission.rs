//! What the camera sees through glass.

use etalon::Renderer;
use etalon::options::Layer;
use serde_json::json;

use super::*;

const FROM_ABOVE: &str = "[camera]\nposition = [0, 5, 0]\nlook_at = [0, 0, 0]\nup = [0, 0, -1]\nheight = 2\nprojection = 'orthographic'\n";
const THIN: &str = "law = 'ggx', transmission = 1";
/// What two faces of index 1.5 pass head on, with the reflections between them.
const SLAB: f64 = 0.96 / 1.04;

fn sheet(height: f32, material: &str) -> String {
    floor(material) + &format!("translate = [0, {height}, 0]\n")
}

/// A slab from a height of 1 to 1.5, which is a unit thick in its own space.
fn slab(material: &str) -> String {
    format!(
        "[[objects]]\nshape = 'box'\nsize = [9, 1, 9]\nscale = [1, 0.5, 1]\ntranslate = [0, 1.25, 0]\nmaterial = {{ {material} }}\n"
    )
}

/// A sheet that covers the picture's right half.
fn right_half(height: f32, material: &str) -> String {
    floor(material) + &format!("translate = [20, {height}, 0]\n")
}

fn over_white(render: &str, objects: &str) -> Scene {
    scene(render, &format!("{FROM_ABOVE}{}{objects}", floor("law = 'unlit', color = 1")))
}

#[test]
fn panes_and_slabs_pass_their_transmittance() {
    let volume = format!("{THIN}, color = 1, roughness = 0, thickness = 1");
    let absorbing =
        format!("{volume}, attenuation_color = [1, 0.1, 0.1], attenuation_distance = 0.5");
    let tinted = |height, color| sheet(height, &format!("{THIN}, roughness = 0, color = {color}"));
    for (objects, expected) in [
        (tinted(1.0, "[1, 0, 0]"), DVec3::X * 0.96),
        (sheet(1.0, &format!("{THIN}, color = 0, roughness = 0, metallic = 1")), DVec3::ZERO),
        (slab(&format!("{volume}, metallic = 1")), DVec3::ZERO),
        (slab(&volume), DVec3::splat(SLAB)),
        (slab(&format!("{volume}, two_sided = false")), DVec3::splat(SLAB)),
        (slab(&absorbing), DVec3::new(SLAB, 0.0922, 0.0922)),
        (slab("law = 'glass', color = [1, 0.5, 1]"), DVec3::new(SLAB, SLAB / 4.0, SLAB)),
        (
            tinted(0.5, "[1, 0.5, 1]") + &slab(&volume) + &tinted(2.0, "[1, 1, 0.5]"),
            DVec3::new(1.0, 0.5, 0.5) * (0.96 * 0.96 * SLAB),
        ),
        (
            sheet(0.5, "law = 'unlit', color = [1, 0, 0], opacity = 0.5") + &slab(&volume),
            DVec3::new(1.0, 0.5, 0.5) * SLAB,
        ),
        (
            sheet(1.0, &format!("{THIN}, roughness = 0, color = [1, 0, 0], opacity = 0.25")),
            DVec3::new(0.99, 0.75, 0.75),
        ),
    ] {
        let scene = over_white("size = '4x4'", &objects);
        let error = worst_error(&scene, &rasterized(&scene), |_| expected);
        assert!(error < 0.3, "off by {error} levels:\n{objects}");
    }
}

#[test]
fn a_red_cube_shows_inside_a_clear_one() {
    for glass in ["law = 'glass'", &format!("{THIN}, roughness = 0, thickness = 1")] {
        let rest = format!(
            "[camera]\nposition = [1.5, 1, 3]\nlook_at = [0, 0, 0]\n\
             [[objects]]\nshape = 'box'\nsize = 0.4\nmaterial = {{ law = 'unlit', color = [1, 0, 0] }}\n\
             [[objects]]\nshape = 'box'\nsize = 1\nmaterial = {{ color = 1, {glass} }}\n"
        );
        let middle = rasterized(&scene("size = '33x33'", &rest)).color(16, 16);
        assert!(middle.x > 0.88 && middle.y == 0.0, "{glass}: {middle}");
    }
}

#[test]
fn a_slab_shifts_what_is_behind_it_by_snell_s_law() {
    let camera = FROM_ABOVE.replace("[0, 5, 0]", "[4, 4, 0]");
    let floors = floor("law = 'unlit', color = 0") + &right_half(0.001, "law = 'unlit', color = 1");
    let frame = rasterized(&scene(
        "size = '64x64'; spp = 4",
        &format!("{camera}{floors}{}", slab("law = 'glass'")),
    ));
    let (row, white) = ((0..64).map(|x| frame.color(x, 32).x), frame.color(60, 32).x);
    let shift = (row.sum::<f32>() / white - 32.0) / 32.0;
    // The thickness times sin(θ − θ′)/cos θ′, for 45° outside and 28.13° inside.
    assert!((shift - 0.1645).abs() < 0.01, "{shift}");
}

#[test]
fn a_ball_turns_the_distance_upside_down() {
    let floors = sheet(-3.0, "law = 'unlit', color = [1, 0, 0]")
        + &right_half(-2.99, "law = 'unlit', color = [0, 1, 0]");
    let ball = "[[objects]]\nshape = 'sphere'\nradius = 0.8\nmaterial = { law = 'glass' }\n";
    let frame = rasterized(&scene("size = '20x20'", &format!("{FROM_ABOVE}{floors}{ball}")));
    assert!(
        frame.color(0, 10).x == 1.0 && frame.color(7, 10).y > 0.9 && frame.color(12, 10).x > 0.9
    );
}

/// The width, in pixels, over which the middle row falls from three quarters to a quarter.
fn edge_width(frame: &Frame) -> usize {
    let green = |x| frame.color(x, frame.height() / 2).y;
    let (light, dark) = (green(0), green(frame.width() - 1));
    assert!(light > dark + 0.3, "{light} and {dark}");
    (0..frame.width())
        .filter(|&x| (0.25..0.75).contains(&((green(x) - dark) / (light - dark))))
        .count()
}

#[test]
fn rough_glass_blurs_by_distance_whatever_is_behind_it_and_nothing_before_it() {
    let frosted = |height| sheet(height, &format!("{THIN}, color = 1, roughness = 0.3"));
    let black = "law = 'unlit', color = 0";
    let width = |objects: String| edge_width(&rasterized(&over_white("size = '64x64'", &objects)));
    // A quarter of a GGX lobe of α = 0.09 lies beyond a slope of 0.577 α, which turns a ray twice as far.
    for height in [1.0, 2.0] {
        let (found, truth) = (width(right_half(0.01, black) + &frosted(height)), 6.65 * height);
        assert!((found as f32 - truth).abs() < 0.25 * truth, "{found} pixels, not {truth}");
    }
    for behind in
        [format!("{black}, opacity = 0.8"), format!("{THIN}, color = 0.1, roughness = 0.2")]
    {
        assert!(width(right_half(0.01, &behind) + &frosted(1.0)) >= 5, "{behind}");
    }
    let before = over_white("size = '32x32'", &(frosted(1.0) + &right_half(2.0, black)));
    assert_follows(&before, 1.0, |ray| DVec3::splat(0.96) * f64::from(ray.eye.x < 0.0));
}

#[test]
fn glass_shows_the_background_reflects_the_sky_and_is_fogged_once() {
    let clear = right_half(1.0, &format!("{THIN}, color = 1, roughness = 0, opacity = 0.5"));
    let rest = format!("{FROM_ABOVE}[environment]\ncolor = 0.5\nbackground = 0.1\n{clear}");
    assert_follows(&scene("size = '4x4'", &rest), 0.1, |ray| {
        DVec3::splat(if ray.eye.x < 0.0 { 0.1 } else { 0.05 + 0.5 * (0.96 * 0.1 + 0.04 * 0.5) })
    });
    let fog = "[fog]\nmode = 'exponential'\ncolor = [0, 0, 1]\ndistance = 5\n";
    let pane = sheet(2.5, &format!("{THIN}, color = 0.5, roughness = 0, ior = 1, specular = 0"));
    let half_way = libm::exp(-0.5);
    let at_pane = DVec3::Z.lerp(DVec3::ONE, half_way) * 0.5;
    assert_follows(&over_white("size = '4x4'", &(pane + fog)), 0.3, |_| {
        DVec3::Z.lerp(at_pane, half_way)
    });
}

#[test]
fn lamps_shine_through_layered_glass_tinted_and_absorbed() {
    let camera = FROM_ABOVE.replace("[0, 5, 0]", "[0, 0.5, 0]");
    let sun = light_table("type = 'directional'; direction = [0, -1, 0]; irradiance = 3.14159265");
    let absorbing = "thickness = 1, attenuation_color = [1, 0.5, 1], attenuation_distance = 0.25";
    for (glass, expected) in [
        (
            sheet(1.0, &format!("{THIN}, roughness = 0, color = [1, 0.5, 0]")),
            DVec3::new(0.96, 0.48, 0.0),
        ),
        (sheet(1.0, &format!("{THIN}, roughness = 0, color = 1, metallic = 1")), DVec3::ZERO),
        (
            slab(&format!("{THIN}, roughness = 0, color = 1, {absorbing}")),
            DVec3::new(1.0, 0.25, 1.0) * 0.9216,
        ),
    ] {
        let rest = format!("{camera}{sun}{}{glass}", floor("color = 1"));
        assert_follows(&scene("size = '4x4'", &rest), 0.3, |_| expected);
    }
}

#[test]
fn shards_histories_and_layers_hold_across_tiles() {
    let sandbox = Sandbox::new();
    let objects = right_half(0.01, "law = 'unlit', color = [0, 0.3, 1]")
        + &sheet(0.2, &format!("{THIN}, roughness = 0.3"))
        + "[[objects]]\nshape = 'sphere'\nradius = 0.7\ntranslate = [0, 1, 0]\nmaterial = { law = 'glass' }\n";
    let rest = format!("{FROM_ABOVE}{}{objects}", floor("law = 'unlit', color = 1"));
    let scene = scene_in(&sandbox, "size = '80x70'; spp = 2", &rest);
    let frame = rasterized(&scene);
    for line in [
        "render scene.toml -o whole.pfm",
        "render scene.toml --shard 0/2 -o a",
        "render scene.toml --shard 1/2 -o b",
        "merge a b -o merged.pfm",
    ] {
        sandbox.run(&line.split(' ').collect::<Vec<_>>());
    }
    let bytes = |name| std::fs::read(sandbox.path(name)).unwrap();
    assert!(bytes("whole.pfm") == bytes("merged.pfm"));

    let renderer = Renderer::new(&scene, scene.options()).unwrap();
    let story = json!(renderer.explain(&scene.cameras()[0], [45, 40], 1).unwrap());
    assert_eq!(story["value"], json!(frame.pixel(45, 40)));
    assert!(story.to_string().contains(r#""source":"transmission""#));

    let mut options = scene.options().clone();
    options.layer = Layer::Depth;
    assert!((scene.render(&options).unwrap().pixel(40, 35)[0] - 3.3).abs() < 0.01);
}
