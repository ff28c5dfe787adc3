//! Each kind of fault is planted in our own bake, at several strengths. The default limits must
//! fail it, and it must be the first finding.

use etalon::glam::{Mat3, Vec2, Vec3};
use etalon::validate::{Finding, Kind};

use super::room::{
    BAKED, BALL, BLOCK, EditableBake, ROOM_BAKE, SCENE, Triangle, encode, first_error, judge,
    options, scale_light, shape, signed_random,
};
use crate::support::Sandbox;

#[track_caller]
fn plant(kind: Kind, damage: impl FnOnce(&mut EditableBake)) -> Finding {
    let mut baked = BAKED.clone();
    damage(&mut baked);
    first_error(kind, baked.judge(&SCENE, &options()))
}

#[track_caller]
fn assert_size(finding: &Finding, size: f32, tolerance: f64) {
    assert!((finding.size - f64::from(size)).abs() <= tolerance, "not {size}: {finding:?}");
}

#[test]
fn clean_bakes_pass_with_no_finding_in_every_format() {
    let sandbox = Sandbox::new();
    ROOM_BAKE.save(sandbox.path("room.glb")).unwrap();
    let wrl = BAKED.save(&sandbox);
    let corner = |p: Vec3, uv: Vec2| format!("v {} {} {}\nvt {} {}\n", p.x, p.y, p.z, uv.x, uv.y);
    let face = |t: &Triangle| {
        [0, 1, 2].map(|i| corner(t.corners[i], t.uvs[i])).concat() + "f -3/-3 -2/-2 -1/-1\n"
    };
    let faces: String = BAKED.triangles.iter().map(face).collect();
    sandbox.write("room.mtl", "newmtl baked\nKd 1 1 1\nmap_Kd atlas.png\n");
    let obj = sandbox.write("room.obj", format!("mtllib room.mtl\nusemtl baked\n{faces}"));
    for export in [wrl, sandbox.path("room.glb"), obj] {
        let verdict = judge(&export);
        assert!(
            verdict.pass && verdict.findings.is_empty() && verdict.warnings.is_empty(),
            "{export:?}\n{verdict}"
        );
    }
}

#[test]
fn gamma() {
    for exponent in [0.8, 1.12, 2.2] {
        let power = |level: f32| 255.0 * libm::powf(level / 255.0, exponent);
        assert_size(&plant(Kind::Gamma, |baked| baked.paint(|t, _| t.map(power))), exponent, 0.08);
    }
    let twice =
        plant(Kind::Gamma, |baked| baked.paint(|t, _| t.map(|level| encode(level / 255.0))));
    assert!(twice.summary.contains("twice"), "{twice:?}");
}

#[test]
fn exposure() {
    for gain in [1.2, 2.5, std::f32::consts::FRAC_1_PI] {
        let finding = plant(Kind::Exposure, |baked| baked.paint(|t, _| scale_light(t, gain)));
        assert_size(&finding, libm::log2f(gain), 0.08);
    }
}

#[test]
fn flipped_v() {
    let flip = |t: &mut Triangle| t.uvs = t.uvs.map(|uv| Vec2::new(uv.x, 1.0 - uv.y));
    plant(Kind::FlippedV, |baked| baked.remesh(flip));
    // Weaker: the floor alone reads a second atlas, and only that one is flipped.
    let (sandbox, floor) = (Sandbox::new(), BAKED.chart_at(Vec3::new(-0.7, 0.0, 0.7)));
    let (mut flipped, mut rest): (Vec<Triangle>, Vec<_>) =
        BAKED.triangles.iter().partition(|t| t.chart == floor);
    // These shapes are two-sided, so the floor's underside would hide it.
    rest.retain(|t| t.corners.iter().any(|corner| corner.y.abs() > 1e-3));
    flipped.iter_mut().for_each(flip);
    ["rest.png", "floor.png"].iter().for_each(|name| BAKED.save_atlas(&sandbox.path(name)));
    let shapes = shape(&rest, "rest.png") + &shape(&flipped, "floor.png");
    let verdict = judge(&sandbox.write("two.wrl", format!("#VRML V2.0 utf8\n{shapes}")));
    assert_eq!(verdict.atlases[0].name, "floor.png");
    assert!(first_error(Kind::FlippedV, verdict).summary.starts_with("floor.png"));
}

#[test]
fn uv_shift() {
    for texels in [Vec2::new(0.5, 0.5), Vec2::new(0.0, -3.0), Vec2::new(40.0, 25.0)] {
        let shift = texels / Vec2::new(BAKED.width as f32, BAKED.height() as f32);
        let finding =
            plant(Kind::UvShift, |baked| baked.remesh(|t| t.uvs = t.uvs.map(|uv| uv + shift)));
        assert_size(&finding, texels.length(), 0.25);
    }
}

#[test]
fn channel_order() {
    for (order, letters) in [([2, 1, 0], "BGR"), ([0, 2, 1], "RBG"), ([1, 2, 0], "GBR")] {
        let finding =
            plant(Kind::ChannelOrder, |baked| baked.paint(|t, _| order.map(|c| t[c]).into()));
        assert!(finding.summary.contains(letters), "{finding:?}");
    }
}

#[test]
fn transform() {
    let scale = |factors: Vec3| Mat3::from_diagonal(factors);
    for (matrix, shift, words) in [
        (Mat3::from_cols(Vec3::X, Vec3::Z, Vec3::NEG_Y), Vec3::ZERO, "(x, −z, y)"),
        (scale(Vec3::new(-1.0, 1.0, 1.0)), Vec3::ZERO, "mirror image"),
        (scale(Vec3::splat(100.0)), Vec3::ZERO, "100 times"),
        (scale(Vec3::splat(1.03)), Vec3::ZERO, "1.03 times"),
        (Mat3::IDENTITY, Vec3::new(0.05, 0.0, 0.0), "moved by (0.05, 0, 0)"),
    ] {
        let finding = plant(Kind::Transform, |baked| {
            baked.remesh(|t| {
                t.corners = t.corners.map(|p| matrix * p + shift);
                // An exporter that mirrors a mesh keeps its fronts in front.
                if matrix.determinant() < 0.0 {
                    t.corners.swap(1, 2);
                    t.uvs.swap(1, 2);
                }
            });
        });
        assert!(finding.summary.contains(words), "{finding:?}");
    }
}

#[test]
fn missing_geometry() {
    let lamp = Vec3::new(0.0, 1.97, 0.0);
    for (object, centre, half) in [
        ("lamp", lamp, Vec3::new(0.31, 0.01, 0.31)),
        ("ball", BALL, Vec3::splat(0.41)),
        ("left", Vec3::new(-1.0, 1.0, 0.0), Vec3::new(0.01, 1.1, 1.1)),
    ] {
        let is_inside = |p: &Vec3| (*p - centre).abs().cmplt(half).all();
        let finding = plant(Kind::MissingGeometry, |baked| {
            baked.triangles.retain(|t| !t.corners.iter().all(is_inside))
        });
        assert_eq!(finding.place.unwrap().object, object);
    }
}

#[test]
fn missing_texture() {
    let sandbox = Sandbox::new();
    let export = BAKED.save(&sandbox);
    sandbox.write("atlas.png", "not an image");
    first_error(Kind::MissingTexture, judge(&export));
    // Weaker: one face of the block names an image that is not there.
    let top = BAKED.chart_at(BLOCK + Vec3::Y * 0.25);
    let (bare, rest): (Vec<Triangle>, Vec<_>) =
        BAKED.triangles.iter().partition(|t| t.chart == top);
    BAKED.save_atlas(&sandbox.path("atlas.png"));
    let shapes = shape(&rest, "atlas.png") + &shape(&bare, "gone.png");
    let export = sandbox.write("two.wrl", format!("#VRML V2.0 utf8\n{shapes}"));
    let finding = first_error(Kind::MissingTexture, judge(&export));
    assert!(finding.summary.contains("`gone.png`") && finding.place.unwrap().object == "block");
}

#[test]
fn low_resolution() {
    for factor in [4, 8, 16] {
        plant(Kind::LowResolution, |baked| baked.downsample(factor));
    }
}

#[test]
fn seams() {
    for stops in [0.2, 0.4, 0.8] {
        let finding = plant(Kind::Seams, |baked| baked.add_seams_to_ball(stops));
        assert_eq!(finding.place.unwrap().object, "ball");
    }
}

#[test]
fn gutter() {
    for (fill, share) in [(Vec3::ZERO, 0.5), (Vec3::ZERO, 1.0), (Vec3::new(255.0, 0.0, 255.0), 1.0)]
    {
        plant(Kind::Gutter, |baked| {
            baked.paint(|t, owner| if owner.distance > 0 { t.lerp(fill, share) } else { t })
        });
    }
}

#[test]
fn gutter_that_deep_mip_levels_cross() {
    let sandbox = Sandbox::new();
    let runway = "version = 1
        camera = { position = [0, 1, 20], look_at = [0, 0, 15] }
        environment = { color = 1 }
        [[objects]]
        vertices = [[-2, 0, 20], [2, 0, 20], [2, 0, -20], [-2, 0, -20]]
        faces = [[0, 1, 2, 3]]
        material = { color = 0.5 }";
    let source = etalon::Scene::open(sandbox.write("runway.toml", runway)).unwrap();
    // The runway has the left half of the atlas, and a black strip beneath it the right half.
    let strip = |height: f32, left: f32| {
        [[0, 1, 3], [0, 3, 2]].map(|corners| {
            let square = corners.map(|i| Vec2::new((i % 2) as f32, (i / 2) as f32));
            Triangle {
                corners: square.map(|p| Vec3::new(4.0 * p.x - 2.0, height, 20.0 - 40.0 * p.y)),
                uvs: square.map(|p| Vec2::new(left + 0.375 * p.x, p.y)),
                chart: 0,
            }
        })
    };
    let texel = |i: usize| Vec3::splat(if i % 64 < 32 { encode(0.5) } else { 0.0 });
    let baked = EditableBake {
        triangles: [strip(0.0, 0.0), strip(-0.01, 0.625)].concat(),
        width: 64,
        texels: (0..64 * 4096).map(texel).collect(),
        owners: Vec::new(),
    };
    let mut options = options();
    options.views = Some(1);
    first_error(Kind::Gutter, baked.judge(&source, &options));
}

#[test]
fn overlap() {
    let floor = BAKED.chart_at(Vec3::new(-0.7, 0.0, 0.7));
    for point in [BLOCK + Vec3::Z * 0.25, BALL + Vec3::Z * 0.4, Vec3::new(1.0, 1.0, 0.0)] {
        plant(Kind::Overlap, |baked| baked.overlap_charts(BAKED.chart_at(point), floor));
    }
}

#[test]
fn leak() {
    for (reach, gain) in [(0.08, 0.0), (0.2, 0.3)] {
        let finding = plant(Kind::Leak, |baked| baked.add_leak_around_block(reach, gain));
        assert!(Vec3::from(finding.place.unwrap().position).distance(BLOCK) < 0.75);
    }
    // Daylight gets in along the top of the back wall. At twice the light it is barely seen.
    let daylight = |gain: f32| {
        move |baked: &mut EditableBake| {
            let is_near = |p: Vec3| p.z < -0.85 && p.y > 1.85;
            baked.paint(|t, owner| if is_near(owner.position) { scale_light(t, gain) } else { t })
        }
    };
    plant(Kind::Leak, daylight(6.0));
    let mut faint = BAKED.clone();
    daylight(2.0)(&mut faint);
    let verdict = faint.judge(&SCENE, &options());
    let first = &verdict.findings[0];
    assert!(first.kind == Kind::Leak && first.harm < 0.005 && verdict.pass, "{verdict}");
}

#[test]
fn clipping() {
    for ceiling in [190.0, 150.0, 90.0] {
        let finding =
            plant(Kind::Clipping, |baked| baked.paint(|t, _| t.min(Vec3::splat(ceiling))));
        assert!(finding.summary.contains("cut off at level"), "{finding:?}");
    }
    // A bake that is exposed too brightly on purpose looks like its reference, and has lost light.
    let (mut baked, mut options) = (BAKED.clone(), options());
    baked.paint(|t, _| scale_light(t, 8.0));
    options.tone.get_or_insert_default().exposure = 3.0;
    let verdict = baked.judge(&SCENE, &options);
    assert!(verdict.atlases[0].clipped.unwrap() > 0.2);
    first_error(Kind::Clipping, verdict);
}

#[test]
fn noise() {
    for amplitude in [12.0, 25.0, 60.0] {
        let mut random = signed_random();
        plant(Kind::Noise, |baked| baked.paint(|t, _| t + amplitude * random()));
    }
    let mut random = signed_random();
    plant(Kind::Noise, |baked| {
        baked.paint(|t, _| if random() > 0.996 { Vec3::splat(255.0) } else { t })
    });
}
