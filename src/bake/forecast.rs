//! What a bake will take, from its plan alone. Every constant here is empirical.

use super::irradiance::LightCost;
use super::prepare::{ATLAS_COVERAGE, Plan};

/// The share of an atlas that is painted: what charts cover, and the texels on their borders.
const PAINTED_SHARE: f64 = 0.75;
/// Charting and simplifying take so many seconds a triangle, and use at most so many threads.
const MESH_SECONDS: f64 = 1e-5;
const MESH_THREADS: f64 = 4.0;
/// On one thread: the seconds of a sample but for its material and lamps, and those that a texel
/// of an atlas takes to be packed, dilated and compressed.
const SAMPLE_SECONDS: f64 = 1.5e-7;
const TEXEL_SECONDS: f64 = 2e-7;
/// Bytes held all along by the program, for a triangle (meshes, BVH) and for a vertex of the map.
const BASE_BYTES: f64 = 2e7;
const TRIANGLE_BYTES: f64 = 400.0;
const VERTEX_BYTES: f64 = 350.0;
/// While the light bounces: the bytes of a link.
const LINK_BYTES: f64 = 16.0;
/// While painting: the bytes of a texel in the two atlases at work, and in a finished PNG.
const TEXEL_BYTES: [f64; 2] = [40.0, 1.5];

/// What a bake is expected to take, before any light is simulated.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Forecast {
    /// The number of charts; one that is baked on both sides counts twice.
    pub charts: usize,
    /// The most atlases that will be written; compression may save some.
    pub atlases: usize,
    /// The texels that are asked for, before compression.
    pub texels: u64,
    /// The peak of the memory in use.
    pub memory_bytes: u64,
    /// The time on the current thread pool, judged by a few rays through this scene.
    pub seconds: f64,
}

impl Forecast {
    pub(super) fn new(plan: &Plan) -> Self {
        let texels_at = |finest: f32| -> f64 {
            let texels = plan.exported.iter().map(|side| {
                let texel = f64::from(plan.finest_texel(side).max(finest / side.zoom));
                f64::from(plan.chart(side).area) / (texel * texel)
            });
            texels.sum()
        };
        let (asked, tried) = (texels_at(0.0), texels_at(plan.scale.trial_texel));
        let atlas = f64::from(plan.options.atlas_size * plan.options.atlas_size);
        let atlases = (asked / ATLAS_COVERAGE / atlas).ceil().clamp(1.0, plan.max_atlases.into());
        let painted = asked.min(PAINTED_SHARE * atlases * atlas);

        let triangles =
            plan.world.welded.triangles.len() as f64 + plan.world.prepared.spared_triangles;
        let light = LightCost::of(plan);
        let sampled = tried + painted * f64::from(plan.samples_per_texel());
        let painting = atlases.min(2.0) * TEXEL_BYTES[0] * atlas + TEXEL_BYTES[1] * painted;
        let held = BASE_BYTES + TRIANGLE_BYTES * triangles + VERTEX_BYTES * light.vertices;
        let memory = held + painting.max(LINK_BYTES * light.links);
        let threads = rayon::current_num_threads() as f64;
        let texels = (SAMPLE_SECONDS + light.sample_seconds) * sampled + TEXEL_SECONDS * painted;
        Self {
            charts: plan.exported.len(),
            atlases: atlases as usize,
            texels: asked as u64,
            memory_bytes: memory as u64,
            seconds: (light.map_seconds + texels) / threads
                + MESH_SECONDS * triangles / threads.min(MESH_THREADS),
        }
    }
}
