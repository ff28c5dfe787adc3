//! Screen-space refraction: what a fragment of glass shows.
//!
//! A ray is bent into a volume by the fragment's normal, crosses its thickness, and is bent out by the
//! normal of the back face in the same pixel, much as in Wyman, "An Approximate Image-Space Approach
//! for Interactive Refraction", 2005. Where it meets the smoothed depths behind, the transmission buffer
//! is read, blurred as far as the roughness has spread the ray.

use super::fog::FogShader;
use super::interpolate::PixelHits;
use super::lighting::MaterialPacket;
use super::material::MaterialSampler;
use super::prefilter::PrefilteredSky;
use super::transmission::TransmissionBuffer;
use crate::math::simd::outlined;
use crate::math::{Int, Mask, Real, V3};
use crate::raster::coverage::{GlassFaces, NO_TRIANGLE, Packet, RANKS};
use crate::scene::View;
use crate::shading::law::refract;

/// The standard deviation of a GGX lobe's core, in radians, over its α; and the most that it gets.
const SPREAD_PER_ALPHA: f32 = 1.7;
const MAX_SPREAD: f32 = 0.7;
/// The depth behind glass is a mean over this part of the picture's height, so that the outline of
/// an object does not tear the refraction.
const DEPTH_BLUR: f32 = 1.0 / 32.0;
/// The halvings of the depths between which a refracted ray meets a surface.
const BISECTIONS: usize = 5;
/// Rays are followed as if they led at least this much away from the eye.
const MIN_ADVANCE: f32 = 0.2;

/// What the glass of one frame can show.
pub(crate) struct BehindGlass<'a> {
    /// What shows where no surface does.
    pub background: &'a PrefilteredSky<'a>,
    /// For each rank, the picture without it and all that is nearer.
    pub buffers: [Option<TransmissionBuffer>; RANKS],
    /// A depth that no surface exceeds.
    pub horizon: f32,
}

/// What lies under a fragment, in its own pixel.
#[derive(Clone, Copy)]
pub(super) struct Underneath<T> {
    pub pixels: Packet<T>,
    /// Premultiplied. Where `alpha` is short of 1, glass shows the background.
    pub color: V3<T>,
    pub alpha: T,
}

/// How a fragment bends the light that it transmits.
#[derive(Clone, Copy)]
pub(super) struct Interface<T> {
    pub normal: V3<T>,
    pub to_eye: V3<T>,
    /// The α of the GGX reflection that would blur as much.
    pub alpha: T,
    /// A volume's index of refraction; `None` on a thin wall.
    pub ior: Option<f32>,
    /// A volume's thickness in world units, unless it is to be measured.
    pub thickness: Option<T>,
}

/// The way of a transmitted ray, from the eye's side on.
#[derive(Clone, Copy)]
struct BentRay<T> {
    inside: V3<T>,
    thickness: T,
    outside: V3<T>,
    /// The depth up to which the ray is followed.
    end: T,
    is_straight: bool,
}

impl<T: Real> BentRay<T> {
    /// How many pixels to the right and down the ray has moved at a depth.
    #[inline(always)]
    fn shift(&self, hits: &PixelHits<T>, depth: T) -> [T; 2] {
        let (view, ahead) = (hits.view, depth - hits.depth);
        let advance = self.inside.dot_vec3(view.forward).at_least(MIN_ADVANCE);
        let within = self.thickness.simd_min(ahead / advance);
        let beyond =
            (ahead - within * advance) / self.outside.dot_vec3(view.forward).at_least(MIN_ADVANCE);
        let start = hits.position - view.eye;
        let target = start + self.inside.scale(within) + self.outside.scale(beyond);
        let far = pixel_size(view, target.dot_vec3(view.forward).simd_max(hits.depth));
        let moved = target.scale(far.recip()) - start.scale(pixel_size(view, hits.depth).recip());
        [moved.dot_vec3(view.right), -moved.dot_vec3(view.up)]
    }

    /// The depth at which the ray from the pixel `own` meets a buffer's depths, smoothed by `blur`.
    #[inline(always)]
    fn hit_depth(
        &self,
        buffer: &TransmissionBuffer,
        hits: &PixelHits<T>,
        own: [T; 2],
        blur: T,
        active: T::Mask,
    ) -> T {
        let (view, end) = (hits.view, self.end.simd_max(hits.depth));
        let none = view.inv_depth(end);
        let met = if self.is_straight {
            buffer.inv_depth(own, blur, none, active)
        } else {
            // The inverse depths that bracket the hit, each with how much nearer the ray is than
            // the surface there. The first two steps measure that at the ends.
            let (mut before, mut after) = ([view.inv_depth(hits.depth); 2], [none; 2]);
            for step in 0..2 + BISECTIONS {
                let at = [before[0], after[0], (before[0] + after[0]) * 0.5][step.min(2)];
                let [x, y] = self.shift(hits, view.inv_depth(at));
                let gap = at - buffer.inv_depth([own[0] + x, own[1] + y], blur, none, active);
                match step {
                    0 => before[1] = gap,
                    1 => after[1] = gap,
                    _ => {
                        let is_clear = gap.is_positive();
                        before = [
                            T::select(is_clear, at, before[0]),
                            T::select(is_clear, gap, before[1]),
                        ];
                        after =
                            [T::select(is_clear, after[0], at), T::select(is_clear, after[1], gap)];
                    }
                }
            }
            let share = before[1] / (before[1] - after[1]).at_least(f32::MIN_POSITIVE);
            before[0].lerp(after[0], share.simd_clamp(0.0, 1.0))
        };
        view.inv_depth(met).simd_max(hits.depth).simd_min(end)
    }
}

/// All that glass and layers read besides their own material.
pub(super) struct Surroundings<'a, T> {
    pub sampler: &'a MaterialSampler<'a>,
    pub sky: &'a PrefilteredSky<'a>,
    pub fog: Option<&'a FogShader>,
    pub behind_glass: &'a BehindGlass<'a>,
    /// `None` where glass is not blended.
    pub faces: Option<&'a GlassFaces>,
    pub under: Underneath<T>,
}

impl<T: Real> Surroundings<'_, T> {
    /// The radiance that arrives at the far side of glass, as the eye would see it through the fog;
    /// and the lanes in which a back face follows.
    #[inline(never)]
    pub(super) fn seen_through(
        &self,
        packet: &MaterialPacket<T>,
        interface: &Interface<T>,
    ) -> (V3<T>, T::Mask) {
        let (hits, slot, under, faces) = (packet.hits, packet.slot, &self.under, self.faces);
        outlined!(hits.depth => {
            let (ids, none) = (hits.faces.ids, hits.faces.ids.splat(NO_TRIANGLE));
            let (mut ranks, mut exits) = ([packet.active & !packet.active; RANKS], none);
            if let Some(faces) = faces {
                for (rank, mask) in ranks.iter_mut().enumerate() {
                    *mask = packet.active & ids.simd_eq(ids.load(&faces.ranked[rank].ids.0[slot..]));
                    exits = T::Int::select(*mask, ids.load(&faces.exits[rank].0[slot..]), exits);
                }
            }
            let has_exit = exits.simd_lt(none);
            let ray = self.bend(hits, interface, exits, has_exit);
            // With `--transparency off` nothing has been drawn behind the glass.
            let empty = (V3::uniform(hits.depth.splat(0.0)), hits.depth.splat(0.0));
            let mut seen = if faces.is_some() { (under.color, under.alpha) } else { empty };
            for (buffer, mask) in self.behind_glass.buffers.iter().zip(ranks) {
                if let Some(buffer) = buffer.as_ref().filter(|_| mask.any()) {
                    let (color, alpha) = follow(buffer, hits, &ray, interface.alpha, under, mask);
                    seen = (V3::select(mask, color, seen.0), T::select(mask, alpha, seen.1));
                }
            }
            let open = seen.1.one_minus().at_least(0.0);
            let sky = match self.fog.filter(|fog| fog.params.hides_background) {
                Some(fog) => V3::splat(open, fog.params.color),
                None => self.behind_glass.background.radiance(ray.outside, interface.alpha.sqrt(), packet.active & open.is_positive()),
            };
            (V3::select(open.is_positive(), seen.0 + sky.scale(open), seen.0), has_exit)
        })
    }

    #[inline(always)]
    fn bend(
        &self,
        hits: &PixelHits<T>,
        &Interface { normal, to_eye, ior, thickness, .. }: &Interface<T>,
        exits: T::Int,
        has_exit: T::Mask,
    ) -> BentRay<T> {
        let (straight, horizon) = (-to_eye, hits.depth.splat(self.behind_glass.horizon));
        let (mut exit_normal, mut exit_depth) = (normal, hits.depth);
        if has_exit.any() {
            let exit = self.sampler.locate(hits.view, self.under.pixels, exits, has_exit);
            exit_normal = V3::select(has_exit, -exit.normal, normal);
            exit_depth = T::select(has_exit, exit.depth, hits.depth);
        }
        let Some(ior) = ior else {
            // The back of a rough shell has blurred what lies beyond it already.
            let end = T::select(has_exit, exit_depth, horizon);
            return BentRay {
                inside: straight,
                thickness: horizon * 0.0,
                outside: straight,
                end,
                is_straight: true,
            };
        };
        // The exit undoes what it would do as an entry. That is exact for a slab and for a ball.
        let mut bent = [normal, exit_normal];
        for normal in &mut bent {
            let refracted = refract(*normal, to_eye, horizon.splat(ior)).1.normalize();
            *normal = V3::select(hits.front, refracted, straight);
        }
        let inside = bent[0];
        let mut outside = (straight + (inside - bent[1])).normalize();
        let thickness = match thickness {
            Some(thickness) => thickness,
            None => {
                // Behind a lone face, such as that of water, the medium has no end.
                outside = V3::select(has_exit, outside, inside);
                let chord = (exit_depth - hits.depth) * hits.direction.dot(hits.direction).sqrt();
                chord * (normal.dot(straight) / normal.dot(inside)).simd_clamp(0.0, 1.0)
            }
        };
        BentRay { inside, thickness, outside, end: horizon, is_straight: false }
    }
}

/// The colour and alpha that a ray finds in a transmission buffer.
#[inline(always)]
fn follow<T: Real>(
    buffer: &TransmissionBuffer,
    hits: &PixelHits<T>,
    ray: &BentRay<T>,
    alpha: T,
    under: &Underneath<T>,
    active: T::Mask,
) -> (V3<T>, T) {
    let (view, own) = (hits.view, [under.pixels.x + 0.5, under.pixels.y + 0.5]);
    let spread = (alpha * SPREAD_PER_ALPHA).simd_clamp(0.0, MAX_SPREAD);
    let end = ray.end.simd_max(hits.depth);
    let widest = spread * (end - hits.depth) / pixel_size(view, end);
    let search = widest.at_least(view.height as f32 * DEPTH_BLUR);
    let depth = ray.hit_depth(buffer, hits, own, search, active);
    let [right, down] = ray.shift(hits, depth);
    let blur = spread * (depth - hits.depth) / pixel_size(view, depth);

    let straight = (under.color, under.alpha);
    let (color, alpha) = buffer.color([own[0] + right, own[1] + down], blur, straight, active);
    // Within half a pixel, this sample's own colour is sharper than the buffer's.
    let share = ((right.abs() + down.abs() + blur) * 2.0).simd_clamp(0.0, 1.0);
    (under.color.lerp(color, share), under.alpha.lerp(alpha, share))
}

/// The side of a pixel in scene units, at a depth.
#[inline(always)]
fn pixel_size<T: Real>(view: &View, depth: T) -> T {
    (if view.perspective { depth } else { depth.splat(1.0) }) * view.pixel_size
}
