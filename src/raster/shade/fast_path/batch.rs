//! A batch of one material's packets, with the values that each stage of shading hands to the next.

use super::queues::QueueEntry;
use crate::math::simd::outlined;
use crate::math::{Real, V3};
use crate::raster::shade::interpolate::VertexData;
use crate::raster::shade::{ColorTile, PixelHits, TileShader};
use crate::scene::{Law, Material};
use crate::shading::law::SurfacePoint;
use crate::shading::light::IncidentLight;
use crate::texture::{BATCH, BatchLookups};

/// The triangle under each lane of one or more packets.
#[derive(Clone, Copy)]
pub(super) struct FetchedFaces<T: Real> {
    pub vertices: VertexData<T>,
    /// The front's shading normal, if it is known to be the same all over the triangles.
    pub flat_normal: Option<V3<T>>,
}

/// One packet on its way through the stages. A stage fills only what the material needs.
#[derive(Clone, Copy)]
pub(super) struct PacketState<T: Real> {
    /// The index of the packet's [`FetchedFaces`].
    pub faces: usize,
    pub active: T::Mask,
    pub front: T::Mask,
    pub barycentrics: [T; 2],
    pub position: V3<T>,
    /// Its `to_eye` holds the eye ray's direction until the BSDF's inputs are read.
    pub point: SurfacePoint<T>,
    pub radiance: V3<T>,
    /// The light that is being added, and the fraction of it that is not in shadow.
    pub incident: IncidentLight<T>,
    pub visible: T,
    /// Under Phong's law: the diffuse and specular albedos, that light's cosine, and its lobe.
    pub albedos: (V3<T>, V3<T>),
    pub cosine: T,
    pub lobe: T,
}

pub(super) struct BatchBuffers<T: Real> {
    faces: [FetchedFaces<T>; BATCH],
    packets: [PacketState<T>; BATCH],
    lookups: BatchLookups<T>,
}

impl<T: Real> BatchBuffers<T> {
    pub(super) fn new(zero: T) -> Self {
        let (vector, mask) = (V3::uniform(zero), zero.is_positive());
        let packet = PacketState {
            faces: 0,
            active: mask,
            front: mask,
            barycentrics: [zero; 2],
            position: vector,
            point: SurfacePoint {
                normal: vector,
                to_eye: vector,
                color: vector,
                metallic: zero,
                roughness: zero,
            },
            radiance: vector,
            incident: IncidentLight { to_light: vector, irradiance: vector },
            visible: zero,
            albedos: (vector, vector),
            cosine: zero,
            lobe: zero,
        };
        let faces = FetchedFaces { vertices: VertexData::blank(zero), flat_normal: None };
        Self { faces: [faces; BATCH], packets: [packet; BATCH], lookups: BatchLookups::new(zero) }
    }
}

/// The packets' whole hits, which only shadows and the rarer techniques need.
pub(super) type BatchHits<'a, T> = [Option<PixelHits<'a, T>>; BATCH];

#[inline(always)]
pub(super) fn kept<'s, 'a, T: Real>(hits: &'s Option<PixelHits<'a, T>>) -> &'s PixelHits<'a, T> {
    hits.as_ref().expect("a batch keeps its hits for each technique that reads them")
}

pub(super) struct Batch<'b, 'a, 'frame, T: Real> {
    pub lanes: T,
    pub shader: &'b TileShader<'a, 'frame>,
    pub material: &'a Material,
    pub material_index: usize,
    pub entries: &'b [QueueEntry],
    /// One for each of `entries`.
    pub packets: &'b mut [PacketState<T>],
    pub faces: &'b mut [FetchedFaces<T>; BATCH],
    pub lookups: &'b mut BatchLookups<T>,
    pub hits: &'b mut BatchHits<'a, T>,
}

impl<'b, 'a, 'frame, T: Real> Batch<'b, 'a, 'frame, T> {
    #[inline(always)]
    pub(super) fn new(
        lanes: T,
        shader: &'b TileShader<'a, 'frame>,
        material_index: usize,
        entries: &'b [QueueEntry],
        BatchBuffers { faces, packets, lookups }: &'b mut BatchBuffers<T>,
        hits: &'b mut BatchHits<'a, T>,
    ) -> Self {
        let (material, packets) =
            (&shader.sampler.materials[material_index], &mut packets[..entries.len()]);
        Self { lanes, shader, material, material_index, entries, packets, faces, lookups, hits }
    }

    /// Writes the radiance to the pixels that show the material.
    #[inline(never)]
    pub(super) fn write(&self, colors: &mut ColorTile) {
        outlined!(self.lanes => {
            let (one, is_unlit) = (self.lanes.splat(1.0), self.material.law == Law::Unlit);
            for (entry, packet) in self.entries.iter().zip(&*self.packets) {
                let radiance = if is_unlit { packet.point.color } else { packet.radiance };
                match entry.is_uniform {
                    true => colors.set(entry.slot::<T>(), radiance, one),
                    false => colors.set_masked(entry.slot::<T>(), packet.active, radiance, one),
                }
            }
        })
    }
}
