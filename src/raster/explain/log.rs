//! The log of one pixel's history, and the hooks through which the pipeline writes to it.
//!
//! The tile being explained is that one pixel, in slot 0, so whatever passes a hook belongs to it.

use std::collections::BTreeSet;
use std::marker::PhantomData;
use std::sync::{Mutex, MutexGuard, PoisonError};

use glam::{Vec2, Vec3};

use crate::explain::{
    DepthTestResult, LightEvaluation, LightOrigin, LightRecord, ShadowTest, ShadowTexel, StoryStep,
    SurfaceRecord, TriangleRecord, law_name,
};
use crate::math::{Int, Mask, Real, Rgb, V3};
use crate::raster::coverage::{DepthTile, Fragments, NO_TRIANGLE};
use crate::raster::shade::PixelHits;
use crate::raster::vertex::{Clusters, Viewport};
use crate::scene::Scene;
use crate::shading::light::IncidentLight;
use crate::support::recorder::Recorder;

/// The log that a pipeline stage writes to; by default, none.
#[derive(Clone, Copy, Default)]
pub(crate) struct Hooks<'a>(pub Option<&'a PixelLog<'a>>);

impl<'a> Hooks<'a> {
    /// The recorder for a kernel over `T`. It compiles to nothing in SIMD kernels, and to a test
    /// of a null pointer in scalar ones, so explaining needs no second copy of the pipeline.
    #[inline(always)]
    pub(crate) fn of<T: Real>(self) -> impl Recorder<&'a PixelLog<'a>> {
        (self, PhantomData::<T>)
    }
}

impl<'a, T: Real> Recorder<&'a PixelLog<'a>> for (Hooks<'a>, PhantomData<T>) {
    #[inline(always)]
    fn record(&mut self, write: impl FnOnce(&mut &'a PixelLog<'a>)) {
        if const { T::LANES == 1 } {
            let Hooks(Some(mut log)) = self.0 else { return };
            out_of_line(move || write(&mut log));
        }
    }
}

#[cold]
#[inline(never)]
fn out_of_line(work: impl FnOnce()) {
    work();
}

pub(crate) struct PixelLog<'a> {
    scene: &'a Scene,
    clusters: &'a Clusters,
    sample: Mutex<SampleLog>,
}

/// What has been recorded of the current sample.
#[derive(Default)]
struct SampleLog {
    steps: Vec<StoryStep>,
    /// The triangles whose depth test has been recorded.
    tested: BTreeSet<i32>,
    /// The current light's sites and shadow-map lookup, until its step is written.
    sites: Vec<LightEvaluation>,
    shadow: Option<ShadowTest>,
    /// The current surface's radiance and coverage, until it is blended.
    shaded: Option<(Rgb, f32)>,
}

impl<'a> PixelLog<'a> {
    pub(crate) fn new(scene: &'a Scene, clusters: &'a Clusters) -> Self {
        Self { scene, clusters, sample: Mutex::default() }
    }

    /// Ends a sample, and returns its steps.
    pub(super) fn take_steps(&self) -> Vec<StoryStep> {
        std::mem::take(&mut *self.sample()).steps
    }

    fn sample(&self) -> MutexGuard<'_, SampleLog> {
        self.sample.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn face(&self, id: i32) -> TriangleRecord {
        let (object, triangle) = self.clusters.source_of(id);
        TriangleRecord::new(self.scene, object, triangle)
    }

    pub(crate) fn push(&self, step: StoryStep) {
        self.sample().steps.push(step);
    }

    /// Records a depth test, before `stored` is written. Only a triangle's first test is kept,
    /// since each pass of depth peeling repeats it.
    pub(crate) fn depth_test<T: Real>(
        &self,
        viewport: &Viewport,
        fragments: Fragments<T>,
        stored: &DepthTile,
        result: DepthTestResult,
    ) {
        let (id, mut sample) = (fragments.id.lane(0), self.sample());
        if sample.tested.insert(id) {
            sample.steps.push(StoryStep::DepthTest {
                face: self.face(id),
                depth: depth_of(viewport, fragments.inv_depth.lane(0)),
                held: (stored.ids.0[0] != NO_TRIANGLE)
                    .then(|| depth_of(viewport, stored.inv_depth.0[0])),
                coverage: None,
                result,
            });
        }
    }

    /// Amends the last depth test with its fragment's alpha test.
    pub(crate) fn alpha_test(&self, found: f32, writes_depth: bool) {
        let mut sample = self.sample();
        let test =
            sample.steps.iter_mut().rfind(|step| matches!(step, StoryStep::DepthTest { .. }));
        if let Some(StoryStep::DepthTest { coverage, result, .. }) = test {
            *coverage = Some(found);
            *result =
                if writes_depth { DepthTestResult::Written } else { DepthTestResult::SeeThrough };
        }
    }

    pub(crate) fn surface<T: Real>(&self, hits: &PixelHits<T>) {
        let material = &self.scene.materials()[hits.material.lane(0) as usize];
        let [u, v] = hits.barycentrics.at.map(|weight| weight.lane(0));
        self.push(StoryStep::Surface(SurfaceRecord {
            face: self.face(hits.faces.ids.lane(0)),
            material: material.name.clone(),
            law: law_name(material.law),
            distance: hits.depth.lane(0),
            position: hits.position.lane(0),
            weights: Some(Vec3::new(1.0 - u - v, u, v)),
            front: hits.front.any(),
        }));
    }

    /// Records light that has no shadow test: the sky, emission, a lightmap or an unlit colour.
    pub(crate) fn unshadowed<T: Real>(&self, origin: LightOrigin, radiance: V3<T>) {
        self.push(StoryStep::Light(LightRecord::unshadowed(origin, radiance.lane(0))));
    }

    /// Records a point at which the current light is evaluated.
    pub(crate) fn site<T: Real>(
        &self,
        at: V3<T>,
        normal: V3<T>,
        weight: T,
        light: IncidentLight<T>,
    ) {
        self.sample().sites.push(LightEvaluation {
            position: at.lane(0),
            weight: weight.lane(0),
            irradiance: light.irradiance.lane(0),
            cosine: normal.dot(light.to_light).lane(0),
        });
    }

    /// Records a shadow-map lookup. `at` is the point in texels, with its depth. The 2×2 texels
    /// around it hold the inverse depths `held`, and pass the fractions `visible` of the light.
    pub(crate) fn shadow_map<T: Real>(
        &self,
        map: &Viewport,
        at: V3<T>,
        held: [T; 4],
        visible: [T; 4],
    ) {
        let (at, held) = (at.lane(0), held.map(|texel| texel.lane(0)));
        let Vec2 { x, y } = at.truncate().fract();
        let weights = [(1.0 - x) * (1.0 - y), x * (1.0 - y), (1.0 - x) * y, x * y];
        let texel = |i: usize| ShadowTexel {
            depth: (held[i] > map.inv_depth(map.view.far)).then(|| depth_of(map, held[i])),
            weight: weights[i],
            visible: visible[i].lane(0),
        };
        self.sample().shadow = Some(ShadowTest::Map {
            side: map.view.width,
            at: at.truncate() + 0.5,
            depth: at.z,
            texels: (0..4).map(texel).collect(),
        });
    }

    /// Ends the current light. A recorded shadow-map lookup takes the place of `test`.
    pub(crate) fn light(
        &self,
        origin: LightOrigin,
        test: Option<ShadowTest>,
        visible: f32,
        adds: Rgb,
    ) {
        let mut sample = self.sample();
        let (sites, shadow) = (std::mem::take(&mut sample.sites), sample.shadow.take().or(test));
        let visible = shadow.is_some().then_some(visible);
        sample.steps.push(StoryStep::Light(LightRecord { origin, sites, shadow, visible, adds }));
    }

    pub(crate) fn shaded<T: Real>(&self, radiance: V3<T>, coverage: T) {
        self.sample().shaded = Some((radiance.lane(0), coverage.lane(0)));
    }

    /// Forgets the background, which glass has covered.
    pub(crate) fn clear_background(&self) {
        self.sample().steps.retain(|step| {
            !matches!(step, StoryStep::Light(LightRecord { origin: LightOrigin::Background, .. }))
        });
    }

    /// Records the pixel's colour after a layer. The opaque layer may show only the background.
    pub(crate) fn blended(&self, value: [f32; 4]) {
        let shaded = self.sample().shaded.take();
        self.push(match shaded {
            Some((radiance, coverage)) => StoryStep::Blend { radiance, coverage, value },
            None => StoryStep::Light(LightRecord::unshadowed(
                LightOrigin::Background,
                Rgb::from_slice(&value),
            )),
        });
    }
}

/// [`Viewport::inv_depth`] is its own inverse.
fn depth_of(viewport: &Viewport, inv_depth: f32) -> f32 {
    viewport.inv_depth(inv_depth)
}
