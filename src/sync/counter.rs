//! A number that orders nothing.

use portable_atomic::{AtomicU64, Ordering::Relaxed};

/// A tally for statistics and serial numbers.
///
/// Every access is `Relaxed`, because no protocol learns anything about other memory from a
/// counter. That is also why loom is spared from interleaving them.
#[derive(Default)]
pub(crate) struct Counter(AtomicU64);

impl Counter {
    pub(crate) const fn new() -> Self {
        Self(AtomicU64::new(0))
    }

    /// Adds one, and returns the new value.
    pub(crate) fn increment(&self) -> u64 {
        self.0.fetch_add(1, Relaxed) + 1
    }

    /// Subtracts one, and returns the new value.
    pub(crate) fn decrement(&self) -> u64 {
        self.0.fetch_sub(1, Relaxed) - 1
    }

    pub(crate) fn reset(&self) {
        self.0.store(0, Relaxed);
    }

    #[inline]
    pub(crate) fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }
}
