//! `etalon info`.

use glam::DVec3;
use serde_json::json;

use super::console::{Console, Outcome, SceneInput, timed};
use crate::support::error::Result;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  etalon info model.wrl --json")]
pub(super) struct Arguments {
    #[command(flatten)]
    input: SceneInput,
}

pub(super) fn run(arguments: &Arguments, console: &Console) -> Result<Outcome> {
    let (scene, load_ms) = timed(|| console.open(&arguments.input))?;
    let bounds = Some(scene.bounds()).filter(|bounds| !bounds.is_empty());
    let cameras: Vec<&str> = scene.cameras().iter().map(|camera| camera.name.as_str()).collect();
    let camera_names: Vec<&str> =
        cameras.iter().map(|&name| if name.is_empty() { "(unnamed)" } else { name }).collect();
    let counts = [
        ("triangles", scene.triangle_count()),
        ("objects", scene.objects().len()),
        ("materials", scene.materials().len()),
        ("lights", scene.lights().len()),
    ];
    let mut text: String =
        counts.iter().map(|(name, count)| format!("{name:10} {count}\n")).collect();
    // In the file's own coordinates, with no more digits than an `f32` has unless they are needed.
    let corners = bounds.map(|b| [b.min, b.max]).map(|corners| {
        corners.map(|corner| match scene.origin() {
            DVec3::ZERO => (corner.to_string(), json!(corner)),
            origin => {
                let corner = origin + corner.as_dvec3();
                (format!("{corner:.4}"), json!(corner))
            }
        })
    });
    let extent =
        corners.as_ref().map_or("none".into(), |[min, max]| format!("{} to {}", min.0, max.0));
    text += &format!("cameras    {}\nbounds     {extent}", camera_names.join(", "));
    if !scene.variants().is_empty() {
        let names: Vec<_> = scene.variants().iter().map(|name| format!("{name:?}")).collect();
        text += &format!("\nvariants   {}", names.join(", "));
    }
    let mut json = json!({
        "bounds": corners.map(|[min, max]| json!({ "min": min.1, "max": max.1 })),
        "cameras": cameras,
        "variants": scene.variants(),
        "load_ms": load_ms,
    });
    counts.into_iter().for_each(|(name, count)| json[name] = count.into());
    Ok(Outcome { text, json })
}
