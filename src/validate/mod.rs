//! Validates a baked export: how good it is, where it is wrong and why.
//!
//! The source is path-traced (`reference`), and the export is loaded with no knowledge of the tool
//! that made it (`export`). It is rasterized from the same cameras and compared pixel by pixel
//! (`measure`). The errors are traced to their causes (`diagnosis`), and written up (`report`).
//!
//! ```no_run
//! use etalon::{Scene, validate};
//!
//! let source = Scene::open("room.toml")?;
//! let verdict = validate::validate(&source, "room.wrl", &validate::Options::default(), &|_| {})?;
//! assert!(verdict.pass, "{verdict}");
//! # Ok::<(), etalon::Error>(())
//! ```

mod diagnosis;
mod export;
mod levels;
mod measure;
mod options;
mod ray_cast;
mod reference;
mod report;
mod statistics;
pub(crate) mod sweep;

use std::path::Path;

pub use self::diagnosis::{Finding, Kind, Place, Severity};
use self::diagnosis::{diagnose, is_conclusive};
use self::export::{
    CREASE_COSINE, ChartMap, Dilation, ExportAtlas, LoadedExport, MAX_GUTTER, SeamSide, UvLayout,
};
pub use self::export::{LightmapContent, Lightmaps};
use self::levels::{distance_outside, levels, max_abs, mean_square, picture_from_levels};
use self::measure::{
    AddedLamp, AllowedRange, AtlasLookup, BakeKind, DepthMatch, EXPORT_SPP, MeasuredPixel,
    Measurement, Relighting, SPECULAR_MARGIN, audit_atlases, late_fraction, source_gain, summarize,
    worst_charts,
};
pub use self::measure::{AtlasAudit, ChartError, Figures, ViewError};
pub use self::options::Options;
use self::ray_cast::{
    HitFinder, RaycastHit, diagonal, grid_point, interpolate, material_of, pixel_size_at,
};
pub use self::reference::SourceLight;
use self::reference::{
    PixelId, Reference, ReferencePixel, ReferenceView, describe_position, four_digits, group_name,
    light_table, light_type, list_lights, toml_array,
};
use self::report::Gallery;
pub use self::report::Verdict;
use self::statistics::{Mean, mean_of, median, percentile, subsample};
use crate::scene::Scene;
use crate::support::error::Result;
use crate::support::progress::{Progress, Stage};

/// Judges the VRML, glTF or OBJ file at `export` against the scene that it was baked from.
pub fn validate(
    source: &Scene,
    export: impl AsRef<Path>,
    options: &Options,
    progress: Progress,
) -> Result<Verdict> {
    options.check()?;
    let export = LoadedExport::open(export.as_ref(), source.origin(), &options.lightmaps)?;
    judge(&Reference::trace(source, options, progress)?, &export, options, progress)
}

/// Like [`validate`], for an export in memory, such as
/// [`Bake::to_scene`](crate::bake::Bake::to_scene) gives.
///
/// The export's own lights, sky and cameras are ignored. Its textures have no file names, so the
/// verdict calls them `texture 1`, `texture 2` and so on.
pub fn validate_scene(
    source: &Scene,
    export: &Scene,
    options: &Options,
    progress: Progress,
) -> Result<Verdict> {
    options.check()?;
    let export = LoadedExport::from_scene(export, &options.lightmaps)?;
    judge(&Reference::trace(source, options, progress)?, &export, options, progress)
}

fn judge(
    reference: &Reference,
    export: &LoadedExport,
    options: &Options,
    progress: Progress,
) -> Result<Verdict> {
    let stage = Stage::start(progress, "judging", 3);
    let (layout, finder) = (UvLayout::new(export), HitFinder::new(&export.scene, options.simd)?);
    let mut best: Option<(Relighting, Measurement)> = None;
    for lighting in Relighting::conventions(reference, export, export.holds)? {
        let measured = Measurement::new(reference, export, &layout, &finder, &lighting)?;
        if best.as_ref().is_none_or(|(_, best)| measured.flip() < best.flip()) {
            best = Some((lighting, measured));
        }
    }
    let (lighting, measured) = best.expect("there is at least one convention");
    stage.advance(1);
    let (overall, views) = summarize(&measured)?;
    let excess = overall.flip_above_floor();
    let findings = diagnose(export, &layout, &finder, &measured, &lighting, excess, options)?;
    stage.advance(1);
    let (ranking, atlases): (Vec<_>, Vec<_>) =
        audit_atlases(&measured, export, &layout).into_iter().unzip();
    stage.advance(1);
    let (max_flip, floor) = (options.flip_limit(), overall.noise_floor);
    let has_error = findings.iter().any(|finding| finding.severity == Severity::Error);
    let conclusive = is_conclusive(reference);
    let mut warnings = [export.scene.warnings(), &reference.warnings].concat();
    if floor > max_flip {
        warnings.push(format!("the noise floor of {floor:.4} is above the limit and can hide small faults; raise `--spp`"));
    }
    Ok(Verdict {
        pass: conclusive && excess <= max_flip && !has_error,
        conclusive,
        max_flip,
        overall,
        coverage: reference.coverage,
        lights: list_lights(reference),
        findings,
        views,
        atlases,
        charts: worst_charts(&measured, export),
        warnings,
        gallery: Gallery::new(&measured, export, &ranking),
    })
}
