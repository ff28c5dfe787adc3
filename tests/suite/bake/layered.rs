//! Light that comes through layered materials, and what a bake shows of them.

use etalon::bake::Transport;

use super::transport::{errors, floor};
use super::*;

const GLASS: &str = "color = 1, transmission = 1";

fn roof(shape: &str, keys: &str) -> String {
    format!("[[objects]]\n{shape}\ntranslate = [0, 0.8, 0]\nmaterial = {{ law = 'ggx', {keys} }}")
}

#[test]
fn a_white_floor_stays_white_under_layers_that_absorb_nothing() {
    let white =
        "[environment]\ncolor = 0.5\n[[objects]]\nshape = 'plane'\nsize = 2\nmaterial.color = 1";
    for keys in [
        format!("{GLASS}, roughness = 0"),
        format!("{GLASS}, roughness = 0.5"),
        "color = 1, transmission = 0.4, roughness = 0.3".into(),
        "color = 1, diffuse_transmission = 0.5".into(),
    ] {
        let sheet = roof("shape = 'plane'\nsize = 1.5", &keys);
        let (mean, _) =
            errors(&floor(&[white, &sheet], |o| o.quality = Quality::Draft), |_, _| 0.5);
        assert!(mean.abs() < 0.005, "{keys}: {mean}");
    }
}

#[test]
fn the_sun_comes_once_through_clear_frosted_and_dyed_glass() {
    let dark = "[[objects]]\nshape = 'plane'\nsize = 2\nmaterial.color = 0.01";
    let (sheet, slab) = ("shape = 'plane'\nsize = 20", "shape = 'box'\nsize = [20, 0.5, 20]");
    for (shape, keys, passed) in [
        (sheet, "color = 0.5, transmission = 1, roughness = 0".into(), 0.48),
        (sheet, "color = 1, transmission = 0.25, roughness = 0".into(), 0.24),
        (sheet, format!("{GLASS}, roughness = 0.5"), 0.955),
        (sheet, "color = 0, specular = 0, diffuse_transmission = 0.5".into(), 0.5),
        (slab, format!("{GLASS}, roughness = 0, thickness = 1, attenuation_color = 0.25"), 0.46),
    ] {
        for transport in [Transport::Gather, Transport::Forward] {
            let change =
                |o: &mut BakeOptions| (o.transport, o.quality) = (transport, Quality::Draft);
            let frame = floor(&[dark, SUN, &roof(shape, &keys)], change);
            let (mean, _) = errors(&frame, |_, _| 0.01 * passed);
            assert!(mean.abs() < 0.0003, "{keys}, {transport:?}: {mean}");
        }
    }
}

#[test]
fn an_export_shows_the_floor_through_glass() {
    // A half of the second sheet is a white body, which takes 0.96 of the sun.
    for (transmission, expected) in [(1.0, 0.92 * 0.48), (0.5, 0.48 + 0.46 * 0.24)] {
        let keys = format!("color = 1, roughness = 0, transmission = {transmission}");
        let mut options = draft(64);
        options.bounces = Some(0);
        let scene = scene(&[FLOOR, SUN, &roof("shape = 'plane'\nsize = 2", &keys)]);
        assert_constant(&from_above(&baked(&scene, &options), 2.0, 1.0, 4), expected, 0.015);
    }
}
