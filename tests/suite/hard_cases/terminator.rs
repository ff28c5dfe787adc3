//! The shadow terminator of coarse smooth meshes.

use etalon::options::Shadows;

use super::*;
use crate::support::render_every_way;

const FROM_FRONT: &str = "camera = { position = [0, 0, 5], look_at = [0, 0, 0], projection = 'orthographic', height = 1.2 }\n";
const PRISM: &str =
    "{ shape = 'cylinder', height = 3, segments = 8, caps = false, material.color = 1 }";
const BALL: &str = "{ shape = 'sphere', segments = 12, exact = false, material.color = 1 }";

fn grazed(objects: &str) -> Scene {
    scene(&format!("{FROM_FRONT}{}objects = [{objects}]", sun([-1.0, -0.1, -0.35])))
}

fn shadowed(scene: &Scene, engine: Engine, shadows: Shadows) -> Frame {
    let mut options = options(engine, 32, 1);
    options.shadows = shadows;
    if engine == Engine::Raster {
        render_every_way(scene, &options)
    } else {
        scene.render(&options).unwrap()
    }
}

fn difference(a: &Frame, b: &Frame) -> f32 {
    colors(a).zip(colors(b)).map(|(a, b)| (a - b).abs().max_element()).fold(0.0, f32::max)
}

#[test]
fn a_convex_mesh_does_not_shadow_what_its_normals_light() {
    for shape in [PRISM, BALL] {
        let scene = grazed(shape);
        let smooth = shadowed(&scene, Engine::Raster, Shadows::Off);
        let methods = ENGINES.map(|engine| (engine, Shadows::Map));
        for (engine, shadows) in methods.into_iter().chain([(Engine::Raster, Shadows::Volume)]) {
            let error = difference(&shadowed(&scene, engine, shadows), &smooth);
            assert!(error < 0.02, "{shape}, {engine:?}, {shadows:?}: {error}");
        }
    }
}

#[test]
fn the_bake_follows_the_smooth_normals() {
    let scene = grazed(PRISM);
    let error = difference(&baked(&scene, 32), &shadowed(&scene, Engine::Raster, Shadows::Off));
    assert!(error < 0.04, "{error}");
}

#[test]
fn a_coarse_white_mesh_vanishes_in_a_furnace() {
    let scene = scene(&format!("{FROM_FRONT}environment.color = 1\nobjects = [{BALL}]"));
    for engine in [Engine::Trace, Engine::TextbookTrace] {
        let found = mean(&scene.render(&options(engine, 8, 64)).unwrap());
        assert!(found.distance(Rgb::ONE) < 0.003, "{engine:?}: {found}");
    }
}

#[test]
fn no_light_comes_past_a_wall_or_into_a_tube() {
    // The wall touches the prism's lit side, and the camera is inside the wider tube.
    let wall = "{ shape = 'plane', size = 9, rotate = [0, 0, 90], translate = [0.65, 0, 0], material.color = 0 }";
    let tube = "{ shape = 'cylinder', radius = 6, height = 30, segments = 8, rotate = [0, 20, 0], caps = false }";
    let backlit = scene(&format!("{FROM_FRONT}{}objects = [{tube}]", sun([-1.0, 0.0, 0.05])));
    let backlit_too = scene(&format!("{FROM_FRONT}{}objects = [{tube}]", sun([1.0, 0.0, 0.05])));
    for scene in [grazed(&format!("{PRISM}, {wall}")), backlit, backlit_too] {
        let methods = ENGINES.map(|engine| (engine, Shadows::Map));
        for (engine, shadows) in methods.into_iter().chain([(Engine::Raster, Shadows::Volume)]) {
            let light = mean(&shadowed(&scene, engine, shadows));
            assert_eq!(light, Rgb::ZERO, "{engine:?}, {shadows:?}");
        }
    }
}

#[test]
fn a_shadow_stays_attached_to_what_rests_on_a_facet() {
    // A card that stands 0.04 off the middle of a facet, half as far as the curved surface does.
    let card = "{ shape = 'plane', size = [0.4, 3], rotate = [90, 22.5, 0], translate = [0.3689, 0, 0.8905], \
                material.two_sided = false, scale = [1, -1, 1] }";
    let text = format!("{FROM_FRONT}{}objects = [{PRISM}, {card}]", sun([0.0, 0.0, -1.0]));
    for engine in [Engine::Raster, Engine::Trace] {
        let frame = shadowed(&scene(&text), engine, Shadows::Map);
        assert!(frame.color(25, 16).x == 0.0 && frame.color(18, 16).x > 0.9, "{engine:?}");
    }
}
