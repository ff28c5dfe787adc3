//! Faces that overlap in one plane, and the one rule that says which of them is in front.
//!
//! From either side, faces that turn their front to the viewer come before those that turn their
//! back. Among those that face alike, an emitter comes first, so that a lamp set flush into a
//! ceiling shines; then the earlier object, and then the earlier triangle.
//!
//! Rounding makes the depths of such faces differ at random, so the engines cannot wait for a tie.
//! The faces are found beforehand, and all others cost the engines nothing.

mod search;
mod triangle;

pub(crate) use self::triangle::Overlap;
use super::{Material, Object};
use crate::math::Rgb;
use crate::support::sort;

/// The last place in a stack. Faces beyond it share it, and go by their order in the scene.
const LAST_PLACE: u8 = 15;

/// A triangle's place among those that it overlaps. Arrays are by side: the front, then the back.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct CoplanarFace {
    /// 0 if no face lies in front of this one, and else more than the place of any that does.
    pub place: [u8; 2],
    /// A distance from the viewer that puts the face behind those, whatever the rounding.
    pub setback: [f32; 2],
    /// How far from the face's plane a ray may seem to hit any of the others.
    pub thickness: f32,
    /// How far a ray must start from the face to clear the others: 0 if they coincide exactly.
    pub clearance: f32,
}

/// All the coplanar faces of a scene.
#[derive(Clone, Debug)]
pub(crate) struct Coplanar {
    /// By the later face, and then by the earlier, in the order of the rule.
    pub overlaps: Vec<Overlap>,
    /// By object: a face for each triangle, one for a whole exact plane, or none.
    faces: Vec<Vec<CoplanarFace>>,
}

impl Coplanar {
    pub(super) fn new(objects: &[Object], materials: &[Material]) -> Option<Self> {
        let mut overlaps = search::overlaps(objects);
        if overlaps.is_empty() {
            return None;
        }
        let rank = |face: [u32; 2]| {
            (materials[objects[face[0] as usize].material].emission == Rgb::ZERO, face)
        };
        for overlap in &mut overlaps {
            if rank(overlap.faces[0]) > rank(overlap.faces[1]) {
                overlap.faces.reverse();
                overlap.clearances.reverse();
            }
        }
        sort::by_key(&mut overlaps, |overlap| (rank(overlap.faces[1]), rank(overlap.faces[0])));
        overlaps.dedup_by_key(|overlap| overlap.faces);
        let mut faces = vec![Vec::new(); objects.len()];
        for overlap in &overlaps {
            for (face, clearance) in overlap.faces.into_iter().zip(overlap.clearances) {
                let Object { mesh, exact, .. } = &objects[face[0] as usize];
                let count = if exact.is_some() { 1 } else { mesh.triangles.len() };
                faces[face[0] as usize].resize(count, CoplanarFace::default());
                let face = entry(&mut faces, face);
                face.thickness = face.thickness.max(overlap.thickness);
                face.clearance = face.clearance.max(clearance);
            }
        }
        // In this order, every face has its place before any is put behind it.
        for (same_facing, sides) in [(true, [0, 0]), (false, [0, 1]), (true, [1, 1])] {
            for overlap in overlaps.iter().filter(|overlap| overlap.same_facing == same_facing) {
                let [earlier, later] = overlap.faces;
                let orders = [[earlier, later], [later, earlier]];
                for [near, far] in orders.into_iter().take(if same_facing { 1 } else { 2 }) {
                    let near = *entry(&mut faces, near);
                    entry(&mut faces, far).put_behind(&near, sides, overlap.setback);
                }
            }
        }
        Some(Self { overlaps, faces })
    }

    /// `None` if the triangle overlaps no other.
    #[inline]
    pub(crate) fn face(&self, object: u32, triangle: u32) -> Option<&CoplanarFace> {
        let faces = &self.faces[object as usize];
        faces.get(triangle as usize).or(faces.first()).filter(|face| face.thickness > 0.0)
    }

    /// A face that lies behind every other.
    pub(crate) fn hindmost(&self) -> CoplanarFace {
        let mut last = CoplanarFace::default();
        for (face, side) in self.faces.iter().flatten().flat_map(|face| [(face, 0), (face, 1)]) {
            last.place = [last.place[0].max(face.place[side] + 1); 2];
            last.setback = [last.setback[0].max(2.0 * face.setback[side]); 2];
        }
        last
    }
}

fn entry(faces: &mut [Vec<CoplanarFace>], [object, triangle]: [u32; 2]) -> &mut CoplanarFace {
    let faces = &mut faces[object as usize];
    let last = faces.len() - 1;
    &mut faces[last.min(triangle as usize)]
}

impl CoplanarFace {
    /// Puts one side of this face behind one side of another.
    fn put_behind(&mut self, near: &Self, [near_side, side]: [usize; 2], setback: f32) {
        let step = u8::from(near.place[near_side] < LAST_PLACE);
        self.place[side] = self.place[side].max(near.place[near_side] + step);
        let setback = near.setback[near_side] + setback * f32::from(step);
        self.setback[side] = self.setback[side].max(setback);
    }
}
