//! Distance fog: far from the eye, every colour fades to the fog's.

use super::limits::is_color;
use crate::math::functions::exp;
use crate::math::{Real, Rgb};
use crate::support::error::{Result, ensure};

/// The fog's falloff with distance from the eye, in scene units.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum FogDensity {
    /// The transmittance falls by the same factor over every stretch.
    Exponential {
        /// The distance at which the transmittance is 1/e.
        distance: f32,
    },
    /// The transmittance falls evenly between two distances.
    Linear {
        /// Where the fog begins.
        start: f32,
        /// Where the transmittance reaches 0.
        end: f32,
    },
    /// VRML's exponential fog, which transmits exp(−d / (`range` − d)) at the distance d.
    VrmlExponential {
        /// Where the transmittance reaches 0.
        range: f32,
    },
}

/// Fog that fills the scene. It veils what the eye sees, and does not dim the lights.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fog {
    /// The radiance that everything turns into.
    pub color: Rgb,
    /// How fast surfaces fade with distance.
    pub density: FogDensity,
    /// Whether the background is lost in it, as it would be at infinity. In VRML it is not.
    pub hides_background: bool,
}

impl Fog {
    /// Fog that hides the background.
    pub fn new(color: Rgb, density: FogDensity) -> Self {
        Self { color, density, hides_background: true }
    }

    /// The fraction of a colour that is left at `distance` from the eye.
    #[inline(always)]
    pub(crate) fn transmittance<T: Real>(&self, distance: T) -> T {
        match self.density {
            FogDensity::Exponential { distance: scale } => exp(-distance / scale),
            FogDensity::VrmlExponential { range } => {
                let left = -distance + range;
                exp(-distance / left.at_least(range * 1e-6)).masked(left.is_positive())
            }
            FogDensity::Linear { start, end } => {
                ((-distance + end) / (end - start)).simd_clamp(0.0, 1.0)
            }
        }
    }

    pub(crate) fn check(&self) -> Result<()> {
        ensure!(is_color(self.color), "the fog's colour must be finite and 0 or more");
        let (start, end) = match self.density {
            FogDensity::Exponential { distance: end }
            | FogDensity::VrmlExponential { range: end } => (0.0, end),
            FogDensity::Linear { start, end } => (start, end),
        };
        let is_valid = 0.0 <= start && start < end && end.is_finite();
        ensure!(is_valid, "the fog's distance must be positive, and past its start");
        Ok(())
    }
}
