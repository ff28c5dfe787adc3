//! The ray queues of the wavefront integrator, and the radiance that its paths have gathered.

use super::path::PathKind;
use super::{LightGroups, Path, STAGES, ShadowQuery};
use crate::explain::LightOrigin;
use crate::math::Rgb;
use crate::support::recorder::Recorder;
use crate::trace::explain::PathLog;
use crate::trace::{Ray, RayStream, SurfaceHit, Tracer};

/// A longer queue of shadow rays is traced early. Lamps times layers times paths would fill memory.
const MAX_SHADOW_RAYS: usize = 1 << 15;

/// The rays that one bounce queues for the next, and the radiance summed so far.
pub(crate) struct RayQueues<W> {
    pub rays: Vec<Ray>,
    pub paths: Vec<Path>,
    shadow_rays: Vec<Ray>,
    /// For each shadow ray: its slot, its unoccluded contribution, and whether it passes glass.
    gains: Vec<(u32, Rgb, bool)>,
    /// The light of shadow rays that were traced early, with its slot. It joins the sums after the
    /// bounce's unshadowed light, as the other rays' does, so the queue's length changes no bit.
    traced: Vec<(u32, Rgb)>,
    early_stream: RayStream,
    pub sums: Vec<Rgb>,
    /// If set, each path has a sum per light group, starting at its slot.
    pub groups: Option<LightGroups>,
    pub recorder: W,
}

impl<'t, W: Recorder<PathLog<'t>>> RayQueues<W> {
    pub(crate) fn new(recorder: W) -> Self {
        let (rays, paths, shadow_rays, gains, traced, early_stream, sums) = Default::default();
        Self { rays, paths, shadow_rays, gains, traced, early_stream, sums, groups: None, recorder }
    }

    pub(crate) fn start(&mut self, slots: usize) {
        self.sums.clear();
        self.sums.resize(slots, Rgb::ZERO);
    }

    /// Adds radiance times throughput to a path's sum, at once or after a shadow ray.
    #[inline(always)]
    pub(super) fn add(
        &mut self,
        path: &Path,
        origin: LightOrigin,
        radiance: Rgb,
        shadow: ShadowQuery,
    ) {
        let gain = path.throughput * radiance;
        self.recorder.record(|log| log.light(path, origin, gain, &shadow, self.gains.len()));
        let mut slot = path.slot as usize;
        if let Some(groups) = self.groups {
            slot += LightGroups::stage(path.bounces);
            // Light from the sky needs no shadow ray only when the path itself has escaped.
            if matches!((origin, &shadow), (LightOrigin::Sky, ShadowQuery::Lit)) {
                self.sums[slot + groups.unit_sky()] += path.throughput;
            }
            slot += groups.of(origin);
        }
        match shadow {
            ShadowQuery::Lit => self.sums[slot] += gain,
            ShadowQuery::Trace(ray) if gain != Rgb::ZERO => {
                self.shadow_rays.push(ray);
                self.gains.push((slot as u32, gain, matches!(origin, LightOrigin::Lamp(_))));
            }
            ShadowQuery::Trace(_) | ShadowQuery::Shadowed => {}
        }
    }

    /// Adds a term whose mean is 0. With light groups it goes to the two slots after theirs, and the
    /// second takes the part that stands for early bounces.
    #[inline(always)]
    pub(super) fn add_control_variate(
        &mut self,
        path: &Path,
        gain: Rgb,
        early: impl FnOnce() -> Rgb,
    ) {
        let mut slot = path.slot as usize;
        if let Some(groups) = self.groups {
            slot += STAGES * groups.count();
            self.sums[slot + 1] += early();
        }
        self.sums[slot] += gain;
    }

    /// Adds a lit surface's emission, its lightmap and its ambient light.
    #[inline(always)]
    pub(super) fn add_own_light(&mut self, path: &Path, surface: &SurfaceHit) {
        let is_baked = || path.kind == PathKind::Diffuse && surface.material.is_emission_baked();
        if surface.emission != Rgb::ZERO && !is_baked() {
            self.add(path, LightOrigin::Emission, surface.emission, ShadowQuery::Lit);
        }
        // A lightmap holds all bounces already, so like an unlit colour it lights nothing else.
        if surface.material.lightmap.is_some() && path.kind != PathKind::Diffuse {
            self.add(path, LightOrigin::Lightmap, surface.baked, ShadowQuery::Lit);
        }
        if surface.material.ambient != Rgb::ZERO && path.kind != PathKind::Diffuse {
            self.add(path, LightOrigin::Sky, surface.ambient(), ShadowQuery::Lit);
        }
    }

    /// Traces the queued shadow rays, and adds the light that gets through.
    pub(super) fn trace_shadow_rays(&mut self, tracer: &Tracer, stream: &mut RayStream) {
        self.settle_before(u32::MAX);
        self.trace(tracer, stream, false);
    }

    /// Traces the shadow rays now if there are many.
    #[inline(always)]
    pub(super) fn make_room(&mut self, tracer: &Tracer) {
        if self.shadow_rays.len() >= MAX_SHADOW_RAYS {
            let mut stream = std::mem::take(&mut self.early_stream);
            self.trace(tracer, &mut stream, true);
            self.early_stream = stream;
        }
    }

    /// Adds the light that was traced early to the slots before `end`, which this bounce has done
    /// with: paths are shaded in the order of their slots.
    pub(super) fn settle_before(&mut self, end: u32) {
        self.traced.retain(|&(slot, light)| {
            if slot < end {
                self.sums[slot as usize] += light;
            }
            slot >= end
        });
    }

    fn trace(&mut self, tracer: &Tracer, stream: &mut RayStream, is_early: bool) {
        for (index, occluder) in tracer.accel.occluders(&self.shadow_rays, stream).enumerate() {
            let (slot, gain, passes_glass) = self.gains[index];
            let transmittance = tracer.attenuate(&self.shadow_rays[index], occluder, passes_glass);
            match is_early {
                true => self.traced.push((slot, gain * transmittance)),
                false => self.sums[slot as usize] += gain * transmittance,
            }
            self.recorder.record(|log| log.shadow(index, transmittance));
        }
        self.shadow_rays.clear();
        self.gains.clear();
    }
}
