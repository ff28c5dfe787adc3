//! Hands a file to its reader: a scene file, a .blend or a bare model.
//!
//! A scene file may name a .blend as a mesh, and a .blend is converted into a scene file. This
//! module ties the two together, so that `model`, `scene_file` and `blend` each import only the
//! ones before.

use std::path::Path;

use super::model::origin::{local_origin, resolution_at};
use super::model::{self, ImageFile, is_blend};
use super::{blend, scene_file, text};
use crate::math::Bounds;
use crate::scene::SceneDraft;
use crate::support::error::{Error, Result};
use crate::support::{input, output};

/// Reads any input. A bare model has no default lights yet.
/// Every model that has a material variant of this name gets it.
pub(super) fn open(path: &Path, variant: Option<&str>) -> Result<SceneDraft> {
    let draft =
        if is_blend(path) { blend::read(path) } else { read(input::read(path)?, path, variant) }?;
    draft.check_variant(variant).map(|()| draft)
}

pub(super) fn read(bytes: Vec<u8>, path: &Path, variant: Option<&str>) -> Result<SceneDraft> {
    match output::extension(path).as_str() {
        "toml" => read_scene_file(bytes, path.parent().unwrap_or(Path::new("")), variant),
        "blend" => {
            Err(Error::unsupported("a .blend cannot be read from memory; use `Scene::open`"))
        }
        _ => Ok(model::read(bytes, path, variant)?.0),
    }
}

pub(super) fn read_scene_file(
    bytes: Vec<u8>,
    folder: &Path,
    variant: Option<&str>,
) -> Result<SceneDraft> {
    let read_mesh = |path: &Path, own: Option<&str>| match is_blend(path) {
        true => blend::read(path),
        false => model::read_part(path, &Vec::from_iter(variant.into_iter().chain(own))),
    };
    let mut draft = scene_file::parse(&text::decode(bytes)?, folder, &read_mesh)?;
    draft.warnings.extend(precision_warning(&draft));
    Ok(draft)
}

/// A scene file keeps its coordinates, however far out they are.
fn precision_warning(draft: &SceneDraft) -> Option<String> {
    // A few vertices of each object tell that a scene is near the origin, as nearly all are.
    let bounds = |vertices: usize| {
        Bounds::of(draft.objects.iter().flat_map(|object| {
            let positions = object.mesh.positions.iter().take(vertices);
            positions.map(|&position| object.world_from_object.transform_point3(position))
        }))
    };
    local_origin(bounds(256))?;
    let origin = local_origin(bounds(usize::MAX))?;
    Some(format!(
        "the objects lie about {origin}, where positions come in steps of {} units; translate them to the origin",
        resolution_at(origin)
    ))
}

/// Reads a bare model or a .blend. Also returns the image files that a model names, found or not.
pub(crate) fn read_with_images(path: &Path) -> Result<(SceneDraft, Vec<ImageFile>)> {
    match is_blend(path) {
        true => Ok((blend::read(path)?, Vec::new())),
        false => model::read(input::read(path)?, path, None),
    }
}
