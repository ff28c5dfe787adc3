//! Packing by shape. The largest mask goes first, each to the topmost place where it fits, which
//! may be inside the hole or the bay of another. Small masks go by their colour class first, so that
//! deep mip levels mix them with their like.

use std::cmp::Reverse;
use std::collections::HashMap;

use glam::UVec2;

use super::mask::{CellRun, ChartMask, Orientation};
use crate::support::sort;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct MaskPlacement {
    /// The mask's low corner in the atlas, in cells.
    pub corner: UVec2,
    pub orientation: Orientation,
}

/// A placement for each mask in a square of `side` cells, if all fit. `classes` has the colour
/// class of each.
pub(super) fn pack(masks: &[ChartMask], classes: &[u32], side: u32) -> Option<Vec<MaskPlacement>> {
    /// A mask as long as the atlas divided by this goes first: no gap would hold it. Empirical.
    const LONG: u32 = 4;
    let mut order: Vec<usize> = (0..masks.len()).collect();
    sort::by_key(&mut order, |&i| {
        Reverse((size_class(masks[i].size.min_element()), masks[i].size.max_element()))
    });
    sort::by_key(&mut order, |&i| {
        (masks[i].size.max_element() < side / LONG).then_some(classes[i])
    });
    let rows = vec![vec![0; side.div_ceil(64) as usize]; side as usize];
    let mut atlas = Occupancy { side, rows, resume: HashMap::new() };
    let mut placements = vec![MaskPlacement::default(); masks.len()];
    for index in order {
        placements[index] = atlas.insert(&masks[index])?;
    }
    Some(placements)
}

/// A length rounded down, so that similar masks sort together and share a search.
fn size_class(length: u32) -> u32 {
    /// The bits kept below the highest, so that a class spans at most an eighth. Empirical.
    const BITS: u32 = 3;
    let dropped = length.ilog2().saturating_sub(BITS);
    length >> dropped << dropped
}

struct Occupancy {
    side: u32,
    /// A bit a cell, set where it is taken.
    rows: Vec<Vec<u64>>,
    /// The row where the search for each size class last ended; above it such masks will hardly
    /// fit.
    resume: HashMap<[u32; 2], u32>,
}

impl Occupancy {
    fn insert(&mut self, mask: &ChartMask) -> Option<MaskPlacement> {
        let orientations = if mask.is_full() { &Orientation::ALL[..2] } else { &Orientation::ALL };
        let class = |way: Orientation| way.size(mask.size).to_array().map(size_class);
        let starts = Orientation::ALL.map(|way| self.resume.get(&class(way)).copied().unwrap_or(0));
        let (mut best, mut bottom) = (None, self.side + 1);
        for (&orientation, start) in orientations.iter().zip(starts) {
            let (mut runs, size) = (mask.runs(orientation), orientation.size(mask.size));
            let end = bottom.saturating_sub(size.y);
            let found =
                (start..end).find_map(|y| Some(UVec2::new(self.fit(&mut runs, size.x, y)?, y)));
            self.resume.insert(class(orientation), found.map_or(end.max(start), |corner| corner.y));
            if let Some(corner) = found {
                best = Some((MaskPlacement { corner, orientation }, runs));
                bottom = corner.y + size.y;
            }
        }
        let (placed, runs) = best?;
        for run in runs {
            let row = &mut self.rows[(placed.corner.y + run.row) as usize];
            let cells = placed.corner.x + run.start..placed.corner.x + run.end;
            cells.for_each(|x| row[x as usize / 64] |= 1 << (x % 64));
        }
        Some(placed)
    }

    /// The leftmost place in row `y`. The run that collides moves to the front, as it is likely
    /// to collide again.
    fn fit(&self, runs: &mut [CellRun], width: u32, y: u32) -> Option<u32> {
        let mut x = 0;
        'places: while x + width <= self.side {
            for (index, run) in runs.iter().enumerate() {
                let row = &self.rows[(y + run.row) as usize];
                if let Some(taken) = last_taken(row, x + run.start, x + run.end) {
                    x = next_free(row, taken) - run.start;
                    runs.swap(0, index);
                    continue 'places;
                }
            }
            return Some(x);
        }
        None
    }
}

fn last_taken(row: &[u64], start: u32, end: u32) -> Option<u32> {
    (start / 64..=(end - 1) / 64).rev().find_map(|word| {
        let before_end = u64::MAX >> (word * 64 + 64).saturating_sub(end);
        let last = word * 64 + (row[word as usize] & before_end).checked_ilog2()?;
        (last >= start).then_some(last)
    })
}

fn next_free(row: &[u64], mut x: u32) -> u32 {
    while let Some(word) = row.get(x as usize / 64) {
        let taken = (word >> (x % 64)).trailing_ones();
        if taken == 0 {
            break;
        }
        x += taken;
    }
    x
}

#[cfg(test)]
mod tests {
    use glam::Vec2;
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(32))]

        /// Unowned cells are poison: no tap may reach one, nor a cell of another mask.
        #[test]
        fn taps_reach_only_their_own_cells(
            shapes in prop::collection::vec((prop::array::uniform6(0.0f32..=1.0), 1u32..40, 1u32..20), 1..20)
        ) {
            const SIDE: u32 = 160;
            let triangle = |p: &[f32; 6]| [0, 2, 4].map(|k| Vec2::from_slice(&p[k..]));
            let masks: Vec<_> = shapes.iter().map(|(p, w, h)| ChartMask::new(&[triangle(p)], UVec2::new(*w, *h), 0)).collect();
            let placements = pack(&masks, &vec![0; masks.len()], SIDE).unwrap();
            let mut owners = HashMap::new();
            for (index, (mask, placed)) in masks.iter().zip(&placements).enumerate() {
                for run in mask.runs(placed.orientation) {
                    for x in run.start..run.end {
                        let cell = placed.corner + UVec2::new(x, run.row);
                        prop_assert!(cell.max_element() < SIDE && owners.insert(cell, index).is_none());
                    }
                }
            }
            for (index, ((p, _, _), placed)) in shapes.iter().zip(&placements).enumerate() {
                let span = placed.orientation.size(masks[index].size - 1).as_vec2();
                let [a, b, c] = triangle(p).map(|p| placed.orientation.apply(p) * span + placed.corner.as_vec2());
                for step in 0..=50 {
                    for point in [(a, b), (b, c), (c, a)].map(|(from, to)| from.lerp(to, step as f32 / 50.0)) {
                        for tap in [Vec2::ZERO, Vec2::X, Vec2::Y, Vec2::ONE].map(|step| point.floor() + step) {
                            let weight = (1.0 - (tap - point).abs()).element_product();
                            prop_assert!(weight < 0.002 || owners.get(&tap.as_uvec2()) == Some(&index));
                        }
                    }
                }
            }
        }
    }

    #[test]
    fn two_triangles_share_a_square_that_their_boxes_could_not() {
        let mask = ChartMask::new(&[[Vec2::ZERO, Vec2::X, Vec2::Y]], UVec2::splat(58), 0);
        assert!(pack(&[mask.clone(), mask.clone()], &[0; 2], 64).is_some());
        assert!(pack(&[mask.clone(), mask.clone(), mask], &[0; 3], 64).is_none());
    }
}
