//! Moves [coplanar faces](crate::scene::coplanar) a hair apart, into the order of their rule. No
//! viewer knows the rule, so an export's faces would otherwise fight for each pixel.

use std::collections::BTreeMap;
use std::sync::Arc;

use glam::Vec3;

use super::welded::area_of;
use crate::geometry::mesh::normal_matrix;
use crate::math::position_key;
use crate::scene::coplanar::Overlap;
use crate::scene::{Object, Scene};

/// An object that is backed by other faces on this much of its area is one side of a sheet.
const SHEET: f64 = 0.9;

/// Lifts each face that is in front of another by `gap` along its normal. `objects` are those of
/// `source`, in world space. Faces that no view can tell apart, or see at all, stay where they are.
pub(super) fn separate(objects: &mut [Object], source: &Scene, gap: f32) {
    let Some(coplanar) = source.coplanar() else { return };
    let material = |object: u32| &source.materials()[source.objects()[object as usize].material];
    let corners =
        |[object, triangle]: [u32; 2]| objects[object as usize].mesh.corners(triangle as usize);
    let mut backed = vec![0.0; objects.len()];
    for overlap in coplanar.overlaps.iter().filter(|overlap| !overlap.same_facing) {
        overlap.faces.iter().for_each(|face| backed[face[0] as usize] += f64::from(overlap.area));
    }
    let is_sheet = |(object, backed): (&Object, f64)| {
        let areas = (0..object.mesh.triangles.len()).map(|t| area_of(object.mesh.corners(t)));
        backed > 0.0 && backed >= SHEET * areas.sum::<f64>()
    };
    let is_sheet: Vec<bool> = objects.iter().zip(backed).map(is_sheet).collect();
    let shows = |&Overlap { faces: [earlier, later], is_repeat, .. }: &Overlap| {
        let [near, far] = [earlier, later].map(|face| &objects[face[0] as usize]);
        let is_see_through = material(earlier[0]).has_transparency(&near.mesh);
        let looks_alike = near.material == far.material
            && material(earlier[0]).maps().next().is_none()
            && near.mesh.colors.len() + far.mesh.colors.len() == 0;
        // The bake drops a triangle that repeats an earlier one.
        is_see_through || !(is_repeat || looks_alike)
    };
    // From the last face to the first, so that a face rises above all that it covers.
    let mut heights = BTreeMap::<[u32; 2], f32>::new();
    for overlap in coplanar.overlaps.iter().rev() {
        let ([earlier, later], gap) = (overlap.faces, gap.max(overlap.thickness));
        let under = heights.get(&later).copied().unwrap_or(0.0);
        let mut lift = |face, height: f32| {
            heights.entry(face).and_modify(|old| *old = old.max(height)).or_insert(height);
        };
        if overlap.same_facing && shows(overlap) {
            lift(earlier, under + gap);
        } else if !overlap.same_facing
            && overlap.faces.iter().any(|face| material(face[0]).two_sided)
        {
            overlap
                .faces
                .into_iter()
                .filter(|face| is_sheet[face[0] as usize])
                .for_each(|face| lift(face, gap));
        }
    }
    // All corners at one place move together, so that no mesh cracks.
    let mut steps = vec![BTreeMap::<[u32; 3], Vec3>::new(); objects.len()];
    for (face, height) in heights {
        // The source's front counts, even if the bake has turned the triangle over.
        let Object { mesh, world_from_object, .. } = &source.objects()[face[0] as usize];
        let own = mesh.doubled_area(face[1] as usize).normalize_or_zero().as_vec3();
        let normal = (normal_matrix(*world_from_object) * own).normalize_or_zero();
        for corner in corners(face) {
            let step = steps[face[0] as usize].entry(position_key(corner)).or_default();
            *step += normal * (height - step.dot(normal)).max(0.0);
        }
    }
    for (object, steps) in objects.iter_mut().zip(steps).filter(|(_, steps)| !steps.is_empty()) {
        for position in &mut Arc::make_mut(&mut object.mesh).positions {
            *position += steps.get(&position_key(*position)).copied().unwrap_or_default();
        }
    }
}
