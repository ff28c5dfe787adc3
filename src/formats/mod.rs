//! Readers and writers, one for each file format.
//!
//! A scene file may name a .blend as a mesh, and a .blend is converted into a scene file. This
//! module ties the two together, so that `model`, `scene_file` and `blend` each import only the
//! ones before.

pub(crate) mod blend;
pub(crate) mod export;
pub(crate) mod model;
pub(crate) mod scene_file;
pub(crate) mod text;
mod warnings;

use std::path::Path;
use std::str::FromStr;

use self::model::{ImageFile, is_blend};
use crate::scene::{Scene, SceneDraft};
use crate::support::error::{Error, Result};
use crate::support::input;
use crate::support::output;

impl Scene {
    /// Reads a scene file, a bare model of any known format, or a .blend file. For the last it runs
    /// the program that `ETALON_BLENDER` names, or else `blender`.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_variant(path.as_ref(), None)
    }

    /// [`open`](Self::open), with a material variant for every model that has one of that name.
    pub(crate) fn open_variant(path: &Path, variant: Option<&str>) -> Result<Self> {
        let draft = match is_blend(path) {
            true => blend::read(path),
            false => read(input::read(path)?, path, variant),
        };
        let scene =
            draft.and_then(|draft| draft.check_variant(variant).and_then(|()| draft.build()));
        scene.map_err(|error| error.in_file(path))
    }

    /// Reads a scene file or a model from memory, as [`open`](Self::open) would if the bytes were
    /// in the file `name`. That path picks the format, locates the files that the bytes refer to
    /// and is named in errors, but need not exist. A .blend is refused, since Blender needs a file.
    pub fn from_bytes(bytes: impl AsRef<[u8]>, name: impl AsRef<Path>) -> Result<Self> {
        let draft = read(bytes.as_ref().to_vec(), name.as_ref(), None);
        draft.and_then(SceneDraft::build).map_err(|error| error.in_file(name))
    }
}

/// Reads the text of a scene file. Its relative paths start from the current folder, and its
/// errors have a line but no file.
impl FromStr for Scene {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        read_scene_file(text.into(), Path::new(""), None)?.build()
    }
}

fn read(bytes: Vec<u8>, path: &Path, variant: Option<&str>) -> Result<SceneDraft> {
    match output::extension(path).as_str() {
        "toml" => read_scene_file(bytes, path.parent().unwrap_or(Path::new("")), variant),
        "blend" => {
            Err(Error::unsupported("a .blend cannot be read from memory; use `Scene::open`"))
        }
        _ => Ok(model::read(bytes, path, variant)?.0),
    }
}

fn read_scene_file(bytes: Vec<u8>, folder: &Path, variant: Option<&str>) -> Result<SceneDraft> {
    let read_mesh = |path: &Path, own: Option<&str>| match is_blend(path) {
        true => blend::read(path),
        false => model::read_part(path, &Vec::from_iter(variant.into_iter().chain(own))),
    };
    scene_file::parse(&text::decode(bytes)?, folder, &read_mesh)
}

/// Reads a bare model or a .blend. Also returns the image files that a model names, found or not.
pub(crate) fn read_with_images(path: &Path) -> Result<(SceneDraft, Vec<ImageFile>)> {
    match is_blend(path) {
        true => Ok((blend::read(path)?, Vec::new())),
        false => model::read(input::read(path)?, path, None),
    }
}
