//! The limits on an image's size.

use crate::support::error::{Result, ensure};

/// The longest side of any image that is read or rendered.
pub(crate) const MAX_SIDE: u32 = 32_768;
/// The most pixels in any image that is read or rendered.
pub(crate) const MAX_PIXELS: u64 = 16_384 * 16_384;

pub(crate) fn check_size(width: u32, height: u32) -> Result<()> {
    ensure!(width > 0 && height > 0, "an image of {width}x{height} has no pixels");
    ensure!(
        width.max(height) <= MAX_SIDE && u64::from(width) * u64::from(height) <= MAX_PIXELS,
        TooLarge,
        "an image of {width}x{height} is past the limit of {MAX_SIDE} a side and {MAX_PIXELS} pixels"
    );
    Ok(())
}

/// Checks the size of a WebP or KTX2 image. Both can store a flat area in no bits at all, so a false
/// size need not run out of data. A large one must have a file to match.
pub(super) fn check_compressed_size([width, height]: [u32; 2], bytes: usize) -> Result<()> {
    const PIXELS_PER_BYTE: u64 = 4096;
    check_size(width, height)?;
    ensure!(
        u64::from(width) * u64::from(height) <= PIXELS_PER_BYTE * bytes.max(4096) as u64,
        TooLarge,
        "an image of {width}x{height} in {bytes} bytes is past the limit of {PIXELS_PER_BYTE} pixels a byte"
    );
    Ok(())
}
