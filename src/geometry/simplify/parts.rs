//! Several meshes simplified as one, so that they still meet where they met.

use std::borrow::Borrow;

use super::{ProgressiveMesh, Simplification, simplify};
use crate::geometry::Mesh;
use crate::support::error::{Result, ensure};
use crate::support::progress::Progress;

/// The most triangles that are simplified at once. Each takes about 250 bytes.
const MAX_TRIANGLES: usize = 50_000_000;

/// Meshes in one space, joined into one mesh in which each is a group.
#[derive(Default)]
pub(crate) struct Parts {
    whole: Mesh,
    groups: Vec<u32>,
    /// Whether each part has normals, texture coordinates, second ones, and colours.
    attributes: Vec<[bool; 4]>,
}

/// The parts at one level of detail.
pub(crate) struct Lod {
    pub parts: Vec<Mesh>,
    /// The quadrics' estimate of the error, as in [`Simplified`](super::Simplified).
    pub error: f32,
}

impl Lod {
    pub(crate) fn triangles(&self) -> usize {
        self.parts.iter().map(|part| part.triangles.len()).sum()
    }

    /// A warning, if the triangle count was missed although no error bound stood in the way.
    pub(crate) fn shortfall(&self, wanted: usize, limits: &Simplification) -> Option<String> {
        let left = self.triangles();
        (left > wanted && limits.max_error.is_none()).then(|| {
            format!("{left} triangles are left, not {wanted}: fewer would break a border or a seam, or flip a face")
        })
    }
}

impl Parts {
    pub(crate) fn new(meshes: impl Iterator<Item = impl Borrow<Mesh>>) -> Result<Self> {
        let mut parts = Self::default();
        for (group, mesh) in (0..).zip(meshes) {
            let (mesh, first) = (mesh.borrow(), parts.whole.positions.len());
            let fits = parts.triangles() + mesh.triangles.len() <= MAX_TRIANGLES;
            ensure!(fits, TooLarge, "at most {MAX_TRIANGLES} triangles can be simplified at once");
            parts.whole.append(mesh);
            parts.groups.resize(parts.whole.triangles.len(), group);
            let smooth = !mesh.is_faceted();
            if !smooth {
                parts.whole.normals.iter_mut().skip(first).for_each(|n| *n = glam::Vec3::ZERO);
            }
            let has = [mesh.uvs.len(), mesh.second_uvs.len(), mesh.colors.len()].map(|n| n > 0);
            parts.attributes.push([smooth, has[0], has[1], has[2]]);
        }
        Ok(parts)
    }

    pub(crate) fn triangles(&self) -> usize {
        self.whole.triangles.len()
    }

    /// The number of triangles that is `ratio` of all.
    pub(crate) fn count_for_ratio(&self, ratio: f32) -> usize {
        (self.triangles() as f64 * f64::from(ratio)).round() as usize
    }

    /// A level of detail for each triangle count. Several are cut from one progressive mesh.
    pub(crate) fn levels(
        &self,
        counts: &[usize],
        mut limits: Simplification,
        progress: Progress<'_>,
    ) -> Result<Vec<Lod>> {
        limits.triangles = counts.iter().copied().min().unwrap_or(0);
        let wholes = if counts.len() > 1 {
            let mut all = ProgressiveMesh::new(&self.whole, &self.groups, &limits, progress)?;
            counts.iter().map(|&count| all.level(count)).collect()
        } else {
            vec![simplify(&self.whole, &self.groups, &limits, progress)?]
        };
        let level = |whole: super::Simplified| Lod {
            parts: self.split(&whole.mesh, &whole.sources),
            error: whole.error,
        };
        Ok(wholes.into_iter().map(level).collect())
    }

    fn split(&self, whole: &Mesh, sources: &[u32]) -> Vec<Mesh> {
        let start = |group| sources.partition_point(|&source| self.groups[source as usize] < group);
        let part = |(group, &[normals, uvs, second_uvs, colors]): (u32, &[bool; 4])| {
            let triangles = &whole.triangles[start(group)..start(group + 1)];
            let mut part = whole.with_triangles(triangles.iter().copied());
            part.normals.retain(|_| normals);
            part.uvs.retain(|_| uvs);
            part.second_uvs.retain(|_| second_uvs);
            part.colors.retain(|_| colors);
            if !normals || part.tangents.iter().all(|tangent| tangent.w == 0.0) {
                part.tangents.clear();
            }
            part
        };
        (0..).zip(&self.attributes).map(part).collect()
    }
}
