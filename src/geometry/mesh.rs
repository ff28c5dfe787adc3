//! The indexed triangle mesh.

use glam::{Affine3A, DVec3, Mat3A, Vec2, Vec3, Vec4};

use crate::math::Bounds;
use crate::support::error::{Result, ensure};

/// An indexed triangle mesh. Each vertex attribute is either empty or as long as `positions`.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Mesh {
    /// Vertex positions.
    pub positions: Vec<Vec3>,
    /// Unit shading normals. Without them, and wherever they sum to zero, the surface is faceted.
    pub normals: Vec<Vec3>,
    /// Texture coordinates; `v` points up.
    pub uvs: Vec<Vec2>,
    /// A second set of texture coordinates.
    pub second_uvs: Vec<Vec2>,
    /// Linear RGBA that multiplies the material's colour and opacity.
    pub colors: Vec<Vec4>,
    /// As in glTF: the unit direction in which u grows, and in `w` the sign that makes
    /// normal × tangent the direction of v. Where they are zero or absent, each triangle has the
    /// frame of its own texture coordinates. Building a scene makes those that its materials need.
    pub(crate) tangents: Vec<Vec4>,
    /// Vertex indices, counter-clockwise when seen from the front.
    pub triangles: Vec<[u32; 3]>,
}

impl Mesh {
    /// A faceted mesh with no other attribute.
    pub fn new(positions: Vec<Vec3>, triangles: Vec<[u32; 3]>) -> Self {
        Self { positions, triangles, ..Self::default() }
    }

    /// The axis-aligned bounding box of the vertices.
    pub fn bounds(&self) -> Bounds {
        Bounds::of(self.positions.iter().copied())
    }

    #[inline]
    pub(crate) fn corners(&self, triangle: usize) -> [Vec3; 3] {
        let [a, b, c] = self.triangles[triangle];
        [self.positions[a as usize], self.positions[b as usize], self.positions[c as usize]]
    }

    pub(crate) fn doubled_area(&self, triangle: usize) -> DVec3 {
        doubled_area(self.corners(triangle).map(|corner| corner.as_dvec3()))
    }

    /// The distance from a point to the nearest triangle, up to `within`.
    pub(crate) fn distance_to(&self, point: Vec3, within: f32) -> f32 {
        (0..self.triangles.len()).map(|t| self.corners(t)).fold(within, |least, corners| {
            let bounds = Bounds::of(corners);
            if point.distance(point.max(bounds.min).min(bounds.max)) >= least {
                return least;
            }
            let (squared, _) = nearest_in_triangle(point.into(), corners.map(Into::into));
            least.min(squared.sqrt() as f32)
        })
    }

    /// The mesh in another space. A mirroring transform keeps the front in front.
    pub(crate) fn transformed(&self, new_from_old: Affine3A) -> Self {
        let mut mesh = self.clone();
        mesh.positions.iter_mut().for_each(|p| *p = new_from_old.transform_point3(*p));
        let for_normals = normal_matrix(new_from_old);
        mesh.normals.iter_mut().for_each(|n| *n = (for_normals * *n).normalize_or_zero());
        mesh.tangents.iter_mut().for_each(|t| *t = transformed_tangent(*t, new_from_old));
        if flips_winding(new_from_old) {
            mesh.triangles.iter_mut().for_each(|corners| corners.swap(1, 2));
        }
        mesh
    }

    /// Whether the vertices have more than positions.
    pub(crate) fn has_attributes(&self) -> bool {
        self.normals.len() + self.uvs.len() + self.second_uvs.len() + self.colors.len() > 0
    }

    /// Whether the mesh is flat-shaded: it has no vertex normals, or only its face normals.
    pub(crate) fn is_faceted(&self) -> bool {
        self.normals.is_empty()
            || self.triangles.iter().enumerate().all(|(triangle, corners)| {
                let [a, b, c] = corners.map(|i| self.normals[i as usize]);
                let face = self.doubled_area(triangle).try_normalize();
                let along_face = face.is_none_or(|face| face.dot(a.as_dvec3()) > 0.999);
                a == b && b == c && (a == Vec3::ZERO || along_face)
            })
    }

    /// A mesh of other triangles over these vertices, without the vertices that they do not use.
    pub(crate) fn with_triangles(&self, triangles: impl IntoIterator<Item = [u32; 3]>) -> Self {
        let mut triangles: Vec<[u32; 3]> = triangles.into_iter().collect();
        // The table spans only the vertices in use, so a small part of a large mesh is cheap.
        let lowest = triangles.as_flattened().iter().copied().min().unwrap_or(0);
        let highest = triangles.as_flattened().iter().copied().max().unwrap_or(0);
        let (mut used, mut new_index) =
            (Vec::new(), vec![u32::MAX; (highest - lowest) as usize + 1]);
        for corner in triangles.as_flattened_mut() {
            let new = &mut new_index[(*corner - lowest) as usize];
            if *new == u32::MAX {
                *new = used.len() as u32;
                used.push(*corner);
            }
            *corner = *new;
        }
        Self { triangles, ..self.with_vertices(&used) }
    }

    /// A mesh of the vertices that `used` lists, in that order, with no triangles.
    pub(crate) fn with_vertices(&self, used: &[u32]) -> Self {
        fn picked<T: Copy>(values: &[T], used: &[u32]) -> Vec<T> {
            used.iter().filter_map(|&i| values.get(i as usize).copied()).collect()
        }
        Self {
            triangles: Vec::new(),
            positions: picked(&self.positions, used),
            normals: picked(&self.normals, used),
            uvs: picked(&self.uvs, used),
            second_uvs: picked(&self.second_uvs, used),
            colors: picked(&self.colors, used),
            tangents: picked(&self.tangents, used),
        }
    }

    /// Adds another mesh's triangles. An attribute that only one of the two meshes has is filled
    /// with a neutral value in the other.
    pub(crate) fn append(&mut self, other: &Self) {
        fn join<T: Copy>(mine: &mut Vec<T>, theirs: &[T], neutral: T, [before, after]: [usize; 2]) {
            if !(mine.is_empty() && theirs.is_empty()) {
                mine.resize(before, neutral);
                mine.extend_from_slice(theirs);
                mine.resize(after, neutral);
            }
        }
        let first = self.positions.len();
        self.positions.extend_from_slice(&other.positions);
        let counts = [first, self.positions.len()];
        join(&mut self.normals, &other.normals, Vec3::ZERO, counts);
        join(&mut self.uvs, &other.uvs, Vec2::ZERO, counts);
        join(&mut self.second_uvs, &other.second_uvs, Vec2::ZERO, counts);
        join(&mut self.colors, &other.colors, Vec4::ONE, counts);
        join(&mut self.tangents, &other.tangents, Vec4::ZERO, counts);
        self.triangles.extend(other.triangles.iter().map(|t| t.map(|i| i + first as u32)));
    }

    /// Fails on mismatched attributes, numbers that are not finite, and indices out of range.
    pub(crate) fn check(&self) -> Result<()> {
        let count = self.positions.len();
        for (name, length) in [
            ("normals", self.normals.len()),
            ("texture coordinates", self.uvs.len()),
            ("second texture coordinates", self.second_uvs.len()),
            ("colours", self.colors.len()),
        ] {
            let fits = length == 0 || length == count;
            ensure!(fits, "a mesh has {count} vertices but {length} {name}");
        }
        let is_finite = self.positions.iter().chain(&self.normals).all(|v| v.is_finite())
            && self.uvs.iter().chain(&self.second_uvs).all(|v| v.is_finite())
            && self.colors.iter().all(|v| v.is_finite());
        ensure!(is_finite, "a mesh holds a number that is not finite");
        if let Some(highest) = self.triangles.as_flattened().iter().copied().reduce(u32::max) {
            ensure!((highest as usize) < count, "a triangle uses vertex {highest} of only {count}");
        }
        Ok(())
    }
}

/// The squared distance from a point to a triangle, and the barycentrics of the nearest point.
pub(super) fn nearest_in_triangle(point: DVec3, corners: [DVec3; 3]) -> (f64, DVec3) {
    let normal = doubled_area(corners);
    let [a, b, c] = corners.map(|corner| corner - point);
    let areas = DVec3::new(b.cross(c).dot(normal), c.cross(a).dot(normal), a.cross(b).dot(normal));
    if areas.min_element() >= 0.0 && areas.element_sum() > 0.0 {
        let height = a.dot(normal);
        return (height * height / normal.length_squared(), areas / areas.element_sum());
    }
    let on_side = |from: DVec3, to: DVec3, ends: [DVec3; 2]| {
        let side = to - from;
        let t = (-from.dot(side) / side.length_squared().max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
        ((from + side * t).length_squared(), ends[0].lerp(ends[1], t))
    };
    let [x, y, z] = DVec3::AXES;
    let nearer = |p: (f64, DVec3), q: (f64, DVec3)| if q.0 < p.0 { q } else { p };
    nearer(nearer(on_side(a, b, [x, y]), on_side(b, c, [y, z])), on_side(c, a, [z, x]))
}

/// A triangle's normal, whose length is twice the triangle's area.
pub(super) fn doubled_area([a, b, c]: [DVec3; 3]) -> DVec3 {
    (b - a).cross(c - a)
}

/// A transform's linear part, scaled to about unit size so that its products cannot overflow.
fn unit_scaled(transform: Affine3A) -> Mat3A {
    let largest = transform.matrix3.to_cols_array().into_iter().map(f32::abs).fold(0.0, f32::max);
    transform.matrix3 * (1.0 / largest.max(f32::MIN_POSITIVE))
}

/// Whether a transform mirrors space, and so turns counter-clockwise triangles clockwise.
pub(crate) fn flips_winding(transform: Affine3A) -> bool {
    unit_scaled(transform).determinant() < 0.0
}

/// The matrix that transforms normals, up to their length. It is the cofactor matrix and not the
/// inverse transpose, which a singular transform does not have.
pub(crate) fn normal_matrix(transform: Affine3A) -> Mat3A {
    let Mat3A { x_axis: x, y_axis: y, z_axis: z } = unit_scaled(transform);
    let cofactors = Mat3A::from_cols(y.cross(z), z.cross(x), x.cross(y));
    if flips_winding(transform) { -cofactors } else { cofactors }
}

/// A tangent of unit length with a handedness of ±1, or zero if it has no direction.
pub(crate) fn unit_tangent(tangent: Vec4) -> Vec4 {
    let handedness = if tangent.w < 0.0 { -1.0 } else { 1.0 };
    tangent.truncate().try_normalize().map_or(Vec4::ZERO, |unit| unit.extend(handedness))
}

/// A vertex tangent in another space. A mirroring transform changes its handedness.
#[inline]
pub(crate) fn transformed_tangent(tangent: Vec4, transform: Affine3A) -> Vec4 {
    let handedness = if flips_winding(transform) { -tangent.w } else { tangent.w };
    unit_tangent((unit_scaled(transform) * tangent.truncate()).extend(handedness))
}
