//! PLY, as text or binary: from its elements to meshes, lines or points.

mod parse;
mod record;

use std::collections::BTreeMap;
use std::path::Path;

use glam::{DAffine3, Vec2};
use ply_rs_bw::ply::{Header, PropertyAccess};

use self::record::{COLOR, NORMAL, Record, TEXTURE, UV, slot};
use super::assets::Decoding;
use super::builder::{Drawable, ModelBuilder};
use super::line_set::line_material;
use super::origin::localized;
use super::polygon::strip_triangles;
use super::weld::{Corner, Welder};
use crate::formats::text::quoted;
use crate::geometry::Mesh;
use crate::math::Rgb;
use crate::scene::Material;
use crate::support::error::{Result, ensure};
use crate::texture::{Encoding, Map};

/// The records of one element, and the names of their properties.
#[derive(Default)]
struct Element {
    records: Vec<Record>,
    properties: Vec<String>,
}

impl Element {
    fn has(&self, property: &str) -> bool {
        self.properties.iter().any(|name| name == property)
    }

    fn fills(&self, wanted: usize) -> bool {
        self.properties.iter().any(|name| slot(name) == Some(wanted))
    }

    /// One value for each record, or none if the file lacks the property of that `slot`.
    fn column<T>(&self, slot: usize, value: impl Fn(&Record) -> T) -> Vec<T> {
        if self.fills(slot) { self.records.iter().map(value).collect() } else { vec![] }
    }
}

pub(super) fn read(path: &Path, bytes: Vec<u8>, model: &mut ModelBuilder) -> Result<()> {
    let (header, records) = parse::parse(path, bytes, &mut model.warnings)?;
    let mut warn = |what: &str| model.warnings.add(path, what);
    let [mut vertices, mut faces, strips, edges] = elements(&header, records, &mut warn);
    ensure!(
        vertices.has("x") && vertices.has("y"),
        "the PLY header has no element `vertex` with `x` and `y`"
    );
    // A negative index ends a strip.
    let strips = strips.records.iter().flat_map(|record| record.indices.split(|&index| index < 0));
    let face = |corners: [i64; 3]| Record { indices: corners.into(), ..Record::new() };
    faces.records.extend(strips.flat_map(strip_triangles).map(face));
    if faces.records.is_empty() && edges.records.is_empty() {
        let count = vertices.records.len();
        vertices.records.retain(|vertex| vertex.position.is_finite());
        if vertices.records.len() < count {
            warn("points that are not finite are skipped");
        }
    }
    let colored = [&vertices, &faces].into_iter().find(|element| element.fills(COLOR));
    if colored.is_some_and(|element| element.records.iter().all(|r| r.color().w == 0.0)) {
        warn("the property `alpha` is 0 throughout, so the model is invisible");
    }
    if !faces.records.is_empty() && !edges.records.is_empty() {
        warn("edges are skipped in a file with faces");
    }
    if vertices.has("f_dc_0") {
        warn("Gaussian splats are drawn as plain points");
    }

    let (positions, origin) = localized(vertices.records.iter().map(|vertex| vertex.position));
    let points = Mesh {
        positions,
        normals: vertices.column(NORMAL, |v| v.vector(NORMAL).normalize_or_zero()),
        uvs: vertices.column(UV, |v| Vec2::from_slice(&v.numbers[UV..])),
        colors: vertices.column(COLOR, Record::color),
        ..Mesh::default()
    };
    let textures = textures(path, &header, model);
    let mut add = |drawable: Drawable, texture: usize| {
        let texture = textures.get(texture).cloned().flatten();
        let is_colored = colored.is_some() || texture.is_some();
        let color = if is_colored { Rgb::ONE } else { Material::default().color };
        let material = Material { texture, ..Material::matte(color) };
        let material = model.draft.add_material(match drawable {
            Drawable::Triangles(_) => material,
            Drawable::Lines(_) => line_material(&material),
        });
        model.add(&drawable, String::new(), material, DAffine3::from_translation(origin));
    };
    if faces.records.is_empty() {
        add(edges_or_points(points, &edges)?, 0);
        return Ok(());
    }
    let mut by_texture = BTreeMap::<usize, Vec<&Record>>::new();
    for face in &faces.records {
        let texture = (face.numbers[TEXTURE] as usize).min(textures.len());
        by_texture.entry(texture).or_default().push(face);
    }
    for (texture, own) in by_texture {
        let mesh = triangle_mesh(&points, &own, faces.fills(COLOR))?;
        add(Drawable::Triangles(mesh.into()), texture);
    }
    Ok(())
}

/// The vertices, faces, triangle strips and edges.
fn elements(
    header: &Header,
    records: Vec<Vec<Record>>,
    warn: &mut impl FnMut(&str),
) -> [Element; 4] {
    let mut elements: [Element; 4] = Default::default();
    for ((name, element), records) in header.elements.iter().zip(records) {
        let properties = element.properties.keys().cloned().collect();
        match ["vertex", "face", "tristrips", "edge"].iter().position(|known| known == name) {
            Some(which) => elements[which] = Element { records, properties },
            None if records.is_empty() => {}
            None => warn(&format!("element {} is skipped", quoted(name))),
        }
    }
    elements
}

/// MeshLab names the textures in comments.
fn textures(path: &Path, header: &Header, model: &mut ModelBuilder) -> Vec<Option<Map>> {
    let names = header.comments.iter().filter_map(|line| line.strip_prefix("TextureFile "));
    let request = |name| model.assets.request(path, &[name], Decoding::Map(Encoding::Srgb));
    let ids: Vec<_> = names.map(request).collect();
    model.assets.decode(&mut model.warnings);
    ids.into_iter().map(|id| model.assets.texture(id).map(Map::new)).collect()
}

fn vertex(index: i64, points: &Mesh) -> Result<usize> {
    let count = points.positions.len();
    ensure!((0..count as i64).contains(&index), "there is no vertex {index}, of {count} from 0");
    ensure!(points.positions[index as usize].is_finite(), "vertex {index} is not finite");
    Ok(index as usize)
}

fn triangle_mesh(points: &Mesh, faces: &[&Record], are_colored: bool) -> Result<Mesh> {
    let has_corner_uvs = faces.iter().any(|face| !face.corner_uvs.is_empty());
    let has_face_colors = points.colors.is_empty() && are_colored;
    let corners = faces.iter().flat_map(|face| &face.indices);
    let used = corners.map(|&index| vertex(index, points)).collect::<Result<Vec<_>>>()?;
    let mut welder = Welder::subset(&points.positions, used.into_iter());
    for face in faces {
        welder.face(face.indices.iter().enumerate().map(|(corner, &point)| {
            let own = Corner::of(points, point as usize);
            let uv = face.corner_uvs.as_chunks().0.get(corner).map_or(Vec2::ZERO, |&uv| uv.into());
            let uv = if has_corner_uvs { Some(uv) } else { own.uv };
            let color = if has_face_colors { Some(face.color()) } else { own.color };
            (point as usize, Corner { uv, color, ..own })
        }))?;
    }
    Ok(welder.mesh)
}

/// The edges of a file without faces, or else its points.
fn edges_or_points(points: Mesh, edges: &Element) -> Result<Drawable> {
    let mut segments = Vec::new();
    for pair in edges.records.iter().flat_map(|edge| edge.indices.windows(2)) {
        segments.push([vertex(pair[0], &points)? as u32, vertex(pair[1], &points)? as u32]);
    }
    if segments.is_empty() {
        segments.extend((0..points.positions.len() as u32).map(|point| [point; 2]));
    }
    Ok(Drawable::lines(points, segments))
}
