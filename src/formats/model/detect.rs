//! Telling formats apart: by content where they have a signature, since names are often wrong.

use std::io::Read;
use std::path::Path;

use super::limits::max_unpacked;
use crate::formats::text;
use crate::support::error::{Error, Result, ensure};
use crate::support::output;

const READABLE: &str = "Etalon reads VRML97, glTF 2.0, OBJ, STL, PLY and .blend";

/// A file's content, by format.
pub(super) enum Content {
    Vrml(String),
    Obj(String),
    Gltf(Vec<u8>),
    Ply(Vec<u8>),
    Stl(Vec<u8>),
}

pub(crate) fn is_blend(path: &Path) -> bool {
    output::extension(path) == "blend"
}

pub(super) fn content(bytes: Vec<u8>, path: &Path) -> Result<Content> {
    let bytes = unpacked(bytes)?;
    ensure!(!bytes.is_empty(), "the file is empty");
    let extension = match output::extension(path).as_str() {
        "gz" => output::extension(&path.with_extension("")),
        other => other.to_owned(),
    };
    match &*extension {
        _ if bytes.starts_with(b"version https://git-lfs") => {
            return Err(Error::new("this is a Git LFS pointer, not the model; run `git lfs pull`"));
        }
        _ if extension.trim_end_matches(char::is_numeric) == "blend" => {
            return Err(Error::new("this is Blender's own format, whose name must end in .blend"));
        }
        "stl" => return Ok(Content::Stl(bytes)),
        _ if bytes.starts_with(b"glTF") => return Ok(Content::Gltf(bytes)),
        _ if bytes.starts_with(b"ply\n") || bytes.starts_with(b"ply\r") => {
            return Ok(Content::Ply(bytes));
        }
        "gltf" | "glb" => return Ok(Content::Gltf(bytes)),
        "ply" => return Ok(Content::Ply(bytes)),
        _ => {}
    }
    let is_known = matches!(&*extension, "obj" | "wrl" | "wrz" | "vrml");
    let unknown = || match foreign_extension(&extension) {
        Some(format) => foreign(format),
        None => Error::new(format_args!("not a scene file (.toml) or a known model; {READABLE}")),
    };
    let text = text::decode(bytes).map_err(|error| if is_known { error } else { unknown() })?;
    refuse_foreign_text(&text)?;
    match &*extension {
        _ if starts_with(&text, "#VRML") => Ok(Content::Vrml(text)),
        "obj" => Ok(Content::Obj(text)),
        "wrl" | "wrz" | "vrml" => Ok(Content::Vrml(text)),
        _ => Err(unknown()),
    }
}

/// Decompresses the bytes if they are gzip, and otherwise returns them as they are.
pub(super) fn unpacked(bytes: Vec<u8>) -> Result<Vec<u8>> {
    if !bytes.starts_with(&[0x1f, 0x8b]) {
        return Ok(bytes);
    }
    let limit = max_unpacked(bytes.len());
    let damaged = |error| Error::new(format_args!("the gzip data is damaged: {error}"));
    let mut unpacked = Vec::new();
    let mut stream = flate2::bufread::MultiGzDecoder::new(&bytes[..]);
    stream.by_ref().take(limit).read_to_end(&mut unpacked).map_err(damaged)?;
    ensure!(
        stream.read(&mut [0]).map_err(damaged)? == 0,
        TooLarge,
        "the file unpacks to more than the limit of {} MiB; if it is sound, unpack it first",
        limit >> 20
    );
    Ok(unpacked)
}

pub(super) fn check_vrml_header(text: &str) -> Result<()> {
    refuse_foreign_text(text)?;
    match starts_with(text, "#VRML V2.0") {
        true => Ok(()),
        false => Err(Error::new("a VRML97 file must begin with `#VRML V2.0 utf8`").at_line(1)),
    }
}

/// Whether the text starts with the signature, ignoring letter case and whitespace.
fn starts_with(text: &str, signature: &str) -> bool {
    let mut letters = text.bytes().filter(|byte| !byte.is_ascii_whitespace());
    let mut wanted = signature.bytes().filter(|&byte| byte != b' ');
    wanted.all(|wanted| letters.next().is_some_and(|letter| letter.eq_ignore_ascii_case(&wanted)))
}

fn refuse_foreign_text(text: &str) -> Result<()> {
    let head = &text[..text.floor_char_boundary(2000)];
    let format = match () {
        () if starts_with(head, "#VRML V1") => "VRML 1.0",
        () if starts_with(head, "#X3D V") => "X3D",
        () if starts_with(head, "<") && head.contains("X3D") => "X3D",
        () if starts_with(head, "#Inventor V") => "Open Inventor",
        () => return Ok(()),
    };
    Err(foreign(format))
}

fn foreign_extension(extension: &str) -> Option<&'static str> {
    Some(match extension {
        "x3d" | "x3dv" | "x3db" | "x3dz" | "x3dj" => "X3D",
        "fbx" => "FBX",
        "dae" => "COLLADA",
        "3ds" => "3D Studio",
        "3mf" => "3MF",
        "usd" | "usda" | "usdc" | "usdz" => "USD",
        "step" | "stp" => "STEP",
        _ => return None,
    })
}

fn foreign(format: &str) -> Error {
    Error::unsupported(format_args!("this is {format}, which must be converted first; {READABLE}"))
}
