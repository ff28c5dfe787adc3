//! Binary glTF 2.0: the document, and a colour bake in it. Every material of that is unlit, so that
//! no viewer tone-maps the bake again.

use std::collections::BTreeSet;

use glam::Vec2;
use serde_json::{Value, json};

use super::baked::{Export, ExportMesh, angle_across, orientation};
use crate::geometry::Mesh;
use crate::scene::{Alpha, Camera};
use crate::support::error::{Result, ensure};

// OpenGL's numbers, which glTF keeps.
const FLOAT: u32 = 5126;
const UNSIGNED_INT: u32 = 5125;
const ARRAY_BUFFER: u32 = 34962;
const ELEMENT_ARRAY_BUFFER: u32 = 34963;
pub(super) const NEAREST: u32 = 9728;
pub(super) const LINEAR: u32 = 9729;
pub(super) const LINEAR_MIPMAP_LINEAR: u32 = 9987;
pub(super) const REPEAT: u32 = 10497;
pub(super) const CLAMP_TO_EDGE: u32 = 33071;
pub(super) const MIRRORED_REPEAT: u32 = 33648;

pub(super) const UNLIT: &str = "KHR_materials_unlit";

/// The JSON document and the binary chunk that it describes.
pub(super) struct GlbDocument {
    pub json: Value,
    pub binary: Vec<u8>,
}

pub(super) fn encode(export: &Export) -> Result<Vec<u8>> {
    let mut document = GlbDocument::new();
    document.json["extensionsUsed"] = json!([UNLIT]);
    document.json["samplers"] = json!([{
        "magFilter": LINEAR,
        "minFilter": LINEAR_MIPMAP_LINEAR,
        "wrapS": CLAMP_TO_EDGE,
        "wrapT": CLAMP_TO_EDGE,
    }]);
    document.json["scene"] = 0.into();
    for image in &export.images {
        let view = document.add_view(image.bytes.iter().copied());
        let source = document.add("images", json!({ "bufferView": view, "mimeType": "image/png" }));
        document.add("textures", json!({ "sampler": 0, "source": source }));
    }
    let mut nodes = Vec::new();
    nodes.extend(export.cameras.iter().map(|camera| document.add_camera(export, camera)));
    nodes.extend(export.meshes.iter().map(|part| document.add_mesh(export, part)));
    document.add("scenes", json!({ "nodes": nodes }));

    document.into_bytes()
}

impl GlbDocument {
    pub(super) fn new() -> Self {
        Self {
            json: json!({ "asset": { "version": "2.0", "generator": "Etalon" } }),
            binary: Vec::new(),
        }
    }

    /// Appends to one of the document's lists, and returns the index.
    pub(super) fn add(&mut self, list: &str, item: Value) -> usize {
        let Value::Array(items) = &mut self.json[list] else {
            self.json[list] = json!([item]);
            return 0;
        };
        items.push(item);
        items.len() - 1
    }

    pub(super) fn add_view(&mut self, bytes: impl Iterator<Item = u8>) -> usize {
        let start = self.binary.len();
        self.binary.extend(bytes);
        let length = self.binary.len() - start;
        pad(&mut self.binary, 0);
        self.add("bufferViews", json!({ "buffer": 0, "byteOffset": start, "byteLength": length }))
    }

    fn add_accessor(
        &mut self,
        mut accessor: Value,
        target: u32,
        words: impl Iterator<Item = [u8; 4]>,
    ) -> usize {
        let view = self.add_view(words.flatten());
        self.json["bufferViews"][view]["target"] = target.into();
        accessor["bufferView"] = view.into();
        self.add("accessors", accessor)
    }

    /// Adds a vertex attribute whose values are two, three or four floats, and returns its accessor.
    pub(super) fn add_floats<V: bytemuck::Pod>(&mut self, values: &[V]) -> usize {
        let kind = format!("VEC{}", size_of::<V>() / size_of::<f32>());
        let accessor = json!({ "componentType": FLOAT, "type": kind, "count": values.len() });
        let floats: &[f32] = bytemuck::cast_slice(values);
        self.add_accessor(accessor, ARRAY_BUFFER, floats.iter().map(|value| value.to_le_bytes()))
    }

    pub(super) fn add_positions(&mut self, mesh: &Mesh) -> usize {
        let bounds = mesh.bounds();
        self.add_accessor(
            json!({
                "componentType": FLOAT,
                "type": "VEC3",
                "count": mesh.positions.len(),
                "min": bounds.min,
                "max": bounds.max,
            }),
            ARRAY_BUFFER,
            mesh.positions.iter().flat_map(|p| p.to_array().map(f32::to_le_bytes)),
        )
    }

    pub(super) fn add_uvs(&mut self, uvs: &[Vec2]) -> usize {
        // glTF's v points down.
        self.add_floats(&Vec::from_iter(uvs.iter().map(|uv| Vec2::new(uv.x, 1.0 - uv.y))))
    }

    pub(super) fn add_indices(&mut self, mesh: &Mesh) -> usize {
        let corners = mesh.triangles.as_flattened();
        self.add_accessor(
            json!({ "componentType": UNSIGNED_INT, "type": "SCALAR", "count": corners.len() }),
            ELEMENT_ARRAY_BUFFER,
            corners.iter().map(|corner| corner.to_le_bytes()),
        )
    }

    /// Adds a mesh with its material, and returns its node.
    fn add_mesh(&mut self, export: &Export, part: &ExportMesh) -> usize {
        let (positions, uvs) = (self.add_positions(&part.mesh), self.add_uvs(&part.mesh.uvs));
        let indices = self.add_indices(&part.mesh);
        let primitive = json!({
            "attributes": { "POSITION": positions, "TEXCOORD_0": uvs },
            "indices": indices,
            "material": self.add("materials", material(export, part)),
        });
        let mesh = self.add("meshes", json!({ "primitives": [primitive] }));
        self.add("nodes", json!({ "mesh": mesh }))
    }

    /// Adds a camera, and returns its node.
    pub(super) fn add_camera(&mut self, export: &Export, camera: &Camera) -> usize {
        let view = export.view(camera);
        let near = export.near(camera);
        let lens = if view.perspective {
            // Without a far plane of the author's, glTF has none.
            let mut lens = json!({ "yfov": angle_across(&view, view.height), "znear": near });
            if let Some(far) = camera.far {
                lens["zfar"] = far.into();
            }
            json!({ "name": camera.name, "type": "perspective", "perspective": lens })
        } else {
            let [x, y] = [view.width, view.height].map(|side| view.pixel_size * side as f32 / 2.0);
            let lens = json!({ "xmag": x, "ymag": y, "znear": near, "zfar": view.far });
            json!({ "name": camera.name, "type": "orthographic", "orthographic": lens })
        };
        let node = json!({
            "name": camera.name,
            "camera": self.add("cameras", lens),
            "translation": view.eye,
            "rotation": orientation(&view),
        });
        self.add("nodes", node)
    }

    /// Lists every extension that the document uses, as glTF requires.
    pub(super) fn list_extensions(&mut self) {
        let (mut names, mut waiting) = (BTreeSet::new(), vec![&self.json]);
        while let Some(value) = waiting.pop() {
            names.extend(value["extensions"].as_object().into_iter().flat_map(|all| all.keys()));
            waiting.extend(value.as_array().into_iter().flatten());
            waiting.extend(value.as_object().into_iter().flat_map(|keys| keys.values()));
        }
        self.json["extensionsUsed"] = json!(names);
    }

    pub(super) fn into_bytes(mut self) -> Result<Vec<u8>> {
        self.add("buffers", json!({ "byteLength": self.binary.len() }));
        let mut text = self.json.to_string().into_bytes();
        pad(&mut text, b' ');
        // The file has a header of 12 bytes, and each of its two chunks one of 8.
        let total = 28 + text.len() + self.binary.len();
        ensure!(
            total <= u32::MAX as usize,
            TooLarge,
            "a .glb holds at most 4 GiB; bake colour into a .wrl instead"
        );
        let word = |number: usize| (number as u32).to_le_bytes();
        let header = [*b"glTF", word(2), word(total), word(text.len()), *b"JSON"];
        let binary_header = [word(self.binary.len()), *b"BIN\0"];
        Ok([header.as_flattened(), &text, binary_header.as_flattened(), &self.binary].concat())
    }
}

fn material(export: &Export, part: &ExportMesh) -> Value {
    json!({
        "pbrMetallicRoughness": { "baseColorTexture": { "index": part.image }, "metallicFactor": 0 },
        "alphaMode": alpha_mode(export.images[part.image].alpha),
        "doubleSided": part.two_sided,
        "extensions": { UNLIT: {} },
    })
}

pub(super) fn alpha_mode(alpha: Alpha) -> &'static str {
    match alpha {
        Alpha::Opaque => "OPAQUE",
        Alpha::Cutout(_) => "MASK",
        Alpha::Blend => "BLEND",
    }
}

/// A JSON object with a name, if there is one.
pub(super) fn named(name: &str, mut keys: Value) -> Value {
    if !name.is_empty() {
        keys["name"] = name.into();
    }
    keys
}

fn pad(bytes: &mut Vec<u8>, filler: u8) {
    bytes.resize(bytes.len().next_multiple_of(4), filler);
}
