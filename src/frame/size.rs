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
