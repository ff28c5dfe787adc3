//! Whether a light reaches a point: by shadow maps, shadow volumes, or planar projected shadows.

mod budget;
mod casters;
mod depth_map;
mod depth_only;
mod edges;

mod full_tile;
mod glass;
mod guess;
mod map;
mod opaque;
mod planar;
mod stencil;
mod terminator;
mod volume;

pub(super) use self::budget::ShadowBudget;
pub(super) use self::casters::Casters;
pub(super) use self::map::ShadowMap;
use self::planar::Ground;
pub(super) use self::stencil::{StencilGeometry, StencilTile};
use self::volume::shadow_volumes;
use super::coverage::TileBuffer;
use super::shade::PixelHits;
use super::vertex::{Clusters, Traversal, ViewBins, ViewKind};
use crate::explain::ShadowTest;
use crate::math::simd::outlined;
use crate::math::{Int, Real, V3};
use crate::scene::options::Shadows;
use crate::scene::{Light, Source, View};

/// One light's shadows.
pub(super) enum Shadow<'a> {
    None,
    Map(Box<ShadowMap<'a>>),
    /// The faces of the shadow volumes. Object 1 holds the inside-out ones, which count negatively.
    Volumes(Box<Clusters>, Source),
    /// The casters, flattened onto the ground.
    Planar(Box<Clusters>, Ground),
}

impl<'a> Shadow<'a> {
    /// `blur` widens a shadow map's texels.
    pub(super) fn new(casters: &Casters<'a>, light: &Light, kind: ViewKind, blur: f32) -> Self {
        let (source, bounds) = (light.source, casters.bounds);
        let triangles = || casters.opaque_triangles(kind).map(|caster| caster.corners);
        match casters.options.shadows {
            _ if !light.casts_shadows || bounds.is_empty() => Self::None,
            Shadows::Off => Self::None,
            Shadows::Map => Self::Map(ShadowMap::new(casters, source, kind, blur).into()),
            Shadows::Volume => {
                let triangles = casters.opaque_triangles(kind);
                Self::Volumes(shadow_volumes(triangles, source, bounds, casters.coplanar), source)
            }
            Shadows::Planar => match Ground::under(triangles(), source, bounds) {
                Some(ground) => Self::Planar(ground.flatten(triangles(), source), ground),
                None => Self::None,
            },
        }
    }

    /// The geometry to count in the stencil buffer, if the method has any.
    pub(super) fn stencil(&self, view: &View, traversal: Traversal) -> Option<StencilGeometry<'_>> {
        let (Self::Volumes(clusters, _) | Self::Planar(clusters, _)) = self else { return None };
        let view = View { far: f32::INFINITY, ..*view };
        let bins = ViewBins::new(clusters, &view, ViewKind::Stencil, traversal);
        Some(StencilGeometry { bins, is_volume: matches!(self, Self::Volumes(..)) })
    }

    /// The fraction of the light that reaches the `active` hits. `counts` is the stencil buffer.
    #[inline(never)]
    pub(super) fn visible<T: Real>(
        &self,
        hits: &PixelHits<T>,
        slot: usize,
        active: T::Mask,
        counts: Option<&TileBuffer<i32>>,
    ) -> T {
        outlined!(hits.depth => {
            let (one, zero) = (hits.depth.splat(1.0), hits.material.splat(0));
            let count = counts.map_or(zero, #[inline(always)] |counts| zero.load(&counts.0[slot..]));
            let unshadowed = count.simd_lt(zero + 1);
            match self {
                Self::None => one,
                Self::Map(map) => map.visible::<T, false>(hits, active).x,
                Self::Volumes(_, source) => one.masked(unshadowed | terminator::is_only_under_facets(hits, *source, count, active)),
                Self::Planar(_, ground) => one.masked(unshadowed | !ground.contains(hits)),
            }
        })
    }

    /// The transmittance of the glass in front of the `active` hits, where this shadow can fall.
    #[inline(never)]
    pub(super) fn tint<T: Real>(
        &self,
        glass: &ShadowMap,
        hits: &PixelHits<T>,
        active: T::Mask,
    ) -> V3<T> {
        outlined!(hits.depth => {
            let active = if let Self::Planar(_, ground) = self { active & ground.contains(hits) } else { active };
            glass.visible::<T, true>(hits, active)
        })
    }

    /// The test as a pixel's history shows it, unless a shadow map has recorded a lookup.
    pub(super) fn logged_test(&self, counts: Option<&TileBuffer<i32>>) -> Option<ShadowTest> {
        let count = counts.map_or(0, |counts| counts.0[0]);
        match self {
            Self::None => None,
            Self::Map(_) => Some(ShadowTest::TurnedAway),
            Self::Volumes(..) => Some(ShadowTest::Volume { count }),
            Self::Planar(..) => Some(ShadowTest::Planar { count }),
        }
    }
}
