//! Guessing that a packet reads the same level, face and tile of a shadow map as the last one did.
//!
//! Each of the three is found by a long chain of dependent steps, and the next chain needs it. With
//! a guess, a chain ends in a branch that is nearly always predicted, so the processor runs them
//! side by side. A wrong guess costs time and changes no result.

use std::cell::Cell;

use crate::math::{Int, Mask};

/// A thread remembers this many shadow maps. More share their guesses.
const SLOTS: usize = 256;

thread_local! {
    static LAST: [Cell<Guess>; SLOTS] =
        const { [const { Cell::new(Guess { level: 0, face: 0, tile: 0 }) }; SLOTS] };
}

#[derive(Clone, Copy)]
pub(super) struct Guess {
    pub level: i32,
    pub face: i32,
    pub tile: i32,
}

impl Guess {
    /// What this thread read last in the shadow map with this number.
    #[inline(always)]
    pub(super) fn recall(map: usize) -> Self {
        LAST.with(|last| last[map % SLOTS].get())
    }

    #[inline(always)]
    pub(super) fn remember(self, map: usize) {
        LAST.with(|last| last[map % SLOTS].set(self));
    }
}

/// Calls `work(value, mask)` once for each distinct value that `keys` has in the `active` lanes, of
/// which there is at least one. It tries `guess` first, and leaves the last value there.
#[inline(always)]
pub(super) fn for_each_guessed<I: Int>(
    keys: I,
    mut active: I::Mask,
    guess: &mut i32,
    mut work: impl FnMut(i32, I::Mask),
) {
    loop {
        let mask = active & keys.simd_eq(keys.splat(*guess));
        if mask.any() {
            work(*guess, mask);
            active = active & !mask;
            if !active.any() {
                return;
            }
        }
        *guess = keys.lane(active.bits().trailing_zeros() as usize);
    }
}
