//! Any scene's triangles as OBJ, with its materials as MTL and its textures as PNG.

use std::collections::BTreeSet;
use std::fmt::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use glam::{DVec3, Vec3, Vec4};

use crate::frame::{Picture, srgb};
use crate::geometry::Mesh;
use crate::scene::layered::Layered;
use crate::scene::{Alpha, Law, Material, Object};
use crate::support::error::{Error, Result};
use crate::support::output::{self, Staged};
use crate::texture::{Encoding, Map, Texels, Texture, Wrap};

/// Refuses a name that is not an OBJ file's.
pub(crate) fn check_name(path: &Path) -> Result<()> {
    match output::extension(path).as_str() {
        "obj" => Ok(()),
        _ => Err(Error::new("the output's name must end in .obj").in_file(path)),
    }
}

/// The library and the images that a [`Writer`] puts beside `path`.
pub(crate) fn side_files(path: &Path, materials: &[Material]) -> Vec<PathBuf> {
    let maps = materials.iter().flat_map(map_statements);
    let images: BTreeSet<_> =
        maps.map(|(_, map, is_color)| (Arc::as_ptr(&map.texture), is_color)).collect();
    let suffixes = std::iter::once(".mtl".into()).chain((0..images.len()).map(image_suffix));
    suffixes.map(|suffix| path.with_file_name(side_name(path, &suffix))).collect()
}

fn side_name(path: &Path, suffix: &str) -> String {
    safe_name(&path.file_stem().unwrap_or_default().to_string_lossy()) + suffix
}

fn image_suffix(index: usize) -> String {
    format!("-texture-{}.png", index + 1)
}

/// The maps that MTL can hold: each one's statement, and whether its texels are colours.
fn map_statements(material: &Material) -> impl Iterator<Item = (String, &Map, bool)> {
    let relief = material.relief.as_ref();
    let normals = format!("norm -bm {}", relief.map_or(1.0, |relief| relief.strength));
    let statements = [
        ("map_Kd".into(), material.texture.as_ref(), true),
        ("map_Ke".into(), material.emission_texture.as_ref(), true),
        ("map_d".into(), material.opacity_texture.as_ref(), false),
        (normals, relief.map(|relief| &relief.normals), false),
    ];
    statements
        .into_iter()
        .filter_map(|(statement, map, is_color)| Some((statement, map?, is_color)))
}

/// A material library and the models that use it. Nothing appears on disk until all is written.
pub(crate) struct Writer {
    /// The path that the library and the images are named after.
    path: PathBuf,
    material_names: Vec<String>,
    images: Vec<(Arc<Texture>, bool)>,
    files: Vec<Staged>,
    /// The features of the scene that OBJ cannot hold.
    losses: BTreeSet<&'static str>,
}

impl Writer {
    /// Stages the material library, which is named after `path` and lies beside it.
    pub(crate) fn new(path: &Path, materials: &[Material]) -> Result<Self> {
        let (material_names, images, files, losses) = Default::default();
        let mut writer = Self { path: path.to_owned(), material_names, images, files, losses };
        let (mut library, mut taken) = (String::new(), BTreeSet::new());
        for (index, material) in materials.iter().enumerate() {
            let mut name =
                safe_name(if material.name.is_empty() { "material" } else { &material.name });
            // Readers match names in any letter case.
            while !taken.insert(name.to_lowercase()) {
                name += &format!("_{index}");
            }
            library +=
                &format!("newmtl {name}\n{}{}\n", numbers_of(material), writer.maps_of(material)?);
            writer.note_losses(material);
            writer.material_names.push(name);
        }
        writer.stage(".mtl", library.as_bytes())?;
        Ok(writer)
    }

    /// Stages an OBJ file of the objects in world space, with each instance in full. `origin`
    /// is added to every vertex.
    pub(crate) fn add_model(
        &mut self,
        path: &Path,
        objects: &[Object],
        origin: DVec3,
    ) -> Result<()> {
        let mut text = format!("mtllib {}\n", self.file_name(".mtl"));
        let mut written = [0; 3];
        for (index, object) in objects.iter().enumerate() {
            let name = if object.name.is_empty() {
                format!("object_{index}")
            } else {
                safe_name(&object.name)
            };
            text += &format!("o {name}\nusemtl {}\n", self.material_names[object.material]);
            write_mesh(&mut text, &object.world_mesh(), origin, &mut written)
                .map_err(Error::new)?;
            if object.mesh.colors.iter().any(|color| color.w < 1.0) {
                self.losses.insert("the opacity of vertices");
            }
        }
        self.files.push(Staged::new(path, text.as_bytes())?);
        Ok(())
    }

    /// A warning, if anything of the materials had to be left out.
    pub(crate) fn warning(&self) -> Option<String> {
        let losses = Vec::from_iter(self.losses.iter().copied()).join(", ");
        (!losses.is_empty()).then(|| format!("OBJ and MTL cannot hold {losses}"))
    }

    pub(crate) fn commit(self) -> Result<()> {
        output::commit(self.files)
    }

    fn file_name(&self, suffix: &str) -> String {
        side_name(&self.path, suffix)
    }

    fn stage(&mut self, suffix: &str, bytes: &[u8]) -> Result<()> {
        self.files.push(Staged::new(&self.path.with_file_name(self.file_name(suffix)), bytes)?);
        Ok(())
    }

    fn maps_of(&mut self, material: &Material) -> Result<String> {
        let mut lines = String::new();
        for (statement, map, is_color) in map_statements(material) {
            let file = self.image(&map.texture, is_color)?;
            lines += &format!("{statement}{} {file}\n", options_of(map));
        }
        Ok(lines)
    }

    /// Writes a texture the first time that it is used, and returns its file's name.
    fn image(&mut self, texture: &Arc<Texture>, is_color: bool) -> Result<String> {
        let known = self.images.iter().position(|(t, c)| Arc::ptr_eq(t, texture) && *c == is_color);
        let suffix = image_suffix(known.unwrap_or(self.images.len()));
        if known.is_none() {
            self.images.push((Arc::clone(texture), is_color));
            self.stage(&suffix, &png(texture, is_color)?)?;
        }
        Ok(self.file_name(&suffix))
    }

    fn note_losses(&mut self, material: &Material) {
        let any_map = |holds: fn(&Map) -> bool| material.maps().any(holds);
        let has_layer = |holds: fn(&Layered) -> bool| material.layers().is_some_and(holds);
        let rotated =
            |map: &Map| map.image_from_mesh.x_axis.y != 0.0 || map.image_from_mesh.y_axis.x != 0.0;
        let wraps_oddly = |map: &Map| map.wrap[0] == Wrap::Mirror || map.wrap[0] != map.wrap[1];
        let losses = [
            ("the lunar law", matches!(material.law, Law::Lunar { .. })),
            ("a cut-out threshold", matches!(material.alpha, Alpha::Cutout(_))),
            ("an ambient share", material.ambient_share > 0.0),
            ("one-sided surfaces", !material.two_sided),
            ("a metallic-roughness texture", material.metallic_roughness_texture.is_some()),
            ("a lightmap", material.lightmap.is_some()),
            ("an occlusion map", material.occlusion.is_some()),
            (
                "a specular colour, strength or index of refraction",
                has_layer(Layered::changes_specular),
            ),
            ("transmission", has_layer(|layers| layers.transmission.factor > 0.0)),
            ("a volume", has_layer(|layers| layers.volume.is_some())),
            ("a clearcoat", has_layer(|layers| layers.clearcoat.is_some())),
            ("sheen", has_layer(|layers| layers.sheen.is_some())),
            ("anisotropy", has_layer(|layers| layers.anisotropy.is_some())),
            ("iridescence", has_layer(|layers| layers.iridescence.is_some())),
            ("diffuse transmission", has_layer(|layers| layers.diffuse_transmission.is_some())),
            ("specular-glossiness", has_layer(|layers| layers.specular_glossiness.is_some())),
            ("a rotated texture", any_map(rotated)),
            ("mirrored or mixed wrapping", any_map(wraps_oddly)),
            ("second texture coordinates", any_map(|map| map.second_uvs)),
            ("a sequence of textures", any_map(|map| map.sequence.len() > 1)),
        ];
        self.losses.extend(losses.into_iter().filter(|&(_, lost)| lost).map(|(what, _)| what));
    }
}

/// A name that cannot end a line, begin a comment, or pass for two names or an option.
fn safe_name(name: &str) -> String {
    let safe = |(i, c): (usize, char)| c.is_alphanumeric() || i > 0 && ".-".contains(c);
    name.char_indices().map(|(i, c)| if safe((i, c)) { c } else { '_' }).collect()
}

fn triple(v: Vec3) -> String {
    format!("{} {} {}", v.x, v.y, v.z)
}

fn numbers_of(material: &Material) -> String {
    let law = match material.law {
        Law::Unlit => "illum 0".into(),
        Law::Lambert | Law::Lunar { .. } => "illum 1".into(),
        Law::Phong { specular, exponent, .. } => {
            format!("illum 2\nKs {}\nNs {exponent}", triple(specular))
        }
        Law::Ggx { metallic, roughness } => format!("illum 2\nPm {metallic}\nPr {roughness}"),
        Law::Mirror { reflectance } => format!("illum 3\nKs {}", triple(reflectance)),
        Law::Glass { ior } => format!("illum 7\nNi {ior}\nTf {}", triple(material.color)),
    };
    let opacity = if material.alpha == Alpha::Opaque { 1.0 } else { material.opacity };
    format!("Kd {}\nKe {}\nd {opacity}\n{law}\n", triple(material.color), triple(material.emission))
}

fn options_of(map: &Map) -> String {
    let place = map.image_from_mesh;
    let mut options = String::from(if map.wrap[0] == Wrap::Clamp { " -clamp on" } else { "" });
    if place != glam::Affine2::IDENTITY {
        let (u, v, offset) = (place.x_axis.x, place.y_axis.y, place.translation);
        options += &format!(" -s {u} {v} 1 -o {} {} 0", offset.x, offset.y);
    }
    options
}

fn png(texture: &Texture, is_color: bool) -> Result<Vec<u8>> {
    let encode = is_color && texture.encoding() != Encoding::SrgbAfterFiltering;
    let texels = texture.texels();
    let pixel = |x: u32, y| {
        let value = Vec4::from(texels.row(y)[x as usize].map(f32::from)) * Texels::STEP;
        let codes = if encode { value.map(srgb::encode).with_w(value.w) } else { value };
        image::Rgba(codes.to_array().map(|code| (code * 255.0 + 0.5) as u8))
    };
    Picture::from_image(image::RgbaImage::from_fn(texels.width, texels.height, pixel).into())
        .to_png()
}

/// Appends a mesh. `before` counts the positions, UVs and normals that the file holds so far. Rust
/// prints the shortest digits that read back as the same bits.
fn write_mesh(
    text: &mut String,
    mesh: &Mesh,
    origin: DVec3,
    before: &mut [usize; 3],
) -> fmt::Result {
    for (i, &position) in mesh.positions.iter().enumerate() {
        let DVec3 { x, y, z } = origin + position.as_dvec3();
        match origin == DVec3::ZERO {
            true => write!(text, "v {}", triple(position)),
            false => write!(text, "v {x} {y} {z}"),
        }?;
        if let Some(color) = mesh.colors.get(i) {
            write!(text, " {}", triple(color.truncate().map(|v| srgb::encode(v).min(1.0))))?;
        }
        text.push('\n');
    }
    mesh.uvs.iter().try_for_each(|uv| writeln!(text, "vt {} {}", uv.x, uv.y))?;
    mesh.normals.iter().try_for_each(|n| writeln!(text, "vn {} {} {}", n.x, n.y, n.z))?;
    for corners in &mesh.triangles {
        let has_normal = |&i: &u32| mesh.normals.get(i as usize).is_some_and(|&n| n != Vec3::ZERO);
        let (textured, smooth) = (!mesh.uvs.is_empty(), corners.iter().all(has_normal));
        text.push('f');
        for number in corners.map(|corner| corner as usize + 1) {
            let [v, vt, vn] = before.map(|n| n + number);
            match (textured, smooth) {
                (false, false) => write!(text, " {v}"),
                (true, false) => write!(text, " {v}/{vt}"),
                (false, true) => write!(text, " {v}//{vn}"),
                (true, true) => write!(text, " {v}/{vt}/{vn}"),
            }?;
        }
        text.push('\n');
    }
    before[0] += mesh.positions.len();
    before[1] += mesh.uvs.len();
    before[2] += mesh.normals.len();
    Ok(())
}
