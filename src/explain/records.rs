//! What the steps of a pixel history record about triangles, surfaces, lights and shadows.

use glam::{Vec2, Vec3};
use serde::Serialize;

use crate::math::Rgb;
use crate::scene::Scene;

/// A triangle of the scene.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct TriangleRecord {
    pub object: u32,
    pub name: String,
    pub triangle: u32,
}

/// The result of a depth test.
#[derive(Clone, Copy, Debug, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum DepthTestResult {
    Written,
    Hidden,
    /// The fragment passes the test, but is translucent and writes no depth.
    SeeThrough,
}

/// The point at which a fragment or a ray meets a surface.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct SurfaceRecord {
    #[serde(flatten)]
    pub face: TriangleRecord,
    pub material: String,
    pub law: &'static str,
    /// The distance along the ray. For a surface that the camera sees, that is its depth.
    pub distance: f32,
    pub position: Vec3,
    /// The barycentric coordinates; `None` on an analytic shape.
    pub weights: Option<Vec3>,
    pub front: bool,
}

/// One contribution of light: to a surface's radiance in a rasterizer, to the sample in the tracer.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct LightRecord {
    #[serde(flatten)]
    pub origin: LightOrigin,
    pub sites: Vec<LightEvaluation>,
    pub shadow: Option<ShadowTest>,
    /// The fraction of the light that the shadow test lets through.
    pub visible: Option<f32>,
    pub adds: Rgb,
}

/// Where a contribution of light comes from.
#[derive(Clone, Copy, Debug, Serialize)]
#[serde(tag = "source", content = "light", rename_all = "kebab-case")]
pub(crate) enum LightOrigin {
    /// One of the scene's lights.
    Lamp(usize),
    /// A light's ambient term, which ignores angles and shadows.
    AmbientShare(usize),
    /// A proxy light, which the rasterizers put in place of emissive surfaces.
    StandIn(usize),
    Emitter,
    Sky,
    Emission,
    Lightmap,
    /// What the rasterizers show through glass.
    Transmission,
    Unlit,
    Fog,
    Background,
}

/// One evaluation of a light: at the shading point, or in Gouraud shading at each vertex.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct LightEvaluation {
    pub position: Vec3,
    pub weight: f32,
    /// The irradiance on a surface that faces the light squarely.
    pub irradiance: Rgb,
    pub cosine: f32,
}

#[derive(Clone, Debug, Serialize)]
#[serde(tag = "method", rename_all = "kebab-case")]
pub(crate) enum ShadowTest {
    /// The triangle faces away from the light, and so shadows itself.
    TurnedAway,
    Map {
        side: u32,
        at: Vec2,
        depth: f32,
        texels: Vec<ShadowTexel>,
    },
    Volume {
        count: i32,
    },
    Planar {
        count: i32,
    },
    Ray {
        origin: Vec3,
        direction: Vec3,
        obstacle: Option<TriangleRecord>,
    },
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct ShadowTexel {
    /// The depth of the nearest opaque surface, as seen from the light.
    pub depth: Option<f32>,
    pub weight: f32,
    pub visible: f32,
}

/// Why a path ends at a surface.
#[derive(Clone, Copy, Debug, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum PathEnd {
    Absorbed,
    Bounces,
    Roulette,
}

impl TriangleRecord {
    /// Takes indices that count from 0.
    pub(crate) fn new(scene: &Scene, object: u32, triangle: u32) -> Self {
        let name = scene.objects()[object as usize].name.clone();
        Self { object: object + 1, name, triangle: triangle + 1 }
    }
}

impl LightRecord {
    /// A contribution with no shadow test.
    pub(crate) fn unshadowed(origin: LightOrigin, adds: Rgb) -> Self {
        Self { origin, sites: Vec::new(), shadow: None, visible: None, adds }
    }
}
