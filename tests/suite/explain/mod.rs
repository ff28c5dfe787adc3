//! A pixel's history: it ends on the rendered pixel, its steps add up to that, and they agree with
//! closed forms.

mod command;
mod facts;
mod sums;

use etalon::glam::{Vec3, Vec4};
use etalon::options::{Engine, FogMethod, Layer, Shading, Shadows, Size, Stereo};
use etalon::texture::Filter;
use etalon::{RenderOptions, Renderer, Scene};
use serde_json::{Value, json};

use crate::support::project;

const ENGINES: [Engine; 3] = [Engine::Raster, Engine::Scanline, Engine::Trace];

fn vector(value: &Value) -> Vec3 {
    Vec3::from_array([0, 1, 2].map(|i| number(&value[i])))
}

fn rgba(value: &Value) -> Vec4 {
    vector(value).extend(number(&value[3]))
}

fn number(value: &Value) -> f32 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number")) as f32
}

fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap_or_else(|| panic!("{value} is no list"))
}

/// Compares the histories of pixels all over a small image with its frame and its picture, and
/// checks their arithmetic. Returns the kinds of steps that they have.
fn check(name: &str, change: impl Fn(&mut RenderOptions)) -> Vec<String> {
    let scene = Scene::open(project(&format!("scenes/{name}.toml"))).unwrap();
    let mut options = scene.options().clone();
    (options.size, options.spp) = (Size { width: 70, height: 37 }, Some(1));
    change(&mut options);
    let (renderer, camera) = (Renderer::new(&scene, &options).unwrap(), &scene.cameras()[0]);
    let frame = renderer.frame(camera, &|_| {}).unwrap();
    let picture = renderer.picture(camera, &|_| {}).unwrap();
    let (mut kinds, count) = (Vec::new(), frame.width() * frame.height());
    for index in (0..count).rev().step_by(count as usize / 13 + 2) {
        let (x, y) = (index % frame.width(), index / frame.width());
        let story = json!(renderer.explain(camera, [x, y], u32::MAX).unwrap());
        let what = format!("{name} at {x},{y} with {options:?}");
        let bits = rgba(&story["value"]).to_array().map(f32::to_bits);
        assert_eq!(bits, frame.pixel(x, y).map(f32::to_bits), "{what}");
        if options.layer != Layer::Depth {
            assert_eq!(story["bytes"], json!(picture.pixel(x, y)), "{what}");
        }
        for view in list(&story["views"]) {
            if options.layer == Layer::Color {
                sums::check_view(view, options.engine, &what);
            }
            let steps = list(&view["samples"]).iter().flat_map(|sample| list(&sample["steps"]));
            let words = steps.flat_map(|step| {
                let [method, result] = [&step["shadow"]["method"], &step["result"]];
                [&step["step"], &step["source"], &step["role"], &step["event"], method, result]
            });
            kinds.extend(words.filter_map(Value::as_str).map(String::from));
        }
    }
    kinds
}

fn assert_has(kinds: &[String], wanted: &[&str]) {
    for kind in wanted {
        assert!(kinds.iter().any(|other| other == kind), "no story has a `{kind}`");
    }
}

#[test]
fn transparency_and_fog_end_on_the_rendered_pixel() {
    for engine in ENGINES {
        for spp in [1, 3] {
            let choose = |o: &mut RenderOptions| (o.engine, o.spp) = (engine, Some(spp));
            let layering = if engine == Engine::Trace { "path" } else { "see-through" };
            assert_has(&check("pipeline/transparency", choose), &[layering, "unlit", "lamp"]);
            assert_has(&check("pipeline/fog-table", choose), &["fog", "background"]);
            check("pipeline/alpha", choose);
        }
    }
    for fog in [FogMethod::Classic, FogMethod::Exact, FogMethod::Vertex] {
        assert_has(&check("pipeline/fog-table", |o| o.fog = fog), &["fog"]);
    }
}

#[test]
fn shadows_and_shadings_end_on_the_rendered_pixel() {
    for (shadows, method) in
        [(Shadows::Map, "map"), (Shadows::Volume, "volume"), (Shadows::Planar, "planar")]
    {
        for (engine, spp) in [(Engine::Raster, 2), (Engine::Scanline, 1)] {
            let choose =
                |o: &mut RenderOptions| (o.engine, o.shadows, o.spp) = (engine, shadows, Some(spp));
            assert_has(&check("pipeline/shadow-map", choose), &[method, "hidden", "written"]);
        }
    }
    for shading in [Shading::Flat, Shading::Gouraud, Shading::Table] {
        check("pipeline/shading-table", |o| o.shading = shading);
    }
    assert_has(&check("pipeline/stand-ins", |_| {}), &["stand-in"]);
    for engine in ENGINES {
        assert_has(&check("tracer/lamps-and-opacity", |o| o.engine = engine), &["relief"]);
        check("pipeline/shadow-cutout", |o| o.engine = engine);
        check("pipeline/orthographic", |o| (o.engine, o.shadows) = (engine, Shadows::Off));
    }
}

#[test]
fn every_filter_ends_on_the_rendered_pixel() {
    for filter in [Filter::Nearest, Filter::Bilinear, Filter::Trilinear, Filter::Quadtree] {
        for (engine, spp) in ENGINES.into_iter().zip([4, 1, 2]) {
            let choose = |o: &mut RenderOptions| {
                (o.engine, o.filter, o.spp) = (engine, Some(filter), Some(spp))
            };
            assert_has(&check("textures/filter-quadtree", choose), &["color"]);
        }
    }
    check("pipeline/mapping-affine", |_| {});
    check("pipeline/mip-distance", |_| {});
}

#[test]
fn paths_end_on_the_rendered_pixel_in_tiles_of_every_size() {
    // 19 samples take two wavefronts.
    for spp in [2, 5, 19] {
        let kinds = check("tracer/mirror-and-glass", |o| o.spp = Some(spp));
        assert_has(&kinds, &["scattered", "end", "ray"]);
        check("pipeline/transparency", |o| (o.engine, o.spp) = (Engine::Trace, Some(spp)));
    }
    assert_has(&check("tracer/soft-lights", |o| o.spp = Some(8)), &["lamp", "refracted"]);
    assert_has(&check("tracer/layers", |o| o.spp = Some(8)), &["transmitted", "attenuated"]);
    assert_has(&check("tracer/many-emitters", |o| o.spp = Some(4)), &["emitter"]);
    assert_has(&check("environment/map-traced", |o| o.spp = Some(4)), &["sky"]);
}

#[test]
fn layers_stereo_and_wireframes_end_on_the_rendered_pixel() {
    for engine in [Engine::Raster, Engine::Trace] {
        for layer in [Layer::Depth, Layer::Normal, Layer::Id] {
            let kinds = check("pipeline/shadow-cutout", |o| (o.engine, o.layer) = (engine, layer));
            assert_has(&kinds, &["surface"]);
        }
        for stereo in [Stereo::Parallel, Stereo::Crossed, Stereo::Anaglyph, Stereo::Rows] {
            check("pipeline/fog-table", |o| (o.engine, o.stereo) = (engine, stereo));
        }
        check("pipeline/wireframe", |o| (o.engine, o.exposure) = (engine, 1.5));
    }
}
