//! From lit chart sides to texture atlases.
//!
//! Each side gets a texel size (`budget`) and a place in an atlas (`layout`, by `group` and
//! `pack`). It is then rasterized there (`paint`), with its holes (`cutouts`), and the atlas is put
//! together (`assemble`). What is lost all the same gets a warning (`losses`).

mod assemble;
mod budget;
mod builder;
mod cutouts;
mod encoding;
mod group;
mod layout;
mod losses;
mod mask;
mod pack;
mod paint;
mod samples;
mod scan;
mod seams;
mod texels;

pub(super) use self::assemble::{AtlasImage, MappedFace, joined_file};
use self::builder::AtlasBuilder;
use self::layout::AtlasLayout;
pub(crate) use self::losses::TOO_COARSE;
pub(super) use self::paint::TexelCounts;
use super::irradiance::TexelShader;
use super::prepare::{AtlasFormat, Plan};
use crate::shard::Exchange;
use crate::support::error::Result;
use crate::support::parallel;
use crate::support::progress::{Progress, Stage};
use crate::support::tile_subset::Shard;

pub(super) struct PaintedAtlases {
    pub count: usize,
    pub format: AtlasFormat,
    /// Whether the budget made some texture coarser than compression did.
    pub is_rationed: bool,
    pub images: Vec<AtlasImage>,
    pub map_vertices: usize,
    /// The farthest that simplification left a vertex from the mesh, in scene units.
    pub mesh_error: f32,
    /// What the layout and the mesh lose, a sentence each.
    pub warnings: Vec<String>,
}

/// Simulates the light and paints it. A `shard` paints only its own chart sides, and its images
/// hold a record of those in place of a file.
pub(super) fn paint(
    plan: &Plan,
    exchange: &Exchange,
    shard: Option<Shard>,
    progress: Progress,
) -> Result<PaintedAtlases> {
    let shader = TexelShader::new(plan, exchange, progress);
    Stage::start(progress, "simplifying", 1);
    let mut builder = AtlasBuilder::new(plan, &shader)?;

    let stage = Stage::start(progress, "compressing", plan.exported.len());
    let sizes = exchange.map(0..plan.exported.len(), |(): &mut (), side| {
        stage.advance(1);
        builder.texel_size(&plan.exported[side])
    });
    Stage::start(progress, "packing", 1);
    let layouts = builder.lay_out(&sizes)?;
    builder.blend_coarse_cutouts(&layouts);
    let own = shard.map(|shard| layout::own_sides(&layouts, shard));

    let (stage, mut images) = (Stage::start(progress, "painting", plan.exported.len()), Vec::new());
    let assemble = |layout: &AtlasLayout| builder.assemble(layout, own.as_deref(), &stage);
    // Two at a time: one is painted while the other is compressed, and memory stays bounded.
    for pair in layouts.chunks(2) {
        let pair: Result<Vec<_>> = parallel::map(pair, assemble).into_iter().collect();
        images.extend(pair?.into_iter().flatten());
    }
    let (count, format, map_vertices) = (layouts.len(), layouts[0].format, shader.map_vertices());
    let is_rationed = layouts.iter().any(|layout| layout.is_rationed);
    let mesh_error = builder.mesh_errors.iter().copied().fold(0.0, f32::max);
    let warnings = builder.losses(&layouts);
    Ok(PaintedAtlases { count, format, is_rationed, images, map_vertices, mesh_error, warnings })
}
