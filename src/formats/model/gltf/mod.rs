//! glTF 2.0 and its binary form. The `gltf` crate reads the JSON; every index and every range of
//! bytes is checked here, as it is used.

mod accessor;
mod asset;
mod extensions;
mod layers;
mod materials;
mod nodes;
mod primitive;
mod scene;
mod texture_info;
mod variants;

use std::path::Path;

use gltf::json::{self, Root};

use self::asset::Asset;

use super::builder::ModelBuilder;
use crate::formats::text::{self, quoted};
use crate::support::error::{Error, Result, ensure};

pub(super) fn read(path: &Path, bytes: Vec<u8>, model: &mut ModelBuilder) -> Result<()> {
    let size = bytes.len();
    let (json, binary) = if bytes.starts_with(b"glTF") { chunks(bytes)? } else { (bytes, None) };
    let json = text::decode(json)?;
    let root = parse(&json)?;
    for name in extensions::skipped(&json, &root.extensions_used) {
        model.warnings.add(path, format_args!("the extension {} is skipped", quoted(&name)));
    }
    drop(json);
    let mut asset = Asset { path, root, buffers: Vec::new(), bytes: size };
    asset.load(binary, &mut model.assets.finder)?;
    model.draft.variants = variants::choose(&mut asset.root, &model.wanted_variants)?;
    scene::add(&asset, model)
}

/// The JSON and the binary chunk of a .glb file.
fn chunks(bytes: Vec<u8>) -> Result<(Vec<u8>, Option<Vec<u8>>)> {
    let [_, version, length, ..] = *bytes.as_chunks::<4>().0 else {
        return Err(Error::new("the .glb header is cut short"));
    };
    let (version, length) = (u32::from_le_bytes(version), u32::from_le_bytes(length) as usize);
    check_version(&version.to_string())?;
    let size = bytes.len();
    let fits = (20..=size).contains(&length);
    ensure!(fits, "the .glb header promises {length} bytes, but the file has {size}");
    let glb = gltf::Glb::from_slice(&bytes[..length])
        .map_err(|error| Error::new(format_args!("the .glb file is damaged: {error}")))?;
    Ok((glb.json.into_owned(), glb.bin.map(Into::into)))
}

fn check_version(version: &str) -> Result<()> {
    let (is_2, version) = (version.split('.').next() == Some("2"), quoted(version));
    ensure!(
        is_2,
        Unsupported,
        "this is glTF of version {version}, which must be converted to glTF 2.0 first"
    );
    Ok(())
}

/// Checks the version and required extensions first, since they would explain any other error.
fn parse(text: &str) -> Result<Root> {
    #[derive(serde::Deserialize)]
    struct Head {
        asset: json::Asset,
        #[serde(default, rename = "extensionsRequired")]
        required: Vec<String>,
    }
    let parse_error = |error: serde_json::Error| {
        let cause = error.to_string();
        let cause = cause.rsplit_once(" at line ").map_or(&*cause, |(cause, _)| cause);
        let cause = &cause[..cause.floor_char_boundary(200)];
        let column = error.column();
        Error::new(format_args!("not valid glTF: {cause} (column {column})")).at_line(error.line())
    };
    let head: Head = serde_json::from_str(text).map_err(parse_error)?;
    check_version(&head.asset.version)?;
    if let Some(name) = head.required.iter().find(|name| extensions::is_fatal(name)) {
        let (name, remedy) = (quoted(name), remedy(name));
        return Err(Error::unsupported(format_args!(
            "the file requires the extension {name}, which Etalon lacks; {remedy}"
        )));
    }
    serde_json::from_str(text).map_err(parse_error)
}

fn remedy(extension: &str) -> &'static str {
    match extension {
        "KHR_draco_mesh_compression" | "EXT_meshopt_compression" | "KHR_meshopt_compression" => {
            "export it again without mesh compression"
        }
        "KHR_texture_basisu" | "EXT_texture_webp" | "EXT_texture_avif" | "MSFT_texture_dds" => {
            "export it again with PNG or JPEG textures"
        }

        _ => "export it again without that extension",
    }
}
