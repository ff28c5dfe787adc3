//! One vertex, face, edge or list of strips, and the properties that fill it.

use glam::{DVec3, Vec3, Vec4};
use ply_rs_bw::ply::{Property, PropertyAccess, PropertyAccessResult};

use crate::formats::model::builder::linear_from_srgb;

/// Where each attribute starts in [`Record::numbers`].
pub(super) const NORMAL: usize = 0;
pub(super) const UV: usize = 3;
pub(super) const COLOR: usize = 5;
pub(super) const ALPHA: usize = 8;
/// Which of MeshLab's texture files a face shows.
pub(super) const TEXTURE: usize = 9;

pub(super) fn slot(property: &str) -> Option<usize> {
    Some(match property {
        "nx" | "normal_x" => NORMAL,
        "ny" | "normal_y" => NORMAL + 1,
        "nz" | "normal_z" => NORMAL + 2,
        "u" | "s" | "texture_u" | "texture_s" => UV,
        "v" | "t" | "texture_v" | "texture_t" => UV + 1,
        "red" | "r" | "diffuse_red" => COLOR,
        "green" | "g" | "diffuse_green" => COLOR + 1,
        "blue" | "b" | "diffuse_blue" => COLOR + 2,
        "alpha" | "diffuse_alpha" => ALPHA,
        "texnumber" => TEXTURE,
        _ => return None,
    })
}

pub(super) struct Record {
    /// In double precision, which scans in map coordinates need.
    pub position: DVec3,
    pub numbers: [f32; 10],
    pub indices: Vec<i64>,
    pub corner_uvs: Vec<f32>,
}

impl Record {
    /// Sets a property to a number or a list. `white` is the greatest value of a colour's type.
    pub(super) fn set(&mut self, name: &str, values: impl Iterator<Item = f64>, white: f32) {
        let mut values = values;
        match name {
            "texcoord" | "texcoords" => self.corner_uvs = values.map(|uv| uv as f32).collect(),
            "vertex_indices" | "vertex_index" | "vertex1" | "vertex2" => {
                self.indices.extend(values.map(|index| index as i64));
            }
            "x" => self.position.x = values.next().unwrap_or(f64::NAN),
            "y" => self.position.y = values.next().unwrap_or(f64::NAN),
            "z" => self.position.z = values.next().unwrap_or(f64::NAN),
            _ => {
                let Some(slot) = slot(name) else { return };
                let white = if (COLOR..=ALPHA).contains(&slot) { white } else { 1.0 };
                self.numbers[slot] = values.next().unwrap_or(f64::NAN) as f32 / white;
            }
        }
    }

    pub(super) fn vector(&self, slot: usize) -> Vec3 {
        Vec3::from_slice(&self.numbers[slot..])
    }

    pub(super) fn color(&self) -> Vec4 {
        linear_from_srgb(self.vector(COLOR)).extend(self.numbers[ALPHA].clamp(0.0, 1.0))
    }
}

impl PropertyAccess for Record {
    fn new() -> Self {
        let mut numbers = [0.0; 10];
        numbers[ALPHA] = 1.0;
        Self { position: DVec3::ZERO, numbers, indices: Vec::new(), corner_uvs: Vec::new() }
    }

    fn set_property(&mut self, name: &str, value: Property) -> PropertyAccessResult {
        macro_rules! set {
            ($($scalar:ident $list:ident $white:literal,)+) => {
                match value {
                    $(Property::$scalar(one) => self.set(name, std::iter::once(one.into()), $white),
                    Property::$list(list) => self.set(name, list.into_iter().map(Into::into), $white),)+
                }
            };
        }
        set! {
            Char ListChar 255.0,
            UChar ListUChar 255.0,
            Short ListShort 255.0,
            UShort ListUShort 65_535.0,
            Int ListInt 255.0,
            UInt ListUInt 255.0,
            Float ListFloat 1.0,
            Double ListDouble 1.0,
        }
        PropertyAccessResult::Set
    }
}
