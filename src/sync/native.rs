//! The real machine.

use std::ops::Range;
use std::sync::atomic::{Ordering, compiler_fence};

pub(crate) use portable_atomic::AtomicU64;
pub(crate) use std::alloc::{alloc, dealloc};
pub(crate) use std::sync::Arc;
#[cfg(not(sanitize_thread))]
pub(crate) use std::sync::Mutex;
pub(crate) use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU32, fence};

/// Whether a checker is running the code, and wants every tuning constant at its smallest.
pub(crate) const CHECKED: bool = false;

/// Declares a thread-local variable.
macro_rules! per_thread {
    ($name:ident: $kind:ty = $initial:expr) => {
        std::thread_local!(static $name: $kind = const { $initial });
    };
}
pub(crate) use per_thread;

/// Names a rare event, so that a checker can tell whether a test came to it.
#[inline(always)]
pub(crate) fn reach(_event: &'static str) {}

/// The light barrier, which only restrains the compiler.
#[inline(always)]
pub(crate) fn light_barrier(heavy_exists: bool) {
    if cfg!(miri) && heavy_exists {
        // Pairs with the fence that stands for the heavy barrier there.
        fence(Ordering::SeqCst);
    }
    compiler_fence(Ordering::SeqCst);
}

/// Lets a moment pass without touching memory. A spin takes 5 to 50 ns, depending on the CPU.
pub(crate) fn pause(spins: u32) {
    for _ in 0..spins {
        std::hint::spin_loop();
    }
}

#[cfg(target_pointer_width = "64")]
type DoubleWord = u128;
#[cfg(target_pointer_width = "64")]
type AtomicDoubleWord = portable_atomic::AtomicU128;
#[cfg(not(target_pointer_width = "64"))]
type DoubleWord = u64;
#[cfg(not(target_pointer_width = "64"))]
type AtomicDoubleWord = portable_atomic::AtomicU64;

/// Two words that change together.
pub(crate) struct AtomicPair(AtomicDoubleWord);

impl AtomicPair {
    pub(crate) fn new(pair: [usize; 2]) -> Self {
        Self(AtomicDoubleWord::new(join(pair)))
    }

    pub(crate) fn is_lock_free() -> bool {
        AtomicDoubleWord::is_lock_free()
    }

    pub(crate) fn load(&self, order: Ordering) -> [usize; 2] {
        let word = self.0.load(order);
        [word as usize, (word >> usize::BITS) as usize]
    }

    /// A strong CAS. Failure orders nothing.
    pub(crate) fn replace(&self, old: [usize; 2], new: [usize; 2], order: Ordering) -> bool {
        self.0
            .compare_exchange(join(old), join(new), order, Ordering::Relaxed)
            .is_ok()
    }
}

fn join([low, high]: [usize; 2]) -> DoubleWord {
    low as DoubleWord | (high as DoubleWord) << usize::BITS
}

/// Where a checker records the plain accesses to an allocation. Here it is nothing at all.
pub(crate) struct Shadow;

impl Shadow {
    #[inline(always)]
    pub(crate) fn new(_cells: usize) -> Self {
        Self
    }

    /// The allocation is in use, so it must be live.
    #[inline(always)]
    pub(crate) fn touch(&self) {}

    /// These cells are accessed by a thread that must be alone in doing so.
    #[inline(always)]
    pub(crate) fn access(&self, _cells: Range<usize>) {}

    /// The allocation's life ends.
    #[inline(always)]
    pub(crate) fn end(&self) {}
}
