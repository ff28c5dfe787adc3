//! `bake --lightmap`: what becomes of materials and textures. Under a white sky a flat card's
//! lightmap is 1, so the card shows its diffuse albedo.

use etalon::scene::{Alpha, Law};
use serde_json::{Value, json};

use super::lightmaps::lightmap_options;
use super::*;
use crate::support::Sandbox;

const CHECKS: &str = "procedural = 'checks', size = 16";

struct Card {
    source: Scene,
    export: Scene,
    glb: Vec<u8>,
    warnings: String,
}

impl Card {
    /// A square with two UV sets, the second turned by a right angle.
    fn scene(material: &str, object: &str) -> String {
        format!(
            "environment = {{ color = 1 }}\nmaterials.paint = {{ {material} }}\n[[objects]]\n\
             vertices = [[-1, 0, 1], [1, 0, 1], [1, 0, -1], [-1, 0, -1]]\nfaces = [[0, 1, 2, 3]]\n\
             uvs = [[0, 0], [1, 0], [1, 1], [0, 1]]\nsecond_uvs = [[0, 1], [0, 0], [1, 0], [1, 1]]\n\
             material = 'paint'\n{object}"
        )
    }

    fn new(material: &str) -> Self {
        Self::of(scene(&[&Self::scene(material, "")]))
    }

    fn of(source: Scene) -> Self {
        let (bake, sandbox) = (baked(&source, &lightmap_options(16)), Sandbox::new());
        bake.save(sandbox.path("card.glb")).unwrap();
        let glb = std::fs::read(sandbox.path("card.glb")).unwrap();
        Self {
            source,
            export: bake.to_scene().unwrap(),
            glb,
            warnings: bake.summary().warnings.join("\n"),
        }
    }

    fn json(&self) -> Value {
        let length = u32::from_le_bytes(self.glb[12..16].try_into().unwrap());
        serde_json::from_slice(&self.glb[20..][..length as usize]).unwrap()
    }

    #[track_caller]
    fn assert_as_its_source(&self, tolerance: f32) {
        let seen = [&self.source, &self.export].map(|s| view(s, Vec3::Y, Vec3::NEG_Y, 1.9, 19));
        assert!(range(&seen[0]).1 - range(&seen[0]).0 > 0.1, "the source is plain");
        assert_alike(&seen, tolerance);
    }
}

#[test]
fn every_law_shows_its_diffuse_albedo_and_says_what_it_loses() {
    for (material, albedo, loss) in [
        ("color = 0.4", 0.4, ""),
        ("law = 'unlit', color = 0.4", 0.4, ""),
        (
            "law = 'lunar', color = 0.4",
            0.4,
            "no lunar law, so these materials become Lambertian: `paint`",
        ),
        ("law = 'phong', color = 0.4, specular = 0.2", 0.4, "no Phong law"),
        ("law = 'phong', color = 0.9, specular = 0.6", 0.6, "no Phong law"),
        ("law = 'mirror', color = 0.5, reflectance = 0.75", 0.4, ""),
        ("law = 'mirror'", 0.0, ""),
        ("law = 'ggx', color = 0.8, metallic = 0.5", 0.4, ""),
        ("law = 'ggx', color = 0.8, diffuse_transmission = 0.5", 0.8 * 0.96 * 0.5, ""),
        ("color = 1.5", 1.0, "no colour above 1"),
    ] {
        let card = Card::new(material);
        assert_constant(&view(&card.export, Vec3::Y, Vec3::NEG_Y, 1.9, 2), albedo, 0.01);
        assert!(
            card.warnings.contains(loss) && card.warnings.is_empty() == loss.is_empty(),
            "{}",
            card.warnings
        );
        assert!(
            card.export.warnings().is_empty() && card.export.materials()[0].alpha == Alpha::Opaque
        );
    }
    let law = |material| Card::new(material).export.materials()[0].law;
    assert_eq!(law("law = 'mirror'"), Law::Ggx { metallic: 1.0, roughness: 0.0 });
    // Glass is lit on both sides here, and must still be crossed only once.
    let glass = Card::new("law = 'glass', ior = 1.33").export;
    assert_eq!((glass.materials()[0].law, glass.objects().len()), (Law::Glass { ior: 1.33 }, 1));
    assert!(glass.materials()[0].two_sided);
}

#[test]
fn layers_maps_and_samplers_are_read_back_as_they_were() {
    let map = format!("{{ {CHECKS}, wrap = ['mirror', 'clamp'], filter = 'bilinear' }}");
    let layered = format!(
        "metallic = 0.25, roughness = 0.75, ior = 1.25, specular = 0.5, specular_color = [1, 0.5, 2], \
         transmission = 0.25, thickness = 0.5, attenuation_color = 0.5, attenuation_distance = 2, \
         clearcoat = 0.5, clearcoat_roughness = 0.25, sheen_color = 0.5, sheen_roughness = 0.25, \
         anisotropy = 0.5, anisotropy_rotation = 30, iridescence = 0.5, iridescence_ior = 1.75, \
         iridescence_thickness = 300, diffuse_transmission = 0.25, diffuse_transmission_color = 0.5, \
         occlusion_texture = {map}, occlusion_strength = 0.5, clearcoat_texture = {map}"
    );
    for keys in [&layered, "glossiness = 0.75, specular_color = [0.5, 0.25, 0.125]"] {
        let card = Card::new(&format!("law = 'ggx', two_sided = false, {keys}"));
        let [before, after] = [&card.source, &card.export].map(|scene| {
            let material = &scene.materials()[scene.objects()[0].material];
            // The layers are not public. An image's encoding changes to that of its slot.
            let text = format!("{material:?}").replace("Srgb", "Data");
            (material.law, text.split_once("layered: ").unwrap().1.to_owned())
        });
        assert_eq!(before, after);
        assert_eq!((card.warnings.as_str(), card.export.warnings().len()), ("", 0));
    }
}

#[test]
fn textures_keep_their_place_under_any_transform_and_on_either_uv_set() {
    let source = Card::new(&format!(
        "texture = {{ {CHECKS}, repeats = [0.7, -0.4], rotation = 110, offset = [0.2, 0.1] }}"
    ));
    source.assert_as_its_source(0.006);
    for (is_sheared, is_second) in [(true, false), (false, true)] {
        let mut draft = source.source.to_draft();
        let map =
            draft.materials.iter_mut().find_map(|material| material.texture.as_mut()).unwrap();
        map.image_from_mesh.matrix2.y_axis.x += f32::from(is_sheared);
        map.second_uvs = is_second;
        let card = Card::of(draft.build().unwrap());
        card.assert_as_its_source(0.006);
        assert_eq!(card.warnings, "");
    }
}

#[test]
fn a_material_on_both_uv_sets_moves_one_to_the_third() {
    let keys = format!(
        "law = 'ggx', texture = {{ {CHECKS} }}, emission_texture = {{ {CHECKS} }}, emission = 0.1"
    );
    let mut draft = scene(&[&Card::scene(&keys, "")]).to_draft();
    draft
        .materials
        .iter_mut()
        .flat_map(|m| &mut m.emission_texture)
        .for_each(|map| map.second_uvs = true);
    let card = Card::of(draft.build().unwrap());
    let json = card.json();
    assert_eq!(json["materials"][0]["emissiveTexture"]["texCoord"], 2);
    assert!(json["meshes"][0]["primitives"][0]["attributes"]["TEXCOORD_2"].is_u64());
    assert!(card.warnings.contains("set 2"), "{}", card.warnings);
}

#[test]
fn opacity_and_vertex_colours_survive() {
    let mask = "procedural = 'checks', size = 16, colors = [1, 0.25]";
    for material in [
        format!("color = 0.2, opacity_texture = {{ {mask} }}"),
        format!("texture = {{ {CHECKS} }}, opacity_texture = {{ {mask} }}, opacity = 0.75"),
        format!(
            "texture = {{ {CHECKS} }}, opacity_texture = {{ {mask} }}, alpha = 'cutout', cutoff = 0.7"
        ),
    ] {
        let card = Card::new(&material);
        card.assert_as_its_source(0.012);
        assert_eq!(card.warnings, "");
    }
    let tiled = |repeats: f32| {
        Card::new(&format!(
            "texture = {{ {CHECKS}, repeats = {repeats} }}, opacity_texture = {{ {mask} }}"
        ))
    };
    let whole = tiled(3.0);
    assert_eq!(whole.export.materials()[0].texture.as_ref().unwrap().texture.width(), 48);
    assert!(whole.warnings.is_empty() && tiled(2.5).warnings.contains("opacity"));
    let colors = "colors = [[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1]]";
    Card::of(scene(&[&Card::scene("color = 0.5", colors)])).assert_as_its_source(0.004);
}

/// Phong's law scales only those colours down that add up to more than 1 with the highlight.
#[test]
fn phongs_law_darkens_only_the_bright_texels() {
    let card = Card::new(
        "law = 'phong', specular = 0.5, texture = { procedural = 'checks', size = 64, colors = [1, 0.25] }",
    );
    let (dark, bright) = range(&view(&card.export, Vec3::Y, Vec3::NEG_Y, 1.9, 16));
    assert!((dark - 0.25).abs() < 0.006 && (bright - 1.0 / 1.5).abs() < 0.006, "{dark}, {bright}");
}

#[test]
fn a_normal_map_tilts_both_sides_as_in_the_source() {
    let lamps = "normals = [[-0.3, 1, 0], [0.3, 1, 0.2], [0.3, 1, 0], [0, 1, -0.3]]\n\
        [[lights]]\ntype = 'directional'\ndirection = [1, -1, 0.5]\nirradiance = 2\n\
        [[lights]]\ntype = 'directional'\ndirection = [0.5, 1, 1]\nirradiance = 2";
    let relief = "normal_map = { procedural = 'checks', size = 16, colors = [[0.7, 0.4, 0.9], [0.4, 0.75, 0.9]] }";
    let source = scene(&[&Card::scene(relief, lamps).replace("color = 1 }", "color = 0 }")]);
    let mut options = lightmap_options(16);
    (options.lightmap_holds, options.bounces) = (LightmapContent::Indirect, Some(0));
    let export = baked(&source, &options).to_scene().unwrap();
    assert_eq!(export.objects().len(), 2);
    for side in [Vec3::Y, Vec3::NEG_Y] {
        assert_alike(&[&source, &export].map(|scene| view(scene, side, -side, 1.9, 12)), 0.01);
    }
}

#[test]
fn a_jpeg_is_copied_and_every_extension_is_listed() {
    let sandbox = Sandbox::new();
    let image = image::RgbImage::from_fn(8, 8, |x, y| image::Rgb([x as u8 * 30, y as u8 * 30, 0]));
    image.save(sandbox.path("a.jpg")).unwrap();
    let path = sandbox.write(
        "a.toml",
        Card::scene("texture = { file = 'a.jpg', repeats = 2 }, emission = [3, 0, 0]", ""),
    );
    let (card, jpeg) =
        (Card::of(Scene::open(path).unwrap()), std::fs::read(sandbox.path("a.jpg")).unwrap());
    assert_eq!(card.glb.windows(jpeg.len()).filter(|&window| window == jpeg).count(), 1);
    card.assert_as_its_source(0.006);
    let used = [
        "KHR_materials_emissive_strength",
        "KHR_materials_specular",
        "KHR_texture_transform",
        "MOZ_lightmap",
        "MOZ_texture_rgbe",
    ];
    assert_eq!(card.json()["extensionsUsed"], json!(used));
}
