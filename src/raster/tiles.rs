//! Handing the tiles of an image to threads.

use std::sync::{Mutex, PoisonError};

use bytemuck::zeroed_box;

use super::coverage::Visibility;
use super::shade::{ColorTile, FastPathScratch, GlassTile};
use super::shadow::StencilTile;
use super::vertex::{Rect, TILE};
use crate::scene::View;
use crate::support::parallel;
use crate::support::tile_subset::TileSubset;

/// The buffers that a thread reuses from tile to tile.
pub(super) struct TileScratch<'s> {
    pub visibility: Visibility<'s>,
    pub colors: Box<ColorTile>,
    pub stencils: StencilTile,
    /// The slots of the packets that are yet to be shaded.
    pub slots: Vec<usize>,
    pub fast_path: FastPathScratch,
    /// Made when a frame first needs it.
    pub glass: Option<Box<GlassTile>>,
}

impl TileScratch<'_> {
    pub(super) fn new() -> Self {
        let (visibility, stencils) = (Visibility::new(), StencilTile::default());
        Self {
            visibility,
            colors: zeroed_box(),
            stencils,
            slots: Vec::new(),
            fast_path: FastPathScratch::default(),
            glass: None,
        }
    }

    pub(super) fn glass(&mut self) -> &mut GlassTile {
        self.glass.get_or_insert_with(zeroed_box)
    }
}

/// Runs `work` on each item, on whichever thread is free. A thread makes its buffers once.
pub(super) fn for_each_with_scratch<'s, I>(
    items: &mut (dyn Iterator<Item = I> + Send),
    work: &(dyn Fn(I, &mut TileScratch<'s>) + Sync),
) {
    let queue = Mutex::new(items);
    let next = || queue.lock().ok()?.next();
    parallel::for_each(0..rayon::current_num_threads(), |_| {
        let mut scratch = None;
        while let Some(item) = next() {
            work(item, scratch.get_or_insert_with(TileScratch::new));
        }
    });
}

/// This process's tiles of a view, row by row.
pub(super) fn tiles_of(view: &View, subset: TileSubset) -> Vec<Rect> {
    let starts = |pixels: u32| (0..pixels).step_by(TILE as usize);
    let corners = starts(view.height).flat_map(|top| starts(view.width).map(move |x| [x, top]));
    let own = corners.filter(|&corner| subset.overlaps(corner, TILE as u32, view.width));
    own.map(|[left, top]| Rect::square(left as i32, top as i32, TILE)).collect()
}

/// An image cut into tiles, so that many threads can write to it.
pub(super) struct TiledImage<'a, P> {
    tiles: Vec<Mutex<Vec<&'a mut [P]>>>,
    columns: usize,
}

impl<'a, P> TiledImage<'a, P> {
    pub(super) fn new(pixels: &'a mut [P], width: u32) -> Self {
        let (width, side) = (width as usize, TILE as usize);
        let (mut tiles, columns) = (Vec::new(), width.div_ceil(side));
        for band in pixels.chunks_mut(width * side) {
            let mut rows: Vec<_> = band.chunks_mut(width).map(|row| row.chunks_mut(side)).collect();
            let tile =
                |_| Mutex::new(rows.iter_mut().map(|row| row.next().unwrap_or_default()).collect());
            tiles.extend((0..columns).map(tile));
        }
        Self { tiles, columns }
    }

    /// Calls `write` with the rows of a tile or of a part of one. They end at the image's border.
    pub(super) fn with_rows(&self, rect: Rect, write: impl FnOnce(&mut [&mut [P]])) {
        let tile =
            &self.tiles[(rect.top / TILE) as usize * self.columns + (rect.left / TILE) as usize];
        let mut tile = tile.lock().unwrap_or_else(PoisonError::into_inner);
        let [left, top, right, bottom] =
            [rect.left, rect.top, rect.right, rect.bottom].map(|side| (side % TILE) as usize);
        let rows = tile.iter_mut().take(bottom + 1).skip(top).map(|row| {
            let end = row.len().min(right + 1);
            &mut row[left.min(end)..end]
        });
        write(&mut rows.collect::<Vec<_>>());
    }
}
