//! VRML97 (ISO/IEC 14772-1): the world as it stands before any event.
//!
//! The standard computes lighting on display values. Colours and intensities are decoded from sRGB
//! here, for the tracer and the baker. The rasterizers encode them again: see
//! `raster/vrml_lighting.rs`.

mod appearance;
mod background;
mod geometry;
mod graph;
mod lights;
mod parser;
mod shapes;
mod walk;

use std::f32::consts::FRAC_PI_4;
use std::path::Path;

use glam::{DAffine3, DVec3, Vec3};

use self::graph::Graph;
use self::parser::Loader;
use self::walk::{NodeInstance, Observer, walk};
use super::builder::ModelBuilder;
use super::viewpoint::Viewpoint;
use crate::math::Bounds;
use crate::scene::{Camera, Projection};
use crate::support::error::Result;

pub(super) fn read(path: &Path, text: String, model: &mut ModelBuilder) -> Result<()> {
    model.draft.has_vrml_lighting = model.draft.is_bare;
    let mut loader = Loader::new(model);
    let document = parser::parse(&mut loader, path, &text)?;
    drop(text);
    let mut world = walk(&mut loader, &document, distant_viewer())?;
    let viewpoints = world.viewpoints.iter().chain(&world.inlined_viewpoints);
    loader.model.viewpoints =
        viewpoints.map(|instance| viewpoint(&loader.graph, instance)).collect();
    if let Some(first) = loader.model.viewpoints.first().filter(|_| world.depends_on_viewer) {
        let DAffine3 { matrix3, translation } = first.world_from_camera;
        let viewer = Observer { position: translation, up: matrix3.y_axis, is_viewpoint: true };
        world = walk(&mut loader, &document, viewer)?;
    }
    let materials_before = shapes::add(&mut loader, &world.shapes)?;
    lights::add(&mut loader, &world, &materials_before);
    background::add(&loader.graph, &world, loader.model);
    Ok(())
}

/// The viewer for a world without a Viewpoint: far off, in the direction of the default camera.
fn distant_viewer() -> Observer {
    let direction = Camera::framing(Bounds::EMPTY).position.as_dvec3();
    Observer { position: direction * 1e15, up: DVec3::Y, is_viewpoint: false }
}

fn viewpoint(graph: &Graph, instance: &NodeInstance) -> Viewpoint {
    let node = &graph[instance.node];
    let position = node.vec3("position", Vec3::new(0.0, 0.0, 10.0)).as_dvec3();
    let pose = DAffine3::from_rotation_translation(node.rotation("orientation"), position);
    let name = match node.string("description") {
        "" => node.name.as_deref().unwrap_or_default(),
        description => description,
    };
    let fov = node.float("fieldOfView", FRAC_PI_4).to_degrees();
    Viewpoint {
        name: name.to_owned(),
        world_from_camera: instance.world_from_node * pose,
        projection: Projection::PerspectiveShorterSide(fov),
        aspect: None,
        near: None,
        far: None,
    }
}
