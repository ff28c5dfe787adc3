//! Packet traversal, for coherent rays such as the camera's.
//!
//! A node's children are tested once for the whole packet, by interval arithmetic. At a leaf each
//! ray has a SIMD lane, sixteen to a bundle, and the candidate triangles are tested one by one.

use fearless_simd::{f32x8, f32x16, i32x8, prelude::*, u32x8, u32x16};

use super::intersect::{Axis, BoundingCone, ROUND_DOWN, ShearedRay};
use super::stack::{BoxHits, Stack};
use super::triangles::Leaf;
use super::{BvhHit, HitQuery, Node, NodeRef, RayStream, TriangleBvh, WIDTH, pop_lowest};
use crate::math::simd::dispatch;
use crate::trace::accel::{HitKey, Ray};

const LANES: usize = 16;
const BUNDLES: usize = 4;
/// Rays in a packet.
pub(super) const PACKET: usize = BUNDLES * LANES;

/// Sixteen rays and their closest hits so far.
#[derive(Clone, Copy)]
struct Bundle<S: Simd> {
    origin: [f32x16<S>; 3],
    inv_dir: [f32x16<S>; 3],
    sheared: ShearedRay<f32x16<S>>,
    cone: BoundingCone,
    near: f32x16<S>,
    distances: f32x16<S>,
    ids: u32x16<S>,
    slots: u32x16<S>,
}

/// One register for each of a ray's eight floats. Three rounds of shuffles beat eight gathers.
#[inline(always)]
fn transposed<S: Simd>(simd: S, rays: &[Ray; LANES]) -> [f32x16<S>; 8] {
    let mut rows = [f32x16::splat(simd, 0.0); 8];
    for (row, [a, b]) in rows.iter_mut().zip(rays.as_chunks().0) {
        *row = f32x8::load_array(simd, a.to_array()).combine(f32x8::load_array(simd, b.to_array()));
    }
    for _ in 0..3 {
        let mixed = rows;
        for i in 0..4 {
            (rows[i], rows[i + 4]) = mixed[2 * i].deinterleave(mixed[2 * i + 1]);
        }
    }
    rows
}

impl<S: Simd> Bundle<S> {
    /// `None` unless all rays are longest along the last of `axes`.
    #[inline(always)]
    fn new(simd: S, rays: &[Ray; LANES], axes: [Axis; 3]) -> Option<Self> {
        let [ox, oy, oz, dx, dy, dz, near, far] = transposed(simd, rays);
        let (origin, direction) = ([ox, oy, oz], [dx, dy, dz]);
        let [x, y, z] = [axes[0] as usize, axes[1] as usize, axes[2] as usize];
        let (longest, mut inv_dir) = (direction[z].abs(), direction);
        if dx.abs().max(dy.abs()).max(dz.abs()).simd_gt(longest).any_true() {
            return None;
        }
        for d in &mut inv_dir {
            *d = f32x16::splat(simd, 1.0) / d.abs().max(longest * 1e-18).copysign(*d);
        }
        let sheared = ShearedRay {
            origin: [origin[x], origin[y], origin[z]],
            slope: [direction[x] * inv_dir[z], direction[y] * inv_dir[z]],
            inv_dir: inv_dir[z],
        };
        let (ids, slots) = (u32x16::splat(simd, u32::MAX), u32x16::splat(simd, BvhHit::NO_SLOT));
        let cone = BoundingCone::around(&sheared);
        Some(Self { origin, inv_dir, sheared, cone, near, distances: far, ids, slots })
    }

    /// Whether any ray enters a box before its closest hit. Each axis has its near plane first.
    #[inline(always)]
    fn hits_box(&self, planes: &[[f32; 2]; 3]) -> bool {
        let (mut entry, mut exit) = (self.near, self.distances);
        for (axis, &[first, last]) in planes.iter().enumerate() {
            entry = entry.max((first - self.origin[axis]) * self.inv_dir[axis]);
            exit = exit.min((last - self.origin[axis]) * self.inv_dir[axis]);
        }
        (entry * ROUND_DOWN).simd_le(exit).any_true()
    }

    #[inline(always)]
    fn keep_closest(&mut self, leaf: &Leaf, index: usize, axes: [Axis; 3]) {
        let simd = self.near.token();
        let mut candidates = leaf.cull(simd, axes, &self.cone).into();
        while let Some(lane) = pop_lowest::<WIDTH>(&mut candidates) {
            let mut corners = [[self.near; 3]; 3];
            for (values, axis) in corners.iter_mut().zip(axes) {
                for (value, row) in values.iter_mut().zip(&leaf.coordinates[axis as usize]) {
                    *value = f32x16::splat(simd, row[lane]);
                }
            }
            let (distance, id) = (self.sheared.distance(&corners), leaf.ids[lane]);
            let tie = distance.simd_eq(self.distances) & self.ids.simd_gt(id);
            let nearer = distance.simd_gt(self.near) & (distance.simd_lt(self.distances) | tie);
            let better = self.sheared.intersects(&corners) & nearer;
            let slot = u32x16::splat(simd, (index * WIDTH + lane) as u32);
            self.distances = better.select(distance, self.distances);
            self.ids = better.select(u32x16::splat(simd, id), self.ids);
            self.slots = better.select(slot, self.slots);
        }
    }
}

/// The intervals of a packet's origins and inverse directions along one axis.
#[derive(Clone, Copy)]
struct Slab {
    backward: bool,
    /// The origin that is farthest in the direction of travel, then the one that is least far.
    origins: [f32; 2],
    /// The minimum, then the maximum.
    inv_dirs: [f32; 2],
}

impl Slab {
    /// `None` if the rays' directions differ in sign.
    #[inline(always)]
    fn new<S: Simd>(bundles: &[Bundle<S>; BUNDLES], axis: usize) -> Option<Self> {
        let mut origins = [bundles[0].origin[axis]; 2];
        let mut inv_dirs = [bundles[0].inv_dir[axis]; 2];
        for Bundle { origin, inv_dir, .. } in &bundles[1..] {
            origins = [origins[0].min(origin[axis]), origins[1].max(origin[axis])];
            inv_dirs = [inv_dirs[0].min(inv_dir[axis]), inv_dirs[1].max(inv_dir[axis])];
        }
        let (low, high) = (origins[0].reduce_min(), origins[1].reduce_max());
        let inv_dirs = [inv_dirs[0].reduce_min(), inv_dirs[1].reduce_max()];
        let backward = inv_dirs[0] < 0.0;
        let origins = if backward { [low, high] } else { [high, low] };
        (backward == (inv_dirs[1] < 0.0)).then_some(Self { backward, origins, inv_dirs })
    }

    #[inline(always)]
    fn in_order<'a, T>(&self, planes: &'a [T; 2]) -> [&'a T; 2] {
        [&planes[usize::from(self.backward)], &planes[usize::from(!self.backward)]]
    }
}

/// The children that any ray may enter between `near` and `far`.
#[inline(always)]
fn enter<S: Simd>(simd: S, slabs: &[Slab; 3], node: &Node, [near, far]: [f32; 2]) -> BoxHits<S> {
    let (mut entry, mut exit) = (f32x8::splat(simd, near), f32x8::splat(simd, far));
    for (slab, planes) in slabs.iter().zip(&node.planes) {
        let [first, last] = slab.in_order(planes);
        let first = f32x8::load_array_ref(simd, first) - slab.origins[0];
        let last = f32x8::load_array_ref(simd, last) - slab.origins[1];
        entry = entry.max((first * slab.inv_dirs[0]).min(first * slab.inv_dirs[1]));
        exit = exit.min((last * slab.inv_dirs[0]).max(last * slab.inv_dirs[1]));
    }
    let entry = entry.abs() * ROUND_DOWN;
    BoxHits { distances: entry.bitcast::<i32x8<S>>(), entered: entry.simd_le(exit) }
}

/// The mask of the bundles that enter a child.
#[inline(always)]
fn entering<S: Simd>(
    bundles: &[Bundle<S>; BUNDLES],
    slabs: &[Slab; 3],
    node: &Node,
    child: usize,
) -> u64 {
    let (mut planes, mut set) = ([[0.0; 2]; 3], 0);
    for (axis, slab) in slabs.iter().enumerate() {
        let [first, last] = slab.in_order(&node.planes[axis]);
        planes[axis] = [first[child], last[child]];
    }
    for (index, bundle) in bundles.iter().enumerate() {
        set |= u64::from(bundle.hits_box(&planes)) << index;
    }
    set
}

impl TriangleBvh {
    /// The closest hit of each ray. Fast if every run of 16 and of 64 rays is coherent.
    pub(crate) fn trace_packets<'s>(
        &self,
        rays: &[Ray],
        stream: &'s mut RayStream,
    ) -> &'s [BvhHit] {
        let mut stack = Stack::new();
        stream.found.resize(rays.len(), BvhHit::nothing(HitKey::past(0.0)));
        for (rays, found) in rays.chunks(PACKET).zip(stream.found.chunks_mut(PACKET)) {
            // Without SIMD a packet gains nothing, and its kernel is the slowest to compile.
            let traced = dispatch!(self.level, simd => self.traverse(simd, rays, &mut stack, found), else None);
            if traced.is_none() {
                self.stream(rays, HitQuery::Closest, &mut stream.flight, found);
            }
        }
        &stream.found
    }

    /// `None` if the rays are too few or too incoherent for a packet.
    #[inline(always)]
    fn traverse<S: Simd>(
        &self,
        simd: S,
        rays: &[Ray],
        stack: &mut Stack,
        found: &mut [BvhHit],
    ) -> Option<()> {
        let rays: &[Ray; PACKET] = rays.try_into().ok()?;
        let axes = Axis::ending_with_longest(rays[0].direction);
        let rays = rays.as_chunks().0;
        let mut bundles = [Bundle::new(simd, &rays[0], axes)?; BUNDLES];
        for (bundle, rays) in bundles.iter_mut().zip(rays).skip(1) {
            *bundle = Bundle::new(simd, rays, axes)?;
        }
        let slabs = [Slab::new(&bundles, 0)?, Slab::new(&bundles, 1)?, Slab::new(&bundles, 2)?];
        let [a, b, c, d] = &bundles;
        let near = a.near.min(b.near).min(c.near.min(d.near)).reduce_min();
        let (mut next, mut present, mut far, mut len) = (NodeRef::ROOT, 0, f32::MAX, 1);
        while next != NodeRef::NONE {
            if next.is_node() {
                // The stack holds a node's index times eight plus a child, whose box is needed again.
                let children = u32x8::from_fn(simd, |child| child as u32) + next.0 * WIDTH as u32;
                let hits = enter(simd, &slabs, &self.tree.nodes[next.index()], [near, far]);
                len = stack.push_sorted(len, children, hits);
            } else {
                while let Some(index) = pop_lowest::<BUNDLES>(&mut present) {
                    bundles[index].keep_closest(&self.leaves[next.index()], next.index(), axes);
                }
                let [a, b, c, d] = &bundles;
                far = a.distances.max(b.distances).max(c.distances.max(d.distances)).reduce_max();
            }
            next = loop {
                let (NodeRef(place), distance) = stack.top(len);
                let (node, child) = (place as usize / WIDTH, place as usize % WIDTH);
                let Some(node) = self.tree.nodes.get(node) else { break NodeRef::NONE };
                len -= 1;
                present = if distance <= far { entering(&bundles, &slabs, node, child) } else { 0 };
                if present != 0 {
                    break NodeRef(node.refs[child]);
                }
            };
        }
        for (found, bundle) in found.chunks_mut(LANES).zip(&bundles) {
            for (lane, found) in found.iter_mut().enumerate() {
                let key = HitKey::new(bundle.distances[lane], bundle.ids[lane]);
                *found = BvhHit { key, slot: bundle.slots[lane] };
            }
        }
        Some(())
    }
}
