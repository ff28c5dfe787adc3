//! A part of an object as a glTF primitive.

use glam::{Vec2, Vec4};
use serde_json::{Value, json};

pub(crate) use super::materials::ShownSide;
use super::materials::{MaterialVariant, MaterialWriter};
use crate::formats::export::glb::GlbDocument;
use crate::geometry::Mesh;
use crate::geometry::mesh::unit_tangent;

/// The triangles of an object that show the same side under the same lightmap.
pub(crate) struct LightmappedPart {
    /// The source's own vertices, with unit normals or none.
    pub mesh: Mesh,
    pub lightmap_uvs: Vec<Vec2>,
    pub lightmap: usize,
    pub side: ShownSide,
}

/// Adds a part's vertices and its variant of the source's `material`, and returns the primitive.
pub(super) fn add(
    document: &mut GlbDocument,
    LightmappedPart { mut mesh, lightmap_uvs, lightmap, side }: LightmappedPart,
    material: usize,
    materials: &mut MaterialWriter,
) -> Value {
    if side.is_flipped() {
        mesh.triangles.iter_mut().for_each(|corners| corners.swap(1, 2));
        mesh.normals.iter_mut().for_each(|normal| *normal = -*normal);
        // The bitangent stays as it is.
        mesh.tangents.iter_mut().for_each(|tangent| tangent.w = -tangent.w);
    }
    let sets = materials.uv_sets(material);
    let mut attributes = json!({ "POSITION": document.add_positions(&mesh) });
    if !mesh.normals.is_empty() {
        attributes["NORMAL"] = document.add_floats(&mesh.normals).into();
        // glTF has no zero tangent. Without any, a viewer makes its own from the UVs as written.
        let tangents: Vec<Vec4> = mesh.tangents.iter().copied().map(unit_tangent).collect();
        if !(tangents.is_empty() || tangents.contains(&Vec4::ZERO) || sets.is_sheared()) {
            attributes["TANGENT"] = document.add_floats(&tangents).into();
        }
    }
    // Engines expect the lightmap on set 1, and glTF allows no gap before it.
    let lightmap_uvs = document.add_uvs(&lightmap_uvs);
    let [main, other] = sets.of(&mesh).map(|uvs| Some(document.add_uvs(&uvs?)));
    attributes["TEXCOORD_0"] = main.unwrap_or(lightmap_uvs).into();
    attributes["TEXCOORD_1"] = lightmap_uvs.into();
    if let Some(other) = other {
        attributes["TEXCOORD_2"] = other.into();
    }
    let has_colors = !mesh.colors.is_empty();
    if has_colors {
        let colors: Vec<Vec4> = materials.vertex_colors(material, &mesh.colors);
        attributes["COLOR_0"] = document.add_floats(&colors).into();
    }
    let variant = MaterialVariant { material, lightmap, side, has_colors };
    json!({
        "attributes": attributes,
        "indices": document.add_indices(&mesh),
        "material": materials.index(variant),
    })
}
