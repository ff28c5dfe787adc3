//! The real window on a display of its own, with real key and mouse events. What is on that
//! screen must be, to the byte, what `etalon render` writes.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use etalon::Picture;

use super::{CAMERA, WORLD, etalon, window_pixels};
use crate::support::Sandbox;

const WIDTH: usize = 320;
const HEIGHT: usize = 200;

/// A process that ends with the test.
struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        // Asked politely, Xvfb removes its socket.
        if let Ok(None) = self.0.try_wait() {
            let _ = Command::new("sh").args(["-c", &format!("kill {}", self.0.id())]).status();
            let _ = self.0.wait();
        }
    }
}

struct XSession {
    viewer: Process,
    _server: Process,
    display: String,
    sandbox: Sandbox,
}

fn wait_for<T>(what: &str, mut look: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(60);
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(Instant::now() < deadline, "waited in vain for {what}");
        std::thread::sleep(Duration::from_millis(30));
    }
}

impl XSession {
    /// With no window manager the window lies at the screen's corner, and has the keyboard while
    /// the pointer is in it.
    fn start() -> Self {
        let sandbox = Sandbox::new();
        sandbox.write("scene.toml", format!("{CAMERA}{WORLD}"));
        let mut server = Command::new("Xvfb");
        server.args(["-displayfd", "1", "-nolisten", "tcp", "-noreset", "-nocursor"]);
        server
            .args(["-screen", "0", &format!("{WIDTH}x{HEIGHT}x24"), "-fbdir"])
            .arg(sandbox.path(""));
        let mut server =
            Process(server.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap());
        let number = BufReader::new(server.0.stdout.as_mut().unwrap()).lines().next();
        let display = format!(":{}", number.expect("Xvfb starts").unwrap());
        let mut viewer = etalon(&sandbox);
        viewer.args(["view", "scene.toml", "--size", &format!("{WIDTH}x{HEIGHT}")]);
        viewer.env("DISPLAY", &display).stdout(File::create(sandbox.path("printed")).unwrap());
        Self { viewer: Process(viewer.spawn().unwrap()), _server: server, display, sandbox }
    }

    fn xdotool(&self, commands: &str) -> Option<String> {
        let mut xdotool = Command::new("xdotool");
        let output =
            xdotool.args(commands.split(' ')).env("DISPLAY", &self.display).output().unwrap();
        output.status.success().then(|| String::from_utf8_lossy(&output.stdout).trim().to_owned())
    }

    fn act(&self, commands: &str) {
        self.xdotool(commands).unwrap_or_else(|| panic!("xdotool cannot do `{commands}`"));
    }

    /// Xvfb keeps its screen in a file, whose last bytes are the pixels.
    fn screen(&self) -> Vec<u32> {
        let file = std::fs::read(self.sandbox.path("Xvfb_screen0")).unwrap();
        let pixels = file[file.len() - 4 * WIDTH * HEIGHT..].as_chunks().0.iter();
        pixels.map(|&bytes| u32::from_ne_bytes(bytes) & 0xff_ffff).collect()
    }

    fn render(&self, scene: &str, flags: &[&str]) -> Picture {
        self.sandbox.write("expected.toml", scene);
        let size = format!("{WIDTH}x{HEIGHT}");
        let render = ["render", "expected.toml", "-o", "expected.png", "--size", &size];
        assert_eq!(self.sandbox.run(&[&render, flags].concat()).status, 0);
        Picture::open(self.sandbox.path("expected.png")).unwrap()
    }

    fn shows(&self, what: &str, picture: &Picture) {
        wait_for(what, || (self.screen() == window_pixels(picture)).then_some(()));
    }

    /// Sends xdotool commands, and returns what the viewer prints, up to the empty line after
    /// `last`.
    fn answer(&self, commands: &str, last: &str) -> String {
        let printed = || std::fs::read_to_string(self.sandbox.path("printed")).unwrap();
        let before = printed().len();
        self.act(commands);
        let is_whole = |text: &String| text.contains(last) && text.ends_with("\n\n");
        wait_for(last, || Some(printed().split_off(before)).filter(is_whole))
    }

    /// The camera as the viewer prints it. A second key clears the notice from the screen.
    fn camera(&self) -> String {
        let table = self.answer("key c", "fov");
        self.act("key z");
        table
    }
}

#[test]
#[ignore = "needs Xvfb and xdotool"]
fn the_window_obeys_keys_the_mouse_and_its_file() {
    let mut session = XSession::start();
    let window = wait_for("the window", || session.xdotool("search --onlyvisible --name Etalon"));
    session.act(&format!("mousemove 300 20 windowfocus --sync {window}"));
    let scene = format!("{CAMERA}{WORLD}");
    let first = session.render(&scene, &[]);
    let corner = |pixels: &[u32]| pixels[WIDTH * HEIGHT - 1];
    wait_for("a frame", || {
        (corner(&session.screen()) == corner(&window_pixels(&first))).then_some(())
    });
    assert!(session.screen() != window_pixels(&first), "the help is shown");
    session.act("key h");
    session.shows("the bare picture", &first);

    session.act("key 2 3 4 5 6 6 6");
    let flags = "--shading flat --filter quadtree --shadows off --fog classic --stereo anaglyph";
    session.shows("five settings", &session.render(&scene, &Vec::from_iter(flags.split(' '))));
    session.act("key 2 2 2 3 3 3 4 4 4 5 5 5 5 6 6 7");
    session.shows("the depths", &session.render(&scene, &["--layer", "depth"]));
    session.act("key 7 7 7 7");

    let story = session.answer("mousemove 160 80 click 1", "in 8 bits");
    let explain = ["explain", "scene.toml", "--size", "320x200", "--pixel", "160,80"];
    assert!(story.contains("\"ball\""), "{story}");
    assert_eq!(story.trim(), session.sandbox.run(&explain).stdout.trim());

    let mut camera = session.camera();
    for gesture in [
        "mousedown 1 mousemove 180 85 mousemove 210 90 mouseup 1",
        "mousedown 3 mousemove 190 100 mouseup 3",
        "click 4",
        "keydown w sleep 0.3 keyup w sleep 0.5",
    ] {
        session.act(gesture);
        // The camera of the last frame, once two polls agree that it rests.
        let mut last = String::new();
        let moved = wait_for(gesture, || {
            let now = session.camera();
            (std::mem::replace(&mut last, now.clone()) == now && now != camera).then_some(now)
        });
        session.shows(gesture, &session.render(&format!("{moved}{WORLD}"), &[]));
        camera = moved;
    }

    let edited = WORLD.replace("[0.9, 0.2, 0.1]", "[0.1, 0.75, 0.2]");
    session.sandbox.write("scene.toml", format!("{CAMERA}{edited}"));
    let scene = format!("{camera}{edited}");
    session.shows("the edited file", &session.render(&scene, &[]));

    session.act("key 1 1");
    let traced = session.render(&scene, &["--max-noise", "0.02", "--filter", "trilinear"]);
    session.shows("the refined picture", &traced);
    let title = session.xdotool(&format!("getwindowname {window}")).unwrap();
    assert!(title.starts_with("scene.toml (trace, noise 0.0"), "{title}");

    session.act("key Escape");
    assert!(wait_for("the end", || session.viewer.0.try_wait().unwrap()).success());
}
