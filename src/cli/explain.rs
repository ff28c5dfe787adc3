//! `etalon explain`.

use serde_json::json;

use super::console::{Console, Outcome, SceneInput};
use crate::formats::bare::ModelFlags;
use crate::render::Renderer;
use crate::scene::options::RenderFlags;
use crate::support::error::Result;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  etalon explain scene.toml --pixel 120,80 --filter quadtree")]
pub(super) struct Arguments {
    #[command(flatten)]
    input: SceneInput,
    /// The pixel's column and row, from 0,0 at the top left.
    #[arg(long, value_name = "X,Y", value_parser = parse_pixel, allow_hyphen_values = true)]
    pixel: [u32; 2],
    /// How many of the pixel's samples to print step by step. Its colour is still the mean of all.
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..=4096))]
    samples: u32,
    #[command(flatten)]
    flags: RenderFlags,
    #[command(flatten)]
    model: ModelFlags,
}

fn parse_pixel(text: &str) -> Result<[u32; 2], &'static str> {
    match text.split_once(',').map(|(x, y)| (x.trim().parse(), y.trim().parse())) {
        Some((Ok(x), Ok(y))) => Ok([x, y]),
        _ => Err("a pixel is two whole numbers from 0, such as 120,80"),
    }
}

pub(super) fn run(arguments: &Arguments, console: &Console) -> Result<Outcome> {
    let (scene, options) =
        console.open_with(&arguments.input, (&arguments.flags, &arguments.model), false)?;
    let camera = scene.camera(options.camera.as_deref())?;
    if options.noise_limit().is_some() {
        console.warn("`max_noise` is ignored: a pixel's history is that of the plain samples")?;
    }
    let story =
        Renderer::new(&scene, &options)?.explain(camera, arguments.pixel, arguments.samples)?;
    Ok(Outcome { text: story.to_string(), json: json!(story) })
}
