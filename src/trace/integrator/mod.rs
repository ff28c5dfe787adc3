//! Light transport: the wavefront path integrator, and the estimators that the baker calls.

mod direct;
mod guided;
mod guiding;
mod irradiance;
mod lamps;
mod layered_vertices;
mod light_groups;
mod path;
mod photon;
mod queues;
mod specular;
mod wavefront;

pub(crate) use direct::{LightTransport, ShadowQuery, radiance_of};
pub(super) use guiding::Guiding;
pub(crate) use irradiance::{LampMask, ShadowSampling};
pub(crate) use light_groups::{LightGroup, LightGroups, STAGES};
pub(super) use path::{Path, PathId};
pub(super) use queues::RayQueues;
pub(super) use wavefront::{PathIntegrator, Wavefront};

use super::Tracer;
use crate::scene::options::Shadows;
use crate::scene::{Extent, Light};
use crate::shading::light::Lamp;

impl Tracer<'_> {
    /// Light transport with these lamps, which are in world space.
    pub(crate) fn transport(&self, lights: Vec<Light>) -> LightTransport<'_> {
        LightTransport {
            tracer: self,
            sources: self.flux_distribution(&lights),
            has_extents: lights.iter().any(|light| light.extent != Extent::Delta),
            has_glass: self.flags.iter().any(|flags| flags.is_glass),
            lamps: lights.into_iter().map(Lamp::new).collect(),
            shadows: self.options.shadows != Shadows::Off,
        }
    }
}
