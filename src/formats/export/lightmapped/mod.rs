//! A scene with its own materials and textures under lightmaps, as binary glTF.
//!
//! The [`LightmappedModel`] is all of the file but its lightmaps. It is made from the scene, and
//! shards store it, since their merge has no scene.

mod base_color;
mod lamps;
mod layers;
mod lightmap_file;
mod losses;
mod materials;
mod meshes;
mod textures;

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

pub(crate) use self::lightmap_file::encode_exr;
use self::losses::Losses;
use self::materials::MaterialWriter;
pub(crate) use self::meshes::{LightmappedPart, ShownSide};
use super::baked::Export;
use super::glb::{GlbDocument, named};
use crate::scene::lightmap::LightmapContent;
use crate::scene::{Light, Scene};
use crate::support::error::{Error, Result};
use crate::support::output::{self, Staged};
use crate::support::parallel;

/// What a [`LightmappedModel`] is made from, in the source's world space.
pub(crate) struct LightmappedScene<'a> {
    pub source: &'a Scene,
    pub objects: Vec<LightmappedObject>,
    pub lamps: Vec<Light>,
    pub holds: LightmapContent,
    /// Whether viewers are told to read the lightmaps through mip levels.
    pub has_mipmaps: bool,
}

pub(crate) struct LightmappedObject {
    pub name: String,
    /// An index into the source's materials.
    pub material: usize,
    pub parts: Vec<LightmappedPart>,
}

/// A glTF document whose first textures name images that it does not have yet: the lightmaps.
/// Shard files store the fields in this order.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct LightmappedModel {
    json: String,
    binary: Vec<u8>,
}

impl LightmappedModel {
    /// The model, with the cameras and the number of images of `export`. Also returns what glTF
    /// cannot hold of the scene, a sentence each.
    pub(crate) fn new(scene: LightmappedScene, export: &Export) -> Result<(Self, Vec<String>)> {
        let (mut document, mut losses) = (GlbDocument::new(), Losses::default());
        let cameras = export.cameras.iter().map(|camera| document.add_camera(export, camera));
        let mut nodes: Vec<usize> = cameras.collect();
        if scene.holds == LightmapContent::Indirect {
            nodes.extend(lamps::add(&mut document, &scene.lamps, export.bounds, &mut losses));
        }
        let lightmaps = (export.images.len(), scene.has_mipmaps);
        let mut materials = MaterialWriter::new(scene.source, scene.holds, lightmaps, &mut losses);
        for LightmappedObject { name, material, parts } in scene.objects {
            let add = |part| meshes::add(&mut document, part, material, &mut materials);
            let primitives: Vec<Value> = parts.into_iter().map(add).collect();
            let mesh = document.add("meshes", named(&name, json!({ "primitives": primitives })));
            nodes.push(document.add("nodes", named(&name, json!({ "mesh": mesh }))));
        }
        materials.finish(&mut document)?;
        document.add("scenes", json!({ "nodes": nodes }));
        document.json["scene"] = 0.into();
        document.list_extensions();
        let GlbDocument { json, binary } = document;
        Ok((Self { json: json.to_string(), binary }, losses.into_warnings()))
    }

    /// The whole .glb, with the images of `export` as its lightmaps.
    pub(super) fn encode(&self, export: &Export) -> Result<Vec<u8>> {
        let json = Value::Object(serde_json::from_str(&self.json).map_err(Error::new)?);
        let mut document = GlbDocument { json, binary: self.binary.clone() };
        let files = parallel::map(&export.images, |exr| lightmap_file::radiance(&exr.bytes));
        for (index, file) in files.into_iter().enumerate() {
            let view = document.add_view(file?.into_iter());
            let image = json!({ "bufferView": view, "mimeType": "image/vnd.radiance" });
            document.add("images", named(&format!("lightmap-{index}"), image));
        }
        document.into_bytes()
    }

    /// Writes the .glb and each lightmap's EXR, all or none. Returns their paths.
    pub(super) fn save(&self, export: &Export, path: &Path) -> Result<Vec<PathBuf>> {
        let glb = self.encode(export).map_err(|error| error.in_file(path))?;
        let paths = lightmapped_paths(path, export.images.len());
        let contents = [&glb].into_iter().chain(export.images.iter().map(|image| &image.bytes));
        let staged = paths.iter().zip(contents).map(|(path, bytes)| Staged::new(path, bytes));
        output::commit(staged.collect::<Result<_>>()?)?;
        Ok(paths)
    }
}

/// The files of an export with so many lightmaps: `NAME.glb`, `NAME-lightmap-0.exr` and so on.
pub(crate) fn lightmapped_paths(glb: &Path, lightmaps: usize) -> Vec<PathBuf> {
    let exr = |index: usize| {
        let mut name = glb.file_stem().unwrap_or_default().to_owned();
        name.push(format!("-lightmap-{index}.exr"));
        glb.with_file_name(name)
    };
    [glb.to_owned()].into_iter().chain((0..lightmaps).map(exr)).collect()
}
