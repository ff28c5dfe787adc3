//! Comparing two image files, each with all the precision that it has.

use std::path::Path;

use super::{Comparison, ErrorMap, Image, hdr, images};
use crate::frame::{Frame, Picture, file};
use crate::math::SimdLevel;
use crate::support::error::Result;
use crate::support::parallel;

/// A [`Comparison`], and what only linear files can add to it.
pub(crate) struct FileComparison {
    /// The metrics of the images as a screen shows them, clamped at white.
    pub ldr: Comparison,
    /// HDR-FLIP at each pixel, if both files are linear.
    pub hdr_errors: Option<ErrorMap>,
    /// Pixels with a NaN or an infinity, in the reference and in the test image.
    pub non_finite: [u64; 2],
    /// Pixels of two linear files that differ beyond white, where LDR-FLIP clamps.
    pub beyond_white: u64,
    /// Pixels of two linear files that differ in alpha, which HDR-FLIP ignores.
    pub alpha_differs: u64,
}

pub(crate) fn files(reference: &Path, test: &Path, simd: SimdLevel) -> Result<FileComparison> {
    let (a, b) = parallel::join(|| DecodedImage::open(reference), || DecodedImage::open(test));
    let (a, b) = (a?, b?);
    let mut found = FileComparison {
        ldr: images(a.image(), b.image(), simd).map_err(|error| error.in_file(test))?,
        hdr_errors: None,
        non_finite: [&a, &b].map(|file| file.linear().map_or(0, non_finite_pixels)),
        beyond_white: 0,
        alpha_differs: 0,
    };
    if let Some((a, b)) = a.linear().zip(b.linear()) {
        found.hdr_errors = Some(hdr::errors(a, b, simd.resolve()?));
        for (a, b) in a.pixels().iter().zip(b.pixels()) {
            found.beyond_white += u64::from((0..3).any(|c| differ(a[c].max(1.0), b[c].max(1.0))));
            found.alpha_differs += u64::from(differ(a[3], b[3]));
        }
    }
    Ok(found)
}

/// Whether two values differ by more than the rounding of a .hdr file's 8-bit mantissa.
fn differ(a: f32, b: f32) -> bool {
    (a - b).abs() > a.max(b).max(1.0) / 128.0
}

/// The number of pixels with a NaN or an infinity.
pub(crate) fn non_finite_pixels(frame: &Frame) -> u64 {
    frame.pixels().iter().filter(|pixel| !pixel.iter().all(|c| c.is_finite())).count() as u64
}

/// The content of an image file.
enum DecodedImage {
    Picture(Picture),
    /// An sRGB file of more than eight bits per channel, decoded to linear light.
    HighBitDepth(Frame),
    Linear(Frame),
}

impl DecodedImage {
    fn open(path: &Path) -> Result<Self> {
        let image = file::open(path)?;
        if file::is_linear(&image) {
            return Ok(Self::Linear(Frame::from_image(image)));
        }
        if image.color().bytes_per_pixel() == image.color().channel_count() {
            return Ok(Self::Picture(Picture::from_image(image)));
        }
        Ok(Self::HighBitDepth(Frame::from_image(image)))
    }

    fn image(&self) -> Image<'_> {
        match self {
            Self::Picture(picture) => Image::Picture(picture),
            Self::HighBitDepth(frame) | Self::Linear(frame) => Image::Frame(frame),
        }
    }

    fn linear(&self) -> Option<&Frame> {
        if let Self::Linear(frame) = self { Some(frame) } else { None }
    }
}
