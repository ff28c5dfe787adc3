//! STL and PLY.

use super::*;

const FACET: &str = "facet normal nan 0 0\nouter loop\nvertex 0 0 0\nvertex 1.5 0 0\nvertex 0 2 0\nendloop\nendfacet\n";
const TRIANGLE: [Vec3; 3] = [Vec3::ZERO, Vec3::new(1.5, 0.0, 0.0), Vec3::new(0.0, 2.0, 0.0)];

pub(super) fn text_stl() -> String {
    format!("solid\n{FACET}endsolid\n")
}

/// A binary STL whose header begins with `solid`, as a text STL does.
pub(super) fn binary_stl(count: u32) -> Vec<u8> {
    let numbers = [Vec3::Z].into_iter().chain(TRIANGLE).flat_map(|vector| vector.to_array());
    let facet: Vec<u8> = numbers.flat_map(f32::to_le_bytes).collect();
    [format!("{:79}\n", "solid part").as_bytes(), &count.to_le_bytes(), &facet, &[0, 0]].concat()
}

fn ply_header(format: &str) -> String {
    format!(
        "ply\nformat {format} 1.0\nelement vertex 3\nproperty float x\nproperty float y\n\
         property float z\nproperty uchar red\nproperty uchar green\nproperty uchar blue\n\
         element face 1\nproperty list uchar int vertex_indices\nend_header\n"
    )
}

pub(super) fn text_ply() -> String {
    ply_header("ascii") + "0 0 0 255 0 0\n1.5 0 0 255 0 0\n0 2 0 255 0 0\n3 0 1 2\n"
}

pub(super) fn binary_ply() -> Vec<u8> {
    let vertex = |point: Vec3| {
        [point.to_array().map(f32::to_be_bytes).as_flattened(), &[255, 0, 0]].concat()
    };
    let (vertices, face) = (TRIANGLE.map(vertex).concat(), [0, 1, 2].map(i32::to_be_bytes));
    [ply_header("binary_big_endian").as_bytes(), &vertices, &[3], face.as_flattened()].concat()
}

#[test]
fn stl_is_read_as_text_or_binary() {
    let shouted = text_stl().to_uppercase().replace('\n', "\r\n\r\n").replace('.', ",");
    for content in [text_stl().into_bytes(), shouted.into_bytes(), binary_stl(1)] {
        assert_eq!(triangles(&open("a.STL", content)), [TRIANGLE]);
    }
    assert_eq!(triangles(&open("a.stl", text_stl().repeat(2))), [TRIANGLE; 2]);
}

#[test]
fn damaged_stl_is_refused() {
    assert_refused("a.stl", binary_stl(u32::MAX), None, "promises 4294967295 triangles");
    assert_refused("a.stl", binary_stl(0), None, "promises 0 triangles");
    assert_refused(
        "a.stl",
        format!("solid\n{FACET}{}", FACET.replace("1.5", "x")),
        Some(9),
        "damaged",
    );
    assert_refused("a.stl", format!("solid\n{FACET}"), Some(8), "endsolid");
}

#[test]
fn ply_is_read_as_text_or_binary() {
    let strips = text_ply().replace("face", "tristrips").replace("3 0 1 2", "4 0 1 2 -1");
    for content in
        [text_ply().replace('\n', "\r\n").into_bytes(), strips.into_bytes(), binary_ply()]
    {
        let scene = open("a.ply", content);
        assert_eq!(triangles(&scene), [TRIANGLE]);
        assert_eq!(mesh(&scene).colors, [Vec4::new(1.0, 0.0, 0.0, 1.0); 3]);
    }
}

#[test]
fn ply_without_faces_is_a_cloud_of_points() {
    let text = text_ply().replace("face 1", "face 0").replace("3 0 1 2\n", "");
    assert_eq!(open("a.ply", text).triangle_count(), 3 * 8);
}

#[test]
fn ply_takes_a_texture_and_coordinates_for_each_corner() {
    let text = text_ply()
        .replace("element vertex", "comment TextureFile a.png\nelement vertex")
        .replace("end_header", "property list uchar float texcoord\nend_header")
        .replace("3 0 1 2", "3 0 1 2 6 0 0 1 0 0 1");
    let scene = try_open(&[("a.ply", text.as_bytes()), ("a.png", &quarters())]).unwrap();
    assert_eq!(mesh(&scene).uvs, [Vec2::ZERO, Vec2::X, Vec2::Y]);
    assert!(material(&scene, 0).texture.is_some());
}

#[test]
fn damaged_ply_is_refused() {
    assert_refused("a.ply", text_ply().replace("vertex 3", "vertex 4000000000"), None, "promises");
    assert_refused("a.ply", text_ply().replace("0 1 2", "0 1 3"), None, "no vertex 3");
    assert_refused("a.ply", text_ply().replace("1.5", "x"), Some(14), "not valid PLY");
}

#[test]
fn stl_text_may_be_laid_out_freely() {
    let spaced = text_stl().replace("endloop", "end loop").replace("endsolid", "end solid");
    let named = text_stl().replace("solid\n", "solid a facet of a solid\n");
    for text in [text_stl().replace('\n', " "), text_stl().replace(' ', "\n"), spaced, named] {
        assert_eq!(triangles(&open("a.stl", &text)), [TRIANGLE], "{text}");
    }
    assert_eq!(triangles(&open("a.stl", text_stl().repeat(2).replace('\n', " "))), [TRIANGLE; 2]);
}

#[test]
fn what_is_skipped_of_a_binary_stl_is_a_warning() {
    let mut two = binary_stl(2);
    two.extend_from_within(84..);
    *two.last_mut().unwrap() = 0x80;
    assert_warns(&open("a.stl", &two), &["colours of the facets"]);
    two[80] = 1;
    assert_warns(&open("a.stl", &two), &["what follows triangle 1"]);
}

#[test]
fn ply_text_has_the_numbers_that_printf_writes() {
    for number in ["nan", "-nan(ind)", "1.#INF", ".5", "5.", "+1E-3"] {
        let text = text_ply()
            .replace("element face", "property float 3d.quality\nelement face")
            .replace("255 0 0", &format!("255 0 0 {number}"));
        assert_eq!(triangles(&open("a.ply", text)), [TRIANGLE], "{number}");
    }
    assert_refused("a.ply", text_ply().replace("1.5", "nan"), None, "vertex 1 is not finite");
    let cloud =
        text_ply().replace("face 1", "face 0").replace("3 0 1 2\n", "").replace("1.5", "nan");
    let cloud = open("a.ply", cloud);
    assert_eq!(cloud.triangle_count(), 2 * 8);
    assert_warns(&cloud, &["not finite"]);
}

#[test]
fn a_free_line_in_a_ply_header_is_a_warning() {
    let line = b"Made by some exporter\n".iter().copied();
    for mut bytes in [text_ply().into_bytes(), binary_ply()] {
        bytes.splice(4..4, line.clone());
        let scene = open("a.ply", bytes);
        assert_eq!(triangles(&scene), [TRIANGLE]);
        assert_warns(&scene, &["line 2 of the header"]);
    }
    let wrong = text_ply().replace("\nproperty float y", "\n\nproperty real y");
    assert_refused("a.ply", wrong, Some(6), "`property real y`");
}

#[test]
fn ply_alpha_is_the_opacity() {
    let with_alpha = |alpha: u8| {
        let text = text_ply().replace("element face", "property uchar alpha\nelement face");
        open("a.ply", text.replace("255 0 0", &format!("255 0 0 {alpha}")))
    };
    assert_eq!(mesh(&with_alpha(51)).colors, [Vec4::new(1.0, 0.0, 0.0, 0.2); 3]);
    assert_warns(&with_alpha(0), &["invisible"]);
}

#[test]
fn ply_faces_choose_among_textures_with_coordinates_of_any_type() {
    let text = text_ply()
        .replace(
            "element vertex",
            "comment TextureFile a.png\ncomment TextureFile b.png\nelement vertex",
        )
        .replace("face 1", "face 2")
        .replace(
            "end_header",
            "property list uchar double texcoord\nproperty int texnumber\nend_header",
        )
        .replace("3 0 1 2", "3 0 1 2 6 0 0 1 0 0 1 1\n3 0 2 1 6 0 0 0 0 0 0 0");
    let files =
        [("a.ply", text.as_bytes()), ("a.png", &quarters()), ("b.png", &png(1, &[[255; 4]]))];
    let scene = try_open(&files).unwrap();
    assert_eq!(
        [0, 1].map(|i| material(&scene, i).texture.as_ref().unwrap().texture.width()),
        [2, 1]
    );
    assert_eq!(scene.objects()[1].mesh.uvs, [Vec2::ZERO, Vec2::X, Vec2::Y]);
}
