//! The directional albedo of the GGX lobe, from a table. What the lobe does not reflect goes to a
//! diffuse lobe, which conserves energy and stays reciprocal (Kelemen and Szirmay-Kalos, "A
//! Microfacet Based Coupled Specular-Matte BRDF Model with Importance Sampling", 2001). For a metal
//! this is Kulla-Conty multiple-scattering compensation.

mod table;

use crate::math::{Int, Real};

const SIDE: usize = 32;
/// The column after the last holds the cosine-weighted mean of its row.
const COLUMNS: usize = SIDE + 2;
const UNIT: f32 = 32767.0;

/// The table, with each two adjacent rows interleaved, so that one gather fetches the corners of a
/// cell. A word holds both losses.
static CELLS: [u32; (SIDE - 1) * COLUMNS * 2] = {
    let mut cells = [0; (SIDE - 1) * COLUMNS * 2];
    let mut index = 0;
    while index < cells.len() {
        let (row, column) = (index / (2 * COLUMNS) + index % 2, index / 2 % COLUMNS);
        cells[index] =
            entry(&table::DIELECTRIC[row], column) | entry(&table::METAL[row], column) << 16;
        index += 1;
    }
    cells
};

/// A row's entry. Past the row's end it is the mean of the linear interpolant: ∫ loss · 4x³ dx for
/// x = √cosine, by the midpoint rule.
const fn entry(row: &[u16; SIDE], column: usize) -> u32 {
    const STEPS: usize = 8;
    if column < SIDE {
        return row[column] as u32;
    }
    let (mut sum, mut weights, mut step) = (0.0, 0.0, 0);
    while step < (SIDE - 1) * STEPS {
        let (left, x) = (step / STEPS, (step as f64 + 0.5) / STEPS as f64);
        let t = x - left as f64;
        sum += (row[left] as f64 * (1.0 - t) + row[left + 1] as f64 * t) * x * x * x;
        weights += x * x * x;
        step += 1;
    }
    (sum / weights + 0.5) as u32
}

/// 1 − the lobe's albedo.
#[derive(Clone, Copy)]
pub(super) struct Loss<T> {
    /// The loss with a dielectric's Fresnel term: the light that enters the body.
    pub dielectric: T,
    /// The loss of a white metal: the light that meets more than one microfacet.
    pub metal: T,
}

/// The table at one roughness.
#[derive(Clone, Copy)]
pub(super) struct GgxAlbedo<T> {
    band: T,
    upper_weight: T,
}

impl<T: Real> GgxAlbedo<T> {
    #[inline(always)]
    pub(super) fn new(roughness: T) -> Self {
        let (band, upper_weight) = cell(roughness.simd_clamp(0.0, 1.0).sqrt(), SIDE);
        Self { band, upper_weight }
    }

    /// The loss for a direction with this cosine to the normal.
    #[inline(always)]
    pub(super) fn loss(self, cosine: T) -> Loss<T> {
        let (column, t) = cell(cosine.simd_clamp(0.0, 1.0).sqrt(), SIDE);
        self.read(column, t)
    }

    /// The cosine-weighted mean of the loss over the hemisphere.
    #[inline(always)]
    pub(super) fn mean_loss(self) -> Loss<T> {
        self.read(self.band.splat(SIDE as f32), self.band.splat(0.0))
    }

    #[inline(always)]
    fn read(self, column: T, t: T) -> Loss<T> {
        let [a, b, c, d] = ((self.band * COLUMNS as f32 + column).to_int() << 1).gather4(&CELLS);
        Loss {
            dielectric: self.blend([a & 0xffff, b & 0xffff, c & 0xffff, d & 0xffff], t),
            metal: self.blend([a >> 16, b >> 16, c >> 16, d >> 16], t),
        }
    }

    #[inline(always)]
    fn blend(self, [a, b, c, d]: [T::Int; 4], t: T) -> T {
        let left = T::from_int(a).lerp(T::from_int(b), self.upper_weight);
        let right = T::from_int(c).lerp(T::from_int(d), self.upper_weight);
        left.lerp(right, t) * (1.0 / UNIT)
    }
}

/// The cell that a coordinate from 0 to 1 lies in, and how far across it.
#[inline(always)]
pub(super) fn cell<T: Real>(x: T, nodes: usize) -> (T, T) {
    let x = x * (nodes - 1) as f32;
    let whole = x.floor().simd_min(x.splat((nodes - 2) as f32));
    (whole, x - whole)
}
