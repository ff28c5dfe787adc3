//! Writers for baked scenes: unlit meshes under PNG images, as VRML97 or binary glTF, and
//! the scene's own materials under lightmaps, as binary glTF.

mod baked;
mod glb;
mod lightmapped;
pub(crate) mod obj;
mod vrml;

use std::path::{Path, PathBuf};

pub(crate) use self::baked::{ALPHA_CUTOFF, Export, ExportImage, ExportMesh};
pub(crate) use self::lightmapped::{
    LightmappedModel, LightmappedObject, LightmappedPart, LightmappedScene, ShownSide, encode_exr,
    lightmapped_paths,
};
use super::model;
use crate::scene::Scene;
use crate::support::error::{Error, Result};
use crate::support::output;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ExportFormat {
    Vrml,
    GzipVrml,
    Glb,
}

impl ExportFormat {
    /// The format that a name asks for, if it can hold the bake.
    pub(crate) fn of(path: &Path, has_lightmaps: bool) -> Result<Self> {
        match output::extension(path).as_str() {
            "glb" => Ok(Self::Glb),
            _ if has_lightmaps => {
                Err(Error::new("the name of an export with lightmaps must end in .glb")
                    .in_file(path))
            }
            "wrl" => Ok(Self::Vrml),
            "wrz" => Ok(Self::GzipVrml),
            _ => Err(Error::new("an export's name must end in .wrl, .wrz or .glb").in_file(path)),
        }
    }
}

/// A bake of either kind.
#[derive(Clone, Debug)]
pub(crate) struct BakedModel {
    pub export: Export,
    /// If there is one, the export's images are its lightmaps, and the export has no meshes.
    pub lightmapped: Option<LightmappedModel>,
}

impl BakedModel {
    /// Returns the paths of the export and of its lightmaps.
    pub(crate) fn save(&self, path: &Path) -> Result<Vec<PathBuf>> {
        let export = &self.export;
        match (ExportFormat::of(path, self.lightmapped.is_some())?, &self.lightmapped) {
            (_, Some(model)) => return model.save(export, path),
            (ExportFormat::Glb, None) => {
                output::write(path, &glb::encode(export).map_err(|e| e.in_file(path))?)?
            }
            (format, None) => vrml::save(export, path, format == ExportFormat::GzipVrml)?,
        }
        Ok(vec![path.to_owned()])
    }

    pub(crate) fn to_scene(&self) -> Result<Scene> {
        let Some(lightmapped) = &self.lightmapped else { return self.export.to_scene() };
        let (draft, _) = model::read(lightmapped.encode(&self.export)?, "bake.glb".as_ref(), None)?;
        self.export.with_surroundings(draft).build()
    }
}
