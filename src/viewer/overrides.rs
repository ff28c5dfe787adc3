//! The viewer's render options: the file's, overridden by the command line and then by the keys.

use std::rc::Rc;

use clap::ValueEnum;

use super::progressive;
use crate::explain::value_name;
use crate::scene::options::{Engine, Layer, RenderFlags, Size, Stereo};
use crate::scene::{Camera, RenderOptions, Scene};
use crate::support::error::Result;

#[derive(Clone)]
pub(super) struct Overrides {
    adjust: Rc<dyn Fn(&mut RenderOptions)>,
    keys: RenderFlags,
}

/// The name and current value of the setting on each digit key, from 1 to 9.
pub(super) fn settings(options: &RenderOptions) -> [(&'static str, String); 9] {
    [
        ("engine", value_name(options.engine)),
        ("shading", value_name(options.shading)),
        ("filter", value_name(options.texture_filter())),
        ("shadows", value_name(options.shadows)),
        ("fog", value_name(options.fog)),
        ("stereo", value_name(options.stereo)),
        ("layer", value_name(options.layer)),
        ("transparency", value_name(options.transparency)),
        ("wireframe", if options.wireframe { "on" } else { "off" }.into()),
    ]
}

impl Overrides {
    pub(super) fn new(adjust: impl Fn(&mut RenderOptions) + 'static) -> Self {
        Self { adjust: Rc::new(adjust), keys: RenderFlags::default() }
    }

    /// The render options for a picture that fills the window.
    pub(super) fn options(&self, scene: &Scene, window: Size) -> RenderOptions {
        let mut given = scene.options().clone();
        (self.adjust)(&mut given);
        let mut options = self.keys.over(&given);
        // A tracer's sample count would stall a rasterizer, and a rasterizer's is too low to trace.
        if (options.engine == Engine::Trace) != (given.engine == Engine::Trace) {
            options.spp = None;
        }
        if options.stereo == Stereo::Files {
            options.stereo = Stereo::Parallel;
        }
        let eyes = if options.stereo == Stereo::Off { 1 } else { options.stereo.joined_width(1) };
        options.size = Size { width: window.width / eyes, ..window };
        options.alpha = false;
        options
    }

    /// These overrides with the setting on `key` cycled to its next value that is valid with the
    /// other settings. `None` if the key has no setting.
    pub(super) fn next(
        &self,
        key: char,
        scene: &Scene,
        window: Size,
        camera: &Camera,
    ) -> Result<Option<Self>> {
        let current = self.options(scene, window);
        let candidates = match key {
            '1' => self.cycled(current.engine, |keys| &mut keys.engine),
            '2' => self.cycled(current.shading, |keys| &mut keys.shading),
            '3' => self.cycled(current.texture_filter(), |keys| &mut keys.filter),
            '4' => self.cycled(current.shadows, |keys| &mut keys.shadows),
            '5' => self.cycled(current.fog, |keys| &mut keys.fog),
            '6' => self.cycled(current.stereo, |keys| &mut keys.stereo),
            '7' => self.cycled(current.layer, |keys| &mut keys.layer),
            '8' => self.cycled(current.transparency, |keys| &mut keys.transparency),
            '9' => vec![self.with(|keys| keys.wireframe = Some(!current.wireframe))],
            _ => Vec::new(),
        };
        let mut refusal = Ok(None);
        // These two differ from another value only in the files that they write.
        let is_shown = |next: &Self| {
            next.keys.stereo != Some(Stereo::Files) && next.keys.layer != Some(Layer::All)
        };
        for next in candidates.into_iter().filter(is_shown) {
            match progressive::check(&next.options(scene, window), camera) {
                Ok(()) => return Ok(Some(next)),
                Err(error) => refusal = refusal.and(Err(error)),
            }
        }
        refusal
    }

    /// A candidate for each other value of a setting, in cyclic order after `current`.
    fn cycled<T: ValueEnum + Copy + PartialEq>(
        &self,
        current: T,
        key: fn(&mut RenderFlags) -> &mut Option<T>,
    ) -> Vec<Self> {
        let all = T::value_variants();
        let others =
            all.iter().cycle().skip_while(|&&value| value != current).take(all.len()).skip(1);
        others.map(|&value| self.with(|keys| *key(keys) = Some(value))).collect()
    }

    fn with(&self, change: impl FnOnce(&mut RenderFlags)) -> Self {
        let mut changed = self.clone();
        change(&mut changed.keys);
        changed
    }
}
