//! The irradiance from lamps, nearly free of noise, for the baker.
//!
//! Unshadowed irradiance has a closed form. Only the visible fraction is sampled (Heitz, Hill and
//! McGuire, "Combining Analytic Direct Illumination and Stochastic Shadows", 2018), and densely
//! only where a few rays find a penumbra.

use glam::{Vec2, Vec3};

use super::{LightTransport, ShadowQuery};
use crate::math::sampling::Sampler;
use crate::math::{Rgb, luminance};
use crate::scene::{Extent, Law};
use crate::shading::law::SurfacePoint;
use crate::shading::light::Lamp;
use crate::trace::SurfaceHit;
use crate::trace::lights::LampView;

/// Points of the unit square that map to a lamp's rim, which the edge of a shadow crosses first.
const RIM: [[f32; 2]; 4] = [[0.01, 0.01], [0.99, 0.99], [0.01, 0.99], [0.99, 0.01]];
/// Visibilities closer than this are not a penumbra: transmittance of glass varies with the angle.
const PENUMBRA_STEP: f32 = 0.02;
/// A lamp that subtends less, in steradians, has narrow penumbrae, and gets a quarter of the rays.
const SMALL_LAMP: f32 = 1e-3;
/// The shadow of a lamp that gives less than this share of the light is too faint to show noise.
const FAINT_LAMP: f32 = 0.02;
/// The fewest shadow rays that can tell a penumbra by themselves.
const MIN_RAYS: u32 = 4;

/// Which lamps light some points: a bit for each lamp, which those past the 32nd share.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct LampMask {
    /// The lamps that light any of the points, and those that leave any unlit.
    lit: u32,
    unlit: u32,
}

impl LampMask {
    /// The mask of the points of both.
    pub(crate) fn union(self, other: Self) -> Self {
        Self { lit: self.lit | other.lit, unlit: self.unlit | other.unlit }
    }

    /// Whether the edge of a shadow runs between the points.
    pub(crate) fn has_edge(self) -> bool {
        self.lit & self.unlit != 0
    }
}

/// How one sample of a texel tests the visibility of lamps that have an extent.
#[derive(Clone, Copy)]
pub(crate) struct ShadowSampling {
    pub sampler: Sampler,
    /// The sample's place in the sampler's sequence. Neighbours that continue one sequence have
    /// errors that cancel.
    pub rank: u32,
    /// What single rays have found around the sample. Without it, each lamp gets a single ray.
    pub around: Option<LampMask>,
    /// The rays in the penumbra of a lamp that gives all the light.
    pub rays: u32,
}

/// One lamp that faces a surface.
struct FacingLamp<'l> {
    index: usize,
    /// Its share of the light that has been added up so far.
    share: f32,
    /// The unit direction towards its centre.
    to_light: Vec3,
    shape: LampShape<'l>,
}

enum LampShape<'l> {
    Point(ShadowQuery),
    Extended(&'l Lamp, LampView<'l>),
}

impl FacingLamp<'_> {
    /// The lamp's part of so many `rays`: a power of two.
    fn ray_count(&self, view: &LampView, rays: u32) -> u32 {
        let most = if view.solid_angle() < SMALL_LAMP { rays / 4 } else { rays };
        ((most as f32 * self.share) as u32).next_power_of_two()
    }
}

/// How much of the light from a direction passes a GGX surface's specular layer, over the mean of
/// all directions.
fn relative_transmittance(surface: &SurfaceHit, to_light: Vec3) -> f32 {
    /// Gauss's two-point rule for a cosine-weighted mean: cosines, and their weights.
    const RULE: [(f32, f32); 2] = [(0.355, 0.364), (0.845, 0.636)];
    let law @ Law::Ggx { .. } = surface.material.law else { return 1.0 };
    // By reciprocity, that is the diffuse albedo for an eye in the same direction.
    let passed = |cosine: f32| {
        let to_eye = (surface.normal() * cosine).into();
        luminance(law.albedos(&SurfacePoint { to_eye, ..surface.point }).0.into())
    };
    let mean: f32 = RULE.iter().map(|&(cosine, weight)| passed(cosine) * weight).sum();
    if mean > 0.0 { passed(to_light.dot(surface.normal()).max(0.0)) / mean } else { 1.0 }
}

impl LightTransport<'_> {
    /// The irradiance from all lamps, with the material's ambient share. A lamp with an extent gets
    /// up to `rays` shadow rays, and fewer the less it adds to `other_light`.
    pub(crate) fn lamp_irradiance(
        &self,
        surface: &SurfaceHit,
        sampler: &Sampler,
        rays: u32,
        other_light: Rgb,
    ) -> Rgb {
        self.sum_lamps(surface, other_light, |lamp| self.visibility(lamp, surface, sampler, rays))
    }

    /// That irradiance as the diffuse lobe gets it: gloss turns more of a grazing light away.
    pub(crate) fn diffused_lamp_irradiance(&self, surface: &SurfaceHit, sampler: &Sampler) -> Rgb {
        self.sum_lamps(surface, Rgb::ZERO, |lamp| {
            let visible = self.visibility(lamp, surface, sampler, MIN_RAYS);
            if visible == Rgb::ZERO {
                return visible;
            }
            visible * relative_transmittance(surface, lamp.to_light)
        })
    }

    /// The irradiance from all lamps at one of many samples that lie close together, and which
    /// lamps light it.
    pub(crate) fn sampled_lamp_irradiance(
        &self,
        surface: &SurfaceHit,
        sampling: ShadowSampling,
        other_light: Rgb,
    ) -> (Rgb, LampMask) {
        let (ShadowSampling { sampler, rank, around, rays }, mut lit, mut partial) =
            (sampling, 0, 0);
        let irradiance = self.sum_lamps(surface, other_light, |facing| {
            let bit = u32::from(facing.share > FAINT_LAMP) << (facing.index % 32);
            let (lamp, view) = match &facing.shape {
                LampShape::Extended(lamp, view) => (*lamp, view),
                LampShape::Point(shadow) => {
                    let visible = self.lamp_visibility(shadow);
                    lit ^= if visible == Rgb::ZERO { 0 } else { bit };
                    return visible;
                }
            };
            let sampler = sampler.fork(facing.index as u32);
            if around.is_none_or(|mask| mask.lit & mask.unlit & bit == 0) {
                let u = sampler.with_index(rank).next_2d();
                let u = if bit != 0 && rank % 2 == 1 { onto_rim(u) } else { u };
                if let Some((visible, _)) = self.test_direction((lamp, view), surface, u) {
                    let is_lit = visible != Rgb::ZERO;
                    lit ^= if is_lit { bit } else { 0 };
                    partial |= if is_lit && visible.min_element() < 1.0 { bit } else { 0 };
                    if around.is_none_or(|mask| bit == 0 || (mask.lit & bit != 0) == is_lit) {
                        return visible;
                    }
                }
            }
            // The horizon cuts the lamp, or the sample lies in a penumbra.
            let rays = facing.ray_count(view, rays).max(2);
            let visible = self.mean_visibility((lamp, view), surface, sampler, rank * rays, rays);
            partial |= bit;
            visible
        });
        (irradiance, LampMask { lit: lit | partial, unlit: !lit | partial })
    }

    /// The sum of the lamps' unshadowed irradiances, each times its `visibility`.
    fn sum_lamps(
        &self,
        surface: &SurfaceHit,
        other_light: Rgb,
        mut visibility: impl FnMut(&FacingLamp) -> Rgb,
    ) -> Rgb {
        let (ambient, mut sum) = (surface.material.ambient_share, Rgb::ZERO);
        for (index, lamp) in self.lamps.iter().enumerate() {
            let Some((arrival, shadow)) = self.lamp_light(lamp, surface) else { continue };
            let (full, to_light) = (Rgb::from(arrival.irradiance), Vec3::from(arrival.to_light));
            sum += full * ambient;
            let (unshadowed, shape) = if lamp.light.extent == Extent::Delta {
                (full * to_light.dot(surface.normal()).max(0.0), LampShape::Point(shadow))
            } else if let Some(view) = lamp.seen_from(surface.position) {
                (view.irradiance(surface.normal()), LampShape::Extended(lamp, view))
            } else {
                continue;
            };
            let unshadowed = unshadowed * (1.0 - ambient);
            if luminance(unshadowed) > 0.0 {
                let share = luminance(unshadowed) / luminance(unshadowed + sum + other_light);
                sum += unshadowed * visibility(&FacingLamp { index, share, to_light, shape });
            }
        }
        sum
    }

    /// A lamp's visibility from a point that knows nothing of its neighbours.
    fn visibility(
        &self,
        facing: &FacingLamp,
        surface: &SurfaceHit,
        sampler: &Sampler,
        rays: u32,
    ) -> Rgb {
        match &facing.shape {
            LampShape::Point(shadow) => self.lamp_visibility(shadow),
            LampShape::Extended(lamp, view) => {
                let rays = facing.ray_count(view, rays).max(MIN_RAYS);
                let sampler = sampler.fork(facing.index as u32);
                self.mean_visibility((lamp, view), surface, sampler, 0, rays)
            }
        }
    }

    /// Answers a shadow query, with the ray passing straight through glass.
    pub(super) fn lamp_visibility(&self, shadow: &ShadowQuery) -> Rgb {
        match shadow {
            ShadowQuery::Lit => Rgb::ONE,
            ShadowQuery::Shadowed => Rgb::ZERO,
            ShadowQuery::Trace(ray) => self.tracer.transmittance_through_glass(ray),
        }
    }

    /// The visibility of the point `u` of a lamp, and its weight; `None` under the horizon.
    fn test_direction(
        &self,
        (lamp, view): (&Lamp, &LampView),
        surface: &SurfaceHit,
        u: Vec2,
    ) -> Option<(Rgb, f32)> {
        let sample = view.sample(u)?;
        let cosine = sample.direction.dot(surface.normal());
        (cosine > 0.0).then(|| {
            let beam = view.beam(sample.direction);
            let shadow = match beam == Rgb::ZERO {
                true => ShadowQuery::Shadowed,
                false => self.lamp_shadow(lamp, &sample, surface),
            };
            (beam * self.lamp_visibility(&shadow), cosine / sample.pdf.min(1e20))
        })
    }

    /// The fraction of a lamp's irradiance that is left by its beam profile and by shadows. The
    /// rays take the samples from `first` on.
    fn mean_visibility(
        &self,
        lamp: (&Lamp, &LampView),
        surface: &SurfaceHit,
        sampler: Sampler,
        first: u32,
        rays: u32,
    ) -> Rgb {
        /// With fewer rays, a test of the rim saves none.
        const WORTH_A_TEST: u32 = 32;
        /// While all directions lie under the horizon, up to so many are tried.
        const MAX_TRIES: u32 = 16;
        let test = |u: Vec2| self.test_direction(lamp, surface, u);
        let (mut low, mut high) = (Rgb::INFINITY, Rgb::ZERO);
        let (mut sum, mut weights) = (Rgb::ZERO, 0.0);
        for index in 0..rays.max(MAX_TRIES) {
            if index >= rays && weights > 0.0 {
                break;
            }
            if rays >= WORTH_A_TEST && index == rays / 4 && weights > 0.0 {
                let mut rim = RIM.into_iter().filter_map(|u| test(u.into()));
                let is_uniform = |v: Rgb| (high.max(v) - low.min(v)).max_element() < PENUMBRA_STEP;
                if is_uniform(low) && rim.all(|(visible, _)| is_uniform(visible)) {
                    break;
                }
            }
            if let Some((visible, weight)) = test(sampler.with_index(first + index).next_2d()) {
                (low, high) = (low.min(visible), high.max(visible));
                (sum, weights) = (sum + visible * weight, weights + weight);
            }
        }
        if weights > 0.0 { sum / weights } else { Rgb::ZERO }
    }
}

/// A point of the unit square, moved outwards from the centre to the [`RIM`]'s square.
fn onto_rim(u: Vec2) -> Vec2 {
    let offset = u - 0.5;
    0.5 + offset * ((0.5 - RIM[0][0]) / offset.abs().max_element().max(1e-6))
}
