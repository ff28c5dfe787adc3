//! A path tracer to learn from: one path at a time, in plain `f32`.
//!
//! It estimates the rendering equation, L(wo) = Le(wo) + ∫ f(wo, wi) L(wi) cos θ dwi, where the
//! unit vectors `wo` and `wi` point away from the surface, towards the eye and towards the light.
//!
//! Of the tuned tracer it uses only the BVH's ray queries, so each is a test of the other. Whatever
//! it cannot draw is refused beforehand, in `render/textbook.rs`.

use std::f32::consts::{PI, TAU};

use fearless_simd::Level;
use glam::{DVec3, Vec2, Vec3, Vec4, vec2};
use rayon::prelude::*;

use super::accel::{Accel, Ray};
use crate::frame::Frame;
use crate::math::Rgb;
use crate::scene::coplanar::CoplanarFace;
use crate::scene::{Alpha, Beam, Law, Light, RenderOptions, Scene, Source, View};
use crate::shading::terminator::grazing_band;
use crate::support::progress::{Progress, Stage};
use crate::texture::{Filter, Map};

/// An object's index, and that of a triangle within its mesh.
type TriangleId = (usize, usize);

struct PathTracer<'a> {
    /// Its objects are plain triangle meshes in world space.
    scene: &'a Scene,
    bvh: Accel<'a>,
    lights: Vec<Light>,
    emitters: Vec<TriangleId>,
    bounces: u32,
}

/// Renders what `view` sees. A pixel is the mean of many paths, through random points of it.
pub(crate) fn render(
    scene: &Scene,
    options: &RenderOptions,
    view: &View,
    level: Level,
    progress: Progress,
) -> Frame {
    let mut emitters = Vec::new();
    for (index, object) in scene.objects().iter().enumerate() {
        if scene.materials()[object.material].emission != Rgb::ZERO {
            emitters.extend((0..object.mesh.triangles.len()).map(|triangle| (index, triangle)));
        }
    }
    let (bvh, lights) = (Accel::new(scene, level), scene.lights_for(view));
    let tracer = PathTracer { scene, bvh, lights, emitters, bounces: options.bounces };
    let (mut frame, samples) = (Frame::blank(view.width, view.height), options.samples());
    let stage = Stage::start(progress, "tracing", frame.pixels().len());
    frame.pixels_mut().par_iter_mut().enumerate().for_each(|(index, pixel)| {
        let corner = vec2((index as u32 % view.width) as f32, (index as u32 / view.width) as f32);
        // Each pixel has random numbers of its own, so the threads' order does not matter.
        let (mut rng, mut sum) = (Rng(options.seed ^ ((index as u64) << 32)), DVec3::ZERO);
        for _ in 0..samples {
            let within = if samples == 1 { Vec2::splat(0.5) } else { vec2(rng.next(), rng.next()) };
            sum += tracer.radiance(camera_ray(view, corner + within), &mut rng).as_dvec3();
        }
        *pixel = (sum / f64::from(samples)).as_vec3().extend(1.0).into();
        stage.advance(1);
    });
    frame
}

/// The ray through a point of the image. Its direction has depth 1, so `near` and `far` are depths.
fn camera_ray(view: &View, pixel: Vec2) -> Ray {
    let Vec2 { x, y } = (pixel - view.principal_point) * view.pixel_size;
    let offset = view.right * x - view.up * y;
    let (origin, direction) = match view.perspective {
        true => (view.eye, view.forward + offset),
        false => (view.eye + offset, view.forward),
    };
    Ray { origin, direction, near: view.near, far: view.far }
}

/// A point of a surface. Its normals are turned to the side from which it is seen.
struct Interaction {
    id: TriangleId,
    /// Just off the surface, so that new rays can start here.
    position: Vec3,
    normal: Vec3,
    shading_normal: Vec3,
    /// Whether the vertex normals bend the triangle.
    is_curved: bool,
    /// The whole triangle's area.
    area: f32,
    law: Law,
    albedo: Rgb,
    emission: Rgb,
    opacity: f32,
}

impl PathTracer<'_> {
    /// Follows one path from the camera, and returns the radiance that it carries back.
    fn radiance(&self, mut ray: Ray, rng: &mut Rng) -> Rgb {
        let environment = self.scene.environment();
        // The throughput is the share of the light at the path's end that reaches the camera.
        let (mut radiance, mut throughput) = (Rgb::ZERO, Rgb::ONE);
        for depth in 0.. {
            let Some(hit) = self.intersect(ray, rng) else {
                let sky = if depth == 0 { environment.background() } else { &environment.sky };
                return radiance + throughput * sky.uniform().unwrap_or_default();
            };
            // After a bounce, next-event estimation has counted this emission already.
            if depth == 0 {
                radiance += hit.emission;
            }
            if depth > self.bounces {
                break;
            }
            let wo = -ray.direction.normalize();
            radiance += throughput * self.direct_light(&hit, wo, rng);

            // Sample the BSDF with the pdf cos θ / π. The weight f·cos θ / pdf is then f·π.
            let wi = sample_cosine(hit.shading_normal, rng);
            throughput *= bsdf(&hit, wo, wi) * PI;
            let Some(onward) = self.leave(&hit, Ray::new(hit.position, wi)) else { break };
            ray = onward;

            // Russian roulette ends dim paths at random. The survivors count for more: no bias.
            let survival = if depth < 2 { 1.0 } else { throughput.max_element().min(1.0) };
            if rng.next() >= survival {
                break;
            }
            throughput /= survival;
        }
        radiance
    }

    /// Next-event estimation: the light from every lamp, and from one random point of an emitter.
    fn direct_light(&self, hit: &Interaction, wo: Vec3, rng: &mut Rng) -> Rgb {
        let reflected = |wi: Vec3| bsdf(hit, wo, wi) * hit.shading_normal.dot(wi).max(0.0);
        let mut sum = Rgb::ZERO;
        for light in &self.lights {
            let (shadow_ray, irradiance) = incident_light(light, hit.position);
            if !light.casts_shadows || self.is_unshadowed(hit, shadow_ray, rng) {
                sum += reflected(shadow_ray.direction) * irradiance;
            }
        }
        let count = self.emitters.len() as f32;
        let Some(&id) = self.emitters.get((rng.next() * count) as usize) else {
            return sum;
        };
        // The root spreads the points evenly, since a triangle widens away from its first vertex.
        let (r, t) = (rng.next().sqrt(), rng.next());
        let emitter = self.interaction(id, r * (1.0 - t), r * t, hit.position);
        let (wi, distance) = (emitter.position - hit.position).normalize_and_length();
        let shadow_ray = Ray { far: distance, ..Ray::new(hit.position, wi) };
        // An emitter gives no light where another face in its plane is in front of it.
        let towards = Ray::new(emitter.position, -emitter.normal);
        let in_front = self.coplanar_face(id).and_then(|_| self.intersect(towards, rng));
        let is_covered = in_front.is_some_and(|front| front.id != id);
        if distance > 0.0 && !is_covered && self.is_unshadowed(hit, shadow_ray, rng) {
            // The pdf is 1 / (count·area) by area, and a patch dA subtends dA·cos θ / distance².
            let geometry_term = emitter.normal.dot(wi).abs() / (distance * distance);
            sum += reflected(wi) * emitter.emission * geometry_term * count * emitter.area;
        }
        sum
    }

    fn is_unshadowed(&self, hit: &Interaction, ray: Ray, rng: &mut Rng) -> bool {
        self.intersect(self.leave(hit, ray).unwrap_or(ray), rng).is_none()
    }

    /// A tilted shading normal can send a ray into its own triangle. If it only cuts a corner off a
    /// curved mesh, it goes on from where it comes out, or the shadow's edge would follow the facets.
    fn leave(&self, hit: &Interaction, ray: Ray) -> Option<Ray> {
        if ray.direction.dot(hit.normal) > 0.0 {
            return Some(ray);
        }
        let mut hits = self.bvh.crossings(&ray).hits();
        let (entry, exit) = (hit.is_curved.then(|| hits.next())??, hits.next()?);
        let is_corner = entry.object == exit.object && entry.normal.dot(exit.normal) > 0.0;
        is_corner.then_some(Ray { near: exit.distance * 1.0001, ..ray })
    }

    /// The first surface that stops a ray. Each does so with the probability of its opacity.
    fn intersect(&self, ray: Ray, rng: &mut Rng) -> Option<Interaction> {
        let first = self.bvh.closest_hit(&ray)?;
        let behind = std::iter::once_with(|| self.bvh.crossings_behind(&ray, &first).hits());
        std::iter::once(first).chain(behind.flatten()).find_map(|hit| {
            let id = (hit.object as usize, hit.triangle as usize);
            let found = self.interaction(id, hit.barycentrics.y, hit.barycentrics.z, ray.origin);
            (rng.next() < found.opacity).then_some(found)
        })
    }

    fn coplanar_face(&self, (object, triangle): TriangleId) -> Option<&CoplanarFace> {
        self.scene.coplanar()?.face(object as u32, triangle as u32)
    }

    /// The point of a triangle with the barycentrics (1 − u − v, u, v), as seen from another point.
    fn interaction(
        &self,
        id @ (object, triangle): TriangleId,
        u: f32,
        v: f32,
        from: Vec3,
    ) -> Interaction {
        let object = &self.scene.objects()[object];
        let (mesh, material) = (&object.mesh, &self.scene.materials()[object.material]);
        let indices = mesh.triangles[triangle].map(|i| i as usize);
        let [a, b, c] = indices.map(|i| mesh.positions[i]);
        let [na, nb, nc] = indices.map(|i| *mesh.normals.get(i).unwrap_or(&Vec3::ZERO));
        let [ta, tb, tc] = indices.map(|i| *mesh.uvs.get(i).unwrap_or(&Vec2::ZERO));
        let position = a + (b - a) * u + (c - a) * v;
        let smooth = na + (nb - na) * u + (nc - na) * v;
        let uv = ta + (tb - ta) * u + (tc - ta) * v;

        // The nearest texel will do: the many paths of a pixel filter the texture.
        let texel = |map: &Map| map.filtered(Filter::Nearest, uv, [Vec2::ZERO; 2]);
        let channel = |map: &Map| if map.texture.has_alpha() { 3 } else { 0 };
        let mask = material.opacity_texture.as_ref().map_or(1.0, |map| texel(map)[channel(map)]);
        let color = material.texture.as_ref().map_or(Vec4::ONE, texel);
        let alpha = material.opacity * color.w * mask;

        let (front, doubled_area) = (b - a).cross(c - a).normalize_and_length();
        let is_front = front.dot(from - position) > 0.0;
        let normal = if is_front { front } else { -front };
        // Rounding grows with the coordinates. A ray from this far off misses its own triangle.
        let offset = 1e-5 * a.abs().max(b.abs()).max(c.abs()).max_element();
        // It must also miss any other triangle in the same plane.
        let offset = offset + self.coplanar_face(id).map_or(0.0, |face| face.clearance);
        Interaction {
            id,
            position: position + normal * offset,
            normal,
            shading_normal: (smooth * smooth.dot(normal).signum()).normalize_or(normal),
            is_curved: grazing_band::<f32>(normal.into(), [na, nb, nc].map(Into::into)) > 0.0,
            area: doubled_area / 2.0,
            law: material.law,
            albedo: material.color * color.truncate(),
            emission: if is_front { material.emission } else { Rgb::ZERO },
            opacity: match material.alpha {
                Alpha::Opaque => 1.0,
                Alpha::Cutout(threshold) => f32::from(alpha >= threshold),
                Alpha::Blend => alpha,
            },
        }
    }
}

/// The shadow ray to a light, and the irradiance of a surface that faces the light.
fn incident_light(light: &Light, point: Vec3) -> (Ray, Rgb) {
    match light.source {
        Source::Distant { direction } => (Ray::new(point, -direction), light.strength),
        Source::Point { position, falloff: [a, b, c], range } => {
            let (wi, d) = (position - point).normalize_and_length();
            let mut scale = if 0.0 < d && d <= range { 1.0 / (a + b * d + c * d * d) } else { 0.0 };
            if let Beam::Spot { direction, inner_degrees, outer_degrees } = light.beam {
                let cos = |degrees: f32| libm::cosf(degrees.to_radians());
                let edge = (cos(inner_degrees) - cos(outer_degrees)).max(light.ramp.min_width());
                let t = ((direction.dot(-wi) - cos(outer_degrees)) / edge).clamp(0.0, 1.0);
                scale *= light.ramp.at(t);
            }
            // The ray stops just short, in case the light lies on a surface.
            (Ray { far: d * 0.9999, ..Ray::new(point, wi) }, light.strength * scale)
        }
    }
}

/// Lambert's BSDF, plus a Phong lobe about the mirror direction, scaled to conserve energy.
fn bsdf(hit: &Interaction, wo: Vec3, wi: Vec3) -> Rgb {
    let Law::Phong { specular, exponent, .. } = hit.law else { return hit.albedo / PI };
    let lobe = libm::powf((-wi).reflect(hit.shading_normal).dot(wo).clamp(0.0, 1.0), exponent);
    let total = (hit.albedo + specular).max_element().max(1.0);
    (hit.albedo / PI + specular * lobe * (exponent + 2.0) / TAU) / total
}

/// Malley's method: uniform points of a disc, raised onto the hemisphere, have the pdf cos θ / π.
fn sample_cosine(normal: Vec3, rng: &mut Rng) -> Vec3 {
    let (radius_squared, angle) = (rng.next(), TAU * rng.next());
    let (tangent, bitangent) = normal.any_orthonormal_pair();
    let on_disc = tangent * libm::cosf(angle) + bitangent * libm::sinf(angle);
    on_disc * radius_squared.sqrt() + normal * (1.0 - radius_squared).sqrt()
}

/// The SplitMix64 generator: a counter, whose every value is hashed.
struct Rng(u64);

impl Rng {
    /// Uniform from 0 up to, but not at, 1.
    fn next(&mut self) -> f32 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let x = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        (x >> 40) as f32 / (1 << 24) as f32
    }
}
