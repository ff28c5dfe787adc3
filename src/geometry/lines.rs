//! Lines and points as thin meshes, since the engines draw only triangles. A segment is a prism
//! and a point an octahedron, each of six vertices and eight triangles.

use glam::Vec3;

use super::mesh::Mesh;

pub(crate) const TRIANGLES_EACH: usize = 8;
const VERTICES_EACH: usize = 6;

/// The sides and ends of a prism whose rings are vertices 0, 1, 2 and 3, 4, 5.
const PRISM: [[u32; 3]; TRIANGLES_EACH] =
    [[0, 1, 4], [0, 4, 3], [1, 2, 5], [1, 5, 4], [2, 0, 3], [2, 3, 5], [0, 2, 1], [3, 4, 5]];
const AXES: [Vec3; VERTICES_EACH] =
    [Vec3::X, Vec3::Y, Vec3::Z, Vec3::NEG_X, Vec3::NEG_Y, Vec3::NEG_Z];
const OCTAHEDRON: [[u32; 3]; TRIANGLES_EACH] =
    [[0, 1, 2], [1, 3, 2], [3, 4, 2], [4, 0, 2], [1, 0, 5], [3, 1, 5], [4, 3, 5], [0, 4, 5]];
/// A point's radius over a line's.
const POINT_SCALE: f32 = 2.0;
/// A prism is at least 1.5 radii wide, and a line that is a pixel wide has no gaps.
const MIN_RADIUS_IN_PIXELS: f32 = 0.67;

impl Mesh {
    /// Adds a line segment, or a point if its ends are the same.
    pub(crate) fn add_segment(&mut self, [from, to]: [Vec3; 2], radius: f32) {
        let (vertices, triangles) = match (to - from).try_normalize() {
            Some(axis) => (prism([from, to], axis, radius), PRISM),
            None => (AXES.map(|axis| from + axis * (radius * POINT_SCALE)), OCTAHEDRON),
        };
        let first = self.positions.len() as u32;
        self.positions.extend(vertices);
        self.triangles.extend(triangles.map(|corners| corners.map(|i| first + i)));
    }

    /// A mesh of segments in which none is thinner than a pixel, whose side at a point is
    /// `pixel_size`. `None` if none was, or if the mesh is not as `add_segment` made it.
    pub(crate) fn with_segments_widened(&self, pixel_size: impl Fn(Vec3) -> f32) -> Option<Self> {
        let mut positions = self.positions.clone();
        let (solids, _) = positions.as_chunks_mut::<VERTICES_EACH>();
        let (topologies, _) = self.triangles.as_chunks::<TRIANGLES_EACH>();
        for (index, (vertices, triangles)) in solids.iter_mut().zip(topologies).enumerate() {
            let first = (index * VERTICES_EACH) as u32;
            match triangles.map(|corners| corners.map(|i| i.wrapping_sub(first))) {
                PRISM => widen_prism(vertices, &pixel_size),
                OCTAHEDRON => _ = widen(vertices, |at| pixel_size(at) * POINT_SCALE),
                _ => return None,
            }
        }
        (positions != self.positions).then(|| Self { positions, ..self.clone() })
    }
}

fn prism(ends: [Vec3; 2], axis: Vec3, radius: f32) -> [Vec3; VERTICES_EACH] {
    let across = axis.any_orthonormal_vector();
    let side = axis.cross(across) * 0.75f32.sqrt();
    let ring = [across, side - across / 2.0, -side - across / 2.0];
    std::array::from_fn(|i| ends[i / 3] + ring[i % 3] * radius)
}

/// An end that is widened also moves outwards, to close the corner with the next segment.
fn widen_prism(vertices: &mut [Vec3; VERTICES_EACH], pixel_size: &impl Fn(Vec3) -> f32) {
    let axis = (vertices[3] - vertices[0]).normalize_or_zero();
    for (ring, outwards) in vertices.chunks_mut(3).zip([-axis, axis]) {
        let growth = widen(ring, pixel_size);
        ring.iter_mut().for_each(|vertex| *vertex += outwards * growth);
    }
}

/// Scales vertices about their centre up to the least radius, and returns by how much that grew.
fn widen(vertices: &mut [Vec3], pixel_size: impl Fn(Vec3) -> f32) -> f32 {
    let centre = vertices.iter().sum::<Vec3>() / vertices.len() as f32;
    let (radius, least) = (vertices[0].distance(centre), pixel_size(centre) * MIN_RADIUS_IN_PIXELS);
    if !(0.0 < radius && radius < least) {
        return 0.0;
    }
    vertices.iter_mut().for_each(|vertex| *vertex = centre + (*vertex - centre) * (least / radius));
    least - radius
}
