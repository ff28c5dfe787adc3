//! KTX 2.0 textures in Basis Universal's ETC1S or UASTC. Only the largest level is read, since
//! Etalon makes its own mip pyramid.
//!
//! The `basisu` crate panics on some damaged offsets, metadata and Huffman tables. It is only given
//! a file that is put together here, out of parts that have been checked.

use basisu::basislz::decoder::BitwiseDecoder;
use basisu::basislz::huffman::{FAST_LOOKUP_BITS, HuffmanDecodingTable};
use basisu::{DecodeFlags, TargetFormat, Transcoder};
use image::{RgbaImage, imageops};

use super::zstd;
use crate::support::error::{Error, Result, ensure};

pub(super) const SIGNATURE: &[u8] = b"\xabKTX 20\xbb\r\n\x1a\n";

/// The header, with the index entry of the largest level.
const HEADER: usize = 104;

// Colour models of the data format descriptor.
const ETC1S: u8 = 163;
const UASTC: u8 = 166;

// Supercompression schemes.
const PLAIN: u32 = 0;
const BASIS_LZ: u32 = 1;
const ZSTANDARD: u32 = 2;

/// The parts of a file.
pub(super) struct Ktx2<'a> {
    pub size: [u32; 2],
    levels: u32,
    scheme: u32,
    descriptor: &'a [u8],
    metadata: &'a [u8],
    /// ETC1S's codebooks.
    global_data: &'a [u8],
    level: &'a [u8],
}

fn damaged() -> Error {
    Error::new("the KTX2 file is damaged or cut short")
}

/// The little-endian number of `size` bytes at `at`.
fn number(bytes: &[u8], at: usize, size: usize) -> Option<usize> {
    let bytes = bytes.get(at..)?.get(..size)?;
    bytes.iter().rev().fold(0, |sum, &byte| sum << 8 | u64::from(byte)).try_into().ok()
}

impl<'a> Ktx2<'a> {
    pub(super) fn parse(bytes: &'a [u8]) -> Result<Self> {
        let words = bytes.get(12..HEADER).ok_or_else(damaged)?.as_chunks().0;
        let [format, _, width, height, depth, layers, faces, levels, scheme] =
            std::array::from_fn(|index| u32::from_le_bytes(words[index]));
        let part = |at, size| {
            bytes.get(number(bytes, at, size)?..)?.get(..number(bytes, at + size, size)?)
        };
        let descriptor = part(48, 4).filter(|part| part.len() >= 44).ok_or_else(damaged)?;
        ensure!(
            format == 0
                && matches!(
                    (descriptor[12], scheme),
                    (ETC1S, BASIS_LZ) | (UASTC, PLAIN | ZSTANDARD)
                ),
            Unsupported,
            "the KTX2 file holds neither ETC1S nor UASTC, the two formats of Basis Universal in glTF"
        );
        ensure!(
            depth == 0 && layers <= 1 && faces == 1,
            Unsupported,
            "the KTX2 file holds a cube map, an array or a volume, not one image"
        );
        let is_premultiplied = descriptor[15] & 1 == 1;
        ensure!(!is_premultiplied, Unsupported, "the KTX2 file has premultiplied alpha");
        let [Some(metadata), Some(global_data), Some(level)] =
            [part(56, 4), part(64, 8), part(80, 8)]
        else {
            return Err(damaged());
        };
        let ktx2 = Self {
            size: [width, height],
            levels,
            scheme,
            descriptor,
            metadata,
            global_data,
            level,
        };
        let blocks = u64::from(width.div_ceil(4)) * u64::from(height.div_ceil(4));
        let stated = if scheme == PLAIN { Some(level.len()) } else { number(bytes, 96, 8) };
        let agrees =
            scheme == BASIS_LZ || stated.map(|bytes| bytes as u64) == blocks.checked_mul(16);
        ensure!(
            agrees,
            "the KTX2 file is damaged: its data is not that of {width}x{height} pixels"
        );
        Ok(ktx2)
    }

    /// The caller has checked the size.
    pub(super) fn decode(&self) -> Result<RgbaImage> {
        let [width, height] = self.size;
        let file = self.largest_level().ok_or_else(damaged)?;
        let pixels = Transcoder::new(&file)
            .and_then(|file| file.transcode(0, TargetFormat::Rgba32, DecodeFlags::NONE));
        let image = pixels.ok().and_then(|pixels| RgbaImage::from_raw(width, height, pixels));
        let mut image = image.ok_or_else(damaged)?;
        self.swizzle(&mut image);
        let orientation = self.metadata(b"KTXorientation\0").unwrap_or_default();
        if orientation.first() == Some(&b'l') {
            imageops::flip_horizontal_in_place(&mut image);
        }
        if orientation.get(1) == Some(&b'u') {
            imageops::flip_vertical_in_place(&mut image);
        }
        Ok(image)
    }

    /// A file of the largest level alone, without metadata.
    fn largest_level(&self) -> Option<Vec<u8>> {
        let [width, height] = self.size;
        let global_data = if self.scheme == BASIS_LZ { self.codebooks()? } else { Vec::new() };
        let blocks = width.div_ceil(4) as usize * height.div_ceil(4) as usize;
        let plain_length = if self.scheme == BASIS_LZ { 0 } else { 16 * blocks };
        let (scheme, level) = match self.scheme {
            ZSTANDARD => (PLAIN, &zstd::decompress(self.level, plain_length)?[..]),
            scheme => (scheme, self.level),
        };
        let global_start = HEADER + self.descriptor.len();
        let level_start = global_start + global_data.len();
        let mut file = SIGNATURE.to_vec();
        let descriptor_length = u32::try_from(self.descriptor.len()).ok()?;
        let words =
            [0, 1, width, height, 0, 0, 1, 1, scheme, HEADER as u32, descriptor_length, 0, 0];
        file.extend(words.map(u32::to_le_bytes).as_flattened());
        let ranges = [global_start, global_data.len(), level_start, level.len(), plain_length];
        file.extend(ranges.map(|number| (number as u64).to_le_bytes()).as_flattened());
        Some([&file, self.descriptor, &global_data, level].concat())
    }

    /// ETC1S's global data without the smaller levels' entries, if its Huffman tables are sound.
    fn codebooks(&self) -> Option<Vec<u8>> {
        const ENTRY: usize = 20;
        let data = self.global_data;
        let tables = data.get(ENTRY.checked_mul(1 + self.levels.max(1) as usize)?..)?;
        let mut rest = tables;
        let [endpoints, selectors, models] =
            [4, 8, 12].map(|at| rest.split_off(..number(data, at, 4)?));
        let mut selectors = BitwiseDecoder::new(selectors?);
        let selector_tables = usize::from(selectors.get_bits(3) == 0);
        let is_sound = has_sound_tables(BitwiseDecoder::new(endpoints?), 4)
            && has_sound_tables(selectors, selector_tables)
            && has_sound_tables(BitwiseDecoder::new(models?), 4);
        is_sound.then(|| [&data[..2 * ENTRY], tables].concat())
    }

    /// The value of a key, which is given with its closing zero.
    fn metadata(&self, key: &[u8]) -> Option<&'a [u8]> {
        let mut rest = self.metadata;
        loop {
            let length = number(rest, 0, 4)?;
            if let Some(value) = rest[4..].get(..length)?.strip_prefix(key) {
                return Some(value);
            }
            rest = rest.get(4 + length.next_multiple_of(4)..)?;
        }
    }

    /// Puts the channels where the file says that they belong.
    fn swizzle(&self, image: &mut RgbaImage) {
        // A texture of two channels keeps the second as alpha: ETC1S's GGG, or UASTC's RRRG.
        let channel = |sample: usize| self.descriptor.get(31 + 16 * sample).map(|id| id & 15);
        let is_red_green = matches!(
            (self.descriptor[12], channel(0), channel(1)),
            (ETC1S, _, Some(4)) | (UASTC, Some(5), _)
        );
        let given = self.metadata(b"KTXswizzle\0").and_then(<[u8]>::first_chunk::<4>);
        for order in is_red_green.then_some(b"ra01").into_iter().chain(given) {
            for pixel in image.pixels_mut() {
                let [r, g, b, a] = pixel.0;
                pixel.0 = order.map(|source| match source {
                    b'r' => r,
                    b'g' => g,
                    b'b' => b,
                    b'a' => a,
                    b'0' => 0,
                    _ => u8::MAX,
                });
            }
        }
    }
}

/// Whether the next `count` tables can decode any bits. The crate refuses every incomplete code but
/// that of one symbol, and reads past its tree if that symbol is too long for its lookup table.
fn has_sound_tables(mut bits: BitwiseDecoder, count: usize) -> bool {
    let mut table = HuffmanDecodingTable::new();
    (0..count).all(|_| {
        bits.read_huffman_table(&mut table) && {
            let mut lengths = table.code_sizes.iter().filter(|&&length| length > 0);
            !matches!((lengths.next(), lengths.next()), (Some(&only), None) if u32::from(only) > FAST_LOOKUP_BITS)
        }
    })
}
