//! Scenes that `cases.py` builds in a real Blender. `ETALON_BLENDER` must be a Python that has `bpy`.

use std::process::Command;

use etalon::glam::Vec3;
use etalon::{Frame, Scene};

use super::assert_refused;
use crate::support::{Run, Sandbox, project};

fn python() -> Command {
    Command::new(
        std::env::var_os("ETALON_BLENDER").expect("ETALON_BLENDER names a Python that has bpy"),
    )
}

fn built(group: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let mut command = python();
    command.arg("-B").arg(project("tests/suite/blender/cases.py")).arg(sandbox.path("")).arg(group);
    let run = Run::of(command.env("PYTHONPATH", project("benches/blender")));
    assert_eq!(run.status, 0, "{run:?}");
    sandbox
}

/// The mean colour of each block of 8×8 pixels.
fn blocks(frame: &Frame) -> Vec<Vec3> {
    let width = frame.width() as usize;
    let mut means = vec![Vec3::ZERO; frame.pixels().len() / 64];
    for (i, pixel) in frame.pixels().iter().enumerate() {
        means[i / width / 8 * (width / 8) + i % width / 8] += Vec3::from_slice(pixel) / 64.0;
    }
    means
}

/// Every scene of a group converts with no warning, and is traced as Cycles renders it: within
/// `tolerance` in each channel's mean, and within three times that in each block.
fn assert_as_in_cycles(group: &str, count: usize, tolerance: f32) -> Sandbox {
    let sandbox = built(group);
    let files = std::fs::read_dir(sandbox.path("")).unwrap().map(|entry| entry.unwrap().path());
    let mut blends: Vec<_> = files.filter(|path| path.extension().unwrap() == "blend").collect();
    blends.sort();
    assert_eq!(blends.len(), count);
    let mut failures = Vec::new();
    for blend in blends {
        let name = blend.file_name().unwrap().to_str().unwrap();
        let run = sandbox.run(&[
            "render", name, "--engine", "trace", "--spp", "256", "--strict", "-o", "ours.pfm",
        ]);
        assert_eq!(run.status, 0, "{run:?}");
        let [ours, theirs] = [sandbox.path("ours.pfm"), blend.with_extension("exr")]
            .map(|path| blocks(&Frame::open(path).unwrap()));
        assert_eq!(ours.len(), theirs.len(), "{name}");
        let [our_mean, mean] =
            [&ours, &theirs].map(|all| all.iter().sum::<Vec3>() / all.len() as f32);
        let bias = (our_mean / mean - 1.0).abs().max_element();
        let errors =
            ours.iter().zip(&theirs).map(|(a, b)| ((a - b).abs() / b.max(mean)).max_element());
        let worst = errors.fold(0.0, f32::max);
        println!(
            "{name}: {:.2}% in the mean, {:.2}% in the worst block",
            100.0 * bias,
            100.0 * worst
        );
        if !(bias < tolerance && worst < 3.0 * tolerance) {
            failures.push(name.to_owned());
        }
    }
    assert!(failures.is_empty(), "{failures:?}");
    sandbox
}

#[test]
#[ignore = "needs Blender"]
fn lamps_are_as_in_cycles() {
    assert_as_in_cycles("lamps", 14, 0.015);
}

#[test]
#[ignore = "needs Blender"]
fn worlds_and_cameras_are_as_in_cycles() {
    assert_as_in_cycles("views", 7, 0.015);
}

#[test]
#[ignore = "needs Blender"]
fn materials_are_as_in_cycles() {
    assert_as_in_cycles("materials", 15, 0.03);
}

#[test]
#[ignore = "needs Blender"]
fn objects_are_as_cycles_renders_them() {
    let sandbox = assert_as_in_cycles("objects", 1, 0.015);
    let scene = Scene::open(sandbox.path("objects.blend")).unwrap();
    assert_eq!(scene.units(), 0.01);
    assert_eq!(
        Vec::from_iter(scene.lights().iter().map(|light| &light.name)),
        ["Bulb", "Bulb", "Sun"]
    );
    let named =
        |name: &str| Vec::from_iter(scene.objects().iter().filter(|object| object.name == name));
    assert_eq!(
        ["Hidden", "Only rendered", "Text", "Part"].map(|name| named(name).len()),
        [0, 1, 1, 2]
    );
    assert_eq!(["Smooth", "Array"].map(|name| named(name)[0].mesh.triangles.len()), [192, 24]);
    assert!(std::sync::Arc::ptr_eq(&named("Part")[0].mesh, &named("Part")[1].mesh));

    // As a part of another scene, it is as bright at any scale.
    let render = |keys: &str| {
        let objects = format!("objects = [{{ mesh = 'objects.blend', lights = true, {keys} }}]");
        sandbox.write("part.toml", objects + "\nimage = { width = 16, height = 16 }");
        let run = sandbox.run(&["render", "part.toml", "--engine", "trace", "-o", "part.pfm"]);
        assert!(run.stderr.contains("does not bring its world"), "{run:?}");
        blocks(&Frame::open(sandbox.path("part.pfm")).unwrap())
    };
    for (a, b) in render("").into_iter().zip(render("scale = 7, rotate = [20, 30, 40]")) {
        assert!((a / b - 1.0).abs().max_element() < 0.03, "{a} and {b}");
    }
}

#[test]
#[ignore = "needs Blender"]
fn what_is_not_carried_over_is_named() {
    let sandbox = built("warnings");
    let run = sandbox.run(&["convert", "warnings.blend", "-o", "kept.toml"]);
    let kept = std::fs::read_to_string(sandbox.path("kept.toml")).expect(&run.stderr);
    for words in [
        "material `Surface`: the Noise Texture node",
        "the world: the Sky Texture node",
        "material `Fog`: its volume",
        "lost.png` cannot be read",
        "object `Crate` is hidden from shadow rays",
        "lamp `Softbox`: its spread of 60",
        "lamp `Dark` has a negative power",
        "lens shift",
        "view transform `AgX`",
    ] {
        assert!(run.stderr.contains(words) && kept.contains(words), "no `{words}` in {run:?}");
    }
    assert!(
        Scene::open(sandbox.path("kept.toml")).unwrap().objects().iter().all(|o| o.name != "Cloud")
    );
    assert_eq!(
        sandbox.run(&["convert", "warnings.blend", "-o", "strict.toml", "--strict"]).status,
        2
    );
    assert!(!sandbox.path("strict.toml").exists() && !sandbox.path("strict-model.glb").exists());
}

#[test]
#[ignore = "needs Blender"]
fn the_files_scripts_do_not_run_and_its_names_stay_text() {
    let sandbox = built("files");
    let traces = ["script-ran", "driver-ran"].map(|name| sandbox.path(name));
    traces.iter().for_each(|path| _ = std::fs::remove_file(path));
    let scene = Scene::open(sandbox.path("script.blend")).unwrap();
    assert_eq!(traces.each_ref().map(|path| path.exists()), [false; 2]);
    assert!(scene.warnings().concat().contains("are not run"), "{:?}", scene.warnings());
    assert_eq!(scene.lights()[0].name, "it's \"]]\n# \\ é");
    // They do run where Blender is told to trust the file.
    let trusting =
        "import bpy, sys; bpy.ops.wm.open_mainfile(filepath=sys.argv[1], use_scripts=True)";
    let run = Run::of(python().args(["-c", trusting]).arg(sandbox.path("script.blend")));
    assert_eq!(traces.map(|path| path.exists()), [true; 2], "{run:?}");
}

#[test]
#[ignore = "needs Blender"]
fn a_kept_conversion_is_the_same_scene_every_time_and_replaces_no_input() {
    let sandbox = built("files");
    let read = |name: &str| std::fs::read(sandbox.path(name)).unwrap();
    for folder in ["a", "b"] {
        let run = sandbox.run(&["convert", "own.blend", "-o", &format!("{folder}/x \"y\".toml")]);
        assert_eq!(run.status, 0, "{run:?}");
    }
    for end in [".toml", "-model.glb", "-world.exr"] {
        assert!(read(&format!("a/x \"y\"{end}")) == read(&format!("b/x \"y\"{end}")), "{end}");
    }
    for (input, output) in [("own.blend", "1.pfm"), ("a/x \"y\".toml", "2.pfm")] {
        assert_eq!(sandbox.run(&["render", input, "-o", output]).status, 0);
    }
    assert!(read("1.pfm") == read("2.pfm"));

    let map = read("own-world.exr");
    assert_refused(
        &sandbox.run(&["convert", "own.blend", "-o", "own.toml"]),
        &["own-world.exr: this is an input"],
    );
    assert!(read("own-world.exr") == map && !sandbox.path("own-model.glb").exists());

    sandbox.write("cut.blend", &read("own.blend")[..5000]);
    assert_refused(&sandbox.run(&["info", "cut.blend"]), &["cut.blend: Blender", "failed: "]);
}

#[test]
#[ignore = "needs Blender"]
fn blender_imports_a_bake_of_lightmaps_with_both_uv_sets() {
    let sandbox = Sandbox::new();
    sandbox.write("patio.toml", crate::bake::lightmaps::PATIO);
    let run = sandbox.run(&[
        "bake",
        "patio.toml",
        "--lightmap",
        "--atlas-size=64",
        "--quality=draft",
        "-o",
        "patio.glb",
    ]);
    assert_eq!(run.status, 0, "{run:?}");
    let files = ["patio.glb", "patio-lightmap-0.exr"].map(|name| sandbox.path(name));
    let run =
        Run::of(python().arg("-B").arg(project("tests/suite/blender/import_bake.py")).args(files));
    let line = run.stdout.lines().find(|line| line.starts_with('{'));
    let found: serde_json::Value =
        serde_json::from_str(line.unwrap_or_else(|| panic!("{run:?}"))).unwrap();
    assert_eq!(found["lightmap"], serde_json::json!([64, true]));
    let meshes = found["meshes"].as_object().unwrap();
    assert_eq!(
        (meshes.len(), &meshes["floor"]["images"]),
        (6, &serde_json::json!([64])),
        "{found}"
    );
    for (name, mesh) in meshes {
        let [own, lightmap]: [[f64; 2]; 2] =
            serde_json::from_value(mesh["uv_ranges"].clone()).unwrap();
        assert_eq!(own, [0.0, 1.0], "{name}");
        assert!(0.0 < lightmap[0] && lightmap[0] < lightmap[1] && lightmap[1] < 1.0, "{name}");
    }
}
