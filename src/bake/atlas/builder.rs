//! The state that the stages of making atlases share.

use super::encoding::TexelEncoding;
use super::paint::{ChartPainter, ChartViewport, Pass};
use crate::bake::irradiance::TexelShader;
use crate::bake::prepare::{ChartSide, Plan};
use crate::geometry::Mesh;
use crate::geometry::simplify::surviving_triangles;
use crate::scene::Alpha;
use crate::support::error::Result;

type Triangles = Vec<[u32; 3]>;

pub(super) struct AtlasBuilder<'a> {
    pub plan: &'a Plan<'a>,
    pub shader: &'a TexelShader<'a>,
    /// Each chart's exported triangles, over the welded mesh's vertices.
    pub simplified: Vec<Triangles>,
    /// How far those lie from each chart's vertices.
    pub mesh_errors: Vec<f32>,
    /// Whether each exported side is a cut-out whose texels are too coarse for an alpha test.
    pub is_blended: Vec<bool>,
    /// Each material's alpha mode in the export.
    alphas: Vec<Alpha>,
}

impl<'a> AtlasBuilder<'a> {
    pub(super) fn new(plan: &'a Plan<'a>, shader: &'a TexelShader<'a>) -> Result<Self> {
        let mut alphas = plan.world.prepared.export_alphas();
        if plan.options.lightmap {
            // The materials keep their own alpha.
            alphas.fill(Alpha::Opaque);
        }
        let (simplified, mesh_errors) = simplified_charts(plan)?;
        let is_blended = vec![false; plan.exported.len()];
        Ok(Self { plan, shader, simplified, mesh_errors, is_blended, alphas })
    }

    pub(super) fn painter(&self, side: &ChartSide, viewport: ChartViewport) -> ChartPainter<'a> {
        let (shader, chart, back) = (self.shader, self.plan.chart(side), side.back);
        let samples = self.plan.samples_per_texel();
        let material = self.plan.world.prepared.material(chart.triangles[0] as usize);
        let encoding = match self.plan.options.lightmap {
            true => TexelEncoding::lightmap(material, self.plan.world.scene.options()),
            false => TexelEncoding::Color(self.plan.world.tone),
        };
        // What lies nearer than half a texel hides a surface, but compression must not widen that.
        let texel =
            viewport.texel(chart).min_element().min(self.plan.scale.usual_texel / side.zoom);
        let (pass, is_cutout) = (Pass::Final { buried_within: texel / 2.0 }, self.is_cutout(side));
        let edge_samples = self.plan.edge_samples();
        ChartPainter {
            shader,
            encoding,
            chart,
            back,
            viewport,
            samples,
            edge_samples,
            pass,
            is_cutout,
        }
    }

    fn source_alpha(&self, side: &ChartSide) -> Alpha {
        let triangle = self.plan.chart(side).triangles[0] as usize;
        self.alphas[self.plan.world.welded.materials[triangle] as usize]
    }

    pub(super) fn is_cutout(&self, side: &ChartSide) -> bool {
        matches!(self.source_alpha(side), Alpha::Cutout(_))
    }

    /// The alpha mode of a chart side, by its index among the exported ones.
    pub(super) fn alpha(&self, side: usize) -> Alpha {
        if self.is_blended[side] {
            Alpha::Blend
        } else {
            self.source_alpha(&self.plan.exported[side])
        }
    }
}

/// Simplifies the mesh within each chart. A chart's texture coordinates are linear in position, so
/// they stay right on any mesh over the same vertices. Returns the triangles and the errors.
fn simplified_charts(plan: &Plan) -> Result<(Vec<Triangles>, Vec<f32>)> {
    let (welded, charts) = (plan.world.welded, &plan.charts.list);
    let own = charts.iter().map(|c| c.triangles.iter().map(|&t| welded.triangles[t as usize]));
    if plan.scale.mesh_error == 0.0 {
        return Ok((own.map(Iterator::collect).collect(), vec![0.0; charts.len()]));
    }
    let numbered = own.zip(0..).flat_map(|(own, chart)| own.map(move |corners| (corners, chart)));
    let (triangles, groups): (Vec<_>, Vec<u32>) = numbered.unzip();
    let mesh = Mesh::new(welded.positions.clone(), triangles);
    let mut simplified = vec![Vec::new(); charts.len()];
    let survivors = surviving_triangles(&mesh, &groups, &plan.mesh_errors())?;
    for (source, corners) in survivors.triangles {
        simplified[groups[source as usize] as usize].push(corners);
    }
    Ok((simplified, survivors.errors))
}
