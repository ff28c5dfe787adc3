//! Triangle set-up: snaps a cluster's vertices, then clips, culls and bounds its triangles.

use glam::Vec3;

use super::clip::clip_triangle;
use super::clusters::{CLUSTER_VERTICES, Cluster, Clusters};
use super::rect_list::RectList;
use super::setback::setback;
use super::viewport::{Rect, SUBPIXEL_BITS, SUBPIXELS, Viewport};
use crate::math::simd::outlined;
use crate::math::{Int, Mask, Real, V3};

/// A snapped vertex, in subpixels.
#[derive(Clone, Copy)]
struct GridVertex {
    x: i32,
    y: i32,
    inv_depth: f32,
}

/// A triangle, or a piece of a clipped one, that may cover a pixel's centre.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ScreenTriangle {
    /// The bounding box, in pixels.
    pub rect: Rect,
    /// The snapped vertices, in subpixels, and clockwise on the screen.
    pub corners: [[i32; 2]; 3],
    pub id: i32,
    /// Whether the triangle is front-facing.
    pub front: bool,
    /// The inverse depth at `rect`'s top left pixel, and its derivatives along x and y.
    plane: [f32; 3],
    inv_depth_range: [f32; 2],
}

impl ScreenTriangle {
    #[inline(always)]
    fn new([a, b, c]: [GridVertex; 3], id: u32, image: Rect, cull_back: bool) -> Option<Self> {
        let rect = image.intersect(Rect {
            left: (a.x.min(b.x).min(c.x) + SUBPIXELS - 1) >> SUBPIXEL_BITS,
            top: (a.y.min(b.y).min(c.y) + SUBPIXELS - 1) >> SUBPIXEL_BITS,
            right: a.x.max(b.x).max(c.x) >> SUBPIXEL_BITS,
            bottom: a.y.max(b.y).max(c.y) >> SUBPIXEL_BITS,
        });
        if rect.is_empty() {
            return None;
        }
        // Coordinates have 24 bits, so `f64` holds these products exactly.
        let (bx, by) = (f64::from(b.x - a.x), f64::from(b.y - a.y));
        let (cx, cy) = (f64::from(c.x - a.x), f64::from(c.y - a.y));
        let area = bx * cy - by * cx;
        // With y down, a face that turns counter-clockwise has a negative area.
        let front = area < 0.0;
        if area == 0.0 || (cull_back && !front) {
            return None;
        }
        let start = f64::from(a.inv_depth);
        let (to_b, to_c, scale) =
            (f64::from(b.inv_depth) - start, f64::from(c.inv_depth) - start, 1.0 / area);
        let (along_x, along_y) = ((to_b * cy - to_c * by) * scale, (to_c * bx - to_b * cx) * scale);
        let at_rect = start
            + along_x * f64::from(rect.left * SUBPIXELS - a.x)
            + along_y * f64::from(rect.top * SUBPIXELS - a.y);
        let pixel = f64::from(SUBPIXELS);
        let (second, third) = if front { (c, b) } else { (b, c) };
        Some(Self {
            rect,
            corners: [[a.x, a.y], [second.x, second.y], [third.x, third.y]],
            id: id as i32,
            front,
            plane: [at_rect as f32, (along_x * pixel) as f32, (along_y * pixel) as f32],
            inv_depth_range: [
                a.inv_depth.simd_min(b.inv_depth).simd_min(c.inv_depth),
                a.inv_depth.simd_max(b.inv_depth).simd_max(c.inv_depth),
            ],
        })
    }

    /// The inverse depth at a pixel. A sliver's steep plane is clamped to the range of its corners.
    #[inline(always)]
    pub(crate) fn inv_depth<T: Real>(&self, x: T, y: T) -> T {
        let [start, along_x, along_y] = self.plane;
        let inv_depth =
            (x - self.rect.left as f32) * along_x + (y - self.rect.top as f32) * along_y + start;
        inv_depth.simd_clamp(self.inv_depth_range[0], self.inv_depth_range[1])
    }
}

/// Each lane's index, for the widest register.
pub(crate) const LANE_INDICES: [i32; 16] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15];

/// A cluster's vertices on the grid.
struct SnappedVertices {
    x: [i32; CLUSTER_VERTICES],
    y: [i32; CLUSTER_VERTICES],
    inv_depth: [f32; CLUSTER_VERTICES],
}

/// In `SnappedVertices::x`, marks a vertex that cannot be snapped before its triangles are clipped.
const NEEDS_CLIP: i32 = i32::MIN;

/// The triangles of a cluster that may cover a pixel's centre.
#[inline(never)]
pub(super) fn set_up_cluster<T: Real>(
    lanes: T,
    all: &Clusters,
    cluster: &Cluster,
    viewport: &Viewport,
    (cull_back, sets_back): (bool, bool),
) -> RectList<ScreenTriangle> {
    outlined!(lanes => {
        let positions = &all.positions[cluster.vertices.start as usize..cluster.vertices.end as usize];
        let mut snapped = SnappedVertices { x: [0; CLUSTER_VERTICES], y: [0; CLUSTER_VERTICES], inv_depth: [0.0; CLUSTER_VERTICES] };
        let any_needs_clip = snap(lanes, positions, viewport, &mut snapped);
        let mut triangles = Vec::with_capacity(cluster.triangles.len());
        for id in cluster.triangles.clone() {
            let [a, b, c, _] = all.triangles[id as usize];
            let [a, b, c] = [a, b, c].map(|vertex| (vertex - cluster.vertices.start) as usize);
            let corner = |v: usize| GridVertex { x: snapped.x[v], y: snapped.y[v], inv_depth: snapped.inv_depth[v] };
            let corners = [corner(a), corner(b), corner(c)];
            if any_needs_clip && corners.iter().any(|corner| corner.x == NEEDS_CLIP) {
                let corners = [a, b, c].map(|v| Vec3::from_slice(&positions[v]));
                push_clipped(corners, id, viewport, cull_back, &mut triangles);
            } else if let Some(triangle) = ScreenTriangle::new(corners, id, viewport.rect, cull_back) {
                triangles.push(triangle);
            }
        }
        if sets_back {
            set_back(&mut triangles, all, viewport);
        }
        RectList::new(triangles, |triangle| triangle.rect)
    })
}

/// Sets back the depths of the triangles that lie behind coplanar ones.
#[inline(never)]
fn set_back(triangles: &mut [ScreenTriangle], all: &Clusters, viewport: &Viewport) {
    for triangle in triangles {
        let face = &all.coplanar[triangle.id as usize];
        if face.place[usize::from(!triangle.front)] == 0 {
            continue;
        }
        let [a, b, c, _] = all.triangles[triangle.id as usize];
        let corners = [a, b, c].map(|vertex| all.position(vertex));
        if let Some([factor, summand]) = setback(face, triangle.front, corners, &viewport.view) {
            triangle.plane = triangle.plane.map(|term| term * factor);
            triangle.plane[0] += summand;
            triangle.inv_depth_range = triangle.inv_depth_range.map(|end| end * factor + summand);
        }
    }
}

/// Projects and snaps `positions`, and returns whether any of them needs clipping.
#[inline(always)]
fn snap<T: Real>(
    lanes: T,
    positions: &[[f32; 4]],
    viewport: &Viewport,
    snapped: &mut SnappedVertices,
) -> bool {
    let indices = lanes.bit_pattern().load(&LANE_INDICES);
    let last = indices.splat(positions.len() as i32 - 1);
    let mut any_needs_clip = false;
    for first in (0..positions.len()).step_by(T::LANES) {
        let vertex = indices + first as i32;
        let vertex = T::Int::select(vertex.simd_lt(last), vertex, last);
        let [x, y, z, _] = (vertex << 2).gather4(bytemuck::cast_slice(positions));
        let point = V3::new(T::from_bit_pattern(x), T::from_bit_pattern(y), T::from_bit_pattern(z));
        let point = viewport.clip_space(point);
        let (needs_clip, (x, y, inv_depth)) =
            (viewport.needs_clipping(point), viewport.snap(point));
        T::Int::select(needs_clip, x.splat(NEEDS_CLIP), x).store(&mut snapped.x[first..]);
        y.store(&mut snapped.y[first..]);
        inv_depth.store(&mut snapped.inv_depth[first..]);
        any_needs_clip |= needs_clip.any();
    }
    any_needs_clip
}

#[inline(never)]
fn push_clipped(
    corners: [Vec3; 3],
    id: u32,
    viewport: &Viewport,
    cull_back: bool,
    triangles: &mut Vec<ScreenTriangle>,
) {
    let corners = corners.map(|corner| Vec3::from(viewport.clip_space(V3::from(corner))));
    if corners.iter().all(|corner| corner.z < viewport.view.near) {
        return;
    }
    let polygon = clip_triangle(viewport, corners);
    let corner = |i: usize| {
        let (x, y, inv_depth) = viewport.snap(V3::from(polygon[i].as_vec3()));
        GridVertex { x, y, inv_depth }
    };
    let fan = (2..polygon.len()).map(|i| [corner(0), corner(i - 1), corner(i)]);
    let set_up = |corners| ScreenTriangle::new(corners, id, viewport.rect, cull_back);
    triangles.extend(fan.filter_map(set_up));
}
