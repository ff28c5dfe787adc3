//! A mesh primitive in its rest pose, as triangles or as lines.

use std::sync::Arc;

use glam::{Affine3A, Mat4, Vec2, Vec3, Vec4};
use gltf::json::mesh::{Mode, MorphTarget, Primitive, Semantic};
use gltf::json::validation::Checked;
use gltf::json::{self, Index};

use super::accessor::Accessor;
use super::asset::{Asset, valid};
use super::layers::needs_tangents;
use crate::formats::model::builder::Drawable;
use crate::formats::model::line_set::LineSet;
use crate::formats::model::polygon::strip_triangles;
use crate::geometry::Mesh;
use crate::geometry::mesh::{normal_matrix, transformed_tangent, unit_tangent};
use crate::support::error::{Error, Result, ensure};

/// A primitive, with the morphing and skinning that a node applies to it.
pub(super) struct PosedPrimitive<'a> {
    pub primitive: &'a Primitive,
    /// The weights of the morph targets.
    pub weights: &'a [f32],
    /// Each joint's transform from bind space to world space. Empty without a skin.
    pub joints: &'a [Mat4],
    /// Whether skinned triangles are wound clockwise.
    pub is_mirrored_skin: bool,
}

/// The vertices that a primitive uses, out of all in its accessors.
struct Vertices<'a> {
    asset: &'a Asset<'a>,
    count: usize,
    used: Vec<u32>,
}

impl PosedPrimitive<'_> {
    fn attribute(&self, semantic: Semantic) -> Option<Index<json::Accessor>> {
        self.primitive.attributes.get(&Checked::Valid(semantic)).copied()
    }

    fn targets(&self) -> impl Iterator<Item = (&MorphTarget, f32)> {
        let weighted = self.primitive.targets.iter().flatten().zip(self.weights.iter().copied());
        weighted.filter(|&(_, weight)| weight != 0.0)
    }

    pub(super) fn has_positions(&self) -> bool {
        self.attribute(Semantic::Positions).is_some()
    }

    pub(super) fn has_uvs(&self, uv_set: u32) -> bool {
        self.attribute(Semantic::TexCoords(uv_set)).is_some()
    }

    /// The tangents, if the material reads them. glTF ignores those of a mesh without normals.
    pub(super) fn tangents(&self, asset: &Asset) -> Option<Index<json::Accessor>> {
        self.attribute(Semantic::Normals)?;
        let material = asset.get(self.primitive.material?).ok()?;
        self.attribute(Semantic::Tangents).filter(|_| needs_tangents(material))
    }

    pub(super) fn is_skinned(&self) -> bool {
        !self.joints.is_empty() && self.attribute(Semantic::Joints(0)).is_some()
    }

    /// Estimates the work and memory for this many instances, in triangles.
    pub(super) fn cost(&self, asset: &Asset, instances: u64) -> Result<u64> {
        let Some(positions) = self.attribute(Semantic::Positions) else { return Ok(0) };
        let corners = Accessor::new(asset, self.primitive.indices.unwrap_or(positions), &[1, 3])?;
        let each = match valid(&self.primitive.mode, "mode")? {
            Mode::Triangles | Mode::TriangleStrip | Mode::TriangleFan => 1,
            _ => instances * LineSet::TRIANGLES_EACH,
        };
        Ok((corners.count as u64).saturating_mul(each + self.targets().count() as u64 / 4))
    }

    pub(super) fn build(&self, asset: &Asset) -> Result<Drawable> {
        let Some(positions) = self.attribute(Semantic::Positions) else {
            return Ok(Drawable::Triangles(Mesh::default().into()));
        };
        let count = Accessor::new(asset, positions, &[3])?.count;
        let (vertices, corners) = Vertices::of(asset, count, self.primitive.indices)?;
        let mut mesh = self.attributes(&vertices)?;
        self.morph(&vertices, &mut mesh)?;
        if self.is_skinned() {
            self.skin(&vertices, &mut mesh)?;
        }
        mesh.normals.iter_mut().for_each(|normal| *normal = normal.normalize_or_zero());
        mesh.tangents.iter_mut().for_each(|tangent| *tangent = unit_tangent(*tangent));
        let mut drawable = assemble(valid(&self.primitive.mode, "mode")?, &corners, mesh);
        if let Drawable::Triangles(mesh) = &mut drawable
            && self.is_mirrored_skin
            && self.is_skinned()
        {
            Arc::make_mut(mesh).triangles.iter_mut().for_each(|corners| corners.swap(1, 2));
        }
        Ok(drawable)
    }

    fn attributes(&self, vertices: &Vertices) -> Result<Mesh> {
        let vectors = |semantic| vertices.read(self.attribute(semantic), Vec3::from_array);
        // glTF's v points down.
        let uv = |[u, v]: [f32; 2]| Vec2::new(u, 1.0 - v);
        let colors = match self.attribute(Semantic::Colors(0)) {
            Some(index) => {
                let colors = vertices.accessor(index, &[4, 3])?.normalized();
                let color = |&vertex: &u32| match colors.width {
                    4 => Vec4::from(colors.floats(vertex as usize)),
                    _ => Vec3::from(colors.floats(vertex as usize)).extend(1.0),
                };
                vertices.used.iter().map(|vertex| color(vertex).max(Vec4::ZERO)).collect()
            }
            None => Vec::new(),
        };
        Ok(Mesh {
            positions: vectors(Semantic::Positions)?,
            normals: vectors(Semantic::Normals)?,
            uvs: vertices.read(self.attribute(Semantic::TexCoords(0)), uv)?,
            second_uvs: vertices.read(self.attribute(Semantic::TexCoords(1)), uv)?,
            colors,
            // Unreadable tangents get a warning, and are made anew.
            tangents: vertices.read(self.tangents(vertices.asset), Vec4::from).unwrap_or_default(),
            triangles: Vec::new(),
        })
    }

    fn morph(&self, vertices: &Vertices, mesh: &mut Mesh) -> Result<()> {
        for (target, weight) in self.targets() {
            for (values, deltas) in
                [(&mut mesh.positions, target.positions), (&mut mesh.normals, target.normals)]
            {
                let deltas = vertices.read(deltas, Vec3::from_array)?;
                values.iter_mut().zip(deltas).for_each(|(value, delta)| *value += delta * weight);
            }
            let deltas = target.tangents.filter(|_| !mesh.tangents.is_empty());
            let deltas = vertices.read(deltas, |delta| Vec3::from_array(delta).extend(0.0))?;
            mesh.tangents.iter_mut().zip(deltas).for_each(|(sum, delta)| *sum += delta * weight);
        }
        Ok(())
    }

    fn skin(&self, vertices: &Vertices, mesh: &mut Mesh) -> Result<()> {
        let mut blends = vec![Mat4::ZERO; vertices.used.len()];
        let uv_set =
            |n| self.attribute(Semantic::Joints(n)).zip(self.attribute(Semantic::Weights(n)));
        for (joints, weights) in (0..).map_while(uv_set) {
            let joints = vertices.accessor(joints, &[4])?;
            let weights = vertices.accessor(weights, &[4])?.normalized();
            for (blend, &vertex) in blends.iter_mut().zip(&vertices.used) {
                let [joints, weights] = [&joints, &weights].map(|a| a.floats::<4>(vertex as usize));
                for (joint, weight) in joints.into_iter().zip(weights).filter(|(_, w)| *w != 0.0) {
                    let absent = || Error::new(format_args!("the skin has no joint {joint}"));
                    *blend += *self.joints.get(joint as usize).ok_or_else(absent)? * weight;
                }
            }
        }
        // The last element of a blended matrix is the sum of the vertex's weights.
        for (vertex, blend) in blends.iter().enumerate().filter(|(_, blend)| blend.w_axis.w > 0.0) {
            let blend = Affine3A::from_mat4(*blend / blend.w_axis.w);
            mesh.positions[vertex] = blend.transform_point3(mesh.positions[vertex]);
            if let Some(normal) = mesh.normals.get_mut(vertex) {
                *normal = normal_matrix(blend) * *normal;
            }
            if let Some(tangent) = mesh.tangents.get_mut(vertex) {
                *tangent = transformed_tangent(*tangent, blend);
            }
        }
        Ok(())
    }
}

impl<'a> Vertices<'a> {
    /// Also returns the index buffer, renumbered into `used`. Many small primitives may share one
    /// long accessor, and must not each pay for all of it.
    fn of(
        asset: &'a Asset,
        count: usize,
        indices: Option<Index<json::Accessor>>,
    ) -> Result<(Self, Vec<u32>)> {
        let all = || (0..count as u32).collect::<Vec<_>>();
        let Some(index) = indices else { return Ok((Self { asset, count, used: all() }, all())) };
        let indices = Accessor::new(asset, index, &[1])?;
        let mut corners: Vec<u32> = (0..indices.count).map(|i| indices.integer(i)).collect();
        if let Some(beyond) = corners.iter().find(|&&corner| corner as usize >= count) {
            let cause =
                format_args!("accessor {index} has index {beyond}, of only {count} vertices");
            return Err(Error::new(cause));
        }
        let mut is_used = vec![false; if count <= corners.len() { count } else { 0 }];
        if !is_used.is_empty() {
            corners.iter().for_each(|&corner| is_used[corner as usize] = true);
        }
        if is_used.len() == count && !is_used.contains(&false) {
            return Ok((Self { asset, count, used: all() }, corners));
        }
        let mut used = corners.clone();
        used.sort_unstable();
        used.dedup();
        for corner in &mut corners {
            *corner = used.partition_point(|vertex| vertex < corner) as u32;
        }
        Ok((Self { asset, count, used }, corners))
    }

    fn accessor(&self, index: Index<json::Accessor>, widths: &[usize]) -> Result<Accessor<'a>> {
        let accessor = Accessor::new(self.asset, index, widths)?;
        let (has, needs) = (accessor.count, self.count);
        ensure!(has >= needs, "accessor {index} has {has} elements for {needs} vertices");
        Ok(accessor)
    }

    /// An attribute's value at each used vertex. Empty if the primitive lacks the attribute.
    fn read<const N: usize, T>(
        &self,
        index: Option<Index<json::Accessor>>,
        convert: impl Fn([f32; N]) -> T,
    ) -> Result<Vec<T>> {
        let Some(index) = index else { return Ok(Vec::new()) };
        let accessor = self.accessor(index, &[N])?;
        Ok(self.used.iter().map(|&vertex| convert(accessor.floats(vertex as usize))).collect())
    }
}

fn assemble(mode: Mode, corners: &[u32], mesh: Mesh) -> Drawable {
    let strip = corners.windows(2).map(|pair| [pair[0], pair[1]]);
    let closing = corners.last().zip(corners.first()).map(|(&last, &first)| [last, first]);
    let faces = |triangles, mesh| Drawable::Triangles(Mesh { triangles, ..mesh }.into());
    match mode {
        Mode::Triangles => faces(corners.as_chunks().0.to_vec(), mesh),
        Mode::TriangleFan => faces(strip.skip(1).map(|[b, c]| [corners[0], b, c]).collect(), mesh),
        Mode::TriangleStrip => faces(strip_triangles(corners).collect(), mesh),
        Mode::Points => Drawable::lines(mesh, corners.iter().map(|&point| [point; 2]).collect()),
        Mode::Lines => Drawable::lines(mesh, corners.as_chunks().0.to_vec()),
        Mode::LineStrip => Drawable::lines(mesh, strip.collect()),
        Mode::LineLoop => Drawable::lines(mesh, strip.chain(closing).collect()),
    }
}
