//! Readers and writers, one for each file format.

pub(crate) mod bare;
pub(crate) mod blend;
pub(crate) mod export;
mod input_file;
pub(crate) mod model;
pub(crate) mod scene_file;
pub(crate) mod text;
mod warnings;

use std::path::Path;
use std::str::FromStr;

pub(crate) use self::input_file::read_with_images;
use self::model::rig;
use crate::scene::{Scene, SceneDraft};
use crate::support::error::{Error, Result};

impl Scene {
    /// Reads a scene file, a bare model of any known format, or a .blend file. For the last it runs
    /// the program that `ETALON_BLENDER` names, or else `blender`.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        input_file::open(path.as_ref(), None).and_then(lit).map_err(|error| error.in_file(path))
    }

    /// Reads a scene file or a model from memory, as [`open`](Self::open) would if the bytes were
    /// in the file `name`. That path picks the format, locates the files that the bytes refer to
    /// and is named in errors, but need not exist. A .blend is refused, since Blender needs a file.
    pub fn from_bytes(bytes: impl AsRef<[u8]>, name: impl AsRef<Path>) -> Result<Self> {
        let draft = input_file::read(bytes.as_ref().to_vec(), name.as_ref(), None);
        draft.and_then(lit).map_err(|error| error.in_file(name))
    }
}

/// Reads the text of a scene file. Its relative paths start from the current folder, and its
/// errors have a line but no file.
impl FromStr for Scene {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        input_file::read_scene_file(text.into(), Path::new(""), None)?.build()
    }
}

fn lit(mut draft: SceneDraft) -> Result<Scene> {
    rig::add_if_unlit(&mut draft);
    draft.build()
}
