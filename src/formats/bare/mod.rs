//! The flags that aim at a model and light it, so that it needs no scene file.

mod aim;
mod metering;

use std::path::{Path, PathBuf};

use glam::Mat3;

use self::aim::{Aim, Y_UP_FROM_Z_UP};
use self::metering::Reading;
use super::input_file;
use super::model::rig;
use crate::scene::options::{Layer, RenderFlags};
use crate::scene::{EnvironmentMap, Scene, SceneDraft, Sky};
use crate::support::error::{Result, ensure};

/// The axis that points up in a model's file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
enum UpAxis {
    /// As in glTF and VRML.
    Y,
    /// As in most CAD programs, STL files and scans.
    Z,
}

/// What lights a model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
enum Lights {
    /// Its own light, with the studio rig or an exposure where that alone would not show it.
    Auto,
    /// Its own light and no other.
    Model,
    /// The studio rig in place of its own lamps.
    Studio,
}

/// How a command opens its input.
#[derive(Clone, Debug, Default, clap::Args)]

pub(crate) struct ModelFlags {
    #[command(flatten)]
    aim: Aim,
    /// The axis that points up in the model's file. Default: y.
    #[arg(long, value_name = "AXIS")]
    up_axis: Option<UpAxis>,
    /// What lights the model. Default: auto; but bake and validate keep any light that it has.
    #[arg(long)]
    lights: Option<Lights>,
    /// An environment map that lights the model and shows behind it, in place of the studio rig.
    #[arg(long, value_name = "FILE")]
    environment: Option<PathBuf>,
}

/// What the scene is opened for, which decides how its light is metered. The default is a bake or
/// a verdict, which are about the model's own light.
#[derive(Clone, Default)]
pub(crate) struct Purpose {
    /// The camera that the flags aim; `None` is the scene's own choice.
    camera: Option<String>,
    is_picture: bool,
    is_rasterized: bool,
    /// Whether an exposure would be of no use: the user gave one, or the output is linear.
    has_fixed_exposure: bool,
}

impl Purpose {
    pub(crate) fn picture(flags: &RenderFlags, is_linear: bool) -> Self {
        Self {
            camera: flags.camera.clone(),
            is_picture: flags.layer.is_none_or(Layer::has_color),
            is_rasterized: !flags.over(&Default::default()).engine.is_tracer(),
            has_fixed_exposure: is_linear || flags.exposure.is_some(),
        }
    }
}

impl ModelFlags {
    /// Reads a scene file or a model, and applies the flags.
    pub(crate) fn open(
        &self,
        path: &Path,
        variant: Option<&str>,
        purpose: &Purpose,
    ) -> Result<Scene> {
        let draft = input_file::open(path, variant);
        draft.and_then(|draft| self.apply(draft, purpose)).map_err(|error| error.in_file(path))
    }

    fn apply(&self, mut draft: SceneDraft, purpose: &Purpose) -> Result<Scene> {
        let is_z_up = self.up_axis == Some(UpAxis::Z);
        if is_z_up {
            ensure!(draft.is_bare, "`--up-axis z` turns a bare model; a scene file has `rotate`");
            aim::rotate(&mut draft, Y_UP_FROM_Z_UP);
        }
        let has_own_camera = !draft.cameras.is_empty();
        self.light(&mut draft)?;
        let mut scene = draft.build()?;
        let name = purpose.camera.clone().or_else(|| scene.options().camera.clone());
        if self.aim != Aim::default() {
            let scene_from_file = if is_z_up { Y_UP_FROM_Z_UP } else { Mat3::IDENTITY };
            let (camera, mut draft) = (scene.camera(name.as_deref())?, scene.to_draft());
            let slot = draft.cameras.iter_mut().find(|other| *other == camera);
            *slot.expect("it is the scene's") = self.aim.applied(camera, &scene, scene_from_file);
            scene = draft.build()?;
        }
        let is_auto = self.lights.map_or(purpose.is_picture, |lights| lights == Lights::Auto);
        if !(is_auto && scene.is_metered()) {
            return Ok(scene);
        }
        // Lamps and a camera together are an author's picture, which may be dark on purpose.
        let is_composed =
            has_own_camera && self.aim == Aim::default() && !scene.lights().is_empty();
        let may_add_rig = !is_composed && self.environment.is_none();
        corrected(scene, name.as_deref(), [may_add_rig, has_own_camera], purpose)
    }

    fn light(&self, draft: &mut SceneDraft) -> Result<()> {
        match self.lights {
            Some(Lights::Studio) => {
                draft.lights.clear();
                rig::add(draft);
            }
            Some(Lights::Model) => {}
            _ if self.environment.is_none() => rig::add_if_unlit(draft),
            _ => {}
        }
        if let Some(path) = &self.environment {
            draft.environment.sky = Sky::Map(EnvironmentMap::open(path, None)?);
            draft.environment.backdrop = None;
        }
        Ok(())
    }
}

/// The scene, with an exposure or the rig if its own light does not show it.
fn corrected(
    scene: Scene,
    camera: Option<&str>,
    [may_add_rig, has_own_camera]: [bool; 2],
    purpose: &Purpose,
) -> Result<Scene> {
    let meter = |scene: &Scene| Reading::new(scene, scene.camera(camera)?, !purpose.is_rasterized);
    let own = meter(&scene)?;
    let mut draft = scene.to_draft();
    let (fault, exposure) = if own.is_blown_out() {
        ("blown out", own.exposure())
    } else if own.lacks_surroundings() && may_add_rig && !has_own_camera {
        rig::add(&mut draft);
        ("nearly black", None)
    } else if own.is_nearly_black() {
        rig::add(&mut draft);
        if !meter(&draft.clone().build()?)?.outshines(&own) {
            return Ok(scene);
        }
        // A glow that is too weak is no lamp: brightening it would only tint the model.
        let is_glow = scene.lights().is_empty() && may_add_rig;
        ("nearly black", own.exposure().filter(|_| !is_glow))
    } else {
        return Ok(scene);
    };
    let remedy = match exposure {
        Some(_) if purpose.has_fixed_exposure => return Ok(scene),
        Some(stops) => {
            draft = scene.to_draft();
            draft.options.exposure = stops;
            format!("the exposure is set to {stops:+} stops")
        }
        None if may_add_rig && draft.default_rig => "the studio lights are added".into(),
        None => return Ok(scene),
    };
    draft.warnings.push(format!(
        "its own light leaves the model {fault}, so {remedy}; `--lights model` keeps it as it is"
    ));
    draft.build()
}
