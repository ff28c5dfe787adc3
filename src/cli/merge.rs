//! `etalon merge`.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::console::{Console, Outcome, timed};
use super::outputs::{OutputImage, OutputKind, listed, paths_json};
use super::render::write_frames;
use crate::bake;
use crate::formats::export;
use crate::render::PIXEL_VERSION;
use crate::shard::{JobKind, ShardSet, image};
use crate::support::error::Result;
use crate::support::progress::Stage;
use crate::support::{input, output};

#[derive(clap::Args)]
#[command(after_help = "Example:\n  etalon merge parts/0 parts/1 parts/2 -o room.png")]
pub(super) struct Arguments {
    /// The files that `--shard` wrote, in any order.
    #[arg(value_name = "PART", required = true)]
    parts: Vec<PathBuf>,
    /// The image or export to write, as for `render` or `bake`. Its extension picks the format.
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
}

pub(super) fn run(Arguments { parts, output }: &Arguments, console: &Console) -> Result<Outcome> {
    // Opening the shards reads them through, which takes a while.
    parts.iter().for_each(|part| input::record(part));
    output::check(&[output])?;
    let ((paths, mut json), merge_ms) = timed(|| {
        let set = ShardSet::open(parts)?;
        let (theirs, ours) = (set.job.pixel_version, PIXEL_VERSION);
        if theirs != ours {
            console.warn(&format!(
                "the shards are from pixel version {theirs}, and this Etalon has {ours}; the output is what that release rendered"
            ))?;
        }
        match set.job.work {
            JobKind::Render => join_render(&set, output, console).map(|paths| (paths, json!({}))),
            JobKind::Bake => join_bake(&set, output, console),
        }
    })?;
    json["shards"] = parts.len().into();
    json["merge_ms"] = merge_ms.into();
    json["files"] = paths_json(&paths);
    Ok(Outcome { text: format!("wrote {} from {} shards", listed(&paths), parts.len()), json })
}

fn join_render(set: &ShardSet, path: &Path, console: &Console) -> Result<Vec<PathBuf>> {
    let (kind, options) = (OutputKind::of(path)?, image::options(set)?);
    let progress = &console.progress();
    let stage = Stage::start(progress, "joining", options.frames as usize);
    write_frames(path, kind, &options, console, |frame| {
        let frames = image::join(set, &options, frame)?;
        stage.advance(1);
        Ok(OutputImage::new(frames, kind, &options))
    })
}

/// Writes the export that the shards make up, and returns its files and the bake's summary.
fn join_bake(set: &ShardSet, path: &Path, console: &Console) -> Result<(Vec<PathBuf>, Value)> {
    export::ExportFormat::of(path, set.job.has_option("lightmap"))?;
    let joined = bake::shard::join(set, &console.progress())?;
    console.warn_all(&joined.warnings)?;
    Ok((joined.model.save(path)?, joined.summary))
}
