//! The filters, which turn decoded elements into the values that accessors expect.

use std::f32::consts::FRAC_1_SQRT_2;

use glam::Vec3;

use crate::support::error::{Error, Result, ensure};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Filter {
    None,
    Octahedral,
    Quaternion,
    Exponential,
    Color,
}

impl Filter {
    pub(super) fn new(name: &str, stride: usize) -> Result<Self> {
        let (filter, fits) = match name {
            "NONE" => (Self::None, true),
            "OCTAHEDRAL" => (Self::Octahedral, matches!(stride, 4 | 8)),
            "QUATERNION" => (Self::Quaternion, stride == 8),
            "EXPONENTIAL" => (Self::Exponential, true),
            "COLOR" => (Self::Color, matches!(stride, 4 | 8)),
            _ => return Err(Error::new("its `filter` has an unknown value")),
        };
        ensure!(fits, "the filter {name} does not suit a `byteStride` of {stride}");
        Ok(filter)
    }

    pub(super) fn apply(self, bytes: &mut [u8], stride: usize) {
        let convert = match self {
            Self::None => return,
            Self::Exponential => return bytes.as_chunks_mut().0.iter_mut().for_each(exponential),
            Self::Octahedral => octahedral,
            Self::Quaternion => quaternion,
            Self::Color => color,
        };
        // These three take and give four integers of one or two bytes.
        let size = stride / 4;
        for element in bytes.chunks_exact_mut(stride) {
            let signed = std::array::from_fn(|lane| match size {
                1 => (element[lane] as i8).into(),
                _ => i16::from_le_bytes([element[2 * lane], element[2 * lane + 1]]).into(),
            });
            let values = convert(signed, (1 << (8 * size)) - 1);
            for (lane, value) in element.chunks_exact_mut(size).zip(values) {
                lane.copy_from_slice(&value.to_le_bytes()[..size]);
            }
        }
    }
}

fn rounded(value: f32) -> i32 {
    libm::roundf(value) as i32
}

/// A unit vector from its place on an octahedron. `max` is the largest unsigned component.
fn octahedral([u, v, one, kept]: [i32; 4], max: i32) -> [i32; 4] {
    let [u, v] = [u, v].map(|side| side as f32 / one as f32);
    let z = 1.0 - u.abs() - v.abs();
    let fold = if z < 0.0 { z } else { 0.0 };
    let unit = Vec3::new(u - fold.copysign(u), v - fold.copysign(v), z).normalize_or_zero();
    let [x, y, z] = (unit * (max / 2) as f32).to_array().map(rounded);
    [x, y, z, kept]
}

/// A unit quaternion from its three smallest components, and the place of the largest.
fn quaternion([x, y, z, last]: [i32; 4], max: i32) -> [i32; 4] {
    let [x, y, z] = [x, y, z].map(|part| part as f32 / (last | 3) as f32 * FRAC_1_SQRT_2);
    let largest = (1.0 - x * x - y * y - z * z).max(0.0).sqrt();
    let mut parts = [largest, x, y, z].map(|part| rounded(part * (max / 2) as f32));
    parts.rotate_right(last as usize & 3);
    parts
}

/// RGBA from YCoCg. The highest set bit of alpha gives the precision.
fn color([luma, orange, green, alpha]: [i32; 4], max: i32) -> [i32; 4] {
    let (luma, alpha) = (luma & max, alpha & max);
    let one = (2 << alpha.max(1).ilog2()) - 1;
    let alpha = (alpha & one >> 1) << 1 | alpha & 1;
    let rgba = [luma + orange - green, luma + green, luma - orange - green, alpha];
    rgba.map(|channel| rounded(channel as f32 * (max as f32 / one as f32)).clamp(0, max))
}

/// A float from a signed 8-bit exponent over a signed 24-bit mantissa.
fn exponential(word: &mut [u8; 4]) {
    let bits = i32::from_le_bytes(*word);
    *word = libm::ldexpf((bits << 8 >> 8) as f32, bits >> 24).to_le_bytes();
}
