//! A tile's colours, and their way into a frame or an 8-bit picture.

use std::iter::zip;

use fearless_simd::Level;

use crate::frame::{ToneCurve, srgb};
use crate::math::simd::{outlined, with_lanes};
use crate::math::{Int, Mask, Real, V3};
use crate::raster::coverage::{BLOCK, BLOCK_PIXELS, TILE_PIXELS, TileBuffer, for_blended_store};
use crate::raster::vertex::TILE;

/// The pixels in a row of blocks.
const BAND: usize = (BLOCK * TILE) as usize;
/// Keeps the error of decoding and encoding from taking a display value of 0.5 to 127, not 128.
const ROUND_UP: f32 = 1.0 + 3e-5;

/// A tile's premultiplied red, green and blue, and its alpha.
#[derive(bytemuck::Zeroable)]
pub(crate) struct ColorTile(pub [TileBuffer<f32>; 4]);

impl ColorTile {
    #[inline(always)]
    pub(crate) fn get<T: Real>(&self, lanes: T, slot: usize) -> (V3<T>, T) {
        let [r, g, b, a] = &self.0;
        let (r, g) = (lanes.load(&r.0[slot..]), lanes.load(&g.0[slot..]));
        (V3::new(r, g, lanes.load(&b.0[slot..])), lanes.load(&a.0[slot..]))
    }

    #[inline(always)]
    pub(super) fn set<T: Real>(&mut self, slot: usize, color: V3<T>, alpha: T) {
        let [r, g, b, a] = &mut self.0;
        color.x.store(&mut r.0[slot..]);
        color.y.store(&mut g.0[slot..]);
        color.z.store(&mut b.0[slot..]);
        alpha.store(&mut a.0[slot..]);
    }

    /// [`set`](Self::set) for the lanes of `mask`.
    #[inline(always)]
    pub(super) fn set_masked<T: Real>(
        &mut self,
        slot: usize,
        mask: T::Mask,
        color: V3<T>,
        alpha: T,
    ) {
        let (old, old_alpha) = self.get(alpha, slot);
        let (color, alpha) = (V3::select(mask, color, old), T::select(mask, alpha, old_alpha));
        self.set(for_blended_store::<T>(slot), color, alpha);
    }

    /// Turns display values into linear light.
    #[inline(never)]
    pub(super) fn decode_srgb<T: Real>(&mut self, lanes: T) {
        outlined!(lanes => for slot in (0..TILE_PIXELS).step_by(T::LANES) {
            let (color, alpha) = self.get(lanes, slot);
            let V3 { x, y, z } = color.scale(lanes.splat(ROUND_UP) / alpha.at_least(1e-30));
            let (x, y, z) = (x.simd_clamp(0.0, 1.0), y.simd_clamp(0.0, 1.0), z.simd_clamp(0.0, 1.0));
            let linear = V3::new(srgb::decode(x), srgb::decode(y), srgb::decode(z));
            self.set(slot, linear.scale(alpha), alpha);
        })
    }

    pub(crate) fn first_pixel(&self) -> [f32; 4] {
        self.0.each_ref().map(|buffer| buffer.0[0])
    }

    /// Adds the tile, as one sample, to its rows of a frame.
    pub(crate) fn add_to(&self, rows: &mut [&mut [[f32; 4]]]) {
        let mut channels = [[0.0; TILE as usize]; 4];
        for (y, row) in rows.iter_mut().enumerate() {
            for (buffer, values) in self.0.iter().zip(&mut channels) {
                buffer.read_row(y as i32, values);
            }
            for (x, sums) in row.iter_mut().take(TILE as usize).enumerate() {
                *sums = std::array::from_fn(|channel| sums[channel] + channels[channel][x]);
            }
        }
    }

    /// Tone-maps the tile into its rows of a picture.
    pub(crate) fn encode(&self, level: Level, curve: ToneCurve, rows: &mut [&mut [[u8; 4]]]) {
        with_lanes!(level, lanes => {
            let (mut scratch, mut words) = ([[0.0; BAND]; 5], [0; BAND]);
            for (band, rows) in rows.chunks_mut(BLOCK as usize).enumerate() {
                self.pack_band(lanes, curve, band, &mut scratch, &mut words);
                for (y, row) in rows.iter_mut().enumerate() {
                    let (in_blocks, rest) = row.as_chunks_mut::<{ BLOCK as usize }>();
                    let (blocks, whole) = (words.as_chunks::<BLOCK_PIXELS>().0, in_blocks.len());
                    let first = y % BLOCK as usize * BLOCK as usize;
                    for (pixels, block) in zip(in_blocks, blocks) {
                        for (x, pixel) in pixels.iter_mut().enumerate() {
                            *pixel = block[first + x].to_le_bytes();
                        }
                    }
                    for (x, pixel) in rest.iter_mut().enumerate() {
                        *pixel = blocks[whole][first + x].to_le_bytes();
                    }
                }
            }
        });
    }

    /// Tone-maps one row of blocks to RGBA words. The sRGB encoding takes two square roots a value, so
    /// it is done once for packets that repeat, as backgrounds do, and once for a grey's channels.
    #[inline(always)]
    fn pack_band<T: Real>(
        &self,
        lanes: T,
        curve: ToneCurve,
        band: usize,
        [red, green, blue, alphas, roots]: &mut [[f32; BAND]; 5],
        words: &mut [i32; BAND],
    ) {
        let mut last = (V3::uniform(lanes.splat(f32::NAN)), lanes);
        // Where each packet's values are among the distinct ones.
        let (mut sources, mut end, mut is_grey) = ([0u8; BAND], 0, true);
        for (packet, source) in sources[..BAND / T::LANES].iter_mut().enumerate() {
            let (color, alpha) = self.get(lanes, (band * BAND + packet * T::LANES) % TILE_PIXELS);
            let same =
                color.x.simd_eq(last.0.x) & color.y.simd_eq(last.0.y) & color.z.simd_eq(last.0.z);
            if (!(same & alpha.simd_eq(last.1))).any() {
                let (V3 { x, y, z }, at) = (curve.shown(color, alpha), end & (BAND - T::LANES));
                is_grey &= !(!(x.simd_eq(y) & x.simd_eq(z))).any();
                x.store(&mut red[at..]);
                y.store(&mut green[at..]);
                z.store(&mut blue[at..]);
                alpha.store(&mut alphas[at..]);
                (last, end) = ((color, alpha), end + T::LANES);
            }
            *source = (end - T::LANES) as u8;
        }
        for channel in
            [&mut *red, &mut *green, &mut *blue].into_iter().take(if is_grey { 1 } else { 3 })
        {
            srgb::encode_all(lanes, &mut channel[..end], roots);
        }
        let (green, blue) = if is_grey { (&*red, &*red) } else { (&*green, &*blue) };
        for (packet, &source) in sources[..BAND / T::LANES].iter().enumerate() {
            let at = usize::from(source) & (BAND - T::LANES);
            let codes =
                V3::new(lanes.load(&red[at..]), lanes.load(&green[at..]), lanes.load(&blue[at..]));
            ToneCurve::word(codes, lanes.load(&alphas[at..]))
                .store(&mut words[packet * T::LANES..]);
        }
    }
}
