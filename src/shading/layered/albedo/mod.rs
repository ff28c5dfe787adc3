//! Directional albedos from tables: of the sheen, and of a rough refracting interface.

mod table;

use crate::math::{Int, Real};
use crate::shading::ggx_albedo::cell;

const COSINES: usize = 20;
const SHEEN_ROWS: usize = 24;
const GLASS_ROWS: usize = 12;
const INDICES: usize = 8;
/// The tables' greatest |η − 1| / (η + 1), which is an index of 4.
const MAX_CONTRAST: f32 = 0.6;
/// The fit of the sheen's visibility does not hold below this roughness.
pub(super) const MIN_SHEEN_ROUGHNESS: f32 = 0.07;

/// A place along a table's rows.
#[derive(Clone, Copy)]
pub(super) struct Column<T>(T, T);

impl<T: Real> Column<T> {
    /// For a direction with this cosine to the normal.
    #[inline(always)]
    pub(super) fn at(cosine: T) -> Self {
        let (column, t) = cell(cosine.simd_clamp(0.0, 1.0).sqrt(), COSINES);
        Self(column, t)
    }

    /// For the cosine-weighted mean over the hemisphere.
    #[inline(always)]
    pub(super) fn mean(lanes: T) -> Self {
        Self(lanes.splat((COSINES - 1) as f32), lanes.splat(1.0))
    }

    /// The value between a row and the next.
    #[inline(always)]
    fn read(self, table: &[u32], (row, t): (T, T)) -> T {
        let first = (row * (COSINES + 1) as f32 + self.0).to_int();
        let [a, b, ..] = first.gather4(table);
        let [c, d, ..] = (first + (COSINES + 1) as i32).gather4(table);
        let lower = T::from_int(a).lerp(T::from_int(b), self.1);
        lower.lerp(T::from_int(c).lerp(T::from_int(d), self.1), t) * 1e-3
    }

    /// The albedo of a white sheen. Near the horizon it can pass 1.
    #[inline(always)]
    pub(super) fn sheen_albedo(self, roughness: T) -> T {
        let share = (roughness - MIN_SHEEN_ROUGHNESS) / (1.0 - MIN_SHEEN_ROUGHNESS);
        self.read(&table::SHEEN, cell(share.simd_clamp(0.0, 1.0).sqrt(), SHEEN_ROWS))
    }

    /// The light that meets more than one microfacet of a refracting interface. `eta` is the index
    /// behind the interface over the index on the direction's side.
    #[inline(always)]
    pub(super) fn glass_loss(self, roughness: T, eta: T) -> T {
        let contrast = (eta - 1.0).abs() / ((eta + 1.0) * MAX_CONTRAST);
        let (index, across) = cell(contrast.simd_clamp(0.0, 1.0).sqrt(), INDICES);
        let side = eta.splat(INDICES as f32).masked(eta.simd_lt(eta.splat(1.0)));
        let (row, t) = cell(roughness.simd_clamp(0.0, 1.0), GLASS_ROWS);
        let row = (side + index) * GLASS_ROWS as f32 + row;
        let next = self.read(&table::GLASS, (row + GLASS_ROWS as f32, t));
        self.read(&table::GLASS, (row, t)).lerp(next, across)
    }
}
