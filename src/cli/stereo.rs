//! `etalon stereo`.

use std::path::{Path, PathBuf};

use serde_json::json;

use super::console::Outcome;
use super::outputs::{OutputImage, OutputKind, Outputs, listed, paths_json};

use crate::frame::file::{self, Format};
use crate::render::stereo::{Parallax, StereoPair};
use crate::scene::options::{Size, Stereo};
use crate::support::error::{Result, ensure};
use crate::texture::{open_frame, open_image};

/// The default for `--parallax`, as a fraction of the image's width.
const DEFAULT_PARALLAX: f32 = 1.0 / 60.0;

#[derive(clap::Args)]
#[command(
    group = clap::ArgGroup::new("map").required(true),
    after_help = "Example:\n  etalon stereo room.png --depth depth.exr -o pair.png --stereo anaglyph"
)]
pub(super) struct Arguments {
    /// The image to turn into a stereo pair.
    input: PathBuf,
    /// The image's depth map, as `render --layer depth` writes it: distances in .exr, .hdr or .pfm,
    /// with 0 for the background; in other formats grey, with white nearest.
    #[arg(long, value_name = "MAP", group = "map")]
    depth: Option<PathBuf>,
    /// The height map of an image that is seen from above; white is highest.
    #[arg(long, value_name = "MAP", group = "map")]
    heights: Option<PathBuf>,
    /// The stereo pair to write: .png, or linear .exr, .hdr or .pfm.
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// How the two eyes' images are combined.
    #[arg(long, value_name = "MODE", default_value = "parallel")]
    stereo: Stereo,
    /// The greatest shift for each eye, in pixels. Default: 1/60 of the width.
    #[arg(long, value_name = "PX", allow_negative_numbers = true)]
    parallax: Option<f32>,
    /// With --heights: the viewer's height divided by that of the highest point; more than 1.
    #[arg(long, value_name = "RATIO", default_value = "4", conflicts_with = "depth")]
    eye_height: f32,
}

pub(super) fn run(arguments: &Arguments) -> Result<Outcome> {
    let kind = OutputKind::Still(Format::of(&arguments.output)?);
    ensure!(arguments.stereo != Stereo::Off, "`--stereo off` makes no pair; choose another mode");
    let image = open_frame(&arguments.input)?;
    let size = Size { width: image.width(), height: image.height() };
    let max_shift = arguments.parallax.unwrap_or(size.width as f32 * DEFAULT_PARALLAX);
    let limit = size.width as f32 / 2.0;
    let is_in_range = (0.0..=limit).contains(&max_shift);
    ensure!(is_in_range, "`--parallax` must be from 0 to {limit}, half the width");
    ensure!(arguments.eye_height > 1.0, "`--eye-height` must be more than 1");
    let map =
        arguments.depth.as_ref().or(arguments.heights.as_ref()).expect("the group is required");
    let parallax = parallax(arguments, map, size, max_shift).map_err(|error| error.in_file(map))?;

    let mut outputs = Outputs::new(&arguments.output, kind, arguments.stereo, size, 1)?;
    let paths = outputs.paths();
    let pair = StereoPair::from_parallax(&image, &parallax)?;
    outputs.add(0, OutputImage::Linear(pair.joined(arguments.stereo)))?;
    outputs.commit(1)?;
    Ok(Outcome {
        text: format!("wrote {}: each eye shifted by up to {max_shift:.1} pixels", listed(&paths)),
        json: json!({ "parallax": max_shift, "files": paths_json(&paths) }),
    })
}

fn parallax(arguments: &Arguments, path: &Path, size: Size, max_shift: f32) -> Result<Parallax> {
    let map = open_image(path)?;
    let (Size { width, height }, w, h) = (size, map.width(), map.height());
    ensure!((w, h) == (width, height), "the map is {w}x{h}, but the picture {width}x{height}");
    let mut values: Vec<f32> = map.to_rgb32f().pixels().map(|pixel| pixel[0]).collect();
    if arguments.heights.is_some() {
        return Parallax::from_heights(&values, max_shift, arguments.eye_height);
    }
    if file::is_linear(&map) {
        values.iter_mut().filter(|depth| **depth != 0.0).for_each(|depth| *depth = 1.0 / *depth);
    }
    Parallax::from_nearness(&values, max_shift)
}
