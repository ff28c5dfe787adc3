//! The geometry stages: clusters, projection, clipping, triangle set-up and binning.

mod bins;
mod clip;
mod clusters;
mod rect_list;
mod setback;
mod setup;
mod viewport;

pub(super) use self::bins::{TILE, Traversal, ViewBins, ViewKind};
pub(super) use self::clusters::{Clusters, Glass, ObjectState, Opacity};
pub(super) use self::rect_list::Overlapping;
pub(super) use self::setup::{LANE_INDICES, ScreenTriangle};
pub(super) use self::viewport::{GUARD_BAND, Rect, SUBPIXEL_BITS, SUBPIXELS, Viewport};
