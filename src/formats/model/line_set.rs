//! A model's lines and points, until its size is known and gives them a thickness.

use glam::{Vec3, Vec4};

use crate::geometry::{Mesh, lines};
use crate::math::Bounds;
use crate::scene::{Law, Material, Object};

/// A line's radius as a fraction of the model's diagonal: a pixel or two when the model is framed.
const LINE_RADIUS: f32 = 1.0 / 700.0;

/// The unlit counterpart of a material. Lines and points have no normal to be lit by.
pub(super) fn line_material(of_faces: &Material) -> Material {
    let Material { color, emission, opacity, alpha, .. } = *of_faces;
    Material { law: Law::Unlit, opacity, alpha, ..Material::matte(color + emission) }
}

/// Line segments and points of one material.
#[derive(Clone, Default)]
pub(super) struct LineSet {
    pub name: String,
    pub material: usize,
    pub positions: Vec<Vec3>,
    /// Empty, or one for each position.
    pub colors: Vec<Vec4>,
    /// Indices into `positions`. A point is a segment whose two ends are the same.
    pub segments: Vec<[u32; 2]>,
}

impl LineSet {
    pub(super) const TRIANGLES_EACH: u64 = lines::TRIANGLES_EACH as u64;

    pub(super) fn ends(&self) -> impl Iterator<Item = Vec3> {
        self.segments.iter().flatten().map(|&end| self.positions[end as usize])
    }

    /// The lines as a mesh object, with a thickness in proportion to the `model`'s bounds.
    pub(super) fn object(&self, model: Bounds) -> Object {
        let size = Some(model.size().length()).filter(|&size| size > 0.0).unwrap_or(1.0);
        let object = Object::new(self.to_mesh(size), self.material);
        Object { name: self.name.clone(), is_lines: true, ..object }
    }

    fn to_mesh(&self, model_size: f32) -> Mesh {
        let mut mesh = Mesh::default();
        for ends in &self.segments {
            mesh.add_segment(
                ends.map(|end| self.positions[end as usize]),
                model_size * LINE_RADIUS,
            );
            let colors = ends.iter().filter_map(|&end| self.colors.get(end as usize));
            mesh.colors.extend(colors.flat_map(|&color| [color; 3]));
        }
        mesh
    }
}
