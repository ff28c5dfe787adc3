//! Perspective-correct interpolation: a pixel's barycentrics, and the vertex attributes there.
//!
//! A barycentric coordinate is the quotient of two functions that are both linear on the screen,
//! and all three share the denominator: one division a pixel makes every attribute perspective
//! correct. On a span this is the textbook's u = u₁ + t·(u₂ − u₁)·h₂/h, for the inverse depth h.
//! The functions come from the corners in world space (Olano and Greer, "Triangle Scan Conversion
//! using 2D Homogeneous Coordinates", 1997), so neither clipping nor snapping disturbs them.

use std::ops::Sub;

use crate::math::simd::outlined;
use crate::math::{Int, Mask, Real, V3};
use crate::raster::coverage::Packet;
use crate::raster::vertex::Clusters;
use crate::scene::{Material, View};
use crate::texture::Footprint;

/// The weights of a triangle's second and third corners, and their derivatives: the steps to the
/// next sample along the screen's x and y.
#[derive(Clone, Copy)]
pub(crate) struct Barycentrics<T> {
    pub at: [T; 2],
    pub steps: [[T; 2]; 2],
}

/// The methods take an attribute as its [`differences`].
impl<T: Real> Barycentrics<T> {
    #[inline(always)]
    pub(super) fn value(&self, [a, to_b, to_c]: [T; 3]) -> T {
        a + to_b * self.at[0] + to_c * self.at[1]
    }

    #[inline(always)]
    fn step(&self, axis: usize, [_, to_b, to_c]: [T; 3]) -> T {
        to_b * self.steps[axis][0] + to_c * self.steps[axis][1]
    }

    #[inline(always)]
    pub(super) fn vector(&self, attribute: [V3<T>; 3]) -> V3<T> {
        vector_at(self.at, attribute)
    }

    #[inline(always)]
    pub(super) fn footprint(&self, [u, v]: [[T; 3]; 2]) -> Footprint<T> {
        Footprint {
            uv: [self.value(u), self.value(v)],
            duv_dx: [self.step(0, u), self.step(0, v)],
            duv_dy: [self.step(1, u), self.step(1, v)],
        }
    }

    /// The barycentrics that are linear on the screen, from the corners' depths: affine mapping.
    #[inline(always)]
    pub(super) fn affine(&self, [a, b, c]: [T; 3]) -> Self {
        let depths = [a.abs(), b.abs(), c.abs()];
        let scale = self.value(differences(depths)).recip();
        let at = [self.at[0] * depths[1] * scale, self.at[1] * depths[2] * scale];
        let mut steps = self.steps;
        for (axis, [second, third]) in steps.iter_mut().enumerate() {
            let deeper = self.step(axis, differences(depths));
            *second = (*second * depths[1] - at[0] * deeper) * scale;
            *third = (*third * depths[2] - at[1] * deeper) * scale;
        }
        Self { at, steps }
    }
}

#[inline(always)]
fn vector_at<T: Real>(at: [T; 2], [a, to_b, to_c]: [V3<T>; 3]) -> V3<T> {
    a + to_b.scale(at[0]) + to_c.scale(at[1])
}

/// The directions in which u and v grow on a triangle, from the [`differences`] of its attributes.
#[inline(always)]
pub(super) fn triangle_tangents<T: Real>(
    [_, to_b, to_c]: [V3<T>; 3],
    [[_, u1, u2], [_, v1, v2]]: [[T; 3]; 2],
) -> [V3<T>; 2] {
    let sign = T::select((u1 * v2 - u2 * v1).is_positive(), u1.splat(1.0), u1.splat(-1.0));
    [to_b.scale(v2 * sign) - to_c.scale(v1 * sign), to_c.scale(u1 * sign) - to_b.scale(u2 * sign)]
}

/// A four-word vertex record at each of a triangle's corners: a vector, and a fourth word.
#[derive(Clone, Copy)]
pub(crate) struct CornerRecords<T> {
    pub vectors: [V3<T>; 3],
    pub fourth: [T; 3],
}

impl<T: Real> CornerRecords<T> {
    /// Each lane's own records; zeros if the table is empty.
    #[inline(always)]
    fn gather(table: &[[f32; 4]], vertices: [T::Int; 3]) -> Self {
        let zero = T::from_int(vertices[0].splat(0));
        let mut found = Self { vectors: [V3::uniform(zero); 3], fourth: [zero; 3] };
        if !table.is_empty() {
            (found.vectors[0], found.fourth[0]) = gather_record(table, vertices[0]);
            (found.vectors[1], found.fourth[1]) = gather_record(table, vertices[1]);
            (found.vectors[2], found.fourth[2]) = gather_record(table, vertices[2]);
        }
        found
    }

    /// Broadcasts one triangle's records to the lanes of `mask`, or to all. An empty table is
    /// skipped.
    #[inline(always)]
    fn fill(&mut self, table: &[[f32; 4]], vertices: [u32; 3], mask: Option<T::Mask>) {
        for corner in 0..if table.is_empty() { 0 } else { 3 } {
            let (V3 { x, y, z }, w) = (&mut self.vectors[corner], &mut self.fourth[corner]);
            for (held, value) in [x, y, z, w].into_iter().zip(table[vertices[corner] as usize]) {
                let value = held.splat(value);
                *held = if let Some(mask) = mask { T::select(mask, value, *held) } else { value };
            }
        }
    }
}

#[inline(always)]
fn gather_record<T: Real>(table: &[[f32; 4]], index: T::Int) -> (V3<T>, T) {
    let [x, y, z, w] = (index << 2).gather4(bytemuck::cast_slice(table));
    let vector = V3::new(T::from_bit_pattern(x), T::from_bit_pattern(y), T::from_bit_pattern(z));
    (vector, T::from_bit_pattern(w))
}

/// The vertex attributes that nearly every pixel needs, each as its [`differences`].
#[derive(Clone, Copy)]
pub(super) struct VertexData<T: Real> {
    positions: [V3<T>; 3],
    normals: [V3<T>; 3],
    uvs: [[T; 3]; 2],
    pub face_normal: V3<T>,
    material: T::Int,
}

impl<T: Real> VertexData<T> {
    #[inline(always)]
    pub(crate) fn blank(zero: T) -> Self {
        let (vectors, material) = ([V3::uniform(zero); 3], zero.bit_pattern());
        let uvs = [[zero; 3]; 2];
        Self { positions: vectors, normals: vectors, uvs, face_normal: vectors[0], material }
    }

    #[inline(always)]
    fn new([positions, normals]: [CornerRecords<T>; 2], material: T::Int) -> Self {
        let uvs = [differences(positions.fourth), differences(normals.fourth)];
        let (positions, normals) = (differences(positions.vectors), differences(normals.vectors));
        Self { positions, normals, uvs, face_normal: positions[1].cross(positions[2]), material }
    }

    /// The front's unit shading normal at these barycentrics.
    #[inline(always)]
    pub(super) fn normal(&self, clusters: &Clusters, at: [T; 2]) -> V3<T> {
        match clusters.normals.is_empty() {
            true => self.face_normal.normalize(),
            false => shading_normal(vector_at(at, self.normals), self.face_normal),
        }
    }

    /// [`normal`](Self::normal), if no lane's depends on the barycentrics.
    #[inline(always)]
    pub(super) fn flat_normal(&self, clusters: &Clusters) -> Option<V3<T>> {
        let ([_, b, c], zero) = (self.normals, self.face_normal.x.splat(0.0));
        let change = b.x.abs() + b.y.abs() + b.z.abs() + (c.x.abs() + c.y.abs() + c.z.abs());
        if (!change.simd_eq(zero)).any() { None } else { Some(self.normal(clusters, [zero; 2])) }
    }

    /// The triangles' own tangents and bitangents.
    #[inline(always)]
    pub(super) fn tangents(&self) -> [V3<T>; 2] {
        triangle_tangents(self.positions, self.uvs)
    }
}

/// An attribute at the first corner, and its differences to the other two.
#[inline(always)]
pub(super) fn differences<V: Copy + Sub<Output = V>>([a, b, c]: [V; 3]) -> [V; 3] {
    [a, b - a, c - a]
}

/// The triangle under each pixel of a packet.
#[derive(Clone, Copy)]
pub(crate) struct FacePacket<'a, T: Real> {
    pub clusters: &'a Clusters,
    pub ids: T::Int,
    /// The lanes that have a triangle: at least one. The other lanes borrow the first one's.
    pub active: T::Mask,
}

impl<'a, T: Real> FacePacket<'a, T> {
    /// The same triangle in every lane.
    #[inline(always)]
    pub(super) fn uniform(clusters: &'a Clusters, ids: T::Int) -> Self {
        Self { clusters, ids, active: ids.simd_eq(ids) }
    }

    #[inline(always)]
    fn first_id(&self) -> i32 {
        self.ids.lane(self.active.bits().trailing_zeros() as usize % T::LANES)
    }

    /// The corners' records in two vertex tables, and the materials. Few triangles share a packet,
    /// so each is broadcast in turn, which is cheaper than gathering for every lane.
    #[inline(always)]
    fn fetch(&self, tables: [&[[f32; 4]]; 2]) -> ([CornerRecords<T>; 2], T::Int) {
        let (ids, triangles) = (self.ids, &self.clusters.triangles);
        let zero = T::from_int(ids.splat(0));
        let mut found = [CornerRecords { vectors: [V3::uniform(zero); 3], fourth: [zero; 3] }; 2];
        let first = self.first_id();
        let [a, b, c, material] = triangles[first as usize];
        let mut materials = ids.splat(material as i32);
        found[0].fill(tables[0], [a, b, c], None);
        found[1].fill(tables[1], [a, b, c], None);
        for_each_value(
            ids,
            self.active & !ids.simd_eq(ids.splat(first)),
            #[inline(always)]
            |id, mask| {
                let [a, b, c, material] = triangles[id as usize];
                materials = T::Int::select(mask, ids.splat(material as i32), materials);
                found[0].fill(tables[0], [a, b, c], Some(mask));
                found[1].fill(tables[1], [a, b, c], Some(mask));
            },
        );
        (found, materials)
    }

    #[inline(always)]
    pub(super) fn vertices(&self) -> VertexData<T> {
        let (records, material) = self.fetch([&self.clusters.positions, &self.clusters.normals]);
        VertexData::new(records, material)
    }

    /// [`vertices`](Self::vertices) without a branch, for a packet that has several triangles.
    #[inline(always)]
    pub(super) fn gathered_vertices(&self) -> VertexData<T> {
        let Clusters { triangles, positions, normals, .. } = self.clusters;
        let ids = T::Int::select(self.active, self.ids, self.ids.splat(self.first_id()));
        let [a, b, c, material] = (ids << 2).gather4(bytemuck::cast_slice(triangles));
        let positions = CornerRecords::gather(positions, [a, b, c]);
        VertexData::new([positions, CornerRecords::gather(normals, [a, b, c])], material)
    }

    /// The corners' records in a vertex table; zeros if the table is empty.
    #[inline(always)]
    pub(crate) fn attribute(&self, table: &[[f32; 4]]) -> CornerRecords<T> {
        self.attribute_outlined(T::from_bit_pattern(self.ids), table)
    }

    #[inline(never)]
    fn attribute_outlined(&self, lanes: T, table: &[[f32; 4]]) -> CornerRecords<T> {
        outlined!(lanes => self.fetch([table, &[]]).0[0])
    }

    #[inline(always)]
    pub(crate) fn corners(&self) -> [V3<T>; 3] {
        self.attribute(&self.clusters.positions).vectors
    }
}

/// The surface points that a packet's pixels see, with the attributes that nearly every pixel
/// needs. Rarer techniques fetch theirs from `faces`.
#[derive(Clone, Copy)]
pub(crate) struct PixelHits<'a, T: Real> {
    pub view: &'a View,
    pub faces: FacePacket<'a, T>,
    pub material: T::Int,
    pub barycentrics: Barycentrics<T>,
    pub position: V3<T>,
    /// The geometric normal of the front, as long as twice the triangle's area.
    pub face_normal: V3<T>,
    /// The front's unit shading normal.
    pub normal: V3<T>,
    /// The pixel's footprint in the first texture coordinates, perspective correct.
    pub footprint: Footprint<T>,
    /// The direction of the eye ray, scaled to a depth of 1.
    pub direction: V3<T>,
    pub depth: T,
    /// Whether the eye sees the front.
    pub front: T::Mask,
}

impl<'a, T: Real> PixelHits<'a, T> {
    /// `spacing` is the distance between samples, in pixels. Only textures need the footprint.
    #[inline(always)]
    pub(super) fn new(
        view: &'a View,
        (spacing, has_maps): (f32, bool),
        pixels: Packet<T>,
        faces: FacePacket<'a, T>,
        vertices: &VertexData<T>,
    ) -> Self {
        let VertexData { positions: [a, to_b, to_c], face_normal, material, .. } = *vertices;
        let (origin, direction) = view.ray(pixels.x + 0.5, pixels.y + 0.5);
        // Möller-Trumbore: these two over `facing` are the gradients of u and v.
        let (second, third) = (direction.cross(to_c), to_b.cross(direction));
        let facing = to_b.dot(second);
        let scale = facing.recip().simd_clamp(f32::MIN, f32::MAX);
        // Snapping lets a triangle cover centres that lie just outside it.
        let u = ((origin - a).dot(second) * scale).simd_clamp(0.0, 1.0);
        let v = ((origin - a).dot(third) * scale).at_least(0.0).simd_min(u.one_minus());
        let depth = (a - origin + to_b.scale(u) + to_c.scale(v)).dot_vec3(view.forward);
        let shift =
            if view.perspective { depth * scale } else { scale } * (view.pixel_size * spacing);
        let steps = [
            [second.dot_vec3(view.right) * shift, third.dot_vec3(view.right) * shift],
            [second.dot_vec3(-view.up) * shift, third.dot_vec3(-view.up) * shift],
        ];
        let barycentrics = Barycentrics { at: [u, v], steps };
        let normal = vertices.normal(faces.clusters, barycentrics.at);
        let footprint = match has_maps {
            true => barycentrics.footprint(vertices.uvs),
            false => Footprint::point([u.splat(0.0); 2]),
        };
        let (position, front) = (barycentrics.vector(vertices.positions), facing.is_positive());
        Self {
            view,
            faces,
            material,
            barycentrics,
            position,
            face_normal,
            normal,
            footprint,
            direction,
            depth,
            front,
        }
    }

    /// The position's derivatives: the steps along the surface to the next samples in x and y.
    #[inline(always)]
    pub(super) fn steps(&self) -> [V3<T>; 2] {
        let ([a, b, c], [x, y]) = (self.faces.corners(), self.barycentrics.steps);
        [(b - a).scale(x[0]) + (c - a).scale(x[1]), (b - a).scale(y[0]) + (c - a).scale(y[1])]
    }

    /// A volume's thickness in world units, from that in its mesh's units.
    #[inline(always)]
    pub(crate) fn in_world_units(&self, thickness: T) -> T {
        let (clusters, mut scaled) = (self.faces.clusters, thickness);
        for_each_value(
            self.faces.ids,
            self.faces.active,
            #[inline(always)]
            |id, mask| {
                let rows = clusters.objects[clusters.source_of(id).0 as usize]
                    .object_from_world
                    .transpose();
                let [x, y, z] = [rows.x_axis, rows.y_axis, rows.z_axis];
                let own = V3::new(
                    self.normal.dot_vec3(x),
                    self.normal.dot_vec3(y),
                    self.normal.dot_vec3(z),
                );
                scaled = T::select(
                    mask,
                    (thickness / own.dot(own).sqrt()).simd_clamp(0.0, 1e30),
                    scaled,
                );
            },
        );
        scaled
    }

    /// What a material emits towards the eye, before its texture.
    #[inline(always)]
    pub(super) fn emission(&self, material: &Material) -> V3<T> {
        emission(material, self.depth, self.front)
    }

    /// A normal of the front, turned to the side that the eye sees.
    #[inline(always)]
    pub(crate) fn face_forward(&self, normal: V3<T>) -> V3<T> {
        face_forward(self.front, normal)
    }
}

/// [`PixelHits::emission`], for an eye that sees the `front` in some lanes.
#[inline(always)]
pub(super) fn emission<T: Real>(material: &Material, lanes: T, front: T::Mask) -> V3<T> {
    let one = lanes.splat(1.0);
    V3::uniform(if material.glows_behind { one } else { one.masked(front) }) * material.emission
}

/// A normal, reversed in the lanes in which the eye does not see the `front`.
#[inline(always)]
pub(super) fn face_forward<T: Real>(front: T::Mask, normal: V3<T>) -> V3<T> {
    V3::select(front, normal, -normal)
}

/// Normalizes an interpolated normal and turns it to the front; the face's normal if it is zero.
#[inline(always)]
pub(super) fn shading_normal<T: Real>(blend: V3<T>, face: V3<T>) -> V3<T> {
    let agreeing = V3::select(blend.dot(face).simd_lt(face.x.splat(0.0)), -blend, blend);
    V3::select(blend.dot(blend).simd_gt(face.x.splat(1e-12)), agreeing, face).normalize()
}

/// Calls `work(value, mask)` once for each distinct value that `keys` has in the `active` lanes.
#[inline(always)]
pub(crate) fn for_each_value<I: Int>(
    keys: I,
    mut active: I::Mask,
    mut work: impl FnMut(i32, I::Mask),
) {
    while active.any() {
        let key = keys.lane(active.bits().trailing_zeros() as usize);
        let mask = keys.simd_eq(keys.splat(key));
        work(key, active & mask);
        active = active & !mask;
    }
}
