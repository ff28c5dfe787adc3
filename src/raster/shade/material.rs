//! Material evaluation: a material's textures, read at the points that pixels see.

use super::ambient::above_horizon;
use super::interpolate::{FacePacket, PixelHits, differences, for_each_value, triangle_tangents};
use crate::explain::StoryStep;
use crate::math::simd::outlined;
use crate::math::{Int, Mask, Real, V3};
use crate::raster::coverage::{DepthTile, NO_TRIANGLE, Packet};
use crate::raster::explain::log::Hooks;
use crate::raster::vertex::Clusters;
use crate::scene::layered::{Layered, Occlusion};
use crate::scene::options::{Mapping, MipLevel};
use crate::scene::{Lightmap, Material, View};
use crate::shading::law::SurfacePoint;
use crate::shading::layered::{LayerFrame, LayeredPoint};
use crate::shading::surface::{MIN_SQUARED_TANGENT, mask_value};
use crate::support::recorder::Recorder;
use crate::texture::{Filtering, Footprint, Map};

/// The scene's triangles and materials, with the options by which textures are sampled.
#[derive(Clone, Copy)]
pub(crate) struct MaterialSampler<'a> {
    pub clusters: &'a Clusters,
    pub materials: &'a [Material],
    /// Whether any material reads a texture.
    pub has_maps: bool,
    pub filtering: Filtering,
    pub mapping: Mapping,
    pub mip_level: MipLevel,
    /// The distance between samples, in pixels.
    pub spacing: f32,
    pub hooks: Hooks<'a>,
}

impl<'a> MaterialSampler<'a> {
    /// Interpolates the triangles `ids` at the `active` pixels, of which there is at least one.
    #[inline(always)]
    pub(crate) fn locate<T: Real>(
        &self,
        view: &'a View,
        pixels: Packet<T>,
        ids: T::Int,
        active: T::Mask,
    ) -> PixelHits<'a, T> {
        let faces = FacePacket { clusters: self.clusters, ids, active };
        PixelHits::new(view, (self.spacing, self.has_maps), pixels, faces, &faces.vertices())
    }

    /// Interpolates the triangles that `layer` holds at a packet's pixels, if it holds any.
    #[inline(always)]
    pub(super) fn hits_in<T: Real>(
        &self,
        view: &'a View,
        pixels: Packet<T>,
        layer: &DepthTile,
    ) -> Option<PixelHits<'a, T>> {
        let ids = pixels.x.bit_pattern().load(&layer.ids.0[pixels.slot..]);
        let covered = ids.simd_lt(ids.splat(NO_TRIANGLE));
        if !covered.any() {
            return None;
        }
        let hits = self.locate(view, pixels, ids, covered);
        self.hooks.of::<T>().record(|log| log.surface(&hits));
        Some(hits)
    }

    /// The opacity of the `active` fragments, for an alpha test or a shadow.
    #[inline(never)]
    pub(crate) fn coverage<T: Real>(
        &self,
        view: &View,
        pixels: Packet<T>,
        ids: T::Int,
        active: T::Mask,
    ) -> T {
        outlined!(pixels.x => {
            let hits = self.locate(view, pixels, ids, active);
            let mut coverage = pixels.x.splat(0.0);
            for_each_value(hits.material, active, #[inline(always)] |material, mask| {
                let material = &self.materials[material as usize];
                let mut alpha = self.vertex_color(&hits).1;
                if let Some(map) = material.texture.as_ref().filter(|map| map.texture.has_alpha()) {
                    alpha = alpha * self.look_up(&hits, map)[3];
                }
                coverage = T::select(mask, self.opacity(&hits, material, alpha), coverage);
            });
            coverage
        })
    }

    /// The opacity, from the `alpha` of the base colour and the material's opacity texture.
    #[inline(always)]
    pub(crate) fn opacity<T: Real>(&self, hits: &PixelHits<T>, material: &Material, alpha: T) -> T {
        material.coverage(match &material.opacity_texture {
            Some(mask) => alpha * mask_value(mask, self.look_up(hits, mask)),
            None => alpha,
        })
    }

    /// The base colour and its alpha. `INLINE` copies the texture filters into the caller, which is
    /// slow to compile and pays only in the hot path.
    #[inline(always)]
    pub(crate) fn base_color<T: Real, const INLINE: bool>(
        &self,
        hits: &PixelHits<T>,
        material: &Material,
    ) -> (V3<T>, T) {
        let (color, alpha) = self.vertex_color(hits);
        let color = color * material.color;
        let Some(map) = &material.texture else { return (color, alpha) };
        let [r, g, b, a] = if INLINE { self.sample(hits, map) } else { self.look_up(hits, map) };
        (color * V3::new(r, g, b), if map.texture.has_alpha() { alpha * a } else { alpha })
    }

    /// The BSDF's inputs. The direction to the eye is left to the caller.
    #[inline(always)]
    pub(crate) fn bsdf_inputs<T: Real>(
        &self,
        hits: &PixelHits<T>,
        material: &Material,
        color: V3<T>,
    ) -> SurfacePoint<T> {
        let (mut roughness, mut metallic) = (color.x.splat(1.0), color.x.splat(1.0));
        if let Some(map) = &material.metallic_roughness_texture {
            [_, roughness, metallic, _] = self.look_up(hits, map);
        }
        let normal = self.normal(hits, material);
        SurfacePoint { normal, to_eye: normal, color, metallic, roughness }
    }

    /// The layered BSDF. Where `front` holds, the eye is outside a volume.
    #[inline(never)]
    pub(crate) fn layered_bsdf<T: Real>(
        &self,
        hits: &PixelHits<T>,
        material: &Material,
        layers: &Layered,
        mut point: SurfacePoint<T>,
        front: T::Mask,
    ) -> LayeredPoint<T> {
        outlined!(hits.depth => {
            let (face, mut coat_normal) = (hits.face_forward(hits.face_normal), hits.normal);
            let relief = layers.clearcoat.as_ref().and_then(|coat| coat.relief.as_ref());
            let mut tangents = [coat_normal; 2];
            if relief.is_some() || layers.anisotropy.is_some() {
                tangents = self.tangents(hits, material);
            }
            if let Some(relief) = relief {
                coat_normal = relief.perturb(coat_normal, tangents, self.look_up(hits, &relief.normals));
            }
            let tangent = (tangents[0] - hits.normal.scale(hits.normal.dot(tangents[0]))).normalize();
            let side = hits.normal.cross(tangent);
            let tangents = [tangent, V3::select(side.dot(tangents[1]).is_positive(), side, -side)];
            let coat_normal = above_horizon(hits.face_forward(coat_normal), point.to_eye, face);
            point.normal = above_horizon(point.normal, point.to_eye, face);
            let frame = LayerFrame { tangents, coat_normal, front, relative_ior: None };
            LayeredPoint::new(material, layers, &point, &frame, |map: &Map| self.look_up(hits, map))
        })
    }

    /// The fraction of the ambient light that an occlusion map lets arrive.
    #[inline(always)]
    pub(super) fn unoccluded<T: Real>(&self, hits: &PixelHits<T>, occlusion: &Occlusion) -> T {
        (self.look_up(hits, &occlusion.map)[0].one_minus() * occlusion.strength).one_minus()
    }

    /// The unit shading normal after normal mapping, on the side of the eye.
    #[inline(always)]
    pub(crate) fn normal<T: Real>(&self, hits: &PixelHits<T>, material: &Material) -> V3<T> {
        let mut normal = hits.normal;
        if let Some(relief) = &material.relief {
            let tangents = self.tangents(hits, material);
            normal = relief.perturb(normal, tangents, self.look_up(hits, &relief.normals));
        }
        hits.face_forward(normal)
    }

    /// The front's tangent and bitangent, of any length: the mesh's own, else the triangle's. They
    /// are zero without texture coordinates.
    #[inline(never)]
    pub(crate) fn tangents<T: Real>(&self, hits: &PixelHits<T>, material: &Material) -> [V3<T>; 2] {
        outlined!(hits.depth => {
            let [u, v] = self.uvs(hits, material.tangents_use_second_uvs() == Some(true));
            let (corners, zero) = (differences(hits.faces.corners()), hits.depth.splat(0.0));
            let [mut along_u, mut along_v] = triangle_tangents(corners, [differences(u), differences(v)]);
            if !self.clusters.tangents.is_empty() {
                let corners = hits.faces.attribute(&self.clusters.tangents);
                let tangent = hits.barycentrics.vector(differences(corners.vectors));
                let handedness = hits.barycentrics.value(differences(corners.fourth));
                let side = hits.normal.cross(tangent);
                let bitangent = V3::select(handedness.simd_lt(zero), -side, side);
                let is_given = tangent.dot(tangent).simd_gt(zero.splat(MIN_SQUARED_TANGENT));
                along_u = V3::select(is_given, tangent, along_u);
                along_v = V3::select(is_given, bitangent, along_v);
            }
            [along_u, along_v]
        })
    }

    #[inline(always)]
    pub(crate) fn emission<T: Real>(&self, hits: &PixelHits<T>, material: &Material) -> V3<T> {
        let emission = hits.emission(material);
        let Some(map) = &material.emission_texture else { return emission };
        let [r, g, b, _] = self.look_up(hits, map);
        emission * V3::new(r, g, b)
    }

    /// The irradiance/π that a lightmap holds.
    #[inline(always)]
    pub(super) fn lightmap<T: Real>(&self, hits: &PixelHits<T>, lightmap: &Lightmap) -> V3<T> {
        let [r, g, b, _] = self.look_up(hits, &lightmap.map);
        V3::new(r, g, b).scale(r.splat(lightmap.scale))
    }

    #[inline(always)]
    pub(super) fn vertex_color<T: Real>(&self, hits: &PixelHits<T>) -> (V3<T>, T) {
        if self.clusters.colors.is_empty() {
            return (V3::uniform(hits.depth.splat(1.0)), hits.depth.splat(1.0));
        }
        let colors = hits.faces.attribute(&self.clusters.colors);
        let (color, alpha) = (differences(colors.vectors), differences(colors.fourth));
        (hits.barycentrics.vector(color), hits.barycentrics.value(alpha))
    }

    #[inline(always)]
    fn uvs<T: Real>(&self, hits: &PixelHits<T>, second: bool) -> [[T; 3]; 2] {
        if !second {
            let Clusters { positions, normals, .. } = self.clusters;
            return [hits.faces.attribute(positions).fourth, hits.faces.attribute(normals).fourth];
        }
        let [a, b, c] = hits.faces.attribute(&self.clusters.second_uvs).vectors;
        [[a.x, b.x, c.x], [a.y, b.y, c.y]]
    }

    /// [`sample`](Self::sample) for the rarer maps, which share one copy of its code.
    #[inline(never)]
    pub(super) fn look_up<T: Real>(&self, hits: &PixelHits<T>, map: &Map) -> [T; 4] {
        outlined!(hits.depth => self.sample(hits, map))
    }

    #[inline(always)]
    fn sample<T: Real>(&self, hits: &PixelHits<T>, map: &Map) -> [T; 4] {
        let is_usual = !map.second_uvs
            && self.mapping == Mapping::Perspective
            && self.mip_level == MipLevel::Derivatives;
        let footprint = if is_usual { hits.footprint } else { self.other_footprint(hits, map) };
        self.hooks.of::<T>().record(move |log| {
            let material = &self.materials[hits.material.lane(0) as usize];
            log.push(StoryStep::texture(
                material,
                map,
                map.record_lookup(self.filtering, footprint.lane(0)),
            ));
        });
        map.sample(self.filtering, footprint)
    }

    #[inline(never)]
    fn other_footprint<T: Real>(&self, hits: &PixelHits<T>, map: &Map) -> Footprint<T> {
        outlined!(hits.depth => self.footprint(hits, map))
    }

    #[inline(always)]
    fn footprint<T: Real>(&self, hits: &PixelHits<T>, map: &Map) -> Footprint<T> {
        let (view, [u, v], mut barycentrics) =
            (hits.view, self.uvs(hits, map.second_uvs), hits.barycentrics);
        if self.mapping == Mapping::Affine && view.perspective {
            let [a, b, c] = hits.faces.corners();
            let ([a, b, c], axis) = ([a - view.eye, b - view.eye, c - view.eye], view.forward);
            barycentrics =
                barycentrics.affine([a.dot_vec3(axis), b.dot_vec3(axis), c.dot_vec3(axis)]);
        }
        let mut footprint = barycentrics.footprint([differences(u), differences(v)]);
        if self.mip_level == MipLevel::Distance {
            // A square, as large as the pixel would be on the triangle if it faced the eye.
            let (face, zero) = (hits.face_normal, hits.depth.splat(0.0));
            let uv_area = ((u[1] - u[0]) * (v[2] - v[0]) - (u[2] - u[0]) * (v[1] - v[0])).abs();
            let pixel = if view.perspective { hits.depth } else { zero + 1.0 }
                * (view.pixel_size * self.spacing);
            let side = pixel * (uv_area / face.dot(face).sqrt()).sqrt();
            (footprint.duv_dx, footprint.duv_dy) = ([side, zero], [zero, side]);
        }
        footprint
    }
}
