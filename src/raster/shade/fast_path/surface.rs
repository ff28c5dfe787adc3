//! The stages before lighting: vertex attributes, then textures.

use std::iter::zip;

use super::batch::{Batch, FetchedFaces, kept};
use crate::math::simd::outlined;
use crate::math::{Int, Real, V3};
use crate::raster::coverage::{DepthTile, NO_TRIANGLE, Packet};
use crate::raster::shade::PixelHits;
use crate::raster::shade::interpolate::{FacePacket, face_forward};
use crate::raster::shadow::Shadow;
use crate::raster::vertex::Rect;
use crate::scene::{Law, Material};
use crate::texture::{BATCH, Map};

impl<T: Real> Batch<'_, '_, '_, T> {
    /// Finds each pixel's position, normal and footprint.
    #[inline(always)]
    pub(super) fn interpolate(&mut self, tile: Rect, layer: &DepthTile) {
        let (clusters, lights) = (self.shader.sampler.clusters, &self.shader.lighting.lights);
        let Material { texture, emission_texture, metallic_roughness_texture, .. } = self.material;
        let relief = self.material.relief.as_ref().map(|relief| &relief.normals);
        let occlusion = self.material.occlusion.as_ref().map(|occlusion| &occlusion.map);
        let [a, b, c] = [texture, emission_texture, metallic_roughness_texture].map(Option::as_ref);
        let (maps, is_lit) = ([a, b, c, relief, occlusion], self.material.law != Law::Unlit);
        let needs_hits = !clusters.colors.is_empty()
            || maps.iter().any(|map| map.is_some_and(|map| map.second_uvs))
            || (relief.is_some() && !clusters.tangents.is_empty())
            || (is_lit && lights.iter().any(|light| !matches!(light.shadow, Shadow::None)));
        self.fetch_faces(layer);
        if needs_hits {
            return self.intersect::<true, true>(tile, layer);
        }
        match maps.iter().any(Option::is_some) {
            true => self.intersect::<true, false>(tile, layer),
            false => self.intersect::<false, false>(tile, layer),
        }
        if is_lit {
            self.interpolate_normals();
        }
    }

    #[inline(never)]
    fn fetch_faces(&mut self, layer: &DepthTile) {
        outlined!(self.lanes => {
            let (clusters, fetched) = (self.shader.sampler.clusters, &mut *self.faces);
            let (ints, mut count, mut last_id) = (self.lanes.bit_pattern(), 0, NO_TRIANGLE);
            for (entry, packet) in zip(self.entries, &mut *self.packets) {
                let (slot, active) = (entry.slot::<T>(), entry.active(ints));
                if !entry.is_uniform {
                    let faces = FacePacket { clusters, ids: ints.load(&layer.ids.0[slot..]), active };
                    fetched[count].vertices = faces.gathered_vertices();
                    fetched[count].flat_normal = None;
                    (count, last_id) = (count + 1, NO_TRIANGLE);
                } else if layer.ids.0[slot] != last_id {
                    // A large triangle is fetched once for a run of packets.
                    last_id = layer.ids.0[slot];
                    let FetchedFaces { vertices, flat_normal } = &mut fetched[count];
                    *vertices = FacePacket::<T>::uniform(clusters, ints.splat(last_id)).vertices();
                    *flat_normal = vertices.flat_normal(clusters);
                    count += 1;
                }
                (packet.faces, packet.active) = (count - 1, active);
            }
        })
    }

    /// Keeps the footprints for `MAPS`, and all of the hits for `HITS`. The compiler leaves out the
    /// work for what is not kept.
    #[inline(never)]
    fn intersect<const MAPS: bool, const HITS: bool>(&mut self, tile: Rect, layer: &DepthTile) {
        outlined!(self.lanes => {
            let (lanes, view, sampler, fetched) = (self.lanes, self.shader.view, self.shader.sampler, &*self.faces);
            // A copy, which no store in the loop can change.
            let own_view = *view;
            let (footprints, all_hits) = (&mut self.lookups.footprints, &mut *self.hits);
            for (index, (entry, packet)) in zip(self.entries, &mut *self.packets).enumerate() {
                let (slot, vertices) = (entry.slot::<T>(), &fetched[packet.faces % BATCH].vertices);
                let ids = lanes.bit_pattern().load(&layer.ids.0[slot..]);
                let faces = FacePacket { clusters: sampler.clusters, ids, active: packet.active };
                let has_maps = if HITS { sampler.has_maps } else { MAPS };
                let hits = PixelHits::new(&own_view, (sampler.spacing, has_maps), Packet::at(lanes, tile, slot), faces, vertices);
                (packet.front, packet.barycentrics) = (hits.front, hits.barycentrics.at);
                (packet.position, packet.point.to_eye) = (hits.position, hits.direction);
                if MAPS {
                    footprints[index % BATCH] = hits.footprint;
                }
                if HITS {
                    packet.point.normal = hits.face_forward(hits.normal);
                    let PixelHits { material, barycentrics, position, face_normal, normal, footprint, direction, depth, front, .. } = hits;
                    all_hits[index % BATCH] = Some(PixelHits { view, faces, material, barycentrics, position, face_normal, normal, footprint, direction, depth, front });
                }
            }
        })
    }

    #[inline(never)]
    fn interpolate_normals(&mut self) {
        outlined!(self.lanes => {
            let (clusters, fetched) = (self.shader.sampler.clusters, &*self.faces);
            for packet in &mut *self.packets {
                let FetchedFaces { vertices, flat_normal } = &fetched[packet.faces % BATCH];
                let normal = match flat_normal {
                    Some(normal) => *normal,
                    None => vertices.normal(clusters, packet.barycentrics),
                };
                packet.point.normal = face_forward(packet.front, normal);
            }
        })
    }

    /// Leaves a map's RGB for each packet in `lookups`.
    #[inline(never)]
    pub(super) fn look_up(&mut self, map: &Map) {
        if !map.second_uvs {
            return map.sample_batch(
                self.shader.sampler.filtering,
                self.lookups,
                self.packets.len(),
            );
        }
        for (color, hits) in zip(&mut self.lookups.colors, &self.hits[..self.packets.len()]) {
            let [r, g, b, _] = self.shader.sampler.look_up(kept(hits), map);
            *color = V3::new(r, g, b);
        }
    }

    #[inline(never)]
    pub(super) fn read_base_color(&mut self) {
        let (sampler, material) = (&self.shader.sampler, self.material);
        if let Some(map) = &material.texture {
            self.look_up(map);
        }
        outlined!(self.lanes => {
            let (color, is_textured) = (V3::splat(self.lanes, material.color), material.texture.is_some());
            let has_vertex_colors = !sampler.clusters.colors.is_empty();
            for ((packet, hits), &texel) in zip(zip(&mut *self.packets, &*self.hits), &self.lookups.colors) {
                let color = if has_vertex_colors { sampler.vertex_color(kept(hits)).0 * color } else { color };
                packet.point.color = if is_textured { color * texel } else { color };
            }
        })
    }

    /// The rest of each [`SurfacePoint`](crate::shading::law::SurfacePoint), as far as the law reads it.
    #[inline(never)]
    pub(super) fn read_bsdf_inputs(&mut self) {
        let (sampler, material) = (&self.shader.sampler, self.material);
        outlined!(self.lanes => {
            if material.law != Law::Lambert {
                for packet in &mut *self.packets {
                    packet.point.to_eye = -packet.point.to_eye.normalize();
                }
            }
            if let Law::Ggx { .. } = material.law {
                match &material.metallic_roughness_texture {
                    Some(map) => self.look_up(map),
                    None => self.lookups.colors = [V3::uniform(self.lanes.splat(1.0)); BATCH],
                }
                for (packet, texel) in zip(&mut *self.packets, &self.lookups.colors) {
                    (packet.point.roughness, packet.point.metallic) = (texel.y, texel.z);
                }
            }
            let Some(relief) = &material.relief else { return };
            self.look_up(&relief.normals);
            let is_by_triangle = sampler.clusters.tangents.is_empty() && !relief.normals.second_uvs;
            for ((packet, hits), texel) in zip(zip(&mut *self.packets, &*self.hits), &self.lookups.colors) {
                let tangents = match is_by_triangle {
                    true => self.faces[packet.faces].vertices.tangents(),
                    false => sampler.tangents(kept(hits), material),
                };
                let of_front = face_forward(packet.front, packet.point.normal);
                let perturbed = relief.perturb(of_front, tangents, [texel.x, texel.y, texel.z, texel.z]);
                packet.point.normal = face_forward(packet.front, perturbed);
            }
        })
    }
}
