//! Binning: which clusters may show in each tile of a view, and their set-up triangles.
//!
//! Clusters are frustum-culled and sorted front to back at once, but set up only when a tile finds
//! one that is not occluded. In a crowded interior most never are.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::clusters::{Cluster, Clusters, ObjectState, Opacity, sort_key};
use super::rect_list::{Overlapping, RectList};
use super::setup::{ScreenTriangle, set_up_cluster};
use super::viewport::{Rect, Viewport};
use crate::math::Real;
use crate::scene::View;

/// The side of a tile, in pixels: small enough for its buffers to stay in the cache.
pub(crate) const TILE: i32 = 64;
/// The side of a bin, in pixels. Its tiles share one list of clusters.
const BIN: i32 = 256;

/// How the pixels of a triangle are found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Traversal {
    /// Edge functions on blocks, in any number of lanes, with occlusion culling of clusters.
    Blocks,
    /// Scanline spans, in one lane, with no occlusion culling.
    Spans,
}

/// What a view is drawn for, which decides the objects that it sees.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ViewKind {
    /// The camera, which culls the backs of one-sided faces.
    Camera,
    /// A light's shadow, which everything but glass casts.
    Light,
    /// Glass alone, and every layer of it: a light's deep shadow map, or the camera's k-buffer.
    Glass,
    /// A proxy light's shadow. The emitters that it replaces cast none. Glass does, as it blocks
    /// the tracer's shadow rays to emitters.
    ProxyLight,
    /// Shadow volumes or planar shadows, as the camera sees them.
    Stencil,
}

impl ViewKind {
    pub(crate) fn sees(self, object: &ObjectState) -> bool {
        match self {
            Self::Camera | Self::Stencil => true,
            Self::Light => !object.is_glass,
            Self::Glass => object.is_glass,
            Self::ProxyLight => !object.emits,
        }
    }
}

/// A cluster in the view frustum, with its bounds on the screen.
pub(crate) struct BinnedCluster<'a> {
    pub cluster: &'a Cluster,
    pub object: &'a ObjectState,
    pub rect: Rect,
    /// An inverse depth that no fragment of the cluster exceeds.
    pub max_inv_depth: f32,
    triangles: OnceLock<RectList<ScreenTriangle>>,
}

pub(crate) struct ViewBins<'a> {
    pub clusters: &'a Clusters,
    pub viewport: Viewport,
    pub traversal: Traversal,
    kind: ViewKind,
    /// Sorted front to back.
    sorted: Vec<BinnedCluster<'a>>,
    bins: Vec<OnceLock<RectList<u32>>>,
    new_bytes: AtomicUsize,
}

impl<'a> ViewBins<'a> {
    /// Culls and sorts on one thread, because a shadow map calls this under a `OnceLock`.
    pub(crate) fn new(
        clusters: &'a Clusters,
        view: &View,
        kind: ViewKind,
        traversal: Traversal,
    ) -> Self {
        let viewport = Viewport::new(view);
        let object = |cluster: &Cluster| &clusters.objects[cluster.object as usize];
        let seen: Vec<_> = (clusters.clusters.iter())
            .filter(|cluster| kind.sees(object(cluster)))
            .filter_map(|cluster| Some((cluster, viewport.project_bounds(cluster.bounds)?)))
            .collect();
        let key = |(index, &(_, (_, max_inv_depth))): (usize, &(_, (_, f32)))| {
            u64::from(!sort_key(max_inv_depth)) << 32 | index as u64
        };
        let mut order: Vec<u64> = seen.iter().enumerate().map(key).collect();
        order.sort_unstable();
        let binned = |key: u64| {
            let (cluster, (rect, max_inv_depth)) = seen[key as u32 as usize];
            let (object, triangles) = (object(cluster), OnceLock::new());
            BinnedCluster { cluster, object, rect, max_inv_depth, triangles }
        };
        let sorted: Vec<_> = order.into_iter().map(binned).collect();
        let count = view.width.div_ceil(BIN as u32) * view.height.div_ceil(BIN as u32);
        let bins: Vec<_> = (0..count).map(|_| OnceLock::new()).collect();
        let new_bytes = AtomicUsize::new(size_of_val(&*sorted) + size_of_val(&*bins));
        Self { clusters, viewport, traversal, kind, sorted, bins, new_bytes }
    }

    /// The memory that the bins have come to hold since the last call.
    pub(crate) fn take_new_bytes(&self) -> usize {
        self.new_bytes.swap(0, Ordering::Relaxed)
    }

    fn counted<T>(&self, list: RectList<T>) -> RectList<T> {
        self.new_bytes.fetch_add(list.bytes(), Ordering::Relaxed);
        list
    }

    #[inline(always)]
    pub(crate) fn opacity(&self, object: &ObjectState) -> Opacity {
        match self.kind {
            ViewKind::Glass => Opacity::Translucent,
            ViewKind::Camera if object.glass.is_some() => Opacity::Translucent,
            _ => object.opacity,
        }
    }

    /// The clusters that may show in a tile, front to back.
    #[inline(always)]
    pub(crate) fn clusters_in(&self, tile: Rect) -> impl Iterator<Item = &BinnedCluster<'a>> {
        self.bin(tile).overlapping(tile).map(|&index| &self.sorted[index as usize])
    }

    fn bin(&self, tile: Rect) -> &RectList<u32> {
        let (column, row) = (tile.left / BIN, tile.top / BIN);
        let columns = self.viewport.rect.right / BIN + 1;
        self.bins[(row * columns + column) as usize].get_or_init(|| {
            // A shadow map's tiles are not aligned: one may start at the bin's last pixel.
            let extent = Rect::square(column * BIN, row * BIN, BIN + TILE - 1);
            let rect = |&index: &u32| self.sorted[index as usize].rect;
            let all = 0..self.sorted.len() as u32;
            let inside = all.filter(|index| !rect(index).intersect(extent).is_empty());
            self.counted(RectList::new(inside.collect(), rect))
        })
    }

    /// A cluster's triangles that overlap a tile. The first tile that asks sets them all up.
    #[inline(always)]
    pub(crate) fn triangles<'s, T: Real>(
        &self,
        lanes: T,
        binned: &'s BinnedCluster,
        tile: Rect,
    ) -> Overlapping<'s, ScreenTriangle> {
        binned.triangles.get_or_init(|| self.counted(self.set_up(lanes, binned))).overlapping(tile)
    }

    /// Sets up all of a cluster's triangles without caching them.
    #[inline(always)]
    pub(crate) fn set_up<T: Real>(
        &self,
        lanes: T,
        binned: &BinnedCluster,
    ) -> RectList<ScreenTriangle> {
        let cull_back = self.kind == ViewKind::Camera && !binned.object.two_sided;
        // A shadow map needs no order among coplanar faces: its bias clears them all.
        let sets_back = matches!(self.kind, ViewKind::Camera | ViewKind::Stencil)
            && !self.clusters.coplanar.is_empty();
        set_up_cluster(lanes, self.clusters, binned.cluster, &self.viewport, (cull_back, sets_back))
    }
}
