//! Models in map coordinates, where an `f32` has steps of half a metre.

use etalon::glam::DVec3;

use super::*;

const PLACE: DVec3 = DVec3::new(512_342.0, 120.0, 5_412_342.0);
const CORNERS: [[f64; 3]; 3] = [[0.01, 0.0, 0.13], [1.02, 0.1, 0.07], [0.03, 0.9, -0.61]];

fn models(place: DVec3) -> [(&'static str, String); 3] {
    let lines = |prefix: &str| {
        let line = |corner| {
            let DVec3 { x, y, z } = place + DVec3::from(corner);
            format!("{prefix}{x:.4} {y:.4} {z:.4}\n")
        };
        CORNERS.map(line).concat()
    };
    let ply = "ply\nformat ascii 1.0\nelement vertex 3\nproperty double x\nproperty double y\n\
        property double z\nelement face 1\nproperty list uchar int vertex_indices\nend_header\n";
    let stl =
        format!("solid\nfacet\nouter loop\n{}endloop\nendfacet\nendsolid\n", lines("vertex "));
    [
        ("a.obj", lines("v ") + "f 1 2 3\n"),
        ("a.ply", format!("{ply}{}3 0 1 2\n", lines(""))),
        ("a.stl", stl),
    ]
}

#[track_caller]
fn assert_is_the_triangle(scene: &Scene) {
    for (found, expected) in triangles(scene)[0].into_iter().zip(CORNERS) {
        let offset = scene.origin() + found.as_dvec3() - PLACE;
        assert!(offset.abs_diff_eq(expected.into(), 1e-6), "{offset} is not {expected:?}");
    }
}

#[test]
fn a_model_far_out_keeps_its_shape_and_its_place() {
    for ((name, far), (_, near)) in models(PLACE).into_iter().zip(models(DVec3::ZERO)) {
        let (far, near) = (open(name, far), open(name, near));
        assert_is_the_triangle(&far);
        assert_warns(&far, &[]);
        assert_eq!(near.origin(), DVec3::ZERO);
        for (a, b) in render(&far, 24).pixels().iter().zip(render(&near, 24).pixels()) {
            assert_near(Vec3::from_slice(a), Vec3::from_slice(b));
        }
    }
}

#[test]
fn commands_speak_in_the_files_own_coordinates() {
    let sandbox = Sandbox::new();
    sandbox.write("far.obj", &models(PLACE)[0].1);
    sandbox.write("near.obj", &models(DVec3::ZERO)[0].1);
    let south = sandbox.run(&["info", "far.obj", "--json"]).json()["bounds"]["min"][2].as_f64();
    assert!((south.unwrap() - (PLACE.z - 0.61)).abs() < 1e-6);
    assert_eq!(sandbox.run(&["convert", "far.obj", "-o", "again.obj"]).status, 0);
    assert_is_the_triangle(&Scene::open(sandbox.path("again.obj")).unwrap());
    let depth = |name, eye, target| {
        let flags = ["--eye", eye, "--look-at", target, "--size=1x1", "--layer=depth"];
        assert_eq!(sandbox.run(&[&["render", name, "-o", "a.pfm"], &flags[..]].concat()).status, 0);
        Frame::open(sandbox.path("a.pfm")).unwrap().pixel(0, 0)[0]
    };
    let near = depth("near.obj", "0.3,0.3,2.1", "0.3,0.3,0");
    let far = depth("far.obj", "512342.3,120.3,5412344.1", "512342.3,120.3,5412342");
    assert!(near > 2.0 && (far - near).abs() < 1e-5, "{far} and {near}");
}

#[test]
fn nested_transforms_far_out_keep_their_small_offsets() {
    let scene = world(
        "Transform { translation 512342 120 5412342 children [
            Shape { geometry Box { size 0.1 0.1 0.1 } }
            Transform { translation 0 0 0.2 children Shape { geometry Box { size 0.1 0.1 0.1 } } } ] }",
    );
    assert_near(scene.bounds().size(), [0.1, 0.1, 0.3]);
    assert_warns(&scene, &[]);
}

#[test]
fn precision_that_is_lost_is_a_warning() {
    let rounded = world(
        "Shape { geometry IndexedFaceSet { coordIndex [0 1 2] coord Coordinate {
            point [512342 0 5412342, 512352 0 5412342, 512342 0 5412352] } } }",
    );
    assert_warns(&rounded, &["steps of 5.0e-1"]);
    let in_scene_file = |keys: &str| {
        let scene = format!("objects = [{{ mesh = 'a.obj'{keys} }}]");
        try_open(&[("a.toml", scene.as_bytes()), ("a.obj", models(PLACE)[0].1.as_bytes())]).unwrap()
    };
    assert_warns(&in_scene_file(""), &["translate them"]);
    let moved = in_scene_file(", translate = [-512342, -120, -5412342]");
    assert_warns(&moved, &[]);
    assert_near(triangles(&moved)[0][2], DVec3::from(CORNERS[2]).as_vec3());
}
