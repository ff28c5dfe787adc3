//! `etalon view`.

use super::console::{Console, Outcome, SceneInput};
use crate::formats::bare::ModelFlags;
use crate::scene::options::RenderFlags;
use crate::support::error::Result;

#[derive(clap::Args)]
#[command(
    mut_arg("size", |size| size.help("The window's size. Default: 1280x720")),
    after_help = "The window lists its keys.\n\nExample:\n  etalon view cabin.glb --size 960x540"
)]
pub(super) struct Arguments {
    #[command(flatten)]
    input: SceneInput,
    #[command(flatten)]
    flags: RenderFlags,
    #[command(flatten)]
    model: ModelFlags,
}

#[cfg(feature = "viewer")]
pub(super) fn run(arguments: &Arguments, console: &Console) -> Result<Outcome> {
    use serde_json::json;

    use crate::formats::bare::Purpose;
    use crate::scene::options::{DEFAULT_MAX_NOISE, Engine, RenderOptions, Size};
    use crate::viewer::{Output, Viewer, window};

    let (flags, simd) = (arguments.flags.clone(), console.simd());
    flags.over(&RenderOptions::default()).check()?;
    let size = flags.size.unwrap_or(Size { width: 1280, height: 720 });
    let (model, purpose) = (arguments.model.clone(), Purpose::picture(&flags, false));
    let variant = arguments.input.variant.clone();
    let read =
        Box::new(move |path: &std::path::Path| model.open(path, variant.as_deref(), &purpose));
    let mut viewer = Viewer::with_reader(&arguments.input.path, read, size, move |options| {
        *options = RenderOptions { simd, ..flags.over(options) };
        if options.spp.is_none() || options.engine != Engine::Trace {
            options.max_noise.get_or_insert(DEFAULT_MAX_NOISE);
        }
    })?;
    let (mut stories, mut cameras) = (Vec::new(), Vec::new());
    let mut on_output = |output| {
        match output {
            Output::Story(story) => {
                console.print(&format!("{story}\n"))?;
                stories.push(story);
            }
            Output::Camera(table) => {
                console.print(&format!("{table}\n"))?;
                cameras.push(table);
            }
            Output::Warning(warning) => console.warn(&warning)?,
            Output::Quit => {}
        }
        Ok(())
    };
    viewer.take_outputs().into_iter().try_for_each(&mut on_output)?;
    let frames = window::run(&mut viewer, &mut on_output)?;
    Ok(Outcome {
        text: format!("showed {frames} frames"),
        json: json!({ "frames": frames, "stories": stories, "cameras": cameras }),
    })
}

#[cfg(not(feature = "viewer"))]
pub(super) fn run(_: &Arguments, _: &Console) -> Result<Outcome> {
    let cause = "this Etalon has no window: build it with the feature `viewer`";
    Err(crate::support::error::Error::new(cause))
}
