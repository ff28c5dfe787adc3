//! Draco, meshopt, WebP and KTX2. The formats' own encoders made the files, by `make.mjs` beside them.

use etalon::ErrorKind;
use etalon::texture::{Encoding, Texture};
use serde_json::{Value, json};

use super::gltf::Asset;
use super::limits::assert_refused_in_bounds;
use super::*;
use crate::support::project;

pub(super) const MODELS: [&str; 5] = [
    "draco-edgebreaker.glb",
    "draco-sequential.glb",
    "meshopt-ext.glb",
    "meshopt-khr.glb",
    "meshopt-floats.glb",
];
pub(super) const IMAGES: [&str; 5] =
    ["lossless.webp", "lossy.webp", "etc1s.ktx2", "uastc.ktx2", "zstd.ktx2"];

pub(super) fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(project("tests/fixtures/compressed").join(name)).unwrap()
}

/// Splits a .glb file, to change it and put it together again.
pub(super) fn parts(glb: &[u8]) -> Asset {
    let end = 20 + u32::from_le_bytes(glb[12..16].try_into().unwrap()) as usize;
    Asset { json: serde_json::from_slice(&glb[20..end]).unwrap(), binary: glb[end + 8..].to_vec() }
}

/// The JSON objects that give the offset and the length of each compressed stream.
pub(super) fn streams(asset: &Asset) -> Vec<String> {
    let draco =
        &asset.json["meshes"][0]["primitives"][0]["extensions"]["KHR_draco_mesh_compression"];
    let views = asset.json["bufferViews"].as_array().unwrap().iter().enumerate();
    let pointer = |(index, view): (usize, &Value)| match view["extensions"].as_object() {
        Some(all) => Some(format!("/bufferViews/{index}/extensions/{}", all.keys().next()?)),
        None => (draco["bufferView"] == index).then(|| format!("/bufferViews/{index}")),
    };
    views.filter_map(pointer).collect()
}

fn picture(bytes: &[u8]) -> Result<Picture, Error> {
    let sandbox = Sandbox::new();
    Picture::open(sandbox.write("image", bytes))
}

/// The mean and the largest difference between codes.
fn differences(a: &Picture, b: &Picture) -> (f32, u8) {
    assert_eq!((a.width(), a.height()), (b.width(), b.height()));
    let pairs = a.pixels().as_flattened().iter().zip(b.pixels().as_flattened());
    let all: Vec<u8> = pairs.map(|(a, b)| a.abs_diff(*b)).collect();
    (all.iter().map(|&d| f32::from(d)).sum::<f32>() / all.len() as f32, *all.iter().max().unwrap())
}

/// The position, normal and colour of each vertex of an object, in world space.
fn vertices(scene: &Scene, object: usize) -> Vec<(Vec3, Vec3, Vec4)> {
    let object = &scene.objects()[object];
    let (mesh, pose) = (&object.mesh, object.world_from_object);
    let normal = |i: usize| pose.transform_vector3(mesh.normals[i]).normalize();
    let vertex = |i| (pose.transform_point3(mesh.positions[i]), normal(i), mesh.colors[i]);
    (0..mesh.positions.len()).map(vertex).collect()
}

#[test]
fn a_compressed_model_has_the_vertices_and_the_picture_of_its_plain_twin() {
    let shown = |scene: &Scene| render(scene, 64).to_picture(Default::default());
    let plain = open("a.glb", fixture("plain.glb"));
    let expected = shown(&plain);
    for name in MODELS {
        let scene = open(name, fixture(name));
        assert_warns(&scene, &[]);
        assert_eq!(scene.triangle_count(), 3 * 480, "{name}");
        assert!((volume(&scene) / volume(&plain) - 1.0).abs() < 2e-3, "{name}");
        for object in 0..3 {
            let originals = vertices(&plain, object);
            for (position, normal, color) in vertices(&scene, object) {
                let matches = |(p, n, c): &(Vec3, Vec3, Vec4)| {
                    p.distance(position) < 3e-3
                        && n.distance(normal) < 0.02
                        && c.distance(color) < 0.01
                };
                assert!(originals.iter().any(matches), "{name}: {position} {normal} {color}");
            }
        }
        let (mean, _) = differences(&shown(&scene), &expected);
        assert!(mean < 0.1, "{name}: {mean}");
    }
}

#[test]
fn meshopt_reads_index_sequences_and_never_the_fallback() {
    let mut asset = Asset::new();
    // 0 and 1 from the first baseline, 3 from the second, then 2 from the first.
    let stream = asset.view(&[0xd1, 0, 4, 13, 4, 0, 0, 0, 0]);
    let indices = asset.accessor(&[], 5123, "SCALAR", 4);
    asset.primitive()["indices"] = indices.into();
    asset.primitive()["mode"] = 6.into();
    let mut given = asset.json["bufferViews"][stream].clone();
    (given["mode"], given["count"], given["byteStride"]) = ("INDICES".into(), 4.into(), 2.into());
    asset.json["bufferViews"][stream + 1] =
        json!({ "buffer": 1, "byteLength": 8, "extensions": { "EXT_meshopt_compression": given } });
    asset.json["buffers"] = json!([{}, { "byteLength": 8, "uri": "absent.bin" }]);
    assert_eq!(mesh(&asset.open()).triangles, [[0, 1, 3], [0, 3, 2]]);
}

#[test]
fn draco_gives_way_to_a_fallback_unless_it_is_required() {
    let mut asset = Asset::new();
    let given = json!({ "bufferView": asset.view(b"DRACO"), "attributes": { "POSITION": 0 } });
    asset.primitive()["extensions"] = json!({ "KHR_draco_mesh_compression": given });
    assert_eq!(asset.open().triangle_count(), 2);
    asset.json["extensionsRequired"] = json!(["KHR_draco_mesh_compression"]);
    assert_refused("a.glb", asset.glb(), None, "Draco data in buffer view 1 is damaged");
}

#[test]
fn a_compressed_image_has_the_pixels_of_its_plain_twin() {
    let plain = picture(&fixture("plain.png")).unwrap();
    for (name, limit) in IMAGES.into_iter().zip([0.0, 3.0, 4.0, 2.0, 2.0]) {
        let (mean, _) = differences(&picture(&fixture(name)).unwrap(), &plain);
        assert!(mean <= limit, "{name}: {mean}");
    }
    assert_eq!(picture(&fixture("zstd.ktx2")).unwrap(), picture(&fixture("uastc.ktx2")).unwrap());
}

#[test]
fn ktx2_metadata_turns_and_swizzles_the_image() {
    let mut bytes = fixture("uastc.ktx2");
    let upright = picture(&bytes).unwrap();
    let metadata = b"\x12\0\0\0KTXorientation\0ru\0\0\0\x10\0\0\0KTXswizzle\0bgr1\0";
    let range = [bytes.len(), metadata.len()].map(|number| (number as u32).to_le_bytes());
    bytes[56..64].copy_from_slice(range.as_flattened());
    bytes.extend(metadata);
    let [r, g, b, _] = upright.pixels()[13 * 22];
    assert_eq!(picture(&bytes).unwrap().pixels()[0], [b, g, r, 255]);
}

#[test]
fn a_texture_takes_its_webp_or_ktx2_image_unless_a_plain_one_may_stand_in() {
    for (extension, name) in
        [("EXT_texture_webp", "lossless.webp"), ("KHR_texture_basisu", "zstd.ktx2")]
    {
        let color = json!({ "pbrMetallicRoughness": { "baseColorTexture": { "index": 0 } } });
        let mut asset = Asset::new().material(color);
        let image = json!({ "bufferView": asset.view(&fixture(name)) });
        asset.json["images"].as_array_mut().unwrap().push(image);
        asset.json["textures"][0]["extensions"] = json!({ extension: { "source": 1 } });
        let width = |asset: &Asset| {
            let scene = asset.open();
            assert_warns(&scene, &[]);
            material(&scene, 0).texture.as_ref().unwrap().texture.width()
        };
        assert_eq!(width(&asset), 2);
        asset.json["extensionsRequired"] = json!([extension]);
        assert_eq!(width(&asset), 22);
        (asset.json["extensionsRequired"], asset.json["textures"][0]["source"]) =
            (json!([]), Value::Null);
        assert_eq!(width(&asset), 22);
    }
}

#[test]
fn false_counts_in_compressed_geometry_are_refused() {
    let refused =
        |asset: &Asset, cause| assert_refused_in_bounds(&[("a.glb", &asset.glb())], cause);
    for (count, cause) in [(30_000_000, "does not hold 30000000"), (u32::MAX, "past the limit")] {
        let mut asset = parts(&fixture("meshopt-khr.glb"));
        let stream = streams(&asset).remove(0);
        asset.json.pointer_mut(&stream).unwrap()["count"] = count.into();
        refused(&asset, cause);
    }
    // After 11 bytes of header, a sequential stream counts its faces and points. An Edgebreaker one
    // names its traversal, and counts vertices, faces, attributes and symbols.
    let many = [0x80, 0x80, 0x80, 0x08];
    for (name, counts) in [
        ("draco-sequential.glb", [&many[..], &many].concat()),
        ("draco-edgebreaker.glb", [&[2][..], &many, &many, &[0], &many, &[0]].concat()),
    ] {
        let mut asset = parts(&fixture(name));
        let start = asset.binary.windows(5).position(|bytes| bytes == b"DRACO").unwrap() + 11;
        asset.binary[start..][..counts.len()].copy_from_slice(&counts);
        refused(&asset, "the Draco data in buffer view");
        let indices = asset.primitive()["indices"].as_u64().unwrap() as usize;
        asset.json["accessors"][indices]["count"] = (3 << 24).into();
        refused(&asset, "the Draco data in buffer view");
        asset.json["accessors"][indices]["count"] = u32::MAX.into();
        refused(&asset, "more triangles than the limit");
    }
}

#[test]
fn false_sizes_in_compressed_images_are_refused() {
    let sides = 16_384_u32.to_le_bytes().repeat(2);
    for (name, at, size, kind) in [
        ("etc1s.ktx2", 20, &sides[..], ErrorKind::TooLarge),
        ("uastc.ktx2", 20, &sides, ErrorKind::Invalid),
        ("zstd.ktx2", 96, &[0xff; 5], ErrorKind::Invalid),
        ("lossless.webp", 21, &[0xff, 0xff, 0xff, 0x0f], ErrorKind::TooLarge),
        ("lossy.webp", 24, &[0xff, 0x3f, 0, 0xff, 0x3f], ErrorKind::Invalid),
    ] {
        let mut bytes = fixture(name);
        bytes[at..][..size.len()].copy_from_slice(size);
        assert_eq!(Texture::from_bytes(&bytes, Encoding::Srgb).unwrap_err().kind(), kind, "{name}");
    }
}

#[test]
fn a_zstandard_block_stops_at_the_size_of_its_image() {
    // One raw byte, then 40,000 matches of 65,539 bytes each, in 18 bits a match.
    const MATCHES: usize = 40_000;
    let count = ((MATCHES - 0x7f00) as u16).to_le_bytes();
    let block = [&[0, 0xff][..], &count, &[0x54, 0, 2, 52], &[0; MATCHES * 18 / 8], &[1]].concat();
    let header = (block.len() << 3 | 0b101).to_le_bytes();
    let frame = [b"\x28\xb5\x2f\xfd\0\x50\x08\0\0A", &header[..3], &block].concat();
    let mut bytes = fixture("zstd.ktx2");
    let range = [bytes.len(), frame.len()].map(|number| (number as u64).to_le_bytes());
    bytes[80..96].copy_from_slice(range.as_flattened());
    bytes.extend(frame);
    let scene = b"objects = [{ shape = 'sphere' }]\nenvironment.map = 'a.ktx2'";
    assert_refused_in_bounds(&[("a.toml", scene), ("a.ktx2", &bytes)], "KTX2 file is damaged");
}

#[test]
fn a_huffman_table_of_one_long_code_is_refused() {
    let mut bytes = fixture("etc1s.ktx2");
    let number = |at: usize| u32::from_le_bytes(bytes[at..at + 4].try_into().unwrap()) as usize;
    let (global, level, levels) = (number(64), number(80), number(40));
    let models = global + 20 * (1 + levels) + number(global + 4) + number(global + 8);
    // A table of 83 bits: one symbol, 21 code lengths of which only 16 is used, and that length.
    let ones = (0..4).flat_map(|table| [0, 14, 16, 18, 79].map(|bit| 83 * table + bit));
    bytes[models..][..44].fill(0);
    ones.chain([4 * 83]).for_each(|bit| bytes[models + bit / 8] |= 1 << (bit % 8));
    // The code that the table lacks.
    bytes[level..][..2].copy_from_slice(&[0, 0x80]);
    assert!(picture(&bytes).unwrap_err().cause().contains("KTX2 file is damaged"));
}
