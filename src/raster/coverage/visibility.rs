//! Which surfaces each pixel of a tile sees: the nearest opaque one by the z-buffer, and then the
//! translucent ones in front of it by depth peeling, from back to front.
//!
//! A second z-buffer holds one translucent fragment a pixel. Each pass stores there the *farthest*
//! fragment in front of the first z-buffer; the caller blends it in, and it becomes the new depth.
//! So the result is exact for any number of layers, in any order, crossing or not.
//!
//! Every pass draws all the remaining triangles, which costs the square of the layers. So after a
//! few passes the rest are sorted in an A-buffer, and handed out in the same order.

use std::cell::Cell;

use bytemuck::zeroed_box;

use super::a_buffer::{ABuffer, Remaining};
use super::rasterize;
use super::tile::{DepthTile, Fragments, NO_TRIANGLE, TILE_PIXELS};
use crate::explain::DepthTestResult;
use crate::math::simd::outlined;
use crate::math::{Int, Mask, Real};
use crate::raster::explain::log::Hooks;
use crate::raster::shade::MaterialSampler;
use crate::raster::vertex::{Opacity, Overlapping, Rect, ScreenTriangle, Traversal, ViewBins};
use crate::support::recorder::Recorder;

/// The passes before the A-buffer takes over: enough to peel four layers and find no fifth.
const PEELED_LAYERS: usize = 5;

thread_local! {
    /// The z-buffers of this thread's last shadow-map tile. Allocated anew for each tile, they would
    /// leave holes between the tiles that are kept, and the heap would be far larger than those.
    static SPARE: Cell<Option<[Box<DepthTile>; 2]>> = const { Cell::new(None) };
}

/// Which fragments write depth.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum DepthWrite {
    /// Only fragments of opacity 1.
    Opaque,
    /// All fragments whose opacity is above 0.
    Any,
}

/// The two z-buffers of a tile, reused from tile to tile.
pub(crate) struct Visibility<'s> {
    pub depth: Box<DepthTile>,
    /// The translucent layer that [`peel`](Self::peel) found last. Only `slots` are valid.
    pub layer: Box<DepthTile>,
    /// The packets in which `layer` has fragments.
    pub slots: Vec<usize>,
    /// The part of the tile that `layer` is for. Very many layers come for one part after another.
    pub window: Rect,
    /// How many layers have been found in `window`, this one included.
    pub rank: usize,
    a_buffer: ABuffer,
    /// The translucent triangles that may show in another pass.
    translucent: Vec<&'s ScreenTriangle>,
}

impl<'s> Visibility<'s> {
    pub(crate) fn new() -> Self {
        Self::with_buffers([zeroed_box(), zeroed_box()])
    }

    /// Takes the buffers that this thread gave back last, if there are any.
    pub(crate) fn borrowed() -> Self {
        SPARE.take().map_or_else(Self::new, Self::with_buffers)
    }

    pub(crate) fn give_back(self) {
        SPARE.set(Some([self.depth, self.layer]));
    }

    fn with_buffers([depth, layer]: [Box<DepthTile>; 2]) -> Self {
        Self {
            depth,
            layer,
            slots: Vec::new(),
            window: Rect::square(0, 0, 0),
            rank: 0,
            a_buffer: ABuffer::default(),
            translucent: Vec::new(),
        }
    }

    /// The depth pass: fills the z-buffer with the nearest fragments that `write` lets write.
    #[inline(never)]
    pub(crate) fn resolve<T: Real>(
        &mut self,
        lanes: T,
        bins: &'s ViewBins,
        sampler: &MaterialSampler,
        tile: Rect,
        write: DepthWrite,
    ) {
        outlined!(lanes => {
            let depth = &mut *self.depth;
            depth.clear(bins.viewport.inv_depth(bins.viewport.view.far));
            self.translucent.clear();
            (self.window, self.rank) = (tile, 0);
            for binned in bins.clusters_in(tile) {
                let Rect { left, top, right, bottom } = binned.rect.intersect(tile);
                let rect = Rect { left: left - tile.left, top: top - tile.top, right: right - tile.left, bottom: bottom - tile.top };
                if bins.traversal == Traversal::Blocks && depth.occludes(rect, lanes.splat(binned.max_inv_depth)) {
                    continue;
                }
                let opacity = bins.opacity(binned.object);
                // A cluster within one tile is not cached: no other tile will ask for it.
                let in_one_tile = opacity == Opacity::Opaque && binned.rect.intersect(tile) == binned.rect;
                let uncached = in_one_tile.then(|| bins.set_up(lanes, binned));
                match (opacity, write) {
                    (Opacity::Opaque, _) => {
                        let triangles = match &uncached {
                            Some(all) => all.overlapping(tile),
                            None => bins.triangles(lanes, binned, tile),
                        };
                        draw_opaque(lanes, bins, sampler.hooks, triangles, tile, depth);
                    }
                    (Opacity::Translucent, DepthWrite::Opaque) => {}
                    _ => {
                        let partial = (opacity == Opacity::Cutout).then_some(&mut self.translucent);
                        draw_alpha_tested(lanes, bins, sampler, (bins.triangles(lanes, binned, tile), partial), tile, write, depth);
                    }
                }
                if write == DepthWrite::Opaque && matches!(opacity, Opacity::Translucent | Opacity::Varying) {
                    self.translucent.extend(bins.triangles(lanes, binned, tile));
                }
            }
        })
    }

    /// Peels the next translucent layer from the back; false when none is left.
    #[inline(never)]
    pub(crate) fn peel<T: Real>(
        &mut self,
        lanes: T,
        bins: &ViewBins,
        hooks: Hooks,
        tile: Rect,
    ) -> bool {
        if self.translucent.is_empty() {
            return false;
        }
        if self.rank >= PEELED_LAYERS {
            return self.next_sorted(lanes, bins.traversal, tile);
        }
        self.rank += 1;
        outlined!(lanes => {
            let (depth, layer) = (&mut *self.depth, &mut *self.layer);
            layer.clear(f32::INFINITY);
            let mut kept = 0;
            for index in 0..self.translucent.len() {
                let (triangle, mut shows) = (self.translucent[index], false);
                rasterize(lanes, bins.traversal, triangle, tile, #[inline(always)] |fragments: Fragments<T>| {
                    let in_front = depth_test(bins, hooks, depth, fragments, DepthTestResult::SeeThrough);
                    shows |= in_front.any();
                    let farthest = in_front & !layer.passes(&fragments);
                    layer.write(fragments.pixels.slot, farthest, fragments.inv_depth, fragments.id);
                });
                self.translucent[kept] = triangle;
                kept += usize::from(shows);
            }
            self.translucent.truncate(kept);
            self.slots.clear();
            for slot in (0..TILE_PIXELS).step_by(T::LANES) {
                let id = lanes.bit_pattern().load(&layer.ids.0[slot..]);
                let covered = id.simd_lt(id.splat(NO_TRIANGLE));
                if covered.any() {
                    depth.write(slot, covered, lanes.load(&layer.inv_depth.0[slot..]), id);
                    self.slots.push(slot);
                }
            }
            kept > 0
        })
    }

    /// [`peel`](Self::peel) from the A-buffer.
    #[inline(never)]
    fn next_sorted<T: Real>(&mut self, lanes: T, traversal: Traversal, tile: Rect) -> bool {
        let remaining =
            Remaining { triangles: &self.translucent, traversal, tile, depth: &self.depth };
        if self.rank == PEELED_LAYERS {
            self.a_buffer.count(lanes, remaining);
            self.slots.clear();
        }
        loop {
            outlined!(lanes => self.a_buffer.pop(lanes, &mut self.slots, &mut self.layer));
            if !self.slots.is_empty() {
                self.rank += 1;
                return true;
            }
            let Some(window) = self.a_buffer.next_window(lanes, remaining, &mut self.slots) else {
                self.translucent.clear();
                return false;
            };
            (self.window, self.rank) = (window, PEELED_LAYERS);
        }
    }
}

/// The covered lanes that pass the depth test. `if_passed` is what the log calls a pass.
#[inline(always)]
fn depth_test<T: Real>(
    bins: &ViewBins,
    hooks: Hooks,
    depth: &DepthTile,
    fragments: Fragments<T>,
    if_passed: DepthTestResult,
) -> T::Mask {
    let passed = fragments.covered & depth.passes(&fragments);
    hooks.of::<T>().record(move |log| {
        let verdict = if passed.any() { if_passed } else { DepthTestResult::Hidden };
        log.depth_test(&bins.viewport, fragments, depth, verdict);
    });
    passed
}

#[inline(always)]
fn draw_opaque<T: Real>(
    lanes: T,
    bins: &ViewBins,
    hooks: Hooks,
    triangles: Overlapping<ScreenTriangle>,
    tile: Rect,
    depth: &mut DepthTile,
) {
    for triangle in triangles {
        rasterize(
            lanes,
            bins.traversal,
            triangle,
            tile,
            #[inline(always)]
            |fragments: Fragments<T>| {
                let passed = depth_test(bins, hooks, depth, fragments, DepthTestResult::Written);
                depth.write(fragments.pixels.slot, passed, fragments.inv_depth, fragments.id);
            },
        );
    }
}

/// Draws with an alpha test: a fragment's opacity is looked up before it may write depth. Triangles
/// with fragments that are only partly covered, as a distant cut-out's are, are added to `partial`.
#[inline(never)]
fn draw_alpha_tested<'s, T: Real>(
    lanes: T,
    bins: &ViewBins,
    sampler: &MaterialSampler,
    (triangles, mut partial): (
        Overlapping<'s, ScreenTriangle>,
        Option<&mut Vec<&'s ScreenTriangle>>,
    ),
    tile: Rect,
    write: DepthWrite,
    depth: &mut DepthTile,
) {
    outlined!(lanes => for triangle in triangles {
        let mut is_partial = false;
        rasterize(lanes, bins.traversal, triangle, tile, #[inline(always)] |fragments: Fragments<T>| {
            let passed = depth_test(bins, sampler.hooks, depth, fragments, DepthTestResult::Written);
            if passed.any() {
                let coverage = sampler.coverage(&bins.viewport.view, fragments.pixels, fragments.id, passed);
                let writes = if write == DepthWrite::Opaque { coverage.simd_eq(lanes.splat(1.0)) } else { coverage.is_positive() };
                sampler.hooks.of::<T>().record(move |log| log.alpha_test(coverage.lane(0), writes.any()));
                depth.write(fragments.pixels.slot, passed & writes, fragments.inv_depth, fragments.id);
                is_partial |= (passed & !writes & coverage.is_positive()).any();
            }
        });
        if let Some(partial) = partial.as_mut().filter(|_| is_partial) {
            partial.push(triangle);
        }
    })
}
