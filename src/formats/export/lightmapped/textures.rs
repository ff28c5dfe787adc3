//! A scene's maps as glTF's textures, samplers and images.

use std::collections::HashMap;
use std::sync::Arc;

use glam::{Affine2, Vec2, Vec4};
use serde_json::{Value, json};

use crate::formats::export::glb::{
    CLAMP_TO_EDGE, GlbDocument, LINEAR, LINEAR_MIPMAP_LINEAR, MIRRORED_REPEAT, NEAREST, REPEAT,
};
use crate::frame::{Picture, srgb};
use crate::geometry::Mesh;
use crate::scene::Material;
use crate::support::error::Result;
use crate::support::parallel;
use crate::texture::{Encoding, Filter, Map, MinMag, Texels, Texture, Wrap};

/// Where a material's UV sets go. The lightmap takes set 1, so the one that the colour reads is
/// written as set 0, and the other, if it is read too, as set 2.
#[derive(Clone, Copy)]
pub(super) struct UvSets {
    is_textured: bool,
    main_is_second: bool,
    pub uses_both: bool,
    /// Is applied to the main set's coordinates, since `KHR_texture_transform` has no shear.
    applied: Affine2,
}

impl UvSets {
    pub(super) fn new(material: &Material) -> Self {
        let main = material.maps().next();
        let main_is_second = main.is_some_and(|map| map.second_uvs);
        let sheared = main
            .map(|map| map.image_from_mesh)
            .filter(|&own| own.matrix2.determinant().is_normal() && texture_transform(own).1);
        Self {
            is_textured: main.is_some(),
            main_is_second,
            uses_both: material.maps().any(|map| map.second_uvs != main_is_second),
            applied: sheared.unwrap_or(Affine2::IDENTITY),
        }
    }

    pub(super) fn is_sheared(self) -> bool {
        self.applied != Affine2::IDENTITY
    }

    /// A mesh's sets 0 and 2. UVs that no map reads are kept too, for textures yet to come.
    pub(super) fn of(self, mesh: &Mesh) -> [Option<Vec<Vec2>>; 2] {
        let set = |is_second: bool, transform: Affine2| {
            let uvs =
                if is_second && !mesh.second_uvs.is_empty() { &mesh.second_uvs } else { &mesh.uvs };
            let uv =
                |vertex| transform.transform_point2(uvs.get(vertex).copied().unwrap_or_default());
            (0..mesh.positions.len()).map(uv).collect()
        };
        let has_main = self.is_textured || !mesh.uvs.is_empty();
        [
            has_main.then(|| set(self.main_is_second, self.applied)),
            self.uses_both.then(|| set(!self.main_is_second, Affine2::IDENTITY)),
        ]
    }
}

/// The `KHR_texture_transform` nearest to a UV transform, and whether a shear is left over.
fn texture_transform(image_from_mesh: Affine2) -> (Value, bool) {
    /// The cosine between the axes up to which they pass for perpendicular: it allows for rounding.
    const MAX_COSINE: f32 = 1e-4;
    // glTF's v points down.
    let flip = Affine2::from_scale_angle_translation(Vec2::new(1.0, -1.0), 0.0, Vec2::Y);
    let Affine2 { matrix2, translation } = flip * image_from_mesh * flip;
    let (x, y) = (matrix2.x_axis, matrix2.y_axis);
    let axis = x.try_normalize().or(y.try_normalize().map(|y| -y.perp())).unwrap_or(Vec2::X);
    // A mirror image is better told by a negative scale than by half a turn.
    let axis = if axis.x < 0.0 { -axis } else { axis };
    let transform = json!({
        "offset": translation,
        "rotation": 0.0 - libm::atan2f(axis.y, axis.x),
        "scale": [x.dot(axis), y.dot(axis.perp())],
    });
    (transform, y.dot(axis).abs() > MAX_COSINE * y.length())
}

/// What tells one image of the export from another: the textures that it is made of, and how.
pub(super) type ImageKey = ([Option<*const Texture>; 2], String);

/// Makes an image's file, with its media type.
pub(super) type ImageMaker = Box<dyn Fn() -> Result<(Vec<u8>, &'static str)> + Send + Sync>;

/// The lists of textures, samplers and images, each without repeats. The first textures are the
/// lightmaps, whose images come last.
pub(super) struct TextureWriter {
    lightmaps: usize,
    samplers: Vec<Value>,
    /// The sampler and the image of each texture after the lightmaps.
    textures: Vec<[usize; 2]>,
    images: Vec<ImageMaker>,
    image_of: HashMap<ImageKey, usize>,
}

impl TextureWriter {
    pub(super) fn new(lightmaps: usize, has_mipmaps: bool) -> Self {
        let filter = if has_mipmaps { Filter::Trilinear } else { Filter::Bilinear };
        let samplers = vec![sampler([Wrap::Clamp; 2], Some(filter), MinMag::default())];
        Self {
            lightmaps,
            samplers,
            textures: Vec::new(),
            images: Vec::new(),
            image_of: HashMap::new(),
        }
    }

    /// The index of a texture's image, for a slot that glTF reads as sRGB or as plain numbers.
    pub(super) fn image(&mut self, texture: &Arc<Texture>, is_color: bool) -> usize {
        let key = ([Some(Arc::as_ptr(texture)), None], is_color.to_string());
        let texture = texture.clone();
        self.made_image(
            key,
            Box::new(move || match texture.jpeg() {
                Some(file) if is_color == (texture.encoding() != Encoding::Data) => {
                    Ok((file.to_vec(), "image/jpeg"))
                }
                _ => png([texture.width(), texture.height()], is_color, &|x, y| {
                    texel(&texture, x, y)
                }),
            }),
        )
    }

    pub(super) fn made_image(&mut self, key: ImageKey, make: ImageMaker) -> usize {
        *self.image_of.entry(key).or_insert_with(|| {
            self.images.push(make);
            self.images.len() - 1
        })
    }

    /// A `textureInfo` that reads `image` as `map` reads its own, and whether a shear is lost.
    pub(super) fn info(&mut self, map: &Map, image: usize, sets: UvSets) -> (Value, bool) {
        let sampler = index_in(&mut self.samplers, sampler(map.wrap, map.filter, map.min_mag));
        let mut info =
            json!({ "index": self.lightmaps + index_in(&mut self.textures, [sampler, image]) });
        let mut image_from_mesh = map.image_from_mesh;
        if map.second_uvs != sets.main_is_second {
            info["texCoord"] = 2.into();
        } else if image_from_mesh == sets.applied {
            return (info, false);
        } else {
            image_from_mesh *= sets.applied.inverse();
        }
        let (transform, is_sheared) = texture_transform(image_from_mesh);
        if image_from_mesh != Affine2::IDENTITY {
            info["extensions"] = json!({ "KHR_texture_transform": transform });
        }
        (info, is_sheared)
    }

    pub(super) fn finish(self, document: &mut GlbDocument) -> Result<()> {
        document.json["samplers"] = self.samplers.into();
        for image in (self.images.len()..).take(self.lightmaps) {
            let rgbe = json!({ "MOZ_texture_rgbe": { "source": image } });
            document.add("textures", json!({ "sampler": 0, "extensions": rgbe }));
        }
        for [sampler, image] in self.textures {
            document.add("textures", json!({ "sampler": sampler, "source": image }));
        }
        for file in parallel::map(&self.images, |make| make()) {
            let (bytes, media_type) = file?;
            let view = document.add_view(bytes.into_iter());
            document.add("images", json!({ "bufferView": view, "mimeType": media_type }));
        }
        Ok(())
    }
}

/// The index of an item in a list, to which it is added if it is new.
fn index_in<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|known| *known == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}

fn sampler(wrap: [Wrap; 2], filter: Option<Filter>, min_mag: MinMag) -> Value {
    let [s, t] = wrap.map(|wrap| match wrap {
        Wrap::Repeat => REPEAT,
        Wrap::Clamp => CLAMP_TO_EDGE,
        Wrap::Mirror => MIRRORED_REPEAT,
    });
    let magnified =
        if min_mag.magnification.or(filter) == Some(Filter::Nearest) { NEAREST } else { LINEAR };
    let minified = match filter {
        Some(Filter::Nearest) => NEAREST,
        Some(Filter::Bilinear) => LINEAR,
        // OpenGL's four mipmap filters have consecutive codes.
        _ => {
            let MinMag { nearest_texel, nearest_level, .. } = min_mag;
            LINEAR_MIPMAP_LINEAR - u32::from(nearest_texel) - 2 * u32::from(nearest_level)
        }
    };
    json!({ "magFilter": magnified, "minFilter": minified, "wrapS": s, "wrapT": t })
}

/// A texel as a lookup gives it: linear, with straight alpha.
pub(super) fn texel(texture: &Texture, x: u32, y: u32) -> Vec4 {
    let value = Vec4::from(texture.texel(x, y).map(f32::from)) * Texels::STEP;
    match texture.encoding() {
        Encoding::SrgbAfterFiltering => value.truncate().map(srgb::decode).extend(value.w),
        Encoding::Srgb | Encoding::Data => value,
    }
}

/// The PNG file of linear texels, with its media type. Colours are encoded as sRGB.
pub(super) fn png(
    [width, height]: [u32; 2],
    is_color: bool,
    texel: &dyn Fn(u32, u32) -> Vec4,
) -> Result<(Vec<u8>, &'static str)> {
    let pixel = |index: u32| {
        let value = texel(index % width, index / width);
        let code =
            if is_color { value.truncate().map(srgb::encode).extend(value.w) } else { value };
        (code * 255.0 + 0.5).to_array().map(|channel| channel as u8)
    };
    let picture = Picture::new(width, height, (0..width * height).map(pixel).collect())?;
    Ok((picture.to_png()?, "image/png"))
}
