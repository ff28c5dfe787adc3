//! Every length of a bake, in scene units. All follow from the scene's area and the atlases'
//! texels, so that no default depends on the scene's scale. On a chart side that is seen from close
//! by, they are divided by its zoom. Every constant here is empirical.

use crate::bake::options::BakeOptions;
use crate::scene::Scene;

/// The share of an atlas that charts are expected to cover. Gutters and gaps take the rest.
pub(crate) const ATLAS_COVERAGE: f64 = 0.7;
/// The least share of the scene's area that counts, in case the survey saw little of it.
pub(super) const MIN_COUNTED_AREA: f32 = 0.5;
/// Trial texels are this many times finer than uniform ones, since compression frees room.
const OVERSAMPLING: f32 = 2.0;
/// The finest texel, in uniform texels, that most of a scene can expect within the budget.
const AFFORDABLE_TEXEL: f32 = 0.7;
/// The map stops growing once all atlases would fill a square of this side: it costs memory.
const MAX_JOINT_SIZE: f32 = 16384.0;
/// The most map cells, and the most charts, along the scene's diagonal. They bound the vertices
/// that a long, thin scene is cut into.
const MAX_CELLS_ACROSS: f32 = 2000.0;
const MAX_CHARTS_ACROSS: f32 = 1000.0;
/// In a single atlas, charts are cut to this fraction of its side, so that density can follow the
/// light within a wall; but to no fewer texels than `MIN_CUT`, or gutters would eat the gain.
const CHARTS_ACROSS_ATLAS: f32 = 4.0;
const MIN_CUT: f32 = 256.0;
/// The octree may divide a cube for so many texels along the side of all atlases, beyond a size
/// that has no room for more gutters.
const TEXELS_PER_CUBE: f32 = 3.0;
const UNDIVIDED_SIZE: f32 = 64.0;
/// The map is refined down to edges of this many texels: the atlas could show nothing finer.
const FINEST_EDGE_IN_TEXELS: f32 = 1.5;
/// The most that refinement divides the map's spacing by, which bounds its rounds.
const MAX_REFINEMENT: f32 = 16.0;
/// The ray offset is this many times shorter than the finest edge, so that it moves no shadow.
const OFFSETS_PER_EDGE: f32 = 100.0;
/// The ray offset's bounds, in diagonals: above `f32` rounding, and below a thin wall.
const OFFSET_BOUNDS: [f32; 2] = [4e-6, 1e-4];
/// The default mesh error's bound, in diagonals, so that coarse texels do not spoil silhouettes.
const MAX_MESH_ERROR: f32 = 2e-4;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Scale {
    /// The texel that is asked for.
    pub texel: f32,
    /// The texel that would fill the atlases if all texels were alike.
    pub uniform_texel: f32,
    /// The finest texel that most of the scene can expect.
    pub usual_texel: f32,
    /// The finest texel of a trial texture. No budget could hold a finer one everywhere.
    pub trial_texel: f32,
    /// The side of a cell of the illumination map, before it is refined.
    pub spacing: f32,
    /// How many such cells the scene's area has.
    pub map_cells: usize,
    /// No shorter edge of the map is split.
    pub finest_edge: f32,
    /// How far above a surface its rays start.
    pub ray_offset: f32,
    pub mesh_error: f32,
    /// A chart that reaches farther than this is divided, wherever it lies.
    pub longest_chart: f32,
    /// The most cubes of the octree that are divided. Each makes a few more charts.
    pub divided_cubes: usize,
}

impl Scale {
    /// The ray offset, but so small that it moves no shadow for a viewer at `distance`.
    pub(super) fn ray_offset_within(&self, distance: f32) -> f32 {
        /// The offset in such distances, and the most that it is divided by.
        const MAX_ANGLE: f32 = 1.0 / 500.0;
        const MAX_DIVISOR: f32 = 1000.0;
        (distance * MAX_ANGLE).clamp(self.ray_offset / MAX_DIVISOR, self.ray_offset)
    }

    pub(super) fn new(scene: &Scene, options: &BakeOptions, area: f32, atlases: u32) -> Self {
        let (diagonal, size) = (scene.bounds().size().length(), options.atlas_size as f32);
        let joint_size = size * (atlases as f32).sqrt();
        let uniform_texel = (area / ATLAS_COVERAGE as f32).sqrt() / joint_size;
        let trial_texel = uniform_texel / OVERSAMPLING;
        let in_units = |metres: f32| metres / scene.units();
        let texel = options.texel.map_or(trial_texel, in_units).min(diagonal);
        let usual_texel = texel.max(uniform_texel * AFFORDABLE_TEXEL);
        let cells = options.quality.preset().map_density * joint_size.min(MAX_JOINT_SIZE);
        let spacing = (area / cells).sqrt().max(diagonal / MAX_CELLS_ACROSS);
        let finest_edge =
            (FINEST_EDGE_IN_TEXELS * usual_texel).clamp(spacing / MAX_REFINEMENT, spacing / 2.0);
        let [min_offset, max_offset] = OFFSET_BOUNDS.map(|share| diagonal * share);
        let default_error = (usual_texel / 2.0).min(diagonal * MAX_MESH_ERROR);
        // With several atlases, charts of half an atlas's side let the groups come out equal.
        let longest_chart = match atlases {
            1 => texel.max(uniform_texel) * (size / CHARTS_ACROSS_ATLAS).max(size.min(MIN_CUT)),
            _ => usual_texel * size / 2.0,
        };
        Self {
            texel,
            uniform_texel,
            usual_texel,
            trial_texel,
            spacing,
            map_cells: cells as usize,
            finest_edge,
            ray_offset: (finest_edge / OFFSETS_PER_EDGE).min(max_offset).max(min_offset),
            mesh_error: if options.lightmap {
                0.0
            } else {
                options.mesh_error.map_or(default_error, in_units)
            },
            longest_chart: longest_chart.max(diagonal / MAX_CHARTS_ACROSS),
            divided_cubes: ((joint_size.min(MAX_JOINT_SIZE) - UNDIVIDED_SIZE) / TEXELS_PER_CUBE)
                as usize,
        }
    }
}
