//! The BSDFs, the lights and the four shading modes against their formulas.

use std::f64::consts::PI;

use super::*;

const LAMP: DVec3 = DVec3::new(-0.4, 1.5, -0.8);
const POINT_LIGHT: &str =
    "[[lights]]\ntype = \"point\"\nposition = [-0.4, 1.5, -0.8]\nintensity = 4\n";

fn lit_floor(render: &str, material: &str, light: &str) -> Scene {
    scene(
        &format!("size = \"80x72\"; {render}"),
        &format!("{OVER_FLOOR}{}{light}", floor(material)),
    )
}

/// The unit direction to the point light, and its normal irradiance over π.
fn incident(point: DVec3) -> (DVec3, f64) {
    ((LAMP - point).normalize(), 4.0 / LAMP.distance_squared(point) / PI)
}

fn lambert(point: DVec3) -> f64 {
    let (to_light, light) = incident(point);
    light * to_light.y
}

#[test]
fn a_point_light_on_a_plane_follows_its_formula_under_every_kind_of_shadow() {
    for shadows in ["off", "map", "volume", "planar"] {
        let scene =
            lit_floor(&format!("shadows = \"{shadows}\""), "color = [0.9, 0.5, 0.1]", POINT_LIGHT);
        assert_follows(&scene, 0.01, |ray| DVec3::new(0.9, 0.5, 0.1) * lambert(ray.on_floor()));
    }
}

#[test]
fn each_law_follows_its_formula() {
    type Formula = fn(f64, f64, f64) -> f64;
    // Each formula takes the cosines of the light, of the eye, and between eye and reflection.
    let laws: [(&str, Formula); 4] = [
        ("ambient = 0.2", |lit, _, _| 0.5 * (0.2 + 0.8 * lit)),
        ("law = \"lunar\", flatness = 2", |lit, seen, _| 0.5 * lit / (1.0 + 2.0 * seen)),
        ("law = \"phong\", specular = 0.7, exponent = 20, normalized = false", |lit, _, off| {
            0.5 * lit + 0.7 * libm::pow(off, 20.0)
        }),
        ("law = \"phong\", specular = 0.2, exponent = 20", |lit, _, off| {
            lit * (0.5 + 0.2 * 11.0 * libm::pow(off, 20.0))
        }),
    ];
    for (material, law) in laws {
        let scene = lit_floor("", &format!("color = 0.5, {material}"), POINT_LIGHT);
        assert_follows(&scene, 0.02, |ray| {
            let ((to_light, light), to_eye) =
                (incident(ray.on_floor()), -ray.direction.normalize());
            let off_mirror = (-to_light).reflect(DVec3::Y).dot(to_eye).max(0.0);
            DVec3::splat(light * law(to_light.y, to_eye.y, off_mirror))
        });
    }
}

#[test]
fn a_spot_light_is_whole_inside_its_cone_and_absent_outside() {
    let spot = POINT_LIGHT.replace("point", "spot")
        + "direction = [0, -1, 0]\ninner_angle = 20\nouter_angle = 40";
    let [inner, outer] = [20f64, 40.0].map(|degrees| libm::cos(degrees.to_radians()));
    assert_follows(&lit_floor("", "color = 1", &spot), 0.02, |ray| {
        let t = ((incident(ray.on_floor()).0.y - outer) / (inner - outer)).clamp(0.0, 1.0);
        DVec3::splat(lambert(ray.on_floor()) * t * t * (3.0 - 2.0 * t))
    });
}

#[test]
fn a_projector_casts_its_slide_upright_and_nothing_behind_it() {
    let sandbox = Sandbox::new();
    let quarters = [[255, 0, 0, 255], [0, 255, 0, 255], [0, 0, 255, 255], [255; 4]];
    save_texture(&sandbox, "slide.png", 2, &quarters);
    let aimed = |y: i32| {
        let light = POINT_LIGHT.replace("point", "projector")
            + &format!(
                "direction = [0, {y}, 0]\nup = [0, 0, -1]\nfov = 60\ntexture = \"slide.png\""
            );
        scene_in(
            &sandbox,
            "size = \"80x72\"; filter = \"nearest\"",
            &format!("{OVER_FLOOR}{}{light}", floor("color = 1")),
        )
    };
    assert_follows(&aimed(-1), 0.02, |ray| {
        let offset = ray.on_floor() - LAMP;
        let color = [DVec3::X, DVec3::Y, DVec3::Z, DVec3::ONE]
            [usize::from(offset.x > 0.0) + 2 * usize::from(offset.z > 0.0)];
        let inside = offset.x.abs().max(offset.z.abs()) < 1.5 * libm::tan(PI / 6.0);
        color * lambert(ray.on_floor()) * f64::from(inside)
    });
    assert_follows(&aimed(1), 0.0, |_| DVec3::ZERO);
}

#[test]
fn shading_by_table_is_within_a_level_of_lambert_at_each_pixel() {
    for (height, intensity) in [(1.5, 4.0), (0.2, 30.0), (0.005, 900.0)] {
        let lamp = LAMP.with_y(height);
        let light =
            format!("[[lights]]\ntype = \"point\"\nposition = {}\nintensity = {intensity}", lamp);
        let scene = lit_floor("shading = \"table\"", "color = 1", &light);
        let error = worst_error(&scene, &rasterized(&scene), |ray| {
            let distance = lamp.distance(ray.on_floor());
            DVec3::splat(intensity * height / (distance * distance * distance) / PI)
        });
        // Above zero, or the table was not used.
        assert!(0.01 < error && error < 0.5, "off by {error} levels at height {height}");
    }
}

#[test]
fn flat_shading_lights_the_centroid_and_gouraud_the_corners() {
    let corners =
        [DVec3::new(-9.0, 0.0, -4.0), DVec3::new(0.0, 0.0, 7.0), DVec3::new(9.0, 0.0, -5.0)];
    let [a, b, c] = corners;
    let shaded = |shading: &str| {
        let triangle = format!(
            "[[objects]]\nvertices = [{a}, {b}, {c}]\nfaces = [[0, 1, 2]]\nmaterial = {{ color = 1 }}\n"
        );
        scene(
            &format!("size = \"40x40\"; shading = \"{shading}\""),
            &format!("{OVER_FLOOR}{triangle}{POINT_LIGHT}"),
        )
    };
    assert_follows(&shaded("flat"), 0.01, |_| DVec3::splat(lambert((a + b + c) / 3.0)));
    assert_follows(&shaded("gouraud"), 0.01, |ray| {
        let p = ray.on_floor();
        let areas = [(b, c), (c, a), (a, b)]
            .map(|(from, to)| (from - p).cross(to - p).y / (b - a).cross(c - a).y);
        DVec3::splat(
            corners.iter().zip(areas).map(|(&corner, fraction)| lambert(corner) * fraction).sum(),
        )
    });
}

#[test]
fn relief_is_lit_as_the_tilted_surface_would_be() {
    let sandbox = Sandbox::new();
    save_texture(&sandbox, "tilt.png", 1, &[[200, 90, 220, 255]]);
    let rest =
        format!("{OVER_FLOOR}{}{POINT_LIGHT}", floor("color = 1, normal_map = \"tilt.png\""));
    // On a plane, u runs along +x and v along −z.
    let [u, v, up] = [200.0, 90.0, 220.0].map(|code| code / 127.5 - 1.0);
    assert_follows(&scene_in(&sandbox, "size = \"40x40\"", &rest), 0.02, |ray| {
        let (to_light, light) = incident(ray.on_floor());
        DVec3::splat(light * to_light.dot(DVec3::new(u, up, -v).normalize()).max(0.0))
    });
}

#[test]
fn white_things_vanish_under_an_even_sky() {
    for material in ["color = 1", "law = \"mirror\"", "law = \"glass\"", "law = \"ggx\", color = 1"]
    {
        let rest = format!(
            "{OVER_FLOOR}[environment]\ncolor = 0.4\n[[objects]]\nshape = \"sphere\"\nmaterial = {{ {material} }}"
        );
        assert_follows(&scene("size = \"32x32\"", &rest), 0.01, |_| DVec3::splat(0.4));
    }
}

#[test]
fn stand_ins_give_the_light_of_the_surfaces_that_they_replace() {
    let panel = "shape = \"plane\"\nsize = [0.8, 0.5]\nrotate = [160, 0, 0]";
    for emitter in [panel, "shape = \"sphere\"\nradius = 0.3"] {
        let rest = format!(
            "{OVER_FLOOR}{}[[objects]]\n{emitter}\ntranslate = [0, 3.5, 0]\nmaterial = {{ color = 0, emission = [40, 30, 20] }}",
            floor("")
        );
        let drawn = rasterized(&scene("size = \"32x32\"", &rest));
        let traced = drawn_by(Engine::Trace, &scene("size = \"32x32\"; spp = 256", &rest));
        let ratio = mean(&drawn) / mean(&traced);
        assert!((ratio - 1.0).abs().max_element() < 0.06, "{ratio} for {emitter}");
        assert_eq!(
            mean(&drawn_by(Engine::Raster, &scene("size = \"32x32\"; stand_ins = 0", &rest))),
            Rgb::ZERO
        );
    }
}
