//! What glTF's nodes hold beyond a plain mesh: instances, visibility, mirrored skins and cameras.

use serde_json::{Value, json};

use super::gltf::{Asset, FLOAT, floats};
use super::limits::assert_refused_in_bounds;
use super::*;

fn unlit() -> Asset {
    Asset::new().material(json!({ "extensions": { "KHR_materials_unlit": {} } }))
}

fn instanced(mut asset: Asset, attributes: Value) -> Asset {
    asset.json["nodes"][0]["extensions"] =
        json!({ "EXT_mesh_gpu_instancing": { "attributes": attributes } });
    asset.json["extensionsRequired"] = json!(["EXT_mesh_gpu_instancing"]);
    asset
}

#[test]
fn gpu_instances_share_one_mesh_within_their_node() {
    let mut asset = Asset::new();
    asset.json["nodes"][0]["scale"] = json!([1, 1, 2]);
    let places = asset.accessor(&floats(&[0.0, 0.0, 0.0, 5.0, 0.0, 1.0]), FLOAT, "VEC3", 2);
    let sizes = asset.accessor(&floats(&[1.0, 1.0, 1.0, 3.0, 1.0, 1.0]), FLOAT, "VEC3", 2);
    // The second is a quarter turn about z.
    let turns = asset.accessor(&[0, 0, 0, 127, 0, 0, 90, 90], 5120, "VEC4", 2);
    asset.json["accessors"][turns]["normalized"] = true.into();
    let attributes =
        json!({ "TRANSLATION": places, "ROTATION": turns, "SCALE": sizes, "_COLOR_0": sizes });
    let scene = instanced(asset, attributes).open();
    assert_warns(&scene, &["the instances' `_COLOR_0` is skipped"]);
    let [first, second] = scene.objects() else { panic!("{scene:?}") };
    assert!(std::sync::Arc::ptr_eq(&first.mesh, &second.mesh));
    assert_near(first.world_from_object.transform_point3(Vec3::X), Vec3::X);
    assert_near(second.world_from_object.transform_point3(Vec3::X), [5.0, 3.0, 2.0]);
}

#[test]
fn gpu_instances_are_counted_before_they_are_made() {
    let mut asset = instanced(Asset::new(), json!({ "TRANSLATION": 1 }));
    let zeros = json!({ "componentType": FLOAT, "type": "VEC3", "count": 4_000_000_000_u32 });
    asset.json["accessors"].as_array_mut().unwrap().push(zeros);
    assert_refused_in_bounds(&[("a.glb", &asset.glb())], "primitives pass the limit");
    let uneven = instanced(asset, json!({ "TRANSLATION": 1, "SCALE": 0 }));
    assert_refused("a.glb", uneven.glb(), None, "differ in their count");
}

#[test]
fn a_hidden_node_hides_the_meshes_and_lights_below_it_but_no_camera() {
    let mut asset = unlit();
    let visible = |is: bool| json!({ "visible": is });
    asset.json["nodes"] = json!([
        { "mesh": 0, "children": [1], "extensions": { "KHR_node_visibility": {} } },
        { "mesh": 0, "children": [2], "extensions": { "KHR_node_visibility": visible(false) } },
        { "mesh": 0, "camera": 0, "name": "eye", "translation": [0, 0, 3], "extensions": {
            "KHR_node_visibility": visible(true), "KHR_lights_punctual": { "light": 0 },
        } },
    ]);
    asset.json["cameras"] =
        json!([{ "type": "perspective", "perspective": { "yfov": 1, "znear": 1 } }]);
    asset.json["extensions"] =
        json!({ "KHR_lights_punctual": { "lights": [{ "type": "point" }] } });
    let scene = asset.open();
    assert_warns(&scene, &[]);
    assert_eq!((scene.objects().len(), scene.lights().len()), (1, 0));
    assert_eq!(scene.cameras()[0].name, "eye");
}

#[test]
fn a_mirrored_skin_shows_its_front() {
    let mut asset = unlit().skinned();
    for node in [0, 1] {
        asset.json["nodes"][node]["scale"] = json!([-1, 1, 1]);
    }
    let scene = asset.open();
    assert_bounds(&scene, [-1.0, 0.0, 0.0], [0.0, 5.0, 0.0]);
    assert_eq!(areas(&scene), [Vec3::Z * 2.5; 2]);
    assert_eq!(render(&scene, 3).color(1, 1), Vec3::ONE);
}

/// The square at the right edge of cameras that see 4 by 2 units, and of one that sees 1 by 2.
fn wide() -> Asset {
    let mut asset = unlit();
    let eye = |camera: usize, name: &str| json!({ "camera": camera, "name": name, "translation": [-1, 0.5, 1] });
    asset.json["nodes"] = json!([{ "mesh": 0, "children": [1, 2, 3] }, eye(0, "wide"), eye(1, "flat"), eye(2, "tall")]);
    let lens = |aspect: f32| json!({ "yfov": std::f64::consts::FRAC_PI_2, "aspectRatio": aspect, "znear": 0.1 });
    asset.json["cameras"] = json!([
        { "type": "perspective", "perspective": lens(2.0) },
        { "type": "orthographic", "orthographic": { "xmag": 2, "ymag": 1, "znear": 0.1, "zfar": 9 } },
        { "type": "perspective", "perspective": lens(0.5) },
    ]);
    asset
}

#[test]
fn a_picture_of_no_given_size_takes_its_cameras_aspect_ratio() {
    assert_eq!(wide().open().options().size, Size { width: 1024, height: 512 });
    let sandbox = Sandbox::new();
    sandbox.write("a.glb", wide().glb());
    sandbox.run(&["render", "a.glb", "--camera", "tall", "-o", "a.png"]);
    let picture = Picture::open(sandbox.path("a.png")).unwrap();
    assert_eq!((picture.width(), picture.height()), (256, 512));
}

#[test]
fn a_picture_of_another_shape_holds_all_that_the_camera_sees() {
    let scene = wide().open();
    for camera in ["wide", "flat"] {
        // The width and height, and the square's left and top edges. It is 4 pixels wide in all.
        for [width, height, left, top] in [[16, 8, 12, 2], [16, 16, 12, 6], [24, 8, 16, 2]] {
            let mut options = scene.options().clone();
            (options.size, options.camera) = (Size { width, height }, Some(camera.into()));
            let frame = scene.render(&options).unwrap();
            for (x, y) in (0..height).flat_map(|y| (0..width).map(move |x| (x, y))) {
                let is_inside = (left..left + 4).contains(&x) && (top..top + 4).contains(&y);
                assert_eq!(frame.color(x, y) == Vec3::ONE, is_inside, "{camera} {width}x{height}");
            }
        }
    }
}

#[test]
fn a_narrow_picture_that_crops_none_of_the_model_keeps_the_cameras_height() {
    let mut asset = wide();
    asset.json["nodes"][1]["translation"] = json!([0.5, 0.5, 1]);
    let with_aspect = render(&asset.open(), 16);
    asset.json["cameras"][0]["perspective"]["aspectRatio"] = Value::Null;
    crate::support::assert_same_bits(&with_aspect, &render(&asset.open(), 16), "the square");
}
