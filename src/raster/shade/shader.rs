//! Deferred shading of a tile: each visible fragment is shaded once, after the depth tests.

use super::color_tile::ColorTile;
use super::fog::FogShader;
use super::interpolate::{PixelHits, for_each_value};
use super::lighting::{FrameLighting, LayeredLight, LightBuffers, MaterialPacket};
use super::material::MaterialSampler;
use super::refraction::{BehindGlass, Surroundings, Underneath};
use crate::explain::{LightOrigin, StoryStep};
use crate::frame::Frame;
use crate::math::simd::outlined;
use crate::math::{Mask, Real, Rgb, V3};
use crate::raster::coverage::{DepthTile, Packet};
use crate::raster::vertex::Rect;
use crate::scene::{Law, Sky, View};
use crate::support::recorder::Recorder;

/// Packets that go through each stage of shading together. Shading one packet is a long chain of
/// dependent steps; in a short loop the processor overlaps several.
const BATCH: usize = 8;

/// What shows where no surface does.
#[derive(Clone, Copy)]
pub(crate) enum Background<'a> {
    Clear,
    Color(Rgb),
    Sky(&'a Sky),
}

impl Background<'_> {
    /// The colour and alpha behind a packet. Only the `active` lanes need be right.
    #[inline(always)]
    pub(crate) fn at<T: Real>(self, view: &View, pixels: Packet<T>, active: T::Mask) -> (V3<T>, T) {
        let (zero, one) = (pixels.x.splat(0.0), pixels.x.splat(1.0));
        match self {
            Self::Color(color) => (V3::splat(zero, color), one),
            Self::Sky(sky) if active.any() => (sky_behind(sky, view, pixels), one),
            Self::Sky(_) | Self::Clear => (V3::uniform(zero), zero),
        }
    }

    /// A frame that shows only the background.
    pub(crate) fn frame(self, view: &View) -> Frame {
        let mut frame = Frame::blank(view.width, view.height);
        for (pixel, i) in frame.pixels_mut().iter_mut().zip(0..) {
            let (x, y) = ((i % view.width) as f32, (i / view.width) as f32);
            let (color, alpha) = self.at(view, Packet { slot: 0, x, y }, true);
            *pixel = [color.x, color.y, color.z, alpha];
        }
        frame
    }
}

/// The general shading path, which handles every material and option.
pub(crate) struct TileShader<'a, 'frame> {
    pub view: &'a View,
    pub sampler: MaterialSampler<'a>,
    pub lighting: &'a FrameLighting<'frame>,
    pub fog: Option<&'a FogShader>,
    pub background: Background<'a>,
    pub behind_glass: &'a BehindGlass<'a>,
}

impl TileShader<'_, '_> {
    /// Shades the packets at `slots`: the opaque layer over the background, or with `blend` a
    /// translucent layer over `colors`.
    #[inline(never)]
    pub(super) fn shade<T: Real>(
        &self,
        lanes: T,
        (tile, layer): (Rect, &DepthTile),
        slots: &[usize],
        blend: bool,
        buffers: &mut LightBuffers,
        colors: &mut ColorTile,
    ) {
        outlined!(lanes => {
            let mut batch_hits = [None; BATCH];
            let mut bases = [(V3::uniform(lanes), lanes); BATCH];
            for batch in slots.chunks(BATCH) {
                for (&slot, hits) in batch.iter().zip(&mut batch_hits) {
                    *hits = self.sampler.hits_in(self.view, Packet::at(lanes, tile, slot), layer);
                }
                for (hits, base) in batch_hits[..batch.len()].iter().zip(&mut bases) {
                    if let Some(hits) = hits {
                        *base = self.base_color(hits);
                    }
                }
                for ((&slot, hits), &base) in batch.iter().zip(&batch_hits).zip(&bases) {
                    let pixels = Packet::at(lanes, tile, slot);
                    self.shade_packet(pixels, hits.as_ref(), base, blend, buffers, colors);
                }
            }
        });
        self.sampler.hooks.of::<T>().record(|log| log.blended(colors.first_pixel()));
    }

    /// The base colour and its alpha, each lane from its own material.
    #[inline(always)]
    fn base_color<T: Real>(&self, hits: &PixelHits<T>) -> (V3<T>, T) {
        let mut base = (V3::uniform(hits.depth), hits.depth);
        for_each_value(
            hits.material,
            hits.faces.active,
            #[inline(always)]
            |material, mask| {
                let material = &self.sampler.materials[material as usize];
                let (color, alpha) = self.sampler.base_color::<T, true>(hits, material);
                base = (V3::select(mask, color, base.0), T::select(mask, alpha, base.1));
            },
        );
        base
    }

    /// Lights one packet's fragments, and writes or blends them into `colors`.
    #[inline(always)]
    fn shade_packet<T: Real>(
        &self,
        pixels: Packet<T>,
        hits: Option<&PixelHits<T>>,
        base: (V3<T>, T),
        blend: bool,
        buffers: &mut LightBuffers,
        colors: &mut ColorTile,
    ) {
        let (mut color, mut alpha) = match hits {
            _ if blend => colors.get(pixels.x, pixels.slot),
            Some(hits) => self.background.at(self.view, pixels, !hits.faces.active),
            None => self.background.at(self.view, pixels, pixels.x.simd_eq(pixels.x)),
        };
        if let Some(hits) = hits {
            for_each_value(
                hits.material,
                hits.faces.active,
                #[inline(always)]
                |index, mask| {
                    let (slot, material_index) = (pixels.slot, index as usize);
                    let material = &self.sampler.materials[material_index];
                    let packet =
                        MaterialPacket { slot, active: mask, hits, material, material_index };
                    let is_plain =
                        material.layers().is_none() && !matches!(material.law, Law::Glass { .. });
                    let (own, coverage) = match is_plain {
                        true => self.radiance(packet, base, blend, None, buffers),
                        false => {
                            let under = Underneath { pixels, color, alpha };
                            self.layered_radiance(packet, base, blend, under, buffers)
                        }
                    };
                    if blend {
                        let shows = mask & coverage.is_positive();
                        let over = color.scale(coverage.one_minus()) + own.scale(coverage);
                        color = V3::select(shows, over, color);
                        alpha = T::select(shows, alpha.lerp(alpha.splat(1.0), coverage), alpha);
                    } else {
                        color = V3::select(mask, own, color);
                        alpha = T::select(mask, coverage, alpha);
                    }
                },
            );
        }
        colors.set(pixels.slot, color, alpha);
    }

    /// [`radiance`](Self::radiance) for glass and layered materials, kept out of the others' code.
    #[inline(never)]
    fn layered_radiance<T: Real>(
        &self,
        packet: MaterialPacket<T>,
        base: (V3<T>, T),
        blend: bool,
        under: Underneath<T>,
        buffers: &mut LightBuffers,
    ) -> (V3<T>, T) {
        let Self { ref sampler, lighting, fog, behind_glass, .. } = *self;
        let faces = buffers.glass;
        let around = Surroundings { sampler, sky: lighting.sky, fog, behind_glass, faces, under };
        outlined!(base.1 => self.radiance(packet, base, blend, Some(&around), buffers))
    }

    /// The radiance that reaches the eye from one material's fragments, and their coverage. Only
    /// glass and layered materials are given what is `around` them.
    #[inline(always)]
    fn radiance<T: Real>(
        &self,
        mut packet: MaterialPacket<T>,
        (mut radiance, alpha): (V3<T>, T),
        blend: bool,
        around: Option<&Surroundings<T>>,
        buffers: &mut LightBuffers,
    ) -> (V3<T>, T) {
        let MaterialPacket { hits, material, .. } = packet;
        let mut recorder = self.sampler.hooks.of::<T>();
        let coverage =
            if blend { self.sampler.opacity(hits, material, alpha) } else { alpha.splat(1.0) };
        packet.active = packet.active & coverage.is_positive();
        if material.law != Law::Unlit && packet.active.any() {
            let point = self.sampler.bsdf_inputs(hits, material, radiance);
            let mut layered = None;
            radiance = V3::uniform(alpha.splat(0.0));
            if material.exchanges_light() {
                if let Some(around) = around {
                    layered = Some(around.layered_light(&packet, point, self.lighting.shading));
                }
                let unoccluded = material.occlusion.as_ref().map(
                    #[inline(always)]
                    |occlusion| self.sampler.unoccluded(hits, occlusion),
                );
                radiance =
                    self.lighting.reflected(&packet, point, layered.as_ref(), unoccluded, buffers);
            }
            if let Some(LayeredLight { transmitted: Some(light), .. }) = layered {
                recorder.record(move |log| log.unshadowed(LightOrigin::Transmission, light));
                radiance = radiance + light;
            }
            if let Some(lightmap) = &material.lightmap {
                let read = |map: &_| self.sampler.look_up(hits, map);
                let albedo = material.lightmap_albedo(point.color, point.metallic, read);
                let baked = albedo * self.sampler.lightmap(hits, lightmap);
                recorder.record(move |log| log.unshadowed(LightOrigin::Lightmap, baked));
                radiance = radiance + baked;
            }
            if material.ambient != Rgb::ZERO {
                let ambient = point.color * material.ambient;
                recorder.record(move |log| log.unshadowed(LightOrigin::Sky, ambient));
                radiance = radiance + ambient;
            }
            if material.emission != Rgb::ZERO {
                let mut emission = self.sampler.emission(hits, material);
                if let Some(LayeredLight { bsdf: Some(bsdf), .. }) = &layered {
                    emission = emission.scale(bsdf.emission_scale());
                }
                recorder.record(move |log| log.unshadowed(LightOrigin::Emission, emission));
                radiance = radiance + emission;
            }
        } else if material.law == Law::Unlit {
            if let Some(lightmap) = &material.lightmap {
                radiance = radiance * self.sampler.lightmap(hits, lightmap);
            }
            recorder.record(move |log| log.unshadowed(LightOrigin::Unlit, radiance));
        }
        if let Some(fog) = self.fog {
            recorder.record(move |log| {
                let transmittance = fog.transmittance(hits).lane(0);
                log.push(StoryStep::Fog { transmittance, color: fog.params.color });
            });
            radiance = fog.apply(hits, radiance);
        }
        if self.lighting.is_display_referred {
            let V3 { x, y, z } = radiance;
            radiance =
                V3::new(x.simd_clamp(0.0, 1.0), y.simd_clamp(0.0, 1.0), z.simd_clamp(0.0, 1.0));
        }
        recorder.record(move |log| log.shaded(radiance, coverage));
        (radiance, coverage)
    }
}

#[inline(never)]
fn sky_behind<T: Real>(sky: &Sky, view: &View, pixels: Packet<T>) -> V3<T> {
    outlined!(pixels.x => sky.radiance(view.ray(pixels.x + 0.5, pixels.y + 0.5).1.normalize()))
}
