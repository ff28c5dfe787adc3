//! What happens at a hit: textures and normals, BSDF sampling, ray differentials and transparency.

mod bsdf;
mod differential;
mod surface;
mod terminator;
mod transparency;
pub(super) use bsdf::{Bsdf, BsdfSample, ScatterEvent};
pub(super) use differential::RayDifferential;
pub(crate) use surface::SurfaceHit;
