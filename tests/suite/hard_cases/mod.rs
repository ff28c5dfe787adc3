//! What renderers are known to get wrong, against closed forms, in every engine and in the bake.

mod alpha;
mod coplanar;
mod emitters;
mod terminator;

use etalon::bake::{BakeOptions, Quality, bake};
use etalon::options::Engine;
use etalon::texture::Filter;
use etalon::{Frame, Picture, RenderOptions, Rgb, Scene};

use crate::support::Sandbox;

const ENGINES: [Engine; 5] = [
    Engine::Raster,
    Engine::Scanline,
    Engine::Trace,
    Engine::TextbookRaster,
    Engine::TextbookTrace,
];

/// A scene file from its text, beside `image.png`, which has `side` texels a side.
fn scene_with(side: u32, texel: impl Fn(u32, u32) -> [u8; 4], text: &str) -> Scene {
    let (sandbox, texels) = (Sandbox::new(), (0..side * side).map(|i| texel(i % side, i / side)));
    Picture::new(side, side, texels.collect()).unwrap().save(sandbox.path("image.png")).unwrap();
    Scene::open(sandbox.write("scene.toml", format!("version = 1\n{text}"))).unwrap()
}

fn scene(text: &str) -> Scene {
    format!("version = 1\n{text}").parse().unwrap()
}

/// A camera that looks down from `height` on a square of this side, with +x to the right.
fn from_above(height: f32, side: f32) -> String {
    format!(
        "camera = {{ position = [0, {height}, 0], look_at = [0, 0, 0], up = [0, 0, -1], \
         projection = 'orthographic', height = {side} }}\n"
    )
}

/// A sun under which the radiance of a surface that faces it equals its colour.
fn sun(direction: [f32; 3]) -> String {
    format!(
        "lights = [{{ type = 'directional', direction = {direction:?}, irradiance = 3.14159265 }}]\n"
    )
}

/// The options of a square picture of direct light.
fn options(engine: Engine, side: u32, spp: u32) -> RenderOptions {
    let mut options = RenderOptions::default();
    (options.engine, options.spp, options.bounces) = (engine, Some(spp), 0);
    (options.size.width, options.size.height) = (side, side);
    options.shadow_size = (engine == Engine::TextbookRaster).then_some(384);
    options
}

/// The export of a small bake, as the scene's own camera sees it.
fn baked(scene: &Scene, side: u32) -> Frame {
    let mut settings = BakeOptions::default();
    (settings.atlases, settings.atlas_size, settings.quality) = (Some(1), 128, Quality::Draft);
    let mut export = bake(scene, &settings, &|_| {}).unwrap().to_scene().unwrap().to_draft();
    export.cameras = scene.cameras().to_vec();
    // In so small a picture, mip levels would blur the atlas.
    let mut view = options(Engine::Raster, side, 1);
    view.filter = Some(Filter::Bilinear);
    export.build().unwrap().render(&view).unwrap()
}

fn colors(frame: &Frame) -> impl Iterator<Item = Rgb> {
    frame.pixels().iter().map(|pixel| Rgb::from_slice(pixel))
}

fn mean(frame: &Frame) -> Rgb {
    colors(frame).sum::<Rgb>() / frame.pixels().len() as f32
}

/// The greatest difference of any pixel from `expected(x, y)`, both of which run from −1 to 1.
fn worst_error(frame: &Frame, expected: impl Fn(f32, f32) -> Rgb) -> f32 {
    let (side, mut worst) = (frame.width(), 0.0f32);
    for (color, index) in colors(frame).zip(0..) {
        let [x, y] = [index % side, index / side].map(|i| (2 * i + 1) as f32 / side as f32 - 1.0);
        worst = worst.max((color - expected(x, y)).abs().max_element());
    }
    worst
}
