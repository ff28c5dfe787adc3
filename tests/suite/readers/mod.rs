//! The model readers.

mod compressed;
mod damage;
mod far;
mod gltf;
mod gltf_layers;
mod gltf_lightmaps;
mod gltf_looks;
mod gltf_nodes;
mod gltf_schema;
mod images;
mod limits;
mod memory;
mod mtl;
mod obj;
mod saving;
mod scans;
mod tangents;
mod vrml_geometry;
mod vrml_look;
mod vrml_syntax;

use std::io::Write;

use etalon::geometry::Mesh;
use etalon::glam::{Vec2, Vec3, Vec4};
use etalon::options::Size;
use etalon::scene::Material;
use etalon::texture::{Filter, Map};
use etalon::{Error, Frame, Picture, Scene};

use crate::support::Sandbox;

/// Writes the files and opens the first.
fn try_open(files: &[(&str, &[u8])]) -> Result<Scene, Error> {
    let sandbox = Sandbox::new();
    let paths: Vec<_> = files.iter().map(|(name, bytes)| sandbox.write(name, bytes)).collect();
    Scene::open(&paths[0])
}

fn open(name: &str, content: impl AsRef<[u8]>) -> Scene {
    Scene::from_bytes(content, name).unwrap()
}

fn world_text(nodes: &str) -> String {
    format!("#VRML V2.0 utf8\n{nodes}")
}

fn world(nodes: &str) -> Scene {
    open("a.wrl", world_text(nodes))
}

#[track_caller]
fn assert_refused(name: &str, content: impl AsRef<[u8]>, line: Option<usize>, cause: &str) {
    let error = Scene::from_bytes(content, name).map(drop).expect_err(cause);
    assert!(error.cause().contains(cause), "{error}");
    assert!(error.file().unwrap().ends_with(name), "{error}");
    assert_eq!(error.line(), line, "{error}");
}

#[track_caller]
fn assert_warns(scene: &Scene, parts: &[&str]) {
    assert_eq!(scene.warnings().len(), parts.len(), "{:?}", scene.warnings());
    for (warning, part) in scene.warnings().iter().zip(parts) {
        assert!(warning.contains(part), "{warning}");
    }
}

#[track_caller]
fn assert_near(found: Vec3, expected: impl Into<Vec3>) {
    let expected = expected.into();
    assert!(found.abs_diff_eq(expected, 1e-4), "{found} is not {expected}");
}

#[track_caller]
fn assert_bounds(scene: &Scene, min: [f32; 3], max: [f32; 3]) {
    assert_near(scene.bounds().min, min);
    assert_near(scene.bounds().max, max);
}

fn mesh(scene: &Scene) -> &Mesh {
    &scene.objects()[0].mesh
}

fn material(scene: &Scene, object: usize) -> &Material {
    &scene.materials()[scene.objects()[object].material]
}

/// The corners of all triangles, in world space.
fn triangles(scene: &Scene) -> Vec<[Vec3; 3]> {
    let placed = scene.objects().iter().flat_map(|object| {
        let at =
            |i: u32| object.world_from_object.transform_point3(object.mesh.positions[i as usize]);
        object.mesh.triangles.iter().map(move |corners| corners.map(at))
    });
    placed.collect()
}

/// Each triangle's area, along its normal.
fn areas(scene: &Scene) -> Vec<Vec3> {
    triangles(scene).iter().map(|&[a, b, c]| (b - a).cross(c - a) / 2.0).collect()
}

/// Positive if the surface is closed and faces outwards.
fn volume(scene: &Scene) -> f32 {
    triangles(scene).iter().map(|&[a, b, c]| a.dot(b.cross(c)) / 6.0).sum()
}

fn texel(map: &Map, u: f32, v: f32) -> Vec4 {
    map.filtered(Filter::Nearest, Vec2::new(u, v), [Vec2::ZERO; 2])
}

fn render(scene: &Scene, side: u32) -> Frame {
    let mut options = scene.options().clone();
    options.size = Size { width: side, height: side };
    scene.render(&options).unwrap()
}

fn png(width: u32, pixels: &[[u8; 4]]) -> Vec<u8> {
    let sandbox = Sandbox::new();
    let picture = Picture::new(width, pixels.len() as u32 / width, pixels.to_vec()).unwrap();
    picture.save(sandbox.path("a.png")).unwrap();
    std::fs::read(sandbox.path("a.png")).unwrap()
}

/// Red and green over blue and white.
fn quarters() -> Vec<u8> {
    png(2, &[[255, 0, 0, 255], [0, 255, 0, 255], [0, 0, 255, 255], [255; 4]])
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut stream = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    stream.write_all(bytes).unwrap();
    stream.finish().unwrap()
}

const SAMPLE_OBJ: &str = include_str!("samples/hut.obj");
const SAMPLE_MTL: &str = include_str!("samples/hut.mtl");
const SAMPLE_VRML: &str = include_str!("samples/yard.wrl");
