//! Pixel history: every step by which an engine arrives at one pixel's colour. The fields and
//! variants here are the JSON keys and values that docs/explain.md lists.
//!
//! The engines write these records from hooks in the code that renders, and `render::explain` puts
//! them together. Objects, triangles and lights count from 1, as in the id AOV.

mod records;
mod text;

use glam::{UVec2, Vec2, Vec3};
use serde::Serialize;

pub(crate) use self::records::{
    DepthTestResult, LightEvaluation, LightOrigin, LightRecord, PathEnd, ShadowTest, ShadowTexel,
    SurfaceRecord, TriangleRecord,
};
use crate::math::Rgb;
use crate::scene::{Law, Material};
use crate::texture::{Map, TextureLookup};

/// A pixel history: how one pixel got its colour. It prints as `etalon explain` does, and
/// serializes as its `--json`.
#[derive(Clone, Debug, Serialize)]
#[doc(alias = "pixel history")]
pub struct Story {
    pub(crate) pixel: UVec2,
    pub(crate) size: UVec2,
    pub(crate) engine: String,
    pub(crate) layer: String,
    /// One view, or one for each eye in an anaglyph.
    pub(crate) views: Vec<ViewStory>,
    /// The pixel's linear, premultiplied RGBA.
    pub(crate) value: [f32; 4],
    /// The pixel's 8-bit RGBA. `None` for the depth AOV, whose grey depends on the whole frame.
    pub(crate) bytes: Option<[u8; 4]>,
}

/// The pixel as the camera, or one eye, sees it.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct ViewStory {
    pub eye: Option<&'static str>,
    pub pixel: UVec2,
    #[serde(flatten)]
    pub sampling: PixelSamples,
    /// How much of the pixel a wireframe's lines cover.
    pub wire: Option<f32>,
    pub value: [f32; 4],
}

/// An engine's record of one pixel's samples.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct PixelSamples {
    pub spp: u32,
    /// The first samples, as many as were asked for.
    pub samples: Vec<SampleStory>,
    /// The mean of all `spp` samples.
    pub mean: [f32; 4],
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct SampleStory {
    /// The sample's position, in pixels from the image's top left corner.
    pub at: Vec2,
    pub steps: Vec<StoryStep>,
    pub value: [f32; 4],
}

#[derive(Clone, Debug, Serialize)]
#[serde(tag = "step", rename_all = "kebab-case")]
pub(crate) enum StoryStep {
    DepthTest {
        #[serde(flatten)]
        face: TriangleRecord,
        depth: f32,
        /// The depth in the z-buffer before the test; `None` if it was empty.
        held: Option<f32>,
        /// The fragment's alpha, if it had to be looked up.
        coverage: Option<f32>,
        result: DepthTestResult,
    },
    Ray {
        origin: Vec3,
        direction: Vec3,
    },
    /// A surface that the ray passes through.
    Passed {
        #[serde(flatten)]
        face: TriangleRecord,
        distance: f32,
    },
    Surface(SurfaceRecord),
    Texture {
        role: &'static str,
        #[serde(flatten)]
        reading: TextureLookup,
    },
    /// The shading point: the BSDF's inputs, after texturing and normal mapping.
    Point {
        color: Rgb,
        normal: Vec3,
    },
    Light(LightRecord),
    Fog {
        transmittance: f32,
        color: Rgb,
    },
    /// A rasterizer blends a shaded fragment into the colour buffer.
    Blend {
        radiance: Rgb,
        coverage: f32,
        /// The colour buffer's value after the blend.
        value: [f32; 4],
    },
    /// The tracer starts a path from one of the surfaces along a camera ray.
    Path {
        coverage: f32,
        weight: f32,
    },
    Bounce {
        event: &'static str,
        weight: Rgb,
        throughput: Rgb,
    },
    End {
        reason: PathEnd,
    },
}

impl StoryStep {
    /// The step for a lookup in one of a material's textures.
    pub(crate) fn texture(material: &Material, map: &Map, reading: TextureLookup) -> Self {
        let roles = [
            ("color", material.texture.as_ref()),
            ("emission", material.emission_texture.as_ref()),
            ("opacity", material.opacity_texture.as_ref()),
            ("metallic-roughness", material.metallic_roughness_texture.as_ref()),
            ("lightmap", material.lightmap.as_ref().map(|lightmap| &lightmap.map)),
            ("occlusion", material.occlusion.as_ref().map(|occlusion| &occlusion.map)),
        ];
        let own = roles.into_iter().filter_map(|(role, other)| Some((role, other?)));
        let mut all = own.chain(material.layered.iter().flat_map(|layers| layers.named_maps()));
        let role = all.find(|&(_, other)| std::ptr::eq(map, other)).map_or("relief", |(r, _)| r);
        Self::Texture { role, reading }
    }
}

/// The name of a BSDF in a scene file.
pub(crate) fn law_name(law: Law) -> &'static str {
    match law {
        Law::Unlit => "unlit",
        Law::Lambert => "lambert",
        Law::Phong { .. } => "phong",
        Law::Lunar { .. } => "lunar",
        Law::Ggx { .. } => "ggx",
        Law::Mirror { .. } => "mirror",
        Law::Glass { .. } => "glass",
    }
}

/// An option's value as the command line spells it.
pub(crate) fn value_name(choice: impl clap::ValueEnum) -> String {
    choice.to_possible_value().map_or_else(String::new, |value| value.get_name().to_owned())
}
