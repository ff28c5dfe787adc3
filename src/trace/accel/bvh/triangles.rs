//! BVH leaves of eight triangles, which one ray is tested against at once.

use fearless_simd::{Level, f32x8, mask32x8, prelude::*, u32x8};
use glam::Vec3;
use rayon::prelude::*;

use super::intersect::{Axis, BoundingCone, TravRay};
use super::{Bvh, PrimRef, WIDTH};
use crate::math::Bounds;
use crate::trace::accel::HitKey;
use crate::trace::accel::prefetch::prefetch;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Triangle {
    pub corners: [Vec3; 3],
    pub object: u32,
    /// Breaks ties: of two hits at one distance, the lower id is the closer.
    pub id: u32,
}

/// Eight triangles by rising id, as a structure of arrays. Spare lanes repeat the last.
#[derive(Clone, Copy)]
#[repr(C, align(32))]
pub(super) struct Leaf {
    /// By axis, then by corner.
    pub coordinates: [[[f32; WIDTH]; 3]; 3],
    pub ids: [u32; WIDTH],
    pub objects: [u32; WIDTH],
}

/// The closest hit of a traversal so far.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct BvhHit {
    pub key: HitKey,
    /// The leaf's index times eight, plus the lane.
    pub slot: u32,
}

impl BvhHit {
    pub(super) const NO_SLOT: u32 = u32::MAX;

    /// No hit yet. Only hits before `limit` will be accepted.
    #[inline(always)]
    pub(crate) fn nothing(limit: HitKey) -> Self {
        Self { key: limit, slot: Self::NO_SLOT }
    }

    #[inline(always)]
    pub(crate) fn is_hit(self) -> bool {
        self.slot != Self::NO_SLOT
    }

    #[inline(always)]
    fn leaf_or_first(self) -> usize {
        std::hint::select_unpredictable(self.is_hit(), self.slot as usize / WIDTH, 0)
    }
}

pub(crate) struct TriangleBvh {
    pub(super) tree: Bvh,
    pub(super) leaves: Vec<Leaf>,
    pub(super) level: Level,
}

impl TriangleBvh {
    /// Builds the BVH of `triangle(0)` to `triangle(len − 1)`, whose ids must rise.
    pub(crate) fn new(level: Level, len: u32, triangle: &(dyn Fn(u32) -> Triangle + Sync)) -> Self {
        let item = |index| PrimRef::new(Bounds::of(triangle(index).corners), index);
        let mut items: Vec<_> = (0..len).into_par_iter().with_min_len(1024).map(item).collect();
        let (mut tree, runs) = Bvh::new(level, &mut items, WIDTH);
        let (mut leaves, mut areas) = (Vec::new(), Vec::new());
        let built = runs.into_par_iter().with_min_len(256).map(|run| {
            let last = run.end as usize - 1;
            let mut indices: [u32; WIDTH] =
                std::array::from_fn(|lane| items[last.min(run.start as usize + lane)].index());
            indices[..run.len()].sort_unstable();
            let leaf = Leaf::new(indices[..run.len()].iter().map(|&index| triangle(index)));
            (leaf, leaf.areas()[..run.len()].iter().sum::<f32>())
        });
        built.unzip_into_vecs(&mut leaves, &mut areas);
        tree.order_for_occlusion(&areas);
        Self { tree, leaves, level }
    }

    /// Whether the tree is too large to stay in the CPU's caches, so that prefetching pays.
    #[inline(always)]
    pub(crate) fn is_large(&self) -> bool {
        size_of_val(&self.leaves[..]) > 1 << 16
    }

    /// Prefetches the [`triangle`](Self::triangle) that was hit.
    #[inline(always)]
    pub(crate) fn prefetch(&self, found: BvhHit) {
        prefetch(self.level, &self.leaves, found.leaf_or_first());
    }

    /// The triangle that was hit, and any triangle for a miss. That spares an unpredictable branch.
    #[inline(always)]
    pub(crate) fn triangle_or_any(&self, found: BvhHit) -> Option<Triangle> {
        Some(self.leaves.get(found.leaf_or_first())?.triangle(found.slot as usize % WIDTH))
    }

    /// The triangle that was hit, if any.
    #[inline]
    pub(crate) fn triangle(&self, found: BvhHit) -> Option<Triangle> {
        let slot = found.slot as usize;
        found.is_hit().then(|| self.leaves[slot / WIDTH].triangle(slot % WIDTH))
    }
}

impl Leaf {
    fn new(mut triangles: impl Iterator<Item = Triangle>) -> Self {
        let mut leaf =
            Self { coordinates: [[[0.0; WIDTH]; 3]; 3], ids: [0; WIDTH], objects: [0; WIDTH] };
        let mut triangle = Triangle { corners: [Vec3::ZERO; 3], object: 0, id: 0 };
        for lane in 0..WIDTH {
            triangle = triangles.next().unwrap_or(triangle);
            for (axis, rows) in leaf.coordinates.iter_mut().enumerate() {
                for (row, corner) in rows.iter_mut().zip(triangle.corners) {
                    row[lane] = corner[axis];
                }
            }
            (leaf.ids[lane], leaf.objects[lane]) = (triangle.id, triangle.object);
        }
        leaf
    }

    #[inline(always)]
    fn triangle(&self, lane: usize) -> Triangle {
        let [x, y, z] = &self.coordinates;
        let corner = |i: usize| Vec3::new(x[i][lane], y[i][lane], z[i][lane]);
        let corners = [corner(0), corner(1), corner(2)];
        Triangle { corners, object: self.objects[lane], id: self.ids[lane] }
    }

    fn areas(&self) -> [f32; WIDTH] {
        std::array::from_fn(|lane| {
            let [a, b, c] = self.triangle(lane).corners;
            (b - a).cross(c - a).length() / 2.0
        })
    }

    #[inline(always)]
    fn rows<S: Simd>(&self, simd: S, axis: Axis) -> [f32x8<S>; 3] {
        let [a, b, c] = &self.coordinates[axis as usize];
        [
            f32x8::load_array_ref(simd, a),
            f32x8::load_array_ref(simd, b),
            f32x8::load_array_ref(simd, c),
        ]
    }

    #[inline(always)]
    fn corners<S: Simd>(&self, simd: S, &[x, y, z]: &[Axis; 3]) -> [[f32x8<S>; 3]; 3] {
        [self.rows(simd, x), self.rows(simd, y), self.rows(simd, z)]
    }

    /// The mask of the triangles that the ray's infinite line intersects.
    #[inline(always)]
    pub(super) fn intersected<S: Simd>(&self, simd: S, ray: &TravRay) -> u8 {
        ray.sheared(simd).intersects(&self.corners(simd, ray.axes())).to_bitmask() as u8
    }

    /// A conservative mask of the triangles that any line within a cone may intersect.
    #[inline(always)]
    pub(super) fn cull<S: Simd>(&self, simd: S, axes: [Axis; 3], cone: &BoundingCone) -> u8 {
        let (corners, sheared) = (self.corners(simd, &axes), cone.middle.splat(simd));
        let (x, y) = (sheared.shear(&corners, 0), sheared.shear(&corners, 1));
        // For any line in the cone, a sheared corner lies within `blur` of where it is here.
        let (mut blur, mut size) = (x, x);
        for i in 0..3 {
            size[i] = x[i].abs() + y[i].abs();
            blur[i] = (corners[2][i] - sheared.origin[2]).abs() * cone.opening
                + size[i] * BoundingCone::ROUNDING
                + cone.radius;
        }
        let widest = blur[0].max(blur[1]).max(blur[2]);
        let lowest = x[0].min(x[1]).min(x[2]).max(y[0].min(y[1]).min(y[2]));
        let highest = x[0].max(x[1]).max(x[2]).min(y[0].max(y[1]).max(y[2]));
        let none = mask32x8::splat(simd, false);
        let (mut left, mut right) = (none, none);
        for (i, j) in [(0, 1), (1, 2), (2, 0)] {
            let side = x[i] * y[j] - y[i] * x[j];
            let margin = blur[i] * (size[j] + blur[j]) + blur[j] * (size[i] + blur[i]);
            (left, right) = (left | side.simd_gt(margin), right | side.simd_lt(-margin));
        }
        !(lowest.max(-highest).simd_gt(widest) | (left & right)).to_bitmask() as u8
    }

    /// The bits of the hit distances, and of infinity in the lanes without a hit.
    #[inline(always)]
    pub(super) fn distances<S: Simd>(&self, simd: S, ray: &TravRay, mask: u8) -> u32x8<S> {
        let inside = mask32x8::from_bitmask(simd, mask.into());
        let distance = ray.sheared(simd).distance(&self.corners(simd, ray.axes()));
        let (near, ids) = (ray.after.distance(), u32x8::load_array_ref(simd, &self.ids));
        let later = distance.simd_gt(near) | (distance.simd_eq(near) & ids.simd_gt(ray.after.id()));
        (inside & later).select(distance.abs(), f32x8::splat(simd, f32::INFINITY)).to_bits()
    }

    /// The distances to all triangles, and the mask of those that are hit after the ray's start and
    /// no later than `far`. A ray that starts between two hits needs [`distances`](Self::distances).
    #[inline(always)]
    pub(super) fn hits<S: Simd>(
        &self,
        simd: S,
        ray: &TravRay,
        far: f32,
    ) -> (f32x8<S>, mask32x8<S>) {
        let (sheared, corners) = (ray.sheared(simd), self.corners(simd, ray.axes()));
        let distance = sheared.distance(&corners);
        let in_range = distance.simd_gt(ray.after.distance()) & distance.simd_le(far);
        (distance, sheared.intersects(&corners) & in_range)
    }

    /// The closer of `best` and the least of these [`distances`](Self::distances).
    #[inline(always)]
    pub(super) fn nearest<S: Simd>(&self, index: usize, bits: u32x8<S>, best: BvhHit) -> BvhHit {
        let least = bits.reduce_min();
        let lane = bits.simd_eq(least).to_bitmask().trailing_zeros() as usize % WIDTH;
        let key = HitKey::new(f32::from_bits(least), self.ids[lane]);
        let slot = (index * WIDTH + lane) as u32;
        BvhHit {
            slot: std::hint::select_unpredictable(key < best.key, slot, best.slot),
            key: std::hint::select_unpredictable(key < best.key, key, best.key),
        }
    }
}
