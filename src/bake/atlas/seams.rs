//! The true colours along a chart's border. They are the same from both sides of a seam, so each
//! side is fitted to them and needs nothing of the other's atlas.

use super::paint::{ChartPainter, UvTriangle};
use super::texels::SeamSample;
use crate::bake::prepare::{CORNERS, NONE};

impl ChartPainter<'_> {
    pub(super) fn seam_samples(&self) -> Vec<SeamSample> {
        /// The Nyquist rate for detail one texel long.
        const SAMPLES_PER_TEXEL: f32 = 2.0;
        let mut samples = Vec::new();
        for &(triangle, edge) in &self.chart.border {
            let (triangle, edge) = (self.set_up(triangle), usize::from(edge));
            if !self.is_smooth_across(&triangle, edge) {
                continue;
            }
            let next = (edge + 1) % 3;
            let (from, to) = (triangle.corners[edge], triangle.corners[next]);
            let count = (from.distance(to) * SAMPLES_PER_TEXEL).ceil();
            for along in (0..count as u32).map(|index| (index as f32 + 0.5) / count) {
                let code = self.border_code(&triangle, CORNERS[edge].lerp(CORNERS[next], along));
                samples.extend(code.map(|color| SeamSample { point: from.lerp(to, along), color }));
            }
        }
        samples
    }

    /// Whether the surface turns slowly enough at an edge for texels to follow. A hard edge does not,
    /// nor does a bevel that is narrower than a texel: fitting would spread its colour over one.
    fn is_smooth_across(&self, triangle: &UvTriangle, edge: usize) -> bool {
        /// The most that the normal may turn in a texel, in radians. Empirical.
        const MAX_TURN: f32 = 0.5;
        /// Less turn within the triangle is rounding, or too little to see. Empirical.
        const FLAT: f32 = 0.02;
        let (world, own) = (self.shader.world, triangle.face.triangle());
        let (welded, twin) = (world.welded, world.welded.twins[own][edge]);
        if twin != NONE && welded.is_hard_edge(own, twin as usize) {
            return false;
        }
        let (mut corners, mut normals) = (triangle.corners, world.prepared.corner_normals(own));
        corners.rotate_left(edge);
        normals.rotate_left(edge);
        let (along, inwards) = (corners[1] - corners[0], corners[2] - corners[0]);
        let height = along.perp_dot(inwards).abs() / along.length();
        let foot = normals[0].lerp(normals[1], along.dot(inwards) / along.length_squared());
        let mut turn = foot.distance(normals[2]);
        // A flat-shaded surface turns at its edges alone.
        if twin != NONE && normals[0] == normals[2] && normals[1] == normals[2] {
            turn = welded.normals[own].distance(welded.normals[twin as usize]);
        }
        turn <= (MAX_TURN * height).max(FLAT)
    }
}
