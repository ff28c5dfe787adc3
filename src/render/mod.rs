//! One interface to all engines, and what is common to them: stereo, AOVs, wireframes, sequences.

pub(crate) mod adaptive;
pub(crate) mod converge;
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

use self::adaptive::Noise;
use self::converge::Convergence;
use self::stereo::StereoPair;
use crate::frame::{Frame, Picture};
use crate::raster::{self, Rasterizer};
use crate::scene::options::{Engine, Layer, Stereo};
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
        Ok(self.frame_and_noise(camera, progress)?.0)
    }

    /// [`frame`](Self::frame), with the noise that is left if it is traced to
    /// [`max_noise`](RenderOptions::max_noise).
    pub fn frame_and_noise(
        &self,
        camera: &Camera,
        progress: Progress,
    ) -> Result<(Frame, Option<Noise>)> {
        if let Some(scene) = self.with_lines_widened(camera)? {
            return Renderer::new(&scene, &self.options)?.frame_and_noise(camera, progress);
        }
        let each = self.views(camera)?.into_iter().map(|view| self.finished_frame(&view, progress));
        let (frames, noise): (Vec<_>, Vec<_>) = each.unzip();
        Ok((self.joined(frames), Noise::mean(noise.into_iter().flatten())))
    }

    /// [`frame_and_noise`](Self::frame_and_noise), and after that frame the AOVs of [`Layer::All`].
    pub(crate) fn layers(
        &self,
        camera: &Camera,
        progress: Progress,
    ) -> Result<(Vec<Frame>, Option<Noise>)> {
        let (frame, noise) = self.frame_and_noise(camera, progress)?;
        let mut frames = vec![frame];
        if self.options.layer == Layer::All {
            frames.extend(self.aovs(camera)?);
        }
        Ok((frames, noise))
    }

    /// The albedo, the normal and the depth that [`Layer::All`] adds to the colour. Denoisers want
    /// the first two filtered as the colour is.
    fn aovs(&self, camera: &Camera) -> Result<Vec<Frame>> {
        if let Some(scene) = self.with_lines_widened(camera)? {
            return Renderer::new(&scene, &self.options)?.aovs(camera);
        }
        let (views, samples) = (self.views(camera)?, self.options.aov_samples());
        let aov = |(layer, samples)| match &self.engine {
            Prepared::Trace(tracer) => {
                let trace = |view| tracer.layer_frame(view, layer, samples, &|_| {});
                Ok(self.joined(views.iter().map(trace).collect()))
            }
            _ => {
                let options = RenderOptions { layer, wireframe: false, ..self.options.clone() };
                Renderer::new(self.scene, &options)?.frame(camera, &|_| {})
            }
        };
        let layers = [(Layer::Albedo, samples), (Layer::Normal, samples), (Layer::Depth, 1)];
        layers.into_iter().map(aov).collect()
    }

    /// The frames of [`views`](Self::views) as one.
    fn joined(&self, mut frames: Vec<Frame>) -> Frame {
        let left = frames.remove(0);
        match frames.pop() {
            Some(right) => StereoPair { left, right }.joined(self.options.stereo),
            None => left,
        }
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
        self.finished_frame(view, progress).0
    }

    fn finished_frame(&self, view: &View, progress: Progress) -> (Frame, Option<Noise>) {
        let (mut frame, noise) = match (&self.engine, self.options.noise_limit()) {
            (Prepared::Trace(tracer), Some(limit)) => {
                let (frame, noise) =
                    Convergence::new(view, limit, &self.options).finish(tracer, progress);
                (frame, Some(noise))
            }
            _ => (self.bare_frame(view, progress), None),
        };
        if let Some(rasterizer) = self.edge_rasterizer() {
            wireframe::draw(&mut frame, &rasterizer.edges(view));
        }
        (frame, noise)
    }

    /// The engine's own frame with its plain samples, and without the wireframe.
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
