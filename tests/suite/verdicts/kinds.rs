//! Every kind of fault is planted in each of three scenes, and must be the first error there.

use etalon::Rgb;
use etalon::glam::{Vec2, Vec3};
use etalon::scene::Light;
use etalon::validate::{Kind, validate};

use super::room::{
    BALL, BLOCK, EditableBake, bake_options, decode, encode, first_error, scale_light,
    signed_random,
};
use super::scenes::{HALL_SCENE, ROOM_SCENE, TestScene, YARD_SCENE, draft_quality};
use crate::support::Sandbox;

fn scenes() -> [&'static TestScene; 3] {
    [&ROOM_SCENE, &YARD_SCENE, &HALL_SCENE]
}

/// For the faults that `faults` plants in the room, at several strengths.
fn other_scenes() -> [&'static TestScene; 2] {
    [&YARD_SCENE, &HALL_SCENE]
}

fn is_on_the_block(position: Vec3) -> bool {
    (position - BLOCK).abs().max_element() < 0.251 && position.y > 1e-3
}

#[test]
fn clean_bakes_pass() {
    let stored = scenes().map(|setup| setup.judge(&setup.baked));
    let fresh =
        other_scenes().map(|setup| setup.judge(&EditableBake::of(&setup.scene, &bake_options())));
    for verdict in stored.into_iter().chain(fresh) {
        assert!(verdict.pass && verdict.conclusive && verdict.warnings.is_empty(), "{verdict}");
    }
}

#[test]
fn colour_transforms() {
    for setup in other_scenes() {
        let painted =
            |rule: &dyn Fn(Vec3) -> Vec3| setup.damaged(|baked| baked.paint(|t, _| rule(t)));
        let darker = first_error(Kind::Exposure, painted(&|t| scale_light(t, 0.85)));
        assert!((darker.size - libm::log2(0.85)).abs() < 0.05, "{darker:?}");
        first_error(Kind::Gamma, painted(&|t| t.map(|level| 255.0 * decode(level))));
        first_error(Kind::ChannelOrder, painted(&|t| Vec3::new(t.z, t.y, t.x)));
        first_error(Kind::Clipping, painted(&|t| t.min(Vec3::splat(120.0))));
    }
}

#[test]
fn tone_curve() {
    for setup in scenes() {
        // A rational fit to ACES, which is not in the family of curves that the validator fits.
        let aces = |x: f32| x * (2.51 * x + 0.03) / (x * (2.43 * x + 0.59) + 0.14);
        let toned = |levels: Vec3| levels.map(|level| encode(aces(decode(level))));
        first_error(Kind::ToneCurve, setup.damaged(|baked| baked.paint(|t, _| toned(t))));
    }
}

#[test]
fn misplaced_parts() {
    for setup in other_scenes() {
        let texel = Vec2::new(setup.baked.width as f32, setup.baked.height() as f32).recip();
        let mapped = |map: &dyn Fn(Vec2) -> Vec2| {
            setup.damaged(|baked| baked.remesh(|t| t.uvs = t.uvs.map(map)))
        };
        first_error(Kind::FlippedV, mapped(&|uv| Vec2::new(uv.x, 1.0 - uv.y)));
        first_error(Kind::UvShift, mapped(&|uv| uv + texel * Vec2::new(2.0, -1.5)));
        let z_up = |p: Vec3| Vec3::new(p.x, -p.z, p.y);
        let turned = setup.damaged(|baked| baked.remesh(|t| t.corners = t.corners.map(z_up)));
        first_error(Kind::Transform, turned);
        let on_ball = |p: &Vec3| p.distance(BALL) < 0.41;
        let gone =
            setup.damaged(|baked| baked.triangles.retain(|t| !t.corners.iter().all(on_ball)));
        assert_eq!(first_error(Kind::MissingGeometry, gone).place.unwrap().object, "ball");
        let sandbox = Sandbox::new();
        let export = setup.baked.save(&sandbox);
        std::fs::remove_file(sandbox.path("atlas.png")).unwrap();
        let bare = validate(&setup.scene, export, &setup.options, &|_| {}).unwrap();
        first_error(Kind::MissingTexture, bare);
    }
}

#[test]
fn faults_of_the_atlas() {
    for setup in other_scenes() {
        first_error(Kind::LowResolution, setup.damaged(|baked| baked.downsample(16)));
        first_error(Kind::Seams, setup.damaged(|baked| baked.add_seams_to_ball(1.0)));
        let bare = |baked: &mut EditableBake| {
            baked.paint(|t, owner| if owner.distance > 0 { Vec3::ZERO } else { t })
        };
        first_error(Kind::Gutter, setup.damaged(bare));
        let [front, floor] =
            [BLOCK + Vec3::Z * 0.25, Vec3::new(-0.7, 0.0, 0.7)].map(|p| setup.baked.chart_at(p));
        first_error(Kind::Overlap, setup.damaged(|baked| baked.overlap_charts(front, floor)));
        first_error(Kind::Leak, setup.damaged(|baked| baked.add_leak_around_block(0.15, 0.1)));
        let mut random = signed_random();
        first_error(Kind::Noise, setup.damaged(|baked| baked.paint(|t, _| t + 40.0 * random())));
    }
}

#[test]
fn missing_light() {
    for setup in scenes() {
        let verdict = setup.rebaked(|draft| draft.lights.retain(|light| light.name != "key"));
        let off = first_error(Kind::MissingLight, verdict);
        assert!(
            off.summary.contains("lacks") && off.summary.contains("`key`") && off.size > 0.9,
            "{off:?}"
        );
    }
}

#[test]
fn extra_light() {
    for setup in scenes() {
        let lamp = Light::point(Vec3::new(-0.6, 1.1, 0.7), Rgb::new(0.5, 0.2, 0.1));
        let extra = first_error(Kind::ExtraLight, setup.rebaked(|draft| draft.lights.push(lamp)));
        let lines = extra.scene_lines.as_deref().unwrap_or_default();
        assert!(lines.starts_with("[[lights]]"), "{extra:?}");
    }
}

#[test]
fn missing_indirect() {
    for setup in scenes() {
        let mut options = draft_quality();
        options.bounces = Some(0);
        let verdict = setup.judge(&EditableBake::of(&setup.scene, &options));
        let direct = first_error(Kind::MissingIndirect, verdict);
        assert!(direct.size > 0.85, "{direct:?}");
    }
}

#[test]
fn black_surface() {
    for setup in scenes() {
        let is_black = |chart: usize| {
            let own = setup.baked.triangles.iter().filter(|t| t.chart == chart);
            own.into_iter().all(|t| is_on_the_block(t.corners.iter().sum::<Vec3>() / 3.0))
        };
        let charts: Vec<usize> =
            setup.baked.triangles.iter().map(|t| t.chart).filter(|&c| is_black(c)).collect();
        let verdict = setup.damaged(|baked| {
            baked.paint(|t, owner| if charts.contains(&owner.chart) { Vec3::ZERO } else { t })
        });
        let black = first_error(Kind::BlackSurface, verdict);
        assert!(
            black.summary.contains("`block`") && !black.summary.contains("`floor`"),
            "{black:?}"
        );
        first_error(Kind::BlackSurface, setup.damaged(|baked| baked.paint(|_, _| Vec3::ZERO)));
    }
}

#[test]
fn missing_albedo() {
    for setup in scenes() {
        // With one albedo for each object, a texel over that albedo is the light alone.
        let scene = setup.changed(|draft| {
            for material in &mut draft.materials {
                material.color *= if material.texture.take().is_some() { 0.5 } else { 1.0 };
            }
        });
        let albedo = |position: Vec3| {
            let distance = |object: &&etalon::scene::Object| {
                let mesh = &object.mesh;
                let corners = |t: &[u32; 3]| {
                    t.map(|v| object.world_from_object.transform_point3(mesh.positions[v as usize]))
                };
                let off = |[a, b, c]: [Vec3; 3]| {
                    let (low, high) = (a.min(b).min(c), a.max(b).max(c));
                    ((low - position).max(position - high).max(Vec3::ZERO).length() * 1e5) as u32
                };
                mesh.triangles.iter().map(corners).map(off).min()
            };
            scene.materials()[scene.objects().iter().min_by_key(distance).unwrap().material].color
        };
        let mut baked = EditableBake::of(&scene, &draft_quality());
        let middle = |t: &super::room::Triangle| t.corners.iter().sum::<Vec3>() / 3.0;
        let mut albedos = std::collections::BTreeMap::new();
        for triangle in &baked.triangles {
            albedos
                .entry(triangle.chart)
                .or_insert_with(|| albedo(middle(triangle)).max(Vec3::splat(0.01)));
        }
        baked.paint(|t, owner| {
            (t.map(decode) / albedos.get(&owner.chart).unwrap_or(&Vec3::ONE)).map(encode)
        });
        first_error(Kind::MissingAlbedo, baked.judge(&scene, &setup.options));
    }
}

#[test]
fn an_error_without_a_known_cause_is_not_given_one() {
    for setup in scenes() {
        // Broad stripes of green and magenta, which no light, curve or layout could make.
        let (green, magenta) = (Vec3::new(0.5, 1.5, 0.5), Vec3::new(1.5, 0.5, 1.5));
        let tint = |p: Vec3| if libm::sinf(4.0 * (p.x + p.y)) > 0.0 { green } else { magenta };
        let verdict = setup.damaged(|baked| {
            baked.paint(|t, owner| (t.map(decode) * tint(owner.position)).map(encode))
        });
        assert!(first_error(Kind::Unexplained, verdict).place.is_some());
    }
}
