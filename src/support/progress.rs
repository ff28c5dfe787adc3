//! Long work reports to a callback, since the library never prints.

use std::sync::atomic::{AtomicU64, Ordering};

/// How far a stage of long work has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Step<'a> {
    /// A word or two, such as "tracing".
    pub stage: &'a str,
    /// Units of work finished. Threads may report out of order.
    pub done: u64,
    /// Units of work in the stage.
    pub total: u64,
}

/// Called from any thread as work goes on. Pass `&|_| {}` to hear nothing.
pub type Progress<'a> = &'a (dyn Fn(Step<'_>) + Sync);

/// Counts the finished units of one stage across threads.
pub(crate) struct Stage<'a> {
    name: &'a str,
    done: AtomicU64,
    total: u64,
    progress: Progress<'a>,
}

impl<'a> Stage<'a> {
    pub(crate) fn start(progress: Progress<'a>, name: &'a str, total: usize) -> Self {
        let stage = Self { name, done: AtomicU64::new(0), total: total as u64, progress };
        stage.advance(0);
        stage
    }

    pub(crate) fn advance(&self, units: usize) {
        let done = self.done.fetch_add(units as u64, Ordering::Relaxed) + units as u64;
        (self.progress)(Step { stage: self.name, done, total: self.total });
    }
}
