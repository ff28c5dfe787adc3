//! The baker, against closed forms and against the faults that bakers are known for.

mod artefacts;
mod charts;
mod density;
mod exports;
mod layered;
mod light;
mod lightmap_materials;
pub(crate) mod lightmaps;
mod limits;
mod three_js;
mod transport;

use etalon::bake::{Bake, BakeOptions, LightmapContent, Quality, bake};
use etalon::glam::Vec3;
use etalon::options::Size;
use etalon::scene::{Camera, Projection};
use etalon::texture::Filter;
use etalon::{Frame, RenderOptions, Renderer, Scene};

/// A sun under which the radiance of a surface that faces it equals its colour.
const SUN: &str =
    "[[lights]]\ntype = 'directional'\ndirection = [0, -1, 0]\nirradiance = 3.14159265\n";
const FLOOR: &str = "[[objects]]\nshape = 'plane'\nsize = [2, 2]\nmaterial = { color = 0.5 }\n";

fn scene(parts: &[&str]) -> Scene {
    format!("version = 1\n{}", parts.join("\n")).parse().unwrap()
}

/// The options of a bake at draft quality, into one atlas.
fn draft(atlas_size: u32) -> BakeOptions {
    let mut options = BakeOptions::default();
    (options.atlases, options.atlas_size, options.quality) = (Some(1), atlas_size, Quality::Draft);
    options
}

fn baked(scene: &Scene, options: &BakeOptions) -> Bake {
    bake(scene, options, &|_| {}).unwrap()
}

/// A square of side `span`, seen along parallel rays from `eye`. From above, x runs to the right
/// and z down.
fn view(scene: &Scene, eye: Vec3, direction: Vec3, span: f32, pixels: u32) -> Frame {
    let mut camera = Camera::new(eye, eye + direction * span);
    camera.up = if direction.y == 0.0 { Vec3::Y } else { Vec3::NEG_Z };
    camera.projection = Projection::Orthographic(span);
    let mut options = RenderOptions::default();
    (options.size, options.filter) =
        (Size { width: pixels, height: pixels }, Some(Filter::Bilinear));
    Renderer::new(scene, &options).unwrap().frame(&camera, &|_| {}).unwrap()
}

fn from_above(bake: &Bake, height: f32, span: f32, pixels: u32) -> Frame {
    view(&bake.to_scene().unwrap(), Vec3::Y * height, Vec3::NEG_Y, span, pixels)
}

/// The least and the greatest green in a frame.
fn range(frame: &Frame) -> (f32, f32) {
    frame.pixels().iter().fold((f32::MAX, 0.0), |(low, high), p| (low.min(p[1]), high.max(p[1])))
}

#[track_caller]
fn assert_constant(frame: &Frame, expected: f32, tolerance: f32) {
    let (low, high) = range(frame);
    assert!(
        expected - tolerance <= low && high <= expected + tolerance,
        "{low} to {high}, not {expected}"
    );
}

/// No channel of one frame is farther than `tolerance` from the other's.
#[track_caller]
fn assert_alike([a, b]: &[Frame; 2], tolerance: f32) {
    for (i, (p, q)) in a.pixels().iter().zip(b.pixels()).enumerate() {
        assert!(p.iter().zip(q).all(|(p, q)| (p - q).abs() <= tolerance), "{i}: {p:?} and {q:?}");
    }
}
