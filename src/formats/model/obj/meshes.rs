//! Turning the runs of an OBJ file into meshes and line sets.

use std::collections::HashMap;

use glam::{Vec2, Vec3, Vec4};

use super::geometry::{ElementKind, Geometry, Indices, Run};
use crate::formats::model::builder::{Drawable, linear_from_srgb};
use crate::formats::model::polygon::{angle_at, area_vector};
use crate::formats::model::weld::{Corner, Welder};
use crate::math::position_key;
use crate::support::error::Result;
use crate::support::parallel;

struct MeshBuilder<'g> {
    geometry: &'g Geometry,
    colors: Vec<Vec4>,
    /// The sum of the face normals for each position and smoothing group. Groups reach across runs.
    sums: HashMap<([u32; 3], u32), Vec3>,
}

/// Builds one drawable for each run, in parallel.
pub(super) fn build(geometry: &Geometry) -> Result<Vec<Drawable>> {
    let mut builder = MeshBuilder { geometry, colors: colors(geometry), sums: HashMap::new() };
    let surfaces = geometry.runs.iter().filter(|run| run.kind == ElementKind::Faces);
    for (face, group) in surfaces.flat_map(Run::elements) {
        if group != 0 && builder.given_normal(&face[0]).is_none() {
            builder.add_normal(face, group);
        }
    }
    let drawables: Vec<_> = parallel::map(&geometry.runs, |run| builder.drawable(run));
    drawables.into_iter().collect()
}

/// Decodes the vertex colours. Scanners and paint programs write sRGB, some on a scale to 255.
fn colors(geometry: &Geometry) -> Vec<Vec4> {
    let is_bytes = geometry.colors.iter().flatten().any(|color| color.max_element() > 2.0);
    let white = if is_bytes { 255.0 } else { 1.0 };
    let linear = |color: Vec3| linear_from_srgb(color / white).extend(1.0);
    geometry.colors.iter().map(|color| color.map_or(Vec4::ONE, linear)).collect()
}

impl MeshBuilder<'_> {
    fn given_uv(&self, corner: &Indices) -> Option<Vec2> {
        self.geometry.uvs.get(corner[1] as usize).copied()
    }

    fn given_normal(&self, corner: &Indices) -> Option<Vec3> {
        self.geometry.normals.get(corner[2] as usize).copied()
    }

    fn position(&self, corner: &Indices) -> Vec3 {
        self.geometry.positions[corner[0] as usize]
    }

    /// Adds a face's normal, weighted by its angle at each corner, so that triangulation is
    /// irrelevant.
    fn add_normal(&mut self, face: &[Indices], group: u32) {
        let outline: smallvec::SmallVec<[Vec3; 4]> =
            face.iter().map(|c| self.position(c)).collect();
        let normal = area_vector(&outline).normalize_or_zero().as_vec3();
        for (corner, &position) in outline.iter().enumerate() {
            let weighted = normal * angle_at(&outline, corner);
            *self.sums.entry((position_key(position), group)).or_default() += weighted;
        }
    }

    /// The given or the smoothed normal. Outside any group it is zero, which means flat shading.
    #[inline(always)]
    fn normal(&self, corner: &Indices, group: u32) -> Vec3 {
        let smoothed =
            || self.sums.get(&(position_key(self.position(corner)), group))?.try_normalize();
        self.given_normal(corner).or_else(smoothed).unwrap_or(Vec3::ZERO)
    }

    fn drawable(&self, run: &Run) -> Result<Drawable> {
        let Geometry { uvs, normals, .. } = self.geometry;
        let has_uvs =
            !uvs.is_empty() && run.corners.iter().any(|corner| self.given_uv(corner).is_some());
        let has_normals = run.elements().any(|(_, group)| group != 0)
            || !normals.is_empty() && run.corners.iter().any(|c| self.given_normal(c).is_some());
        let attributes = |corner: &Indices, group| Corner {
            normal: has_normals.then(|| self.normal(corner, group)),
            uv: has_uvs.then(|| self.given_uv(corner).unwrap_or_default()),
            color: self.colors.get(corner[0] as usize).copied(),
        };
        let points = run.corners.iter().map(|corner| corner[0] as usize);
        let mut welder = Welder::subset(&self.geometry.positions, points);
        if run.kind == ElementKind::Faces {
            welder.mesh.triangles.reserve_exact(run.triangle_count());
        }
        let mut segments = Vec::new();
        for (element, group) in run.elements() {
            let corners = element.iter().map(|c| (c[0] as usize, attributes(c, group)));
            if run.kind == ElementKind::Faces {
                welder.face(corners)?;
                continue;
            }
            let ends: Vec<u32> =
                corners.map(|(point, corner)| welder.vertex(point, corner)).collect();
            let next = ends.iter().skip(usize::from(run.kind == ElementKind::Lines));
            segments.extend(ends.iter().zip(next).map(|(&from, &to)| [from, to]));
        }
        Ok(match run.kind {
            ElementKind::Faces => Drawable::Triangles(welder.mesh.into()),
            ElementKind::Lines | ElementKind::Points => Drawable::lines(welder.mesh, segments),
        })
    }
}
