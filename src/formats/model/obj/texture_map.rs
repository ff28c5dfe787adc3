//! The arguments of a `map_` statement: options, and a file's name.

use glam::{Affine2, Mat2, Vec2, Vec4};

use super::statements::first_word;
use crate::formats::text::number;
use crate::texture::{Map, Texels, Texture, Wrap};

const RED: Vec4 = Vec4::X;
const MATTE: Vec4 = Vec4::W;
const LUMINANCE: Vec4 = Vec4::new(0.2126, 0.7152, 0.0722, 0.0);

/// An image file, with its UV transform and wrap mode.
pub(super) struct TextureMap {
    pub file: String,
    pub bump_scale: f32,
    scale: Vec2,
    offset: Vec2,
    wrap: Wrap,
    /// `-mm`: each value becomes the first plus the second times itself.
    base_and_gain: Vec2,
    /// `-imfchan`: the weights of RGBA in a map of one value.
    channel: Option<Vec4>,
}

impl TextureMap {
    /// Options come first. All that follows them is the file's name, spaces included. `None` if
    /// there is no name.
    pub(super) fn parse(mut rest: &str) -> Option<Self> {
        let mut map = Self {
            file: String::new(),
            bump_scale: 1.0,
            scale: Vec2::ONE,
            offset: Vec2::ZERO,
            wrap: Wrap::Repeat,
            base_and_gain: Vec2::Y,
            channel: None,
        };
        while !rest.is_empty() {
            rest = map.take(rest);
        }
        Some(map).filter(|map| !map.file.is_empty())
    }

    /// Consumes one option or the file's name, and returns what follows it.
    fn take<'t>(&mut self, text: &'t str) -> &'t str {
        let (option, mut rest) = first_word(text);
        match &*option.to_ascii_lowercase() {
            "-s" => self.scale = numbers(&mut rest, 3, 1.0),
            "-o" => self.offset = numbers(&mut rest, 3, 0.0),
            "-bm" => self.bump_scale = numbers(&mut rest, 1, 1.0).x,
            "-mm" => {
                let base = numbers(&mut rest, 1, 0.0).x;
                self.base_and_gain = Vec2::new(base, numbers(&mut rest, 1, 1.0).x);
            }
            "-imfchan" => {
                let letter;
                (letter, rest) = first_word(rest);
                self.channel = match &*letter.to_ascii_lowercase() {
                    "r" => Some(RED),
                    "g" => Some(Vec4::Y),
                    "b" => Some(Vec4::Z),
                    "m" => Some(MATTE),
                    "l" => Some(LUMINANCE),
                    _ => None,
                };
            }
            "-t" | "-boost" | "-texres" => _ = numbers(&mut rest, 3, 0.0),
            "-clamp" => {
                let switch;
                (switch, rest) = first_word(rest);
                self.wrap =
                    if switch.eq_ignore_ascii_case("on") { Wrap::Clamp } else { Wrap::Repeat };
            }
            "-blendu" | "-blendv" | "-cc" | "-type" | "-colorspace" => {
                rest = first_word(rest).1;
            }
            // Some exporters put `-bm` last.
            _ => {
                let (file, after) = text.split_at(text.find(" -bm ").unwrap_or(text.len()));
                (self.file, rest) = (file.trim_end().to_owned(), after.trim_start());
            }
        }
        rest
    }

    /// The map with this UV transform and wrap mode.
    pub(super) fn placed(&self, map: Map) -> Map {
        let scale = Mat2::from_diagonal(self.scale);
        let image_from_mesh = Affine2::from_mat2_translation(scale, self.offset);
        Map { image_from_mesh, wrap: [self.wrap; 2], ..map }
    }

    pub(super) fn color(&self, map: Map) -> Map {
        if self.base_and_gain == Vec2::Y {
            return map;
        }
        with_texels(map, |texel| texel.truncate().map(|value| self.ranged(value)).extend(texel.w))
    }

    /// A map whose value is in its red.
    pub(super) fn scalar(&self, map: Map) -> Map {
        match self.channel {
            None if self.base_and_gain == Vec2::Y => map,
            Some(LUMINANCE) if self.base_and_gain == Vec2::Y && map.texture.is_grey() => map,
            channel => self.extracted(map, channel.unwrap_or(RED)),
        }
    }

    /// A map whose value is in its alpha, or in its red if it has no alpha.
    pub(super) fn opacity(&self, map: Map) -> Map {
        match map.texture.has_alpha() {
            true if self.is_plain_alpha() => map,
            true => self.extracted(map, self.channel.unwrap_or(MATTE)),
            false => self.scalar(map),
        }
    }

    /// Whether the value of an image with alpha is that alpha, unchanged.
    pub(super) fn is_plain_alpha(&self) -> bool {
        self.base_and_gain == Vec2::Y && self.channel.is_none_or(|channel| channel == MATTE)
    }

    fn extracted(&self, map: Map, channel: Vec4) -> Map {
        with_texels(map, |texel| Vec4::splat(self.ranged(texel.dot(channel))).with_w(1.0))
    }

    fn ranged(&self, value: f32) -> f32 {
        (self.base_and_gain.x + self.base_and_gain.y * value).clamp(0.0, 1.0)
    }
}

/// The map with each texel changed, in the space where it is filtered.
fn with_texels(map: Map, change: impl Fn(Vec4) -> Vec4) -> Map {
    let old = map.texture.texels();
    let texels = Texels::from_fn(old.width, old.height, |x, y| {
        change(Vec4::from(old.row(y)[x as usize].map(f32::from)) * Texels::STEP).into()
    });
    Map { texture: Texture::from_texels(texels, map.texture.encoding()).into(), ..map }
}

/// Whether a statement names an image, in MTL or its extensions.
pub(super) fn is_map(keyword: &str) -> bool {
    let keyword = keyword.to_ascii_lowercase();
    keyword.starts_with("map_") || matches!(&*keyword, "bump" | "norm" | "disp" | "decal" | "refl")
}

/// Consumes up to `most` numbers, and returns the first two.
fn numbers(text: &mut &str, most: usize, default: f32) -> Vec2 {
    let mut values = [default; 3];
    for value in &mut values[..most] {
        let (word, rest) = first_word(text);
        let Ok(parsed) = number(word) else { break };
        (*value, *text) = (parsed, rest);
    }
    Vec2::from_slice(&values)
}
