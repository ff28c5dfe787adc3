//! What `validate` measures, what it does not blame, and its command line.

use etalon::Scene;
use etalon::glam::{Vec2, Vec3};
use etalon::options::Size;
use etalon::validate::{Kind, Options, Verdict, validate, validate_scene};

use super::room::{
    BAKED, EditableBake, ROOM, ROOM_BAKE, SCENE, Triangle, first_error, judge, options,
};
use super::scenes::scene;
use crate::support::{Sandbox, on_threads};

/// A square of albedo ½ under a sky of radiance 0.8, seen askew. Its radiance is exactly 0.4.
fn lone_square(material: &str, more: &str) -> String {
    format!(
        "version = 1\nenvironment = {{ color = 0.8 }}\n{more}
        camera = {{ position = [0.8, 0.6, 3], look_at = [0, 0, 0], up = [0.3, 1, 0], fov = 60 }}
        [[objects]]\nvertices = [[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]]\nfaces = [[0, 1, 2, 3]]
        material = {{ color = 0.5, {material} }}"
    )
}

/// The square's two triangles as two charts, each 8 texels a side, with `gap` texels between them
/// along u, in an atlas of 32×16 that holds the level of 0.4 everywhere.
fn exact_bake(gap: f32) -> EditableBake {
    let triangle = |corners: [Vec2; 3], left: f32| Triangle {
        corners: corners.map(|c| (c * 2.0 - 1.0).extend(0.0)),
        uvs: corners.map(|c| (c * 8.0 + Vec2::new(left, 4.0)) / Vec2::new(32.0, 16.0)),
        chart: 0,
    };
    let triangles = vec![
        triangle([Vec2::ZERO, Vec2::X, Vec2::ONE], 4.0),
        triangle([Vec2::ZERO, Vec2::ONE, Vec2::Y], 12.0 + gap),
    ];
    EditableBake { triangles, width: 32, texels: vec![Vec3::splat(170.0); 512], owners: Vec::new() }
}

fn judge_square(text: &str, baked: &EditableBake, spp: u32) -> Verdict {
    let mut options = options();
    (options.views, options.spp, options.cache) = (Some(1), spp, None);
    baked.judge(&scene(text), &options)
}

#[test]
fn a_reference_is_traced_to_a_floor_of_one_fiftieth_unless_its_samples_are_given() {
    let mut options = Options::default();
    (options.size, options.views) = (Some(Size { width: 32, height: 32 }), Some(1));
    let guided = BAKED.judge(&SCENE, &options);
    assert!(guided.pass && guided.overall.noise_floor < 0.02, "{guided}");
    options.spp = 128;
    let plain = BAKED.judge(&SCENE, &options);
    let bias = guided.overall.luminance_bias - plain.overall.luminance_bias;
    assert!(bias.abs() < 0.01, "{guided}\n{plain}");
    for (a, b) in guided.lights.iter().zip(&plain.lights) {
        assert!((a.share - b.share).abs() < 0.02, "{guided}\n{plain}");
    }
}

#[test]
fn an_exact_bake_scores_the_noise_floor_however_noisy_the_reference_is() {
    // A slope along x leaves the square's irradiance as it is, and makes its samples differ.
    let sloped = "coefficients = [2.83592, 0, 0, 1.2, 0, 0, 0, 0, 0], background = 0.8";
    let scene = lone_square("", "").replace("color = 0.8", sloped);
    let [rough, fine] = [4, 64].map(|spp| judge_square(&scene, &exact_bake(4.0), spp));
    assert!(rough.overall.noise_floor > 1.5 * fine.overall.noise_floor, "{rough}\n{fine}");
    for verdict in [&rough, &fine] {
        assert!(verdict.pass && verdict.overall.flip_above_floor() < 0.005, "{verdict}");
        assert!(
            verdict.overall.luminance_bias.abs() < 0.005 && verdict.overall.depth_mismatch == 0.0
        );
    }
    assert!(fine.overall.edge_aliasing > 0.001, "{fine}");
}

#[test]
fn a_noisy_reference_is_not_blamed_on_a_clean_bake() {
    let mut options = options();
    options.spp = 2;
    let noisy = BAKED.judge(&SCENE, &options);
    assert!(noisy.pass && noisy.overall.flip > 0.05, "{noisy}");
    assert!((noisy.overall.noise_floor / noisy.overall.flip - 1.0).abs() < 0.2, "{noisy}");
}

#[test]
fn highlights_and_mirrors_are_measured_and_not_blamed() {
    let lamp = "lights = [{ type = \"point\", position = [-0.8, -0.6, 3], intensity = 0.2 }]";
    for law in [
        "law = \"phong\", specular = 0.3, exponent = 200, normalized = true",
        "law = \"mirror\", reflectance = 0.9",
    ] {
        let verdict = judge_square(&lone_square(law, lamp), &exact_bake(4.0), 16);
        assert!(verdict.pass && verdict.overall.view_dependent > 0.02, "{law}\n{verdict}");
    }
    let mut dark = exact_bake(4.0);
    dark.texels.fill(Vec3::splat(80.0));
    assert!(!judge_square(&lone_square("law = \"phong\", specular = 0.1", lamp), &dark, 16).pass);
}

#[test]
fn the_audit_gives_the_figures_of_a_known_layout() {
    let mut baked = exact_bake(4.0);
    // The right half, which holds the second chart, is white.
    (0..512).filter(|i| i % 32 >= 14).for_each(|i| baked.texels[i] = Vec3::splat(255.0));
    let audit = judge_square(&lone_square("", "units = 0.5"), &baked, 2).atlases.remove(0);
    assert_eq!(
        (audit.charts, audit.utilization, audit.overlap),
        (2, Some(64.0 / 512.0), Some(0.0))
    );
    assert_eq!((audit.gutter, audit.texels_per_metre), (Some(2.0), [8.0; 3]));
    assert!(
        (audit.seam_step.unwrap() - 85.0).abs() < 0.1
            && (audit.clipped.unwrap() - 0.5).abs() < 0.07,
        "{audit:?}"
    );
    // Shared texels that hold the right colour for both surfaces are no fault.
    let shared = judge_square(&lone_square("", ""), &exact_bake(-12.0), 16);
    assert!(shared.pass && shared.atlases[0].overlap == Some(0.0), "{shared}");
    let shared = judge_square(&lone_square("", ""), &exact_bake(-4.0), 16);
    assert!(shared.pass && shared.atlases[0].overlap.unwrap() > 0.2, "{shared}");
}

#[test]
fn chosen_views_cover_more_than_the_camera_and_the_verdict_is_the_same_on_any_threads() {
    let sandbox = Sandbox::new();
    let export = BAKED.save(&sandbox);
    let [one, seven] = [1, 7].map(|threads| on_threads(threads, || judge(&export)));
    assert_eq!(serde_json::json!(one), serde_json::json!(seven));
    let names: Vec<&str> = one.views.iter().map(|view| view.name.as_str()).collect();
    assert_eq!(names, ["camera 1", "wide 1", "near 1", "grazing 1"]);
    let mut options = options();
    options.views = Some(1);
    let alone = validate(&SCENE, &export, &options, &|_| {}).unwrap();
    assert!(
        0.5 < alone.coverage && alone.coverage < one.coverage && one.coverage <= 1.0,
        "{alone}\n{one}"
    );
}

#[test]
fn a_bake_in_memory_gets_the_figures_of_its_saved_file() {
    let (sandbox, baked) = (Sandbox::new(), &*ROOM_BAKE);
    baked.save(sandbox.path("room.glb")).unwrap();
    let (saved, export) = (judge(&sandbox.path("room.glb")), baked.to_scene().unwrap());
    let in_memory = validate_scene(&SCENE, &export, &options(), &|_| {}).unwrap();
    assert!(in_memory.pass && in_memory.warnings.is_empty(), "{in_memory}");
    assert_eq!(in_memory.atlases[0].name, "texture 1");
    assert_eq!(in_memory.atlases[0].charts, saved.atlases[0].charts);
    let [ours, theirs] = [in_memory, saved].map(|verdict| serde_json::json!(verdict.overall));
    for (key, expected) in theirs.as_object().unwrap() {
        // glTF stores 1 − v, which rounds the last bits of the UVs.
        let [found, expected] = [&ours[key], expected].map(|value| value.as_f64().unwrap());
        assert!((found - expected).abs() <= 1e-4 + 0.005 * expected.abs(), "{ours}\n{theirs}");
    }
    let mut darker = export.to_draft();
    darker.materials.iter_mut().for_each(|material| material.color *= 0.5);
    let verdict = validate_scene(&SCENE, &darker.build().unwrap(), &options(), &|_| {}).unwrap();
    assert!((first_error(Kind::Exposure, verdict).size + 1.0).abs() < 0.1);
}

#[test]
fn references_are_cached_by_content() {
    let (sandbox, mut options) = (Sandbox::new(), options());
    let export = exact_bake(4.0).save(&sandbox);
    (options.views, options.spp, options.cache) = (Some(1), 2, Some(sandbox.path("cache")));
    let run = |name: &str, text: &str| {
        let traced = std::sync::atomic::AtomicBool::new(false);
        let note = |step: etalon::Step| {
            traced.fetch_or(step.stage == "reference", std::sync::atomic::Ordering::Relaxed);
        };
        let verdict =
            validate(&Scene::open(sandbox.write(name, text)).unwrap(), &export, &options, &note);
        (traced.into_inner(), verdict.unwrap().overall.flip)
    };
    let scene = lone_square("", "");
    let (traced, flip) = run("a.toml", &scene);
    assert!(traced);
    assert_eq!(run("renamed.toml", &format!("# A comment.\n{scene}")), (false, flip));
    assert!(run("a.toml", &scene.replace("[1, 1, 0]", "[1, 1.001, 0]")).0);
    for file in std::fs::read_dir(sandbox.path("cache")).unwrap().map(|file| file.unwrap().path()) {
        let mut bytes = std::fs::read(&file).unwrap();
        bytes[5000] ^= 1;
        std::fs::write(file, bytes).unwrap();
    }
    assert_eq!(run("a.toml", &scene), (true, flip));
}

#[test]
fn the_command_tells_faults_from_bad_input() {
    let sandbox = Sandbox::new();
    sandbox.write("s.toml", lone_square("", ""));
    let mut baked = exact_bake(4.0);
    let run = |more: &str| {
        let line =
            format!("validate s.toml export.wrl --json --no-cache --size 64x64 --spp 8 {more}");
        sandbox.run(&line.split_whitespace().collect::<Vec<_>>())
    };
    assert_eq!(run("").status, 2);
    baked.save(&sandbox);
    let clean = run("--views 1").json();
    assert!(clean["pass"] == true && clean["views"].as_array().unwrap().len() == 1, "{clean}");
    assert!(
        ["flip", "ssim", "psnr", "noise_floor"].iter().all(|key| clean[key].is_number()),
        "{clean}"
    );
    assert_eq!(run("--views 0").status, 2);
    baked.texels.fill(Vec3::splat(124.0));
    baked.save(&sandbox);
    assert_eq!([run("").status, run("--max-flip 0.9").status], [1, 0]);
    std::fs::remove_file(sandbox.path("atlas.png")).unwrap();
    let bare = run("--max-flip 1");
    assert!(
        bare.status == 1 && bare.json()["findings"][0]["kind"] == "missing_texture",
        "{bare:?}"
    );
}

#[test]
fn a_sweep_names_the_smallest_budget_that_meets_the_limit() {
    let sandbox = Sandbox::new();
    sandbox.write("room.toml", ROOM);
    let sweep = |limit: &str| {
        let line = "validate room.toml --sweep 128,32,64 --quality draft --views 1 --size 64x64 --spp 16 --cache c --json --report page --max-flip";
        sandbox.run(&line.split(' ').chain([limit]).collect::<Vec<_>>())
    };
    let none = sweep("0");
    let budgets = none.json()["budgets"].take();
    assert!(none.status == 1 && none.json()["smallest"].is_null(), "{none:?}");
    let figure = |i: usize, key: &str| budgets[i][key].as_f64().unwrap();
    assert!(
        figure(0, "mebibytes") < figure(2, "mebibytes") && figure(0, "flip") > figure(2, "flip"),
        "{budgets}"
    );
    let some = sweep(&(figure(1, "flip_above_floor") + 1e-6).to_string());
    assert!(some.status == 0 && some.json()["smallest"]["atlas_size"] == 64, "{some:?}");
    let page = std::fs::read_to_string(sandbox.path("page/index.html")).unwrap();
    assert_eq!(page.matches("<circle").count(), 3);
}
