//! The scene as the path tracer holds it, and its ray queries.

use fearless_simd::Level;
use glam::Vec3;

use super::accel::{Accel, RayKind};
use super::lights::{Emitters, SkySampler};
use super::material::Media;
use super::{Hit, Ray, RayStream};
use crate::math::Rgb;
use crate::scene::{Law, Material, Object, RenderOptions, Scene};
use crate::texture::Filtering;

/// A scene with its BVH and its light samplers, ready for any number of views.
pub(crate) struct Tracer<'a> {
    pub(super) scene: &'a Scene,
    pub(super) options: RenderOptions,
    pub(super) filtering: Filtering,
    pub(crate) level: Level,
    pub(super) accel: Accel<'a>,
    /// Indexed by object.
    pub(super) flags: Vec<MaterialFlags>,
    pub(super) media: Media<'a>,
    pub(super) emitters: Option<Emitters>,
    pub(super) sky_sampler: Option<SkySampler<'a>>,
}

impl Tracer<'_> {
    pub(super) fn material_of(&self, object: u32) -> &Material {
        &self.scene.materials()[self.scene.objects()[object as usize].material]
    }

    /// The closest hit, whatever its opacity.
    pub(crate) fn closest_hit(&self, ray: &Ray) -> Option<Hit> {
        self.accel.closest_hit(ray)
    }

    /// The closest hit that a camera sees: back faces of one-sided materials are culled.
    pub(crate) fn closest_front_hit(&self, ray: &Ray) -> Option<Hit> {
        let is_visible = |hit: &Hit| hit.is_front(ray) || self.material_of(hit.object).two_sided;
        let first = self.closest_hit(ray)?;
        let behind = || self.accel.crossings_behind(ray, &first).hits().find(is_visible);
        if is_visible(&first) { Some(first) } else { behind() }
    }

    /// `first` and all hits behind it. No ray is traced before the second is asked for.
    pub(super) fn hits_from<'r>(
        &'r self,
        ray: &'r Ray,
        first: Option<Hit>,
    ) -> impl Iterator<Item = Hit> + use<'r> {
        let accel: &Accel = &self.accel;
        let behind =
            first.into_iter().flat_map(move |hit| accel.crossings_behind(ray, &hit).hits());
        first.into_iter().chain(behind)
    }

    /// Reports the closest hit of each of many incoherent rays, in order and with the ray's index.
    pub(crate) fn closest_hits(
        &self,
        rays: &[Ray],
        stream: &mut RayStream,
        report: impl FnMut(usize, Option<&Hit>),
    ) {
        self.accel.closest_hits(rays, RayKind::Diffuse, stream, report);
    }

    /// The point of a triangle with these barycentrics.
    pub(crate) fn hit_on(&self, object: u32, triangle: u32, barycentrics: Vec3) -> Hit {
        self.accel.hit_on(object, triangle, barycentrics)
    }
}

/// What shading must do for an object, precomputed so that plain ones skip work.
#[derive(Clone, Copy)]
pub(super) struct MaterialFlags {
    pub see_through: bool,
    pub is_glass: bool,
    /// Whether the object has layers, or is plain glass among other media.
    pub is_layered: bool,
    /// Whether the object has textures or vertex colours, or emits through a coat.
    pub is_textured: bool,
    /// Whether the object shows radiance of its own: emission, an unlit colour or a lightmap.
    pub is_luminous: bool,
    /// The coverage, if it is the same all over the object.
    pub even_coverage: Option<f32>,
}

impl MaterialFlags {
    pub(super) fn new(scene: &Scene, object: &Object, transparency: bool, is_medium: bool) -> Self {
        let (material, mesh) = (&scene.materials()[object.material], &*object.mesh);
        let is_baked = material.law == Law::Unlit
            || material.lightmap.is_some()
            || material.ambient != Rgb::ZERO;
        let see_through = transparency && material.has_transparency(mesh);
        let has_coat = material.layers().is_some_and(|layers| layers.clearcoat.is_some());
        let has_alpha_map = material.texture.is_some() || material.opacity_texture.is_some();
        Self {
            even_coverage: match see_through {
                true => (!has_alpha_map && mesh.colors.is_empty()).then(|| material.coverage(1.0)),
                false => Some(1.0),
            },
            see_through,
            is_glass: material.has_glass(),
            is_layered: material.layers().is_some() || is_medium,
            is_textured: material.traced_maps().next().is_some()
                || !mesh.colors.is_empty()
                || has_coat && material.emission != Rgb::ZERO,
            is_luminous: material.emission != Rgb::ZERO || is_baked,
        }
    }
}
