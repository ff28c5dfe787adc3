use fearless_simd::Level;
use glam::Vec3;

use super::binary::{BinaryNode, PrimRef, half_area};
use super::{SAH_DEPTH, binned, collapse, reinsert};
use crate::math::Bounds;
use crate::trace::accel::bvh::{Bvh, NodeRef, Triangle, TriangleBvh, WIDTH};

fn prim_refs(boxes: impl Iterator<Item = [Vec3; 2]>) -> Vec<PrimRef> {
    boxes.zip(0..).map(|([min, max], index)| PrimRef::new(Bounds { min, max }, index)).collect()
}

/// The points of a cubic grid with this many on a side.
fn grid(side: u32) -> impl Iterator<Item = Vec3> {
    (0..side.pow(3)).map(move |i| glam::uvec3(i % side, i / side % side, i / side / side).as_vec3())
}

pub(crate) fn depth(tree: &Bvh, link: u32) -> usize {
    let below = || tree.nodes[link as usize].refs.map(|child| depth(tree, child));
    if NodeRef(link).is_node() { 1 + below().into_iter().max().unwrap() } else { 0 }
}

#[test]
fn a_grid_collapses_to_an_octree() {
    let mut items = prim_refs(grid(8).map(|point| [point, point + 1.0]));
    let tree = collapse::collapse(binned::build(Level::new(), &mut items, 1, SAH_DEPTH));
    assert_eq!([tree.nodes.len(), tree.leaves.len(), tree.depth], [1 + 8 + 64, 512, 3]);
}

#[test]
fn reinsertion_lifts_a_large_box_out_of_small_ones() {
    // The large box has its centroid among the others, so no split by centroids sets it apart.
    let large = [Vec3::splat(-96.5), Vec3::splat(104.0)];
    let mut items = prim_refs(grid(8).map(|point| [point, point + 1.0]).chain([large]));
    let mut nodes = binned::build(Level::new(), &mut items, 1, SAH_DEPTH);
    let large_nodes =
        |nodes: &[BinaryNode]| nodes.iter().filter(|node| half_area(&node.bounds) > 1e4).count();
    assert!(large_nodes(&nodes) > 2);
    reinsert::optimize(&mut nodes);
    // Only the root and the box itself are left.
    assert_eq!(large_nodes(&nodes), 2);
    assert_eq!(collapse::collapse(nodes).leaves.len(), 513);
}

#[test]
fn a_tree_that_is_too_deep_is_built_again() {
    let sizes = std::iter::successors(Some(1e-15f32), |size| Some(size * 1.2)).take(380);
    let items = prim_refs(sizes.map(|size| [Vec3::splat(size), Vec3::splat(1.1 * size)]));
    let [free, limited] = [usize::MAX, 9].map(|max_depth| {
        let (tree, leaves) = Bvh::with_max_depth(Level::new(), &mut items.clone(), 1, max_depth);
        assert_eq!(leaves.len(), items.len());
        depth(&tree, NodeRef::ROOT.0)
    });
    assert!(free > 9 && limited <= 9, "{free} and {limited}");
}

#[test]
fn an_any_hit_query_tries_a_wall_before_a_larger_box_of_dust() {
    let dust = grid(8).map(|point| Vec3::AXES.map(|axis| point + axis * 0.01));
    let wall = [[Vec3::new(-5.0, 0.0, 0.0), Vec3::new(-5.0, 2.0, 0.0), Vec3::new(-5.0, 0.0, 2.0)]];
    let corners: Vec<_> = wall.into_iter().chain(dust).collect();
    let triangle = |id| Triangle { corners: corners[id as usize], object: 0, id };
    let bvh = TriangleBvh::new(Level::new(), corners.len() as u32, &triangle);
    let first = NodeRef(bvh.tree.nodes[0].refs[WIDTH - 1]);
    assert!(!first.is_node() && bvh.leaves[first.index()].ids.contains(&0));
}
