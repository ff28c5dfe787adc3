//! Emitters that are sampled by their texture: each lit piece is a light of its own in the tree.

use std::f64::consts::PI;

use glam::Vec3;

use super::Emitters;
use super::emitter_set::{Emitter, EmitterShape};
use super::tree::LightBounds;
use super::triangle::{TriangleLight, area};
use crate::geometry::mesh::flips_winding;
use crate::math::{Bounds, luminance};
use crate::shading::emission::{EmitterPieces, TexturedEmitter};
use crate::trace::accel::interpolate;
use crate::trace::{Hit, Tracer};

/// The share of a piece's weight that its surroundings give, so that a lit speck which its measured
/// points have missed is still sampled.
const DEFENSIVE_SHARE: f32 = 0.125;

impl Tracer<'_> {
    /// Cuts an object into pieces, and adds those that give light to `found`. A piece has two
    /// slots: one for its front, and one for its back if that is seen to glow.
    pub(super) fn piece_emitters(
        &self,
        object: u32,
        cuts: usize,
        found: &mut Vec<(LightBounds, Emitter)>,
    ) -> EmitterPieces {
        let (source, material) = (&self.scene.objects()[object as usize], self.material_of(object));
        let mut mesh = source.world_mesh();
        if flips_winding(source.world_from_object) {
            // Hits keep the source's order of corners.
            mesh.to_mut().triangles.clone_from(&source.mesh.triangles);
        }
        let pieces = TexturedEmitter::new(material, &mesh, self.filtering).cut([0, cuts]);
        let sides = 1 + usize::from(material.glows_behind && material.two_sided);
        for (index, piece) in pieces.lit() {
            let Hit { corners, normal, .. } = self.hit_on(object, piece.triangle, Vec3::X);
            let corners = piece.of(corners);
            let brightness = luminance(piece.radiance) * (1.0 - DEFENSIVE_SHARE)
                + luminance(material.emission) * piece.surroundings * DEFENSIVE_SHARE;
            let (area, bounds) = (area(corners), Bounds::of(corners));
            for (side, normal) in [normal, -normal].into_iter().enumerate().take(sides) {
                let light = TriangleLight { corners, normal, area: area as f32 };
                let shape = EmitterShape::Piece { slot: (2 * index + side) as u32, light };
                let power = PI * f64::from(brightness) * area;
                found.push((LightBounds { bounds, normal, power }, Emitter { object, shape }));
            }
        }
        pieces
    }

    /// The point of a piece with these barycentrics.
    pub(super) fn hit_on_piece(
        &self,
        emitters: &Emitters,
        object: u32,
        slot: u32,
        barycentrics: Vec3,
    ) -> Option<Hit> {
        let piece = emitters.pieces[object as usize].as_ref()?.get(slot as usize / 2);
        Some(self.hit_on(
            object,
            piece.triangle,
            interpolate(piece.corners, barycentrics.to_array()),
        ))
    }
}

/// The slot of the piece that a hit lies on, as seen from a point.
pub(super) fn slot_of(pieces: &EmitterPieces, hit: &Hit, from: Vec3) -> usize {
    let is_back = hit.normal.dot(from - hit.position.as_vec3()) < 0.0;
    2 * pieces.locate(hit.triangle, hit.barycentrics) + usize::from(is_back)
}
