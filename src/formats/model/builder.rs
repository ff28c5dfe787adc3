//! What every model reader fills in, and how that becomes a scene draft.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use glam::{DAffine3, DVec3};

use super::assets::{Assets, ImageFile};
use super::line_set::LineSet;
use super::origin::{local_origin, recentre, resolution_at};
use super::viewpoint::{Viewpoint, is_model_tiny_in};
use crate::formats::warnings::{Warnings, capped};
use crate::frame::srgb;
use crate::geometry::Mesh;
use crate::math::{Bounds, Rgb};
use crate::scene::options::Size;
use crate::scene::{Camera, Object, SceneDraft, Source};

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
    lines: Vec<(LineSet, DAffine3)>,
    /// Each object's translation before it was rounded, in case the model is far from the origin.
    translations: Vec<DVec3>,
    pub viewpoints: Vec<Viewpoint>,
    /// The first of these material variants that the model has is read.
    pub wanted_variants: Vec<String>,
    pub assets: Assets,
    pub warnings: Warnings,
}

impl ModelBuilder {
    /// Adds one instance of some geometry, at the world transform `pose`.
    pub(super) fn add(&mut self, what: &Drawable, name: String, material: usize, pose: DAffine3) {
        match what {
            Drawable::Triangles(mesh) => {
                let object = Object::new(mesh.clone(), material);
                let world_from_object = pose.as_affine3a();
                self.draft.objects.push(Object { name, world_from_object, ..object });
                self.translations.push(pose.translation);
            }
            Drawable::Lines(lines) => {
                self.lines.push((LineSet { name, material, ..(**lines).clone() }, pose));
            }
        }
    }

    pub(super) fn finish(mut self, path: &Path) -> (SceneDraft, Vec<ImageFile>) {
        let has_cameras = !(self.viewpoints.is_empty() && self.draft.cameras.is_empty());
        let needs_bounds = self.draft.is_bare || has_cameras || !self.lines.is_empty();
        let mut bounds = if needs_bounds { self.rough_bounds() } else { Bounds::EMPTY };
        if let Some(origin) = local_origin(bounds).filter(|_| self.draft.is_bare) {
            self.recentre(path, origin);
            bounds = self.rough_bounds();
        }
        for (mut lines, pose) in self.lines {
            // In world space all lines will be equally thick.
            let pose = pose.as_affine3a();
            lines.positions.iter_mut().for_each(|p| *p = pose.transform_point3(*p));
            self.draft.objects.push(lines.object(bounds));
        }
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
        if let Some(first) = self.draft.cameras.first() {
            self.draft.options.size = Size::for_aspect(first.aspect);
        }
        if self.draft.objects.iter().all(|object| object.mesh.triangles.is_empty()) {
            self.warnings.add(path, "the model has nothing to draw");
        }
        self.draft.warnings = capped(self.warnings.0);
        (self.draft, self.assets.into_images())
    }

    /// Makes everything relative to `origin`.
    fn recentre(&mut self, path: &Path, origin: DVec3) {
        if recentre(&mut self.draft.objects, &self.translations, origin) {
            let step = resolution_at(origin);
            let cause = "the vertices are 32-bit floats far from the origin";
            self.warnings.add(path, format_args!("{cause}, and so come in steps of {step} units"));
        }
        self.lines.iter_mut().for_each(|(_, pose)| pose.translation -= origin);
        self.viewpoints.iter_mut().for_each(|view| view.world_from_camera.translation -= origin);
        for light in self.draft.lights.iter_mut().filter(|light| !light.rides_camera) {
            if let Source::Point { position, .. } = &mut light.source {
                *position -= origin.as_vec3();
            }
        }
        self.draft.origin = origin;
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
        let ends = self.lines.iter().flat_map(|(lines, pose)| {
            let pose = pose.as_affine3a();
            lines.ends().map(move |end| pose.transform_point3(end))
        });
        Bounds::of(corners.chain(ends))
    }
}

/// Decodes an sRGB colour to linear RGB, clamped to 0..=1.
pub(super) fn linear_from_srgb(color: Rgb) -> Rgb {
    color.map(|code| if code >= 1.0 { 1.0 } else { srgb::decode(code.max(0.0)) })
}
