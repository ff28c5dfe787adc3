//! Fog in the rasterizers.
//!
//! Fog thickens with the distance to the eye, D = S·√(1 + r²), where S is the depth and r is the
//! pixel's distance from the view axis over the focal length. A table by 1/S and r saves the
//! root and the exponential.

use super::interpolate::{PixelHits, differences};
use crate::math::functions::exp;
use crate::math::simd::outlined;
use crate::math::{Real, V3};
use crate::raster::classic::{LookupTable, OctaveAxis};
use crate::scene::options::FogMethod;
use crate::scene::{Fog, FogDensity, View};

/// The classic table has 6 bits of inverse depth and 4 of radius, and ends at three fog distances.
const CLASSIC_ROWS: usize = 64;
const CLASSIC_COLUMNS: usize = 16;
const CLASSIC_INV_DEPTH: [f32; 2] = [1.0 / 3.0, 8.0];

/// The scene's fog with the way that it is evaluated.
pub(crate) struct FogShader {
    pub params: Fog,
    method: FogEvaluator,
}

/// `distance` is the fog distance. The table's axes are 1 + r, and the fog distance over S.
enum FogEvaluator {
    Exact,
    Vertex,
    Table { table: LookupTable, distance: f32 },
    Classic { distance: f32 },
}

impl FogShader {
    pub(crate) fn new(fog: Fog, method: FogMethod) -> Option<Self> {
        let method = match (method, fog.density) {
            (FogMethod::Off, _) => return None,
            (FogMethod::Vertex, _) => FogEvaluator::Vertex,
            // A table would round the corners of fog that ends.
            (FogMethod::Exact, _)
            | (_, FogDensity::Linear { .. } | FogDensity::VrmlExponential { .. }) => {
                FogEvaluator::Exact
            }
            (FogMethod::Classic, FogDensity::Exponential { distance }) => {
                FogEvaluator::Classic { distance }
            }
            (FogMethod::Table, FogDensity::Exponential { distance }) => {
                let axes = [OctaveAxis::octaves(0, 8), OctaveAxis::octaves(-5, 16)];
                let table = LookupTable::new(axes, |r, inv_depth| exponential(inv_depth, r - 1.0));
                FogEvaluator::Table { table, distance }
            }
        };
        Some(Self { params: fog, method })
    }

    /// Blends a surface's colour towards the fog's.
    #[inline(never)]
    pub(super) fn apply<T: Real>(&self, hits: &PixelHits<T>, color: V3<T>) -> V3<T> {
        let fog = self.params.color;
        outlined!(color.x => V3::splat(color.x, fog).lerp(color, self.transmittance(hits)))
    }

    #[inline(always)]
    pub(crate) fn transmittance<T: Real>(&self, hits: &PixelHits<T>) -> T {
        let (view, across) = (hits.view, hits.direction - hits.view.forward);
        let radius = across.dot(across).sqrt();
        match &self.method {
            FogEvaluator::Exact => {
                self.params.transmittance(hits.depth * hits.direction.dot(hits.direction).sqrt())
            }
            FogEvaluator::Vertex => {
                let mut at_corners = [radius; 3];
                for (value, &corner) in at_corners.iter_mut().zip(&hits.faces.corners()) {
                    *value = self.params.transmittance(distance_to_eye(view, corner));
                }
                hits.barycentrics.value(differences(at_corners))
            }
            FogEvaluator::Table { table, distance } => {
                table.at(radius + 1.0, radius.splat(*distance) / hits.depth)
            }
            FogEvaluator::Classic { distance } => {
                let size = glam::Vec2::new(view.width as f32, view.height as f32);
                let corner = view.principal_point.max(size - view.principal_point);
                let widest = if view.perspective { corner.length() * view.pixel_size } else { 0.0 };
                let inv_depth = radius.splat(*distance) / hits.depth;
                let row = cell_middle(inv_depth, CLASSIC_INV_DEPTH, CLASSIC_ROWS);
                // The cell's value is computed from its middle, which is what the table would hold.
                exponential(row, cell_middle(radius, [0.0, widest], CLASSIC_COLUMNS))
                    .masked(inv_depth.simd_gt(inv_depth.splat(CLASSIC_INV_DEPTH[0])))
            }
        }
    }
}

#[inline(always)]
pub(crate) fn distance_to_eye<T: Real>(view: &View, point: V3<T>) -> T {
    let offset = point - view.eye;
    if view.perspective { offset.dot(offset).sqrt() } else { offset.dot_vec3(view.forward).abs() }
}

/// The classic table: a row for each inverse depth, out to the `widest` radius.
pub(crate) fn classic_fog_table(widest: f32) -> [[f32; CLASSIC_COLUMNS]; CLASSIC_ROWS] {
    let middle = |cell: usize, [low, high]: [f32; 2], cells: usize| {
        low + (cell as f32 + 0.5) * (high - low) / cells as f32
    };
    std::array::from_fn(|row| {
        let inv_depth = middle(row, CLASSIC_INV_DEPTH, CLASSIC_ROWS);
        std::array::from_fn(|r| exponential(inv_depth, middle(r, [0.0, widest], CLASSIC_COLUMNS)))
    })
}

/// The transmittance at an inverse depth (in fog distances) and a radius (in focal lengths).
#[inline(always)]
fn exponential<T: Real>(inv_depth: T, radius: T) -> T {
    exp(-(radius * radius + 1.0).sqrt() / inv_depth)
}

/// The middle of the cell that holds `value`, of equal cells from `low` to `high`.
#[inline(always)]
fn cell_middle<T: Real>(value: T, [low, high]: [f32; 2], cells: usize) -> T {
    let size = (high - low) / cells as f32;
    (((value - low) / size).simd_clamp(0.0, cells as f32 - 1.0).floor() + 0.5) * size + low
}
