//! Which facets can show the shadow terminator problem.
//!
//! A smooth mesh is shaded as a curved surface, but its flat facets cast the shadows. Light that
//! grazes the curved surface can lie under a facet's horizon, so the shadow's edge would follow the
//! facets, in steps.

use crate::math::{Real, V3};

/// The cosines between a facet's normal and the farthest of its vertex normals that make it a part
/// of a curved surface. Over 46° it is a hard edge that was smoothed, such as a box's, and light
/// that came round it would leak. Under 4.5° the mesh is fine, and its steps are in dim light.
const CURVED: [f32; 2] = [0.695, 0.996_9];

/// The squared sine of the greatest angle from a facet's plane at which light grazes the curved
/// surface that the facet stands for; 0 if there is none. All normals have unit length.
#[inline(always)]
pub(crate) fn grazing_band<T: Real>(face: V3<T>, [a, b, c]: [V3<T>; 3]) -> T {
    let cosine = face.dot(a).abs().simd_min(face.dot(b).abs()).simd_min(face.dot(c).abs());
    let varies = ((b - a).dot(b - a) + (c - a).dot(c - a)).is_positive();
    let is_curved =
        cosine.simd_gt(cosine.splat(CURVED[0])) & cosine.simd_lt(cosine.splat(CURVED[1]));
    (cosine * cosine).one_minus().masked(varies & is_curved)
}
