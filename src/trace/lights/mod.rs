//! Light sampling: lamps with an extent, emissive surfaces and the environment map.

mod emitter_set;
mod emitters;
mod extent;
mod projected;
mod sky;
mod textured;
mod tree;
mod triangle;

use glam::Vec3;

pub(super) use emitter_set::Emitters;
pub(super) use extent::{LampSample, LampView, cone_height};
pub(super) use sky::SkySampler;
pub(crate) use tree::{LightBounds, LightDescent, LightTree};

use super::Ray;
use crate::math::Rgb;

/// A sample of an emitter or the sky. Its radiance arrives unless `ray` is occluded.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LightSample {
    /// Unit direction towards the light.
    pub direction: Vec3,
    pub radiance: Rgb,
    /// Over solid angle, including the probability of picking this light.
    pub pdf: f32,
    pub ray: Ray,
}

#[cfg(test)]
mod tests;
