//! Blotches, bright strips and dashes: faults of a bake that a person would point at.

use std::f32::consts::PI;
use std::fmt::Write;

use etalon::bake::{MapStyle, render_map};

use super::transport::{errors, floor};
use super::*;

#[test]
fn the_bright_spot_above_an_uplighter_lights_the_floor_without_blotches() {
    let plate =
        "[[objects]]\nshape = 'plane'\nsize = 0.2\ntranslate = [0, 1, 0]\nmaterial.color = 1";
    // The lamp has a flux of 10, of which the plate catches 99.8% and sends it down.
    let lamp = "[[lights]]\ntype = 'area'\nposition = [0, 0.995, 0]\ndirection = [0, 1, 0]\nsize = 0.002\nradiance = 795775";
    let expected = |x: f32, z: f32| {
        let square = 1.0 + x * x + z * z;
        0.5 / PI * 10.0 / (PI * square * square)
    };
    let frame =
        floor(&[FLOOR, plate, lamp], |o| (o.bounces, o.quality) = (Some(1), Quality::Draft));
    let (mean, worst) = errors(&frame, expected);
    assert!(mean.abs() < 0.005 && worst < 0.015, "{mean}, {worst} of 0.5");
}

#[test]
fn a_wall_beside_a_sunlit_patch_has_no_bright_strip_at_its_foot() {
    // The floor is lit up to 5 cm from the wall, which is less than a cell of the map.
    let source = scene(&[
        "image = { width = 20, height = 20 }
        camera = { position = [-0.5, 0.1, 0], look_at = [0, 0.1, 0], projection = 'orthographic', height = 0.2 }",
        SUN,
        FLOOR,
        "[[objects]]\nshape = 'box'\nsize = [0.2, 0.5, 2]\ntranslate = [0.6, 0.25, 0]\nmaterial.color = 1",
        "[[objects]]\nshape = 'plane'\nsize = [0.5, 2]\ntranslate = [0.7, 0.6, 0]\nmaterial.color = 0",
    ]);
    let mut options = draft(128);
    options.bounces = Some(1);
    let frame = render_map(&source, &options, MapStyle::Shaded, &|_| {}).unwrap();
    for y in [19, 16] {
        let height = (19.5 - y as f32) * 0.01;
        let expected = 0.25 * height / libm::hypotf(0.05, height);
        let mean = (0..20).map(|x| frame.color(x, y).y).sum::<f32>() / 20.0;
        assert!((mean - expected).abs() < 0.02, "{mean} at {height}, not {expected}");
    }
}

/// A square of 2 × 2 as loose triangles of mixed winding, whose corners stray by up to 0.1 mm.
fn soup() -> String {
    let (mut vertices, mut faces, mut random) = (String::new(), String::new(), 1u32);
    let mut stray = || {
        random = random.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        ((random >> 16) as f32 / 32768.0 - 1.0) * 1e-4
    };
    for triangle in 0..128 {
        let mut corners = [[0, 0], [1, 1], [triangle % 2, 1 - triangle % 2]];
        corners.swap(0, triangle % 3);
        for [x, z] in corners {
            let [x, z] = [x + triangle / 2 % 8, z + triangle / 16].map(|i| i as f32 / 4.0 - 1.0);
            write!(vertices, "[{}, {}, {}],", x + stray(), stray(), z + stray()).unwrap();
        }
        write!(faces, "{:?},", [0, 1, 2].map(|k| 3 * triangle + k)).unwrap();
    }
    format!("[[objects]]\nvertices = [{vertices}]\nfaces = [{faces}]\nmaterial.color = 0.5")
}

#[test]
fn an_unwelded_mesh_of_mixed_winding_bakes_as_one_clean_surface() {
    let sun = SUN.replace("[0, -1, 0]", "[4, -3, 0]");
    let bake = baked(&scene(&[&sun, &soup()]), &draft(128));
    assert_eq!(bake.summary().charts - bake.summary().both_sides, 1);
    assert_constant(&from_above(&bake, 1.0, 1.9, 100), 0.3, 0.005);
}

#[test]
fn the_two_faces_of_a_thin_card_are_not_welded_into_one() {
    let card = "[[objects]]
        vertices = [[0, 0, 0], [0, 0, 1], [1, 0, 0], [0, -1e-4, 0], [1, -1e-4, 0], [0, -1e-4, 1]]
        faces = [[0, 1, 2], [3, 4, 5]]";
    let summary = baked(&scene(&[SUN, card]), &draft(16)).summary().clone();
    assert_eq!(summary.charts - summary.both_sides, 2);
}

#[test]
fn a_shadow_thinner_than_a_texel_is_a_line_and_not_a_row_of_dots() {
    let wire = "[[objects]]\nshape = 'plane'\nsize = [1.8, 0.02]\nrotate = [0, 3, 0]\ntranslate = [0, 0.5, 0]";
    for sun in [SUN.to_owned(), format!("{SUN}angle = 0.5")] {
        let mut options = draft(128);
        (options.bounces, options.texel, options.threshold) = (Some(0), Some(0.04), 0.0);
        let frame = from_above(&baked(&scene(&[&sun, FLOOR, wire]), &options), 0.1, 1.0, 100);
        for x in 0..100 {
            // The light that a column has lost, as the width of a full shadow.
            let width: f32 =
                (0..100).map(|y| (1.0 - frame.color(x, y).y / frame.color(x, 0).y) * 0.01).sum();
            assert!((width - 0.02).abs() < 0.006, "{width} m in column {x}");
        }
    }
}

#[test]
fn a_smoothly_lit_floor_keeps_its_colour_from_far_away() {
    let lamp = "[[lights]]\ntype = 'point'\nposition = [0, 2, 0]\nintensity = 12";
    let red = "[[objects]]\nshape = 'plane'\nsize = 2\ntranslate = [0, -1, 9]\nmaterial = { color = 0, emission = [1, 0, 0] }";
    let mut options = draft(128);
    options.bounces = Some(0);
    let export = baked(&scene(&[lamp, FLOOR, red]), &options).to_scene().unwrap();
    let mut camera = Camera::new(Vec3::new(0.0, 0.2, 4.0), Vec3::ZERO);
    camera.projection = Projection::Orthographic(0.0975);
    let mut options = RenderOptions::default();
    (options.size, options.filter) = (Size { width: 200, height: 10 }, Some(Filter::Trilinear));
    let frame = Renderer::new(&export, &options).unwrap().frame(&camera, &|_| {}).unwrap();
    let reddest = frame.pixels().iter().map(|p| p[0] - p[1]).fold(0.0, f32::max);
    assert!(range(&frame).0 > 0.26 && reddest < 0.01, "{:?}, {reddest}", range(&frame));
}
