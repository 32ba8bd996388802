//! The asymmetric barrier: free for the side that passes it often, dear for the other.
//!
//! A light barrier and a heavy one order memory as two `SeqCst` fences do: whichever comes first,
//! the thread that passes the second sees what the other stored before its own. Two light
//! barriers order nothing.

use std::sync::atomic::Ordering::Relaxed;

use crate::sync::{self, AtomicBool, Counter, process_barrier};

/// One queue's access to the process-wide barrier.
pub(crate) struct Barrier {
    registered: bool,
    /// Relaxed throughout: it is only advice to stop reserving. Soundness rests on the result of
    /// each call to [`Self::heavy`].
    failed: AtomicBool,
    passed: Counter,
}

impl Barrier {
    /// Makes no system call, now or later, unless `wanted`.
    pub(crate) fn new(wanted: bool) -> Self {
        Self {
            registered: wanted && process_barrier::register(),
            failed: AtomicBool::new(false),
            passed: Counter::new(),
        }
    }

    /// Whether a heavy barrier can be expected to pass.
    pub(crate) fn is_usable(&self) -> bool {
        self.registered && !self.failed.load(Relaxed)
    }

    #[inline(always)]
    pub(crate) fn light(&self) {
        sync::light_barrier(self.registered);
    }

    /// Returns whether the barrier was passed. If not, it has ordered nothing.
    #[must_use]
    pub(crate) fn heavy(&self) -> bool {
        if !self.registered {
            return false;
        }
        let passed = process_barrier::pass();
        if passed {
            self.passed.increment();
        } else {
            self.failed.store(true, Relaxed);
        }
        passed
    }

    /// How many heavy barriers have been passed.
    pub(crate) fn passed(&self) -> u64 {
        self.passed.get()
    }
}
