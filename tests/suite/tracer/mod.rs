//! The path tracer, against closed forms and against the rasterizer.

mod agreement;
mod aovs;
mod camera;
mod extents;
mod furnace;
mod layered;
mod layers;
mod lights;
mod noise;
mod ray_queries;
mod shapes;
mod textures;

use etalon::options::Engine;
use etalon::{Frame, RenderOptions, Rgb, Scene};

use crate::support::Sandbox;

/// A scene from the text of its file, after the version.
fn scene(text: &str) -> Scene {
    Scene::open(Sandbox::new().write("scene.toml", format!("version = 1\n{text}"))).unwrap()
}

/// The scene's options, for a square image from the tracer.
fn options(scene: &Scene, side: u32, spp: u32, bounces: u32) -> RenderOptions {
    let mut options = scene.options().clone();
    (options.engine, options.spp, options.bounces) = (Engine::Trace, Some(spp), bounces);
    (options.size.width, options.size.height) = (side, side);
    options
}

fn trace(text: &str, side: u32, spp: u32, bounces: u32) -> Frame {
    let scene = scene(text);
    scene.render(&options(&scene, side, spp, bounces)).unwrap()
}

/// A camera that looks down from `height` on a square of this side, with +x to the right.
fn from_above(height: f32, side: f32) -> String {
    format!(
        "camera = {{ position = [0, {height}, 0], look_at = [0, 0, 0], up = [0, 0, -1], \
         projection = 'orthographic', height = {side} }}\n"
    )
}

fn mean(frame: &Frame) -> Rgb {
    let sum: etalon::glam::DVec3 =
        frame.pixels().iter().map(|p| Rgb::from_slice(p).as_dvec3()).sum();
    (sum / frame.pixels().len() as f64).as_vec3()
}

/// The share of the pixels in which some channel differs by more than `tolerance`.
fn differing(a: &Frame, b: &Frame, tolerance: f32) -> f32 {
    let differ = |(p, q): &(&[f32; 4], &[f32; 4])| {
        !p.iter().zip(*q).all(|(p, q)| (p - q).abs() <= tolerance)
    };
    a.pixels().iter().zip(b.pixels()).filter(differ).count() as f32 / a.pixels().len() as f32
}

#[track_caller]
fn assert_near(value: f32, expected: f32, tolerance: f32, what: &str) {
    assert!(
        (value - expected).abs() <= tolerance * expected.abs(),
        "{what}: {value}, not {expected}"
    );
}
