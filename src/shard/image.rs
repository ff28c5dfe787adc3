//! The shards of a render: a record for each frame and layer, with the shard's pixels in linear light.
//!
//! Whatever needs a whole frame, such as the range of a depth picture, is left to the merge. So is
//! the choice of a file format.

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

use super::sparse::SparseImage;
use super::{RecordWriter, ShardSet, ShardTask, damaged};
use crate::frame::{Frame, file};
use crate::render::Renderer;
use crate::render::adaptive::{self, Noise};
use crate::scene::options::{Engine, Layer, Size, Stereo, YBuffer};
use crate::scene::{RenderOptions, Scene};
use crate::support::error::{Error, Result};
use crate::support::progress::Progress;
use crate::support::tile_subset::{Shard, TileSubset};

/// The options that turn frames into files.
#[derive(Serialize, Deserialize)]
struct RenderOutput {
    /// The width and height of one eye's image.
    size: [u32; 2],
    frames: u32,
    fps: u32,
    stereo: String,
    layer: String,
    exposure: f32,
    tone: String,
}

impl RenderOutput {
    fn of(options: &RenderOptions) -> Self {
        fn word(choice: &impl ValueEnum) -> String {
            choice.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
        }
        let &RenderOptions { size, frames, fps, stereo, layer, exposure, tone, .. } = options;
        let (stereo, layer, tone) = (word(&stereo), word(&layer), word(&tone));
        Self { size: [size.width, size.height], frames, fps, stereo, layer, exposure, tone }
    }

    fn into_options(self) -> Result<RenderOptions> {
        let Self { size: [width, height], frames, fps, stereo, layer, exposure, tone } = self;
        let options = RenderOptions {
            size: Size { width, height },
            frames,
            fps,
            stereo: ValueEnum::from_str(&stereo, false).map_err(Error::new)?,
            layer: ValueEnum::from_str(&layer, false).map_err(Error::new)?,
            exposure,
            tone: ValueEnum::from_str(&tone, false).map_err(Error::new)?,
            ..RenderOptions::default()
        };
        options.check()?;
        file::check_size(full_width(&options), height)?;
        Ok(options)
    }
}

fn full_width(options: &RenderOptions) -> u32 {
    match options.stereo {
        Stereo::Off => options.size.width,
        mode => mode.joined_width(options.size.width),
    }
}

/// The records of one frame.
fn layer_count(options: &RenderOptions) -> usize {
    if options.layer == Layer::All { 4 } else { 1 }
}

/// Renders a shard into its file. Returns how many pixels that holds, and their noise.
pub(crate) fn render(
    task: ShardTask,
    scene: &Scene,
    options: &RenderOptions,
    progress: Progress,
) -> Result<(usize, Option<Noise>)> {
    options.engine.refuse_in_textbook("shards")?;
    let (mut records, mut count) = (RecordWriter::new(task.path)?, 0);
    let mut noises = Vec::new();
    for frame in 0..options.frames {
        let mut layers = Vec::new();
        if let Some(tiles) = tiles_of(task.shard, frame, options) {
            let later = (frame > 0).then(|| scene.at_frame(frame)).transpose()?;
            let (scene, options) =
                (later.as_ref().unwrap_or(scene), RenderOptions { tiles, ..options.clone() });
            let camera = scene.camera(options.camera.as_deref())?;
            let (frames, noise) = Renderer::new(scene, &options)?.layers(camera, progress)?;
            layers.extend(frames.iter().map(|frame| own_pixels(frame, &options)));
            noises.extend(noise);
        }
        layers.resize_with(layer_count(options), SparseImage::default);
        count += layers[0].count();
        layers.iter().try_for_each(|pixels| records.push(&pixels.encode()?))?;
    }
    task.commit(&RenderOutput::of(options), records)?;
    Ok((count, Noise::mean(noises)))
}

/// A shard's part of a frame. As long as there is a frame for every shard, each takes a whole one,
/// which saves the others from making an engine ready for it.
fn tiles_of(shard: Shard, frame: u32, options: &RenderOptions) -> Option<TileSubset> {
    let Shard { index, count } = shard;
    // A Y-buffer's every column may need every section of the height field.
    if frame < options.frames / count * count || options.y_buffer != YBuffer::Off {
        return (frame % count == index).then_some(TileSubset::ALL);
    }
    // A shard's tiles are no smaller than the engine's, or two shards would draw the same one.
    let side = match (options.engine, options.samples()) {
        _ if options.noise_limit().is_some() => adaptive::TILE,
        (Engine::Trace, 16..) if options.layer == Default::default() => 16,
        (Engine::Trace, _) => 32,
        _ => 64,
    };
    Some(TileSubset { shard: Shard { index: (index + frame) % count, count }, side })
}

fn own_pixels(frame: &Frame, options: &RenderOptions) -> SparseImage<16> {
    let (width, eye) = (frame.width(), options.size.width);
    SparseImage::new(frame.pixels().iter().zip(0..).map(|(pixel, index): (_, u32)| {
        let is_own = options.tiles.contains([index % eye, index / width], eye);
        is_own.then(|| bytemuck::cast(pixel.map(f32::to_le_bytes)))
    }))
}

/// The options of a set's render, as far as its files depend on them.
pub(crate) fn options(set: &ShardSet) -> Result<RenderOptions> {
    set.output::<RenderOutput>()?.into_options().map_err(|error| set.blame(0, damaged(error)))
}

/// The layers of one frame of a set, as [`Renderer::layers`] gives them.
pub(crate) fn join(set: &ShardSet, options: &RenderOptions, frame: u32) -> Result<Vec<Frame>> {
    let (width, height, count) = (full_width(options), options.size.height, layer_count(options));
    let layer = |index: usize| {
        let record = frame as usize * count + index;
        let pixels = set.overlay::<16>(record, width as usize * height as usize)?;
        let floats = |bytes| bytemuck::cast::<_, [[u8; 4]; 4]>(bytes).map(f32::from_le_bytes);
        let pixels: Option<_> = pixels.into_iter().map(|pixel| pixel.map(floats)).collect();
        let gap = || Error::new(format_args!("the shards leave a gap in frame {frame}"));
        Frame::new(width, height, pixels.ok_or_else(gap)?)
    };
    (0..count).map(layer).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::Rgb;

    use crate::scene::{SceneDraft, Sky};

    #[test]
    fn an_engine_draws_its_shards_pixels_and_no_others() {
        let mut draft = SceneDraft::default();
        draft.environment.sky = Sky::Color(Rgb::ONE);
        let scene = draft.build().unwrap();
        let engines = [Engine::Raster, Engine::Scanline, Engine::Trace];
        let ways = [(1, Layer::Color), (4, Layer::Color), (16, Layer::Color), (16, Layer::Depth)];
        for (engine, (spp, layer)) in engines.into_iter().flat_map(|e| ways.map(|way| (e, way))) {
            let (size, spp) = (Size { width: 150, height: 70 }, Some(spp));
            let mut options = RenderOptions { engine, spp, layer, size, ..Default::default() };
            options.tiles = tiles_of(Shard { index: 1, count: 3 }, 0, &options).unwrap();
            for (pixel, index) in scene.render(&options).unwrap().pixels().iter().zip(0..) {
                let is_own = options.tiles.contains([index % 150, index / 150], 150);
                assert_eq!(pixel[3] > 0.0, is_own, "{engine:?}, {spp:?}, {layer:?}: pixel {index}");
            }
        }
    }
}
