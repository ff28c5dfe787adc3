//! Image files: PNG for pictures; OpenEXR, Radiance and PFM for linear frames.

use std::io::Cursor;
use std::path::Path;

use image::codecs::png::{CompressionType, FilterType, PngEncoder};
use image::{DynamicImage, ExtendedColorType, ImageEncoder, ImageFormat, ImageReader};

use super::ktx2::{self, Ktx2};
use super::size::check_compressed_size;
pub(crate) use super::size::{MAX_PIXELS, MAX_SIDE, check_size};
use super::{Frame, Picture, Tone, openexr, pfm, radiance, srgb, tga, webp};
use crate::support::error::{Error, Result};
use crate::support::{input, output};

/// The formats that can be written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Png,
    Exr,
    Hdr,
    Pfm,
}

impl Format {
    pub(crate) fn of(path: &Path) -> Result<Self> {
        let refusal = "an image's name must end in .png, .exr, .hdr or .pfm";
        match output::extension(path).as_str() {
            "png" => Ok(Self::Png),
            "exr" => Ok(Self::Exr),
            "hdr" => Ok(Self::Hdr),
            "pfm" => Ok(Self::Pfm),
            _ => Err(Error::new(refusal).in_file(path)),
        }
    }
}

/// Refuses a name that a [`Picture`] cannot be saved under.
pub(crate) fn check_png_name(path: &Path) -> Result<()> {
    match output::extension(path).as_str() {
        "png" => Ok(()),
        _ => Err(Error::new("a picture's name must end in .png").in_file(path)),
    }
}

/// Reads an image file of any known format.
pub(crate) fn open(path: &Path) -> Result<DynamicImage> {
    // Not `input::read`: an image to compare may come through a pipe.
    input::record(path);
    let bytes = std::fs::read(path).map_err(Error::unreadable);
    bytes.and_then(|bytes| decode(&bytes)).map_err(|e| e.in_file(path))
}

/// Decodes an image. The format is told from the bytes, since extensions are often wrong.
pub(crate) fn decode(bytes: &[u8]) -> Result<DynamicImage> {
    match bytes {
        _ if pfm::is_in(bytes) => return pfm::decode(bytes),
        _ if radiance::is_in(bytes) => return radiance::decode(bytes),
        _ if openexr::is_in(bytes) => return openexr::decode(bytes),
        _ => {}
    }
    if bytes.starts_with(ktx2::SIGNATURE) {
        let file = Ktx2::parse(bytes)?;
        check_compressed_size(file.size, bytes.len())?;
        return file.decode().map(Into::into);
    }
    if webp::is_webp(bytes) {
        let (size, still) = webp::still_image(bytes)?;
        check_compressed_size(size, still.len())?;
        let mut reader = ImageReader::with_format(Cursor::new(&still[..]), ImageFormat::WebP);
        reader.no_limits();
        return reader.decode().map_err(|_| Error::new("the WebP image is damaged"));
    }
    // TGA alone has no signature.
    let format = image::guess_format(bytes).unwrap_or(ImageFormat::Tga);
    let refusal = |error| match format {
        ImageFormat::Tga => {
            Error::new("not a PNG, JPEG, WebP, KTX2, GIF, BMP, TGA, EXR, HDR or PFM image")
        }
        _ => Error::new(format_args!("cannot decode the image: {error}")),
    };
    let reader = || ImageReader::with_format(Cursor::new(bytes), format);
    let (width, height) = reader().into_dimensions().map_err(refusal)?;
    check_size(width, height)?;
    let mut reader = reader();
    reader.no_limits();
    let image = reader.decode().map_err(refusal)?;
    Ok(if format == ImageFormat::Tga { tga::with_stated_alpha(image, bytes) } else { image })
}

/// Whether the image holds linear floats with premultiplied alpha, as opposed to sRGB-encoded
/// integers with straight alpha.
pub(crate) fn is_linear(image: &DynamicImage) -> bool {
    matches!(image, DynamicImage::ImageRgb32F(_) | DynamicImage::ImageRgba32F(_))
}

impl Picture {
    /// Reads an image file. A linear file is clamped at white and encoded as sRGB.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Ok(Self::from_image(open(path.as_ref())?))
    }

    pub(crate) fn from_image(image: DynamicImage) -> Self {
        if is_linear(&image) {
            return Frame::from_image(image).to_picture(Tone::default());
        }
        let pixels = image.to_rgba8().as_chunks().0.to_vec();
        Self { width: image.width(), height: image.height(), pixels }
    }

    /// Writes a PNG file atomically, with an alpha channel only if a pixel needs one.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        check_png_name(path)?;
        output::write(path, &self.to_quick_png()?)
    }

    /// A well-compressed PNG, for what is kept or sent: goldens, atlases and reports.
    pub(crate) fn to_png(&self) -> Result<Vec<u8>> {
        self.png_with(CompressionType::Level(3))
    }

    /// A PNG of up to twice the size, for renders: compressing harder takes longer than rendering.
    pub(crate) fn to_quick_png(&self) -> Result<Vec<u8>> {
        self.png_with(CompressionType::Fast)
    }

    fn png_with(&self, compression: CompressionType) -> Result<Vec<u8>> {
        let rgb: Vec<[u8; 3]>;
        let (data, kind) = if self.is_opaque() {
            rgb = self.pixels.iter().map(|&[r, g, b, _]| [r, g, b]).collect();
            (rgb.as_flattened(), ExtendedColorType::Rgb8)
        } else {
            (self.pixels.as_flattened(), ExtendedColorType::Rgba8)
        };
        let mut bytes = Vec::new();
        PngEncoder::new_with_quality(&mut bytes, compression, FilterType::Adaptive)
            .write_image(data, self.width, self.height, kind)
            .map_err(Error::new)?;
        Ok(bytes)
    }
}

impl Frame {
    /// Reads an image file. An 8-bit or 16-bit one is decoded from sRGB.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Ok(Self::from_image(open(path.as_ref())?))
    }

    pub(crate) fn from_image(image: DynamicImage) -> Self {
        if image.color().bytes_per_pixel() == image.color().channel_count() {
            return Picture::from_image(image).to_frame();
        }
        let mut pixels = image.to_rgba32f().as_chunks().0.to_vec();
        if !is_linear(&image) {
            let decode = |[r, g, b, a]: [f32; 4]| {
                [srgb::decode(r) * a, srgb::decode(g) * a, srgb::decode(b) * a, a]
            };
            pixels.iter_mut().for_each(|pixel| *pixel = decode(*pixel));
        }
        Self { width: image.width(), height: image.height(), pixels }
    }

    /// Writes the frame atomically: tone-mapped as .png, or linear as .exr, .hdr or .pfm.
    pub fn save(&self, path: impl AsRef<Path>, tone: Tone) -> Result<()> {
        let path = path.as_ref();
        output::write(path, &self.encode(Format::of(path)?, tone).map_err(|e| e.in_file(path))?)
    }

    pub(crate) fn encode(&self, format: Format, tone: Tone) -> Result<Vec<u8>> {
        let (format, channels, kind) = match format {
            Format::Png => return self.to_picture(tone).to_quick_png(),
            Format::Pfm => return Ok(self.to_pfm()),
            Format::Exr if self.pixels.iter().any(|pixel| pixel[3] != 1.0) => {
                (ImageFormat::OpenExr, 4, ExtendedColorType::Rgba32F)
            }
            Format::Exr => (ImageFormat::OpenExr, 3, ExtendedColorType::Rgb32F),
            Format::Hdr => (ImageFormat::Hdr, 3, ExtendedColorType::Rgb32F),
        };
        let values: Vec<f32> = self.pixels.iter().flat_map(|p| &p[..channels]).copied().collect();
        let (data, mut bytes) = (bytemuck::cast_slice(&values), Cursor::new(Vec::new()));
        image::write_buffer_with_format(&mut bytes, data, self.width, self.height, kind, format)
            .map_err(Error::new)?;
        Ok(bytes.into_inner())
    }

    fn to_pfm(&self) -> Vec<u8> {
        let mut bytes = format!("PF\n{} {}\n-1.0\n", self.width, self.height).into_bytes();
        let from_the_bottom = self.pixels.chunks(self.width as usize).rev().flatten();
        bytes.extend(from_the_bottom.flat_map(|pixel| &pixel[..3]).flat_map(|v| v.to_le_bytes()));
        bytes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample() -> Frame {
        let pixels = (0..6).map(|i| [i as f32 / 8.0, 0.5, 0.25, 1.0]).collect();
        Frame::new(3, 2, pixels).unwrap()
    }

    #[test]
    fn linear_formats_return_what_was_written() {
        for format in [Format::Exr, Format::Hdr, Format::Pfm] {
            let bytes = sample().encode(format, Tone::default()).unwrap();
            assert_eq!(Frame::from_image(decode(&bytes).unwrap()), sample(), "{format:?}");
        }
    }

    #[test]
    fn every_code_survives_the_way_through_linear_light() {
        let pixels = (0..=255).map(|code| [code, 255 - code, 7, code.max(1)]).collect();
        let picture = Picture::new(16, 16, pixels).unwrap();
        let bytes = picture.to_frame().encode(Format::Png, Tone::default()).unwrap();
        assert_eq!(Picture::from_image(decode(&bytes).unwrap()), picture);
    }

    #[test]
    fn a_cut_pfm_is_refused() {
        let bytes = sample().to_pfm();
        assert!((0..bytes.len()).all(|length| decode(&bytes[..length]).is_err()));
    }
}
