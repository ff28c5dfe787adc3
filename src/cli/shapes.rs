//! `etalon convert`, `etalon simplify` and `etalon terrain`.

use std::path::PathBuf;

use serde_json::json;

use super::console::{Console, Outcome, SceneInput, timed};

use crate::formats::blend::{self, Conversion};
use crate::formats::export::obj;
use crate::formats::scene_file::{detail, point_list};
use crate::geometry::Mesh;
use crate::geometry::simplify::Parts;
use crate::geometry::terrain::{HeightField, Tin};
use crate::geometry::{Hypertriangulation, Simplification};
use crate::scene::Object;
use crate::support::error::{Error, Result, ensure};
use crate::support::output;
use crate::texture::open_image;

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  etalon convert scene.toml -o scene.obj\n  \
    etalon convert room.blend -o room.toml")]
pub(super) struct ConvertArguments {
    #[command(flatten)]
    input: SceneInput,
    /// The model or scene file to write. The files that it refers to go beside it.
    #[arg(short, long, value_name = "OUT.obj|OUT.toml")]
    output: PathBuf,
}

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("goal").required(true).multiple(true))]
#[command(after_help = "Examples:\n  etalon simplify model.glb -o small.obj --ratio 0.1\n  \
    etalon simplify model.obj -o level.obj --triangles 20000,5000,1000")]
pub(super) struct SimplifyArguments {
    #[command(flatten)]
    input: SceneInput,
    /// The model to write. Its .mtl and its textures go beside it.
    #[arg(short, long, value_name = "OUT.obj")]
    output: PathBuf,
    /// Stops at this many triangles. Several counts give OUT-N.obj each, from one progressive mesh.
    #[arg(long, value_name = "N", value_delimiter = ',', group = "goal", value_parser = clap::value_parser!(u32).range(1..))]
    triangles: Vec<u32>,
    /// Stops at this fraction of the original triangles, from 0 to 1.
    #[arg(long, value_name = "R", group = "goal", conflicts_with = "triangles")]
    ratio: Option<f32>,
    /// Keeps every original vertex within this distance of the result, in scene units.
    #[arg(long, value_name = "UNITS", group = "goal")]
    max_error: Option<f32>,
    /// Keeps a subset of the original vertices, instead of moving them to where the error is least.
    #[arg(long)]
    keep_vertices: bool,
    /// Keeps every vertex of an open border, so that the model still meets its neighbours.
    #[arg(long)]
    lock_borders: bool,
}

#[derive(clap::Args)]
#[command(after_help = "Example:\n  etalon terrain heights.png --size 2000,2000 --height 350")]
pub(super) struct TerrainArguments {
    /// A height map, or a list of points (.xyz, .csv, .tsv or .txt).
    input: PathBuf,
    /// A height map's extent from west to east and from south to north. Default: 1 wide.
    #[arg(long, value_name = "X,Z", value_delimiter = ',')]
    size: Vec<f32>,
    /// The height that white stands for in a height map. Default: 0.2.
    #[arg(long, value_name = "UNITS", allow_negative_numbers = true)]
    height: Option<f32>,
}

pub(super) fn convert(files: &ConvertArguments, console: &Console) -> Result<Outcome> {
    if output::extension(&files.output) == "toml" {
        return convert_blend(files, console);
    }
    obj::check_name(&files.output)?;
    let scene = console.open_for(&files.input, &Default::default(), &[&files.output])?;
    output::check(&obj::side_files(&files.output, scene.materials()))?;
    let mut writer = obj::Writer::new(&files.output, scene.materials())?;
    writer.add_model(&files.output, scene.objects(), scene.origin())?;
    console.warn_all(writer.warning())?;
    writer.commit()?;
    let triangles = scene.triangle_count();
    Ok(Outcome {
        text: format!("wrote {}: {triangles} triangles", files.output.display()),
        json: json!({ "triangles": triangles }),
    })
}

fn convert_blend(files: &ConvertArguments, console: &Console) -> Result<Outcome> {
    let SceneInput { path, variant } = &files.input;
    if !blend::is_blend(path) {
        let cause = "only a .blend converts to a scene file; other models convert to .obj";
        return Err(Error::new(cause).in_file(&files.output));
    }
    output::check(&[&files.output])?;
    let conversion = Conversion::new(path)?;
    let draft = conversion.draft()?;
    let scene = draft.check_variant(variant.as_deref()).and_then(|()| draft.build());
    let scene = scene.map_err(|error| error.in_file(path))?;
    console.warn_all(scene.warnings())?;
    let written = conversion.save(&files.output)?;
    let names: Vec<_> = written.iter().map(|path| path.to_string_lossy()).collect();
    let (triangles, lights) = (scene.triangle_count(), scene.lights().len());
    Ok(Outcome {
        text: format!("wrote {}: {triangles} triangles, {lights} lights", names.join(", ")),
        json: json!({ "triangles": triangles, "lights": lights, "files": names }),
    })
}

pub(super) fn simplify(arguments: &SimplifyArguments, console: &Console) -> Result<Outcome> {
    let &SimplifyArguments { ref input, ref output, ratio, max_error, lock_borders, .. } =
        arguments;
    obj::check_name(output)?;
    ensure!(ratio.is_none_or(|r| (0.0..=1.0).contains(&r)), "--ratio must be from 0 to 1");
    let move_vertices = !arguments.keep_vertices;
    let limits = Simplification { triangles: 0, max_error, move_vertices, lock_borders };
    let stem = output.file_stem().unwrap_or_default().display();
    let numbered = |count| output.with_file_name(format!("{stem}-{count}.obj"));
    let paths = match &arguments.triangles[..] {
        [] | [_] => vec![output.clone()],
        several => several.iter().map(numbered).collect(),
    };
    let scene = console.open_for(input, &Default::default(), &paths)?;
    output::check(&obj::side_files(output, scene.materials()))?;
    // OBJ holds no tangents, so their seams need not hinder the simplifier.
    let bare = |object: &Object| Mesh { tangents: Vec::new(), ..object.world_mesh().into_owned() };
    let parts = Parts::new(scene.objects().iter().map(bare))?;
    let mut counts: Vec<usize> = arguments.triangles.iter().map(|&count| count as usize).collect();
    if counts.is_empty() {
        counts.push(parts.count_for_ratio(ratio.unwrap_or(0.0)));
    }
    let (levels, simplify_ms) = timed(|| parts.levels(&counts, limits, &console.progress()))?;
    let mut writer = obj::Writer::new(output, scene.materials())?;
    let (mut lines, mut written) = (Vec::new(), Vec::new());
    for ((level, count), path) in levels.into_iter().zip(counts).zip(&paths) {
        console.warn_all(level.shortfall(count, &limits))?;
        let (triangles, error) = (level.triangles(), level.error);
        writer.add_model(path, &detail::remeshed(scene.objects(), level), scene.origin())?;
        lines.push(format!(
            "wrote {}: {triangles} of {} triangles, estimated error {error:.2e}",
            path.display(),
            parts.triangles()
        ));
        written.push(json!({ "file": path.to_string_lossy(), "triangles": triangles, "estimated_error": error }));
    }
    console.warn_all(writer.warning())?;
    writer.commit()?;
    let json = json!({
        "triangles_in": parts.triangles(),
        "triangles_out": written[0]["triangles"],
        "levels": written,
        "simplify_ms": simplify_ms,
    });
    Ok(Outcome { text: lines.join("\n"), json })
}

impl TerrainArguments {
    fn network(&self, warnings: &mut Vec<String>) -> Result<Tin> {
        if matches!(output::extension(&self.input).as_str(), "xyz" | "csv" | "tsv" | "txt") {
            let is_unscaled = self.size.is_empty() && self.height.is_none();
            ensure!(is_unscaled, "--size and --height are for images, not for lists of points");
            return Tin::new(point_list::read(&self.input, true, warnings)?);
        }
        let positive = self.size.iter().all(|&side| side > 0.0 && side.is_finite());
        ensure!(positive && self.size.len() <= 2, "--size must be one or two positive numbers");
        let size = self.size.first().zip(self.size.last()).map(|(&x, &z)| glam::Vec2::new(x, z));
        let white = self.height.unwrap_or(HeightField::DEFAULT_WHITE);
        Tin::new(HeightField::new(&open_image(&self.input)?, size, white)?.points())
    }
}

pub(super) fn terrain(arguments: &TerrainArguments, console: &Console) -> Result<Outcome> {
    let mut warnings = Vec::new();
    let network =
        arguments.network(&mut warnings).map_err(|error| error.in_file(&arguments.input))?;
    console.warn_all(warnings.into_iter().chain(network.warning()))?;
    let levels = Hypertriangulation::from_tin(network);
    let (mut text, mut ranks) = ("rank   vertices  triangles  error".to_owned(), Vec::new());
    for (number, rank) in levels.ranks().iter().enumerate() {
        let (vertices, triangles, error) = (rank.vertices, rank.triangles, rank.error);
        text += &format!("\n{number:4} {vertices:10} {triangles:10}  {error:.2e}");
        ranks.push(json!({ "vertices": vertices, "triangles": triangles, "error": error }));
    }
    Ok(Outcome { text, json: json!({ "ranks": ranks }) })
}
