//! Emissive surfaces as lights: collecting them, sampling them, and the pdf of a hit on one.

use glam::{Vec2, Vec3};

use super::emitter_set::{Emitter, EmitterShape};
use super::textured::slot_of;
use super::tree::LightBounds;
use super::triangle::{AreaSample, PointSample, TriangleLight, area};
use super::{Emitters, LightDescent, LightSample};
use crate::math::sampling::{
    from_local, sample_barycentrics, sample_spherical_cap, spherical_cap_pdf,
};
use crate::math::{Bounds, Rgb, luminance, map_soa};
use crate::scene::Law;
use crate::shading::emission::cuts_per_emitter;
use crate::trace::accel::{HitQuery, Instance};
use crate::trace::{Hit, Ray, Tracer};

/// How many instanced triangles may each be an emitter. Beyond that, an instance is one emitter.
const INSTANCE_BUDGET: usize = 1 << 18;

/// The axis and the height of the spherical cap that a sphere subtends.
fn cap_around(centre: Vec3, radius: f32, from: Vec3) -> (Vec3, f32) {
    let sine_squared = radius * radius / centre.distance_squared(from);
    let height = sine_squared / (1.0 + (1.0 - sine_squared).sqrt());
    if sine_squared < 1.0 { ((centre - from).normalize(), height) } else { (Vec3::Z, 2.0) }
}

impl Tracer<'_> {
    pub(crate) fn collect_emitters(&self) -> Option<Emitters> {
        let (mut found, mut ranks, mut budget) = (Vec::new(), Vec::new(), INSTANCE_BUDGET);
        let (mut all_pieces, cuts) = (Vec::new(), cuts_per_emitter(self.scene, self.filtering));
        for (object, index) in self.scene.objects().iter().zip(0..) {
            let (material, count) = (self.material_of(index), object.mesh.triangles.len());
            let (before, mut pieces) = (found.len(), None);
            match self.accel.instance(index) {
                _ if material.emission == Rgb::ZERO || material.law == Law::Unlit => {}
                _ if material.is_emission_baked() => {}
                Some(instance) if self.accel.quadric(index).is_some() || count > budget => {
                    found.push(self.whole_emitter(index, instance));
                }
                instance => {
                    budget -= instance.map_or(0, |_| count);
                    if material.emits_unevenly(self.filtering) {
                        pieces = Some(self.piece_emitters(index, cuts, &mut found));
                    } else {
                        found.extend((0..count as u32).map(|i| self.triangle_emitter(index, i)));
                    }
                }
            }
            ranks.push(vec![
                u32::MAX;
                pieces.as_ref().map_or(found.len() - before, |all| 2 * all.len())
            ]);
            all_pieces.push(pieces);
        }
        Emitters::new(self.level, found, ranks, all_pieces)
    }

    /// Estimates a triangle's flux, as luminance. A texture is read at a few points, and never
    /// trusted to be black.
    fn triangle_flux(&self, object: u32, triangle: u32) -> f64 {
        let material = self.material_of(object);
        let mut brightness = luminance(material.emission);
        if material.emission_texture.is_some() {
            let at = |i: u8| {
                let u = (Vec2::new(f32::from(i % 4), f32::from(i / 4)) + 0.5) / 4.0;
                let hit = self.hit_on(object, triangle, sample_barycentrics(u));
                luminance(self.surface(&hit, hit.normal).emission)
            };
            brightness = brightness / 64.0 + (0..16).map(at).sum::<f32>() / 16.0;
        }
        std::f64::consts::PI * f64::from(brightness) * area(self.accel.corners(object, triangle))
    }

    fn triangle_emitter(&self, object: u32, index: u32) -> (LightBounds, Emitter) {
        let hit @ Hit { corners, normal, .. } = self.hit_on(object, index, Vec3::X);
        let varies =
            self.flags[object as usize].is_textured || self.accel.may_be_covered(&hit, true);
        let at = |barycentrics| self.surface(&self.hit_on(object, index, barycentrics), normal);
        let uniform = (!varies).then(|| {
            let [a, b, c] = Vec3::AXES.map(at);
            (a.emission * a.coverage, a.offset.max(b.offset).max(c.offset))
        });
        let light = TriangleLight { corners, normal, area: area(corners) as f32 };
        let shape = EmitterShape::Triangle { index, light, uniform };
        let power = self.triangle_flux(object, index);
        (LightBounds { bounds: Bounds::of(corners), normal, power }, Emitter { object, shape })
    }

    fn whole_emitter(&self, object: u32, instance: &Instance) -> (LightBounds, Emitter) {
        let count = self.scene.objects()[object as usize].mesh.triangles.len();
        let tried = (0..count as u32).step_by(count / 61 + 1);
        let mean =
            tried.clone().map(|t| self.triangle_flux(object, t)).sum::<f64>() / tried.len() as f64;
        let (centre, radius) = instance.bounding_sphere();
        let (power, shape) = (mean * count as f64, EmitterShape::Whole { centre, radius });
        let bounds = LightBounds { bounds: instance.bounds, normal: Vec3::ZERO, power };
        (bounds, Emitter { object, shape })
    }

    /// Samples a point on an emitter, to light `from` on a surface with this normal.
    pub(crate) fn sample_emitter(&self, from: Vec3, normal: Vec3, u: Vec2) -> Option<LightSample> {
        let emitters = self.emitters.as_ref()?;
        let mut descent = [LightDescent::new(from, normal, u)];
        emitters.tree.descend(&mut descent);
        self.finish_sample(emitters, &descent[0], emitters.area_query(&descent[0]).sample_by_area())
    }

    /// Appends a light sample to `lights` for each descent that finds light, with its index.
    pub(crate) fn sample_emitters(
        &self,
        descents: &mut [LightDescent],
        lights: &mut Vec<(usize, LightSample)>,
    ) {
        let Some(emitters) = &self.emitters else { return };
        emitters.tree.descend(descents);
        map_soa(
            self.level,
            descents.iter().map(|descent| emitters.area_query(descent)),
            #[inline(always)]
            |query| query.sample_by_area(),
            |index, area| {
                if let Some(light) = self.finish_sample(emitters, &descents[index], area) {
                    lights.push((index, light));
                }
            },
        );
    }

    /// Finishes the light sample of the emitter that the tree has picked.
    #[inline(always)]
    fn finish_sample(
        &self,
        emitters: &Emitters,
        descent: &LightDescent,
        area: AreaSample,
    ) -> Option<LightSample> {
        let ((rank, probability), from, u) = (descent.pick()?, descent.position, descent.u);
        let Emitter { object, shape } = &emitters.ranked[rank];
        let (sample, (radiance, end)) = match shape {
            EmitterShape::Piece { slot, light } => {
                let sample = light.finish_sample(area, from, u)?;
                let hit = self.hit_on_piece(emitters, *object, *slot, sample.barycentrics)?;
                (sample, self.emitted(&hit, from))
            }
            EmitterShape::Triangle { index, light, uniform } => {
                let sample = light.finish_sample(area, from, u)?;
                let source = match *uniform {
                    Some((radiance, offset)) => (radiance, sample.point + light.normal * offset),
                    None => self.emitted(&self.hit_on(*object, *index, sample.barycentrics), from),
                };
                (sample, source)
            }
            &EmitterShape::Whole { centre, radius } => {
                let (axis, height) = cap_around(centre, radius, from);
                let ray = Ray::new(from, from_local(axis, sample_spherical_cap(height, u)));
                let hit = self.first_on(*object, &ray)?;
                let (point, pdf) = (hit.position.as_vec3(), spherical_cap_pdf(height));
                (PointSample::new(from, point, hit.barycentrics, pdf), self.emitted(&hit, from))
            }
        };
        let (direction, pdf) = (sample.direction, sample.pdf * probability);
        let ray = Ray::between(from, end);
        let light = LightSample { direction, radiance, pdf, ray };
        (radiance != Rgb::ZERO && pdf.is_normal()).then_some(light)
    }

    /// The radiance that a hit emits towards `from`, and the end point of its shadow ray.
    fn emitted(&self, hit: &Hit, from: Vec3) -> (Rgb, Vec3) {
        let source = self.surface(hit, (from - hit.position.as_vec3()).normalize_or_zero());
        (source.emission * (source.coverage * self.exposure(hit, &source)), source.ray_origin())
    }

    /// The closest hit on one instance.
    fn first_on(&self, object: u32, ray: &Ray) -> Option<Hit> {
        Some(self.accel.instance(object)?.hit(ray, ray.keys(), HitQuery::Closest)?.1)
    }

    /// The solid-angle pdf with which [`sample_emitter`](Self::sample_emitter) produces a hit.
    pub(crate) fn emitter_pdf(&self, from: Vec3, normal: Vec3, hit: &Hit) -> f32 {
        let Some(emitters) = &self.emitters else { return 0.0 };
        let ranks = &emitters.ranks[hit.object as usize];
        let pieces = emitters.pieces[hit.object as usize].as_ref();
        let slot = pieces.map_or(hit.triangle as usize, |pieces| slot_of(pieces, hit, from));
        let Some(&rank) = ranks.get(slot).or(ranks.first()) else { return 0.0 };
        let Some(emitter) = emitters.ranked.get(rank as usize) else { return 0.0 };
        let pdf = match emitter.shape {
            EmitterShape::Triangle { light, .. } | EmitterShape::Piece { light, .. } => {
                // Only a triangle's front face is sampled.
                let is_behind = light.normal.dot(from - light.corners[0]) <= 0.0;
                if is_behind { 0.0 } else { light.pdf(from, hit.position.as_vec3()) }
            }
            EmitterShape::Whole { centre, radius } => {
                // Only the object's first surface along a ray is ever sampled.
                let ray = Ray::between(from, hit.position.as_vec3());
                let is_hidden = self.flags[hit.object as usize].see_through
                    && self.first_on(hit.object, &ray).is_some();
                if is_hidden { 0.0 } else { spherical_cap_pdf(cap_around(centre, radius, from).1) }
            }
        };
        let pdf = pdf * emitters.tree.probability(from, normal, rank);
        if pdf.is_normal() { pdf } else { 0.0 }
    }

    /// A point on an emitter picked by flux, with the normal of the side that was picked, and its
    /// [exposure](Self::exposure) over its pdf over area.
    pub(crate) fn sample_emitter_point(&self, pick: f32, u: Vec2) -> Option<(Hit, f32)> {
        let emitters = self.emitters.as_ref()?;
        let (rank, rest) = emitters.by_flux.sample(pick);
        let Emitter { object, shape } = emitters.ranked[rank];
        let on_triangle = |triangle, among: usize| {
            let area = (area(self.accel.corners(object, triangle)) * among as f64) as f32;
            (self.hit_on(object, triangle, sample_barycentrics(u)), area)
        };
        let (hit, area) = match shape {
            EmitterShape::Triangle { index, .. } => on_triangle(index, 1),
            EmitterShape::Piece { slot, light } => {
                (self.hit_on_piece(emitters, object, slot, sample_barycentrics(u))?, light.area)
            }
            EmitterShape::Whole { .. } => {
                let count = self.scene.objects()[object as usize].mesh.triangles.len();
                on_triangle((f64::from(rest) * count as f64) as u32, count)
            }
        };
        let side =
            if let EmitterShape::Piece { light, .. } = shape { light.normal } else { hit.normal };
        let exposed = area * self.exposure(&hit, &self.surface(&hit, side));
        Some((Hit { normal: side, ..hit }, exposed / emitters.by_flux.probability(rank)))
    }
}
