//! VRML97's lighting model, checked against the 8-bit values that its equations give.

use etalon::Tone;
use etalon::options::Engine;

use super::*;

const NO_HEADLIGHT: &str = "NavigationInfo { headlight FALSE }";

/// A wall that fills the default view, 10 units from the eye.
fn wall(appearance: &str) -> String {
    format!(
        "Shape {{ appearance Appearance {{ {appearance} }} geometry IndexedFaceSet {{
           coord Coordinate {{ point [ -9 -9 0, 9 -9 0, 9 9 0, -9 9 0 ] }} coordIndex [ 0 1 2 3 ] }} }}"
    )
}

#[track_caller]
fn assert_shows(nodes: &str, expected: [u8; 3]) {
    let scene = world(&format!("{nodes} Viewpoint {{ }}"));
    let found = render(&scene, 3).to_picture(Tone::default()).pixel(1, 1);
    assert!(found.iter().zip(expected).all(|(a, b)| a.abs_diff(b) <= 1), "{found:?}: {nodes}");
}

#[test]
fn the_colour_tables_hold() {
    let (rgb, grey) = (
        "texture PixelTexture { image 1 1 3 0x3366CC }",
        "texture PixelTexture { image 1 1 1 255 }",
    );
    let orange = "material Material { diffuseColor 1 0.6 0.2 }";
    assert_shows(&wall(""), [255; 3]);
    assert_shows(&wall("texture ImageTexture { url [ ] }"), [255; 3]);
    assert_shows(&wall(rgb), [0x33, 0x66, 0xcc]);
    assert_shows(&wall(orange), [255, 153, 51]);
    assert_shows(&wall(&format!("{orange} {rgb}")), [0x33, 0x66, 0xcc]);
    assert_shows(&wall(&format!("{orange} {grey}")), [255, 153, 51]);
    assert_shows(
        &wall("material Material { diffuseColor 0 0 0 emissiveColor 0.2 0.4 1 }"),
        [51, 102, 255],
    );
    assert_shows(&wall("material Material { transparency 1 }"), [0; 3]);
}

#[test]
fn lights_reach_what_the_standard_says() {
    let white = wall("material Material { diffuseColor 1 1 1 ambientIntensity 0.5 }");
    let spot =
        "SpotLight { location 1 0 1 direction -1 0 -1 intensity 0 } SpotLight { location 0 0 5";
    for (lights, expected) in [
        ("DirectionalLight { intensity 0.6 color 1 1 0 }", [153, 153, 0]),
        ("DirectionalLight { intensity 0 ambientIntensity 0.8 }", [102; 3]),
        ("DirectionalLight { on FALSE } PointLight { location 0 0 5 radius 4 }", [0; 3]),
        ("Group { children DirectionalLight { } }", [0; 3]),
        (
            "Transform { scale 2 2 2 children PointLight { location 0 0 3 radius 4 attenuation 0 0 0.11111 } }",
            [255; 3],
        ),
        (&format!("{spot} }}"), [255; 3]),
        (&format!("{spot} direction 1 0 -1 cutOffAngle 0.7 }}"), [0; 3]),
    ] {
        assert_shows(&format!("{NO_HEADLIGHT} {lights} {white}"), expected);
    }
}

#[test]
fn a_shape_is_lit_only_where_it_stands_under_the_light() {
    let white = wall("material Material { diffuseColor 1 1 1 }");
    let at = |z, nodes: &str| format!("Transform {{ translation 0 0 {z} children [ {nodes} ] }}");
    let lit = |z| at(z, &format!("DEF W {white} DirectionalLight {{ }}"));
    assert_shows(&format!("{NO_HEADLIGHT} {} USE W", lit(1)), [255; 3]);
    assert_shows(&format!("{NO_HEADLIGHT} {} USE W", lit(-1)), [0; 3]);
}

#[test]
fn a_face_that_is_not_solid_glows_on_both_sides() {
    let glowing = wall("material Material { emissiveColor 1 0.4 0 }");
    let turned = glowing.replace("[ 0 1 2 3 ]", "[ 3 2 1 0 ] solid FALSE");
    assert_shows(&format!("{NO_HEADLIGHT} {turned}"), [255, 102, 0]);
}

#[test]
fn a_pixel_texture_begins_at_the_bottom_and_is_moved_before_it_is_scaled() {
    let scene = world(&wall(
        "texture PixelTexture { image 2 2 4 0xFF0000FF 0x00FF00FF 0x0000FFFF 4294967040 repeatT FALSE }
         textureTransform TextureTransform { translation 1 0 scale 2 1 rotation 1.5707963 center 0 1 }",
    ));
    let mut map = material(&scene, 0).texture.clone().unwrap();
    assert_near(map.image_from_mesh.transform_point2(Vec2::ZERO).extend(0.0), [-2.0, 0.0, 0.0]);
    map.image_from_mesh = Default::default();
    assert_near(texel(&map, 1.2, -0.3).truncate(), Vec3::X);
    assert_eq!(texel(&map, 0.7, 0.7).w, 0.0);
}

#[test]
fn fog_hides_shapes_but_not_the_background() {
    let fog = "Fog { color 1 0 0 visibilityRange 9 } Fog { } Background { skyColor 0 0.4 1 }";
    assert_shows(&format!("{fog} {}", wall("")), [255, 0, 0]);
    assert_shows(fog, [0, 102, 255]);
}

#[test]
fn a_background_is_graded_from_both_poles() {
    let background = "Background { skyColor [ 0 0 1, 0 1 0 ] skyAngle 2
        groundColor [ 1 0 0, 1 0 0 ] groundAngle 1 }";
    for (pitch, expected) in
        [("0.5707963", [0, 128, 128]), ("-0.5", [0, 255, 0]), ("-1", [255, 0, 0])]
    {
        assert_shows(&format!("{background} Viewpoint {{ orientation 1 0 0 {pitch} }}"), expected);
    }
}

#[test]
fn a_panorama_is_upright_from_within() {
    let text = world_text(
        "Background { rightUrl \"a.png\" } Viewpoint { orientation 0 1 0 -1.5707963 fieldOfView 1.9 }",
    );
    let frame =
        render(&try_open(&[("a.wrl", text.as_bytes()), ("a.png", &quarters())]).unwrap(), 2);
    assert_near(frame.color(0, 0), Vec3::X);
    assert_near(frame.color(1, 0), Vec3::Y);
    assert_near(frame.color(0, 1), Vec3::Z);
}

/// The standard's equation for one light on a wall that faces +Z, at the origin, seen from +Z.
fn by_the_standard(to_light: Vec3, attenuation_and_spot: f32) -> [u8; 3] {
    let (diffuse, specular) = (Vec3::new(0.6, 0.4, 0.2), Vec3::new(0.3, 0.5, 0.7));
    let highlight = libm::powf((to_light + Vec3::Z).normalize().z, 0.05 * 128.0);
    let light = 0.5 * diffuse * 0.4 + 0.8 * (diffuse * to_light.z + specular * highlight);
    let color = Vec3::new(0.1, 0.0, 0.0) + attenuation_and_spot * Vec3::new(1.0, 0.9, 0.5) * light;
    color.to_array().map(|value| (value * 255.0).round() as u8)
}

#[test]
fn every_term_of_the_lighting_equation_holds() {
    let wall = wall(
        "material Material { diffuseColor 0.6 0.4 0.2 specularColor 0.3 0.5 0.7 shininess 0.05
            ambientIntensity 0.4 emissiveColor 0.1 0 0 }",
    );
    let spot = "SpotLight { location 3 0 4 direction 0 0 -1";
    // That light is 5 away, and its axis misses the origin by atan(3/4) = 0.6435.
    for (light, factor) in [
        ("DirectionalLight { direction -3 0 -4", 1.0),
        ("PointLight { location 3 0 4 attenuation 0.5 0.2 0.02", 0.5),
        ("PointLight { location 3 0 4 attenuation 0 0.1 0", 1.0),
        ("PointLight { location 3 0 4 radius 4.9", 0.0),
        (&format!("{spot} beamWidth 0.1 cutOffAngle 1.1"), 1.1 - 0.6435),
        (&format!("{spot} beamWidth 0.5 cutOffAngle 0.7 attenuation 2 0 0"), 0.2825 / 2.0),
    ] {
        let nodes = format!(
            "{NO_HEADLIGHT} {light} color 1 0.9 0.5 intensity 0.8 ambientIntensity 0.5 }} {wall}"
        );
        assert_shows(&nodes, by_the_standard(Vec3::new(0.6, 0.0, 0.8), factor));
    }
}

#[test]
fn lights_fog_and_layers_combine_as_display_values() {
    let white = wall("material Material { diffuseColor 1 1 1 }");
    let black = wall("material Material { diffuseColor 0 0 0 }");
    let four = "DirectionalLight { intensity 0.25 }".repeat(4);
    assert_shows(&format!("{NO_HEADLIGHT} {four} {white}"), [255; 3]);
    assert_shows(&format!("Fog {{ visibilityRange 40 }} {black}"), [64; 3]);
    // 1 − exp(−10 / 10) of white.
    assert_shows(
        &format!("Fog {{ visibilityRange 20 fogType \"EXPONENTIAL\" }} {black}"),
        [161; 3],
    );
    // Light past white is lost before it is blended.
    let veil = wall("material Material { diffuseColor 1 1 0 transparency 0.75 }");
    assert_shows(&format!("Background {{ skyColor 0 0.4 0.4 }} {four} {veil}"), [64, 140, 77]);
    let graded = wall("")
        .replace("coordIndex", "color Color { color [ 0 0 0, 1 1 1, 1 1 1, 0 0 0 ] } coordIndex");
    assert_shows(&graded, [128; 3]);
}

#[test]
fn emission_lights_nothing_and_a_dark_world_stays_dark() {
    let ball = "Transform { translation 2 0 1 children Shape { geometry Sphere { }
        appearance Appearance { material Material { emissiveColor 1 0 0 } } } }";
    let white = wall("material Material { diffuseColor 1 1 1 }");
    assert_shows(&format!("{NO_HEADLIGHT} {white} {ball}"), [0; 3]);
    assert_shows(&format!("{NO_HEADLIGHT} {white}"), [0; 3]);
}

#[test]
fn a_textures_components_decide_what_it_replaces() {
    let red = "material Material { diffuseColor 1 0 0 transparency 1 }";
    for (image, expected) in [
        ("4 0x00FF00FF", [0, 255, 0]),
        ("2 0x80FF", [128, 0, 0]),
        ("2 0xFF40", [64, 0, 0]),
        ("3 0x00FF00", [0; 3]),
    ] {
        assert_shows(
            &wall(&format!("{red} texture PixelTexture {{ image 1 1 {image} }}")),
            expected,
        );
    }
    for (palette, expected) in [([102; 3], [102, 0, 0]), ([102, 102, 0], [102, 102, 0])] {
        let mut file = Vec::new();
        let mut encoder = ::png::Encoder::new(&mut file, 1, 1);
        encoder.set_color(::png::ColorType::Indexed);
        encoder.set_palette(palette.to_vec());
        encoder.write_header().unwrap().write_image_data(&[0]).unwrap();
        let nodes =
            wall("material Material { diffuseColor 1 0 0 } texture ImageTexture { url \"a.png\" }");
        let text = world_text(&format!("{nodes} Viewpoint {{ }}"));
        let scene = try_open(&[("a.wrl", text.as_bytes()), ("a.png", &file)]).unwrap();
        assert_eq!(render(&scene, 3).to_picture(Tone::default()).pixel(1, 1)[..3], expected);
    }
}

#[test]
fn a_field_bound_to_an_event_keeps_its_value() {
    let body = wall("material Material { diffuseColor 1 0 0 diffuseColor IS tint }");
    assert_shows(&format!("PROTO P [ eventIn SFColor tint ] {{ {body} }} P {{ }}"), [255, 0, 0]);
}

#[test]
fn ambient_light_reaches_into_a_closed_room_in_every_engine_and_in_the_bake() {
    let room = world(&format!(
        "{NO_HEADLIGHT} Viewpoint {{ position 0 0 0 }} DirectionalLight {{ intensity 0 ambientIntensity 1 }}
        Shape {{ appearance Appearance {{ material Material {{ diffuseColor 1 1 1 ambientIntensity 0.6 }} }}
            geometry Extrusion {{ spine [ 0 -1 0, 0 1 0 ] solid FALSE }} }}"
    ));
    let mut bake = etalon::bake::BakeOptions::default();
    (bake.atlas_size, bake.quality) = (64, etalon::bake::Quality::Draft);
    let baked = etalon::bake::bake(&room, &bake, &|_| {}).unwrap().to_scene().unwrap();
    for (scene, engine) in
        [(&room, Engine::Scanline), (&room, Engine::Trace), (&baked, Engine::Raster)]
    {
        let mut options = scene.options().clone();
        (options.size, options.engine) = (Size { width: 3, height: 3 }, engine);
        let code = scene.render(&options).unwrap().to_picture(Tone::default()).pixel(1, 1)[0];
        assert!(code.abs_diff(153) <= 1, "{engine:?}: {code}");
    }
}
