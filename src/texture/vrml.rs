//! An image's components as VRML counts them: their number decides whether a texture multiplies or
//! replaces a material's colour and its transparency (ISO/IEC 14772-1, 4.14.3 and 6.22).

use image::DynamicImage;

use super::{Encoding, Texture, TextureSource};
use crate::support::error::Result;

/// The offset of a PNG's colour type, and the type that has a palette.
const PNG_COLOR_TYPE: usize = 25;
const PALETTE: u8 = 3;

impl Texture {
    /// Decodes a file. A palette of greys gives one component, and a GIF has alpha only if it uses it.
    pub(crate) fn from_vrml_image(bytes: &[u8]) -> Result<Self> {
        let texture = Self::from_bytes(bytes, Encoding::SrgbAfterFiltering)?;
        let is_gif = bytes.starts_with(b"GIF8");
        let is_indexed =
            bytes.starts_with(b"\x89PNG") && bytes.get(PNG_COLOR_TYPE) == Some(&PALETTE);
        let TextureSource::Image(image) = &texture.source else { return Ok(texture) };
        if !(is_gif || is_indexed) {
            return Ok(texture);
        }
        let has_alpha = if is_gif { texture.has_alpha } else { image.color().has_alpha() };
        let is_grey = image.to_rgb8().pixels().all(|pixel| pixel.0 == [pixel[0]; 3]);
        let image: DynamicImage = match (is_grey, has_alpha) {
            (true, false) => image.to_luma8().into(),
            (true, true) => image.to_luma_alpha8().into(),
            (false, false) => image.to_rgb8().into(),
            (false, true) => return Ok(texture),
        };
        Ok(Self::from_image(image, Encoding::SrgbAfterFiltering))
    }

    /// Whether the file has an alpha channel, be it opaque throughout.
    pub(crate) fn has_alpha_channel(&self) -> bool {
        self.has_alpha
            || matches!(&self.source, TextureSource::Image(image) if image.color().has_alpha())
    }
}
