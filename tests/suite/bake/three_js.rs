//! The recipe of docs/three-js.md, in headless Chromium.

use etalon::Picture;
use serde_json::json;

use super::lightmaps::{PATIO, lightmap_options};
use super::*;
use crate::support::{Sandbox, project};
use crate::verdicts::browser::Browser;

const SIZE: [u32; 2] = [240, 180];

/// Draws `patio.glb`, and gives the canvas's pixels.
const DRAW: &str = "import('./recipe.js').then(async ({ show }) => {
    const canvas = document.querySelector('canvas');
    const { renderer, scene, camera } = await show('patio.glb', canvas);
    renderer.render(scene, camera);
    const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext('2d');
    copy.drawImage(canvas, 0, 0);
    return [...copy.getImageData(0, 0, canvas.width, canvas.height).data];
})";

/// A page with the manual's module beside it.
fn site() -> Sandbox {
    let three = std::env::var("ETALON_THREE").expect("ETALON_THREE names the folder of three.js");
    let manual = std::fs::read_to_string(project("docs/three-js.md")).unwrap();
    let (_, recipe) = manual.split_once("```js\n").unwrap();
    let sandbox = Sandbox::new();
    sandbox.write("recipe.js", recipe.split_once("```").unwrap().0);
    let imports = json!({ "imports": {
        "three": format!("file://{three}/build/three.module.js"),
        "three/addons/": format!("file://{three}/examples/jsm/"),
    } });
    let [width, height] = SIZE;
    let page = format!(
        "<script type=importmap>{imports}</script><canvas width={width} height={height}></canvas>"
    );
    sandbox.write("index.html", page);
    sandbox
}

/// The mean difference in 8-bit levels, and the share of the channels that differ by more than 16.
fn difference(a: &Picture, b: &Picture) -> (f32, f32) {
    let pairs = a.pixels().iter().zip(b.pixels());
    let steps: Vec<u8> = pairs.flat_map(|(a, b)| [0, 1, 2].map(|c| a[c].abs_diff(b[c]))).collect();
    let mean =
        |of: fn(u8) -> f32| steps.iter().map(|&step| of(step)).sum::<f32>() / steps.len() as f32;
    (mean(f32::from), mean(|step| f32::from(step > 16)))
}

#[test]
#[ignore = "needs Chromium and three.js"]
fn three_js_shows_lightmaps_as_we_do() {
    let (site, patio) = (site(), scene(&[PATIO]));
    let mut browser =
        Browser::start_with(&["--allow-file-access-from-files", "--enable-unsafe-swiftshader"]);
    for holds in [LightmapContent::All, LightmapContent::Indirect] {
        let mut options = lightmap_options(128);
        (options.atlases, options.lightmap_holds) = (Some(2), holds);
        baked(&patio, &options).save(site.path("patio.glb")).unwrap();
        let size = format!("{}x{}", SIZE[0], SIZE[1]);
        let run = site.run(&[
            "render",
            "patio.glb",
            "--size",
            &size,
            "--spp",
            "4",
            "--strict",
            "-o",
            "ours.png",
        ]);
        assert_eq!(run.status, 0, "{run:?}");

        browser.open(&site.path("index.html"), 800);
        let script = json!({ "expression": DRAW, "awaitPromise": true, "returnByValue": true });
        let mut reply = browser.call("Runtime.evaluate", script);
        assert!(reply["exceptionDetails"].is_null(), "{reply}");
        let bytes: Vec<u8> = serde_json::from_value(reply["result"]["value"].take()).unwrap();
        let theirs = Picture::new(SIZE[0], SIZE[1], bytes.as_chunks().0.to_vec()).unwrap();
        let ours = Picture::open(site.path("ours.png")).unwrap();
        let (mean, far) = difference(&ours, &theirs);
        println!("{holds:?}: {mean:.2} levels apart, and {:.2}% by more than 16", 100.0 * far);
        // Edges differ, since WebGL shades once a pixel and averages after encoding.
        assert!(mean < 2.0 && far < 0.03, "{holds:?}: {mean} levels, {far} far");
        let lit = ours.pixels().iter().filter(|pixel| (40..250).contains(&pixel[1])).count();
        assert!(2 * lit > ours.pixels().len(), "only {lit} pixels show anything");
    }
}
