//! The reports in headless Chromium, driven over its DevTools pipe.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};

use etalon::glam::Vec3;
use serde_json::{Value, json};

use super::golden::{accepted, retouch};
use super::room::{BAKED, SCENE, options};
use crate::support::Sandbox;

/// A name that runs a script if a report fails to escape it.
const HOSTILE: &str =
    "'><img src=x onerror=window.injected=1><script>window.injected=1<script>{{7*7}}";

/// Chromium talks on descriptors 3 and 4. It refuses to run as root with its sandbox on.
const LAUNCH: &str = r#"[ "$(id -u)" = 0 ] && unsandboxed=--no-sandbox
exec timeout 600 chromium --headless --disable-gpu --disable-quic --no-first-run --disable-sync \
  --disable-background-networking --disable-component-update --remote-debugging-pipe \
  "$@" $unsandboxed 3<&0 4>&1 </dev/null >/dev/null 2>&1"#;

pub struct Browser {
    process: Child,
    replies: BufReader<ChildStdout>,
    session: Value,
    calls: u64,
    events: Vec<Value>,
    _profile: Sandbox,
}

impl Browser {
    pub fn start() -> Self {
        Self::start_with(&[])
    }

    pub fn start_with(flags: &[&str]) -> Self {
        let profile = Sandbox::new();
        let mut command = Command::new("sh");
        let folder = format!("--user-data-dir={}", profile.path("profile").display());
        command.args(["-c", LAUNCH, "sh", &folder]).args(flags);
        let mut process = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let replies = BufReader::new(process.stdout.take().unwrap());
        let mut browser = Self {
            process,
            replies,
            session: Value::Null,
            calls: 0,
            events: Vec::new(),
            _profile: profile,
        };
        let target =
            browser.call("Target.createTarget", json!({ "url": "about:blank" }))["targetId"].take();
        let attach = json!({ "targetId": target, "flatten": true });
        browser.session = browser.call("Target.attachToTarget", attach)["sessionId"].take();
        for domain in ["Page", "Runtime", "Log", "Network"] {
            browser.call(&format!("{domain}.enable"), json!({}));
        }
        browser
    }

    fn next_message(&mut self) -> Value {
        let mut bytes = Vec::new();
        self.replies.read_until(0, &mut bytes).unwrap();
        assert_eq!(bytes.pop(), Some(0), "Chromium has gone; is `chromium` on PATH?");
        serde_json::from_slice(&bytes).unwrap()
    }

    pub fn call(&mut self, method: &str, parameters: Value) -> Value {
        self.calls += 1;
        let mut request = json!({ "id": self.calls, "method": method, "params": parameters });
        if !self.session.is_null() {
            request["sessionId"] = self.session.clone();
        }
        self.process.stdin.as_ref().unwrap().write_all(format!("{request}\0").as_bytes()).unwrap();
        loop {
            let mut message = self.next_message();
            if message["id"] == self.calls {
                assert!(message["error"].is_null(), "{method}: {message}");
                return message["result"].take();
            }
            self.events.push(message);
        }
    }

    pub fn open(&mut self, page: &Path, width: u32) {
        let screen =
            json!({ "width": width, "height": 800, "deviceScaleFactor": 1, "mobile": false });
        self.call("Emulation.setDeviceMetricsOverride", screen);
        self.events.clear();
        self.call("Page.navigate", json!({ "url": format!("file://{}", page.display()) }));
        while !self.events.iter().any(|event| event["method"] == "Page.loadEventFired") {
            let event = self.next_message();
            self.events.push(event);
        }
    }

    pub fn evaluate(&mut self, expression: &str) -> Value {
        let mut reply = self
            .call("Runtime.evaluate", json!({ "expression": expression, "returnByValue": true }));
        assert!(reply["exceptionDetails"].is_null(), "{reply}");
        reply["result"]["value"].take()
    }

    /// Drags from the middle of the first wipe to a share of its width, and returns how much of
    /// the upper picture is cut away before and after, in percent.
    pub fn drag_wipe(&mut self, share: f64) -> [f64; 2] {
        let cut = "Number(getComputedStyle(document.querySelector('.wipe .over')).clipPath.match(/([\\d.]+)%/)[1])";
        let frame = self.evaluate(
            "{ const wipe = document.querySelector('.wipe'); wipe.scrollIntoView({ block: 'center' });
               const box = wipe.getBoundingClientRect(); [box.left, box.width, box.top + box.height / 2] }",
        );
        let [left, width, y] = [0, 1, 2].map(|i| frame[i].as_f64().unwrap());
        let before = self.evaluate(cut).as_f64().unwrap();
        for (kind, at) in [("mousePressed", 0.5), ("mouseMoved", share), ("mouseReleased", share)] {
            let event = json!({ "type": kind, "x": left + width * at, "y": y, "button": "left", "buttons": 1, "clickCount": 1 });
            self.call("Input.dispatchMouseEvent", event);
        }
        [before, self.evaluate(cut).as_f64().unwrap()]
    }

    /// Console messages, exceptions, and requests for anything but `own`, which is a file or a folder.
    pub fn complaints(&self, own: &Path) -> Vec<&Value> {
        let own = format!("file://{}", own.display());
        let is_complaint = |event: &&Value| match event["method"].as_str().unwrap_or_default() {
            "Runtime.exceptionThrown" | "Runtime.consoleAPICalled" | "Log.entryAdded" => true,
            "Network.requestWillBeSent" => {
                let url = event["params"]["request"]["url"].as_str().unwrap();
                !url.starts_with("data:") && !url.starts_with(&own)
            }
            _ => false,
        };
        self.events.iter().filter(is_complaint).collect()
    }
}

impl Drop for Browser {
    /// Chromium ends when its pipe is closed.
    fn drop(&mut self) {
        drop(self.process.stdin.take());
        let _ = self.process.wait();
    }
}

/// A failed validation of the room, in which every material has the hostile name.
fn validation_page(sandbox: &Sandbox) -> std::path::PathBuf {
    let mut draft = SCENE.to_draft();
    draft.materials.iter_mut().for_each(|material| material.name = format!("\"</td>{HOSTILE}"));
    let mut baked = BAKED.clone();
    let is_near = |point: Vec3| point.distance(Vec3::new(0.0, 1.0, -1.0)) < 0.4;
    baked.paint(|t, owner| if is_near(owner.position) { t * 0.5 } else { t });
    let verdict = baked.judge(&draft.build().unwrap(), &options());
    assert!(!verdict.findings.is_empty());
    verdict.write_report(sandbox.path("validation")).unwrap()
}

#[test]
#[ignore = "needs Chromium"]
fn the_reports_work_on_a_desk_and_on_a_phone() {
    let sandbox = accepted(&format!("[[cases]]\nscene = \"../square.toml\"\nname = \"{HOSTILE}\""));
    retouch(&sandbox, &format!("g/{HOSTILE}.png"), |i, pixel| {
        if i % 7 == 0 { [200, 0, 0, 255] } else { pixel }
    });
    assert_eq!(sandbox.run(&["golden", "check", "g", "--report", "goldens"]).status, 1);
    let pages = [sandbox.path("goldens/index.html"), validation_page(&sandbox)];
    let mut browser = Browser::start();
    for (page, width) in pages.iter().flat_map(|page| [(page, 1200), (page, 360)]) {
        browser.open(page, width);
        assert_eq!(browser.evaluate("document.getElementById('verdict').innerText"), "Fail");
        assert!(browser.evaluate("document.body.innerText").as_str().unwrap().contains(HOSTILE));
        assert_eq!(
            browser.evaluate("[typeof window.injected, document.scripts.length]"),
            json!(["undefined", 1])
        );
        assert_eq!(
            browser.evaluate("[...document.images].every(image => image.naturalWidth > 0)"),
            true
        );
        assert!(
            browser.evaluate("document.documentElement.scrollWidth").as_u64().unwrap()
                <= width.into()
        );
        let [before, after] = browser.drag_wipe(0.2);
        assert!(
            before == 50.0 && (after - 80.0).abs() < 4.0,
            "the wipe went from {before} to {after}"
        );
        assert_eq!(browser.complaints(page), Vec::<&Value>::new());
    }
    // The listener does hear a complaint.
    browser.evaluate("console.error('planted')");
    assert_eq!(browser.complaints(&pages[1]).len(), 1);
}
