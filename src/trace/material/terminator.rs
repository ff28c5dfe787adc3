//! Rays that graze a smooth mesh, and pass the facets that its curved surface would not put there.
//!
//! Where a ray enters a facet although the shading normal there says that it is leaving, it only
//! cuts a corner off the mesh. It is resumed where it comes out. Its line does not move, so the
//! shadows of other surfaces stay where they are, and whatever else it meets still stops it.

use glam::{Vec2, Vec3};

use super::surface::smooth_normal;
use super::{Bsdf, BsdfSample, ScatterEvent, SurfaceHit};
use crate::trace::{Hit, Ray, Tracer};

/// The most corners that one ray may cut.
const MAX_CORNERS: usize = 3;
/// A corner counts if it begins within so many of the facet's longest edges.
const REACH: f32 = 2.0;
/// A ray resumes this much farther than its exit, and so past all triangles of an edge there.
const PAST_EXIT: f32 = 1.0 + 1.0 / 8192.0;

impl SurfaceHit<'_> {
    /// Whether the mesh's own facets may be in the way of light that the curved surface receives.
    #[inline(always)]
    pub(crate) fn is_grazed_by(&self, direction: Vec3) -> bool {
        let height = direction.dot(self.geometric);
        self.facet.band > 0.0
            && height * height < self.facet.band * direction.length_squared()
            && direction.dot(self.normal()) > 0.0
    }
}

impl Tracer<'_> {
    /// A ray that [grazes](SurfaceHit::is_grazed_by) a surface, from above it, without the corners
    /// that it cuts. `None` if it goes under the surface for good.
    #[inline(never)]
    pub(crate) fn past_facets(&self, from: &SurfaceHit, mut ray: Ray) -> Option<Ray> {
        let [a, b, c] = self.accel.corners(from.facet.object, from.facet.triangle);
        let longest = a.distance(b).max(b.distance(c)).max(c.distance(a));
        let far = ray.far.min(REACH * longest / ray.direction.length());
        for corner in 0..MAX_CORNERS {
            let nearby = (ray.near < far).then(|| self.closest_hit(&Ray { far, ..ray }));
            let Some(entry) = nearby.flatten() else { break };
            match self.exit_after(from, &ray, &entry) {
                Some(exit) => ray.near = exit * PAST_EXIT,
                None if corner == 0 && ray.direction.dot(from.geometric) <= 0.0 => return None,
                None => break,
            }
        }
        Some(ray)
    }

    /// The distance at which a ray comes out of the corner that it cuts, if `entry` begins one.
    fn exit_after(&self, from: &SurfaceHit, ray: &Ray, entry: &Hit) -> Option<f32> {
        /// The cosine of the sharpest corner, that of a prism with four sides, less some rounding.
        const SHARPEST: f32 = -0.05;
        let side = if entry.is_front(ray) { 1.0 } else { -1.0 };
        let up = entry.normal * side;
        // The shading normal on the outside of the corner, and whether its facet is curved.
        let shading = |hit: &Hit| {
            let object = &self.scene.objects()[hit.object as usize];
            let (normal, band) = smooth_normal(object, hit, hit.normal * side, None);
            (normal.dot(ray.direction) > 0.0, band > 0.0)
        };
        let is_own = |hit: &Hit| hit.object == from.facet.object;
        if !is_own(entry) || up.dot(from.geometric) <= 0.0 || shading(entry) != (true, true) {
            return None;
        }
        let rest = Ray { near: entry.distance, ..*ray };
        // A ray through an edge enters both of its triangles.
        let is_second_entry = |hit: &Hit| is_own(hit) && hit.is_front(ray) == entry.is_front(ray);
        let exit = self.accel.crossings(&rest).hits().find(|hit| !is_second_entry(hit))?;
        // One smooth surface may be several objects, one for each material.
        let is_same_surface =
            is_own(&exit) || self.accel.quadric(exit.object).is_none() && shading(&exit).1;
        let leaves =
            exit.is_front(ray) != entry.is_front(ray) && (exit.normal * side).dot(up) > SHARPEST;
        if !(is_same_surface && leaves) {
            return None;
        }
        // Under a real hill, the slope above the first part of the way is turned from the light.
        let chord = exit.distance - entry.distance;
        let inside = ray.origin + ray.direction * (entry.distance + chord / 3.0);
        let above =
            self.closest_hit(&Ray { far: chord * ray.direction.length(), ..Ray::new(inside, up) });
        above.is_none_or(|hit| !is_own(&hit) || shading(&hit).0).then_some(exit.distance)
    }

    /// The BSDF's sample for `u` and its ray, if the facet's horizon alone has rejected it.
    #[inline(never)]
    pub(crate) fn sample_under_facet(
        &self,
        surface: &SurfaceHit,
        bsdf: &Bsdf,
        u: Vec2,
    ) -> Option<(BsdfSample, Ray)> {
        let sample = SurfaceHit { geometric: surface.normal(), ..*surface }.sample_bsdf(bsdf, u)?;
        if !matches!(sample.event, ScatterEvent::Rough(_))
            || !surface.is_grazed_by(sample.direction)
        {
            return None;
        }
        Some((sample, self.past_facets(surface, Ray::new(surface.ray_origin(), sample.direction))?))
    }

    /// A ray from above a surface, [past the facets](Self::past_facets) if it grazes them.
    #[inline(always)]
    pub(crate) fn leaving(&self, from: &SurfaceHit, ray: Ray) -> Ray {
        if from.is_grazed_by(ray.direction)
            && (ray.origin - from.position).dot(from.geometric) >= 0.0
        {
            self.past_facets(from, ray).unwrap_or(ray)
        } else {
            ray
        }
    }
}
