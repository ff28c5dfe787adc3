//! Alpha that means nothing, and cut-outs from afar.

use etalon::options::Switch;
use etalon::texture::{Encoding, Texture};

use super::*;
use crate::support::render_every_way;

const FILTERS: [Filter; 4] =
    [Filter::Nearest, Filter::Bilinear, Filter::Trilinear, Filter::Quadtree];

/// Checks of opaque blue, and of red with an alpha of 0.
fn checks(x: u32, y: u32) -> [u8; 4] {
    if (x + y).is_multiple_of(2) { [255, 0, 0, 0] } else { [0, 0, 255, 255] }
}

/// Green bars that cover 5/16, with red in the gaps.
fn bars(x: u32, _: u32) -> [u8; 4] {
    if x < 5 { [0, 255, 0, 255] } else { [255, 0, 0, 0] }
}

fn card(material: &str) -> String {
    format!(
        "{}objects = [{{ shape = 'plane', material = {{ {material} }} }}]",
        from_above(1.0, 1.0)
    )
}

fn filtered(scene: &Scene, engine: Engine, filter: Filter, spp: u32) -> Frame {
    let mut options = options(engine, 8, spp);
    options.filter = Some(filter);
    scene.render(&options).unwrap()
}

#[test]
fn opaque_colours_and_emission_ignore_their_textures_alpha() {
    let mean_of_checks = Rgb::new(0.5, 0.0, 0.5);
    for material in [
        "law = 'unlit', alpha = 'opaque', texture = 'image.png'",
        "color = 0, emission_texture = 'image.png'",
    ] {
        let scene = scene_with(8, checks, &card(material));
        for (engine, filter) in ENGINES[..3].iter().flat_map(|&e| FILTERS.map(|f| (e, f))) {
            let found = mean(&filtered(&scene, engine, filter, 1));
            assert!(
                found.distance(mean_of_checks) < 1e-3,
                "{material} {engine:?} {filter:?}: {found}"
            );
        }
    }
    let scene = scene_with(32, checks, &card("law = 'unlit', texture = 'image.png'"));
    let mut solid = options(Engine::Trace, 8, 1);
    solid.transparency = Switch::Off;
    assert!(worst_error(&scene.render(&solid).unwrap(), |_, _| mean_of_checks) < 1e-3);
    // Where alpha does mean coverage, holes add no colour.
    let blended = filtered(&scene, Engine::Trace, Filter::Quadtree, 1);
    assert!(worst_error(&blended, |_, _| Rgb::Z / 2.0) < 1e-3);
}

#[test]
fn a_packed_texture_on_an_opaque_material_keeps_the_colours_under_its_holes() {
    let texels = (0..1024).map(|i| checks(i % 32, i / 32)).collect();
    let (image, sandbox) = (Picture::new(32, 32, texels).unwrap(), Sandbox::new());
    Texture::from_picture(&image, Encoding::Srgb).pack(0.0).save(sandbox.path("a.etq")).unwrap();
    let text = card("law = 'unlit', alpha = 'opaque', texture = 'a.etq'");
    let scene = Scene::open(sandbox.write("scene.toml", format!("version = 1\n{text}"))).unwrap();
    let frame = filtered(&scene, Engine::Trace, Filter::Quadtree, 1);
    assert!(worst_error(&frame, |_, _| Rgb::new(0.5, 0.0, 0.5)) < 1e-3);
}

#[test]
fn a_distant_cutout_keeps_its_coverage_and_its_colour() {
    // The bilinear alpha falls from 1 to 0 over one texel, so the cutoff moves both edges.
    for (keys, coverage) in
        [("cutoff = 0.5", 5.0), ("cutoff = 0.25", 5.5), ("opacity = 0.6666", 4.5)]
    {
        for repeats in [3, 8, 256] {
            let image = format!("{{ file = 'image.png', repeats = {repeats} }}");
            for maps in [
                format!("texture = {image}"),
                format!("color = [0, 1, 0], opacity_texture = {image}"),
            ] {
                let scene = scene_with(
                    16,
                    bars,
                    &card(&format!("law = 'unlit', alpha = 'cutout', {keys}, {maps}")),
                );
                for (engine, filter) in
                    ENGINES[..3].iter().flat_map(|&e| [2, 3].map(|f| (e, FILTERS[f])))
                {
                    let found = mean(&filtered(
                        &scene,
                        engine,
                        filter,
                        if repeats == 256 { 16 } else { 1 },
                    ));
                    // What a low cutoff adds to a bar has the colour of the gaps' texels.
                    let red = if maps.starts_with("texture") {
                        (coverage - 5.0f32).max(0.0)
                    } else {
                        0.0
                    };
                    let error = found.distance(Rgb::new(red, coverage - red, 0.0) / 16.0);
                    assert!(error < 0.01, "{keys} {maps} {engine:?} {filter:?}: {found}");
                }
            }
        }
    }
}

#[test]
fn a_near_cutout_is_there_or_not() {
    let scene = scene_with(
        16,
        bars,
        &card("law = 'unlit', alpha = 'cutout', opacity_texture = 'image.png', color = 1"),
    );
    for engine in [Engine::Raster, Engine::Trace] {
        let frame = scene.render(&options(engine, 48, 1)).unwrap();
        assert_eq!(worst_error(&frame, |x, _| Rgb::splat((x < -6.0 / 16.0).into())), 0.0);
    }
}

#[test]
fn two_alphas_of_a_distant_cutout_keep_their_joint_coverage() {
    let image = "{ file = 'image.png', repeats = 97.3 }";
    let material =
        format!("law = 'unlit', alpha = 'cutout', texture = {image}, opacity_texture = {image}");
    let found = mean(&filtered(
        &scene_with(16, bars, &card(&material)),
        Engine::Trace,
        Filter::Quadtree,
        64,
    ));
    // The square of alpha passes where alpha is above √½.
    let (width, covered) = (6.0 - 2.0 * 0.5f32.sqrt(), found.x + found.y);
    assert!((covered - width / 16.0).abs() < 0.015, "{found}");
}

#[test]
fn a_distant_cutout_casts_the_shadow_of_its_coverage() {
    let text = format!(
        "{}{}objects = [{{ shape = 'plane', size = 4, material.color = 1 }}, {{ shape = 'plane', size = 4, translate = [0, 2, 0], \
         material = {{ alpha = 'cutout', texture = {{ file = 'image.png', repeats = 997 }} }} }}]",
        from_above(1.0, 1.0),
        sun([0.0, -1.0, 0.0])
    );
    let (scene, lit) = (scene_with(16, bars, &text), Rgb::splat(11.0 / 16.0));
    assert!(
        worst_error(&render_every_way(&scene, &options(Engine::Raster, 8, 1)), |_, _| lit) < 1e-3
    );
    assert!(mean(&scene.render(&options(Engine::Trace, 8, 64)).unwrap()).distance(lit) < 0.03);
}
