//! What every stage needs and is not graphics: errors, atomic output, progress and bookkeeping.

pub(crate) mod debug_text;
pub(crate) mod error;
mod file_set;
pub(crate) mod input;
pub(crate) mod output;
pub(crate) mod parallel;
pub(crate) mod progress;
pub(crate) mod recorder;
pub(crate) mod sort;
pub(crate) mod temporary;
pub(crate) mod tile_subset;
mod union_find;

pub(crate) use union_find::UnionFind;
