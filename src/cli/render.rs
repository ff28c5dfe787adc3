//! `etalon render`.

use std::path::{Path, PathBuf};

use serde_json::json;

use super::console::{Console, Outcome, SceneInput, timed};
use super::outputs::{OutputImage, OutputKind, Outputs, listed, paths_json};
use super::shard;
use crate::formats::bare::ModelFlags;
use crate::render::Renderer;
use crate::render::adaptive::Noise;
use crate::scene::Scene;
use crate::scene::options::{RenderFlags, RenderOptions, Stereo};
use crate::support::error::Result;
use crate::support::tile_subset::Shard;

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  etalon render model.obj -o model.png --engine trace --size 800x600"
)]
pub(super) struct Arguments {
    #[command(flatten)]
    input: SceneInput,
    /// The image to write: .png, linear .exr, .hdr or .pfm, or animated .gif or .apng.
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    #[command(flatten)]
    flags: RenderFlags,
    /// Renders only shard I of N, counted from 0, and writes it to OUT for `etalon merge`.
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    #[command(flatten)]
    model: ModelFlags,
}

pub(super) fn run(arguments: &Arguments, console: &Console) -> Result<Outcome> {
    let Arguments { input, output, flags, shard, model } = arguments;
    let is_linear = shard.is_none() && OutputKind::of(output)?.is_linear();
    let ((scene, options), load_ms) =
        timed(|| console.open_with(input, (flags, model), is_linear))?;
    check(&scene, &options, console)?;
    if let Some(shard) = *shard {
        let mut outcome = shard::render(&scene, &options, shard, output, console)?;
        outcome.json["load_ms"] = load_ms.into();
        return Ok(outcome);
    }
    let (kind, triangles, mut render_ms) = (OutputKind::of(output)?, scene.triangle_count(), 0.0);
    let mut noises = Vec::new();
    let mut render = |scene: &Scene| {
        let camera = scene.camera(options.camera.as_deref())?;
        let renderer = Renderer::new(scene, &options)?;
        if !kind.is_linear() && options.noise_limit().is_none() {
            return renderer.picture(camera, &console.progress()).map(OutputImage::Srgb);
        }
        let (frames, noise) = renderer.layers(camera, &console.progress())?;
        console.check_noise(noise)?;
        noises.extend(noise);
        Ok(OutputImage::new(frames, kind, &options))
    };
    let paths = write_frames(output, kind, &options, console, |frame| {
        let animated = (frame > 0).then(|| scene.at_frame(frame)).transpose()?;
        let (image, ms) = timed(|| render(animated.as_ref().unwrap_or(&scene)))?;
        render_ms += ms;
        Ok(image)
    })?;
    let mut outcome = Outcome {
        text: format!(
            "wrote {}: {triangles} triangles, read in {load_ms:.0} ms, rendered in {render_ms:.0} ms",
            listed(&paths)
        ),
        json: json!({
            "triangles": triangles,
            "load_ms": load_ms,
            "render_ms": render_ms,
            "files": paths_json(&paths),
        }),
    };
    outcome.add_noise(Noise::mean(noises));
    Ok(outcome)
}

/// Writes the image that `image_of` gives for each frame, and returns the files' paths.
pub(super) fn write_frames(
    path: &Path,
    kind: OutputKind,
    options: &RenderOptions,
    console: &Console,
    mut image_of: impl FnMut(u32) -> Result<OutputImage>,
) -> Result<Vec<PathBuf>> {
    kind.check(options.layer).map_err(|error| error.in_file(path))?;
    let mut outputs = Outputs::new(path, kind, options.stereo, options.size, options.frames)?;
    let mut all_blank = true;
    for frame in 0..options.frames {
        let image = image_of(frame)?;
        all_blank = all_blank && image.is_blank();
        outputs.add(frame, image)?;
        // Under `--strict` a blank render is an error, which must replace no file.
        if !(all_blank && console.is_strict()) {
            outputs.commit_finished()?;
        }
    }
    if all_blank {
        console.warn("the image is all one colour: check the camera, lights and exposure")?;
    }
    let paths = outputs.paths();
    outputs.commit(options.fps).map(|()| paths)
}

/// Checks the options against the scene, before any time is spent on preparing an engine.
pub(super) fn check(scene: &Scene, options: &RenderOptions, console: &Console) -> Result<()> {
    options.check()?;
    let camera = scene.camera(options.camera.as_deref())?;
    if options.stereo != Stereo::Off {
        options.check_stereo(camera)?;
    }
    if options.max_noise.is_some() && !options.engine.is_tracer() {
        console.warn("`max_noise` is ignored, since only `--engine trace` has noise")?;
    }
    if options.frames > 1 && !scene.is_dynamic() {
        console.warn("the scene has no dynamic texture, so all its frames are the same")?;
    }
    Ok(())
}
