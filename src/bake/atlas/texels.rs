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

    /// The known texels among those from `low` up to and with `high`.
    fn known_in(&self, low: UVec2, high: UVec2) -> impl Iterator<Item = Vec4> + Clone {
        self.indices_in(low, high).map(|index| self.texels[index]).filter(|&texel| is_known(texel))
    }

    fn indices_in(&self, low: UVec2, high: UVec2) -> impl Iterator<Item = usize> + Clone + use<> {
        let (end, width) = ((high + 1).min(self.size), self.size.x);
        (low.y..end.y).flat_map(move |y| (low.x..end.x).map(move |x| (y * width + x) as usize))
    }

    /// The corners of the 3×3 block around a texel.
    fn around(&self, index: usize) -> (UVec2, UVec2) {
        let texel = UVec2::new(index as u32 % self.size.x, index as u32 / self.size.x);
        (texel.saturating_sub(UVec2::ONE), texel + 1)
    }

    /// The mean of the known texels in the 3×3 block around one.
    pub(super) fn mean_around(&self, index: usize) -> Option<Vec4> {
        let (low, high) = self.around(index);
        Some(mean(self.known_in(low, high))).filter(|&mean| is_known(mean))
    }

    /// Fills the holes ring by ring, each texel with the mean of its known neighbours.
    pub(super) fn dilate(&mut self) {
        let mut is_reached: Vec<bool> = self.texels.iter().map(|&texel| is_known(texel)).collect();
        let touches_known = |&index: &usize| {
            let (low, high) = self.around(index);
            !is_reached[index] && self.indices_in(low, high).any(|other| is_reached[other])
        };
        let mut ring: Vec<usize> = (0..self.texels.len()).filter(touches_known).collect();
        ring.iter().for_each(|&index| is_reached[index] = true);
        while !ring.is_empty() {
            let blocks: Vec<_> = ring.iter().map(|&index| self.around(index)).collect();
            let colors: Vec<_> =
                blocks.iter().map(|&(low, high)| mean(self.known_in(low, high))).collect();
            ring.drain(..).zip(colors).for_each(|(index, color)| self.texels[index] = color);
            let next = blocks.into_iter().flat_map(|(low, high)| self.indices_in(low, high));
            ring.extend(next.filter(|&index| !std::mem::replace(&mut is_reached[index], true)));
        }
    }

    /// The means of the 2×2 blocks, and how far the farthest texel is from its block's.
    pub(super) fn halved(&self) -> (Self, f32) {
        let size = (self.size + 1) / 2;
        let mut farthest = Vec4::ZERO;
        let blocks = (0..size.y).flat_map(|y| (0..size.x).map(move |x| UVec2::new(x, y) * 2));
        let texels = blocks.map(|low| {
            let block = self.known_in(low, low + 1);
            let mean = mean(block.clone());
            farthest = block.fold(farthest, |far, texel| far.max((texel - mean).abs()));
            mean
        });
        (Self { size, texels: texels.collect() }, farthest.max_element())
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
            let (end, stride) = (self.size.saturating_sub(step * 2), self.index(step));
            let starts = (0..end.y).flat_map(|y| (0..end.x).map(move |x| UVec2::new(x, y)));
            let triples =
                starts.map(|start| [0, 1, 2].map(|k| self.texels[self.index(start) + k * stride]));
            let bends = triples.filter(|triple| triple.iter().all(|&texel| is_known(texel)));
            let bends = bends.map(|[a, b, c]| f64::from(((a + c) * 0.5 - b).abs().max_element()));
            let (sum, count) = bends.fold((0.0, 0.0), |(sum, n), bend| (sum + bend, n + 1.0));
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

fn mean(texels: impl Iterator<Item = Vec4>) -> Vec4 {
    let (sum, count) = texels.fold((Vec4::ZERO, 0.0), |(sum, n), texel| (sum + texel, n + 1.0));
    if count > 0.0 { sum / count } else { HOLE }
}
