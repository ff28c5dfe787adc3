//! `--max-noise`: the right mean, an honest estimate of the noise, and the same bits everywhere.

use etalon::{Frame, Noise, Renderer, Rgb, Scene, compare};

use super::{assert_near, from_above, mean, options, scene};
use crate::support::{Sandbox, render_every_way};

fn converge(scene: &Scene, side: u32, limit: f32, bounces: u32) -> (Frame, Noise) {
    let mut options = options(scene, side, 512, bounces);
    options.max_noise = Some(limit);
    let renderer = Renderer::new(scene, &options).unwrap();
    let (frame, noise) = renderer.frame_and_noise(&scene.cameras()[0], &|_| {}).unwrap();
    (frame, noise.unwrap())
}

/// A speck of grey floor under a black roof at a height of 1, which has a skylight of 0.4 × 0.4.
fn under_a_skylight() -> String {
    let slab = |x: f32, z: f32| {
        format!(
            "[[objects]]\nshape = 'plane'\nsize = 2000\ntranslate = [{x}, 1, {z}]
            material = {{ color = 0 }}\n"
        )
    };
    let roof = [(1000.2, 0.0), (-1000.2, 0.0), (0.0, 1000.2), (0.0, -1000.2)];
    format!(
        "{}environment = {{ color = 10 }}
        [[objects]]\nshape = 'plane'\nsize = 1\nmaterial = {{ color = 0.5 }}\n{}",
        from_above(0.5, 0.001),
        roof.map(|(x, z)| slab(x, z)).concat()
    )
}

/// A room with a lamp in it and a window, and with surfaces that are guided and that are not.
const ROOM: &str = "camera = { position = [0, 1, 1.9], look_at = [0, 0.5, 0], fov = 70 }
environment = { color = [2, 3, 5] }
lights = [{ type = 'point', position = [0.5, 1.6, 0], intensity = 0.6, radius = 0.2 }]
objects = [
  { shape = 'plane', size = 4, material = { law = 'ggx', color = [0.6, 0.5, 0.3], metallic = 0, roughness = 0.4 } },
  { shape = 'plane', size = 4, translate = [0, 2, 0], material = { color = 0.8, two_sided = true } },
  { shape = 'box', size = [4, 2, 0.1], translate = [0, 1, -2] },
  { shape = 'box', size = [4, 2, 0.1], translate = [0, 1, 2] },
  { shape = 'box', size = [0.1, 2, 4], translate = [2, 1, 0], material = { color = [0.2, 0.6, 0.2] } },
  { shape = 'box', size = [0.1, 1.7, 4], translate = [-2, 0.85, 0] },
  { shape = 'sphere', radius = 0.3, translate = [-0.5, 0.3, 0], material = { law = 'glass', color = 1 } },
  { shape = 'plane', size = 0.8, translate = [0.6, 0.4, 0], material = { opacity = 0.5, emission = 0.3 } },
]";

#[test]
fn a_skylight_converges_to_its_form_factor_and_the_estimate_is_the_true_error() {
    // Four rectangles of 0.2 × 0.2 meet straight above the floor.
    let tangent = 0.2 / (1.0f32 + 0.04).sqrt();
    let radiance = 0.5 * 10.0 * 4.0 * tangent * libm::atanf(tangent) / std::f32::consts::PI;
    let truth = Frame::new(32, 32, vec![[radiance, radiance, radiance, 1.0]; 32 * 32]).unwrap();
    let flip = |frame: &Frame| compare::frames(&truth, frame).unwrap().flip;
    let scene = scene(&under_a_skylight());
    let [rough, fine] = [0.055, 0.03].map(|limit| {
        let (frame, noise) = converge(&scene, 32, limit, 0);
        assert!(noise.flip <= limit.into() && noise.flip > 0.7 * f64::from(limit), "{noise:?}");
        assert_near(noise.flip as f32, flip(&frame) as f32, 0.25, "the estimate");
        assert_near(mean(&frame).y, radiance, 0.01, "the mean");
        noise
    });
    assert!(fine.mean_spp > 2.0 * rough.mean_spp, "{rough:?}, {fine:?}");
    // Two guided rays leave each camera sample.
    let plain = scene.render(&options(&scene, 32, 2 * rough.mean_spp as u32, 0)).unwrap();
    assert!(flip(&plain) > 1.4 * rough.flip, "{} against {rough:?}", flip(&plain));
}

#[test]
fn guided_paths_find_the_light_that_plain_paths_find() {
    let scene = scene(ROOM);
    for bounces in [1, 6] {
        let plain = mean(&scene.render(&options(&scene, 16, 256, bounces)).unwrap());
        let guided = mean(&converge(&scene, 16, 0.03, bounces).0);
        assert!((guided / plain).abs_diff_eq(Rgb::ONE, 0.015), "{guided} against {plain}");
    }
}

#[test]
fn any_threads_and_level_give_the_same_bits() {
    let scene = scene(ROOM);
    let mut options = options(&scene, 12, 24, 3);
    (options.size.width, options.max_noise) = (40, Some(0.05));
    assert!(mean(&render_every_way(&scene, &options)).y > 0.05);
}

#[test]
fn a_picture_without_noise_stops_at_once() {
    for sky in [0.0, 0.5] {
        let scene = scene(&format!("{}environment = {{ color = {sky} }}", from_above(1.0, 1.0)));
        let (frame, noise) = converge(&scene, 5, 0.001, 8);
        assert_eq!((mean(&frame), noise.flip, noise.mean_spp), (Rgb::splat(sky), 0.0, 8.0));
    }
}

#[test]
fn the_command_reports_the_noise_and_says_when_the_cap_has_stopped_it() {
    let sandbox = Sandbox::new();
    sandbox.write("a.toml", format!("version = 1\n{ROOM}"));
    let run = |flags: &str| {
        let line = format!("render a.toml -o a.png --size 9x9 --bounces 1 --json {flags}");
        sandbox.run(&line.split(' ').collect::<Vec<_>>())
    };
    let (met, capped) = (run("--max-noise 0.3").json(), run("--max-noise 0.001 --spp 20").json());
    assert!(
        met["noise"].as_f64() <= Some(0.3) && met["warnings"] == serde_json::json!([]),
        "{met}"
    );
    assert!(capped["noise"].as_f64() > Some(0.001) && capped["mean_spp"] == 20.0, "{capped}");
    assert!(capped["warnings"].to_string().contains("raise `--spp`"));
    let rasterized = run("--max-noise 0.1 --engine raster").json();
    assert!(
        rasterized["noise"].is_null() && rasterized["warnings"].to_string().contains("ignored")
    );
    for flags in ["--max-noise 0", "--max-noise nan", "--max-noise 0.1 --spp 1"] {
        let refused = run(flags);
        assert!(refused.status == 2 && refused.stdout.contains("max_noise"), "{refused:?}");
    }
}
