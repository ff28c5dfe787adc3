//! The default lighting rig, for a bare model that has no light.

use glam::Vec3;

use crate::math::Rgb;
use crate::scene::{Law, Light, Material, SceneDraft, Sky};

/// Adds the rig to a bare model that needs it. A VRML world is lit as its standard says.
pub(crate) fn add_if_unlit(draft: &mut SceneDraft) {
    if draft.is_bare && !draft.has_vrml_lighting && is_needed(draft) {
        add(draft);
    }
}

/// Whether the model has a lit material but no light source. Emissive materials and lightmaps count
/// as sources. An emission texture on a reflecting surface does not: it is a decoration.
fn is_needed(draft: &SceneDraft) -> bool {
    let is_lamp = |material: &Material| {
        let is_decorated = material.emission_texture.is_some() && material.color != Rgb::ZERO;
        material.emission != Rgb::ZERO && !is_decorated
    };
    let drawn = draft.objects.iter().filter(|object| !object.mesh.triangles.is_empty());
    let materials = drawn.map(|object| &draft.materials[object.material]);
    let is_baked = materials.clone().any(|material| material.lightmap.is_some());
    let mut lit = materials.filter(|material| material.law != Law::Unlit);
    draft.lights.is_empty() && !is_baked && lit.clone().next().is_some() && !lit.any(is_lamp)
}

/// A key light over the viewer's left shoulder, a fill from the right, and a grey sky that shows
/// darker than it shines. Together they bring a surface that faces the key light to about its own colour.
pub(crate) fn add(draft: &mut SceneDraft) {
    let camera_light = |direction, irradiance, casts_shadows| Light {
        rides_camera: true,
        casts_shadows,
        ..Light::directional(direction, Rgb::splat(irradiance))
    };
    draft.lights.push(camera_light(Vec3::new(0.4, -0.5, -0.75), 2.0, true));
    draft.lights.push(camera_light(Vec3::new(-0.6, 0.1, -0.8), 0.6, false));
    draft.default_rig = true;
    draft.environment.sky = Sky::Color(Rgb::splat(0.25));
    draft.environment.backdrop.get_or_insert(Sky::Color(Rgb::splat(0.03)));
}
