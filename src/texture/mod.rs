//! Textures, and the filters that sample them: on a mip pyramid or on a quadtree.

mod batch;
mod coverage;
mod cutout;
mod hdr;
mod key;
mod lookup;
mod map;
mod moments;
mod pattern;
mod pyramid;
mod quadtree;
mod relief;
mod remap;
mod sampler;
mod summed_area;
mod taps;
mod texels;
mod vrml;

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, Mutex, OnceLock};

use glam::{UVec2, Vec3};
use image::DynamicImage;

pub(crate) use batch::{BATCH, BatchLookups};
pub(crate) use lookup::TextureLookup;
pub(crate) use map::AlphaUse;
pub use map::Map;
pub(crate) use moments::Channel;
pub use pattern::Pattern;
pub use quadtree::Quadtree;
pub(crate) use remap::{Neighbour, TexelRemap};
pub(crate) use sampler::{AlphaWeighting, Filtering, Footprint, MinMag};
pub use sampler::{Filter, Wrap};

pub use texels::Encoding;
pub(crate) use texels::Texels;

use self::coverage::AlphaTest;
use self::pyramid::Pyramid;
use self::summed_area::SummedAreaTable;
use self::texels::TexelSpace;
use crate::frame::{self, Frame, Picture};
use crate::support::error::Result;
use crate::support::input;

/// An image with its mip pyramid and its quadtree, each built when a filter first needs it.
pub struct Texture {
    source: TextureSource,
    size: [u32; 2],
    encoding: Encoding,
    space: TexelSpace,
    has_alpha: bool,
    pyramid: OnceLock<Pyramid>,
    quadtree: OnceLock<Quadtree>,
    /// The file, if it was a JPEG. An export copies it, since the texels as PNG are far larger.
    jpeg: Option<Box<[u8]>>,
    /// The quadtree of the colours alone, in a texture with alpha.
    color_quadtree: OnceLock<Quadtree>,
    coverages: Mutex<Vec<Arc<Coverage>>>,
    /// Of the luminance, and of the opacity.
    tables: [OnceLock<SummedAreaTable>; 2],
}

/// A texture's coverage under one alpha test. Each part is made when a lookup first needs it.
struct Coverage {
    test: AlphaTest,
    fractions: OnceLock<Vec<u16>>,
    widest_footprint: OnceLock<f32>,
    /// The texture with its coverage as alpha: with straight and with premultiplied colours.
    textures: [OnceLock<Arc<Texture>>; 2],
}

enum TextureSource {
    Image(DynamicImage),
    Texels(Texels),
    /// RGB in the floats of [`hdr`], in rows from the top.
    Hdr(Vec<[u16; 3]>),
    /// Another texture, with some texels replaced by others.
    Remapped(Arc<Texture>, TexelRemap),
    /// A packed file, of which only the quadtree is kept.
    Packed,
}

impl Texture {
    /// Reads an image file, or a packed [`Quadtree`].
    pub fn open(path: impl AsRef<Path>, encoding: Encoding) -> Result<Self> {
        let path = path.as_ref();
        Self::from_bytes(&input::read(path)?, encoding).map_err(|error| error.in_file(path))
    }

    /// Decodes the content of an image file, or of a packed [`Quadtree`].
    pub fn from_bytes(bytes: &[u8], encoding: Encoding) -> Result<Self> {
        if !Quadtree::is_in(bytes) {
            let jpeg = bytes.starts_with(&[0xff, 0xd8, 0xff]).then(|| bytes.into());
            let image = with_straight_alpha(frame::file::decode(bytes)?);
            return Ok(Self { jpeg, ..Self::from_image(image, encoding) });
        }
        let packed = Self::from(Quadtree::from_bytes(bytes)?);
        Ok(match packed.space {
            TexelSpace::Linear => packed,
            space if space == encoding.space() => Self { encoding, ..packed },
            // Packed for another use, such as a colour image that now serves as a mask.
            _ => Self::from_image(packed.image().into_owned(), encoding),
        })
    }

    /// Takes a picture's pixels as texels.
    pub fn from_picture(picture: &Picture, encoding: Encoding) -> Self {
        let texel = |x, y| image::Rgba(picture.pixel(x, y));
        let image = image::RgbaImage::from_fn(picture.width(), picture.height(), texel);
        Self::from_image(image.into(), encoding)
    }

    pub(crate) fn from_image(image: DynamicImage, encoding: Encoding) -> Self {
        let has_alpha = match &image {
            DynamicImage::ImageRgba8(bytes) => bytes.pixels().any(|p| p[3] != u8::MAX),
            other => {
                other.color().has_alpha() && other.to_rgba16().pixels().any(|p| p[3] != u16::MAX)
            }
        };
        let (size, is_linear) = ([image.width(), image.height()], frame::file::is_linear(&image));
        let mut texture = Self::new(TextureSource::Image(image), size, encoding, has_alpha);
        if is_linear {
            (texture.encoding, texture.space) = (Encoding::Data, TexelSpace::Linear);
        }
        texture
    }

    /// Takes texels in the space where they are filtered: linear light for [`Encoding::Srgb`].
    pub(crate) fn from_texels(texels: Texels, encoding: Encoding) -> Self {
        let has_alpha = texels.values.iter().any(|texel| texel[3] != u16::MAX);
        let size = [texels.width, texels.height];
        Self::new(TextureSource::Texels(texels), size, encoding, has_alpha)
    }

    /// Decodes a lightmap's file, with a warning if texels had to be replaced. A float image keeps
    /// its range; any other is read as `encoding`.
    pub(crate) fn lightmap(bytes: &[u8], encoding: Encoding) -> Result<(Self, Option<String>)> {
        let image = frame::file::decode(bytes)?;
        let size = [image.width(), image.height()];
        let (texels, warning) = match image {
            DynamicImage::ImageRgb32F(image) => hdr::encode_image(image.into_raw(), 3, size),
            DynamicImage::ImageRgba32F(image) => hdr::encode_image(image.into_raw(), 4, size),
            codes => return Ok((Self::from_image(codes, encoding), None)),
        };
        let texture = Self::new(TextureSource::Hdr(texels), size, Encoding::Data, false);
        Ok((Self { space: TexelSpace::Linear, ..texture }, warning))
    }

    /// `base` with some texels replaced by others. Its pyramid is compact if the base's is.
    pub(crate) fn remapped(base: &Arc<Self>, remap: TexelRemap) -> Self {
        let source = TextureSource::Remapped(base.clone(), remap);
        let mut texture = Self::new(source, base.size, base.encoding, base.has_alpha);
        texture.space = base.space;
        if base.pyramid.get().is_some_and(|pyramid| pyramid.first_level > 0) {
            texture.prepare_compact();
        }
        texture
    }

    fn new(source: TextureSource, size: [u32; 2], encoding: Encoding, has_alpha: bool) -> Self {
        let (pyramid, quadtree, color_quadtree, coverages, tables) = Default::default();
        Self {
            source,
            size,
            encoding,
            space: encoding.space(),
            has_alpha,
            pyramid,
            quadtree,
            jpeg: None,
            color_quadtree,
            coverages,
            tables,
        }
    }

    /// Texels in a row.
    pub fn width(&self) -> u32 {
        self.size[0]
    }

    /// Rows of texels.
    pub fn height(&self) -> u32 {
        self.size[1]
    }

    /// The texture as a quadtree in which no texel is farther from its own value than
    /// `tolerance`, in 8-bit codes. A tolerance of 0 loses nothing.
    pub fn pack(&self, tolerance: f32) -> Quadtree {
        Quadtree::build(&self.texels(), self.space, tolerance)
    }

    /// The bytes that the texture's mip pyramid takes in memory, once a filter needs it.
    pub fn pyramid_memory(&self) -> usize {
        let levels = 0..=self.width().max(self.height()).ilog2();
        let texels = |level: u32| self.size.iter().map(move |side| (side >> level).max(1) as usize);
        levels.map(|level| texels(level).product::<usize>()).sum::<usize>() * size_of::<[u16; 4]>()
    }

    pub(crate) fn encoding(&self) -> Encoding {
        self.encoding
    }

    pub(crate) fn jpeg(&self) -> Option<&[u8]> {
        self.jpeg.as_deref()
    }

    /// Whether any texel is less than opaque.
    pub(crate) fn has_alpha(&self) -> bool {
        self.has_alpha
    }

    /// Whether the file has one channel of colour, not three.
    pub(crate) fn is_grey(&self) -> bool {
        matches!(&self.source, TextureSource::Image(image) if !image.color().has_color())
    }

    /// Whether the texels are the floats of [`hdr`] and not fixed point.
    pub(crate) fn is_hdr(&self) -> bool {
        match &self.source {
            TextureSource::Hdr(_) => true,
            TextureSource::Remapped(base, _) => base.is_hdr(),
            _ => false,
        }
    }

    /// The image as a file would hold it.
    fn image(&self) -> Cow<'_, DynamicImage> {
        match &self.source {
            TextureSource::Image(image) => Cow::Borrowed(image),
            _ => Cow::Owned(self.texels().to_image(self.space)),
        }
    }

    /// The texels in the space where they are filtered.
    pub(crate) fn texels(&self) -> Texels {
        self.strip(0..self.height())
    }

    /// Some rows of [`texels`](Self::texels).
    pub(crate) fn strip(&self, rows: Range<u32>) -> Texels {
        let (size, top) = ([self.width(), rows.len() as u32], rows.start);
        match &self.source {
            TextureSource::Image(image) => Texels::new(image, rows, self.space),
            TextureSource::Texels(texels) => texels.strip(rows),
            TextureSource::Packed => self.quadtree().texels_in(UVec2::new(0, top), size.into()),
            _ => Texels::from_raw_fn(size, |x, y| self.texel(x, top + y)),
        }
    }

    /// One texel of [`texels`](Self::texels).
    #[inline]
    pub(crate) fn texel(&self, x: u32, y: u32) -> [u16; 4] {
        let index = y as usize * self.width() as usize + x as usize;
        match &self.source {
            TextureSource::Image(image) => texels::from_pixel(image, index, self.space),
            TextureSource::Texels(texels) => texels.values[index],
            TextureSource::Hdr(texels) => {
                let [r, g, b] = texels[index];
                [r, g, b, u16::MAX]
            }
            TextureSource::Remapped(base, remap) => {
                let [x, y] = remap.source([x, y]);
                base.texel(x, y)
            }
            TextureSource::Packed => self.quadtree().texel(UVec2::new(x, y)),
        }
    }

    /// The RGB that a texel of this texture stands for, in the space where it is filtered.
    #[inline]
    pub(crate) fn value(&self, [r, g, b, _]: [u16; 4]) -> Vec3 {
        match self.is_hdr() {
            true => [r, g, b].map(|code| hdr::decode(code.into())).into(),
            false => Vec3::new(r.into(), g.into(), b.into()) * Texels::STEP,
        }
    }

    /// The mip pyramid. One thread builds it: stealing work under the lock could deadlock.
    #[inline]
    fn pyramid(&self) -> &Pyramid {
        self.pyramid.get_or_init(|| Pyramid::new(self.size, self.is_hdr(), |rows| self.strip(rows)))
    }

    /// Builds a pyramid of 1/16 the size, if none exists. Lookups give the same bits, more slowly.
    pub(crate) fn prepare_compact(&self) {
        let image = |x, y| self.texel(x, y);
        self.pyramid.get_or_init(|| Pyramid::compact(self.size, self.is_hdr(), image));
    }

    /// The lossless quadtree. One thread builds it, like the pyramid.
    #[inline]
    fn quadtree(&self) -> &Quadtree {
        self.quadtree.get_or_init(|| self.pack(0.0))
    }

    /// The quadtree that filters the colours: by their alpha if `weighted`, and else as if opaque.
    #[inline]
    fn quadtree_for(&self, weighted: bool) -> &Quadtree {
        if weighted || !self.has_alpha {
            return self.quadtree();
        }
        self.color_quadtree.get_or_init(|| {
            let mut texels = self.texels();
            texels.values.iter_mut().for_each(|texel| texel[3] = u16::MAX);
            Quadtree::build(&texels, self.space, 0.0)
        })
    }
}

impl From<Quadtree> for Texture {
    fn from(tree: Quadtree) -> Self {
        let (space, size) = (tree.space, [tree.width(), tree.height()]);
        let encoding = if space == TexelSpace::Decoded { Encoding::Srgb } else { Encoding::Data };
        let empty = Self::new(TextureSource::Packed, size, encoding, tree.has_alpha());
        Self { space, quadtree: tree.into(), ..empty }
    }
}

impl fmt::Debug for Texture {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Texture({}x{}, {:?})", self.width(), self.height(), self.encoding)
    }
}

/// Textures have straight alpha, and linear images premultiplied alpha.
fn with_straight_alpha(mut image: DynamicImage) -> DynamicImage {
    let pixels = image.as_mut_rgba32f().into_iter().flat_map(|image| image.pixels_mut());
    for image::Rgba([r, g, b, alpha]) in pixels.filter(|pixel| 0.0 < pixel[3] && pixel[3] < 1.0) {
        [*r, *g, *b] = [*r / *alpha, *g / *alpha, *b / *alpha];
    }
    image
}

/// Reads an image file or unpacks a [`Quadtree`], for images that are not filtered as textures.
pub(crate) fn open_image(path: &Path) -> Result<DynamicImage> {
    Ok(open_any(path)?.0)
}

/// [`open_image`] in linear light.
pub(crate) fn open_frame(path: &Path) -> Result<Frame> {
    Ok(match open_any(path)? {
        // Packing has decoded the codes to 16 linear bits. Rounding gives 8-bit codes back exactly.
        (image, true) if !frame::file::is_linear(&image) => Picture::from_image(image).to_frame(),
        (image, _) => Frame::from_image(image),
    })
}

/// The image, and whether it was packed.
fn open_any(path: &Path) -> Result<(DynamicImage, bool)> {
    let bytes = input::read(path)?;
    let is_packed = Quadtree::is_in(&bytes);
    let image = match is_packed {
        true => Quadtree::from_bytes(&bytes).map(|tree| Texture::from(tree).image().into_owned()),
        false => frame::file::decode(&bytes),
    };
    image.map(|image| (image, is_packed)).map_err(|error| error.in_file(path))
}
