//! Lightmaps that are delivered as loose files beside an export.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use glam::Vec2;

use crate::formats::model::ImageFile;
use crate::formats::text::{list_names, quoted};
pub use crate::scene::lightmap::LightmapContent;
use crate::scene::{Lightmap, Material, Object, SceneDraft};
use crate::support::error::{Error, Result, ensure};
use crate::support::input;
use crate::texture::{Encoding, Map, Texture, Wrap};

/// Lightmaps in separate image files, which multiply the export's colours. The default is none.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Lightmaps {
    /// EXR, HDR or 8-bit images, each with the name of the export's object or material that it
    /// lights. One without a name lights all the rest.
    pub files: Vec<(Option<String>, PathBuf)>,
    /// The UV set that the lightmaps use, counted from 0.
    pub uv_set: u32,
    /// The factor that converts a texel to irradiance/π.
    pub scale: f32,
    /// Which light these lightmaps hold, and those that the export names, unless it says so itself.
    pub holds: LightmapContent,
}

impl Default for Lightmaps {
    fn default() -> Self {
        Self { files: Vec::new(), uv_set: 1, scale: 1.0, holds: LightmapContent::All }
    }
}

impl Lightmaps {
    pub(crate) fn check(&self) -> Result<()> {
        ensure!(
            self.scale.is_finite() && self.scale > 0.0,
            "the lightmaps' scale must be a positive number"
        );
        let mut seen = BTreeSet::new();
        let Some((name, _)) = self.files.iter().find(|(name, _)| !seen.insert(name)) else {
            return Ok(());
        };
        Err(Error::new(match name {
            Some(name) => format!("{} is given two lightmaps", quoted(name)),
            None => "only one lightmap can go without a name; give the others as NAME=FILE".into(),
        }))
    }

    /// Adds the lightmaps to the export's materials, and returns their images. A material is copied
    /// if its objects get different lightmaps.
    pub(crate) fn attach(&self, draft: &mut SceneDraft) -> Result<Vec<ImageFile>> {
        if self.files.is_empty() {
            return Ok(Vec::new());
        }
        let file_of = self.assign(draft)?;
        let (mut images, mut textures) = (Vec::new(), HashMap::new());
        for (file, (_, path)) in self.files.iter().enumerate() {
            let lit = Vec::from_iter((0..file_of.len()).filter(|&o| file_of[o] == Some(file)));
            let identity = path.canonicalize().unwrap_or_else(|_| path.clone());
            if !textures.contains_key(&identity) {
                let texture = open(path, &mut draft.warnings)?;
                let name = path.display().to_string();
                images.push(ImageFile { name, texture: Some(texture.clone()) });
                textures.insert(identity.clone(), texture);
            }
            if lit.is_empty() {
                let unused = "no object is left for this lightmap to light";
                draft.warnings.push(format!("{}: {unused}", path.display()));
            }
            // Repeating would blend the opposite border into charts that touch the image's edge.
            let mut uvs = lit.iter().flat_map(|&object| self.uvs(&draft.objects[object]));
            let is_inside = uvs.all(|uv| (uv - 0.5).abs().max_element() < 0.501);
            let map = Map {
                wrap: [if is_inside { Wrap::Clamp } else { Wrap::Repeat }; 2],
                second_uvs: self.uv_set == 1,
                ..Map::new(textures[&identity].clone())
            };
            set_lightmap(draft, &lit, &Lightmap::new(map, self.scale));
        }
        Ok(images)
    }

    /// The index of each object's lightmap file.
    fn assign(&self, draft: &SceneDraft) -> Result<Vec<Option<usize>>> {
        let material = |object: &Object| draft.materials[object.material].name.as_str();
        let objects: BTreeSet<&str> = draft.objects.iter().map(|o| o.name.as_str()).collect();
        let materials: BTreeSet<&str> = draft.objects.iter().map(material).collect();
        let names = || self.files.iter().filter_map(|(name, _)| name.as_deref());
        if let Some(name) = names().find(|n| !objects.contains(n) && !materials.contains(n)) {
            return Err(Error::new(format_args!(
                "no object or material is called {}; the objects are {}, and the materials are {}",
                quoted(name),
                list_names(objects),
                list_names(materials)
            )));
        }
        // Objects and materials often share names, so the other names say which kind is meant.
        let are_materials = names().all(|name| materials.contains(name))
            && !names().all(|name| objects.contains(name));
        let index: HashMap<Option<&str>, usize> =
            self.files.iter().map(|(name, _)| name.as_deref()).zip(0..).collect();
        let named = |object: &Object| {
            let own = Some(object.name.as_str()).filter(|_| !are_materials);
            let shared = Some(material(object)).filter(|n| are_materials || !objects.contains(n));
            [own, shared].into_iter().flatten().find_map(|name| index.get(&Some(name)).copied())
        };
        let has_uvs = |object: &Object| !self.uvs(object).is_empty();
        let file_of = |object| named(object).or(index.get(&None).copied());
        for file in 0..self.files.len() {
            let lit = || draft.objects.iter().filter(|object| file_of(object) == Some(file));
            if lit().next().is_some() && !lit().any(has_uvs) {
                return Err(self.missing_uvs(file, lit().collect()));
            }
        }
        Ok(draft.objects.iter().map(|o| file_of(o).filter(|_| has_uvs(o))).collect())
    }

    fn uvs<'a>(&self, object: &'a Object) -> &'a [Vec2] {
        match self.uv_set {
            0 => &object.mesh.uvs,
            1 => &object.mesh.second_uvs,
            _ => &[],
        }
    }

    fn missing_uvs(&self, file: usize, objects: Vec<&Object>) -> Error {
        let first = objects.iter().any(|object| !object.mesh.uvs.is_empty());
        let second = objects.iter().any(|object| !object.mesh.second_uvs.is_empty());
        let present = match (first, second) {
            (true, true) => "sets 0 and 1",
            (true, false) => "only set 0",
            (false, true) => "only set 1",
            (false, false) => "no UVs",
        };
        let subject = self.files[file].0.as_deref().map_or("the export".into(), quoted);
        let limit = if self.uv_set > 1 { " (sets past 1 are not read)" } else { "" };
        Error::new(format_args!(
            "the lightmap needs UV set {}, but {subject} has {present}{limit}; choose another with --lightmap-uv, or export the lightmap's UVs",
            self.uv_set
        ))
    }
}

fn open(path: &Path, warnings: &mut Vec<String>) -> Result<Arc<Texture>> {
    let (texture, flaw) =
        Texture::lightmap(&input::read(path)?, Encoding::Srgb).map_err(|e| e.in_file(path))?;
    warnings.extend(flaw.map(|flaw| format!("{}: the lightmap {flaw}", path.display())));
    Ok(texture.into())
}

/// Gives some objects copies of their materials with this lightmap.
fn set_lightmap(draft: &mut SceneDraft, objects: &[usize], lightmap: &Lightmap) {
    let (mut copies, mut replaced) = (HashMap::new(), BTreeSet::new());
    for &object in objects {
        let old = draft.objects[object].material;
        if draft.materials[old].lightmap.is_some() {
            replaced.insert(draft.materials[old].name.clone());
        }
        draft.objects[object].material = *copies.entry(old).or_insert_with(|| {
            let lightmap = Some(lightmap.clone());
            draft.add_material(Material { lightmap, ..draft.materials[old].clone() })
        });
    }
    if !replaced.is_empty() {
        let names = list_names(replaced.iter().map(String::as_str).collect());
        draft.warnings.push(format!("a loose lightmap replaces the export's own in {names}"));
    }
}
