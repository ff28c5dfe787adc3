//! Rendered images: the linear [`Frame`], and the 8-bit [`Picture`] that a screen shows.

mod agx;
pub(crate) mod file;
mod ktx2;
pub(crate) mod layers;
mod openexr;
mod pbr_neutral;
mod pfm;
mod primaries;
mod radiance;
mod resample;
mod size;
pub(crate) mod srgb;
mod tga;
mod tone;
mod webp;
mod zstd;

use rayon::prelude::*;

pub(crate) use resample::Resampler;
pub(crate) use tone::ToneCurve;
pub use tone::{Tone, ToneOperator};

use crate::math::{Rgb, V3};
use crate::support::error::{Result, ensure};

/// An HDR image: linear RGB with premultiplied alpha (coverage), in rows from the top.
#[derive(Clone, Debug, PartialEq)]
pub struct Frame {
    width: u32,
    height: u32,
    pixels: Vec<[f32; 4]>,
}

/// An LDR image: 8-bit sRGB with straight alpha, in rows from the top.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Picture {
    width: u32,
    height: u32,
    pixels: Vec<[u8; 4]>,
}

macro_rules! impl_pixel_grid {
    ($image:ident, $channel:ty) => {
        impl $image {
            /// Takes RGBA pixels in rows from the top; there must be `width` × `height` of them.
            pub fn new(width: u32, height: u32, pixels: Vec<[$channel; 4]>) -> Result<Self> {
                ensure!(
                    !pixels.is_empty()
                        && pixels.len() as u64 == u64::from(width) * u64::from(height),
                    "{} pixels do not make an image of {width}x{height}",
                    pixels.len()
                );
                Ok(Self { width, height, pixels })
            }

            /// An image of zeros, to be drawn into.
            pub(crate) fn blank(width: u32, height: u32) -> Self {
                let pixels = bytemuck::zeroed_vec(width as usize * height as usize);
                Self { width, height, pixels }
            }

            /// The width in pixels.
            pub fn width(&self) -> u32 {
                self.width
            }

            /// The height in pixels.
            pub fn height(&self) -> u32 {
                self.height
            }

            /// All pixels, in rows from the top.
            pub fn pixels(&self) -> &[[$channel; 4]] {
                &self.pixels
            }

            pub(crate) fn pixels_mut(&mut self) -> &mut [[$channel; 4]] {
                &mut self.pixels
            }

            /// The pixel in column `x` of row `y`. Panics outside the image.
            pub fn pixel(&self, x: u32, y: u32) -> [$channel; 4] {
                assert!(x < self.width && y < self.height, "({x}, {y}) is outside the image");
                self.pixels[y as usize * self.width as usize + x as usize]
            }
        }
    };
}
impl_pixel_grid!(Frame, f32);
impl_pixel_grid!(Picture, u8);

impl Frame {
    /// The colour in column `x` of row `y`. Panics outside the image.
    pub fn color(&self, x: u32, y: u32) -> Rgb {
        Rgb::from_slice(&self.pixel(x, y))
    }

    /// Tone-maps the frame and encodes it as 8-bit sRGB.
    pub fn to_picture(&self, tone: Tone) -> Picture {
        let curve = tone.curve();
        let encode = |&[r, g, b, a]: &[f32; 4]| curve.pack(V3::new(r, g, b), a).to_le_bytes();
        let pixels = self.pixels.par_iter().with_min_len(4096).map(encode).collect();
        Picture { width: self.width, height: self.height, pixels }
    }
}

impl Picture {
    /// Whether every pixel has full alpha.
    pub(crate) fn is_opaque(&self) -> bool {
        self.pixels.iter().all(|pixel| pixel[3] == u8::MAX)
    }

    /// The picture decoded to linear light.
    pub fn to_frame(&self) -> Frame {
        let linear = srgb::decoded_bytes();
        let decode = |&[r, g, b, a]: &[u8; 4]| {
            let alpha = f32::from(a) / 255.0;
            let [r, g, b] = [r, g, b].map(|code| linear[usize::from(code)] * alpha);
            [r, g, b, alpha]
        };
        let pixels = self.pixels.iter().map(decode).collect();
        Frame { width: self.width, height: self.height, pixels }
    }
}
