//! The work that is left of a frame, and where its finished colours go.

use crate::raster::tiles::TileScratch;
use crate::raster::vertex::Rect;
use crate::support::progress::{Progress, Stage};

/// Takes one sample's colours, for a tile or a part of one, out of a thread's buffers.
pub(super) type WriteTile<'a> = &'a (dyn Fn(Rect, &mut TileScratch) + Sync);

/// A tile or a square part of one, and the first of its samples that is not written yet.
#[derive(Clone, Copy)]
pub(super) struct Piece {
    pub rect: Rect,
    pub sample: usize,
}

pub(super) struct Output<'a> {
    pub write: WriteTile<'a>,
    /// Counts the samples of whole tiles.
    pub stage: Stage<'a>,
}

impl<'a> Output<'a> {
    pub(super) fn new(
        write: WriteTile<'a>,
        progress: Progress<'a>,
        stage: &'static str,
        total: usize,
    ) -> Self {
        Self { write, stage: Stage::start(progress, stage, total) }
    }
}
