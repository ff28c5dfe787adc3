//! BSDFs, lights and the sky, written once for all engines and over any `Real`.
//!
//! Directions are unit vectors in world space that point away from the surface.

pub(crate) mod emission;
mod ggx_albedo;
pub(crate) mod law;
pub(crate) mod layered;
pub(crate) mod light;
pub(crate) mod sky;
pub(crate) mod surface;
pub(crate) mod terminator;
