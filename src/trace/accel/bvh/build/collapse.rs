//! Collapses a binary tree into the 8-wide tree of least SAH cost, by dynamic programming (Ylitie,
//! Karras and Laine, "Efficient Incoherent Ray Traversal on GPUs Through Compressed Wide BVHs", 2017).

use std::ops::Range;

use smallvec::SmallVec;

use super::binary::{BinaryNode, PackedBox, half_area};
use crate::trace::accel::bvh::{Node, NodeRef, WIDTH};

/// The primitives of each leaf.
pub(super) type LeafRanges = Vec<Range<u32>>;

/// A wide tree. The root comes first, and every node comes before its children.
#[derive(Default)]
pub(super) struct WideTree {
    pub nodes: Vec<Node>,
    pub leaves: LeafRanges,
    /// The levels of inner nodes.
    pub depth: usize,
}

/// For a subtree that may fill 1 to 8 slots of a wide node, how many go to its first child. 0 means
/// that the subtree takes a single slot, as a leaf or as a wide node of its own.
type Shares = [u8; WIDTH];

struct Plan {
    binary: Vec<BinaryNode>,
    shares: Vec<Shares>,
}

pub(super) fn collapse(binary: Vec<BinaryNode>) -> WideTree {
    let root = binary.len() - 1;
    let mut plan = Plan { shares: vec![[0; WIDTH]; binary.len()], binary };
    plan.choose_shares(root);
    let mut tree = WideTree::default();
    plan.add_node(root, 1, &mut tree);
    tree
}

impl Plan {
    /// Returns a subtree's least cost in 1 to 8 slots: the area of its wide nodes. The leaves are
    /// the same whatever is chosen.
    fn choose_shares(&mut self, index: usize) -> [f32; WIDTH] {
        let BinaryNode { bounds, is_leaf, children, .. } = self.binary[index];
        if is_leaf {
            return [0.0; WIDTH];
        }
        let first = self.choose_shares(children[0] as usize);
        let second = self.choose_shares(children[1] as usize);
        let (mut costs, mut shares) = ([0.0; WIDTH], [0; WIDTH]);
        for slots in 2..=WIDTH {
            let cost = |share: usize| first[share - 1] + second[slots - share - 1];
            // Even shares win ties, which keeps a tree of empty or infinite areas shallow.
            let mut best = (slots / 2, cost(slots / 2));
            for share in 1..slots {
                best = if cost(share) < best.1 { (share, cost(share)) } else { best };
            }
            (shares[slots - 1], costs[slots - 1]) = (best.0 as u8, best.1);
        }
        costs[0] = half_area(&bounds) + costs[WIDTH - 1];
        for slots in 2..WIDTH {
            if costs[0] < costs[slots - 1] {
                (shares[slots - 1], costs[slots - 1]) = (0, costs[0]);
            }
        }
        self.shares[index] = shares;
        costs
    }

    /// Lists the subtrees that a subtree puts into so many slots.
    fn gather(&self, index: usize, slots: usize, found: &mut SmallVec<[usize; WIDTH]>) {
        let [first, second] = self.binary[index].children;
        match usize::from(self.shares[index][slots - 1]) {
            0 => found.push(index),
            share => {
                self.gather(first as usize, share, found);
                self.gather(second as usize, slots - share, found);
            }
        }
    }

    fn add_node(&self, index: usize, depth: usize, tree: &mut WideTree) -> NodeRef {
        let (place, mut node, mut children) = (tree.nodes.len(), Node::EMPTY, SmallVec::new());
        tree.nodes.push(node);
        tree.depth = tree.depth.max(depth);
        self.gather(index, WIDTH, &mut children);
        for (slot, &child) in children.iter().enumerate() {
            let BinaryNode { bounds, is_leaf, children: [start, end], .. } = &self.binary[child];
            set_box(&mut node, slot, bounds);
            node.refs[slot] = if *is_leaf {
                tree.leaves.push(*start..*end);
                NodeRef::LEAF | (tree.leaves.len() as u32 - 1)
            } else {
                self.add_node(child, depth + 1, tree).0
            };
        }
        tree.nodes[place] = node;
        NodeRef(place as u32)
    }
}

/// Gives a child its box, padded by the triangle test's rounding error.
fn set_box(node: &mut Node, slot: usize, bounds: &PackedBox) {
    for (axis, [lows, highs]) in node.planes.iter_mut().enumerate() {
        let (low, high) = (bounds[axis], -bounds[axis + 4]);
        let margin = (4.0 * (high - low) + high.max(-low)) * f32::EPSILON + 1e-30;
        (lows[slot], highs[slot]) = (low - margin, high + margin);
    }
}
