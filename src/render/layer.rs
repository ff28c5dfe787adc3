//! A layer (an AOV) as a picture to look at.

use crate::frame::{Frame, Picture};
use crate::scene::RenderOptions;
use crate::scene::options::Layer;

/// The frame in eight bits: colour through the tone operator, depth from white (nearest) to dark
/// grey (farthest), normals as (n + 1) / 2, and each triangle in a shade of its object's colour.
pub(crate) fn picture(frame: &Frame, options: &RenderOptions) -> Picture {
    let byte = |unit: f32| (unit * 255.0 + 0.5) as u8;
    match options.layer {
        Layer::Color | Layer::All => frame.to_picture(options.tone_mapping()),
        Layer::Albedo => frame.to_picture(Default::default()),
        Layer::Depth => {
            let depths = frame.pixels().iter().map(|pixel| pixel[0]).filter(|&depth| depth > 0.0);
            let (nearest, farthest) =
                (depths.clone().fold(f32::MAX, f32::min), depths.fold(0.0, f32::max));
            let span = (farthest - nearest).max(farthest * 1e-4);
            paint(frame, |[depth, ..]| [byte(1.0 - 0.9 * (depth - nearest) / span); 3])
        }
        Layer::Normal => paint(frame, |normal| normal.map(|n| byte(n * 0.5 + 0.5))),
        Layer::Id => paint(frame, |[object, triangle, _]| {
            let shade = 0.7 + 0.3 * hash(triangle)[0];
            hash(object).map(|channel| byte((0.25 + 0.75 * channel) * shade))
        }),
    }
}

/// Colours each pixel that holds a surface; the rest are black.
fn paint(frame: &Frame, color: impl Fn([f32; 3]) -> [u8; 3]) -> Picture {
    let mut picture = Picture::blank(frame.width(), frame.height());
    for (pixel, &[x, y, z, alpha]) in picture.pixels_mut().iter_mut().zip(frame.pixels()) {
        let [r, g, b] = if [x, y, z] == [0.0; 3] { [0; 3] } else { color([x, y, z]) };
        *pixel = [r, g, b, (alpha * 255.0 + 0.5) as u8];
    }
    picture
}

/// Three numbers in 0..1 that differ widely between neighbouring ids.
fn hash(id: f32) -> [f32; 3] {
    let [_, a, b, c] = (id as u32).wrapping_mul(0x9e37_79b9).to_le_bytes();
    [a, b, c].map(|byte| f32::from(byte) / 255.0)
}
