//! The light tree: picks one of many emitters by its estimated contribution to a point (after Conty
//! and Kulla, "Importance Sampling of Many Lights with Adaptive Tree Splitting", 2018).
//!
//! A node computes the importance of its eight children at once: power, times bounds on the cosines
//! at both ends, over the squared distance. The bounds are linear, so they need no trigonometry,
//! and they are zero only where no light can arrive.

use fearless_simd::{Level, f32x8, prelude::*, u32x8};
use glam::{Vec2, Vec3};

use crate::math::Bounds;
use crate::math::sampling::{BELOW_ONE, rescale};
use crate::math::simd::dispatch;

const WIDTH: usize = 8;

/// Bounds on an emitter's position, orientation and power.
#[derive(Clone, Copy)]
pub(crate) struct LightBounds {
    pub bounds: Bounds,
    /// The unit normal; zero if the emitter shines in all directions.
    pub normal: Vec3,
    /// Flux as luminance. It is scaled to a total of 1 before the tree is built.
    pub power: f64,
}

type Row = [f32; WIDTH];

#[derive(Default)]
struct LightNode {
    centre: [Row; 3],
    half_size: [Row; 3],
    radius: Row,
    /// All normals lie within `normal_radius` of this vector.
    normal: [Row; 3],
    normal_radius: Row,
    power: Row,
    /// Child `i` holds the ranks from `starts[i]` up to `starts[i + 1]`.
    starts: [u32; WIDTH + 1],
    /// Each child's node index; 0 for a single emitter.
    nodes: [u32; WIDTH],
}

pub(crate) struct LightTree {
    nodes: Vec<LightNode>,
    level: Level,
}

/// One stochastic descent of the tree, for a point with this normal.
#[derive(Clone, Copy)]
pub(crate) struct LightDescent {
    pub(super) position: Vec3,
    normal: Vec3,
    /// `u.x` picks a child at each level, and is rescaled for reuse.
    pub(crate) u: Vec2,
    /// The probability of the choices made so far.
    probability: f32,
    node: u32,
    /// The first rank under the child that was picked last.
    rank: u32,
    /// The unnormalised CDF of the current node's children.
    cdf: [f32; WIDTH + 1],
}

impl LightDescent {
    const ENDED: u32 = u32::MAX;

    #[inline(always)]
    pub(crate) fn new(position: Vec3, normal: Vec3, u: Vec2) -> Self {
        Self { position, normal, u, probability: 1.0, node: 0, rank: 0, cdf: [0.0; WIDTH + 1] }
    }

    #[inline(always)]
    fn step(&mut self, node: &LightNode) {
        let cdf = &self.cdf;
        let mark = self.u.x * cdf[WIDTH];
        let child = cdf[1..WIDTH].iter().filter(|&&sum| sum <= mark).count();
        let weight = cdf[child + 1] - cdf[child];
        self.enter(node, child, rescale(mark, cdf[child], weight), weight / cdf[WIDTH]);
    }

    /// Goes to the child that was picked with this probability. `u` is the rescaled number.
    #[inline(always)]
    fn enter(&mut self, node: &LightNode, child: usize, u: f32, probability: f32) {
        self.u.x = u;
        self.probability *= probability;
        self.rank = node.starts[child];
        let goes_on = node.nodes[child] != 0 && self.probability.is_normal();
        self.node = if goes_on { node.nodes[child] } else { Self::ENDED };
    }

    /// The picked emitter's rank and probability; `None` if no light can arrive.
    #[inline(always)]
    pub(crate) fn pick(&self) -> Option<(usize, f32)> {
        self.probability.is_normal().then_some((self.rank as usize, self.probability))
    }
}

/// Divides emitters into at most `parts` runs, by midpoint splits of their centroids' bounds.
fn divide<T>(items: &mut [(LightBounds, T)], parts: usize, lengths: &mut Vec<usize>) {
    if parts == 1 || items.len() <= parts {
        let (count, each) = if parts == 1 { (1, items.len()) } else { (items.len(), 1) };
        return lengths.extend(std::iter::repeat_n(each, count));
    }
    let centres = Bounds::of(items.iter().map(|item| item.0.bounds.centre()));
    let axis = centres.size().max_position();
    let place = |item: &(LightBounds, T)| item.0.bounds.centre()[axis];
    items.sort_by(|a, b| place(a).total_cmp(&place(b)));
    // No side gets less than an eighth, which bounds the depth.
    let least = items.len().div_ceil(8);
    let middle = items.partition_point(|item| place(item) < centres.centre()[axis]);
    let (low, high) = items.split_at_mut(middle.clamp(least, items.len() - least));
    divide(low, parts / 2, lengths);
    divide(high, parts / 2, lengths);
}

impl LightNode {
    fn set_child<T>(&mut self, child: usize, items: &[(LightBounds, T)]) {
        let lights = items.iter().map(|item| item.0);
        let bounds = lights.clone().fold(Bounds::EMPTY, |all, one| all.union(one.bounds));
        let normal = Bounds::of(lights.clone().map(|one| one.normal)).centre();
        let reach = |n: Vec3| if n == Vec3::ZERO { 2.0 } else { n.distance(normal) };
        for axis in 0..3 {
            self.centre[axis][child] = bounds.centre()[axis];
            self.half_size[axis][child] = bounds.size()[axis] / 2.0;
            self.normal[axis][child] = normal[axis];
        }
        self.radius[child] = bounds.size().length() / 2.0;
        self.normal_radius[child] = lights.clone().map(|one| reach(one.normal)).fold(0.0, f32::max);
        self.power[child] = lights.map(|one| one.power).sum::<f64>() as f32;
    }

    /// The importance of a child to a point, in each lane. `lanes` takes the children from a row.
    #[inline(always)]
    fn importance<S: Simd>(
        &self,
        simd: S,
        lanes: impl Fn(&Row) -> f32x8<S>,
        position: &[f32x8<S>; 3],
        normal: &[f32x8<S>; 3],
    ) -> f32x8<S> {
        let zero = f32x8::splat(simd, 0.0);
        // A point without a normal takes light from all sides, as if each cosine were 1.
        let no_normal = normal[0].simd_eq(0.0) & normal[1].simd_eq(0.0) & normal[2].simd_eq(0.0);
        let mut arriving = no_normal.select(f32x8::splat(simd, 1e20), zero);
        let (mut square, mut leaving) = (zero, zero);
        for axis in 0..3 {
            let toward = lanes(&self.centre[axis]) - position[axis];
            let (half, theirs) = (lanes(&self.half_size[axis]), lanes(&self.normal[axis]));
            square += toward * toward;
            arriving += toward * normal[axis] + half * normal[axis].abs();
            leaving += half * theirs.abs() - toward * theirs;
        }
        let radius = lanes(&self.radius);
        let distance = (square + radius * radius * 0.25).max(1e-30).sqrt();
        leaving += lanes(&self.normal_radius) * (distance + radius);
        let inv_dist = f32x8::splat(simd, 1.0) / distance;
        let cosines =
            (arriving * inv_dist).min(1.0).max(0.0) * (leaving * inv_dist).min(1.0).max(0.0);
        lanes(&self.power) * cosines * inv_dist * inv_dist
    }

    /// The running sums of the children's importances, from 0.
    #[inline(always)]
    fn importance_cdf<S: Simd>(&self, simd: S, position: Vec3, normal: Vec3) -> [f32; WIDTH + 1] {
        let weights = self.importance(
            simd,
            #[inline(always)]
            |row| f32x8::load_array_ref(simd, row),
            &transposed(simd, [position; WIDTH]),
            &transposed(simd, [normal; WIDTH]),
        );
        let mut cdf = [0.0; WIDTH + 1];
        for child in 0..WIDTH {
            cdf[child + 1] = cdf[child] + weights[child];
        }
        cdf
    }

    /// [`LightDescent::step`] for eight descents at this node, one in each lane. The sums and the
    /// search are then vectorised too, and the empty children cost nothing.
    #[inline(always)]
    fn step_together<S: Simd>(&self, simd: S, descents: &mut [LightDescent; WIDTH]) {
        let position = transposed(simd, descents.each_ref().map(|descent| descent.position));
        let normal = transposed(simd, descents.each_ref().map(|descent| descent.normal));
        let mut cdf = [f32x8::splat(simd, 0.0); WIDTH + 1];
        for child in 0..WIDTH {
            cdf[child + 1] = cdf[child];
            if self.starts[child] < self.starts[child + 1] {
                cdf[child + 1] += self.importance(
                    simd,
                    #[inline(always)]
                    |row| f32x8::splat(simd, row[child]),
                    &position,
                    &normal,
                );
            }
        }
        let mark = f32x8::from_fn(simd, |lane| descents[lane].u.x) * cdf[WIDTH];
        let (mut children, mut low, mut high) = (u32x8::splat(simd, 0), cdf[0], cdf[1]);
        for child in 1..WIDTH {
            let reached = cdf[child].simd_le(mark);
            children = reached.select(u32x8::splat(simd, child as u32), children);
            (low, high) = (reached.select(cdf[child], low), reached.select(cdf[child + 1], high));
        }
        let u = ((mark - low) / (high - low)).min(BELOW_ONE).to_array();
        let (probabilities, children) =
            (((high - low) / cdf[WIDTH]).to_array(), children.to_array());
        for (lane, descent) in descents.iter_mut().enumerate() {
            descent.enter(self, children[lane] as usize % WIDTH, u[lane], probabilities[lane]);
        }
    }
}

/// One register for each axis.
#[inline(always)]
fn transposed<S: Simd>(simd: S, vectors: [Vec3; WIDTH]) -> [f32x8<S>; 3] {
    [
        f32x8::from_fn(simd, |lane| vectors[lane].x),
        f32x8::from_fn(simd, |lane| vectors[lane].y),
        f32x8::from_fn(simd, |lane| vectors[lane].z),
    ]
}

impl LightTree {
    /// Reorders `items`; an item's rank is its new index. There must be at least one.
    pub(crate) fn new<T>(level: Level, items: &mut [(LightBounds, T)]) -> Self {
        let mut tree = Self { nodes: Vec::new(), level };
        tree.add_node(items, 0);
        tree
    }

    fn add_node<T>(&mut self, mut items: &mut [(LightBounds, T)], mut start: u32) -> u32 {
        let (index, mut lengths, mut node) = (self.nodes.len(), Vec::new(), LightNode::default());
        self.nodes.push(LightNode::default());
        divide(items, WIDTH, &mut lengths);
        node.starts = [start + items.len() as u32; WIDTH + 1];
        for (child, length) in lengths.into_iter().enumerate() {
            let (run, rest) = std::mem::take(&mut items).split_at_mut(length);
            node.set_child(child, run);
            node.starts[child] = start;
            node.nodes[child] = if length > 1 { self.add_node(run, start) } else { 0 };
            (items, start) = (rest, start + length as u32);
        }
        self.nodes[index] = node;
        index as u32
    }

    /// Runs new descents to their ends, one level at a time, so that the CPU overlaps their steps.
    pub(crate) fn descend(&self, descents: &mut [LightDescent]) {
        for group in descents.as_chunks_mut().0 {
            dispatch!(self.level, simd => self.nodes[0].step_together(simd, group));
        }
        let is_under_way = |descent: &&mut LightDescent| descent.node != LightDescent::ENDED;
        while descents.iter().any(|descent| descent.node != LightDescent::ENDED) {
            dispatch!(self.level, simd => for descent in descents.iter_mut().filter(is_under_way) {
                let node = &self.nodes[descent.node as usize];
                descent.cdf = node.importance_cdf(simd, descent.position, descent.normal);
            });
            for descent in descents.iter_mut().filter(is_under_way) {
                descent.step(&self.nodes[descent.node as usize]);
            }
        }
    }

    /// The probability that a descent picks this rank.
    pub(crate) fn probability(&self, position: Vec3, normal: Vec3, rank: u32) -> f32 {
        let (mut node, mut probability) = (&self.nodes[0], 1.0f32);
        loop {
            let cdf = dispatch!(self.level, simd => node.importance_cdf(simd, position, normal));
            let child = node.starts[1..WIDTH].iter().filter(|&&start| start <= rank).count();
            probability *= (cdf[child + 1] - cdf[child]) / cdf[WIDTH];
            match node.nodes[child] {
                _ if !probability.is_normal() => return 0.0,
                0 => return probability,
                next => node = &self.nodes[next as usize],
            }
        }
    }
}
