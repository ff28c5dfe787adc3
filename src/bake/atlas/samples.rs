//! The samples of a texel: where they lie, and their sums.

use glam::{UVec2, Vec2, Vec4};

use crate::math::Rgb;
use crate::trace::LampMask;

/// Added to a sample's coverage for its weight, so that an empty texel still has a colour.
pub(super) const MIN_WEIGHT: f32 = 1.0 / 1024.0;

/// The samples of one texel, or a single sample.
#[derive(Clone, Copy, Default)]
pub(super) struct TexelSamples {
    /// The sum of the samples' values, weighted by coverage, and of the weights.
    pub sum: Vec4,
    /// The sum of their irradiance.
    pub irradiance: Rgb,
    pub count: u8,
    /// The buried samples that those in the open have displaced.
    pub displaced: u8,
    /// Whether the samples are in the open, and not buried.
    pub is_open: bool,
    pub is_clipped: bool,
    /// The lamps that light the samples, buried or not.
    pub lamps: LampMask,
}

impl TexelSamples {
    /// Adds a single sample. Those in the open displace the buried ones.
    pub(super) fn add(&mut self, sample: Self) {
        let lamps = self.lamps.union(sample.lamps);
        if sample.is_open && !self.is_open {
            *self = Self { is_open: true, displaced: self.count, ..Self::default() };
        }
        self.lamps = lamps;
        if sample.is_open != self.is_open {
            self.displaced = self.displaced.saturating_add(1);
        } else if self.count < u8::MAX {
            self.sum += sample.sum;
            self.irradiance += sample.irradiance;
            self.count += 1;
            self.is_clipped |= sample.is_clipped;
        }
    }

    pub(super) fn is_all_open(&self) -> bool {
        self.is_open && self.displaced == 0
    }

    /// The mean value, with straight alpha.
    pub(super) fn mean(&self) -> Vec4 {
        (self.sum / self.sum.w).with_w(self.sum.w / f32::from(self.count) - MIN_WEIGHT)
    }
}

/// For each texel of a grid, the lamps of all samples within two texels. There are enough of those
/// to find the faint rim of a penumbra.
pub(super) fn lamps_around(texels: &[TexelSamples], width: usize) -> Vec<LampMask> {
    const REACH: usize = 2;
    let mut across = Vec::with_capacity(texels.len());
    for row in texels.chunks(width) {
        across.extend((0..width).map(|x| {
            let near = &row[x.saturating_sub(REACH)..width.min(x + REACH + 1)];
            near.iter().fold(LampMask::default(), |all, texel| all.union(texel.lamps))
        }));
    }
    let mut around = across.clone();
    for shift in (1..=REACH).map(|rows| rows * width).filter(|&shift| shift < texels.len()) {
        let add = |(own, other): (&mut LampMask, &LampMask)| *own = own.union(*other);
        around.iter_mut().zip(&across[shift..]).for_each(add);
        around[shift..].iter_mut().zip(&across).for_each(add);
    }
    around
}

/// Sample `index` of `count` in a texel: an N-rooks lattice, which for 4 is the rotated grid.
pub(super) fn sample_offset(index: u32, count: u32) -> Vec2 {
    let row = match count {
        // At the centre, a trial could meet each texel of a texture exactly, and find an edge that
        // lies between its 2×2 blocks to be no edge.
        1 => return Vec2::splat(0.375),
        4 => [1, 3, 0, 2][index as usize],
        ..=8 => index * 3 % count,
        _ => index * 7 % count,
    };
    (UVec2::new(index, row).as_vec2() + 0.5) / count as f32
}

/// A number for a texel's tile of 64 × 64, and its place on the Z-order curve within that tile.
pub(super) fn z_order(texel: UVec2) -> (u32, u32) {
    let spread = |x: u32| {
        let x = (x & 63 | x << 4 & 0x300) & 0x30f;
        let x = (x | x << 2) & 0x333;
        (x | x << 1) & 0x555
    };
    ((texel.y / 64) << 8 | (texel.x / 64), spread(texel.y) << 1 | spread(texel.x))
}
