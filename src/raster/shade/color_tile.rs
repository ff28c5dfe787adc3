//! A tile's colours, and their way into a frame or an 8-bit picture.

use fearless_simd::Level;

use crate::frame::{ToneCurve, srgb};
use crate::math::simd::{outlined, with_lanes};
use crate::math::{Int, Mask, Real, V3};
use crate::raster::coverage::{TILE_PIXELS, TileBuffer};
use crate::raster::vertex::TILE;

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

    /// Tone-maps the tile into its rows of a picture. `packed` is scratch space.
    pub(crate) fn encode(
        &self,
        level: Level,
        curve: ToneCurve,
        packed: &mut TileBuffer<i32>,
        rows: &mut [&mut [[u8; 4]]],
    ) {
        with_lanes!(level, lanes => self.pack(lanes, curve, packed));
        let mut words = [0; TILE as usize];
        for (y, row) in rows.iter_mut().enumerate() {
            packed.read_row(y as i32, &mut words);
            row.iter_mut().zip(words).for_each(|(pixel, word)| *pixel = word.to_le_bytes());
        }
    }

    #[inline(always)]
    fn pack<T: Real>(&self, lanes: T, curve: ToneCurve, packed: &mut TileBuffer<i32>) {
        let mut last = (V3::uniform(lanes.splat(f32::NAN)), lanes, lanes.bit_pattern());
        for slot in (0..TILE_PIXELS).step_by(T::LANES) {
            let ((color, alpha), (old, old_alpha, _)) = (self.get(lanes, slot), last);
            let same = color.x.simd_eq(old.x) & color.y.simd_eq(old.y) & color.z.simd_eq(old.z);
            // Backgrounds and flat faces repeat, and sRGB encoding takes six square roots.
            if (!(same & alpha.simd_eq(old_alpha))).any() {
                last = (color, alpha, curve.pack(color, alpha));
            }
            last.2.store(&mut packed.0[slot..]);
        }
    }
}
