//! What fails an export and what does not, and that the verdict does not depend on how it is taken.

use etalon::Picture;
use etalon::glam::{Vec2, Vec3};
use etalon::options::Size;
use etalon::validate::{Finding, Kind, Severity, Verdict};

use super::room::{EditableBake, Triangle, encode, first_error, options, scale_light};
use super::scenes::{HALL_SCENE, YARD_SCENE, scene};
use crate::support::Sandbox;

/// The verdict on a square of one colour, against a square of some material under a sky of 0.8.
fn judge_square(material: &str, look_at: [f32; 3], light: f32) -> Verdict {
    let sandbox = Sandbox::new();
    // Green is the roughness, and blue the metallic share.
    let texture = Picture::new(1, 1, vec![[0, 128, 0, 255]]).unwrap();
    texture.save(sandbox.path("dielectric.png")).unwrap();
    let source = format!(
        "version = 1\nenvironment = {{ color = 0.8 }}
        camera = {{ position = [0, 0, 3], look_at = {look_at:?} }}
        [[objects]]\nvertices = [[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]]\nfaces = [[0, 1, 2, 3]]
        material = {{ color = 0.5, {material} }}"
    );
    let triangle = |corners: [Vec2; 3]| Triangle {
        corners: corners.map(|c| (c * 2.0 - 1.0).extend(0.0)),
        uvs: corners,
        chart: 0,
    };
    let halves = [[Vec2::ZERO, Vec2::X, Vec2::ONE], [Vec2::ZERO, Vec2::ONE, Vec2::Y]];
    let (triangles, texels) = (halves.map(triangle).into(), vec![Vec3::splat(encode(light)); 16]);
    let baked = EditableBake { triangles, width: 4, texels, owners: Vec::new() };
    let mut options = options();
    (options.size, options.views) = (Some(Size { width: 48, height: 48 }), Some(1));
    let source = etalon::Scene::open(sandbox.write("square.toml", source)).unwrap();
    baked.judge(&source, &options)
}

#[test]
fn gloss_allows_only_a_narrow_range_above_the_diffuse_light() {
    let plastic = "law = \"ggx\", metallic = 1, roughness = 1, metallic_roughness_texture = \"dielectric.png\"";
    // The coat reflects about 4% of the sky, and the body half of the rest.
    let (diffuse, combined) = (0.5 * 0.96 * 0.8, (0.5 * 0.96 + 0.04) * 0.8);
    for light in [diffuse, combined] {
        let verdict = judge_square(plastic, [0.0; 3], light);
        assert!(verdict.pass && verdict.findings.is_empty(), "{light}\n{verdict}");
    }
    for light in [0.85 * diffuse, 1.2 * combined] {
        first_error(Kind::Exposure, judge_square(plastic, [0.0; 3], light));
    }
    first_error(Kind::BlackSurface, judge_square(plastic, [0.0; 3], 0.0));
}

#[test]
fn too_little_diffuse_surface_is_never_a_pass() {
    assert!(judge_square("", [0.0; 3], 0.4).pass);
    for (material, look_at) in [("", [0.0, 0.0, 9.0]), ("law = \"ggx\", metallic = 1", [0.0; 3])] {
        let verdict = judge_square(material, look_at, 0.0);
        assert!(!verdict.pass && !verdict.conclusive, "{verdict}");
        assert!(verdict.to_string().contains("too little"), "{verdict}");
    }
}

#[test]
fn a_finding_that_does_no_visible_harm_is_a_note() {
    let setup = &YARD_SCENE;
    let slight = setup.damaged(|baked| baked.add_leak_around_block(0.12, 0.6));
    let first = slight.findings.first().map(|finding| (finding.kind, finding.severity));
    assert!(slight.pass && first == Some((Kind::Leak, Severity::Note)), "{slight}");
    assert_eq!(serde_json::json!(slight)["findings"][0]["severity"], "note");
}

#[test]
fn a_limit_that_is_given_decides_and_the_severities_agree_with_it() {
    let (mut baked, mut options) = (YARD_SCENE.baked.clone(), YARD_SCENE.options.clone());
    baked.paint(|t, _| scale_light(t, 0.7));
    for (limit, severity) in [(0.9, Severity::Note), (0.01, Severity::Error)] {
        options.max_flip = Some(limit);
        let verdict = baked.judge(&YARD_SCENE.scene, &options);
        assert_eq!(
            (verdict.pass, verdict.findings[0].severity),
            (severity == Severity::Note, severity)
        );
    }
}

#[test]
fn the_verdict_holds_for_any_samples_size_and_views() {
    let setup = &HALL_SCENE;
    let mut darker = setup.baked.clone();
    darker.paint(|t, _| scale_light(t, 0.85));
    for (spp, side, views) in [(4, 96, 1), (256, 40, 2), (16, 48, 7)] {
        let mut options = options();
        (options.spp, options.size, options.views) =
            (spp, Some(Size { width: side, height: side }), Some(views));
        let clean = setup.baked.judge(&setup.scene, &options);
        assert!(clean.pass, "{clean}");
        first_error(Kind::Exposure, darker.judge(&setup.scene, &options));
    }
}

#[test]
fn a_hard_shadow_passes_with_its_blurred_edge_and_a_noisy_reference() {
    // Few paths find the dim light under the slab, so the reference there is black with specks.
    let source = scene(
        "version = 1
        camera = { position = [0, 1, 1.5], look_at = [0, 0, 0] }
        lights = [{ type = 'directional', direction = [0, -1, 0], irradiance = 3 }]
        objects = [
            { shape = 'plane', size = 2, material = { color = 0.5 } },
            { shape = 'box', size = [1, 0.02, 1], translate = [0, 2, 0], material = { color = 0.5 } },
        ]",
    );
    let mut options = options();
    (options.spp, options.views) = (8, Some(1));
    options.size = Some(Size { width: 192, height: 192 });
    let verdict = EditableBake::stored("slab").judge(&source, &options);
    let is_blur = |finding: &Finding| finding.kind == Kind::LowResolution;
    assert!(verdict.pass && verdict.findings.iter().all(is_blur), "{verdict}");
}
