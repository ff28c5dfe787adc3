//! The tone curves that mix a colour's channels.

use etalon::options::Size;
use etalon::{Renderer, Scene, SimdLevel};

/// The 8-bit colour of an unlit square, which must be the same at every SIMD level.
fn shown(tone: &str, radiance: [f32; 3]) -> [f32; 3] {
    let text = format!(
        "[render]\ntone = '{tone}'\n[[objects]]\nshape = 'box'\n\
         material = {{ law = 'unlit', color = {radiance:?} }}"
    );
    let scene: Scene = text.parse().unwrap();
    let mut options = scene.options().clone();
    options.size = Size { width: 3, height: 3 };
    let pixel = scene.render(&options).unwrap().to_picture(options.tone_mapping()).pixel(1, 1);
    for level in SimdLevel::available() {
        options.simd = level;
        let picture =
            Renderer::new(&scene, &options).unwrap().picture(&scene.cameras()[0], &|_| {});
        assert_eq!(picture.unwrap().pixel(1, 1), pixel, "{level:?}");
    }
    [pixel[0], pixel[1], pixel[2]].map(f32::from)
}

/// Radiance, and the codes that Blender 5.0's OpenColorIO configuration gives it on an sRGB display
/// with the views AgX and Khronos PBR Neutral. Its table is coarse at the primaries, so Neutral's
/// last two are from the specification: 0.88 and 0.01556.
const BLENDER: [[[f32; 3]; 3]; 9] = [
    [[0.01; 3], [18.5; 3], [2.1; 3]],
    [[0.18; 3], [117.6; 3], [104.9; 3]],
    [[1.0; 3], [196.6; 3], [238.8; 3]],
    [[100.0; 3], [255.0; 3], [254.9; 3]],
    [[0.5, 0.2, 0.1], [174.3, 122.2, 92.1], [181.2, 111.7, 69.6]],
    [[8.0, 3.0, 1.0], [250.3, 225.0, 210.2], [254.1, 216.3, 198.1]],
    [[0.3, 2.0, 0.5], [177.2, 216.7, 178.5], [133.6, 250.4, 153.8]],
    [[1.0, 0.0, 0.0], [218.8, 57.1, 32.9], [241.0, 33.4, 33.4]],
    [[0.0, 1.0, 0.0], [110.3, 197.0, 81.2], [33.4, 241.0, 33.4]],
];

#[test]
fn agx_and_neutral_give_blenders_codes() {
    for [radiance, agx, neutral] in BLENDER {
        for (tone, expected) in [("agx", agx), ("neutral", neutral)] {
            let found = shown(tone, radiance);
            let is_near = found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1.5);
            assert!(is_near, "{tone}: {radiance:?} shows as {found:?}, not {expected:?}");
        }
    }
}

/// The purpose of the curve: a base colour plus the 4% that a dielectric reflects shows as itself.
#[test]
fn neutral_gives_back_a_base_colour() {
    let base = [0.7, 0.3, 0.05];
    assert_eq!(shown("neutral", base.map(|c| c + 0.04)), shown("clamp", base));
}
