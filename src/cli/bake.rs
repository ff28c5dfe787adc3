//! `etalon bake`.

use std::path::{Path, PathBuf};

use serde_json::json;

use super::console::{Console, Outcome, SceneInput, timed};

use super::outputs::{listed, paths_json};
use super::shard;
use crate::bake::{self, BakeOptions, MapStyle, Summary};
use crate::formats::bare::ModelFlags;
use crate::formats::export;
use crate::frame::{Tone, file};
use crate::scene::Scene;
use crate::support::error::Result;
use crate::support::tile_subset::Shard;

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
    etalon bake cabin.toml -o cabin.wrl\n  \
    etalon bake cabin.toml -o cabin.glb --atlases 50 --atlas-size 2048 --texel 0.002\n  \
    etalon bake cabin.toml -o cabin.glb --lightmap\n  \
    etalon bake cabin.toml -o light.png --map false-color")]
pub(super) struct Arguments {
    #[command(flatten)]
    input: SceneInput,
    /// The export to write: .wrl, .wrz (gzipped VRML) or .glb. With --lightmap a .glb, and with
    /// --map an image.
    #[arg(short, long, value_name = "OUT", required_unless_present = "dry_run")]
    output: Option<PathBuf>,
    #[command(flatten)]
    options: BakeOptions,
    /// Only estimates the number of atlases, the memory and the time. Writes nothing.
    #[arg(long)]
    dry_run: bool,
    /// Renders the illumination map (the cached irradiance) from the scene's camera, and no export.
    #[arg(long, value_name = "STYLE", conflicts_with_all = ["dry_run", "lightmap"])]
    map: Option<MapStyle>,
    /// Bakes only shard I of N, counted from 0, and writes it to OUT for `etalon merge`.
    #[arg(long, value_name = "I/N", conflicts_with_all = ["dry_run", "map"])]
    shard: Option<Shard>,
    /// A folder through which shards share the lighting simulation. Without it, each does it all.
    #[arg(long, value_name = "DIR", requires = "shard")]
    work: Option<PathBuf>,
    #[command(flatten)]
    model: ModelFlags,
}

pub(super) fn run(arguments: Arguments, console: &Console) -> Result<Outcome> {
    let options = BakeOptions { simd: console.simd(), ..arguments.options };
    // Bad usage must not wait for a large scene to load, let alone to bake.
    options.check()?;
    // A shard checks its own file, and only if that is not finished already.
    let mut paths = match (&arguments.output, arguments.map) {
        (Some(path), Some(_)) => file::Format::of(path).map(|_| vec![path.clone()])?,
        (Some(path), None) if arguments.shard.is_none() => export_paths(path, &options)?,
        _ => Vec::new(),
    };
    paths.retain(|_| !arguments.dry_run);
    let scene = console.open_for(&arguments.input, &arguments.model, &paths)?;
    if scene.origin() != glam::DVec3::ZERO {
        console.warn(&format!("the export's origin is the model's point {}", scene.origin()))?;
    }
    let output = arguments.output.filter(|_| !arguments.dry_run);
    let outcome = match (output, arguments.map) {
        (None, _) => dry_run(&scene, &options, console),
        (Some(path), None) => match arguments.shard.map(|part| (part, arguments.work.as_deref())) {
            Some(part) => shard::bake((&scene, &options), part, &path, console),
            None => export(&scene, &options, &path, console),
        },
        (Some(path), Some(style)) => render_map(&scene, &options, style, &path, console),
    };
    outcome.map_err(|error| error.in_file(&arguments.input.path))
}

/// The files that a bake into `path` is known to write. Fails if that format cannot hold the bake.
pub(super) fn export_paths(path: &Path, options: &BakeOptions) -> Result<Vec<PathBuf>> {
    export::ExportFormat::of(path, options.lightmap)?;
    let lightmaps = if options.lightmap { options.atlases.unwrap_or(1) } else { 0 };
    Ok(export::lightmapped_paths(path, lightmaps as usize))
}

fn export(scene: &Scene, options: &BakeOptions, path: &Path, console: &Console) -> Result<Outcome> {
    let ((summary, paths), bake_ms) = timed(|| {
        let baked = bake::bake(scene, options, &console.progress())?;
        console.warn_all(&baked.summary().warnings)?;
        baked.save_files(path).map(|paths| (baked.summary().clone(), paths))
    })?;
    let mut json = json!(summary);
    json["bake_ms"] = bake_ms.into();
    json["files"] = paths_json(&paths);
    let figures = describe(&summary, options);
    let text = format!("wrote {} in {:.1} s\n{figures}", listed(&paths), bake_ms / 1e3);
    Ok(Outcome { text, json })
}

fn describe(summary: &Summary, options: &BakeOptions) -> String {
    let Summary { atlases, atlas_size: size, mip_depth, charts, both_sides, back_only, .. } =
        summary;
    let Summary { triangles_in, triangles_out, mesh_error, rationed, .. } = summary;
    let [used, clipped, buried] =
        [summary.utilization, summary.clipped, summary.buried].map(|x| 100.0 * x);
    let detail = if *rationed { "coarsened to fit the atlases" } else { "as fine as asked" };
    let bright = if options.lightmap { "beyond" } else { "clipped at" };
    let front_only = charts - 2 * both_sides - back_only;
    format!(
        "atlases    {atlases} of {size}x{size}, {used:.1}% used, no bleeding down to mip level {mip_depth}\n\
         texels     {detail}; {clipped:.1}% {bright} white, {buried:.1}% buried in geometry\n\
         charts     {charts}: {both_sides} front-and-back pairs, {back_only} back only, {front_only} front only\n\
         triangles  {triangles_out} of the scene's {triangles_in}, with an error of at most {mesh_error:.2e} m"
    )
}

fn dry_run(scene: &Scene, options: &BakeOptions, console: &Console) -> Result<Outcome> {
    let forecast = bake::forecast(scene, options, &console.progress())?;
    if let Err(refusal) = options.check_texels(scene, 1) {
        console.warn(refusal.cause())?;
    }
    let text = format!(
        "{} charts need {:.1} million texels\natlases    at most {} of {size}x{size}\nmemory     about {} MiB\ntime       about {:.0} s",
        forecast.charts,
        forecast.texels as f64 / 1e6,
        forecast.atlases,
        forecast.memory_bytes.div_ceil(1 << 20),
        forecast.seconds.ceil(),
        size = options.atlas_size,
    );
    let mut json = json!(forecast);
    json["triangles_in"] = scene.triangle_count().into();
    Ok(Outcome { text, json })
}

fn render_map(
    scene: &Scene,
    options: &BakeOptions,
    style: MapStyle,
    path: &Path,
    console: &Console,
) -> Result<Outcome> {
    let (frame, bake_ms) = timed(|| bake::render_map(scene, options, style, &console.progress()))?;
    let tone =
        if style == MapStyle::Shaded { options.tone_mapping(scene) } else { Tone::default() };
    frame.save(path, tone)?;
    Ok(Outcome {
        text: format!("wrote {} in {:.1} s", path.display(), bake_ms / 1e3),
        json: json!({ "triangles_in": scene.triangle_count(), "bake_ms": bake_ms }),
    })
}
