//! Fits a guide to the vertices of traced paths.
//!
//! What a vertex receives along its ray is taken from the next vertex's cell, and not from the rest
//! of its own path. That is far less noisy (Dahm and Keller, "Learning Light Transport the
//! Reinforced Way", 2017).

use glam::Vec3;

use super::histogram::DirectionSample;
use super::tree::{KdTree, TreeLimits};
use super::{Cell, Guide, Histogram, TreeKey, grey};
use crate::math::Rgb;
use crate::support::parallel;

/// The tree is built from one in this many vertices.
const TREE_STRIDE: usize = 4;
/// A cell has up to 128 vertices for its means, and a region up to 3,000 for its histogram.
const LIMITS: TreeLimits =
    TreeLimits { leaf: 128 / TREE_STRIDE, region: 3000 / TREE_STRIDE, normal: 0.25 };
/// The most bounces that the cells' light is carried through.
const MAX_SWEEPS: u32 = 12;

/// A path's vertex on a mostly diffuse surface. Its light is that for a throughput of 1.
#[derive(Clone, Copy, Default)]
pub(crate) struct TrainingVertex {
    pub key: TreeKey,
    pub albedo: Rgb,
    /// See [`Cell::direct`].
    pub direct: Rgb,
    /// Whether the path went on from here. If not, the fields below say nothing.
    pub has_scattered: bool,
    /// See [`Cell::found`].
    pub found: Rgb,
    /// How many vertices later the path's next one comes; 0 if it has none.
    pub next: u32,
    /// The throughput from here to that vertex.
    pub throughput: Rgb,
    pub direction: Vec3,
    /// The cosine's pdf over the pdf of `direction`; 0 if it is not from the diffuse lobe.
    pub weight: f32,
}

/// The quotient of two sums; 0 where the divisor is.
fn ratio(sum: Rgb, divisor: Rgb) -> Rgb {
    let ratio = sum / divisor;
    Rgb::select(ratio.abs().cmplt(Rgb::MAX), ratio, Rgb::ZERO)
}

/// Sums for a standard deviation per unit of albedo.
#[derive(Clone, Copy, Default)]
struct Deviation {
    squares: f64,
    albedo_squares: f64,
}

impl Deviation {
    fn add(&mut self, error: Rgb, albedo: Rgb) {
        self.squares += error.as_dvec3().length_squared();
        self.albedo_squares += f64::from(albedo.length_squared());
    }

    fn variance(self) -> f64 {
        self.squares / self.albedo_squares.max(f64::MIN_POSITIVE)
    }
}

/// The training vertices, each with the index of its cell.
struct Fit<'v> {
    vertices: &'v [TrainingVertex],
    cell_of: Vec<u32>,
    cells: Vec<Cell>,
}

impl Guide {
    /// `bounces` is the limit that the paths had.
    pub(crate) fn fit(vertices: &[TrainingVertex], bounces: u32) -> Self {
        let mut keys: Vec<_> = vertices.iter().step_by(TREE_STRIDE).map(|v| v.key).collect();
        let tree = KdTree::new(&mut keys, LIMITS);
        let batches: Vec<_> = vertices.chunks(256).collect();
        let leaves = parallel::map(&batches, |batch| {
            let (keys, mut leaves) = (Vec::from_iter(batch.iter().map(|v| v.key)), Vec::new());
            tree.find_leaves(&keys, &mut leaves);
            leaves
        });
        let cells = tree.regions.iter().map(|&region| Cell { region, ..Cell::default() }).collect();
        let mut fit = Fit { vertices, cell_of: leaves.concat(), cells };
        let bounced_shares = fit.fit_means(bounces.min(MAX_SWEEPS));
        let histograms = fit.fit_deviations_and_histograms(tree.region_count());
        Self { tree, cells: fit.cells, histograms, bounced_shares }
    }
}

impl Fit<'_> {
    /// Sets the cells' mean light, and returns [`Guide::bounced_shares`].
    fn fit_means(&mut self, sweeps: u32) -> Vec<f32> {
        let zeros = || vec![Rgb::ZERO; self.cells.len()];
        let (mut albedos, mut scattering_albedos, mut once) = (zeros(), zeros(), zeros());
        // From a cell to the next one, with the throughput and that vertex's albedo.
        let mut links = Vec::new();
        for (index, (vertex, &cell)) in self.vertices.iter().zip(&self.cell_of).enumerate() {
            let (own, next) = (cell as usize, index + vertex.next as usize);
            self.cells[own].direct += vertex.direct;
            albedos[own] += vertex.albedo;
            if vertex.has_scattered {
                self.cells[own].found += vertex.found;
                scattering_albedos[own] += vertex.albedo;
            }
            if vertex.has_scattered && next != index {
                let TrainingVertex { direct, albedo, .. } = self.vertices[next];
                once[own] += vertex.throughput * direct;
                links.push((cell, self.cell_of[next], vertex.throughput * albedo));
            }
        }
        for (index, cell) in self.cells.iter_mut().enumerate() {
            cell.direct = ratio(cell.direct, albedos[index]);
            cell.found = ratio(cell.found, scattering_albedos[index]);
        }
        let mut totals = vec![0.0];
        for _ in 0..sweeps {
            let mut sums = once.clone();
            for &(from, to, gain) in &links {
                let Cell { found, bounced, .. } = self.cells[to as usize];
                sums[from as usize] += gain * (found + bounced);
            }
            for (index, cell) in self.cells.iter_mut().enumerate() {
                cell.bounced = ratio(sums[index], scattering_albedos[index]);
            }
            totals.push(sums.iter().map(|&sum| f64::from(grey(sum))).sum());
        }
        let all: f64 = totals[totals.len() - 1];
        totals
            .iter()
            .map(|total| if all.is_normal() { (total / all) as f32 } else { 0.0 })
            .collect()
    }

    /// The light that a vertex reflects from its scattered ray.
    fn scattered(&self, index: usize) -> Rgb {
        let vertex = &self.vertices[index];
        let next = index + vertex.next as usize;
        let (after, cell) = (&self.vertices[next], &self.cells[self.cell_of[next] as usize]);
        vertex.found
            + vertex.throughput * (after.direct + after.albedo * (cell.found + cell.bounced))
    }

    fn fit_deviations_and_histograms(&mut self, regions: usize) -> Vec<Option<Box<Histogram>>> {
        let mut members = vec![Vec::new(); regions];
        for (&cell, index) in self.cell_of.iter().zip(0u32..) {
            members[self.cells[cell as usize].region as usize].push(index);
        }
        let fitted = parallel::map_range(regions, &|region| {
            self.fit_region(region as u32, &members[region])
        });
        let (deviations, histograms): (Vec<_>, _) = fitted.into_iter().unzip();
        for (cell, own) in self.cells.iter_mut().zip(deviations.concat()) {
            [cell.direct_deviation, cell.scattered_deviation] = own;
        }
        histograms
    }

    /// The two deviations of each of a region's cells, and its histogram.
    fn fit_region(&self, region: u32, members: &[u32]) -> (Vec<[f32; 2]>, Option<Box<Histogram>>) {
        let first = self.cells.partition_point(|cell| cell.region < region);
        let count = self.cells[first..].partition_point(|cell| cell.region == region);
        let (mut own, mut all) =
            (vec![[Deviation::default(); 2]; count], [Deviation::default(); 2]);
        let (mut samples, mut normals) = (Vec::new(), Vec3::ZERO);

        for &index in members {
            let (vertex, cell) = (&self.vertices[index as usize], self.cell_of[index as usize]);
            let (sums, cell) = (&mut own[cell as usize - first], &self.cells[cell as usize]);
            let mut add = |kind: usize, light: Rgb, mean: Rgb| {
                let error = light - vertex.albedo * mean;
                sums[kind].add(error, vertex.albedo);
                all[kind].add(error, vertex.albedo);
            };
            add(0, vertex.direct, cell.direct);
            if !vertex.has_scattered {
                continue;
            }
            let (light, normal) =
                (self.scattered(index as usize), Vec3::from_slice(&vertex.key[3..]));
            add(1, light, cell.found + cell.bounced);
            let estimate = grey(light) / grey(vertex.albedo);
            if vertex.weight > 0.0 && estimate.is_finite() {
                samples.push(DirectionSample::new(
                    vertex.direction,
                    normal,
                    vertex.weight,
                    estimate,
                ));
                normals += normal;
            }
        }
        // A cell has too few vertices to have seen what is rare, so its region counts half.

        let deviation = |own: [Deviation; 2], kind: usize| {
            ((own[kind].variance() + all[kind].variance()) / 2.0).sqrt() as f32
        };
        let deviations = own.into_iter().map(|own| [0, 1].map(|kind| deviation(own, kind)));
        (deviations.collect(), Histogram::fit(&samples, normals))
    }
}
