//! What glass adds to the colour pass over a tile.

use super::color_tile::ColorTile;
use super::shader::TileShader;
use crate::explain::LightOrigin;
use crate::math::simd::outlined;
use crate::math::{Int, Mask, Real, V3};
use crate::raster::coverage::{
    DepthTile, GlassFaces, NO_TRIANGLE, Packet, RANKS, TILE_PIXELS, TileBuffer, Visibility,
};
use crate::raster::explain::log::Hooks;
use crate::raster::vertex::{Rect, ViewBins};
use crate::support::recorder::Recorder;

/// A drawing of a transmission buffer.
#[derive(Clone, Copy)]
pub(crate) struct Cutaway {
    /// The rank of glass that is left out, with all that is nearer.
    pub rank: usize,
    /// The inverse depth of the nearest glass in the whole picture that has a rank.
    pub nearest: f32,
}

/// A thread's buffers for tiles with glass.
#[derive(bytemuck::Zeroable)]
pub(crate) struct GlassTile {
    pub faces: GlassFaces,
    /// In a cutaway, the second picture of the transmission buffer.
    pub weights: ColorTile,
    /// In a cutaway, the inverse depth from which on fragments are left out.
    cut: TileBuffer<f32>,
}

pub(crate) struct GlassPass<'a> {
    /// The glass alone, with its back faces.
    pub bins: ViewBins<'a>,
    pub cutaway: Option<Cutaway>,
}

impl GlassPass<'_> {
    /// Follows the opaque layer. It clears the background behind glass, which looks that up itself.
    #[inline(never)]
    pub(super) fn begin<T: Real>(
        &self,
        lanes: T,
        hooks: Hooks,
        (tile, opaque): (Rect, &DepthTile),
        glass: &mut GlassTile,
        colors: &mut ColorTile,
    ) {
        glass.faces.find(lanes, &self.bins, tile);
        outlined!(lanes => for slot in (0..TILE_PIXELS).step_by(T::LANES) {
            let ((inv_depth, id), zero) = (opaque.read(lanes, slot), lanes.splat(0.0));
            let is_surface = id.simd_lt(id.splat(NO_TRIANGLE));
            let clears = !is_surface & lanes.load(&glass.faces.nearest.0[slot..]).simd_gt(inv_depth);
            let (color, alpha) = colors.get(lanes, slot);
            colors.set(slot, V3::select(clears, V3::uniform(zero), color), alpha.masked(!clears));
            if slot == 0 && clears.any() {
                hooks.of::<T>().record(|log| log.clear_background());
            }
            let Some(Cutaway { rank, nearest }) = self.cutaway else { continue };
            let mut cut = lanes.splat(f32::INFINITY);
            for faces in &glass.faces.ranked[..=rank] {
                let own = faces.read(lanes, slot).0;
                cut = T::select(own.simd_gt(inv_depth), own, cut);
            }
            cut.store(&mut glass.cut.0[slot..]);
            // What stands before the glass must not be seen through it.
            let (first, first_id) = glass.faces.ranked[0].read(lanes, slot);
            let limit = T::select(first_id.simd_lt(id.splat(NO_TRIANGLE)), first, zero + nearest);
            let weight = (zero + 1.0).masked(!(is_surface & inv_depth.simd_gt(limit)));
            let of_surface = weight.masked(is_surface);
            glass.weights.set(slot, V3::new(weight, of_surface, inv_depth * of_surface), zero);
        })
    }

    /// Drops from a translucent layer what a cutaway leaves out, and the backs of volumes that their
    /// fronts answer for. Lists the packets that are left in `slots`.
    #[inline(never)]
    pub(super) fn thin_out<T: Real>(
        &self,
        lanes: T,
        visibility: &mut Visibility,
        glass: &GlassTile,
        slots: &mut Vec<usize>,
    ) {
        slots.clear();
        outlined!(lanes => for &slot in &visibility.slots {
            let (inv_depth, mut id) = visibility.layer.read(lanes, slot);
            let none = id.splat(NO_TRIANGLE);
            let (mut is_exit, mut is_ranked) = (none.simd_lt(none), none.simd_lt(none));
            for rank in 0..=RANKS {
                is_ranked = is_ranked | id.simd_eq(glass.faces.ranked[rank].read(lanes, slot).1);
                if let Some(exits) = glass.faces.exits.get(rank) {
                    is_exit = is_exit | id.simd_eq(id.load(&exits.0[slot..]));
                }
            }
            // The back of a rough shell is an exit too, but has a rank of its own.
            id = T::Int::select(is_exit & !is_ranked, none, id);
            if let Some(Cutaway { rank, .. }) = self.cutaway {
                id = T::Int::select(inv_depth.simd_lt(lanes.load(&glass.cut.0[slot..])), id, none);
                // Polygon offset may have moved the ranked faces themselves behind the cut.
                for faces in &glass.faces.ranked[..=rank] {
                    id = T::Int::select(id.simd_eq(faces.read(lanes, slot).1), none, id);
                }
            }
            id.store(&mut visibility.layer.ids.0[slot..]);
            if id.simd_lt(none).any() {
                slots.push(slot);
            }
        })
    }

    /// Follows the last layer. It puts the background back where glass has left it open, or weighs
    /// a cutaway's colours.
    #[inline(never)]
    pub(super) fn end<T: Real>(
        &self,
        lanes: T,
        shader: &TileShader,
        tile: Rect,
        glass: &GlassTile,
        colors: &mut ColorTile,
    ) {
        outlined!(lanes => for slot in (0..TILE_PIXELS).step_by(T::LANES) {
            let (color, alpha) = colors.get(lanes, slot);
            let open = alpha.one_minus();
            if self.cutaway.is_some() {
                let weight = glass.weights.get(lanes, slot).0.x;
                colors.set(slot, color.scale(weight), alpha * weight);
            } else if open.is_positive().any() {
                let shows = open.is_positive();
                let behind = shader.background.at(shader.view, Packet::at(lanes, tile, slot), shows);
                let added = behind.0.scale(open);
                if behind.1.is_positive().any() {
                    if slot == 0 {
                        shader.sampler.hooks.of::<T>().record(move |log| log.unshadowed(LightOrigin::Background, added));
                    }
                    colors.set(slot, V3::select(shows, color + added, color), lanes.splat(1.0));
                }
            }
        })
    }
}
