//! The shadow terminator of smooth meshes. Where light grazes a facet, its shadow is looked up on
//! the curved surface that the vertex normals span (Hanika, "Hacking the Shadow Terminator", 2021).
//! Every other point is tested where it is, so contact shadows stay attached.

use crate::math::simd::outlined;
use crate::math::{Int, Mask, Real, V3};
use crate::raster::shade::PixelHits;
use crate::scene::Source;
use crate::shading::terminator::grazing_band;

/// The sine of the greatest height above a facet's horizon from which light counts as grazing.
const GRAZING: f32 = 0.25;

/// The step from each `active` hit to where its shadow is looked up, and the lanes in which it leads
/// off the facet; `None` if it does in none. `normal` is the facet's, on the side of the eye.
#[inline(always)]
pub(super) fn lift<T: Real>(
    hits: &PixelHits<T>,
    normal: V3<T>,
    to_light: V3<T>,
    active: T::Mask,
) -> Option<(V3<T>, T::Mask)> {
    let (smooth, facing) = (hits.face_forward(hits.normal), normal.dot(to_light));
    let is_low =
        active & facing.simd_lt(facing.splat(GRAZING)) & smooth.dot(to_light).is_positive();
    let grazed = is_low & (smooth - normal).dot(smooth - normal).simd_gt(facing.splat(1e-10));
    if !grazed.any() {
        return None;
    }
    let (step, is_convex) = curved_surface(hits, normal, facing);
    let lifted = grazed & is_convex;
    lifted.any().then_some((step, lifted))
}

/// The step to the curved surface, which fades out as the light rises, and the lanes in which that
/// surface bulges out of the facet.
#[inline(never)]
fn curved_surface<T: Real>(hits: &PixelHits<T>, normal: V3<T>, facing: T) -> (V3<T>, T::Mask) {
    outlined!(facing => {
        let normals = hits.faces.attribute(&hits.faces.clusters.normals).vectors;
        let band = grazing_band(normal, normals).sqrt().simd_min(facing.splat(GRAZING));
        let fade = ((facing / band).one_minus() * 2.0).simd_clamp(0.0, 1.0).masked(band.is_positive());
        let mut step = V3::uniform(facing.splat(0.0));
        if !fade.is_positive().any() {
            return (step, fade.is_positive());
        }
        let (corners, [u, v]) = (hits.faces.corners(), hits.barycentrics.at);
        let (middle, mut bulge) = ((corners[0] + corners[1] + corners[2]).scale(u.splat(1.0 / 3.0)), u.splat(0.0));
        for (corner, weight) in [(u + v).one_minus(), u, v].into_iter().enumerate() {
            let own = V3::select(normals[corner].dot(normal).is_positive(), normals[corner], -normals[corner]);
            let under_tangent_plane = (corners[corner] - hits.position).dot(own).at_least(0.0);
            step = step + own.scale(under_tangent_plane * weight * fade);
            bulge = bulge + (corners[corner] - middle).dot(own);
        }
        // On an edge of a convex facet the step is 0.
        (step, fade.is_positive() & (bulge.is_positive() | step.dot(normal).is_positive()))
    })
}

/// The `active` lanes that `count` shadow volumes hold only because the light cuts a corner off
/// their own convex mesh: the volumes of the facet where it enters, and of the one where it leaves.
#[inline(always)]
pub(super) fn is_only_under_facets<T: Real>(
    hits: &PixelHits<T>,
    source: Source,
    count: T::Int,
    active: T::Mask,
) -> T::Mask {
    let to_light = match source {
        Source::Distant { direction } => V3::splat(hits.depth, -direction),
        Source::Point { position, .. } => -(hits.position - position).normalize(),
    };
    let normal = hits.face_forward(hits.face_normal.normalize());
    let in_two = active & count.simd_eq(count.splat(2));
    match lift(hits, normal, to_light, in_two) {
        Some((_, lifted)) => lifted & !normal.dot(to_light).is_positive(),
        None => in_two & !in_two,
    }
}
