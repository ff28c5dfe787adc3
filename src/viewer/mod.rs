//! `etalon view`: a state machine that takes input and time, and gives pictures. `window` is the
//! thin shell around it.
//!
//! It is public only for this crate's own tests and benchmarks, and may change in any release.

mod input;
mod navigate;
mod overlay;
mod overrides;
mod progressive;
mod watch;
pub(crate) mod window;

use std::path::Path;
use std::time::Duration;

pub use self::input::{Button, Input, Key};
use self::input::{Controls, Gesture};
use self::navigate::CameraMode;
use self::overrides::Overrides;
use self::progressive::ProgressiveRender;
use self::watch::FileWatcher;
use crate::explain::Story;
use crate::frame::Picture;
use crate::scene::options::Size;
use crate::scene::{Camera, RenderOptions, Scene};
use crate::support::error::{Error, Result};

/// A message from the viewer to the terminal.
#[derive(Debug)]
pub enum Output {
    /// The history of the pixel that was clicked.
    Story(Box<Story>),
    /// The current camera, as a scene file's `[camera]` table.
    Camera(String),
    /// A warning or an error from reading the scene's file.
    Warning(String),
    /// The user has asked to quit.
    Quit,
}

type SceneReader = Box<dyn Fn(&Path) -> Result<Scene>>;

/// The interactive viewer, without its window.
pub struct Viewer {
    read: SceneReader,
    watch: FileWatcher,
    overrides: Overrides,
    render: ProgressiveRender,
    /// The window's size.
    size: Size,
    camera: Camera,
    /// The scene's camera from which `camera` started, and to which `R` resets it.
    home: Camera,
    mode: CameraMode,
    controls: Controls,
    picture: Picture,
    shows_help: bool,
    /// The message that answers the last key or click, and the pixel to mark with it.
    notice: Option<(String, Option<[u32; 2]>)>,
    /// Why the last reload failed, while the window still shows the scene from before it.
    file_error: Option<Error>,
    /// Whether the window's content has changed since the last [`advance`](Self::advance).
    changed: bool,
    outputs: Vec<Output>,
}

impl Viewer {
    /// Reads a scene for a window of `size`. `adjust` overrides the file's render options, now and
    /// at every reload.
    pub fn open(
        path: &Path,
        size: Size,
        adjust: impl Fn(&mut RenderOptions) + 'static,
    ) -> Result<Self> {
        Self::with_reader(path, Box::new(|path| Scene::open(path)), size, adjust)
    }

    pub(crate) fn with_reader(
        path: &Path,
        read: SceneReader,
        size: Size,
        adjust: impl Fn(&mut RenderOptions) + 'static,
    ) -> Result<Self> {
        let (watch, overrides) = (FileWatcher::new(path), Overrides::new(adjust));
        let scene = read(path)?;
        let options = overrides.options(&scene, size);
        let camera = scene.camera(options.camera.as_deref())?.clone();
        Ok(Self {
            outputs: scene.warnings().iter().cloned().map(Output::Warning).collect(),
            render: ProgressiveRender::new(scene.into(), options, &camera)?,
            read,
            watch,
            overrides,
            size,
            home: camera.clone(),
            camera,
            mode: CameraMode::Orbit,
            controls: Controls::default(),
            picture: Picture::blank(1, 1),
            shows_help: true,
            notice: None,
            file_error: None,
            changed: true,
        })
    }

    /// Takes one event. Nothing is drawn before the next [`advance`](Self::advance).
    pub fn handle(&mut self, input: Input) {
        if let Input::Resize(size) = input {
            return self.resize(size);
        }
        let Some(gesture) = self.controls.gesture(input) else { return };
        self.changed |= self.notice.take().is_some();
        let result = match gesture {
            Gesture::Key(key) => self.press(key),
            Gesture::Click(pixel) => self.explain(pixel),
            Gesture::Drag(button, pixels) => {
                let shift = pixels / self.size.height as f32;
                self.move_camera(match button {
                    Button::Main => navigate::turned(&self.camera, self.mode, shift * 180.0),
                    Button::Other => navigate::panned(&self.camera, shift),
                });
                Ok(())
            }
            Gesture::Wheel(notches) => {
                self.move_camera(navigate::zoomed(&self.camera, self.mode, notches));
                Ok(())
            }
        };
        result.unwrap_or_else(|error| self.notify(error.cause(), None));
    }

    /// Lets time pass, and does a piece of the drawing. Returns whether there is anything new
    /// to [`present`](Self::present).
    pub fn advance(&mut self, elapsed: Duration) -> bool {
        if self.watch.has_changed(elapsed) {
            self.reload();
        }
        if let Some((keys, seconds)) = self.controls.held(elapsed) {
            self.move_camera(navigate::walked(&self.camera, self.mode, &keys, seconds));
        }
        match self.render.step(elapsed) {
            Some(Ok(picture)) => (self.picture, self.changed) = (picture, true),
            Some(Err(error)) => self.notify(error.cause(), None),
            None => {}
        }
        std::mem::take(&mut self.changed)
    }

    /// Whether more time would change the picture.
    pub fn is_busy(&self) -> bool {
        !self.render.is_finished() || self.controls.is_moving()
    }

    /// Takes the messages that have gathered since the last call.
    pub fn take_outputs(&mut self) -> Vec<Output> {
        std::mem::take(&mut self.outputs)
    }

    /// The scene as last rendered, without the overlay.
    pub fn picture(&self) -> &Picture {
        &self.picture
    }

    /// The camera, as the user has moved it.
    pub fn camera(&self) -> &Camera {
        &self.camera
    }

    /// The options with which `etalon render` would give the finished picture.
    pub fn options(&self) -> &RenderOptions {
        self.render.options()
    }

    fn press(&mut self, key: Key) -> Result<()> {
        match key {
            Key::Escape => self.outputs.push(Output::Quit),
            Key::Tab if self.mode == CameraMode::Orbit => self.mode = CameraMode::Walk,
            Key::Tab => self.mode = CameraMode::Orbit,
            Key::Char('h') => self.shows_help = !self.shows_help,
            Key::Char('l') => self.reload(),
            Key::Char('r') => self.move_camera(self.home.clone()),
            Key::Char('n') => {
                let cameras = self.render.scene().cameras();
                let current = cameras.iter().position(|camera| *camera == self.home);
                self.home = cameras[current.map_or(0, |index| (index + 1) % cameras.len())].clone();
                self.move_camera(self.home.clone());
            }
            Key::Char('c') => {
                let table = navigate::to_toml(&self.camera, self.options().size);
                self.outputs.push(Output::Camera(table));
                self.notify("the camera is printed in the terminal", None);
            }
            Key::Char(digit) => self.cycle_setting(digit)?,
            Key::Left | Key::Right | Key::Up | Key::Down => {}
        }
        self.changed = true;
        Ok(())
    }

    fn cycle_setting(&mut self, digit: char) -> Result<()> {
        let scene = self.render.scene().clone();
        let Some(overrides) = self.overrides.next(digit, &scene, self.size, &self.camera)? else {
            return Ok(());
        };
        let options = overrides.options(&scene, self.size);
        self.render = ProgressiveRender::new(scene, options, &self.camera)?;
        self.overrides = overrides;
        Ok(())
    }

    fn explain(&mut self, pixel @ [x, y]: [u32; 2]) -> Result<()> {
        let story = self.render.explain(&self.camera, pixel)?;
        self.outputs.push(Output::Story(story.into()));
        self.notify(&format!("pixel {x},{y} is explained in the terminal"), Some(pixel));
        Ok(())
    }

    /// Moves the camera and restarts the render, unless the new camera is degenerate or not finite.
    fn move_camera(&mut self, camera: Camera) {
        if camera != self.camera && camera.check().is_ok() {
            self.camera = camera;
            self.render.restart(&self.camera, self.options().size);
        }
    }

    fn resize(&mut self, size: Size) {
        let options = self.overrides.options(self.render.scene(), size);
        // A minimised window has no pixels.
        if size != self.size && options.check().is_ok() {
            self.size = size;
            self.render.restart(&self.camera, options.size);
        }
    }

    /// Reads the file again. If that fails, the last good scene stays.
    fn reload(&mut self) {
        self.file_error = self.try_reload().err();
        self.outputs.extend(self.file_error.iter().map(|error| Output::Warning(error.to_string())));
        self.changed = true;
    }

    /// Keeps the user's camera, unless the edit has moved the file's own.
    fn try_reload(&mut self) -> Result<()> {
        let scene = (self.read)(self.watch.path())?;
        let options = self.overrides.options(&scene, self.size);
        let name = Some(&*self.home.name).filter(|name| !name.is_empty());
        let home = scene.camera(name).or(scene.camera(None))?.clone();
        let is_edited = home != self.home && home != Camera::framing(scene.bounds());
        let camera = if is_edited { &home } else { &self.camera }.clone();
        self.outputs.extend(scene.warnings().iter().cloned().map(Output::Warning));
        self.render = ProgressiveRender::new(scene.into(), options, &camera)?;
        (self.camera, self.home) = (camera, home);
        Ok(())
    }

    fn notify(&mut self, text: &str, pixel: Option<[u32; 2]>) {
        (self.notice, self.changed) = (Some((text.to_owned(), pixel)), true);
    }
}
