//! The mean and the mean square of any rectangle of a texture, from a summed-area table (Crow,
//! "Summed-Area Tables for Texture Mapping", 1984). The sums are integers, so black is exactly 0.

use glam::DVec2;

use super::{Texels, Wrap};

/// The most cells along a side of the table. A larger texture has several texels in each.
const MAX_SIDE: u32 = 512;

pub(super) struct SummedAreaTable {
    /// In texels.
    image: [u32; 2],
    /// In cells.
    size: [u32; 2],
    /// The sums of the values and of their squares, above and left of each cell's corner.
    sums: Vec<[u64; 2]>,
}

impl SummedAreaTable {
    /// `row` gives the values, up to 65535, of one row of an image of this size.
    pub(super) fn new(image: [u32; 2], row: impl Fn(u32) -> Vec<u64>) -> Self {
        let size = image.map(|side| side.min(MAX_SIDE));
        let stride = size[0] as usize + 1;
        let cell =
            |texel: u32, axis: usize| ((2 * texel + 1) * size[axis] / (2 * image[axis])) as usize;
        let columns: Vec<usize> = (0..image[0]).map(|x| cell(x, 0) + 1).collect();
        let add = |[a, b]: [u64; 2], [c, d]: [u64; 2]| [a + c, b + d];
        let mut sums = vec![[0; 2]; stride * (size[1] as usize + 1)];
        for y in 0..image[1] {
            let cells = &mut sums[(cell(y, 1) + 1) * stride..];
            for (value, &column) in row(y).into_iter().zip(&columns) {
                cells[column] = add(cells[column], [value, value * value]);
            }
        }
        for start in (stride..sums.len()).step_by(stride) {
            let mut in_row = [0; 2];
            for index in start..start + stride {
                in_row = add(in_row, sums[index]);
                sums[index] = add(in_row, sums[index - stride]);
            }
        }
        Self { image, size, sums }
    }

    /// The mean and the root mean square of the whole image.
    pub(super) fn moments(&self) -> [f32; 2] {
        let texels = f64::from(self.image[0]) * f64::from(self.image[1]);
        moments(self.sums[self.sums.len() - 1].map(|sum| sum as f64), texels)
    }

    /// The same of the cells that a box touches. Its corners are in texels.
    pub(super) fn moments_in(&self, [low, high]: [DVec2; 2], wrap: [Wrap; 2]) -> [f32; 2] {
        /// Keeps the products below within 128 bits.
        const FARTHEST: f64 = (1 << 28) as f64;
        let mut texels = 1.0;
        let [columns, rows] = [0, 1].map(|axis| {
            let (size, wrap) = (self.size[axis], wrap[axis]);
            let per_cell = f64::from(self.image[axis]) / f64::from(size);
            let cell = |texel: f64| (texel / per_cell).clamp(-FARTHEST, FARTHEST).floor() as i64;
            let start = cell(low[axis]);
            let end = cell(high[axis]).max(start) + 1;
            texels *= (end - start) as f64 * per_cell;
            let before = wrapped_sum(start, size, wrap).map(|(times, index)| (-times, index));
            [wrapped_sum(end, size, wrap), before]
        });
        let mut totals = [0i128; 2];
        for &(down, y) in rows.as_flattened() {
            for &(across, x) in columns.as_flattened().iter().filter(|term| term.0 * down != 0) {
                let sums = self.sums[y as usize * (self.size[0] as usize + 1) + x as usize];
                for (total, sum) in totals.iter_mut().zip(sums) {
                    *total += i128::from(across * down) * i128::from(sum);
                }
            }
        }
        moments(totals.map(|total| total as f64), texels)
    }
}

fn moments([sum, squares]: [f64; 2], texels: f64) -> [f32; 2] {
    [sum / texels, (squares / texels).sqrt()].map(|value| value as f32 * Texels::STEP)
}

/// The sum from 0 up to `end` along a wrapped axis, as multiples of two sums within the axis.
fn wrapped_sum(end: i64, size: u32, wrap: Wrap) -> [(i64, i64); 2] {
    let size = i64::from(size);
    match wrap {
        Wrap::Repeat => [(end.div_euclid(size), size), (1, end.rem_euclid(size))],
        Wrap::Mirror => match (2 * end.div_euclid(2 * size), end.rem_euclid(2 * size)) {
            (copies, rest) if rest <= size => [(copies, size), (1, rest)],
            (copies, rest) => [(copies + 2, size), (-1, 2 * size - rest)],
        },
        Wrap::Clamp if end < 0 => [(end, 1), (0, 0)],
        Wrap::Clamp if end > size => [(1 + end - size, size), (size - end, size - 1)],
        Wrap::Clamp => [(1, end), (0, 0)],
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wrapped_sums_are_those_of_the_wrapped_texels() {
        let values = [3, 50, 700];
        let inside = |end: i64| values[..end as usize].iter().sum::<i64>();
        for wrap in [Wrap::Repeat, Wrap::Clamp, Wrap::Mirror] {
            let up_to = |end| -> i64 {
                wrapped_sum(end, 3, wrap).iter().map(|&(n, i)| n * inside(i)).sum()
            };
            for index in -14..14 {
                assert_eq!(up_to(index + 1) - up_to(index), values[wrap.texel(index, 3) as usize]);
            }
        }
    }
}
