//! Planar projected shadows, also known as Blinn's fake shadows: casters flattened onto the ground.

use std::collections::BTreeMap;

use glam::Vec3;

use super::casters::{outward, stencil_clusters};
use crate::geometry::clip::clip_polygon;
use crate::math::{Bounds, Real};
use crate::raster::shade::PixelHits;
use crate::raster::vertex::Clusters;
use crate::scene::Source;

/// The horizontal plane that receives the shadows.
#[derive(Clone, Copy)]
pub(crate) struct Ground {
    height: f32,
    /// A point nearer to the plane than this counts as lying in it.
    thickness: f32,
}

impl Ground {
    /// The horizontal plane below the light that holds the most area. Faces that look down count
    /// half, so that a slab's top wins over its bottom.
    pub(super) fn under(
        triangles: impl Iterator<Item = [Vec3; 3]>,
        source: Source,
        bounds: Bounds,
    ) -> Option<Self> {
        let thickness = bounds.min.abs().max(bounds.max.abs()).max_element() * 2e-6;
        let mut levels = BTreeMap::new();
        for [a, b, c] in triangles {
            if (b.y - a.y).abs().max((c.y - a.y).abs()) <= thickness && outward(source, a).y < 0.0 {
                let upward = (b - a).cross(c - a).y;
                levels.entry((a.y / thickness).round() as i64).or_insert((a.y, 0.0)).1 +=
                    upward.max(-upward / 2.0);
            }
        }
        let (height, _) = levels.into_values().max_by(|a: &(f32, f32), b| a.1.total_cmp(&b.1))?;
        Some(Self { height, thickness: 2.0 * thickness })
    }

    /// Projects whatever lies between the light and the ground onto the ground.
    pub(super) fn flatten(
        self,
        casters: impl Iterator<Item = [Vec3; 3]>,
        source: Source,
    ) -> Box<Clusters> {
        // Points as high as a point light would land at infinity.
        let ceiling = match source {
            Source::Point { position, .. } => self.height + (position.y - self.height) * 0.9999,
            Source::Distant { .. } => f32::MAX,
        };
        let project = |point: Vec3| {
            let ray = outward(source, point);
            (point + ray * ((self.height - point.y) / ray.y)).with_y(self.height)
        };
        let mut corners = Vec::new();
        for triangle in casters {
            let floor = f64::from(self.height + self.thickness);
            let above = clip_polygon(&triangle.map(|p| p.as_dvec3()), |p| p.y - floor);
            let polygon = clip_polygon(&above, |p| f64::from(ceiling) - p.y);
            let fan = (2..polygon.len())
                .map(|i| [0, i - 1, i].map(|corner| project(polygon[corner].as_vec3())));
            corners.extend(fan.filter(|triangle| triangle.iter().all(|p| p.is_finite())).flatten());
        }
        stencil_clusters([corners])
    }

    /// Whether the hit triangles lie in the ground.
    #[inline(always)]
    pub(super) fn contains<T: Real>(self, hits: &PixelHits<T>) -> T::Mask {
        let [a, b, c] = hits.faces.corners();
        let [a, b, c] = [a.y - self.height, b.y - self.height, c.y - self.height];
        let farthest = a.abs().simd_max(b.abs()).simd_max(c.abs());
        farthest.simd_le(farthest.splat(self.thickness))
    }
}
