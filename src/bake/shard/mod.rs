//! The shards of a bake. Each plans and packs the whole, simulates the light with the others, and
//! paints its own chart sides.
//!
//! The records are the shard's counts of texels, the [`Outline`] (in shard 0 alone), and then the
//! shard's texels of each image.

mod outline;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::json;

use self::outline::{JoinedBake, Outline};
use super::atlas::{self, TexelCounts};
use super::options::{MAX_ATLAS_SIZE, MIN_ATLAS_SIZE};
use super::prepare::{Effort, Plan};
use super::{Bake, BakeOptions};
use crate::scene::Scene;
use crate::shard::{
    Exchange, Job, JobKind, RecordWriter, ShardSet, ShardTask, damaged, decode, encode, short_hash,
};
use crate::support::error::Result;
use crate::support::progress::{Progress, Stage};

// The numbers of the records.
const COUNTS: usize = 0;
const OUTLINE: usize = 1;
const FIRST_IMAGE: usize = 2;
/// Images are joined a few at a time, so that memory stays bounded.
const IMAGES_AT_ONCE: usize = 4;

#[derive(Serialize, Deserialize)]
struct BakeOutput {
    atlas_size: u32,
    /// The hash of the [`Outline`]. Shards that agree in it have laid the atlases out alike.
    outline: String,
}

pub(crate) fn job(scene: &Scene, options: &BakeOptions) -> Job {
    Job::new(JobKind::Bake, scene, &options.over(scene)).with(options)
}

/// Bakes a shard into its file, unless `warn` fails for one of its warnings.
pub(crate) fn bake(
    task: ShardTask,
    (scene, options): (&Scene, &BakeOptions),
    exchange: &Exchange,
    progress: Progress,
    warn: impl Fn(&str) -> Result<()>,
) -> Result<()> {
    options.check_texels(scene, task.shard.count)?;
    let mut records = RecordWriter::new(task.path)?;
    Plan::with(scene, options, Effort::FULL, progress, |plan| {
        plan.check_budget()?;
        let warnings = &plan.world.prepared.warnings;
        warnings.iter().try_for_each(|warning| warn(warning))?;
        let mut painted = atlas::paint(plan, exchange, Some(task.shard), progress)?;
        // The counts differ from shard to shard, so they must stay out of the outline.
        let counts = painted.images.iter_mut().map(|image| std::mem::take(&mut image.counts));
        records.push(&encode(&counts.sum::<TexelCounts>())?)?;
        let Bake { model, summary } = Bake::new(scene, plan, painted)?;
        summary.warnings[warnings.len()..].iter().try_for_each(|warning| warn(warning))?;
        let outline = Outline::encode(&model, json!(summary).to_string(), summary.warnings)?;

        records.push(if task.shard.index == 0 { &outline } else { &[] })?;
        model.export.images.iter().try_for_each(|image| records.push(&image.bytes))?;
        let output = BakeOutput { atlas_size: summary.atlas_size, outline: short_hash(&outline) };
        task.commit(&output, records)
    })
}

pub(crate) fn join(set: &ShardSet, progress: Progress) -> Result<JoinedBake> {
    let size = set.output::<BakeOutput>()?.atlas_size;
    if !(MIN_ATLAS_SIZE..=MAX_ATLAS_SIZE).contains(&size) {
        return Err(set.blame(0, damaged(format_args!("no atlas has a side of {size}"))));
    }
    let mut joined = set.read(0, OUTLINE, Outline::decode)?;
    let counts = (0..set.count()).map(|shard| set.read(shard, COUNTS, decode::<TexelCounts>));
    let counts: TexelCounts = counts.sum::<Result<_>>()?;
    joined.summary["clipped"] = counts.share(counts.clipped).into();
    joined.summary["buried"] = counts.share(counts.buried).into();
    let is_lightmap = joined.model.lightmapped.is_some();
    joined.warnings.extend(counts.warnings(is_lightmap));

    let stage = Stage::start(progress, "joining", joined.model.export.images.len());
    let firsts = (FIRST_IMAGE..).step_by(IMAGES_AT_ONCE);
    for (images, first) in joined.model.export.images.chunks_mut(IMAGES_AT_ONCE).zip(firsts) {
        images.par_iter_mut().enumerate().try_for_each(|(k, image)| -> Result<()> {
            image.bytes = atlas::joined_file(set, first + k, size, is_lightmap)?;
            stage.advance(1);
            Ok(())
        })?;
    }
    Ok(joined)
}
