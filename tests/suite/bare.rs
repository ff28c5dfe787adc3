//! A model with no scene file: aiming at it, lighting it, and its lines.

use etalon::glam::Vec3;
use etalon::{Frame, Picture};
use serde_json::{Value, json};

use crate::support::{Run, Sandbox};

/// A folder with `a.obj`: a grey square of side 2 that faces +Z, and a square of side `side` with
/// this emission. That one is at depth `z`, and faces the first.
fn panel_and_lamp(emission: f32, side: f32, z: f32) -> Sandbox {
    let sandbox = Sandbox::new();
    let (x, far) = (1.0 + side, side / 2.0);
    sandbox.write(
        "a.mtl",
        format!("newmtl grey\nKd .5 .5 .5\nnewmtl lamp\nKd 0 0 0\nKe 0 {emission} 0\n"),
    );
    sandbox.write(
        "a.obj",
        format!(
            "mtllib a.mtl\nv -1 -1 0\nv 1 -1 0\nv 1 1 0\nv -1 1 0\nusemtl grey\nf 1 2 3 4\n\
             v 1 -{far} {z}\nv 1 {far} {z}\nv {x} {far} {z}\nv {x} -{far} {z}\nusemtl lamp\nf 5 6 7 8\n"
        ),
    );
    sandbox
}

/// A folder with `a.gltf`: a white square of side 2 that faces a sun of this many lux.
fn panel_and_sun(lux: f32) -> Sandbox {
    let sandbox = Sandbox::new();
    let corners = [-1f32, -1.0, 0.0, 1.0, -1.0, 0.0, -1.0, 1.0, 0.0, 1.0, 1.0, 0.0];
    sandbox.write("a.bin", corners.map(f32::to_le_bytes).concat());
    let model = json!({
        "asset": { "version": "2.0" },
        "scenes": [{ "nodes": [0, 1] }],
        "nodes": [{ "mesh": 0 }, { "extensions": { "KHR_lights_punctual": { "light": 0 } } }],
        "meshes": [{ "primitives": [{ "attributes": { "POSITION": 0 }, "mode": 5, "material": 0 }] }],
        "materials": [{ "pbrMetallicRoughness": { "metallicFactor": 0 } }],
        "accessors": [{ "bufferView": 0, "componentType": 5126, "count": 4, "type": "VEC3", "min": [-1, -1, 0], "max": [1, 1, 0] }],
        "bufferViews": [{ "buffer": 0, "byteLength": 48 }],
        "buffers": [{ "uri": "a.bin", "byteLength": 48 }],
        "extensions": { "KHR_lights_punctual": { "lights": [{ "type": "directional", "intensity": lux }] } },
    });
    sandbox.write("a.gltf", model.to_string());
    sandbox
}

fn run(sandbox: &Sandbox, model: &str, output: &str, flags: &str) -> Run {
    let line = format!("render {model} -o {output} --json {flags}");
    let size = (!flags.contains("--size")).then_some("--size=9x9");
    sandbox.run(&line.split_whitespace().chain(size).collect::<Vec<_>>())
}

/// The picture's middle pixel, and what was said about the light.
fn shown(sandbox: &Sandbox, model: &str, flags: &str) -> ([u8; 4], String) {
    let run = run(sandbox, model, "a.png", flags);
    assert_eq!(run.status, 0, "{run:?}");
    let warnings = run.json()["warnings"].as_array().unwrap().clone();
    let said = warnings.iter().filter_map(Value::as_str).find(|text| text.contains("own light"));
    (Picture::open(sandbox.path("a.png")).unwrap().pixel(4, 4), said.unwrap_or_default().into())
}

fn linear(sandbox: &Sandbox, model: &str, flags: &str) -> Frame {
    let run = run(sandbox, model, "a.pfm", flags);
    assert_eq!(run.status, 0, "{run:?}");
    Frame::open(sandbox.path("a.pfm")).unwrap()
}

#[test]
fn a_glowing_part_does_not_leave_a_model_black() {
    // The second part is as large as the model, and lights none of it.
    for sandbox in [panel_and_lamp(1.0, 0.05, 0.1), panel_and_lamp(5.0, 1.0, -0.1)] {
        for engine in ["raster", "trace --spp 2"] {
            let ([red, ..], said) = shown(&sandbox, "a.obj", &format!("--engine {engine}"));
            assert!(red > 120 && said.contains("studio lights are added"), "{red} {said}");
        }
        assert_eq!(shown(&sandbox, "a.obj", "--lights model"), ([0, 0, 0, 255], String::new()));
    }
}

#[test]
fn a_model_that_lights_itself_stays_as_it_is() {
    let lit = panel_and_lamp(10.0, 1.0, 2.0);
    assert_eq!(shown(&lit, "a.obj", ""), shown(&lit, "a.obj", "--lights model"));
    let dim_world =
        "#VRML V2.0 utf8\nNavigationInfo { headlight FALSE } DirectionalLight { intensity 0.001 }
        Shape { appearance Appearance { material Material {} } geometry Box {} }";
    lit.write("a.wrl", dim_world);
    assert_eq!(shown(&lit, "a.wrl", ""), shown(&lit, "a.wrl", "--lights model"));
}

#[test]
fn lamps_in_other_units_get_an_exposure() {
    let (right, said) = shown(&panel_and_sun(2.0), "a.gltf", "");
    assert_eq!(said, "");
    for (lux, remedy) in
        [(2048.0, "blown out, so the exposure is set to -10"), (1.0 / 512.0, "+10")]
    {
        let sandbox = panel_and_sun(lux);
        let (pixel, said) = shown(&sandbox, "a.gltf", "");
        assert!(pixel == right && said.contains(remedy), "{pixel:?} {said}");
        assert_eq!(shown(&sandbox, "a.gltf", "--exposure 0").1, "");
        assert_eq!(linear(&sandbox, "a.gltf", ""), linear(&sandbox, "a.gltf", "--lights model"));
    }
}

#[test]
fn metal_under_a_lamp_alone_gets_something_to_reflect() {
    let sandbox = panel_and_sun(2.0);
    let plastic = std::fs::read_to_string(sandbox.path("a.gltf")).unwrap();
    sandbox.write("a.gltf", plastic.replace("metallicFactor", "roughnessFactor"));
    let ([red, ..], said) = shown(&sandbox, "a.gltf", "");
    assert!(red > 120 && said.contains("studio lights are added"), "{red} {said}");
}

#[test]
fn the_studio_or_an_environment_lights_a_model() {
    let studio = |lux| linear(&panel_and_sun(lux), "a.gltf", "--lights studio");
    assert_eq!(studio(0.0), studio(1000.0));
    assert!(studio(0.0).color(4, 4).x > 0.5);
    let sandbox = panel_and_lamp(0.0, 0.05, 0.0);
    let sky = Frame::new(8, 4, vec![[0.5, 0.25, 1.0, 1.0]; 32]).unwrap();
    sky.save(sandbox.path("sky.exr"), Default::default()).unwrap();
    let frame = linear(&sandbox, "a.obj", "--environment sky.exr");
    assert!(frame.color(0, 0).abs_diff_eq(Vec3::new(0.5, 0.25, 1.0), 1e-4));
    assert!(frame.color(4, 4).abs_diff_eq(Vec3::new(0.25, 0.125, 0.5), 0.01));
    assert_eq!(run(&sandbox, "a.obj", "sky.exr", "--environment sky.exr").status, 2);
}

#[test]
fn the_camera_is_aimed_from_the_command_line() {
    let sandbox = Sandbox::new();
    sandbox.write("a.wrl", "#VRML V2.0 utf8\nShape { geometry Box { size 2 4 4 } }");
    let middle = |flags: &str| linear(&sandbox, "a.wrl", flags).color(4, 4);
    for (orbit, normal) in
        [("0,0", Vec3::Z), ("90,0", Vec3::X), ("-90,10", -Vec3::X), ("30,90", Vec3::Y)]
    {
        assert!(middle(&format!("--layer normal --orbit {orbit}")).abs_diff_eq(normal, 1e-5));
    }
    assert!((middle("--layer depth --eye -5,0,0").x - 4.0).abs() < 1e-5);
    assert!((middle("--layer depth --eye 0.5,7,1 --look-at 0.5,0,1").x - 5.0).abs() < 1e-5);
    // From 8 away, the face of height 4 fills half of a view whose tangent is 1/2.
    let frame = linear(&sandbox, "a.wrl", "--layer id --eye 0,0,10 --fov 53.13 --size 1x16");
    assert_eq!(frame.pixels().iter().filter(|id| id[0] > 0.0).count(), 8);
    for flags in ["--eye 1,2", "--fov 180", "--orbit 0,91", "--eye 1,1,1 --look-at 1,1,1"] {
        assert_eq!(run(&sandbox, "a.wrl", "a.png", flags).status, 2, "{flags}");
    }
}

#[test]
fn a_z_up_model_is_stood_upright() {
    let sandbox = Sandbox::new();
    sandbox.write("z.obj", "v -1 -1 0\nv 1 0 0\nv 0 0.5 4\nf 1 2 3\n");
    sandbox.write("y.obj", "v -1 0 1\nv 1 0 0\nv 0 4 -0.5\nf 1 2 3\n");
    let depth = |model, flags: &str| linear(&sandbox, model, &format!("--layer depth {flags}"));
    assert_eq!(depth("z.obj", "--up-axis z"), depth("y.obj", ""));
    assert_eq!(depth("z.obj", "--up-axis z --eye 1,-9,3"), depth("y.obj", "--eye 1,3,9"));
}

#[test]
fn lines_and_points_are_unbroken_at_any_size() {
    let sandbox = Sandbox::new();
    sandbox.write("a.obj", "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nv 0.4 0.6 0\nl 1 2 3 4 1\np 5\n");
    for (side, flags) in
        [(24, ""), (57, "--engine trace --spp 1 --layer id"), (128, "--orbit 50,-20")]
    {
        let frame = linear(&sandbox, "a.obj", &format!("--size {side}x{side} {flags}"));
        // A flood from the corner stays outside a closed outline.
        let mut is_empty: Vec<bool> = frame.pixels().iter().map(|pixel| pixel[0] == 0.0).collect();
        let mut flood = vec![0usize];
        while let Some(at) = flood.pop() {
            if is_empty.get_mut(at).is_some_and(std::mem::take) {
                flood.extend([at + 1, at.wrapping_sub(1), at + side, at.wrapping_sub(side)]);
            }
        }
        assert!(is_empty.iter().filter(|&&inside| inside).count() > side * side / 8, "{side}");
        let middle = |range: usize| (side * 2 / 5..side * 3 / 5).contains(&range);
        let lit = frame.pixels().iter().enumerate().filter(|(_, pixel)| pixel[0] > 0.0);
        assert!(lit.clone().any(|(at, _)| middle(at % side) && middle(at / side)), "{side}");
    }
}
