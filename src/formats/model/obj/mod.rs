//! Wavefront OBJ and MTL.
//!
//! Both are parsed here, with the tobj crate as the geometry tests' oracle. tobj drops smoothing
//! groups, names no line in errors, knows one spelling of each statement and is slow on large
//! files.

mod geometry;
mod maps;
mod material;
mod meshes;
mod mtl;
mod plain;
mod statements;
mod texture_map;

use std::path::Path;

use glam::DAffine3;

use self::geometry::{ElementKind, Geometry};
use super::builder::ModelBuilder;
use super::distinct::distinct;
use super::line_set::line_material;
use crate::formats::text::quoted;
use crate::math::Rgb;
use crate::scene::Material;
use crate::support::error::Result;
use crate::support::parallel;

pub(super) fn read(path: &Path, text: String, model: &mut ModelBuilder) -> Result<()> {
    let geometry = Geometry::read(&text)?;
    drop(text);
    for keyword in &geometry.skipped {
        model.warnings.add(path, format_args!("{} statements are skipped", quoted(keyword)));
    }
    let runs = &geometry.runs;
    let (names, name_of) = distinct(runs.iter().map(|run| run.material.as_str()));
    let (drawables, materials) = parallel::join(
        || meshes::build(&geometry),
        || mtl::materials(path, &geometry.libraries, &names, model),
    );
    let (drawables, materials) = (drawables?, materials?);
    let (variants, variant_of) =
        distinct(name_of.into_iter().zip(runs.iter().map(|run| run.kind == ElementKind::Faces)));
    // Without a material, the vertex colours show on white.
    let fallback =
        if geometry.colors.is_empty() { Material::default() } else { Material::matte(Rgb::ONE) };
    model.draft.materials.extend(variants.into_iter().map(|(index, is_faces)| {
        let material = materials[index].as_ref().unwrap_or(&fallback);
        if is_faces { material.clone() } else { line_material(material) }
    }));
    for ((run, drawable), material) in runs.iter().zip(drawables).zip(variant_of) {
        model.add(
            &drawable,
            run.name.clone(),
            material,
            DAffine3::from_translation(geometry.origin),
        );
    }
    Ok(())
}
