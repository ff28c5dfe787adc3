//! The state that the stages of making atlases share.

use super::encoding::TexelEncoding;
use super::paint::{ChartPainter, ChartViewport};
use crate::bake::irradiance::TexelShader;
use crate::bake::prepare::{ChartSide, Plan};
use crate::geometry::Mesh;
use crate::geometry::simplify::surviving_triangles;
use crate::scene::Alpha;
use crate::support::error::Result;

pub(super) struct AtlasBuilder<'a> {
    pub plan: &'a Plan<'a>,
    shader: &'a TexelShader<'a>,
    /// Each chart's exported triangles, over the welded mesh's vertices.
    pub simplified: Vec<Vec<[u32; 3]>>,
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
        Ok(Self { plan, shader, simplified: simplified_charts(plan)?, alphas })
    }

    pub(super) fn painter(&self, side: &ChartSide, viewport: ChartViewport) -> ChartPainter<'a> {
        let (shader, chart, back) = (self.shader, self.plan.chart(side), side.back);
        let samples = self.plan.samples_per_texel();
        let material = self.plan.world.prepared.material(chart.triangles[0] as usize);
        let encoding = match self.plan.options.lightmap {
            true => TexelEncoding::lightmap(material, self.plan.world.scene.options()),
            false => TexelEncoding::Color(self.plan.world.tone),
        };
        ChartPainter { shader, encoding, chart, back, viewport, samples, tests_cover: true }
    }

    /// The alpha mode of a chart side, by its index among the exported ones.
    pub(super) fn alpha(&self, side: usize) -> Alpha {
        let triangle = self.plan.chart(&self.plan.exported[side]).triangles[0] as usize;
        self.alphas[self.plan.world.welded.materials[triangle] as usize]
    }
}

/// Simplifies the mesh within each chart. A chart's texture coordinates are linear in position, so
/// they stay right on any mesh over the same vertices.
fn simplified_charts(plan: &Plan) -> Result<Vec<Vec<[u32; 3]>>> {
    let (welded, charts) = (plan.world.welded, &plan.charts.list);
    let own = charts.iter().map(|c| c.triangles.iter().map(|&t| welded.triangles[t as usize]));
    if plan.scale.mesh_error == 0.0 {
        return Ok(own.map(Iterator::collect).collect());
    }
    let numbered = own.zip(0..).flat_map(|(own, chart)| own.map(move |corners| (corners, chart)));
    let (triangles, groups): (Vec<_>, Vec<u32>) = numbered.unzip();
    let mesh = Mesh::new(welded.positions.clone(), triangles);
    let mut simplified = vec![Vec::new(); charts.len()];
    for (source, corners) in surviving_triangles(&mesh, &groups, plan.scale.mesh_error)? {
        simplified[groups[source as usize] as usize].push(corners);
    }
    Ok(simplified)
}
