//! MTL's map options, its PBR statements, and what Blender means by it.

use etalon::scene::Law;

use super::*;

/// A square in the material of these statements. `a.png` is one texel of (51, 255, 102, 204).
fn with_library(first_line: &str, statements: &str) -> Scene {
    let square = "mtllib a.mtl\nusemtl m\nv 0 0 0\nv 1 0 0\nv 0 1 0\nvt 0 0\nf 1/1 2/1 3/1\n";
    let (library, image) =
        (format!("{first_line}\nnewmtl m\n{statements}\n"), png(1, &[[51, 255, 102, 204]]));
    try_open(&[("a.obj", square.as_bytes()), ("a.mtl", library.as_bytes()), ("a.png", &image)])
        .unwrap()
}

fn only_texel(map: &Option<Map>) -> Vec4 {
    texel(map.as_ref().unwrap(), 0.5, 0.5)
}

#[test]
fn a_map_takes_the_channel_and_the_range_that_it_states() {
    let luminance = 0.2 * 0.2126 + 0.7152 + 0.4 * 0.0722;
    for (options, expected) in
        [("-imfchan r", 0.2), ("-imfchan b", 0.4), ("-imfchan l", luminance), ("-mm 0.1 0.5", 0.5)]
    {
        let scene = with_library("", &format!("map_Kd a.png\nmap_d {options} a.png"));
        assert_near(only_texel(&material(&scene, 0).opacity_texture).truncate(), [expected; 3]);
    }
    let scene = with_library("", "map_Kd -mm 0 0.5 a.png");
    assert!((only_texel(&material(&scene, 0).texture).y - 0.5).abs() < 1e-4);
}

#[test]
fn roughness_and_metallic_maps_make_a_ggx_material() {
    for (first_line, statements) in [
        ("", "map_Pr a.png\nPm 0\nmap_Pm -imfchan b a.png"),
        (
            "# Blender 4.2 MTL File",
            "Ka 1 1 1\nKs .5 .5 .5\nmap_Ns a.png\nmap_refl -imfchan b a.png",
        ),
    ] {
        let scene = with_library(first_line, statements);
        let read = material(&scene, 0);
        assert_eq!(read.law, Law::Ggx { metallic: 1.0, roughness: 1.0 });
        assert_near(only_texel(&read.metallic_roughness_texture).truncate(), [1.0, 0.2, 0.4]);
        assert_warns(&scene, &[]);
    }
}

#[test]
fn blenders_metallic_is_no_mirror_and_no_glass() {
    let principled = "Ns 10\nKa 0.1 0.1 0.1\nKd 0.8 0 0\nNi 1.45";
    for (first_line, rest, opacity) in [
        ("", "Ks 0.5 0.5 0.5\nd 1\nillum 3", 1.0),
        ("# Blender 3.4.1 MTL File", "Ks 0.2 0.2 0.2\nd 0.9\nillum 6", 0.9),
    ] {
        let scene = with_library(first_line, &format!("{principled}\n{rest}"));
        let read = material(&scene, 0);
        assert_eq!(read.law, Law::Ggx { metallic: 0.1, roughness: 0.9 });
        assert_eq!((read.color, read.opacity), (Vec3::X * 0.8, opacity));
    }
    let by_hand = with_library("", &format!("{principled}\nKs 0.9 0.9 0.9\nd 1\nillum 3"));
    assert_eq!(material(&by_hand, 0).law, Law::Mirror { reflectance: Vec3::splat(0.9) });
}

#[test]
fn a_clearcoat_adds_its_reflection() {
    let brightness = |coat: u8| {
        let scene = with_library("", &format!("Kd 0 0 0\nPr 1\nPc {coat}\nPcr 0.5"));
        render(&scene, 8).color(3, 4).x
    };
    assert!(brightness(1) > 1.3 * brightness(0), "{} and {}", brightness(1), brightness(0));
}

#[test]
fn what_is_skipped_of_a_material_in_use_is_a_warning() {
    let statements = "map_Kd a.png\nmap_Ka a.png\nmap_Ks a.png\ndisp a.png\nKd spectral a.rfl\nnewmtl unused\ndecal a.png";
    assert_warns(&with_library("", statements), &["`map_Ks`", "`disp`", "`Kd spectral`"]);
}
