//! The asymmetric barrier: free for the side that passes it often, dear for the other.
//!
//! A light barrier and a heavy one order memory as two `SeqCst` fences do: whichever comes first,
//! the thread that passes the second sees what the other stored before its own. Two light
//! barriers order nothing.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use crate::sync::{self, AtomicBool, AtomicU32, CHECKED, Counter, process_barrier};

/// A heavy barrier takes microseconds, except in some sandboxes, where it takes over this.
const SLOW: Duration = Duration::from_millis(1);
/// Any thread can lose its core in the call, so it takes this many slow ones in a row to give up.
/// On a crowded machine even such rows are common. But there, unlike in a sandbox, most barriers are
/// quick. So it takes as many more for each quick one that the process has ever passed.
const SLOW_IN_A_ROW: u64 = 8;

/// The quick barriers of all queues, so that a new queue knows what the system is like.
static QUICK: Counter = Counter::new();

/// One queue's access to the process-wide barrier.
pub(crate) struct Barrier {
    registered: bool,
    /// Relaxed throughout: it is only advice to stop reserving. Soundness rests on the result of
    /// each call to [`Self::heavy`].
    given_up: AtomicBool,
    /// The slow barriers since the last quick one. Relaxed throughout, for the same reason.
    slow: AtomicU32,
    passed: Counter,
    /// Whether a thief has the turn to force. Relaxed throughout: it is only advice to wait a little.
    is_turn_taken: AtomicBool,
}

/// A thief's leave to force an owner. If that is the turn, dropping it gives the turn back.
pub(crate) struct Permit<'b>(Option<&'b AtomicBool>);

impl Permit<'_> {
    /// For a thief that has waited long enough for the turn.
    pub(crate) fn out_of_turn() -> Self {
        Self(None)
    }
}

impl Drop for Permit<'_> {
    fn drop(&mut self) {
        if let Some(is_turn_taken) = self.0 {
            is_turn_taken.store(false, Relaxed);
        }
    }
}

impl Barrier {
    /// Makes no system call, now or later, unless `wanted`.
    pub(crate) fn new(wanted: bool) -> Self {
        Self {
            registered: wanted && process_barrier::register(),
            given_up: AtomicBool::new(false),
            slow: AtomicU32::new(0),
            passed: Counter::new(),
            is_turn_taken: AtomicBool::new(false),
        }
    }

    /// Whether a heavy barrier can be expected to pass, and quickly.
    pub(crate) fn is_usable(&self) -> bool {
        self.registered && !self.given_up.load(Relaxed)
    }

    #[inline(always)]
    pub(crate) fn light(&self) {
        sync::light_barrier(self.registered);
    }

    /// Takes the turn to force, unless another thief has it.
    pub(crate) fn try_turn(&self) -> Option<Permit<'_>> {
        let is_taken = &self.is_turn_taken;
        let has_won = !is_taken.load(Relaxed) && !is_taken.swap(true, Relaxed);
        has_won.then(|| Permit(Some(is_taken)))
    }

    /// Returns whether the barrier was passed. If not, it has ordered nothing.
    #[must_use]
    pub(crate) fn heavy(&self) -> bool {
        if !self.registered {
            return false;
        }
        // A checker's run must not depend on the clock, and Miri's says nothing of the system.
        let passed = if CHECKED || cfg!(miri) {
            process_barrier::pass()
        } else {
            self.pass_timed()
        };
        if passed {
            self.passed.increment();
        } else {
            self.give_up();
        }
        passed
    }

    fn pass_timed(&self) -> bool {
        let slow_before = self.slow.load(Relaxed);
        let start = Instant::now();
        let passed = process_barrier::pass();
        self.note_time(slow_before, start.elapsed());
        passed
    }

    fn note_time(&self, slow_before: u32, took: Duration) {
        if took < SLOW {
            self.slow.store(0, Relaxed);
            QUICK.increment();
            return;
        }
        // The kernel lets barriers through one by one, so one thread that loses its core delays all
        // that overlap with it. The CAS counts those as one.
        let slow = slow_before.saturating_add(1);
        let counted = (self.slow).compare_exchange(slow_before, slow, Relaxed, Relaxed);
        if counted.is_ok() && u64::from(slow) >= SLOW_IN_A_ROW * (1 + QUICK.get()) {
            self.give_up();
        }
    }

    pub(super) fn give_up(&self) {
        self.given_up.store(true, Relaxed);
    }

    /// How many heavy barriers have been passed.
    pub(crate) fn passed(&self) -> u64 {
        self.passed.get()
    }
}
