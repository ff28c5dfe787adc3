//! What a texture lookup is asked: the filter, the wrap mode and the pixel's footprint.

use glam::Affine2;
use serde::{Deserialize, Serialize};

use crate::math::Real;

/// The most lanes of any [`Real`], which sizes the arrays of lookups that go lane by lane.
pub(super) const MAX_LANES: usize = 16;

/// A texture filter: how the texels under a pixel become one colour.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Filter {
    /// The texel under the pixel's centre.
    Nearest,
    /// The four texels around the pixel's centre, interpolated.
    Bilinear,
    /// Bilinear in the two mip levels nearest to the pixel's size.
    Trilinear,
    /// Anisotropic: the mean over the pixel's footprint, integrated on a quadtree.
    Quadtree,
}

/// What an OpenGL sampler asks for beyond one [`Filter`], which then serves for minification.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct MinMag {
    /// The filter where a texel is at least as large as the footprint.
    pub magnification: Option<Filter>,
    /// Whether the trilinear filter reads only the nearest texel of a mip level.
    pub nearest_texel: bool,
    /// Whether it reads only the nearest mip level.
    pub nearest_level: bool,
}

impl MinMag {
    /// Whether a lookup differs from that of `filter` alone.
    #[inline(always)]
    pub(crate) fn changes(self, filter: Filter) -> bool {
        self.magnification.is_some_and(|own| own != filter) || self.coarsens(filter)
    }

    #[inline(always)]
    pub(super) fn coarsens(self, filter: Filter) -> bool {
        filter == Filter::Trilinear && (self.nearest_texel || self.nearest_level)
    }
}

/// A [`Filter`] with the settings that a render gives it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Filtering {
    pub filter: Filter,
    /// The deepest level of a quadtree that is read; 0 is its root.
    pub max_level: u32,
    /// Samples per pixel. The more there are, the more coarsely each may be integrated.
    pub samples: u32,
    pub alpha: AlphaWeighting,
}

/// Which textures' alpha counts as coverage, and so weighs their colours in the quadtree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum AlphaWeighting {
    /// None's: the render makes every surface opaque.
    Never,
    /// As each map's material has it.
    ByUse,
    /// Every texture's: the lookup is for no material, as a projector's is.
    Always,
}

impl From<Filter> for Filtering {
    #[inline(always)]
    fn from(filter: Filter) -> Self {
        Self { filter, max_level: u32::MAX, samples: 1, alpha: AlphaWeighting::ByUse }
    }
}

/// The wrap mode (address mode): what a texture shows outside the unit square.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Wrap {
    /// The image again.
    #[default]
    Repeat,
    /// The nearest border texel.
    Clamp,
    /// The image again, every other copy mirrored.
    Mirror,
}

impl Wrap {
    /// Wraps a texture coordinate into 0..=1. NaN becomes 0.
    #[inline(always)]
    pub(crate) fn fold<T: Real>(self, t: T) -> T {
        let folded = match self {
            Self::Repeat => t - t.floor(),
            Self::Clamp => t,
            Self::Mirror => (t - (t * 0.5 + 0.5).floor() * 2.0).abs(),
        };
        folded.simd_clamp(0.0, 1.0)
    }

    /// The texel that shows at `index`, on an axis of `size` texels.
    pub(super) fn texel(self, index: i64, size: u32) -> u32 {
        let size = i64::from(size);
        if (0..size).contains(&index) {
            return index as u32;
        }
        (match self {
            Self::Repeat => index.rem_euclid(size),
            Self::Clamp => index.clamp(0, size - 1),
            Self::Mirror => index.rem_euclid(2 * size).min((-1 - index).rem_euclid(2 * size)),
        }) as u32
    }
}

/// A sample's parallelogram in texture coordinates: its centre, and as its two sides the UV
/// derivatives, which are the steps to the next sample along the screen's x and y.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Footprint<T> {
    pub uv: [T; 2],
    pub duv_dx: [T; 2],
    pub duv_dy: [T; 2],
}

impl<T: Real> Footprint<T> {
    /// A footprint with no area.
    #[inline(always)]
    pub(crate) fn point(uv: [T; 2]) -> Self {
        let zero = [uv[0].splat(0.0); 2];
        Self { uv, duv_dx: zero, duv_dy: zero }
    }

    #[inline(always)]
    pub(crate) fn lane(&self, index: usize) -> Footprint<f32> {
        let Self { uv: [u, v], duv_dx: [a, b], duv_dy: [c, d] } = *self;
        Footprint {
            uv: [u.lane(index), v.lane(index)],
            duv_dx: [a.lane(index), b.lane(index)],
            duv_dy: [c.lane(index), d.lane(index)],
        }
    }

    #[inline(always)]
    pub(super) fn transformed(self, new_from_old: &Affine2) -> Self {
        let [u, v] = transform_vector(new_from_old, self.uv);
        Self {
            uv: [u + new_from_old.translation.x, v + new_from_old.translation.y],
            duv_dx: transform_vector(new_from_old, self.duv_dx),
            duv_dy: transform_vector(new_from_old, self.duv_dy),
        }
    }
}

#[inline(always)]
fn transform_vector<T: Real>(transform: &Affine2, [u, v]: [T; 2]) -> [T; 2] {
    let (x, y) = (transform.matrix2.x_axis, transform.matrix2.y_axis);
    [u * x.x + v * y.x, u * x.y + v * y.y]
}
