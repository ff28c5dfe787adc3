//! Drawing the transmission buffers, before the frame whose glass reads them.

use std::sync::{Mutex, PoisonError};

use super::batches::draw;
use super::output::Output;
use crate::frame::Frame;
use crate::math::simd::with_lanes;
use crate::raster::color_frame::{ColorFrame, sample_offsets};
use crate::raster::coverage::{NO_TRIANGLE, RANKS};
use crate::raster::shade::{Cutaway, TransmissionBuffer};
use crate::raster::tiles::{TileScratch, TiledImage, for_each_with_scratch, tiles_of};
use crate::raster::vertex::Rect;
use crate::support::progress::Progress;
use crate::support::tile_subset::TileSubset;

/// The most samples a pixel in each rank's buffer.
const MAX_SAMPLES: [u32; RANKS] = [16, 4];

/// Gives a frame a buffer for each rank of glass that it shows, from the farthest on.
pub(super) fn draw_cutaways(frame: &mut ColorFrame, progress: Progress) {
    if !frame.bends_light() {
        return;
    }
    let (view, samples) = (frame.view, frame.offsets.len() as u32);
    let tiles = tiles_of(&view, TileSubset::ALL);
    let (ranks, nearest) = survey(frame, &tiles);
    for rank in (0..ranks).rev() {
        frame.cutaway = Some(Cutaway { rank, nearest });
        frame.offsets = sample_offsets(samples.min(MAX_SAMPLES[rank]));
        let [mut colors, mut weights] = [(); 2].map(|()| Frame::blank(view.width, view.height));
        let images =
            [&mut colors, &mut weights].map(|f| TiledImage::new(f.pixels_mut(), view.width));
        let write = |rect, scratch: &mut TileScratch| {
            images[0].with_rows(rect, |rows| scratch.colors.add_to(rows));
            images[1].with_rows(rect, |rows| scratch.glass().weights.add_to(rows));
        };
        let total = tiles.len() * frame.offsets.len();
        draw(frame, tiles.clone(), &Output::new(&write, progress, "drawing behind glass", total));
        drop(images);
        frame.behind_glass.buffers[rank] = Some(TransmissionBuffer::new(colors, weights));
    }
    (frame.cutaway, frame.offsets) = (None, sample_offsets(samples));
}

/// How many ranks of glass any pixel has, and the inverse depth of the nearest such glass.
fn survey(frame: &ColorFrame, tiles: &[Rect]) -> (usize, f32) {
    let (bins, found) = (frame.glass_bins(&frame.view), Mutex::new((0, f32::MIN)));
    let mut with_glass = tiles.iter().filter(|&&tile| bins.clusters_in(tile).next().is_some());
    for_each_with_scratch(&mut with_glass, &|&tile, scratch| {
        let faces = &mut scratch.glass().faces;
        with_lanes!(frame.rasterizer.level, lanes => faces.find(lanes, &bins, tile));
        let lists = faces.ranked[..RANKS].iter();
        let ranks = lists.filter(|list| list.ids.0.iter().any(|&id| id != NO_TRIANGLE)).count();
        let nearest = faces.ranked[0].inv_depth.0.into_iter().fold(f32::MIN, f32::max);
        let mut found = found.lock().unwrap_or_else(PoisonError::into_inner);
        *found = (found.0.max(ranks), found.1.max(nearest));
    });
    found.into_inner().unwrap_or_else(PoisonError::into_inner)
}
