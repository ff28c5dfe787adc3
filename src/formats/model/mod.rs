//! Model files: a reader for each format, and the code that the readers share.

mod assets;
mod builder;
mod detect;
mod distinct;
mod finder;
mod gltf;
mod limits;
mod line_set;
mod names;
mod obj;
pub(crate) mod origin;
mod ply;
pub(crate) mod polygon;
pub(crate) mod rig;
mod stl;
mod viewpoint;
mod vrml;
mod weld;

use std::path::Path;

pub(crate) use assets::ImageFile;
pub(crate) use detect::is_blend;

use self::builder::ModelBuilder;
use self::detect::Content;
use crate::scene::SceneDraft;
use crate::support::error::Result;
use crate::support::input;

/// Reads the content of the file `path` as a bare model, without the default lights. Also returns
/// the image files that the model names, found or not.
pub(crate) fn read(
    bytes: Vec<u8>,
    path: &Path,
    variant: Option<&str>,
) -> Result<(SceneDraft, Vec<ImageFile>)> {
    parse(bytes, path, variant.as_slice(), true)
}

/// Reads a model as a part of a larger scene: no default lights and no headlight. It gets the
/// first of the material `variants` that it has.
pub(crate) fn read_part(path: &Path, variants: &[&str]) -> Result<SceneDraft> {
    let (mut draft, _) = parse(input::read(path)?, path, variants, false)?;
    draft.lights.retain(|light| !light.rides_camera);
    Ok(draft)
}

fn parse(
    bytes: Vec<u8>,
    path: &Path,
    variants: &[&str],
    is_bare: bool,
) -> Result<(SceneDraft, Vec<ImageFile>)> {
    let mut model = ModelBuilder::default();
    model.wanted_variants = variants.iter().map(|&name| name.into()).collect();
    model.draft.is_bare = is_bare;
    let filled = detect::content(bytes, path).and_then(|content| match content {
        Content::Vrml(text) => vrml::read(path, text, &mut model),
        Content::Gltf(bytes) => gltf::read(path, bytes, &mut model),
        Content::Ply(bytes) => ply::read(path, bytes, &mut model),
        Content::Stl(bytes) => stl::read(path, bytes, &mut model),
        Content::Obj(text) => obj::read(path, text, &mut model),
    });
    filled.map_err(|error| error.in_file(path))?;
    Ok(model.finish(path))
}
