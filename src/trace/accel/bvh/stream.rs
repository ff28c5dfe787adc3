//! Stream traversal: many incoherent rays, interleaved.
//!
//! A single ray stalls on cache misses and mispredicted branches. Here each phase of a traversal
//! step is a short loop over all rays that need it. Its iterations are independent and branch-free,
//! so the CPU overlaps them.

use std::hint::select_unpredictable;

use fearless_simd::{Fallback, i32x8, i32x16, prelude::*, u32x8};
use glam::Vec3;

use super::intersect::TravRay;
use super::stack::{Stack, sorted};
use super::triangles::Leaf;
use super::{BvhHit, HitQuery, Node, NodeRef, TriangleBvh, WIDTH, pop_lowest};
use crate::math::simd::dispatch;
use crate::trace::accel::prefetch::prefetch;
use crate::trace::accel::{HitKey, Ray};

/// Rays that are traversed at once.
const IN_FLIGHT: usize = 64;

/// A subset of the rays in flight, as a bit mask.
#[derive(Clone, Copy, Default)]
struct Set(u64);

impl Set {
    #[inline(always)]
    fn add_if(&mut self, ray: usize, holds: bool) {
        self.0 |= u64::from(holds) << ray;
    }
}

impl Iterator for Set {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        pop_lowest::<IN_FLIGHT>(&mut self.0)
    }
}

/// The state of the rays in flight, as a structure of arrays.
#[repr(C, align(64))]
pub(super) struct InFlight {
    /// Children about to be pushed, in consecutive rows so that a wide register sorts two nodes.
    keys: [[i32; WIDTH]; IN_FLIGHT],
    refs: [[u32; WIDTH]; IN_FLIGHT],
    /// Each ray's distances to the triangles of its current leaf.
    distances: [[u32; WIDTH]; IN_FLIGHT],
    rays: [TravRay; IN_FLIGHT],
    best: [BvhHit; IN_FLIGHT],
    /// The bits of the node or leaf to visit next; of [`NodeRef::NONE`] where no ray is in flight.
    next: [u32; IN_FLIGHT],
    /// Each ray's index in the batch.
    indices: [usize; IN_FLIGHT],
    /// The length of each ray's stack.
    lens: [u8; IN_FLIGHT],
    /// How many children each ray is about to push.
    entered: [u8; IN_FLIGHT],
    stacks: [Stack; IN_FLIGHT],
}

/// Scratch buffers for tracing batches of rays. Keep one for each thread.
#[derive(Default)]
pub(crate) struct RayStream {
    pub(super) flight: Option<Box<InFlight>>,
    pub(super) found: Vec<BvhHit>,
}

impl InFlight {
    #[cold]
    fn new() -> Box<Self> {
        let ray = TravRay::new(Fallback::new(), &Ray::new(Vec3::ZERO, Vec3::Z), HitKey::past(0.0));
        Box::new(Self {
            keys: [[0; WIDTH]; IN_FLIGHT],
            refs: [[0; WIDTH]; IN_FLIGHT],
            distances: [[0; WIDTH]; IN_FLIGHT],
            rays: [ray; IN_FLIGHT],
            best: [BvhHit::nothing(ray.after); IN_FLIGHT],
            next: [NodeRef::NONE.0; IN_FLIGHT],
            indices: [0; IN_FLIGHT],
            lens: [0; IN_FLIGHT],
            entered: [0; IN_FLIGHT],
            stacks: std::array::from_fn(|_| Stack::new()),
        })
    }

    #[inline(always)]
    fn start<S: Simd>(&mut self, simd: S, i: usize, ray: &Ray, index: usize) {
        self.rays[i] = TravRay::new(simd, ray, HitKey::past(ray.near));
        self.best[i] = BvhHit::nothing(HitKey::past(ray.far));
        (self.next[i], self.lens[i], self.indices[i]) = (NodeRef::ROOT.0, 1, index);
    }

    /// Takes a ray's next node or leaf off its stack, which has this length.
    #[inline(always)]
    fn pop(&mut self, i: usize, len: u8) {
        (self.next[i], self.lens[i]) = (self.stacks[i].top(len).0.0, len - 1);
    }

    #[inline(always)]
    fn leaf(&self, i: usize) -> usize {
        NodeRef(self.next[i]).index()
    }

    /// An any-hit step at a node: goes on with the last of the children that each ray enters.
    #[inline(always)]
    fn enter_last<S: Simd>(&mut self, simd: S, set: Set, nodes: &[Node]) {
        for i in set {
            let node = &nodes[self.next[i] as usize];
            let hits = self.rays[i].intersect_children(simd, node, self.best[i].key.distance());
            let refs = u32x8::load_array_ref(simd, &node.refs);
            let len = self.stacks[i].push(self.lens[i], refs, hits);
            self.pop(i, len);
        }
    }

    /// A closest-hit step at a node: goes on with the nearest. As one loop, an iteration would be
    /// too long a chain for the CPU to overlap it with the next.
    #[inline(always)]
    fn enter_nearest<S: Simd>(&mut self, simd: S, set: Set, nodes: &[Node]) {
        for (row, i) in (0..IN_FLIGHT).zip(set) {
            let node = &nodes[self.next[i] as usize];
            let hits = self.rays[i].intersect_children(simd, node, self.best[i].key.distance());
            (self.keys[row], self.refs[row], self.entered[i]) =
                (hits.keys().to_array(), node.refs, hits.count());
        }
        match S::i32s::LEN {
            16 => self.sort_rows::<S, i32x16<S>>(simd, set.0.count_ones() as usize),
            _ => self.sort_rows::<S, i32x8<S>>(simd, set.0.count_ones() as usize),
        }
        for (row, i) in (0..IN_FLIGHT).zip(set) {
            self.stacks[i].put(self.lens[i], &self.refs[row], &self.keys[row]);
            self.pop(i, self.lens[i] + self.entered[i]);
        }
    }

    #[inline(always)]
    fn sort_rows<S: Simd, V: SimdInt<S, Element = i32>>(&mut self, simd: S, rows: usize) {
        let refs: &mut [i32] = bytemuck::cast_slice_mut(&mut self.refs);
        let keys = self.keys.as_flattened_mut().chunks_exact_mut(V::LEN);
        let registers = keys.zip(refs.chunks_exact_mut(V::LEN));
        for (keys, refs) in registers.take((rows * WIDTH).div_ceil(V::LEN)) {
            let ordered = sorted(simd, V::from_slice(simd, keys), V::from_slice(simd, refs));
            ordered.0.store_slice(keys);
            ordered.1.store_slice(refs);
        }
    }

    /// A closest-hit step at a leaf: keeps the closer hits, and prunes the nodes behind them.
    #[inline(always)]
    fn keep_closest<S: Simd>(&mut self, simd: S, set: Set, leaves: &[Leaf]) {
        let (mut hit, missed) = (Set::default(), u32x8::splat(simd, u32::MAX));
        for i in set {
            let far = self.best[i].key.distance();
            let (distances, hits) = leaves[self.leaf(i)].hits(simd, &self.rays[i], far);
            self.distances[i] = hits.select(distances.to_bits(), missed).to_array();
            hit.add_if(i, hits.any_true());
        }
        for i in hit {
            let (leaf, distances) = (self.leaf(i), u32x8::load_array_ref(simd, &self.distances[i]));
            self.best[i] = leaves[leaf].nearest(leaf, distances, self.best[i]);
        }
        for i in hit {
            self.lens[i] = self.stacks[i].prune(simd, self.lens[i], self.best[i].key.distance());
        }
        for i in set {
            self.pop(i, self.lens[i]);
        }
    }

    /// An any-hit step at a leaf: ends the occluded rays. Their hits get a slot, but no distance.
    #[inline(always)]
    fn stop_occluded<S: Simd>(&mut self, simd: S, set: Set, leaves: &[Leaf]) {
        for i in set {
            let (leaf, far) = (self.leaf(i), self.best[i].key.distance());
            let hits = leaves[leaf].hits(simd, &self.rays[i], far).1.to_bitmask() as u8;
            let slot = (leaf * WIDTH) as u32 + hits.trailing_zeros();
            self.best[i].slot = select_unpredictable(hits != 0, slot, BvhHit::NO_SLOT);
            self.pop(i, select_unpredictable(hits != 0, 1, self.lens[i]));
        }
    }

    /// The rays that are at a node, and those that are at a leaf.
    #[inline(always)]
    fn classify<S: Simd>(&self, simd: S) -> (Set, Set) {
        let (mut at_nodes, mut at_leaves) = (0, 0);
        for (row, refs) in self.next.as_chunks().0.iter().enumerate() {
            // As a signed number, a node's reference is not negative, and a leaf's is under −1.
            let refs: i32x8<S> = u32x8::load_array_ref(simd, refs).bitcast();
            at_nodes |= refs.simd_gt(-1).to_bitmask() << (row * WIDTH);
            at_leaves |= refs.simd_lt(-1).to_bitmask() << (row * WIDTH);
        }
        (Set(at_nodes), Set(at_leaves))
    }
}

impl TriangleBvh {
    /// The closest hit, or any hit, of each ray.
    pub(crate) fn trace_stream<'s>(
        &self,
        rays: &[Ray],
        query: HitQuery,
        stream: &'s mut RayStream,
    ) -> &'s [BvhHit] {
        stream.found.resize(rays.len(), BvhHit::nothing(HitKey::past(0.0)));
        self.stream(rays, query, &mut stream.flight, &mut stream.found);
        &stream.found
    }

    pub(super) fn stream(
        &self,
        rays: &[Ray],
        query: HitQuery,
        flight: &mut Option<Box<InFlight>>,
        found: &mut [BvhHit],
    ) {
        if !rays.is_empty() {
            let flight = flight.get_or_insert_with(InFlight::new);
            dispatch!(self.level, simd => self.traverse_stream(simd, rays, query, flight, found));
        }
    }

    #[inline(always)]
    fn traverse_stream<S: Simd>(
        &self,
        simd: S,
        rays: &[Ray],
        query: HitQuery,
        flight: &mut InFlight,
        found: &mut [BvhHit],
    ) {
        let (nodes, leaves) = (&self.tree.nodes[..], &self.leaves[..]);
        let (mut at_nodes, mut at_leaves) = (Set::default(), Set::default());
        let mut waiting = rays.iter().enumerate();
        loop {
            for (i, (index, ray)) in Set(!(at_nodes.0 | at_leaves.0)).zip(&mut waiting) {
                flight.start(simd, i, ray, index);
                at_nodes.add_if(i, true);
            }
            let busy = Set(at_nodes.0 | at_leaves.0);
            if busy.0 == 0 {
                return;
            }
            match query {
                HitQuery::Closest => {
                    flight.enter_nearest(simd, at_nodes, nodes);
                    flight.keep_closest(simd, at_leaves, leaves);
                }
                HitQuery::Any => {
                    flight.enter_last(simd, at_nodes, nodes);
                    flight.stop_occluded(simd, at_leaves, leaves);
                }
            }
            (at_nodes, at_leaves) = flight.classify(simd);
            if self.is_large() {
                for i in at_nodes {
                    prefetch(simd.level(), nodes, flight.next[i] as usize);
                }
                for i in at_leaves {
                    prefetch(simd.level(), leaves, flight.leaf(i));
                }
            }
            for i in Set(busy.0 & !(at_nodes.0 | at_leaves.0)) {
                found[flight.indices[i]] = flight.best[i];
            }
        }
    }
}
