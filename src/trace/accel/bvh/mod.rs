//! A bounding volume hierarchy (BVH) with eight children a node and eight triangles a leaf.
//!
//! Every SIMD level does the same arithmetic in the same order, with no fused operation, so all
//! find the same hit. There are three traversals: one ray (`single`), many incoherent rays
//! interleaved (`stream`), and coherent rays together (`packet`).

mod build;
mod intersect;
mod packet;
mod single;
mod stack;
mod stream;
mod triangles;

pub(super) use build::PrimRef;
pub(crate) use single::HitQuery;
pub(crate) use stream::RayStream;
pub(super) use triangles::{BvhHit, Triangle, TriangleBvh};

/// Children of a node, and primitives of a leaf.
const WIDTH: usize = 8;

/// Clears the lowest set bit of a mask of `N` bits, and returns its index.
#[inline(always)]
fn pop_lowest<const N: usize>(set: &mut u64) -> Option<usize> {
    let lowest = (*set != 0).then_some(set.trailing_zeros() as usize % N);
    *set &= set.wrapping_sub(1);
    lowest
}

/// The index of an inner node or, with the top bit set, of a leaf.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct NodeRef(u32);

impl NodeRef {
    const LEAF: u32 = 1 << 31;
    const ROOT: Self = Self(0);
    const NONE: Self = Self(u32::MAX);

    #[inline(always)]
    fn is_node(self) -> bool {
        self.0 < Self::LEAF
    }

    #[inline(always)]
    fn index(self) -> usize {
        (self.0 & !Self::LEAF) as usize
    }
}

#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Node {
    /// The children's boxes: by axis, their low planes and their high planes.
    planes: [[[f32; WIDTH]; 2]; 3],
    /// The bits of each child's [`NodeRef`].
    refs: [u32; WIDTH],
}

impl Node {
    const EMPTY: Self = Self {
        planes: [[[f32::INFINITY; WIDTH], [f32::NEG_INFINITY; WIDTH]]; 3],
        refs: [NodeRef::NONE.0; WIDTH],
    };
}

/// The inner nodes of a BVH. Its owner stores the leaves.
pub(super) struct Bvh {
    /// The root comes first, and is there even if the tree is empty.
    nodes: Vec<Node>,
}

#[cfg(test)]
mod tests;
