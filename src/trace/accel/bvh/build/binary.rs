//! The binary tree that the builder's stages pass on, and the boxes that it is made from.

use crate::math::Bounds;

/// A box as its low corner and its negated high corner, so that a union is one minimum.
pub(super) type PackedBox = [f32; 8];
pub(super) const EMPTY_BOX: PackedBox = [f32::INFINITY; 8];

#[inline(always)]
pub(super) fn half_area(lanes: &PackedBox) -> f32 {
    let (x, y, z) = (lanes[0] + lanes[4], lanes[1] + lanes[5], lanes[2] + lanes[6]);
    x * y + y * z + z * x
}

/// A primitive's bounding box, with its index in a spare lane.
#[derive(Clone, Copy, bytemuck::Zeroable)]
#[repr(C, align(32))]
pub(crate) struct PrimRef(pub(super) PackedBox);

impl PrimRef {
    /// Makes the bits of any index under 2²⁸ a normal float.
    const MARK: u32 = 1 << 29;

    #[inline]
    pub(crate) fn new(Bounds { min, max }: Bounds, index: u32) -> Self {
        let index = f32::from_bits(index | Self::MARK);
        Self([min.x, min.y, min.z, index, -max.x, -max.y, -max.z, 0.0])
    }

    #[inline]
    pub(crate) fn index(&self) -> u32 {
        self.0[3].to_bits() & !Self::MARK
    }
}

/// A node of the binary tree. The tree is an array of them, with the root last.
#[derive(Clone, Copy)]
pub(super) struct BinaryNode {
    pub bounds: PackedBox,
    pub is_leaf: bool,
    /// The indices of an inner node's children, or the start and end of a leaf's primitives.
    pub children: [u32; 2],
    pub parent: u32,
}
