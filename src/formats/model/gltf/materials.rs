//! Materials, textures and samplers.

use std::collections::hash_map::{Entry, HashMap};

use glam::{Affine2, Vec2, Vec4};
use gltf::json::extensions::texture::TextureTransform;
use gltf::json::material::AlphaMode;
use gltf::json::texture::{Info, MagFilter, MinFilter, Sampler, WrappingMode};
use gltf::json::validation::Checked;
use gltf::json::{self, Index};

use super::asset::{Asset, valid};
use super::layers::Layers;
use super::texture_info::{LightmapKeys, ReadMap, TextureInfo};
use crate::formats::model::assets::{self, Decoding, ImageSource, TextureId};
use crate::formats::model::builder::ModelBuilder;
use crate::math::Rgb;
use crate::scene::layered::{Occlusion, Volume};
use crate::scene::{Alpha, Law, Material, Relief};
use crate::support::error::{Error, Result};
use crate::texture::{Encoding, Filter, Map, MinMag, Wrap};

/// Converts the materials at `indices`, where `None` is glTF's default, and decodes their images.
pub(super) fn read(
    asset: &Asset,
    indices: &[Option<Index<json::Material>>],
    model: &mut ModelBuilder,
) -> Result<Vec<Material>> {
    let default = json::Material::default();
    let sources = indices.iter().map(|index| index.map_or(Ok(&default), |index| asset.get(index)));
    let sources = sources.collect::<Result<Vec<_>>>()?;
    let lightmaps = sources.iter().map(|source| TextureInfo::lightmap(source));
    let lightmaps = lightmaps.collect::<Result<Vec<_>>>()?;
    let mut maps = MapReader { asset, model, images: HashMap::new() };
    for source in &sources {
        // A first conversion, in which no image is there yet, finds the images that are needed.
        material(source, &mut |info| info.iter().try_for_each(|i| maps.request(i)).map(|()| None))?;
    }
    lightmaps.iter().flatten().try_for_each(|(info, _)| maps.request(info))?;
    maps.model.assets.decode(&mut maps.model.warnings);
    let convert = |(source, lightmap): (&json::Material, Option<(TextureInfo, LightmapKeys)>)| {
        let mut material = material(source, &mut |info| info.map_or(Ok(None), |i| maps.map(&i)))?;
        if let Some((info, keys)) = lightmap {
            material.lightmap = maps.map(&info)?.map(|map| keys.with_map(map));
        }
        Ok(material)
    };
    sources.into_iter().zip(lightmaps).map(convert).collect()
}

/// Reads textures in two passes, so that all their images can be decoded in parallel in between.
struct MapReader<'a> {
    asset: &'a Asset<'a>,
    model: &'a mut ModelBuilder,
    images: HashMap<(usize, Decoding), TextureId>,
}

impl MapReader<'_> {
    fn request(&mut self, info: &TextureInfo) -> Result<()> {
        let (asset, ModelBuilder { assets, warnings, .. }) = (self.asset, &mut *self.model);
        let (index, decoding) = (info.image(asset)?, info.decoding);
        if index.value() == u32::MAX as usize {
            warnings.add(asset.path, format_args!("texture {} has no image", info.texture));
        } else if let Entry::Vacant(entry) = self.images.entry((index.value(), decoding)) {
            let image = asset.get(index)?;
            let name = image.name.clone().unwrap_or_else(|| format!("image {index}"));
            let mut embed =
                |bytes| assets.push(asset.path, &name, ImageSource::Embedded(bytes), decoding);
            entry.insert(match (&image.uri, image.buffer_view) {
                (_, Some(view)) => embed(Ok(asset.view(view, 0)?.to_vec())),
                (Some(uri), None) if assets::is_data_uri(uri) => embed(assets::data(uri)),
                (Some(uri), None) => assets.request(asset.path, &[uri], decoding),
                (None, None) => embed(Err(Error::new("it has neither a `uri` nor a `bufferView`"))),
            });
        }
        Ok(())
    }

    fn map(&mut self, info: &TextureInfo) -> Result<Option<Map>> {
        let Self { asset, model: ModelBuilder { assets, warnings, .. }, images } = self;
        let source = asset.get(info.texture)?;
        let id = images.get(&(info.image(asset)?.value(), info.decoding));
        let Some(texture) = id.and_then(|&id| assets.texture(id)) else { return Ok(None) };
        let uv_set = info.transform.as_ref().and_then(|t| t.tex_coord).unwrap_or(info.uv_set);
        if uv_set > 1 {
            warnings.add(asset.path, format_args!("textures on TEXCOORD_{uv_set} are skipped"));
            return Ok(None);
        }
        let default = Sampler::default();
        let sampler = source.sampler.map_or(Ok(&default), |sampler| asset.get(sampler))?;
        let (filter, min_mag) = filters(sampler);
        Ok(Some(Map {
            wrap: [wrap(&sampler.wrap_s)?, wrap(&sampler.wrap_t)?],
            image_from_mesh: info.transform.as_ref().map_or(Affine2::IDENTITY, image_from_mesh),
            second_uvs: uv_set == 1,
            filter,
            min_mag,
            ..Map::new(texture)
        }))
    }
}

fn wrap(mode: &Checked<WrappingMode>) -> Result<Wrap> {
    Ok(match valid(mode, "wrap")? {
        WrappingMode::ClampToEdge => Wrap::Clamp,
        WrappingMode::MirroredRepeat => Wrap::Mirror,
        WrappingMode::Repeat => Wrap::Repeat,
    })
}

/// The minification filter that a sampler forces, and what else it asks for. One that asks for
/// mipmaps leaves that filter to the render options. Without `minFilter`, `magFilter` serves for both.
fn filters(sampler: &Sampler) -> (Option<Filter>, MinMag) {
    use MinFilter::{LinearMipmapNearest, NearestMipmapLinear, NearestMipmapNearest};
    let is_blocky = sampler.mag_filter == Some(Checked::Valid(MagFilter::Nearest));
    let Some(Checked::Valid(min)) = sampler.min_filter else {
        return (is_blocky.then_some(Filter::Nearest), MinMag::default());
    };
    let filter = match min {
        MinFilter::Nearest => Some(Filter::Nearest),
        MinFilter::Linear => Some(Filter::Bilinear),
        _ => None,
    };
    let magnification = match (is_blocky, min == MinFilter::Nearest) {
        (true, false) => Some(Filter::Nearest),
        (false, true) => Some(Filter::Bilinear),
        _ => None,
    };
    let nearest_texel = matches!(min, NearestMipmapNearest | NearestMipmapLinear);
    let nearest_level = matches!(min, NearestMipmapNearest | LinearMipmapNearest);
    (filter, MinMag { magnification, nearest_texel, nearest_level })
}

/// Converts `KHR_texture_transform`, whose v axis points down, to ours, which points up.
fn image_from_mesh(transform: &TextureTransform) -> Affine2 {
    let flip = Affine2::from_scale_angle_translation(Vec2::new(1.0, -1.0), 0.0, Vec2::Y);
    let (scale, offset) = (transform.scale.0.into(), transform.offset.0.into());
    flip * Affine2::from_scale_angle_translation(scale, -transform.rotation.0, offset) * flip
}

fn material(source: &json::Material, maps: ReadMap) -> Result<Material> {
    let is_unlit = source.extensions.as_ref().is_some_and(|e| e.unlit.is_some());
    let (pbr, layers) = (&source.pbr_metallic_roughness, Layers::of(source));
    let diffuse = if is_unlit { None } else { layers.diffuse(maps)? };
    let is_glossiness = diffuse.is_some();
    let info = |info: &Option<Info>, encoding| Some(TextureInfo::new(info.as_ref()?, encoding));
    let (base, texture) = match diffuse {
        Some(diffuse) => diffuse,
        None => (pbr.base_color_factor.0, maps(info(&pbr.base_color_texture, Encoding::Srgb))?),
    };
    let base = Vec4::from(base).max(Vec4::ZERO);
    let alpha = match valid(&source.alpha_mode, "alphaMode")? {
        AlphaMode::Opaque => Alpha::Opaque,
        AlphaMode::Mask => Alpha::Cutout(source.alpha_cutoff.map_or(0.5, |cutoff| cutoff.0)),
        AlphaMode::Blend => Alpha::Blend,
    };
    let mut material = Material {
        name: source.name.clone().unwrap_or_default(),
        law: Law::Unlit,
        color: base.truncate(),
        texture,
        opacity: if alpha == Alpha::Opaque { 1.0 } else { base.w.min(1.0) },
        alpha,
        two_sided: source.double_sided,
        glows_behind: source.double_sided,
        ..Material::default()
    };
    if is_unlit {
        return Ok(material);
    }
    material.emission_texture = maps(info(&source.emissive_texture, Encoding::Srgb))?;
    let is_missing = source.emissive_texture.is_some() && material.emission_texture.is_none();
    let strength = source.extensions.as_ref().and_then(|e| e.emissive_strength.as_ref());
    let strength = if is_missing { 0.0 } else { strength.map_or(1.0, |e| e.emissive_strength.0) };
    material.emission = Rgb::from(source.emissive_factor.0) * strength;
    let [metallic, roughness] =
        [pbr.metallic_factor.0, pbr.roughness_factor.0].map(|factor| factor.clamp(0.0, 1.0));
    material.law = Law::Ggx { metallic, roughness };
    if !is_glossiness {
        material.metallic_roughness_texture =
            maps(info(&pbr.metallic_roughness_texture, Encoding::Data))?;
    }
    if let Some(info) = &source.normal_texture {
        let extensions = info.extensions.as_ref().map(|e| &e.others);
        let map = maps(Some(TextureInfo::data(info.index, info.tex_coord, extensions)))?;
        material.relief = map.map(|normals| Relief { normals, strength: info.scale });
    }
    if let Some(info) = source.occlusion_texture.as_ref().filter(|info| info.strength.0 > 0.0) {
        let extensions = info.extensions.as_ref().map(|e| &e.others);
        let map = maps(Some(TextureInfo::data(info.index, info.tex_coord, extensions)))?;
        material.occlusion = map.map(|map| Occlusion { map, strength: info.strength.0.min(1.0) });
    }
    material.set_layers(layers.read(maps)?);
    if let Some(law) = simpler_law(&material) {
        material.two_sided |= matches!(law, Law::Glass { .. });
        (material.law, material.layered) = (law, None);
    }
    Ok(material)
}

/// The law that a layered material amounts to, if any. glTF has no other way to describe a purely
/// diffuse surface, or smooth and clear glass, and the engines are faster with these.
fn simpler_law(material: &Material) -> Option<Law> {
    let (Law::Ggx { metallic: 0.0, roughness }, Some(layers)) = (material.law, material.layers())
    else {
        return None;
    };
    if layers.has_optional_lobes() {
        return None;
    }
    if layers.specular.factor == 0.0 && layers.transmission.factor == 0.0 {
        return Some(Law::Lambert);
    }
    let is_glass = roughness == 0.0
        && layers.transmission.factor == 1.0
        && layers.specular.factor == 1.0
        && layers.specular_color.factor == Rgb::ONE
        && (1.0..=10.0).contains(&layers.ior)
        && layers.volume.as_ref().is_some_and(Volume::is_clear)
        && layers.maps().next().is_none();
    is_glass.then_some(Law::Glass { ior: layers.ior })
}
