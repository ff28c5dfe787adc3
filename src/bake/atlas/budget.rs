//! Compression, and the sharing out of texels: how fine each chart side's texture is.
//!
//! A trial texture tells how far a side can be compressed and how rough it is. If the compressed
//! textures do not fit, texels go where they lower the error most. With texel sides s and
//! roughness r, the error is about importance × area × (r·s); for a given number of texels its sum
//! is least when r.x·s.x = r.y·s.y and s ∝ (importance × r)^(−1/3).

use glam::{UVec2, Vec2, Vec3};

use super::builder::AtlasBuilder;
use super::mask::Orientation;
use super::paint::{ChartPainter, ChartViewport, Pass, TILE};
use super::texels::TexelGrid;
use crate::bake::prepare::{AtlasFormat, Chart, ChartSide};

/// Compression stops at this many texels along the longer side, as in the papers.
const MIN_COMPRESSED: u32 = 16;
/// The roughness that even a flat texture has, from rounding to 8 bits. Empirical.
const MIN_ROUGHNESS: f32 = 0.0005;
/// A texel's greatest aspect ratio: viewers pick mip levels as if it were square. Empirical.
const MAX_ASPECT: f32 = 1.3;
/// The power of importance × roughness that a texel's side is divided by. It is more than the 1/3
/// above, since what is seldom seen is read from deep mip levels anyway. Empirical.
const NEED_EXPONENT: f32 = 0.43;

/// Unless a texel is asked for, room to spare makes a rough texture so many times finer than its
/// trial. Empirical.
const MAX_REFINEMENT: f32 = 4.0;

/// The texels that a chart side could have, as lengths in scene units.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub(super) struct TexelSize {
    /// There is no use in a finer texel.
    pub finest: f32,
    /// The texel after compression.
    compressed: f32,
    /// The texel's sides when the budget is short, up to a factor that all chart sides share.
    rationed: Vec2,
    /// Up to this texel, bilinear filtering shows the texture as well as with a finer one.
    smooth: f32,
    /// The mean code of the texture.
    pub color: Vec3,
    /// Whether all of the texture is that colour.
    pub is_flat: bool,
}

impl TexelSize {
    /// The texel when the shared factor is `shortage`, which is 0 if the budget suffices.
    pub(super) fn at(&self, shortage: f32) -> Vec2 {
        (self.rationed * shortage).max(Vec2::splat(self.compressed))
    }

    /// How many times coarser than `texel` the texture could be, unnoticed.
    pub(super) fn shrinkage(&self, texel: Vec2) -> f32 {
        /// More would gain little padding. Empirical.
        const MAX_SHRINKAGE: f32 = 2.0;
        (self.smooth / texel.max_element()).clamp(1.0, MAX_SHRINKAGE)
    }
}

/// A trial texture, once it is measured.
struct Trial {
    /// The texture at half its size, and the deviation of that halving.
    half: TexelGrid,
    deviation: f32,
    buried: u64,
    is_smooth: bool,
}

impl AtlasBuilder<'_> {
    /// Paints a trial texture of a chart side, and measures it.
    pub(super) fn texel_size(&self, side: &ChartSide) -> TexelSize {
        /// The share of its rectangle from which a chart leaves no gap worth filling. Empirical.
        const FULL: f32 = 0.8;
        let (chart, scale, options) = (self.plan.chart(side), self.plan.scale, self.plan.options);
        let mut finest = self.plan.finest_texel(side);
        let uniform_texel = scale.uniform_texel / side.zoom;
        // What is seen from very close is a small part of the area, and no thin shadow may be missed there.
        let closeness = (side.zoom / 1.5).clamp(1.0, 2.0);
        if options.texel.is_none() {
            finest = finest.min(scale.trial_texel / side.zoom / closeness);
        }
        let trial = finest.max(scale.trial_texel / side.zoom / closeness);
        let skipped = self.halvings_to_skip(side, trial);
        // On an even slope, each skipped level deviates half as much as the next.
        let is_within =
            |deviation: f32, level: u32| deviation / ((1 << level) as f32) < options.threshold;
        let Trial { mut half, mut deviation, buried, is_smooth } =
            self.trial(side, trial * (1 << skipped) as f32, |d| is_within(d, skipped));

        let texel = chart.size / half.size.as_vec2();
        let roughness = (half.roughness() / texel * uniform_texel).max(Vec2::splat(MIN_ROUGHNESS));
        let mean = half.mean();
        // Such a chart takes all its rectangle.
        let is_flat = buried == 0
            && chart.fullness > FULL
            && half.size.min_element() >= MIN_COMPRESSED / 2
            && deviation + half.deviation_from(mean) < options.threshold / 2.0;
        let mut smooth = 0.0;
        if is_smooth {
            smooth = trial * (1 << (skipped + half.smooth_levels(options.threshold))) as f32;
        }
        let mut halvings = (1..=skipped).filter(|&level| is_within(deviation, level)).count();
        if options.texel.is_none() && !is_within(deviation, skipped) {
            finest = finest.min(trial / MAX_REFINEMENT);
        }
        while deviation < options.threshold && half.size.max_element() >= MIN_COMPRESSED {
            halvings += 1;
            (half, deviation) = half.halved();
        }
        let compressed = if halvings == 0 { finest } else { trial * (1 << halvings) as f32 };
        let need = side.importance * roughness.element_product().sqrt();
        let stretch = (roughness.y / roughness.x).clamp(MAX_ASPECT.recip(), MAX_ASPECT).sqrt();
        let rationed =
            Vec2::new(stretch, stretch.recip()) * uniform_texel / libm::powf(need, NEED_EXPONENT);
        TexelSize { finest, compressed, rationed, smooth, color: mean.truncate(), is_flat }
    }

    /// Paints a trial texture. Of a large chart that is not smooth, and that `may_compress` rules
    /// out, a sample of tiles tells enough.
    fn trial(&self, side: &ChartSide, texel: f32, may_compress: impl Fn(f32) -> bool) -> Trial {
        /// With fewer tiles under the chart, or across it, a sample would miss too much. Empirical.
        const MIN_TILES: (f32, u32) = (48.0, 4);
        let chart = self.plan.chart(side);
        // The half need not exceed an atlas.
        let span =
            whole_texels(chart.size / texel).min(UVec2::splat(2 * self.plan.options.atlas_size));
        let (stretch, orientation) = (Vec2::ONE, Orientation::default());
        let viewport = ChartViewport { span, stretch, margin: 0.0, orientation };
        let halved = |pass| {
            let (texels, counts) =
                ChartPainter { samples: 1, edge_samples: 1, pass, ..self.painter(side, viewport) }
                    .paint();
            let (half, deviation) = texels.halved();
            let is_smooth = texels.is_smooth(self.plan.options.threshold);
            Trial { half, deviation, buried: counts.buried, is_smooth }
        };
        let tiles = span / TILE;
        let is_large = tiles.element_product() as f32 * chart.fullness >= MIN_TILES.0
            && tiles.min_element() >= MIN_TILES.1;
        let sparse = (is_large && !self.is_cutout(side)).then(|| halved(Pass::SparseTrial));
        sparse
            .filter(|trial| !trial.is_smooth && !may_compress(trial.deviation))
            .unwrap_or_else(|| halved(Pass::Trial))
    }

    /// An untextured chart shows only light. Where texels are far finer than the illumination map,
    /// a coarser trial shows that as well, unless the chart is seen from close by.
    fn halvings_to_skip(&self, side: &ChartSide, trial: f32) -> u32 {
        /// The trial keeps so many texels across a map cell, and skips at most so many halvings,
        /// so that it still finds the sharp shadows of lamps. Both are empirical.
        const TEXELS_PER_CELL: f32 = 6.0;
        const MAX_SKIPPED: u32 = 2;
        let chart = self.plan.chart(side);
        let material = self.plan.world.prepared.material(chart.triangles[0] as usize);
        if side.zoom > 1.0 || !self.plan.options.lightmap && material.maps().next().is_some() {
            return 0;
        }
        let for_light = self.plan.scale.spacing / TEXELS_PER_CELL;
        let coarsest = for_light.min(chart.size.max_element() / MIN_COMPRESSED as f32);
        ((coarsest / trial) as u32).checked_ilog2().unwrap_or(0).min(MAX_SKIPPED)
    }
}

fn whole_texels(extent: Vec2) -> UVec2 {
    /// Rounding must not make a 1 m wall 101 texels of 1 cm.
    const JUST_UNDER_ONE: f32 = 0.9999;
    (extent * JUST_UNDER_ONE).ceil().as_uvec2().max(UVec2::ONE)
}

impl AtlasFormat {
    /// The cells that a chart spans with a texel, or as many as the atlas has.
    fn span(self, chart: &Chart, texel: Vec2) -> UVec2 {
        whole_texels(chart.size / (texel * self.cell() as f32)).min(UVec2::splat(self.cells() - 1))
    }

    /// The cells of extra gutter for a chart, for deeper mip levels. A large one can afford it, and a
    /// small one spends its share of the spare cells.
    fn padding(self, span: UVec2) -> u32 {
        /// Padding in chart sides, which costs an eighth more area, and in texels at most. Empirical.
        const SHARE: f32 = 1.0 / 32.0;
        const MAX_TEXELS: f32 = 32.0;
        /// Unless a mip depth is asked for, the share is doubled up to so many texels. Empirical.
        const DOUBLED_TEXELS: f32 = 8.0;
        let texels = span.as_vec2().element_product().sqrt() * self.cell() as f32 * SHARE;
        let doubled = if self.is_depth_given { 0.0 } else { (2.0 * texels).min(DOUBLED_TEXELS) };
        let wanted = texels.max(doubled).min(MAX_TEXELS) as u32 / self.cell();
        // Padding p around half a perimeter s takes 4p² + 2ps cells.
        let half_perimeter = (span + 1).element_sum() as f32;
        let root = (half_perimeter * half_perimeter + 4.0 * self.spare_cells as f32).sqrt();
        let spare = ((root - half_perimeter) / 4.0).min(MAX_TEXELS / self.cell() as f32) as u32;
        wanted.max(spare).min((self.cells() - 1 - span.max_element()) / 2)
    }

    /// The span and the padding of a chart that has the room for `texel`, and takes one that is
    /// `shrinkage` times coarser. What that frees becomes gutter. A viewer then reads a finer mip
    /// level as well, so other charts bleed in only from much farther away.
    pub(super) fn span_and_padding(
        self,
        chart: &Chart,
        texel: Vec2,
        shrinkage: f32,
    ) -> (UVec2, u32) {
        let (room, span) = (self.span(chart, texel), self.span(chart, texel * shrinkage));
        (span, self.padding(room) + (room - span).min_element() / 2)
    }

    /// About how many cells a chart owns: those under it, and a gutter. At least 2×2.
    pub(super) fn cells_owned(self, chart: &Chart, texel: Vec2, shrinkage: f32) -> f32 {
        let (span, padding) = self.span_and_padding(chart, texel, shrinkage);
        let (span, padding) = (span.as_vec2(), padding as f32);
        let perimeter = (chart.perimeter / chart.size).dot(span);
        // An outline that follows the rectangle lies in the middle of its cells, and adds half a
        // cell. Any other adds a whole one.
        let gutter = perimeter * (padding + 1.0 - 0.5 * chart.fullness * chart.fullness);
        let corners = (1.0 + 2.0 * padding) * (1.0 + 2.0 * padding);
        (span.element_product() * chart.fullness + gutter + corners)
            .clamp(4.0, (span + 1.0 + 2.0 * padding).element_product())
    }
}
