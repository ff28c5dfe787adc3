//! All the attributes of one vertex, gathered from a mesh's arrays.

use glam::{Vec2, Vec3, Vec4};

use crate::geometry::Mesh;
use crate::geometry::mesh::unit_tangent;

/// An attribute that the mesh lacks is zero.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Attributes {
    pub position: Vec3,
    normal: Vec3,
    pub uv: Vec2,
    second_uv: Vec2,
    color: Vec4,
    tangent: Vec4,
}

impl Attributes {
    pub(super) fn of(mesh: &Mesh, vertex: u32) -> Self {
        fn at<T: Copy + Default>(values: &[T], index: u32) -> T {
            values.get(index as usize).copied().unwrap_or_default()
        }
        Self {
            position: at(&mesh.positions, vertex),
            normal: at(&mesh.normals, vertex),
            uv: at(&mesh.uvs, vertex),
            second_uv: at(&mesh.second_uvs, vertex),
            color: at(&mesh.colors, vertex),
            tangent: at(&mesh.tangents, vertex),
        }
    }

    /// Swaps these attributes with those of a vertex of the mesh.
    pub(super) fn swap_with(&mut self, mesh: &mut Mesh, vertex: u32) {
        fn swap<T>(mine: &mut T, values: &mut [T], index: u32) {
            if let Some(theirs) = values.get_mut(index as usize) {
                std::mem::swap(mine, theirs);
            }
        }
        swap(&mut self.position, &mut mesh.positions, vertex);
        swap(&mut self.normal, &mut mesh.normals, vertex);
        swap(&mut self.uv, &mut mesh.uvs, vertex);
        swap(&mut self.second_uv, &mut mesh.second_uvs, vertex);
        swap(&mut self.color, &mut mesh.colors, vertex);
        swap(&mut self.tangent, &mut mesh.tangents, vertex);
    }

    /// A vertex at `position`, with a triangle's attributes interpolated at the barycentrics `w`.
    pub(super) fn interpolated(position: Vec3, [a, b, c]: [Self; 3], w: Vec3) -> Self {
        Self {
            position,
            normal: (a.normal * w.x + b.normal * w.y + c.normal * w.z).normalize_or_zero(),
            uv: a.uv * w.x + b.uv * w.y + c.uv * w.z,
            second_uv: a.second_uv * w.x + b.second_uv * w.y + c.second_uv * w.z,
            color: a.color * w.x + b.color * w.y + c.color * w.z,
            tangent: unit_tangent(a.tangent * w.x + b.tangent * w.y + c.tangent * w.z),
        }
    }

    /// A sort key that is equal for vertices whose attributes, position aside, are equal.
    /// Of a tangent only the handedness counts, since the rest follows the normal and the UVs.
    pub(super) fn weld_key(&self) -> impl Ord + use<> {
        let bits = |x: f32| (x + 0.0).to_bits();
        let uvs = [self.uv, self.second_uv].map(|uv| uv.to_array().map(bits));
        (
            self.normal.to_array().map(bits),
            uvs,
            self.color.to_array().map(bits),
            self.tangent.w < 0.0,
        )
    }
}
