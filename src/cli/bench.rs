//! `etalon bench`: how rasterized frames, BVH builds and rays are timed.

use serde_json::json;

use super::console::{Console, Outcome, SceneInput, timed};
use crate::render::Renderer;
use crate::scene::Scene;
use crate::scene::options::{Engine, RenderFlags, RenderOptions, Shadows, Size, Switch};
use crate::support::error::Result;
use crate::support::sort;
use crate::texture::Filter;
use crate::trace::bench::{Accel, RayKind, count_hits, diffuse_rays, primary_rays};
use crate::trace::{Ray, Tracer};

/// Each set of rays is traced this many times, and the median time counts.
const RAY_PASSES: usize = 7;

#[derive(clap::Subcommand)]
#[command(after_help = "Example:\n  etalon bench raster model.obj")]
pub(super) enum Command {
    /// Times rasterized frames, from clearing to 8-bit pixels, while the camera turns.
    ///
    /// Unless a flag says otherwise: 21 frames, no antialiasing, per-pixel lighting, trilinear
    /// filtering, no shadows and no transparency.
    #[command(after_help = "Example:\n  etalon bench raster model.obj --size 1920x1080 --json")]
    #[command(mut_arg("frames", |frames| frames.help("The number of frames to time. Default: 21")))]
    Raster {
        #[command(flatten)]
        input: SceneInput,
        #[command(flatten)]
        flags: Box<RenderFlags>,
    },
    /// Times the BVH build, and primary, diffuse and shadow rays.
    #[command(after_help = "Example:\n  etalon bench rays model.obj --size 1024x1024 --threads 1")]
    Rays {
        #[command(flatten)]
        input: SceneInput,
        /// The image's size, with one primary ray for each pixel. Default: the scene's.
        #[arg(long, value_name = "WxH")]
        size: Option<Size>,
    },
}

pub(super) fn run(command: &Command, console: &Console) -> Result<Outcome> {
    match command {
        Command::Raster { input, flags } => raster(&console.open(input)?, flags, console),
        Command::Rays { input, size } => rays(&console.open(input)?, *size, console),
    }
}

fn raster(scene: &Scene, flags: &RenderFlags, console: &Console) -> Result<Outcome> {
    let options = flags.over(&RenderOptions {
        engine: Engine::Raster,
        size: scene.options().size,
        camera: scene.options().camera.clone(),
        filter: Some(Filter::Trilinear),
        shadows: Shadows::Off,
        transparency: Switch::Off,
        stand_ins: Some(0),
        frames: 21,
        simd: console.simd(),
        ..RenderOptions::default()
    });
    let camera = scene.camera(options.camera.as_deref())?;
    let (renderer, prepare_ms) = timed(|| Renderer::new(scene, &options))?;
    let time_frame = |k: u32| {
        let turned = camera.rotated(0.1 * k as f32);
        timed(|| renderer.picture(&turned, &|_| {})).map(|(_, ms)| ms)
    };
    time_frame(0)?; // Warms the caches.
    let frame_ms = median((0..options.frames).map(time_frame).collect::<Result<_>>()?);
    Ok(Outcome {
        text: format!("{frame_ms:.2} ms per frame, after {prepare_ms:.0} ms of preparation"),
        json: json!({ "frame_ms": frame_ms, "prepare_ms": prepare_ms, "triangles": scene.triangle_count() }),
    })
}

fn rays(scene: &Scene, size: Option<Size>, console: &Console) -> Result<Outcome> {
    let size = size.unwrap_or(scene.options().size);
    let camera = scene.camera(scene.options().camera.as_deref())?;
    let view = camera.view(size.width, size.height, scene.bounds());
    let level = console.simd().resolve()?;
    let (_, build_ms) = timed(|| Ok(Accel::new(scene, level)))?;
    let options = RenderOptions {
        filter: Some(Filter::Nearest),
        transparency: Switch::Off,
        simd: console.simd(),
        ..RenderOptions::default()
    };
    let tracer = Tracer::new(scene, &options)?;
    let mrays_and_hits = |rays: &[Ray], kind| -> Result<_> {
        let pass = |_| timed(|| Ok(count_hits(&tracer, rays, kind)));
        let (hits, times): (Vec<_>, Vec<_>) = (0..RAY_PASSES).map(pass).collect::<Result<_>>()?;
        Ok((rays.len() as f64 / median(times).max(1e-3) / 1e3, hits[0]))
    };
    let (primary, primary_hits) = mrays_and_hits(&primary_rays(&view), RayKind::Primary)?;
    let bounces = diffuse_rays(&tracer, &view);
    let (diffuse, diffuse_hits) = mrays_and_hits(&bounces, RayKind::Diffuse)?;
    let (shadow, shadow_hits) = mrays_and_hits(&bounces, RayKind::Shadow)?;
    Ok(Outcome {
        text: format!(
            "BVH built in {build_ms:.1} ms; million rays per second: \
             {primary:.1} primary, {diffuse:.1} diffuse, {shadow:.1} shadow"
        ),
        json: json!({
            "triangles": scene.triangle_count(),
            "build_ms": build_ms,
            "primary_mrays": primary,
            "diffuse_mrays": diffuse,
            "shadow_mrays": shadow,
            "primary_hits": primary_hits,
            "diffuse_hits": diffuse_hits,
            "shadow_hits": shadow_hits,
        }),
    })
}

fn median(mut times: Vec<f64>) -> f64 {
    sort::by(&mut times, f64::total_cmp);
    times[times.len() / 2]
}
