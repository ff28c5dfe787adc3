//! VRML97 in the form that every viewer shows alike: no transform, and no `material` field, which
//! leaves a textured shape unlit.
//!
//! The atlases lie beside the file, each with a hash of its bytes in its name. New atlases thus
//! never overwrite those of an earlier export, which stays whole until the one rename that
//! replaces its `.wrl`.

use std::fmt;
use std::io::{BufRead, BufReader, Read, Write as _};
use std::path::Path;

use flate2::Compression;
use flate2::read::GzDecoder;
use flate2::write::GzEncoder;
use glam::Vec3;
use sha2::{Digest, Sha256};

use super::baked::{AVATAR_HEIGHT, AVATAR_STEP, Export, ExportMesh, angle_across, orientation};
use crate::frame::srgb;
use crate::scene::{Camera, Projection};
use crate::support::error::{Error, Result};
use crate::support::input;
use crate::support::output::{self, Staged};
use crate::support::parallel;

const HEADER: &str = "#VRML V2.0 utf8\n# Baked by Etalon.\n";
/// How the line that names an atlas begins.
const URL: &str = "    url \"";

pub(super) fn save(export: &Export, path: &Path, gzip: bool) -> Result<()> {
    let images = export.images.iter().enumerate();
    let names: Vec<String> = images.map(|(i, image)| atlas_name(path, i, &image.bytes)).collect();
    let mut bytes = text(export, &names).into_bytes();
    if gzip {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
        bytes = encoder.write_all(&bytes).and_then(|()| encoder.finish()).map_err(Error::new)?;
    }
    let mut files = Vec::new();
    for (name, image) in names.iter().zip(&export.images) {
        let atlas = path.with_file_name(name);
        // The scene may use an atlas of an earlier export, which this bake has made once more.
        let is_there = input::protected_at(&atlas).is_some()
            && input::read(&atlas).is_ok_and(|png| png == image.bytes);
        if !is_there {
            files.push(Staged::new(&atlas, &image.bytes)?);
        }
    }
    files.push(Staged::new(path, &bytes)?);
    let replaced = atlases_named_by(path, gzip);
    output::commit(files)?;
    for name in replaced.iter().filter(|name| !names.contains(name)) {
        remove_if_untouched(path, name);
    }
    Ok(())
}

/// An atlas's file name, of characters that mean the same in a URL and in every file system.
fn atlas_name(export: &Path, index: usize, png: &[u8]) -> String {
    let name = export.file_name().unwrap_or_default().to_string_lossy();
    let plain = |c: char| if c.is_ascii_alphanumeric() { c } else { '-' };
    let stem: String = name.chars().map(plain).take(100).collect();
    // The true name is hashed too, so that two exports never share an atlas.
    let hash = Sha256::new().chain_update(name.as_bytes()).chain_update(png).finalize();
    let hash = u32::from_be_bytes([hash[0], hash[1], hash[2], hash[3]]);
    format!("{stem}-{index:02}-{hash:08x}.png")
}

/// The atlases of the export at `path`, if there is one.
fn atlases_named_by(path: &Path, gzip: bool) -> Vec<String> {
    let Ok(file) = std::fs::File::open(path) else { return Vec::new() };
    let text: Box<dyn Read> = if gzip { Box::new(GzDecoder::new(file)) } else { Box::new(file) };
    let lines = BufReader::new(text).lines().map_while(std::io::Result::ok);
    lines.filter_map(|line| Some(line.strip_prefix(URL)?.strip_suffix('"')?.to_owned())).collect()
}

/// Removes an atlas only if its bytes still give its name, which proves that we wrote it.
fn remove_if_untouched(export: &Path, name: &str) {
    let Some(index) = name.rsplit('-').nth(1).and_then(|index| index.parse().ok()) else { return };
    let path = export.with_file_name(name);
    if std::fs::read(&path).is_ok_and(|png| atlas_name(export, index, &png) == name) {
        // The new export is whole even if the atlas stays, as it does if the scene uses it.
        let _ = output::remove(&path);
    }
}

fn text(export: &Export, names: &[String]) -> String {
    let shapes = parallel::map_range(export.meshes.len(), &|index| {
        let part = &export.meshes[index];
        let is_first = export.meshes[..index].iter().all(|earlier| earlier.image != part.image);
        let url = is_first.then(|| names[part.image].as_str());
        fmt::from_fn(|out| write_shape(out, part, url)).to_string()
    });

    fmt::from_fn(|out| write_preamble(out, export)).to_string() + &shapes.concat()
}

fn write_preamble(out: &mut fmt::Formatter, export: &Export) -> fmt::Result {
    /// The most that the viewer flies in a second, in clearances of the first camera. Empirical.
    const MAX_SPEED: f32 = 32.0;
    // Viewers put the near plane at about half of the avatar's radius. One avatar serves all
    // viewpoints, and all have perspective here.
    let near = |camera: &Camera| {
        export.near(&Camera { projection: Projection::Perspective(45.0), ..camera.clone() })
    };
    let radius = 2.0 * parallel::map(&export.cameras, near).into_iter().fold(f32::MAX, f32::min);
    // The viewer crosses the scene in ten seconds, unless all that is near would rush by.
    let speed = export.bounds.size().length() / 10.0;
    let speed = speed.min(MAX_SPEED * export.clearance(&export.cameras[0], speed).max(radius));
    out.write_str(HEADER)?;
    let (height, step) = (radius * AVATAR_HEIGHT, radius * AVATAR_STEP);
    write!(out, "NavigationInfo {{ headlight FALSE type [ \"FLY\" \"ANY\" ] speed {speed} ")?;
    writeln!(out, "avatarSize [ {radius} {height} {step} ] }}")?;
    let sky = spaced(export.background.map(srgb::encode).min(Vec3::ONE));
    writeln!(out, "Background {{ skyColor [ {sky} ] }}")?;
    export.cameras.iter().try_for_each(|camera| write_viewpoint(out, export, camera))
}

fn write_viewpoint(out: &mut fmt::Formatter, export: &Export, camera: &Camera) -> fmt::Result {
    let mut view = export.view(camera);
    if !view.perspective {
        // VRML has no parallel view: show as much of the plane through `look_at`.
        view.pixel_size /= camera.position.distance(camera.look_at);
    }
    let (axis, angle) = orientation(&view).as_dquat().to_axis_angle();
    let (position, axis, angle) = (spaced(view.eye), spaced(axis.as_vec3()), angle as f32);
    let fov = angle_across(&view, view.width.min(view.height));
    write!(out, "Viewpoint {{ position {position} orientation {axis} {angle} ")?;
    writeln!(out, "fieldOfView {fov} description {} }}", quoted(&camera.name))
}

/// Writes a mesh. `url` is given for the first shape that uses an atlas.
fn write_shape(out: &mut fmt::Formatter, part: &ExportMesh, url: Option<&str>) -> fmt::Result {
    let (atlas, mesh) = (part.image, &part.mesh);
    out.write_str("Shape {\n  appearance ")?;
    match url {
        Some(url) => writeln!(
            out,
            "DEF Atlas{atlas} Appearance {{ texture ImageTexture {{\n{URL}{url}\"\n    repeatS FALSE repeatT FALSE\n  }} }}"
        )?,
        None => writeln!(out, "USE Atlas{atlas}")?,
    }
    let solid = if part.two_sided { "FALSE" } else { "TRUE" };
    writeln!(out, "  geometry IndexedFaceSet {{\n    solid {solid}")?;
    out.write_str("    coord Coordinate { point [\n")?;
    mesh.positions.iter().try_for_each(|&p| writeln!(out, "{},", spaced(p)))?;
    out.write_str("    ] }\n    texCoord TextureCoordinate { point [\n")?;
    mesh.uvs.iter().try_for_each(|uv| writeln!(out, "{} {},", uv.x, uv.y))?;
    out.write_str("    ] }\n    coordIndex [\n")?;
    mesh.triangles.iter().try_for_each(|[a, b, c]| writeln!(out, "{a} {b} {c} -1"))?;
    out.write_str("    ]\n  }\n}\n")
}

/// A vector's three numbers, with the fewest digits that read back to the same bits.
fn spaced(v: Vec3) -> impl fmt::Display {
    let number = |x: f32| {
        let is_tiny = x != 0.0 && x.abs() < 1e-5;
        fmt::from_fn(move |out| if is_tiny { write!(out, "{x:e}") } else { write!(out, "{x}") })
    };
    fmt::from_fn(move |out| write!(out, "{} {} {}", number(v.x), number(v.y), number(v.z)))
}

/// A VRML string that stays on one line.
fn quoted(text: &str) -> String {
    let escaped = text.replace('\\', r"\\").replace('"', r#"\""#);
    format!("\"{}\"", escaped.replace(char::is_control, " "))
}
