//! A chart side's triangles rasterized in texture space, with several samples a texel.

use glam::{Mat2, UVec2, Vec2, Vec3, Vec4};
use rayon::prelude::*;

use super::encoding::TexelEncoding;
use super::mask::Orientation;
use super::samples::{MIN_WEIGHT, TexelSamples, lamps_around, sample_offset, z_order};
use super::scan::{along_sliver, rasterize};
use super::texels::{HOLE, TexelGrid};
use crate::bake::irradiance::{FaceCursor, ShadedPoint, TexelShader};
use crate::bake::prepare::{Chart, FaceId, Purpose};
use crate::trace::{LampMask, ShadowSampling};

/// Rows that one thread paints at a time, so that a large chart uses all threads. Empirical.
const BAND: u32 = 32;
/// A texel whose samples sum to less is black: in sRGB this is a third of an 8-bit step.
const BLACK: f32 = 1e-4;

/// The side of the tiles of [`Pass::SparseTrial`], and how many there are for each that is painted.
pub(super) const TILE: u32 = 16;
const TILES_PER_PAINTED: u32 = 4;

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
    pub(super) fn size(&self) -> UVec2 {
        self.span + (2.0 * self.margin) as u32
    }

    /// A texel's sides in scene units, before the chart is oriented.
    pub(super) fn texel(&self, chart: &Chart) -> Vec2 {
        chart.size / self.stretch / self.orientation.size(self.span).as_vec2()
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

/// What a chart is painted for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Pass {
    /// To be measured. Only the map tells what is buried, and that is left as holes.
    Trial,
    /// A trial of the tiles along some diagonals, which meet every row and every column.
    SparseTrial,
    /// For the atlas. A sample is buried under whatever lies so near above it, too.
    Final { buried_within: f32 },
}

impl Pass {
    fn paints(self, texel: UVec2) -> bool {
        self != Self::SparseTrial || (texel / TILE).element_sum().is_multiple_of(TILES_PER_PAINTED)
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
    /// Samples of a texel at the edge of a shadow: a power of two up to 16.
    pub edge_samples: u32,
    pub pass: Pass,
    pub is_cutout: bool,
}

/// A triangle in texture space.
pub(super) struct UvTriangle {
    pub face: FaceId,
    /// The corners, in texels.
    pub corners: [Vec2; 3],
    /// The steps in barycentrics from one sample to the next, along x and y.
    steps: [Vec2; 2],
}

/// One of the sample points of a texel.
#[derive(Clone, Copy)]
struct SamplePoint {
    texel: UVec2,
    /// Its number within the texel, and how many there are.
    index: u32,
    count: u32,
    bary: Vec2,
}

impl ChartPainter<'_> {
    /// Paints the chart. Buried samples take the light of their neighbours, or in a trial are left
    /// out. If there are no others, they keep their own.
    pub(super) fn paint_colors(&self) -> (TexelGrid, TexelCounts) {
        let size = self.viewport.size();
        let triangles: Vec<_> = self.chart.triangles.iter().map(|&t| self.set_up(t)).collect();
        let mut texels = vec![TexelSamples::default(); size.element_product() as usize];
        self.rasterize(&triangles, &mut texels, self.samples, &|cursor, point, _| {
            let shadows = self.shadow_sampling(point, None);
            Some(self.sample(cursor, point.bary, shadows))
        });
        if self.shader.bakes_lamps {
            self.repaint_shadow_edges(&triangles, &mut texels);
        }
        let count = |holds: fn(&&TexelSamples) -> bool| texels.iter().filter(holds).count() as u64;
        let counts = TexelCounts {
            painted: count(|texel| texel.count > 0),
            lit: count(|texel| texel.count > 0 && texel.mean().truncate().max_element() > BLACK),
            clipped: count(|texel| texel.is_clipped),
            buried: count(|texel| texel.count > 0 && !texel.is_open),
        };
        let mut keeps_buried = counts.buried == counts.painted;
        if !keeps_buried
            && matches!(self.pass, Pass::Final { .. })
            && texels.iter().any(|texel| texel.count > 0 && !texel.is_all_open())
        {
            self.relight_buried(&triangles, &mut texels);
            keeps_buried = true;
        }
        let color = |texel: &TexelSamples| match texel.count > 0 && (texel.is_open || keeps_buried)
        {
            true => self.encoding.encode(texel.mean()),
            false => HOLE,
        };
        (TexelGrid { size, texels: texels.iter().map(color).collect() }, counts)
    }

    /// Paints the texels around the edges of shadows again, with more samples, and with more shadow
    /// rays in a penumbra. So far each sample has sent one ray to each lamp.
    fn repaint_shadow_edges(&self, triangles: &[UvTriangle], texels: &mut [TexelSamples]) {
        let width = self.viewport.size().x;
        let around = lamps_around(texels, width as usize);
        if !around.iter().any(|lamps| lamps.has_edge()) {
            return;
        }
        let at_edges = texels.iter_mut().zip(&around).filter(|(_, lamps)| lamps.has_edge());
        at_edges.for_each(|(texel, _)| *texel = TexelSamples::default());
        self.rasterize(triangles, texels, self.edge_samples, &|cursor, point, _| {
            let lamps = around[(point.texel.y * width + point.texel.x) as usize];
            let shadows = || self.shadow_sampling(point, Some(lamps));
            lamps.has_edge().then(|| self.sample(cursor, point.bary, shadows()))
        });
    }

    /// How a sample point finds its shadows, if there are lamps.
    fn shadow_sampling(
        &self,
        point: SamplePoint,
        around: Option<LampMask>,
    ) -> Option<ShadowSampling> {
        self.shader.bakes_lamps.then(|| {
            let (tile, place) = z_order(point.texel);
            let stream = u64::from(self.chart.triangles[0]) << 16 | u64::from(tile);
            ShadowSampling {
                sampler: self.shader.world.sampler(Purpose::Shadow, stream, 0),
                rank: place * point.count + point.index,
                around,
                // A texel of the atlas gets twice the rays of a single point, and one of a trial half.
                rays: self.shader.shadow_rays / (self.edge_samples / 2).max(2),
            }
        })
    }

    /// Paints the texels with buried samples again, with their own material under the light of the
    /// open surface around them.
    fn relight_buried(&self, triangles: &[UvTriangle], texels: &mut [TexelSamples]) {
        let mean = |texel: &TexelSamples| (texel.irradiance / f32::from(texel.count)).extend(1.0);
        let all_open = texels.iter().map(|t| if t.is_all_open() { mean(t) } else { HOLE });
        let mut light = TexelGrid { size: self.viewport.size(), texels: all_open.collect() };
        // One open sample in a hairline shadow must not stand for a whole texel, or a rug gets a
        // dotted outline.
        let partly = texels.iter().enumerate().filter(|(_, t)| t.is_open && t.displaced > 0);
        let partly = Vec::from_iter(partly.map(|(index, texel)| {
            let share =
                f32::from(texel.count) / (f32::from(texel.count) + f32::from(texel.displaced));
            (
                index,
                light
                    .mean_around(index)
                    .map_or(mean(texel), |around| around.lerp(mean(texel), share)),
            )
        }));
        partly.into_iter().for_each(|(index, mixed)| light.texels[index] = mixed);
        light.dilate();
        texels.iter_mut().filter(|t| !t.is_all_open()).for_each(|t| *t = TexelSamples::default());
        self.rasterize(
            triangles,
            texels,
            self.samples,
            &|cursor, SamplePoint { texel, bary, .. }, own| {
                (!own.is_open).then(|| {
                    let irradiance = light.texels[light.index(texel)].truncate();
                    self.single(&self.shader.under(cursor, bary, irradiance), false)
                })
            },
        );
    }

    pub(super) fn set_up(&self, triangle: u32) -> UvTriangle {
        /// The longest texture footprint, in texels: a sliver's would blur all away. Empirical.
        const MAX_FOOTPRINT: f32 = 8.0;
        let positions @ [p, q, r] = self.shader.world.welded.corners(triangle as usize);
        let corners @ [a, b, c] = positions.map(|point| self.viewport.project(self.chart, point));
        let bary_steps =
            Mat2::from_cols(b - a, c - a).inverse_or_zero() * (self.samples as f32).sqrt().recip();
        let longest = MAX_FOOTPRINT * self.viewport.texel(self.chart).max_element();
        let steps = [bary_steps.x_axis, bary_steps.y_axis].map(|bary| {
            let step = bary * (longest / ((q - p) * bary.x + (r - p) * bary.y).length()).min(1.0);
            if step.is_finite() { step } else { Vec2::ZERO }
        });
        UvTriangle { face: FaceId::new(triangle, self.back), corners, steps }
    }

    /// Adds to each texel what `sample` returns at its `count` sample points. That also gets the
    /// texel's samples so far.
    fn rasterize(
        &self,
        triangles: &[UvTriangle],
        texels: &mut [TexelSamples],
        count: u32,
        sample: &(impl Fn(&mut FaceCursor, SamplePoint, &TexelSamples) -> Option<TexelSamples> + Sync),
    ) {
        let size = self.viewport.size();
        texels.par_chunks_mut((BAND * size.x) as usize).enumerate().for_each(|(band, texels)| {
            let rows = band as u32 * BAND..((band as u32 + 1) * BAND).min(size.y);
            let is_near = |triangle: &&UvTriangle| {
                triangle.corners.iter().any(|p| p.y >= rows.start as f32)
                    && triangle.corners.iter().any(|p| p.y <= rows.end as f32)
            };
            for triangle in triangles.iter().filter(is_near) {
                let mut cursor = self.shader.cursor(triangle.face, triangle.steps);
                for index in 0..count {
                    let offset = sample_offset(index, count);
                    rasterize(triangle.corners, offset, rows.clone(), |texel, bary| {
                        let own = &mut texels[((texel.y - rows.start) * size.x + texel.x) as usize];
                        let point = SamplePoint { texel, index, count, bary };
                        if self.pass.paints(texel)
                            && let Some(sample) = sample(&mut cursor, point, own)
                        {
                            own.add(sample);
                        }
                    });
                }
            }
        });

        // A sliver may have slipped between all the samples. Next to a painted texel it is the rim
        // of a wider surface, as a bevel is, and must not colour a whole texel.
        let index = |texel: UVec2| (texel.y * size.x + texel.x) as usize;
        let is_lonely = |texel: UVec2| {
            let (low, high) = (texel.saturating_sub(UVec2::ONE), (texel + 1).min(size - 1));
            let mut around =
                (low.y..=high.y).flat_map(|y| (low.x..=high.x).map(move |x| UVec2::new(x, y)));
            texels[index(texel)].count == 0 && around.all(|other| texels[index(other)].count == 0)
        };
        let points = triangles.iter().flat_map(|triangle| {
            along_sliver(triangle.corners)
                .map(move |(point, bary)| (triangle, bary, point.as_uvec2().min(size - 1)))
        });
        let missed: Vec<_> =
            points.filter(|point| self.pass.paints(point.2) && is_lonely(point.2)).collect();
        for (triangle, bary, texel) in missed {
            let own = &mut texels[index(texel)];
            let point = SamplePoint { texel, index: own.count.into(), count, bary };
            let cursor = &mut self.shader.cursor(triangle.face, triangle.steps);
            if point.index < count
                && let Some(sample) = sample(cursor, point, own)
            {
                own.add(sample);
            }
        }
    }

    fn sample(
        &self,
        cursor: &mut FaceCursor,
        bary: Vec2,
        shadows: Option<ShadowSampling>,
    ) -> TexelSamples {
        let at = cursor.point(self.shader.world, bary);
        let [u, v] = bary.to_array().map(|weight| u64::from(weight.to_bits()));
        let stream = (at.face.index() as u64) << 32 ^ u << 24 ^ v;
        let shaded = self.shader.shade(cursor, at.bary, stream, shadows);
        let is_buried = shaded.is_buried
            || matches!(self.pass, Pass::Final { buried_within }
                if self.shader.is_covered(at, &shaded, buried_within));
        self.single(&shaded, !is_buried)
    }

    fn single(&self, shaded: &ShadedPoint, is_open: bool) -> TexelSamples {
        let value = self.encoding.value(shaded);
        TexelSamples {
            sum: value.with_w(1.0) * (value.w + MIN_WEIGHT),
            irradiance: shaded.irradiance,
            count: 1,
            displaced: 0,
            is_open,
            is_clipped: value.truncate().max_element() >= 1.0
                && self.shader.world.tone.apply_to_grey(shaded.reflected.max_element()) > 1.0,
            lamps: shaded.lamps,
        }
    }

    /// The code at a point of a border; `None` where it is buried, or a hole whose colour means nothing.
    pub(super) fn border_code(&self, triangle: &UvTriangle, bary: Vec2) -> Option<Vec4> {
        // Textures are filtered over a whole texel: the fit could not follow anything sharper.
        let steps = triangle.steps.map(|step| step * (self.samples as f32).sqrt());
        let sample = self.sample(&mut self.shader.cursor(triangle.face, steps), bary, None);
        (sample.is_open && sample.sum.w > 2.0 * MIN_WEIGHT)
            .then(|| self.encoding.encode(sample.mean()))
    }
}
