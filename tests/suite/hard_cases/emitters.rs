//! Emitters whose textures are mostly dark.

use std::f32::consts::PI;

use etalon::glam::Vec3;

use super::*;
use crate::support::render_every_way;

/// One lit texel of 64 × 64. On the panel it is a square of side 1/32 about [`SPOT`].
fn spot(x: u32, y: u32) -> [u8; 4] {
    [if (x, y) == (42, 15) { 255 } else { 0 }; 4]
}

const SPOT: Vec3 = Vec3::new(21.0 / 64.0, 1.0, 33.0 / 64.0);

/// A white floor, seen from under a panel that is 1 above it.
fn under_panel(placement: &str, material: &str) -> Scene {
    let text = format!(
        "{}objects = [{{ shape = 'plane', size = 2, material.color = 1 }}, {{ shape = 'plane', size = 2, \
         {placement}, translate = [0, 1, 0], material = {{ color = 0, emission = 2000, {material} }} }}]",
        from_above(0.5, 2.0)
    );
    scene_with(64, spot, &text)
}

/// The floor's radiance under a small square that faces down.
fn pool(source: Vec3) -> impl Fn(f32, f32) -> Rgb {
    move |x, z| {
        let squared = source.distance_squared(Vec3::new(x, 0.0, z));
        Rgb::splat(2000.0 / 1024.0 / (PI * squared * squared))
    }
}

#[test]
fn a_lit_speck_of_a_texture_lights_the_floor_as_a_small_square_would() {
    for (placement, material, source) in [
        ("rotate = [180, 0, 0]", "emission_texture = 'image.png'", SPOT),
        ("rotate = [180, 0, 0]", "opacity_texture = 'image.png'", SPOT),
        ("scale = [1, -1, 1]", "emission_texture = 'image.png'", SPOT.with_z(-SPOT.z)),
        (
            "rotate = [180, 0, 0]",
            "emission_texture = { file = 'image.png', wrap = 'mirror', offset = [-3, 0] }",
            SPOT.with_x(-SPOT.x),
        ),
    ] {
        let scene = under_panel(placement, material);
        let traced = scene.render(&options(Engine::Trace, 8, 256)).unwrap();
        let centres = scene.render(&options(Engine::Raster, 8, 16)).unwrap();
        let error =
            worst_error(&render_every_way(&scene, &options(Engine::Raster, 8, 1)), pool(source));
        assert!(error < 0.015, "{material}: the proxy lights are off by {error}");
        let error = colors(&traced).zip(colors(&centres)).map(|(a, b)| (a.x / b.x - 1.0).abs());
        let error = error.fold(0.0, f32::max);
        assert!(error < 0.15, "{material}: a traced pixel is off by {error} of its value");
        assert!((mean(&traced).x / mean(&centres).x - 1.0).abs() < 0.025, "{material}");
    }
}

#[test]
fn a_lit_speck_of_a_texture_is_baked() {
    let frame = baked(&under_panel("rotate = [180, 0, 0]", "emission_texture = 'image.png'"), 8);
    let error = worst_error(&frame, pool(SPOT));
    assert!(error < 0.05, "{error}");
}

#[test]
fn a_ball_with_a_lit_speck_lights_every_pixel_under_it() {
    let text = format!(
        "{}objects = [{{ shape = 'plane', size = 2 }}, {{ shape = 'sphere', translate = [0, 3, 0], \
         material = {{ color = 0, emission = 2000, emission_texture = 'image.png' }} }}]",
        from_above(0.5, 0.2)
    );
    let scene = scene_with(64, |x, y| spot(x, y.wrapping_sub(42)), &text);
    let frame = scene.render(&options(Engine::Trace, 8, 64)).unwrap();
    let mean = mean(&frame);
    assert!(mean.x > 0.0 && worst_error(&frame, |_, _| mean) < 0.4 * mean.x, "{mean}");
}
