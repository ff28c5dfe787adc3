//! One face and level of a shadow map, drawn a tile at a time as it is read.

use std::sync::OnceLock;

use super::budget::ShadowBudget;

use super::full_tile::FullTile;
use super::glass::GlassLayers;
use super::guess::for_each_guessed;
use super::opaque::{OpaqueTile, Taps};
use crate::math::simd::outlined;
use crate::math::{Int, Mask, Real, V3};
use crate::raster::coverage::gather_2x2;
use crate::raster::explain::log::Hooks;
use crate::raster::shade::MaterialSampler;
use crate::raster::vertex::{Rect, TILE, ViewBins};
use crate::support::recorder::Recorder;

/// Tiles overlap by a texel, so the four texels around any point lie in one of them.
const STRIDE: i32 = TILE - 1;

struct DepthMapTile {
    rect: Rect,
    opaque: OpaqueTile,
    /// Drawn when the opaque casters alone first fail to settle a lookup.
    full: OnceLock<Box<FullTile>>,
}

/// A row of tiles, made when it is first read.
type TileRow = Box<[OnceLock<Box<DepthMapTile>>]>;

pub(super) struct DepthMap<'a> {
    bins: ViewBins<'a>,
    rows: Vec<OnceLock<TileRow>>,
    /// The index of the last column, and of the last row.
    last: f32,
    sampler: MaterialSampler<'a>,
    /// Records the lookups.
    hooks: Hooks<'a>,
    budget: &'a ShadowBudget,
}

impl<'a> DepthMap<'a> {
    pub(super) fn new(
        bins: ViewBins<'a>,
        sampler: MaterialSampler<'a>,
        hooks: Hooks<'a>,
        budget: &'a ShadowBudget,
    ) -> Self {
        let last = bins.viewport.rect.bottom;
        let rows: Vec<_> = (0..=last / STRIDE).map(|_| OnceLock::new()).collect();
        budget.charge(size_of::<Self>() + size_of_val(&*rows) + bins.take_new_bytes());
        Self { bins, rows, last: last as f32, sampler, hooks, budget }
    }

    /// Sets the `active` lanes of `visible` to the fraction of the light that reaches a point, by
    /// percentage-closer filtering of 2×2 texels (Reeves, Salesin and Cook, "Rendering Antialiased
    /// Shadows with Depth Maps", 1987).
    ///
    /// `GLASS` says that this is a deep shadow map of glass; any other sets only the first channel.
    #[inline(always)]
    pub(super) fn look_up<T: Real, const GLASS: bool>(
        &self,
        point: V3<T>,
        normal: V3<T>,
        active: T::Mask,
        guessed_tile: &mut i32,
        visible: &mut V3<T>,
    ) {
        let (viewport, last) = (&self.bins.viewport, self.last);
        let clip = viewport.clip_space(point);
        let scale = viewport.w(clip.z).recip();
        let x = (clip.x * scale + last / 2.0).simd_clamp(0.0, last - 1.0);
        let y = (clip.y * scale + last / 2.0).simd_clamp(0.0, last - 1.0);
        let (across, down) = (x - x.floor(), y - y.floor());
        let column = ((x.floor() + 0.5) * (1.0 / STRIDE as f32)).to_int();
        let row = ((y.floor() + 0.5) * (1.0 / STRIDE as f32)).to_int();
        let zero = column.splat(0);
        let limits = self.limits(point, normal, viewport.inv_depth(clip.z), [across, down]);
        for_each_guessed(
            row << 16 | column,
            active,
            guessed_tile,
            #[inline(always)]
            |key, mask| {
                let (column, row) = (key & 0xffff, key >> 16);
                let Some(tile) = self.tile::<T, GLASS>(x, column, row) else { return };
                // The lanes of other tiles read this one's corner.
                let in_tile = [
                    T::Int::select(mask, x.to_int() + -column * STRIDE, zero),
                    T::Int::select(mask, y.to_int() + -row * STRIDE, zero),
                ];
                let taps = Taps { in_map: [x.floor(), y.floor()], in_tile, limits };
                let (one, lit) = (x.splat(1.0), tile.opaque.lit(&taps, mask));
                if const { GLASS || T::LANES == 1 } || tile.needs_full(&taps, lit, mask) {
                    let seen = self.look_up_full::<T, GLASS>(tile, taps, V3::new(x, y, clip.z));
                    *visible = V3::select(mask, seen, *visible);
                    return;
                }
                // As constants, the usual results let shading go on before the texels have come.
                let seen = if !(mask & !(lit[0] & lit[1] & lit[2] & lit[3])).any() {
                    one
                } else if !(mask & (lit[0] | lit[1] | lit[2] | lit[3])).any() {
                    one.splat(0.0)
                } else {
                    let upper = one.masked(lit[0]).lerp(one.masked(lit[1]), across);
                    upper.lerp(one.masked(lit[2]).lerp(one.masked(lit[3]), across), down)
                };
                visible.x = T::select(mask, seen, visible.x);
            },
        );
    }

    /// The inverse depths that the four texels around a point may have without shadowing it. This
    /// is a receiver-plane bias: on a sloped surface, a texel beside the point may rightly be nearer.
    #[inline(always)]
    fn limits<T: Real>(
        &self,
        point: V3<T>,
        normal: V3<T>,
        own: T,
        [across, down]: [T; 2],
    ) -> [T; 4] {
        let view = &self.bins.viewport.view;
        let facing = if view.perspective {
            normal.dot(point - view.eye)
        } else {
            normal.dot_vec3(view.forward)
        };
        let slope = facing.recip() * view.pixel_size;
        let (along_x, along_y) =
            (normal.dot_vec3(view.right) * slope, normal.dot_vec3(-view.up) * slope);
        let (own, rise) = (own + own.abs() * 1e-6, -(across * along_x + down * along_y));
        [
            own + rise.at_least(0.0),
            own + (rise + along_x).at_least(0.0),
            own + (rise + along_y).at_least(0.0),
            own + (rise + along_x + along_y).at_least(0.0),
        ]
    }

    /// The filtered lookup among all casters. `at` is the point in texels, with its depth.
    #[inline(never)]
    fn look_up_full<T: Real, const GLASS: bool>(
        &self,
        tile: &DepthMapTile,
        taps: Taps<T>,
        at: V3<T>,
    ) -> V3<T> {
        let Self { bins, sampler, hooks, .. } = self;
        let draw = || {
            if GLASS {
                let glass = GlassLayers::draw(at.x, bins, sampler, tile.rect);
                return FullTile::of_glass(glass);
            }
            FullTile::draw(at.x, bins, sampler, tile.rect)
        };
        let full = tile.full.get().map(Box::as_ref).or_else(|| self.add_full(tile, &draw));
        outlined!(at.x => {
            let Some(full) = full else { return V3::uniform(at.x.splat(0.0)) };
            let (across, down) = (at.x - taps.in_map[0], at.y - taps.in_map[1]);
            if GLASS {
                let [a, b, c, d] = full.glass.transmittance(taps.index(), taps.limits);
                return a.lerp(b, across).lerp(c.lerp(d, across), down);
            }
            let passing @ [a, b, c, d] = full.transmittance(&taps);
            hooks.of::<T>().record(move |log| {
                let held = gather_2x2::<T>(&full.inv_depth, taps.index(), TILE);
                log.shadow_map(&bins.viewport, at, held, passing);
            });
            V3::uniform(a.lerp(b, across).lerp(c.lerp(d, across), down))
        })
    }

    /// `None` if the tile is not made yet, and the budget has no room for it.
    #[inline(always)]
    fn tile<T: Real, const GLASS: bool>(
        &self,
        lanes: T,
        column: i32,
        row: i32,
    ) -> Option<&DepthMapTile> {
        if let Some(tiles) = self.rows[row as usize].get()
            && let Some(tile) = tiles[column as usize].get()
        {
            return Some(tile);
        }
        let lanes = lanes.splat(0.0);
        self.add_tile(column, row, &move |tile| match const { GLASS || T::LANES == 1 } {
            true => OpaqueTile::EMPTY,
            false => OpaqueTile::new(lanes, &self.bins, tile),
        })
    }

    #[cold]
    fn add_tile(
        &self,
        column: i32,
        row: i32,
        draw: &dyn Fn(Rect) -> OpaqueTile,
    ) -> Option<&DepthMapTile> {
        self.budget.permit()?;
        let tiles = self.rows[row as usize].get_or_init(|| {
            let tiles: TileRow = self.rows.iter().map(|_| OnceLock::new()).collect();
            self.budget.charge(size_of_val(&*tiles));
            tiles
        });
        Some(tiles[column as usize].get_or_init(|| {
            let rect = Rect::square(column * STRIDE, row * STRIDE, TILE);
            let opaque = draw(rect);
            let bytes = size_of::<DepthMapTile>() + opaque.bytes();
            self.budget.charge(bytes + self.bins.take_new_bytes());
            Box::new(DepthMapTile { rect, opaque, full: OnceLock::new() })
        }))
    }

    #[cold]
    fn add_full<'t>(
        &self,
        tile: &'t DepthMapTile,
        draw: &dyn Fn() -> FullTile,
    ) -> Option<&'t FullTile> {
        self.budget.permit()?;
        Some(tile.full.get_or_init(|| {
            let full = draw();

            self.budget.charge(full.bytes() + self.bins.take_new_bytes());
            full.into()
        }))
    }
}

impl DepthMapTile {
    /// Whether a caster that `opaque` leaves out may shadow one of the taps that it leaves `lit`.
    #[inline(always)]
    fn needs_full<T: Real>(&self, taps: &Taps<T>, lit: [T::Mask; 4], active: T::Mask) -> bool {
        self.opaque.nearest_left_out > f32::NEG_INFINITY && {
            let [a, b, c, d] = taps.lit_by([taps.limits[0].splat(self.opaque.nearest_left_out); 4]);
            (active & ((lit[0] & !a) | (lit[1] & !b) | (lit[2] & !c) | (lit[3] & !d))).any()
        }
    }
}
