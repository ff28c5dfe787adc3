//! The tiled SIMD rasterizer and the scanline engine. For the same pipeline in one plain file,
//! read `textbook.rs` first.
//!
//! | Folder | Stage |
//! |---|---|
//! | `vertex` | clusters, projection, clipping, triangle set-up and binning |
//! | `coverage` | a triangle's pixels, the z-buffer and depth peeling: leaves a triangle id a pixel |
//! | `shade` | deferred shading: interpolation, materials, lighting, fog, blending and AOVs |
//! | `shadow` | shadow maps, shadow volumes and planar shadows |
//! | `schedule` | the order of tiles, samples and lights that keeps shadows within a budget |
//! | `classic` | the Y-buffer and lookup tables |
//! | `explain` | one pixel's history |
//!
//! Every stage is written over `Real`, and works on a *packet*: the pixels of one SIMD register.
//! A `lanes` argument only names the width. The scanline engine runs the same code on packets of
//! one pixel, which it finds by spans.

pub(crate) mod buffers;
mod classic;
mod color_frame;
mod coverage;
mod explain;
mod schedule;
mod shade;
mod shadow;
pub(crate) mod textbook;
mod tiles;
mod vertex;
pub(crate) mod vrml_lighting;

use fearless_simd::Level;

use self::classic::{draw_y_buffer, top_view};
use self::explain::log::Hooks;
use self::shade::{
    Aov, AovPass, Background, FogShader, MaterialSampler, PrefilteredSky, ProxyLobe, proxy_lights,
};
use self::tiles::{TiledImage, for_each_with_scratch, tiles_of};
use self::vertex::{Clusters, ObjectState, Traversal, ViewBins, ViewKind};
use crate::frame::Frame;
use crate::scene::options::{Engine, YBuffer};
use crate::scene::{Light, Object, RenderOptions, Scene, View};
use crate::support::error::Result;
use crate::support::parallel;
use crate::support::progress::Progress;

/// A scene prepared once, to be rasterized from many views.
pub(crate) struct Rasterizer<'a> {
    scene: &'a Scene,
    /// Whether `scene` is a VRML world's copy in display values.
    is_display_referred: bool,
    options: RenderOptions,
    level: Level,
    traversal: Traversal,
    clusters: Clusters,
    proxy_lights: Vec<(Light, ProxyLobe)>,
    fog: Option<FogShader>,
    sky: PrefilteredSky<'a>,
    backdrop: Option<PrefilteredSky<'a>>,
}

impl<'a> Rasterizer<'a> {
    pub(crate) fn new(scene: &'a Scene, options: &RenderOptions) -> Result<Self> {
        let (level, traversal) = match options.engine {
            Engine::Scanline => (Level::fallback(), Traversal::Spans),
            _ => (options.simd.resolve()?, Traversal::Blocks),
        };
        let draws_colors = Aov::of(options.layer).is_none() && options.y_buffer == YBuffer::Off;
        let copy = draws_colors.then(|| vrml_lighting::display_referred(scene)).flatten();
        let (scene, is_display_referred) = (copy.unwrap_or(scene), copy.is_some());
        // In VRML, emission lights nothing.
        let proxy_limit =
            if is_display_referred { 0 } else { options.proxy_light_limit(scene.lights().len()) };
        let cluster = || {
            let meshes: Vec<_> = parallel::map(scene.objects(), Object::world_mesh);
            let states = scene.objects().iter().map(|o| ObjectState::new(scene, options, o));
            Clusters::new(&meshes, states.collect())
        };
        let others =
            || rayon::join(|| scene.coplanar(), || scene.prepare_textures(options.filtering()));
        let (mut clusters, (coplanar, ())) = rayon::join(cluster, others);
        if let Some(coplanar) = coplanar {
            clusters.set_coplanar(|object, triangle| coplanar.face(object, triangle).copied());
        }
        Ok(Self {
            scene,
            is_display_referred,
            options: options.clone(),
            level,
            traversal,
            clusters,
            proxy_lights: proxy_lights(scene, proxy_limit, options.filtering()),
            fog: scene.fog().and_then(|&fog| FogShader::new(fog, options.fog)),
            sky: PrefilteredSky::new(&scene.environment().sky),
            backdrop: scene.environment().backdrop.as_ref().map(PrefilteredSky::new),
        })
    }

    pub(crate) fn frame(&self, view: &View, progress: Progress) -> Frame {
        match Aov::of(self.options.layer) {
            Some(aov) => self.aov(view, aov),
            None if self.options.y_buffer != YBuffer::Off => self.y_buffer(view, progress),
            None => self.colors(view, self.fog.as_ref(), progress),
        }
    }

    #[cfg(feature = "viewer")]
    pub(crate) fn set_samples(&mut self, spp: u32) {
        self.options.spp = Some(spp);
    }

    /// The wireframe: in each channel, how much of a pixel the visible triangle edges cover.
    pub(crate) fn edges(&self, view: &View) -> Frame {
        self.aov(view, Aov::Edges)
    }

    /// The id layer, whichever layer the options name.
    pub(crate) fn ids(&self, view: &View) -> Frame {
        self.aov(view, Aov::Id)
    }

    fn aov(&self, view: &View, aov: Aov) -> Frame {
        let mut frame = Frame::blank(view.width, view.height);
        let (bins, sampler) = (self.bins(view), self.sampler(1.0, Hooks::default()));
        let pass = AovPass { bins: &bins, sampler, aov, is_clear: self.options.alpha };
        let image = TiledImage::new(frame.pixels_mut(), view.width);
        let tiles = tiles_of(view, self.options.tiles);
        for_each_with_scratch(&mut tiles.into_iter(), &|tile, scratch| {
            pass.draw(self.level, tile, scratch);
            image.with_rows(tile, |rows| scratch.colors.add_to(rows));
        });
        frame
    }

    fn y_buffer(&self, view: &View, progress: Progress) -> Frame {
        let mut frame = self.background(self.fog.as_ref()).frame(view);
        if let Some(top) = top_view(view, self.scene.bounds()) {
            let (depths, colors) = (self.aov(&top, Aov::Depth), self.colors(&top, None, progress));
            let wire = self.options.y_buffer == YBuffer::Wire;
            draw_y_buffer(&mut frame, view, (&top, &depths, &colors), self.fog.as_ref(), wire);
        }
        frame
    }

    fn bins(&self, view: &View) -> ViewBins<'_> {
        ViewBins::new(&self.clusters, view, ViewKind::Camera, self.traversal)
    }

    fn sampler<'s>(&'s self, spacing: f32, hooks: Hooks<'s>) -> MaterialSampler<'s> {
        let RenderOptions { mapping, mip_level, .. } = self.options;
        let (materials, filtering) = (self.scene.materials(), self.options.filtering());
        let clusters = &self.clusters;
        let has_maps = materials.iter().any(|material| material.maps().next().is_some());
        MaterialSampler {
            clusters,
            materials,
            has_maps,
            filtering,
            mapping,
            mip_level,
            spacing,
            hooks,
        }
    }

    fn background(&self, fog: Option<&FogShader>) -> Background<'_> {
        let sky = self.scene.environment().background();
        match fog {
            _ if self.options.alpha => Background::Clear,
            Some(fog) if fog.params.hides_background => Background::Color(fog.params.color),
            _ => sky.uniform().map_or(Background::Sky(sky), Background::Color),
        }
    }
}
