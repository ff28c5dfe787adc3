//! `render --shard` and `bake --shard`.

use std::path::Path;

use serde_json::json;

use super::console::{Console, Outcome, timed};

use crate::bake::{self, BakeOptions};
use crate::scene::{RenderOptions, Scene};
use crate::shard::{Exchange, Job, JobKind, ShardTask, image};
use crate::support::error::Result;
use crate::support::output;
use crate::support::tile_subset::Shard;

pub(super) fn render(
    scene: &Scene,
    options: &RenderOptions,
    shard: Shard,
    path: &Path,
    console: &Console,
) -> Result<Outcome> {
    let job = Job::new(JobKind::Render, scene, options);
    let (task, mut pixels, mut noise) = (ShardTask { job: &job, shard, path }, 0, None);
    let mut outcome = unless_done(task, "render_ms", || {
        (pixels, noise) = image::render(task, scene, options, &console.progress())?;
        Ok(())
    })?;
    outcome.json["triangles"] = scene.triangle_count().into();
    outcome.json["pixels"] = pixels.into();
    console.check_noise(noise)?;
    outcome.add_noise(noise);
    Ok(outcome)
}

/// `work` is the folder through which the shards share the lighting simulation.
pub(super) fn bake(
    (scene, options): (&Scene, &BakeOptions),
    (shard, work): (Shard, Option<&Path>),
    path: &Path,
    console: &Console,
) -> Result<Outcome> {
    let job = bake::shard::job(scene, options);
    let (task, mut exchange) = (ShardTask { job: &job, shard, path }, Exchange::default());
    let mut outcome = unless_done(task, "bake_ms", || {
        if let Some(folder) = work {
            exchange = Exchange::through(folder, &job, shard)?;
        }
        let progress = &console.progress();
        bake::shard::bake(task, (scene, options), &exchange, progress, |text| console.warn(text))
    })?;
    if let Some(error) = exchange.publish_error() {
        console.warn(&format!("other shards had to repeat some of this one's work: {error}"))?;
    }
    let [computed, read] = exchange.piece_counts();
    if work.is_some() && computed + read > 0 {
        outcome.text += &format!("; {computed} pieces of the lighting computed, {read} read");
    }
    outcome.json["triangles_in"] = scene.triangle_count().into();
    outcome.json["pieces"] = json!({ "computed": computed, "read": read });
    Ok(outcome)
}

/// Runs `work` unless the shard's file is complete already. `time_key` names its time in the JSON.
fn unless_done(
    task: ShardTask,
    time_key: &str,
    work: impl FnOnce() -> Result<()>,
) -> Result<Outcome> {
    let (ShardTask { shard, path, .. }, is_done) = (task, task.is_done());
    let files = [path.to_string_lossy()];
    let mut json = json!({ "shard": shard, "reused": is_done, "files": files, time_key: 0.0 });
    if is_done {
        let text = format!("{} already holds shard {shard}", path.display());
        return Ok(Outcome { text, json });
    }
    output::check(&[path])?;
    let ((), ms) = timed(work)?;
    json[time_key] = ms.into();
    let text = format!("wrote shard {shard} to {} in {:.1} s", path.display(), ms / 1e3);
    Ok(Outcome { text, json })
}
