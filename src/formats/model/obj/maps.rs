//! The texture maps of an MTL entry: which statements name them, and what becomes of their images.

use std::path::Path;

use super::texture_map::TextureMap;
use crate::formats::model::assets::{Assets, Decoding, TextureId};
use crate::scene::Relief;
use crate::texture::{Encoding, Map, Texels, Texture};

/// The height of white in a bump map, in widths of the image. MTL leaves it open.
const BUMP_HEIGHT: f32 = 0.01;
const SLOTS: usize = Slot::Metallic as usize + 1;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Slot {
    Color,
    Emission,
    Opacity,
    Bump,
    Normal,
    Roughness,
    Metallic,
}

impl Slot {
    /// The slot that a statement fills. Blender puts its roughness and metallic maps into
    /// statements that mean something else to every other program.
    pub(super) fn of(keyword: &str, is_by_blender: bool) -> Option<Self> {
        Some(match keyword {
            "map_kd" => Self::Color,
            "map_ke" => Self::Emission,
            "map_d" | "map_opacity" => Self::Opacity,
            "bump" | "map_bump" => Self::Bump,
            "norm" | "map_norm" | "map_kn" => Self::Normal,
            "map_pr" => Self::Roughness,
            "map_pm" => Self::Metallic,
            "map_ns" if is_by_blender => Self::Roughness,
            "map_refl" | "refl" if is_by_blender => Self::Metallic,
            _ => return None,
        })
    }
}

/// An entry's statements, by slot.
#[derive(Default)]
pub(super) struct MapStatements([Option<TextureMap>; SLOTS]);

pub(super) type TextureIds = [Option<TextureId>; SLOTS];

impl MapStatements {
    pub(super) fn set(&mut self, slot: Slot, map: Option<TextureMap>) {
        self.0[slot as usize] = map;
    }

    pub(super) fn file(&self, slot: Slot) -> Option<&str> {
        Some(&self.0[slot as usize].as_ref()?.file)
    }

    pub(super) fn request(&self, library: &Path, assets: &mut Assets) -> TextureIds {
        std::array::from_fn(|slot| {
            let is_color = slot <= Slot::Emission as usize;
            let decoding = Decoding::Map(if is_color { Encoding::Srgb } else { Encoding::Data });
            Some(assets.request(library, &[&self.0[slot].as_ref()?.file], decoding))
        })
    }

    pub(super) fn decoded<'a>(&'a self, ids: TextureIds, assets: &'a Assets) -> Maps<'a> {
        Maps { statements: self, ids, assets }
    }
}

/// An entry's maps, once their images are decoded. One whose image failed is absent.
pub(super) struct Maps<'a> {
    statements: &'a MapStatements,
    ids: TextureIds,
    assets: &'a Assets,
}

impl Maps<'_> {
    /// The image as its file has it, and its statement.
    fn placed(&self, slot: Slot) -> Option<(Map, &TextureMap)> {
        let statement = self.statements.0[slot as usize].as_ref()?;
        let texture = self.assets.texture(self.ids[slot as usize]?)?;
        Some((statement.placed(Map::new(texture)), statement))
    }

    pub(super) fn color(&self, slot: Slot) -> Option<Map> {
        self.placed(slot).map(|(map, statement)| statement.color(map))
    }

    /// `None` also if it is the colour map's alpha, which counts already.
    pub(super) fn opacity(&self) -> Option<Map> {
        let (map, statement) = self.placed(Slot::Opacity)?;
        let is_counted = self.statements.file(Slot::Color) == Some(&statement.file)
            && map.texture.has_alpha()
            && statement.is_plain_alpha();
        (!is_counted).then(|| statement.opacity(map))
    }

    pub(super) fn relief(&self) -> Option<Relief> {
        let from_bump = || {
            let (map, statement) = self.placed(Slot::Bump)?;
            if is_mostly_blue(&map.texture) {
                return Some((map, statement));
            }
            let heights = statement.scalar(map);
            let texture = heights.texture.normals_from_heights(BUMP_HEIGHT, heights.wrap).into();
            Some((Map { texture, ..heights }, statement))
        };
        let (map, statement) = self.placed(Slot::Normal).or_else(from_bump)?;
        Some(Relief { strength: statement.bump_scale, ..Relief::new(map) })
    }

    pub(super) fn has(&self, slot: Slot) -> bool {
        self.placed(slot).is_some()
    }

    /// Roughness in green and metallic in blue, at the finer of their sizes, placed as the first.
    pub(super) fn metallic_roughness(&self) -> Option<Map> {
        let maps = [Slot::Roughness, Slot::Metallic]
            .map(|slot| self.placed(slot).map(|(map, statement)| statement.scalar(map)));
        let images = maps.each_ref().map(|map| map.as_ref().map(|map| map.texture.texels()));
        let finest = images.iter().flatten().max_by_key(|image| image.values.len())?;
        let (width, height) = (finest.width, finest.height);
        let texels = Texels::from_fn(width, height, |x, y| {
            let [roughness, metallic] = images.each_ref().map(|image| {
                image.as_ref().map_or(1.0, |image| {
                    let row = image.row(y * image.height / height);
                    f32::from(row[(x * image.width / width) as usize][0]) * Texels::STEP
                })
            });
            [1.0, roughness, metallic, 1.0]
        });
        let texture = Texture::from_texels(texels, Encoding::Data).into();
        maps.into_iter().flatten().next().map(|first| Map { texture, ..first })
    }
}

/// Blender and others put normal maps where the height map belongs.
fn is_mostly_blue(texture: &Texture) -> bool {
    let texels = texture.texels();
    let sum = |channel: usize| texels.values.iter().map(|t| u64::from(t[channel])).sum::<u64>();
    4 * sum(2) > 5 * sum(0).max(sum(1))
}
