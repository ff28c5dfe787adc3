//! A reader's arithmetic: the steps of a pixel's history, and nothing else, must give its values.

use etalon::glam::{Vec3, Vec4};
use etalon::options::Engine;
use serde_json::Value;

use super::{list, number, rgba, vector};

#[track_caller]
fn assert_near(found: Vec4, logged: Vec4, what: &str) {
    assert!(
        found.abs_diff_eq(logged, 2e-5 * logged.max_element().max(1.0)),
        "{found} is not {logged}: {what}"
    );
}

pub fn check_view(view: &Value, engine: Engine, what: &str) {
    let samples = list(&view["samples"]);
    assert_eq!(view["spp"], samples.len(), "{what}");
    let sum: Vec4 = samples.iter().map(|sample| rgba(&sample["value"])).sum();
    assert_near(sum / samples.len() as f32, rgba(&view["mean"]), what);
    for sample in samples {
        let steps = list(&sample["steps"]);
        let color = if engine == Engine::Trace { traced(steps) } else { rasterized(steps, what) };
        assert_near(color.extend(0.0), vector(&sample["value"]).extend(0.0), what);
        steps.iter().filter(|step| step["step"] == "texture").for_each(|step| filtered(step, what));
        for light in steps.iter().filter(|step| step["shadow"]["method"] == "map") {
            let texels = list(&light["shadow"]["texels"]).iter();
            let visible = texels.map(|texel| number(&texel["weight"]) * number(&texel["visible"]));
            assert_near(Vec4::splat(visible.sum()), Vec4::splat(number(&light["visible"])), what);
        }
    }
}

fn traced(steps: &[Value]) -> Vec3 {
    steps.iter().filter(|step| step["step"] == "light").map(|step| vector(&step["adds"])).sum()
}

/// Each surface's lights are summed, fogged, and blended over the pixel.
fn rasterized(steps: &[Value], what: &str) -> Vec3 {
    let (mut pixel, mut radiance) = (Vec3::ZERO, Vec3::ZERO);
    for step in steps {
        match step["step"].as_str().unwrap() {
            "surface" => radiance = Vec3::ZERO,
            "light" if step["source"] == "background" => pixel += vector(&step["adds"]),
            "light" => radiance += vector(&step["adds"]),
            "fog" => {
                radiance = vector(&step["color"]).lerp(radiance, number(&step["transmittance"]))
            }
            "blend" => {
                pixel = pixel.lerp(radiance, number(&step["coverage"]));
                assert_near(pixel.extend(0.0), vector(&step["value"]).extend(0.0), what);
            }
            _ => {}
        }
    }
    pixel
}

/// Checks a lookup's weighted sum. That holds for opaque textures, which these scenes have.
fn filtered(texture: &Value, what: &str) {
    let weighted = |part: &Value| rgba(&part["value"]) * number(&part["weight"]);
    let level = |level: &Value| {
        list(&level["texels"]).iter().map(weighted).sum::<Vec4>() * number(&level["weight"])
    };
    let levels = list(&texture["levels"]).iter().map(level);
    let sum = levels.chain(list(&texture["fragments"]).iter().map(weighted)).sum();
    assert_near(sum, rgba(&texture["value"]), what);
}
