//! The layered material, against closed forms and against Mitsuba.

use std::f32::consts::PI;

use etalon::Picture;

use super::*;
use crate::support::render_every_way;

const SKY: &str = "[environment]\ncolor = 0.5\n";
const WALL: &str = "[[objects]]\nshape = 'plane'\nsize = 200\ntranslate = [0, -2, 0]
    material = { law = 'unlit', color = 1 }\n";
const FLOOR: &str =
    "[[objects]]\nshape = 'plane'\nsize = 0.2\ntranslate = [0, -1, 0]\nmaterial.color = 0.5\n";
const SHEET: &str = "shape = 'plane'\nsize = 100";
const SLAB: &str = "shape = 'box'\nsize = [100, 0.5, 100]";
const CLEAR: &str = "color = 1, roughness = 0, transmission = 1";
/// A tenth of the green and the blue is left after half a unit.
const DYED: &str = "thickness = 1, attenuation_color = [1, 0.1, 0.1], attenuation_distance = 0.5";

fn object(shape: &str, keys: &str) -> String {
    format!("[[objects]]\n{shape}\nmaterial = {{ law = 'ggx', {keys} }}\n")
}

/// A sun of irradiance π, so many degrees from +y towards +x.
fn sun(degrees: f32) -> String {
    let (x, y) = libm::sincosf(degrees.to_radians());
    format!(
        "[[lights]]\ntype = 'directional'\ndirection = [{}, {}, 0]\nirradiance = {PI}\n",
        -x, -y
    )
}

/// The radiance straight down from this height.
fn seen(height: f32, parts: &[&str], spp: u32) -> Rgb {
    let camera = from_above(height, 0.01).replace("look_at = [0, 0, 0]", "look_at = [0, -9, 0]");
    mean(&trace(&(camera + &parts.concat()), 1, spp, 32))
}

#[track_caller]
fn assert_color(value: Rgb, expected: impl Into<Rgb>, tolerance: f32, what: &str) {
    let expected = expected.into();
    assert!(value.abs_diff_eq(expected, tolerance), "{what}: {value}, not {expected}");
}

#[test]
fn highlights_and_bodies_have_the_values_of_the_specifications() {
    // Head on, a highlight of roughness 0.5 is 4 F0.
    let (black, orange) = ("color = 0, roughness = 0.5", "color = [0.8, 0.3, 0.05]");
    let coat = "specular = 0, clearcoat = 1, clearcoat_roughness = 0.5";
    for (keys, expected) in [
        (format!("{black}, ior = 1"), [0.0; 3]),
        (format!("{black}, ior = 1.5"), [0.16; 3]),
        (format!("{black}, ior = 2.42"), [0.69; 3]),
        (format!("{black}, specular = 0.5, specular_color = [2, 1, 0]"), [0.16, 0.08, 0.0]),
        // The anisotropic α is 0.4375 along the tangent.
        (format!("{black}, anisotropy = 0.5"), [0.04 / (4.0 * 0.25 * 0.4375); 3]),
        (format!("{orange}, {coat}"), [0.8, 0.3, 0.05].map(|c| 0.963 * c + 0.16)),
        (format!("{orange}, glossiness = 0, specular_color = 0"), [0.8, 0.3, 0.05]),
        ("color = 0, glossiness = 0.5, specular_color = [0.1, 0, 0]".into(), [0.4, 0.0, 0.0]),
    ] {
        assert_color(seen(3.0, &[&object(SHEET, &keys), &sun(0.0)], 1), expected, 0.003, &keys);
    }
}

#[test]
fn a_film_a_quarter_wave_thick_takes_away_the_reflection() {
    // The film's index is the root of the base's. At twice the thickness it has no effect on green.
    for (nanometres, expected) in [(550.0 / 4.0 / 1.225, 0.0), (550.0 / 2.0 / 1.225, 0.16)] {
        let keys = format!(
            "color = 0, roughness = 0.5, iridescence = 1, iridescence_ior = 1.225, \
             iridescence_thickness = {nanometres}"
        );
        let green = seen(3.0, &[&object(SHEET, &keys), &sun(0.0)], 1).y;
        assert!((green - expected).abs() < 0.015, "{nanometres} nm: {green}");
    }
}

#[test]
fn a_sheen_has_its_colour_and_grows_towards_the_horizon() {
    // From the formulas of KHR_materials_sheen, worked out apart from the renderer.
    let keys = "color = 0, specular = 0, sheen_color = [0, 0.2, 1], sheen_roughness = 0.7";
    for (degrees, blue) in [(0.0, 0.0), (40.0, 0.0428), (70.0, 0.0599)] {
        let value = seen(3.0, &[&object(SHEET, keys), &sun(degrees)], 1);
        assert_color(value, Rgb::new(0.0, 0.2, 1.0) * blue, 2e-4, "sheen");
    }
}

#[test]
fn a_coat_dims_the_emission() {
    let lamp = object(SHEET, "color = 0, emission = 2, clearcoat = 0.5");
    assert_color(seen(3.0, &[&lamp], 1), [2.0 * 0.98; 3], 1e-5, "emission");
}

#[test]
fn glass_shows_the_wall_behind_it() {
    // A slab's light may go back and forth any number of times.
    let slab = |inside: f32| 0.9216 * inside / (1.0 - 0.0016 * inside * inside);
    for (shape, keys, expected) in [
        (SHEET, "color = [1, 0, 0], roughness = 0, transmission = 1".into(), [0.96, 0.0, 0.0]),
        (SHEET, format!("{CLEAR}, thickness = 0"), [0.96; 3]),
        (SHEET, format!("{CLEAR}, metallic = 1"), [0.0; 3]),
        (SHEET, format!("{CLEAR}, metallic = 0.5"), [0.48; 3]),
        (SHEET, "color = 1, roughness = 0.6, transmission = 1".into(), [0.965; 3]),
        (SLAB, format!("{CLEAR}, metallic = 1, thickness = 1"), [0.0; 3]),
        (SLAB, format!("{CLEAR}, {DYED}"), [1.0, 0.1, 0.1].map(slab)),
        (
            SLAB,
            "color = 1, roughness = 1, transmission = 1, thickness = 1, ior = 1".into(),
            [1.0; 3],
        ),
    ] {
        let glass = object(shape, &keys);
        assert_color(seen(3.0, &[&glass, WALL], 1024), expected, 0.004, &keys);
        let background = "[environment]\ncolor = 0\nbackground = 1\n";
        assert_color(seen(3.0, &[&glass, background], 1024), expected, 0.004, &keys);
    }
}

#[test]
fn lamps_shine_once_through_panes_and_media() {
    let wide = sun(0.0) + "angle = 20\n";
    let tinted = "color = [1, 0.5, 0], transmission = 1, roughness";
    for (shape, keys, passed) in [
        (SHEET, format!("{tinted} = 0"), [0.96, 0.48, 0.0]),
        (SHEET, format!("{tinted} = 0.1"), [0.96, 0.48, 0.0]),
        (SHEET, format!("{tinted} = 0.6"), [0.955, 0.477, 0.0]),
        (SHEET, "color = 1, specular = 0, diffuse_transmission = 0.4".into(), [0.4; 3]),
        (SLAB, format!("{CLEAR}, {DYED}"), [0.9216, 0.09216, 0.09216]),
    ] {
        for sun in [&sun(0.0), &wide] {
            let value = seen(-0.5, &[&object(shape, &keys), FLOOR, sun], 2048);
            assert_color(value, Rgb::from(passed) * 0.5, 0.012, &keys);
        }
    }
}

#[test]
fn a_leaf_takes_an_emitter_from_behind() {
    let leaf = object(SHEET, "color = 0, specular = 0, diffuse_transmission = 0.5");
    // A ball gives the irradiance π × radiance × (radius / distance)².
    for exact in [true, false] {
        let ball = format!(
            "[[objects]]\nshape = 'sphere'\nradius = 0.1\nexact = {exact}\ntranslate = [0, -2, 0]
            material = {{ color = 0, emission = 400 }}\n"
        );
        assert_color(seen(3.0, &[&leaf, &ball], 256), [0.5; 3], 0.02, "a leaf");
    }
}

#[test]
fn a_medium_absorbs_around_whatever_lies_in_it() {
    // With an index of 1 nothing is reflected. A unit of the outer medium leaves a half.
    let medium = |size: &str, left: f32| {
        let keys = format!("{CLEAR}, ior = 1, thickness = 1, attenuation_color = {left}");
        object(&format!("shape = 'box'\nsize = {size}"), &keys)
    };
    let (outer, inner) = (medium("6", 0.5), medium("1", 0.9));
    let overlapping = medium("2\ntranslate = [0, 3, 0]", 0.9);
    let open = object(SHEET, &format!("{CLEAR}, ior = 1, {DYED}"));
    for (what, height, parts, expected) in [
        ("a wall inside", 5.0, [&outer, WALL, ""], 1.0 / 32.0),
        ("the camera inside", 1.0, [&outer, WALL, ""], 1.0 / 8.0),
        ("nested", 5.0, [&outer, &inner, WALL], 0.9 / 16.0),
        ("overlapping", 5.0, [&overlapping, &outer, WALL], 0.81 / 16.0),
        ("an open mesh", 5.0, [&open, WALL, ""], 1.0),
        ("the sun's ray", 0.0, [&outer, FLOOR, &sun(0.0)], 0.5 / 32.0),
    ] {
        assert_near(seen(height, &parts, 4).y, expected, 0.002, what);
    }
}

#[test]
fn media_of_one_index_do_not_reflect_where_they_meet() {
    let inner = object("shape = 'sphere'\nradius = 0.2", &format!("{CLEAR}, thickness = 1"));
    let layered = object(SLAB, &format!("{CLEAR}, thickness = 1"));
    for outer in [layered, format!("[[objects]]\n{SLAB}\nmaterial.law = 'glass'\n")] {
        assert_near(seen(3.0, &[&outer, &inner, WALL], 1024).y, 0.96 / 1.04, 0.004, &outer);
    }
}

#[test]
fn white_glass_vanishes_in_a_furnace_on_any_machine() {
    for keys in ["", ", thickness = 1", ", thickness = 1, anisotropy = 0.3, iridescence = 0.01"] {
        let keys = format!("color = 1, roughness = 0.7, transmission = 1{keys}");
        let scene =
            scene(&[&from_above(3.0, 1.4), &object("shape = 'sphere'", &keys), SKY].concat());
        render_every_way(&scene, &options(&scene, 8, 2, 8));
        let frame = scene.render(&options(&scene, 8, 256, 64)).unwrap();
        assert_near(mean(&frame).y, 0.5, 0.02, &keys);
    }
}

#[test]
fn a_steep_normal_map_loses_no_light() {
    let sandbox = Sandbox::new();
    // The normal leans 55 degrees towards +x, and the second camera cannot see it.
    Picture::new(1, 1, vec![[232, 128, 201, 255]]).unwrap().save(sandbox.path("n.png")).unwrap();
    for eye in ["[0, 3, 0.01]", "[-3, 1, 0]"] {
        for keys in [
            "color = 1",
            "law = 'mirror', color = 0.5, reflectance = 0.5",
            "law = 'ggx', color = 1, metallic = 1, roughness = 0",
            "law = 'ggx', color = 1, roughness = 0.5",
            "law = 'ggx', color = 1, metallic = 1, roughness = 0.2, anisotropy = 0.2",
            "law = 'ggx', color = 1, roughness = 0.3, transmission = 1",
        ] {
            let text = format!(
                "version = 1\ncamera = {{ position = {eye}, look_at = [0, 0, 0], fov = 1 }}\n{SKY}
                [[objects]]\n{SHEET}\nmaterial = {{ normal_map = 'n.png', {keys} }}"
            );
            let scene = Scene::open(sandbox.write("a.toml", text)).unwrap();
            let value = mean(&scene.render(&options(&scene, 1, 512, 4)).unwrap()).y;
            assert_near(value, 0.5, 0.03, &format!("{keys} from {eye}"));
        }
    }
}

/// Mitsuba's figures are printed by benches/peers/mitsuba_materials.py.
#[test]
fn rough_glass_absorption_and_anisotropy_agree_with_mitsuba() {
    let lights = format!(
        "{SKY}[[objects]]\nshape = 'plane'\nsize = 3\ntranslate = [0.8, -2, 0.3]
        material = {{ color = 0, emission = 2 }}\n"
    );
    let ball = |keys: &str| object("shape = 'sphere'", &format!("thickness = 1, {keys}")) + &lights;
    let core = "[[objects]]\nshape = 'sphere'\nradius = 0.3\ntranslate = [-0.3, 0, 0]\nmaterial.color = 0.8";
    let brushed =
        "color = 1, metallic = 1, roughness = 0.3, anisotropy = 0.4, anisotropy_rotation = 30";
    let lamp = "[[lights]]\ntype = 'point'\nposition = [0, 1, 0]\nintensity = 1";
    for (parts, mitsuba) in [
        (
            ball("color = 1, roughness = 0.25, transmission = 1"),
            [1.7604, 1.8487, 1.6685, 1.8481, 1.8691, 1.8395, 1.7525, 1.8492, 1.6697],
        ),
        (
            ball(&format!("{CLEAR}, attenuation_color = 0.5")) + core,
            [0.4051, 0.4962, 0.5212, 0.1736, 0.3275, 0.5227, 0.4018, 0.4956, 0.5239],
        ),
        (
            object(SHEET, brushed) + lamp,
            [0.0335, 0.1878, 0.3270, 0.4857, 1.8353, 0.4866, 0.3260, 0.1881, 0.0335],
        ),
    ] {
        let frame = trace(&(from_above(3.0, 1.4) + &parts), 3, 4096, 12);
        for (pixel, expected) in frame.pixels().iter().zip(mitsuba) {
            // Mitsuba leaves out the light that meets several microfacets.
            assert!((pixel[1] - expected).abs() < 0.015 * expected + 0.005, "{parts}: {pixel:?}");
        }
    }
}

#[test]
fn a_tilted_white_body_is_near_appendix_b() {
    for (degrees, expected) in [(0, 0.970), (60, 0.490), (80, 0.177)] {
        let plane =
            object(&format!("{SHEET}\nrotate = [0, 0, {degrees}]"), "color = 1, roughness = 1");
        assert_near(seen(3.0, &[&plane, &sun(0.0)], 1).y, expected, 0.04, "a white plane");
    }
}
