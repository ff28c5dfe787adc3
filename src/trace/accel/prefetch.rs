//! Asking the CPU to load memory into its cache before it is read.

use fearless_simd::Level;

/// Prefetches `items[index]`. It is only a hint, so an index out of range does no harm.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub(super) fn prefetch<T>(level: Level, items: &[T], index: usize) {
    use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
    fearless_simd::kernel!(
        #[inline(always)]
        fn prefetch_line(sse: Sse2, line: *const i8) {
            _mm_prefetch::<_MM_HINT_T0>(line);
        }
    );
    if let Some(sse) = level.as_sse2() {
        let start = items.as_ptr().wrapping_add(index).cast::<i8>();
        for offset in (0..size_of::<T>()).step_by(64) {
            prefetch_line(sse, start.wrapping_add(offset));
        }
    }
}

#[cfg(not(target_arch = "x86_64"))]
pub(super) fn prefetch<T>(_: Level, _: &[T], _: usize) {}
