//! The traversal stack, which is pushed and pruned a SIMD register at a time.
//!
//! Distances are stored as the bits of non-negative floats, and are compared as integers.

use std::cell::Cell;

use fearless_simd::{i32x8, i32x16, mask32x8, prelude::*, u32x8};

use super::build::MAX_DEPTH;
use super::{NodeRef, WIDTH};

/// Which children of a node a ray hits, and the entry distances.
pub(super) struct BoxHits<S: Simd> {
    pub distances: i32x8<S>,
    pub entered: mask32x8<S>,
}

impl<S: Simd> BoxHits<S> {
    #[inline(always)]
    pub(super) fn count(&self) -> u8 {
        self.entered.to_bitmask().count_ones() as u8
    }

    /// The distances, and −1 for the children that are missed.
    #[inline(always)]
    pub(super) fn keys(&self) -> i32x8<S> {
        self.entered.select(self.distances, i32x8::splat(self.distances.token(), -1))
    }
}

/// `values[lanes[i]]` in each lane.
#[inline(always)]
pub(super) fn permuted<S: Simd, V: SimdInt<S, Element = i32>>(values: V, lanes: V) -> V {
    #[cfg(target_arch = "x86_64")]
    if let (WIDTH, Some(avx2)) = (V::LEN, values.token().level().as_avx2()) {
        fearless_simd::kernel!(
            #[inline(always)]
            fn permute(avx2: Avx2, values: &[i32], lanes: &[i32]) -> [i32; WIDTH] {
                let load = |words| i32x8::from_slice(avx2, words).into();
                bytemuck::cast(std::arch::x86_64::_mm256_permutevar8x32_epi32(
                    load(values),
                    load(lanes),
                ))
            }
        );
        return V::from_slice(values.token(), &permute(avx2, values.as_slice(), lanes.as_slice()));
    }
    values.swizzle_dyn((lanes * 0x0404_0404 + 0x0302_0100).to_bytes())
}

/// Sorts each run of eight lanes by falling key, with a bitonic network, and `refs` along with
/// them. A key loses its lowest bits, which carry its lane through the sort.
#[inline(always)]
pub(super) fn sorted<S: Simd, V: SimdInt<S, Element = i32>>(simd: S, keys: V, refs: V) -> (V, V) {
    let lanes = V::from_fn(simd, |lane| lane as i32);
    let mut keys = (keys & !15) | lanes;
    for (partner, upper) in [(1, 1), (3, 2), (1, 1), (7, 4), (2, 2), (1, 1)] {
        let others = permuted(keys, lanes ^ partner);
        keys = (lanes & upper).simd_eq(0).select(keys.max(others), keys.min(others));
    }
    (keys & !15, permuted(refs, keys & 15))
}

/// Nodes to visit and their distances, over a [`NodeRef::NONE`]. The caller keeps the length.
#[derive(Clone)]
#[repr(C, align(64))]
pub(super) struct Stack {
    refs: [u32; Self::ROOM],
    distances: [i32; Self::ROOM],
}

/// A thread-local stack for single rays: clearing a new one costs as much as a short traversal.
pub(super) struct CachedStack(Option<Box<Stack>>);

thread_local!(static CACHE: Cell<Option<Box<Stack>>> = const { Cell::new(None) });

impl CachedStack {
    #[inline(always)]
    pub(super) fn take() -> Self {
        Self(CACHE.take())
    }

    #[inline(always)]
    pub(super) fn get(&mut self) -> &mut Stack {
        self.0.get_or_insert_with(|| Box::new(Stack::new()))
    }
}

impl Drop for CachedStack {
    #[inline(always)]
    fn drop(&mut self) {
        CACHE.set(self.0.take());
    }
}

const _: () = assert!(1 + MAX_DEPTH * (WIDTH - 1) < u8::MAX as usize);

impl Stack {
    /// A length is a `u8`, and a whole register may be written from there.
    const ROOM: usize = 256 + 16;

    #[inline(always)]
    pub(super) fn new() -> Self {
        let mut stack = Self { refs: [0; Self::ROOM], distances: [0; Self::ROOM] };
        stack.refs[0] = NodeRef::NONE.0;
        stack
    }

    /// Writes eight entries from `len` up.
    #[inline(always)]
    pub(super) fn put(&mut self, len: u8, refs: &[u32; WIDTH], distances: &[i32; WIDTH]) {
        let at = usize::from(len);
        self.refs[at..at + WIDTH].copy_from_slice(refs);
        self.distances[at..at + WIDTH].copy_from_slice(distances);
    }

    /// Pushes the entered children and returns the new length. The nearest ends on top.
    #[inline(always)]
    pub(super) fn push_sorted<S: Simd>(&mut self, len: u8, refs: u32x8<S>, hits: BoxHits<S>) -> u8 {
        let (distances, refs) = sorted(refs.token(), hits.keys(), refs.bitcast());
        self.put(len, refs.bitcast::<u32x8<S>>().as_array(), distances.as_array());
        len + hits.count()
    }

    /// Pushes the entered children unsorted and without distances, for an any-hit query.
    #[inline(always)]
    pub(super) fn push<S: Simd>(&mut self, len: u8, refs: u32x8<S>, hits: BoxHits<S>) -> u8 {
        refs.compress(hits.entered).store_slice(&mut self.refs[usize::from(len)..][..WIDTH]);
        len + hits.count()
    }

    /// Drops the entries beyond `far` among the top sixteen, and returns the new length.
    #[inline(always)]
    pub(super) fn prune<S: Simd>(&mut self, simd: S, len: u8, far: f32) -> u8 {
        let base = len.saturating_sub(16);
        if S::i32s::LEN == 16 {
            return base + self.keep::<S, i32x16<S>>(simd, base, base, len, far);
        }
        let middle = base + self.keep::<S, i32x8<S>>(simd, base, base, len, far);
        middle + self.keep::<S, i32x8<S>>(simd, base + 8, middle, len, far)
    }

    /// Compacts one register of entries from `from` to `to`, keeping those below `len` and
    /// within `far`, and returns how many are kept.
    #[inline(always)]
    fn keep<S: Simd, V: SimdInt<S, Element = i32>>(
        &mut self,
        simd: S,
        from: u8,
        to: u8,
        len: u8,
        far: f32,
    ) -> u8 {
        let refs: &mut [i32] = bytemuck::cast_slice_mut(&mut self.refs);
        let (read, write) = (usize::from(from), usize::from(to));
        let (source, target) = (read..read + V::LEN, write..write + V::LEN);
        let distances = V::from_slice(simd, &self.distances[source.clone()]);
        let used = V::from_fn(simd, |lane| lane as i32).simd_lt(i32::from(len) - i32::from(from));
        let kept = used & distances.simd_le(far.to_bits() as i32);
        V::from_slice(simd, &refs[source]).compress(kept).store_slice(&mut refs[target.clone()]);
        distances.compress(kept).store_slice(&mut self.distances[target]);
        kept.to_bitmask().count_ones() as u8
    }

    /// The entry that is on top of a stack of this length, and its distance.
    #[inline(always)]
    pub(super) fn top(&self, len: u8) -> (NodeRef, f32) {
        let at = usize::from(len.wrapping_sub(1));
        (NodeRef(self.refs[at]), f32::from_bits(self.distances[at] as u32))
    }
}
