//! VRML's lighting model (ISO/IEC 14772-1, 4.14), which computes on display values.
//!
//! A reader decodes every colour to linear light. For a bare VRML world the rasterizers draw a copy
//! whose colours are encoded again, so that lights, vertex colours, fog and blending all combine as
//! the standard says. Each finished sample is then decoded.

use std::collections::HashMap;
use std::f32::consts::{FRAC_1_PI, PI};
use std::sync::Arc;

use crate::frame::srgb;
use crate::geometry::Mesh;
use crate::math::functions::power;
use crate::math::simd::outlined;
use crate::math::{Real, Rgb, V3};
use crate::scene::{
    EnvironmentMap, Law, Light, Material, PHONG_EXPONENT_PER_SHININESS, Scene, SceneDraft, Sky,
};
use crate::shading::law::SurfacePoint;
use crate::texture::{Encoding, Texture};

/// The standard's Blinn-Phong exponent for a `shininess` of 1.
const EXPONENT_PER_SHININESS: f32 = 128.0;

/// The scene in display values, if it is a VRML world that would look different in linear light.
pub(crate) fn display_referred(scene: &Scene) -> Option<&Scene> {
    let cache = scene.display_referred_cache();
    if cache.get().is_none() {
        // Built outside the lock, since stealing work under it could deadlock.
        let is_needed = scene.has_vrml_lighting() && is_plain_vrml(scene) && mixes_colors(scene);
        let copy = is_needed.then(|| encoded_draft(scene).build().ok().map(Box::new));
        _ = cache.set(copy.flatten());
    }
    cache.get()?.as_deref()
}

/// What a material gives the eye, for a light of strength π: the standard's ambient term if the
/// light is ambient, and else its diffuse and specular terms.
#[inline(never)]
pub(super) fn response<T: Real>(
    material: &Material,
    light: &Light,
    at: &SurfacePoint<T>,
    to_light: V3<T>,
) -> V3<T> {
    outlined!(to_light.x => match material.law {
        Law::Phong { specular, exponent, .. } if light.ambient == Rgb::ZERO => {
            let cosine = at.normal.dot((to_light + at.to_eye).normalize()).simd_clamp(0.0, 1.0);
            let highlight = if exponent > 0.0 { power(cosine, exponent) } else { cosine.splat(1.0) };
            let diffuse = at.color.scale(at.normal.dot(to_light).at_least(0.0));
            (diffuse + V3::uniform(highlight) * specular).scale(cosine.splat(FRAC_1_PI))
        }
        _ => at.color.scale(to_light.x.splat(material.ambient_intensity * FRAC_1_PI)),
    })
}

/// Whether the scene still has only what VRML has. A program or a flag may have added more.
fn is_plain_vrml(scene: &Scene) -> bool {
    let is_plain = |material: &Material| {
        matches!(material.law, Law::Unlit | Law::Lambert | Law::Phong { normalized: false, .. })
            && material.maps().count() == material.texture.iter().len()
            && material.maps().all(|map| map.texture.encoding() == Encoding::SrgbAfterFiltering)
    };
    scene.materials().iter().all(is_plain)
        && scene.lights().iter().all(|light| !light.casts_shadows)
        && scene.environment().sky.uniform() == Some(Rgb::ZERO)
}

/// Whether any pixel combines colours. A baked world does not, and looks the same either way.
fn mixes_colors(scene: &Scene) -> bool {
    let has_gradient = |mesh: &Mesh| {
        let varies = |corners: &[u32; 3]| {
            let [a, b, c] = corners.map(|corner| mesh.colors[corner as usize]);
            a != b || b != c
        };
        !mesh.colors.is_empty() && mesh.triangles.iter().any(varies)
    };
    scene.fog().is_some()
        || scene.objects().iter().any(|object| {
            let (material, mesh) = (&scene.materials()[object.material], &*object.mesh);
            let is_tinted = material.color != Rgb::ONE || !mesh.colors.is_empty();
            material.law != Law::Unlit
                || material.has_transparency(mesh)
                || (material.texture.is_some() && is_tinted)
                || has_gradient(mesh)
        })
}

fn encoded(color: Rgb) -> Rgb {
    color.map(srgb::encode)
}

fn encoded_draft(scene: &Scene) -> SceneDraft {
    let mut draft = scene.to_draft();
    let (mut meshes, mut textures) = (HashMap::new(), HashMap::new());
    for object in draft.objects.iter_mut().filter(|object| !object.mesh.colors.is_empty()) {
        let copy = || {
            let mut mesh = Mesh::clone(&object.mesh);
            mesh.colors.iter_mut().for_each(|c| *c = encoded(c.truncate()).extend(c.w));
            Arc::new(mesh)
        };
        object.mesh = meshes.entry(Arc::as_ptr(&object.mesh)).or_insert_with(copy).clone();
    }
    for material in &mut draft.materials {
        encode_material(material);
        if let Some(map) = &mut material.texture {
            let codes = || Arc::new(Texture::from_texels(map.texture.texels(), Encoding::Data));
            map.texture = textures.entry(Arc::as_ptr(&map.texture)).or_insert_with(codes).clone();
        }
    }
    draft.lights = scene.lights().iter().flat_map(encoded_lights).collect();
    draft.fog.iter_mut().for_each(|fog| fog.color = encoded(fog.color));
    draft.environment.backdrop =
        draft.environment.backdrop.map(|sky| match (&sky, sky.uniform()) {
            (Sky::Map(map), None) => Sky::Map(EnvironmentMap::from_fn(map.height(), |direction| {
                encoded(map.radiance(V3::from(direction)).into())
            })),
            (_, color) => color.map_or(sky, |color| Sky::Color(encoded(color))),
        });
    draft
}

/// Every lit material becomes Phong, whose parameters are those of VRML's model.
fn encode_material(material: &mut Material) {
    (material.color, material.emission) = (encoded(material.color), encoded(material.emission));
    material.ambient = Rgb::ZERO;
    let (specular, exponent) = match material.law {
        Law::Phong { specular, exponent, .. } => (encoded(specular), exponent),
        Law::Lambert => (Rgb::ZERO, 0.0),
        _ => return,
    };
    let exponent = exponent / PHONG_EXPONENT_PER_SHININESS * EXPONENT_PER_SHININESS;
    material.law = Law::Phong { specular, exponent, normalized: false };
}

/// A light's direct part and its ambient part, each as a light of its own.
fn encoded_lights(light: &Light) -> impl Iterator<Item = Light> {
    // The standard ends intensities at 1. Files that go past it get that many lights' worth.
    let excess = (light.strength.max_element() / PI).max(1.0);
    let strength = encoded(light.strength / PI / excess) * excess * PI;
    let direct = Light { strength, ambient: Rgb::ZERO, ..light.clone() };
    let ambient = Light { strength: light.ambient * PI, ..light.clone() };
    [direct, ambient].into_iter().filter(|light| light.strength != Rgb::ZERO)
}
