//! How a scene is rendered. Each option has one name, for the command line and for the
//! `[render]` table of a scene file.

use std::str::FromStr;

use crate::frame::{Tone, ToneOperator, file};
use crate::math::SimdLevel;
use crate::support::error::{Error, Result, ensure};
use crate::support::tile_subset::TileSubset;
use crate::texture::{AlphaWeighting, Filter, Filtering};

/// An enum whose variants are words of the command line; the first is the default.
macro_rules! choice {
    ($(#[$doc:meta])* $name:ident { $($variants:tt)+ }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum, serde::Deserialize)]
        #[serde(rename_all = "kebab-case")]
        #[non_exhaustive]
        pub enum $name {
            #[default]
            $($variants)+
        }
    };
}

choice! {
    /// The renderer that draws the picture.
    Engine {
        /// The tiled SIMD rasterizer.
        Raster,
        /// The tiled pipeline without SIMD, span by span; the same bytes as `raster`.
        Scanline,
        /// The path tracer.
        Trace,
        /// A short, plain rasterizer to learn from. It refuses what it leaves out.
        TextbookRaster,
        /// A short, plain path tracer to learn from. It refuses what it leaves out.
        TextbookTrace,
    }
}

impl Engine {
    pub(crate) fn is_tracer(self) -> bool {
        matches!(self, Self::Trace | Self::TextbookTrace)
    }
}

choice! {
    /// Where the rasterizers evaluate the lights.
    Shading {
        /// At each pixel, with interpolated normals.
        Phong,
        /// Once a face, at its centroid.
        Flat,
        /// At the vertices.
        Gouraud,
        /// At each pixel, with the face's normal; point lights come from a lookup table.
        Table,
    }
}

choice! {
    /// How the rasterizers find shadows. The tracer heeds only `off`.
    Shadows {
        /// Shadow maps: z-buffers rendered from each light.
        Map,
        /// No cast shadows; faces turned from the light are still dark.
        Off,
        /// Shadow volumes, counted at each pixel.
        Volume,
        /// Planar shadows, projected onto the level ground under the scene.
        Planar,
    }
}

choice! {
    /// A feature that is on or off.
    Switch {
        /// The feature is used.
        On,
        /// The feature is left out.
        Off,
    }
}

choice! {
    /// The AOV (arbitrary output variable): what a pixel holds.
    #[doc(alias = "AOV")]
    Layer {
        /// Radiance.
        Color,
        /// The distance along the view axis; 0 where there is no surface.
        Depth,
        /// The shading normal in world space, on the side of the eye.
        Normal,
        /// The object's number in red and the triangle's within it in green, both from 1.
        Id,
        /// The base colour with its textures, as denoisers take it.
        Albedo,
        /// Colour, albedo, normal and depth, as the channels of one .exr file. Elsewhere, the colour.
        All,
    }
}

impl Layer {
    pub(crate) fn has_color(self) -> bool {
        matches!(self, Self::Color | Self::All)
    }
}

choice! {
    /// How the rasterizers evaluate the scene's fog. The tracer heeds only `off`.
    FogMethod {
        /// From a table by depth and radius, interpolated.
        Table,
        /// From the nearest entry of a table with 6 bits of depth and 4 of radius.
        Classic,
        /// By the formula at each pixel.
        Exact,
        /// By the formula at each vertex.
        Vertex,
        /// No fog.
        Off,
    }
}

choice! {
    /// How the rasterizers interpolate texture coordinates.
    Mapping {
        /// Perspective-correct: linearly on the surface.
        Perspective,
        /// Linearly on the screen, which warps the texture.
        Affine,
    }
}

choice! {
    /// How the rasterizers pick a mip level.
    MipLevel {
        /// From the screen-space derivatives of the texture coordinates.
        Derivatives,
        /// From the distance alone, as if every surface faced the eye.
        Distance,
    }
}

choice! {
    /// How the two pictures of a stereo pair are shown.
    Stereo {
        /// One picture, from the camera.
        Off,
        /// Side by side, the left eye's on the left.
        Parallel,
        /// Side by side, the left eye's on the right.
        Crossed,
        /// Red for the left eye and cyan for the right.
        Anaglyph,
        /// Even rows for the left eye and odd rows for the right.
        Rows,
        /// Two files, NAME-left and NAME-right.
        Files,
    }
}

choice! {
    /// The floating-horizon method: the scene as a height field, in sections from near to far.
    YBuffer {
        /// No Y-buffer: the z-buffer draws the scene.
        Off,
        /// The visible parts of the sections, as lines.
        Wire,
        /// The sections joined by vertical runs.
        Filled,
    }
}

/// An image's size in pixels. Parses from `WIDTHxHEIGHT`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(try_from = "String")]
pub struct Size {
    /// Pixels in a row.
    pub width: u32,
    /// Rows.
    pub height: u32,
}

impl Size {
    /// The size of a picture that has none given, from its camera's aspect ratio.
    pub(crate) fn for_aspect(aspect: Option<super::camera::Aspect>) -> Self {
        let height = 512;
        let width = libm::roundf(height as f32 * aspect.map_or(1.0, |aspect| aspect.ratio)) as u32;
        Self { width: width.clamp(1, 8 * height), height }
    }
}

impl FromStr for Size {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let sides = text.split_once(['x', 'X']).map(|(w, h)| (w.trim().parse(), h.trim().parse()));
        let Some((Ok(width), Ok(height))) = sides else {
            return Err(Error::new(format_args!("`{text}` is not a size such as 640x480")));
        };
        file::check_size(width, height)?;
        Ok(Self { width, height })
    }
}

impl TryFrom<String> for Size {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

/// Declares each option once: its help, its name with any alias for rustdoc's search, its type as a
/// flag, and its type and default in [`RenderOptions`].
macro_rules! options {
    ($($(#[doc = $doc:literal])+ $(#[arg($($arg:tt)+)])? $name:ident $(($alias:literal))?: $flag:ty => $settled:ty = $default:expr,)+) => {
        /// Everything about a render that is not the scene. Start from
        /// [`Scene::options`](super::Scene::options) or from the default.
        #[derive(Clone, Debug, PartialEq)]
        #[non_exhaustive]
        pub struct RenderOptions {
            $($(#[doc = $doc])+ $(#[doc(alias = $alias)])? pub $name: $settled,)+
            /// The instruction set. It changes no pixel.
            pub simd: SimdLevel,
            /// The tiles of the shard that is being rendered. An engine may leave the others blank.
            pub(crate) tiles: TileSubset,
        }

        impl Default for RenderOptions {
            fn default() -> Self {
                Self { $($name: $default,)+ simd: SimdLevel::Auto, tiles: TileSubset::ALL }
            }
        }

        /// The options that a command line or a `[render]` table states.
        #[derive(Clone, Debug, Default, clap::Args, serde::Deserialize)]
        #[serde(deny_unknown_fields)]
        pub(crate) struct RenderFlags {
            $($(#[doc = $doc])+ #[arg(long $(, $($arg)+)?)] pub $name: Option<$flag>,)+
        }

        impl RenderFlags {
            /// `options`, overridden by the flags that are set.
            pub(crate) fn over(&self, options: &RenderOptions) -> RenderOptions {
                let mut merged = RenderOptions {
                    $($name: self.$name.clone().map_or_else(|| options.$name.clone(), Into::into),)+
                    simd: options.simd,
                    tiles: options.tiles,
                };
                if self.max_noise.is_some() && self.engine.is_none() {
                    merged.engine = Engine::Trace;
                }
                merged
            }
        }
    };
}

options! {
    /// The renderer that draws the picture. Default: raster.
    engine: Engine => Engine = Engine::Raster,
    /// The image's size in pixels; in stereo, the size for each eye. Default: 512x512, or as wide as
    /// the aspect ratio of a glTF model's camera asks.
    #[arg(value_name = "WxH")]
    size: Size => Size = Size::for_aspect(None),
    /// The name of one of the scene's cameras. Default: the first.
    #[arg(value_name = "NAME")]
    camera: String => Option<String> = None,
    /// Samples per pixel, for antialiasing and against noise. Default: 64 in the tracers, 1 in the
    /// rasterizers.
    #[arg(value_name = "N")]
    spp: u32 => Option<u32> = None,
    /// Traces until the estimated FLIP against the converged picture is under this, with path guiding
    /// and adaptive sampling. The engine is then `trace`, and `spp` the cap, 16384 by default.
    #[arg(value_name = "X")]
    max_noise: f32 => Option<f32> = None,
    /// The tracer's indirect bounces; 0 is direct light. Default: 8.
    #[arg(value_name = "N")]
    bounces: u32 => u32 = 8,
    /// The seed of the tracer's random numbers. Default: 0.
    #[arg(value_name = "N")]
    seed: u64 => u64 = 0,
    /// Where the rasterizers evaluate the lights. Default: phong.
    shading: Shading => Shading = Shading::Phong,
    /// The texture filter. Default: quadtree in the tracer, trilinear in the rasterizers; each
    /// textbook engine has one of its own.
    filter: Filter => Option<Filter> = None,
    /// The deepest level of a quadtree that is read; 0 is its root. Default: all.
    #[arg(value_name = "K")]
    quadtree_level: u32 => Option<u32> = None,
    /// How the rasterizers interpolate texture coordinates. Default: perspective.
    mapping: Mapping => Mapping = Mapping::Perspective,
    /// How the rasterizers pick a mip level. Default: derivatives.
    mip_level: MipLevel => MipLevel = MipLevel::Derivatives,
    /// How the rasterizers find shadows; `off` holds for the tracer too. Default: map.
    shadows: Shadows => Shadows = Shadows::Map,
    /// The side of a shadow map, in texels. Default: as fine as each pixel needs; 1024 in
    /// textbook-raster.
    #[arg(value_name = "PX")]
    shadow_size: u32 => Option<u32> = None,
    /// The most proxy lights that stand in for emissive surfaces in the rasterizers. Default: 8, or
    /// 0 if shadows are off and the scene has lights.
    #[arg(value_name = "N")]
    stand_ins ("proxy_lights"): u32 => Option<u32> = None,
    /// `off` makes every surface opaque. Default: on.
    transparency: Switch => Switch = Switch::On,
    /// How the rasterizers evaluate the scene's fog; `off` holds for the tracer too. Default: table.
    fog: FogMethod => FogMethod = FogMethod::Table,
    /// The AOV: what a pixel holds. Default: color.
    layer: Layer => Layer = Layer::Color,
    /// Leaves the background out, and gives each pixel its coverage as alpha.
    #[arg(num_args = 0, default_missing_value = "true")]
    alpha: bool => bool = false,
    /// Draws the visible edges of the triangles over the image.
    #[arg(num_args = 0, default_missing_value = "true")]
    wireframe: bool => bool = false,
    /// Draws the scene as a height field, with a Y-buffer. Default: off.
    y_buffer: YBuffer => YBuffer = YBuffer::Off,
    /// Brightens 8-bit output by this many stops. Default: 0.
    #[arg(value_name = "STOPS", allow_negative_numbers = true)]
    exposure: f32 => f32 = 0.0,
    /// The tone mapping of 8-bit output. Default: clamp.
    tone: ToneOperator => ToneOperator = ToneOperator::Clamp,
    /// Renders a stereo pair. Default: off.
    #[arg(value_name = "MODE")]
    stereo: Stereo => Stereo = Stereo::Off,
    /// The distance between the eyes, in scene units. Default: 1/30 of the zero-parallax depth.
    #[arg(value_name = "UNITS")]
    stereo_base: f32 => Option<f32> = None,
    /// The depth at which both eyes see the same, in scene units. Default: the distance to
    /// `look_at`.
    #[arg(value_name = "UNITS")]
    zero_parallax: f32 => Option<f32> = None,
    /// Frames of the scene's dynamic textures, as numbered images or one .gif or .apng. Default: 1.
    #[arg(value_name = "N")]
    frames: u32 => u32 = 1,
    /// Frames a second in a .gif or .apng. Default: 10.
    #[arg(value_name = "N")]
    fps: u32 => u32 = 10,
}

/// The noise that the viewer and the validator trace to, unless they are given a sample count.
pub(crate) const DEFAULT_MAX_NOISE: f32 = 0.02;

impl RenderOptions {
    /// The exposure and the tone operator together.
    pub fn tone_mapping(&self) -> Tone {
        Tone { exposure: self.exposure, operator: self.tone }
    }

    pub(crate) fn samples(&self) -> u32 {
        let tracer = if self.noise_limit().is_some() { 16384 } else { 64 };
        self.spp.unwrap_or(if self.engine.is_tracer() { tracer } else { 1 })
    }

    /// `max_noise`, where it applies.
    pub(crate) fn noise_limit(&self) -> Option<f32> {
        self.max_noise.filter(|_| self.engine == Engine::Trace && self.layer.has_color())
    }

    /// The tracer's samples per pixel of the layer.
    pub(crate) fn layer_samples(&self) -> u32 {
        match self.layer {
            Layer::Color | Layer::All => self.samples(),
            Layer::Albedo => self.aov_samples(),
            Layer::Depth | Layer::Normal | Layer::Id => 1,
        }
    }

    /// The samples per pixel of the AOVs that denoisers take, which have no noise but at edges.
    pub(crate) fn aov_samples(&self) -> u32 {
        self.samples().min(64)
    }

    pub(crate) fn texture_filter(&self) -> Filter {
        self.filter.unwrap_or(match self.engine {
            Engine::Raster | Engine::Scanline => Filter::Trilinear,
            Engine::Trace => Filter::Quadtree,
            Engine::TextbookRaster => Filter::Bilinear,
            Engine::TextbookTrace => Filter::Nearest,
        })
    }

    /// The most proxy lights for emitters. With shadows off, a scene that has lights of its own
    /// gets none, and so looks as it does in plain OpenGL.
    pub(crate) fn proxy_light_limit(&self, scene_lights: usize) -> usize {
        let like_opengl = self.shadows == Shadows::Off && scene_lights > 0;
        self.stand_ins.unwrap_or(if like_opengl { 0 } else { 8 }) as usize
    }

    pub(crate) fn filtering(&self) -> Filtering {
        let deepest_level = self.quadtree_level.unwrap_or(u32::MAX);
        Filtering {
            filter: self.texture_filter(),
            max_level: deepest_level,
            // Most pixels stop far under a cap on their samples.
            samples: self.samples().min(if self.noise_limit().is_some() { 256 } else { u32::MAX }),
            alpha: if self.transparency == Switch::On {
                AlphaWeighting::ByUse
            } else {
                AlphaWeighting::Never
            },
        }
    }

    pub(crate) fn check(&self) -> Result<()> {
        file::check_size(self.size.width, self.size.height)?;
        for (name, value, range) in [
            ("spp", self.spp, 1..=1 << 24),
            ("bounces", Some(self.bounces), 0..=1000),
            ("shadow_size", self.shadow_size, 16..=8192),
            ("stand_ins", self.stand_ins, 0..=256),
            ("frames", Some(self.frames), 1..=100_000),
            ("fps", Some(self.fps), 1..=50),
        ] {
            let (low, high) = (range.start(), range.end());
            ensure!(
                value.is_none_or(|v| range.contains(&v)),
                "`{name}` must be from {low} to {high}"
            );
        }
        ensure!(
            self.y_buffer == YBuffer::Off
                || (!self.engine.is_tracer() && self.layer == Layer::Color),
            "`y_buffer` draws the colour layer, in the rasterizers only"
        );
        ensure!(
            !self.wireframe || self.layer.has_color(),
            "`wireframe` is drawn over the colour layer only"
        );
        let is_usable = |noise| (0.001..=1.0).contains(&noise);
        ensure!(self.max_noise.is_none_or(is_usable), "`max_noise` must be from 0.001 to 1");
        ensure!(
            self.noise_limit().is_none() || self.samples() >= 2,
            "with `max_noise`, `spp` must be at least 2, or the noise cannot be measured"
        );
        ensure!(self.exposure.abs() <= 64.0, "`exposure` must be from -64 to 64 stops");
        for (name, length) in
            [("stereo_base", self.stereo_base), ("zero_parallax", self.zero_parallax)]
        {
            ensure!(length.is_none_or(|v| v > 0.0 && v.is_finite()), "`{name}` must be positive");
        }
        Ok(())
    }
}
