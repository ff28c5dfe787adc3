//! A tile's packets, queued by material.

use crate::math::simd::outlined;
use crate::math::{Int, Mask, Real};
use crate::raster::coverage::{DepthTile, NO_TRIANGLE, Packet, TILE_PIXELS};
use crate::raster::shade::{ColorTile, TileShader, for_each_value};
use crate::raster::vertex::{LANE_INDICES, Rect};

/// The packets of a tile, in the narrowest register.
const MAX_PACKETS: usize = TILE_PIXELS / 4;

/// The pixels of a packet that show one material.
#[derive(Clone, Copy)]
pub(super) struct QueueEntry {
    slot: u16,
    /// A bit for each of those pixels.
    lanes: u16,
    /// Whether one triangle covers the whole packet.
    pub is_uniform: bool,
}

impl QueueEntry {
    #[inline(always)]
    pub(super) fn slot<T: Real>(self) -> usize {
        // The mask changes nothing, but spares the buffers' bounds checks.
        usize::from(self.slot) & (TILE_PIXELS - T::LANES)
    }

    #[inline(always)]
    pub(super) fn active<I: Int>(self, lanes: I) -> I::Mask {
        (lanes.splat(self.lanes.into()) >> lanes.load(&LANE_INDICES) & 1).simd_eq(lanes.splat(1))
    }
}

#[derive(Default)]
pub(super) struct MaterialQueues {
    /// A queue for each of the scene's materials.
    queues: Vec<Vec<QueueEntry>>,
    /// The materials whose queues are not empty.
    used: Vec<usize>,
}

impl MaterialQueues {
    /// Queues the packets whose materials all `qualify`, and adds the other packets' slots to `rest`.
    /// Writes the background to `colors`.
    #[inline(never)]
    pub(super) fn fill<T: Real>(
        &mut self,
        lanes: T,
        shader: &TileShader,
        (tile, layer): (Rect, &DepthTile),
        qualify: &[bool],
        colors: &mut ColorTile,
        rest: &mut Vec<usize>,
    ) {
        self.used.drain(..).for_each(|material| self.queues[material].clear());
        self.queues.resize_with(qualify.len(), Vec::new);
        outlined!(lanes => {
            let (ints, all_ids, triangles) = (lanes.bit_pattern(), &layer.ids.0, &shader.sampler.clusters.triangles[..]);
            let (view, background, every_lane) = (shader.view, shader.background, lanes.splat(0.0).simd_eq(lanes.splat(0.0)));
            // Uniform packets come first, so that each later branch on that goes one way for long.
            let (mut uniform, mut mixed) = ([0; MAX_PACKETS], [0; MAX_PACKETS]);
            let (mut uniform_count, mut mixed_count) = (0, 0);
            for packet in 0..TILE_PIXELS / T::LANES {
                let slot = packet * T::LANES;
                let is_mixed = (!ints.load(&all_ids[slot..]).simd_eq(ints.splat(all_ids[slot]))).any();
                (uniform[uniform_count % MAX_PACKETS], mixed[mixed_count % MAX_PACKETS]) = (slot as u16, slot as u16);
                uniform_count += usize::from(!is_mixed);
                mixed_count += usize::from(is_mixed);
            }
            for &slot in &uniform[..uniform_count] {
                let entry = QueueEntry { slot, lanes: every_lane.bits() as u16, is_uniform: true };
                let slot = entry.slot::<T>();
                match triangles.get(all_ids[slot] as usize) {
                    Some(&[.., material]) if qualify[material as usize] => self.push(material as usize, entry),
                    Some(_) => rest.push(slot),
                    None => {
                        let (color, alpha) = background.at(view, Packet::at(lanes, tile, slot), every_lane);
                        colors.set(slot, color, alpha);
                    }
                }
            }
            for &slot in &mixed[..mixed_count] {
                let ids = ints.load(&all_ids[usize::from(slot)..]);
                let covered = ids.simd_lt(ids.splat(NO_TRIANGLE));
                if (!covered).any() {
                    let (color, alpha) = background.at(view, Packet::at(lanes, tile, slot.into()), !covered);
                    colors.set(slot.into(), color, alpha);
                }
                let mut materials = ids.splat(0);
                if qualify.len() > 1 {
                    let ids = T::Int::select(covered, ids, ids.splat(0));
                    materials = (ids << 2).gather4(bytemuck::cast_slice(triangles))[3];
                }
                let mut all_qualify = true;
                for_each_value(materials, covered, #[inline(always)] |material, _| all_qualify &= qualify[material as usize]);
                if !all_qualify {
                    rest.push(slot.into());
                    continue;
                }
                for_each_value(materials, covered, #[inline(always)] |material, mask| {
                    self.push(material as usize, QueueEntry { slot, lanes: mask.bits() as u16, is_uniform: false });
                });
            }
        })
    }

    #[inline(always)]
    fn push(&mut self, material: usize, entry: QueueEntry) {
        let queue = &mut self.queues[material];
        if queue.is_empty() {
            self.used.push(material);
        }
        queue.push(entry);
    }

    /// Each material that the tile shows, with its queue.
    pub(super) fn iter(&self) -> impl Iterator<Item = (usize, &[QueueEntry])> {
        self.used.iter().map(|&material| (material, &self.queues[material][..]))
    }
}
