//! The rasterizers' frame times: for each bottleneck, and for each technique.

use criterion::Criterion;
use etalon::options::{Engine, Shadows, Size};
use etalon::scene::{Law, Light};
use etalon::texture::Filter;
use etalon::{RenderOptions, Renderer, Rgb, Scene};

fn open(name: &str) -> Scene {
    Scene::open(format!("{}/scenes/{name}.toml", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

/// The scene with a Phong highlight on every material, under three more point lights.
fn glossy(scene: &Scene) -> Scene {
    let (mut draft, bounds) = (scene.to_draft(), scene.bounds());
    for material in &mut draft.materials {
        material.law = Law::Phong { specular: Rgb::splat(0.2), exponent: 40.0, normalized: true };
    }
    let eye = scene.cameras()[0].position;
    let lamp = |corner| Light::point(eye.lerp(corner, 0.25).with_y(eye.y), Rgb::splat(10.0));
    draft.lights.extend([bounds.min, bounds.max, bounds.min.with_x(bounds.max.x)].map(lamp));
    draft.build().unwrap()
}

/// Times a full-HD picture with shadows off, unless `change` says otherwise.
fn frame(
    criterion: &mut Criterion,
    name: &str,
    scene: &Scene,
    change: impl Fn(&mut RenderOptions),
) {
    let mut options = scene.options().clone();
    (options.size, options.shadows) = (Size { width: 1920, height: 1080 }, Shadows::Off);
    (options.engine, options.spp) = (Engine::Raster, None);
    change(&mut options);
    let renderer = Renderer::new(scene, &options).unwrap();
    criterion.bench_function(&format!("raster/{name}"), |bencher| {
        bencher.iter(|| renderer.picture(&scene.cameras()[0], &|_| {}).unwrap());
    });
}

fn frames(criterion: &mut Criterion) {
    let (things, floor) = (open("pipeline/shadow-map"), open("pipeline/mapping-perspective"));
    frame(criterion, "plain", &things, |_| {});
    frame(criterion, "scanline", &things, |options| options.engine = Engine::Scanline);
    for shadows in [Shadows::Map, Shadows::Volume, Shadows::Planar] {
        frame(criterion, &format!("shadows/{shadows:?}"), &things, |options| {
            options.shadows = shadows
        });
    }
    for filter in [Filter::Nearest, Filter::Bilinear, Filter::Trilinear, Filter::Quadtree] {
        frame(criterion, &format!("filter/{filter:?}"), &floor, |options| {
            options.filter = Some(filter)
        });
    }
    for (name, scene) in
        [("plain", &things), ("textured", &floor), ("relief", &open("pipeline/relief"))]
    {
        frame(criterion, &format!("glossy/{name}"), &glossy(scene), |options| {
            options.filter = Some(Filter::Trilinear)
        });
    }
    frame(criterion, "transparency", &open("pipeline/transparency"), |_| {});
    frame(criterion, "fog", &open("pipeline/fog-table"), |_| {});
    let crowd = open("tracer/instances");
    frame(criterion, "many triangles", &crowd, |_| {});
    criterion.bench_function("raster/clusters", |bencher| {
        bencher.iter(|| Renderer::new(&crowd, &RenderOptions::default()).unwrap());
    });
}

fn main() {
    let mut criterion = Criterion::default().sample_size(20).configure_from_args();
    frames(&mut criterion);
    criterion.final_summary();
}
