//! Faces in one plane: fronts before backs, and then the earlier before the later.

use etalon::glam::{Affine3A, Quat, Vec3};
use etalon::options::Shadows;
use etalon::scene::Source;

use super::*;
use crate::support::render_every_way;

const DECAL: &str = "vertices = [[-1, 0, 1], [1, 0, 1], [1, 0, -1], [-1, 0, -1]]";
const RED: &str = "material.color = [1, 0, 0]";
const BLUE: &str = "material.color = [0, 0, 1]";

/// Objects about the origin under a vertical sun, seen obliquely from `side` (1 or −1), so near that
/// [`DECAL`] fills the picture. The whole is then turned and moved.
fn placed(objects: &str, side: f32, world: Affine3A) -> Scene {
    let camera = format!(
        "camera = {{ position = [0.5, {}, 1], look_at = [0, 0, 0], fov = 25 }}\n",
        2.0 * side
    );
    let mut draft =
        scene(&format!("{camera}{}objects = [{objects}]", sun([0.0, -side, 0.0]))).to_draft();
    draft.objects.iter_mut().for_each(|o| o.world_from_object = world * o.world_from_object);
    let camera = &mut draft.cameras[0];
    [camera.position, camera.look_at] =
        [camera.position, camera.look_at].map(|p| world.transform_point3(p));
    draft.lights[0].source =
        Source::Distant { direction: world.transform_vector3(Vec3::NEG_Y * side) };
    draft.build().unwrap()
}

/// Level, tilted, and tilted far from the origin.
fn placements() -> [Affine3A; 3] {
    let tilt = Quat::from_xyzw(0.11, 0.21, 0.05, 0.97).normalize();
    let far = Affine3A::from_rotation_translation(tilt, Vec3::new(900.0, -300.0, 500.0));
    [Affine3A::IDENTITY, Affine3A::from_quat(tilt), far]
}

#[track_caller]
fn assert_shows(objects: &str, side: f32, expected: Rgb) {
    for (world, index) in placements().into_iter().zip(0..) {
        let scene = placed(objects, side, world);
        let methods = [
            Engine::Raster,
            Engine::Scanline,
            Engine::Trace,
            Engine::TextbookRaster,
            Engine::TextbookTrace,
        ];
        for (engine, shadows) in methods
            .map(|e| (e, Shadows::Map))
            .into_iter()
            .chain([(Engine::Raster, Shadows::Volume)])
        {
            let mut options = options(engine, 16, 1);
            (options.shadows, options.bounces) = (shadows, 2);
            options.shadow_size = options.shadow_size.and(Some(32));
            let error = worst_error(&scene.render(&options).unwrap(), |_, _| expected);
            assert!(
                error < 1e-3,
                "placement {index}, {engine:?}, {shadows:?}: off by {error} in {objects}"
            );
        }
    }
}

#[test]
fn the_earlier_face_is_in_front_from_both_sides() {
    let decal = format!("{{ {DECAL}, faces = [[0, 1, 2, 3]], {RED} }}");
    for floor in [
        format!("{{ {DECAL}, faces = [[1, 2, 3, 0]], {BLUE} }}"),
        format!("{{ shape = 'plane', size = 20, {BLUE} }}"),
        format!("{{ shape = 'plane', size = 7, segments = 9, exact = false, {BLUE} }}"),
    ] {
        for side in [1.0, -1.0] {
            assert_shows(&format!("{decal}, {floor}"), side, Rgb::X);
            assert_shows(&format!("{floor}, {decal}"), side, Rgb::Z);
        }
    }
}

#[test]
fn each_side_of_faces_back_to_back_shows_the_one_that_fronts_it() {
    let up = format!("{{ {DECAL}, faces = [[0, 1, 2, 3]], {RED} }}");
    let down = format!("{{ {DECAL}, faces = [[3, 2, 1, 0]], {BLUE} }}");
    for objects in [format!("{up}, {down}"), format!("{down}, {up}")] {
        assert_shows(&objects, 1.0, Rgb::X);
        assert_shows(&objects, -1.0, Rgb::Z);
    }
}

#[test]
fn a_real_gap_is_no_tie() {
    let rug = format!("{{ {DECAL}, faces = [[0, 1, 2, 3]], translate = [0, 0.002, 0], {RED} }}");
    let scene =
        placed(&format!("{{ shape = 'plane', size = 4, {BLUE} }}, {rug}"), 1.0, placements()[2]);
    for engine in [Engine::Raster, Engine::Trace] {
        assert!(worst_error(&scene.render(&options(engine, 16, 1)).unwrap(), |_, _| Rgb::X) < 1e-3);
    }
}

#[test]
fn translucent_decals_are_blended_in_their_order_and_cast_no_shadow_on_their_floor() {
    let objects = format!(
        "{{ {DECAL}, faces = [[0, 1, 2, 3]], {RED}, material.opacity = 0.5 }}, \
         {{ shape = 'plane', size = 3, material = {{ color = [0, 1, 0], opacity = 0.5 }} }}, \
         {{ shape = 'plane', size = 20, exact = false, {BLUE} }}"
    );
    for scene in placements().map(|world| placed(&objects, 1.0, world)) {
        for engine in [Engine::Raster, Engine::Trace] {
            let frame = render_every_way(&scene, &options(engine, 16, 1));
            let error = worst_error(&frame, |_, _| Rgb::new(0.5, 0.25, 0.25));
            assert!(error < 1e-3, "{engine:?}: {error}");
        }
    }
}

#[test]
fn an_emitter_flush_with_a_ceiling_gives_its_light_in_either_order() {
    let [panel, ceiling] = [(1, "color = 0, emission = 3"), (5, "color = 0")].map(|(size, material)| {
        format!("{{ shape = 'plane', size = {size}, rotate = [170, 20, 5], translate = [0, 2, 0], material = {{ {material} }} }}")
    });
    for engine in [Engine::Raster, Engine::Trace, Engine::TextbookTrace] {
        let floor = |above: &[&str]| {
            let text = format!(
                "{}objects = [{{ shape = 'plane' }}, {}]",
                from_above(0.5, 1.0),
                above.join(", ")
            );
            mean(&scene(&text).render(&options(engine, 8, 16)).unwrap()).x
        };
        let alone = floor(&[&panel]);
        for order in [[&*panel, &ceiling], [&ceiling, &panel]] {
            assert!((floor(&order) / alone - 1.0).abs() < 0.02, "{engine:?}");
        }
    }
}

#[test]
fn an_export_shows_the_face_that_the_rule_puts_in_front() {
    let red = format!("{{ {DECAL}, faces = [[0, 1, 2, 3]], {RED} }}");
    let floor = format!("{{ shape = 'plane', size = 5, {BLUE} }}");
    let down = format!("{{ {DECAL}, faces = [[2, 1, 0, 3]], {BLUE} }}");
    for objects in [format!("{red}, {floor}"), format!("{down}, {red}")] {
        let error = worst_error(&baked(&placed(&objects, 1.0, placements()[1]), 16), |_, _| Rgb::X);
        assert!(error < 0.02, "{objects}: {error}");
    }
}
