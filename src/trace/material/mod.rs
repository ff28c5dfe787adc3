//! What happens at a hit: textures and normals, BSDF sampling, ray differentials, transparency and
//! media.

mod bsdf;
mod differential;
mod horizon;
mod layered;
mod media;
mod media_set;
mod surface;
mod terminator;
mod transparency;
pub(super) use bsdf::{Bsdf, BsdfSample, ScatterEvent, Scattering};
pub(super) use differential::RayDifferential;
pub(super) use layered::LayeredBsdf;
pub(super) use media_set::Media;
pub(crate) use surface::SurfaceHit;
