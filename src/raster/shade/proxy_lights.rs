//! Proxy lights (`--stand-ins`): a few point lights that replace all emissive surfaces.
//!
//! The emitting triangles are grouped by position and by normal. A group becomes one light at its
//! centre, with the group's power, that shines as a small disc does.

use std::collections::BTreeMap;
use std::f32::consts::PI;

use glam::{Vec2, Vec3};

use crate::math::{Rgb, luminance};
use crate::scene::{Light, Material, Scene, Source};
use crate::shading::emission::{TexturedEmitter, cuts_per_emitter};
use crate::texture::{Filter, Filtering, Footprint};

/// Triangles are quartered until there are this many a light, so several lights can share one quad.
const TRIANGLES_PER_LIGHT: usize = 64;

/// A proxy light's intensity by direction: `even`, plus the clamped dot product with `axis`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ProxyLobe {
    pub axis: Vec3,
    pub even: f32,
}

#[derive(Clone, Copy)]
struct EmitterTriangle {
    corners: [Vec3; 3],
    radiance: Rgb,
}

impl EmitterTriangle {
    fn centre(&self) -> Vec3 {
        self.corners.iter().sum::<Vec3>() / 3.0
    }

    /// The normal, as long as the area.
    fn area_normal(&self) -> Vec3 {
        let [a, b, c] = self.corners;
        (b - a).cross(c - a) / 2.0
    }

    fn power(&self) -> f32 {
        luminance(self.radiance) * self.area_normal().length()
    }

    fn quarters(&self) -> [Self; 4] {
        let [a, b, c] = self.corners;
        let (ab, bc, ca) = (a.midpoint(b), b.midpoint(c), c.midpoint(a));
        [[a, ab, ca], [ab, b, bc], [ca, bc, c], [ab, bc, ca]]
            .map(|corners| Self { corners, ..*self })
    }
}

/// At most `limit` lights that together emit what the scene's surfaces do.
pub(crate) fn proxy_lights(
    scene: &Scene,
    limit: usize,
    filtering: Filtering,
) -> Vec<(Light, ProxyLobe)> {
    let mut triangles = if limit == 0 { Vec::new() } else { emitting_triangles(scene, filtering) };
    if triangles.is_empty() {
        return Vec::new();
    }
    while triangles.len() < TRIANGLES_PER_LIGHT * limit {
        triangles = triangles.iter().flat_map(EmitterTriangle::quarters).collect();
    }
    let (diagonal, mut groups) = (scene.bounds().size().length(), vec![triangles]);
    while groups.len() < limit {
        let splits = groups.iter().map(|group| GroupSplit::widest(group, diagonal)).enumerate();
        let best = splits.max_by(|a, b| a.1.gain.total_cmp(&b.1.gain));
        let Some((index, split)) = best else { break };
        let (low, high): (Vec<_>, Vec<_>) =
            groups[index].iter().partition(|t| split.feature(t) < split.mean);
        if low.is_empty() || high.is_empty() {
            break;
        }
        groups[index] = low;
        groups.push(high);
    }
    groups.iter().map(|group| light_for(group)).collect()
}

fn emitting_triangles(scene: &Scene, filtering: Filtering) -> Vec<EmitterTriangle> {
    let (mut triangles, covered) = (Vec::new(), covered_areas(scene));
    // A few lights need fewer pieces than the tracer does, but even a gentle slope must show.
    let most = cuts_per_emitter(scene, filtering) / 8;
    for (object, number) in scene.objects().iter().zip(0..) {
        let material = &scene.materials()[object.material];
        if material.emission == Rgb::ZERO
            || !material.exchanges_light()
            || material.is_emission_baked()
        {
            continue;
        }
        let mesh = object.world_mesh();
        let exposure = |triangle: u32| {
            covered.get(&[number, triangle]).map_or(1.0, |area| {
                let whole = mesh.doubled_area(triangle as usize).length() as f32 / 2.0;
                Some(1.0 - area / whole).filter(|&share| share > 1e-3).unwrap_or(0.0)
            })
        };
        if material.emits_unevenly(filtering) {
            let pieces = TexturedEmitter::new(material, &mesh, filtering).cut([most / 8, most]);
            triangles.extend(pieces.lit().map(|(_, piece)| EmitterTriangle {
                corners: piece.of(mesh.corners(piece.triangle as usize)),
                radiance: piece.radiance * exposure(piece.triangle),
            }));
            continue;
        }
        let second = material.emission_texture.as_ref().is_some_and(|map| map.second_uvs);
        let uvs = if second { &mesh.second_uvs } else { &mesh.uvs };
        triangles.extend(mesh.triangles.iter().enumerate().map(|(index, vertices)| {
            let uvs = vertices.map(|vertex| uvs.get(vertex as usize).copied().unwrap_or_default());
            EmitterTriangle {
                corners: mesh.corners(index),
                radiance: mean_emission(material, uvs) * exposure(index as u32),
            }
        }));
    }
    triangles.retain(|t| t.power().is_normal());
    triangles
}

/// By object and triangle, how much of a front is hidden by opaque faces in its own plane.
fn covered_areas(scene: &Scene) -> BTreeMap<[u32; 2], f32> {
    let mut areas = BTreeMap::new();
    for overlap in scene.coplanar().iter().flat_map(|coplanar| &coplanar.overlaps) {
        let [near, far] = overlap.faces.map(|face| &scene.objects()[face[0] as usize]);
        let emits = scene.materials()[far.material].emission != Rgb::ZERO;
        if emits
            && overlap.same_facing
            && !scene.materials()[near.material].has_transparency(&near.mesh)
        {
            *areas.entry(overlap.faces[1]).or_default() += overlap.area;
        }
    }
    areas
}

fn mean_emission(material: &Material, [a, b, c]: [Vec2; 3]) -> Rgb {
    let emission = material.emission * material.coverage(1.0);
    let Some(map) = &material.emission_texture else { return emission };
    let footprint = Footprint {
        uv: ((a + b + c) / 3.0).into(),
        duv_dx: ((b - a) / 2.0).into(),
        duv_dy: ((c - a) / 2.0).into(),
    };
    emission * Rgb::from_slice(&map.sample(Filter::Trilinear, footprint))
}

/// A way to halve a group: at the mean of one coordinate of position or of normal.
struct GroupSplit {
    /// 0 to 2 for the position, 3 to 5 for the normal.
    coordinate: usize,
    /// The scene's diagonal, by which positions are made comparable with unit normals.
    diagonal: f32,
    mean: f32,
    /// The variance times the power.
    gain: f32,
}

impl GroupSplit {
    fn widest(group: &[EmitterTriangle], diagonal: f32) -> Self {
        let power: f32 = group.iter().map(EmitterTriangle::power).sum();
        let measure = |coordinate| {
            let mut split = Self { coordinate, diagonal, mean: 0.0, gain: 0.0 };
            split.mean = group.iter().map(|t| split.feature(t) * (t.power() / power)).sum();
            let deviations = group.iter().map(|t| (split.feature(t) - split.mean, t.power()));
            split.gain = deviations.map(|(deviation, power)| deviation * deviation * power).sum();
            split
        };
        let better = |best: Self, split: Self| if split.gain > best.gain { split } else { best };
        (1..6).map(measure).fold(measure(0), better)
    }

    fn feature(&self, t: &EmitterTriangle) -> f32 {
        match self.coordinate {
            axis @ 0..3 => t.centre()[axis] / self.diagonal,
            axis => t.area_normal().normalize_or_zero()[axis - 3] / 8.0,
        }
    }
}

fn light_for(group: &[EmitterTriangle]) -> (Light, ProxyLobe) {
    let power: f32 = group.iter().map(EmitterTriangle::power).sum();
    let position: Vec3 = group.iter().map(|t| t.centre() * (t.power() / power)).sum();
    let axis: Vec3 = group.iter().map(|t| t.area_normal() * (luminance(t.radiance) / power)).sum();
    let strength = group.iter().map(|t| t.radiance * t.area_normal().length()).sum();
    // On the axis of a disc of area A, irradiance falls as 1/(d² + A/π), and so stays finite.
    let area: f32 = group.iter().map(|t| t.area_normal().length()).sum();
    let source = Source::Point { position, falloff: [area / PI, 0.0, 1.0], range: f32::INFINITY };
    // Normals that cancel shine evenly, and a sphere shows a quarter of its area.
    (Light::new(source, strength), ProxyLobe { axis, even: (1.0 - axis.length()).max(0.0) / 4.0 })
}
