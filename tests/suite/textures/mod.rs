//! Textures, environments, stereo pairs and sequences.

mod environment;
mod filters;
mod floor;
mod kinds;
mod outputs;
mod packed;
mod quadtree;
mod stereo;
mod tone;

use etalon::texture::{Encoding, Map, Texture, Wrap};
use etalon::{Frame, Picture, Scene};

use crate::support::{Run, Sandbox};

const WRAPS: [Wrap; 3] = [Wrap::Repeat, Wrap::Clamp, Wrap::Mirror];
const ENGINES: [&str; 3] = ["raster", "scanline", "trace"];

fn picture(width: u32, height: u32, pixel: impl Fn(u32, u32) -> [u8; 4]) -> Picture {
    let pixels = (0..width * height).map(|i| pixel(i % width, i / width)).collect();
    Picture::new(width, height, pixels).unwrap()
}

fn frame(width: u32, height: u32, color: impl Fn(u32, u32) -> [f32; 3]) -> Frame {
    let pixels = (0..width * height).map(|i| color(i % width, i / width));
    Frame::new(width, height, pixels.map(|[r, g, b]| [r, g, b, 1.0]).collect()).unwrap()
}

/// Opaque noise.
fn noise(width: u32, height: u32) -> Picture {
    picture(width, height, |x, y| {
        let hash = (x * 7919 + y * 104_729 + 1).wrapping_mul(0x9e37_79b9);
        let [_, r, g, b] = (hash ^ hash >> 15).wrapping_mul(0x85eb_ca6b).to_le_bytes();
        [r, g, b, 255]
    })
}

/// A map whose values are the picture's codes over 255.
fn plain_map(picture: &Picture, wrap: [Wrap; 2]) -> Map {
    let mut map = Map::new(Texture::from_picture(picture, Encoding::Data));
    map.wrap = wrap;
    map
}

/// The texel that shows at `index` on an axis of `size` texels.
fn wrapped(index: i64, size: u32, wrap: Wrap) -> u32 {
    let size = i64::from(size);
    let (tile, within) = (index.div_euclid(size), index.rem_euclid(size));
    (match wrap {
        Wrap::Clamp => index.clamp(0, size - 1),
        Wrap::Mirror if tile % 2 != 0 => size - 1 - within,
        _ => within,
    }) as u32
}

/// A scene in which an unlit square with this texture value fills an image of `side` pixels.
fn poster(texture: &str, side: u32) -> String {
    format!(
        r#"version = 1
        image = {{ width = {side}, height = {side} }}
        camera = {{ position = [0, 0, 1], look_at = [0, 0, 0], projection = "orthographic", height = 1 }}
        [[objects]]
        vertices = [[-0.5, -0.5, 0], [0.5, -0.5, 0], [0.5, 0.5, 0], [-0.5, 0.5, 0]]
        uvs = [[0, 0], [1, 0], [1, 1], [0, 1]]
        faces = [[0, 1, 2, 3]]
        material = {{ law = "unlit", texture = {texture} }}
        "#
    )
}

impl Sandbox {
    /// Runs a command line that has no quoted words, and that must succeed.
    fn succeed(&self, line: &str) -> Run {
        let run = self.run(&line.split(' ').collect::<Vec<_>>());
        assert_eq!(run.status, 0, "{line}: {run:?}");
        run
    }

    /// Runs a command line that must be refused with these words.
    fn refuse(&self, line: &str, cause: &str) {
        let run = self.run(&line.split(' ').collect::<Vec<_>>());
        assert!(run.status == 2 && run.stderr.contains(cause), "{line}: {run:?}");
    }

    fn rendered(&self, scene_file: &str) -> Frame {
        let scene = Scene::open(self.write("scene.toml", scene_file)).unwrap();
        scene.render(scene.options()).unwrap()
    }

    fn picture(&self, name: &str) -> Picture {
        Picture::open(self.path(name)).unwrap()
    }
}
