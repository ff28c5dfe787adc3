//! Lights that are smaller than a cell of the illumination map.
//!
//! One that stands close to a surface, as in a lamp shade, puts most of its flux on a spot that the
//! map would miss. So the map is subdivided around it, and its leaves there get more samples.

use glam::Vec3;

use crate::bake::prepare::World;
use crate::math::Rgb;
use crate::scene::{Extent, Light, Object, Source};
use crate::support::sort;

/// The middle and the width of each such lamp and emissive object, in the order of x.
pub(super) struct SmallLights(Vec<(Vec3, f32)>);

impl SmallLights {
    pub(super) fn of(world: &World, widest: f32) -> Self {
        let lamp = |light: &Light| {
            let Source::Point { position, .. } = light.source else { return None };
            let width = match light.extent {
                Extent::Ball { radius } => 2.0 * radius,
                Extent::Area { size, .. } => size.max_element(),
                _ => 0.0,
            };
            Some((position, width))
        };
        let emitter = |object: &Object| {
            let is_emissive = world.scene.materials()[object.material].emission != Rgb::ZERO;
            let bounds = is_emissive.then(|| object.mesh.bounds())?;
            Some((bounds.centre(), bounds.size().max_element()))
        };
        let mut lights: Vec<_> = world.scene.lights().iter().filter_map(lamp).collect();
        lights.extend(world.scene.objects().iter().filter_map(emitter));
        lights.retain(|&(middle, width)| middle.is_finite() && width < widest);
        sort::by(&mut lights, |a, b| a.0.x.total_cmp(&b.0.x));
        Self(lights)
    }

    /// Whether a light that is narrower than `reach` lies within `reach` of a triangle's centroid.
    pub(super) fn is_near(&self, corners: [Vec3; 3], reach: f32) -> bool {
        let point = corners.iter().sum::<Vec3>() / 3.0;
        let first = self.0.partition_point(|(middle, _)| middle.x < point.x - reach);
        let mut near = self.0[first..].iter().take_while(|(middle, _)| middle.x <= point.x + reach);
        near.any(|&(middle, width)| width < reach && middle.distance(point) < reach)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}
