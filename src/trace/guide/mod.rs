//! What path guiding knows of a scene's light, learnt from paths that are traced beforehand.
//!
//! A k-d tree cuts the surfaces into small *cells*, each with its mean light. Neighbouring cells form
//! a *region*, with a histogram of the directions that the light comes from. All of this only steers
//! samples: a wrong guide adds noise, and never bias.

mod fit;
mod histogram;
mod tree;

use glam::Vec3;

pub(super) use self::fit::TrainingVertex;
pub(super) use self::histogram::Histogram;
use self::tree::KdTree;
pub(super) use self::tree::TreeKey;
use crate::math::Rgb;

#[derive(Default)]
pub(crate) struct Guide {
    tree: KdTree,
    cells: Vec<Cell>,
    /// For each region; `None` where the BSDF's own samples do as well.
    histograms: Vec<Option<Box<Histogram>>>,
    /// The share of [`Cell::bounced`] that arrives within 0, 1, 2... more bounces.
    bounced_shares: Vec<f32>,
}

/// The light that a white surface in one cell reflects, by the technique that finds it.
#[derive(Clone, Copy, Default)]
pub(super) struct Cell {
    /// From next-event estimation.
    pub direct: Rgb,
    /// From the emitters and the sky that the scattered ray finds.
    found: Rgb,
    /// From the surfaces that reflect light along the scattered ray.
    bounced: Rgb,
    /// The standard deviation of one sample of `direct`.
    pub direct_deviation: f32,
    /// The standard deviation of one sample of `found` + `bounced`.
    pub scattered_deviation: f32,
    region: u32,
}

/// The mean of a colour's channels.
#[inline(always)]
pub(super) fn grey(color: Vec3) -> f32 {
    color.element_sum() * (1.0 / 3.0)
}

impl Guide {
    /// Replaces `cells` by the index of the cell of each key.
    pub(super) fn find_cells(&self, keys: &[TreeKey], cells: &mut Vec<u32>) {
        self.tree.find_leaves(keys, cells);
    }

    /// A cell; a black one before anything is learnt.
    #[inline(always)]
    pub(super) fn cell(&self, index: u32) -> Cell {
        self.cells.get(index as usize).copied().unwrap_or_default()
    }

    #[inline(always)]
    pub(super) fn histogram(&self, cell: &Cell) -> Option<&Histogram> {
        self.histograms.get(cell.region as usize)?.as_deref()
    }

    /// The mean light along a cell's scattered ray, for a path that may bounce so many more times.
    #[inline(always)]
    pub(super) fn scattered(&self, cell: &Cell, bounces: u32) -> Rgb {
        cell.found + cell.bounced * self.bounced_shares.get(bounces as usize).unwrap_or(&1.0)
    }
}
