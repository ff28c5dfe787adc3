//! Texels and mesh error follow what is seen, and what is lost all the same is named.

use std::collections::BTreeMap;

use etalon::glam::Vec2;

use super::*;
use crate::support::Sandbox;

const CAMERA: &str = "[camera]\nposition = [0.9, 0.7, 1.4]\nlook_at = [0, 0.2, 0]\n";
/// A ring that floats flat. Under `SUN` its shadow runs from 0.19 to 0.31 m around the origin.
const RING: &str = "[[objects]]\nname = 'ring'\nshape = 'torus'\nradius = 0.25\ntube_radius = 0.06\nsegments = 24\nsides = 8\ntranslate = [0, 0.3, 0]\n";
const RING_TRIANGLES: usize = 2 * 24 * 8;

fn ground(size: &str) -> String {
    format!("[[objects]]\nshape = 'plane'\nsize = {size}\nmaterial = {{ color = 0.5 }}\n")
}

/// Options for the light of lamps alone.
fn direct(atlas_size: u32) -> BakeOptions {
    let mut options = draft(atlas_size);
    options.bounces = Some(0);
    options
}

/// The green of the ground at a point, from just above it.
fn ground_at(export: &Scene, x: f32, z: f32) -> f32 {
    view(export, Vec3::new(x, 0.1, z), Vec3::NEG_Y, 0.01, 1).pixel(0, 0)[1]
}

fn triangles(export: &Scene) -> Vec<[Vec3; 3]> {
    let meshes = export.objects().iter().map(|object| &object.mesh);
    meshes.flat_map(|m| m.triangles.iter().map(|t| t.map(|i| m.positions[i as usize]))).collect()
}

fn warning<'a>(bake: &'a Bake, about: &str) -> &'a str {
    let warnings = &bake.summary().warnings;
    warnings.iter().find(|w| w.contains(about)).unwrap_or_else(|| panic!("{warnings:?}"))
}

#[test]
fn a_ring_on_2_km_of_ground_keeps_its_shape_and_its_shadow_with_or_without_a_camera() {
    for camera in [CAMERA, ""] {
        let bake = baked(&scene(&[camera, SUN, &ground("2000"), RING]), &direct(256));
        let (export, summary) = (bake.to_scene().unwrap(), bake.summary());
        assert!(summary.warnings.is_empty() && summary.mesh_error < 0.005, "{summary:?}");
        let (ring, ground): (Vec<_>, Vec<_>) =
            triangles(&export).into_iter().partition(|corners| corners[0].y > 0.1);
        assert!(ring.len() >= RING_TRIANGLES * 3 / 4, "{}", ring.len());
        for (radius, expected) in [(0.0, 0.5), (0.25, 0.0), (0.45, 0.5), (30.0, 0.5)] {
            for way in [Vec2::X, Vec2::NEG_Y, Vec2::new(-0.6, 0.8)] {
                let found = ground_at(&export, radius * way.x, radius * way.y);
                assert!((found - expected).abs() < 0.03, "{found} at {radius} m along {way}");
            }
        }

        // The pieces of the ground meet edge to edge: only its rim is open.
        let mut windings = BTreeMap::new();
        for [a, b, c] in ground.into_iter().filter(|[a, b, c]| (b - a).cross(c - a).y > 0.0) {
            for ends in [[a, b], [b, c], [c, a]] {
                let [from, to] = ends.map(|end| end.to_array().map(f32::to_bits));
                let is_rim = ends[0].midpoint(ends[1]).abs().max_element() == 1000.0;
                let turn = if from < to { 1 } else { -1 } * i32::from(!is_rim);
                *windings.entry((from.min(to), from.max(to))).or_insert(0) += turn;
            }
        }
        assert!(windings.len() > 100 && windings.into_values().all(|winding| winding == 0));
    }
}

#[test]
fn a_long_strip_fills_its_budget_and_its_cameras_see_what_is_near() {
    let camera =
        "[camera]\nposition = [0, 1.5, 3]\nlook_at = [0, 0, -3]\n[image]\nwidth = 32\nheight = 24";
    let sun = SUN.replace("[0, -1, 0]", "[-1, -1, 0]").replace("3.14159265", "4.44288");
    let posts = "[[objects]]\nshape = 'box'\nsize = [0.1, 0.6, 0.1]\ntranslate = [0.4, 0.3, 0]\nrepeat = { count = 10, translate = [0, 0, -1.5] }";
    let strip = ground("[1, 10000]") + "translate = [0, 0, -4997]";
    let source = scene(&[camera, &sun, &strip, posts]);
    let bake = baked(&source, &direct(256));
    assert_eq!(bake.summary().atlas_size, 256);
    let export = bake.to_scene().unwrap();
    for z in (0..10).map(|post| -1.5 * post as f32) {
        let [shadow, beside] = [z, z + 0.4].map(|z| ground_at(&export, 0.1, z));
        assert!(shadow < 0.15 && (beside - 0.5).abs() < 0.01, "{shadow} and {beside} at {z}");
    }

    let sandbox = Sandbox::new();
    let mut lightmap = direct(128);
    lightmap.lightmap = true;
    for bake in [&bake, &baked(&source, &lightmap)] {
        bake.save(sandbox.path("a.glb")).unwrap();
        let near = Scene::open(sandbox.path("a.glb")).unwrap().cameras()[0].near.unwrap();
        assert!((0.05..0.2).contains(&near), "{near}");
    }
    bake.save(sandbox.path("a.wrl")).unwrap();
    let text = std::fs::read_to_string(sandbox.path("a.wrl")).unwrap();
    let avatar = text.split("avatarSize [").nth(1).unwrap().split_whitespace().take(2);
    let avatar: Vec<f32> = avatar.map(|number| number.parse().unwrap()).collect();
    assert!(avatar[0] < 0.3 && (avatar[1] - 1.5).abs() < 0.01, "{avatar:?}");
}

#[test]
fn a_floor_is_finest_before_the_camera_and_not_starved_behind_it() {
    let floor = "[[objects]]\nshape = 'plane'\nsize = 12\nmaterial = { two_sided = false, texture = { procedural = 'checks', size = 64, repeats = 12 } }";
    // The texels to a metre at the vertices near a point.
    let density = |camera: &str, point: Vec3| {
        let export = baked(&scene(&[camera, SUN, floor]), &direct(128)).to_scene().unwrap();
        let mesh = &export.objects()[0].mesh;
        let corners = |t: &[u32; 3]| t.map(|i| mesh.positions[i as usize]);
        let holds = |t: &&[u32; 3]| {
            let [a, b, c] = corners(t);
            [(a, b), (b, c), (c, a)].iter().all(|(p, q)| (q - p).cross(point - p).y >= 0.0)
        };
        let under = mesh.triangles.iter().find(holds).unwrap();
        let ([a, b, c], [p, q, r]) = (corners(under), under.map(|i| mesh.uvs[i as usize]));
        128.0 * ((q - p).perp_dot(r - p).abs() / (b - a).cross(c - a).length()).sqrt()
    };
    let far = Vec3::new(4.1, 0.0, 5.2);
    let (even, near, behind) =
        (density("", far), density(CAMERA, Vec3::X * 0.01), density(CAMERA, far));
    assert!(near > 2.0 * even && behind > 0.5 * even, "{near} and {behind} beside {even}");
}

#[test]
fn a_textured_floor_keeps_its_pattern_where_its_light_is_filled_in() {
    let floor = "[[objects]]\nshape = 'plane'\nsize = 2\nmaterial = { texture = { procedural = 'checks', colors = [0.1, 0.7], size = 64, repeats = 4 } }";
    let rug = "[[objects]]\nshape = 'plane'\nsize = 1.2\ntranslate = [0, 0.002, 0]";
    let seen = |parts: &[&str]| {
        let export = baked(&scene(parts), &direct(128)).to_scene().unwrap();
        // The middles of the checks, from under the rug.
        view(&export, Vec3::Y * 0.001, Vec3::NEG_Y, 2.0, 8)
    };
    let (bare, covered) = (seen(&[SUN, floor]), seen(&[SUN, floor, rug]));
    assert!(range(&bare).0 < 0.11 && range(&bare).1 > 0.69, "{:?}", range(&bare));
    for (bare, covered) in bare.pixels().iter().zip(covered.pixels()) {
        assert!((bare[1] - covered[1]).abs() < 0.02, "{covered:?}, not {bare:?}");
    }
}

#[test]
fn a_bevelled_rug_has_no_dark_rim_and_no_dotted_outline() {
    let rug = "[[objects]]\nshape = 'rounded_box'\nsize = [1.1, 0.008, 0.7]\nradius = 0.003\nsegments = 3\nrotate = [0, 20, 0]\ntranslate = [0, 0.004, 0]\nmaterial = { color = 0.5 }";
    let export = baked(&scene(&[SUN, FLOOR, rug]), &direct(128)).to_scene().unwrap();
    // Along a long edge: the rug 1 cm inside it, and the floor 5 mm outside.
    for (x, z) in (-20..=20).flat_map(|step| [0.34, 0.355].map(|z| (step as f32 * 0.025, z))) {
        let point = etalon::glam::Quat::from_rotation_y(20f32.to_radians()) * Vec3::new(x, 0.1, z);
        assert_constant(&view(&export, point, Vec3::NEG_Y, 0.001, 1), 0.5, 0.05);
    }
}

#[test]
fn a_wide_ground_shows_no_specks_from_deep_mip_levels() {
    let ground = "[[objects]]\nshape = 'plane'\nsize = 200\nmaterial = { law = 'unlit', color = 0.5, two_sided = false }";
    let balls = "[[objects]]\nshape = 'sphere'\nradius = 0.2\nsegments = 8\ntranslate = [1, 0.2, 3]\nmaterial = { law = 'unlit', color = [1, 0, 0] }\nrepeat = { count = 4, translate = [0.5, 0, 0] }";
    let more = "[environment]\ncolor = 0.5\n[image]\nwidth = 96\nheight = 96";
    let export = baked(&scene(&[CAMERA, more, ground, balls]), &direct(512)).to_scene().unwrap();
    let mut options = export.options().clone();
    options.filter = Some(Filter::Trilinear);
    let renderer = Renderer::new(&export, &options).unwrap();
    assert_constant(&renderer.frame(&export.cameras()[0], &|_| {}).unwrap(), 0.5, 0.02);
}

#[test]
fn a_fence_keeps_its_coverage_however_coarse_its_texels() {
    let fence = |repeats: u32| {
        let fence = format!(
            "[[objects]]\nname = 'fence'\nshape = 'plane'\ntranslate = [0, 0.5, 0]\nmaterial = {{ law = 'unlit', color = 0, alpha = 'cutout', opacity_texture = {{ file = 'bars.png', repeats = {repeats} }} }}"
        );
        let white = "[[objects]]\nshape = 'plane'\nmaterial = { law = 'unlit', color = 1 }";
        let sandbox = Sandbox::new();
        let texel = |i: u32| [255, 255, 255, if i % 16 < 5 { 255 } else { 0 }];
        let bars = etalon::Picture::new(16, 16, (0..256).map(texel).collect()).unwrap();
        bars.save(sandbox.path("bars.png")).unwrap();
        let file = sandbox.write("a.toml", format!("version = 1\n{white}\n{fence}"));
        let bake = baked(&Scene::open(file).unwrap(), &direct(64));
        let frame = from_above(&bake, 1.0, 1.0, 96);
        let open = frame.pixels().iter().map(|pixel| pixel[1]).sum::<f32>() / (96.0 * 96.0);
        assert!((open - 11.0 / 16.0).abs() < 0.04, "{open} with {repeats} bars");
        (bake, range(&frame))
    };
    let (sharp, seen) = fence(3);
    assert!(seen == (0.0, 1.0) && sharp.summary().warnings.is_empty(), "{:?}", sharp.summary());
    assert!(warning(&fence(100).0, "holes").contains("`fence`"));
}

#[test]
fn a_lost_shape_shadow_or_texture_is_named() {
    let mut options = direct(64);
    (options.texel, options.mesh_error) = (Some(2.0), Some(0.1));
    let bake = baked(&scene(&[SUN, &ground("40"), RING]), &options);
    assert!(warning(&bake, "shape").contains("`ring`"));
    assert!(warning(&bake, "shadow").contains("`ring`"));

    let tiles = "[[objects]]\nshape = 'plane'\nmaterial = { texture = { procedural = 'checks', size = 16, repeats = 200 } }";
    let bake = baked(&scene(&[SUN, tiles]), &direct(32));
    assert!(warning(&bake, "texture").contains("object 1 at [0.00, 0.00, 0.00]"));
}
