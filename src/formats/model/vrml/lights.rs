//! The three lights, the headlight and ambient light. None of them casts a shadow in VRML.

use std::f32::consts::{FRAC_PI_2, FRAC_PI_4, PI};

use glam::{DAffine3, Vec3};

use super::graph::Node;
use super::parser::Loader;

use super::walk::FlatScene;
use crate::formats::model::builder::linear_from_srgb;
use crate::math::Rgb;
use crate::scene::{Beam, Law, Light, SceneDraft, Source, SpotRamp};

/// `materials_before` holds the number of materials before each shape.
pub(super) fn add(loader: &mut Loader, world: &FlatScene, materials_before: &[usize]) {
    let (graph, draft) = (&loader.graph, &mut loader.model.draft);
    for (instance, shapes) in &world.lights {
        let node = &graph[instance.node];
        let color = node.vec3("color", Rgb::ONE).clamp(Rgb::ZERO, Rgb::ONE);
        let scope = shapes.clone().filter(|shapes| shapes.len() < world.shapes.len());
        draft.lights.extend(light(node, instance.world_from_node).map(|light| Light {
            casts_shadows: false,
            lit_materials: scope.map(|of| materials_before[of.start]..materials_before[of.end]),
            ambient: color * node.float("ambientIntensity", 0.0).clamp(0.0, 1.0),
            ..light
        }));
    }
    if draft.materials.iter().all(|material| material.law == Law::Unlit) {
        return;
    }
    if draft.is_bare {
        add_ambient(draft);
    }
    let navigation = world.bound.get("NavigationInfo");
    if navigation.is_none_or(|instance| graph[instance.node].flag("headlight", true)) {
        let headlight = Light::directional(Vec3::NEG_Z, Rgb::splat(PI));
        draft.lights.push(Light { rides_camera: true, casts_shadows: false, ..headlight });
    }
}

/// Gives each material the sum of the ambient parts of the lights that reach it. The tracer and the
/// baker use this; it leaves out the attenuation and the cone, which the rasterizers apply.
fn add_ambient(draft: &mut SceneDraft) {
    let lights: Vec<_> = draft.lights.iter().filter(|light| light.ambient != Rgb::ZERO).collect();
    for (index, material) in draft.materials.iter_mut().enumerate() {
        let reaching = lights.iter().filter(|light| light.lights_material(index));
        let sum: Rgb = reaching.map(|light| light.ambient).sum();
        material.ambient = linear_from_srgb(sum * material.ambient_intensity);
    }
}

/// Converts a light node. `None` if its direction or its scale is degenerate.
fn light(node: &Node, world_from_node: DAffine3) -> Option<Light> {
    // Intensity 1 brings a surface that faces the light to its own colour, which takes π.
    let intensity = node.float("intensity", 1.0);
    let strength = linear_from_srgb(node.vec3("color", Rgb::ONE) * intensity.min(1.0));
    let strength = strength * intensity.max(1.0) * PI;
    let direction = node.vec3("direction", Vec3::NEG_Z).as_dvec3();
    let direction = world_from_node.transform_vector3(direction).try_normalize();
    if node.kind == "DirectionalLight" {
        return Some(Light::directional(direction?.as_vec3(), strength));
    }
    let scale = Some(mean_scale(world_from_node)).filter(|scale| scale.is_normal())?;
    let attenuation = Some(node.vec3("attenuation", Vec3::X).max(Vec3::ZERO));
    let [a, b, c] = attenuation.filter(|&terms| terms != Vec3::ZERO).unwrap_or(Vec3::X).into();
    let location = node.vec3("location", Vec3::ZERO).as_dvec3();
    let source = Source::Point {
        position: world_from_node.transform_point3(location).as_vec3(),
        falloff: [a, b / scale, c / scale / scale],
        range: node.float("radius", 100.0).max(0.0) * scale,
    };
    let mut light = Light { is_capped: a < 1.0, ..Light::new(source, strength) };
    if node.kind == "SpotLight" {
        let outer_degrees = node.float("cutOffAngle", FRAC_PI_4).to_degrees().clamp(1e-3, 180.0);
        let inner_degrees =
            node.float("beamWidth", FRAC_PI_2).to_degrees().clamp(0.0, outer_degrees);
        light.beam = Beam::Spot { direction: direction?.as_vec3(), inner_degrees, outer_degrees };
        if inner_degrees < outer_degrees {
            light.ramp = SpotRamp::LinearInAngle;
        }
    }
    Some(light)
}

/// The geometric mean of a transform's scales, for distances given in a node's own space.
pub(super) fn mean_scale(world_from_node: DAffine3) -> f32 {
    libm::cbrt(world_from_node.matrix3.determinant().abs()) as f32
}
