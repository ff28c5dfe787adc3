//! The tangent frame of a normal map: given, or made by MikkTSpace.

use std::f32::consts::FRAC_1_SQRT_2 as HALF;

use etalon::options::{Engine, Layer};
use serde_json::json;

use super::gltf::{Asset, FLOAT, floats};
use super::*;

const ENGINES: [Engine; 3] = [Engine::Raster, Engine::Scanline, Engine::Trace];
/// Normal maps that lean 45 degrees towards the tangent, and towards the bitangent.
const LEANING: [[u8; 4]; 2] = [[218, 128, 218, 255], [128, 218, 218, 255]];

fn normals(scene: &Scene, engine: Engine, side: u32) -> Frame {
    let mut options = scene.options().clone();
    (options.engine, options.layer) = (engine, Layer::Normal);
    options.size = Size { width: side, height: side };
    scene.render(&options).unwrap()
}

/// The unit square, with u along x and v along y, under a normal map of one texel.
fn square(texel: [u8; 4], tangent: Option<[f32; 4]>) -> Asset {
    let mut asset = Asset::new().material(json!({ "normalTexture": { "index": 0 } }));
    asset.json["images"][0]["bufferView"] = asset.view(&png(1, &[texel])).into();
    asset.attribute("NORMAL", &floats(&[0.0, 0.0, 1.0].repeat(4)), FLOAT, "VEC3");
    let uvs = [0.0, 1.0, 1.0, 1.0, 0.0, 0.0, 1.0, 0.0];
    asset.attribute("TEXCOORD_0", &floats(&uvs), FLOAT, "VEC2");
    if let Some(tangent) = tangent {
        asset.attribute("TANGENT", &floats(&tangent.repeat(4)), FLOAT, "VEC4");
    }
    asset
}

#[track_caller]
fn assert_leans(asset: &Asset, towards: Vec3) {
    let scene = asset.open();
    for engine in ENGINES {
        let found = normals(&scene, engine, 5).color(2, 2);
        assert!(found.abs_diff_eq((towards + Vec3::Z) * HALF, 0.01), "{engine:?}: {found}");
    }
}

#[test]
fn given_tangents_hold_with_their_handedness_under_transforms() {
    assert_leans(&square(LEANING[0], None), Vec3::X);
    assert_leans(&square(LEANING[0], Some([0.0, 1.0, 0.0, 1.0])), Vec3::Y);
    assert_leans(&square(LEANING[1], Some([0.0, 1.0, 0.0, 1.0])), Vec3::NEG_X);
    assert_leans(&square(LEANING[1], Some([1.0, 0.0, 0.0, -1.0])), Vec3::NEG_Y);
    let mut mirrored = square(LEANING[1], Some([0.0, 1.0, 0.0, 1.0]));
    mirrored.json["nodes"][0]["scale"] = json!([-1, 1, 1]);
    assert_leans(&mirrored, Vec3::X);
}

#[test]
fn morphs_and_skins_turn_given_tangents() {
    let mut asset = square(LEANING[0], Some([0.0, 1.0, 0.0, 1.0]));
    let deltas = asset.accessor(&floats(&[-2.0, -2.0, 0.0].repeat(4)), FLOAT, "VEC3", 4);
    asset.json["meshes"][0]["primitives"][0]["targets"] = json!([{ "TANGENT": deltas }]);
    asset.json["meshes"][0]["weights"] = json!([0.5]);
    assert_leans(&asset, Vec3::NEG_X);
    asset.attribute("JOINTS_0", &[0; 16], 5121, "VEC4");
    asset.attribute("WEIGHTS_0", &floats(&[1.0, 0.0, 0.0, 0.0].repeat(4)), FLOAT, "VEC4");
    asset.json["skins"] = json!([{ "joints": [1] }]);
    asset.json["nodes"] = json!([{ "mesh": 0, "skin": 0 }, { "rotation": [0.0, 0.0, HALF, HALF] }]);
    assert_leans(&asset, Vec3::NEG_Y);
}

#[test]
fn tangents_that_cannot_be_used_are_made_anew() {
    assert_leans(&square(LEANING[0], Some([f32::NAN; 4])), Vec3::X);
    let mut asset = square(LEANING[0], None);
    asset.attribute("TANGENT", &floats(&[0.0, 1.0, 0.0].repeat(4)), FLOAT, "VEC3");
    assert_warns(&asset.open(), &["no valid tangents"]);
    assert_leans(&asset, Vec3::X);
}

/// A flat, coarse ring about z, on which u runs around and, past the half, back again.
fn ring(is_mirrored: bool) -> Scene {
    let mut obj = String::from("mtllib a.mtl\nusemtl m\nvn 0 0 1\n");
    for step in 0..=8 {
        let (along, u) = (Vec2::from_angle(step as f32 * 45f32.to_radians()), step);
        let u = if is_mirrored { u.min(8 - u) } else { u };
        for (radius, v) in [(0.5, 1), (1.0, 0)] {
            obj += &format!("v {} {} 0\nvt {u} {v}\n", along.x * radius, along.y * radius);
        }
    }
    for first in (1..16).step_by(2) {
        let corners = [0, 1, 3, 2].map(|i| format!("{0}/{0}/1", first + i));
        obj += &format!("f {}\n", corners.join(" "));
    }
    let view = "[camera]\nposition = [0, 0, 5]\nlook_at = [0, 0, 0]\nfov = 22.62\n\
        [[objects]]\nmesh = 'a.obj'";
    let files: [(&str, &[u8]); 4] = [
        ("a.toml", view.as_bytes()),
        ("a.obj", obj.as_bytes()),
        ("a.mtl", b"newmtl m\nnorm n.png"),
        ("n.png", &png(1, &LEANING[..1])),
    ];
    try_open(&files).unwrap()
}

/// The triangles' own frames are up to 22.5 degrees off the circle's tangent. Interpolation over
/// the two unequal triangles of a segment leaves up to a sixth of its 45 degrees.
#[test]
fn made_tangents_are_smooth_in_any_format_and_split_at_a_mirror_seam() {
    for is_mirrored in [false, true] {
        let scene = ring(is_mirrored);
        for engine in ENGINES {
            let frame = normals(&scene, engine, 41);
            for degrees in (50..=130).step_by(8).flat_map(|angle| [angle, -angle]) {
                let at = (Vec2::from_angle((degrees as f32).to_radians()) * 15.0).round();
                let sign = if is_mirrored { at.y.signum() } else { 1.0 };
                let found = frame.color((20.0 + at.x) as u32, (20.0 - at.y) as u32).truncate();
                let off = found.angle_to(at.perp() * sign).to_degrees();
                assert!(off.abs() < 8.0, "{engine:?} at {degrees}: {off}");
            }
        }
    }
}

#[test]
fn a_caller_may_change_the_vertices_of_a_mesh_with_tangents() {
    let mut draft = ring(false).to_draft();
    let mesh = std::sync::Arc::make_mut(&mut draft.objects[0].mesh);
    let first = mesh.positions.len() as u32;
    mesh.positions.extend([Vec3::new(-0.2, -0.2, 0.0), Vec3::new(0.2, -0.2, 0.0), Vec3::Y * 0.2]);
    mesh.normals.extend([Vec3::Z; 3]);
    mesh.uvs.extend([Vec2::ZERO, Vec2::X, Vec2::new(0.5, 1.0)]);
    mesh.triangles.push([first, first + 1, first + 2]);
    let found = normals(&draft.build().unwrap(), Engine::Trace, 5).color(2, 2);
    assert!(found.abs_diff_eq(Vec3::new(HALF, 0.0, HALF), 0.01), "{found}");
}
