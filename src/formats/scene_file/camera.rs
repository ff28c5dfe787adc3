//! `[camera]` and `[cameras.NAME]`.

use glam::Vec3;

use super::table::{Table, Value};
use crate::scene::{Camera, Projection};
use crate::support::error::Result;

/// Reads `[camera]` first, then the named cameras in the file's order.
pub(super) fn read_all(file: &Table<'_>) -> Result<Vec<Camera>> {
    let mut cameras = Vec::from_iter(file.get("camera", read)?);
    for value in file.or("cameras", Value::entries, &[])? {
        cameras.push(Camera { name: value.key().to_owned(), ..read(value)? });
    }
    Ok(cameras)
}

fn read(value: &Value) -> Result<Camera> {
    let camera = value.table("a camera", |t| {
        Ok(Camera {
            name: String::new(),
            position: t.need("position", Value::vec3)?,
            look_at: t.need("look_at", Value::vec3)?,
            up: t.or("up", Value::direction, Vec3::Y)?,
            projection: projection(t)?,
            near: t.get("near", Value::positive)?,
            far: t.get("far", Value::positive)?,
            aspect: None,
        })
    })?;
    value.locate(camera.check())?;
    Ok(camera)
}

fn projection(t: &Table<'_>) -> Result<Projection> {
    let kinds = [("perspective", false), ("orthographic", true)];
    if t.or("projection", |v| v.word(&kinds), false)? {
        t.describe("an orthographic camera");
        Ok(Projection::Orthographic(t.need("height", Value::positive)?))
    } else {
        t.describe("a perspective camera");
        Ok(Projection::Perspective(t.or("fov", field_of_view, 40.0)?))
    }
}

pub(super) fn field_of_view(value: &Value) -> Result<f32> {
    value.number_if(|degrees| (1e-3..180.0).contains(&degrees), "between 0 and 180 degrees")
}

/// Refuses a name that none of the cameras has.
pub(super) fn check_name(value: &Value, cameras: &[Camera]) -> Result<()> {
    let names = cameras.iter().map(|camera| camera.name.as_str()).filter(|name| !name.is_empty());
    value.position_in("camera", names).map(drop)
}
