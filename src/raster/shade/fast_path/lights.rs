//! The stages of lighting: the sky, each light in turn, and emission.

use std::iter::zip;

use super::batch::{Batch, PacketState, kept};
use crate::math::simd::outlined;
use crate::math::{Mask, Real, Rgb, V3};
use crate::raster::coverage::TileBuffer;
use crate::raster::shade::FrameLight;
use crate::raster::shade::interpolate::{emission, face_forward};
use crate::raster::shade::lighting::LightBuffers;
use crate::raster::shadow::Shadow;
use crate::scene::Law;
use crate::shading::light::IncidentLight;
use crate::texture::BATCH;

impl<T: Real> Batch<'_, '_, '_, T> {
    /// Leaves each packet's radiance in its state.
    #[inline(never)]
    pub(super) fn light(&mut self, buffers: &mut LightBuffers) {
        let (material, lighting) = (self.material, self.shader.lighting);
        outlined!(self.lanes => {
            if let Law::Phong { .. } = material.law {
                let law = material.law;
                for packet in &mut *self.packets {
                    packet.albedos = law.albedos(&packet.point);
                }
            }
            self.reflect_sky();
            if let Some(occlusion) = &material.occlusion {
                self.look_up(&occlusion.map);
                for (packet, texel) in zip(&mut *self.packets, &self.lookups.colors) {
                    packet.radiance = packet.radiance.scale((texel.x.one_minus() * occlusion.strength).one_minus());
                }
            }
            if buffers.sums.are_carried() {
                for packet in &mut *self.packets {
                    packet.radiance = buffers.sums.resume(packet.radiance);
                }
            }
            for (index, light) in lighting.lights.iter().enumerate() {
                if light.lamp.light.lights_material(self.material_index) {
                    self.add_light(light, buffers.stencils.of(index));
                }
            }
            if buffers.sums.are_carried() {
                for packet in &*self.packets {
                    buffers.sums.keep(packet.radiance);
                }
            }
            if material.emission != Rgb::ZERO {
                if let Some(map) = &material.emission_texture {
                    self.look_up(map);
                }
                for (packet, &texel) in zip(&mut *self.packets, &self.lookups.colors) {
                    let emitted = emission(material, self.lanes, packet.front);
                    packet.radiance = packet.radiance + if material.emission_texture.is_some() { emitted * texel } else { emitted };
                }
            }
        })
    }

    #[inline(always)]
    fn reflect_sky(&mut self) {
        let (sky, law) = (self.shader.lighting.sky, self.material.law);
        match (sky.sharp.uniform(), law) {
            (Some(Rgb::ZERO), _) => {
                for packet in &mut *self.packets {
                    packet.radiance = V3::uniform(self.lanes.splat(0.0));
                }
            }
            (Some(color), Law::Lambert) => {
                for packet in &mut *self.packets {
                    packet.radiance = packet.point.color * color;
                }
            }
            (Some(_), Law::Phong { exponent, normalized, .. }) => {
                self.reflect_uniform_sky_by_phong(exponent, normalized);
            }
            _ => {
                for packet in &mut *self.packets {
                    let face = self.faces[packet.faces].vertices.face_normal;
                    let face = face_forward(packet.front, face);
                    packet.radiance = sky.reflected(law, packet.point, face, packet.active);
                }
            }
        }
    }

    /// `counts` is the light's stencil buffer.
    #[inline(always)]
    fn add_light(&mut self, light: &FrameLight, counts: Option<&TileBuffer<i32>>) {
        if !matches!(light.shadow, Shadow::None) {
            let mut is_reached = false;
            for ((entry, packet), hits) in zip(zip(self.entries, &mut *self.packets), &*self.hits) {
                let slot = entry.slot::<T>();
                packet.visible = light.shadow.visible(kept(hits), slot, packet.active, counts);
                is_reached |= (packet.active & packet.visible.is_positive()).any();
            }
            if !is_reached {
                return;
            }
        }
        match self.material.law {
            Law::Lambert => self.add_by_lambert(light),
            Law::Phong { specular, exponent, normalized } => {
                self.find_incident(light);
                self.add_by_phong(light, specular, exponent, normalized);
            }
            _ => {
                self.find_incident(light);
                self.add_by_any_law(light)
            }
        }
    }

    #[inline(never)]
    fn find_incident(&mut self, light: &FrameLight) {
        outlined!(self.lanes => {
            let (lamp, filtering) = (&light.lamp, self.shader.lighting.filtering);
            let no_steps = [V3::uniform(self.lanes.splat(0.0)); 2];
            for packet in &mut *self.packets {
                packet.incident = lamp.incident(packet.position, &no_steps, filtering);
            }
        })
    }

    /// Lambert's law is short enough to share a loop with the incident light.
    #[inline(never)]
    fn add_by_lambert(&mut self, light: &FrameLight) {
        outlined!(self.lanes => {
            let (lamp, filtering) = (&light.lamp, self.shader.lighting.filtering);
            let no_steps = [V3::uniform(self.lanes.splat(0.0)); 2];
            self.add_reflected(light, #[inline(always)] |packet| {
                let incident = lamp.incident(packet.position, &no_steps, filtering);
                (Law::Lambert.eval(&packet.point, incident.to_light), incident)
            })
        })
    }

    #[inline(never)]
    fn add_by_any_law(&mut self, light: &FrameLight) {
        let law = self.material.law;
        outlined!(self.lanes => self.add_reflected(light, #[inline(always)] |packet| {
            (law.eval(&packet.point, packet.incident.to_light), packet.incident)
        }))
    }

    /// Adds a light to each packet that it reaches. `response` is the BSDF's, to an irradiance of 1.
    #[inline(always)]
    pub(super) fn add_reflected(
        &mut self,
        light: &FrameLight,
        response: impl Fn(&PacketState<T>) -> (V3<T>, IncidentLight<T>),
    ) {
        let (has_shadow, all_hits) = (!matches!(light.shadow, Shadow::None), &*self.hits);
        for (index, packet) in self.packets.iter_mut().enumerate() {
            let reached = packet.active & packet.visible.is_positive();
            if has_shadow && !reached.any() {
                continue;
            }
            let (mut response, incident) = response(packet);
            if has_shadow {
                response = response.scale(packet.visible);
            }
            let mut added = light.scale(response, incident);
            if has_shadow && let Some(glass) = &light.glass {
                added = added * light.shadow.tint(glass, kept(&all_hits[index % BATCH]), reached);
            }
            packet.radiance = packet.radiance + added;
        }
    }
}
