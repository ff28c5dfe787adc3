//! Deferred shading: from the triangle id in each pixel to its colour or an AOV.

mod ambient;
mod aov;
mod color_pass;
mod color_tile;
mod fast_path;
mod fog;
mod glass_pass;
mod interpolate;
mod layers;
mod light_samples;
mod light_sums;
mod lighting;
mod material;

mod prefilter;
mod proxy_lights;
mod refraction;
mod shader;
mod transmission;

pub(super) use self::aov::{Aov, AovPass};
pub(super) use self::color_pass::ColorPass;
pub(super) use self::color_tile::ColorTile;
pub(super) use self::fast_path::{FastPath, FastPathScratch};
pub(super) use self::fog::{FogShader, classic_fog_table, distance_to_eye};
pub(super) use self::glass_pass::{Cutaway, GlassPass, GlassTile};
pub(super) use self::interpolate::{PixelHits, for_each_value};
pub(super) use self::light_samples::sample_lights;
pub(super) use self::light_sums::LightSums;
pub(super) use self::lighting::{FrameLight, FrameLighting};
pub(super) use self::material::MaterialSampler;
pub(super) use self::prefilter::PrefilteredSky;
pub(super) use self::proxy_lights::{ProxyLobe, proxy_lights};
pub(super) use self::refraction::BehindGlass;
pub(super) use self::shader::{Background, TileShader};
pub(super) use self::transmission::TransmissionBuffer;
