//! The acceleration structure: finds what a ray hits.
//!
//! Most triangles go into one BVH in world space. A mesh with too many copies is instanced and
//! keeps a BVH of its own. Instances and quadrics sit in a second, small, top-level BVH.

mod bvh;
mod coplanar;
mod crossings;
mod instance;
mod offset;
mod prefetch;
mod ray;

use std::collections::HashMap;
use std::sync::Arc;

use fearless_simd::Level;
use glam::{Affine3A, Vec3};

pub(crate) use bvh::{HitQuery, RayStream};
pub(super) use crossings::Crossing;
pub(super) use instance::Instance;
pub(super) use offset::ray_offset;
pub(crate) use ray::{Hit, HitKey, Ray, clamped_barycentrics, interpolate, to_f64};

use self::bvh::{Bvh, BvhHit, PrimRef, Triangle, TriangleBvh};
use self::instance::{Prototype, object_from_world};
use self::offset::InteriorHit;
use self::prefetch::prefetch;
use self::ray::{KeyRange, WorldTriangle};
use crate::geometry::Mesh;
use crate::geometry::mesh::flips_winding;
use crate::geometry::quadric::Quadric;
use crate::math::{Rgb, map_soa};
use crate::scene::coplanar::Coplanar;
use crate::scene::{Object, Scene};
use crate::support::sort;

/// How many triangles repeated meshes may add to the world BVH, which is faster than instancing.
const COPY_BUDGET: usize = 1 << 18;

/// What a batch of rays is for, which decides how it is traversed.
#[derive(Clone, Copy, Debug)]
pub(crate) enum RayKind {
    /// Coherent rays: closest hit, in packets.
    Primary,
    /// Incoherent rays: closest hit, in a stream.
    Diffuse,
    /// Any hit, in a stream.
    Shadow,
}

#[derive(Clone, Copy)]
struct ObjectInfo {
    /// Scene-wide id of the object's first triangle.
    first_id: u32,
    mirrored: bool,
    /// Whether shading reads the mesh's texture coordinates.
    has_maps: bool,
    /// Index into `instances`; `None` if the object is in the world BVH.
    instance: Option<u32>,
}

pub(crate) struct Accel<'a> {
    objects: &'a [Object],
    infos: Vec<ObjectInfo>,
    world: TriangleBvh,
    instances: Vec<Instance<'a>>,
    /// The top-level BVH, and the index of the instance in each of its leaves.
    top_level: (Bvh, Vec<u32>),
    coplanar: Option<&'a Coplanar>,
    level: Level,
}

#[inline]
fn world_corners(object: &Object, triangle: u32) -> [Vec3; 3] {
    let (corners, transform) = (object.mesh.corners(triangle as usize), &object.world_from_object);
    let is_identity = *transform == Affine3A::IDENTITY;
    if is_identity { corners } else { corners.map(|p| transform.transform_point3(p)) }
}

/// For each object whose mesh is too costly to copy, the first object with that mesh.
fn instanced_meshes(objects: &[Object]) -> Vec<Option<usize>> {
    let mut seen = HashMap::<*const Mesh, usize>::new();
    let mut copied = vec![0; objects.len()];
    let mut firsts = vec![None; objects.len()];
    for (index, object) in objects.iter().enumerate().filter(|(_, o)| o.exact.is_none()) {
        let first = *seen.entry(Arc::as_ptr(&object.mesh)).or_insert(index);
        copied[first] += if first == index { 0 } else { object.mesh.triangles.len() };
        firsts[index] = Some(first);
    }
    let mut cheapest_first: Vec<_> = (0..objects.len()).collect();
    sort::by_key(&mut cheapest_first, |&index| copied[index]);
    let mut spent = 0;
    for index in cheapest_first {
        spent += copied[index];
        // A few triangles take no more memory than an instance of them.
        if spent <= COPY_BUDGET || objects[index].mesh.triangles.len() <= 4 {
            copied[index] = 0;
        }
    }
    firsts.into_iter().map(|first| first.filter(|&first| copied[first] > 0)).collect()
}

/// The quadric that rays hit in place of an object's mesh. An emissive plane keeps its triangles,
/// which are just as exact and can be sampled as lights. So does a shape that is lit in a few spots.
fn exact_surface(scene: &Scene, object: &Object) -> Option<Quadric> {
    let material = &scene.materials()[object.material];
    let needs_triangles = |quadric: &Quadric| {
        material.emission != Rgb::ZERO && (quadric.is_flat() || material.emits_sparsely())
    };
    object.exact.as_deref().copied().filter(|quadric| !needs_triangles(quadric))
}

impl<'a> Accel<'a> {
    pub(crate) fn new(scene: &'a Scene, level: Level) -> Self {
        let objects = scene.objects();
        let (mut infos, mut instances, mut shared) = (Vec::new(), Vec::new(), HashMap::new());
        let (mut first_id, originals) = (0, instanced_meshes(objects));
        for (index, (object, original)) in objects.iter().zip(originals).enumerate() {
            let mesh = &*object.mesh;
            let shape = match (exact_surface(scene, object), original) {
                _ if object_from_world(object).is_none() => None,
                (Some(quadric), _) => Some((Prototype::Quadric(quadric), quadric.clip)),
                (None, Some(original)) => {
                    let (tree, bounds) = shared
                        .entry(original)
                        .or_insert_with(|| (Arc::new(mesh_bvh(level, mesh)), mesh.bounds()));
                    Some((Prototype::Mesh(tree.clone()), *bounds))
                }
                (None, None) => None,
            };
            let instance = shape.is_some().then_some(instances.len() as u32);
            let mirrored = flips_winding(object.world_from_object);
            let has_maps = scene.materials()[object.material].traced_maps().next().is_some();
            infos.push(ObjectInfo { first_id, mirrored, has_maps, instance });
            instances.extend(shape.map(|(shape, bounds)| {
                Instance::new(object, [index as u32, first_id], shape, bounds)
            }));
            first_id += mesh.triangles.len() as u32;
        }
        let mut items: Vec<_> =
            instances.iter().zip(0..).map(|(p, i)| PrimRef::new(p.bounds, i)).collect();
        let (tree, runs) = Bvh::new(level, &mut items, 1);
        let leaves = runs.iter().map(|run| items[run.start as usize].index()).collect();
        let (world, coplanar) =
            rayon::join(|| world_bvh(level, objects, &infos), || scene.coplanar());
        Self { objects, infos, world, instances, top_level: (tree, leaves), coplanar, level }
    }

    pub(super) fn instance(&self, object: u32) -> Option<&Instance<'a>> {
        self.infos[object as usize].instance.map(|index| &self.instances[index as usize])
    }

    /// The quadric that rays hit in place of an object's mesh, and its transform.
    #[inline]
    pub(super) fn quadric(&self, object: u32) -> Option<(&Instance<'a>, &Quadric)> {
        let instance = self.instance(object)?;
        let Prototype::Quadric(quadric) = &instance.shape else { return None };
        Some((instance, quadric))
    }

    /// The scene-wide id of a hit's triangle.
    pub(super) fn id(&self, hit: &Hit) -> u32 {
        self.infos[hit.object as usize].first_id + hit.triangle
    }

    /// The point of a triangle with these barycentrics, projected onto the object's quadric if any.
    pub(crate) fn hit_on(&self, object: u32, triangle: u32, barycentrics: Vec3) -> Hit {
        let corners = self.corners(object, triangle);
        let barycentrics = barycentrics.as_dvec3() / barycentrics.as_dvec3().element_sum();
        let mirrored = self.infos[object as usize].mirrored;
        let hit =
            Hit::on_triangle(WorldTriangle { object, triangle, corners, mirrored }, barycentrics);
        let Some((instance, quadric)) = self.quadric(object) else { return hit };
        instance.quadric_hit(quadric, instance.project_onto(quadric, hit.position))
    }

    pub(super) fn corners(&self, object: u32, triangle: u32) -> [Vec3; 3] {
        world_corners(&self.objects[object as usize], triangle)
    }

    pub(super) fn closest_hit(&self, ray: &Ray) -> Option<Hit> {
        let mut hit = self.closest_in(ray, ray.keys());
        self.bring_to_front(ray, &mut hit);
        hit
    }

    /// The closest hit within the keys.
    fn closest_in(&self, ray: &Ray, keys: KeyRange) -> Option<Hit> {
        let found = self.world.intersect(ray, keys, HitQuery::Closest);
        let instance_hit = self.instance_hit(ray, [keys[0], found.key], HitQuery::Closest);
        instance_hit.or_else(|| self.world_hit(ray, found))
    }

    /// Traverses the world BVH with a batch of rays.
    fn traverse<'s>(&self, rays: &[Ray], kind: RayKind, stream: &'s mut RayStream) -> &'s [BvhHit] {
        match kind {
            RayKind::Primary => self.world.trace_packets(rays, stream),
            RayKind::Diffuse => self.world.trace_stream(rays, HitQuery::Closest, stream),
            RayKind::Shadow => self.world.trace_stream(rays, HitQuery::Any, stream),
        }
    }

    /// Reports the closest hit of each primary or diffuse ray, in order and with the ray's index.
    pub(super) fn closest_hits(
        &self,
        rays: &[Ray],
        kind: RayKind,
        stream: &mut RayStream,
        mut report: impl FnMut(usize, Option<&Hit>),
    ) {
        let found = self.traverse(rays, kind, stream);
        let pairs = rays.iter().zip(found).map(|(ray, &found)| {
            let [a, b, c] = self.world.triangle_or_any(found).map_or(Vec3::AXES, |t| t.corners);
            [ray.origin, ray.direction, a, b, c]
        });
        map_soa(
            self.level,
            pairs,
            #[inline(always)]
            |[origin, direction, corners @ ..]: [Vec3; 5]| {
                InteriorHit::new(origin, direction, corners)
            },
            |index, point| {
                if self.world.is_large() {
                    self.prefetch_ahead(&found[index..]);
                }
                let (ray, found) = (&rays[index], found[index]);
                let keys = [HitKey::past(ray.near), found.key];
                let mut hit = match self.instance_hit(ray, keys, HitQuery::Closest) {
                    None if !found.is_hit() => None,
                    None if point.is_interior != 0 => self.interior_hit(found, point),
                    None => self.world_hit(ray, found),
                    instance => instance,
                };
                self.bring_to_front(ray, &mut hit);
                report(index, hit.as_ref());
            },
        );
    }

    /// Prefetches what shading will read for the hits that follow. A hit's leaf leads to its vertex
    /// indices and those to its vertices, so each of the three is asked for at its own distance.
    #[inline(always)]
    fn prefetch_ahead(&self, hits: &[BvhHit]) {
        // `map_soa` reads the leaves of up to 32 hits ahead.
        let [for_leaf, for_indices, for_vertices] = [48, 16, 6].map(|ahead| hits.get(ahead));
        let locate = |found: Option<&BvhHit>| {
            let Triangle { object, id, .. } = self.world.triangle_or_any(*found?)?;
            let (info, mesh) = (&self.infos[object as usize], &*self.objects[object as usize].mesh);
            Some((mesh, (id - info.first_id) as usize, info.has_maps))
        };
        if let Some(&found) = for_leaf {
            self.world.prefetch(found);
        }
        if let Some((mesh, triangle, _)) = locate(for_indices) {
            prefetch(self.level, &mesh.triangles, triangle);
        }
        if let Some((mesh, triangle, has_maps)) = locate(for_vertices) {
            for vertex in mesh.triangles[triangle] {
                if !mesh.normals.is_empty() {
                    prefetch(self.level, &mesh.normals, vertex as usize);
                }
                if has_maps {
                    prefetch(self.level, &mesh.uvs, vertex as usize);
                }
            }
        }
    }

    /// Counts the rays that hit something. Only the traversal runs: no hit point is computed.
    pub(super) fn count_hits(&self, rays: &[Ray], stream: &mut RayStream, kind: RayKind) -> usize {
        let found = self.traverse(rays, kind, stream);
        let query = if matches!(kind, RayKind::Shadow) { HitQuery::Any } else { HitQuery::Closest };
        let hits = |(ray, found): &(&Ray, &BvhHit)| {
            let keys = [HitKey::past(ray.near), found.key];
            // As in a frame, only an any-hit query may skip the instances.
            let settled = query == HitQuery::Any && found.is_hit();
            settled || self.instance_hit(ray, keys, query).is_some() || found.is_hit()
        };
        rays.iter().zip(found).filter(hits).count()
    }

    /// The index of any object that the ray hits.
    pub(super) fn occluder(&self, ray: &Ray) -> Option<u32> {
        self.resolve_occluder(ray, self.world.intersect(ray, ray.keys(), HitQuery::Any))
    }

    /// The [`occluder`](Self::occluder) of each ray.
    pub(super) fn occluders(
        &self,
        rays: &[Ray],
        stream: &mut RayStream,
    ) -> impl Iterator<Item = Option<u32>> {
        let found = self.traverse(rays, RayKind::Shadow, stream);
        rays.iter().zip(found).map(move |(ray, &found)| self.resolve_occluder(ray, found))
    }

    #[inline]
    fn resolve_occluder(&self, ray: &Ray, found: BvhHit) -> Option<u32> {
        let instance = || self.instance_hit(ray, ray.keys(), HitQuery::Any);
        self.world.triangle(found).map(|t| t.object).or_else(|| instance().map(|hit| hit.object))
    }

    /// The fast path of `world_hit`, for a hit point that is computed already.
    #[inline(always)]
    fn interior_hit(&self, found: BvhHit, point: InteriorHit) -> Option<Hit> {
        let WorldTriangle { object, triangle, corners, mirrored } = self.world_triangle(found)?;
        let InteriorHit { position, barycentrics, normal, offset, .. } = point;
        Some(Hit {
            distance: found.key.distance(),
            object,
            triangle,
            barycentrics,
            position,
            corners,
            normal: if mirrored { -normal } else { normal },
            offset: Some(offset),
        })
    }

    fn world_hit(&self, ray: &Ray, found: BvhHit) -> Option<Hit> {
        Some(Hit::from_ray(ray, found.key.distance(), self.world_triangle(found)?))
    }

    #[inline(always)]
    fn world_triangle(&self, found: BvhHit) -> Option<WorldTriangle> {
        let Triangle { corners, object, id } = self.world.triangle(found)?;
        let ObjectInfo { first_id, mirrored, .. } = self.infos[object as usize];
        Some(WorldTriangle { object, triangle: id - first_id, corners, mirrored })
    }

    #[inline]
    fn instance_hit(&self, ray: &Ray, keys: KeyRange, query: HitQuery) -> Option<Hit> {
        if self.instances.is_empty() {
            return None;
        }
        let ((tree, members), [after, mut before], mut best) = (&self.top_level, keys, None);
        tree.traverse_leaves(self.level, ray, after, before.distance(), &mut |leaf| {
            let instance = &self.instances[members[leaf] as usize];
            if let Some((key, hit)) = instance.hit(ray, [after, before], query) {
                (before, best) = (key, Some(hit));
            }
            (query == HitQuery::Closest || best.is_none()).then_some(before.distance())
        });
        best
    }
}

fn mesh_bvh(level: Level, mesh: &Mesh) -> TriangleBvh {
    let triangle = |id| Triangle { corners: mesh.corners(id as usize), object: 0, id };
    TriangleBvh::new(level, mesh.triangles.len() as u32, &triangle)
}

/// The BVH of all objects that are not instances.
fn world_bvh(level: Level, objects: &[Object], infos: &[ObjectInfo]) -> TriangleBvh {
    let (mut owners, mut starts) = (Vec::new(), Vec::new());
    for (index, (object, info)) in objects.iter().zip(infos).enumerate() {
        starts.push(owners.len() as u32);
        if info.instance.is_none() {
            owners.resize(owners.len() + object.mesh.triangles.len(), index as u32);
        }
    }
    TriangleBvh::new(level, owners.len() as u32, &|index| {
        let object = owners[index as usize];
        let triangle = index - starts[object as usize];
        let id = infos[object as usize].first_id + triangle;
        Triangle { corners: world_corners(&objects[object as usize], triangle), object, id }
    })
}
