//! Shadows against traced ones.

use super::*;

const LIGHTS: [&str; 3] = [
    "[[lights]]\ntype = \"directional\"\ndirection = [1, -1.2, 0.4]\nirradiance = 3\n",
    "[[lights]]\ntype = \"point\"\nposition = [-1.4, 2.2, 0.3]\nintensity = 15\n",
    "[[lights]]\ntype = \"spot\"\nposition = [-2, 3, -1]\nlook_at = [0, 0, 0]\nouter_angle = 40\nintensity = 40\n",
];

const GROUND: &str = "[[objects]]\nshape = \"box\"\nsize = [30, 1, 30]\ntranslate = [0, -0.5, 0]\n";
const THINGS: &str = "[[objects]]\nshape = \"torus\"\nradius = 0.6\ntube_radius = 0.2\nrotate = [30, 0, 20]\ntranslate = [0, 1, 0]\n\
    [[objects]]\nshape = \"box\"\nsize = [0.5, 1, 0.5]\nrotate = [0, 25, 0]\ntranslate = [0.9, 0.5, 0.8]\n";

/// The fraction of the pixels that are lit or unlit as in the tracer. Below half counts as unlit.
fn as_traced(shadows: &str, rest: &str) -> f64 {
    let shadowed = scene(&format!("size = \"200x150\"; shadows = \"{shadows}\""), rest);
    let (drawn, traced) = (rasterized(&shadowed), drawn_by(Engine::Trace, &shadowed));
    let open = drawn_by(Engine::Raster, &scene("size = \"200x150\"; shadows = \"off\"", rest));
    let dark = |frame: &Frame, (x, y)| frame.color(x, y).x < open.color(x, y).x / 2.0;
    assert!(
        coordinates(&open).filter(|&place| dark(&traced, place)).count() > 500,
        "the scene has too little shadow"
    );
    coordinates(&open).filter(|&place| dark(&drawn, place) == dark(&traced, place)).count() as f64
        / 30_000.0
}

#[test]
fn shadow_maps_and_volumes_agree_with_the_tracer() {
    let parallel = OVER_FLOOR.replace("fov = 40", "projection = \"orthographic\"\nheight = 4");
    for (camera, light) in
        LIGHTS.map(|light| (OVER_FLOOR, light)).into_iter().chain([(parallel.as_str(), LIGHTS[1])])
    {
        for (shadows, least) in [("map", 0.995), ("volume", 0.999)] {
            let fraction = as_traced(shadows, &format!("{camera}{GROUND}{THINGS}{light}"));
            assert!(fraction >= least, "{shadows}: {fraction} under {light}");
        }
    }
}

#[test]
fn volumes_are_right_with_the_camera_inside_a_shadow() {
    // The roof shades the eye from both lights; it is a lone quad, so its mesh is not even closed.
    let roof = "[camera]\nposition = [2.5, 0.4, 0.6]\nlook_at = [0, 0.3, 0]\nfov = 70\n\
        [[objects]]\nshape = \"plane\"\nsize = [1.6, 1.6]\ntranslate = [1.2, 1.2, 0.3]\n";
    for light in &LIGHTS[..2] {
        let fraction = as_traced("volume", &format!("{roof}{GROUND}{THINGS}{light}"));
        assert!(fraction >= 0.999, "{fraction} under {light}");
    }
}

#[test]
fn projection_gives_the_traced_shadows_on_the_ground() {
    // Black casters, so that only the ground can differ. The pole reaches above the point light.
    let pole = "[[objects]]\nshape = \"box\"\nsize = [0.1, 8, 0.1]\ntranslate = [-0.8, 2, -0.6]\n";
    let black =
        format!("{THINGS}{pole}").replace("[[objects]]", "[[objects]]\nmaterial = { color = 0 }");
    for light in LIGHTS {
        let fraction = as_traced("planar", &format!("{OVER_FLOOR}{GROUND}{black}{light}"));
        assert!(fraction >= 0.999, "{fraction} under {light}");
    }
}

#[test]
fn a_lone_convex_thing_has_no_acne_at_any_angle_or_size_of_buffer() {
    let block = "[[objects]]\nshape = \"box\"\nsize = [3, 1, 3]\nrotate = [0, 20, 0]\ntranslate = [0, -0.5, 0]\n";
    for light in [
        "type = \"directional\"\ndirection = [1, -0.02, -0.4]\nirradiance = 30",
        "type = \"point\"\nposition = [0.1, 0.05, 0.2]\nintensity = 9",
    ] {
        let rest = format!("{OVER_FLOOR}{block}[[lights]]\n{light}");
        let open = drawn_by(Engine::Raster, &scene("size = \"120x90\"; shadows = \"off\"", &rest));
        for render in ["", "shadow_size = 64"] {
            let shadowed = rasterized(&scene(&format!("size = \"120x90\"; {render}"), &rest));
            assert_eq!(agreement(&shadowed, &open, 0.01), 1.0, "{render}: {light}");
        }
    }
}

#[test]
fn a_thin_wall_touches_its_shadow_also_on_a_vast_floor() {
    // Seen from above, the wall stands on the border between columns 31 and 32.
    let rest = format!(
        "[camera]\nposition = [0, 3, 0]\nlook_at = [0, 0, 0]\nup = [0, 0, -1]\n[[objects]]\nshape = \"plane\"\nsize = [900, 900]\n\
         [[objects]]\nvertices = [[0, 0, -9], [0, 0, 9], [0, 1, 9], [0, 1, -9]]\nfaces = [[0, 1, 2, 3]]\n{}",
        LIGHTS[0]
    );
    let frame = rasterized(&scene("size = \"64x64\"", &rest));
    let lit = frame.color(0, 0).x;
    for y in 0..64 {
        let fractions = [30, 31, 32, 33].map(|x| frame.color(x, y).x / lit);
        assert!(
            fractions[0] > 0.999
                && fractions[1] > 0.9
                && fractions[2] < 0.25
                && fractions[3] == 0.0,
            "row {y}: {fractions:?}"
        );
    }
}

#[test]
fn cutouts_and_panes_let_light_through() {
    let sandbox = Sandbox::new();
    let checks = [255, 0, 0, 255].map(|alpha| [255, 255, 255, alpha]);
    save_texture(&sandbox, "holes.png", 2, &checks);
    for material in
        ["texture = \"holes.png\", alpha = \"cutout\"", "texture = \"holes.png\"", "opacity = 0.3"]
    {
        // The card is behind the camera.
        let card = format!(
            "[[objects]]\nshape = \"plane\"\nsize = [2, 2]\ntranslate = [-4, 4.8, -1.6]\nmaterial = {{ {material} }}\n"
        );
        let rest = format!("{OVER_FLOOR}{GROUND}{card}{}", LIGHTS[0]);
        let [open, solid] = ["", "transparency = \"off\""].map(|more| {
            scene_in(&sandbox, &format!("size = \"120x90\"; filter = \"nearest\"; {more}"), &rest)
        });
        let (drawn, traced) = (rasterized(&open), drawn_by(Engine::Trace, &open));
        assert!(agreement(&drawn, &traced, 2.0) > 0.95, "{material}");
        assert!((mean(&drawn).x / mean(&traced).x - 1.0).abs() < 0.005, "{material}");
        assert!(agreement(&drawn_by(Engine::Raster, &solid), &traced, 2.0) < 0.9, "{material}");
    }
}

/// `rasterized` compares the tuned depth maps with those of the scalar engines, which peel.
#[test]
fn layers_of_leaves_cast_the_same_shadow_in_every_engine() {
    let sandbox = Sandbox::new();
    let alpha = |i: usize| [0, 255, 0, 90, 255, 0, 200][i % 7];
    save_texture(
        &sandbox,
        "leaf.png",
        4,
        &Vec::from_iter((0..16).map(|i| [255, 255, 255, alpha(i)])),
    );
    // Two leaves coincide, and one lies in the top of the box.
    let leaf = |(height, turn): (f32, u32)| {
        format!(
            "[[objects]]\nshape = 'plane'\nsize = 2\nrotate = [0, {turn}, 0]\ntranslate = [0, {height}, 0]\n\
             material = {{ texture = 'leaf.png' }}\n"
        )
    };
    let leaves = [(1.0, 0), (1.3, 20), (1.3, 20), (1.3, 50), (1.6, 70)].map(leaf).concat();
    let camera = "[camera]\nposition = [2, 0.8, 3]\nlook_at = [0.8, 0, 0]\n";
    for light in &LIGHTS[..2] {
        let [bare, leafy] = ["", &leaves].map(|leaves| {
            let rest = format!("{camera}{GROUND}{THINGS}{leaves}{light}");
            rasterized(&scene_in(&sandbox, "size = '40x30'", &rest))
        });
        let ratio = |(x, y)| leafy.color(x, y).x / bare.color(x, y).x;
        let dimmed = coordinates(&bare).filter(|&place| (0.05..0.95).contains(&ratio(place)));
        assert!(dimmed.count() > 10, "the leaves dim too little");
    }
}
