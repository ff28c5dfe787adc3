//! glTF's base colour, which must give the diffuse albedo and be no more than 1, with the opacity as its
//! alpha. Where a material's own is not, its texture or its vertex colours are rewritten.

use std::sync::Arc;

use glam::{Affine2, Vec2, Vec3};

use super::textures::{TextureWriter, png, texel};
use crate::math::Rgb;
use crate::scene::{Law, Material};
use crate::shading::law::{DIELECTRIC_REFLECTANCE, SurfacePoint};
use crate::shading::surface::mask_value;
use crate::texture::{Filter, Map, Wrap};

/// The longest side to which a texture is enlarged, to hold another that is tiled across it.
const MAX_MERGED_SIDE: f32 = 4096.0;

/// The diffuse and the specular albedo of a colour under a law. Phong's law and the mirror scale
/// both down if they add up to more than 1.
pub(super) fn albedos(law: Law, color: Rgb) -> (Rgb, Rgb) {
    if !matches!(law, Law::Phong { .. } | Law::Mirror { .. }) {
        return (color, Rgb::ZERO);
    }
    let (normal, color) = (Vec3::Z.into(), color.into());
    let point = SurfacePoint { normal, to_eye: normal, color, metallic: 1.0, roughness: 1.0 };
    let (diffuse, specular) = law.albedos(&point);
    (diffuse.into(), specular.into())
}

/// The reflectance of the specular lobe that stands for Phong's highlight or for a mirror. glTF takes
/// its largest channel from the diffuse light, so it is no more than the base colour can make up for.
pub(super) fn reflectance(material: &Material) -> Rgb {
    let (diffuse, mut specular) = albedos(material.law, material.color);
    if let Law::Phong { exponent, normalized: false, .. } = material.law {
        specular *= 2.0 / (exponent + 2.0);
    }
    let most = (1.0 - diffuse.max_element()).max(DIELECTRIC_REFLECTANCE);
    specular * (most / specular.max_element().max(most))
}

/// The base colour where a material's texture or vertex colour is `value`.
pub(super) fn base_color(material: &Material, value: Rgb) -> Rgb {
    let entering = (1.0 - reflectance(material).max_element()).max(f32::EPSILON);
    (albedos(material.law, material.color * value).0 / entering).min(Rgb::ONE)
}

/// Whether the base colour is proportional to the texture, as glTF has it.
pub(super) fn is_product(material: &Material) -> bool {
    albedos(material.law, material.color).0.min(Rgb::ONE) == material.color
}

/// A base colour texture.
pub(super) struct BaseTexture {
    /// Tells how the image is read.
    pub map: Map,
    pub image: usize,
    /// Whether the colour and the opacity lie on the image as they did on their own.
    pub is_aligned: bool,
}

impl BaseTexture {
    /// The material's texture, with its opacity texture as alpha. Unless the base colour
    /// [`is_product`], it has the material's colour in it too.
    pub(super) fn new(material: &Material, textures: &mut TextureWriter) -> Option<Self> {
        let (color, given) = (material.texture.as_ref(), material.opacity_texture.as_ref());
        let mask =
            given.filter(|mask| color.is_none_or(|color| color.second_uvs == mask.second_uvs));
        let is_rescaled = color.is_some() && !is_product(material);
        // The image takes the place of the map that is tiled less often.
        let density = |map: &Map| map.image_from_mesh.matrix2.determinant().abs();
        let (host, guest) = match (color, mask) {
            (Some(color), Some(mask)) if density(mask) < density(color) => (mask, Some(color)),
            (Some(color), mask) => (color, mask),
            (None, mask) => (mask?, None),
        };
        let mut is_aligned = mask.is_some() == given.is_some();
        if mask.is_none() && !is_rescaled {
            return Some(Self {
                map: host.clone(),
                image: textures.image(&host.texture, true),
                is_aligned,
            });
        }
        let size_of =
            |map: &Map| Vec2::new(map.texture.width() as f32, map.texture.height() as f32);
        let (mut size, mesh_from_host) = (size_of(host), host.image_from_mesh.inverse());
        if let Some(guest) = guest {
            let guest_from_host = guest.image_from_mesh * mesh_from_host;
            let axes = [guest_from_host.matrix2.x_axis, guest_from_host.matrix2.y_axis];
            let wanted = Vec2::from(axes.map(|axis| (axis * size_of(guest)).length())).round();
            if wanted.is_finite() {
                size = size.max(wanted.min(Vec2::splat(MAX_MERGED_SIDE)));
            }
            let is_same =
                guest_from_host.abs_diff_eq(Affine2::IDENTITY, 1e-4) && guest.wrap == host.wrap;
            let repeats_whole = [guest.wrap, host.wrap] == [[Wrap::Repeat; 2]; 2]
                && axes.iter().all(|axis| axis.abs_diff_eq(axis.round(), 1e-4));
            is_aligned &= is_same || repeats_whole;
        }
        let sources = [color, mask].map(|map| map.map(|map| Arc::as_ptr(&map.texture)));
        let rescaled = is_rescaled.then_some((material.law, material.color));
        let key = (sources, format!("{color:?} {mask:?} {rescaled:?}"));
        let (material, mask, own) = (material.clone(), mask.cloned(), host.image_from_mesh);
        let merged = move |x: u32, y: u32| {
            let read = |map: &Map| {
                if map.image_from_mesh == own && size_of(map) == size {
                    return texel(&map.texture, x, y);
                }
                let Vec2 { x: u, y: v } = (Vec2::new(x as f32, y as f32) + 0.5) / size;
                let uv = mesh_from_host.transform_point2(Vec2::new(u, 1.0 - v));
                map.filtered(Filter::Bilinear, uv, [Vec2::ZERO; 2])
            };
            let value = material.texture.as_ref().map_or(glam::Vec4::ONE, read);
            let opacity = mask.as_ref().map_or(1.0, |mask| mask_value(mask, read(mask).into()));
            let color = value.truncate();
            (if is_rescaled { base_color(&material, color) } else { color })
                .extend(value.w * opacity)
        };
        let make = move || png(size.as_uvec2().into(), true, &merged);
        Some(Self {
            map: host.clone(),
            image: textures.made_image(key, Box::new(make)),
            is_aligned,
        })
    }
}
