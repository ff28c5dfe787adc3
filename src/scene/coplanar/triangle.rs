//! Whether two triangles overlap in one plane, as far as their rounded corners can tell.

use std::cell::OnceCell;

use glam::{DVec3, Vec3};

use crate::geometry::clip::{Polygon, clip_polygon};
use crate::math::Bounds;

/// Two triangles that overlap in one plane.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Overlap {
    /// The object and the triangle of the earlier face, and of the later.
    pub faces: [[u32; 2]; 2],
    /// Whether their fronts are on one side, and not back to back.
    pub same_facing: bool,
    /// Whether they have the same three corners.
    pub is_repeat: bool,
    pub area: f32,
    /// These three are what the pair asks of its [`CoplanarFace`](super::CoplanarFace)s.
    pub thickness: f32,
    pub(super) setback: f32,
    pub(super) clearances: [f32; 2],
}

/// A triangle in world space.
#[derive(Clone, Copy)]
pub(super) struct WorldFace {
    /// The object and the triangle.
    pub id: [u32; 2],
    corners: [Vec3; 3],
    /// The unit normal of the front.
    pub normal: Vec3,
    /// How far rounding may have turned the normal, in radians.
    pub normal_error: f32,
    /// Meets the bounds of every face that overlaps this one.
    pub bounds: Bounds,
    /// How far rounding may have moved the corners out of their plane.
    tolerance: f32,
    /// The longest side of the bounding box.
    size: f32,
}

impl WorldFace {
    /// `reach` bounds the numbers that were summed to give each coordinate. `None` if the triangle
    /// is too thin to have a plane.
    #[inline]
    pub(super) fn new(id: [u32; 2], corners: [Vec3; 3], reach: Vec3) -> Option<Self> {
        let [a, b, c] = [corners[0].as_dvec3(), corners[1].as_dvec3(), corners[2].as_dvec3()];
        let (normal, doubled_area) = (b - a).cross(c - a).normalize_and_length();
        let (normal, Bounds { min, max }) = (normal.as_vec3(), Bounds::of(corners));
        let size = (max - min).max_element();
        // A level floor is exact however wide it is, so a rug just above it stays above it.
        let sway = if is_axis_aligned(corners) { 0.0 } else { 2.0 * size };
        let tolerance = f32::EPSILON * (1.25 * normal.abs().dot(reach) + sway);
        let (slack, height) =
            (tolerance + f32::EPSILON * size, (doubled_area / f64::from(size)) as f32);
        let margin = normal.abs() * (2.0 * slack);
        let bounds = Bounds { min: min - margin, max: max + margin };
        let normal_error = 4.0 * slack / height;
        (normal_error < 1.0).then_some(Self {
            id,
            corners,
            normal,
            normal_error,
            bounds,
            tolerance,
            size,
        })
    }

    /// How far from the plane the tracer's triangle test may put a hit.
    fn hit_error(&self) -> f32 {
        if is_axis_aligned(self.corners) {
            0.0
        } else {
            self.tolerance + 12.0 * f32::EPSILON * self.size
        }
    }

    /// The overlap with a later face. `prisms` gives the two faces' prisms, in that order.
    fn overlap<'p>(
        &self,
        later: &Self,
        prisms: impl FnOnce() -> [&'p Prism; 2],
    ) -> Option<Overlap> {
        let tolerance = self.tolerance + later.tolerance + f32::EPSILON * self.size.min(later.size);
        let cosine = self.normal.dot(later.normal);
        let turn = (self.normal - later.normal * cosine.signum()).length();
        if turn > self.normal_error + later.normal_error {
            return None;
        }
        let [own, other] = prisms();
        let (host, guest) = if self.size >= later.size { (own, other) } else { (other, own) };
        let margin = f64::from(tolerance);
        // Neighbours that share an edge, even one that rounding has moved, do not overlap.
        if host.excludes(guest, margin) || guest.excludes(host, margin) {
            return None;
        }
        let inside =
            |polygon: Polygon, edge| clip_polygon(&polygon, |point| host.depth(edge, point));
        let shared = (0..3).fold(Polygon::from_slice(&guest.corners), inside);
        let gap = shared
            .iter()
            .map(|&p| (p - host.corners[0]).dot(host.normal).abs())
            .fold(0.0, f64::max);
        let fan =
            (2..shared.len()).map(|i| (shared[i - 1] - shared[0]).cross(shared[i] - shared[0]));
        let area = (fan.sum::<DVec3>().length() / 2.0) as f32;
        // A ray that clears a triangle clears its copy.
        let is_repeat = self.corners.iter().all(|corner| later.corners.contains(corner));
        let errors = [later.hit_error(), self.hit_error()];
        (gap <= margin && area > 0.0).then(|| Overlap {
            faces: [self.id, later.id],
            same_facing: cosine > 0.0,
            is_repeat,
            area,
            thickness: 2.0 * tolerance + errors[0] + errors[1],
            setback: 2.0 * tolerance + 8.0 * f32::EPSILON * self.size.max(later.size),
            clearances: errors.map(|error| if is_repeat { 0.0 } else { gap as f32 + error }),
        })
    }
}

/// A face that is compared with several others, and keeps its prism from one to the next.
pub(super) struct Candidate<'a> {
    pub face: &'a WorldFace,
    prism: OnceCell<Prism>,
}

impl<'a> Candidate<'a> {
    pub(super) fn new(face: &'a WorldFace) -> Self {
        Self { face, prism: OnceCell::new() }
    }

    /// Whether the two faces' bounds meet.
    #[inline(always)]
    pub(super) fn is_near(&self, other: &Self) -> bool {
        let (a, b) = (&self.face.bounds, &other.face.bounds);
        (a.min.cmplt(b.max) & b.min.cmplt(a.max)).bitmask() == 0b111
    }

    /// The overlap with a later face.
    pub(super) fn overlap(&self, later: &Self) -> Option<Overlap> {
        self.face.overlap(later.face, || [self.prism(), later.prism()])
    }

    fn prism(&self) -> &Prism {
        self.prism.get_or_init(|| Prism::new(self.face.corners))
    }
}

fn is_axis_aligned([a, b, c]: [Vec3; 3]) -> bool {
    (a.cmpeq(b) & a.cmpeq(c)).any()
}

/// A triangle, drawn out along its normal.
struct Prism {
    corners: [DVec3; 3],
    normal: DVec3,
    /// The unit normal of each side, which points inwards.
    sides: [DVec3; 3],
}

impl Prism {
    fn new(corners: [Vec3; 3]) -> Self {
        let corners @ [a, b, c] = corners.map(|corner| corner.as_dvec3());
        let normal = (b - a).cross(c - a).normalize();
        Self {
            corners,
            normal,
            sides: [b - a, c - b, a - c].map(|edge| normal.cross(edge).normalize()),
        }
    }

    /// How far a point lies inside one side.
    fn depth(&self, side: usize, point: DVec3) -> f64 {
        (point - self.corners[side]).dot(self.sides[side])
    }

    /// Whether all of the other triangle lies outside one side, or at most `margin` inside it.
    fn excludes(&self, other: &Self, margin: f64) -> bool {
        (0..3).any(|side| other.corners.iter().all(|&corner| self.depth(side, corner) <= margin))
    }
}
