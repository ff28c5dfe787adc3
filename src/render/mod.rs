//! One interface to all engines, and what is common to them: stereo, AOVs, wireframes, sequences.

mod explain;
pub(crate) mod layer;
mod lines;
#[cfg(feature = "viewer")]
pub(crate) mod refine;
pub(crate) mod sequence;
pub(crate) mod stereo;
mod textbook;
mod wireframe;

use fearless_simd::Level;

use self::stereo::StereoPair;
use crate::frame::{Frame, Picture};
use crate::raster::{self, Rasterizer};
use crate::scene::options::{Engine, Stereo};
use crate::scene::{Camera, RenderOptions, Scene, View};
use crate::support::error::Result;
use crate::support::progress::Progress;
use crate::trace::{self, Tracer};

/// Rises with every release that changes any pixel. Golden images record it.
pub const PIXEL_VERSION: u32 = 2;

impl Scene {
    /// Renders the scene once. For several views, keep a [`Renderer`].
    pub fn render(&self, options: &RenderOptions) -> Result<Frame> {
        Renderer::new(self, options)?.frame(self.camera(options.camera.as_deref())?, &|_| {})
    }
}

/// A scene made ready for an engine, to be seen from any number of cameras.
///
/// The work runs on rayon's current thread pool, whose size changes no pixel.
pub struct Renderer<'a> {
    scene: &'a Scene,
    options: RenderOptions,
    engine: Prepared<'a>,
    /// Finds the edges for a wireframe over a traced image.
    edge_rasterizer: Option<Box<Rasterizer<'a>>>,
}

enum Prepared<'a> {
    Raster(Box<Rasterizer<'a>>),
    Trace(Box<Tracer<'a>>),
    TextbookRaster(Box<Scene>),
    TextbookTrace(Box<Scene>, Level),
}

impl<'a> Renderer<'a> {
    /// Does all the work that is the same for every camera, such as building the BVH.
    pub fn new(scene: &'a Scene, options: &RenderOptions) -> Result<Self> {
        options.check()?;
        let engine = match options.engine {
            Engine::Raster | Engine::Scanline => {
                Prepared::Raster(Rasterizer::new(scene, options)?.into())
            }
            Engine::Trace => Prepared::Trace(Tracer::new(scene, options)?.into()),
            Engine::TextbookRaster => {
                Prepared::TextbookRaster(textbook::prepare(scene, options)?.into())
            }
            Engine::TextbookTrace => Prepared::TextbookTrace(
                textbook::prepare(scene, options)?.into(),
                options.simd.resolve()?,
            ),
        };
        let needs_edges = options.wireframe && options.engine == Engine::Trace;
        let edge_rasterizer =
            needs_edges.then(|| Rasterizer::new(scene, options).map(Box::new)).transpose()?;
        Ok(Self { scene, options: options.clone(), engine, edge_rasterizer })
    }

    /// What `camera` sees, in linear light or as the raw numbers of a layer (an AOV). In stereo,
    /// both eyes are in the one frame: [`stereo_pair`](Self::stereo_pair) keeps them apart.
    pub fn frame(&self, camera: &Camera, progress: Progress) -> Result<Frame> {
        if let Some(scene) = self.with_lines_widened(camera)? {
            return Renderer::new(&scene, &self.options)?.frame(camera, progress);
        }
        Ok(match self.options.stereo {
            Stereo::Off => self.frame_of(&self.view(camera)?, progress),
            mode => self.stereo_pair(camera, progress)?.joined(mode),
        })
    }

    /// What `camera` sees, tone mapped to 8-bit sRGB.
    pub fn picture(&self, camera: &Camera, progress: Progress) -> Result<Picture> {
        if let Some(scene) = self.with_lines_widened(camera)? {
            return Renderer::new(&scene, &self.options)?.picture(camera, progress);
        }
        if let Prepared::Raster(rasterizer) = &self.engine
            && self.options.stereo == Stereo::Off
            && !self.options.wireframe
            && let Some(picture) = rasterizer.direct_picture(&self.view(camera)?, progress)
        {
            return Ok(picture);
        }
        Ok(layer::picture(&self.frame(camera, progress)?, &self.options))
    }

    /// What two eyes see from either side of `camera`, whatever the options' stereo mode.
    pub fn stereo_pair(&self, camera: &Camera, progress: Progress) -> Result<StereoPair> {
        if let Some(scene) = self.with_lines_widened(camera)? {
            return Renderer::new(&scene, &self.options)?.stereo_pair(camera, progress);
        }
        let [left, right] = self.eyes(camera)?.map(|eye| self.frame_of(&eye, progress));
        Ok(StereoPair { left, right })
    }

    /// Another scene to render, if this one has lines that are under a pixel wide from `camera`.
    fn with_lines_widened(&self, camera: &Camera) -> Result<Option<Scene>> {
        Ok(lines::widened(self.scene, &self.view(camera)?))
    }

    fn eyes(&self, camera: &Camera) -> Result<[View; 2]> {
        self.options.check_stereo(camera)?;
        stereo::eyes(self.view(camera)?, camera, &self.options)
    }

    pub(crate) fn view(&self, camera: &Camera) -> Result<View> {
        camera.check()?;
        Ok(camera.view(self.options.size.width, self.options.size.height, self.scene.bounds()))
    }

    pub(crate) fn frame_of(&self, view: &View, progress: Progress) -> Frame {
        let mut frame = self.bare_frame(view, progress);
        if let Some(rasterizer) = self.edge_rasterizer() {
            wireframe::draw(&mut frame, &rasterizer.edges(view));
        }
        frame
    }

    /// The engine's own frame, without the wireframe.
    fn bare_frame(&self, view: &View, progress: Progress) -> Frame {
        match &self.engine {
            Prepared::Raster(rasterizer) => rasterizer.frame(view, progress),
            Prepared::Trace(tracer) => tracer.frame(view, progress),
            Prepared::TextbookRaster(scene) => raster::textbook::render(scene, &self.options, view),
            Prepared::TextbookTrace(scene, level) => {
                trace::textbook::render(scene, &self.options, view, *level, progress)
            }
        }
    }

    /// The camera's view, or in stereo the left eye's and the right eye's.
    fn views(&self, camera: &Camera) -> Result<Vec<View>> {
        Ok(match self.options.stereo {
            Stereo::Off => vec![self.view(camera)?],
            _ => self.eyes(camera)?.into(),
        })
    }

    /// The rasterizer that finds the edges, if a wireframe is wanted.
    fn edge_rasterizer(&self) -> Option<&Rasterizer<'a>> {
        match &self.engine {
            Prepared::Raster(rasterizer) => self.options.wireframe.then_some(rasterizer),
            _ => self.edge_rasterizer.as_deref(),
        }
    }
}
