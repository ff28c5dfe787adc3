//! Finds the triangles that overlap in one plane: first by their normals, then by their places.
//!
//! A hash of the planes themselves would not do. A small triangle's normal is uncertain, and far
//! from the origin that makes its plane's offset anything at all.

use glam::Vec3;

use super::triangle::{Overlap, WorldFace};
use crate::geometry::mesh::flips_winding;
use crate::math::Bounds;
use crate::scene::Object;
use crate::support::{parallel, sort};

/// A mesh with more triangles is compared with the other objects only, and not with itself.
const LARGE_MESH: usize = 1 << 16;
/// The most triangles that are compared. The objects with the fewest are taken first.
const MAX_FACES: usize = 1 << 19;
/// The most triangles that are read to find those.
const MAX_READ: usize = 1 << 23;
/// Normals are binned by their absolute cosines to these two axes, which no model is built along.
const AXES: [Vec3; 2] = [Vec3::new(0.83, 0.47, 0.29), Vec3::new(-0.31, 0.79, -0.52)];
const BINS: f32 = 128.0;
/// So few triangles are compared pair by pair.
const LEAF: usize = 24;
/// In a heap that no plane divides, a triangle is compared with so many of the first and of those
/// just before it, until it has `MAX_OVERLAPS`. That keeps the time linear.
const WINDOW: usize = 256;
const MAX_OVERLAPS: usize = 24;

/// All overlaps, each with its faces in the scene's order. Some may be listed twice.
pub(super) fn overlaps(objects: &[Object]) -> Vec<Overlap> {
    let faces = faces(objects);
    let mut keys = Vec::with_capacity(faces.len() + faces.len() / 4);
    for (face, index) in faces.iter().zip(0..) {
        let [rows, columns] = AXES.map(|axis| {
            let (bin, error) =
                (face.normal.dot(axis).abs() * BINS, (face.normal_error * BINS).min(1.0));
            (bin - error) as u32..(bin + error) as u32 + 1
        });
        for row in rows {
            keys.extend(columns.clone().map(|column| u64::from(row << 16 | column) << 32 | index));
        }
    }
    keys.sort_unstable();
    let bins: Vec<&[u64]> =
        keys.chunk_by(|a, b| a >> 32 == b >> 32).filter(|bin| bin.len() > 1).collect();
    let found = parallel::map(&bins, |bin| {
        let mut found = Vec::new();
        search(objects, bin.iter().map(|&key| &faces[key as u32 as usize]).collect(), &mut found);
        found
    });
    found.concat()
}

fn is_large(object: &Object) -> bool {
    object.mesh.triangles.len() > LARGE_MESH
}

/// The triangles to compare, in the scene's order. A curved quadric has no plane.
fn faces(objects: &[Object]) -> Vec<WorldFace> {
    let count = |index: usize| objects[index].mesh.triangles.len();
    let mut chosen: Vec<usize> = (0..objects.len()).collect();
    chosen.retain(|&index| objects[index].exact.as_ref().is_none_or(|quadric| quadric.is_flat()));
    sort::by_key(&mut chosen, |&index| count(index));
    let (mut small, mut read) = (0, 0);
    chosen.retain(|&index| {
        read += count(index);
        small += if is_large(&objects[index]) { 0 } else { count(index) };
        read <= MAX_READ && (small <= MAX_FACES || is_large(&objects[index]))
    });
    if let [only] = chosen[..]
        && is_large(&objects[only])
    {
        return Vec::new();
    }
    let bounds = parallel::map(&chosen, |&index| padded_bounds(&objects[index]));
    let mut by_object = parallel::map_range(chosen.len(), &|own| {
        let object = &objects[chosen[own]];
        let others = bounds.iter().enumerate().filter(|&(other, _)| other != own);
        let shared = others.filter_map(|(_, &other)| intersection(other, bounds[own]));
        let wanted =
            if is_large(object) { shared.fold(Bounds::EMPTY, Bounds::union) } else { bounds[own] };
        faces_within(object, chosen[own] as u32, wanted)
    });
    let mut total = 0;
    by_object.retain(|faces| {
        total += faces.len();
        !faces.is_empty() && total <= MAX_FACES
    });
    sort::by_key(&mut by_object, |faces| faces[0].id);
    by_object.concat()
}

/// An object's bounds in world space, wider than any of its faces' tolerances.
fn padded_bounds(object: &Object) -> Bounds {
    let corners = object.mesh.bounds().corners();
    let Bounds { min, max } =
        Bounds::of(corners.map(|p| object.world_from_object.transform_point3(p)));
    let margin = 1e-5 * min.abs().max(max.abs()).max_element();
    Bounds { min: min - margin, max: max + margin }
}

fn intersection(a: Bounds, b: Bounds) -> Option<Bounds> {
    Some(Bounds { min: a.min.max(b.min), max: a.max.min(b.max) }).filter(|both| !both.is_empty())
}

/// An object's triangles that touch a box. It stops at one more than can be compared.
fn faces_within(object: &Object, index: u32, wanted: Bounds) -> Vec<WorldFace> {
    let (transform, is_mirrored) =
        (object.world_from_object, flips_winding(object.world_from_object));
    let (magnitudes, shift) = (transform.matrix3.abs(), Vec3::from(transform.translation).abs());
    let face = |triangle: usize| {
        let [a, b, c] = object.mesh.corners(triangle);
        let corners =
            if is_mirrored { [a, c, b] } else { [a, b, c] }.map(|p| transform.transform_point3(p));
        intersection(Bounds::of(corners), wanted)?;
        let reach = magnitudes * a.abs().max(b.abs()).max(c.abs()) + shift;
        WorldFace::new([index, triangle as u32], corners, reach)
    };
    let count = if wanted.is_empty() { 0 } else { object.mesh.triangles.len() };
    (0..count).filter_map(face).take(MAX_FACES + 1).collect()
}

/// Adds the overlaps among faces that are in the scene's order. Some may be added twice.
fn search(objects: &[Object], faces: Vec<&WorldFace>, found: &mut Vec<Overlap>) {
    let is_skipped =
        |a: &WorldFace, b: &WorldFace| a.id[0] == b.id[0] && is_large(&objects[a.id[0] as usize]);
    if faces.len() < 2 || is_skipped(faces[0], faces[faces.len() - 1]) {
        return;
    }
    if let Some(halves) = divided(&faces) {
        drop(faces);
        return halves.into_iter().for_each(|half| search(objects, half, found));
    }
    for (index, later) in faces.iter().enumerate() {
        let recent = index.saturating_sub(WINDOW);
        let earlier = faces[recent..index].iter().rev().chain(&faces[..recent.min(WINDOW)]);
        let Bounds { min, max } = later.bounds;
        let near =
            earlier.filter(|face| (face.bounds.min.cmplt(max) & min.cmplt(face.bounds.max)).all());
        let overlaps =
            near.filter(|face| !is_skipped(face, later)).filter_map(|face| face.overlap(later));
        found.extend(overlaps.take(MAX_OVERLAPS));
    }
}

/// The faces on either side of an axis-aligned plane that few of them cross, if there is one.
fn divided<'a>(faces: &[&'a WorldFace]) -> Option<[Vec<&'a WorldFace>; 2]> {
    let count = Some(faces.len()).filter(|&count| count > LEAF)?;
    let centres = faces.iter().map(|face| (face.bounds.min + face.bounds.max) * 0.5);
    let mean =
        (centres.map(|centre| centre.as_dvec3()).sum::<glam::DVec3>() / count as f64).as_vec3();
    let mut sizes = [glam::UVec3::ZERO; 2];
    for face in faces {
        sizes[0] += glam::UVec3::from(face.bounds.min.cmplt(mean));
        sizes[1] += glam::UVec3::from(face.bounds.max.cmpgt(mean));
    }
    let cost = |axis: usize| sizes.iter().map(|size| u64::from(size[axis]).pow(2)).sum::<u64>();
    let axis = (0..3).min_by_key(|&axis| cost(axis))?;
    let [low, high] = sizes.map(|size| size[axis] as usize);
    let side = |is_on: &dyn Fn(Bounds) -> bool| {
        faces.iter().copied().filter(|face| is_on(face.bounds)).collect()
    };
    (low.max(high) < count - count / 32 && low + high <= count + count / 3)
        .then(|| [side(&|b| b.min[axis] < mean[axis]), side(&|b| b.max[axis] > mean[axis])])
}
