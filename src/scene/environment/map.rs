//! Environment maps: images of the radiance from every direction.

use std::f32::consts::{PI, TAU};
use std::fmt;
use std::path::Path;
use std::sync::Arc;

use glam::{Vec2, Vec3, Vec4};

use super::Harmonics;
use super::projection::{panorama_harmonics, probe_harmonics};
use crate::frame::Frame;
use crate::math::functions::atan2;
use crate::math::{Int, Real, Rgb, V3};
use crate::support::error::{Error, Result, ensure};
use crate::support::parallel;

/// How an environment map's image covers the sphere of directions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum MapLayout {
    /// Equirectangular: +Y at the top, −Z in the middle, +X to its right.
    LatLong,
    /// A light probe: a disc with +Z in the middle, −Z all around the rim, +X right and +Y up.
    Angular,
}

impl MapLayout {
    /// The layout that an image's shape implies: angular if it is square.
    pub fn of(frame: &Frame) -> Self {
        if frame.width() == frame.height() { Self::Angular } else { Self::LatLong }
    }

    /// Projects an image in this layout onto nine spherical harmonics.
    pub fn project(self, frame: &Frame) -> Harmonics {
        match self {
            Self::LatLong => panorama_harmonics(frame),
            Self::Angular => probe_harmonics(frame),
        }
    }
}

/// An environment map (HDRI): the radiance from every direction. Clones share their texels.
#[doc(alias = "HDRI", alias = "equirectangular")]
#[derive(Clone)]
pub struct EnvironmentMap {
    /// The lat-long image, whatever the file's layout; neither scaled nor rotated.
    panorama: Arc<Frame>,
    harmonics: Harmonics,
    scale: f32,
    /// The rotation about +Y, in turns from 0 to 1.
    turns: f32,
}

impl EnvironmentMap {
    /// Reads an image file. Left out, the layout follows from the image's shape.
    pub fn open(path: impl AsRef<Path>, layout: Option<MapLayout>) -> Result<Self> {
        let frame = crate::texture::open_frame(path.as_ref())?;
        let layout = layout.unwrap_or(MapLayout::of(&frame));
        Self::from_frame(frame, layout).map_err(|error| error.in_file(path))
    }

    /// Takes a frame's pixels as radiance. They must be finite; negative ones count as black.
    pub fn from_frame(mut frame: Frame, layout: MapLayout) -> Result<Self> {
        let width = frame.width() as usize;
        if let Some(i) = frame.pixels().iter().position(|p| !Rgb::from_slice(p).is_finite()) {
            let (x, y) = (i % width, i / width);
            return Err(Error::new(format_args!("the map's pixel ({x}, {y}) is not finite")));
        }
        frame.pixels_mut().as_flattened_mut().iter_mut().for_each(|v| *v = v.at_least(0.0));
        let harmonics = layout.project(&frame);
        ensure!(harmonics.is_valid(), "the map is too bright to be summed");
        if layout == MapLayout::Angular {
            frame = panorama(frame.height().clamp(8, 4096), |direction| {
                probe_radiance(&frame, direction)
            });
        }
        Ok(Self { panorama: frame.into(), harmonics, scale: 1.0, turns: 0.0 })
    }

    /// The lat-long map of 2·`rows` by `rows` texels that `radiance` gives at their centres' unit
    /// directions. `rows` is kept from 1 to 8192.
    pub fn from_fn(rows: u32, radiance: impl Fn(Vec3) -> Rgb + Sync) -> Self {
        let light =
            |direction| Rgb::from_array(radiance(direction).to_array().map(|v| v.at_least(0.0)));
        let frame = panorama(rows.clamp(1, 8192), light);
        let harmonics = panorama_harmonics(&frame);
        Self { panorama: frame.into(), harmonics, scale: 1.0, turns: 0.0 }
    }

    /// The same map, `factor` times as bright.
    pub fn scaled(self, factor: f32) -> Self {
        Self { harmonics: self.harmonics.scaled(factor), scale: self.scale * factor, ..self }
    }

    /// The same map, turned about +Y: counter-clockwise when seen from above.
    pub fn rotated(self, degrees: f32) -> Self {
        let turns = self.turns + degrees / 360.0;
        Self { harmonics: self.harmonics.rotated(degrees), turns: turns - turns.floor(), ..self }
    }

    /// The map's nine spherical-harmonic coefficients.
    pub fn harmonics(&self) -> &Harmonics {
        &self.harmonics
    }

    /// The lat-long image, neither scaled nor rotated.
    pub(crate) fn panorama(&self) -> &Frame {
        &self.panorama
    }

    /// A filtered copy of the [`panorama`](Self::panorama), scaled and rotated as this map is.
    pub(crate) fn with_panorama(&self, filtered: Frame) -> Self {
        Self { panorama: filtered.into(), ..*self }
    }

    pub(crate) fn width(&self) -> u32 {
        self.panorama.width()
    }

    pub(crate) fn height(&self) -> u32 {
        self.panorama.height()
    }

    pub(crate) fn texel(&self, x: u32, y: u32) -> Rgb {
        self.panorama.color(x, y) * self.scale
    }

    /// The unit direction at a point of the unit square, counted from the map's top left.
    pub(crate) fn direction(&self, [u, v]: [f32; 2]) -> Vec3 {
        lat_long_direction([u - self.turns, v])
    }

    /// The inverse of [`direction`](Self::direction).
    #[inline(always)]
    pub(crate) fn uv<T: Real>(&self, V3 { x, y, z }: V3<T>) -> [T; 2] {
        let u = atan2(x, -z) / TAU + (0.5 + self.turns);
        let v = atan2((x * x + z * z).sqrt(), y) / PI;
        [(u - u.floor()).simd_clamp(0.0, 1.0), v.simd_clamp(0.0, 1.0)]
    }

    /// The radiance from a direction, filtered bilinearly.
    #[inline(always)]
    pub(crate) fn radiance<T: Real>(&self, direction: V3<T>) -> V3<T> {
        self.radiance_at(self.uv(direction))
    }

    /// [`radiance`](Self::radiance) at a point of the unit square.
    #[inline(always)]
    pub(crate) fn radiance_at<T: Real>(&self, [u, v]: [T; 2]) -> V3<T> {
        let (width, height) = (self.width() as f32, self.height() as f32);
        let (x, y) = (u * width - 0.5, (v * height - 0.5).simd_clamp(0.0, height - 1.0));
        let (across, down) = (x - x.floor(), y - y.floor());
        let left = T::select(x.simd_lt(x.splat(0.0)), x.splat(width - 1.0), x.floor());
        let right = (left + 1.0).masked(left.simd_lt(x.splat(width - 1.0)));
        let (top, bottom) = (y.floor(), (y.floor() + 1.0).simd_min(y.splat(height - 1.0)));
        let upper = self.texels(left, top).lerp(self.texels(right, top), across);
        let lower = self.texels(left, bottom).lerp(self.texels(right, bottom), across);
        upper.lerp(lower, down) * Rgb::splat(self.scale)
    }

    #[inline(always)]
    fn texels<T: Real>(&self, x: T, y: T) -> V3<T> {
        let index = y.to_int() * self.width() as i32 + x.to_int();
        let [r, g, b, _] = (index << 2).gather4(bytemuck::cast_slice(self.panorama.pixels()));
        V3::new(T::from_bit_pattern(r), T::from_bit_pattern(g), T::from_bit_pattern(b))
    }

    pub(crate) fn is_valid(&self) -> bool {
        self.scale >= 0.0 && self.turns.is_finite() && self.harmonics.is_valid()
    }
}

impl fmt::Debug for EnvironmentMap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "EnvironmentMap({}x{})", self.width(), self.height())
    }
}

fn lat_long_direction([u, v]: [f32; 2]) -> Vec3 {
    let ((east, ahead), (ring, y)) = (libm::sincosf((u - 0.5) * TAU), libm::sincosf(v * PI));
    Vec3::new(ring * east, y, -ring * ahead)
}

/// The lat-long image of a function of direction.
pub(crate) fn panorama(rows: u32, color: impl Fn(Vec3) -> Rgb + Sync) -> Frame {
    let mut frame = Frame::blank(2 * rows, rows);
    parallel::for_each(frame.pixels_mut().chunks_mut(2 * rows as usize).enumerate(), |(y, row)| {
        for (x, pixel) in row.iter_mut().enumerate() {
            let point = [(x as f32 + 0.5) / 2.0, y as f32 + 0.5].map(|t| t / rows as f32);
            *pixel = color(lat_long_direction(point)).extend(1.0).into();
        }
    });
    frame
}

/// An angular map's radiance in a direction: bilinear, among the pixels that lie in its disc.
fn probe_radiance(frame: &Frame, direction: Vec3) -> Rgb {
    let size = Vec2::new(frame.width() as f32, frame.height() as f32);
    let outward = Vec2::new(direction.x, -direction.y);
    let radius = (atan2(outward.length(), direction.z) / PI).min(1.0 - 0.5 / size.min_element());
    let point = (outward.normalize_or(Vec2::X) * radius + 1.0) * size / 2.0;
    let first = (point - 0.5).floor() + 0.5;
    let mut sum = Vec4::ZERO;
    for centre in [Vec2::ZERO, Vec2::X, Vec2::Y, Vec2::ONE].map(|step| first + step) {
        if (centre * 2.0 / size - 1.0).length_squared() < 1.0 {
            let weight = (1.0 - (centre - point).abs()).element_product() + 1e-6;
            sum += frame.color(centre.x as u32, centre.y as u32).extend(1.0) * weight;
        }
    }
    sum.truncate() / sum.w.at_least(f32::MIN_POSITIVE)
}
