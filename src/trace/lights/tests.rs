use std::f32::consts::PI;

use glam::Vec3;

use super::{LightBounds, LightDescent, LightTree};
use crate::formats::scene_file::parse;
use crate::math::sampling::chi_square::assert_follows;
use crate::math::sampling::{Sampler, sample_sphere};
use crate::math::{Bounds, Rgb, SimdLevel};
use crate::scene::environment::EnvironmentMap;
use crate::scene::{RenderOptions, Scene, SceneDraft, Sky};
use crate::trace::{Ray, Tracer};

fn draft(text: &str) -> SceneDraft {
    parse(&format!("version = 1\n{text}"), ".".as_ref(), &|_, _| unreachable!("no model is named"))
        .unwrap()
}

fn tracer(scene: &Scene) -> Tracer<'_> {
    Tracer::new(scene, &RenderOptions::default()).unwrap()
}

#[test]
fn emitters_are_sampled_with_their_pdf() {
    let scene = draft(
        r#"objects = [
            { shape = "plane", size = 2, segments = 6, rotate = [0, 0, 180], translate = [0, 1, 0], material = { emission = 1 } },
            { shape = "plane", size = [0.6, 4], rotate = [0, 0, 90], translate = [1, 0.4, 0], material = { emission = 3 } },
            { shape = "sphere", radius = 0.5, scale = [1, 0.7, 1], translate = [-1.2, 0.5, 0], material = { emission = 2 } },
        ]"#,
    );
    let scene = scene.build().unwrap();
    let (tracer, position, normal) = (tracer(&scene), Vec3::ZERO, Vec3::new(0.28, 0.96, 0.0));
    let pdf = |direction: Vec3| {
        let ray = Ray::new(position, direction);
        let hits = tracer.hits_from(&ray, tracer.closest_hit(&ray));
        let facing = hits.filter(|hit| hit.is_front(&ray));
        facing.map(|hit| tracer.emitter_pdf(position, normal, &hit)).sum()
    };
    let sample = |u| Some(tracer.sample_emitter(position, normal, u)?.direction);
    assert_follows("emitters", sample, pdf);
}

#[test]
fn descents_in_a_batch_pick_what_each_picks_alone() {
    let point = |index| sample_sphere(Sampler::new(0, 0, index).next_2d());
    for count in [1, 2, 8, 70] {
        let emitter = |i| {
            let bounds = Bounds { min: point(i) * 3.0, max: point(i) * 3.0 + 0.2 };
            (LightBounds { bounds, normal: -point(i), power: 1.0 / f64::from(count) }, ())
        };
        let mut emitters: Vec<_> = (0..count).map(emitter).collect();
        let tree = LightTree::new(SimdLevel::Auto.resolve().unwrap(), &mut emitters);
        let mut together: [_; 67] = std::array::from_fn(|i| {
            let (index, normal) = (i as u32, if i % 5 == 0 { Vec3::ZERO } else { point(i as u32) });
            LightDescent::new(point(index + 200), normal, Sampler::new(1, 0, index).next_2d())
        });
        let mut alone = together;
        tree.descend(&mut together);
        alone.chunks_mut(1).for_each(|one| tree.descend(one));
        let picked = |descent: LightDescent| descent.pick().map(|pick| (pick, descent.u));
        assert_eq!(together.map(picked), alone.map(picked));
        assert!(together.map(picked).iter().any(Option::is_some));
    }
}

fn sky_with_a_sun() -> Sky {
    let sun = Vec3::new(0.6, 0.64, -0.48);
    let radiance =
        |d: Vec3| Rgb::splat(if d.dot(sun) > 0.95 { 20.0 } else { 1.0 + 2.0 * d.x.max(0.0) });
    Sky::Map(EnvironmentMap::from_fn(12, radiance).rotated(40.0))
}

#[test]
fn the_sky_is_sampled_with_its_pdf() {
    let mut draft = SceneDraft::default();
    draft.environment.sky = sky_with_a_sun();
    let scene = draft.build().unwrap();
    let tracer = tracer(&scene);
    let sample = |u| tracer.sample_sky(Vec3::ZERO, u).map(|light| light.direction);
    assert_follows("sky", sample, |direction| tracer.sky_pdf(direction));
}

/// Forward and backward tracing share no sampler, so each checks the other.
#[test]
fn photons_bring_the_flux_that_irradiance_says() {
    let floor = "[[objects]]\nshape = 'plane'\nsize = 2\n";
    let lamp = |keys: &str| draft(&format!("{floor}[[lights]]\n{keys}"));
    let glowing = |keys: &str| {
        draft(&format!("{floor}[[objects]]\nmaterial.emission = 3\ntranslate = [0, 1, 0]\n{keys}"))
    };
    let mut outdoors = draft(floor);
    outdoors.environment.sky = sky_with_a_sun();
    let drafts = [
        lamp("type = 'point'\nposition = [0, 1, 0]\nintensity = 2\nfalloff = [1, 0.5, 0]"),
        lamp(
            "type = 'spot'\nposition = [0, 1, 0]\nlook_at = [0.5, 0, 0]\nintensity = 2\ninner_angle = 10\nouter_angle = 40",
        ),
        lamp("type = 'directional'\ndirection = [1, -2, 0]\nirradiance = 2"),
        glowing("shape = 'box'\nsize = 0.5"),
        glowing("shape = 'sphere'\nradius = 0.4"),
        outdoors,
    ];
    for (case, draft) in drafts.into_iter().enumerate() {
        let scene = draft.build().unwrap();
        let tracer = tracer(&scene);
        let light = tracer.transport(scene.lights().to_vec());
        let forward = |mut sampler: Sampler| {
            let photon = light.emit(&mut sampler).filter(|photon| photon.ray.direction.y < 0.0)?;
            let hit = tracer.closest_hit(&photon.ray).filter(|hit| hit.object == 0)?;
            Some(photon.power_at(hit.distance, 0).x)
        };
        let backward = |mut sampler: Sampler| {
            let place = sampler.next_2d() * 2.0 - 1.0;
            let hit =
                tracer.closest_hit(&Ray::new(Vec3::new(place.x, 0.1, place.y), Vec3::NEG_Y))?;
            let surface = tracer.surface(&hit, Vec3::Y);
            let lamps = light.lamp_irradiance(&surface, &Sampler::new(0, 0, 0), 4, Rgb::ZERO);
            Some(4.0 * (lamps + light.area_irradiance(&surface, &mut sampler)).x)
        };
        let samplers = || (0..1 << 15).map(|index| Sampler::new(0, 0, index));
        let sums =
            [samplers().filter_map(forward).sum::<f32>(), samplers().filter_map(backward).sum()];
        let [forward, backward] = sums.map(|sum| sum / 32768.0);
        let error = (forward / backward - 1.0).abs();
        assert!(forward > 0.1 * PI && error < 0.02, "{case}: {forward} and {backward}");
    }
}
