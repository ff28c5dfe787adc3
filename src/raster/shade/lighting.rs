//! Lighting the points that pixels see: flat, Gouraud or Phong shading, or by table.

use std::f32::consts::FRAC_1_PI;

use glam::Vec3;

use super::interpolate::{PixelHits, shading_normal};
use super::light_sums::LightSums;
use super::prefilter::PrefilteredSky;
use super::proxy_lights::ProxyLobe;
use crate::explain::{LightOrigin, StoryStep};
use crate::math::simd::outlined;
use crate::math::{Mask, Real, Rgb, V3};
use crate::raster::classic::table_irradiance;
use crate::raster::coverage::GlassFaces;
use crate::raster::explain::log::Hooks;
use crate::raster::shadow::{Shadow, ShadowMap, StencilTile};
use crate::raster::vrml_lighting;
use crate::scene::options::Shading;
use crate::scene::{Beam, Extent, Law, Light, Material, Source};
use crate::shading::law::SurfacePoint;
use crate::shading::layered::LayeredPoint;
use crate::shading::light::{IncidentLight, Lamp};
use crate::support::recorder::Recorder;
use crate::texture::Filtering;

/// A light of the frame, with its shadows.
pub(crate) struct FrameLight<'a> {
    pub lamp: Lamp,
    pub lobe: Option<ProxyLobe>,
    pub shadow: Shadow<'a>,
    /// The deep shadow map of the scene's glass, if there is any and the light has shadows.
    pub glass: Option<Box<ShadowMap<'a>>>,
    /// The scene's light that this is, or is a sample of.
    pub origin: LightOrigin,
}

impl FrameLight<'_> {
    /// The lanes in which the light falls on the front of the face.
    #[inline(always)]
    fn meets_front<T: Real>(&self, hits: &PixelHits<T>) -> T::Mask {
        let outward = match self.lamp.light.source {
            Source::Distant { direction } => V3::splat(hits.depth, direction),
            Source::Point { position, .. } => hits.position - position,
        };
        (-outward.dot(hits.face_normal)).is_positive()
    }

    /// The reflected radiance, from the `response` of the BSDF to an irradiance of 1.
    #[inline(always)]
    pub(super) fn scale<T: Real>(&self, response: V3<T>, incident: IncidentLight<T>) -> V3<T> {
        let reflected = response * incident.irradiance;
        let Some(ProxyLobe { axis, even }) = self.lobe else { return reflected };
        reflected.scale(incident.to_light.dot_vec3(-axis).at_least(0.0) + even)
    }
}

/// What lighting a tile reads and writes besides its fragments.
pub(super) struct LightBuffers<'a, 'sums> {
    pub stencils: &'a mut StencilTile,
    pub sums: &'a mut LightSums<'sums>,
    /// Set for the translucent layers of a tile with glass.
    pub glass: Option<&'a GlassFaces>,
}

/// The sky, and all of a frame's lights or a batch of them.
pub(crate) struct FrameLighting<'a> {
    pub lights: Vec<FrameLight<'a>>,
    pub sky: &'a PrefilteredSky<'a>,
    pub shading: Shading,
    /// Whether colours are display values, to be lit by VRML's model.
    pub is_display_referred: bool,
    pub filtering: Filtering,
    pub hooks: Hooks<'a>,
}

/// A point at which the BSDF is evaluated, and its weight in the pixel's colour.
#[derive(Clone, Copy)]
struct ShadingSite<T> {
    position: V3<T>,
    point: SurfacePoint<T>,
    weight: T,
}

/// The pixels of a packet that show one material.
pub(super) struct MaterialPacket<'a, T: Real> {
    pub slot: usize,
    pub active: T::Mask,
    pub hits: &'a PixelHits<'a, T>,
    pub material: &'a Material,
    pub material_index: usize,
}

/// Glass or a layered material in a packet, before the lamps.
pub(super) struct LayeredLight<T: Real> {
    /// `None` for [`Law::Glass`], which scatters no lamp's light.
    pub bsdf: Option<LayeredPoint<T>>,
    /// The sky's light, before the occlusion map.
    pub ambient: V3<T>,
    /// What shows through glass.
    pub transmitted: Option<V3<T>>,
    /// Whether lamps on the far side count too.
    pub lit_from_behind: bool,
}

impl FrameLighting<'_> {
    /// The radiance of the sky and of all lights that the packet reflects towards the eye.
    /// `unoccluded` is the occlusion map's factor on ambient light.
    #[inline(always)]
    pub(super) fn reflected<T: Real>(
        &self,
        packet: &MaterialPacket<T>,
        mut point: SurfacePoint<T>,
        layered: Option<&LayeredLight<T>>,
        unoccluded: Option<T>,
        buffers: &mut LightBuffers,
    ) -> V3<T> {
        let (hits, material) = (packet.hits, packet.material);
        if material.law != Law::Lambert {
            point.to_eye = -hits.direction.normalize();
        }
        let here = ShadingSite { position: hits.position, point, weight: hits.depth.splat(1.0) };
        let non_phong = self.shading != Shading::Phong && layered.is_none();
        let mut sum = match layered {
            Some(layered) => layered.ambient,
            None if non_phong => self.non_phong(material, hits, here, None, here.weight),
            None => self.ambient(material.law, &point, hits),
        };
        if let Some(unoccluded) = unoccluded {
            sum = sum.scale(unoccluded);
        }
        let bsdf = layered.and_then(|layered| layered.bsdf.as_ref());
        self.hooks.of::<T>().record(move |log| {
            log.push(StoryStep::Point { color: point.color.lane(0), normal: point.normal.lane(0) });
            log.unshadowed(LightOrigin::Sky, sum);
        });
        sum = buffers.sums.resume(sum);
        let stencils = &*buffers.stencils;
        for (index, light) in self.lights.iter().enumerate() {
            if !light.lamp.light.lights_material(packet.material_index) {
                continue;
            }
            // Light from behind is shadowed as the far side is.
            let turned;
            let mut hits = hits;
            if layered.is_some_and(|layered| layered.lit_from_behind) {
                turned = PixelHits { front: light.meets_front(hits), ..*hits };
                hits = &turned;
            }
            let mut visible = match light.shadow {
                Shadow::None => here.weight,
                _ => light.shadow.visible(hits, packet.slot, packet.active, stencils.of(index)),
            };
            let mut added = V3::uniform(visible.splat(0.0));
            if material.ambient_share > 0.0 || (packet.active & visible.is_positive()).any() {
                // A projector's slide is a texture, and like any other it is read at each pixel.
                added = match non_phong && light.lamp.light.slide().is_none() {
                    true => self.non_phong(material, hits, here, Some(light), visible),
                    false => self.direct(light, (material, bsdf), &here, hits, visible),
                };
                let is_filtered = light.glass.is_some() || unoccluded.is_some();
                let ambient = (is_filtered && material.ambient_share > 0.0).then(
                    #[inline(always)]
                    || self.non_phong(material, hits, here, Some(light), visible.splat(0.0)),
                );
                if let Some(glass) = &light.glass {
                    let tint =
                        light.shadow.tint(glass, hits, packet.active & visible.is_positive());
                    added = added * tint;
                    if let Some(ambient) = ambient {
                        // The material's ambient term is never shadowed, so glass must not tint it.
                        added = added + ambient - ambient * tint;
                    }
                    visible = visible * tint.dot_vec3(Vec3::splat(1.0 / 3.0));
                }
                if let (Some(ambient), Some(unoccluded)) = (ambient, unoccluded) {
                    added = added - ambient.scale(unoccluded.one_minus());
                }
                sum = sum + added;
            }
            self.hooks.of::<T>().record(move |log| {
                let test = light.shadow.logged_test(stencils.of(index));
                log.light(light.origin, test, visible.lane(0), added.lane(0));
            });
        }
        buffers.sums.keep(sum);
        sum
    }

    #[inline(always)]
    fn direct<T: Real>(
        &self,
        light: &FrameLight,
        (material, bsdf): (&Material, Option<&LayeredPoint<T>>),
        site: &ShadingSite<T>,
        hits: &PixelHits<T>,
        visible: T,
    ) -> V3<T> {
        let no_steps = [V3::uniform(visible.splat(0.0)); 2];
        let steps = if light.lamp.light.slide().is_some() { hits.steps() } else { no_steps };
        let incident = light.lamp.incident(site.position, &steps, self.filtering);
        let ShadingSite { position, point: SurfacePoint { normal, .. }, weight } = *site;
        self.hooks.of::<T>().record(move |log| log.site(position, normal, weight, incident));
        let response = match bsdf {
            None if self.is_display_referred => vrml_lighting::response(
                material,
                &light.lamp.light,
                &{ site.point },
                incident.to_light,
            ),
            None => material.eval_shadowed(&site.point, incident.to_light, visible),
            Some(bsdf) => {
                let direct = bsdf.eval(incident.to_light).scale(visible);
                material.with_ambient_share(&site.point, direct)
            }
        };
        light.scale(response, incident)
    }

    /// The reflected light of the sky, unshadowed.
    #[inline(always)]
    fn ambient<T: Real>(&self, law: Law, point: &SurfacePoint<T>, hits: &PixelHits<T>) -> V3<T> {
        match (self.sky.sharp.uniform(), law) {
            (Some(Rgb::ZERO), _) => V3::uniform(point.normal.x.splat(0.0)),
            (Some(color), Law::Lambert) => point.color * color,
            _ => self.sky.reflected(
                law,
                *point,
                hits.face_forward(hits.face_normal),
                hits.faces.active,
            ),
        }
    }

    /// One light, or with `None` the sky, in flat, Gouraud or table shading. `here` comes by value,
    /// so that Phong shading can keep it in registers.
    #[inline(never)]
    fn non_phong<T: Real>(
        &self,
        material: &Material,
        hits: &PixelHits<T>,
        here: ShadingSite<T>,
        light: Option<&FrameLight>,
        visible: T,
    ) -> V3<T> {
        outlined!(visible => {
            let (view, [a, b, c], [u, v]) = (hits.view, hits.faces.corners(), hits.barycentrics.at);
            let face = hits.face_forward(hits.face_normal.normalize());
            let normals = hits.faces.attribute(&hits.faces.clusters.normals).vectors;
            let mut sum = V3::uniform(visible.splat(0.0));
            for corner in 0..if self.shading == Shading::Gouraud { 3 } else { 1 } {
                let (position, normal, weight) = match self.shading {
                    Shading::Gouraud => {
                        let normal = hits.face_forward(shading_normal(normals[corner], hits.face_normal));
                        ([a, b, c][corner], normal, [(u + v).one_minus(), u, v][corner])
                    }
                    Shading::Flat => ((a + b + c).scale(u.splat(1.0 / 3.0)), face, here.weight),
                    Shading::Table => (here.position, face, here.weight),
                    Shading::Phong => (here.position, here.point.normal, here.weight),
                };
                let to_eye = if view.perspective { -(position - view.eye).normalize() } else { V3::splat(u, -view.forward) };
                let site = ShadingSite { position, point: SurfacePoint { normal, to_eye, ..here.point }, weight };
                let radiance = match light {
                    None => self.ambient(material.law, &site.point, hits),
                    Some(light) => match self.tabulated(light, material) {
                        Some(origin) => {
                            let irradiance = table_irradiance(origin, position, face, (b - a).normalize());
                            (site.point.color * light.lamp.light.strength).scale(irradiance * visible * FRAC_1_PI)
                        }
                        None => self.direct(light, (material, None), &site, hits, visible),
                    },
                };
                sum = sum + radiance.scale(site.weight);
            }
            sum
        })
    }

    /// The light's position, if table shading applies: a bare point light on a Lambert face.
    fn tabulated(&self, light: &FrameLight, material: &Material) -> Option<Vec3> {
        let Light { source, ref beam, extent, .. } = light.lamp.light;
        let Source::Point { position, falloff: [0.0, 0.0, 1.0], range: f32::INFINITY } = source
        else {
            return None;
        };
        let plain = material.law == Law::Lambert
            && material.ambient_share == 0.0
            && matches!((beam, extent), (Beam::Even, Extent::Delta));
        (self.shading == Shading::Table && plain && light.lobe.is_none()).then_some(position)
    }
}
