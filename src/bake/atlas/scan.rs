//! Scan conversion of triangles in texture space.

use std::ops::Range;

use glam::{UVec2, Vec2, Vec3};

/// The least and greatest x of the part of a triangle whose y lies in a closed band.
pub(super) fn extent_between(corners: [Vec2; 3], [bottom, top]: [f32; 2]) -> Option<[f32; 2]> {
    let (mut low, mut high) = (f32::INFINITY, f32::NEG_INFINITY);
    for k in 0..3 {
        let (a, b) = (corners[k], corners[(k + 1) % 3]);
        // From the lower end, so that the triangles on both sides of an edge get the same bits.
        let (a, b) = if a.y <= b.y { (a, b) } else { (b, a) };
        if a.y <= top && bottom <= b.y {
            let x_at = |y: f32| a.x + (b.x - a.x) * ((y - a.y) / (b.y - a.y));
            let first = if a.y < bottom { x_at(bottom) } else { a.x };
            let last = if top < b.y { x_at(top) } else { b.x };
            (low, high) = (low.min(first).min(last), high.max(first).max(last));
        }
    }
    (low <= high).then_some([low, high])
}

/// Visits the texels of `rows` whose sample at `from_a` from their corner lies in the triangle,
/// with the barycentrics of the second and third corner there, which are clamped to the triangle.
pub(super) fn rasterize(
    corners: [Vec2; 3],
    offset: Vec2,
    rows: Range<u32>,
    mut visit: impl FnMut(UVec2, Vec2),
) {
    let corners @ [a, b, c] = corners.map(|p| p - offset);
    let doubled_area = (b - a).perp_dot(c - a);
    if doubled_area == 0.0 {
        return;
    }
    let whole_numbers = |low: f32, high: f32| low.ceil() as u32..high.ceil() as u32;
    let reached = whole_numbers(a.y.min(b.y).min(c.y), a.y.max(b.y).max(c.y));
    for y in reached.start.max(rows.start)..reached.end.min(rows.end) {
        let Some([low, high]) = extent_between(corners, [y as f32; 2]) else { continue };
        for x in whole_numbers(low, high) {
            let from_a = UVec2::new(x, y).as_vec2() - a;
            let bary = Vec2::new(from_a.perp_dot(c - a), (b - a).perp_dot(from_a)) / doubled_area;
            let bary = bary.clamp(Vec2::ZERO, Vec2::ONE);
            visit(UVec2::new(x, y), bary / bary.element_sum().max(1.0));
        }
    }
}

/// Points a texel apart along the middle of a triangle that is too thin to be sure of a sample, each
/// with its barycentrics. A wider triangle has none.
pub(super) fn along_sliver(corners: [Vec2; 3]) -> impl Iterator<Item = (Vec2, Vec2)> {
    /// The height in texels from which a triangle holds a whole texel somewhere.
    const WIDE: f32 = 3.0;
    let [a, b, c] = corners;
    let opposite = Vec3::new(b.distance(c), c.distance(a), a.distance(b));
    let is_thin = (b - a).perp_dot(c - a).abs() <= WIDE * opposite.max_element();
    let count = if is_thin { opposite.max_element().ceil().max(1.0) } else { 0.0 };
    let tip = Vec3::AXES[opposite.min_position()];
    (0..count as u32).map(move |index| {
        let Vec3 { y, z, .. } = tip.lerp((1.0 - tip) / 2.0, (index as f32 + 2.0 / 3.0) / count);
        (a + (b - a) * y + (c - a) * z, Vec2::new(y, z))
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn a_fan_samples_each_texel_once_and_on_its_triangle(x in 0.0f32..8.0, y in 0.0f32..8.0, on_grid: bool) {
            let hub = if on_grid { Vec2::new(x, y).floor() + 0.5 } else { Vec2::new(x, y) };
            let rim = [Vec2::ZERO, Vec2::X, Vec2::ONE, Vec2::Y].map(|p| p * 8.0);
            let mut counts = [0; 64];
            for k in 0..4 {
                let (b, c) = (rim[k], rim[(k + 1) % 4]);
                rasterize([hub, b, c], Vec2::splat(0.5), 0..8, |texel, bary| {
                    counts[(texel.y * 8 + texel.x) as usize] += 1;
                    assert!(bary.min_element() >= 0.0 && bary.element_sum() <= 1.0 + 1e-6);
                    let point = hub + (b - hub) * bary.x + (c - hub) * bary.y;
                    assert!(point.distance(texel.as_vec2() + 0.5) < 1e-3);
                });
            }
            prop_assert_eq!(counts, [1; 64]);
        }
    }
}
