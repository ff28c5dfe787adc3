//! The options of a validation.

use std::path::PathBuf;

use super::Lightmaps;
use crate::frame::Tone;
use crate::math::SimdLevel;
use crate::scene::options::{DEFAULT_MAX_NOISE, Size};
use crate::support::error::{Result, ensure};

const DEFAULT_MAX_FLIP: f64 = 0.05;
const DEFAULT_SPP: u32 = 256;

pub(super) const MAX_VIEWS: usize = 64;

/// How an export is judged.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The limit on mean FLIP above the noise floor. By default it is 0.05, and any visibly harmful
    /// finding fails the export too. With a limit given, only missing or misplaced parts do.
    pub max_flip: Option<f64>,
    /// The size of every view. By default the scene's cameras use the scene's size, up to 512²
    /// pixels, and the added views half that width and height. Views that need many samples to
    /// reach `max_noise` are made smaller, down to 160² pixels for the first.
    pub size: Option<Size>,
    /// Samples per pixel of the reference, at least 2; with a limit on noise, the most.
    pub spp: u32,
    /// The noise floor that the reference is traced to. By default it is 0.02, unless `spp` is
    /// changed: then every pixel gets that many samples, without path guiding.
    pub max_noise: Option<f32>,
    /// Whether `spp` was stated, even at its default.
    pub(crate) is_spp_stated: bool,
    /// The number of views. The scene's cameras come first; by default up to twelve of them are
    /// taken, and six views are added.
    pub views: Option<usize>,
    /// Indirect bounces in the reference; by default the scene's.
    pub bounces: Option<u32>,
    /// Seeds the reference's random numbers.
    pub seed: u64,
    /// The exposure and tone operator that the export was baked with; by default the scene's.
    pub tone: Option<Tone>,
    /// Lightmaps that come as separate image files.
    pub lightmaps: Lightmaps,
    /// A folder in which to cache traced references.
    pub cache: Option<PathBuf>,
    /// The instruction set. It changes no result.
    pub simd: SimdLevel,
    /// The source's file name if it is a bare model, for use in a finding's `scene_lines`.
    pub(crate) model_name: Option<String>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            max_flip: None,
            size: None,
            spp: DEFAULT_SPP,
            max_noise: None,
            is_spp_stated: false,
            views: None,
            bounces: None,
            seed: 0,
            tone: None,
            lightmaps: Lightmaps::default(),
            cache: None,
            simd: SimdLevel::Auto,
            model_name: None,
        }
    }
}

impl Options {
    pub(super) fn flip_limit(&self) -> f64 {
        self.max_flip.unwrap_or(DEFAULT_MAX_FLIP)
    }

    pub(super) fn noise_limit(&self) -> Option<f32> {
        let is_default = self.spp == DEFAULT_SPP && !self.is_spp_stated;
        self.max_noise.or(is_default.then_some(DEFAULT_MAX_NOISE))
    }

    pub(super) fn check(&self) -> Result<()> {
        let views = self.views.unwrap_or(1);
        let stops = self.tone.map_or(0.0, |tone| tone.exposure);
        ensure!(
            self.spp >= 2,
            "`spp` must be at least 2, or the reference's noise cannot be measured"
        );
        ensure!((1..=MAX_VIEWS).contains(&views), "`views` must be from 1 to {MAX_VIEWS}");
        ensure!((0.0..=1.0).contains(&self.flip_limit()), "`max_flip` must be from 0 to 1");
        ensure!(stops.abs() <= 64.0, "`exposure` must be from -64 to 64 stops");
        self.lightmaps.check()?;
        self.size.map_or(Ok(()), |size| crate::frame::file::check_size(size.width, size.height))
    }
}
