//! The objects that cast a frame's shadows, and what the shadow methods share.

use std::borrow::Cow;

use glam::Vec3;

use super::budget::ShadowBudget;
use crate::geometry::Mesh;
use crate::math::Bounds;
use crate::raster::explain::log::Hooks;
use crate::raster::shade::MaterialSampler;
use crate::raster::vertex::{Clusters, ObjectState, Opacity, Traversal, ViewKind};
use crate::scene::coplanar::Coplanar;
use crate::scene::{RenderOptions, Source, View};

/// All that the shadows of one frame depend on, but for the light.
pub(crate) struct Casters<'a> {
    pub sampler: MaterialSampler<'a>,
    pub traversal: Traversal,
    pub options: &'a RenderOptions,
    pub budget: &'a ShadowBudget,
    pub bounds: Bounds,
    pub coplanar: Option<&'a Coplanar>,
    pub camera: View,
    /// The width, in pixels, that a shadow's edge should have.
    pub sharpness: f32,
    /// Records the lookups in shadow maps. Drawing the maps is never recorded.
    pub hooks: Hooks<'a>,
}

/// A triangle that casts a shadow volume or a planar shadow.
pub(super) struct Caster {
    pub corners: [Vec3; 3],
    /// Whether it overlaps another in its plane.
    pub is_coplanar: bool,
}

impl Casters<'_> {
    /// The casters of shadow volumes and planar shadows. Those methods read no textures, so only
    /// opaque objects count.
    pub(super) fn opaque_triangles(&self, kind: ViewKind) -> impl Iterator<Item = Caster> {
        let all = self.sampler.clusters;
        let casts =
            move |object: &ObjectState| object.opacity == Opacity::Opaque && kind.sees(object);
        let clusters = all.clusters.iter().filter(move |c| casts(&all.objects[c.object as usize]));
        clusters.flat_map(|cluster| cluster.triangles.clone()).map(|id| {
            let [a, b, c, _] = all.triangles[id as usize];
            let is_coplanar =
                all.coplanar.get(id as usize).is_some_and(|face| face.thickness > 0.0);
            Caster { corners: [a, b, c].map(|vertex| all.position(vertex)), is_coplanar }
        })
    }
}

/// The vector from the light to a point; a unit vector if the light is directional.
pub(super) fn outward(source: Source, point: Vec3) -> Vec3 {
    match source {
        Source::Distant { direction } => direction,
        Source::Point { position, .. } => point - position,
    }
}

/// Shadow geometry for the stencil buffer: an object for each soup of three corners a triangle.
pub(super) fn stencil_clusters<const N: usize>(soups: [Vec<Vec3>; N]) -> Box<Clusters> {
    let meshes = soups.map(|corners| {
        let triangles = (0..corners.len() as u32).step_by(3).map(|i| [i, i + 1, i + 2]).collect();
        Cow::Owned(Mesh::new(corners, triangles))
    });
    Clusters::new(&meshes, vec![ObjectState { two_sided: true, ..Default::default() }; N]).into()
}
