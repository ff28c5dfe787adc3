//! .blend files: against Cycles, and with no Blender or a failing one.

mod cycles;
#[cfg(unix)]
mod mock;

use std::ffi::OsStr;
use std::process::Command;

use crate::support::{Run, Sandbox};

/// Runs `etalon` with these variables changed. An empty one counts as unset.
fn run_with(sandbox: &Sandbox, variables: &[(&str, &OsStr)], arguments: &[&str]) -> Run {
    let mut command = Command::new(env!("CARGO_BIN_EXE_etalon"));
    Run::of(command.envs(variables.iter().copied()).args(arguments).current_dir(sandbox.path("")))
}

fn assert_refused(run: &Run, words: &[&str]) {
    assert_eq!(run.status, 2, "{run:?}");
    for word in words {
        assert!(run.stderr.contains(word), "no `{word}` in {run:?}");
    }
}

#[test]
fn with_no_blender_the_message_gives_the_way_by_hand() {
    let sandbox = Sandbox::new();
    sandbox.write("room.blend", "BLENDER-v405");
    sandbox.write("scene.toml", "objects = [{ mesh = 'room.blend' }]");
    for (stated, cause) in [("", "no `blender` on the PATH"), ("./absent", "`./absent`")] {
        let folder = sandbox.path("");
        let variables = [("ETALON_BLENDER", stated.as_ref()), ("PATH", folder.as_os_str())];
        for input in ["room.blend", "scene.toml"] {
            let run = run_with(&sandbox, &variables, &["info", input]);
            assert_refused(
                &run,
                &["room.blend: ", cause, "ETALON_BLENDER", "glTF", "lights = true"],
            );
        }
    }
}

#[test]
fn what_is_no_blend_is_refused_without_blender() {
    let sandbox = Sandbox::new();
    for (name, content, cause) in [
        ("a.blend", "", "empty"),
        ("b.BLEND", "version https://git-lfs.github.com/spec/v1", "git lfs pull"),
        ("c.blend", "solid cube", "not a .blend"),
        ("d.blend1", "BLENDER-v405", "must end in .blend"),
    ] {
        sandbox.write(name, content);
        assert_refused(&sandbox.run(&["info", name]), &[name, cause]);
    }
    sandbox.write("e.obj", "v 0 0 0");
    assert_refused(&sandbox.run(&["convert", "e.obj", "-o", "e.toml"]), &["only a .blend"]);
}

/// This is how a conversion states Blender's Diffuse BSDF.
#[test]
fn a_gltf_dielectric_with_no_specular_lobe_is_lambertian() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "a.bin",
        [0f32, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0].map(f32::to_le_bytes).concat(),
    );
    for (metallic, specular, is_lambertian) in
        [(0.0, 0.0, true), (0.0, 0.5, false), (1.0, 0.0, false)]
    {
        let model = serde_json::json!({
            "asset": { "version": "2.0" },
            "scenes": [{ "nodes": [0] }],
            "nodes": [{ "mesh": 0 }],
            "meshes": [{ "primitives": [{ "attributes": { "POSITION": 0 }, "material": 0 }] }],
            "accessors": [{ "bufferView": 0, "componentType": 5126, "count": 3, "type": "VEC3" }],
            "bufferViews": [{ "buffer": 0, "byteLength": 36 }],
            "buffers": [{ "uri": "a.bin", "byteLength": 36 }],
            "materials": [{
                "pbrMetallicRoughness": { "metallicFactor": metallic },
                "extensions": { "KHR_materials_specular": { "specularFactor": specular } },
            }],
        });
        let scene = etalon::Scene::from_bytes(model.to_string(), sandbox.path("a.gltf")).unwrap();
        assert_eq!(scene.materials()[0].law == etalon::scene::Law::Lambert, is_lambertian);
        assert!(scene.warnings().is_empty(), "{:?}", scene.warnings());
    }
}
