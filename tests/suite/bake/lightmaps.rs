//! `bake --lightmap`: the light, the meshes and the files.

use etalon::options::Engine;
use etalon::validate::{self, Severity};

use super::*;
use crate::support::Sandbox;

/// A tiled floor, two instances, a screen that is lit on both sides, and light of every kind.
pub(crate) const PATIO: &str = r#"
camera = { position = [1.1, 1.9, 2.2], look_at = [0, 0.1, 0], fov = 40 }
environment = { color = [0.15, 0.2, 0.3] }
lights = [
  { type = "directional", direction = [0.6, -1, -0.3], irradiance = [2, 1.8, 1.4] },
  { type = "point", position = [1, 1.2, 0.6], intensity = [0.6, 0.3, 0.2] },
]
[[objects]]
name = "floor"
shape = "plane"
size = [6, 6]
material.texture = { procedural = "bricks", size = 64, repeats = [3, 2], rotation = 30, offset = [0.1, 0.3] }
[[objects]]
name = 'crate "</a>" \ é'
shape = "box"
size = [0.4, 0.4, 0.4]
translate = [-0.7, 0.2, 0.3]
repeat = { count = 2, translate = [1.4, 0, 0] }
material = { law = "ggx", color = [0.2, 0.5, 0.8], roughness = 0.8 }
[[objects]]
name = "screen"
shape = "plane"
size = [0.7, 1]
rotate = [0, 0, 90]
translate = [0, 0.35, -0.2]
[[objects]]
name = "lantern"
shape = "box"
size = [0.15, 0.15, 0.15]
translate = [0.3, 0.3, 0.7]
material = { color = 0, emission = [4, 3, 1] }
[[objects]]
name = "sign"
shape = "plane"
size = [0.4, 0.4]
translate = [-0.3, 0.05, 0.8]
material = { law = "unlit", texture = { procedural = "checks", size = 16, repeats = 2 } }
"#;

pub(crate) fn lightmap_options(atlas_size: u32) -> BakeOptions {
    let mut options = draft(atlas_size);
    options.lightmap = true;
    options
}

#[test]
fn a_lightmap_is_irradiance_over_pi_at_any_brightness_in_both_of_its_files() {
    for light in [0.7, 3e-6, 900.0, 2e6] {
        let sun = SUN.replace("3.14159265", &format!("{:e}", light * std::f32::consts::PI));
        let (bake, sandbox) =
            (baked(&scene(&[&sun, FLOOR]), &lightmap_options(16)), Sandbox::new());
        bake.save(sandbox.path("floor.glb")).unwrap();
        let exr = Frame::open(sandbox.path("floor-lightmap-0.exr")).unwrap();
        // The underside is black.
        assert!((range(&exr).1 / light - 1.0).abs() < 1e-3, "{:?}, not {light}", range(&exr));
        assert_eq!(bake.lightmaps().collect::<Vec<_>>(), [exr]);
        let export = Scene::open(sandbox.path("floor.glb")).unwrap();
        assert_constant(&view(&export, Vec3::Y, Vec3::NEG_Y, 1.9, 4), light / 2.0, light / 400.0);
        let advises = bake.summary().warnings.iter().any(|text| text.contains("`--exposure`"));
        assert_eq!(advises, light > 2.0);
    }
}

#[test]
fn a_texture_stays_sharp_and_takes_no_texels() {
    let floor = FLOOR.replace(
        "color = 0.5",
        "texture = { procedural = 'checks', size = 64, repeats = 9, rotation = 20 }",
    );
    let source = scene(&[SUN, &floor]);
    let bake = baked(&source, &lightmap_options(128));
    let plain = baked(&scene(&[SUN, FLOOR]), &lightmap_options(128));
    assert_eq!(bake.summary().atlas_size, plain.summary().atlas_size);
    let seen = [&source, &bake.to_scene().unwrap()].map(|s| view(s, Vec3::Y, Vec3::NEG_Y, 0.5, 32));
    assert!(range(&seen[0]).1 - range(&seen[0]).0 > 0.7);
    assert_alike(&seen, 0.005);
}

#[test]
fn indirect_light_leaves_the_lamps_to_the_viewer_and_keeps_the_sky() {
    let lamps = "[[lights]]\ntype = 'point'\nposition = [0.5, 1, 0]\nintensity = [1, 2, 3]\nname = 'bulb'\n\
        [[lights]]\ntype = 'spot'\nposition = [0, 2, 1]\nlook_at = [0, 0, 0]\nintensity = 4\ninner_angle = 70\nouter_angle = 80";
    let source = scene(&["environment = { color = 0.25 }", SUN, lamps, FLOOR]);
    let mut options = lightmap_options(16);
    options.lightmap_holds = LightmapContent::Indirect;
    let bake = baked(&source, &options);
    assert_constant(&bake.lightmaps().next().unwrap(), 0.25, 0.004);
    let export = bake.to_scene().unwrap();
    assert_eq!((export.lights().len(), bake.summary().warnings.len()), (3, 0));
    assert_alike(&[&source, &export].map(|s| view(s, Vec3::Y * 3.0, Vec3::NEG_Y, 1.9, 8)), 0.004);
}

#[test]
fn a_lamp_that_gltf_lacks_is_named_and_keeps_its_power() {
    let panel = "[[lights]]\ntype = 'area'\nname = 'panel'\nposition = [0, 4, 0]\ndirection = [0, -1, 0]\nsize = [0.1, 0.2]\nradiance = 800";
    let mut options = lightmap_options(16);
    options.lightmap_holds = LightmapContent::Indirect;
    let bake = baked(&scene(&[panel, FLOOR]), &options);
    assert!(
        bake.summary().warnings.iter().any(|w| w.contains("area lights") && w.contains("`panel`"))
    );
    // 800 × 0.02 m² at 4 m, on an albedo of 0.5.
    assert_constant(&from_above(&bake, 1.0, 0.1, 2), 0.5 / std::f32::consts::PI, 0.002);
}

#[test]
fn each_instance_and_each_side_has_its_own_light() {
    let cards = "camera = { position = [0, 0.5, 3], look_at = [0, 0, 0] }\n\
        [[lights]]\ntype = 'directional'\ndirection = [0, 1, 0]\nirradiance = 0.78539816\n\
        [[objects]]\nname = 'card'\nshape = 'plane'\nmaterial = { color = 0.5, emission = 0.25 }\n\
        instances = [{ translate = [-1, 0, 0] }, { translate = [1, 0, 0], scale = [1, -1, 1] }]";
    let export = baked(&scene(&[cards, SUN]), &lightmap_options(32)).to_scene().unwrap();
    assert!(export.objects().iter().all(|object| object.name == "card"));
    // The mirrored card faces down, and only a front glows.
    for (x, y, expected) in
        [(-1.0, 1.0, 0.75), (-1.0, -1.0, 0.125), (1.0, 1.0, 0.5), (1.0, -1.0, 0.375)]
    {
        assert_constant(
            &view(&export, Vec3::new(x, y, 0.0), Vec3::NEG_Y * y, 0.9, 4),
            expected,
            0.004,
        );
    }
}

#[test]
fn an_emitter_does_not_light_its_bake_a_second_time() {
    let lamp = "[[objects]]\nshape = 'plane'\nrotate = [180, 0, 0]\ntranslate = [0, 1, 0]\nmaterial = { color = 0, emission = 4 }";
    let export = baked(&scene(&[lamp, FLOOR]), &lightmap_options(64)).to_scene().unwrap();
    for engine in [Engine::Raster, Engine::Trace] {
        let mut options = RenderOptions::default();
        (options.size, options.engine, options.spp) =
            (Size { width: 2, height: 2 }, engine, Some(16));
        let renderer = Renderer::new(&export, &options).unwrap();
        let towards = |y: f32| {
            let mut camera = Camera::new(Vec3::Y * 0.5, Vec3::Y * y);
            (camera.up, camera.projection) = (Vec3::Z, Projection::Orthographic(0.05));
            renderer.frame(&camera, &|_| {}).unwrap()
        };
        // The form factor of a unit square, one unit above a point, is 0.2395.
        assert_constant(&towards(0.0), 0.5 * 4.0 * 0.2395, 0.02);
        assert_constant(&towards(1.0), 4.0, 1e-4);
    }
}

#[test]
fn validate_passes_both_kinds_in_several_atlases_with_no_flag() {
    let (patio, sandbox) = (scene(&[PATIO]), Sandbox::new());
    let mut judging = validate::Options::default();
    (judging.size, judging.spp, judging.views) =
        (Some(Size { width: 48, height: 36 }), 16, Some(1));
    for holds in [LightmapContent::All, LightmapContent::Indirect] {
        let mut options = lightmap_options(128);
        (options.atlases, options.lightmap_holds, options.threshold) = (Some(2), holds, 0.0);
        let bake = baked(&patio, &options);
        bake.save(sandbox.path("patio.glb")).unwrap();
        let verdict =
            validate::validate(&patio, sandbox.path("patio.glb"), &judging, &|_| {}).unwrap();
        assert!(verdict.pass && verdict.warnings.is_empty(), "{verdict} {:?}", verdict.warnings);
        assert!(verdict.findings.iter().all(|finding| finding.severity != Severity::Error));
        assert_eq!((verdict.atlases.len(), bake.lightmaps().len()), (2, 2));
        let export = bake.to_scene().unwrap();
        for object in patio.objects() {
            assert!(
                export.objects().iter().any(|kept| kept.name == object.name),
                "{}",
                object.name
            );
        }
    }
}

#[test]
fn the_command_lists_its_files_and_refuses_before_it_bakes() {
    let sandbox = Sandbox::new();
    let sky = Frame::new(2, 1, vec![[1.0; 4]; 2]).unwrap();
    sky.save(sandbox.path("sky-lightmap-0.exr"), Default::default()).unwrap();
    sandbox.write("a.toml", format!("environment = {{ map = 'sky-lightmap-0.exr' }}\n{FLOOR}"));
    let run = |flags: &str| {
        sandbox.run(&format!("bake a.toml --quality draft {flags}").split(' ').collect::<Vec<_>>())
    };
    for (flags, cause) in [
        ("--lightmap -o a.wrl", "must end in .glb"),
        ("--lightmap -o sky.glb", "this is an input"),
        ("--lightmap -o a.glb --mesh-error 0.1", "keeps every triangle"),
        ("--lightmap-holds indirect -o a.glb", "--lightmap"),
    ] {
        let refused = run(flags);
        assert!(refused.status == 2 && refused.stderr.contains(cause), "{refused:?}");
    }
    assert!(run("--lightmap --dry-run -o a.glb").stdout.contains("of 1024x1024"));
    assert_eq!(BakeOptions::for_lightmaps().atlas_size, 1024);
    assert_eq!(sandbox.path("").read_dir().unwrap().count(), 2);
    let files = &run("--lightmap --atlas-size 16 --json -o a.glb").json()["files"];
    assert_eq!(files, &serde_json::json!(["a.glb", "a-lightmap-0.exr"]));
}
