//! The node hierarchy. It is walked without recursion, so it may be of any depth.

use glam::{DAffine3, DQuat, Mat4, Quat, Vec3};
use gltf::json::{Index, Node};
use serde_json::{Map, Value};

use super::asset::Asset;
use super::schema;
use crate::support::error::{Result, ensure};

pub(super) struct Hierarchy {
    /// The transforms of all nodes, since a skin's joints may lie outside the scene.
    pub world_from_node: Vec<DAffine3>,
    /// The nodes of the default scene, each before its children.
    pub shown: Vec<usize>,
    /// For each node, whether `KHR_node_visibility` hides neither it nor an ancestor.
    pub is_visible: Vec<bool>,
}

#[derive(serde::Deserialize)]
struct VisibilityJson {
    visible: Option<bool>,
}

impl Hierarchy {
    pub(super) fn new(asset: &Asset) -> Result<Self> {
        let nodes = &asset.root.nodes;
        let mut parents = vec![None; nodes.len()];
        for (parent, node) in nodes.iter().enumerate() {
            for &child in children(node) {
                asset.get(child)?;
                let earlier = parents[child.value()].replace(parent);
                ensure!(earlier.is_none(), "node {child} has more than one parent");
            }
        }
        let roots: Vec<usize> = (0..nodes.len()).filter(|&node| parents[node].is_none()).collect();
        let all = preorder(nodes, &roots);
        ensure!(all.len() == nodes.len(), "a node is its own ancestor, in a cycle");
        let mut world_from_node = vec![DAffine3::IDENTITY; nodes.len()];
        let mut is_visible = vec![true; nodes.len()];
        for &node in &all {
            let given = schema::extension(extensions(&nodes[node]), "KHR_node_visibility")?;
            is_visible[node] = !matches!(given, Some(VisibilityJson { visible: Some(false) }))
                && parents[node].is_none_or(|parent| is_visible[parent]);
            let above = parents[node].map_or(DAffine3::IDENTITY, |parent| world_from_node[parent]);
            world_from_node[node] = above * parent_from_node(&nodes[node]);
        }
        let scene = asset.root.scene.map(|scene| asset.get(scene)).transpose()?;
        let shown = match scene.or(asset.root.scenes.first()) {
            Some(scene) => {
                let roots = scene.nodes.iter().map(|&root| asset.get(root).map(|_| root.value()));
                preorder(nodes, &roots.collect::<Result<Vec<_>>>()?)
            }
            None => all,
        };
        Ok(Self { world_from_node, shown, is_visible })
    }
}

pub(super) fn extensions(node: &Node) -> Option<&Map<String, Value>> {
    node.extensions.as_ref().map(|all| &all.others)
}

fn children(node: &Node) -> &[Index<Node>] {
    node.children.as_deref().unwrap_or_default()
}

/// The nodes below `roots` in depth-first order, each once.
fn preorder(nodes: &[Node], roots: &[usize]) -> Vec<usize> {
    let mut stack: Vec<usize> = roots.iter().rev().copied().collect();
    let (mut order, mut seen) = (Vec::new(), vec![false; nodes.len()]);
    while let Some(node) = stack.pop() {
        if !std::mem::replace(&mut seen[node], true) {
            order.push(node);
            stack.extend(children(&nodes[node]).iter().rev().map(Index::value));
        }
    }
    order
}

fn parent_from_node(node: &Node) -> DAffine3 {
    if let Some(columns) = &node.matrix {
        return DAffine3::from_mat4(Mat4::from_cols_array(columns).as_dmat4());
    }
    transform(node.translation, node.rotation.map(|xyzw| xyzw.0), node.scale)
}

/// Scales, rotates by a quaternion, then translates.
pub(super) fn transform(
    translation: Option<[f32; 3]>,
    rotation: Option<[f32; 4]>,
    scale: Option<[f32; 3]>,
) -> DAffine3 {
    let rotation = rotation.map(|xyzw| Quat::from_array(xyzw).as_dquat());
    DAffine3::from_scale_rotation_translation(
        scale.map_or(Vec3::ONE, Vec3::from).as_dvec3(),
        rotation.filter(|q| q.length() > 0.0).map_or(DQuat::IDENTITY, DQuat::normalize),
        translation.map_or(Vec3::ZERO, Vec3::from).as_dvec3(),
    )
}
