//! The illumination map seen directly, with no atlas between it and the eye.

use glam::{Vec2, Vec3};

use super::shade::TexelShader;
use crate::bake::prepare::Purpose;
use crate::frame::{Frame, srgb};
use crate::math::{Rgb, V3, luminance};
use crate::scene::{Camera, View};
use crate::support::parallel;
use crate::support::sort;
use crate::trace::camera_ray;

/// What a picture of the illumination map shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum MapStyle {
    /// Radiance: all light times the textured albedo, as the atlases hold it.
    Shaded,
    /// The irradiance of all light, in false colour with a legend.
    FalseColor,
    /// The irradiance of the indirect light alone, in false colour with a legend.
    Indirect,
}

/// Samples a pixel. A few antialias the edges; the light is already smooth. Empirical.
const SAMPLES: u32 = 4;
/// The false colours from little light to much, in sRGB.
const RAMP: [[f32; 3]; 6] = [
    [0.1, 0.0, 0.3],
    [0.1, 0.3, 0.9],
    [0.0, 0.75, 0.75],
    [0.4, 0.85, 0.1],
    [1.0, 0.8, 0.0],
    [0.9, 0.1, 0.1],
];

pub(crate) fn render(shader: &TexelShader, camera: &Camera, style: MapStyle) -> Frame {
    let scene = shader.world.scene;
    let size = scene.options().size;
    let view = camera.view(size.width, size.height, scene.bounds());
    let mut frame = Frame::blank(size.width, size.height);
    parallel::for_each(frame.pixels_mut().iter_mut().enumerate(), |(index, pixel)| {
        let samples = (0..SAMPLES).map(|sample| trace(shader, &view, style, index as u32, sample));
        *pixel = (samples.sum::<Rgb>() / SAMPLES as f32).extend(1.0).into();
    });
    if style != MapStyle::Shaded {
        let scale = LogScale::around(&frame);
        for pixel in frame.pixels_mut() {
            let level = luminance(Rgb::from_slice(pixel));
            *pixel =
                if level > 0.0 { ramp(scale.share(level)) } else { Rgb::ZERO }.extend(1.0).into();
        }
        scale.draw_legend(&mut frame);
    }
    frame
}

/// One sample of a pixel: a radiance or an irradiance, as the style says.
fn trace(shader: &TexelShader, view: &View, style: MapStyle, pixel: u32, sample: u32) -> Rgb {
    let world = shader.world;
    let mut sampler = world.sampler(Purpose::Pixel, pixel.into(), sample);
    let corner = Vec2::new((pixel % view.width) as f32, (pixel / view.width) as f32);
    let ray = camera_ray(view, corner + sampler.next_2d()).normalized();
    let Some(hit) = world.visible_hit(ray, &sampler) else {
        let background =
            world.scene.environment().background().radiance(V3::splat(0.0, ray.direction));
        return if style == MapStyle::Shaded { Vec3::from(background) } else { Rgb::ZERO };
    };
    let shade = || shader.shade_point(hit.at, u64::from(pixel) << 8 | u64::from(sample));
    match style {
        MapStyle::Shaded => shade().radiance,
        MapStyle::FalseColor => shade().irradiance,
        MapStyle::Indirect => shader.lookup(hit.at, &mut None).indirect,
    }
}

fn ramp(share: f32) -> Rgb {
    let place = share.clamp(0.0, 1.0) * (RAMP.len() - 1) as f32;
    let low = (place as usize).min(RAMP.len() - 2);
    Rgb::from(RAMP[low]).lerp(RAMP[low + 1].into(), place - low as f32).map(srgb::decode)
}

/// A logarithmic scale between two powers of ten.
#[derive(Clone, Copy)]
struct LogScale {
    low: i32,
    high: i32,
}

impl LogScale {
    /// The scale that suits a frame.
    fn around(frame: &Frame) -> Self {
        /// The percentiles that it spans, so that a few extreme pixels do not widen it. Empirical.
        const PERCENTILES: [usize; 2] = [2, 98];
        /// The ramp's six colours cannot tell more decades apart. Empirical.
        const MAX_DECADES: i32 = 4;
        let levels = frame.pixels().iter().map(|pixel| luminance(Rgb::from_slice(pixel)));
        let mut levels: Vec<f32> = levels.filter(|&level| level > 0.0).collect();
        sort::by(&mut levels, f32::total_cmp);
        let power = |percent: usize| {
            levels.get(levels.len() * percent / 100).map_or(0.0, |&level| libm::log10f(level))
        };
        let [low, high] = PERCENTILES.map(power);
        let high = high.ceil() as i32;
        Self { low: (low.floor() as i32).clamp(high - MAX_DECADES, high - 1), high }
    }

    fn share(self, level: f32) -> f32 {
        (libm::log10f(level) - self.low as f32) / (self.high - self.low) as f32
    }

    /// Draws a bar along the bottom, with each power of ten under it. Lengths are in font dots.
    fn draw_legend(self, frame: &mut Frame) {
        let (width, height) = (frame.width(), frame.height());
        let dot = (width.min(2 * height) / 200).max(1);
        let mut fill = |left: u32, top: u32, wide: u32, tall: u32, color: Rgb| {
            for y in (top..top + tall).filter(|&y| y < height) {
                for x in (left..left + wide).filter(|&x| x < width) {
                    frame.pixels_mut()[(y * width + x) as usize] = color.extend(1.0).into();
                }
            }
        };
        let (top, left, length) = (height.saturating_sub(16 * dot), width / 10, width * 8 / 10);
        fill(0, top, width, 16 * dot, Rgb::ZERO);
        (0..length).for_each(|x| {
            fill(left + x, top + 2 * dot, 1, 5 * dot, ramp(x as f32 / length as f32))
        });
        for power in self.low..=self.high {
            let tick = left + length * (power - self.low) as u32 / (self.high - self.low) as u32;
            fill(tick, top + 6 * dot, dot.div_ceil(2), 2 * dot, Rgb::ONE);
            let label = match power {
                -3..=4 => format!("{:.*}", (-power).max(0) as usize, libm::exp10(power.into())),
                _ => format!("1e{power}"),
            };
            let start = tick.saturating_sub(2 * dot * label.len() as u32);
            for (place, letter) in (0..).zip(label.chars()) {
                for bit in (0..15).filter(|bit| glyph(letter) >> (14 - bit) & 1 == 1) {
                    let (x, y) = (start + (4 * place + bit % 3) * dot, top + (9 + bit / 3) * dot);
                    fill(x, y, dot, dot, Rgb::ONE);
                }
            }
        }
    }
}

/// A character's bitmap: five rows of three dots, an octal digit each.
fn glyph(letter: char) -> u32 {
    const DIGITS: [u32; 10] =
        [0o75557, 0o26227, 0o71747, 0o71717, 0o55711, 0o74717, 0o74757, 0o71111, 0o75757, 0o75717];
    match letter {
        '.' => 0o00002,
        '-' => 0o00700,
        'e' => 0o74647,
        digit => digit.to_digit(10).map_or(0, |value| DIGITS[value as usize]),
    }
}
