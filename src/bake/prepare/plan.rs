//! The plan of a bake: its charts, their baked sides, its lengths and its budget of atlases.
//! Every constant here is empirical.

use super::charts::{Chart, Charts};
use super::effort::Effort;
use super::parts::Parts;
use super::scale::{MIN_COUNTED_AREA, Scale};
use super::scene::{NO_AREA, PreparedScene};
use super::sides::{ChartSide, Sidedness, Survey};
use super::viewers::add_viewers;
use super::welded::precise_sum;
use super::world::World;
use crate::bake::options::{BakeOptions, MAX_ATLAS_SIZE};
use crate::scene::{Extent, Light, Scene};
use crate::support::error::{Error, Result, ensure};
use crate::support::progress::{Progress, Stage};
use crate::trace::Tracer;

/// The default budget grows by an atlas for so many chart sides, or gutters would fill it.
const SIDES_PER_ATLAS: usize = 20_000;
/// The smallest chart owns 2×2 cells; the rest is a margin for grouping.
const CELLS_PER_SIDE: f32 = 4.5;
/// A side that is seen less often than this gets few texels, so only part of its area counts.
const FULL_IMPORTANCE: f32 = 0.5;

/// The default lightmap has a quarter of the texels of a colour atlas.
fn sides_per_atlas(options: &BakeOptions) -> usize {
    if options.lightmap { SIDES_PER_ATLAS / 4 } else { SIDES_PER_ATLAS }
}

/// An atlas's size, and the grid of cells on which its charts are packed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct AtlasFormat {
    /// The width and height, in texels.
    pub size: u32,
    /// The deepest mip level on which no chart bleeds into another. Its texels are the *cells*.
    pub mip_depth: u32,
    /// Whether that depth was asked for, so that deeper levels deserve less room.
    pub is_depth_given: bool,
    /// The cells that even the smallest chart may spend on more gutter, for deeper mip levels.
    pub spare_cells: u32,
}

impl AtlasFormat {
    /// A cell's width in texels.
    pub(crate) fn cell(self) -> u32 {
        1 << self.mip_depth
    }

    /// The atlas's width in cells.
    pub(crate) fn cells(self) -> u32 {
        self.size >> self.mip_depth
    }

    /// The atlas's area in cells.
    pub(crate) fn area(self) -> f32 {
        self.cells() as f32 * self.cells() as f32
    }
}

pub(crate) struct Plan<'a> {
    pub options: &'a BakeOptions,
    pub world: &'a World<'a>,
    pub charts: Charts,
    pub parts: Parts,
    pub survey: Survey,
    /// The chart sides that the export shows, and so the atlases hold.
    pub exported: Vec<ChartSide>,
    pub scale: Scale,
    pub max_atlases: u32,
}

impl Plan<'_> {
    /// Makes the plan and lends it to `work`.
    pub(crate) fn with<T>(
        source: &Scene,
        options: &BakeOptions,
        effort: Effort,
        progress: Progress,
        work: impl FnOnce(&Plan) -> Result<T>,
    ) -> Result<T> {
        options.check()?;
        let stage = Stage::start(progress, "charting", 3);
        let prepared = &PreparedScene::new(source, options, effort)?;
        let (scene, welded) = (&prepared.scene, &prepared.welded);
        stage.advance(1);
        let rough = Scale::new(source, options, welded.area(), options.atlases.unwrap_or(1));
        let charts = Charts::grow(welded, options.cone, &prepared.octree);
        let corners = (0..welded.triangles.len()).map(|t| welded.corners(t));
        let parts = Parts::new(welded.components(), corners);
        ensure!(!charts.list.is_empty(), "{NO_AREA}");
        stage.advance(1);
        let tracer = &Tracer::new(scene, scene.options())?;
        let lights = tracer.transport(scene.lights().to_vec());
        let ray_offset = rough.ray_offset_within(prepared.closest_view);
        let tone = scene.options().tone_mapping().curve();
        let world = &World { prepared, scene, welded, tracer, lights, ray_offset, tone };
        stage.advance(1);

        let mut survey =
            Survey::new(world, (&charts, &parts), rough.map_cells, effort.survey_rays, progress);
        let weight = |side: &ChartSide| (side.importance / FULL_IMPORTANCE).min(1.0);
        let area = precise_sum(survey.sides.iter().map(|s| charts.list[s.chart].area * weight(s)));
        let area = area.max(welded.area() * MIN_COUNTED_AREA);
        add_viewers(world, &charts, &parts, &mut survey);
        let mut exported = survey.sides.clone();
        exported.retain(|side| side.sidedness != Sidedness::Hidden);
        let max_atlases =
            options.atlases.unwrap_or(1 + (exported.len() / sides_per_atlas(options)) as u32);
        let scale = Scale::new(source, options, area, max_atlases);
        work(&Plan { options, world, charts, parts, survey, exported, scale, max_atlases })
    }

    pub(crate) fn chart(&self, side: &ChartSide) -> &Chart {
        &self.charts.list[side.chart]
    }

    pub(crate) fn samples_per_texel(&self) -> u32 {
        /// With more texels than this across a map cell, light is smooth: half the samples do.
        const FINE: f32 = 20.0;
        let is_fine = FINE * self.scale.texel.max(self.scale.uniform_texel) < self.scale.spacing;
        (self.options.quality.preset().texel_samples >> u32::from(is_fine)).max(2)
    }

    /// The samples of a texel at the edge of a lamp's shadow.
    pub(crate) fn edge_samples(&self) -> u32 {
        /// The most where a lamp has a size: its penumbrae are wide, and have no edge to resolve.
        const IN_PENUMBRAE: u32 = 8;
        let has_size =
            |light: &Light| matches!(light.extent, Extent::Ball { .. } | Extent::Area { .. });
        let samples = self.options.quality.preset().edge_samples;
        if self.world.scene.lights().iter().any(has_size) {
            samples.min(IN_PENUMBRAE)
        } else {
            samples
        }
    }

    /// The texel that is asked for, or that of the material's own texture if it is finer.
    pub(crate) fn finest_texel(&self, side: &ChartSide) -> f32 {
        /// A texture that is tiled a million times asks for at most this many times the budget's
        /// resolution: more could never be given.
        const MAX_FINER: f32 = 64.0;
        let chart = self.chart(side);
        let own = chart.triangles.iter().map(|&t| self.world.prepared.source_texels(t as usize));
        // A lightmap leaves the textures as they are, so they ask for no texel.
        let own = if self.options.lightmap {
            f32::INFINITY
        } else {
            (chart.area / own.sum::<f32>()).sqrt()
        };
        let asked = self.scale.texel / if self.options.texel.is_some() { 1.0 } else { side.zoom };
        asked.min(own).max(self.scale.uniform_texel / side.zoom / MAX_FINER)
    }

    /// How far the exported mesh may lie from each chart. By default that follows the chart's texels
    /// and the size of its part, so that a small object keeps its shape in a large scene.
    pub(crate) fn mesh_errors(&self) -> Vec<f32> {
        /// The most error, in the girths of a part.
        const MAX_ERROR: f32 = 1.0 / 100.0;
        let mut errors = vec![self.scale.mesh_error; self.charts.list.len()];
        for side in self.exported.iter().filter(|_| self.options.mesh_error.is_none()) {
            let part = self.parts.at(self.chart(side).triangles[0] as usize);
            let most = (MAX_ERROR * part.girth()).min(self.scale.mesh_error / side.zoom);
            errors[side.chart] = errors[side.chart].min(most);
        }
        errors
    }

    /// The format of `count` atlases of `size`.
    pub(crate) fn format(&self, size: u32, count: usize) -> AtlasFormat {
        /// By default a chart of the mean size keeps so many cells across, or gutters take over.
        const MIN_CELLS_ACROSS: f32 = 10.0;
        /// Each further mip level would double every gutter.
        const MAX_DEFAULT_DEPTH: u32 = 2;
        /// The share of the atlases that all charts divide equally, for wider gutters.
        const SPARE: f32 = 0.06;
        let across = size as f32 * (count as f32 / self.exported.len() as f32).sqrt();
        let affordable = ((across / MIN_CELLS_ACROSS) as u32).checked_ilog2().unwrap_or(0);
        let mip_depth = self.options.mip_depth.unwrap_or(affordable.min(MAX_DEFAULT_DEPTH));
        let spare_cells = (SPARE * across * across) as u32 >> (2 * mip_depth);
        AtlasFormat {
            size,
            mip_depth,
            is_depth_given: self.options.mip_depth.is_some(),
            spare_cells,
        }
    }

    /// How many atlases of `size` hold the chart sides when each has the fewest texels.
    fn fewest_atlases(&self, size: u32) -> u32 {
        let mip_depth = self.options.mip_depth.unwrap_or(0);
        let format = AtlasFormat { size, mip_depth, is_depth_given: true, spare_cells: 0 };
        (self.exported.len() as f32 * CELLS_PER_SIDE / format.area()).ceil() as u32
    }

    /// Refuses at once a budget that no packing could meet.
    pub(crate) fn check_budget(&self) -> Result<()> {
        let fits = self.fewest_atlases(self.options.atlas_size) <= self.max_atlases;
        if fits { Ok(()) } else { Err(self.budget_error()) }
    }

    /// Says that the charts do not fit, and names a budget that holds them.
    pub(crate) fn budget_error(&self) -> Error {
        let (count, size) = (self.max_atlases, self.options.atlas_size);
        let larger = (size.ilog2() + 1..=MAX_ATLAS_SIZE.ilog2()).map(|power| 1 << power);
        // Twice the room, since another budget may cut the scene into a few more charts.
        let budget = |size| ((2 * self.fewest_atlases(size) - 1).max(count), size);
        let best = larger.chain([MAX_ATLAS_SIZE]).map(budget).min_by_key(|&(atlases, _)| atlases);
        let (enough, larger) = best.expect("the list is not empty");
        Error::new(format_args!(
            "{} charts do not fit in {count} atlases of {size}x{size}; `--atlases {enough} --atlas-size {larger}` holds them",
            self.exported.len()
        ))
    }
}

#[cfg(test)]
mod tests {

    use super::*;
    use crate::bake::options::Quality;

    /// The charts of a one-sided square in 30 atlases, its triangles, and the survey's rays.
    fn plan(effort: Effort) -> (usize, f64, usize) {
        let text = "version = 1\nobjects = [{ shape = 'plane', material = { two_sided = false } }]";
        let no_model = &|_: &_, _: Option<&str>| unreachable!("no model is named");
        let scene = crate::formats::scene_file::parse(text, ".".as_ref(), no_model).unwrap();
        let (atlases, quality) = (Some(30), Quality::Draft);
        let options = BakeOptions { atlases, atlas_size: 16, quality, ..BakeOptions::default() };
        let figures = |plan: &Plan| {
            let triangles = plan.world.welded.triangles.len() as f64;
            Ok((
                plan.exported.len(),
                triangles + plan.world.prepared.spared_triangles,
                plan.survey.rays,
            ))
        };
        Plan::with(&scene.build().unwrap(), &options, effort, &|_| {}, figures).unwrap()
    }

    #[test]
    fn a_plan_that_is_cut_short_still_counts_the_charts_and_the_triangles() {
        let (charts, triangles, rays) = plan(Effort::FULL);
        assert!(charts > 100 && rays > 40_000, "{charts} charts, {rays} rays");
        let hasty = Effort { survey_rays: 2048, ..Effort::FULL };
        assert_eq!(plan(hasty), (charts, triangles, 3072));
        let (_, estimate, _) = plan(Effort { added_triangles: 50.0, ..hasty });
        assert!((estimate / triangles - 1.0).abs() < 0.05, "{estimate}, not {triangles}");
    }
}
