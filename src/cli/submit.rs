//! `etalon submit`: two calls of `sbatch`. No shell is involved, so no path needs quoting.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::Stdio;

use clap::parser::ValueSource;
use clap::{ArgMatches, Args};
use serde_json::json;

use super::bake::export_paths;
use super::console::{Console, GlobalFlags, Outcome, SceneInput};
use super::outputs::{OutputKind, Outputs};
use super::render;
use super::sbatch_options::{SbatchOptions, VARIABLES};
use crate::bake::{self, BakeOptions};
use crate::formats::bare::ModelFlags;
use crate::scene::options::RenderFlags;
use crate::shard::{Job, JobKind};
use crate::support::error::{Error, Result};
use crate::support::output;
use crate::support::tile_subset::MAX_SHARDS;

const SCRIPT: &str = include_str!("job.sh");

#[derive(clap::Subcommand)]
#[command(after_help = "Example:\n  etalon submit render room.toml -o room.exr --shards 16")]
pub(super) enum Command {
    /// Submits a render; it takes the flags of `etalon render`.
    #[command(after_help = "Example:\n  etalon submit render room.toml -o room.exr --shards 16 \
        --engine trace --spp 4096")]
    Render(Box<Submission<RenderFlags>>),
    /// Submits a bake; it takes the flags of `etalon bake`.
    #[command(after_help = "Example:\n  etalon submit bake cabin.toml -o cabin.wrl --shards 8 \
        --threads 16 --sbatch=--time=30")]
    Bake(Box<Submission<BakeOptions>>),
}

#[derive(Args)]
pub(super) struct Submission<Flags: Args> {
    #[command(flatten)]
    input: SceneInput,
    /// The image or export that the merge job writes.
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// The number of tasks in the job array. Each asks for as many CPUs as --threads says.
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=i64::from(MAX_SHARDS)))]
    shards: u32,
    /// The folder for shards and logs, which all nodes must see. Default: OUT.work.
    #[arg(long, value_name = "DIR")]
    work: Option<PathBuf>,
    /// An option of sbatch, such as --sbatch=--partition=short or --sbatch=--array=%4. May be repeated.
    #[arg(long, value_name = "OPTION", allow_hyphen_values = true)]
    sbatch: Vec<OsString>,
    #[command(flatten)]
    flags: Flags,
    #[command(flatten)]
    model: ModelFlags,
}

/// Checks the job as its tasks would, so that it fails now and not after waiting in the queue.
/// `matches` is the whole command line, whose flags are forwarded to the tasks.
pub(super) fn run(command: &Command, matches: &ArgMatches, console: &Console) -> Result<Outcome> {
    match command {
        Command::Render(submission) => {
            let Submission { input, output, flags, model, .. } = &**submission;
            let kind = OutputKind::of(output)?;
            let (scene, options) = console.open_with(input, (flags, model), false)?;
            render::check(&scene, &options, console)?;
            options.engine.refuse_in_textbook("shards")?;
            Outputs::new(output, kind, options.stereo, options.size, options.frames)?;
            submission.submit(&Job::new(JobKind::Render, &scene, &options), matches, console)
        }
        Command::Bake(submission) => {
            let Submission { input, output, flags, model, .. } = &**submission;
            flags.check()?;
            let scene = console.open_for(input, model, &export_paths(output, flags)?)?;
            submission.submit(&bake::shard::job(&scene, flags), matches, console)
        }
    }
}

impl<Flags: Args> Submission<Flags> {
    fn submit(&self, job: &Job, matches: &ArgMatches, console: &Console) -> Result<Outcome> {
        let options = SbatchOptions::new(&self.sbatch, self.shards)?;
        let work = self.work.clone().unwrap_or_else(|| self.output.with_added_extension("work"));
        // Each job has its own folder, so that it never reuses the shards of a different job.
        let folder = absolute(&work)?.join(job.name(self.shards));
        let script = folder.join("job.sh");
        output::write(&script, SCRIPT.as_bytes())?;

        let (_, submit) = matches.subcommand().expect("this is `submit`");
        let (command, given) = submit.subcommand().expect("`submit` needs a command");
        let etalon = std::env::current_exe().map_err(Error::new)?;
        let mut words: Vec<OsString> = vec![folder.clone().into(), self.shards.to_string().into()];
        words
            .extend([absolute(&self.output)?, absolute(&self.input.path)?, etalon].map(Into::into));
        words.push(command.into());
        words.extend([forwarded::<Flags>(given), forwarded::<GlobalFlags>(given)].concat());
        words.extend(self.input.variant.iter().map(|name| flag("variant", name.as_ref())));
        words.extend(forwarded::<ModelFlags>(given));
        if let Some(map) = given.get_one::<PathBuf>("environment") {
            words.push(flag("environment", absolute(map)?.as_ref()));
        }
        if job.work == JobKind::Bake {
            words.push(flag("work", folder.join("light").as_ref()));
        }

        let threads = given.get_one::<u16>("threads");
        let sbatch = |role: &str, options: Vec<OsString>| {
            let mut sbatch = std::process::Command::new("sbatch");
            // Slurm reads `%` and `\` in a log's path as patterns, so the script opens the logs.
            sbatch.args(["--parsable", "--output=/dev/null", &format!("--job-name=etalon-{role}")]);
            sbatch.args(threads.map(|threads| format!("--cpus-per-task={threads}")));
            sbatch.args(options).arg(&script).arg(role).args(&words);
            // `options` has what these variables say, for the job that it is meant for.
            VARIABLES.iter().for_each(|(variable, _)| _ = sbatch.env_remove(variable));
            run_sbatch(sbatch)
        };
        let Queued { number: array, cluster, failure } = sbatch("task", options.for_array())?;
        if let Some(printed) = failure {
            return Err(took_no_job(&printed));
        }
        // Not `afterok`: the merge job computes the shards of tasks that were killed.
        let submit_merge =
            |minutes| sbatch("merge", options.for_merge(array, cluster.as_deref(), minutes));
        let minutes = options.merge_minutes(cluster.as_deref());
        let merge = submit_merge(minutes).or_else(|refusal| {
            let Some(minutes) = minutes else { return Err(refusal) };
            let merge = submit_merge(None)?;
            // Both jobs are queued by now, so `--strict` must not hide their numbers.
            let _ = console.warn(&format!(
                "the merge job has one task's time limit, since {minutes} minutes were refused: {refusal}"
            ));
            Ok(merge)
        });
        let Queued { number: merge, failure, .. } = merge.map_err(|error| {
            Error::new(format_args!("job array {array} is submitted, but not its merge: {error}"))
        })?;
        if let Some(printed) = failure {
            let log = folder.join("merge.log");
            let cause = format!("merge job {merge} failed; see {}\n{printed}", log.display());
            return Err(Error::new(cause.trim_end()));
        }
        let place = cluster.as_ref().map_or(String::new(), |name| format!(" on cluster {name}"));
        Ok(Outcome {
            text: format!(
                "submitted job array {array} of {} tasks{place}, and job {merge} to merge them into {}\n\
                 shards and logs go to {}",
                self.shards,
                self.output.display(),
                folder.display()
            ),
            json: json!({
                "array_job": array,
                "merge_job": merge,
                "cluster": cluster,
                "folder": folder.to_string_lossy(),
            }),
        })
    }
}

/// The flags of the group `Flags` that the user gave, as arguments for a task's command line.
fn forwarded<Flags: Args>(given: &ArgMatches) -> Vec<OsString> {
    let mut group = Flags::augment_args(clap::Command::new("flags").disable_help_flag(true));
    group.build();
    let mut words = Vec::new();
    for argument in group.get_arguments() {
        let (id, name) = (argument.get_id().as_str(), argument.get_long().unwrap_or_default());
        // A task prints no JSON, and needs a path that holds in any working folder.
        let is_passed_on = !matches!(name, "json" | "environment");
        if given.value_source(id) != Some(ValueSource::CommandLine) || !is_passed_on {
            continue;
        }
        match argument.get_num_args().is_some_and(|count| count.takes_values()) {
            true => words.extend(given.get_raw(id).into_iter().flatten().map(|v| flag(name, v))),
            false => words.push(format!("--{name}").into()),
        }
    }
    words
}

fn flag(name: &str, value: &OsStr) -> OsString {
    [format!("--{name}=").as_ref(), value].into_iter().collect()
}

fn absolute(path: &Path) -> Result<PathBuf> {
    std::path::absolute(path).map_err(|error| Error::new(error).in_file(path))
}

/// A job that `sbatch` submitted.
struct Queued {
    number: u64,
    /// The cluster that took it, if there was a choice.
    cluster: Option<String>,
    /// The complaints of an `sbatch` that failed all the same, as it does after `--wait` if the job did.
    failure: Option<String>,
}

fn run_sbatch(mut sbatch: std::process::Command) -> Result<Queued> {
    let result = sbatch.stdin(Stdio::null()).output().map_err(|error| {
        Error::new(format_args!("cannot run `sbatch`, which comes with Slurm: {error}"))
    })?;
    let [stdout, stderr] = [&result.stdout, &result.stderr].map(|s| String::from_utf8_lossy(s));
    // The answer is `NUMBER` or `NUMBER;CLUSTER`. A cluster's wrapper may print other lines too.
    let queued = stdout.lines().rev().find_map(|line| {
        let mut parts = line.split(';').map(str::trim);
        let number = parts.next()?.parse().ok()?;
        let cluster = parts.next().filter(|name| !name.is_empty()).map(str::to_owned);
        let failure = (!result.status.success()).then(|| stderr.to_string());
        Some(Queued { number, cluster, failure })
    });
    queued.ok_or_else(|| took_no_job(&format!("{stderr}{stdout}")))
}

fn took_no_job(printed: &str) -> Error {
    Error::new(format_args!("`sbatch` took no job: {}", printed.trim()))
}
