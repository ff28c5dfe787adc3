//! The trace engine: a backward path tracer.
//!
//! `accel` finds hits, `material` evaluates the surface there and samples its BSDF, `lights` samples
//! the lights, `integrator` combines those samples along paths, and `film` starts the paths and sums
//! them into pixels. With `max_noise`, `training` fits a `guide` that steers the samples.

mod accel;
mod bake_truth;
pub(crate) mod bench;
mod explain;
mod film;
mod frame;
mod guide;
mod integrator;
mod lights;
mod material;
mod ray_caster;
pub(crate) mod textbook;
mod tracer;
mod training;

pub(crate) use accel::{Hit, Ray, RayStream};
pub(crate) use bake_truth::{BakeTruth, PackedRgb, TruthPixel};
pub(crate) use film::camera_ray;
pub(crate) use guide::Guide;
pub(crate) use integrator::{LampMask, LightGroup, LightGroups, LightTransport, ShadowSampling};
pub(crate) use lights::{LightBounds, LightDescent, LightTree};
pub(crate) use material::SurfaceHit;
pub use ray_caster::{RayCaster, RayHit};
pub(crate) use tracer::Tracer;
pub(crate) use training::Training;

use self::accel::Accel;
use self::lights::SkySampler;
use self::material::Media;
use self::tracer::MaterialFlags;
use crate::scene::options::Switch;
use crate::scene::{RenderOptions, Scene, Sky};
use crate::support::error::Result;

impl<'a> Tracer<'a> {
    pub(crate) fn new(scene: &'a Scene, options: &RenderOptions) -> Result<Self> {
        let (level, filtering) = (options.simd.resolve()?, options.filtering());
        let prepare_textures = || scene.prepare_textures(filtering);
        let (accel, ()) = rayon::join(|| Accel::new(scene, level), prepare_textures);
        let (media, transparency) = (Media::new(scene, &accel), options.transparency == Switch::On);
        let flags = |(object, index)| {
            MaterialFlags::new(scene, object, transparency, media.boundary(index).is_some())
        };
        let flags = scene.objects().iter().zip(0..).map(flags).collect();
        let (options, sky) = (options.clone(), &scene.environment().sky);
        let sky_sampler = if let Sky::Map(map) = sky { SkySampler::new(map) } else { None };
        let mut tracer = Self {
            scene,
            options,
            filtering,
            level,
            accel,
            flags,
            media,
            emitters: None,
            sky_sampler,
        };
        // An emitter's flux depends on its textures, which are read through the tracer.
        tracer.emitters = tracer.collect_emitters();
        Ok(tracer)
    }
}
