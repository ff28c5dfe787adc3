//! Puts a ray's hits on [coplanar faces](crate::scene::coplanar) into the order of their rule.

use smallvec::SmallVec;

use super::crossings::Crossings;
use super::{Accel, Crossing, Hit, HitKey, Ray};
use crate::scene::coplanar::CoplanarFace;
use crate::support::sort;

/// A ray's crossings, nearest first, and by the rule where several lie in one plane.
pub(crate) struct OrderedCrossings<'r> {
    accel: &'r Accel<'r>,
    ray: &'r Ray,
    by_distance: Crossings<'r>,
    /// The rest of the plane that is being read, last first, and the crossing that follows it.
    stack: SmallVec<[(u64, Crossing); 2]>,
    beyond: Option<Crossing>,
}

impl Accel<'_> {
    #[inline]
    fn coplanar_face(&self, object: u32, triangle: u32) -> Option<&CoplanarFace> {
        self.coplanar?.face(object, triangle)
    }

    /// Whether another face lies in front of one side of a hit's triangle, anywhere.
    #[inline]
    pub(crate) fn may_be_covered(&self, hit: &Hit, front: bool) -> bool {
        let face = self.coplanar_face(hit.object, hit.triangle);
        face.is_some_and(|face| face.place[usize::from(!front)] > 0)
    }

    /// A ray offset, widened if need be to clear the faces in the plane of the hit's.
    #[inline]
    pub(crate) fn clearing_offset(&self, hit: &Hit, offset: f32) -> f32 {
        let face = self.coplanar_face(hit.object, hit.triangle);
        face.map_or(offset, |face| offset.max(face.clearance + offset / 2.0))
    }

    /// Replaces the hit at the least distance by the one that the rule puts in front.
    #[inline(always)]
    pub(super) fn bring_to_front(&self, ray: &Ray, nearest: &mut Option<Hit>) {
        if self.coplanar.is_some()
            && let Some(hit) = nearest
            && self.may_be_covered(hit, hit.is_front(ray))
        {
            *hit = self.first_in_plane(ray, hit);
        }
    }

    #[inline(never)]
    fn first_in_plane(&self, ray: &Ray, hit: &Hit) -> Hit {
        let (near, far) = (hit.distance.next_down().max(ray.near), self.plane_end(ray, hit));
        let within = Ray { near, far: far.min(ray.far), ..*ray };
        self.ordered_crossings(&within).hits().next().unwrap_or(*hit)
    }

    /// The greatest distance at which a ray may seem to hit the plane that it has hit.
    fn plane_end(&self, ray: &Ray, hit: &Hit) -> f32 {
        let thickness =
            self.coplanar_face(hit.object, hit.triangle).map_or(0.0, |face| face.thickness);
        let slack = self.instance(hit.object).map_or(0.0, |instance| instance.slack);
        let rounding = 8.0 * f32::EPSILON * hit.distance * ray.direction.length();
        hit.distance + (thickness + slack + rounding) / hit.normal.dot(ray.direction).abs()
    }

    /// The crossings of a whole ray.
    pub(crate) fn ordered_crossings<'r>(&'r self, ray: &'r Ray) -> OrderedCrossings<'r> {
        OrderedCrossings::new(self, ray, self.crossings(ray))
    }

    /// The crossings that follow a ray's closest hit, possibly at the same distance.
    pub(crate) fn crossings_behind<'r>(
        &'r self,
        ray: &'r Ray,
        closest: &Hit,
    ) -> OrderedCrossings<'r> {
        if self.coplanar_face(closest.object, closest.triangle).is_none() {
            return OrderedCrossings::new(self, ray, self.crossings_after(ray, closest));
        }
        // Faces that are behind it by the rule may seem nearer.
        let mut all = self.ordered_crossings(ray);
        all.next();
        all
    }
}

impl<'r> OrderedCrossings<'r> {
    #[inline]
    fn new(accel: &'r Accel, ray: &'r Ray, by_distance: Crossings<'r>) -> Self {
        Self { accel, ray, by_distance, stack: SmallVec::new(), beyond: None }
    }

    /// The crossings with their points.
    pub(crate) fn hits(self) -> impl Iterator<Item = Hit> {
        let (accel, ray) = (self.accel, self.ray);
        self.filter_map(move |crossing| accel.hit_at(ray, crossing))
    }

    /// A crossing's hit and its place, if it is on a coplanar face.
    fn placed(&self, crossing: Crossing) -> Option<(Hit, u8)> {
        let triangle = crossing.key.id() - self.accel.infos[crossing.object as usize].first_id;
        let face = self.accel.coplanar_face(crossing.object, triangle)?;
        let hit = self.accel.hit_at(self.ray, crossing)?;
        Some((hit, face.place[usize::from(!hit.is_front(self.ray))]))
    }

    /// [`next`](Self::next) in a scene that has coplanar faces.
    #[inline(never)]
    fn next_by_rule(&mut self) -> Option<Crossing> {
        /// The cosine above which two faces that a ray hits at one point are in one plane.
        const PARALLEL: f32 = 0.99;
        if let Some((_, crossing)) = self.stack.pop() {
            return Some(crossing);
        }
        let first = self.beyond.take().or_else(|| self.by_distance.next())?;
        let Some((plane, _)) = self.placed(first) else { return Some(first) };
        let end = HitKey::past(self.accel.plane_end(self.ray, &plane));
        self.beyond = Some(first);
        while let Some(crossing) = self.beyond.filter(|crossing| crossing.key <= end.max(first.key))
        {
            let in_plane = self
                .placed(crossing)
                .filter(|(hit, _)| hit.normal.dot(plane.normal).abs() > PARALLEL);
            // The sort is stable, so faces with nothing in front of them stay in order of distance.
            let rank = match in_plane {
                Some((_, 0)) => 0,
                Some((_, place)) => u64::from(place) << 32 | u64::from(crossing.key.id()),
                None => u64::MAX,
            };
            self.stack.push((rank, crossing));
            self.beyond = self.by_distance.next();
        }
        sort::by_key(&mut self.stack, |entry| entry.0);
        self.stack.reverse();
        self.stack.pop().map(|entry| entry.1)
    }
}

impl Iterator for OrderedCrossings<'_> {
    type Item = Crossing;

    #[inline]
    fn next(&mut self) -> Option<Crossing> {
        if self.accel.coplanar.is_none() { self.by_distance.next() } else { self.next_by_rule() }
    }
}
