//! Improves a binary tree by taking out its largest subtrees and inserting each where it adds the
//! least area (Bittner, Hapala and Havran, "Fast Insertion-Based Optimization of Bounding Volume
//! Hierarchies", 2013). Above all this lifts large triangles out of the boxes of small ones.

use super::binary::{BinaryNode, PackedBox, half_area};

/// One node in so many is moved, but no fewer and no more than these. Rays spend their time in the
/// largest boxes, so moving more gains little.
const SHARE: usize = 48;
const MOVES: [usize; 2] = [32, 2048];
const PASSES: usize = 2;
/// The most nodes that one search visits, which bounds the time where all boxes overlap.
const MAX_VISITS: usize = 256;

#[inline(always)]
fn union(a: &PackedBox, b: &PackedBox) -> PackedBox {
    std::array::from_fn(|i| if a[i] < b[i] { a[i] } else { b[i] })
}

pub(super) fn optimize(nodes: &mut [BinaryNode]) {
    let root = nodes.len() - 1;
    let count = (root / SHARE).clamp(MOVES[0], MOVES[1]);
    // An area's bits sort as the area does, and the index below them settles ties.
    let key = |i: usize| !(u64::from(half_area(&nodes[i].bounds).to_bits()) << 32 | i as u64);
    let mut largest: Vec<u64> = (0..root).map(key).collect();
    if count < root {
        largest.select_nth_unstable(count);
        largest.truncate(count);
    }
    largest.sort_unstable();
    let mut tree = Tree { nodes, root: root as u32, pending: Vec::new() };
    for _ in 0..PASSES {
        largest.iter().for_each(|&key| tree.reinsert(!key as u32));
    }
}

struct Tree<'a> {
    nodes: &'a mut [BinaryNode],
    root: u32,
    /// The stack of a search: nodes, each with the area that its ancestors would gain.
    pending: Vec<(u32, f32)>,
}

impl Tree<'_> {
    fn node(&self, index: u32) -> &BinaryNode {
        &self.nodes[index as usize]
    }

    /// Moves a node, and its parent to hold it and its new sibling. The root's children stay.
    fn reinsert(&mut self, index: u32) {
        let BinaryNode { parent, bounds, .. } = *self.node(index);
        if parent == self.root {
            return;
        }
        let [left, right] = self.node(parent).children;
        let sibling = if left == index { right } else { left };
        self.replace(parent, sibling);
        self.refit(self.node(sibling).parent);
        let target = self.best_sibling(&bounds, sibling);
        self.replace(target, parent);
        self.nodes[parent as usize].children = [target, index];
        self.nodes[parent as usize].bounds = union(&bounds, &self.node(target).bounds);
        self.nodes[target as usize].parent = parent;
        self.refit(self.node(parent).parent);
    }

    /// Puts `new` in the place of `old` among the children of its parent.
    fn replace(&mut self, old: u32, new: u32) {
        let parent = self.node(old).parent;
        let children = &mut self.nodes[parent as usize].children;
        children[usize::from(children[1] == old)] = new;
        self.nodes[new as usize].parent = parent;
    }

    /// Recomputes the boxes from a node up to the root.
    fn refit(&mut self, mut index: u32) {
        loop {
            let BinaryNode { children: [left, right], parent, .. } = *self.node(index);
            self.nodes[index as usize].bounds =
                union(&self.node(left).bounds, &self.node(right).bounds);
            if index == self.root {
                return;
            }
            index = parent;
        }
    }

    /// The node beside which a box adds the least area to the tree, by branch and bound. It is
    /// `former` unless another is better.
    fn best_sibling(&mut self, bounds: &PackedBox, former: u32) -> u32 {
        let nodes = &*self.nodes;
        let joined = |index: u32| half_area(&union(&nodes[index as usize].bounds, bounds));
        let growth = |index: u32| joined(index) - half_area(&nodes[index as usize].bounds);
        let (mut best, mut least) = (former, joined(former));
        let mut above = nodes[former as usize].parent;
        while above != self.root {
            (least, above) = (least + growth(above), nodes[above as usize].parent);
        }
        self.pending.clear();
        self.pending.extend(nodes[self.root as usize].children.map(|child| (child, 0.0)));
        for _ in 0..MAX_VISITS {
            let Some((index, inherited)) = self.pending.pop() else { break };
            let (node, cost) = (&nodes[index as usize], inherited + joined(index));
            if cost < least {
                (best, least) = (index, cost);
            }
            let inherited = inherited + growth(index);
            if !node.is_leaf && inherited + half_area(bounds) < least {
                self.pending.extend(node.children.map(|child| (child, inherited)));
            }
        }
        best
    }
}
