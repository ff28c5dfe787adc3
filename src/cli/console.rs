//! What every command shares: the global flags, and the printing of results, warnings and progress.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use serde::Serialize;
use serde_json::{Value, json};

use crate::bake::TOO_COARSE;
use crate::formats::bare::{ModelFlags, Purpose};
use crate::math::SimdLevel;
use crate::render::adaptive::Noise;
use crate::scene::Scene;
use crate::scene::options::{RenderFlags, RenderOptions};
use crate::support::error::{Error, Result, ensure};
use crate::support::output;
use crate::support::progress::Step;
use crate::support::temporary::locked;

/// The progress bar appears only after this long, so that quick commands show none.
const BAR_DELAY: Duration = Duration::from_millis(300);

/// The flags that every command takes.
#[derive(Clone, Copy, clap::Args)]
#[command(next_help_heading = super::help::EVERY_COMMAND)]
pub(super) struct GlobalFlags {
    /// The number of worker threads, which changes no result. Default: one for each core.
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// The SIMD instruction set, which changes no result.
    #[arg(long, global = true, value_name = "LEVEL", default_value = "auto")]
    pub simd: SimdLevel,
    /// Prints the result as one JSON object on standard output.
    #[arg(long, global = true)]
    json: bool,
    /// Makes every warning about an input an error.
    #[arg(long, global = true)]
    strict: bool,
}

/// The scene that a command reads, and how to read it.
#[derive(clap::Args)]
pub(super) struct SceneInput {
    /// A scene file (.toml), or a model: glTF, OBJ, VRML, STL, PLY or .blend.
    #[arg(id = "input", value_name = "INPUT")]
    pub path: PathBuf,
    /// The glTF material variant to show. `etalon info` lists them.
    #[arg(long, value_name = "NAME")]
    pub variant: Option<String>,
}

/// A command's result, in both forms in which it may be printed.
pub(super) struct Outcome {
    /// One or more lines for people, with no final newline.
    pub text: String,
    /// The object for `--json`. The console adds `warnings`; `"pass": false` makes the status 1.
    pub json: Value,
}

impl Outcome {
    /// Adds the noise of a render with `--max-noise`.
    pub(super) fn add_noise(&mut self, noise: Option<Noise>) {
        let Some(Noise { flip, mean_spp, .. }) = noise else { return };
        self.text += &format!("; noise {flip:.4} with {mean_spp:.0} samples per pixel on average");
        (self.json["noise"], self.json["mean_spp"]) = (flip.into(), mean_spp.into());
    }

    /// The outcome of a check, with the path of its HTML report if one was written.
    pub(super) fn of_check(check: &(impl ToString + Serialize), report: Option<PathBuf>) -> Self {
        let (mut text, mut json) = (check.to_string(), json!(check));
        if let Some(page) = report {
            text += &format!("\nreport: {}", page.display());
            json["report"] = page.to_string_lossy().into();
        }
        Self { text, json }
    }
}

pub(super) struct Console {
    flags: GlobalFlags,
    started: Instant,
    bar: Mutex<Option<ProgressBar>>,
    warnings: Mutex<Vec<String>>,
    is_nested: bool,
}

impl Console {
    pub(super) fn new(flags: GlobalFlags) -> Self {
        Self {
            flags,
            started: Instant::now(),
            bar: Mutex::default(),
            warnings: Mutex::default(),
            is_nested: false,
        }
    }

    /// Warns if a render has stopped short of `--max-noise`.
    pub(super) fn check_noise(&self, noise: Option<Noise>) -> Result<()> {
        let warning = "the cap on samples leaves the noise above `--max-noise`; raise `--spp`";
        noise.filter(|noise| noise.is_capped).map_or(Ok(()), |_| self.warn(warning))
    }

    /// A console for a command that runs within this one. It shows no progress bar.
    pub(super) fn nested(&self) -> Self {
        let bar = Mutex::new(Some(ProgressBar::hidden()));
        Self { bar, is_nested: true, ..Self::new(self.flags) }
    }

    /// Whether a warning is an error.
    pub(super) fn is_strict(&self) -> bool {
        self.flags.strict
    }

    pub(super) fn simd(&self) -> SimdLevel {
        self.flags.simd
    }

    /// Reads a scene and prints its warnings.
    pub(super) fn open(&self, input: &SceneInput) -> Result<Scene> {
        self.open_model(input, &ModelFlags::default(), &Purpose::default())
    }

    fn open_model(
        &self,
        input: &SceneInput,
        model: &ModelFlags,
        purpose: &Purpose,
    ) -> Result<Scene> {
        let scene = model.open(&input.path, input.variant.as_deref(), purpose)?;
        self.warn_all(scene.warnings())?;
        Ok(scene)
    }

    /// Reads the scene for a command that will write `outputs`. They are checked before, since a
    /// large scene is slow to read, and after, when its files are known.
    pub(super) fn open_for(
        &self,
        input: &SceneInput,
        model: &ModelFlags,
        outputs: &[impl AsRef<Path>],
    ) -> Result<Scene> {
        output::check(outputs)?;
        let scene = self.open_model(input, model, &Purpose::default())?;
        output::check(outputs).map(|()| scene)
    }

    /// Reads a scene, and overrides its render options by `flags`. Bad flags fail before reading.
    /// `is_linear` says that the output is not tone mapped.
    pub(super) fn open_with(
        &self,
        input: &SceneInput,
        (flags, model): (&RenderFlags, &ModelFlags),
        is_linear: bool,
    ) -> Result<(Scene, RenderOptions)> {
        flags.over(&RenderOptions::default()).check()?;
        let scene = self.open_model(input, model, &Purpose::picture(flags, is_linear))?;
        let size = flags.size.unwrap_or_else(|| scene.size_for(flags.camera.as_deref()));
        let options = RenderOptions { simd: self.simd(), size, ..flags.over(scene.options()) };
        Ok((scene, options))
    }

    /// Prints a result before the command is over. `--json` keeps standard output for its object.
    #[cfg(feature = "viewer")]
    pub(super) fn print(&self, text: &str) -> Result<()> {
        if !self.flags.json {
            return print_result(text);
        }
        print_message(text);
        Ok(())
    }

    /// Prints a warning and keeps it for `--json`. Under `--strict` it is an error instead.
    pub(super) fn warn(&self, warning: &str) -> Result<()> {
        // The lessons bake into small atlases on purpose.
        if self.is_nested && warning.starts_with(TOO_COARSE) {
            return Ok(());
        }
        ensure!(!self.flags.strict, "{warning} (an error because of --strict)");
        self.clear_bar();
        print_message(&format!("warning: {warning}"));
        locked(&self.warnings).push(warning.to_owned());
        Ok(())
    }

    pub(super) fn warn_all(&self, warnings: impl IntoIterator<Item: AsRef<str>>) -> Result<()> {
        warnings.into_iter().try_for_each(|warning| self.warn(warning.as_ref()))
    }

    /// The callback that moves the bar, which indicatif hides unless standard error is a terminal.
    pub(super) fn progress(&self) -> impl Fn(Step<'_>) + Sync {
        |step| self.move_bar(step)
    }

    fn move_bar(&self, step: Step) {
        if self.started.elapsed() < BAR_DELAY {
            return;
        }
        let mut slot = locked(&self.bar);
        let bar = slot.get_or_insert_with(|| {
            let style =
                ProgressStyle::with_template("{msg:12} {wide_bar} {percent:>3}%  {eta} left");
            ProgressBar::new(step.total).with_style(style.expect("the template is well formed"))
        });
        if step.done == 0 || bar.message() != step.stage {
            bar.reset();
            bar.set_length(step.total);
            bar.set_message(step.stage.to_owned());
        }
        bar.set_position(bar.position().max(step.done));
    }

    fn clear_bar(&self) {
        if let Some(bar) = locked(&self.bar).take() {
            bar.finish_and_clear();
        }
    }

    /// Prints a command's result or error, and returns the exit status.
    pub(super) fn finish(&self, result: Result<Outcome>) -> ExitCode {
        self.clear_bar();
        let (status, text, mut object) = match result {
            Ok(Outcome { text, json }) => (u8::from(json["pass"] == false), Some(text), json),
            Err(error) => {
                print_message(&format!("error: {error}"));
                let file = error.file().map(Path::to_string_lossy);
                (2, None, json!({ "error": error.cause(), "file": file, "line": error.line() }))
            }
        };
        let printed = if self.flags.json {
            object["warnings"] = json!(*locked(&self.warnings));
            print_result(&object.to_string())
        } else {
            text.map_or(Ok(()), |text| print_result(&text))
        };
        ExitCode::from(status_after(printed, status))
    }
}

/// Prints the help, the version or a usage error, and exits. clap would ignore a failure to print.
pub(super) fn exit_with(message: &clap::Error) -> ! {
    let printed = flushed(message.print());
    let status = if message.use_stderr() { 2 } else { status_after(printed, 0) };
    std::process::exit(status.into())
}

/// Runs `work`, and also returns the milliseconds that it took.
pub(super) fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<(T, f64)> {
    let start = Instant::now();
    Ok((work()?, start.elapsed().as_micros() as f64 / 1e3))
}

/// Parses the value of a flag that limits FLIP.
pub(super) fn flip_limit(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|limit| (0.0..=1.0).contains(limit)).ok_or("must be from 0 to 1")
}

/// Prints to standard error, where a failure has no place left to be reported.
fn print_message(line: &str) {
    let _ = writeln!(io::stderr(), "{line}");
}

fn print_result(line: &str) -> Result<()> {
    flushed(writeln!(io::stdout(), "{line}"))
}

/// Completes a write to standard output. A closed pipe is no error: its reader has seen enough.
fn flushed(written: io::Result<()>) -> Result<()> {
    match written.and_then(|()| io::stdout().flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::io("write to standard output", &error))
        }
        _ => Ok(()),
    }
}

/// The exit status: `status`, or 2 with a message if the result could not be printed.
fn status_after(printed: Result<()>, status: u8) -> u8 {
    printed.inspect_err(|error| print_message(&format!("error: {error}"))).map_or(2, |()| status)
}
