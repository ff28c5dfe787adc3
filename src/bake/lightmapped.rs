//! The scene's own objects with the UVs of their lightmaps.
//!
//! They are those of the prepared scene: in world space, since each instance needs UVs of its own,
//! and with long triangles cut where charts end.

use std::collections::HashMap;

use glam::Vec3;

use super::atlas::{AtlasImage, MappedFace};
use super::prepare::{Plan, Sidedness};
use crate::formats::export::{LightmappedObject, LightmappedPart, LightmappedScene, ShownSide};
use crate::geometry::Mesh;
use crate::math::Rgb;
use crate::scene::{Law, Material, Object, Scene, Source};
use crate::support::{parallel, sort};

/// A face with what decides its part.
struct PlacedFace<'a> {
    lightmap: usize,
    side: ShownSide,
    /// The triangle's index in its object's mesh.
    triangle: u32,
    mapped: &'a MappedFace,
}

pub(super) fn scene<'a>(
    source: &'a Scene,
    plan: &Plan,
    images: &[AtlasImage],
) -> LightmappedScene<'a> {
    let (prepared, objects) = (plan.world.prepared, plan.world.scene.objects());
    let mut faces: Vec<Vec<PlacedFace>> = objects.iter().map(|_| Vec::new()).collect();
    for (lightmap, image) in images.iter().enumerate() {
        for mapped in &image.faces {
            let (object, triangle) = prepared.locate(mapped.face.triangle());
            let material = &source.materials()[objects[object as usize].material];
            let side = shown_side(mapped, material);
            faces[object as usize].extend(side.map(|side| PlacedFace {
                lightmap,
                side,
                triangle,
                mapped,
            }));
        }
    }
    let convert = |index: usize| {
        let Object { name, mesh, material, .. } = &objects[index];
        let mut faces: Vec<&PlacedFace> = faces[index].iter().collect();
        sort::by_key(&mut faces, |face| (face.lightmap, face.side, face.triangle));
        let parts = faces.chunk_by(|a, b| (a.lightmap, a.side) == (b.lightmap, b.side));
        let parts = parts.map(|faces| part(mesh, prepared.origin, faces)).collect();
        LightmappedObject { name: name.clone(), material: *material, parts }
    };
    let mut objects = parallel::map_range(objects.len(), &convert);
    objects.retain(|object| !object.parts.is_empty());
    let mut lamps = plan.world.scene.lights().to_vec();
    for lamp in &mut lamps {
        if let Source::Point { position, .. } = &mut lamp.source {
            *position += prepared.origin;
        }
    }
    // Past the depth that the gutters allow, mip levels mix charts, and HDR light shows that more.
    let has_mipmaps = plan.options.mip_depth.is_some_and(|depth| depth > 0);
    LightmappedScene { source, objects, lamps, holds: plan.options.lightmap_holds, has_mipmaps }
}

/// How a baked face is exported, if it is. A surface that is baked on both sides becomes two
/// one-sided ones, unless both look the same, or it bounds a volume, which must be crossed once.
fn shown_side(mapped: &MappedFace, material: &Material) -> Option<ShownSide> {
    let (is_back, two_sided) = (mapped.face.is_back(), mapped.sidedness == Sidedness::TwoSided);
    let has_volume = matches!(material.law, Law::Glass { .. })
        || material.layers().is_some_and(|layers| layers.volume.is_some());
    let sides_differ = material.max_lightmap_albedo() > 0.0
        || material.emission != Rgb::ZERO && !material.glows_behind && material.law != Law::Unlit;
    if two_sided || sides_differ && !has_volume {
        return Some(ShownSide { is_back, two_sided });
    }
    (!is_back).then_some(ShownSide { is_back, two_sided: material.two_sided })
}

/// Some faces of a mesh, with a vertex for each chart that meets at one of the mesh's.
fn part(source: &Mesh, origin: Vec3, faces: &[&PlacedFace]) -> LightmappedPart {
    let (mut used, mut lightmap_uvs, mut face_normals) = (Vec::new(), Vec::new(), Vec::new());
    let (mut triangles, mut known) = (Vec::new(), HashMap::new());
    for &&PlacedFace { triangle, mapped, .. } in faces {
        triangles.push([0, 1, 2].map(|corner| {
            let (vertex, uv) = (source.triangles[triangle as usize][corner], mapped.uvs[corner]);
            // A zero normal stands for the triangle's own, which glTF must be told.
            let is_faceted = source.normals.get(vertex as usize) == Some(&Vec3::ZERO);
            let key = (vertex, uv.to_array().map(f32::to_bits), is_faceted.then_some(triangle));
            *known.entry(key).or_insert_with(|| {
                face_normals.extend(is_faceted.then_some((used.len(), triangle as usize)));
                used.push(vertex);
                lightmap_uvs.push(uv);
                used.len() as u32 - 1
            })
        }));
    }
    let mut mesh = Mesh { triangles, ..source.with_vertices(&used) };
    mesh.positions.iter_mut().for_each(|position| *position += origin);
    for (vertex, triangle) in face_normals {
        mesh.normals[vertex] = source.doubled_area(triangle).normalize_or_zero().as_vec3();
    }
    mesh.normals.iter_mut().for_each(|normal| *normal = normal.normalize_or(Vec3::Y));
    LightmappedPart { mesh, lightmap_uvs, lightmap: faces[0].lightmap, side: faces[0].side }
}
