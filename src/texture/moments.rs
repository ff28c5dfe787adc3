//! How bright, and how evenly so, a texture is: all over, or around a triangle.

use glam::{DVec2, Vec2};

use super::summed_area::SummedAreaTable;
use super::{Encoding, Map, Texture};

/// The one number that is taken from each texel.
#[derive(Clone, Copy)]
pub(crate) enum Channel {
    Luminance,
    /// Alpha, or red in a texture without alpha.
    Opacity,
}

impl Texture {
    fn table(&self, channel: Channel) -> &SummedAreaTable {
        let value = |texel: [u16; 4]| {
            let [r, g, b, alpha] = texel.map(u64::from);
            let luminance = (13_933 * r + 46_871 * g + 4732 * b).div_ceil(1 << 16);
            match channel {
                Channel::Opacity if self.has_alpha() => alpha,
                Channel::Opacity => r,
                // A square is close enough to the sRGB curve to guide sampling.
                _ if self.encoding() == Encoding::SrgbAfterFiltering => {
                    (luminance * luminance).div_ceil(1 << 16)
                }
                Channel::Luminance => luminance,
            }
        };
        let row = |y| self.strip(y..y + 1).values.into_iter().map(value).collect();
        self.tables[channel as usize].get_or_init(|| SummedAreaTable::new(self.size, row))
    }

    /// The mean and the root mean square of a channel.
    pub(crate) fn moments(&self, channel: Channel) -> [f32; 2] {
        self.table(channel).moments()
    }
}

impl Map {
    /// A point in the mesh's coordinates, in texels from the image's top left corner.
    pub(crate) fn in_texels(&self, uv: Vec2) -> DVec2 {
        let DVec2 { x, y } = self.image_from_mesh.transform_point2(uv).as_dvec2();
        DVec2::new(x, 1.0 - y) * DVec2::from(self.texture.size.map(f64::from))
    }

    /// [`Texture::moments`] of a box that holds every texel that a point sample between these
    /// corners, which are [in texels](Self::in_texels), can read.
    pub(crate) fn moments_around(&self, channel: Channel, [a, b, c]: [DVec2; 3]) -> [f32; 2] {
        let (low, high) = (a.min(b).min(c) - 1.0, a.max(b).max(c) + 1.0);
        self.texture.table(channel).moments_in([low, high], self.wrap)
    }
}
