//! The surface at a hit: its normals, its texture values, and the origin of rays that leave it.

use glam::{Vec2, Vec3, Vec4};

use super::differential::HitDifferential;

use crate::geometry::Mesh;
use crate::geometry::mesh::{normal_matrix, transformed_tangent};
use crate::math::Rgb;
use crate::math::simd::dispatch;
use crate::scene::{Law, Material, Object};
use crate::shading::law::SurfacePoint;
use crate::shading::surface::{MIN_SQUARED_TANGENT, mask_value};
use crate::shading::terminator::grazing_band;
use crate::texture::{Footprint, Map};
use crate::trace::accel::{interpolate, ray_offset, to_f64};
use crate::trace::{Hit, Ray, Tracer};

/// A normal map that tilts by less than a degree is flat but for its rounding.
const FLAT_COSINE: f32 = 0.999_85;

/// A hit with its material evaluated, as seen from one side (pbrt's surface interaction).
#[derive(Clone, Copy)]
pub(crate) struct SurfaceHit<'a> {
    pub material: &'a Material,
    pub material_index: usize,
    pub position: Vec3,
    /// The unit geometric normal, flipped towards the eye.
    pub geometric: Vec3,
    /// Whether the eye sees the front face.
    pub front: bool,
    /// Whether a normal map has tilted the shading normal.
    pub(crate) is_tilted: bool,
    /// Whether lights behind the surface are sampled. The integrator sets it with the BSDF.
    pub(crate) is_translucent: bool,
    /// The share of a layered material that is glass, in 255ths.
    pub(crate) glass_share: u8,
    /// The fractions of a layered material's colour that are in its diffuse albedo, head on and
    /// towards the eye, in 65535ths. These small types fit in the struct's padding.
    pub(crate) diffuse_fractions: [u16; 2],
    pub point: SurfacePoint<f32>,
    /// Emitted radiance towards the eye.
    pub emission: Rgb,
    /// The radiance that a lit material's lightmap adds.
    pub(crate) baked: Rgb,
    /// Opacity after the alpha test: the fraction of rays that the surface stops.
    pub coverage: f32,
    /// The ray offset: a distance from the surface that no rounding error can undo.
    pub(crate) offset: f32,
    pub(crate) diff: Option<HitDifferential>,
    pub(crate) facet: Facet,
}

/// The triangle under a smooth surface.
#[derive(Clone, Copy)]
pub(crate) struct Facet {
    pub object: u32,
    pub triangle: u32,
    /// See [`grazing_band`]; 0 on a flat or an exact surface.
    pub band: f32,
}

impl SurfaceHit<'_> {
    /// The shading normal, flipped towards the eye.
    pub(crate) fn normal(&self) -> Vec3 {
        self.point.normal.into()
    }

    /// See [`Law::diffuse_albedo`].
    pub(crate) fn diffuse_albedo(&self) -> Rgb {
        self.layered_albedo(0)
            .unwrap_or_else(|| self.material.law.diffuse_albedo(&self.point).into())
    }

    /// The albedo of the diffuse lobe, towards the eye.
    #[inline]
    pub(crate) fn seen_diffuse_albedo(&self) -> Rgb {
        self.layered_albedo(1).unwrap_or_else(|| self.material.law.albedos(&self.point).0.into())
    }

    #[inline]
    fn layered_albedo(&self, index: usize) -> Option<Rgb> {
        self.material.layers()?;
        let fraction = f32::from(self.diffuse_fractions[index]) / f32::from(u16::MAX);
        Some(Rgb::from(self.point.color) * fraction)
    }

    /// The share of the surface that is glass.
    #[inline]
    pub(crate) fn glass_share(&self) -> f32 {
        match self.material.law {
            Law::Glass { .. } => 1.0,
            _ => f32::from(self.glass_share) / 255.0,
        }
    }

    /// Whether the surface is mostly glass.
    #[inline]
    pub(crate) fn is_glass(&self) -> bool {
        self.glass_share() > 0.5
    }

    /// The normal that the light tree is given: zero if light counts from both sides.
    #[inline(always)]
    pub(crate) fn receiving_normal(&self) -> Vec3 {
        if self.is_translucent { Vec3::ZERO } else { self.normal() }
    }

    /// The radiance that [`Material::ambient`] gives.
    pub(crate) fn ambient(&self) -> Rgb {
        self.diffuse_albedo() * self.material.ambient
    }

    /// The sides of the sample's footprint on the surface; zero without a ray differential.
    #[inline]
    pub(crate) fn dp(&self) -> [Vec3; 2] {
        self.diff.map_or([Vec3::ZERO; 2], |diff| diff.dp)
    }

    /// The position plus the ray offset, on the side of the eye.
    pub(crate) fn ray_origin(&self) -> Vec3 {
        self.position + self.geometric * self.offset
    }

    /// Spawns a ray that cannot hit the surface at its own origin.
    pub(crate) fn spawn_ray(&self, direction: Vec3) -> Ray {
        let lift = self.offset.copysign(direction.dot(self.geometric));
        Ray::new(self.position + self.geometric * lift, direction)
    }

    /// Spawns a shadow ray that ends at a point.
    pub(crate) fn spawn_ray_to(&self, point: Vec3) -> Ray {
        Ray::between(self.spawn_ray(point - self.position).origin, point)
    }
}

/// One set of texture coordinates at a hit.
#[derive(Clone, Copy)]
struct TexCoords {
    uv: Vec2,
    /// World-space gradients of u and v; zero unless they are needed.
    gradients: [Vec3; 2],
}

/// World-space gradients of the second and third barycentric coordinate.
fn barycentric_gradients(hit: &Hit) -> [Vec3; 2] {
    let [a, b, c] = to_f64(hit.corners);
    let normal = (b - a).cross(c - a);
    let scaled = normal / normal.length_squared().max(f64::MIN_POSITIVE);
    [(c - a).cross(scaled).as_vec3(), scaled.cross(b - a).as_vec3()]
}

/// A vertex attribute at a triangle's corners; `None` if the mesh lacks it.
#[inline]
fn at_corners<T: Copy>(mesh: &Mesh, values: &[T], triangle: u32) -> Option<[T; 3]> {
    let corners = (!values.is_empty()).then(|| mesh.triangles[triangle as usize]);
    corners.map(|[a, b, c]| [values[a as usize], values[b as usize], values[c as usize]])
}

impl<'a> Tracer<'a> {
    /// The surface at a hit, seen from the unit direction `to_eye`, with textures point-sampled.
    pub(crate) fn surface(&self, hit: &Hit, to_eye: Vec3) -> SurfaceHit<'a> {
        self.surface_under(hit, to_eye, None)
    }

    /// The surface at a hit, with textures filtered over the parallelogram with sides `dp`.
    pub(crate) fn filtered_surface(
        &self,
        hit: &Hit,
        to_eye: Vec3,
        dp: [Vec3; 2],
    ) -> SurfaceHit<'a> {
        self.surface_under(hit, to_eye, Some(HitDifferential::parallel(dp)))
    }

    fn surface_under(
        &self,
        hit: &Hit,
        to_eye: Vec3,
        diff: Option<HitDifferential>,
    ) -> SurfaceHit<'a> {
        let mut surface = SurfaceHit { diff, ..self.flat_surface(hit, to_eye) };
        self.complete(&mut surface, hit);
        surface
    }

    /// The surface with its geometric normal and no textures. [`complete`](Self::complete) adds the
    /// rest in place, because the struct is large and slow to copy right after it is written.
    #[inline(always)]
    pub(crate) fn flat_surface(&self, hit: &Hit, to_eye: Vec3) -> SurfaceHit<'a> {
        let material_index = self.scene.objects()[hit.object as usize].material;
        let material = &self.scene.materials()[material_index];
        let outward = if hit.normal == Vec3::ZERO { to_eye } else { hit.normal };
        let front = outward.dot(to_eye) >= 0.0;
        let geometric = if front { outward } else { -outward };
        SurfaceHit {
            material,
            material_index,
            position: hit.position.as_vec3(),
            geometric,
            front,
            is_tilted: false,
            is_translucent: false,
            glass_share: 0,
            diffuse_fractions: [0; 2],
            point: SurfacePoint {
                normal: geometric.into(),
                to_eye: to_eye.into(),
                color: material.color.into(),
                metallic: 1.0,
                roughness: 1.0,
            },
            emission: if front || material.glows_behind { material.emission } else { Rgb::ZERO },
            baked: Rgb::ZERO,
            coverage: 1.0,
            offset: 0.0,
            diff: None,
            facet: Facet { object: hit.object, triangle: hit.triangle, band: 0.0 },
        }
    }

    /// Gives a flat surface its ray offset, its shading normal, its textures and its layers.
    #[inline]
    pub(crate) fn complete(&self, surface: &mut SurfaceHit, hit: &Hit) {
        self.complete_base(surface, hit);
        if self.flags[hit.object as usize].is_layered {
            self.apply_layers(surface, hit);
        }
    }

    /// [`complete`](Self::complete) without the layers, for a caller that looks them up itself.
    #[inline]
    pub(crate) fn complete_base(&self, surface: &mut SurfaceHit, hit: &Hit) {
        if let Some((instance, quadric)) = self.accel.quadric(hit.object) {
            let side = if surface.front { 1.0 } else { -1.0 };
            if let Some(diff) = &mut surface.diff {
                diff.dn = diff.dp.map(|step| instance.normal_change(quadric, hit, step) * side);
            }
            let reach = surface.position.abs().dot(surface.geometric.abs());
            surface.offset = 4.0 * f32::EPSILON * reach + instance.slack;
        } else {
            if let Some(offset) = hit.offset {
                surface.offset = offset;
            } else {
                let slack = self.accel.instance(hit.object).map(|instance| instance.slack);
                (surface.position, surface.offset) = ray_offset(hit, slack);
            }
            let object = &self.scene.objects()[hit.object as usize];
            if !object.mesh.normals.is_empty() {
                let diff = surface.diff.as_mut();
                let (normal, band) = smooth_normal(object, hit, surface.geometric, diff);
                (surface.point.normal, surface.facet.band) = (normal.into(), band);
            }
        }
        surface.offset = self.accel.clearing_offset(hit, surface.offset);
        let flags = self.flags[hit.object as usize];
        let read = |map: &Map, footprint| self.sample_texture(map, footprint);
        let alpha = if flags.is_textured { self.apply_textures(surface, hit, read) } else { 1.0 };
        if flags.see_through {
            surface.coverage = surface.material.coverage(alpha);
        }
    }

    /// The coverage of [`surface`](Self::surface), without its ray offset and shading normal.
    pub(super) fn coverage(&self, hit: &Hit) -> f32 {
        self.flags[hit.object as usize].even_coverage.unwrap_or_else(|| {
            let surface = &mut self.flat_surface(hit, hit.normal);
            let read = |map: &Map, footprint| self.sample_texture(map, footprint);
            surface.material.coverage(self.apply_textures(surface, hit, read))
        })
    }

    /// Applies vertex colours and textures, and returns the product of their opacities.
    pub(crate) fn apply_textures(
        &self,
        surface: &mut SurfaceHit,
        hit: &Hit,
        mut sample_texture: impl FnMut(&Map, Footprint<f32>) -> Vec4,
    ) -> f32 {
        let (material, mesh) = (surface.material, &*self.scene.objects()[hit.object as usize].mesh);
        let dp = surface.dp();
        let with_gradients = surface.diff.is_some();
        let first = self.tex_coords(mesh, &mesh.uvs, hit, with_gradients);
        let tex_coords = |map: &Map| match map.second_uvs && !mesh.second_uvs.is_empty() {
            true => self.tex_coords(mesh, &mesh.second_uvs, hit, with_gradients),
            false => first,
        };
        let mut read = |map: &Map| sample_texture(map, tex_coords(map).footprint(dp));

        let tint = at_corners(mesh, &mesh.colors, hit.triangle)
            .map_or(Vec4::ONE, |c| interpolate(c, hit.barycentrics.to_array()));
        let mut tint = material.texture.as_ref().map_or(tint, |map| tint * read(map));
        surface.point.color = (material.color * tint.truncate()).into();
        let see_through = self.flags[hit.object as usize].see_through;
        if let Some(mask) = material.opacity_texture.as_ref().filter(|_| see_through) {
            tint.w *= mask_value(mask, read(mask).into());
        }
        if let Some(map) = &material.emission_texture {
            surface.emission *= read(map).truncate();
        }
        if let Some(map) = &material.metallic_roughness_texture {
            [_, surface.point.roughness, surface.point.metallic, _] = read(map).into();
        }
        if let Some(lightmap) = &material.lightmap {
            let (color, metallic) = (surface.point.color, surface.point.metallic);
            let albedo = material.lightmap_albedo(color, metallic, |map| read(map).to_array());
            let radiance = Rgb::from(albedo) * read(&lightmap.map).truncate() * lightmap.scale;
            match material.law {
                Law::Unlit => surface.point.color = radiance.into(),
                _ => surface.baked = radiance,
            }
        }
        if let Some(relief) = &material.relief {
            let side = if surface.front { 1.0 } else { -1.0 };
            let outward = surface.normal() * side;
            let tangents = self.tangents(hit, material, outward);
            let bent = relief.perturb(
                outward.into(),
                tangents.map(Into::into),
                read(&relief.normals).into(),
            );
            surface.point.normal = bent.scale(side);
            surface.is_tilted = bent.dot_vec3(outward) < FLAT_COSINE;
        }
        tint.w
    }

    /// Where a map is read at a hit.
    pub(super) fn footprint(&self, surface: &SurfaceHit, hit: &Hit, map: &Map) -> Footprint<f32> {
        let mesh = &*self.scene.objects()[hit.object as usize].mesh;
        let is_second = map.second_uvs && !mesh.second_uvs.is_empty();
        let uvs = if is_second { &mesh.second_uvs } else { &mesh.uvs };
        self.tex_coords(mesh, uvs, hit, surface.diff.is_some()).footprint(surface.dp())
    }

    /// The shading normal before the normal map tilts it.
    pub(super) fn unmapped_normal(&self, surface: &SurfaceHit, hit: &Hit) -> Vec3 {
        let object = &self.scene.objects()[hit.object as usize];
        match self.accel.quadric(hit.object) {
            Some(_) => surface.geometric,
            None => smooth_normal(object, hit, surface.geometric, None).0,
        }
    }

    /// The tangent and the bitangent at a hit, of any length, for the front's shading normal
    /// `outward`: the mesh's own, else the triangle's. They are zero without texture coordinates.
    pub(crate) fn tangents(&self, hit: &Hit, material: &Material, outward: Vec3) -> [Vec3; 2] {
        let object = &self.scene.objects()[hit.object as usize];
        let mesh = &*object.mesh;
        if self.accel.quadric(hit.object).is_none()
            && let Some(mut corners) = at_corners(mesh, &mesh.tangents, hit.triangle)
        {
            if object.world_from_object.matrix3 != glam::Mat3A::IDENTITY {
                corners = corners.map(|t| transformed_tangent(t, object.world_from_object));
            }
            let blend = interpolate(corners, hit.barycentrics.to_array());
            if blend.truncate().length_squared() > MIN_SQUARED_TANGENT {
                let bitangent = outward.cross(blend.truncate());
                return [blend.truncate(), if blend.w < 0.0 { -bitangent } else { bitangent }];
            }
        }
        let second = material.tangents_use_second_uvs() == Some(true);
        let uvs = if second && !mesh.second_uvs.is_empty() { &mesh.second_uvs } else { &mesh.uvs };
        self.tex_coords(mesh, uvs, hit, true).tangents(hit.normal)
    }

    #[inline]
    fn tex_coords(&self, mesh: &Mesh, uvs: &[Vec2], hit: &Hit, with_gradients: bool) -> TexCoords {
        if let Some((instance, quadric)) = self.accel.quadric(hit.object) {
            let (uv, gradients) = quadric.uv_and_gradients(instance.to_object(hit.position));
            return TexCoords { uv, gradients: gradients.map(|g| instance.world_gradient(g)) };
        }
        let [a, b, c] = at_corners(mesh, uvs, hit.triangle).unwrap_or_default();
        let (to_b, to_c) = (b - a, c - a);
        let [of_b, of_c] =
            if with_gradients { barycentric_gradients(hit) } else { [Vec3::ZERO; 2] };
        TexCoords {
            uv: a + to_b * hit.barycentrics.y + to_c * hit.barycentrics.z,
            gradients: [of_b * to_b.x + of_c * to_c.x, of_b * to_b.y + of_c * to_c.y],
        }
    }

    #[inline(never)]
    pub(crate) fn sample_texture(&self, map: &Map, footprint: Footprint<f32>) -> Vec4 {
        dispatch!(self.level, simd => map.sample(self.filtering, footprint)).into()
    }
}

impl TexCoords {
    /// The texture-space footprint of the parallelogram with these sides in world space.
    #[inline]
    fn footprint(&self, [x, y]: [Vec3; 2]) -> Footprint<f32> {
        let ([u, v], uv) = (self.gradients, self.uv.into());
        Footprint { uv, duv_dx: [u.dot(x), v.dot(x)], duv_dy: [u.dot(y), v.dot(y)] }
    }

    /// The tangent and bitangent: the directions in which only u grows, and only v.
    fn tangents(&self, normal: Vec3) -> [Vec3; 2] {
        let [u, v] = self.gradients.map(Vec3::normalize_or_zero);
        let sign = u.cross(v).dot(normal).signum();
        let stretch =
            self.gradients[0].length() / self.gradients[1].length().max(f32::MIN_POSITIVE);
        [v.cross(normal) * sign, normal.cross(u) * (sign * stretch)]
    }
}

/// The interpolated normal, flipped towards `up`, and the facet's [`grazing_band`]. Also sets the
/// differential's `dn`.
#[inline]
pub(super) fn smooth_normal(
    object: &Object,
    hit: &Hit,
    up: Vec3,
    diff: Option<&mut HitDifferential>,
) -> (Vec3, f32) {
    let Some(mut normals) = at_corners(&object.mesh, &object.mesh.normals, hit.triangle) else {
        return (up, 0.0);
    };
    if object.world_from_object.matrix3 != glam::Mat3A::IDENTITY {
        let world_from_object = normal_matrix(object.world_from_object);
        normals = normals.map(|normal| (world_from_object * normal).normalize_or_zero());
    }
    let sum = interpolate(normals, hit.barycentrics.to_array());
    let scale = sum.length_recip().copysign(sum.dot(up));
    if !scale.is_finite() {
        return (up, 0.0);
    }
    let normal = sum * scale;
    if let Some(diff) = diff {
        let ([of_b, of_c], [a, b, c]) = (barycentric_gradients(hit), normals);
        let change = |step: Vec3| ((b - a) * of_b.dot(step) + (c - a) * of_c.dot(step)) * scale;
        diff.dn = diff.dp.map(|step| change(step).reject_from_normalized(normal));
    }
    (normal, grazing_band::<f32>(up.into(), normals.map(Into::into)))
}
