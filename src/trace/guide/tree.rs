//! A k-d tree over position and normal, whose leaves hold about as many training vertices each.

/// A position and a unit normal.
pub(crate) type TreeKey = [f32; 6];

const MAX_DEPTH: u32 = 40;

#[derive(Clone, Copy)]
struct Node {
    /// A key above this goes to the second child.
    split: f32,
    axis: u32,
    /// The first of two children. A leaf points to itself, so a descent needs no branch.
    child: u32,
    leaf: u32,
}

#[derive(Default)]
pub(super) struct KdTree {
    nodes: Vec<Node>,
    /// The region of each leaf. The numbers never fall.
    pub regions: Vec<u32>,
}

/// The most keys in a leaf and in a region.
#[derive(Clone, Copy)]
pub(super) struct TreeLimits {
    pub leaf: usize,
    pub region: usize,
    /// Normals that deviate more along an axis are split first, which parts the sides of a wall.
    pub normal: f64,
}

/// The axis to split on, and the keys' mean along it.
fn split_of(keys: &[TreeKey], limit: f64) -> (usize, f32) {
    let (mut sums, mut squares) = ([0.0; 6], [0.0; 6]);
    for key in keys {
        for axis in 0..6 {
            let offset = f64::from(key[axis] - keys[0][axis]);
            sums[axis] += offset;
            squares[axis] += offset * offset;
        }
    }
    let mean = |axis: usize| sums[axis] / keys.len() as f64;
    let variance = |axis: usize| squares[axis] / keys.len() as f64 - mean(axis) * mean(axis);
    let widest = |first: usize| {
        (first..first + 3).fold(first, |a, b| if variance(b) > variance(a) { b } else { a })
    };
    let axis = if variance(widest(3)) > limit * limit { widest(3) } else { widest(0) };
    (axis, keys[0][axis] + mean(axis) as f32)
}

/// Moves the keys that are not above `split` to the front, and counts them.
fn partition(keys: &mut [TreeKey], axis: usize, split: f32) -> usize {
    let mut low = 0;
    for index in 0..keys.len() {
        let is_low = keys[index][axis] <= split;
        keys.swap(low, index);
        low += usize::from(is_low);
    }
    low
}

impl KdTree {
    pub(super) fn new(keys: &mut [TreeKey], limits: TreeLimits) -> Self {
        let root = Node { split: f32::INFINITY, axis: 0, child: 0, leaf: 0 };
        let mut tree = Self { nodes: vec![root], regions: Vec::new() };
        tree.build(0, keys, limits, None, 0);
        tree
    }

    fn build(
        &mut self,
        node: usize,
        keys: &mut [TreeKey],
        limits: TreeLimits,
        region: Option<u32>,
        depth: u32,
    ) {
        let new_region = self.region_count() as u32;
        let region = region.or((keys.len() <= limits.region).then_some(new_region));
        if keys.len() > limits.leaf && depth < MAX_DEPTH {
            let (axis, split) = split_of(keys, limits.normal);
            let count = partition(keys, axis, split);
            if count > 0 && count < keys.len() {
                let ((low, high), child) = (keys.split_at_mut(count), self.nodes.len());
                self.nodes[node] = Node { split, axis: axis as u32, child: child as u32, leaf: 0 };
                self.nodes.extend([self.nodes[node]; 2]);
                self.build(child, low, limits, region, depth + 1);
                return self.build(child + 1, high, limits, region, depth + 1);
            }
        }
        let leaf = self.regions.len() as u32;
        self.nodes[node] = Node { split: f32::INFINITY, axis: 0, child: node as u32, leaf };
        self.regions.push(region.unwrap_or(new_region));
    }

    pub(super) fn region_count(&self) -> usize {
        self.regions.last().map_or(0, |&last| last as usize + 1)
    }

    /// Replaces `leaves` by the leaf of each key. All descend together, so that the CPU overlaps
    /// their cache misses.
    pub(super) fn find_leaves(&self, keys: &[TreeKey], leaves: &mut Vec<u32>) {
        leaves.clear();
        leaves.resize(keys.len(), 0);
        if self.nodes.is_empty() {
            return;
        }
        let mut has_moved = true;
        while std::mem::take(&mut has_moved) {
            for (at, key) in leaves.iter_mut().zip(keys) {
                let node = &self.nodes[*at as usize];
                has_moved |= node.child != *at;
                *at = node.child + u32::from(key[node.axis as usize] > node.split);
            }
        }
        leaves.iter_mut().for_each(|at| *at = self.nodes[*at as usize].leaf);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn leaves_are_small_and_part_the_sides_of_a_wall() {
        let key = |i: u16| {
            let side = if i.is_multiple_of(3) { 1.0 } else { -1.0 };
            [f32::from(i % 40), f32::from(i / 40), 0.0, 0.0, 0.0, side]
        };
        let keys: Vec<_> = (0..1600).map(key).collect();
        let limits = TreeLimits { leaf: 10, region: 200, normal: 0.2 };
        let (tree, mut leaves) = (KdTree::new(&mut keys.clone(), limits), Vec::new());
        tree.find_leaves(&keys, &mut leaves);
        for leaf in 0..tree.regions.len() as u32 {
            let own: Vec<_> = keys.iter().zip(&leaves).filter(|(_, l)| **l == leaf).collect();
            assert!((1..=10).contains(&own.len()));
            assert!(own.iter().all(|(key, _)| key[5] == own[0].0[5]));
        }
        assert!((8..=24).contains(&tree.region_count()));
    }
}
