//! What every model reader fills in, and how that becomes a scene draft.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use glam::Affine3A;

use super::assets::{Assets, ImageFile};
use super::line_set::LineSet;
use super::viewpoint::{Viewpoint, is_model_tiny_in};
use crate::formats::warnings::{Warnings, capped};
use crate::frame::srgb;
use crate::geometry::Mesh;
use crate::math::{Bounds, Rgb};
use crate::scene::{Camera, Object, SceneDraft};

/// A piece of geometry that can be instanced many times.
pub(super) enum Drawable {
    Triangles(Arc<Mesh>),
    Lines(Box<LineSet>),
}

impl Drawable {
    /// Line segments between the vertices of a mesh.
    pub(super) fn lines(Mesh { positions, colors, .. }: Mesh, segments: Vec<[u32; 2]>) -> Self {
        Self::Lines(LineSet { positions, colors, segments, ..LineSet::default() }.into())
    }
}

#[derive(Default)]
pub(super) struct ModelBuilder {
    pub draft: SceneDraft,
    /// Lines and viewpoints are converted last, since both need the model's bounds.
    lines: Vec<LineSet>,
    pub viewpoints: Vec<Viewpoint>,
    /// The first of these material variants that the model has is read.
    pub wanted_variants: Vec<String>,
    pub assets: Assets,
    pub warnings: Warnings,
}

impl ModelBuilder {
    /// Adds one instance of some geometry, at the world transform `pose`.
    pub(super) fn add(&mut self, what: &Drawable, name: String, material: usize, pose: Affine3A) {
        match what {
            Drawable::Triangles(mesh) => {
                let object = Object::new(mesh.clone(), material);
                self.draft.objects.push(Object { name, world_from_object: pose, ..object });
            }
            // Lines are copied into world space, where they will all be equally thick.
            Drawable::Lines(lines) => {
                let mut copy = LineSet { name, material, ..(**lines).clone() };
                copy.positions.iter_mut().for_each(|p| *p = pose.transform_point3(*p));
                self.lines.push(copy);
            }
        }
    }

    pub(super) fn finish(mut self, path: &Path) -> (SceneDraft, Vec<ImageFile>) {
        if !(self.lines.is_empty() && self.viewpoints.is_empty()) {
            let bounds = self.rough_bounds();
            self.draft.objects.extend(self.lines.iter().map(|lines| lines.object(bounds)));
            for viewpoint in &self.viewpoints {
                match viewpoint.camera(bounds) {
                    Ok(camera) => self.draft.cameras.push(camera),
                    Err(why) => self.warnings.add(path, format_args!("a camera is skipped: {why}")),
                }
            }
            if self.draft.cameras.first().is_some_and(|first| is_model_tiny_in(first, bounds)) {
                self.draft.cameras.insert(0, Camera::framing(bounds));
                self.warnings
                    .add(path, "the first camera sees the model as a speck; it is framed instead");
            }
        }
        if self.draft.objects.iter().all(|object| object.mesh.triangles.is_empty()) {
            self.warnings.add(path, "the model has nothing to draw");
        }
        self.draft.warnings = capped(self.warnings.0);
        (self.draft, self.assets.into_images())
    }

    /// Conservative world bounds, from each mesh's box, so that instances cost little.
    fn rough_bounds(&self) -> Bounds {
        let mut boxes = HashMap::new();
        let objects = self.draft.objects.iter().filter(|object| !object.mesh.positions.is_empty());
        let corners = objects.flat_map(|object| {
            let local =
                boxes.entry(Arc::as_ptr(&object.mesh)).or_insert_with(|| object.mesh.bounds());
            local.corners().map(|corner| object.world_from_object.transform_point3(corner))
        });
        Bounds::of(corners.chain(self.lines.iter().flat_map(LineSet::ends)))
    }
}

/// Decodes an sRGB colour to linear RGB, clamped to 0..=1.
pub(super) fn linear_from_srgb(color: Rgb) -> Rgb {
    color.map(|code| if code >= 1.0 { 1.0 } else { srgb::decode(code.max(0.0)) })
}
