//! Low-discrepancy samples and their warps.
//!
//! Every pair of dimensions is the first two of Sobol's sequence, Owen-scrambled by a hash and
//! shuffled independently (Burley's method). Any 2ⁿ consecutive samples from a multiple of 2ⁿ are
//! thus stratified in each pair, and the pairs are independent. Only the directions of a path's
//! first two bounces, on which most of its noise depends, are stratified together.

#[cfg(test)]
pub(crate) mod chi_square;

use std::f32::consts::{FRAC_1_PI, FRAC_PI_4, TAU};
use std::hint::select_unpredictable;

use glam::{DVec3, Vec2, Vec3};

use super::functions::polynomial;

/// The largest `f32` under 1.
pub(crate) const BELOW_ONE: f32 = 1.0 - f32::EPSILON / 2.0;

/// The random numbers of one sample, drawn a pair of dimensions at a time. All lie in 0..1.
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct Sampler {
    /// Seeds the scrambles of the next pair of dimensions.
    key: u32,
    /// The sample's index with its bits reversed.
    reversed_index: u32,
}

impl Sampler {
    /// The key's step from one pair of dimensions to the next: 2³² over the golden ratio.
    const STRIDE: u32 = 0x9e37_79b9;

    /// Sample `index` of a stream, such as a pixel or a texel.
    pub(crate) fn new(seed: u64, stream: u64, index: u32) -> Self {
        let halves = [seed as u32, (seed >> 32) as u32, (stream >> 32) as u32, stream as u32];
        let key = halves.into_iter().fold(Self::STRIDE, |key, half| hash(key ^ half));
        Self { key, reversed_index: index.reverse_bits() }
    }

    /// Another sample of the same stream.
    pub(crate) fn with_index(self, index: u32) -> Self {
        Self { reversed_index: index.reverse_bits(), ..self }
    }

    pub(crate) fn next_1d(&mut self) -> f32 {
        self.next_2d().x
    }

    #[inline(always)]
    pub(crate) fn next_2d(&mut self) -> Vec2 {
        self.pair_at(self.shuffled_index())
    }

    /// The next pair of dimensions, for the direction of a bounce. The four of bounces 0 and 1 are
    /// Faure's sequence in base 4: any 4ⁿ samples from a multiple of 4ⁿ are stratified in all four.
    #[inline(always)]
    pub(crate) fn next_2d_for_bounce(&mut self, bounce: u32) -> Vec2 {
        let (plain, shuffled) = (self.reversed_index.reverse_bits(), self.shuffled_index());
        let tied = select_unpredictable(bounce == 0, plain, shifted_by_omega(plain));
        self.pair_at(select_unpredictable(bounce < 2, tied, shuffled))
    }

    #[inline(always)]
    fn shuffled_index(&self) -> u32 {
        scramble(self.reversed_index, hash(self.key)).reverse_bits()
    }

    #[inline(always)]
    fn pair_at(&mut self, index: u32) -> Vec2 {
        let key = hash(self.key);
        self.skip(1);
        Vec2::new(
            to_unit_interval(scramble(index, hash(key)).reverse_bits()),
            to_unit_interval(scramble(pascal(index), hash(!key)).reverse_bits()),
        )
    }

    /// Skips this many pairs of dimensions.
    #[inline(always)]
    pub(crate) fn skip(&mut self, pairs: u32) {
        self.key = self.key.wrapping_add(Self::STRIDE.wrapping_mul(pairs));
    }

    /// An independent sampler for each `label`, which uses up none of this one's dimensions.
    pub(crate) fn fork(&self, label: u32) -> Self {
        Self { key: hash(self.key ^ hash(!label)), ..*self }
    }

    /// An unstratified random number for each `label`, which uses up no dimension.
    pub(crate) fn hashed(&self, label: u32) -> f32 {
        to_unit_interval(hash(hash(self.key ^ hash(label)) ^ self.reversed_index))
    }
}

/// Mixes all bits into all bits, with the multipliers of Wellons's "lowbias32".
#[inline(always)]
fn hash(x: u32) -> u32 {
    let x = (x ^ (x >> 16)).wrapping_mul(0x7feb_352d);
    let x = (x ^ (x >> 15)).wrapping_mul(0x846c_a68b);
    x ^ (x >> 16)
}

/// Flips each bit by a hash of the bits below it: Owen's scramble of a reversed number. The
/// multipliers are Vegdahl's.
#[inline(always)]
fn scramble(x: u32, key: u32) -> u32 {
    let x = (x ^ x.wrapping_mul(0x3d20_adea)).wrapping_add(key).wrapping_mul((key >> 16) | 1);
    let x = x ^ x.wrapping_mul(0x0552_6c56);
    x ^ x.wrapping_mul(0x53a2_2864)
}

/// Sobol's second dimension, reversed. Its matrix is Pascal's triangle modulo 2, which factors
/// into five shifts.
#[inline(always)]
fn pascal(x: u32) -> u32 {
    let x = x ^ ((x >> 1) & 0x5555_5555);
    let x = x ^ ((x >> 2) & 0x3333_3333);
    let x = x ^ ((x >> 4) & 0x0f0f_0f0f);
    let x = x ^ ((x >> 8) & 0x00ff_00ff);
    x ^ (x >> 16)
}

/// Takes the digits of `x` in base 4 as a polynomial p(t) over the field {0, 1, ω, ω + 1}, and gives
/// those of p(t + ω). [`pascal`] does as much for p(t + 1), up to the names of the digits.
#[inline(always)]
fn shifted_by_omega(x: u32) -> u32 {
    let times_omega = |x: u32| (x ^ (x << 1)) & 0xaaaa_aaaa | (x >> 1) & 0x5555_5555;
    let x = x ^ times_omega((x >> 2) & 0x3333_3333);
    let x = x ^ times_omega(times_omega((x >> 4) & 0x0f0f_0f0f));
    let x = x ^ times_omega((x >> 8) & 0x00ff_00ff);
    x ^ times_omega(times_omega(x >> 16))
}

#[inline(always)]
fn to_unit_interval(bits: u32) -> f32 {
    (bits >> 8) as i32 as f32 / (1 << 24) as f32
}

/// Rescales `u` from the chosen interval `start..start + width` to 0..1, so it can be used again.
#[inline]
pub(crate) fn rescale(u: f32, start: f32, width: f32) -> f32 {
    ((u - start) / width).min(BELOW_ONE)
}

/// A uniform point on the unit disk, by the concentric map of Shirley and Chiu.
#[inline(always)]
pub(crate) fn sample_disk(u: Vec2) -> Vec2 {
    // Half a step keeps the point off the rim and off the centre.
    let square = u * 2.0 - BELOW_ONE;
    let wide = square.x.abs() > square.y.abs();
    let (radius, other) = if wide { (square.x, square.y) } else { (square.y, square.x) };
    let angle = FRAC_PI_4 * other / radius;
    let sin = angle * polynomial(angle * angle, [1.0, -1.0 / 6.0, 1.0 / 120.0, -1.0 / 5040.0]);
    let cos = polynomial(angle * angle, [1.0, -0.5, 1.0 / 24.0, -1.0 / 720.0, 1.0 / 40320.0]);
    radius * if wide { Vec2::new(cos, sin) } else { Vec2::new(sin, cos) }
}

/// Takes `local` from a frame whose z is the unit vector `axis` to the world.
#[inline(always)]
pub(crate) fn from_local(axis: Vec3, local: Vec3) -> Vec3 {
    let (x, y) = axis.any_orthonormal_pair();
    x * local.x + y * local.y + axis * local.z
}

/// A direction whose pdf is [`cosine_hemisphere_pdf`].
#[inline(always)]
pub(crate) fn sample_cosine_hemisphere(normal: Vec3, u: Vec2) -> Vec3 {
    let point = sample_disk(u);
    from_local(normal, point.extend((1.0 - point.length_squared()).max(1e-8).sqrt()))
}

#[inline]
pub(crate) fn cosine_hemisphere_pdf(normal: Vec3, direction: Vec3) -> f32 {
    normal.dot(direction).max(0.0) * FRAC_1_PI
}

/// A uniform direction in the cap of the unit sphere that reaches `height` down from +z.
#[inline]
pub(crate) fn sample_spherical_cap(height: f32, u: Vec2) -> Vec3 {
    let point = sample_disk(u);
    let drop = point.length_squared() * height;
    (point * (height * (2.0 - drop)).max(0.0).sqrt()).extend(1.0 - drop)
}

pub(crate) fn spherical_cap_pdf(height: f32) -> f32 {
    1.0 / (TAU * height)
}

/// A uniform direction.
pub(crate) fn sample_sphere(u: Vec2) -> Vec3 {
    sample_spherical_cap(2.0, u)
}

/// The barycentrics of a uniform point on a triangle.
#[inline(always)]
pub(crate) fn sample_barycentrics(u: Vec2) -> Vec3 {
    let root = u.x.sqrt();
    Vec3::new(1.0 - root, root * u.y, root * (1.0 - u.y))
}

/// A triangle projected onto the unit sphere around a shading point.
pub(crate) struct SphericalTriangle {
    corners: [DVec3; 3],
    /// Six times the volume between the point and the unit corners.
    volume: f64,
    pub solid_angle: f64,
}

impl SphericalTriangle {
    /// From the directions to the corners, by the formula of Van Oosterom and Strackee.
    pub(crate) fn new(corners: [DVec3; 3]) -> Self {
        let corners @ [a, b, c] = corners.map(DVec3::normalize);
        let volume = a.cross(b).dot(c).abs();
        let solid_angle = 2.0 * libm::atan2(volume, 1.0 + a.dot(b) + b.dot(c) + c.dot(a));
        Self { corners, volume, solid_angle }
    }

    /// A direction that is uniform in solid angle: Arvo's method, in Peters's form. `u.x` picks an
    /// arc from `b`, and `u.y` a point on it.
    pub(crate) fn sample(&self, u: Vec2) -> DVec3 {
        let [a, b, c] = self.corners;
        let (sin, cos) = libm::sincos(f64::from(u.x) * self.solid_angle / 2.0);
        let bisector =
            a * (self.volume * cos - (a + b).dot(c) * sin) + c * ((1.0 + a.dot(b)) * sin);
        let end = bisector * (2.0 * a.dot(bisector) / bisector.length_squared()) - a;
        let at_end = end.dot(b);
        let along = 1.0 + (at_end - 1.0) * f64::from(u.y);
        let across = ((1.0 - along * along) / (1.0 - at_end * at_end)).max(0.0).sqrt();
        b * (along - across * at_end) + end * across
    }
}

/// A discrete distribution, sampled by inverting its CDF.
#[derive(Clone, Debug)]
pub(crate) struct Distribution {
    /// Rises from 0 to 1; one longer than the weights.
    cdf: Vec<f32>,
}

impl Distribution {
    /// `None` unless some weight is positive.
    pub(crate) fn new(weights: impl IntoIterator<Item = f64>) -> Option<Self> {
        let mut sums = vec![0.0];
        for weight in weights {
            sums.push(sums[sums.len() - 1] + weight);
        }
        let total = sums[sums.len() - 1];
        let cumulative = sums.iter().map(|sum| (sum / total) as f32).collect();
        (total > 0.0).then_some(Self { cdf: cumulative })
    }

    /// An index, and `u` rescaled for further use.
    pub(crate) fn sample(&self, u: f32) -> (usize, f32) {
        let index = self.cdf.partition_point(|&sum| sum <= u) - 1;
        (index, rescale(u, self.cdf[index], self.probability(index)))
    }

    pub(crate) fn probability(&self, index: usize) -> f32 {
        self.cdf[index + 1] - self.cdf[index]
    }
}

/// The numbers for which [`sample_cosine_hemisphere`] gives this unit direction.
#[inline(always)]
pub(crate) fn invert_cosine_hemisphere(normal: Vec3, direction: Vec3) -> Vec2 {
    let (x, y) = normal.any_orthonormal_pair();
    let point = Vec2::new(direction.dot(x), direction.dot(y));
    let wide = point.x.abs() > point.y.abs();
    let (long, short) = if wide { (point.x, point.y) } else { (point.y, point.x) };
    let radius = point.length().copysign(long);
    let other = point.length() * super::functions::atan2(short, long.abs()) / FRAC_PI_4;
    let square = if wide { Vec2::new(radius, other) } else { Vec2::new(other, radius) };
    ((square + BELOW_ONE) / 2.0).clamp(Vec2::ZERO, Vec2::splat(BELOW_ONE))
}

impl Sampler {
    /// Sample `index` of the `count`, a power of two, that this one splits into. The splits of all
    /// samples are stratified together.
    #[inline(always)]
    pub(crate) fn split(self, index: u32, count: u32) -> Self {
        Self { reversed_index: self.reversed_index >> count.ilog2() | index.reverse_bits(), ..self }
    }
}

#[cfg(test)]
mod tests;
