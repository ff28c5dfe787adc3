use glam::{DVec3, Vec3};
use proptest::prelude::*;

use super::build::MAX_DEPTH;
use super::build::tests::depth;
use super::intersect::TravRay;
use super::packet::PACKET;
use super::{BvhHit, HitQuery, NodeRef, RayStream, Triangle, TriangleBvh};
use crate::geometry::primitives;
use crate::math::SimdLevel;
use crate::math::sampling::{Sampler, sample_cosine_hemisphere, sample_sphere};
use crate::math::simd::dispatch;
use crate::scene::{Material, Object, RenderOptions, SceneDraft};
use crate::trace::Tracer;
use crate::trace::accel::{HitKey, Ray, to_f64};

fn tree_of(level: SimdLevel, corners: &[[Vec3; 3]]) -> TriangleBvh {
    let triangle = |id| Triangle { corners: corners[id as usize], object: 0, id };
    TriangleBvh::new(level.resolve().unwrap(), corners.len() as u32, &triangle)
}

/// The brute-force oracle: the same test of every triangle, and no boxes.
fn brute_force(tree: &TriangleBvh, ray: &Ray) -> BvhHit {
    let mut best = BvhHit::nothing(HitKey::past(ray.far));
    let ray = dispatch!(tree.level, simd => TravRay::new(simd, ray, HitKey::past(ray.near)));
    for (index, leaf) in tree.leaves.iter().enumerate() {
        best = dispatch!(tree.level, simd => leaf.nearest(index, leaf.distances(simd, &ray, leaf.intersected(simd, &ray)), best));
    }
    best
}

/// The results of the single-ray, stream and packet traversals.
fn closest_three_ways(tree: &TriangleBvh, rays: &[Ray]) -> [Vec<BvhHit>; 3] {
    let alone = |ray: &Ray| tree.intersect(ray, ray.keys(), HitQuery::Closest);
    let mut stream = RayStream::default();
    [
        rays.iter().map(alone).collect(),
        tree.trace_stream(rays, HitQuery::Closest, &mut stream).to_vec(),
        tree.trace_packets(rays, &mut stream).to_vec(),
    ]
}

fn random_points(seed: u64) -> impl FnMut() -> Vec3 {
    let (sampler, mut label) = (Sampler::new(seed, 0, 0), 0);
    move || {
        label += 3;
        Vec3::from_array([0, 1, 2].map(|i| sampler.hashed(label + i) * 2.0 - 1.0))
    }
}

/// The distance to a triangle's plane and the least barycentric there, in double precision.
fn plane_hit(ray: &Ray, corners: [Vec3; 3]) -> (f64, f64) {
    let ([a, b, c], direction) =
        (to_f64(corners).map(|p| p - ray.origin.as_dvec3()), ray.direction.as_dvec3());
    let volumes =
        DVec3::new(b.cross(c).dot(direction), c.cross(a).dot(direction), a.cross(b).dot(direction));
    (a.cross(b).dot(c) / volumes.element_sum(), (volumes / volumes.element_sum()).min_element())
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(48))]

    #[test]
    fn every_search_agrees_with_a_loop_over_all_triangles(seed: u64, count in 0usize..600, level in prop::sample::select(SimdLevel::available())) {
        let mut point = random_points(seed);
        let mut corners: Vec<_> = (0..count).map(|i| {
            let (centre, size) = (point(), [0.05, 0.2, 1.0][i % 3]);
            [(); 3].map(|()| centre + point() * size)
        }).collect();
        corners.extend_from_within(..count / 4);
        let rays: Vec<_> = (0..8).flat_map(|bundle| {
            let (origin, aim, limits) = (point(), point(), point().abs());
            let aim = if bundle % 4 == 0 { aim.with_x(0.0) } else { aim };
            [(); PACKET].map(|()| {
                let stray = point() * [0.0, 0.02, 0.1, 1.0][bundle % 4];
                let ray = Ray::new(origin + point() * (bundle % 3) as f32 * 0.02, aim + stray);
                Ray { near: limits.x * 0.3, far: 0.3 + limits.y * 3.0, ..ray }
            })
        }).collect();
        let tree = tree_of(level, &corners);
        let expected: Vec<_> = rays.iter().map(|ray| brute_force(&tree, ray)).collect();
        for found in closest_three_ways(&tree, &rays) {
            prop_assert_eq!(&found, &expected);
        }
        let blocked = tree.trace_stream(&rays, HitQuery::Any, &mut RayStream::default()).to_vec();
        for ((ray, found), blocked) in rays.iter().zip(expected).zip(blocked) {
            let alone = tree.intersect(ray, ray.keys(), HitQuery::Any);
            prop_assert_eq!([blocked.is_hit(), alone.is_hit()], [found.is_hit(); 2]);
            // Checks the triangle test against other arithmetic. Of two copies the first is found.
            let distance = f64::from(found.key.distance());
            let missed = |&c: &_| matches!(plane_hit(ray, c), (t, inside) if inside > 1e-3 && f64::from(ray.near) + 1e-3 < t && t < distance - 1e-3);
            prop_assert!(!corners.iter().any(missed));
            if let Some(triangle) = tree.triangle(found) {
                let (exact, inside) = plane_hit(ray, triangle.corners);
                prop_assert!((exact - distance).abs() < 1e-3 && inside > -1e-3 && (triangle.id as usize) < count);
            }
        }
    }

    #[test]
    fn no_ray_escapes_a_closed_mesh(seed: u64, scale in prop::sample::select(vec![1e-4f32, 1.0, 1e4]), away in prop::sample::select(vec![0.0f32, 300.0])) {
        let (mut point, ball) = (random_points(seed), primitives::sphere(1.0, 10));
        let (centre, bumps) = (point() * away * scale, point() * 9.0);
        // The same vertex at a seam must move the same way.
        let dented = |p: Vec3| centre + p * scale * (1.0 + 0.3 * libm::sinf(p.dot(bumps)));
        let corners: Vec<_> = (0..ball.triangles.len()).map(|t| ball.corners(t).map(dented)).collect();
        let origin = centre + point() * 0.05 * scale;
        let aims = corners.iter().flat_map(|&[a, b, c]| [a, (a + b) / 2.0, b.lerp(c, 0.3), c]);
        let along_axes = Vec3::AXES.into_iter().flat_map(|axis| [axis, -axis]).map(|axis| Ray::new(centre, axis));
        let rays: Vec<_> = aims.flat_map(|aim| [Ray::new(origin, aim - origin); PACKET]).chain(along_axes).collect();
        for found in closest_three_ways(&tree_of(SimdLevel::Auto, &corners), &rays) {
            prop_assert!(found.iter().all(|found| found.is_hit()));
        }
    }

    #[test]
    fn a_ray_does_not_meet_the_surface_that_it_leaves(seed: u64, scale in prop::sample::select(vec![1e-4f32, 1.0, 1e4]), away in prop::sample::select(vec![0.0f32, 1000.0]), thin in prop::sample::select(vec![1.0f32, 1e-3])) {
        let mut point = random_points(seed);
        let (a, long) = (point() * away * scale, point() * scale);
        let corners = vec![a, a + long, a + long * 0.4 + point() * scale * thin];
        let mut draft = SceneDraft::default();
        draft.add_material(Material::default());
        draft.objects.push(Object::new(crate::geometry::Mesh::new(corners, vec![[0, 1, 2]]), 0));
        let scene = draft.build().unwrap();
        let tracer = Tracer::new(&scene, &RenderOptions::default()).unwrap();
        for index in 0..256 {
            let mut sampler = Sampler::new(seed, 0, index);
            let surface = tracer.surface(&tracer.hit_on(0, 0, point().abs()), sample_sphere(sampler.next_2d()));
            prop_assert!(tracer.closest_hit(&surface.spawn_ray(sample_cosine_hemisphere(surface.geometric, sampler.next_2d()))).is_none());
        }
    }
}

#[test]
fn the_tree_stays_shallow_on_the_worst_input() {
    let sizes = std::iter::successors(Some(1e-12f32), |size| Some(size * 1.01)).take(5000);
    let nested = sizes.map(|size| Vec3::AXES.map(|axis| axis * size));
    let corners: Vec<_> = nested.chain([Vec3::AXES; 3000]).collect();
    let tree = tree_of(SimdLevel::Auto, &corners);
    assert!(depth(&tree.tree, NodeRef::ROOT.0) <= MAX_DEPTH);
    let rays =
        [Ray::new(Vec3::ZERO, Vec3::ONE), Ray { near: 0.333, ..Ray::new(Vec3::ZERO, Vec3::ONE) }];
    for found in closest_three_ways(&tree, &rays) {
        assert_eq!(found, rays.map(|ray| brute_force(&tree, &ray)));
    }
}

#[test]
fn a_large_leaf_is_split_only_where_that_saves_tests() {
    let quad = |at: Vec3| {
        [[at, at + Vec3::X, at + Vec3::Y], [at + Vec3::X, at + Vec3::X + Vec3::Y, at + Vec3::Y]]
    };
    let leaves = |gap: f32| {
        tree_of(SimdLevel::Auto, [quad(Vec3::ZERO), quad(Vec3::Z * gap)].as_flattened())
            .leaves
            .len()
    };
    assert_eq!([leaves(0.1), leaves(5.0)], [1, 2]);
}
