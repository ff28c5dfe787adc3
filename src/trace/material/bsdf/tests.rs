use glam::Vec3;

use super::{BsdfSample, ScatterEvent, Scattering};
use crate::geometry::Mesh;
use crate::math::Rgb;
use crate::math::sampling::Sampler;
use crate::math::sampling::chi_square::{assert_follows, cell_integrals};
use crate::scene::{Law, Material, Object, RenderOptions, SceneDraft};
use crate::trace::Tracer;
use crate::trace::material::SurfaceHit;

const NORMAL: Vec3 = Vec3::new(0.48, 0.8, 0.36);

fn laws() -> Vec<Law> {
    let phong =
        |exponent, normalized| Law::Phong { specular: Rgb::splat(0.6), exponent, normalized };
    let ggx = |metallic, roughness| Law::Ggx { metallic, roughness };
    vec![
        Law::Lambert,
        Law::Lunar { flatness: 2.0 },
        phong(1.0, true),
        phong(40.0, true),
        phong(12.0, false),
        ggx(1.0, 0.4),
        ggx(0.0, 0.5),
        ggx(0.5, 1.0),
    ]
}

/// Calls `check` with a white surface of this BSDF, seen at this cosine; from behind if negative.
fn on_surface(law: Law, cosine: f32, check: impl Fn(&SurfaceHit)) {
    let mut draft = SceneDraft::default();
    let (x, y) = NORMAL.any_orthonormal_pair();
    draft.add_material(Material { law, ..Material::matte(Rgb::ONE) });
    draft.objects.push(Object::new(Mesh::new(vec![Vec3::ZERO, x, y], vec![[0, 1, 2]]), 0));
    let scene = draft.build().unwrap();
    let tracer = Tracer::new(&scene, &RenderOptions::default()).unwrap();
    let to_eye = NORMAL * cosine + x * (1.0 - cosine * cosine).sqrt();
    check(&tracer.surface(&tracer.hit_on(0, 0, Vec3::ONE), to_eye));
}

fn samples<'a>(surface: &'a SurfaceHit) -> impl Iterator<Item = BsdfSample> + 'a {
    let bsdf = surface.bsdf();
    (0..1 << 14).filter_map(move |i| surface.sample_bsdf(&bsdf, Sampler::new(0, 0, i).next_2d()))
}

#[test]
fn every_bsdf_is_sampled_with_its_pdf() {
    for (law, cosine) in laws().into_iter().flat_map(|law| [(law, 0.9), (law, 0.3)]) {
        on_surface(law, cosine, |surface| {
            let bsdf = surface.bsdf();
            let pdf = |d: Vec3| if d.dot(NORMAL) > 0.0 { bsdf.pdf(d) } else { 0.0 };
            let sample = |u| surface.sample_bsdf(&bsdf, u).map(|s| s.direction);
            assert_follows(&format!("{law:?} at {cosine}"), sample, pdf);
        });
    }
}

#[test]
fn samples_add_up_to_the_albedo_and_conserve_energy() {
    for (law, cosine) in laws().into_iter().flat_map(|law| [(law, 1.0), (law, 0.2)]) {
        on_surface(law, cosine, |surface| {
            let albedo: f64 = cell_integrals(|d| law.eval(&surface.point, d.into()).x).iter().sum();
            let sampled = samples(surface).map(|s| f64::from(s.weight.x)).sum::<f64>() / 16384.0;
            let error = (sampled / albedo - 1.0).abs();
            assert!(error < 0.003, "{law:?} at {cosine}: {sampled}, not {albedo}");
            let conserves = !matches!(law, Law::Phong { normalized: false, .. });
            assert!(albedo < 1.0001 || !conserves, "{law:?} at {cosine} reflects {albedo}");
        });
    }
}

#[test]
fn a_mirror_over_lambert_gives_each_its_share() {
    on_surface(Law::Mirror { reflectance: Rgb::splat(0.25) }, 0.6, |surface| {
        let mirror = samples(surface).filter(|s| s.event == ScatterEvent::Reflected);
        assert!((mirror.map(|s| s.weight.x).sum::<f32>() / 16384.0 - 0.2).abs() < 1e-3);
        let bsdf = surface.bsdf();
        let sample =
            |u| surface.sample_bsdf(&bsdf, u).filter(|s| s.event != ScatterEvent::Reflected);
        assert_follows("under a mirror", |u| sample(u).map(|s| s.direction), |d| bsdf.pdf(d));
    });
}

#[test]
fn glass_obeys_fresnel_and_snell() {
    // Head on, at Brewster's angle, and from within past the critical angle.
    let brewster = 1.0 / 3.25f32.sqrt();
    for (cosine, reflectance) in [(1.0, 0.04), (brewster, 25.0 / 338.0), (-0.7, 1.0)] {
        on_surface(Law::Glass { ior: 1.5 }, cosine, |surface| {
            let (back, through): (Vec<_>, Vec<_>) =
                samples(surface).partition(|s| s.event == ScatterEvent::Reflected);
            assert!((back.len() as f32 / 16384.0 - reflectance).abs() < 2e-4, "at {cosine}");
            let sine = |direction: Vec3| direction.cross(NORMAL).length();
            for BsdfSample { direction, .. } in through {
                assert!((sine(direction) * 1.5 - sine(surface.point.to_eye.into())).abs() < 1e-5);
            }
        });
    }
}
