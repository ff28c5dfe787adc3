//! The buffers of guided shading, and the copies of a vertex that splitting makes.

use super::Path;
use super::layered_vertices::LayeredVertices;
use crate::math::Rgb;
use crate::trace::SurfaceHit;
use crate::trace::guide::{Guide, Histogram, TrainingVertex, TreeKey};

/// The label of the sampler's fork for the copies of a vertex.
const SPLIT_FORK: u32 = u32::MAX - 1;

/// One thread's state of path guiding.
pub(crate) struct Guiding<'t> {
    pub(super) guide: &'t Guide,
    /// The rays that leave a camera ray's hit: a power of two.
    pub(super) first_rays: u32,
    /// While a guide is trained: the vertices so far. Each has two sums of its own, after those of
    /// the camera's samples, for its direct light and for what its ray finds.
    pub(super) training: Option<Vec<TrainingVertex>>,
    /// The vertex queue, taken over from the integrator.
    pub(super) paths: Vec<Path>,
    pub(super) surfaces: Vec<SurfaceHit<'t>>,
    pub(super) layered: LayeredVertices,
    pub(super) keys: Vec<TreeKey>,
    pub(super) cells: Vec<u32>,
    /// The copies of those vertices that sample the lights, and those that scatter.
    pub(super) lit: Vec<VertexCopy<'t>>,
    pub(super) scattered: Vec<VertexCopy<'t>>,
}

/// A queued vertex that takes one kind of sample, with the path that carries its weight.
pub(super) struct VertexCopy<'t> {
    pub(super) vertex: usize,
    pub(super) path: Path,
    pub(super) histogram: Option<&'t Histogram>,
}

impl<'t> Guiding<'t> {
    pub(crate) fn new(guide: &'t Guide, first_rays: u32) -> Box<Self> {
        let (paths, surfaces, layered, keys, cells, lit, scattered) = Default::default();
        let training = None;
        Box::new(Self {
            guide,
            first_rays,
            training,
            paths,
            surfaces,
            layered,
            keys,
            cells,
            lit,
            scattered,
        })
    }

    pub(crate) fn for_training(guide: &'t Guide) -> Box<Self> {
        Box::new(Self { training: Some(Vec::new()), ..*Self::new(guide, 1) })
    }

    /// The vertices of a finished wavefront, given its sums. Overflowed light is left out.
    pub(crate) fn take_vertices(&mut self, sums: &[Rgb]) -> Vec<TrainingVertex> {
        let mut vertices = self.training.as_mut().map(std::mem::take).unwrap_or_default();
        let own = sums[sums.len() - 2 * vertices.len()..].as_chunks::<2>().0;
        let finite = |light: Rgb| if light.is_finite() { light } else { Rgb::ZERO };
        for (vertex, light) in vertices.iter_mut().zip(own) {
            [vertex.direct, vertex.found] = light.map(finite);
            vertex.throughput = finite(vertex.throughput);
        }
        vertices
    }

    /// Lists a vertex's copies for one kind of sample, of which it is worth `count`. Returns their
    /// expected weight less the weight that they have.
    #[inline(always)]
    pub(super) fn add_copies(
        list: &mut Vec<VertexCopy<'t>>,
        copy: VertexCopy<'t>,
        count: f32,
        u: f32,
    ) -> f32 {
        let path = copy.path;
        if count < 1.0 && u >= count {
            return 1.0;
        } else if count < 2.0 {
            let weight = count.min(1.0).recip();
            list.push(VertexCopy {
                path: Path { throughput: path.throughput * weight, ..path },
                ..copy
            });
            return 1.0 - weight;
        }
        let copies = 1 << (count as u32).ilog2();
        let (throughput, forked) = (path.throughput / copies as f32, path.sampler.fork(SPLIT_FORK));
        for index in 0..copies {
            let path = Path { throughput, sampler: forked.split(index, copies), ..path };
            list.push(VertexCopy { path, ..copy });
        }
        0.0
    }
}
