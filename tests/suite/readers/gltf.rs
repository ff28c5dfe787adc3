//! glTF 2.0.

use base64::Engine;
use etalon::scene::{Alpha, Beam, Law, Projection, Source};
use etalon::texture::Wrap;
use serde_json::{Value, json};

use super::*;

pub(super) const FLOAT: u32 = 5126;
const SQUARE: [f32; 12] = [0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 1.0, 1.0, 0.0];

/// Builds a glTF file: one node with one primitive, a strip over the unit square.
pub(super) struct Asset {
    pub json: Value,
    pub binary: Vec<u8>,
}

pub(super) fn floats(values: &[f32]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

impl Asset {
    pub(super) fn new() -> Self {
        let json = json!({
            "asset": { "version": "2.0" }, "scenes": [{ "nodes": [0] }], "nodes": [{ "mesh": 0 }],
            "meshes": [{ "primitives": [{ "mode": 5 }] }], "accessors": [], "bufferViews": [],
        });
        let mut asset = Self { json, binary: Vec::new() };
        asset.attribute("POSITION", &floats(&SQUARE), FLOAT, "VEC3");
        asset
    }

    pub(super) fn view(&mut self, bytes: &[u8]) -> usize {
        let views = self.json["bufferViews"].as_array_mut().unwrap();
        views.push(
            json!({ "buffer": 0, "byteOffset": self.binary.len(), "byteLength": bytes.len() }),
        );
        self.binary.extend(bytes);
        self.binary.resize(self.binary.len().next_multiple_of(4), 0);
        views.len() - 1
    }

    pub(super) fn accessor(
        &mut self,
        bytes: &[u8],
        component: u32,
        kind: &str,
        count: usize,
    ) -> usize {
        let view = self.view(bytes);
        let accessors = self.json["accessors"].as_array_mut().unwrap();
        accessors.push(
            json!({ "bufferView": view, "componentType": component, "type": kind, "count": count }),
        );
        accessors.len() - 1
    }

    pub(super) fn attribute(
        &mut self,
        name: &str,
        bytes: &[u8],
        component: u32,
        kind: &str,
    ) -> &mut Value {
        let index = self.accessor(bytes, component, kind, 4);
        self.primitive()["attributes"][name] = index.into();
        &mut self.json["accessors"][index]
    }

    pub(super) fn primitive(&mut self) -> &mut Value {
        &mut self.json["meshes"][0]["primitives"][0]
    }

    pub(super) fn material(mut self, material: Value) -> Self {
        self.json["materials"] = json!([material]);
        self.primitive()["material"] = 0.into();
        self.json["images"] =
            json!([{ "bufferView": self.view(&quarters()), "mimeType": "image/png" }]);
        self.json["textures"] = json!([{ "source": 0, "sampler": 0 }]);
        self.json["samplers"] = json!([{ "wrapS": 33648, "magFilter": 9728 }]);
        self
    }

    fn text(&self, uri: Option<&str>) -> String {
        let mut json = self.json.clone();
        if json["buffers"].is_null() {
            json["buffers"] = json!([{ "byteLength": self.binary.len() }]);
        }
        if let Some(uri) = uri {
            json["buffers"][0]["uri"] = uri.into();
        }
        json.to_string()
    }

    pub(super) fn embedded(&self) -> String {
        let data = base64::engine::general_purpose::STANDARD.encode(&self.binary);
        self.text(Some(&format!("data:application/octet-stream;base64,{data}")))
    }

    pub(super) fn glb(&self) -> Vec<u8> {
        let mut text = self.text(None).into_bytes();
        text.resize(text.len().next_multiple_of(4), b' ');
        let word = |number: usize| (number as u32).to_le_bytes();
        let (json, binary) = (text.len(), self.binary.len());
        let head = [*b"glTF", word(2), word(28 + json + binary), word(json), *b"JSON"];
        [head.as_flattened(), &text, &word(binary), b"BIN\0", &self.binary].concat()
    }

    pub(super) fn open(&self) -> Scene {
        open("a.glb", self.glb())
    }

    /// Two joints, of which the second stands 5 up and moves the square's top edge.
    pub(super) fn skinned(mut self) -> Self {
        self.attribute("JOINTS_0", &[0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0], 5121, "VEC4");
        self.attribute("WEIGHTS_0", &[255, 0, 0, 0].repeat(4), 5121, "VEC4")["normalized"] =
            true.into();
        let binds =
            [0.0, -1.0].map(|y| etalon::glam::Mat4::from_translation(Vec3::Y * y).to_cols_array());
        let binds = self.accessor(&floats(binds.as_flattened()), FLOAT, "MAT4", 2);
        self.json["skins"] = json!([{ "joints": [1, 2], "inverseBindMatrices": binds }]);
        self.json["nodes"] = json!([
            { "mesh": 0, "skin": 0, "translation": [99, 0, 0] },
            { "children": [2] },
            { "translation": [0, 5, 0] },
        ]);
        self
    }

    /// A target that moves the last vertex 4 along z, given as a sparse accessor over zeros.
    pub(super) fn morphed(mut self) -> Self {
        let (indices, values) = (self.view(&[3]), self.view(&floats(&[0.0, 0.0, 4.0])));
        let accessors = self.json["accessors"].as_array_mut().unwrap();
        accessors.push(json!({ "componentType": FLOAT, "type": "VEC3", "count": 4, "sparse": {
            "count": 1, "values": { "bufferView": values },
            "indices": { "bufferView": indices, "componentType": 5121 },
        } }));
        self.primitive()["targets"] = json!([{ "POSITION": accessors.len() - 1 }]);
        self.json["meshes"][0]["weights"] = json!([0.5]);
        self
    }

    /// A file that uses every feature that the builder has.
    pub(super) fn sample() -> Self {
        let material = json!({ "pbrMetallicRoughness": { "baseColorTexture": { "index": 0 } } });
        let mut asset = Self::new().skinned().morphed().material(material);
        asset.primitive()["indices"] = asset.accessor(&[0, 1, 2, 3], 5121, "SCALAR", 4).into();
        asset
    }
}

#[test]
fn binary_embedded_and_separate_files_hold_the_same() {
    let asset = Asset::sample();
    let expected = triangles(&asset.open());
    assert_eq!(triangles(&open("a.gltf", format!("\u{feff}{}", asset.embedded()))), expected);
    for (uri, file) in
        [("my%20data.bin", "my data.bin"), ("100%.bin", "100%.bin"), ("%C3%A9.BIN", "é.bin")]
    {
        let scene =
            try_open(&[("a.gltf", asset.text(Some(uri)).as_bytes()), (file, &asset.binary)]);
        assert_eq!(triangles(&scene.unwrap()), expected, "{uri}");
    }
    assert_refused(
        "a.gltf",
        asset.text(Some("https://example.invalid/a.bin")),
        None,
        "never fetched",
    );
}

#[test]
fn every_mode_is_drawn() {
    let with = |mode: u32, indices: &[u8]| {
        let mut asset = Asset::new();
        asset.primitive()["mode"] = mode.into();
        asset.primitive()["indices"] =
            asset.accessor(indices, 5121, "SCALAR", indices.len()).into();
        asset.open()
    };
    for (mode, indices) in [(4, &[0, 1, 2, 2, 1, 3][..]), (5, &[0, 1, 2, 3]), (6, &[0, 1, 3, 2])] {
        assert_eq!(areas(&with(mode, indices)), [Vec3::Z / 2.0; 2], "mode {mode}");
    }
    assert_eq!(
        [0, 1, 2, 3].map(|mode| with(mode, &[0, 1, 3, 2]).triangle_count() / 8),
        [4, 2, 4, 3]
    );
    assert_eq!(mesh(&with(4, &[3, 2, 1])).positions.len(), 3);
}

#[test]
fn quantised_and_interleaved_attributes_are_read() {
    let mut asset = Asset::new();
    let shorts = [[-32768i16, 0, 0, 7], [32767, 0, 0, 7], [0, 32767, 0, 7], [0; 4]];
    let bytes: Vec<u8> = shorts.iter().flatten().flat_map(|value| value.to_le_bytes()).collect();
    asset.attribute("POSITION", &bytes, 5122, "VEC3")["normalized"] = true.into();
    asset.json["bufferViews"][1]["byteStride"] = 8.into();
    asset.attribute("TEXCOORD_0", &[2, 3].repeat(4), 5121, "VEC2");
    asset.attribute("TEXCOORD_1", &[0, 255].repeat(4), 5121, "VEC2")["normalized"] = true.into();
    asset.attribute("COLOR_0", &[255, 51, 0].repeat(4), 5121, "VEC3")["normalized"] = true.into();
    asset.json["extensionsRequired"] = json!(["KHR_mesh_quantization"]);
    let scene = asset.open();
    let mesh = mesh(&scene);
    assert_eq!(mesh.positions, [Vec3::NEG_X, Vec3::X, Vec3::Y, Vec3::ZERO]);
    assert_eq!((mesh.uvs[3], mesh.second_uvs[3]), (Vec2::new(2.0, -2.0), Vec2::ZERO));
    assert_eq!(mesh.colors[3], Vec4::new(1.0, 0.2, 0.0, 1.0));
}

#[test]
fn skins_and_morphs_stand_in_their_rest_pose() {
    assert_bounds(&Asset::new().skinned().open(), [0.0; 3], [1.0, 5.0, 0.0]);
    let mut asset = Asset::new().morphed();
    assert_bounds(&asset.open(), [0.0; 3], [1.0, 1.0, 2.0]);
    asset.json["nodes"][0]["weights"] = json!([0.25]);
    assert_bounds(&asset.open(), [0.0; 3], [1.0; 3]);
}

#[test]
fn a_mirrored_node_still_shows_its_front() {
    let mut asset = Asset::new().material(json!({ "extensions": { "KHR_materials_unlit": {} } }));
    let mirror = [-2, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 3, 1];
    asset.json["nodes"] = json!([{ "matrix": mirror, "children": [1] }, { "mesh": 0, "translation": [1, 0, 0] }, { "mesh": 0 }]);
    let scene = asset.open();
    assert_bounds(&scene, [-4.0, 0.0, 3.0], [-2.0, 1.0, 3.0]);
    assert!(!material(&scene, 0).two_sided && scene.lights().is_empty());
    assert_eq!(render(&scene, 3).color(1, 1), Vec3::ONE);
}

#[test]
fn materials_keep_their_factors_samplers_and_transforms() {
    let turned = json!({ "KHR_texture_transform": { "offset": [0.5, 0], "rotation": std::f32::consts::FRAC_PI_2, "scale": [2, 2], "texCoord": 1 } });
    let asset = Asset::new().material(json!({
        "pbrMetallicRoughness": { "baseColorFactor": [1, 0.5, 0, 0.25], "metallicFactor": 0, "baseColorTexture": { "index": 0 } },
        "normalTexture": { "index": 0, "scale": 3, "extensions": turned },
        "alphaMode": "MASK", "alphaCutoff": 0.125, "emissiveFactor": [0, 0.5, 0],
        "extensions": { "KHR_materials_emissive_strength": { "emissiveStrength": 8 } },
    }));
    let scene = asset.open();
    let found = material(&scene, 0);
    assert_eq!(
        (found.law, found.alpha),
        (Law::Ggx { metallic: 0.0, roughness: 1.0 }, Alpha::Cutout(0.125))
    );
    assert_eq!((found.color.y, found.opacity, found.emission.y), (0.5, 0.25, 4.0));
    let (color, relief) = (found.texture.as_ref().unwrap(), found.relief.as_ref().unwrap());
    assert_eq!((color.wrap, color.filter), ([Wrap::Mirror, Wrap::Repeat], Some(Filter::Nearest)));
    assert!(relief.normals.second_uvs && relief.strength == 3.0);
    // The file's (1, 0) goes to (0.5, −2); both have v upside down here.
    assert_near(
        relief.normals.image_from_mesh.transform_point2(Vec2::ONE).extend(0.0),
        [0.5, 3.0, 0.0],
    );
}

#[test]
fn cameras_and_lights_look_along_minus_z() {
    let mut asset = Asset::new();
    let quarter_turn = [0.0, 0.5f32.sqrt(), 0.0, 0.5f32.sqrt()];
    asset.json["nodes"] = json!([{ "mesh": 0, "children": [1] }, {
        "camera": 0, "translation": [4, 0, 0], "rotation": quarter_turn,
        "extensions": { "KHR_lights_punctual": { "light": 0 } },
    }]);
    asset.json["cameras"] = json!([{ "type": "orthographic", "orthographic": { "xmag": 1, "ymag": 2, "znear": 0, "zfar": 9 } }]);
    asset.json["extensions"] = json!({ "KHR_lights_punctual": { "lights": [{ "type": "spot", "intensity": 7, "range": 6, "spot": {} }] } });
    let scene = asset.open();
    let ([camera], [light]) = (scene.cameras(), scene.lights()) else { panic!("{scene:?}") };
    assert_eq!((camera.projection, camera.far), (Projection::Orthographic(4.0), Some(9.0)));
    assert_near((camera.look_at - camera.position).normalize(), Vec3::NEG_X);
    assert!(matches!(light.source, Source::Point { range: 6.0, .. }) && light.strength.x == 7.0);
    assert!(
        matches!(light.beam, Beam::Spot { direction, outer_degrees: 45.0, .. } if direction.x < -0.999)
    );
}

#[test]
fn faults_are_refused_by_name() {
    for (pointer, value, cause) in [
        ("/asset/version", json!("1.0"), "version `1.0`"),
        (
            "/extensionsRequired",
            json!(["EXT_texture_avif"]),
            "`EXT_texture_avif`, which Etalon lacks; export it again",
        ),
        ("/accessors/0/count", json!(4_000_000_000u32), "holds only 4"),
        (
            "/accessors/0",
            json!({ "componentType": FLOAT, "type": "VEC3", "count": 4_000_000_000u32 }),
            "more triangles than the limit",
        ),
        ("/accessors/0/type", json!("SCALAR"), "have 1 parts"),
        ("/bufferViews/0/byteLength", json!(u64::MAX), "cut short"),
        ("/meshes/0/primitives/0/attributes/POSITION", json!(9), "no accessor 9"),
        ("/meshes/0/primitives/0/mode", json!(9), "`mode` has an unknown value"),
        ("/nodes", json!([{ "children": [1] }, { "children": [0] }]), "cycle"),
        ("/nodes", json!([{ "children": [1, 1] }, {}]), "more than one parent"),
    ] {
        let mut asset = Asset::new();
        asset.json["extensionsRequired"] = json!([]);
        *asset.json.pointer_mut(pointer).unwrap() = value;
        assert_refused("a.glb", asset.glb(), None, cause);
    }
    assert_refused("a.gltf", "{\n\"asset\": ]", Some(2), "not valid glTF");
}
