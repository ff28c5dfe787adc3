//! The command line: a file for each command, over `console` and `outputs`, which they share.
//! No other module of the crate prints or exits.

mod bake;
mod bench;
mod console;
mod demo;
mod diff;
mod explain;
mod golden;
mod help;
mod info;
mod irradiance;
mod lessons;
mod merge;
mod outputs;
mod pack;
#[cfg(test)]
mod reference_page;
mod render;
mod sbatch_options;
mod shapes;
mod shard;
mod signals;
mod stereo;
mod submit;
#[cfg(test)]
mod tests;
mod validate;
mod view;

use std::process::ExitCode;
use std::sync::OnceLock;

use clap::{CommandFactory, FromArgMatches, Parser};
use serde_json::{Value, json};

use self::console::{Console, GlobalFlags, Outcome};
use crate::support::error::{Error, Result};
use crate::support::input;

/// A software rasterizer, path tracer, lightmap baker and bake validator.
#[derive(Parser)]
#[command(
    name = "etalon",
    version,
    after_help = "Examples:\n  etalon demo\n  etalon render model.obj -o model.png\n\n\
        Exit status: 0 success, 1 a comparison failed, 2 bad usage or input."
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    flags: GlobalFlags,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Renders a scene file or a model to an image.
    Render(render::Arguments),
    /// Prints every step by which one pixel gets its colour.
    Explain(explain::Arguments),
    /// Opens a window to orbit or walk through a scene.
    View(view::Arguments),
    /// Bakes light into lightmaps or colour atlases, as glTF or VRML97.
    Bake(bake::Arguments),
    /// Renders, bakes and validates a built-in scene.
    Demo(demo::Arguments),
    /// Compares two images by FLIP, SSIM and PSNR.
    Diff(diff::Arguments),
    /// Checks or updates the golden images of a regression test.
    #[command(subcommand)]
    Golden(golden::Command),
    /// Compares any tool's bake with a path-traced reference.
    ///
    /// The verdict says how far apart the two are, where, and why.
    Validate(validate::Arguments),
    /// Joins the shards of a render or a bake.
    ///
    /// The result has the same bytes as a single run.
    Merge(merge::Arguments),
    /// Submits a render or a bake to Slurm.
    ///
    /// It runs as a job array, and one more job merges the shards.
    #[command(subcommand)]
    Submit(submit::Command),
    /// Prints what a scene holds.
    ///
    /// It counts the triangles, objects, materials and lights, and gives the cameras and bounds.
    Info(info::Arguments),
    /// Writes a scene as OBJ, or a .blend as a scene file.
    Convert(shapes::ConvertArguments),
    /// Reduces a scene to fewer triangles, and writes it as OBJ.
    Simplify(shapes::SimplifyArguments),
    /// Lists a terrain's levels of detail.
    ///
    /// Each level, or rank, comes with its number of triangles and its height error.
    Terrain(shapes::TerrainArguments),
    /// Compresses an image into a quadtree texture (.etq).
    ///
    /// Scenes sample such a texture without unpacking it.
    Pack(pack::Arguments),
    /// Projects an environment map onto nine spherical harmonics.
    ///
    /// It prints their coefficients, and can write the irradiance map.
    Irradiance(irradiance::Arguments),
    /// Makes a stereo pair from an image and its depth or height map.
    Stereo(stereo::Arguments),
    /// Writes an illustrated course on rendering, as an offline site.
    Lessons(lessons::Arguments),
    /// Times the rasterizer or the ray queries on a scene.
    #[command(subcommand)]
    Bench(bench::Command),
    /// Prints a script that completes commands and flags in a shell.
    #[command(after_help = "Example:\n  \
        etalon completions bash > ~/.local/share/bash-completion/completions/etalon")]
    Completions {
        /// The shell that will read the script.
        shell: clap_complete::Shell,
    },
}

/// Runs the `etalon` command on the arguments of this process. Unlike the rest of the library it
/// prints, it exits on bad usage, and it handles SIGINT, SIGTERM and SIGHUP to remove its temporary
/// files before the process dies.
pub fn run_command_line() -> ExitCode {
    let matches = definition().try_get_matches();
    let arguments = matches.and_then(|matches| Arguments::from_arg_matches(&matches));
    let Arguments { command, flags } = arguments.unwrap_or_else(|e| console::exit_with(&e));
    signals::install();
    let console = Console::new(flags);
    let result = start_threads(flags).and_then(|()| input::tracked(|| run(command, &console)));
    // Ctrl-C reaches Blender too, whose failure must not pass for the cause.
    signals::die_if_received();
    console.finish(result)
}

/// Every command and flag, with its help.
fn definition() -> clap::Command {
    help::grouped(Arguments::command())
}

fn start_threads(flags: GlobalFlags) -> Result<()> {
    static STARTED: OnceLock<Result<()>> = OnceLock::new();
    flags.simd.resolve()?;
    let pool = rayon::ThreadPoolBuilder::new().num_threads(flags.threads.unwrap_or(0).into());
    let start = || {
        pool.build_global().map_err(|e| Error::new(format_args!("cannot start the threads: {e}")))
    };
    STARTED.get_or_init(start).clone()
}

fn run(command: Command, console: &Console) -> Result<Outcome> {
    match command {
        Command::Render(args) => render::run(&args, console),
        Command::Explain(args) => explain::run(&args, console),
        Command::View(args) => view::run(&args, console),
        Command::Bake(args) => bake::run(args, console),
        Command::Demo(args) => demo::run(&args, console),
        Command::Diff(args) => diff::run(&args, console),
        Command::Golden(args) => golden::run(args, console),
        Command::Validate(args) => validate::run(&args, console),
        Command::Merge(args) => merge::run(&args, console),
        Command::Submit(args) => submit::run(&args, &Arguments::command().get_matches(), console),
        Command::Info(args) => info::run(&args, console),
        Command::Convert(args) => shapes::convert(&args, console),
        Command::Simplify(args) => shapes::simplify(&args, console),
        Command::Terrain(args) => shapes::terrain(&args, console),
        Command::Pack(args) => pack::run(&args),
        Command::Irradiance(args) => irradiance::run(&args),
        Command::Stereo(args) => stereo::run(&args),
        Command::Lessons(args) => lessons::run(&args, &|line| run_nested(line, console), console),
        Command::Bench(args) => bench::run(&args, console),
        Command::Completions { shell } => Ok(completions(shell)),
    }
}

/// Runs a lesson's command line, which has no quoting, and returns what `--json` would print.
fn run_nested(line: &str, console: &Console) -> Result<Value> {
    let arguments = Arguments::try_parse_from(line.split(' ')).map_err(Error::new)?;
    Ok(input::tracked(|| run(arguments.command, &console.nested()))?.json)
}

fn completions(shell: clap_complete::Shell) -> Outcome {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut definition(), "etalon", &mut script);
    let text = String::from_utf8_lossy(&script).trim_end().to_owned();
    Outcome { json: json!({ "script": text }), text }
}
