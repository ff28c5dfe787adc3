//! Vertex tangents by MikkTSpace (Mikkelsen, "Simulation of Wrinkled Surfaces Revisited", 2008),
//! which glTF prescribes and in which normal maps are baked.

use std::collections::HashMap;

use bevy_mikktspace::{Geometry, Ops, TangentSpace, generate_tangents};
use glam::{Vec2, Vec4};

use super::Mesh;
use super::mesh::unit_tangent;
use crate::math::position_key;

/// Triangles keep their own frames about a point where more than this many meet. MikkTSpace's time
/// grows with the square of that number, and its stack in proportion.
const MAX_VALENCE: u32 = 512;
/// A tangent counts as its triangle's own from this cosine on: 0.1 degrees.
const SAME_DIRECTION: f64 = 1.0 - 1.5e-6;

impl Mesh {
    /// The mesh with the tangents that a material needs, or `None` if it is right as it is. Given
    /// tangents stay. Where they all equal their triangles' own frames, none are kept.
    pub(crate) fn with_tangents(&self, second_uvs: bool) -> Option<Self> {
        let use_second = second_uvs && !self.second_uvs.is_empty();
        let uvs = if use_second { &self.second_uvs } else { &self.uvs };
        let fits = self.tangents.len() == self.positions.len();
        let given = self.triangles.iter().map(|t| t.map(|i| self.tangents[i as usize]));
        if fits && !self.are_own_frames(uvs, given) {
            return None;
        }
        let bare = || Self { tangents: Vec::new(), ..self.clone() };
        if !(self.normals.is_empty() || uvs.is_empty()) {
            let corners = MikkTSpace::tangents(self, uvs);
            if !self.are_own_frames(uvs, corners.iter().copied()) {
                return Some(bare().split_by(&corners));
            }
        }
        (!self.tangents.is_empty()).then(bare)
    }

    /// Whether the tangents at the triangles' corners tell no more than the texture coordinates.
    fn are_own_frames(&self, uvs: &[Vec2], corners: impl Iterator<Item = [Vec4; 3]>) -> bool {
        corners.enumerate().all(|(triangle, tangents)| {
            let uv = |i: u32| uvs.get(i as usize).copied().unwrap_or_default().as_dvec2();
            let [a, b, c] = self.corners(triangle).map(|corner| corner.as_dvec3());
            let [p, q, r] = self.triangles[triangle].map(uv);
            let sign = (q - p).perp_dot(r - p).signum();
            let own = (((b - a) * (r - p).y - (c - a) * (q - p).y) * sign).normalize_or_zero();
            tangents.into_iter().all(|tangent| {
                let along = tangent.truncate().as_dvec3().normalize_or_zero().dot(own);
                tangent == Vec4::ZERO || along > SAME_DIRECTION && f64::from(tangent.w) == sign
            })
        })
    }

    /// Stores the corners' tangents. A vertex that has several, as where a texture is mirrored, is
    /// copied to the end for each further one.
    fn split_by(self, corners: &[[Vec4; 3]]) -> Self {
        let mut used = Vec::from_iter(0..self.positions.len() as u32);
        let (mut tangents, mut copies) = (vec![None; used.len()], HashMap::new());
        let mut triangles = self.triangles.clone();
        for (vertex, &tangent) in
            triangles.as_flattened_mut().iter_mut().zip(corners.as_flattened())
        {
            if *tangents[*vertex as usize].get_or_insert(tangent) != tangent {
                let key = (*vertex, tangent.to_array().map(f32::to_bits));
                *vertex = *copies.entry(key).or_insert_with(|| {
                    used.push(*vertex);
                    tangents.push(Some(tangent));
                    used.len() as u32 - 1
                });
            }
        }
        let tangents = tangents.into_iter().map(Option::unwrap_or_default).collect();
        Self { triangles, tangents, ..self.with_vertices(&used) }
    }
}

/// A mesh as the `bevy_mikktspace` crate reads it.
struct MikkTSpace<'a> {
    mesh: &'a Mesh,
    uvs: &'a [Vec2],
    /// The triangles that take part.
    faces: Vec<usize>,
    corners: Vec<[Vec4; 3]>,
}

impl<'a> MikkTSpace<'a> {
    /// The tangents at each triangle's corners; zero where there is none.
    fn tangents(mesh: &'a Mesh, uvs: &'a [Vec2]) -> Vec<[Vec4; 3]> {
        let mut valences = HashMap::new();
        for &vertex in mesh.triangles.as_flattened() {
            *valences.entry(position_key(mesh.positions[vertex as usize])).or_insert(0u32) += 1;
        }
        let is_regular = |&triangle: &usize| {
            let [a, b, c] = mesh.corners(triangle);
            // Squares of larger numbers overflow.
            let is_moderate = |i: u32| {
                let (position, uv) = (mesh.positions[i as usize], uvs[i as usize]);
                position.abs().max_element().max(uv.abs().max_element()) < 1e9
                    && valences[&position_key(position)] <= MAX_VALENCE
            };
            a != b && b != c && c != a && mesh.triangles[triangle].into_iter().all(is_moderate)
        };
        let faces = (0..mesh.triangles.len()).filter(is_regular).collect();
        let corners = vec![[Vec4::ZERO; 3]; mesh.triangles.len()];
        let mut work = Self { mesh, uvs, faces, corners };
        if !work.faces.is_empty() {
            // The error type has no values.
            _ = generate_tangents(&mut work);
        }
        work.corners
    }

    fn vertex(&self, face: usize, corner: usize) -> usize {
        self.mesh.triangles[self.faces[face]][corner] as usize
    }
}

impl Geometry<Libm> for MikkTSpace<'_> {
    fn num_faces(&self) -> usize {
        self.faces.len()
    }

    fn num_vertices_of_face(&self, _: usize) -> usize {
        3
    }

    fn position(&self, face: usize, corner: usize) -> [f32; 3] {
        self.mesh.positions[self.vertex(face, corner)].into()
    }

    fn normal(&self, face: usize, corner: usize) -> [f32; 3] {
        self.mesh.normals[self.vertex(face, corner)].normalize_or_zero().into()
    }

    fn tex_coord(&self, face: usize, corner: usize) -> [f32; 2] {
        self.uvs[self.vertex(face, corner)].into()
    }

    fn set_tangent(&mut self, space: Option<TangentSpace>, face: usize, corner: usize) {
        // A vertex without a normal is faceted, and so is its frame.
        if let Some(space) = space.filter(|_| self.normal(face, corner) != [0.0; 3]) {
            self.corners[self.faces[face]][corner] = unit_tangent(space.tangent_encoded().into());
        }
    }
}

/// Mathematics that gives the same bits on every machine.
struct Libm;

impl Ops for Libm {
    fn sqrt(x: f32) -> f32 {
        x.sqrt()
    }

    fn acos(x: f32) -> f32 {
        libm::acosf(x)
    }
}
