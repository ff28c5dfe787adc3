//! Every lobe in a furnace, under exchanged directions, and against its pdf.

use glam::{Vec2, Vec3};

use super::LayeredBsdf;
use crate::math::Rgb;
use crate::math::sampling::Sampler;
use crate::math::sampling::chi_square::assert_follows;
use crate::scene::layered::{
    Anisotropy, Clearcoat, DiffuseTransmission, Iridescence, Layered, Sheen, SpecularGlossiness,
    Textured, Volume,
};
use crate::scene::{Law, Material};
use crate::shading::law::SurfacePoint;
use crate::shading::layered::{LayerFrame, LayeredPoint};
use crate::trace::material::Scattering;

const NORMAL: Vec3 = Vec3::new(0.48, 0.8, 0.36);

/// A white material, and the least and the most that it may show in a furnace of 1.
struct Case {
    name: &'static str,
    law: Law,
    layers: Layered,
    furnace: [f32; 2],
}

fn cases(roughness: f32) -> Vec<Case> {
    let case = |name, metallic, furnace, change: &dyn Fn(&mut Layered)| {
        let mut layers = Layered::default();
        change(&mut layers);
        Case { name, law: Law::Ggx { metallic, roughness }, layers, furnace }
    };
    let of = Textured::new;
    let volume = |layers: &mut Layered| {
        layers.transmission = of(1.0);
        let (attenuation_color, attenuation_distance) = (Rgb::ONE, 1.0);
        layers.volume =
            Some(Volume { thickness: of(1.0), attenuation_color, attenuation_distance });
    };
    let brushed = |layers: &mut Layered| {
        layers.anisotropy = Some(Anisotropy { strength: of(0.7), rotation: 0.5 });
    };
    let film = |layers: &mut Layered| {
        let (strength, thickness) = (of(1.0), [100.0, 400.0]);
        layers.iridescence =
            Some(Iridescence { strength, ior: 1.8, thickness, thickness_map: None });
    };
    let (white, exact) = (Textured::new(Rgb::ONE), [0.985, 1.01]);
    vec![
        case("half a metal", 0.5, exact, &|_| {}),
        case("diamond", 0.0, exact, &|l| l.ior = 2.42),
        case("an index of 0", 0.0, exact, &|l| l.ior = 0.0),
        case("tinted specular", 0.0, exact, &|l| {
            (l.specular, l.specular_color) = (of(0.6), Textured::new(Rgb::new(9.0, 1.0, 0.0)));
        }),
        case("specular-glossiness", 0.0, exact, &|l| {
            let (specular, glossiness) = (Rgb::splat(0.5), 1.0 - roughness);
            l.specular_glossiness = Some(SpecularGlossiness { specular, glossiness, map: None });
        }),
        case("a thin wall", 0.0, exact, &|l| l.transmission = of(1.0)),
        case("a thin wall of low index", 0.2, exact, &|l| (l.transmission, l.ior) = (of(0.7), 1.3)),
        case("a volume", 0.0, [0.98, 1.02], &volume),
        case("a brushed volume", 0.0, [0.93, 1.05], &|l| {
            volume(l);
            brushed(l);
        }),
        case("brushed metal", 1.0, [0.95, 1.02], &brushed),
        case("brushed plastic", 0.0, [0.97, 1.02], &brushed),
        case("a leaf", 0.0, exact, &|l| {
            l.diffuse_transmission =
                Some(DiffuseTransmission { strength: of(0.4), color: white.clone() });
        }),
        case("a coat", 0.0, [0.95, 1.005], &|l| {
            l.clearcoat =
                Some(Clearcoat { strength: of(1.0), roughness: of(roughness), relief: None });
        }),
        case("a sheen", 0.0, [0.8, 1.005], &|l| {
            l.sheen = Some(Sheen { color: white.clone(), roughness: of(roughness) });
        }),
        case("a film on plastic", 0.0, [0.85, 1.02], &film),
        case("a film on metal", 1.0, [0.95, 1.01], &film),
    ]
}

/// The direction with this cosine to the normal, at this angle from the tangent.
fn direction(cosine: f32, azimuth: f32) -> Vec3 {
    let ((x, y), (across, along)) = (NORMAL.any_orthonormal_pair(), libm::sincosf(azimuth));
    NORMAL * cosine + (x * along + y * across) * (1.0 - cosine * cosine).sqrt()
}

fn surface_point(to_eye: Vec3, color: Rgb) -> SurfacePoint<f32> {
    let normal = (NORMAL * NORMAL.dot(to_eye).signum()).into();
    SurfacePoint {
        normal,
        to_eye: to_eye.into(),
        color: color.into(),
        metallic: 1.0,
        roughness: 1.0,
    }
}

impl Case {
    fn bsdf(&self, to_eye: Vec3, color: Rgb) -> LayeredBsdf {
        let (at, (x, y)) = (surface_point(to_eye, color), NORMAL.any_orthonormal_pair());
        let frame = LayerFrame {
            tangents: [x.into(), y.into()],
            coat_normal: at.normal,
            front: NORMAL.dot(to_eye) > 0.0,
            relative_ior: None,
        };
        let material = Material { law: self.law, ..Material::default() };
        let point = LayeredPoint::new(&material, &self.layers, &at, &frame, |_| [1.0; 4]);
        LayeredBsdf::new(point, at.normal.into())
    }

    /// The directions to look from: a volume differs on its two sides.
    fn views(&self, cosines: &[f32]) -> Vec<Vec3> {
        let sides: &[f32] = if self.layers.volume.is_some() { &[1.0, -1.0] } else { &[1.0] };
        sides
            .iter()
            .flat_map(|side| cosines.iter().map(move |c| direction(c * side, 1.0)))
            .collect()
    }
}

#[test]
fn every_lobe_keeps_the_light_of_a_furnace() {
    const SAMPLES: u32 = 2048;
    let mut faults = Vec::new();
    for case in [0.0, 0.1, 0.4, 1.0].into_iter().flat_map(cases) {
        for to_eye in case.views(&[1.0, 0.6, 0.2]) {
            let bsdf = case.bsdf(to_eye, Rgb::ONE);
            let power = |index| {
                let mut sampler = Sampler::new(0, 0, index);
                let (sample, _) = bsdf.sample(sampler.next_1d(), sampler.next_2d())?;
                Some(sample.weight * (sample.event.eta() * sample.event.eta()))
            };
            let albedo =
                ((0..SAMPLES).filter_map(power).sum::<Rgb>() / SAMPLES as f32).max_element();
            let stated = (bsdf.albedos.reflected() + bsdf.albedos.transmitted()).max_element();
            let [least, most] = case.furnace;
            if !(least..=most).contains(&albedo) || (stated - albedo).abs() > 0.07 {
                let cosine = to_eye.dot(NORMAL);
                faults
                    .push(format!("{} {:?} at {cosine}: {albedo}, {stated}", case.name, case.law));
            }
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn every_lobe_is_reciprocal() {
    let ends = [(0.9, 0.3), (0.3, 3.0), (0.6, 4.0), (-0.8, 3.5), (-0.5, 0.2), (-0.95, 5.0)];
    let ends = ends.map(|(cosine, azimuth)| direction(cosine, azimuth));
    for case in [0.3, 0.8].into_iter().flat_map(cases) {
        // A BSDF over the square of the index on the eye's side is symmetric.
        let value = |to_eye: Vec3, to_light: Vec3| {
            let is_inside = case.layers.volume.is_some() && to_eye.dot(NORMAL) < 0.0;
            let ior = if is_inside { case.layers.ior } else { 1.0 };
            let bsdf = case.bsdf(to_eye, Rgb::new(0.9, 0.5, 0.2));
            Rgb::from(bsdf.point.eval(to_light.into())) / (to_light.dot(NORMAL).abs() * ior * ior)
        };
        for (a, b) in ends.into_iter().flat_map(|a| ends.map(|b| (a, b))) {
            let (there, back) = (value(a, b), value(b, a));
            let limit = 1e-3 * there.max_element() + 1e-6;
            assert!(there.abs_diff_eq(back, limit), "{}: {there}, but back {back}", case.name);
        }
    }
}

#[test]
fn every_lobe_is_sampled_with_its_pdf() {
    // The other cases differ from these in their Fresnel terms alone.
    let names = ["a thin wall of low index", "a brushed volume", "a leaf", "a coat", "a sheen"];
    for case in cases(0.6).into_iter().filter(|case| names.contains(&case.name)) {
        for to_eye in case.views(&[0.7]) {
            let bsdf = case.bsdf(to_eye, Rgb::splat(0.5));
            let pick = |u: Vec2| Sampler::new(1, u.x.to_bits().into(), 0).hashed(u.y.to_bits());
            let sample = |u| bsdf.sample(pick(u), u).map(|(sample, _)| sample.direction);
            assert_follows(case.name, sample, |direction| bsdf.pdf(direction));
        }
    }
}

#[test]
fn the_default_layers_are_the_ggx_law() {
    for (metallic, roughness) in [(0.0, 0.2), (0.0, 1.0), (0.4, 0.5), (1.0, 0.8)] {
        let law = Law::Ggx { metallic, roughness };
        let case = Case { name: "", law, layers: Layered::default(), furnace: [0.0; 2] };
        for (eye, light) in [(1.0, 1.0), (0.8, 0.7), (0.2, 0.5), (0.5, 0.05)] {
            let (to_eye, to_light) = (direction(eye, 0.0), direction(light, 3.0).into());
            let color = Rgb::new(0.9, 0.5, 0.2);
            let (point, at) = (case.bsdf(to_eye, color).point, surface_point(to_eye, color));
            let pairs = [
                (point.eval(to_light), law.eval(&at, to_light)),
                (at.color.scale(point.diffuse_fraction()), law.diffuse_albedo(&at)),
                (point.albedos().specular, law.albedos(&at).1),
            ];
            for (ours, theirs) in pairs.map(|(a, b)| (Rgb::from(a), Rgb::from(b))) {
                assert!(ours.abs_diff_eq(theirs, 1e-4 * theirs.x + 1e-6), "{ours}, not {theirs}");
            }
        }
    }
}

/// The values are printed by benches/peers/mitsuba_materials.py. Its masking is not
/// height-correlated, which matters only near the horizon.
#[test]
fn one_microfacet_scatters_as_in_mitsuba() {
    let glass = cases(0.6).into_iter().find(|case| case.name == "a volume").unwrap();
    let mut metal = cases(0.4).into_iter().find(|case| case.name == "brushed metal").unwrap();
    metal.layers.anisotropy = Some(Anisotropy { strength: Textured::new(0.6), rotation: 0.0 });
    for (case, [eye, eye_azimuth, light, light_azimuth], mitsuba) in [
        (&glass, [0.9, 0.0, 0.8, 3.0], 0.02413),
        (&glass, [0.9, 0.0, -0.9, 3.0], 1.7135),
        (&glass, [0.6, 0.0, -0.8, 3.3], 2.56229),
        (&glass, [-0.9, 0.0, 0.8, 3.0], 9.41821),
        (&glass, [-0.7, 0.0, -0.8, 3.0], 0.29634),
        (&metal, [0.9, 0.0, 0.7, 3.0], 0.71997),
        (&metal, [0.8, 1.0, 0.9, 4.5], 1.00804),
    ] {
        let bsdf = case.bsdf(direction(eye, eye_azimuth), Rgb::ONE);
        let lobes = bsdf.lobes(direction(light, light_azimuth));
        let value = lobes.specular.y + lobes.transmission.y;
        assert!((value / mitsuba - 1.0).abs() < 0.002, "{}: {value}, not {mitsuba}", case.name);
    }
}
