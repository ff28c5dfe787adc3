//! Background and Fog.

use std::f32::consts::PI;

use glam::Vec3;

use super::graph::{Graph, Node};
use super::lights::mean_scale;
use super::walk::{FlatScene, NodeInstance};
use crate::formats::model::assets::Decoding;
use crate::formats::model::builder::{ModelBuilder, linear_from_srgb};
use crate::math::Rgb;
use crate::scene::environment::EnvironmentMap;
use crate::scene::{Fog, FogDensity, Sky};
use crate::texture::{Encoding, Filter, Footprint, Map, Wrap};

/// The height of the environment map for a sky gradient, and for one with a cube-map panorama.
const GRADIENT_ROWS: u32 = 512;
const PANORAMA_ROWS: u32 = 1024;

/// Each cube face of the panorama, with its right and up axes as seen from inside.
const FACES: [(&str, Vec3, Vec3); 6] = [
    ("frontUrl", Vec3::X, Vec3::Y),
    ("backUrl", Vec3::NEG_X, Vec3::Y),
    ("leftUrl", Vec3::NEG_Z, Vec3::Y),
    ("rightUrl", Vec3::Z, Vec3::Y),
    ("topUrl", Vec3::X, Vec3::Z),
    ("bottomUrl", Vec3::X, Vec3::NEG_Z),
];

pub(super) fn add(graph: &Graph, world: &FlatScene, model: &mut ModelBuilder) {
    model.draft.fog =
        world.bound.get("Fog").and_then(|instance| fog(&graph[instance.node], instance));
    let given = world.bound.get("Background").map(|instance| backdrop(graph, instance, model));
    model.draft.environment.backdrop = given;
}

fn fog(node: &Node, instance: &NodeInstance) -> Option<Fog> {
    let range = node.float("visibilityRange", 0.0) * mean_scale(instance.world_from_node);
    let is_exponential = node.string("fogType").eq_ignore_ascii_case("EXPONENTIAL");
    let density = match is_exponential {
        true => FogDensity::VrmlExponential { range },
        false => FogDensity::Linear { start: 0.0, end: range },
    };
    let fog = Fog::new(linear_from_srgb(node.vec3("color", Rgb::ONE)), density);
    (range > 0.0).then_some(Fog { hides_background: false, ..fog })
}

fn backdrop(graph: &Graph, instance: &NodeInstance, model: &mut ModelBuilder) -> Sky {
    let node = &graph[instance.node];
    let [sky, ground] = [("skyColor", "skyAngle"), ("groundColor", "groundAngle")].map(|(c, a)| {
        Gradient { colors: node.groups(c).unwrap_or_default(), angles: node.floats(a) }
    });
    let faces = panorama(graph, node, model);
    if sky.colors.len() <= 1 && ground.end() == 0.0 && faces.is_empty() {
        return Sky::Color(linear_from_srgb(sky.color(0.0)));
    }
    let node_from_world = instance.world_from_node.matrix3.inverse().as_mat3();
    let rows = if faces.is_empty() { GRADIENT_ROWS } else { PANORAMA_ROWS };
    Sky::Map(EnvironmentMap::from_fn(rows, |direction| {
        let direction = (node_from_world * direction).normalize_or(direction);
        let from_zenith = libm::acosf(direction.y.clamp(-1.0, 1.0));
        let graded = match PI - from_zenith {
            from_nadir if from_nadir < ground.end() => ground.color(from_nadir),
            _ => sky.color(from_zenith),
        };
        faces.iter().fold(linear_from_srgb(graded), |behind, face| face.over(behind, direction))
    }))
}

/// The gradient of the sky or the ground: a colour at the pole, and one at each angle from it.
struct Gradient<'a> {
    colors: &'a [[f32; 3]],
    angles: &'a [f32],
}

impl Gradient<'_> {
    fn angles(&self) -> &[f32] {
        &self.angles[..self.angles.len().min(self.colors.len().saturating_sub(1))]
    }

    fn end(&self) -> f32 {
        self.angles().last().copied().unwrap_or(0.0)
    }

    fn color(&self, angle: f32) -> Rgb {
        let angles = self.angles();
        let ring = angles.partition_point(|&border| border <= angle);
        let color = |ring: usize| self.colors.get(ring).map_or(Rgb::ZERO, |&rgb| rgb.into());
        let Some(&end) = angles.get(ring) else { return color(ring) };
        let start = ring.checked_sub(1).map_or(0.0, |inner| angles[inner]);
        let fraction = (angle - start) / (end - start).max(f32::MIN_POSITIVE);
        color(ring).lerp(color(ring + 1), fraction.clamp(0.0, 1.0))
    }
}

struct CubeFace {
    map: Map,
    right: Vec3,
    up: Vec3,
}

fn panorama(graph: &Graph, node: &Node, model: &mut ModelBuilder) -> Vec<CubeFace> {
    let decoding = Decoding::Map(Encoding::SrgbAfterFiltering);
    let requests = FACES.map(|(field, ..)| {
        let (urls, file) = node.urls(field)?;
        Some(model.assets.request(graph.path(file), &urls, decoding))
    });
    model.assets.decode(&mut model.warnings);
    let face = |(request, (_, right, up)): (Option<_>, (&str, _, _))| {
        let map = Map { wrap: [Wrap::Clamp; 2], ..Map::new(model.assets.texture(request?)?) };
        map.prepare(Filter::Bilinear.into());
        Some(CubeFace { map, right, up })
    };
    requests.into_iter().zip(FACES).filter_map(face).collect()
}

impl CubeFace {
    fn over(&self, behind: Rgb, direction: Vec3) -> Rgb {
        let depth = direction.dot(self.up.cross(self.right));
        if depth < direction.abs().max_element() {
            return behind;
        }
        let uv = [self.right, self.up].map(|axis| direction.dot(axis) / depth * 0.5 + 0.5);
        let [r, g, b, alpha] = self.map.sample(Filter::Bilinear, Footprint::point(uv));
        behind.lerp(Rgb::new(r, g, b), alpha)
    }
}
