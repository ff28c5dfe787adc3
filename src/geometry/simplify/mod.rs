//! Mesh simplification by edge collapses under the quadric error metric, cheapest first.
//!
//! After Garland and Heckbert, "Surface Simplification Using Quadric Error Metrics", 1997, and
//! Hoppe, "Progressive Meshes", 1996. One departure: in place of a priority queue, the work goes in
//! passes, each of which costs all edges and collapses the cheapest few. The order is nearly the
//! same, memory is read in sequence, and the time grows linearly.

mod attributes;
mod collapse;
mod error_bound;
mod error_quadric;
mod graph;
mod history;
mod limits;
mod parts;
mod passes;
mod progressive;

pub use limits::Simplification;
pub(crate) use parts::{Lod, Parts};
pub use progressive::ProgressiveMesh;

use self::graph::Graph;
use super::Mesh;
use super::mesh::nearest_in_triangle;
use crate::support::error::Result;
use crate::support::progress::Progress;

/// The result of [`simplify`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Simplified {
    /// The simplified mesh. It has no normals if the original was flat-shaded.
    pub mesh: Mesh,
    /// For each triangle, the index of the original triangle that it came from, in rising order.
    /// The two are of one group, and their normals are less than a right angle apart.
    pub sources: Vec<u32>,
    /// The quadrics' estimate of the error: the largest, over all collapses, of the root mean
    /// square distance from the new vertex to the planes that it stands for.
    pub error: f32,
}

/// Collapses edges of `mesh` until `limits` are reached.
///
/// `groups` is empty, or has a number for each triangle, such as its material or chart. Vertices
/// that share a position are welded. Open borders, seams of any attribute and edges between groups
/// lose vertices only along themselves, on both sides at once, so no crack opens; where three such
/// lines meet, the vertex stays. No component vanishes and no hole closes.
#[doc(alias = "decimate", alias = "QEM")]
pub fn simplify(
    mesh: &Mesh,
    groups: &[u32],
    limits: &Simplification,
    progress: Progress<'_>,
) -> Result<Simplified> {
    let mut graph = Graph::new(mesh, groups, *limits, false)?;
    graph.reduce(progress);
    let sources = graph.faces.iter().map(|face| face.source).collect();
    let triangles = graph.faces.iter().map(|face| face.vertices);
    Ok(Simplified { mesh: graph.vertices.with_triangles(triangles), sources, error: graph.error })
}

/// What [`surviving_triangles`] leaves of a mesh.
pub(crate) struct Survivors {
    /// Each triangle's original index, and its corners as indices into the mesh's own vertices.
    pub triangles: Vec<(u32, [u32; 3])>,
    /// For each group, a distance within which its triangles keep the vertices that they stand for.
    pub errors: Vec<f32>,
}

/// Simplifies each group within its own of `max_errors`, without moving any vertex. Where groups
/// meet, the least bound holds.
pub(crate) fn surviving_triangles(
    mesh: &Mesh,
    groups: &[u32],
    max_errors: &[f32],
) -> Result<Survivors> {
    let most = max_errors.iter().copied().fold(0.0, f32::max);
    let limits = Simplification { move_vertices: false, ..Simplification::to_error(most) };
    let mut graph = Graph::new(mesh, groups, limits, false)?;
    let bounds = &mut graph.error_bound.as_mut().expect("the limits have a bound").bounds;
    for face in &graph.faces {
        let own = max_errors[groups[face.source as usize] as usize];
        face.nodes.iter().for_each(|&node| bounds[node as usize] = bounds[node as usize].min(own));
    }
    graph.reduce(&|_| {});

    let lists = graph.error_bound.as_ref().expect("the limits have a bound");
    let mut squares = vec![0.0; max_errors.len()];
    for face in &graph.faces {
        let worst = &mut squares[graph.group(face) as usize];
        for point in lists.vertices_of(face.source) {
            // The face that lists a vertex is near enough, but one beside it may be nearer.
            let beside = face.nodes.iter().flat_map(|&node| graph.fans.of(node));
            let faces = std::iter::once(face).chain(beside.map(|&f| &graph.faces[f as usize]));
            let mut distances = faces.map(|face| nearest_in_triangle(point, graph.corners(face)).0);
            let farther = |least: f64, next: f64| (next > *worst).then_some(least.min(next));
            *worst = distances.try_fold(f64::INFINITY, farther).unwrap_or(*worst);
        }
    }
    Ok(Survivors {
        triangles: graph.faces.iter().map(|face| (face.source, face.vertices)).collect(),
        errors: squares.into_iter().map(|square| square.sqrt() as f32).collect(),
    })
}
