//! One OpenEXR file with a picture's colour and the AOVs that denoisers and compositors take.

use std::io::Cursor;

use exr::prelude::{AnyChannel, AnyChannels, Encoding, FlatSamples, Image, WritableImage};

use super::Frame;
use crate::support::error::{Error, Result};

/// The names of the channels that are kept of colour, albedo, normal and depth.
const CHANNELS: [&[&str]; 4] = [
    &["R", "G", "B", "A"],
    &["albedo.R", "albedo.G", "albedo.B"],
    &["normal.X", "normal.Y", "normal.Z"],
    &["Z"],
];

/// Colour, albedo, normal and depth, all of one size, as 32-bit channels of a single part.
pub(crate) fn encode(frames: &[Frame]) -> Result<Vec<u8>> {
    let channels = frames.iter().zip(CHANNELS).flat_map(|(frame, names)| {
        names.iter().enumerate().map(|(index, &name)| {
            let values = frame.pixels.iter().map(|pixel| pixel[index]).collect();
            AnyChannel::new(name, FlatSamples::F32(values))
        })
    });
    let size = (frames[0].width as usize, frames[0].height as usize);
    let channels = AnyChannels::sort(channels.collect());
    let (image, mut bytes) =
        (Image::from_encoded_channels(size, Encoding::SMALL_LOSSLESS, channels), Vec::new());
    image.write().non_parallel().to_unbuffered(Cursor::new(&mut bytes)).map_err(Error::new)?;
    Ok(bytes)
}
