//! A chart side's triangles rasterized in texture space, with several samples a texel.

use std::ops::Range;

use glam::{Mat2, UVec2, Vec2, Vec3, Vec4};
use rayon::prelude::*;

use super::encoding::TexelEncoding;
use super::mask::Orientation;
use super::scan::rasterize;
use super::texels::{HOLE, SeamSample, TexelGrid};
use crate::bake::irradiance::TexelShader;
use crate::bake::prepare::{CENTROID, CORNERS, Chart, FaceId, FacePoint, NONE};

/// Rows that one thread paints at a time, so that a large chart uses all threads. Empirical.
const BAND: u32 = 32;
/// A texel whose samples sum to less is black: in sRGB this is a third of an 8-bit step.
const BLACK: f32 = 1e-4;

/// Where a chart lies in its grid of texels.
#[derive(Clone, Copy, Debug)]
pub(super) struct ChartViewport {
    /// The chart's size in texels, once oriented.
    pub span: UVec2,
    /// The share of the span that the chart takes, before it is oriented.
    pub stretch: Vec2,
    /// The gutter on every side, in texels.
    pub margin: f32,
    pub orientation: Orientation,
}

impl ChartViewport {
    fn size(&self) -> UVec2 {
        self.span + (2.0 * self.margin) as u32
    }

    /// A point of the chart, in texels.
    pub(super) fn project(&self, chart: &Chart, point: Vec3) -> Vec2 {
        self.orientation.apply(chart.uv(point, self.stretch)) * self.span.as_vec2() + self.margin
    }
}

/// Counts of painted texels. Shard files store the fields in this order.
#[derive(Clone, Copy, Debug, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct TexelCounts {
    pub painted: u64,
    /// Texels that are not black.
    pub lit: u64,
    /// Texels whose reflected light is beyond white.
    pub clipped: u64,
    /// Texels inside or right under something, which other bakers call invalid.
    pub buried: u64,
}

impl TexelCounts {
    pub(crate) fn share(self, texels: u64) -> f64 {
        texels as f64 / self.painted as f64
    }

    pub(crate) fn warnings(self, is_lightmap: bool) -> Vec<String> {
        /// Some clipping beside lamps is normal; more than this share is worth a warning. Empirical.
        const MAX_CLIPPED: f64 = 0.1;
        let mut warnings = Vec::new();
        if self.lit == 0 {
            warnings.push("the atlases are black: no light reaches any surface".into());
        }
        if self.share(self.clipped) > MAX_CLIPPED {
            let remedy = match is_lightmap {
                true => {
                    "at this exposure, and are baked coarsely; give the `--exposure` that they are meant to be seen with"
                }
                false => "and clip; lower `--exposure`, or use `--tone reinhard`",
            };
            let percent = 100.0 * self.share(self.clipped);
            warnings.push(format!("{percent:.0}% of the texels are beyond white {remedy}"));
        }
        warnings
    }
}

impl std::iter::Sum for TexelCounts {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        all.fold(Self::default(), |a, b| Self {
            painted: a.painted + b.painted,
            lit: a.lit + b.lit,
            clipped: a.clipped + b.clipped,
            buried: a.buried + b.buried,
        })
    }
}

/// The samples of one texel, or a single sample.
#[derive(Clone, Copy, Default)]
struct TexelSamples {
    /// The sum of the samples' [`TexelEncoding::value`].
    sum: Vec4,
    count: u16,
    /// Whether the samples are in the open, and not buried.
    is_open: bool,
    is_clipped: bool,
}

impl TexelSamples {
    /// Adds a single sample. Those in the open displace the buried ones.
    fn add(&mut self, sample: Self) {
        if sample.is_open && !self.is_open {
            *self = Self { is_open: true, ..Self::default() };
        }
        if sample.is_open == self.is_open && self.count < u16::MAX {
            self.sum += sample.sum;
            self.count += 1;
            self.is_clipped |= sample.is_clipped;
        }
    }
}

pub(super) struct ChartPainter<'a> {
    pub shader: &'a TexelShader<'a>,
    pub encoding: TexelEncoding,
    pub chart: &'a Chart,
    pub back: bool,
    pub viewport: ChartViewport,
    /// Samples a texel: 1, 2, 4 or 8.
    pub samples: u32,
    /// Whether each sample sends a ray to see if it is buried. If not, only the map tells.
    pub tests_cover: bool,
}

/// A triangle in texture space.
struct UvTriangle {
    face: FaceId,
    /// The corners, in texels.
    corners: [Vec2; 3],
    /// The steps in world space from one sample to the next, along x and y.
    steps: [Vec3; 2],
}

impl ChartPainter<'_> {
    /// Paints the chart. Buried texels are left as holes, unless there are no others.
    pub(super) fn paint(&self) -> (TexelGrid, TexelCounts) {
        let size = self.viewport.size();
        let triangles: Vec<_> = self.chart.triangles.iter().map(|&t| self.set_up(t)).collect();
        let mut texels = vec![TexelSamples::default(); size.element_product() as usize];
        texels.par_chunks_mut((BAND * size.x) as usize).enumerate().for_each(|(band, texels)| {
            let top = band as u32 * BAND;
            self.paint_rows(&triangles, top..(top + BAND).min(size.y), texels);
        });
        let count = |holds: fn(&&TexelSamples) -> bool| texels.iter().filter(holds).count() as u64;
        let counts = TexelCounts {
            painted: count(|texel| texel.count > 0),
            lit: count(|texel| texel.sum.truncate().max_element() > BLACK),
            clipped: count(|texel| texel.is_clipped),
            buried: count(|texel| texel.count > 0 && !texel.is_open),
        };
        let keeps_buried = counts.buried == counts.painted;
        let color = |texel: &TexelSamples| match texel.count > 0 && (texel.is_open || keeps_buried)
        {
            true => self.encoding.encode(texel.sum / f32::from(texel.count)),
            false => HOLE,
        };
        (TexelGrid { size, texels: texels.iter().map(color).collect() }, counts)
    }

    fn set_up(&self, triangle: u32) -> UvTriangle {
        /// The longest texture footprint, in texels: a sliver's would blur all away. Empirical.
        const MAX_FOOTPRINT: f32 = 8.0;
        let positions @ [p, q, r] = self.shader.world.welded.corners(triangle as usize);
        let corners @ [a, b, c] = positions.map(|point| self.viewport.project(self.chart, point));
        let bary_steps =
            Mat2::from_cols(b - a, c - a).inverse_or_zero() * (self.samples as f32).sqrt().recip();
        let longest = MAX_FOOTPRINT * self.texel().max_element();
        let steps = [bary_steps.x_axis, bary_steps.y_axis].map(|bary| {
            let step = ((q - p) * bary.x + (r - p) * bary.y).clamp_length_max(longest);
            if step.is_finite() { step } else { Vec3::ZERO }
        });
        UvTriangle { face: FaceId::new(triangle, self.back), corners, steps }
    }

    /// A texel's sides in scene units.
    fn texel(&self) -> Vec2 {
        let ChartViewport { span, stretch, orientation, .. } = self.viewport;
        self.chart.size / stretch / orientation.size(span).as_vec2()
    }

    fn paint_rows(&self, triangles: &[UvTriangle], rows: Range<u32>, texels: &mut [TexelSamples]) {
        let size = self.viewport.size();
        let index = |texel: UVec2| ((texel.y - rows.start) * size.x + texel.x) as usize;
        let is_near = |triangle: &&UvTriangle| {
            triangle.corners.iter().any(|p| p.y >= rows.start as f32)
                && triangle.corners.iter().any(|p| p.y <= rows.end as f32)
        };
        for triangle in triangles.iter().filter(is_near) {
            for offset in (0..self.samples).map(|sample| sample_offset(sample, self.samples)) {
                rasterize(triangle.corners, offset, rows.clone(), |texel, bary| {
                    texels[index(texel)].add(self.sample(triangle, bary));
                });
            }
        }
        // A sliver may have slipped between all the samples.
        for triangle in triangles.iter().filter(is_near) {
            let texel = (triangle.corners.iter().sum::<Vec2>() / 3.0).as_uvec2().min(size - 1);
            if rows.contains(&texel.y) && texels[index(texel)].count == 0 {
                texels[index(texel)].add(self.sample(triangle, CENTROID));
            }
        }
    }

    fn sample(&self, triangle: &UvTriangle, bary: Vec2) -> TexelSamples {
        let (world, face) = (self.shader.world, triangle.face);
        let at = world.inset(FacePoint { face, bary }, CENTROID);
        let [u, v] = bary.to_array().map(|weight| u64::from(weight.to_bits()));
        let stream = (face.index() as u64) << 32 ^ u << 24 ^ v;
        let shaded = self.shader.shade(at, triangle.steps, stream);

        let is_covered = || {
            self.tests_cover
                && self.shader.is_covered(at, &shaded, self.texel().min_element() / 2.0)
        };
        TexelSamples {
            sum: self.encoding.value(&shaded),
            count: 1,
            is_open: !shaded.is_buried && !is_covered(),
            is_clipped: world.tone.apply_to_grey(shaded.reflected.max_element()) > 1.0,
        }
    }

    /// The true colours along the chart's border, except at hard edges. They are the same from both
    /// sides of a seam, so each side is fitted to them and needs nothing of the other's atlas.
    pub(super) fn seam_samples(&self) -> Vec<SeamSample> {
        /// The Nyquist rate for detail one texel long.
        const SAMPLES_PER_TEXEL: f32 = 2.0;
        let (welded, mut samples) = (self.shader.world.welded, Vec::new());
        for &(triangle, edge) in &self.chart.border {
            let (own, edge) = (triangle as usize, usize::from(edge));
            let twin = welded.twins[own][edge];
            if twin != NONE && welded.is_hard_edge(own, twin as usize) {
                continue;
            }
            let (triangle, next) = (self.set_up(triangle), (edge + 1) % 3);
            let (from, to) = (triangle.corners[edge], triangle.corners[next]);
            let count = (from.distance(to) * SAMPLES_PER_TEXEL).ceil();
            for along in (0..count as u32).map(|index| (index as f32 + 0.5) / count) {
                let sample = self.sample(&triangle, CORNERS[edge].lerp(CORNERS[next], along));
                if sample.is_open {
                    samples.push(SeamSample {
                        point: from.lerp(to, along),
                        color: self.encoding.encode(sample.sum),
                    });
                }
            }
        }
        samples
    }
}

/// Sample `index` of `count` in a texel: an N-rooks lattice, which for 4 is the rotated grid.
fn sample_offset(index: u32, count: u32) -> Vec2 {
    let row = if count == 4 { [1, 3, 0, 2][index as usize] } else { index * 3 % count };
    (UVec2::new(index, row).as_vec2() + 0.5) / count as f32
}
