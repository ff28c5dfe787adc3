//! One atlas from its layout: the images, and the meshes that show them.

use std::collections::HashMap;

use glam::{UVec2, Vec2, Vec3, Vec4};
use rayon::prelude::*;

use super::builder::AtlasBuilder;
use super::layout::{AtlasLayout, PackedChart};
use super::paint::{ChartViewport, TexelCounts};
use super::texels::{HOLE, TexelGrid, is_known};
use crate::bake::prepare::{AtlasFormat, FaceId, Sidedness};
use crate::formats::export::{ALPHA_CUTOFF, ExportImage, encode_exr};
use crate::frame::Picture;
use crate::geometry::Mesh;
use crate::scene::Alpha;
use crate::shard::{ShardSet, SparseImage};
use crate::support::error::Result;
use crate::support::progress::Stage;

/// An image of an atlas, with the one-sided and the two-sided mesh that show it.
///
/// Viewers blend everything whose image has alpha, and deep mip levels would eat holes into opaque
/// neighbours. So the opaque, the cut-out and the blended charts of an atlas get an image each.
pub(crate) struct AtlasImage {
    pub image: ExportImage,
    pub meshes: [Mesh; 2],
    pub counts: TexelCounts,
    /// The faces that a lightmap lights; none for a colour atlas.
    pub faces: Vec<MappedFace>,
}

/// A face of the welded mesh, with its corners' UVs in an atlas.
pub(crate) struct MappedFace {
    pub face: FaceId,
    pub sidedness: Sidedness,
    pub uvs: [Vec2; 3],
}

impl PackedChart {
    pub(super) fn viewport(&self, format: AtlasFormat) -> ChartViewport {
        let orientation = self.placement.orientation;
        let span = orientation.size(self.mask.span()) * format.cell();
        let margin = format.cell() as f32 * (0.5 + self.mask.padding as f32);
        ChartViewport { span, stretch: self.stretch, margin, orientation }
    }

    /// Copies the cells that the chart owns from its own texels into the atlas.
    fn blit(&self, own: &TexelGrid, cell: u32, atlas: &mut TexelGrid) {
        for run in self.mask.runs(self.placement.orientation) {
            let length = ((run.end - run.start) * cell) as usize;
            for row in run.row * cell..(run.row + 1) * cell {
                let start = UVec2::new(run.start * cell, row);
                let to = atlas.index(start + self.placement.corner * cell);
                atlas.texels[to..][..length]
                    .copy_from_slice(&own.texels[own.index(start)..][..length]);
            }
        }
    }
}

impl AtlasBuilder<'_> {
    /// An atlas's images. A shard gives `own`, which says whether it paints each chart side. It gets a
    /// [`SparseImage`] of those in place of each file.
    pub(super) fn assemble(
        &self,
        &AtlasLayout { format, ref charts, .. }: &AtlasLayout,
        own: Option<&[bool]>,
        stage: &Stage,
    ) -> Result<Vec<AtlasImage>> {
        let image = |(charts, alpha): (Vec<&PackedChart>, Alpha)| {
            let mut painted = charts.clone();
            painted.retain(|chart| own.is_none_or(|own| own[chart.side]));
            stage.advance(charts.len() - painted.len());
            let (mut bytes, mut counts) = Default::default();
            let is_lightmap = self.plan.options.lightmap;
            if !painted.is_empty() {
                let atlas;
                (atlas, counts) = self.paint(&painted, format, stage);
                bytes = match (is_lightmap, own) {
                    (false, None) => dilated_png(atlas),
                    (false, Some(_)) => sparse(&atlas, to_bytes),
                    (true, None) => dilated_exr(atlas),
                    (true, Some(_)) => sparse(&atlas, to_float_bytes),
                }?;
            }
            let faces = if is_lightmap { self.faces(&charts, format) } else { Vec::new() };
            let meshes = [Sidedness::OneSided, Sidedness::TwoSided]
                .map(|sidedness| self.mesh(&charts, format, sidedness));
            Ok(AtlasImage { image: ExportImage { bytes, alpha }, meshes, counts, faces })
        };
        let kinds = [Alpha::Opaque, Alpha::Cutout(ALPHA_CUTOFF), Alpha::Blend].map(|alpha| {
            (Vec::from_iter(charts.iter().filter(|chart| self.alpha(chart.side) == alpha)), alpha)
        });
        kinds.into_iter().filter(|(charts, _)| !charts.is_empty()).map(image).collect()
    }

    /// An atlas with holes wherever none of `charts` lies. A lightmap is linear, since each of its
    /// charts has codes of its own.
    fn paint(
        &self,
        charts: &[&PackedChart],
        format: AtlasFormat,
        stage: &Stage,
    ) -> (TexelGrid, TexelCounts) {
        /// Charts differ widely in cost, so a thread takes few at a time. Empirical.
        const CHARTS_AT_ONCE: usize = 8;
        let atlas = std::sync::Mutex::new(TexelGrid::empty(UVec2::splat(format.size)));
        let paint = |chart: &&PackedChart| {
            let (side, alpha) = (&self.plan.exported[chart.side], self.alpha(chart.side));
            let painter = self.painter(side, chart.viewport(format));
            let (mut grid, counts) = painter.paint();
            grid.stitch_seams(&painter.seam_samples(), painter.encoding.max_code());
            for texel in &mut grid.texels {
                assert!(is_known(*texel));
                texel.w = match alpha {
                    Alpha::Opaque => 1.0,
                    Alpha::Cutout(threshold) => f32::from(texel.w >= threshold),
                    Alpha::Blend => texel.w,
                };
                if self.plan.options.lightmap {
                    *texel = painter.encoding.decode(*texel).map(to_half_precision).extend(1.0);
                }
            }
            chart.blit(&grid, format.cell(), &mut atlas.lock().expect("copying does not panic"));
            stage.advance(1);
            counts
        };
        let counts = charts.par_iter().with_max_len(CHARTS_AT_ONCE).map(paint).sum();
        (atlas.into_inner().expect("copying does not panic"), counts)
    }

    /// The exported triangles of those `charts` that have a sidedness, with their atlas UVs.
    fn mesh(&self, charts: &[&PackedChart], format: AtlasFormat, sidedness: Sidedness) -> Mesh {
        let (plan, mut mesh) = (self.plan, Mesh::default());
        for chart in charts.iter().filter(|c| plan.exported[c.side].sidedness == sidedness) {
            let side = &plan.exported[chart.side];
            let mut add_vertex = |source: u32| {
                let position = plan.world.welded.positions[source as usize];
                mesh.positions.push(position + plan.world.prepared.origin);
                mesh.uvs.push(self.uv(chart, format, position));
                mesh.positions.len() as u32 - 1
            };
            let mut vertices = HashMap::new();
            let mut vertex = |source| *vertices.entry(source).or_insert_with(|| add_vertex(source));
            for &[a, b, c] in &self.simplified[side.chart] {
                mesh.triangles.push(if side.back { [a, c, b] } else { [a, b, c] }.map(&mut vertex));
            }
        }
        mesh
    }

    /// Every face of `charts`, with its atlas UVs.
    fn faces(&self, charts: &[&PackedChart], format: AtlasFormat) -> Vec<MappedFace> {
        let mut faces = Vec::new();
        for chart in charts {
            let side = &self.plan.exported[chart.side];
            faces.extend(self.plan.chart(side).triangles.iter().map(|&triangle| {
                MappedFace {
                    face: FaceId::new(triangle, side.back),
                    sidedness: side.sidedness,
                    uvs: self
                        .plan
                        .world
                        .welded
                        .corners(triangle as usize)
                        .map(|p| self.uv(chart, format, p)),
                }
            }));
        }
        faces
    }

    /// The atlas UV of a point of a chart.
    fn uv(&self, packed: &PackedChart, format: AtlasFormat, position: Vec3) -> Vec2 {
        let corner = (packed.placement.corner * format.cell()).as_vec2();
        let chart = self.plan.chart(&self.plan.exported[packed.side]);
        let Vec2 { x: u, y: v } =
            (corner + packed.viewport(format).project(chart, position)) / format.size as f32;
        Vec2::new(u, 1.0 - v)
    }
}

/// A shard's record of the texels that it painted.
fn sparse<const BYTES: usize>(
    atlas: &TexelGrid,
    bytes: fn(Vec4) -> [u8; BYTES],
) -> Result<Vec<u8>> {
    SparseImage::new(atlas.texels.iter().map(|&texel| is_known(texel).then(|| bytes(texel))))
        .encode()
}

/// The PNG file of a painted atlas. It follows from the texels' bytes, which shards keep.
fn dilated_png(mut atlas: TexelGrid) -> Result<Vec<u8>> {
    let known = atlas.texels.iter_mut().filter(|texel| is_known(**texel));
    known.for_each(|texel| *texel = from_bytes(to_bytes(*texel)));
    // Mip levels past the stated depth are better off with a neighbour's colour than with black.
    atlas.dilate();
    let pixels = atlas.texels.iter().copied().map(to_bytes).collect();
    Picture::new(atlas.size.x, atlas.size.y, pixels)?.to_png()
}

/// The OpenEXR file of a painted lightmap.
fn dilated_exr(mut atlas: TexelGrid) -> Result<Vec<u8>> {
    atlas.dilate();
    encode_exr(atlas.size.x, &Vec::from_iter(atlas.texels.into_iter().map(Vec4::truncate)))
}

/// The file of an atlas, from the texels that all shards hold in a record.
pub(crate) fn joined_file(
    set: &ShardSet,
    record: usize,
    size: u32,
    is_lightmap: bool,
) -> Result<Vec<u8>> {
    fn joined<const BYTES: usize>(
        set: &ShardSet,
        record: usize,
        size: u32,
        texel: fn([u8; BYTES]) -> Vec4,
    ) -> Result<TexelGrid> {
        let texels = set.overlay(record, (size * size) as usize)?;
        let texels = texels.into_iter().map(|bytes| bytes.map_or(HOLE, texel)).collect();
        Ok(TexelGrid { size: UVec2::splat(size), texels })
    }
    match is_lightmap {
        true => dilated_exr(joined(set, record, size, from_float_bytes)?),
        false => dilated_png(joined(set, record, size, from_bytes)?),
    }
}

/// The nearest float with the ten bits of mantissa of a half float. More would only be noise, which
/// shards could not compress.
fn to_half_precision(value: f32) -> f32 {
    const DROPPED: u32 = 13;
    f32::from_bits((value.min(1e30).to_bits() + (1 << (DROPPED - 1))) >> DROPPED << DROPPED)
}

fn to_float_bytes(texel: Vec4) -> [u8; 12] {
    bytemuck::cast(texel.truncate().to_array().map(f32::to_le_bytes))
}

fn from_float_bytes(bytes: [u8; 12]) -> Vec4 {
    Vec3::from(bytemuck::cast::<_, [[u8; 4]; 3]>(bytes).map(f32::from_le_bytes)).extend(1.0)
}

fn to_bytes(texel: Vec4) -> [u8; 4] {
    (texel * 255.0 + 0.5).to_array().map(|channel| channel as u8)
}

fn from_bytes(bytes: [u8; 4]) -> Vec4 {
    Vec4::from(bytes.map(f32::from)) / 255.0
}
