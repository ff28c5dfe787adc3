//! `etalon info`.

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
    let extent = bounds.map_or("none".into(), |b| format!("{} to {}", b.min, b.max));
    text += &format!("cameras    {}\nbounds     {extent}", camera_names.join(", "));
    if !scene.variants().is_empty() {
        let names: Vec<_> = scene.variants().iter().map(|name| format!("{name:?}")).collect();
        text += &format!("\nvariants   {}", names.join(", "));
    }
    let mut json = json!({
        "bounds": bounds.map(|b| json!({ "min": b.min, "max": b.max })),
        "cameras": cameras,
        "variants": scene.variants(),
        "load_ms": load_ms,
    });
    counts.into_iter().for_each(|(name, count)| json[name] = count.into());
    Ok(Outcome { text, json })
}
