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

    /// Returns the new value, as the next three do.
    pub(crate) fn add(&self, amount: u64) -> u64 {
        self.0.fetch_add(amount, Relaxed) + amount
    }

    pub(crate) fn subtract(&self, amount: u64) -> u64 {
        self.0.fetch_sub(amount, Relaxed) - amount
    }

    pub(crate) fn increment(&self) -> u64 {
        self.add(1)
    }

    pub(crate) fn decrement(&self) -> u64 {
        self.subtract(1)
    }

    pub(crate) fn reset(&self) {
        self.0.store(0, Relaxed);
    }

    #[inline]
    pub(crate) fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }
}
