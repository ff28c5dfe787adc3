//! The mip pyramid (Williams, "Pyramidal Parametrics", 1983): nearest, bilinear and trilinear.

use std::alloc::{Layout, handle_alloc_error};
use std::ops::Range;

use memmap2::MmapMut;

use super::texels::mip_texel;
use super::{Texels, TextureLookup, Wrap};
use crate::math::{Int, Mask, Real};
use crate::support::recorder::Recorder;

/// How many rows are converted and downsampled at a time, while they are in the cache.
const STRIP: u32 = 32;
/// The fine levels that a compact pyramid leaves out. They hold 15 of every 16 texels.
const OMITTED_LEVELS: u32 = 2;

/// How a filter fetches texels from a pyramid.
pub(super) trait Taps: Copy {
    /// A texel and its right neighbour, with 65535 for 1. `tap` is the texel's index in the
    /// pyramid's array, then its mip level, column and row. The row may be one past the last.
    fn pair<T: Real>(self, pyramid: &Pyramid, tap: [T::Int; 4]) -> [[T; 4]; 2];
}

/// All mip levels in one array. Each level repeats its first column and row after its last, so the
/// four taps of a lookup are always two pairs of neighbours in memory, in every wrap mode.
pub(super) struct Pyramid {
    pub(super) width: i32,
    pub(super) height: i32,
    pub(super) last_level: f32,
    /// The finest level that is stored: 0, unless the pyramid is compact.
    pub(super) first_level: i32,
    /// Whether the colours are the floats of [`hdr`](super::hdr).
    pub(super) is_hdr: bool,
    /// The index of each level's first texel, then padding for `gather4`.
    pub(super) starts: Vec<u32>,
    /// Two words a texel: red and green, then blue and alpha, each from the low half.
    texels: MmapMut,
}

impl Pyramid {
    /// `strip` gives some rows of the image, so that there need be no second copy of it all.
    pub(super) fn new(size: [u32; 2], is_hdr: bool, strip: impl Fn(Range<u32>) -> Texels) -> Self {
        let (mut pyramid, height) = (Self::blank(size, 0, is_hdr), size[1]);
        // A strip can be halved alone as long as the image's height stays even.
        let depth = height.trailing_zeros().min(STRIP.ilog2());
        let [coarse_width, coarse_height] = pyramid.size(depth);
        let mut coarse = Texels { width: coarse_width, height: coarse_height, values: Vec::new() };
        for top in (0..height).step_by(STRIP as usize) {
            let mut rows = strip(top..height.min(top + STRIP));
            for level in 0..depth {
                pyramid.store(level, top >> level, &rows);
                rows = rows.downsampled_as(is_hdr);
            }
            coarse.values.extend(rows.values);
        }
        pyramid.completed(depth, coarse)
    }

    /// A pyramid without its finest levels, whose texels are computed when a lookup reads them.
    pub(super) fn compact(
        size: [u32; 2],
        is_hdr: bool,
        image: impl Fn(u32, u32) -> [u16; 4],
    ) -> Self {
        if size[0].max(size[1]).ilog2() < OMITTED_LEVELS {
            return Self::blank(size, 0, is_hdr).completed(0, Texels::from_raw_fn(size, image));
        }
        let pyramid = Self::blank(size, OMITTED_LEVELS, is_hdr);
        let (coarse, finer) = (pyramid.size(OMITTED_LEVELS), pyramid.size(1));
        let level_1 = |x, y| mip_texel(size, [x, y], is_hdr, &image);
        let coarse = Texels::from_raw_fn(coarse, |x, y| mip_texel(finer, [x, y], is_hdr, level_1));
        pyramid.completed(OMITTED_LEVELS, coarse)
    }

    fn blank([width, height]: [u32; 2], first_level: u32, is_hdr: bool) -> Self {
        let last_level = width.max(height).ilog2();
        let (mut starts, mut count) = (vec![0; first_level as usize], 0);
        for level in first_level..=last_level {
            starts.push(count);
            count += ((width >> level).max(1) + 1) * ((height >> level).max(1) + 1);
        }
        starts.extend([starts[last_level as usize]; 3]);
        let texels = huge_pages(2 * count as usize);
        let (width, height, last_level) = (width as i32, height as i32, last_level as f32);
        Self { width, height, last_level, first_level: first_level as i32, is_hdr, starts, texels }
    }

    /// Stores `texels` as a level, and makes the coarser ones from it.
    fn completed(mut self, level: u32, mut texels: Texels) -> Self {
        for level in level..=self.last_level as u32 {
            self.store(level, 0, &texels);
            texels = texels.downsampled_as(self.is_hdr);
        }
        self
    }

    /// Writes a strip into a level from row `top` on, with the level's repeated column and row.
    fn store(&mut self, level: u32, top: u32, strip: &Texels) {
        let (start, height) = (self.starts[level as usize] as usize, self.size(level)[1]);
        let level: &mut [[u32; 2]] = &mut bytemuck::cast_slice_mut(&mut self.texels)[start..];
        let stride = strip.width as usize + 1;
        for y in 0..strip.height {
            let row = &mut level[(top + y) as usize * stride..][..stride];
            row.iter_mut().zip(strip.row(y)).for_each(|(words, texel)| *words = pack(texel));
            row[stride - 1] = row[0];
        }
        if top == 0 {
            level.copy_within(..stride, height as usize * stride);
        }
    }

    pub(super) fn size(&self, level: u32) -> [u32; 2] {
        [self.width, self.height].map(|side| (side as u32 >> level).max(1))
    }

    #[inline(always)]
    pub(super) fn words(&self) -> &[u32] {
        bytemuck::cast_slice(&self.texels)
    }

    /// The texel that holds (u, v).
    #[inline(always)]
    pub(super) fn nearest<T: Real>(
        &self,
        taps: impl Taps,
        [u, v]: [T; 2],
        wrap: [Wrap; 2],
        recorder: &mut impl Recorder<TextureLookup>,
    ) -> [T; 4] {
        let (width, height) = (self.width as f32, self.height as f32);
        let x = (wrap[0].fold(u) * width).simd_clamp(0.0, width - 1.0).to_int();
        let y = (wrap[1].fold(v).one_minus() * height).simd_clamp(0.0, height - 1.0).to_int();
        let texel = taps.pair::<T>(self, [y * (self.width + 1) + x, x.splat(0), x, y])[0];
        recorder.record(|lookup| {
            let level = (0, [self.width, self.height], 1.0);
            lookup.add_level(level, [x.lane(0), y.lane(0)], [0.0; 2], &[texel]);
        });
        scaled(texel)
    }

    /// Bilinear lookups in the two levels around `level`, blended. Level 0 is the image.
    #[inline(always)]
    pub(super) fn trilinear<T: Real>(
        &self,
        taps: impl Taps,
        [u, v]: [T; 2],
        wrap: [Wrap; 2],
        level: T,
        recorder: &mut impl Recorder<TextureLookup>,
    ) -> [T; 4] {
        let point = [wrap[0].fold(u), wrap[1].fold(v).one_minus()];
        let level = level.simd_clamp(0.0, self.last_level);
        let (finer, fraction) = (level.to_int(), level - level.floor());
        let first = finer.lane(0);
        let [start, next_start, ..] = match (!finer.simd_eq(finer.splat(first))).any() {
            true => finer.gather4(&self.starts),
            false => {
                let [start, next, ..] = first.gather4(&self.starts);
                [finer.splat(start), finer.splat(next), finer, finer]
            }
        };
        let fine = self.bilinear(taps, point, wrap, (finer, start), fraction.one_minus(), recorder);
        if !fraction.is_positive().any() {
            return scaled(fine);
        }
        let coarse = self.bilinear(taps, point, wrap, (finer + 1, next_start), fraction, recorder);
        scaled(mix(fine, coarse, fraction))
    }

    /// Filters one level at `point`, counted from the top left. `weight` is only for the record.
    #[inline(always)]
    fn bilinear<T: Real>(
        &self,
        taps: impl Taps,
        point: [T; 2],
        wrap: [Wrap; 2],
        (level, start): (T::Int, T::Int),
        weight: T,
        recorder: &mut impl Recorder<TextureLookup>,
    ) -> [T; 4] {
        let width = (level.splat(self.width) >> level).simd_max(level.splat(1));
        let height = (level.splat(self.height) >> level).simd_max(level.splat(1));
        let (x, across) = first_tap(point[0], T::from_int(width), wrap[0]);
        let (y, down) = first_tap(point[1], T::from_int(height), wrap[1]);
        let index = start + y * (width + 1) + x;
        let upper = taps.pair::<T>(self, [index, level, x, y]);
        let lower = taps.pair::<T>(self, [index + width + 1, level, x, y + 1]);
        recorder.record(|lookup| {
            let level = (level.lane(0), [width.lane(0), height.lane(0)], weight.lane(0));
            let (first, fractions) = ([x.lane(0), y.lane(0)], [across.lane(0), down.lane(0)]);
            lookup.add_level(level, first, fractions, [upper, lower].as_flattened());
        });
        mix(mix(upper[0], upper[1], across), mix(lower[0], lower[1], across), down)
    }
}

/// Zeroed memory straight from the system, in huge pages where it has them: filling a megatexel
/// pyramid in small pages costs more in page faults than in work.
fn huge_pages(words: usize) -> MmapMut {
    let map = MmapMut::map_anon(words * size_of::<u32>()).unwrap_or_else(|_| {
        handle_alloc_error(Layout::array::<u32>(words).unwrap_or(Layout::new::<u32>()))
    });
    // A refusal leaves small pages, which serve as well.
    #[cfg(target_os = "linux")]
    let _ = map.advise(memmap2::Advice::HugePage);
    map
}

/// The lower of the two taps along an axis, and the weight of the higher.
#[inline(always)]
pub(super) fn first_tap<T: Real>(point: T, size: T, wrap: Wrap) -> (T::Int, T) {
    let centred = point * size - 0.5;
    let centred = match wrap {
        Wrap::Repeat => centred,
        Wrap::Clamp | Wrap::Mirror => centred.at_least(0.0).simd_min(size - 1.0),
    };
    let tap = centred.floor();
    (T::select(tap.simd_lt(tap.splat(0.0)), size - 1.0, tap).to_int(), centred - tap)
}

pub(super) fn pack(texel: &[u16; 4]) -> [u32; 2] {
    let [r, g, b, a] = texel.map(u32::from);
    [r | g << 16, b | a << 16]
}

#[inline(always)]
fn mix<T: Real>(a: [T; 4], b: [T; 4], t: T) -> [T; 4] {
    [a[0].lerp(b[0], t), a[1].lerp(b[1], t), a[2].lerp(b[2], t), a[3].lerp(b[3], t)]
}

#[inline(always)]
fn scaled<T: Real>([r, g, b, a]: [T; 4]) -> [T; 4] {
    [r * Texels::STEP, g * Texels::STEP, b * Texels::STEP, a * Texels::STEP]
}

#[cfg(test)]
mod tests {
    use glam::Vec2;
    use image::{DynamicImage, Rgba32FImage};

    use super::*;
    use crate::frame::file::Format;
    use crate::frame::{Frame, Tone};
    use crate::texture::{Encoding, Filter, Map, Texture};

    fn noise(x: u32, y: u32) -> f32 {
        ((x * 7919 + y * y * 31) % 1009) as f32 / 1009.0
    }

    #[test]
    fn a_compact_pyramid_gives_the_same_bits() {
        for [width, height] in [[1, 1], [3, 2], [32, 32], [37, 22], [1, 40]] {
            let pixel = |x, y| [noise(x, y), noise(y, x), 0.5, noise(x + y, 3)].into();
            let image = DynamicImage::from(Rgba32FImage::from_fn(width, height, pixel));
            let exr = Frame::from_image(image.clone()).encode(Format::Exr, Tone::default());
            let exr = exr.unwrap();
            let images: [DynamicImage; 6] = [
                image.to_rgb8().into(),
                image.to_rgba8().into(),
                image.to_luma_alpha8().into(),
                image.to_luma16().into(),
                image.to_rgba16().into(),
                image.clone(),
            ];
            for kind in 0..=images.len() {
                let [full, compact] = [(); 2].map(|()| match images.get(kind) {
                    Some(image) => Map::new(Texture::from_image(image.clone(), Encoding::Srgb)),
                    None => Map::new(Texture::lightmap(&exr, Encoding::Data).unwrap().0),
                });
                compact.texture.prepare_compact();
                for i in 0..600 {
                    let filter = [Filter::Nearest, Filter::Trilinear][i as usize % 2];
                    let uv = Vec2::new(noise(i, 1), noise(2, i));
                    let sides = [Vec2::X * noise(i, i) * 0.3, Vec2::ZERO];
                    let [a, b] = [&full, &compact].map(|map| map.filtered(filter, uv, sides));
                    assert_eq!(a, b, "{width}x{height}, kind {kind}, at {uv}");
                }
            }
        }
    }

    #[test]
    fn strips_give_the_levels_of_the_whole_image() {
        for size @ [width, height] in [[1, 1], [128, 128], [37, 72], [1, 96], [200, 2], [64, 67]] {
            let mut level =
                Texels::from_fn(width, height, |x, y| [noise(x, y), 0.0, 1.0, noise(y, x)]);
            let pyramid = Pyramid::new(size, false, |rows| level.strip(rows));
            let mut expected = Vec::new();
            for _ in 0..=width.max(height).ilog2() {
                for row in (0..level.height).chain([0]).map(|y| level.row(y)) {
                    expected.extend(row.iter().chain(&row[..1]).flat_map(pack));
                }
                level = level.downsampled();
            }
            assert!(pyramid.words() == expected, "{size:?}");
        }
    }
}
