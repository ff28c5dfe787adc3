//! All that is settled before any light is simulated.
//!
//! The `scene` is put in world space, cut (`slice`) along an `octree` that is finest at each `focus`,
//! and `welded`. It is then divided into `charts`. Rays (`world`) find which `sides` of those are worth
//! baking, and how closely `viewers` look at them. The result is the `plan`.

mod charts;
mod coplanar;
mod effort;
mod focus;
mod octree;
mod parts;
mod plan;
mod repair;
mod scale;
mod scene;
mod sides;
mod slice;
mod viewers;
mod welded;
mod world;

pub(super) use self::charts::Chart;
pub(super) use self::effort::Effort;
pub(super) use self::plan::{AtlasFormat, Plan};
pub(super) use self::scale::{ATLAS_COVERAGE, Scale};

pub(super) use self::sides::{ChartSide, Sidedness, Survey};
pub(super) use self::welded::{
    CENTROID, CORNERS, FaceId, FacePoint, NONE, area_of, barycentrics, precise_sum, set_numbers,
};
pub(super) use self::world::{Purpose, World, albedo, folded, glass_opacity, is_glass};
