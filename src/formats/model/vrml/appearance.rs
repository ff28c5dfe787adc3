//! Appearance nodes as materials, by the colour tables of the standard's lighting model.

use std::collections::HashMap;
use std::sync::Arc;

use glam::{Affine2, Vec2};
use image::{DynamicImage, ImageBuffer};

use super::graph::{Node, NodeId};
use super::parser::Loader;
use crate::formats::model::assets::{Decoding, TextureId};
use crate::formats::model::builder::linear_from_srgb;
use crate::frame::file::check_size;
use crate::math::Rgb;
use crate::scene::{Law, Material, PHONG_EXPONENT_PER_SHININESS};
use crate::support::error::{Error, Result, ensure};
use crate::texture::{Encoding, Map, Texture, Wrap};

/// The properties of a geometry node that affect its material.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct GeometryFlags {
    pub is_lines: bool,
    pub is_solid: bool,
    pub has_colors: bool,
}

pub(super) struct Appearance {
    material: Option<Node>,
    texture: Option<Map>,
    /// Whether a texture is named, found or not.
    pub wants_uvs: bool,
    /// Whether the texture replaces the other colours, as an RGB one does. A grey one multiplies
    /// them.
    pub hides_colors: bool,
}

enum TextureSource {
    Requested(TextureId),
    Pixels(Arc<Texture>),
}

impl Appearance {
    /// Reads each Appearance node, and decodes all their textures in parallel.
    pub(super) fn read_all(loader: &mut Loader, ids: &[Option<NodeId>]) -> Result<Vec<Self>> {
        let mut images = HashMap::new();
        for &id in ids.iter().flatten() {
            skip_misplaced_nodes(loader, id);
            let texture = loader.graph[id].node("texture");
            if let Some(texture) = texture.filter(|texture| !images.contains_key(texture)) {
                images.insert(texture, image(loader, texture)?);
            }
        }
        loader.model.assets.decode(&mut loader.model.warnings);
        let graph = &loader.graph;
        let read = |id: &Option<NodeId>| {
            let child = |field, kind| graph.child(&graph[(*id)?], field, kind);
            let texture_id = id.and_then(|id| graph[id].node("texture"));
            let image = texture_id.and_then(|id| Some((&graph[id], images[&id].as_ref()?)));
            let texture = image.and_then(|(node, image)| {
                let texture = match image {
                    TextureSource::Requested(id) => loader.model.assets.texture(*id)?,
                    TextureSource::Pixels(texture) => texture.clone(),
                };
                Some(map(texture, node, child("textureTransform", "TextureTransform")))
            });
            Self {
                material: child("material", "Material").cloned(),
                wants_uvs: image.is_some(),
                hides_colors: texture.as_ref().is_some_and(|map| !map.texture.is_grey()),
                texture,
            }
        };
        Ok(ids.iter().map(read).collect())
    }

    pub(super) fn material(&self, flags: GeometryFlags) -> Material {
        let texture = self.texture.clone().filter(|_| !flags.is_lines);
        let is_color_replaced = flags.has_colors || (self.hides_colors && texture.is_some());
        let has_alpha = texture.as_ref().is_some_and(|map| map.texture.has_alpha_channel());
        let unlit = Material {
            law: Law::Unlit,
            texture,
            two_sided: !flags.is_solid,
            ..Material::matte(Rgb::ONE)
        };
        let Some(node) = &self.material else { return unlit };
        let color = |field, default| linear_from_srgb(node.vec3(field, Rgb::splat(default)));
        let (emission, specular) = (color("emissiveColor", 0.0), color("specularColor", 0.0));
        let diffuse = if is_color_replaced { Rgb::ONE } else { color("diffuseColor", 0.8) };
        let transparency = if has_alpha { 0.0 } else { node.float("transparency", 0.0) };
        let unlit = Material {
            name: node.name.as_deref().unwrap_or_default().to_owned(),
            opacity: 1.0 - transparency.clamp(0.0, 1.0),
            ..unlit
        };
        if flags.is_lines {
            return Material {
                color: if is_color_replaced { Rgb::ONE } else { emission },
                ..unlit
            };
        }
        if diffuse + specular == Rgb::ZERO && emission != Rgb::ZERO && unlit.texture.is_none() {
            return Material { color: emission, ..unlit };
        }
        let exponent = node.float("shininess", 0.2).clamp(0.0, 1.0) * PHONG_EXPONENT_PER_SHININESS;
        let law = match specular == Rgb::ZERO {
            true => Law::Lambert,
            false => Law::Phong { specular, exponent, normalized: false },
        };
        let ambient_intensity = node.float("ambientIntensity", 0.2).clamp(0.0, 1.0);
        Material {
            law,
            ambient_intensity,
            color: diffuse,
            emission,
            glows_behind: !flags.is_solid,
            ..unlit
        }
    }
}

/// Warns of nodes that stand where they do not belong, or that are not drawn, like MovieTexture.
fn skip_misplaced_nodes(loader: &mut Loader, appearance: NodeId) {
    let field = |name| loader.graph[appearance].node(name);
    for (id, kinds) in [
        (Some(appearance), &["Appearance"][..]),
        (field("material"), &["Material"]),
        (field("texture"), &["ImageTexture", "PixelTexture"]),
        (field("textureTransform"), &["TextureTransform"]),
    ] {
        if let Some(id) = id.filter(|&id| !kinds.contains(&&*loader.graph[id].kind)) {
            loader.skip_node(id);
        }
    }
}

fn image(loader: &mut Loader, id: NodeId) -> Result<Option<TextureSource>> {
    let (graph, node) = (&loader.graph, &loader.graph[id]);
    Ok(match &*node.kind {
        "ImageTexture" => node.urls("url").map(|(urls, file)| {
            TextureSource::Requested(loader.model.assets.request(
                graph.path(file),
                &urls,
                Decoding::Vrml,
            ))
        }),
        "PixelTexture" => {
            let pixels = pixels(node.integers("image")).map_err(|e| graph.locate(node, e))?;
            let texture = |image| Texture::from_image(image, Encoding::SrgbAfterFiltering);
            pixels.map(|image| TextureSource::Pixels(texture(image).into()))
        }
        _ => None,
    })
}

/// Decodes an SFImage: width, height, channels, and one number a pixel, in rows from the bottom.
fn pixels(numbers: &[i32]) -> Result<Option<DynamicImage>> {
    let (width, height, channels, pixels) = match *numbers {
        [] | [0, _, _] | [_, 0, _] => return Ok(None),
        [width @ 1..=i32::MAX, height @ 1..=i32::MAX, channels @ 1..=4, ref pixels @ ..] => {
            (width as u32, height as u32, channels as usize, pixels)
        }
        _ => return Err(Error::new("an image needs a width, a height and 1 to 4 channels")),
    };
    check_size(width, height)?;
    let count = pixels.len();
    ensure!(count == (width * height) as usize, "an image of {width}x{height} has {count} pixels");
    let from_the_top = pixels.chunks(width as usize).rev().flatten();
    let bytes = from_the_top.flat_map(|pixel| pixel.to_be_bytes().into_iter().skip(4 - channels));
    let bytes = bytes.collect();
    Ok(match channels {
        1 => ImageBuffer::from_raw(width, height, bytes).map(DynamicImage::ImageLuma8),
        2 => ImageBuffer::from_raw(width, height, bytes).map(DynamicImage::ImageLumaA8),
        3 => ImageBuffer::from_raw(width, height, bytes).map(DynamicImage::ImageRgb8),
        _ => ImageBuffer::from_raw(width, height, bytes).map(DynamicImage::ImageRgba8),
    })
}

fn map(texture: Arc<Texture>, node: &Node, transform: Option<&Node>) -> Map {
    let wrap = |field| if node.flag(field, true) { Wrap::Repeat } else { Wrap::Clamp };
    let image_from_mesh = transform.map_or(Affine2::IDENTITY, |transform| {
        let centre = transform.vec2("center", Vec2::ZERO);
        Affine2::from_translation(-centre)
            * Affine2::from_scale(transform.vec2("scale", Vec2::ONE))
            * Affine2::from_angle(transform.float("rotation", 0.0))
            * Affine2::from_translation(centre + transform.vec2("translation", Vec2::ZERO))
    });
    Map { wrap: ["repeatS", "repeatT"].map(wrap), image_from_mesh, ..Map::new(texture) }
}
