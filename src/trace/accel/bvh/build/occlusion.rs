//! Orders each node's children for any-hit queries, which visit the last child first.
//!
//! A search that ends at its first success is shortest if it tries the options by falling ratio of
//! chance to cost. Both are estimated for random lines, which meet a surface in proportion to its area.

use crate::support::sort;
use crate::trace::accel::bvh::{Bvh, Node, NodeRef, WIDTH};

/// The time to test a leaf, over the time to test a node.
const LEAF_COST: f32 = 1.5;

/// What a subtree does to a random line through its box.
#[derive(Clone, Copy, Default)]
struct Outcome {
    /// The probability that the line hits a triangle.
    chance: f32,
    /// The expected time to find out.
    cost: f32,
}

impl Bvh {
    /// `leaf_areas` has the area of each leaf's triangles.
    pub(in crate::trace::accel::bvh) fn order_for_occlusion(&mut self, leaf_areas: &[f32]) {
        let mut outcomes = vec![Outcome::default(); self.nodes.len()];
        // A node's children come after it, so their outcomes are known.
        for (index, node) in self.nodes.iter_mut().enumerate().rev() {
            let count = node.refs.iter().take_while(|&&link| link != NodeRef::NONE.0).count();
            let mut children = [(0.0, 0, 0.0, Outcome::default()); WIDTH];
            for (slot, child) in children[..count].iter_mut().enumerate() {
                let (link, area) = (NodeRef(node.refs[slot]), half_area(node, slot..slot + 1));
                let outcome = if link.is_node() {
                    outcomes[link.index()]
                } else {
                    Outcome { chance: (leaf_areas[link.index()] / area).min(1.0), cost: LEAF_COST }
                };
                *child = (outcome.chance / outcome.cost, slot, area, outcome);
            }
            sort::by(&mut children[..count], |a, b| a.0.total_cmp(&b.0));
            let (old, whole) = (*node, half_area(node, 0..count));
            let (mut missed, mut cost) = (1.0, 1.0);
            for (slot, &(_, from, area, outcome)) in children[..count].iter().enumerate().rev() {
                let entered = (area / whole).min(1.0);
                cost += missed * entered * outcome.cost;
                missed *= 1.0 - entered * outcome.chance;
                node.refs[slot] = old.refs[from];
                let rows = node.planes.as_flattened_mut().iter_mut();
                rows.zip(old.planes.as_flattened()).for_each(|(new, old)| new[slot] = old[from]);
            }
            outcomes[index] = Outcome { chance: 1.0 - missed, cost };
        }
    }
}

/// Half the surface area of the box around some children.
#[inline(always)]
fn half_area(node: &Node, slots: std::ops::Range<usize>) -> f32 {
    let side = |[lows, highs]: &[[f32; WIDTH]; 2]| {
        let high = highs[slots.clone()].iter().fold(f32::NEG_INFINITY, |a, &b| a.max(b));
        high - lows[slots.clone()].iter().fold(f32::INFINITY, |a, &b| a.min(b))
    };
    let [x, y, z] = node.planes.each_ref().map(side);
    x * y + y * z + z * x
}
