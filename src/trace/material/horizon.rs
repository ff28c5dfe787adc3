//! Shading normals that lean far from the surface.
//!
//! Part of such a normal's hemisphere lies under the surface, where no light is. A direction there
//! is folded: mirrored in the surface's plane, as if by the next bump. The folded part counts as a
//! lobe of its own, with its own MIS weights. Lamps do not light it, so that they give a bump just
//! what its normal says.

use glam::{Vec2, Vec3};

use super::{Bsdf, BsdfSample, ScatterEvent, Scattering, SurfaceHit};
use crate::math::Rgb;
use crate::trace::{Ray, Tracer};

/// The least cosine between a glossy surface's normal and the eye.
const GRAZING: f32 = 0.01;

/// A direction mirrored in the plane with this unit normal.
pub(super) fn fold(direction: Vec3, geometric: Vec3) -> Vec3 {
    direction - geometric * (2.0 * direction.dot(geometric))
}

/// A normal that is turned away from the eye, turned back until the eye just sees it.
pub(super) fn facing(normal: Vec3, to_eye: Vec3) -> Vec3 {
    let cosine = normal.dot(to_eye);
    if cosine > 0.0 { normal } else { (normal + to_eye * (GRAZING - cosine)).normalize_or(to_eye) }
}

impl SurfaceHit<'_> {
    /// Makes sure that the eye sees the shading normal, without which no highlight exists.
    pub(crate) fn face_eye(&mut self) {
        self.point.normal = facing(self.normal(), self.point.to_eye.into()).into();
    }

    /// The folded sample, where [`sample_bsdf`](Self::sample_bsdf) has found none.
    #[inline(never)]
    pub(crate) fn sample_folded(&self, bsdf: &Bsdf, u: Vec2) -> Option<BsdfSample> {
        let under = bsdf.sample_direction(u).ok()?;
        let (direction, pdf) = (fold(under, self.geometric), bsdf.pdf(under));
        let (weight, event) = (self.eval_bsdf(under) / pdf, ScatterEvent::Rough(pdf));
        let leaves = direction.dot(self.geometric) > 0.0 && pdf > 0.0;
        leaves.then_some(BsdfSample { direction, weight, event })
    }

    /// The folded lobe's value times the cosine, and its pdf.
    #[inline(never)]
    pub(crate) fn eval_folded(&self, bsdf: &Bsdf, to_light: Vec3) -> (Rgb, f32) {
        let under = fold(to_light, self.geometric);
        match under.dot(self.geometric) < 0.0 && under.dot(self.normal()) > 0.0 {
            true => (self.eval_bsdf(under), bsdf.pdf(under)),
            false => (Rgb::ZERO, 0.0),
        }
    }
}

impl Tracer<'_> {
    /// The ray that a reflection had before it was folded, if it only cuts a corner off a smooth
    /// mesh and so [needs no folding](super::terminator).
    #[inline(never)]
    pub(crate) fn unfolded_ray(&self, surface: &SurfaceHit, folded: Vec3) -> Option<Ray> {
        let under = fold(folded, surface.geometric);
        let grazes = under.dot(surface.geometric) < 0.0 && surface.is_grazed_by(under);
        grazes.then(|| self.past_facets(surface, Ray::new(surface.ray_origin(), under)))?
    }
}
