//! Dynamic (animated) textures, frame by frame, and the files that play them.

use image::codecs::gif::{GifEncoder, Repeat};

use crate::frame::Picture;
use crate::scene::{Beam, Light, Material, Scene};
use crate::support::error::{Error, Result};
use crate::texture::Map;

impl Scene {
    /// Whether any texture changes from frame to frame.
    pub fn is_dynamic(&self) -> bool {
        let slides = self.lights().iter().filter_map(Light::slide);
        let mut maps = self.materials().iter().flat_map(Material::maps).chain(slides);
        maps.any(|map| map.sequence.len() > 1)
    }

    /// The scene with each dynamic texture at the image of a frame, counted from 0.
    pub fn at_frame(&self, frame: u32) -> Result<Self> {
        let mut draft = self.to_draft();
        let slides = draft.lights.iter_mut().filter_map(|light| match &mut light.beam {
            Beam::Slide { slide, .. } => Some(slide),
            _ => None,
        });
        for map in draft.materials.iter_mut().flat_map(maps_of).chain(slides) {
            if let Some(image) = (frame as usize).checked_rem(map.sequence.len()) {
                map.texture = map.sequence[image].clone();
            }
        }
        draft.build()
    }
}

fn maps_of(material: &mut Material) -> impl Iterator<Item = &mut Map> {
    let normals = material.relief.as_mut().map(|relief| &mut relief.normals);
    let occlusion = material.occlusion.as_mut().map(|occlusion| &mut occlusion.map);
    let layers = material.layered.iter_mut().flat_map(|layers| layers.maps_mut());
    let Material { texture, emission_texture, opacity_texture, metallic_roughness_texture, .. } =
        material;
    [texture, emission_texture, opacity_texture, metallic_roughness_texture]
        .into_iter()
        .flatten()
        .chain(normals)
        .chain(occlusion)
        .chain(layers)
}

/// A file format that plays pictures in a loop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Animation {
    Gif,
    Apng,
}

impl Animation {
    /// The file's content. There is at least one picture, and all have one size.
    pub(crate) fn encode(self, pictures: &[Picture], per_second: u32) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        match self {
            Self::Gif => write_gif(&mut bytes, pictures, per_second).map_err(Error::new)?,
            Self::Apng => write_apng(&mut bytes, pictures, per_second).map_err(Error::new)?,
        }
        Ok(bytes)
    }
}

fn write_gif(bytes: &mut Vec<u8>, pictures: &[Picture], per_second: u32) -> image::ImageResult<()> {
    // The palette is fitted to every n-th pixel, for n from 1 to 30.
    const PALETTE_SPEED: i32 = 10;
    let mut encoder = GifEncoder::new_with_speed(bytes, PALETTE_SPEED);
    encoder.set_repeat(Repeat::Infinite)?;
    // GIF counts hundredths of a second. Rounding the clock, and not each delay, keeps the rate.
    let clock = |frame: u32| frame * 100 / per_second;
    encoder.encode_frames(pictures.iter().zip(0..).map(|(picture, frame)| {
        let delay = image::Delay::from_numer_denom_ms(10 * (clock(frame + 1) - clock(frame)), 1);
        let pixel = |x, y| {
            // GIF has one transparent colour, but no alpha.
            let [r, g, b, alpha] = picture.pixel(x, y);
            image::Rgba(if alpha < 128 { [0; 4] } else { [r, g, b, u8::MAX] })
        };
        let pixels = image::RgbaImage::from_fn(picture.width(), picture.height(), pixel);
        image::Frame::from_parts(pixels, 0, 0, delay)
    }))
}

fn write_apng(
    bytes: &mut Vec<u8>,
    pictures: &[Picture],
    per_second: u32,
) -> Result<(), png::EncodingError> {
    let mut encoder = png::Encoder::new(bytes, pictures[0].width(), pictures[0].height());
    encoder.set_color(png::ColorType::Rgba);
    encoder.set_animated(pictures.len() as u32, 0)?;
    encoder.set_frame_delay(1, per_second as u16)?;
    let mut writer = encoder.write_header()?;
    for picture in pictures {
        writer.write_image_data(picture.pixels().as_flattened())?;
    }
    writer.finish()
}
