//! Builds a binary tree top down, by the SAH over bins of the primitives' centroids.

use fearless_simd::{Level, f32x4, f32x8, i32x4, prelude::*};

use super::binary::{BinaryNode, EMPTY_BOX, PackedBox, PrimRef, half_area};
use crate::math::simd::dispatch;
use crate::trace::accel::bvh::WIDTH;

const BINS: usize = 16;
/// Fewer primitives than this are not worth another thread.
const PARALLEL_FROM: usize = 4096;
/// A leaf counts as large from this fraction of the root's area. Splitting smaller ones would save
/// few tests, and fill memory with half-empty leaves.
const LARGE_LEAF: f32 = 1.0 / 256.0;

impl PrimRef {
    /// Twice the centroid.
    #[inline(always)]
    fn centroid<S: Simd>(&self, simd: S) -> f32x4<S> {
        f32x4::from_slice(simd, &self.0[..4]) - f32x4::from_slice(simd, &self.0[4..])
    }
}

/// A run of primitives that will become one child.
struct BuildRange<'a> {
    items: &'a mut [PrimRef],
    /// The index of the run's first primitive.
    start: usize,
    bounds: PackedBox,
    /// The bounds of the doubled centroids.
    centroids: PackedBox,
}

impl<'a> BuildRange<'a> {
    #[inline(always)]
    fn new<S: Simd>(simd: S, items: &'a mut [PrimRef], start: usize) -> Self {
        let (mut bounds, mut centroids) =
            (f32x8::load_array(simd, EMPTY_BOX), f32x8::load_array(simd, EMPTY_BOX));
        for item in &*items {
            let centroid = item.centroid(simd);
            bounds = bounds.min(f32x8::load_array_ref(simd, &item.0));
            centroids = centroids.min(centroid.combine(-centroid));
        }
        Self { items, start, bounds: bounds.to_array(), centroids: centroids.to_array() }
    }

    /// Whether a split has a lower SAH cost than a single leaf.
    #[inline(always)]
    fn gains_by_splitting<S: Simd>(&self, simd: S) -> bool {
        let split = Binning::new(simd, &self.centroids).best_split(self.items);
        split.is_some_and(|split| split.cost < half_area(&self.bounds))
    }

    /// Splits into two non-empty ranges: by the SAH, or with `by_count` into halves.
    #[inline(always)]
    fn split<S: Simd>(self, simd: S, by_count: bool) -> [Self; 2] {
        let binning = Binning::new(simd, &self.centroids);
        let split = if by_count { None } else { binning.best_split(self.items) };
        let mut count = self.items.len() / 2;
        if let Some(Split { axis, bin, .. }) = split {
            count = 0;
            for i in 0..self.items.len() {
                let below = binning.bin_along(&self.items[i], axis) < bin;
                self.items.swap(i, count);
                count += usize::from(below);
            }
        }
        let (low, high) = self.items.split_at_mut(count);
        [Self::new(simd, low, self.start), Self::new(simd, high, self.start + count)]
    }
}

struct Split {
    axis: usize,
    /// The first bin above the split plane.
    bin: usize,
    /// The SAH cost of both sides together.
    cost: f32,
}

/// Maps centroids to bins, along all three axes at once.
struct Binning<S: Simd> {
    low: f32x4<S>,
    scale: f32x4<S>,
}

impl<S: Simd> Binning<S> {
    #[inline(always)]
    fn new(simd: S, centroids: &PackedBox) -> Self {
        let (low, negated_high) = f32x8::load_array_ref(simd, centroids).split();
        let span = (-negated_high - low).max(1e-30);
        Self { low, scale: f32x4::splat(simd, BINS as f32 * 0.999) / span }
    }

    #[inline(always)]
    fn bin_along(&self, item: &PrimRef, axis: usize) -> usize {
        ((item.0[axis] - item.0[axis + 4] - self.low[axis]) * self.scale[axis]) as i32 as usize
    }

    /// `None` if all centroids coincide.
    #[inline(always)]
    fn best_split(&self, items: &[PrimRef]) -> Option<Split> {
        let simd = self.low.token();
        let nothing = f32x8::load_array(simd, EMPTY_BOX);
        let (mut boxes, mut counts) = ([[nothing; BINS]; 3], [[0u32; BINS]; 3]);
        for item in items {
            let bins: i32x4<S> = ((item.centroid(simd) - self.low) * self.scale).to_int();
            let lanes = f32x8::load_array_ref(simd, &item.0);
            for axis in 0..3 {
                let bin = bins[axis] as usize % BINS;
                boxes[axis][bin] = boxes[axis][bin].min(lanes);
                counts[axis][bin] += 1;
            }
        }
        let (mut cheapest, mut split) = (f32::INFINITY, None);
        for axis in 0..3 {
            let (mut above, mut union, mut count) = ([0.0; BINS], nothing, 0);
            for bin in (1..BINS).rev() {
                (union, count) = (union.min(boxes[axis][bin]), count + counts[axis][bin]);
                above[bin] = cost(union.as_array(), count);
            }
            (union, count) = (nothing, 0);
            for bin in 1..BINS {
                (union, count) = (union.min(boxes[axis][bin - 1]), count + counts[axis][bin - 1]);
                let sum = cost(union.as_array(), count) + above[bin];
                if sum < cheapest {
                    (cheapest, split) = (sum, Some(Split { axis, bin, cost: sum }));
                }
            }
        }
        split
    }
}

/// SAH cost. A leaf costs the same however full it is. An empty side gives NaN, which never wins.
#[inline(always)]
fn cost(bounds: &PackedBox, count: u32) -> f32 {
    half_area(bounds) * count.div_ceil(WIDTH as u32) as f32
}

#[derive(Clone, Copy)]
struct Builder {
    level: Level,
    leaf_size: usize,
    /// The half area from which a leaf is large.
    large: f32,
    /// From this depth on, ranges are halved by count.
    sah_depth: usize,
}

impl Builder {
    /// Appends a range's subtree to the last of `runs`, children first and not yet linked. A
    /// subtree that another thread builds brings its own runs.
    fn add(self, range: BuildRange, depth: usize, runs: &mut Vec<Vec<BinaryNode>>) {
        let (bounds, len) = (range.bounds, range.items.len());
        let by_count = depth >= self.sah_depth;
        let is_worth_splitting = || {
            !by_count
                && half_area(&bounds) > self.large
                && dispatch!(self.level, simd => range.gains_by_splitting(simd))
        };
        let is_leaf = len <= self.leaf_size && !is_worth_splitting();
        let children = [range.start as u32, (range.start + len) as u32];
        if !is_leaf {
            let [low, high] = dispatch!(self.level, simd => range.split(simd, by_count));
            if len < PARALLEL_FROM {
                self.add(low, depth + 1, runs);
                self.add(high, depth + 1, runs);
            } else {
                let mut others = vec![Vec::new()];
                rayon::join(
                    || self.add(low, depth + 1, runs),
                    || self.add(high, depth + 1, &mut others),
                );
                runs.append(&mut others);
            }
        }
        let last = runs.len() - 1;
        runs[last].push(BinaryNode { bounds, is_leaf, children, parent: 0 });
    }
}

/// Reorders `items`, of which there must be some, and returns their tree.
pub(super) fn build(
    level: Level,
    items: &mut [PrimRef],
    leaf_size: usize,
    sah_depth: usize,
) -> Vec<BinaryNode> {
    let all = dispatch!(level, simd => BuildRange::new(simd, items, 0));
    let (large, mut runs) = (half_area(&all.bounds) * LARGE_LEAF, vec![Vec::new()]);
    Builder { level, leaf_size, large, sah_depth }.add(all, 0, &mut runs);
    let mut nodes = Vec::<BinaryNode>::with_capacity(runs.iter().map(Vec::len).sum());
    // The subtrees that have no parent yet. An inner node's children are the last two.
    let mut orphans = Vec::new();
    for mut node in runs.into_iter().flatten() {
        if !node.is_leaf {
            let first = orphans.len() - 2;
            node.children = [orphans[first], orphans[first + 1]];
            for child in orphans.drain(first..) {
                nodes[child as usize].parent = nodes.len() as u32;
            }
        }
        orphans.push(nodes.len() as u32);
        nodes.push(node);
    }
    nodes
}
