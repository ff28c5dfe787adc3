//! A distribution of directions: a histogram on the octahedral map of the sphere, mixed with cosine
//! sampling.

use std::f32::consts::PI;

use glam::{Vec2, Vec3};

use crate::math::sampling::rescale;

const SIDE: usize = 16;
const BINS: usize = SIDE * SIDE;
/// A bin's area in the map, which spans −1 to 1 both ways.
const BIN_AREA: f32 = 4.0 / BINS as f32;
/// The shares of the samples that a histogram may take. Cosine sampling keeps the rest, so that no
/// direction is left out.
const SHARES: [f32; 4] = [0.25, 0.5, 0.75, 0.875];

/// The share of its four neighbours' samples that a bin takes, and the weight of the mean radiance
/// in it, counted in samples. Both keep a bin with few samples from being trusted too much.
const BLUR: f32 = 0.25;
const PRIOR: f32 = 0.1;
/// A histogram is used if it leaves less than this share of the second moment.
const MAX_MOMENT: f32 = 0.9;

type Bins = [f32; BINS];

pub(crate) struct Histogram {
    /// The share of the samples that are drawn from the histogram.
    pub share: f32,
    /// The CDF of the rows, and the CDF within each row.
    rows: [f32; SIDE + 1],
    columns: [[f32; SIDE + 1]; SIDE],
}

/// One traced direction, to learn from.
#[derive(Clone, Copy, Default)]
pub(super) struct DirectionSample {
    bin: usize,
    /// The pdf that its bin would give it with a probability of 1, over the cosine's pdf.
    density: f32,
    /// The cosine's pdf over the pdf that it was drawn with.
    weight: f32,
    radiance: f32,
}

impl DirectionSample {
    /// `estimate` is the radiance times `weight`.
    pub(super) fn new(direction: Vec3, normal: Vec3, weight: f32, estimate: f32) -> Self {
        let (bin, density) = bin_of(direction, direction.dot(normal));
        Self { bin, density, weight, radiance: estimate / weight }
    }
}

/// The lower half of the octahedron lies in the map's corners.
#[inline(always)]
fn folded(point: Vec2) -> Vec2 {
    (1.0 - Vec2::new(point.y, point.x).abs()).copysign(point)
}

/// The point of the octahedron at a place in the map, given in bins.
#[inline(always)]
fn on_octahedron(place: Vec2) -> Vec3 {
    let point = place * (2.0 / SIDE as f32) - 1.0;
    let z = 1.0 - point.abs().element_sum();
    (if z < 0.0 { folded(point) } else { point }).extend(z)
}

/// A unit direction's bin and its [`DirectionSample::density`]. An area of the map at the point p of
/// the octahedron subtends 1/|p|³ times that solid angle.
#[inline(always)]
fn bin_of(direction: Vec3, cosine: f32) -> (usize, f32) {
    let length = direction.abs().element_sum().recip();
    let point = direction.truncate() * length;
    let place = (if direction.z < 0.0 { folded(point) } else { point } + 1.0) * (SIDE / 2) as f32;
    let [column, row] = place.to_array().map(|at| (at as usize).min(SIDE - 1));
    (row * SIDE + column, length * length * length * (PI / BIN_AREA) / cosine.max(1e-6))
}

fn normalized(mut bins: Bins) -> Bins {
    let scale = bins.iter().sum::<f32>().max(f32::MIN_POSITIVE).recip();
    bins.iter_mut().for_each(|bin| *bin *= scale);
    bins
}

fn cdf(weights: impl Iterator<Item = f32>) -> [f32; SIDE + 1] {
    let mut sums = [0.0; SIDE + 1];
    weights.enumerate().for_each(|(i, weight)| sums[i + 1] = sums[i] + weight);
    sums.map(|sum| sum / sums[SIDE].max(f32::MIN_POSITIVE))
}

/// The probability of each bin under cosine sampling.
fn cosine_bins(normal: Vec3) -> Bins {
    normalized(std::array::from_fn(|bin| {
        let point = on_octahedron(Vec2::new((bin % SIDE) as f32, (bin / SIDE) as f32) + 0.5);
        point.dot(normal).max(0.0) / (point.length_squared() * point.length_squared())
    }))
}

/// Adds a share of its four neighbours to each bin. The map's border is mirrored about its middle.
fn blurred(bins: &Bins) -> Bins {
    std::array::from_fn(|bin| {
        let (x, y, last) = (bin % SIDE, bin / SIDE, SIDE - 1);
        let (mirror_x, mirror_y) = (y * SIDE + last - x, (last - y) * SIDE + x);
        let neighbours = [
            if x > 0 { bin - 1 } else { mirror_y },
            if x < last { bin + 1 } else { mirror_y },
            if y > 0 { bin - SIDE } else { mirror_x },
            if y < last { bin + SIDE } else { mirror_x },
        ];
        bins[bin] + BLUR * neighbours.iter().map(|&other| bins[other]).sum::<f32>()
    })
}

/// The probabilities that give the least variance: the cosine's, times the RMS of the radiance (Rath
/// et al., "Variance-Aware Path Guiding", 2020).
fn ideal_bins<'s>(samples: impl Iterator<Item = &'s DirectionSample>, cosine: &Bins) -> Bins {
    let (mut weights, mut squares) = ([0.0; BINS], [0.0; BINS]);
    for sample in samples {
        weights[sample.bin] += sample.weight;
        squares[sample.bin] += sample.weight * sample.radiance * sample.radiance;
    }
    let mean = squares.iter().sum::<f32>() / weights.iter().sum::<f32>().max(f32::MIN_POSITIVE);
    let (weights, squares) = (blurred(&weights), blurred(&squares));
    let mean_square = |bin: usize| (squares[bin] + PRIOR * mean) / (weights[bin] + PRIOR);
    normalized(std::array::from_fn(|bin| cosine[bin] * mean_square(bin).sqrt()))
}

/// What the histogram must supply of the ideal, where cosine sampling supplies the rest.
fn compensated(ideal: &Bins, cosine: &Bins, share: f32) -> Bins {
    normalized(std::array::from_fn(|bin| (ideal[bin] - (1.0 - share) * cosine[bin]).max(0.0)))
}

impl Histogram {
    /// Learns from the samples of surfaces with about this normal. The share is chosen by
    /// cross-validation; `None` if none clearly beats cosine sampling, which stratifies better.
    pub(super) fn fit(samples: &[DirectionSample], normal: Vec3) -> Option<Box<Self>> {
        let (cosine, fold) = (cosine_bins(normal), |k: usize| samples.iter().skip(k).step_by(2));
        let ideals = [1, 0].map(|other| ideal_bins(fold(other), &cosine));
        let second_moment = |share: f32| {
            let of_fold = |k: usize| {
                let bins = compensated(&ideals[k], &cosine, share);
                let term = |s: &DirectionSample| {
                    let pdf = 1.0 - share + share * bins[s.bin] * s.density;
                    s.weight * s.radiance * s.radiance / pdf
                };
                fold(k).map(term).sum::<f32>()
            };
            of_fold(0) + of_fold(1)
        };
        let candidates = SHARES.map(|share| (share, second_moment(share)));

        let (share, best) = candidates.into_iter().min_by(|a, b| a.1.total_cmp(&b.1))?;
        (best < MAX_MOMENT * second_moment(0.0)).then_some(())?;
        let bins = compensated(&ideal_bins(samples.iter(), &cosine), &cosine, share);
        let by_row = bins.as_chunks::<SIDE>().0;
        let rows = cdf(by_row.iter().map(|row| row.iter().sum()));
        let columns = std::array::from_fn(|row| cdf(by_row[row].into_iter()));
        (rows[SIDE] == 1.0).then(|| Box::new(Self { share, rows, columns }))
    }

    /// A unit direction from the histogram alone.
    #[inline(always)]
    pub(crate) fn sample(&self, u: Vec2) -> Vec3 {
        let invert = |cdf: &[f32; SIDE + 1], u: f32| {
            let index = cdf[1..SIDE].iter().filter(|&&sum| sum <= u).count();
            (index, index as f32 + rescale(u, cdf[index], cdf[index + 1] - cdf[index]))
        };
        let (row, y) = invert(&self.rows, u.y);
        on_octahedron(Vec2::new(invert(&self.columns[row], u.x).1, y)).normalize()
    }

    /// The cosine's pdf over that of the mixture, for a unit direction with this cosine.
    #[inline(always)]
    pub(crate) fn weight(&self, direction: Vec3, cosine: f32) -> f32 {
        let (bin, density) = bin_of(direction, cosine);
        let (row, column) = (bin / SIDE, bin % SIDE);
        let probability = (self.rows[row + 1] - self.rows[row])
            * (self.columns[row][column + 1] - self.columns[row][column]);
        (1.0 - self.share + self.share * probability * density).recip()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::sampling::{Sampler, sample_cosine_hemisphere};

    fn numbers(count: u32) -> impl Iterator<Item = Vec2> {
        (0..count).map(|index| Sampler::new(1, 2, index).next_2d())
    }

    fn fitted(normal: Vec3, radiance: impl Fn(Vec3) -> f32) -> Option<Box<Histogram>> {
        let directions = numbers(4096).map(|u| sample_cosine_hemisphere(normal, u));
        let sample = |to| DirectionSample::new(to, normal, 1.0, radiance(to));
        Histogram::fit(&directions.map(sample).collect::<Vec<_>>(), normal)
    }

    #[test]
    fn the_mixture_integrates_a_window_without_bias_and_with_less_variance() {
        for normal in [Vec3::Y, Vec3::NEG_Z, Vec3::new(0.6, -0.48, 0.64)] {
            // A cap around the normal has the form factor sin²θ.
            let (cosine, form_factor) = (0.98, 1.0 - 0.98 * 0.98);
            let window = |to: Vec3| f32::from(to.dot(normal) > cosine);
            let histogram = fitted(normal, window).unwrap();
            let mean = |f: &dyn Fn(Vec3, f32) -> f32| {
                let term = |to: Vec3| f(to, histogram.weight(to, to.dot(normal)));
                let both = numbers(8192).map(|u| {
                    histogram.share * term(histogram.sample(u))
                        + (1.0 - histogram.share) * term(sample_cosine_hemisphere(normal, u))
                });
                both.sum::<f32>() / 8192.0
            };
            assert!((mean(&|to, weight| window(to) * weight) / form_factor - 1.0).abs() < 0.01);
            assert!((mean(&|_, weight| weight) - 1.0).abs() < 0.01);
            assert!(mean(&|to, weight| window(to) * weight * weight) < form_factor / 5.0);
        }
    }

    #[test]
    fn even_light_is_left_to_cosine_sampling() {
        assert!(fitted(Vec3::X, |_| 1.0).is_none());
    }
}
