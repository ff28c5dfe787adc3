//! Meshes cut, once, into small clusters of neighbouring triangles (meshlets).
//!
//! A cluster is the unit of culling: one box test settles 128 triangles, before any of their
//! vertices is transformed.

use std::borrow::Cow;
use std::iter::{repeat, zip};
use std::ops::Range;

use glam::{Mat3, Vec3, Vec4};
use rayon::prelude::*;

use crate::geometry::Mesh;
use crate::math::{Bounds, Rgb};
use crate::scene::coplanar::CoplanarFace;
use crate::scene::options::Switch;
use crate::scene::{Alpha, Law, Material, Object, RenderOptions, Scene};
use crate::support::parallel;

pub(super) const CLUSTER_TRIANGLES: usize = 128;
pub(super) const CLUSTER_VERTICES: usize = 3 * CLUSTER_TRIANGLES;

/// How opaque an object is, which decides whether its fragments may write depth.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Opacity {
    #[default]
    Opaque,
    /// Alpha-tested: each fragment is opaque or absent, unless it spans both kinds of texel.
    Cutout,
    /// Less than opaque everywhere.
    Translucent,
    /// Alpha-blended by its textures: a fragment may have any opacity.
    Varying,
}

/// What glass does to the picture behind it, besides tinting it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Glass {
    /// Nothing: a smooth thin wall.
    Smooth,
    /// A rough thin wall blurs it.
    Rough,
    /// A volume refracts it, and may blur it.
    Volume,
}

impl Glass {
    fn of(material: &Material) -> Option<Self> {
        let Law::Ggx { roughness, .. } = material.law else {
            return matches!(material.law, Law::Glass { .. }).then_some(Self::Volume);
        };
        let layers = material.layers().filter(|layers| layers.transmission.factor > 0.0)?;
        let is_rough =
            roughness > 0.0 || layers.specular_glossiness.is_some() || layers.anisotropy.is_some();
        let wall = if is_rough { Self::Rough } else { Self::Smooth };
        Some(if layers.medium().is_some() { Self::Volume } else { wall })
    }
}

/// The render state that the triangles of one object share.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ObjectState {
    pub material: usize,
    pub opacity: Opacity,
    pub two_sided: bool,
    pub emits: bool,
    /// Whether the light of lamps passes through the object, tinted.
    pub is_glass: bool,
    /// Set if the camera sees through such an object too.
    pub glass: Option<Glass>,
    /// The inverse of the model matrix, by which a volume's thickness is scaled.
    pub object_from_world: Mat3,
}

impl ObjectState {
    pub(crate) fn new(scene: &Scene, options: &RenderOptions, object: &Object) -> Self {
        let material = &scene.materials()[object.material];
        let opacity = match material.alpha {
            _ if options.transparency == Switch::Off
                || !material.has_transparency(&object.mesh) =>
            {
                Opacity::Opaque
            }
            Alpha::Cutout(_) => Opacity::Cutout,
            _ if material.coverage(1.0) < 1.0 => Opacity::Translucent,
            _ => Opacity::Varying,
        };
        let emits = material.emission != Rgb::ZERO && material.exchanges_light();
        let glass = Glass::of(material);
        let is_blended = options.transparency != Switch::Off && material.exchanges_light();
        Self {
            material: object.material,
            opacity,
            two_sided: material.two_sided,
            emits,
            is_glass: glass.is_some(),
            glass: glass.filter(|_| is_blended),
            object_from_world: object.world_from_object.matrix3.inverse().into(),
        }
    }
}

pub(crate) struct Cluster {
    pub bounds: Bounds,
    pub triangles: Range<u32>,
    pub vertices: Range<u32>,
    pub object: u32,
}

/// All triangles in world space. A triangle's id is its index here; ids follow the order of the
/// meshes, and of the triangles within a cluster. Records are four words wide, for `gather4`.
#[derive(Default)]
pub(crate) struct Clusters {
    pub objects: Vec<ObjectState>,
    pub clusters: Vec<Cluster>,
    /// Three vertex indices and the material's index.
    pub triangles: Vec<[u32; 4]>,
    /// Each triangle's index in its own mesh.
    pub source_indices: Vec<u32>,
    /// The position's x, y and z; then the texture coordinate u.
    pub positions: Vec<[f32; 4]>,
    /// The normal's x, y and z, or zeros; then v. Like the next three, empty if no mesh has any.
    pub normals: Vec<[f32; 4]>,
    pub colors: Vec<[f32; 4]>,
    pub second_uvs: Vec<[f32; 4]>,
    pub tangents: Vec<[f32; 4]>,
    /// Each triangle's place among coplanar faces. Empty if the scene has none.
    pub coplanar: Vec<CoplanarFace>,
}

/// A cluster with vertex indices of its own, before it is appended to [`Clusters`].
struct LocalCluster {
    indices: Vec<u32>,
    corners: Vec<[u16; 3]>,
    /// The mesh's index of each of the cluster's vertices.
    vertices: Vec<u32>,
}

impl Clusters {
    pub(crate) fn new(meshes: &[Cow<Mesh>], objects: Vec<ObjectState>) -> Self {
        let locals: Vec<_> = parallel::map(meshes, |mesh| split_mesh(mesh));
        let with_mesh = || zip(&locals, meshes).flat_map(|(own, mesh)| zip(own, repeat(mesh)));
        let vertex_count = with_mesh().map(|(local, _)| local.vertices.len()).sum();
        let attribute = |is_present: fn(&Mesh) -> bool, record: fn(&Mesh, usize) -> Vec4| {
            let mut records = Vec::new();
            if meshes.iter().any(|mesh| is_present(mesh)) {
                records.reserve_exact(vertex_count);
                for (local, mesh) in with_mesh() {
                    let vertices = local.vertices.iter();
                    records.extend(vertices.map(|&v| record(mesh, v as usize).to_array()));
                }
            }
            records
        };
        let mut all = Self { objects, ..Self::default() };
        let has_normals = |mesh: &Mesh| !mesh.normals.is_empty() || !mesh.uvs.is_empty();
        let normal = |mesh: &Mesh, v| or_zero(&mesh.normals, v).extend(or_zero(&mesh.uvs, v).y);
        (all.positions, all.normals) = rayon::join(
            || attribute(|_| true, |mesh, v| mesh.positions[v].extend(or_zero(&mesh.uvs, v).x)),
            || attribute(has_normals, normal),
        );
        all.colors = attribute(
            |mesh| !mesh.colors.is_empty(),
            |mesh, v| *mesh.colors.get(v).unwrap_or(&Vec4::ONE),
        );
        all.second_uvs = attribute(
            |mesh| !mesh.second_uvs.is_empty(),
            |mesh, v| or_zero(&mesh.second_uvs, v).extend(0.0).extend(0.0),
        );
        all.tangents =
            attribute(|mesh| !mesh.tangents.is_empty(), |mesh, v| or_zero(&mesh.tangents, v));
        for (object, locals) in locals.iter().enumerate() {
            locals.iter().for_each(|local| all.push(local, object));
        }
        all
    }

    fn push(&mut self, local: &LocalCluster, object: usize) {
        let first_vertex = self.clusters.last().map_or(0, |last| last.vertices.end);
        let vertices = first_vertex..first_vertex + local.vertices.len() as u32;
        let (first_triangle, material) =
            (self.triangles.len() as u32, self.objects[object].material as u32);
        self.triangles.extend(local.corners.iter().map(|corners| {
            let [a, b, c] = corners.map(|corner| first_vertex + u32::from(corner));
            [a, b, c, material]
        }));
        self.source_indices.extend(&local.indices);
        let bounds = Bounds::of(vertices.clone().map(|vertex| self.position(vertex)));
        let triangles = first_triangle..self.triangles.len() as u32;
        self.clusters.push(Cluster { bounds, triangles, vertices, object: object as u32 });
    }

    /// Gives each triangle the `face` of its object and its index in that object's mesh.
    pub(crate) fn set_coplanar(&mut self, face: impl Fn(u32, u32) -> Option<CoplanarFace>) {
        let ids = self.clusters.iter().flat_map(|c| zip(repeat(c.object), c.triangles.clone()));
        let faces = ids.map(|(object, id)| face(object, self.source_indices[id as usize]));
        self.coplanar = faces.map(Option::unwrap_or_default).collect();
    }

    pub(crate) fn position(&self, vertex: u32) -> Vec3 {
        Vec3::from_slice(&self.positions[vertex as usize])
    }

    /// The object that a triangle came from, and the triangle's index in that object's mesh.
    pub(crate) fn source_of(&self, id: i32) -> (u32, u32) {
        let cluster = self.clusters.partition_point(|cluster| cluster.triangles.end <= id as u32);
        (self.clusters[cluster].object, self.source_indices[id as usize])
    }
}

fn or_zero<T: Copy + Default>(attribute: &[T], vertex: usize) -> T {
    attribute.get(vertex).copied().unwrap_or_default()
}

fn split_mesh(mesh: &Mesh) -> Vec<LocalCluster> {
    let centre = |t: usize| (mesh.corners(t).into_iter().sum::<Vec3>(), t as u32);
    let mut triangles: Vec<_> = (0..mesh.triangles.len()).map(centre).collect();
    median_split(&mut triangles);
    triangles.par_chunks(CLUSTER_TRIANGLES).map(|chunk| local_cluster(mesh, chunk)).collect()
}

/// Orders triangles by median splits, so that each run of a cluster's length is compact.
fn median_split(triangles: &mut [(Vec3, u32)]) {
    if triangles.len() <= CLUSTER_TRIANGLES {
        return;
    }
    let axis = Bounds::of(triangles.iter().map(|triangle| triangle.0)).size().max_position();
    let half = triangles.len().div_ceil(CLUSTER_TRIANGLES) / 2 * CLUSTER_TRIANGLES;
    // The index breaks ties, so the result does not depend on the selection algorithm.
    triangles.select_nth_unstable_by_key(half, |&(centre, index)| {
        u64::from(sort_key(centre[axis])) << 32 | u64::from(index)
    });
    let (low, high) = triangles.split_at_mut(half);
    rayon::join(|| median_split(low), || median_split(high));
}

/// An integer that sorts as the float does.
pub(super) fn sort_key(value: f32) -> u32 {
    let bits = value.to_bits();
    bits ^ ((bits as i32 >> 31) as u32 | 1 << 31)
}

fn local_cluster(mesh: &Mesh, triangles: &[(Vec3, u32)]) -> LocalCluster {
    const SLOTS: usize = 2048;
    let mut indices: Vec<u32> = triangles.iter().map(|triangle| triangle.1).collect();
    indices.sort_unstable();
    // A direct-mapped cache: after a collision a vertex is stored twice, which harms nothing.
    let (mut recent, mut vertices) = ([0u16; SLOTS], Vec::new());
    let mut local_index = |vertex: u32| {
        let slot = &mut recent[(vertex.wrapping_mul(0x9e37_79b9) >> (32 - SLOTS.ilog2())) as usize];
        if vertices.get(usize::from(*slot)) != Some(&vertex) {
            *slot = vertices.len() as u16;
            vertices.push(vertex);
        }
        *slot
    };
    let corners =
        indices.iter().map(|&index| mesh.triangles[index as usize].map(&mut local_index)).collect();
    LocalCluster { indices, corners, vertices }
}
