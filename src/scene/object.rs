//! An instance of a mesh.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::Arc;

use glam::Affine3A;

use super::limits::{MAX_COORDINATE, is_in_range};
use super::material::Material;
use crate::geometry::Mesh;
use crate::geometry::quadric::Quadric;
use crate::math::Bounds;
use crate::support::error::{Result, ensure};
use crate::support::parallel;

/// A mesh instance, with a material and a transform. Many objects can share one mesh.
#[doc(alias = "Instance")]
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Object {
    /// The name for messages and reports; may be empty.
    pub name: String,
    /// The triangles, in object space.
    pub mesh: Arc<Mesh>,
    /// An index into the scene's materials.
    pub material: usize,
    /// The model matrix, from object space to world space.
    pub world_from_object: Affine3A,
    /// The analytic surface that the mesh approximates. The tracer intersects this instead.
    pub(crate) exact: Option<Arc<Quadric>>,
    /// Whether the mesh stands for lines and points, which a render keeps a pixel wide.
    pub(crate) is_lines: bool,
}

impl Object {
    /// An instance with the identity transform.
    pub fn new(mesh: impl Into<Arc<Mesh>>, material: usize) -> Self {
        Self {
            name: String::new(),
            mesh: mesh.into(),
            material,
            world_from_object: Affine3A::IDENTITY,
            exact: None,
            is_lines: false,
        }
    }

    /// The triangles in world space, in the mesh's order.
    pub(crate) fn world_mesh(&self) -> Cow<'_, Mesh> {
        if self.world_from_object == Affine3A::IDENTITY {
            Cow::Borrowed(&self.mesh)
        } else {
            Cow::Owned(self.mesh.transformed(self.world_from_object))
        }
    }

    /// Checks the object, and returns its bounds in world space.
    pub(super) fn check(&self, materials: usize) -> Result<Bounds> {
        self.mesh.check()?;
        let material = self.material;
        ensure!(material < materials, "an object uses material {material} of only {materials}");
        ensure!(self.world_from_object.is_finite(), "an object's transform is not finite");
        let (mut bounds, mut fits) = (Bounds::EMPTY, true);
        for &position in &self.mesh.positions {
            let point = self.world_from_object.transform_point3(position);
            (bounds, fits) = (bounds.with(point), fits & is_in_range(point));
        }
        ensure!(fits, "an object reaches farther than {MAX_COORDINATE:e} units from the origin");
        Ok(bounds)
    }
}

/// Gives each object's mesh the tangents that its material needs. Objects that shared a mesh and
/// need the same still share it.
pub(super) fn add_tangents(objects: &mut [Object], materials: &[Material]) {
    let (mut jobs, mut known) = (Vec::new(), HashMap::new());
    let mut job_of = |object: &Object| {
        let (mesh, needs) = (&object.mesh, materials[object.material].tangents_use_second_uvs());
        // A caller who changes the vertices of a mesh cannot change its tangents.
        let is_stale = ![0, mesh.positions.len()].contains(&mesh.tangents.len());
        let second_uvs = needs.or(is_stale.then_some(false))?;
        Some(*known.entry((Arc::as_ptr(mesh), second_uvs)).or_insert_with(|| {
            jobs.push((mesh.clone(), second_uvs));
            jobs.len() - 1
        }))
    };
    let needs: Vec<_> =
        (0..objects.len()).filter_map(|i| Some((i, job_of(&objects[i])?))).collect();
    let meshes = parallel::map(&jobs, |(mesh, second)| mesh.with_tangents(*second).map(Arc::new));
    for (object, job) in needs {
        if let Some(mesh) = &meshes[job] {
            objects[object].mesh = mesh.clone();
        }
    }
}
