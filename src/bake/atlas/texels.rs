//! A grid of texels that may have holes: dilation, downsampling and seam stitching.

use glam::{DVec4, UVec2, Vec2, Vec4};

/// Rows of the codes of a [`TexelEncoding`](super::encoding::TexelEncoding), with straight alpha.
#[derive(Clone, Debug)]
pub(super) struct TexelGrid {
    pub size: UVec2,
    /// A texel that nothing was painted into is [`HOLE`].
    pub texels: Vec<Vec4>,
}

pub(super) const HOLE: Vec4 = Vec4::splat(-1.0);

pub(super) fn is_known(texel: Vec4) -> bool {
    texel.w >= 0.0
}

/// A colour that bilinear filtering should give at a point, in texels.
pub(super) struct SeamSample {
    pub point: Vec2,
    pub color: Vec4,
}

impl TexelGrid {
    pub(super) fn empty(size: UVec2) -> Self {
        Self { size, texels: vec![HOLE; size.element_product() as usize] }
    }

    pub(super) fn index(&self, texel: UVec2) -> usize {
        (texel.y * self.size.x + texel.x) as usize
    }

    /// Visits the texels from `low` up to and with `high`, as far as the grid has them.
    #[inline(always)]
    fn for_block(&self, low: UVec2, high: UVec2, mut visit: impl FnMut(UVec2)) {
        let end = (high + 1).min(self.size);
        for y in low.y..end.y {
            (low.x..end.x).for_each(|x| visit(UVec2::new(x, y)));
        }
    }

    /// The mean of the known texels of such a block; a hole if there is none.
    #[inline(always)]
    fn block_mean(&self, low: UVec2, high: UVec2) -> Vec4 {
        let (mut sum, mut count) = (Vec4::ZERO, 0.0);
        self.for_block(low, high, |at| {
            let texel = self.texels[self.index(at)];
            if is_known(texel) {
                (sum, count) = (sum + texel, count + 1.0);
            }
        });
        if count > 0.0 { sum / count } else { HOLE }
    }

    /// The mean of the known texels in the 3×3 block around one.
    pub(super) fn mean_around(&self, index: usize) -> Option<Vec4> {
        let at = UVec2::new(index as u32 % self.size.x, index as u32 / self.size.x);
        Some(self.block_mean(at.saturating_sub(UVec2::ONE), at + 1)).filter(|&mean| is_known(mean))
    }

    /// Fills the holes ring by ring, each texel with the mean of its known neighbours.
    pub(super) fn dilate(&mut self) {
        let mut is_reached: Vec<bool> = self.texels.iter().map(|&texel| is_known(texel)).collect();
        let (mut ring, mut next, mut colors) = (Vec::new(), Vec::new(), Vec::new());
        let before = |at: UVec2| at.saturating_sub(UVec2::ONE);
        self.for_block(UVec2::ZERO, self.size, |at| {
            if !is_reached[self.index(at)] {
                let mut touches = false;
                self.for_block(before(at), at + 1, |other| {
                    touches |= is_reached[self.index(other)]
                });
                ring.extend(touches.then_some(at));
            }
        });
        ring.iter().for_each(|&at| is_reached[self.index(at)] = true);
        while !ring.is_empty() {
            colors.extend(ring.iter().map(|&at| self.block_mean(before(at), at + 1)));
            for (at, color) in ring.drain(..).zip(colors.drain(..)) {
                let index = self.index(at);
                self.texels[index] = color;
                self.for_block(before(at), at + 1, |other| {
                    if !std::mem::replace(&mut is_reached[self.index(other)], true) {
                        next.push(other);
                    }
                });
            }
            std::mem::swap(&mut ring, &mut next);
        }
    }

    /// The means of the 2×2 blocks, and how far the farthest texel is from its block's.
    pub(super) fn halved(&self) -> (Self, f32) {
        let (mut half, mut farthest) = (Self::empty((self.size + 1) / 2), Vec4::ZERO);
        for (row, y) in half.texels.chunks_mut(half.size.x as usize).zip(0..) {
            for (mean, low) in row.iter_mut().zip((0..).map(|x| UVec2::new(x, y) * 2)) {
                *mean = self.block_mean(low, low + 1);
                self.for_block(low, low + 1, |at| {
                    let texel = self.texels[self.index(at)];
                    if is_known(texel) {
                        farthest = farthest.max((texel - *mean).abs());
                    }
                });
            }
        }
        (half, farthest.max_element())
    }

    /// Visits each three known texels in a row that are a step apart.
    fn for_triples(&self, step: UVec2, mut visit: impl FnMut([Vec4; 3])) {
        let (end, stride) = (self.size.saturating_sub(step * 2), self.index(step));
        for first in (0..end.y).map(|y| self.index(UVec2::new(0, y))) {
            for index in first..first + end.x as usize {
                let triple = [
                    self.texels[index],
                    self.texels[index + stride],
                    self.texels[index + 2 * stride],
                ];
                if triple.iter().all(|&texel| is_known(texel)) {
                    visit(triple);
                }
            }
        }
    }

    /// Whether each texel lies within a `tolerance` of the middle of its neighbours, so that bilinear
    /// filtering needs no more of them.
    pub(super) fn is_smooth(&self, tolerance: f32) -> bool {
        /// Fewer texels across leave too few triples to judge by. Empirical.
        const MIN_TEXELS: u32 = 4;
        /// A slope is cut off at the chart's border, by about this share of a step.
        const AT_BORDER: f32 = 0.25;
        let mut worst = Vec4::ZERO;
        for step in UVec2::AXES {
            self.for_triples(step, |[a, b, c]| {
                let (bend, step) = ((a + c) * 0.5 - b, (c - a) * 0.5);
                worst = worst.max(bend.abs()).max(step.abs() * AT_BORDER);
            });
        }
        self.size.min_element() >= MIN_TEXELS && worst.max_element() < tolerance
    }

    /// How many mip levels in a row, from this one on, are [smooth](Self::is_smooth).
    pub(super) fn smooth_levels(&self, tolerance: f32) -> u32 {
        if self.is_smooth(tolerance) { 1 + self.halved().0.smooth_levels(tolerance) } else { 0 }
    }

    /// The mean of the known texels.
    pub(super) fn mean(&self) -> Vec4 {
        let known = self.texels.iter().filter(|&&texel| is_known(texel));
        (known.clone().map(|texel| texel.as_dvec4()).sum::<DVec4>() / known.count().max(1) as f64)
            .as_vec4()
    }

    /// The farthest that a channel of a known texel is from a colour.
    pub(super) fn deviation_from(&self, color: Vec4) -> f32 {
        let known = self.texels.iter().filter(|&&texel| is_known(texel));
        known.map(|&texel| (texel - color).abs().max_element()).fold(0.0, f32::max)
    }

    /// Along each axis, the mean of how far a texel is from the middle of its two neighbours:
    /// what interpolation loses at this resolution.
    pub(super) fn roughness(&self) -> Vec2 {
        let along = |step: UVec2| {
            let (mut sum, mut count) = (0.0, 0.0);
            self.for_triples(step, |[a, b, c]| {
                sum += f64::from(((a + c) * 0.5 - b).abs().max_element());
                count += 1.0;
            });
            (sum / f64::max(count, 1.0)) as f32
        };
        Vec2::new(along(UVec2::X), along(UVec2::Y))
    }

    /// Dilates, and then moves the texels around each target towards the least-squares fit.
    /// Alpha stays.
    pub(super) fn stitch_seams(&mut self, targets: &[SeamSample], max_code: Vec4) {
        /// Rounds of relaxation; few will do, since a texel meets only a few samples. Empirical.
        const ROUNDS: usize = 6;
        /// How readily a painted texel moves, beside a dilated one, which is a guess. Empirical.
        const GIVE_OF_KNOWN: f32 = 0.25;
        /// A weight that holds still the texels that a sample barely reaches. Empirical.
        const DAMPING: f32 = 0.25;
        let taps: Vec<_> = targets.iter().map(|target| self.taps(target.point)).collect();
        let mut moved: Vec<usize> = taps.as_flattened().iter().map(|tap| tap.0).collect();
        moved.sort_unstable();
        moved.dedup();
        let give = |&index: &usize| if is_known(self.texels[index]) { GIVE_OF_KNOWN } else { 1.0 };
        let gives: Vec<f32> = moved.iter().map(give).collect();
        let slot = |(index, weight): (usize, f32)| (moved.partition_point(|&i| i < index), weight);
        let taps: Vec<_> = taps.into_iter().map(|taps| taps.map(slot)).collect();
        self.dilate();
        for _ in 0..ROUNDS {
            let mut pulls = vec![(Vec4::ZERO, DAMPING); moved.len()];
            for (taps, target) in taps.iter().zip(targets) {
                let shown: Vec4 = taps.iter().map(|&(slot, w)| self.texels[moved[slot]] * w).sum();
                let give: f32 = taps.iter().map(|&(slot, w)| gives[slot] * w).sum();
                for &(slot, weight) in taps {
                    pulls[slot].0 +=
                        (target.color - shown).with_w(0.0) * (weight * gives[slot] / give);
                    pulls[slot].1 += weight;
                }
            }
            for (&index, (pull, weight)) in moved.iter().zip(pulls) {
                self.texels[index] =
                    (self.texels[index] + pull / weight).clamp(Vec4::ZERO, max_code);
            }
        }
    }

    /// The four texels that bilinear filtering reads at a point, with their weights.
    fn taps(&self, point: Vec2) -> [(usize, f32); 4] {
        let centred = (point - 0.5).max(Vec2::ZERO);
        let (low, part) = (centred.as_uvec2(), centred.fract());
        [UVec2::ZERO, UVec2::X, UVec2::Y, UVec2::ONE].map(|step| {
            let weight = (1.0 - (step.as_vec2() - part).abs()).element_product();
            (self.index((low + step).min(self.size - 1)), weight)
        })
    }
}
