//! What a bake can be asked for. Each option has one name, in the library and as a flag.

use crate::frame::{Tone, ToneOperator};
use crate::math::SimdLevel;
use crate::scene::lightmap::LightmapContent;
use crate::scene::{Object, RenderOptions, Scene};
use crate::support::debug_text::stable_debug;
use crate::support::error::{Result, ensure};

/// How much light is simulated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Quality {
    /// About a fifth of the rays of `normal`.
    Draft,
    /// Noise is hard to see.
    #[default]
    Normal,
    /// About six times the rays of `normal`.
    High,
}

/// How light gets through all its bounces but the last, which is always gathered.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Transport {
    /// Gathering: along rays that leave the vertices of the illumination map.
    #[default]
    Gather,
    /// Photon tracing: along paths that leave the lights.
    Forward,
}

/// Everything about a bake that is not the scene. The default suits a scene of any scale.
#[derive(Clone, PartialEq, clap::Args)]
#[non_exhaustive]
pub struct BakeOptions {
    /// Keeps the scene's materials and textures, and bakes the light alone, in HDR, on a second UV
    /// set. The export must be a .glb.
    #[arg(long)]
    pub lightmap: bool,
    /// Whether the lightmaps hold the direct light of lamps. If not, the export has the lamps.
    #[arg(long, value_name = "LIGHT", value_enum, default_value_t, requires = "lightmap")]
    pub lightmap_holds: LightmapContent,
    /// The most atlases to write. Default: one, and one more for every 20,000 charts.
    #[arg(long, value_name = "N")]
    pub atlases: Option<u32>,
    /// The longest side of an atlas: a power of two from 16 to 4096. For lightmaps the default is
    /// 1024.
    #[arg(long, value_name = "PX", default_value_t = Self::default().atlas_size)]
    #[arg(default_value_if("lightmap", "true", "1024"))]
    pub atlas_size: u32,
    /// The side of a texel before compression. Default: as fine as the atlases allow.
    #[arg(long, value_name = "METRES")]
    pub texel: Option<f32>,
    /// A texture is halved while every 2x2 block stays this near its mean; 1 is white, 0 is off.
    #[arg(long, value_name = "T", default_value_t = Self::default().threshold)]
    pub threshold: f32,
    /// Indirect bounces; 0 is direct light. Default: the scene's, or 8.
    #[arg(long, value_name = "N")]
    pub bounces: Option<u32>,
    /// How much light is simulated.
    #[arg(long, value_enum, default_value_t)]
    pub quality: Quality,
    /// How light gets through all its bounces but the last.
    #[arg(long, value_enum, default_value_t)]
    pub transport: Transport,
    /// The widest angle between a triangle's normal and its chart's direction.
    #[arg(long, value_name = "DEGREES", default_value_t = Self::default().cone)]
    pub cone: f32,
    /// Down to this mip level no chart bleeds into another. Default: by the room that gutters take.
    #[arg(long, value_name = "LEVEL")]
    pub mip_depth: Option<u32>,
    /// How far the exported mesh may lie from the scene's; 0 keeps every triangle. Default: by
    /// the size of the texels and of each object.
    #[arg(long, value_name = "METRES")]
    pub mesh_error: Option<f32>,
    /// Brightens the atlases by this many stops. Default: the scene's, or 0.
    #[arg(long, value_name = "STOPS", allow_negative_numbers = true)]
    pub exposure: Option<f32>,
    /// The tone operator, for light beyond white. Default: the scene's, or clamp.
    #[arg(long)]
    pub tone: Option<ToneOperator>,
    /// The seed of the random numbers. Default: the scene's, or 0.
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    /// The SIMD instruction set. It changes no byte.
    #[arg(skip)]
    pub simd: SimdLevel,
}

// A shard's job is made of this text, and that of a colour bake must stay as it was stored.
stable_debug! {
    BakeOptions: lightmap => lightmap.then_some(lightmap),
    lightmap_holds => lightmap.then_some(lightmap_holds),
    atlases, atlas_size, texel, threshold, bounces, quality, transport, cone, mip_depth, mesh_error,
    exposure, tone, seed, simd,
}

// The size is that of the papers' atlases. The threshold and the cone are empirical.
impl Default for BakeOptions {
    fn default() -> Self {
        Self {
            lightmap: false,
            lightmap_holds: LightmapContent::All,
            atlases: None,
            atlas_size: 2048,
            texel: None,
            threshold: 0.01,
            bounces: None,
            quality: Quality::Normal,
            transport: Transport::Gather,
            cone: 66.0,
            mip_depth: None,
            mesh_error: None,
            exposure: None,
            tone: None,
            seed: None,
            simd: SimdLevel::Auto,
        }
    }
}

/// The bounds of a budget. The largest size is the papers', which any viewer can load.
pub(super) const MAX_ATLASES: u32 = 1024;
pub(super) const MIN_ATLAS_SIZE: u32 = 16;
pub(super) const MAX_ATLAS_SIZE: u32 = 4096;
/// The most texels that one process paints. It holds them all until the export is written.
const MAX_TEXELS: u64 = 1 << 32;
/// The most triangles in a bake, which copies every instance and needs about 500 bytes for each.
pub(super) const MAX_TRIANGLES: usize = 50_000_000;
/// An atlas needs so many cells across to hold any chart with its gutter.
pub(super) const MIN_ATLAS_CELLS: u32 = 4;

impl BakeOptions {
    /// The defaults of `--lightmap`. Light alone needs fewer texels than colour, so the atlases are
    /// smaller.
    pub fn for_lightmaps() -> Self {
        Self { lightmap: true, atlas_size: 1024, ..Self::default() }
    }

    /// Whether the direct light of lamps is baked, and not left to the viewer.
    pub(super) fn bakes_lamps(&self) -> bool {
        self.lightmap_holds == LightmapContent::All
    }

    /// The scene's render options, overridden by those that are set here.
    pub(super) fn over(&self, scene: &Scene) -> RenderOptions {
        let own = scene.options();
        RenderOptions {
            bounces: self.bounces.unwrap_or(own.bounces),
            exposure: self.exposure.unwrap_or(own.exposure),
            tone: self.tone.unwrap_or(own.tone),
            seed: self.seed.unwrap_or(own.seed),
            simd: self.simd,
            ..own.clone()
        }
    }

    /// The exposure and the tone operator that the atlases of `scene` go through.
    pub fn tone_mapping(&self, scene: &Scene) -> Tone {
        self.over(scene).tone_mapping()
    }

    /// Refuses more texels than so many shards may paint, before anything is planned.
    pub(crate) fn check_texels(&self, scene: &Scene, shards: u32) -> Result<()> {
        self.check()?;
        let (atlases, size) = (self.atlases.unwrap_or(1), self.atlas_size);
        let mut texels = u64::from(atlases) * u64::from(size * size);
        if let Some(texel) = self.texel.filter(|_| texels > MAX_TEXELS) {
            let area = |object: &Object| {
                let mesh = object.world_mesh();
                let triangles = (0..mesh.triangles.len()).map(|t| mesh.corners(t));
                triangles
                    .map(|[a, b, c]| (b - a).cross(c - a).as_dvec3().length() / 2.0)
                    .sum::<f64>()
            };
            let texel = f64::from(texel / scene.units());
            texels = texels
                .min((scene.objects().iter().map(area).sum::<f64>() / (texel * texel)) as u64);
        }
        ensure!(
            texels <= MAX_TEXELS * u64::from(shards),
            TooLarge,
            "{atlases} atlases of {size}x{size} are past the limit of {MAX_TEXELS} texels that one process \
             paints; give at most `--atlases {}`, a larger `--texel`, or {} shards",
            MAX_TEXELS / u64::from(size * size),
            texels.div_ceil(MAX_TEXELS)
        );
        Ok(())
    }

    pub(crate) fn check(&self) -> Result<()> {
        let size = self.atlas_size;
        ensure!(
            self.atlases.is_none_or(|count| (1..=MAX_ATLASES).contains(&count)),
            "`atlases` must be from 1 to {MAX_ATLASES}"
        );
        ensure!(
            size.is_power_of_two() && (MIN_ATLAS_SIZE..=MAX_ATLAS_SIZE).contains(&size),
            "`atlas-size` must be a power of two from {MIN_ATLAS_SIZE} to {MAX_ATLAS_SIZE}, not {size}"
        );
        ensure!(self.texel.is_none_or(|t| t > 0.0 && t.is_finite()), "`texel` must be positive");
        ensure!((0.0..=1.0).contains(&self.threshold), "`threshold` must be from 0 to 1");
        // Towards 90° a projection would squeeze triangles to nothing.
        ensure!((1.0..=80.0).contains(&self.cone), "`cone` must be from 1 to 80 degrees");
        let deepest = (size / MIN_ATLAS_CELLS).ilog2();
        ensure!(
            self.mip_depth.is_none_or(|depth| depth <= deepest),
            "`mip-depth` must be from 0 to {deepest} in atlases of {size}"
        );
        let is_length = |metres: f32| metres >= 0.0 && metres.is_finite();
        ensure!(self.mesh_error.is_none_or(is_length), "`mesh-error` must be 0 or more");
        ensure!(
            !self.lightmap || self.mesh_error.is_none_or(|error| error == 0.0),
            "`lightmap` keeps every triangle, so `mesh-error` does not apply"
        );
        ensure!(self.lightmap || self.bakes_lamps(), "`lightmap-holds` needs `lightmap`");
        Ok(())
    }
}

/// What a [`Quality`] spends. The values are empirical.
#[derive(Clone, Copy, Debug)]
pub(super) struct QualityPreset {
    /// Cells of the unrefined map for each texel along the side of a square that holds all atlases.
    pub map_density: f32,
    /// Rays that carry the early bounces to a vertex with a whole cell to itself.
    pub links: u32,
    /// Rays that gather the last bounce at such a vertex.
    pub gather_rays: u32,
    /// The map is refined where displayed brightness steps by more than this across a triangle.
    pub max_step: f32,
    /// Antialiasing samples in a texel.
    pub texel_samples: u32,
    /// Those in a texel at the edge of a lamp's shadow.
    pub edge_samples: u32,
    /// Shadow rays for a point in the penumbra of a lamp that gives all the light.
    pub shadow_rays: u32,
}

impl Quality {
    pub(super) fn preset(self) -> QualityPreset {
        let (map_density, links, gather_rays, max_step, texel_samples, shadow_rays) = match self {
            Self::Draft => (8.0, 32, 128, 0.04, 2, 32),
            Self::Normal => (20.0, 128, 512, 0.02, 4, 64),
            Self::High => (40.0, 256, 2048, 0.012, 8, 128),
        };
        let edge_samples = if self == Self::Draft { 8 } else { 16 };
        QualityPreset {
            map_density,
            links,
            gather_rays,
            max_step,
            texel_samples,
            edge_samples,
            shadow_rays,
        }
    }
}
