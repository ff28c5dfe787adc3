//! The emitters of a scene, indexed by the light tree, by flux and by triangle.

use fearless_simd::Level;
use glam::Vec3;

use super::LightDescent;
use super::tree::{LightBounds, LightTree};
use super::triangle::{AreaQuery, TriangleLight};
use crate::math::Rgb;
use crate::math::sampling::Distribution;
use crate::shading::emission::EmitterPieces;

#[derive(Clone, Copy)]
pub(super) struct Emitter {
    pub object: u32,
    pub shape: EmitterShape,
}

#[derive(Clone, Copy)]
pub(super) enum EmitterShape {
    Triangle {
        index: u32,
        light: TriangleLight,
        /// The radiance and the greatest ray offset, unless textures make them vary.
        uniform: Option<(Rgb, f32)>,
    },
    /// One side of a piece of a textured triangle. `slot` is its index in the object's ranks.
    Piece { slot: u32, light: TriangleLight },
    /// A whole instance or quadric, sampled through its bounding sphere.
    Whole { centre: Vec3, radius: f32 },
}

/// All emitters of a scene; there is at least one.
pub(crate) struct Emitters {
    /// In the light tree's order. An emitter's index here is its *rank*.
    pub(super) ranked: Vec<Emitter>,
    pub(super) tree: LightTree,
    /// For each object, the ranks of its emitters: one per triangle, two per piece, one for the whole,
    /// or none. A piece that gives no light has a rank past the last.
    pub(super) ranks: Vec<Vec<u32>>,
    /// For each object that is sampled by its texture, its pieces.
    pub(super) pieces: Vec<Option<EmitterPieces>>,
    pub(super) by_flux: Distribution,
    /// Total flux, as luminance.
    pub flux: f64,
}

impl Emitters {
    /// `ranks` has a place for each of the emitters. `None` if they have no flux.
    pub(super) fn new(
        level: Level,
        mut items: Vec<(LightBounds, Emitter)>,
        mut ranks: Vec<Vec<u32>>,
        pieces: Vec<Option<EmitterPieces>>,
    ) -> Option<Self> {
        let flux: f64 = items.iter().map(|item| item.0.power).sum();
        if flux <= 0.0 {
            return None;
        }
        for (LightBounds { power, .. }, _) in &mut items {
            *power = f64::from((*power / flux) as f32);
        }
        let tree = LightTree::new(level, &mut items);
        for ((_, Emitter { object, shape }), rank) in items.iter().zip(0..) {
            let index = match *shape {
                EmitterShape::Triangle { index, .. } | EmitterShape::Piece { slot: index, .. } => {
                    index
                }
                EmitterShape::Whole { .. } => 0,
            };
            ranks[*object as usize][index as usize] = rank;
        }
        let by_flux = Distribution::new(items.iter().map(|item| item.0.power))?;
        let ranked = items.into_iter().map(|item| item.1).collect();
        Some(Self { ranked, tree, ranks, pieces, by_flux, flux })
    }

    /// The area-sampling input for the picked emitter; a degenerate triangle if it is no triangle.
    #[inline(always)]
    pub(super) fn area_query(&self, descent: &LightDescent) -> AreaQuery {
        let light = match descent.pick().map(|(rank, _)| &self.ranked[rank].shape) {
            Some(EmitterShape::Triangle { light, .. } | EmitterShape::Piece { light, .. }) => {
                *light
            }
            _ => TriangleLight::default(),
        };
        AreaQuery { light, from: descent.position, u: descent.u }
    }
}
