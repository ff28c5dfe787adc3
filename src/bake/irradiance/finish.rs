//! Which materials are simple enough for a ray or a texel to skip their evaluation.

use crate::math::Rgb;
use crate::scene::{Law, Scene};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Finish {
    /// Opaque and Lambertian, with no light of its own, and with this albedo all over.
    Plain(Rgb),
    /// The same, but for an albedo that varies.
    Textured,
    Other,
}

/// The finish of each of a scene's materials.
pub(super) struct Finishes(Vec<Finish>);

impl Finishes {
    pub(super) fn of(scene: &Scene) -> Self {
        let mut finishes: Vec<_> =
            scene.materials().iter().map(|m| Finish::Plain(m.color)).collect();
        for object in scene.objects() {
            let (material, finish) =
                (&scene.materials()[object.material], &mut finishes[object.material]);
            let is_matte =
                material.law == Law::Lambert && material.emission + material.ambient == Rgb::ZERO;
            if !is_matte || material.has_transparency(&object.mesh) {
                *finish = Finish::Other;
            } else if *finish != Finish::Other
                && (material.maps().next().is_some() || !object.mesh.colors.is_empty())
            {
                *finish = Finish::Textured;
            }
        }
        Self(finishes)
    }

    pub(super) fn get(&self, material: usize) -> Finish {
        self.0[material]
    }
}
