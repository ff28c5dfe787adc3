//! Cut-outs: their coverage of each texel, and whether an alpha test can still show them.
//!
//! Where the bars of a fence are thinner than a texel, every texel is partly covered. An alpha test
//! would then remove the fence or close it, so such a chart is blended by its coverage.

use glam::{Vec2, Vec3, Vec4};

use super::builder::AtlasBuilder;
use super::layout::AtlasLayout;
use super::paint::{ChartPainter, TexelCounts};
use super::scan::rasterize;
use super::texels::{HOLE, TexelGrid, is_known};
use crate::bake::prepare::FacePoint;
use crate::formats::export::ALPHA_CUTOFF;
use crate::support::parallel;

/// Samples of the coverage for each sample of the light. They need no ray. Empirical.
const SAMPLES: u32 = 8;

impl AtlasBuilder<'_> {
    /// Sets [`is_blended`](Self::is_blended), now that the texels are known.
    pub(super) fn blend_coarse_cutouts(&mut self, layouts: &[AtlasLayout]) {
        for layout in layouts {
            let is_coarse = parallel::map(&layout.charts, |chart| {
                let side = &self.plan.exported[chart.side];
                let painter = || self.painter(side, chart.viewport(layout.format));
                self.is_cutout(side)
                    && ChartPainter { samples: 2, ..painter() }.is_too_coarse_to_test()
            });
            layout
                .charts
                .iter()
                .zip(is_coarse)
                .for_each(|(chart, is)| self.is_blended[chart.side] = is);
        }
    }
}

impl ChartPainter<'_> {
    /// Paints the chart, with its holes if it is a cut-out.
    pub(super) fn paint(&self) -> (TexelGrid, TexelCounts) {
        let (mut grid, counts) = self.paint_colors();
        if self.is_cutout {
            self.cut_out(&mut grid);
        }
        (grid, counts)
    }

    /// The share of each texel that is covered, as its alpha. The alpha test comes before the mean.
    fn coverage(&self) -> TexelGrid {
        /// The steps of Roberts' R2 sequence. A lattice would beat against regular bars.
        const STEP: Vec2 = Vec2::new(0.754_877_7, 0.569_840_3);
        let (world, mut grid) = (self.shader.world, TexelGrid::empty(self.viewport.size()));
        let mut sums = vec![Vec2::ZERO; grid.texels.len()];
        for triangle in self.chart.triangles.iter().map(|&t| self.set_up(t)) {
            for offset in (0..SAMPLES * self.samples).map(|k| (STEP * k as f32 + 0.5).fract()) {
                rasterize(triangle.corners, offset, 0..grid.size.y, |texel, bary| {
                    let at = FacePoint { face: triangle.face, bary };
                    let coverage = world.material_at(at, [Vec3::ZERO; 2]).coverage;
                    sums[grid.index(texel)] += Vec2::new(coverage, 1.0);
                });
            }
        }
        for (texel, sum) in grid.texels.iter_mut().zip(sums).filter(|(_, sum)| sum.y > 0.0) {
            *texel = Vec4::W * (sum.x / sum.y);
        }
        grid
    }

    /// Gives the painted texels their coverage. The empty ones take the colour of their neighbours,
    /// since filters mix it in.
    fn cut_out(&self, colors: &mut TexelGrid) {
        let mut coverage = self.coverage();
        let pairs = || colors.texels.iter().zip(&coverage.texels);
        if pairs().any(|(&color, covered)| is_known(color) && covered.w > 0.0) {
            let pairs = colors.texels.iter_mut().zip(&coverage.texels);
            pairs.filter(|(_, covered)| covered.w == 0.0).for_each(|(color, _)| *color = HOLE);
        }
        colors.dilate();
        coverage.dilate();
        let pairs = colors.texels.iter_mut().zip(coverage.texels);
        for (color, covered) in pairs.filter(|pair| is_known(*pair.0) && is_known(pair.1)) {
            color.w = covered.w;
        }
    }

    /// Whether an alpha test on these texels would draw too much of the cut-out wrongly.
    fn is_too_coarse_to_test(&self) -> bool {
        /// As a share of the covered area, or of the open one if that is less. Bars of a texel and a
        /// quarter come to this. Empirical.
        const MAX_WRONG: f64 = 0.4;
        /// A few pinholes in a sheet may close: the open area counts as at least this share of it.
        const MIN_OPEN: f64 = 0.1;
        let (mut wrong, mut covered, mut open) = (0.0, 0.0, 0.0);
        for alpha in self.coverage().texels.into_iter().filter(|&t| is_known(t)).map(|t| t.w) {
            wrong += f64::from(if alpha >= ALPHA_CUTOFF { 1.0 - alpha } else { alpha });
            covered += f64::from(alpha);
            open += f64::from(1.0 - alpha);
        }
        wrong > MAX_WRONG * covered.min(open.max(MIN_OPEN * covered))
    }
}
