//! Hints to the processor and the kernel. They are the search's only `unsafe`, and change
//! no result.

/// Starts to load the cache line at `address`, which need not be valid.
#[inline]
pub(super) fn prefetch<T>(address: *const T) {
    #[cfg(all(target_arch = "x86_64", not(miri)))]
    // SAFETY: every x86-64 processor has SSE, and a prefetch never faults.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    #[cfg(all(target_arch = "aarch64", not(miri)))]
    // SAFETY: a prefetch never faults, and changes no register, flag or memory.
    unsafe {
        std::arch::asm!(
            "prfm pldl1keep, [{}]",
            in(reg) address,
            options(readonly, nostack, preserves_flags),
        );
    }
    let _ = address;
}

/// The size of a huge page.
pub(super) const HUGE_PAGE: usize = 2 << 20;

/// Asks Linux, from 6.1 on, to move `memory` to huge pages, which save TLB misses.
///
/// It asks once, for memory that is in use. Standing advice would outlast the allocation, and make
/// whatever the allocator put there later take whole huge pages.
pub(super) fn use_huge_pages<T>(memory: &[T]) {
    #[cfg(all(target_os = "linux", not(miri)))]
    {
        /// The `libc` crate has this only for glibc.
        const MADV_COLLAPSE: libc::c_int = 25;
        let start = memory.as_ptr().cast::<u8>().cast_mut();
        let skip = start.addr().wrapping_neg() % HUGE_PAGE;
        let length = size_of_val(memory).saturating_sub(skip) / HUGE_PAGE * HUGE_PAGE;
        if length > 0 {
            // SAFETY: the range lies within `memory`, and this call leaves its contents alone. If
            // the kernel refuses, the pages stay small.
            unsafe { libc::madvise(start.add(skip).cast(), length, MADV_COLLAPSE) };
        }
    }
    let _ = memory;
}
