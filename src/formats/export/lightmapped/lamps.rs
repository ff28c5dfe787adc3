//! Lamps as `KHR_lights_punctual`, for lightmaps that leave their direct light to the viewer.

use std::f32::consts::FRAC_PI_2;

use glam::{Quat, Vec3};
use serde_json::{Value, json};

use super::losses::Losses;
use crate::formats::export::glb::{GlbDocument, named};
use crate::math::{Bounds, Rgb};
use crate::scene::{Beam, Extent, Light, Source};

const PUNCTUAL: &str = "KHR_lights_punctual";

/// Adds the lamps of a scene that lies in `bounds`, and returns their nodes.
pub(super) fn add(
    document: &mut GlbDocument,
    lamps: &[Light],
    bounds: Bounds,
    losses: &mut Losses,
) -> Vec<usize> {
    let (mut lights, mut nodes) = (Vec::new(), Vec::new());
    for (index, lamp) in lamps.iter().enumerate() {
        let name = if lamp.name.is_empty() { &format!("light {}", index + 1) } else { &lamp.name };
        let (light, mut node) = punctual(lamp, bounds, |what| losses.add(what, name));
        node["extensions"] = json!({ PUNCTUAL: { "light": index } });
        lights.push(named(name, light));
        nodes.push(document.add("nodes", named(name, node)));
    }
    if !lights.is_empty() {
        document.json["extensions"] = json!({ PUNCTUAL: { "lights": lights } });
    }
    nodes
}

/// The nearest light that glTF has, and the transform of its node.
fn punctual(lamp: &Light, bounds: Bounds, mut lose: impl FnMut(&'static str)) -> (Value, Value) {
    /// With this inner angle, glTF's spot of a right angle has the power of a cosine lobe.
    const COSINE_LOBE_INNER: f32 = 0.7227;
    let towards = |axis: Vec3| json!({ "rotation": Quat::from_rotation_arc(Vec3::NEG_Z, axis) });
    let mut strength = lamp.strength;
    let cone = match (&lamp.beam, lamp.extent) {
        (_, Extent::Area { direction, .. }) => {
            lose("glTF has no area lights, so these become spots of the same power");
            strength *= lamp.extent.area();
            Some((direction, COSINE_LOBE_INNER, FRAC_PI_2))
        }
        (Beam::Even, _) => None,
        (&Beam::Spot { direction, inner_degrees, outer_degrees }, _) => {
            if outer_degrees > 90.0 {
                lose("glTF's spots reach 90 degrees from their axis, so these are narrowed");
            }
            Some((direction, inner_degrees.to_radians(), outer_degrees.to_radians().min(FRAC_PI_2)))
        }
        (&Beam::Slide { direction, fov_degrees, .. }, _) => {
            lose("glTF has no projectors, so these become spots with no slide");
            Some((direction, FRAC_PI_2, fov_degrees.to_radians() / 2.0))
        }
    };
    if matches!(lamp.extent, Extent::Ball { .. } | Extent::Cone { .. }) {
        lose("glTF's lights have no size, so these lose their soft shadows");
    }
    if !lamp.casts_shadows || lamp.lit_materials.is_some() {
        lose("glTF cannot say that these lights cast no shadow, or light only some objects");
    }
    let (mut light, node) = match lamp.source {
        Source::Distant { direction } => (json!({ "type": "directional" }), towards(direction)),
        Source::Point { position, falloff: [a, b, c], range } => {
            if [a, b] != [0.0; 2] {
                lose(
                    "glTF's lights fall with the square of the distance, so these are right at one distance only",
                );
            }
            let distance = position.distance(bounds.centre()).max(bounds.size().length() / 4.0);
            strength *= f32::from(range > 0.0) / (a / (distance * distance) + b / distance + c);
            let (mut light, mut node) = (json!({ "type": "point" }), json!({}));
            if let Some((axis, inner, outer)) = cone {
                // glTF wants the inner angle below the outer, and that no more than π/2.
                let outer = outer.min(FRAC_PI_2.next_down());
                let spot =
                    json!({ "innerConeAngle": inner.min(outer * 0.999), "outerConeAngle": outer });
                (light, node) = (json!({ "type": "spot", "spot": spot }), towards(axis));
            }
            if range > 0.0 && range.is_finite() {
                light["range"] = range.into();
            }
            node["translation"] = json!(position);
            (light, node)
        }
    };
    let intensity = strength.max_element();
    light["color"] = json!(if intensity > 0.0 { strength / intensity } else { Rgb::ONE });
    light["intensity"] = intensity.into();
    (light, node)
}
