//! Vertex welding: an indexed triangle mesh from the corners of faces.

use std::collections::HashMap;

use glam::{Vec2, Vec3, Vec4};

use super::polygon::Triangulator;
use crate::geometry::Mesh;
use crate::support::error::Result;

const NONE: u32 = u32::MAX;
/// How many vertices at one point are searched for a duplicate. A cone's tip may have thousands.
const MAX_SEARCH: usize = 16;

/// A corner's attributes. All corners of a mesh must have the same ones.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Corner {
    pub normal: Option<Vec3>,
    pub uv: Option<Vec2>,
    pub color: Option<Vec4>,
}

impl Corner {
    #[inline]
    pub(super) fn of(mesh: &Mesh, vertex: usize) -> Self {
        Self {
            normal: mesh.normals.get(vertex).copied(),
            uv: mesh.uvs.get(vertex).copied(),
            color: mesh.colors.get(vertex).copied(),
        }
    }

    #[inline(always)]
    fn is_that_of(&self, mesh: &Mesh, vertex: usize) -> bool {
        self.normal.is_none_or(|normal| mesh.normals.get(vertex) == Some(&normal))
            && self.uv.is_none_or(|uv| mesh.uvs.get(vertex) == Some(&uv))
            && self.color.is_none_or(|color| mesh.colors.get(vertex) == Some(&color))
    }
}

/// The last vertex made at each point: a table if the points in use are dense, else a hash map.
enum Latest {
    Range { first: usize, vertices: Vec<u32> },
    Scattered(HashMap<usize, u32>),
}

/// Builds a mesh in which corners at one point, with equal attributes, are one vertex.
pub(super) struct Welder<'a> {
    pub mesh: Mesh,
    points: &'a [Vec3],
    latest: Latest,
    /// A linked list for each point: the vertex that was made there before this one.
    earlier: Vec<u32>,
    triangulator: Triangulator,
    /// The vertices of the face at hand, and their positions.
    face: (Vec<u32>, Vec<Vec3>),
}

impl<'a> Welder<'a> {
    pub(super) fn new(points: &'a [Vec3]) -> Self {
        Self::subset(points, 0..points.len())
    }

    /// A welder for only the `used` points. Many small meshes may share one long list of points,
    /// and must not each pay for all of it.
    pub(super) fn subset(points: &'a [Vec3], used: impl ExactSizeIterator<Item = usize>) -> Self {
        let count = used.len();
        let (first, end) = used.fold((points.len(), 0), |(a, b), p| (a.min(p), b.max(p + 1)));
        let latest = match end.saturating_sub(first) {
            span if span <= 16 * count => Latest::Range { first, vertices: vec![NONE; span] },
            _ => Latest::Scattered(HashMap::new()),
        };
        let (mesh, earlier, triangulator, face) = Default::default();
        Self { mesh, points, latest, earlier, triangulator, face }
    }

    #[inline(always)]
    pub(super) fn vertex(&mut self, point: usize, corner: Corner) -> u32 {
        let latest = match &mut self.latest {
            Latest::Range { first, vertices } => &mut vertices[point - *first],
            Latest::Scattered(vertices) => vertices.entry(point).or_insert(NONE),
        };
        let mut vertex = *latest;
        for _ in 0..MAX_SEARCH {
            if vertex == NONE {
                break;
            }
            if corner.is_that_of(&self.mesh, vertex as usize) {
                return vertex;
            }
            vertex = self.earlier[vertex as usize];
        }
        let vertex = self.earlier.len() as u32;
        self.earlier.push(std::mem::replace(latest, vertex));
        self.mesh.positions.push(self.points[point]);
        self.mesh.normals.extend(corner.normal);
        self.mesh.uvs.extend(corner.uv);
        self.mesh.colors.extend(corner.color);
        vertex
    }

    /// Adds the triangles of a face, whose corners are each a point and its attributes.
    #[inline]
    pub(super) fn face(&mut self, corners: impl Iterator<Item = (usize, Corner)>) -> Result<()> {
        self.face.0.clear();
        for (point, corner) in corners {
            let vertex = self.vertex(point, corner);
            self.face.0.push(vertex);
        }
        let (vertices, outline) = &mut self.face;
        if let [a, b, c] = vertices[..] {
            self.mesh.triangles.push([a, b, c]);
            return Ok(());
        }
        outline.clear();
        outline.extend(vertices.iter().map(|&vertex| self.mesh.positions[vertex as usize]));
        let triangles = self.triangulator.triangulate(outline)?.iter();
        self.mesh.triangles.extend(triangles.map(|t| t.map(|corner| vertices[corner as usize])));
        Ok(())
    }
}
