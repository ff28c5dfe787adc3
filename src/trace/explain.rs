//! Recording a pixel's history, for `etalon explain`.
//!
//! A tile's samples are traced together, and their order decides the last bits of each sum. So the
//! pixel's whole tile is traced again, and the log keeps the events of that one pixel.

use glam::{UVec2, Vec2, Vec4};

use super::integrator::{Path, PathId, ShadowQuery};
use super::material::{BsdfSample, ScatterEvent};
use super::{Hit, Ray, SurfaceHit, Tracer};
use crate::explain::{
    self, LightEvaluation, LightOrigin, LightRecord, PathEnd, SampleStory, ShadowTest, StoryStep,
    TriangleRecord, law_name,
};
use crate::math::{Rgb, luminance};
use crate::shading::light::IncidentLight;
use crate::support::sort;
use crate::texture::Map;

pub(super) struct PathLog<'t> {
    tracer: &'t Tracer<'t>,
    pixel: UVec2,
    max_samples: u32,
    pub samples: Vec<SampleStory>,
    /// The pixel's samples in the current wavefront.
    open: Vec<OpenSample>,
    /// Shadow rays not yet traced: each one's index in the queue, its slot, and its step.
    waiting: Vec<(usize, usize, usize)>,
    /// What each lamp sends to the vertex being shaded.
    sites: Vec<Option<LightEvaluation>>,
}

struct OpenSample {
    slot: usize,
    at: Vec2,
    /// Each step, with the layer of its path.
    steps: Vec<(u16, StoryStep)>,
}

impl<'t> PathLog<'t> {
    /// A log of the first `max_samples` samples of a pixel.
    pub(super) fn new(tracer: &'t Tracer<'t>, pixel: UVec2, max_samples: u32) -> Self {
        let (samples, open, waiting) = Default::default();
        let sites = vec![None; tracer.scene.lights().len()];
        Self { tracer, pixel, max_samples, samples, open, waiting, sites }
    }

    pub(super) fn start(&mut self, slot: usize, (pixel, index): (UVec2, u32), at: Vec2, ray: &Ray) {
        if pixel == self.pixel && index < self.max_samples {
            self.open.push(OpenSample { slot, at, steps: Vec::new() });
            self.ray((slot, 0), ray);
        }
    }

    /// Closes the samples of a finished wavefront. `value` gives each slot's result.
    pub(super) fn close(&mut self, value: impl Fn(usize) -> Vec4) {
        for OpenSample { slot, at, mut steps } in self.open.drain(..) {
            sort::by_key(&mut steps, |&(layer, _)| layer);
            let steps = steps.into_iter().map(|(_, step)| step).collect();
            self.samples.push(SampleStory { at, steps, value: value(slot).into() });
        }
    }

    fn steps(&mut self, slot: usize) -> Option<&mut Vec<(u16, StoryStep)>> {
        let index = self.open.binary_search_by_key(&slot, |open| open.slot).ok()?;
        Some(&mut self.open[index].steps)
    }

    pub(super) fn push(&mut self, (slot, layer): PathId, step: StoryStep) {
        if let Some(steps) = self.steps(slot) {
            steps.push((layer, step));
        }
    }

    pub(super) fn ray(&mut self, id: PathId, ray: &Ray) {
        self.push(id, StoryStep::Ray { origin: ray.origin, direction: ray.direction });
    }

    fn face(&self, hit: &Hit) -> TriangleRecord {
        TriangleRecord::new(self.tracer.scene, hit.object, hit.triangle)
    }

    /// Logs the transparent surfaces that a ray has passed, between two hits.
    pub(super) fn pass(&mut self, id: PathId, ray: &Ray, from: Option<&Hit>, to: Option<&Hit>) {
        if self.steps(id.0).is_none() {
            return;
        }
        let (tracer, name) = (self.tracer, |hit: &Hit| (hit.object, hit.triangle, hit.distance));
        let hits = tracer.hits_from(ray, from.copied());
        for hit in hits.take_while(|hit| Some(name(hit)) != to.map(name)) {
            self.passed(id, &hit);
        }
    }

    pub(super) fn passed(&mut self, id: PathId, hit: &Hit) {
        self.push(id, StoryStep::Passed { face: self.face(hit), distance: hit.distance });
    }

    pub(super) fn surface(&mut self, id: PathId, hit: &Hit, surface: &SurfaceHit) {
        if self.steps(id.0).is_none() {
            return;
        }
        let (tracer, material) = (self.tracer, surface.material);
        let exact = tracer.scene.objects()[hit.object as usize].exact.is_some();
        let step = StoryStep::Surface(explain::SurfaceRecord {
            face: self.face(hit),
            material: material.name.clone(),
            law: law_name(material.law),
            distance: hit.distance,
            position: surface.position,
            weights: (!exact).then_some(hit.barycentrics),
            front: surface.front,
        });
        self.push(id, step);
        let mut read = |map: &Map, footprint| {
            let reading = map.record_lookup(tracer.filtering, footprint);
            let value = reading.value.into();
            self.push(id, StoryStep::texture(material, map, reading));
            value
        };
        tracer.apply_textures(&mut { *surface }, hit, &mut read);
        if let Some(layers) = material.layers() {
            tracer.read_layers(layers, (surface, hit), None, &mut read);
        }
        let (color, normal) = (surface.point.color.into(), surface.normal());
        self.push(id, StoryStep::Point { color, normal });
    }

    /// Logs radiance that no path carries: fog or the background.
    pub(super) fn gain(&mut self, id: PathId, origin: LightOrigin, adds: Rgb) {
        self.push(id, StoryStep::Light(LightRecord::unshadowed(origin, adds)));
    }

    pub(super) fn arrival(
        &mut self,
        lamp: usize,
        surface: &SurfaceHit,
        arrival: &IncidentLight<f32>,
    ) {
        self.sites[lamp] = Some(LightEvaluation {
            position: surface.position,
            weight: 1.0,
            irradiance: arrival.irradiance.into(),
            cosine: surface.normal().dot(arrival.to_light.into()),
        });
    }

    /// Logs a path's unshadowed light. Its shadow ray, if any, is the `index`th in the queue.
    pub(super) fn light(
        &mut self,
        path: &Path,
        origin: LightOrigin,
        gain: Rgb,
        shadow: &ShadowQuery,
        index: usize,
    ) {
        let (slot, _) = path.id();
        let Some(step) = self.steps(slot).map(|steps| steps.len()) else { return };
        let mut light = LightRecord::unshadowed(origin, gain);
        if let LightOrigin::Lamp(number) = origin {
            light.sites.extend(self.sites[number - 1]);
        }
        match shadow {
            ShadowQuery::Trace(ray) if gain != Rgb::ZERO => {
                let obstacle = self.tracer.closest_hit(ray).map(|hit| self.face(&hit));
                let direction = ray.direction.normalize_or_zero();
                light.shadow = Some(ShadowTest::Ray { origin: ray.origin, direction, obstacle });
                self.waiting.push((index, slot, step));
            }
            ShadowQuery::Shadowed => {
                (light.shadow, light.visible) = (Some(ShadowTest::TurnedAway), Some(0.0));
                light.adds = Rgb::ZERO;
            }
            ShadowQuery::Lit | ShadowQuery::Trace(_) => {}
        }
        self.push(path.id(), StoryStep::Light(light));
    }

    /// Logs the result of the `index`th shadow ray.
    pub(super) fn shadow(&mut self, index: usize, transmittance: Rgb) {
        let Some(place) = self.waiting.iter().position(|ray| ray.0 == index) else { return };
        let (_, slot, step) = self.waiting.swap_remove(place);
        if let Some((_, StoryStep::Light(light))) = self.steps(slot).map(|steps| &mut steps[step]) {
            let is_grey = transmittance == Rgb::splat(transmittance.x);
            light.visible = Some(if is_grey { transmittance.x } else { luminance(transmittance) });
            light.adds *= transmittance;
        }
    }

    pub(super) fn bounce(&mut self, path: &Path, scattered: &BsdfSample) {
        let event = match scattered.event {
            ScatterEvent::Rough(_) => "scattered",
            ScatterEvent::Transmitted { .. } => "transmitted",
            ScatterEvent::Reflected => "mirrored",
            ScatterEvent::Refracted(_) => "refracted",
        };
        let (weight, throughput) = (scattered.weight, path.throughput);
        self.push(path.id(), StoryStep::Bounce { event, weight, throughput });
    }

    /// Logs what a medium has left of a path's throughput.
    pub(super) fn attenuation(&mut self, path: &Path, weight: Rgb) {
        if weight != Rgb::ONE {
            let (event, throughput) = ("attenuated", path.throughput);
            self.push(path.id(), StoryStep::Bounce { event, weight, throughput });
        }
    }

    pub(super) fn end(&mut self, path: &Path, reason: PathEnd) {
        self.push(path.id(), StoryStep::End { reason });
    }
}
