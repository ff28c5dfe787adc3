//! The albedo layer, and the EXR that holds all that a denoiser takes.

use etalon::options::{Engine, Layer};
use etalon::{Rgb, Scene};
use exr::prelude::read_first_flat_layer_from_file;

use super::{from_above, options, scene};
use crate::support::Sandbox;

/// Four columns of pixels: the background, an unlit floor, a mirror, and 0.6 of a grey floor.
fn columns() -> String {
    format!(
        "version = 1\n{}environment = {{ color = 0.25 }}\nobjects = [
        {{ shape = 'plane', size = [1, 4], translate = [-0.5, 0, 0], material = {{ law = 'unlit', color = [0.1, 0.2, 0.3] }} }},
        {{ shape = 'plane', size = [1, 4], translate = [0.5, 0.5, 0], material = {{ law = 'mirror', color = [0.1, 0.2, 0.6], reflectance = 0.5 }} }},
        {{ shape = 'plane', size = [0.6, 4], translate = [1.3, 0, 0], material = {{ color = 0.8 }} }} ]",
        from_above(2.0, 4.0)
    )
}

fn albedos(scene: &Scene, engine: Engine) -> [Rgb; 4] {
    let mut options = options(scene, 4, 64, 1);
    (options.engine, options.layer) = (engine, Layer::Albedo);
    let frame = scene.render(&options).unwrap();
    [0, 1, 2, 3].map(|x| frame.color(x, 1))
}

#[test]
fn the_albedo_is_the_base_colour_and_the_tracer_antialiases_it() {
    let scene: Scene = columns().parse().unwrap();
    for (engine, edge) in [(Engine::Trace, 0.48), (Engine::Raster, 0.8), (Engine::Scanline, 0.8)] {
        let expected =
            [Rgb::ZERO, Rgb::new(0.1, 0.2, 0.3), Rgb::new(0.6, 0.7, 1.0), Rgb::splat(edge)];
        let tolerances = [0.0, 1e-6, 1e-6, 0.8 / 64.0];
        for ((found, expected), tolerance) in
            albedos(&scene, engine).into_iter().zip(expected).zip(tolerances)
        {
            assert!(found.abs_diff_eq(expected, tolerance), "{engine:?}: {found}, not {expected}");
        }
    }
}

#[test]
fn the_traced_albedo_blends_transparent_surfaces() {
    let scene = scene(&format!(
        "{}objects = [{{ shape = 'plane', size = 9, material = {{ color = 0.2 }} }},
        {{ shape = 'plane', size = 9, translate = [0, 1, 0], material = {{ color = 1, opacity = 0.25 }} }}]",
        from_above(2.0, 4.0)
    ));
    assert!(albedos(&scene, Engine::Trace)[0].abs_diff_eq(Rgb::splat(0.4), 1e-6));
}

#[test]
fn one_exr_holds_colour_albedo_normal_and_depth() {
    let sandbox = Sandbox::new();
    sandbox.write("a.toml", columns());
    let render = |flags: &str| {
        let line = format!("render a.toml --size 4x4 --engine {flags}");
        sandbox.run(&line.split(' ').collect::<Vec<_>>())
    };
    for (engine, edge_normal) in [("trace", 0.6), ("raster", 1.0)] {
        assert_eq!(render(&format!("{engine} --layer all -o all.exr")).status, 0);
        let image = read_first_flat_layer_from_file(sandbox.path("all.exr")).unwrap();
        let channels = &image.layer_data.channel_data.list;
        let names = Vec::from_iter(channels.iter().map(|channel| channel.name.to_string()));
        assert_eq!(
            names.join(" "),
            "A B G R Z albedo.B albedo.G albedo.R normal.X normal.Y normal.Z"
        );
        let at = |channel: usize, x| channels[channel].sample_data.value_by_flat_index(x).to_f32();
        let floor = [1.0, 0.3, 0.2, 0.1, 2.0, 0.3, 0.2, 0.1, 0.0, 1.0, 0.0];
        assert!((0..11).all(|channel| (at(channel, 1) - floor[channel]).abs() < 1e-5), "{engine}");
        assert!((at(4, 2) - 1.5).abs() < 1e-5 && (at(9, 3) - edge_normal).abs() < 0.02, "{engine}");
        // Whatever reads one picture from the file gets the colour.
        assert_eq!(render(&format!("{engine} -o color.exr")).status, 0);
        let diff = sandbox.run(&["diff", "color.exr", "all.exr", "--json"]).json();
        assert_eq!(diff["differing_pixels"], 0, "{diff}");
    }
    let refused = render("trace --layer all -o all.png");
    assert!(refused.status == 2 && refused.stderr.contains(".exr"), "{refused:?}");
}
