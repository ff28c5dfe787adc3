//! The memory that a set of shadow maps may take.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

/// Counts the bytes of shadow maps as they are drawn. Past its limit no more is drawn: lookups then
/// give wrong answers, and whoever asked must discard the pixels and try again with less.
pub(crate) struct ShadowBudget {
    limit: usize,
    used: AtomicUsize,
    has_refused: AtomicBool,
    maps: AtomicUsize,
}

impl ShadowBudget {
    pub(crate) fn new(limit: usize) -> Self {
        let (used, has_refused, maps) = Default::default();
        Self { limit, used, has_refused, maps }
    }

    pub(crate) fn used(&self) -> usize {
        self.used.load(Relaxed)
    }

    /// Whether any lookup so far may have been wrong.
    pub(crate) fn has_refused(&self) -> bool {
        self.has_refused.load(Relaxed)
    }

    /// Numbers one more shadow map, from 0.
    pub(super) fn next_number(&self) -> usize {
        self.maps.fetch_add(1, Relaxed)
    }

    /// Asks to draw one more part of a shadow map.
    pub(super) fn permit(&self) -> Option<()> {
        if self.used() > self.limit {
            self.has_refused.store(true, Relaxed);
            return None;
        }
        Some(())
    }

    pub(super) fn charge(&self, bytes: usize) {
        self.used.fetch_add(bytes, Relaxed);
    }
}
