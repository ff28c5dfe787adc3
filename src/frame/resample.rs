//! Resizing a frame with a tent filter, and reading one between its pixels.

use super::Frame;
use crate::math::{Int, Real};
use crate::support::parallel;

/// The source pixels that make one pixel of a row or a column, with weights that sum to 1.
type Taps = Vec<(usize, f32)>;

/// A separable tent filter from a frame to another size.
pub(crate) struct Resampler<'a> {
    source: &'a Frame,
    columns: Vec<Taps>,
    rows: Vec<Taps>,
}

impl<'a> Resampler<'a> {
    /// `radius` is in the larger of the two sizes of pixel: at 1, enlarging is bilinear and
    /// shrinking keeps the mean. If the frame `wraps`, its left and right borders meet.
    pub(crate) fn new(source: &'a Frame, size: [u32; 2], radius: f32, wraps: bool) -> Self {
        let columns = taps(source.width, size[0], radius, wraps);
        Self { source, columns, rows: taps(source.height, size[1], radius, false) }
    }

    /// The resized frame, made on the calling thread alone.
    pub(crate) fn frame(&self) -> Frame {
        let mut frame = self.blank();
        let rows = frame.pixels.chunks_mut(self.columns.len());
        rows.zip(&self.rows).for_each(|(row, taps)| self.fill(row, taps));
        frame
    }

    pub(crate) fn frame_in_parallel(&self) -> Frame {
        let mut frame = self.blank();
        let rows = frame.pixels.chunks_mut(self.columns.len());
        parallel::for_each(rows.zip(&self.rows), |(row, taps)| self.fill(row, taps));
        frame
    }

    fn blank(&self) -> Frame {
        Frame::blank(self.columns.len() as u32, self.rows.len() as u32)
    }

    fn fill(&self, row: &mut [[f32; 4]], taps: &Taps) {
        let mut blend = vec![[0.0; 4]; self.source.width as usize];
        for &(y, weight) in taps {
            let source = self.source.pixels[y * blend.len()..].as_flattened();
            let sums = blend.as_flattened_mut().iter_mut();
            sums.zip(source).for_each(|(sum, value)| *sum += value * weight);
        }
        for (pixel, taps) in row.iter_mut().zip(&self.columns) {
            for &(x, weight) in taps {
                *pixel = std::array::from_fn(|i| pixel[i] + blend[x][i] * weight);
            }
        }
    }
}

fn taps(from: u32, to: u32, radius: f32, wraps: bool) -> Vec<Taps> {
    let (step, count) = (f64::from(from) / f64::from(to), i64::from(from));
    let radius = f64::from(radius) * step.max(1.0);
    let of_pixel = |pixel: u32| {
        let centre = (f64::from(pixel) + 0.5) * step - 0.5;
        let reach = (centre - radius).floor() as i64 + 1..(centre + radius).ceil() as i64;
        let weight = |i: i64| radius - (i as f64 - centre).abs();
        let total: f64 = reach.clone().map(weight).sum();
        let inside = |i: i64| if wraps { i.rem_euclid(count) } else { i.clamp(0, count - 1) };
        reach.map(|i| (inside(i) as usize, (weight(i) / total) as f32)).collect()
    };
    (0..to).map(of_pixel).collect()
}

impl Frame {
    /// The bilinear sample at a point of the unit square, from the top left. Borders are clamped.
    #[inline(always)]
    pub(crate) fn bilinear<T: Real>(&self, [u, v]: [T; 2]) -> [T; 4] {
        let (right, bottom) = ((self.width - 1) as f32, (self.height - 1) as f32);
        let x = (u * self.width as f32 - 0.5).simd_clamp(0.0, right);
        let y = (v * self.height as f32 - 0.5).simd_clamp(0.0, bottom);
        let (across, down) = (x - x.floor(), y - y.floor());
        let mut sum = [u.splat(0.0); 4];
        for (y, row_weight) in [(y, down.one_minus()), ((y + 1.0).simd_min(y.splat(bottom)), down)]
        {
            for (x, weight) in
                [(x, across.one_minus()), ((x + 1.0).simd_min(x.splat(right)), across)]
            {
                let index = y.to_int() * self.width as i32 + x.to_int();
                let words = (index << 2).gather4(bytemuck::cast_slice(&self.pixels));
                for (sum, word) in sum.iter_mut().zip(words) {
                    *sum = *sum + T::from_bit_pattern(word) * (weight * row_weight);
                }
            }
        }
        sum
    }
}
