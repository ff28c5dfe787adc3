//! The rasterizers against closed forms and the tracer. Every picture is drawn by both, on
//! several threads and at every SIMD level, and must come out the same.

mod coverage;
mod fast_path;
mod fog;
mod glass;
mod lighting;
mod many_lights;
mod mapping;
mod overlays;
mod shadows;
mod sky_light;
mod soft_lights;
mod transmission;
mod transparency;

use etalon::glam::{DVec3, Vec3};
use etalon::options::Engine;
use etalon::{Frame, Picture, Rgb, Scene};

use crate::support::{Sandbox, assert_same_bits, render_every_way};

/// A scene file from its text. `render` holds the lines of its `[render]` table.
fn scene(render: &str, rest: &str) -> Scene {
    scene_in(&Sandbox::new(), render, rest)
}

fn scene_in(sandbox: &Sandbox, render: &str, rest: &str) -> Scene {
    let render = render.replace("; ", "\n");
    Scene::open(sandbox.write("scene.toml", format!("version = 1\n[render]\n{render}\n{rest}")))
        .unwrap()
}

/// Writes a PNG that is `width` texels wide.
fn save_texture(sandbox: &Sandbox, name: &str, width: u32, texels: &[[u8; 4]]) {
    let picture = Picture::new(width, texels.len() as u32 / width, texels.to_vec());
    picture.unwrap().save(sandbox.path(name)).unwrap();
}

fn rasterized(scene: &Scene) -> Frame {
    let frame = render_every_way(scene, scene.options());
    assert_same_bits(&frame, &drawn_by(Engine::Scanline, scene), "raster and scanline");
    frame
}

/// Renders with one engine. The tracer takes direct light only, and one sample by default.
fn drawn_by(engine: Engine, scene: &Scene) -> Frame {
    let mut options = scene.options().clone();
    (options.engine, options.bounces, options.spp) = (engine, 0, options.spp.or(Some(1)));
    scene.render(&options).unwrap()
}

/// An eye ray in double precision, whose direction has a depth of 1.
#[derive(Clone, Copy)]
struct EyeRay {
    eye: DVec3,
    direction: DVec3,
}

impl EyeRay {
    /// The ray through a pixel's centre, by the conventions of the manual.
    fn through(scene: &Scene, x: u32, y: u32) -> Self {
        let (camera, size) = (&scene.cameras()[0], scene.options().size);
        let forward = (camera.look_at - camera.position).as_dvec3().normalize();
        let right = forward.cross(camera.up.as_dvec3()).normalize();
        let (x, y) = (
            f64::from(2 * x + 1) - f64::from(size.width),
            f64::from(size.height) - f64::from(2 * y + 1),
        );
        let across = (right * x + right.cross(forward) * y) / f64::from(size.height);
        let eye = camera.position.as_dvec3();
        match camera.projection {
            etalon::scene::Projection::Orthographic(height) => {
                Self { eye: eye + across * f64::from(height) / 2.0, direction: forward }
            }
            etalon::scene::Projection::Perspective(fov) => Self {
                eye,
                direction: forward + across * libm::tan(f64::from(fov).to_radians() / 2.0),
            },
            other => panic!("{other:?} is not used here"),
        }
    }

    /// The depth at which the ray meets a plane.
    fn depth(self, point: DVec3, normal: DVec3) -> f64 {
        (point - self.eye).dot(normal) / self.direction.dot(normal)
    }

    /// Where the ray meets the plane y = 0.
    fn on_floor(self) -> DVec3 {
        self.eye + self.direction * self.depth(DVec3::ZERO, DVec3::Y)
    }
}

/// The sRGB code of a radiance, unrounded, from 0 to 255.
fn level(radiance: f64) -> f64 {
    let x = radiance.clamp(0.0, 1.0);
    255.0 * if x <= 0.003_130_8 { 12.92 * x } else { 1.055 * libm::pow(x, 1.0 / 2.4) - 0.055 }
}

fn levels_apart(a: Rgb, b: DVec3) -> f64 {
    (0..3).map(|i| (level(a[i].into()) - level(b[i])).abs()).fold(0.0, f64::max)
}

/// The largest difference from a formula in any pixel, in 8-bit levels.
fn worst_error(scene: &Scene, frame: &Frame, formula: impl Fn(EyeRay) -> DVec3) -> f64 {
    let error = |(x, y)| levels_apart(frame.color(x, y), formula(EyeRay::through(scene, x, y)));
    coordinates(frame).map(error).fold(0.0, f64::max)
}

/// Asserts that the scene's picture is within `limit` 8-bit levels of a formula.
#[track_caller]
fn assert_follows(scene: &Scene, limit: f64, formula: impl Fn(EyeRay) -> DVec3) {
    let error = worst_error(scene, &rasterized(scene), formula);
    assert!(error <= limit, "off by {error} levels");
}

fn coordinates(frame: &Frame) -> impl Iterator<Item = (u32, u32)> + use<> {
    let width = frame.width();
    (0..frame.height()).flat_map(move |y| (0..width).map(move |x| (x, y)))
}

/// The fraction of the pixels in which two frames are within `levels` 8-bit levels of each other.
fn agreement(a: &Frame, b: &Frame, levels: f64) -> f64 {
    let close = coordinates(a)
        .filter(|&(x, y)| levels_apart(a.color(x, y), b.color(x, y).as_dvec3()) <= levels);
    close.count() as f64 / a.pixels().len() as f64
}

fn mean(frame: &Frame) -> Vec3 {
    (coordinates(frame).map(|(x, y)| frame.color(x, y).as_dvec3()).sum::<DVec3>()
        / frame.pixels().len() as f64)
        .as_vec3()
}

/// A camera that sees nothing but the floor y = 0, obliquely.
const OVER_FLOOR: &str = "[camera]\nposition = [0.3, 3, 3]\nlook_at = [0, 0, 0]\nfov = 40\n";

/// A wide floor in a material given as the inside of an inline table.
fn floor(material: &str) -> String {
    format!("[[objects]]\nshape = \"plane\"\nsize = [40, 40]\nmaterial = {{ {material} }}\n")
}

/// A `[[lights]]` table, from keys separated by semicolons.
fn light_table(keys: &str) -> String {
    format!("[[lights]]\n{}\n", keys.replace("; ", "\n"))
}
