//! Blender's own files, converted by the user's own Blender.
//!
//! The scripts in `python/` run inside it. They write a model and the world's map, and give the keys
//! of a scene file as JSON. So a .blend reads exactly as its kept conversion does.

mod blender;

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde_json::Value;

pub(crate) use super::model::is_blend;
use super::scene_file;
use super::text::printable;
use super::warnings::capped;
use crate::scene::SceneDraft;
use crate::support::error::{Error, Result, ensure};
use crate::support::input;
use crate::support::output::{self, Staged};
use crate::support::temporary::Temporary;

/// The files that a conversion writes: the JSON pointer of the key that names each, and its name.
const FILES: [(&str, &str); 2] =
    [("/objects/0/mesh", "model.glb"), ("/environment/map", "world.exr")];

pub(crate) fn read(path: &Path) -> Result<SceneDraft> {
    Conversion::new(path)?.draft()
}

/// The `result.json` that the conversion script writes.
#[derive(Deserialize)]
struct ScriptResult {
    scene: Value,
    warnings: Vec<String>,
    /// The images and libraries that the .blend names.
    inputs: Vec<PathBuf>,
}

/// A converted .blend, in a temporary folder.
pub(crate) struct Conversion {
    source: PathBuf,
    folder: Temporary,
    result: ScriptResult,
}

impl Conversion {
    pub(crate) fn new(path: &Path) -> Result<Self> {
        let convert = || {
            check_signature(path)?;
            let folder = Temporary::folder("etalon-blend-")?;
            let answer = serde_json::from_value(blender::convert(path, folder.path())?);
            let mut result: ScriptResult = answer
                .map_err(|e| Error::new(format_args!("Blender's answer is not understood: {e}")))?;
            result.warnings = capped(result.warnings.iter().map(|w| printable(w)).collect());
            result.inputs.iter().filter(|path| path.exists()).for_each(|path| input::record(path));
            Ok(Self { source: path.to_owned(), folder, result })
        };
        convert().map_err(|error: Error| error.in_file(path))
    }

    /// Reads the converted scene. Messages name the .blend, since the temporary files will be gone.
    pub(crate) fn draft(&self) -> Result<SceneDraft> {
        let mut draft =
            scene_file::parse(&toml_text(&self.result.scene)?, self.folder.path(), &|path, _| {
                super::model::read_part(path, &[])
            })
            .map_err(|error| error.reworded(error.cause()).in_file(&self.source))?;
        let source = self.source.display().to_string();
        let model = self.folder.path().join(FILES[0].1).display().to_string();
        let from_blender =
            self.result.warnings.iter().map(|warning| format!("{source}: {warning}"));
        draft.warnings =
            from_blender.chain(draft.warnings.iter().map(|w| w.replace(&model, &source))).collect();
        Ok(draft)
    }

    /// Writes the scene file `NAME.toml`, with `NAME-model.glb` and `NAME-world.exr` beside it, and
    /// returns their paths. None is replaced unless all could be written.
    pub(crate) fn save(&self, path: &Path) -> Result<Vec<PathBuf>> {
        let stem = path.file_stem().and_then(|stem| stem.to_str());
        let stem = stem.ok_or_else(|| Error::new("the name must be Unicode").in_file(path))?;
        let mut scene = self.result.scene.clone();
        let (mut staged, mut written) = (Vec::new(), vec![path.to_owned()]);

        for (key, temporary) in FILES {
            let Some(value) = scene.pointer_mut(key) else { continue };
            let name = format!("{stem}-{temporary}");
            let destination = path.with_file_name(&name);

            let content = File::open(self.folder.path().join(temporary))
                .map_err(|e| output::refusal(&destination, &e))?;
            staged.push(Staged::copied(&destination, content)?);
            written.push(destination);
            *value = name.into();
        }
        let mut text = String::from("# Converted from a .blend file.\n");
        self.result.warnings.iter().for_each(|warning| text += &format!("# Warning: {warning}\n"));
        staged.push(Staged::new(path, (text + &toml_text(&scene)?).as_bytes())?);
        output::commit(staged)?;
        Ok(written)
    }
}

fn toml_text(scene: &Value) -> Result<String> {
    toml::to_string(scene).map_err(|e| Error::new(format_args!("cannot write the scene: {e}")))
}

/// Refuses what is plainly no .blend, without the wait for Blender.
fn check_signature(path: &Path) -> Result<()> {
    const GZIP: &[u8] = &[0x1f, 0x8b];
    const ZSTD: &[u8] = &[0x28, 0xb5, 0x2f, 0xfd];
    let mut head = Vec::new();
    input::open(path)?.take(32).read_to_end(&mut head).map_err(Error::unreadable)?;
    ensure!(!head.is_empty(), "the file is empty");
    let is_pointer = head.starts_with(b"version https://git-lfs");
    ensure!(!is_pointer, "this is a Git LFS pointer, not the scene; run `git lfs pull`");
    let is_blend = [b"BLENDER", GZIP, ZSTD].iter().any(|signature| head.starts_with(signature));
    ensure!(is_blend, "this is not a .blend file, whatever its name says");
    Ok(())
}
