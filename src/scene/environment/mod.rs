//! The environment: the light and the background at infinity.

mod accuracy;
mod harmonics;
mod map;
mod projection;

pub use accuracy::IrradianceErrors;
pub use harmonics::Harmonics;
pub(crate) use map::panorama;
pub use map::{EnvironmentMap, MapLayout};

use super::limits::is_color;
use crate::math::Rgb;
use crate::support::error::{Result, ensure};

/// An environment light: the radiance that comes from infinity in each direction.
#[doc(alias = "EnvironmentLight", alias = "IBL")]
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Sky {
    /// The same radiance from every direction.
    Color(Rgb),
    /// An environment map. The rasterizers light with its harmonics and with blurred copies of it.
    Map(EnvironmentMap),
    /// The smooth sky that nine spherical-harmonic coefficients describe.
    Harmonics(Harmonics),
}

impl Sky {
    fn check(&self) -> Result<()> {
        let (holds, need) = match self {
            Self::Color(color) => (is_color(*color), "colour must be finite and 0 or more"),
            Self::Map(map) => {
                (map.is_valid(), "map needs a finite `rotation`, and a finite `scale` of 0 or more")
            }
            Self::Harmonics(harmonics) => {
                (harmonics.is_valid(), "coefficients must be finite, and the first 0 or more")
            }
        };
        ensure!(holds, "the environment's {need}");
        Ok(())
    }
}

/// The light from outside the scene, and what the camera sees where no surface is.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Environment {
    /// Lights the scene. The rasterizers take it as unshadowed.
    pub sky: Sky,
    /// A background that the camera sees in place of the sky; it gives no light.
    pub backdrop: Option<Sky>,
}

impl Default for Environment {
    fn default() -> Self {
        Self { sky: Sky::Color(Rgb::ZERO), backdrop: None }
    }
}

impl Environment {
    /// What the camera sees where no surface is.
    pub(crate) fn background(&self) -> &Sky {
        self.backdrop.as_ref().unwrap_or(&self.sky)
    }

    pub(crate) fn check(&self) -> Result<()> {
        self.sky.check()?;
        self.background().check()
    }
}
