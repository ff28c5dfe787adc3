//! The TOML scene file. docs/scene-file.md lists its keys.

pub(crate) mod bpt;
mod camera;
pub(crate) mod detail;
mod environment;
mod layers;
mod light;
mod material;
mod model_lights;
mod object;
pub(crate) mod options;
mod point_columns;
pub(crate) mod point_list;
mod records;
mod rows;
mod shape;
mod summary_rows;
pub(crate) mod table;
mod texture;
mod transform;

use std::path::Path;

use self::object::ModelReader;
use self::table::{Table, Value};
use self::texture::Textures;

use crate::scene::{Fog, FogDensity, SceneDraft};
use crate::support::error::{Result, ensure};

/// The newest version of the format.
const VERSION: u32 = 1;

/// Parses a scene file. The files that it names are relative to `folder`; `read_model` reads meshes.
pub(crate) fn parse(text: &str, folder: &Path, read_model: ModelReader) -> Result<SceneDraft> {
    ensure!(!text.trim().is_empty(), "the file is empty");
    table::parse(text)?.table("the scene", |file| scene(file, folder, read_model))
}

fn scene(file: &Table<'_>, folder: &Path, read_model: ModelReader) -> Result<SceneDraft> {
    file.get("version", check_version)?;
    let [environment, materials, lights, objects] =
        ["environment", "materials", "lights", "objects"].map(|key| file.value(key));
    let (options, chosen_camera) = options::read(file)?;
    let mut draft = SceneDraft {
        units: file.or("units", Value::positive, 1.0)?,
        cameras: camera::read_all(file)?,
        fog: file.get("fog", fog)?,
        options,
        ..SceneDraft::default()
    };
    // Reports misspelt keys here, before the slow work of opening other files.
    file.finish()?;

    let mut textures = Textures::new(folder);
    if let Some(value) = environment {
        draft.environment = value.locate(environment::read(value, folder))?;
    }
    for value in materials.map_or(Ok(&[][..]), Value::entries)? {
        draft.materials.push(material::read(value, &mut textures)?);
    }
    for value in lights.map_or(Ok(&[][..]), Value::list)? {
        draft.lights.push(light::read(value, &mut textures)?);
    }
    let objects = objects.map_or(Ok(&[][..]), Value::list)?;
    let draft = object::add_all(objects, draft, textures, read_model)?;
    chosen_camera.map(|name| camera::check_name(name, &draft.cameras)).transpose()?;
    Ok(draft)
}

fn check_version(value: &Value) -> Result<()> {
    let version = value.count(1..=u32::MAX).map_err(|_| value.expected(VERSION))?;
    ensure!(
        version <= VERSION,
        Unsupported,
        "the file is of version {version}, and this Etalon reads up to version {VERSION}; it needs a newer Etalon"
    );
    Ok(())
}

fn fog(value: &Value) -> Result<Fog> {
    let fog = value.table("the fog", |t| {
        let linear =
            t.or("mode", |v| v.word(&[("exponential", false), ("linear", true)]), false)?;
        let density = if linear {
            t.describe("linear fog");
            let start = t.or("start", Value::not_negative, 0.0)?;
            let end = t.need("end", |v| v.number_if(|end| end > start, "past `start`"))?;
            FogDensity::Linear { start, end }
        } else {
            t.describe("exponential fog");
            FogDensity::Exponential { distance: t.need("distance", Value::positive)? }
        };
        let color = t.or("color", Value::color, glam::Vec3::splat(0.5))?;
        Ok(Fog { color, density, hides_background: t.or("hides_background", Value::flag, true)? })
    })?;
    value.locate(fog.check().map(|()| fog))
}
