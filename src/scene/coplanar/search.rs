//! Finds the triangles that overlap in one plane: first by their normals, then by their places.
//!
//! A hash of the planes themselves would not do. A small triangle's normal is uncertain, and far
//! from the origin that makes its plane's offset anything at all.

use glam::Vec3;

use super::triangle::{Candidate, Overlap, WorldFace};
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
/// A normal's error reaches one bin farther.
const BINS_ACROSS: usize = BINS as usize + 2;
/// So few triangles are compared pair by pair.
const LEAF: usize = 24;
/// In a heap that no plane divides, a triangle is compared with so many of the first and of those
/// just before it, until it has `MAX_OVERLAPS`. That keeps the time linear.
const WINDOW: usize = 256;
const MAX_OVERLAPS: usize = 24;

/// All overlaps, each with its faces in the scene's order. Some may be listed twice.
pub(super) fn overlaps(objects: &[Object]) -> Vec<Overlap> {
    let by_object = faces(objects);
    let mut counts = vec![0; BINS_ACROSS * BINS_ACROSS];
    by_object.iter().flatten().for_each(|face| for_each_bin(face, |bin| counts[bin] += 1));
    let room = |count: usize| Vec::with_capacity(if count > 1 { count } else { 0 });
    let mut bins: Vec<Vec<&WorldFace>> = counts.iter().copied().map(room).collect();
    for face in by_object.iter().flatten() {
        for_each_bin(face, |bin| bins[bin].extend((counts[bin] > 1).then_some(face)));
    }
    bins.retain(|bin| !bin.is_empty());
    let found = parallel::map(&bins, |bin| {
        let mut found = Vec::new();
        search(objects, bin, &mut found);
        found
    });
    found.concat()
}

/// Calls `visit` with each bin that the face's normal may belong in.
#[inline(always)]
fn for_each_bin(face: &WorldFace, mut visit: impl FnMut(usize)) {
    let error = (face.normal_error * BINS).min(1.0);
    let range = |axis: Vec3| {
        let bin = face.normal.dot(axis).abs() * BINS;
        (bin - error) as u32..(bin + error) as u32 + 1
    };
    for row in range(AXES[0]) {
        range(AXES[1]).for_each(|column| visit(row as usize * BINS_ACROSS + column as usize));
    }
}

fn is_large(object: &Object) -> bool {
    object.mesh.triangles.len() > LARGE_MESH
}

/// The triangles to compare, by object and in the scene's order. A curved quadric has no plane.
fn faces(objects: &[Object]) -> Vec<Vec<WorldFace>> {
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
    by_object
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
        let (b, c) = if is_mirrored { (c, b) } else { (b, c) };
        let corners = [
            transform.transform_point3(a),
            transform.transform_point3(b),
            transform.transform_point3(c),
        ];
        intersection(Bounds::of(corners), wanted)?;
        let reach = magnitudes * a.abs().max(b.abs()).max(c.abs()) + shift;
        WorldFace::new([index, triangle as u32], corners, reach)
    };
    let count = if wanted.is_empty() { 0 } else { object.mesh.triangles.len() };
    let mut faces = Vec::with_capacity(if is_large(object) { 0 } else { count });
    faces.extend((0..count).filter_map(face).take(MAX_FACES + 1));
    faces
}

/// Adds the overlaps among faces that are in the scene's order. Some may be added twice.
fn search(objects: &[Object], faces: &[&WorldFace], found: &mut Vec<Overlap>) {
    let is_skipped =
        |a: &WorldFace, b: &WorldFace| a.id[0] == b.id[0] && is_large(&objects[a.id[0] as usize]);
    if faces.len() < 2 || is_skipped(faces[0], faces[faces.len() - 1]) {
        return;
    }
    if let Some(halves) = divided(faces) {
        return halves.into_iter().for_each(|half| search(objects, &half, found));
    }
    let candidates: Vec<_> = faces.iter().map(|face| Candidate::new(face)).collect();
    for (index, later) in candidates.iter().enumerate() {
        let (recent, limit) = (index.saturating_sub(WINDOW), found.len() + MAX_OVERLAPS);
        for earlier in (recent..index).rev().chain(0..recent.min(WINDOW)) {
            let earlier = &candidates[earlier];
            if earlier.is_near(later) && !is_skipped(earlier.face, later.face) {
                found.extend(earlier.overlap(later));
                if found.len() == limit {
                    break;
                }
            }
        }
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
    let side = |size: usize, is_on: fn(&Bounds, usize, f32) -> bool| {
        // Every face is written, and the next overwrites one that does not belong: no branch.
        let (mut side, mut length) = (vec![faces[0]; size + 1], 0);
        for face in faces {
            side[length] = face;
            length += usize::from(is_on(&face.bounds, axis, mean[axis]));
        }
        side.truncate(length);
        side
    };
    (low.max(high) < count - count / 32 && low + high <= count + count / 3).then(|| {
        [side(low, |b, axis, at| b.min[axis] < at), side(high, |b, axis, at| b.max[axis] > at)]
    })
}
