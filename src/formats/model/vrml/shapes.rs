//! Instances of Shape nodes as objects. Each mesh is built once, and all of them in parallel.

use std::collections::HashMap;

use glam::DAffine3;

use super::appearance::Appearance;
use super::geometry::{self, GeometryKey, NodeMesh, Primitives};
use super::graph::NodeId;
use super::parser::Loader;
use super::walk::NodeInstance;
use crate::formats::model::distinct::{distinct, tally};
use crate::formats::model::limits::check_triangles;
use crate::support::error::Result;
use crate::support::parallel;

/// Returns the number of materials before each shape, and after the last. Shapes under different
/// directional lights share no material, so a range of shapes has a range of materials.
pub(super) fn add(loader: &mut Loader, shapes: &[NodeInstance]) -> Result<Vec<usize>> {
    let field = |instance: &NodeInstance, name| loader.graph[instance.node].node(name);
    let (appearances, appearance_of) = distinct(shapes.iter().map(|s| field(s, "appearance")));
    let geometry_nodes: Vec<_> = shapes.iter().map(|shape| field(shape, "geometry")).collect();
    let appearances = Appearance::read_all(loader, &appearances)?;
    let key = |(&node, &appearance): (&Option<NodeId>, &usize)| {
        let Appearance { wants_uvs, hides_colors, .. } = appearances[appearance];
        node.map(|node| GeometryKey { node, wants_uvs, wants_colors: !hides_colors })
    };
    let (keys, geometry_of) = distinct(geometry_nodes.iter().zip(&appearance_of).map(key));
    let built = build_all(loader, &keys, &geometry_of)?;

    let model = &mut *loader.model;
    let mut known = HashMap::new();
    let mut before_shape = vec![0];

    for ((shape, &appearance), &geometry) in shapes.iter().zip(&appearance_of).zip(&geometry_of) {
        if let Some(NodeMesh { drawable, scale, flags, .. }) = &built[geometry] {
            let source = &appearances[appearance];
            let material = *known
                .entry((appearance, *flags, shape.light_scope))
                .or_insert_with(|| model.draft.add_material(source.material(*flags)));
            let name = shape.name.as_deref().unwrap_or_default().to_owned();
            let transform = shape.world_from_node * DAffine3::from_scale(scale.as_dvec3());
            model.add(drawable, name, material, transform);
        }
        before_shape.push(model.draft.materials.len());
    }
    Ok(before_shape)
}

/// Builds each distinct geometry. `uses` holds each shape's index into `keys`.
fn build_all(
    loader: &mut Loader,
    keys: &[Option<GeometryKey>],
    uses: &[usize],
) -> Result<Vec<Option<NodeMesh>>> {
    let graph = &loader.graph;
    let mut triangles = 0;
    for (key, instances) in keys.iter().zip(tally(uses)) {
        let Some(node) = key.map(|key| &graph[key.node]) else { continue };
        triangles = geometry::cost(graph, node, instances).saturating_add(triangles);
        check_triangles(triangles, loader.bytes).map_err(|error| graph.locate(node, error))?;
    }
    let primitives = Primitives::new(uses.len());
    let build = |key: GeometryKey| {
        let built = key.build(graph, &primitives);
        built.map_err(|error| graph.locate(&graph[key.node], error))
    };
    let built: Vec<_> = parallel::map(keys, |key| key.map_or(Ok(None), build));
    let built = built.into_iter().collect::<Result<Vec<_>>>()?;
    for (key, built) in keys.iter().zip(&built) {
        let Some(GeometryKey { node, .. }) = *key else { continue };
        let Some(built) = built else {
            loader.skip_node(node);
            continue;
        };
        let node = &loader.graph[node];
        for warning in &built.warnings {
            let what = format_args!("the {} at line {}: {warning}", node.kind, node.line);
            loader.model.warnings.add(loader.graph.path(node.file), what);
        }
    }
    Ok(built)
}
