//! Where the illumination map gets its vertices: evenly at first, then where the light changes
//! fast. Every constant here is empirical.

use rayon::prelude::*;

use super::bounces::CoarseLight;
use super::gather::VertexLight;
use super::solver::Solver;
use crate::math::luminance;
use crate::support::progress::Stage;
use crate::support::sort;

/// Vertices that even subdivision may add for each map cell: slivers take many for little area.
pub(super) const SUBDIVIDED_PER_CELL: usize = 6;
/// Vertices that may be added for each map cell around small lights. A leaf is split there while a
/// light is within `NEAR_LIGHT` of its edges, down to the spacing over `MAX_DIVISOR`.
const NEAR_LIGHTS_PER_CELL: usize = 1;
const NEAR_LIGHT: f32 = 1.5;
const MAX_DIVISOR: f32 = 32.0;
/// Vertices that refinement may add for each map cell, which bounds its time.
pub(super) const REFINED_PER_CELL: usize = 2;
/// The longest edge, in spacings, that subdivision leaves: a little more than a cell's diagonal.
const MAX_EDGE: f32 = 1.6;
/// Less importance counts as this, so that unseen faces have no more than twice the spacing.
const MIN_IMPORTANCE: f32 = 0.25;
/// Two rounds of bisection halve a triangle's edges. So many more let late finds be refined too.
const EXTRA_ROUNDS: usize = 3;
/// A step counts for at most so many interpolation errors, so that an even slope is left alone.
const STEP_PER_ERROR: f32 = 4.0;
/// The step that is assumed where a wall meets a surface, so that contact shadows are refined.
const STEP_AT_A_WALL: f32 = 0.08;

/// What refinement knows of a vertex, in displayed brightness.
#[derive(Clone, Copy)]
struct Brightness {
    value: f32,
    noise: f32,
    /// The error of interpolation at this point, before the vertex was added.
    error: f32,
    is_buried: bool,
}

/// The longest edge, in spacings, that subdivision leaves on a side of this importance.
pub(super) fn longest_edge_at(importance: f32) -> f32 {
    MAX_EDGE / importance.clamp(MIN_IMPORTANCE, 1.0).sqrt()
}

impl Solver<'_> {
    /// Splits edges down to the spacing of a cell, or twice that where nobody looks, and further
    /// around small lights.
    pub(super) fn subdivide(&mut self) {
        self.split_while(SUBDIVIDED_PER_CELL, |solver, leaf, length| {
            let face = solver.mesh.triangles[leaf as usize].face;
            length
                > longest_edge_at(solver.importance(face)) * solver.scale.spacing
                    / solver.zoom(face)
        });
        if !self.small_lights.is_empty() {
            self.split_while(NEAR_LIGHTS_PER_CELL, |solver, leaf, length| {
                length * MAX_DIVISOR > solver.scale.spacing
                    && solver.small_lights.is_near(solver.mesh.positions(leaf), NEAR_LIGHT * length)
            });
        }
        self.mesh.sort_vertices(self.world);
        self.mesh.measure_spacing();
        self.mesh.find_walls(self.plan);
        self.coarse_nodes = self.mesh.nodes.len();
    }

    /// Halves the longest edges that are too long, until so many vertices a cell have been added.
    fn split_while(&mut self, per_cell: usize, is_too_long: fn(&Self, u32, f32) -> bool) {
        let most = self.mesh.vertices.len() + per_cell * self.scale.map_cells;
        while self.mesh.vertices.len() < most {
            let too_long = |&leaf: &u32| {
                let (ends, length) = self.mesh.longest_edge(leaf);
                is_too_long(self, leaf, length).then_some(ends)
            };
            let edges = self.mesh.leaves.par_iter().filter_map(too_long).collect();
            if self.mesh.split(self.world, edges).is_empty() {
                break;
            }
        }
    }

    /// Gathers the light at every vertex, and adds vertices in rounds.
    pub(super) fn gather_and_refine(&mut self, earlier: Option<&CoarseLight>) -> Vec<VertexLight> {
        let halvings = ((self.scale.spacing / self.scale.finest_edge) as usize).ilog2() as usize;
        let mut allowance = REFINED_PER_CELL * self.scale.map_cells;
        let stage = Stage::start(self.progress, "gathering", self.mesh.vertices.len() + allowance);
        let (mut lights, mut known) = (Vec::new(), Vec::new());
        let mut parents: Vec<[u32; 2]> = Vec::new();
        for rounds_left in (0..=2 * halvings + EXTRA_ROUNDS).rev() {
            let new = lights.len()..self.mesh.vertices.len();
            lights.extend(self.exchange.map(new, |batch, vertex| {
                stage.advance(1);
                self.gather(vertex, earlier, batch)
            }));
            for (index, light) in lights[known.len()..].iter().enumerate() {
                let ends = parents.get(index).map(|ends| ends.map(|end| known[end as usize]));
                known.push(self.brightness(light, ends));
            }
            if let Some(share) = allowance.checked_div(rounds_left) {
                parents = self.mesh.split(self.world, self.steepest(&known, share));
                allowance -= parents.len();
                self.mesh.find_walls(self.plan);
            }
        }
        stage.advance(allowance);
        lights
    }

    /// `ends` are those of the edge that the vertex split, if refinement added it.
    fn brightness(&self, light: &VertexLight, ends: Option<[Brightness; 2]>) -> Brightness {
        let total = light.direct + light.indirect;
        let value = self.displayed(luminance(total.mean));
        let error = ends.map_or(1.0, |[a, b]| (value - a.value.midpoint(b.value)).abs());
        Brightness { value, noise: self.displayed_noise(total), error, is_buried: light.is_buried }
    }

    /// The longest edges of at most `count` leaves: those where a split should gain most.
    fn steepest(&self, known: &[Brightness], count: usize) -> Vec<[u32; 2]> {
        let mesh = &self.mesh;
        let candidate = |&leaf: &u32| {
            let node = mesh.nodes[leaf as usize];
            let step = step_across(node.corners.map(|v| known[v as usize]), node.spans_wall);
            let (ends, length) = (step > self.preset.max_step).then(|| mesh.longest_edge(leaf))?;
            let face = mesh.triangles[leaf as usize].face;
            let zoom = self.zoom(face);
            let gain = step * mesh.area(leaf) * zoom * zoom * self.importance(face);
            (length * zoom > self.scale.finest_edge).then_some((gain, ends))
        };
        let mut candidates: Vec<_> = mesh.leaves.par_iter().filter_map(candidate).collect();
        sort::by(&mut candidates, |a, b| b.0.total_cmp(&a.0));
        candidates.into_iter().take(count).map(|(_, ends)| ends).collect()
    }
}

/// The step in brightness across a leaf that is neither noise nor an even slope.
fn step_across(corners: [Brightness; 3], spans_wall: bool) -> f32 {
    let open = corners.iter().filter(|corner| !corner.is_buried);
    let high = open.clone().map(|corner| corner.value - corner.noise).fold(0.0, f32::max);
    let low = open.clone().map(|corner| corner.value + corner.noise).fold(1.0, f32::min);
    let error = open.clone().map(|corner| corner.error).fold(0.0, f32::max);
    let step = (high - low).min(STEP_PER_ERROR * error);
    match open.count() {
        0 => 0.0,
        3 if !spans_wall => step,
        _ => step.max(STEP_AT_A_WALL),
    }
}
