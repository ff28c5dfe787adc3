//! Denoises the illumination map with a first-order bilateral filter.
//!
//! A vertex is averaged with what its neighbours' values and gradients predict for it, so a slope
//! is neither flattened nor taken for an edge. Neighbours count only as far as noise explains their
//! difference, and never across a wall, so edges stay sharp. Every constant here is empirical.

use glam::{Mat3, Vec3};

use super::estimate::Estimate;
use super::gather::VertexLight;
use super::mesh::MapMesh;
use crate::bake::prepare::World;
use crate::math::Rgb;
use crate::support::parallel;

/// Each round averages over one more ring of neighbours.
const ROUNDS: usize = 5;
/// Noise explains a difference of up to two standard deviations, whose square this is.
const MAX_VARIANCES: f32 = 4.0;
/// Weights are divided by no less than this, the usual number of neighbours. Were each vertex to
/// divide by its own sum, a rare bright sample would lose more than its neighbours gain.
const MIN_DIVISOR: f32 = 6.0;
/// What a round leaves of the variance of the difference between neighbours.
const DECAY: f32 = 0.7;
/// Light changes fast around a bend. A neighbour counts half where its normal is 15° away, whose
/// versine is one over this.
const BEND: f32 = 30.0;

/// What the filter took away is averaged in so many rounds, which leave this share of its noise.
/// Whatever is more than that was detail, and is put back.
const LOSS_ROUNDS: usize = 2;
const LOSS_VARIANCE: f32 = 0.003;

/// The most that a gradient may change the light on the way to a vertex, as a share of it.
const MAX_EXTRAPOLATION: f32 = 0.1;

fn mean_square(color: Rgb) -> f32 {
    color.length_squared() / 3.0
}

pub(super) fn smooth(world: &World, mesh: &MapMesh, lights: &mut [VertexLight]) {
    let graph = Graph::new(world, mesh, lights);
    let channels: [fn(&mut VertexLight) -> &mut Estimate; 2] =
        [|light| &mut light.direct, |light| &mut light.indirect];
    for channel in channels {
        let noisy: Vec<_> = lights.iter_mut().map(|light| *channel(light)).collect();
        if noisy.iter().any(|estimate| estimate.variance > 0.0) {
            let pairs = lights.iter_mut().zip(graph.smoothed(&noisy));
            pairs.for_each(|(light, mean)| channel(light).mean = mean);
        }
    }
}

/// The light around a vertex, to first order.
#[derive(Clone, Copy)]
struct LinearFit {
    value: Rgb,
    /// Takes a step in space to a change of colour.
    gradient: Mat3,
    normal: Vec3,

    /// The mean square of the steps to the neighbours. Longer ones give a surer gradient.
    extent: f32,
    variance: f32,
}

/// The edges of the map that light may be averaged along.
struct Graph<'a> {
    world: &'a World<'a>,
    mesh: &'a MapMesh,
    /// Where each vertex's neighbours start, and then where the last one's end.
    starts: Vec<usize>,
    neighbours: Vec<u32>,
}

impl<'a> Graph<'a> {
    fn new(world: &'a World<'a>, mesh: &'a MapMesh, lights: &[VertexLight]) -> Self {
        let leaves = mesh.leaves.iter().map(|&leaf| mesh.nodes[leaf as usize]);
        let triangles = leaves.filter(|node| !node.spans_wall).map(|node| node.corners);
        let edges = triangles.flat_map(|[a, b, c]| [[a, b], [b, c], [c, a]]);
        let edges = edges.filter(|ends| ends.iter().all(|&end| !lights[end as usize].is_buried));
        // A counting sort. It lists an inner edge twice, once for each of its triangles.
        let mut starts = vec![0; lights.len() + 1];
        edges.clone().flatten().for_each(|end| starts[end as usize] += 1);
        (1..starts.len()).for_each(|vertex| starts[vertex] += starts[vertex - 1]);
        let mut listed = vec![0; starts[lights.len()]];
        for [own, other] in edges.flat_map(|[a, b]| [[a, b], [b, a]]) {
            starts[own as usize] -= 1;
            listed[starts[own as usize]] = other;
        }
        let mut neighbours = Vec::new();
        for vertex in 0..lights.len() {
            let own = &mut listed[starts[vertex]..starts[vertex + 1]];
            own.sort_unstable();
            starts[vertex] = neighbours.len();
            neighbours.extend(own.chunk_by(u32::eq).map(|same| same[0]));
        }
        starts[lights.len()] = neighbours.len();
        Self { world, mesh, starts, neighbours }
    }

    /// A vertex's neighbours, each with the step that leads there.
    fn around(&self, vertex: usize) -> impl ExactSizeIterator<Item = (usize, Vec3)> {
        let position = |vertex: usize| self.mesh.origins[vertex];
        let all = self.neighbours[self.starts[vertex]..self.starts[vertex + 1]].iter();
        all.map(move |&other| (other as usize, position(other as usize) - position(vertex)))
    }

    fn smoothed(&self, noisy: &[Estimate]) -> Vec<Rgb> {
        let (mut fits, mut noise) =
            (parallel::map_range(noisy.len(), &|v| self.fit(v, noisy)), MAX_VARIANCES);
        for _ in 0..ROUNDS {
            fits = parallel::map_range(fits.len(), &|vertex| self.averaged(vertex, &fits, noise));
            noise *= DECAY;
        }
        let mut lost: Vec<Rgb> =
            noisy.iter().zip(&fits).map(|(own, fit)| own.mean - fit.value).collect();
        for _ in 0..LOSS_ROUNDS {
            lost = parallel::map_range(lost.len(), &|vertex| self.mean_loss(vertex, &lost, &fits));
        }
        parallel::map_range(fits.len(), &|vertex| {
            let (fit, lost) = (fits[vertex], lost[vertex]);
            let share = 1.0 - LOSS_VARIANCE * fit.variance / mean_square(lost);
            // Beside a wall the light was measured a little way off the vertex.
            let step = self.mesh.vertices[vertex].position - self.mesh.origins[vertex];
            let most = fit.value * MAX_EXTRAPOLATION;
            let change = (fit.gradient * step).min(most).max(-most) + self.bulge(vertex, &fits);
            (fit.value + lost * share.max(0.0) + change).max(Rgb::ZERO)
        })
    }

    /// The mean around a vertex of what the filter has taken away. Noise cancels in it; detail does not.
    fn mean_loss(&self, vertex: usize, lost: &[Rgb], fits: &[LinearFit]) -> Rgb {
        let (mut sum, mut weights, own) = (lost[vertex], 1.0, fits[vertex]);
        for (other, _) in self.around(vertex).filter(|_| own.variance > 0.0) {
            let weight = (fits[other].extent / own.extent).min(1.0);
            (sum, weights) = (sum + lost[other] * weight, weights + weight);
        }
        sum / weights
    }

    /// How far the light rises above the straight edges around a vertex, on average. Without it,
    /// interpolation would darken every highlight.
    fn bulge(&self, vertex: usize, fits: &[LinearFit]) -> Rgb {
        /// A larger share of the light is the edge of a shadow, and no gentle curve.
        const MAX_BULGE: f32 = 0.01;
        let (own, count) = (fits[vertex], self.around(vertex).len().max(1) as f32);
        let at_middle =
            |(other, step): (usize, Vec3)| (own.gradient - fits[other].gradient) * step / 8.0;
        let most = own.value * MAX_BULGE;
        (self.around(vertex).map(at_middle).sum::<Rgb>() / count).min(most).max(-most)
    }

    /// The least-squares gradient in a vertex's tangent plane.
    fn fit(&self, vertex: usize, noisy: &[Estimate]) -> LinearFit {
        /// Keeps the gradient finite where all neighbours lie on one line.
        const RIDGE: f32 = 1e-3;
        let outer = |a: Vec3, b: Vec3| Mat3::from_cols(a * b.x, a * b.y, a * b.z);
        let (own, count) = (noisy[vertex], self.around(vertex).len() as f32);
        let (mut moments, mut changes, mut squares) = (Mat3::ZERO, Mat3::ZERO, 0.0);
        let mut variances = own.variance;
        for (other, step) in self.around(vertex) {
            moments += outer(step, step);
            changes += outer(noisy[other].mean - own.mean, step);
            squares += step.length_squared();
            variances += noisy[other].variance;
        }
        let normal = self.world.welded.normal(self.mesh.vertices[vertex].at.face);
        let moments = moments / squares + outer(normal, normal) + Mat3::IDENTITY * RIDGE;
        let gradient = changes / squares * moments.inverse();
        LinearFit {
            value: own.mean,
            gradient: if gradient.is_finite() { gradient } else { Mat3::ZERO },
            normal,
            extent: squares / count,
            // A vertex that has missed a rare bright sample does not know its own noise.
            variance: own.variance.max(variances / (count + 1.0)),
        }
    }

    /// One round. Noise explains a squared difference of so many `variances`.
    fn averaged(&self, vertex: usize, fits: &[LinearFit], variances: f32) -> LinearFit {
        let own = fits[vertex];
        if own.variance == 0.0 || !own.extent.is_normal() {
            return own;
        }
        let (mut shift, mut gradients, mut weights) = (Rgb::ZERO, own.gradient, 1.0);
        for (other, step) in self.around(vertex) {
            let other = &fits[other];
            // The mean of both gradients makes the prediction exact for a quadratic.
            let error = other.value - own.value - (own.gradient + other.gradient) * step * 0.5;
            let noise = own.variance + other.variance;
            let closeness = 1.0 - mean_square(error) / (variances * noise);
            if closeness > 0.0 {
                let flatness =
                    (1.0 + BEND * own.normal.distance_squared(other.normal) / 2.0).recip();
                // The lesser of the two areas counts, so what one vertex loses the other gains.
                let weight =
                    closeness * closeness * flatness * (other.extent / own.extent).min(1.0);
                (shift, weights) = (shift + error * weight, weights + weight);
                gradients += other.gradient * weight;
            }
        }
        let value = (own.value + shift / weights.max(MIN_DIVISOR)).max(Rgb::ZERO);
        LinearFit { value, gradient: gradients / weights, ..own }
    }
}
