//! What the window shows: in the end, always what `render` gives.

use etalon::options::{Engine, Layer, Size, Stereo};
use etalon::viewer::{Button, Input, Output};
use serde_json::json;

use super::{CAMERA, SIZE, TICK, TestApp, WORLD, window_pixels};

#[test]
fn each_key_goes_through_the_values_of_its_setting() {
    let mut app = TestApp::new();
    let first = app.settle();
    for (key, values) in "123456789".chars().zip([3, 4, 4, 4, 5, 5, 5, 2, 2]) {
        let (mut seen, mut differs) = (Vec::new(), false);
        for _ in 0..values {
            app.type_keys(&key.to_string());
            let picture = app.settle();
            assert!(picture == app.rendered(), "{:?}", app.viewer.options());
            assert_eq!((picture.width(), picture.height()), (SIZE.width, SIZE.height));
            assert!(!seen.contains(app.viewer.options()), "key {key}");
            seen.push(app.viewer.options().clone());
            differs |= picture != first;
        }
        assert!(differs && app.settle() == first, "key {key}");
    }
}

#[test]
fn values_that_do_not_go_together_are_skipped() {
    let mut app = TestApp::new();
    app.type_keys("h7666");
    assert_eq!(app.viewer.options().stereo, Stereo::Rows, "a layer has no anaglyph");
    app.type_keys("9");
    assert!(!app.viewer.options().wireframe && app.viewer.options().layer == Layer::Depth);
    assert!(window_pixels(&app.settle()) != app.window(), "the window says why");
}

#[test]
fn the_tracer_refines_while_the_camera_rests() {
    let mut app = TestApp::of(&format!("[render]\nengine = \"trace\"\nspp = 24\n{CAMERA}{WORLD}"));
    let finished = app.rendered();
    let (mut titles, mut errors) = (Vec::new(), Vec::new());
    while app.viewer.is_busy() {
        assert!(app.viewer.advance(TICK));
        if titles.last() != Some(&app.viewer.title()) {
            titles.push(app.viewer.title());
            let pairs = app.viewer.picture().pixels().iter().zip(finished.pixels());
            errors.push(pairs.map(|(a, b)| u32::from(a[0].abs_diff(b[0]))).sum::<u32>());
        }
    }
    let title = |samples| format!("scene.toml (trace, {samples} of 24 samples) - Etalon");
    assert_eq!(titles, [0, 1, 4, 16, 24].map(title));
    assert!(errors[1..].is_sorted_by(|a, b| a > b) && errors[4] == 0, "{errors:?}");
    app.viewer.handle(Input::Wheel(1.0));
    app.viewer.advance(TICK);
    assert_eq!(app.viewer.title(), title(0));
    app.type_keys("1");
    assert_eq!((app.viewer.options().engine, app.viewer.options().spp), (Engine::Raster, None));
}

#[test]
fn a_limit_on_noise_ends_as_the_render_and_shows_in_the_title() {
    let mut app = TestApp::of(&format!("[render]\nmax_noise = 0.03\nbounces = 1\n{CAMERA}{WORLD}"));
    assert!(app.settle() == app.rendered());
    assert!(
        app.viewer.title().starts_with("scene.toml (trace, noise 0.0"),
        "{}",
        app.viewer.title()
    );
}

#[test]
fn large_traced_pairs_with_wires_end_as_the_render() {
    let render = "[render]\nengine = \"trace\"\nspp = 2\nbounces = 0\nwireframe = true\n";
    let mut app = TestApp::of(&format!("{render}stereo = \"rows\"\n{CAMERA}{WORLD}"));
    app.viewer.handle(Input::Resize(Size { width: 333, height: 201 }));
    app.viewer.advance(TICK);
    let (rough, finished) = (app.viewer.picture().clone(), app.settle());
    assert!(finished == app.rendered());
    assert!(rough != finished && rough.pixel(0, 0) == rough.pixel(1, 0));
}

#[test]
fn a_rasterizer_takes_its_samples_after_a_rest() {
    let mut app = TestApp::of(&format!("[render]\nspp = 4\n{CAMERA}{WORLD}"));
    assert!(app.viewer.advance(TICK) && *app.viewer.picture() != app.rendered());
    assert!(!app.viewer.advance(TICK) && app.viewer.is_busy());
    assert!(app.settle() == app.rendered());
}

#[test]
fn a_click_explains_the_pixel_of_the_finished_picture() {
    for keys in ["", "11", "66"] {
        let mut app = TestApp::new();
        app.type_keys(keys);
        app.viewer.advance(TICK);
        // A hand may slip a little.
        app.drag(Button::Main, [66.5, 20.9], [68.0, 21.0]);
        let [Output::Story(story)] = &app.viewer.take_outputs()[..] else { panic!() };
        assert_eq!(json!(story)["bytes"], json!(app.settle().pixel(66, 20)), "{keys}");
        assert!(app.settle() == app.rendered());
    }
}

#[test]
fn the_help_lies_over_the_picture_until_it_is_hidden() {
    let mut app = TestApp::new();
    let bare = window_pixels(&app.settle());
    assert!(app.window() != bare);
    app.type_keys("h");
    assert!(app.viewer.advance(TICK) && app.window() == bare);
}
