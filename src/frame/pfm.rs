//! Portable float maps.

use image::{DynamicImage, Rgb, Rgb32FImage};

use super::size::check_size;
use crate::support::error::{Error, Result, ensure};

pub(super) fn is_in(bytes: &[u8]) -> bool {
    matches!(bytes, [b'P', b'F' | b'f', space, ..] if space.is_ascii_whitespace())
}

pub(super) fn decode(bytes: &[u8]) -> Result<DynamicImage> {
    let mut rest = &bytes[2..];
    let mut header = || {
        let size = (word(&mut rest)?.parse().ok()?, word(&mut rest)?.parse().ok()?);
        let scale = word(&mut rest)?.parse().ok().filter(|scale: &f32| scale.is_normal())?;
        Some((size, scale))
    };
    let damaged = || Error::new("a PFM header needs a width, a height and a scale other than 0");
    let ((width, height), scale) = header().ok_or_else(damaged)?;
    check_size(width, height)?;
    let channels = if bytes[1] == b'F' { 3 } else { 1 };
    let length = width as usize * height as usize * channels * 4;
    // One blank ends the header, or else the rest of its line. The first sample's bytes may look
    // like blanks too, so the file's length decides.
    let blanks = rest.iter().take_while(|byte| b" \t\r".contains(byte)).count();
    let line_end = if rest.get(blanks) == Some(&b'\n') { blanks + 1 } else { 1 };
    let start = if rest.len() == 1 + length { 1 } else { line_end };
    ensure!(rest.len() >= start + length, "the PFM file is cut short");
    let (values, _) = rest[start..].as_chunks::<4>();
    // Only the scale's sign has a meaning that writers agree on.
    let number = if scale < 0.0 { f32::from_le_bytes } else { f32::from_be_bytes };
    Ok(DynamicImage::ImageRgb32F(Rgb32FImage::from_fn(width, height, |x, y| {
        let first = ((height - 1 - y) as usize * width as usize + x as usize) * channels;
        Rgb([0, 1, 2].map(|c| number(values[first + c % channels])))
    })))
}

/// Consumes the next word of the header, and the blanks and comments before it.
fn word<'b>(rest: &mut &'b [u8]) -> Option<&'b str> {
    *rest = rest.trim_ascii_start();
    while rest.starts_with(b"#") {
        *rest = rest[memchr::memchr(b'\n', rest)?..].trim_ascii_start();
    }
    let word;
    (word, *rest) = rest.split_at(rest.iter().position(u8::is_ascii_whitespace)?);
    str::from_utf8(word).ok()
}
