//! Carrying each fragment's reflected light from one batch of lights to the next.
//!
//! Every drawing of a tile lights the same packets in the same order, so the sums need no index.
//! Each goes on where it stopped, and thus gets the bits that all lights at once would give it.

use crate::math::simd::outlined;
use crate::math::{Real, V3};

/// The sums of one drawing of a tile. By default none are read, and none kept.
#[derive(Default)]
pub(crate) struct LightSums<'a> {
    /// The sums of the earlier batches that are yet to be read. The first batch has none.
    earlier: &'a [f32],
    kept: Vec<f32>,
    /// The most bytes to keep, if sums are kept at all.
    room: Option<usize>,
    needed_bytes: usize,
}

impl<'a> LightSums<'a> {
    pub(crate) fn new(earlier: &'a [f32], room: Option<usize>) -> Self {
        let kept = Vec::with_capacity(if room.is_some() { earlier.len() } else { 0 });
        Self { earlier, kept, room, needed_bytes: 0 }
    }

    /// The room that all the new sums need.
    pub(crate) fn needed_bytes(&self) -> usize {
        self.needed_bytes
    }

    /// The new sums, as far as they had room.
    pub(crate) fn into_kept(self) -> Box<[f32]> {
        self.kept.into()
    }

    /// Whether any sums are read or kept.
    #[inline(always)]
    pub(super) fn are_carried(&self) -> bool {
        self.room.is_some() || !self.earlier.is_empty()
    }

    /// The next packet's sum so far: `ambient` before the first light.
    #[inline(always)]
    pub(super) fn resume<T: Real>(&mut self, ambient: V3<T>) -> V3<T> {
        let Some((own, rest)) = self.earlier.split_at_checked(3 * T::LANES) else { return ambient };
        self.earlier = rest;
        let lanes = ambient.x;
        V3::new(lanes.load(own), lanes.load(&own[T::LANES..]), lanes.load(&own[2 * T::LANES..]))
    }

    #[inline(always)]
    pub(super) fn keep<T: Real>(&mut self, sum: V3<T>) {
        if self.room.is_some() {
            self.push(sum);
        }
    }

    #[cold]
    #[inline(never)]
    fn push<T: Real>(&mut self, sum: V3<T>) {
        self.needed_bytes += size_of::<[f32; 3]>() * T::LANES;
        if Some(self.needed_bytes) > self.room {
            return;
        }
        let start = self.kept.len();
        self.kept.resize(start + 3 * T::LANES, 0.0);
        outlined!(sum.x => for (index, channel) in [sum.x, sum.y, sum.z].into_iter().enumerate() {
            channel.store(&mut self.kept[start + index * T::LANES..]);
        })
    }
}
