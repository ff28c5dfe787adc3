//! Where every chart side goes: the number and size of the atlases, and the grouping and packing.
//! Every constant here is empirical.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use glam::Vec2;

use super::budget::TexelSize;
use super::builder::AtlasBuilder;
use super::group::{color_classes, group};
use super::mask::ChartMask;
use super::pack::{MaskPlacement, pack};
use crate::bake::options::{MIN_ATLAS_CELLS, MIN_ATLAS_SIZE};
use crate::bake::prepare::{AtlasFormat, precise_sum};
use crate::scene::Alpha;
use crate::support::error::Result;
use crate::support::parallel;
use crate::support::sort;
use crate::support::tile_subset::Shard;

/// The share of an atlas that masks are expected to fill: their shapes leave gaps.
const PACKING_EFFICIENCY: f32 = 0.9;
/// Charts of less than this share of an atlas are packed by colour, in so many classes an atlas.
const SMALL: f32 = 1.0 / 128.0;
const CLASSES: usize = 6;
/// The range that searches cover: from a factor that coarsens no texel to one that leaves every
/// chart the smallest mask.
const MIN_FACTOR: f32 = 1e-6;
const MAX_FACTOR: f32 = 1e9;

/// One atlas, which can be painted without knowing of any other.
pub(super) struct AtlasLayout {
    pub format: AtlasFormat,
    pub charts: Vec<PackedChart>,
    /// Whether some texture is coarser than compression alone made it.
    pub is_rationed: bool,
}

pub(super) struct PackedChart {
    /// An index into the plan's exported chart sides.
    pub side: usize,
    pub mask: ChartMask,
    /// The share of the mask's span that the chart takes, about its middle.
    pub stretch: Vec2,
    pub placement: MaskPlacement,
}

impl AtlasBuilder<'_> {
    /// The fewest and smallest atlases that hold the compressed textures; failing that, all that
    /// the budget allows.
    pub(super) fn lay_out(&self, sizes: &[TexelSize]) -> Result<Vec<AtlasLayout>> {
        let (most, full_size) = (self.plan.max_atlases as usize, self.plan.options.atlas_size);
        let smaller = (MIN_ATLAS_SIZE.ilog2()..full_size.ilog2()).map(|power| (1, 1 << power));
        let mut known: Option<(AtlasFormat, f32)> = None;
        for (count, size) in smaller.chain((1..=most).map(|count| (count, full_size))) {
            let format = self.plan.format(size, count);
            let room = PACKING_EFFICIENCY * count as f32 * format.area();
            let cells = |side: usize, shortage| {
                self.cells((side, &sizes[side]), format, sizes[side].at(shortage))
            };
            let total = |shortage| precise_sum((0..sizes.len()).map(|side| cells(side, shortage)));
            let needed = known.filter(|k| k.0 == format).map_or_else(|| total(0.0), |k| k.1);
            known = Some((format, needed));
            let is_last = (count, size) == (most, full_size);
            if !is_last && (needed > room || format.cells() < MIN_ATLAS_CELLS) {
                continue;
            }
            let shortage =
                if needed > room { bisect(MIN_FACTOR, |s| total(s) <= room) } else { 0.0 };
            let areas: Vec<f32> = (0..sizes.len()).map(|side| cells(side, shortage)).collect();
            let is_small = |side: usize| areas[side] < SMALL * format.area();
            let small = (0..sizes.len()).filter(|&side| is_small(side)).collect();
            let colors: Vec<_> = sizes.iter().map(|size| size.color).collect();
            let classes = color_classes(small, &colors, &areas, CLASSES * count);
            let groups = group(&areas, &classes, |side| self.alpha(side) != Alpha::Opaque, count);
            let fit = |group: &Vec<usize>| self.fit(group, (sizes, &classes), format, shortage);
            let layouts: Option<Vec<_>> = parallel::map(&groups, fit).into_iter().collect();
            if let Some(layouts) = layouts
                && (is_last || layouts.iter().all(|layout| !layout.is_rationed))
            {
                return Ok(layouts);
            }
        }
        Err(self.plan.budget_error())
    }

    /// About how many cells a chart side owns with a texel.
    fn cells(&self, (side, size): (usize, &TexelSize), format: AtlasFormat, texel: Vec2) -> f32 {
        format.cells_owned(self.plan.chart(&self.plan.exported[side]), texel, size.shrinkage(texel))
    }

    /// Scales all textures of a group alike, as large as they can be packed.
    fn fit(
        &self,
        group: &[usize],
        (sizes, classes): (&[TexelSize], &[u32]),
        format: AtlasFormat,
        shortage: f32,
    ) -> Option<AtlasLayout> {
        /// The first try aims to fill nearly all the atlas, since a failure costs only time.
        const FIRST_FULLNESS: f32 = 0.99;
        /// Each failure lowers the aim by a factor, and that factor by another, so tries are few.
        const RETREAT: [f32; 2] = [0.985, 0.997];
        /// Each try coarsens the texels by at least this factor, so that the search ends.
        const MIN_STEP: f32 = 1.003;
        let texel = |side: usize, coarsening: f32| {
            (sizes[side].at(shortage) * coarsening).max(Vec2::splat(sizes[side].finest))
        };
        let total =
            |c| precise_sum(group.iter().map(|&s| self.cells((s, &sizes[s]), format, texel(s, c))));
        let classes: Vec<u32> = group.iter().map(|&side| classes[side]).collect();
        let (mut fullness, mut retreat) = (FIRST_FULLNESS, RETREAT[0]);
        // Room to spare undoes at most one halving.
        let mut coarsening = 0.5 / MIN_STEP;
        while coarsening < MAX_FACTOR {
            coarsening = bisect(coarsening * MIN_STEP, |c| total(c) <= fullness * format.area());
            let mask =
                |&side: &usize| self.mask_of((side, &sizes[side]), format, texel(side, coarsening));
            let (masks, stretches): (Vec<_>, Vec<_>) =
                parallel::map(group, mask).into_iter().unzip();
            if let Some(placements) = pack(&masks, &classes, format.cells()) {
                let mut charts = Vec::new();
                for (i, (mask, placement)) in masks.into_iter().zip(placements).enumerate() {
                    charts.push(PackedChart {
                        side: group[i],
                        mask,
                        stretch: stretches[i],
                        placement,
                    });
                }
                let is_rationed = shortage > 0.0 || coarsening > 1.0;
                return Some(AtlasLayout { format, charts, is_rationed });
            }
            fullness = fullness.min(total(coarsening) / format.area()) * retreat;
            retreat *= RETREAT[1];
        }
        None
    }

    /// A chart side's mask, and its [`PackedChart::stretch`].
    fn mask_of(
        &self,
        (side, size): (usize, &TexelSize),
        format: AtlasFormat,
        texel: Vec2,
    ) -> (ChartMask, Vec2) {
        /// A thin chart is magnified by no more than this to fill its cells: a viewer would read it
        /// from a deeper mip level than its neighbours, past its gutter.
        const MAX_MAGNIFICATION: f32 = 1.1;
        /// Even a sliver takes this share of its span, so that its triangles keep an area.
        const MIN_STRETCH: Vec2 = Vec2::splat(0.05);
        /// The texels across a chart of one colour.
        const FLAT_TEXELS: f32 = 1.0;
        let (side, positions) = (&self.plan.exported[side], &self.plan.world.welded.positions);
        let chart = self.plan.chart(side);
        let shrinkage = size.shrinkage(texel);
        let ((span, padding), texel) =
            (format.span_and_padding(chart, texel, shrinkage), texel * shrinkage);
        if size.is_flat {
            // It shrinks to the middle of its room, so a viewer reads finer levels, in a wide gutter.
            let stretch = (FLAT_TEXELS / (span * format.cell()).as_vec2()).min(Vec2::ONE);
            let square = [[Vec2::ZERO, Vec2::X, Vec2::Y], [Vec2::ONE, Vec2::Y, Vec2::X]];
            return (ChartMask::new(&square, span, padding), stretch);
        }
        let stretch = MAX_MAGNIFICATION * chart.size / texel / (span * format.cell()).as_vec2();
        let stretch = stretch.clamp(MIN_STRETCH, Vec2::ONE);
        let uv = |vertex: u32| chart.uv(positions[vertex as usize], stretch);
        let triangles: Vec<_> = self.simplified[side.chart].iter().map(|t| t.map(uv)).collect();
        (ChartMask::new(&triangles, span, padding), stretch)
    }
}

/// The least factor from `low` to [`MAX_FACTOR`] that `fits`, given that all greater ones do.
fn bisect(mut low: f32, fits: impl Fn(f32) -> bool) -> f32 {
    /// The ratio at which the search stops: one texel in a chart of 500.
    const PRECISION: f32 = 1.002;
    let mut high = if fits(low) { low } else { MAX_FACTOR };
    while high > low * PRECISION {
        let middle = low.sqrt() * high.sqrt();
        *if fits(middle) { &mut high } else { &mut low } = middle;
    }
    high
}

/// Whether a shard paints each chart side. From the largest down, a side goes to the shard that
/// has the least to do.
pub(super) fn own_sides(layouts: &[AtlasLayout], shard: Shard) -> Vec<bool> {
    let cells = |chart: &PackedChart| u64::from((chart.mask.span() + 1).element_product());
    let charts = layouts.iter().flat_map(|layout| &layout.charts);
    let mut sides: Vec<_> = charts.map(|chart| (Reverse(cells(chart)), chart.side)).collect();
    sort::by(&mut sides, Ord::cmp);
    let mut loads: BinaryHeap<_> = (0..shard.count).map(|index| Reverse((0, index))).collect();
    let mut is_own = vec![false; sides.len()];
    for (Reverse(cells), side) in sides {
        let Reverse((load, index)) = &mut *loads.peek_mut().expect("there is a shard");
        *load += cells;
        is_own[side] = *index == shard.index;
    }
    is_own
}
