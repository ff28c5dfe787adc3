//! OBJ and MTL.

use std::sync::Arc;

use etalon::scene::Law;
use proptest::prelude::*;

use super::*;

const SQUARE: &str = "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\n";

/// A square in the one material of a library.
fn with_material(statements: &str, images: &[(&str, &[u8])]) -> Scene {
    let obj = format!("mtllib a.mtl\n{SQUARE}usemtl m\nf 1 2 3 4");
    let mtl = format!("newmtl m\n{statements}");
    try_open(&[&[("a.obj", obj.as_bytes()), ("a.mtl", mtl.as_bytes())], images].concat()).unwrap()
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(48))]

    #[test]
    fn geometry_agrees_with_tobj(
        points in prop::collection::vec(prop::array::uniform3(-1e3f32..1e3), 99),
        faces in prop::collection::vec((prop::array::uniform9(1i32..100), any::<bool>()), 1..30),
    ) {
        let lists = points.iter().map(|[x, y, z]| format!("v {x} {y} {z:e}\nvt {y} {x}\nvn {z} 1 {x}\n"));
        let faces = faces.iter().map(|(indices, backwards)| {
            let [a, b, c, d, e, f, g, h, i] = indices.map(|i| if *backwards { -i } else { i });
            format!("g g{}\nf {a}/{b}/{c} {d}/{e}/{f} {g}/{h}/{i}\n", a % 2)
        });
        let text: String = lists.chain(faces).collect();
        let no_library = |_: &_| Err(tobj::LoadError::OpenFileFailed);
        let (models, _) =
            tobj::load_obj_buf(&mut text.as_bytes(), &tobj::GPU_LOAD_OPTIONS, no_library).unwrap();
        let theirs = models.iter().flat_map(|tobj::Model { mesh, .. }| {
            mesh.indices.iter().map(|&i| i as usize).map(|i| (
                Vec3::from_slice(&mesh.positions[3 * i..]),
                Vec2::from_slice(&mesh.texcoords[2 * i..]),
                Vec3::from_slice(&mesh.normals[3 * i..]).normalize(),
            ))
        });
        let scene = open("a.obj", &text);
        let ours = scene.objects().iter().map(|object| &object.mesh).flat_map(|mesh| {
            let corners = mesh.triangles.iter().flatten().map(|&i| i as usize);
            corners.map(|i| (mesh.positions[i], mesh.uvs[i], mesh.normals[i]))
        });
        prop_assert_eq!(ours.collect::<Vec<_>>(), theirs.collect::<Vec<_>>());
    }

    #[test]
    fn a_star_is_covered_once(radii in prop::collection::vec(0.1f32..1.0, 5..40), turned: bool) {
        let step = std::f32::consts::TAU / radii.len() as f32 * if turned { -1.0 } else { 1.0 };
        let star: Vec<_> =
            radii.iter().zip(0..).map(|(r, i)| Vec2::from_angle(i as f32 * step) * r).collect();
        let next = star.iter().cycle().skip(1);
        let area: f32 = star.iter().zip(next).map(|(a, b)| a.perp_dot(*b) / 2.0).sum();
        let vertices: String = star.iter().map(|p| format!("v {} {} 3\n", p.x, p.y)).collect();
        let corners: String = (1..=star.len()).map(|i| format!(" {i}")).collect();
        let areas = areas(&open("a.obj", format!("{vertices}f{corners}")));
        prop_assert!(areas.iter().all(|part| part.z * area > -1e-6));
        prop_assert!((areas.iter().map(|part| part.z).sum::<f32>() - area).abs() < 1e-4);
    }
}

#[test]
fn a_convex_face_is_a_faceted_fan_in_light_grey() {
    let scene = open("a.obj", format!("{SQUARE}f 1 2 3 4"));
    assert_eq!(mesh(&scene).triangles, [[0, 1, 2], [0, 2, 3]]);
    assert!(mesh(&scene).normals.is_empty());
    assert_eq!(material(&scene, 0).color, Vec3::splat(0.8));
}

#[test]
fn every_spelling_of_a_triangle_is_that_triangle() {
    for text in [
        "v 0 0 0\nv 1.5 0 0\nv 0 2 0\nf 1 2 3",
        "V\t0\t0\t0\r  v 1,5 0,0 0\rv 0, 2, 0\rF -3 -2 -1\r",
        "v 0 0 0 1\nv +15e-1 0 0 0.5\nv 0 2. 0 # top\nusemtl\nf 1/0/0 2/0/0 3/0/0",
        "# saved in C:\\\nv 0 0 0\nv 1.5 \\\n0 \\  \n0\nv 0 2 0\nf 1 2\\\n3",
        "f 1/1/1 2/2/2 3/3/3\nv 0 0 0\nv 1.5 0 0\nv 0 2 0\n\x1a",
        "v 0 0 0\nv 1.5 0 0\nv 0 2 0\nvt 0.5\nvn nan -1.#IND nan\nf 1/1 2//1 3",
    ] {
        let scene = open("a.OBJ", text);
        assert_eq!(triangles(&scene), [[Vec3::ZERO, Vec3::X * 1.5, Vec3::Y * 2.0]], "{text}");
        assert_warns(&scene, &[]);
    }
}

#[test]
fn bad_statements_are_refused_with_their_line() {
    for (statement, cause) in [
        ("f 1 2 5", "no vertex 5"),
        ("f 1 2 -5", "no vertex -5"),
        ("f 0 1 2", "`0` is no corner"),
        ("f 1 2 3x", "`3x` is no corner"),
        ("f 1 2 99999999999999999999", "is no corner"),
        ("v 1 2", "needs x y z"),
        ("v 1 2 nan", "`nan` is not a finite number"),
        ("v 1 2 1e99", "not a finite number"),
        ("vn 1 0", "needs 3 numbers"),
    ] {
        assert_refused("a.obj", format!("{SQUARE}{statement}\nf 1 2 3"), Some(5), cause);
    }
    assert_refused("a.obj", "<html>", None, "no vertex");
    let obj = format!("mtllib a.mtl\n{SQUARE}");
    let error = try_open(&[("a.obj", obj.as_bytes()), ("a.mtl", b"newmtl m\nKd 1 x 1")]);
    assert!(error.unwrap_err().to_string().ends_with("a.mtl:2: `x` is not a finite number"));
}

#[test]
fn smoothing_groups_reach_across_objects_and_no_further() {
    let fold = |second: &str| {
        let scene = open("a.obj", format!("{SQUARE}v 0 0 1\ns 1\nf 1 2 4\ng b\n{second}\nf 1 4 5"));
        mesh(&scene).normals[0]
    };
    assert_near(fold("s 1"), Vec3::new(1.0, 0.0, 1.0).normalize());
    assert_near(fold("s 2"), Vec3::Z);
    assert_near(fold("s off"), Vec3::Z);
}

#[test]
fn vertex_colours_are_srgb_and_white_where_none_is_given() {
    for colors in ["1 0.5 0", "255 127.5 0"] {
        let scene = open("a.obj", format!("v 0 0 0\nv 1 0 0 {colors}\nv 0 1 0\nf 1 2 3"));
        assert_near(mesh(&scene).colors[1].truncate(), [1.0, 0.214_04, 0.0]);
        assert_eq!([mesh(&scene).colors[0], mesh(&scene).colors[2]], [Vec4::ONE; 2]);
        assert_eq!(material(&scene, 0).color, Vec3::ONE);
    }
}

#[test]
fn lines_and_points_are_thin_closed_and_unlit() {
    let scene = open("a.obj", format!("{SQUARE}l 1 2 3\np 4\ncurv 0 1 1 2\ncurv 0 1 2 3"));
    assert_eq!(scene.triangle_count(), 3 * 8);
    assert!(volume(&scene) > 0.0 && volume(&scene) < 1e-4);
    assert_eq!(material(&scene, 0).law, Law::Unlit);
    assert_warns(&scene, &["`curv` statements are skipped"]);
}

#[test]
fn illumination_models_become_laws() {
    let phong =
        |ks, normalized| Law::Phong { specular: Vec3::splat(ks), exponent: 9.0, normalized };
    for (statements, law) in [
        ("illum 0", Law::Unlit),
        ("illum 1\nKs 1 1 1\nNs 9", Law::Lambert),
        ("illum 2\nKs 0 0 0\nNs 9", Law::Lambert),
        ("Ks 1 1 1\nNs 0", Law::Lambert),
        ("kd 0,5\nKS 0.25\nns 9", phong(0.25, true)),
        ("Ks 0.5 0.5 0.5\nNs 9", phong(0.5, false)),
        ("illum 5\nKs 1 1 1", Law::Mirror { reflectance: Vec3::ONE }),
        ("illum 7\nNi 1.5", Law::Glass { ior: 1.5 }),
        ("illum 4\nNi 1.5\nKd 0 0 0\nTf 0.1 0.1 0.1", Law::Glass { ior: 1.5 }),
        ("illum 4\nNi 1.5\nKd 0.5 0.5 0.5\nTf 1 1 1", Law::Lambert),
        ("Pr 0.25\nPm 1", Law::Ggx { metallic: 1.0, roughness: 0.25 }),
    ] {
        assert_eq!(material(&with_material(statements, &[]), 0).law, law, "{statements}");
    }
}

#[test]
fn a_library_is_checked_from_its_first_line_and_later_statements_win() {
    let obj = format!("mtllib a.mtl\n{SQUARE}usemtl m\nf 1 2 3");
    let with = |mtl: &str| try_open(&[("a.obj", obj.as_bytes()), ("a.mtl", mtl.as_bytes())]);
    let scene = with("d 0.5\nnewmtl\nNEWMTL \"m\"\nKd 1\nKd 0 1 0\nKd spectral a.rfl").unwrap();
    assert_eq!((material(&scene, 0).color, material(&scene, 0).opacity), (Vec3::Y, 1.0));
    for (mtl, line) in [("Ns high\nnewmtl m", 1), ("newmtl m\n\nKd 1 1", 3)] {
        let error = with(mtl).unwrap_err();
        assert!(error.file().unwrap().ends_with("a.mtl") && error.line() == Some(line), "{error}");
    }
}

#[test]
fn dissolve_wins_over_transparency() {
    for (statements, opacity) in [
        ("d 0.25", 0.25),
        ("Tr 0.25", 0.75),
        ("d 0.5\nTr 0.1", 0.5),
        ("Tr 0\nd -halo 0.5", 0.5),
        ("Tr 1", 1.0),
    ] {
        assert_eq!(material(&with_material(statements, &[]), 0).opacity, opacity, "{statements}");
    }
}

#[test]
fn only_a_model_without_light_gets_the_rig() {
    let lights = |statements| with_material(statements, &[]).lights().len();
    assert_eq!([lights("Kd 1 0 0"), lights("Ke 1 1 1"), lights("illum 0")], [2, 0, 0]);
    let scene = with_material("Kd 1 1 1", &[]);
    let (frame, square) = (render(&scene, 9), format!("{SQUARE}f 1 2 3"));
    assert!(frame.color(4, 4).x > 10.0 * frame.color(0, 0).x);
    let toml = b"version = 1\n[[objects]]\nmesh = 'a.obj'";
    assert!(
        try_open(&[("a.toml", toml), ("a.obj", square.as_bytes())]).unwrap().lights().is_empty()
    );
}

#[test]
fn options_come_before_a_texture_whose_name_has_spaces() {
    let statements = "Kd 0 0 0\nmap_kd -blendu off -s 2 3 1 -o 0.5 -clamp on my #1 map.png";
    let scene = with_material(statements, &[("my #1 map.png", &quarters())]);
    let map = material(&scene, 0).texture.as_ref().unwrap();
    assert_eq!(map.image_from_mesh.transform_point2(Vec2::ONE), Vec2::new(2.5, 3.0));
    assert_near(texel(map, 0.35, 0.4).truncate(), Vec3::Y);
    assert_eq!(material(&scene, 0).color, Vec3::ONE);
}

#[test]
fn a_bump_map_is_told_from_a_normal_map_by_its_colour() {
    let ramp = png(4, &[0, 85, 170, 255].map(|grey| [grey, grey, grey, 255]));
    let images = [("ramp.png", &ramp[..]), ("tilt.png", &png(1, &[[200, 128, 230, 255]]))];
    for (statement, leans_right) in [
        ("bump -bm 2 ramp.png", false),
        ("map_Bump tilt.png -bm 2", true),
        ("norm -bm 2 tilt.png", true),
    ] {
        let scene = with_material(statement, &images);
        let relief = material(&scene, 0).relief.as_ref().unwrap();
        let normal = texel(&relief.normals, 0.4, 0.5) * 2.0 - 1.0;
        assert!(normal.z > 0.7 && (normal.x > 0.0) == leans_right, "{statement}: {normal}");
        assert_eq!(relief.strength, 2.0);
    }
}

#[test]
fn the_alpha_of_one_image_counts_once() {
    let images = [("a.png", &png(1, &[[9, 9, 9, 128]])[..]), ("b.png", &quarters())];
    let has_mask =
        |statements| material(&with_material(statements, &images), 0).opacity_texture.is_some();
    assert!(!has_mask("map_Kd a.png\nmap_d a.png"));
    assert!(has_mask("map_Kd a.png\nmap_d b.png"));
}

#[test]
fn textures_are_found_however_their_paths_are_written() {
    for path in [
        r"maps\old wall.png",
        r".\MAPS\Old Wall.PNG",
        "maps/old%20wall.png",
        "\"maps/old wall.png\"",
        r"C:\Users\someone\work\maps\old wall.png",
        "/home/someone/maps/old wall.png",
        "file:///C:/work/maps/old%20wall.png",
        "maps/old wall.tif",
    ] {
        let scene = with_material(&format!("map_Kd {path}"), &[("maps/old wall.png", &quarters())]);
        assert_warns(&scene, &[]);
        assert!(material(&scene, 0).texture.is_some(), "{path}");
    }
}

#[test]
fn several_libraries_share_a_line_and_their_images() {
    let obj =
        format!("mtllib my a.mtl B.MTL\n{SQUARE}usemtl One\nf 1 2 3\nusemtl Material #2\nf 1 3 4");
    let scene = try_open(&[
        ("a.obj", obj.as_bytes()),
        ("my a.mtl", b"newmtl one\nKd 1 0 0\nmap_Kd a.png"),
        ("b.mtl", b"newmtl Material #2 # green\nKd 0 1 0\nmap_Kd ./A.png\nnewmtl Material #3"),
        ("a.png", &quarters()),
    ])
    .unwrap();
    let [first, second] = [0, 1].map(|object| material(&scene, object));
    assert_eq!([first.color, second.color], [Vec3::X, Vec3::Y]);
    let [a, b] = [first, second].map(|material| &material.texture.as_ref().unwrap().texture);
    assert!(Arc::ptr_eq(a, b));
}

#[test]
fn what_is_missing_is_a_warning_that_strict_makes_an_error() {
    let scene = with_material("map_Kd maps/gone.png\nmap_d bad.png", &[("bad.png", b"text")]);
    assert_warns(&scene, &["maps/gone.png, ", "`bad.png` cannot be read"]);
    assert_warns(&with_material("map_Kd http://example.invalid/a.png", &[]), &["never fetched"]);
    assert_warns(&open("a.obj", format!("{SQUARE}usemtl x\nf 1 2 3")), &["`x` is in no library"]);
    let sandbox = Sandbox::new();
    sandbox.write("a.obj", format!("mtllib gone.mtl\n{SQUARE}usemtl x\nf 1 2 3"));
    let (lenient, strict) =
        (sandbox.run(&["info", "a.obj"]), sandbox.run(&["info", "a.obj", "--strict"]));
    assert_eq!((lenient.status, strict.status), (0, 2));
    assert!(strict.stderr.contains("`gone.mtl` is missing: tried gone.mtl"), "{strict:?}");
}

/// Lines with tabs are left to the general reader, and all others here take the fast path.
#[test]
fn the_usual_spelling_reads_as_any_other() {
    let points: String =
        (0..12_000).map(|i| format!("v {i} {}.5  -{}e-2 \n", i % 7, i % 11)).collect();
    let faces = "vt 0.25\nvt 0.5 1 0\nvn 0 0 2\nf 1 2 3\nf 9 10 100\nf 0999 1000 11999 \n\
        f -1 -12000 -10\nf 4/1 5/2 6/-1\nf 7//1 8//1 9//-1\nf 1/2/1 3/1/1 5/1/1 20/2/1\n\
        f 1 2 12001\nf 0000001 00000002 +4\nf 5 6 \\\n 8\nf 1 3 7 # 8\nv 1 2 9\n";
    let meshes = |text: &str| {
        Vec::from_iter(open("a.obj", text).objects().iter().map(|object| object.mesh.clone()))
    };
    let text = points + faces;
    let usual = meshes(&text);
    assert_eq!(usual[0].triangles.len(), 12);
    assert!(usual == meshes(&text.replace(' ', "\t")));
}
