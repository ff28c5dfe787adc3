//! The baker's ray queries: the tracer's, in terms of the faces of the welded mesh.

use std::f32::consts::PI;

use glam::{Vec2, Vec3};

use super::scene::{GLASS_OPACITY, PreparedScene};
use super::welded::{FaceId, FacePoint, WeldedMesh, barycentrics};
use crate::frame::ToneCurve;
use crate::math::Rgb;
use crate::math::sampling::Sampler;
use crate::scene::{Law, Scene};
use crate::trace::{Hit, LightTransport, Ray, SurfaceHit, Tracer};

/// The most glass faces that a photon may meet: total internal reflection can trap it.
const MAX_CROSSINGS: u32 = 32;
/// Nearer faces, in ray offsets, are coplanar up to rounding: they neither bury a point nor shadow
/// it. Empirical.
const COPLANAR: f32 = 0.25;

/// What random numbers are for. Each use has streams of its own, numbered by vertex, path or
/// texel, so that no result depends on how the work is divided.
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    Walk,
    Photon,
    Probe,
    Lamps,
    Links,
    Gather,
    AreaLight,
    Texel,
    Pixel,
    Penumbra,
    Bright,
    Pilot,
    Leaf,
    Camera,
    Visitor,
    Onlooker,
    Loss,
    Shadow,
}

/// A ray's hit, with its place on the welded mesh and its shading point.
pub(crate) struct FaceHit<'a> {
    pub at: FacePoint,
    pub hit: Hit,
    pub point: SurfaceHit<'a>,
    /// Of the medium along the ray.
    pub transmittance: Rgb,
}

pub(crate) fn is_glass(point: &SurfaceHit) -> bool {
    point.is_glass()
}

/// The opacity that a point has in the export for its glass, apart from its alpha.
pub(crate) fn glass_opacity(point: &SurfaceHit) -> f32 {
    GLASS_OPACITY + (1.0 - GLASS_OPACITY) * (1.0 - point.glass_share())
}

impl FaceHit<'_> {
    /// The share of the irradiance there that comes back along the ray.
    pub(crate) fn returned(&self) -> Rgb {
        albedo(&self.point) * self.transmittance
    }
}

/// The albedo of the diffuse lobe, towards the eye.
pub(crate) fn albedo(point: &SurfaceHit) -> Rgb {
    point.seen_diffuse_albedo()
}

/// Where a normal map leans part of the hemisphere under the surface, the tracer mirrors that part
/// back above it. It is then a cosine lobe around the mirrored normal, which this point has.
pub(crate) fn folded<'a>(point: &SurfaceHit<'a>) -> Option<SurfaceHit<'a>> {
    point.is_tilted.then(|| {
        let mut folded = *point;
        folded.point.normal = point.normal().reflect(point.geometric).into();
        folded.facet.band = 0.0;
        folded
    })
}

/// The prepared scene, ready for rays. `scene` and `welded` are short for those of `prepared`.
pub(crate) struct World<'a> {
    pub prepared: &'a PreparedScene,
    pub scene: &'a Scene,
    pub welded: &'a WeldedMesh,
    pub tracer: &'a Tracer<'a>,
    pub lights: LightTransport<'a>,
    /// How far above a surface its rays start, where rounding asks for no more.
    pub ray_offset: f32,
    /// The exposure and tone operator of the atlases.
    pub tone: ToneCurve,
}

impl<'a> World<'a> {
    pub(crate) fn sampler(&self, purpose: Purpose, stream: u64, index: u32) -> Sampler {
        Sampler::new(self.scene.options().seed, (purpose as u64) << 59 ^ stream, index)
    }

    /// How far above a face its rays start.
    pub(crate) fn ray_offset_at(&self, face: FaceId) -> f32 {
        /// Above the rounding of the triangle's coordinates, as a share of the largest. Empirical.
        const ROUNDING: f32 = 4e-6;
        let [a, b, c] = self.welded.corners(face.triangle()).map(Vec3::abs);
        self.ray_offset.max(ROUNDING * a.max(b).max(c).max_element())
    }

    /// A point moved half a ray offset towards `middle`, but at most halfway: off the edge that it
    /// may share with a wall.
    pub(crate) fn inset(&self, at: FacePoint, middle: Vec2) -> FacePoint {
        let [a, b, c] = self.welded.corners(at.face.triangle());
        let step = middle - at.bary;
        let length = ((b - a) * step.x + (c - a) * step.y).length();
        FacePoint {
            bary: at.bary + step * (0.5 * self.ray_offset_at(at.face) / length).min(0.5),
            ..at
        }
    }

    /// The origin of the rays that leave a point.
    pub(crate) fn above(&self, at: FacePoint) -> Vec3 {
        self.welded.position(at) + self.welded.normal(at.face) * self.ray_offset_at(at.face)
    }

    /// The free distance along a point's normal, up to `limit`.
    pub(crate) fn clearance(&self, at: FacePoint, limit: f32) -> f32 {
        self.tracer.closest_hit(&self.normal_ray(at, limit)).map_or(limit, |hit| hit.distance)
    }

    /// Whether something opaque lies right above a point.
    pub(crate) fn is_covered(&self, at: FacePoint, within: f32) -> bool {
        self.tracer.transmittance_through_glass(&self.normal_ray(at, within)) == Rgb::ZERO
    }

    fn normal_ray(&self, at: FacePoint, far: f32) -> Ray {
        let ray = Ray::new(self.welded.position(at), self.welded.normal(at.face));
        Ray { near: self.ray_offset_at(at.face) * COPLANAR, far, ..ray }
    }

    pub(crate) fn is_unoccluded(&self, from: Vec3, to: Vec3) -> bool {
        from == to || self.tracer.transmittance_through_glass(&Ray::between(from, to)) != Rgb::ZERO
    }

    /// The material at a point. `steps` lead to the next samples, and size the texture footprint.
    pub(crate) fn shading_point(&self, at: FacePoint, steps: [Vec3; 2]) -> SurfaceHit<'a> {
        let normal = self.welded.normal(at.face);
        let mut point = self.tracer.filtered_surface(&self.hit_on(at), normal, steps);
        point.offset = point.offset.max(self.ray_offset_at(at.face) * COPLANAR);
        point
    }

    /// A [`shading_point`](Self::shading_point) that no ray may leave, which is quicker to make.
    pub(crate) fn material_at(&self, at: FacePoint, steps: [Vec3; 2]) -> SurfaceHit<'a> {
        let hit = Hit { offset: Some(0.0), ..self.hit_on(at) };
        self.tracer.filtered_surface(&hit, self.welded.normal(at.face), steps)
    }

    fn hit_on(&self, at: FacePoint) -> Hit {
        let (object, triangle) = self.prepared.locate(at.face.triangle());
        self.tracer.hit_on(object, triangle, barycentrics(at.bary).into())
    }

    /// [`LightTransport::light_sampled_irradiance`], with the [`folded`] lobe.
    pub(crate) fn light_sampled_irradiance(&self, point: &SurfaceHit, mut sampler: Sampler) -> Rgb {
        let mut of_lobe =
            |lobe: &SurfaceHit| self.lights.light_sampled_irradiance(lobe, &mut sampler);
        of_lobe(point) + folded(point).as_ref().map_or(Rgb::ZERO, of_lobe)
    }

    /// [`LightTransport::area_irradiance`], with the [`folded`] lobe.
    pub(crate) fn area_irradiance(&self, point: &SurfaceHit, mut sampler: Sampler) -> Rgb {
        let mut of_lobe = |lobe: &SurfaceHit| self.lights.area_irradiance(lobe, &mut sampler);
        of_lobe(point) + folded(point).as_ref().map_or(Rgb::ZERO, of_lobe)
    }

    /// The closest hit, with stochastic transparency.
    pub(super) fn intersect(&self, ray: &Ray, sampler: &Sampler) -> Option<FaceHit<'a>> {
        self.resolve(self.tracer.closest_hit(ray), ray, sampler)
    }

    /// What a camera ray sees. It passes the backs of one-sided materials, and passes glass as
    /// often as it does in the export.
    pub(crate) fn visible_hit(&self, mut ray: Ray, sampler: &Sampler) -> Option<FaceHit<'a>> {
        /// A ray restarts so far past a hit, beyond the rounding of its distance. Empirical.
        const PAST_HIT: f32 = 1.0001;
        loop {
            let found = self.intersect(&ray, sampler)?;
            let face = found.at.face;
            let passes = sampler.hashed(!(face.index() as u32)) >= glass_opacity(&found.point);
            if !passes && (!face.is_back() || self.prepared.material(face.triangle()).two_sided) {
                return Some(found);
            }
            ray.near = found.hit.distance.max(ray.near) * PAST_HIT + self.ray_offset;
        }
    }

    /// Goes on from a ray's `first` hit through transparent surfaces, to the one that stops it.
    pub(crate) fn resolve(
        &self,
        first: Option<Hit>,
        ray: &Ray,
        sampler: &Sampler,
    ) -> Option<FaceHit<'a>> {
        let hit = self.tracer.stochastic_hit(ray, first, |triangle| sampler.hashed(triangle))?;
        let point = self.tracer.surface(&hit, -ray.direction);
        let transmittance = self.tracer.medium_transmittance(ray, Some(&hit));
        Some(FaceHit { at: self.face_point(&hit, point.front), hit, point, transmittance })
    }

    pub(crate) fn face_point(&self, hit: &Hit, is_front: bool) -> FacePoint {
        let face = FaceId::new(self.prepared.triangle_index(hit.object, hit.triangle), !is_front);
        FacePoint { face, bary: Vec2::new(hit.barycentrics.y, hit.barycentrics.z) }
    }

    /// Follows a cosine-distributed ray on from the `point` that it has hit, through at most
    /// `bounces` specular bounces. `diffuse` gets each further point whose irradiance comes back,
    /// with its albedo times the throughput. Returns the irradiance of highlights and caustics.
    pub(crate) fn follow_specular(
        &self,
        (from, FaceHit { hit, point, transmittance, .. }): (&SurfaceHit, &FaceHit<'a>),
        mut sampler: Sampler,
        bounces: u32,
        mut diffuse: impl FnMut(FacePoint, Rgb),
    ) -> Rgb {
        if matches!(point.material.law, Law::Lambert | Law::Unlit) {
            return Rgb::ZERO;
        }
        // The first pair of random numbers gave the ray its direction.
        sampler.skip(1);
        let visit = |hit: &Hit, point: &SurfaceHit, throughput: Rgb| {
            if point.glass_share() < 1.0 {
                diffuse(
                    self.face_point(hit, point.front),
                    throughput * albedo(point) * transmittance,
                );
            }
        };
        self.lights.follow_specular(from, (*point, *hit), sampler, bounces, visit)
            * transmittance
            * PI
    }

    /// Traces one path from the lights. `visit` gets each hit that is not on glass, with the power
    /// that arrives there, whose mean over paths is the flux. It returns whether to go on.
    pub(crate) fn trace_photon(&self, index: u32, mut visit: impl FnMut(&FaceHit, Rgb) -> bool) {
        let mut sampler = self.sampler(Purpose::Photon, 0, index);
        let Some(photon) = self.lights.emit(&mut sampler) else { return };
        let Some(mut found) = self.intersect(&photon.ray, &sampler) else { return };
        let mut power = photon.power_at(found.hit.distance, found.point.material_index);
        let (mut is_direct, mut crossings) = (true, 0);
        while power != Rgb::ZERO {
            power *= found.transmittance;
            let is_glass = is_glass(&found.point);
            crossings += u32::from(is_glass);
            if crossings > MAX_CROSSINGS || !is_glass && !visit(&found, power) {
                return;
            }
            let onward = photon.scatter((&found.point, &found.hit), &mut sampler, is_direct);
            let Some((ray, weight)) = onward else { return };
            let Some(next) = self.intersect(&ray, &sampler) else { return };
            (found, power, is_direct) = (next, power * weight, is_direct && is_glass);
        }
    }
}
