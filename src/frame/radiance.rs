//! Radiance pictures (.hdr). The header is read here, since the `image` crate knows one spelling of
//! it and one scanline order; that crate decodes the scanlines.

use std::io::Read;

use glam::{Mat3, Vec3};
use image::DynamicImage;
use image::codecs::hdr::HdrDecoder;

use super::primaries::{XYZ, rec_709_from};
use super::size::check_size;
use crate::support::error::{Error, Result};

/// Any program may sign its name after `#?`.
pub(super) fn is_in(bytes: &[u8]) -> bool {
    bytes.starts_with(b"#?")
}

pub(super) fn decode(mut bytes: &[u8]) -> Result<DynamicImage> {
    let rgb_from_stored = header(&mut bytes)?;
    let [scanlines, pixels] = axes(&line(&mut bytes)?)?;
    check_size(pixels.count, scanlines.count)?;
    let plain_header = format!(
        "#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n\n-Y {} +X {}\n",
        scanlines.count, pixels.count
    );
    let decoder = HdrDecoder::new(plain_header.as_bytes().chain(bytes));
    let damaged = |_| Error::new("the Radiance picture is damaged or cut short");
    let mut image = decoder.and_then(DynamicImage::from_decoder).map_err(damaged)?.into_rgb32f();
    if rgb_from_stored != Mat3::IDENTITY {
        image.pixels_mut().for_each(|p| p.0 = (rgb_from_stored * Vec3::from(p.0)).into());
    }
    let (x, y) = if pixels.is_x { (pixels, scanlines) } else { (scanlines, pixels) };
    if !pixels.is_x {
        image = image::Rgb32FImage::from_fn(x.count, y.count, |x, y| image[(y, x)]);
    }
    if !x.grows {
        image::imageops::flip_horizontal_in_place(&mut image);
    }
    // Radiance's Y points up.
    if y.grows {
        image::imageops::flip_vertical_in_place(&mut image);
    }
    Ok(image.into())
}

/// Consumes the header, and returns the matrix that undoes its exposures and its colour space.
fn header(bytes: &mut &[u8]) -> Result<Mat3> {
    let (mut gain, mut rgb_from_stored) = (Vec3::ONE, Mat3::IDENTITY);
    loop {
        let line = line(bytes)?;
        if line.is_empty() {
            return Ok(rgb_from_stored * Mat3::from_diagonal(gain.recip()));
        }
        // An indented line is the history of another picture, and matches no name here.
        let Some((name, value)) = line.split_once('=') else { continue };
        let factors: Vec<f32> = value.split_whitespace().map_while(|w| w.parse().ok()).collect();
        // Some writers state an exposure of 0 where they mean none.
        let is_usable = factors.iter().all(|factor| factor.is_normal() && *factor > 0.0);
        match (name, value.trim(), &factors[..]) {
            ("EXPOSURE", _, &[factor]) if is_usable => gain *= factor,
            ("COLORCORR", _, &[r, g, b]) if is_usable => gain *= Vec3::new(r, g, b),
            ("FORMAT", "32-bit_rle_xyze", _) => {
                rgb_from_stored = rec_709_from(XYZ).expect("XYZ is a colour space");
            }
            ("FORMAT", format, _) if format != "32-bit_rle_rgbe" => {
                return Err(Error::new("the Radiance FORMAT must be 32-bit_rle_rgbe or _xyze"));
            }
            _ => {}
        }
    }
}

/// Consumes a line, and returns it without the blanks at its end.
fn line(bytes: &mut &[u8]) -> Result<String> {
    let end = memchr::memchr(b'\n', bytes);
    let end = end.ok_or_else(|| Error::new("the Radiance header is cut short"))?;
    let line = String::from_utf8_lossy(bytes[..end].trim_ascii_end()).into_owned();
    *bytes = &bytes[end + 1..];
    Ok(line)
}

/// One half of the resolution string, such as `-Y 512`.
#[derive(Clone, Copy)]
struct Axis {
    is_x: bool,
    grows: bool,
    count: u32,
}

/// The axis along which the scanlines follow each other, and the axis along each.
fn axes(resolution: &str) -> Result<[Axis; 2]> {
    let mut words = resolution.split_whitespace();
    let mut axis = || {
        let name = words.next().filter(|name| ["+X", "-X", "+Y", "-Y"].contains(name))?;
        let count = words.next()?.parse().ok()?;
        Some(Axis { is_x: name.ends_with('X'), grows: name.starts_with('+'), count })
    };
    match (axis(), axis()) {
        (Some(first), Some(second)) if first.is_x != second.is_x => Ok([first, second]),
        _ => Err(Error::new("the Radiance header must end in a size such as `-Y 512 +X 1024`")),
    }
}
