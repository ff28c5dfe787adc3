//! The media of a scene, and their bounds.

use glam::Vec3;
use smallvec::SmallVec;

use crate::math::{Bounds, Rgb};
use crate::scene::layered::Volume;
use crate::scene::{Law, Material, Scene};
use crate::trace::accel::Accel;

/// Bounds grow by this fraction of their size and their place, to hold offset ray origins.
const MARGIN: [f32; 2] = [1e-3, 1e-5];

/// The inside of all objects of one material.
#[derive(Clone, Copy)]
pub(super) struct Medium<'a> {
    /// `None` in plain glass.
    pub(super) volume: Option<&'a Volume>,
    pub(super) ior: f32,
    pub(super) bounds: Bounds,
}

impl<'a> Medium<'a> {
    fn of(material: &'a Material) -> Option<Self> {
        let (volume, ior) = match (material.law, material.layers()) {
            (Law::Glass { ior }, _) => (None, ior),
            (_, layers) => (Some(layers?.medium()?), layers?.refractive_index()),
        };
        Some(Self { volume, ior, bounds: Bounds::EMPTY })
    }

    pub(super) fn may_hold(&self, point: Vec3) -> bool {
        point.cmpge(self.bounds.min).all() && point.cmple(self.bounds.max).all()
    }

    pub(super) fn absorbs(&self) -> bool {
        self.volume.is_some_and(|volume| {
            volume.attenuation_color != Rgb::ONE && volume.attenuation_distance.is_finite()
        })
    }
}

/// A scene's media.
pub(crate) struct Media<'a> {
    pub(super) all: Vec<Medium<'a>>,
    /// For each object that bounds a medium: that medium's index, and the object's size.
    boundaries: Vec<Option<(usize, f32)>>,
    /// Whether any of them absorbs light.
    pub absorb: bool,
}

impl<'a> Media<'a> {
    pub(crate) fn new(scene: &'a Scene, accel: &Accel) -> Self {
        let (mut all, mut boundaries) = (Vec::new(), Vec::new());
        let mut indices = vec![None; scene.materials().len()];
        let media: Vec<_> = scene.materials().iter().map(Medium::of).collect();
        // Plain glass lies in air, unless it shares the scene with a layered material's volume.
        let has_volumes = media.iter().flatten().any(|medium| medium.volume.is_some());
        for (number, object) in scene.objects().iter().enumerate().filter(|_| has_volumes) {
            let Some(medium) = media[object.material] else { continue };
            let index = *indices[object.material].get_or_insert_with(|| {
                all.push(medium);
                all.len() - 1
            });
            let place = |&point: &Vec3| object.world_from_object.transform_point3(point);
            let bounds = match accel.instance(number as u32) {
                Some(instance) => instance.bounds,
                None => Bounds::of(object.mesh.positions.iter().map(place)),
            };
            let size = bounds.size().length();
            let margin = size * MARGIN[0] + bounds.centre().abs() * MARGIN[1];
            if !bounds.is_empty() {
                let known = &mut all[index].bounds;
                *known = known.with(bounds.min - margin).with(bounds.max + margin);
            }
            boundaries.resize(number, None);
            boundaries.push(Some((index, size)));
        }
        Self { absorb: all.iter().any(Medium::absorbs), all, boundaries }
    }

    pub(crate) fn boundary(&self, object: u32) -> Option<(usize, f32)> {
        *self.boundaries.get(object as usize)?
    }

    /// The indices of the media whose bounds hold a point.
    pub(super) fn around(&self, point: Vec3) -> SmallVec<[usize; 4]> {
        (0..self.all.len()).filter(|&index| self.all[index].may_hold(point)).collect()
    }
}
