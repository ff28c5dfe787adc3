//! `etalon validate`.

use std::path::{Path, PathBuf};

use super::console::{Console, Outcome, SceneInput, flip_limit};
use crate::bake::{BakeOptions, Quality, bake};
use crate::formats::bare::ModelFlags;
use crate::frame::{Tone, ToneOperator};
use crate::report;
use crate::scene::Scene;
use crate::scene::options::Size;
use crate::support::error::Result;
use crate::support::input;
use crate::validate::sweep::{Budget, sweep};
use crate::validate::{self, LightmapContent, Lightmaps, Options};

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
    etalon validate room.toml room.wrl --report report\n  \
    etalon validate room.blend room.glb --lightmap lightmap.exr")]
pub(super) struct Arguments {
    #[command(flatten)]
    input: SceneInput,
    /// The baked export of that input, from any tool: VRML, glTF or OBJ.
    #[arg(required_unless_present = "sweep", conflicts_with_all = ["sweep", "quality"])]
    export: Option<PathBuf>,
    /// Bakes the input with each atlas budget, `[COUNTx]SIDE` as in 256,512,4x512, and reports the
    /// smallest that meets --max-flip.
    #[arg(long, value_name = "BUDGETS", value_delimiter = ',', num_args = 0..=1, default_missing_value = "128,256,512,1024")]
    sweep: Vec<Budget>,
    /// The quality of the sweep's bakes. Default: normal.
    #[arg(long)]
    quality: Option<Quality>,
    /// How far FLIP may exceed the reference's noise floor. Default: 0.05, and any diagnosed fault
    /// that does visible harm fails too.
    #[arg(long, value_name = "X", value_parser = flip_limit)]
    max_flip: Option<f64>,
    /// The size of every view. Default: the scene's, up to 512² pixels; half that for added views;
    /// less where --max-noise needs many samples.
    #[arg(long, value_name = "WxH")]
    size: Option<Size>,
    /// The noise floor that the reference is traced to. Default: 0.02, unless --spp is given.
    #[arg(long, value_name = "X")]
    max_noise: Option<f32>,
    /// Samples per pixel in the reference; with --max-noise, the most. Default: up to 256.
    #[arg(long, value_name = "N")]
    spp: Option<u32>,
    /// The number of views; 1 is the scene's camera alone. Default: up to 12 of its cameras, and
    /// six are added.
    #[arg(long, value_name = "N")]
    views: Option<usize>,
    /// The number of indirect bounces in the reference. Default: the scene's.
    #[arg(long, value_name = "N")]
    bounces: Option<u32>,
    /// The seed of the reference's random numbers.
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// The exposure that the export was baked with. Default: the scene's.
    #[arg(long, value_name = "STOPS", allow_negative_numbers = true)]
    exposure: Option<f32>,
    /// The tone mapping operator that the export was baked with. Default: the scene's.
    #[arg(long)]
    tone: Option<ToneOperator>,
    /// A lightmap (EXR, HDR or 8-bit) that multiplies the export's colours. With NAME, it applies
    /// only to that object or material. May be repeated.
    #[arg(long, value_name = "[NAME=]FILE", conflicts_with = "sweep", value_parser = named_file)]
    lightmap: Vec<(Option<String>, PathBuf)>,
    /// The UV set that holds the lightmap coordinates, counted from 0.
    #[arg(long, value_name = "N", default_value_t = Lightmaps::default().uv_set, requires = "lightmap")]
    lightmap_uv: u32,
    /// The factor that turns a lightmap's values into irradiance divided by π.
    #[arg(long, value_name = "K", default_value_t = Lightmaps::default().scale, requires = "lightmap")]
    lightmap_scale: f32,
    /// Whether the lightmaps hold direct light as well as indirect. A .glb from `bake --lightmap` says
    /// so itself.
    #[arg(long, value_name = "LIGHT", default_value = "all", conflicts_with = "sweep")]
    lightmap_holds: LightmapContent,
    /// Writes an HTML report, index.html, into this folder.
    #[arg(long, value_name = "DIR")]
    report: Option<PathBuf>,
    /// The folder that caches reference renders. Default: etalon in the user's cache folder.
    #[arg(long, value_name = "DIR")]
    cache: Option<PathBuf>,
    /// Neither reads nor writes the cache of reference renders.
    #[arg(long, conflicts_with = "cache")]
    no_cache: bool,
    #[command(flatten)]
    model: ModelFlags,
}

impl Arguments {
    fn options(&self, scene: &Scene, console: &Console) -> Options {
        let exposure = self.exposure.unwrap_or(scene.options().exposure);
        let operator = self.tone.unwrap_or(scene.options().tone);
        let name = self.input.path.file_name().unwrap_or_default();
        let is_model = crate::support::output::extension(&self.input.path) != "toml";
        Options {
            max_flip: self.max_flip,
            size: self.size,
            spp: self.spp.unwrap_or(Options::default().spp),
            max_noise: self.max_noise,
            is_spp_stated: self.spp.is_some(),
            views: self.views,
            bounces: self.bounces,
            seed: self.seed,
            tone: Some(Tone { exposure, operator }),
            lightmaps: Lightmaps {
                files: self.lightmap.clone(),
                uv_set: self.lightmap_uv,
                scale: self.lightmap_scale,
                holds: self.lightmap_holds,
            },
            cache: self.cache.clone().or_else(user_cache).filter(|_| !self.no_cache),
            simd: console.simd(),
            model_name: is_model.then(|| name.to_string_lossy().into()),
        }
    }
}

/// Parses `[NAME=]FILE`. The path of an existing file is never split, even if it holds a `=`.
fn named_file(text: &str) -> Result<(Option<String>, PathBuf)> {
    Ok(match text.split_once('=') {
        Some((name, file)) if !Path::new(text).is_file() => (Some(name.into()), file.into()),
        _ => (None, text.into()),
    })
}

fn user_cache() -> Option<PathBuf> {
    let folder = |name| std::env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    let caches = folder("XDG_CACHE_HOME").or_else(|| folder("LOCALAPPDATA"));
    Some(caches.or_else(|| Some(folder("HOME")?.join(".cache")))?.join("etalon"))
}

pub(super) fn run(arguments: &Arguments, console: &Console) -> Result<Outcome> {
    let lightmaps = arguments.lightmap.iter().map(|(_, path)| path);
    arguments.export.iter().chain(lightmaps).for_each(|path| input::record(path));
    let page = arguments.report.as_deref().map(report::page_path);
    let scene = console.open_for(&arguments.input, &arguments.model, page.as_slice())?;
    let options = arguments.options(&scene, console);
    let Some(export) = &arguments.export else {
        return run_sweep(arguments, &scene, &options, console);
    };
    let verdict = validate::validate(&scene, export, &options, &console.progress())?;
    console.warn_all(&verdict.warnings)?;
    let page = arguments.report.as_ref().map(|folder| verdict.write_report(folder)).transpose()?;
    Ok(Outcome::of_check(&verdict, page))
}

fn run_sweep(
    arguments: &Arguments,
    scene: &Scene,
    options: &Options,
    console: &Console,
) -> Result<Outcome> {
    let progress = &console.progress();
    let baker = |Budget { atlases, atlas_size }, path: &Path| {
        let options = BakeOptions {
            atlases: Some(atlases),
            atlas_size,
            quality: arguments.quality.unwrap_or_default(),
            bounces: arguments.bounces,
            exposure: arguments.exposure,
            tone: arguments.tone,
            simd: console.simd(),
            ..BakeOptions::default()
        };
        bake(scene, &options, progress)?.save(path)
    };
    let found = sweep(scene, &arguments.sweep, &baker, options, progress)?;
    console.warn_all(&found.warnings)?;
    let page = arguments.report.as_ref().map(|folder| found.write_report(folder)).transpose()?;
    Ok(Outcome::of_check(&found, page))
}
