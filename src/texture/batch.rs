//! Lookups for a batch of registers at once.
//!
//! The trilinear filter runs as three short loops: mip levels, texel addresses, and texels. Their
//! iterations overlap, cache misses included, where whole lookups would wait for each other.

use std::iter::zip;

use glam::Affine2;

use super::pyramid::{Pyramid, first_tap};
use super::taps::fixed;
use super::{AlphaUse, AlphaWeighting, Encoding, Filter, Filtering, Footprint, Map, Texels, Wrap};
use crate::math::functions::log2;
use crate::math::simd::outlined;
use crate::math::{Int, Mask, Real, V3};

/// The most registers in a batch: few enough for all their values to stay in the first cache.
pub(crate) const BATCH: usize = 16;

/// The footprints and results of [`Map::sample_batch`], and its scratch space.
pub(crate) struct BatchLookups<T: Real> {
    pub footprints: [Footprint<T>; BATCH],
    pub colors: [V3<T>; BATCH],
    trilinear: [Trilinear<T>; BATCH],
}

#[derive(Clone, Copy)]
struct Trilinear<T: Real> {
    /// The footprint's wrapped centre, from the image's top left.
    point: [T; 2],
    level: T,
    fine: Bilinear<T>,
    /// Only set if any lane has a weight for it.
    coarse: Bilinear<T>,
    coarse_weight: T,
}

#[derive(Clone, Copy)]
struct Bilinear<T: Real> {
    /// The first word of the upper pair of texels, and of the lower.
    rows: [T::Int; 2],
    /// The weights of the second column and of the second row.
    across: T,
    down: T,
}

impl<T: Real> BatchLookups<T> {
    pub(crate) fn new(zero: T) -> Self {
        let fine = Bilinear { rows: [zero.bit_pattern(); 2], across: zero, down: zero };
        let point = [zero; 2];
        Self {
            footprints: [Footprint::point(point); BATCH],
            colors: [V3::uniform(zero); BATCH],
            trilinear: [Trilinear { point, level: zero, fine, coarse: fine, coarse_weight: zero };
                BATCH],
        }
    }
}

impl Map {
    /// The RGB of [`sample`](Self::sample), to the bit, for the first `count` footprints.
    #[inline(always)]
    pub(crate) fn sample_batch<T: Real>(
        &self,
        filtering: Filtering,
        lookups: &mut BatchLookups<T>,
        count: usize,
    ) {
        let BatchLookups { footprints, colors, trilinear } = lookups;
        let (lanes, footprints) = (footprints[0].uv[0], &footprints[..count]);
        let Some(pyramid) = self.plain_pyramid(filtering) else {
            return self.sample_each(lanes, filtering, footprints, colors);
        };
        self.find_levels(lanes, footprints, trilinear);
        find_texels(lanes, pyramid, self.wrap, &mut trilinear[..count]);
        blend_texels(lanes, pyramid.words(), &trilinear[..count], colors);
    }

    /// The pyramid, if a lookup is the trilinear filter on its stored texels and nothing more.
    #[inline]
    fn plain_pyramid(&self, filtering: Filtering) -> Option<&Pyramid> {
        let is_tested =
            matches!(self.alpha, AlphaUse::Cutout(_)) && filtering.alpha != AlphaWeighting::Never;
        let is_plain = self.filter.unwrap_or(filtering.filter) == Filter::Trilinear
            && !self.min_mag.changes(Filter::Trilinear)
            && self.texture.encoding() != Encoding::SrgbAfterFiltering
            && !is_tested;
        let pyramid = is_plain.then(|| self.texture.pyramid())?;
        (!pyramid.is_hdr && pyramid.first_level == 0).then_some(pyramid)
    }

    #[inline(never)]
    fn sample_each<T: Real>(
        &self,
        lanes: T,
        filtering: Filtering,
        footprints: &[Footprint<T>],
        colors: &mut [V3<T>],
    ) {
        outlined!(lanes => for (color, &footprint) in zip(colors, footprints) {
            let [r, g, b, _] = self.sample(filtering, footprint);
            *color = V3::new(r, g, b);
        })
    }

    #[inline(never)]
    fn find_levels<T: Real>(
        &self,
        lanes: T,
        footprints: &[Footprint<T>],
        lookups: &mut [Trilinear<T>],
    ) {
        outlined!(lanes => {
            let (is_transformed, wrap) = (self.image_from_mesh != Affine2::IDENTITY, self.wrap);
            for (lookup, &footprint) in zip(lookups, footprints) {
                let footprint = if is_transformed { footprint.transformed(&self.image_from_mesh) } else { footprint };
                lookup.point = [wrap[0].fold(footprint.uv[0]), wrap[1].fold(footprint.uv[1]).one_minus()];
                let squared = self.squared_texels(&footprint);
                let is_minified = squared.simd_gt(lanes.splat(1.0)).any();
                lookup.level = if is_minified { log2(squared) * 0.5 } else { lanes.splat(0.0) };
            }
        })
    }
}

#[inline(never)]
fn find_texels<T: Real>(
    lanes: T,
    pyramid: &Pyramid,
    wrap: [Wrap; 2],
    lookups: &mut [Trilinear<T>],
) {
    outlined!(lanes => {
        let (size, last_level, starts, wrap) = ([pyramid.width, pyramid.height], pyramid.last_level, &pyramid.starts[..], wrap);
        for lookup in lookups {
            let level = lookup.level.simd_clamp(0.0, last_level);
            let (finer, first) = (level.to_int(), level.to_int().lane(0));
            let [start, next_start, ..] = match (!finer.simd_eq(finer.splat(first))).any() {
                true => finer.gather4(starts),
                false => [finer.splat(starts[first as usize] as i32), finer.splat(starts[first as usize + 1] as i32), finer, finer],
            };
            lookup.coarse_weight = level - level.floor();
            lookup.fine = Bilinear::new(size, (finer, start), lookup.point, wrap);
            if lookup.coarse_weight.is_positive().any() {
                lookup.coarse = Bilinear::new(size, (finer + 1, next_start), lookup.point, wrap);
            }
        }
    })
}

#[inline(never)]
fn blend_texels<T: Real>(lanes: T, words: &[u32], lookups: &[Trilinear<T>], colors: &mut [V3<T>]) {
    outlined!(lanes => {
        // A copy of the slice stays in registers, where the captured one is loaded for each tap.
        #[expect(clippy::redundant_locals)]
        let words = words;
        for (color, lookup) in zip(colors, lookups) {
            let mut blend = lookup.fine.blend(words);
            if lookup.coarse_weight.is_positive().any() {
                blend = blend.lerp(lookup.coarse.blend(words), lookup.coarse_weight);
            }
            *color = blend.scale(lanes.splat(Texels::STEP));
        }
    })
}

impl<T: Real> Bilinear<T> {
    /// `size` is the image's, and `start` the index of the level's first texel.
    #[inline(always)]
    fn new(
        size: [i32; 2],
        (level, start): (T::Int, T::Int),
        point: [T; 2],
        wrap: [Wrap; 2],
    ) -> Self {
        let width = (level.splat(size[0]) >> level).simd_max(level.splat(1));
        let height = (level.splat(size[1]) >> level).simd_max(level.splat(1));
        let (x, across) = first_tap(point[0], T::from_int(width), wrap[0]);
        let (y, down) = first_tap(point[1], T::from_int(height), wrap[1]);
        let upper = start + y * (width + 1) + x;
        Self { rows: [upper << 1, (upper + width + 1) << 1], across, down }
    }

    #[inline(always)]
    fn blend(&self, words: &[u32]) -> V3<T> {
        self.blend_row(0, words).lerp(self.blend_row(1, words), self.down)
    }

    #[inline(always)]
    fn blend_row(&self, row: usize, words: &[u32]) -> V3<T> {
        let [a, b, c, d] = self.rows[row].gather4(words);
        let (left, right) = (fixed::<T>(a, b), fixed::<T>(c, d));
        V3::new(left[0], left[1], left[2]).lerp(V3::new(right[0], right[1], right[2]), self.across)
    }
}
