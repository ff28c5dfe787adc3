//! Outputs never replace inputs, and are checked before the work.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use etalon::golden::{self, Options};
use etalon::{Picture, Scene};

use crate::support::{Run, Sandbox};

const CHAIR: &str = "mtllib chair.mtl\nusemtl a\nv 0 0 0\nv 1 0 0\nv 0 1 0\nvt 0 0\nvt 1 0\nvt 0 1\n\
    f 1/1 2/2 3/3\n";
const INPUT: &str = "this is an input";
const SMALL_BAKE: &str = "--atlas-size 64 --quality draft --bounces 0";
/// Flags with which a validation would take hours.
const SLOW: &str = "--size 512x512 --spp 60000 --no-cache";

fn save_image(sandbox: &Sandbox, name: &str) {
    let texels = vec![[200, 0, 0, 255], [0, 200, 0, 255], [0, 0, 200, 255], [200; 4]];
    Picture::new(2, 2, texels).unwrap().save(sandbox.path(name)).unwrap();
}

/// A textured model, `chair.obj`, and a scene file that names it, `chair.toml`.
pub fn with_chair() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("chair.obj", CHAIR);
    sandbox.write("chair.mtl", "newmtl a\nmap_Kd chair.png\n");
    save_image(&sandbox, "chair.png");
    write_scene(&sandbox, "chair.toml", "mesh = 'chair.obj'");
    sandbox
}

fn write_scene(sandbox: &Sandbox, name: &str, object: &str) {
    let head = "version = 1\nimage = { width = 8, height = 8 }\nenvironment = { color = 1 }";
    sandbox.write(name, format!("{head}\n[[objects]]\n{object}\n"));
}

fn write_manifest(sandbox: &Sandbox, cases: &[&str]) {
    let cases = String::from_iter(cases.iter().map(|keys| format!("[[cases]]\n{keys}\n")));
    sandbox.write("golden.toml", format!("version = 1\n{cases}"));
}

/// Every file under `folder` with its content, and every folder.
fn contents(folder: &Path) -> BTreeMap<PathBuf, Option<Vec<u8>>> {
    let mut all = BTreeMap::new();
    for entry in folder.read_dir().unwrap().map(Result::unwrap) {
        let (path, kind) = (entry.path(), entry.file_type().unwrap());
        if kind.is_dir() {
            all.extend(contents(&path));
        }
        all.insert(path.clone(), kind.is_file().then(|| std::fs::read(path).unwrap()));
    }
    all
}

fn run(sandbox: &Sandbox, line: &str) -> Run {
    sandbox.run(&Vec::from_iter(line.split(' ')))
}

#[track_caller]
fn succeed(sandbox: &Sandbox, line: &str) {
    let run = run(sandbox, line);
    assert_eq!(run.status, 0, "{line}: {run:?}");
}

/// The command must fail for this cause, and must change nothing on the disk.
#[track_caller]
fn refuse(sandbox: &Sandbox, line: &str, cause: &str) {
    let before = contents(&sandbox.path(""));
    let run = run(sandbox, line);
    assert!(run.status == 2 && run.stderr.contains(cause), "{line}: {run:?}");
    assert!(contents(&sandbox.path("")) == before, "{line} changed the folder");
}

#[test]
fn no_command_replaces_a_file_of_its_scene() {
    let sandbox = with_chair();
    for line in [
        "render chair.obj -o chair.png",
        "render chair.toml -o chair.mtl --shard 0/2",
        "bake chair.toml -o chair.png --map shaded",
        "bake chair.toml -o chair.obj --shard 0/2",
        "convert chair.toml -o chair.obj",
        "simplify chair.toml -o chair.obj --ratio 0.5",
        "submit render chair.toml -o chair.png --shards 2",
        "diff chair.png chair.png -o chair.png",
    ] {
        refuse(&sandbox, line, INPUT);
    }
}

#[test]
fn every_reader_records_its_files() {
    let sandbox = with_chair();
    sandbox.write("chair.mtl", "newmtl a\nmap_Ks -s 2 2 gloss.png\nnewmtl b\nmap_Kd spare.png\n");
    let shape = "Shape { geometry Box {} appearance Appearance { texture ImageTexture { url \"wood.png\" } } }";
    sandbox.write("proto.wrl", format!("#VRML V2.0 utf8\nPROTO P [] {{ {shape} }}"));
    sandbox.write("part.wrl", "#VRML V2.0 utf8\nEXTERNPROTO P [] \"proto.wrl\"\nP {}");
    sandbox.write("room.wrl", "#VRML V2.0 utf8\nInline { url \"part.wrl\" }");
    sandbox.write("a.bin", [0f32, 0., 0., 1., 0., 0., 0., 1., 0.].map(f32::to_le_bytes).concat());
    sandbox.write(
        "a.gltf",
        r#"{"asset": {"version": "2.0"}, "scenes": [{"nodes": [0]}], "nodes": [{"mesh": 0}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}}]}],
        "accessors": [{"bufferView": 0, "componentType": 5126, "count": 3, "type": "VEC3"}],
        "bufferViews": [{"buffer": 0, "byteLength": 36}], "images": [{"uri": "occlusion.png"}],
        "buffers": [{"uri": "a.bin", "byteLength": 36}]}"#,
    );
    sandbox.write("survey.xyz", "0 0 0\n1 0 0\n0 1 1\n");
    let objects = "[[objects]]\nmesh = 'chair.obj'\n[[objects]]\nmesh = 'room.wrl'\n\
        [[objects]]\nmesh = 'a.gltf'\n[[objects]]\nshape = 'terrain'\npoints = 'survey.xyz'\n\
        [[objects]]\nshape = 'box'\nmaterial = { texture = 'own.png' }";
    sandbox
        .write("all.toml", format!("version = 1\nenvironment = {{ map = 'sky.png' }}\n{objects}"));
    let images = ["gloss.png", "spare.png", "wood.png", "occlusion.png", "own.png", "sky.png"];
    images.iter().for_each(|name| save_image(&sandbox, name));
    for name in images.iter().chain(&["proto.wrl", "part.wrl", "a.bin", "survey.xyz"]) {
        refuse(&sandbox, &format!("render all.toml --size 8x8 --shard 0/1 -o {name}"), INPUT);
    }
    refuse(&sandbox, "bake all.toml -o room.wrl", INPUT);
    refuse(&sandbox, "submit bake all.toml -o part.wrl --shards 2", INPUT);
}

#[test]
fn an_input_is_known_by_any_of_its_paths() {
    let sandbox = with_chair();
    std::fs::hard_link(sandbox.path("chair.png"), sandbox.path("hard.png")).unwrap();
    let refuse_all = |names: &[&str]| {
        for name in names {
            refuse(&sandbox, &format!("render chair.toml -o {name}"), INPUT);
        }
    };
    refuse_all(&["./chair.png", "CHAIR.PNG", "new/../chair.png", "hard.png"]);
    #[cfg(unix)]
    {
        for (link, target) in [("soft.png", "chair.png"), ("here", ".")] {
            std::os::unix::fs::symlink(target, sandbox.path(link)).unwrap();
        }
        refuse_all(&["soft.png", "here/Chair.png"]);
        write_scene(&sandbox, "linked.toml", "shape = 'box'\nmaterial = { texture = 'soft.png' }");
        refuse(&sandbox, "render linked.toml -o Chair.png", "this is an input (soft.png)");
    }
    // The same name in another folder is another file, and an earlier output is no input.
    (0..2).for_each(|_| succeed(&sandbox, "render chair.toml -o out/chair.png"));
}

#[test]
fn a_side_file_that_is_an_input_stops_the_whole_set() {
    let sandbox = with_chair();
    sandbox.write("b.obj", CHAIR);
    std::fs::remove_file(sandbox.path("chair.obj")).unwrap();
    refuse(&sandbox, "convert b.obj -o chair.obj", "chair.mtl: this is an input");
    refuse(&sandbox, "simplify b.obj -o chair.obj --triangles 2,1", "chair.mtl: this is an input");
    for (texture, line) in [
        ("c-texture-1.png", "convert b.obj -o c.obj"),
        ("c-0002.png", "render b.obj -o c.png --frames 4"),
        ("c-right.png", "render b.obj -o c.png --stereo files"),
    ] {
        save_image(&sandbox, texture);
        sandbox.write("chair.mtl", format!("newmtl a\nmap_Kd {texture}\n"));
        refuse(&sandbox, line, &format!("{texture}: {INPUT}"));
    }
}

#[test]
fn a_bake_removes_the_atlases_that_it_supersedes_unless_its_scene_uses_them() {
    let sandbox = with_chair();
    let bake = |input: &str| {
        succeed(&sandbox, &format!("bake {input} -o out/a.wrl {SMALL_BAKE}"));
        let files = contents(&sandbox.path("out")).into_keys();
        Vec::from_iter(files.filter(|path| path.extension().unwrap() == "png"))
    };
    let (first, second) = (bake("chair.toml"), bake("chair.toml --exposure -1"));
    assert!(first.len() == 1 && second.len() == 1 && first != second);
    std::fs::copy(sandbox.path("out/a.wrl"), sandbox.path("out/copy.wrl")).unwrap();
    let third = bake("out/copy.wrl --exposure -1");
    assert!(third.len() == 2 && third.contains(&second[0]), "{third:?}");
}

#[test]
fn update_refuses_a_golden_that_is_an_input_of_any_case() {
    let sandbox = with_chair();
    write_scene(&sandbox, "box.toml", "shape = 'box'\nmaterial = { color = 0.2 }");
    write_manifest(&sandbox, &["scene = 'chair.toml'"]);
    refuse(&sandbox, "golden update .", "give the case another `name`");
    let before = contents(&sandbox.path(""));
    let error = golden::update(sandbox.path(""), &Options::default(), &|_| {}).unwrap_err();
    assert_eq!(error.file(), Some(&*sandbox.path("chair.png")));
    assert!(contents(&sandbox.path("")) == before);

    let named_chair = "scene = 'box.toml'\nname = 'chair'";
    write_manifest(&sandbox, &[named_chair, "scene = 'chair.toml'\nname = 'later'"]);
    refuse(&sandbox, "golden update .", INPUT);
    refuse(&sandbox, "golden update . --case chair", INPUT);
    write_manifest(&sandbox, &[named_chair, "scene = 'box.toml'\nimage = 'chair.png'"]);
    refuse(&sandbox, "golden update .", INPUT);
}

#[test]
fn prune_spares_textures_and_reports_spare_the_manifest_and_the_goldens() {
    let sandbox = with_chair();
    write_manifest(&sandbox, &["scene = 'chair.toml'\nname = 'seat'"]);
    save_image(&sandbox, "old.png");
    let summary = run(&sandbox, "golden update . --prune --json").json();
    assert!(summary["pass"] == true && summary["pruned"] == serde_json::json!(["old.png"]));
    assert!(sandbox.path("chair.png").exists());
    for name in ["golden.toml", "seat.png", "chair.toml", "chair.mtl"] {
        refuse(&sandbox, &format!("golden check . --junit {name}"), INPUT);
        refuse(&sandbox, &format!("golden update . --force --junit {name}"), INPUT);
        let summary = golden::check(sandbox.path(""), &Options::default(), &|_| {}).unwrap();
        assert!(summary.write_junit(sandbox.path(name)).unwrap_err().cause().contains(INPUT));
    }
    save_image(&sandbox, "seat.actual.png");
    sandbox.write("chair.mtl", "newmtl a\nmap_Kd seat.actual.png\n");
    refuse(&sandbox, "golden update . --force --failures .", "seat.actual.png: this is an input");
}

#[test]
fn a_program_may_save_over_what_it_has_opened() {
    let sandbox = with_chair();
    write_manifest(&sandbox, &["scene = 'chair.toml'\nname = 'seat'"]);
    golden::update(sandbox.path(""), &Options::default(), &|_| {}).unwrap();
    let (scene, texture) =
        (Scene::open(sandbox.path("chair.toml")).unwrap(), sandbox.path("chair.png"));
    assert_eq!(Picture::open(&texture).unwrap().width(), 2);

    scene.render(scene.options()).unwrap().save(&texture, Default::default()).unwrap();
    assert_eq!(Picture::open(&texture).unwrap().width(), 8);
}

#[test]
fn an_output_that_cannot_be_written_stops_every_command_before_its_work() {
    let sandbox = with_chair();
    sandbox.write("file", "");
    sandbox.write("taken/report/index.html/keep", "");
    let hours = "render = { engine = 'trace', size = '2000x2000', spp = 1000000 }";
    write_manifest(&sandbox, &[&format!("scene = 'chair.toml'\nname = 'file/seat'\n{hours}")]);
    // Where a command names an absent input, the output's error shows that it came first.
    for line in [
        "bake absent.toml -o file/a.wrl",
        "bake absent.toml -o file/a.png --map shaded",
        &format!("bake absent.toml -o {}.glb", "long".repeat(80)),
        &format!("validate chair.toml chair.obj --report file {SLOW}"),
        &format!("validate chair.toml --sweep 64 --report taken/report {SLOW}"),
        "convert absent.obj -o file/a.obj",
        "convert absent.blend -o file/a.toml",
        "simplify absent.obj -o file/a.obj --ratio 0.5",
        "merge absent -o file/a.png",
        "diff absent.png absent.png -o file/a.png",
        "pack chair.png -o file/a.etq",
        "golden update .",
        "golden check . --junit file/a.xml",
        "golden check . --report file",
        "golden check . --failures file",
        "demo -o taken",
        "lessons -o file/course",
    ] {
        refuse(&sandbox, line, "cannot write");
    }
    // The check itself makes no folder.
    refuse(&sandbox, "bake absent.toml -o new/a.wrl", "absent.toml: cannot read");
}

#[cfg(unix)]
#[test]
fn an_output_does_not_take_the_place_of_a_pipe() {
    let sandbox = with_chair();
    assert!(
        std::process::Command::new("mkfifo").arg(sandbox.path("a.png")).status().unwrap().success()
    );
    refuse(&sandbox, "render chair.toml -o a.png", "cannot write: not a regular file");
}
