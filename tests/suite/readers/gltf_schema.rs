//! Every spelling that glTF's schema allows is read, and what is skipped or wrong is named plainly.

use serde_json::json;

use super::gltf::Asset;
use super::*;

/// The plain asset's text, with the first `old` replaced.
fn respelt(old: &str, new: &str) -> String {
    let text = Asset::new().embedded();
    assert!(text.contains(old), "{old}");
    text.replacen(old, new, 1)
}

#[test]
fn valid_spellings_read_as_the_plain_one() {
    let expected = triangles(&Asset::new().open());
    let deep = format!(r#""mesh":0,"extras":{}{}"#, "[".repeat(999), "]".repeat(999));
    for (old, new) in [
        (r#""count":4"#, r#""count":4.0"#),
        (r#""byteLength":48"#, r#""byteLength":4.8E+1"#),
        (r#""componentType":5126"#, r#""componentType":5126.000"#),
        (r#""mesh":0"#, r#""mesh":0e5"#),
        (r#""mesh":0"#, r#""extras":"a \" } note","mesh":0"#),
        (r#""mesh":0"#, r#""mesh":0 , "extras":[1e999,{"extensions":{"A_b":{}}}] "#),
        (r#""mesh":0"#, &deep),
        (r#""mesh":0"#, r#""mesh":7,"mesh":0"#),
        (r#""mesh":0"#, r#""camera":null,"mesh":0,"name":null"#),
        (r#""mesh":0"#, r#""mesh":0,"name":"\ud83d \ud83d\ude00 \\ud83d""#),
        (r#""version":"2.0""#, r#""version":"2.0","extras":true"#),
        (r#"{"nodes":[0]}"#, r#"{"nodes":[0]},{},{"name":"empty"},{"extras":1}"#),
        (r#""accessors""#, r#""animations":[ ],"accessors""#),
        (r#""}]}"#, r#""},{"byteLength":4}]}"#),
    ] {
        let scene = Scene::from_bytes(respelt(old, new), "a.gltf").expect(new);
        assert_warns(&scene, &[]);
        assert_eq!(triangles(&scene), expected, "{new}");
    }
}

#[test]
fn unknown_chunks_are_ignored() {
    let mut glb = Asset::new().glb();
    let binary = glb.len() - 48 - 8;
    for at in [glb.len(), binary] {
        glb.splice(at..at, *b"\x04\0\0\0NOTEtext");
        let length = (glb.len() as u32).to_le_bytes();
        glb[8..12].copy_from_slice(&length);
        assert_eq!(open("a.glb", &glb).triangle_count(), 2);
    }
}

#[test]
fn what_is_skipped_is_a_warning() {
    let mut asset = Asset::new().morphed();
    let target = json!({ "path": "pointer", "extensions": { "KHR_animation_pointer": { "pointer": "/a" } } });
    asset.json["animations"] = json!([{ "channels": [{ "sampler": 0, "target": target }] }]);
    asset.json["extensionsRequired"] = json!(["KHR_animation_pointer"]);
    asset.json["scenes"] = json!([{ "nodes": [0] }, { "nodes": [0] }]);
    asset.primitive()["targets"][0]["COLOR_0"] = 0.into();
    let no_positions = json!({ "attributes": { "NORMAL": 0 } });
    asset.json["meshes"][0]["primitives"].as_array_mut().unwrap().push(no_positions);
    let parts =
        ["KHR_animation_pointer", "animations", "scenes", "morphs of colours", "without POSITION"];
    assert_warns(&asset.open(), &parts);
}

#[test]
fn an_error_has_its_line_and_speaks_of_json() {
    for (new, cause) in [
        (r#""mesh":0,"name":[]"#, "type: array, expected a string (column"),
        (r#""mesh":0,"scale":[1,1,"1"]"#, "expected a number (column"),
        (r#""mesh":0,"extensions":3"#, "expected an object (column"),
    ] {
        let text = respelt(r#""mesh":0"#, &format!("\"extras\":[\n\n],{new}"));
        assert_refused("a.gltf", text, Some(3), cause);
    }
    assert_refused("a.gltf", respelt(r#""count":4"#, r#""count":4.5"#), Some(1), "a whole number");
    let hidden = respelt(r#""mesh":0"#, r#""extensions":{"KHR_node_visibility":0}"#);
    assert_refused(
        "a.gltf",
        hidden,
        None,
        "`KHR_node_visibility` is not valid: invalid type: integer `0`, expected an object",
    );
}
