//! All the surfaces that a ray crosses, nearest first.
//!
//! A closest-hit query for each would descend the BVH once a surface, and would test every one of
//! many coincident surfaces each time. So a traversal gathers a batch of the nearest, and each
//! batch is larger than the last: a ray that stops early wastes little, and a long one restarts seldom.

use glam::Vec3;
use smallvec::SmallVec;

use super::bvh::BvhHit;
use super::{Accel, Hit, HitKey, Ray};

/// Each batch is this many times as large as the one before.
const GROWTH: usize = 4;

/// A hit whose point is not computed yet. [`Accel::hit_at`] does that.
#[derive(Clone, Copy)]
pub(crate) struct Crossing {
    pub key: HitKey,
    pub object: u32,
    /// The triangle's place in its BVH; unused for a quadric.
    slot: u32,
}

/// The nearest crossings that a traversal has met.
struct Batch {
    /// Every crossing that was offered and lies before `before`.
    found: SmallVec<[Crossing; 16]>,
    before: HitKey,
    size: usize,
}

impl Batch {
    /// Returns the distance up to which the traversal must go on.
    #[inline]
    fn offer(&mut self, BvhHit { key, slot }: BvhHit, object: u32) -> f32 {
        if key < self.before {
            self.found.push(Crossing { key, object, slot });
            if self.found.len() == self.size || self.found.len() == 2 * self.size {
                self.sort();
                self.found.truncate(self.size);
                self.before = self.found[self.size - 1].key.next();
            }
        }
        self.before.distance()
    }

    #[inline(never)]
    fn sort(&mut self) {
        self.found.sort_unstable_by_key(|crossing| crossing.key);
    }
}

/// The crossings of one ray. Those that are one crossing of a shared edge count once.
pub(crate) struct Crossings<'r> {
    accel: &'r Accel<'r>,
    ray: &'r Ray,
    batch: Batch,
    /// How much of the batch has been read.
    read: usize,
    /// The key after which the next batch starts, and its size; `None` at the ray's end.
    rest: Option<(HitKey, usize)>,
    last: Option<Crossing>,
}

impl Accel<'_> {
    /// The crossings of a whole ray.
    pub(crate) fn crossings<'r>(&'r self, ray: &'r Ray) -> Crossings<'r> {
        // A shadow ray that passes the first surface needs the second too.
        Crossings::new(self, ray, (ray.keys()[0], 2), None)
    }

    /// The crossings that follow a hit of the ray, possibly at the same distance.
    pub(super) fn crossings_after<'r>(&'r self, ray: &'r Ray, hit: &Hit) -> Crossings<'r> {
        let key = HitKey::new(hit.distance, self.id(hit));
        Crossings::new(self, ray, (key, 1), Some(Crossing { key, object: hit.object, slot: 0 }))
    }

    /// The point of one of the ray's crossings.
    pub(crate) fn hit_at(
        &self,
        ray: &Ray,
        Crossing { key, object, slot }: Crossing,
    ) -> Option<Hit> {
        match self.instance(object) {
            Some(instance) => instance.hit_at(ray, BvhHit { key, slot }),
            None => self.world_hit(ray, BvhHit { key, slot }),
        }
    }

    /// Whether a `later` crossing passes the surface at the same point. A ray through an edge or a
    /// vertex hits every triangle there, and they must count as one layer.
    #[inline]
    fn is_same_crossing(&self, earlier: Crossing, later: Crossing) -> bool {
        earlier.object == later.object
            && later.key.distance() <= earlier.key.distance() * (1.0 + 64.0 * f32::EPSILON)
            && self.quadric(later.object).is_none()
            && self.are_adjacent(later.object, [earlier.key.id(), later.key.id()])
    }

    /// Whether two triangles of an object share an edge or a vertex, and face the same way.
    #[cold]
    fn are_adjacent(&self, object: u32, ids: [u32; 2]) -> bool {
        let first_id = self.infos[object as usize].first_id;
        let [a, b] = ids.map(|id| self.hit_on(object, id - first_id, Vec3::ONE));
        let shared = a.corners.iter().filter(|corner| b.corners.contains(corner)).count();
        (1..3).contains(&shared) && a.normal.dot(b.normal) > 0.0
    }
}

impl<'r> Crossings<'r> {
    #[inline]
    fn new(accel: &'r Accel, ray: &'r Ray, first: (HitKey, usize), last: Option<Crossing>) -> Self {
        let batch = Batch { found: SmallVec::new(), before: first.0, size: 0 };
        Self { accel, ray, batch, read: 0, rest: Some(first), last }
    }

    /// The crossings with their points.
    pub(crate) fn hits(self) -> impl Iterator<Item = Hit> {
        let (accel, ray) = (self.accel, self.ray);
        self.filter_map(move |crossing| accel.hit_at(ray, crossing))
    }

    /// Replaces the batch by the next: at least `size` crossings, or all that are left.
    #[inline(never)]
    fn gather(&mut self, after: HitKey, size: usize) {
        let (accel, ray, batch) = (self.accel, self.ray, &mut self.batch);
        batch.found.clear();
        (batch.before, batch.size, self.read) = (ray.keys()[1], size, 0);
        accel.world.each_hit(ray, after, ray.far, &mut |found, object| batch.offer(found, object));
        if !accel.instances.is_empty() {
            let (tree, members) = &accel.top_level;
            tree.traverse_leaves(accel.level, ray, after, batch.before.distance(), &mut |leaf| {
                let (instance, far) = (&accel.instances[members[leaf] as usize], batch.before);
                instance.each_hit(ray, [after, far], |found, object| batch.offer(found, object));
                Some(batch.before.distance())
            });
        }
        batch.sort();
        let farthest = batch.found.last().filter(|_| batch.found.len() >= size);
        self.rest = farthest.map(|crossing| (crossing.key, size * GROWTH));
    }
}

impl Iterator for Crossings<'_> {
    type Item = Crossing;

    #[inline]
    fn next(&mut self) -> Option<Crossing> {
        loop {
            let Some(&next) = self.batch.found.get(self.read) else {
                let (after, size) = self.rest?;
                self.gather(after, size);
                continue;
            };
            self.read += 1;
            if !self.last.is_some_and(|last| self.accel.is_same_crossing(last, next)) {
                self.last = Some(next);
                return self.last;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::SimdLevel;
    use crate::math::sampling::{Sampler, sample_sphere};
    use crate::scene::Scene;

    fn scene(objects: &str) -> Scene {
        let text = format!("version = 1\nobjects = [{objects}]");
        let no_model = &|_: &_, _: Option<&str>| unreachable!("no model is named");
        crate::formats::scene_file::parse(&text, ".".as_ref(), no_model).unwrap().build().unwrap()
    }

    fn accel(scene: &Scene) -> Accel<'_> {
        Accel::new(scene, SimdLevel::Auto.resolve().unwrap())
    }

    const SQUARE: &str =
        "vertices = [[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]], faces = [[0, 1, 2, 3]]";

    #[test]
    fn crossings_are_the_hits_of_one_closest_hit_query_after_another() {
        // Triangles, coincident triangles, planes, curved quadrics, and a mesh that is instanced.
        let scene = scene(&format!(
            "{{ {SQUARE}, repeat = {{ count = 40, rotate = [7, 3, 0], translate = [0, 0, 0.01] }} }},
            {{ {SQUARE}, repeat = {{ count = 20, translate = [0, 0, 1e-20] }} }},
            {{ shape = 'plane', size = 2, repeat = {{ count = 30, rotate = [11, 0, 5] }} }},
            {{ shape = 'sphere', radius = 0.5, repeat = {{ count = 9, translate = [0.02, 0, 0] }} }},
            {{ shape = 'torus', segments = 64, repeat = {{ count = 150, rotate = [1, 2, 3] }} }}"
        ));
        let accel = accel(&scene);
        assert!(
            accel.instances.iter().any(|i| matches!(i.shape, super::super::Prototype::Mesh(_)))
        );
        let mut total = 0;
        for index in 0..40 {
            let mut sampler = Sampler::new(0, 0, index);
            let [from, to] = [3.0, 0.4].map(|radius| sample_sphere(sampler.next_2d()) * radius);
            let ray =
                &if index % 2 == 0 { Ray::new(from, to - from) } else { Ray::between(from, to) };
            let next = |hit: &Hit| {
                accel.closest_in(ray, [HitKey::new(hit.distance, accel.id(hit)), ray.keys()[1]])
            };
            let plain: Vec<_> =
                std::iter::successors(accel.closest_in(ray, ray.keys()), next).collect();
            let whole: Vec<_> = accel.crossings(ray).hits().collect();
            assert_eq!(format!("{whole:?}"), format!("{plain:?}"));
            let behind: Vec<_> = accel.crossings_after(ray, &plain[0]).hits().collect();
            assert_eq!(format!("{behind:?}"), format!("{:?}", &plain[1..]));
            total += plain.len();
        }
        assert!(total > 2000, "{total}");
    }

    #[test]
    fn a_thousand_layers_take_six_traversals_and_a_shared_edge_counts_once() {
        // The first step is lost in rounding, so its layers coincide.
        for step in ["-1e-20", "-0.01"] {
            let scene = scene(&format!(
                "{{ {SQUARE}, repeat = {{ count = 1000, translate = [0, 0, {step}] }} }}"
            ));
            let (accel, ray) = (accel(&scene), Ray::new(Vec3::Z, Vec3::NEG_Z));
            let mut crossings = accel.crossings(&ray);
            assert!(crossings.by_ref().map(|crossing| crossing.object).eq(0..1000));
            assert!(crossings.batch.size <= 2 * GROWTH.pow(5), "{}", crossings.batch.size);
        }
    }
}
