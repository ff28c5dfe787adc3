//! A lightmap's two files: OpenEXR beside the export, and Radiance RGBE inside it.

use std::io::Cursor;

use exr::prelude::{
    AnyChannel, AnyChannels, Blocks, Compression, Encoding, FlatSamples, Image, LineOrder,
    WritableImage, f16,
};

use crate::frame::file::{self, Format};
use crate::frame::{Frame, Tone};
use crate::math::Rgb;
use crate::support::error::{Error, Result};

/// Half floats hold a lightmap whose brightest texel is in this range: none overflows, and those a
/// thousand times darker still have all their bits.
const HALF_PEAKS: std::ops::RangeInclusive<f32> = 0.0625..=65504.0;

/// A square image as OpenEXR: in half floats, which engines load as they are, if those can hold it.
pub(crate) fn encode_exr(size: u32, texels: &[Rgb]) -> Result<Vec<u8>> {
    let peak = texels.iter().fold(0.0, |peak: f32, texel| peak.max(texel.max_element()));
    let channel = |(name, index): (&str, usize)| {
        let values = texels.iter().map(|texel| texel[index]);
        let samples = match HALF_PEAKS.contains(&peak) {
            true => FlatSamples::F16(values.map(f16::from_f32).collect()),
            false => FlatSamples::F32(values.collect()),
        };
        AnyChannel::new(name, samples)
    };
    let channels = AnyChannels::sort(["R", "G", "B"].into_iter().zip(0..).map(channel).collect());
    let encoding = Encoding {
        compression: Compression::ZIP16,
        blocks: Blocks::ScanLines,
        line_order: LineOrder::Increasing,
    };
    let image = Image::from_encoded_channels((size as usize, size as usize), encoding, channels);
    let mut bytes = Cursor::new(Vec::new());
    image.write().non_parallel().to_buffered(&mut bytes).map_err(Error::new)?;
    Ok(bytes.into_inner())
}

/// The Radiance file of an OpenEXR one.
pub(super) fn radiance(exr: &[u8]) -> Result<Vec<u8>> {
    let mut frame = Frame::from_image(file::decode(exr)?);
    for pixel in frame.pixels_mut() {
        *pixel = nearest_rgbe(Rgb::from_slice(pixel)).extend(1.0).into();
    }
    frame.encode(Format::Hdr, Tone::default())
}

/// The nearest colour of three 8-bit mantissas under one exponent. The encoder would round down,
/// which darkens the light and doubles the error.
fn nearest_rgbe(color: Rgb) -> Rgb {
    /// The least value that has a step of RGBE above `f32`'s denormals.
    const DARKEST: f32 = 1e-32;
    let rounded = |peak: f32| {
        let step = libm::ldexpf(1.0, libm::frexpf(peak).1 - 8);
        (color / step).round() * step
    };
    match color.max_element() {
        // Rounding may carry the peak into the next exponent.
        peak if peak >= DARKEST => rounded(rounded(peak).max_element()),
        _ => Rgb::ZERO,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rgbe_is_within_half_a_step_at_any_brightness() {
        assert_eq!(nearest_rgbe(Rgb::new(0.9999, 0.5039, 0.0)), Rgb::new(1.0, 0.5, 0.0));
        for value in (-3000..3000).map(|step| libm::exp2f(step as f32 / 100.0)) {
            let error = nearest_rgbe(Rgb::splat(value)).x / value - 1.0;
            assert!(error.abs() <= 1.0 / 256.0, "{value}: {error}");
        }
    }
}
