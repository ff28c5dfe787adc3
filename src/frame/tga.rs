//! What the fourth channel of a TGA file means, which the `image` crate always takes for alpha.

use image::DynamicImage;

const FOOTER_SIGNATURE: &[u8] = b"TRUEVISION-XFILE.\0";
/// Where the attributes type lies in the extension area of TGA 2.0.
const ATTRIBUTES_TYPE: usize = 494;
/// A channel of padding is 0 or noise. A mask has at least this fraction of opaque pixels.
const MIN_OPAQUE_FRACTION: f64 = 0.02;

/// The image with straight alpha, or with none if its file says that it has none.
pub(super) fn with_stated_alpha(image: DynamicImage, file: &[u8]) -> DynamicImage {
    if !image.color().has_alpha() {
        return image;
    }
    let alpha_bits = file.get(17).map_or(0, |descriptor| descriptor & 15);
    let has_alpha = match attributes_type(file) {
        Some(4) => return unpremultiplied(image),
        Some(3) => true,
        None if alpha_bits > 0 => true,
        // Many writers store a mask and leave these fields at 0.
        _ => looks_like_a_mask(&image),
    };
    match (has_alpha, image.color().has_color()) {
        (true, _) => image,
        (false, true) => image.into_rgb8().into(),
        (false, false) => image.into_luma8().into(),
    }
}

fn attributes_type(file: &[u8]) -> Option<u8> {
    let (_, offsets) = file.strip_suffix(FOOTER_SIGNATURE)?.split_last_chunk::<8>()?;
    let start = u32::from_le_bytes(*offsets.first_chunk()?) as usize;
    file.get(start..).filter(|_| start > 0)?.get(ATTRIBUTES_TYPE).copied()
}

fn looks_like_a_mask(image: &DynamicImage) -> bool {
    let pixels = image.as_bytes().chunks(image.color().channel_count().into());
    let count = pixels.len();
    let opaque = pixels.filter(|pixel| pixel.last() == Some(&u8::MAX)).count();
    opaque as f64 >= count as f64 * MIN_OPAQUE_FRACTION
}

fn unpremultiplied(image: DynamicImage) -> DynamicImage {
    let mut image = image.into_rgba8();
    for pixel in image.pixels_mut().filter(|pixel| pixel[3] > 0) {
        let alpha = u32::from(pixel[3]);
        let straight = |code: u8| ((u32::from(code) * 255 + alpha / 2) / alpha).min(255) as u8;
        pixel.0 = [straight(pixel[0]), straight(pixel[1]), straight(pixel[2]), pixel[3]];
    }
    image.into()
}
