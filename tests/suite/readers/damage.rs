//! Cut and mutated files give a result or an error, never a panic.
//!
//! The ignored tests are the same mutations for a set time. docs/formats.md tells how to run them.

use std::io::Read;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use etalon::texture::{Encoding, Quadtree, Texture};

use super::compressed::{IMAGES, MODELS, fixture, parts, streams};
use super::gltf::Asset;
use super::*;

/// Boundary values and keywords that mutations insert.
const SPICE: &str = "0 -1 2147483647 -2147483648 4294967295 1e38 -1e38 1e-45 nan 0x 99999 0.0 \
    [ ] { } \" # \\ / , \n DEF USE IS NULL PROTO EXTERNPROTO ROUTE TRUE FALSE null é";

/// SplitMix64.
struct Random(u64);

impl Random {
    fn below(&mut self, end: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((z ^ (z >> 31)) % end.max(1) as u64) as usize
    }

    /// The word, or else the number, at a random place.
    fn word(&mut self, bytes: &[u8], of_digits: bool) -> std::ops::Range<usize> {
        let belongs =
            |b: &u8| b"-.0123456789".contains(b) || (!of_digits && b.is_ascii_alphabetic());
        let from = self.below(bytes.len());
        let inside = from + bytes[from..].iter().position(belongs).unwrap_or(0);
        let start = inside - bytes[..inside].iter().rev().take_while(|b| belongs(b)).count();
        start..inside + bytes[inside..].iter().take_while(|b| belongs(b)).count()
    }

    fn mutated(&mut self, original: &[u8]) -> Vec<u8> {
        let spice: Vec<&str> = SPICE.split(' ').collect();
        let mut bytes = original.to_vec();
        for _ in 0..1 + self.below(3) {
            let at = self.below(bytes.len());
            let span = at..bytes.len().min(at + self.below(40));
            let (range, new) = match self.below(8) {
                0 => (at..bytes.len().min(at + 1), vec![self.below(256) as u8]),
                1 => (span, Vec::new()),
                2 => (at..at, bytes[span].repeat(1 + self.below(4))),
                3 => (self.word(&bytes, false), spice[self.below(spice.len())].into()),
                4 => (self.word(&bytes, false), original[self.word(original, false)].into()),
                5 => (at..bytes.len().min(at + 1), vec![[0, 1, 15, 128, 255][self.below(5)]]),
                _ => (self.word(&bytes, true), spice[self.below(12)].into()),
            };
            bytes.splice(range, new);
        }
        bytes
    }

    /// Changes a few bytes and moves none, so that the mutant gets past its container's lengths.
    fn overwritten(&mut self, original: &[u8], from: usize) -> Vec<u8> {
        let mut bytes = original.to_vec();
        for _ in 0..1 + self.below(3) {
            let at = from + self.below(bytes.len() - from);
            bytes[at] =
                [bytes[at] ^ 1 << self.below(8), self.below(256) as u8, 0, 255][self.below(4)];
        }
        bytes
    }
}

fn samples() -> [(&'static str, Vec<u8>); 10] {
    [
        ("a.wrl", SAMPLE_VRML.into()),
        ("a.wrz", gzip(SAMPLE_VRML.as_bytes())),
        ("a.obj", SAMPLE_OBJ.into()),
        ("hut.mtl", SAMPLE_MTL.into()),
        ("a.gltf", Asset::sample().embedded().into()),
        ("a.glb", Asset::sample().glb()),
        ("a.stl", scans::text_stl().into()),
        ("b.stl", scans::binary_stl(1)),
        ("a.ply", scans::text_ply().into()),
        ("b.ply", scans::binary_ply()),
    ]
}

/// A folder with what the samples refer to.
fn folder() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("hut.obj", SAMPLE_OBJ);
    sandbox.write("hut.mtl", SAMPLE_MTL);
    sandbox.write("mür.png", quarters());
    sandbox
}

/// Whether the bytes are accepted. A panic, or an error that names no file, fails the test.
fn accepts(sandbox: &Sandbox, name: &str, bytes: &[u8]) -> bool {
    // Writing over a file makes some file systems flush it.
    let _ = std::fs::remove_file(sandbox.path(name));
    sandbox.write(name, bytes);
    let path = sandbox.path(if name == "hut.mtl" { "hut.obj" } else { name });
    let result = catch_unwind(|| Scene::open(&path).map(drop));
    let result = result.unwrap_or_else(|_| panic!("{name} was b\"{}\"", bytes.escape_ascii()));
    result.inspect_err(assert_is_clear).is_ok()
}

/// An error names its file, and prints no Rust structure outside the text that it quotes.
fn assert_is_clear(error: &Error) {
    let own_words = error.cause().split('`').next().unwrap();
    let has_structure =
        [" { ", "Some(", "Error(", "::"].iter().any(|sign| own_words.contains(sign));
    assert!(error.file().is_some() && !has_structure, "{error}");
}

#[test]
fn every_prefix_gives_a_result_or_an_error() {
    for (name, bytes) in samples() {
        let sandbox = folder();
        let accepted =
            (0..bytes.len()).filter(|&end| accepts(&sandbox, name, &bytes[..end])).count();
        assert!(accepts(&sandbox, name, &bytes), "{name}");
        if matches!(name, "a.wrz" | "a.gltf" | "a.glb" | "b.stl" | "b.ply") {
            assert_eq!(accepted, 0, "{name} tells when it is cut short");
        }
    }
}

#[test]
fn seeded_mutations_give_a_result_or_an_error() {
    const ROUNDS: usize = 400;
    for (name, bytes) in samples() {
        let (sandbox, mut random) = (folder(), Random(1));
        let accepted = (0..ROUNDS).filter(|_| accepts(&sandbox, name, &random.mutated(&bytes)));
        assert!(accepted.count() < ROUNDS, "the mutations of {name} do harm");
    }
}

#[test]
fn damaged_images_give_a_result_or_an_error() {
    let exr = images::exr(&[("a.R", 0.5), ("a.G", 0.5), ("a.B", 0.5), ("a.A", 0.5), ("Z", 1.0)]);
    let radiance = images::radiance("#?RADIANCE\nEXPOSURE=2\n\n+X 2 -Y 3\n");
    let (sandbox, mut random) = (Sandbox::new(), Random(1));
    for bytes in [exr, radiance, images::pfm("Pf 2 1 -1\n", 0.5), images::tga(0, &[0, 9], Some(4))]
    {
        let prefixes = (0..bytes.len()).map(|end| bytes[..end].to_vec());
        let damaged: Vec<_> = prefixes.chain((0..300).map(|_| random.mutated(&bytes))).collect();
        let refusals = damaged.iter().filter_map(|bytes| {
            let read = catch_unwind(|| Texture::from_bytes(bytes, Encoding::Srgb).is_err());
            let is_refused =
                read.unwrap_or_else(|_| panic!("it was b\"{}\"", bytes.escape_ascii()));
            let _ = std::fs::remove_file(sandbox.path("image"));
            is_refused.then(|| Frame::open(sandbox.write("image", bytes)).unwrap_err())
        });
        assert!((1..damaged.len()).contains(&refusals.inspect(assert_is_clear).count()));
    }
}

/// Whether a compressed model or image is accepted. A panic fails the test.
fn decodes(name: &str, bytes: &[u8]) -> bool {
    let result = catch_unwind(|| match name.ends_with(".glb") {
        true => Scene::from_bytes(bytes, name).is_ok(),
        false => Texture::from_bytes(bytes, Encoding::Srgb).is_ok(),
    });
    result.unwrap_or_else(|_| panic!("{name} was b\"{}\"", bytes.escape_ascii()))
}

#[test]
fn a_cut_compressed_stream_is_refused() {
    for name in IMAGES {
        let bytes = fixture(name);
        // A WebP file may end in a byte of padding.
        assert!((0..bytes.len() - 1).all(|end| !decodes(name, &bytes[..end])), "{name}");
    }
    for name in MODELS {
        let whole = fixture(name);
        for stream in streams(&parts(&whole)) {
            let mut asset = parts(&whole);
            let length = asset.json.pointer(&stream).unwrap()["byteLength"].as_u64().unwrap();
            // A Draco stream may end in padding too.
            for end in (0..length - 4).step_by(97) {
                asset.json.pointer_mut(&stream).unwrap()["byteLength"] = end.into();
                assert!(!decodes(name, &asset.glb()), "{name} {stream} {end}");
            }
        }
    }
}

#[test]
fn seeded_mutations_of_compressed_data_give_a_result_or_an_error() {
    const ROUNDS: usize = 80;
    for name in MODELS.into_iter().chain(IMAGES) {
        let (bytes, mut random) = (fixture(name), Random(1));
        let from = bytes.windows(4).position(|kind| kind == b"BIN\0").unwrap_or(0);
        let accepted = (0..ROUNDS).filter(|_| decodes(name, &random.overwritten(&bytes, from)));
        assert!(accepted.count() < ROUNDS, "the mutations of {name} do harm");
    }
}

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}

/// Mutates the seeds, and now and then a mutant that was accepted, so that changes pile up.
fn fuzz(seeds: &[Vec<u8>], mut accepts: impl FnMut(usize, &[u8]) -> bool) {
    let end = Instant::now() + Duration::from_secs(setting("ETALON_FUZZ_SECONDS", 2));
    let mut random = Random(setting("ETALON_FUZZ_SEED", 2));
    let mut descendants = seeds.to_vec();
    let (mut runs, mut accepted, mut slowest) = (0, 0, Duration::ZERO);
    while Instant::now() < end {
        let seed = random.below(seeds.len());
        let parents = if random.below(50) == 0 { seeds } else { &descendants };
        let (mutant, start) = (random.mutated(&parents[seed]), Instant::now());
        if accepts(seed, &mutant) {
            (descendants[seed], accepted) = (mutant, accepted + 1);
        }
        (runs, slowest) = (runs + 1, slowest.max(start.elapsed()));
    }
    println!("{runs} inputs, {accepted} accepted, the slowest took {slowest:?}");
    assert!(0 < accepted && accepted < runs);
}

#[test]
#[ignore = "runs for as long as ETALON_FUZZ_SECONDS says"]
fn fuzz_vrml() {
    let others = r#"EXTERNPROTO E [ field SFColor tint ] "yard.wrl#Post" E { tint 0 0 1 }
        Transform { rotation 0 1 0 1 children [ Inline { url [ "b.wrl" "yard.wrl" ] } PointLight { radius 2 } ] }
        Shape { geometry IndexedFaceSet { coord Coordinate { point [ 0 0 0 4 0 0 4 3 0 3 1 0 2 3 0 1 1 0 0 3 0 ] }
        coordIndex [ 0 1 2 3 4 5 6 -1 ] normal Normal { vector 0 0 1 } normalPerVertex FALSE normalIndex 0
        texCoord TextureCoordinate { point [ 0 0 1 1 ] } texCoordIndex [ 0 1 0 1 0 1 0 ] } }
        Shape { geometry Extrusion { spine [ 1 0 0 0 0 1 0 0 1 -1 0 0 1 0 0 ] crossSection [ 0 0 1 0 0 1 ] creaseAngle 2 } }"#;
    let sandbox = folder();
    sandbox.write("yard.wrl", SAMPLE_VRML);
    fuzz(&[SAMPLE_VRML.into(), world_text(others).into()], |_, bytes| {
        accepts(&sandbox, "a.wrl", bytes)
    });
}

#[test]
#[ignore = "runs for as long as ETALON_FUZZ_SECONDS says"]
fn fuzz_other_models() {
    let (names, seeds): (Vec<_>, Vec<_>) = samples().into_iter().skip(2).unzip();
    let folders: Vec<_> = names.iter().map(|_| folder()).collect();
    fuzz(&seeds, |seed, bytes| accepts(&folders[seed], names[seed], bytes));
}

#[test]
#[ignore = "runs for as long as ETALON_FUZZ_SECONDS says"]
fn fuzz_compressed() {
    let names = [MODELS, IMAGES].concat();
    let (seeds, mut random) = (Vec::from_iter(names.iter().map(|name| fixture(name))), Random(3));
    fuzz(&seeds, |seed, bytes| {
        decodes(names[seed], &random.overwritten(&seeds[seed], 0));
        decodes(names[seed], bytes)
    });
}

/// Mutates the body before it is packed, or the checksum would stop nearly every input.
#[test]
#[ignore = "runs for as long as ETALON_FUZZ_SECONDS says"]
fn fuzz_quadtree() {
    const HEADER: usize = 12;
    let packed = [(1, 1), (5, 3), (8, 8), (2, 17)].map(|(width, height)| {
        let pixels = (0..width * height).map(|i| [(i / 5 * 40) as u8, 0, 9, 255]).collect();
        let picture = Picture::new(width, height, pixels).unwrap();
        Texture::from_picture(&picture, Encoding::Srgb).pack(0.0).to_bytes()
    });
    let bodies = packed.each_ref().map(|file| {
        let mut body = Vec::new();
        flate2::read::ZlibDecoder::new(&file[HEADER..]).read_to_end(&mut body).unwrap();
        body
    });
    fuzz(&bodies, |seed, body| {
        let header = packed[seed][..HEADER].to_vec();
        let mut stream = flate2::write::ZlibEncoder::new(header, flate2::Compression::none());
        let file = stream.write_all(body).and_then(|()| stream.finish()).unwrap();
        let read = || {
            let tree = Quadtree::from_bytes(&file).ok()?;
            tree.mean(Vec2::splat(0.1), Vec2::new(0.9, 0.6), u32::MAX);
            let is_small = tree.width() * tree.height() <= 1 << 16;
            let texture = is_small.then(|| Texture::from_bytes(&file, Encoding::Srgb).unwrap());
            Some(
                texture
                    .map(|t| Map::new(t).filtered(Filter::Quadtree, Vec2::ONE / 3.0, Vec2::AXES)),
            )
        };
        let result = catch_unwind(AssertUnwindSafe(read));
        result.unwrap_or_else(|_| panic!("the file was b\"{}\"", file.escape_ascii())).is_some()
    });
}
