//! Progressive rendering: a renderer for one scene and one set of options, and its current picture.

use std::sync::Arc;
use std::time::Duration;

use crate::explain::Story;
use crate::frame::Picture;
use crate::render::Renderer;
use crate::render::adaptive::Noise;
use crate::render::refine::Refinement;
use crate::scene::options::{Engine, Size, Stereo};
use crate::scene::{Camera, RenderOptions, Scene};
use crate::support::error::Result;

/// How long the camera must rest before a rasterizer starts its antialiased frame. That frame
/// cannot be interrupted, so it must not start between two moves of the mouse.
const IDLE_DELAY: Duration = Duration::from_millis(300);

self_cell::self_cell! {
    struct OwnedRenderer {
        owner: Arc<Scene>,
        #[not_covariant]
        dependent: Renderer,
    }
}

pub(super) struct ProgressiveRender {
    renderer: OwnedRenderer,
    options: RenderOptions,
    /// `None` after a step has failed.
    refinement: Option<Refinement>,
    /// The time since the first picture from this camera.
    idle: Option<Duration>,
}

/// Checks that the options are valid together, and with this camera.
pub(super) fn check(options: &RenderOptions, camera: &Camera) -> Result<()> {
    options.check()?;
    options.engine.refuse_in_textbook("the viewer")?;
    if options.stereo == Stereo::Off { Ok(()) } else { options.check_stereo(camera) }
}

impl ProgressiveRender {
    pub(super) fn new(scene: Arc<Scene>, options: RenderOptions, camera: &Camera) -> Result<Self> {
        check(&options, camera)?;
        let renderer = OwnedRenderer::try_new(scene, |scene| Renderer::new(scene, &options))?;
        let refinement = Some(Refinement::new(camera.clone(), &options));
        Ok(Self { renderer, options, refinement, idle: None })
    }

    pub(super) fn scene(&self) -> &Arc<Scene> {
        self.renderer.borrow_owner()
    }

    pub(super) fn options(&self) -> &RenderOptions {
        &self.options
    }

    /// Starts a new picture. In stereo, `size` is one eye's.
    pub(super) fn restart(&mut self, camera: &Camera, size: Size) {
        self.options.size = size;
        self.renderer.with_dependent_mut(|_, renderer| renderer.set_size(size));
        (self.refinement, self.idle) = (Some(Refinement::new(camera.clone(), &self.options)), None);
    }

    /// Refines the picture by one step. `None` if it is finished, or waits for the camera to rest.
    pub(super) fn step(&mut self, elapsed: Duration) -> Option<Result<Picture>> {
        let refinement = self.refinement.as_mut().filter(|refinement| !refinement.is_finished())?;
        let idle = self.idle.map(|before| before + elapsed);
        self.idle = Some(idle.unwrap_or_default());
        if self.options.engine != Engine::Trace && idle.is_some_and(|idle| idle < IDLE_DELAY) {
            return None;
        }
        let picture = self.renderer.with_dependent_mut(|_, renderer| refinement.step(renderer));
        if picture.is_err() {
            self.refinement = None;
        }
        Some(picture)
    }

    pub(super) fn is_finished(&self) -> bool {
        self.refinement.as_ref().is_none_or(Refinement::is_finished)
    }

    /// The samples that every pixel has so far, and those that it will have.
    pub(super) fn samples(&self) -> [u32; 2] {
        self.refinement.as_ref().map_or([0; 2], |refinement| [refinement.reached, refinement.goal])
    }

    /// The noise so far, if the picture is being traced to `max_noise`.
    pub(super) fn noise(&self) -> Option<Noise> {
        self.refinement.as_ref()?.noise()
    }

    /// The history of a pixel of the finished picture.
    pub(super) fn explain(&mut self, camera: &Camera, pixel: [u32; 2]) -> Result<Story> {
        self.renderer.with_dependent_mut(|_, renderer| {
            renderer
                .set_samples(RenderOptions { max_noise: None, ..self.options.clone() }.samples());
            renderer.explain(camera, pixel, 1)
        })
    }
}
