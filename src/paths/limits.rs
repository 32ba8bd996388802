//! What a search may use, and how it learns that it must stop.

use std::error::Error;
use std::fmt;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::Duration;

use crate::run::cores::threads_or_cores;

/// The limit that ended a search before it had its answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Stopped {
    /// It needed more states than [`max_states`](super::PathSearch::max_states) allows.
    MaxStates,
    /// The closure of [`stop_when`](super::PathSearch::stop_when) returned `true`.
    Requested,
    /// It needed more states than it can number, which is about three billion.
    OutOfIndices,
}

impl fmt::Display for Stopped {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::MaxStates => "the search needed more states than `max_states` allows",
            Self::Requested => "the search was stopped by `stop_when`",
            Self::OutOfIndices => "the search has more states than its 32-bit indices can number",
        })
    }
}

impl Error for Stopped {}

/// Each thread has a mailbox for each other, so more would spend their time on empty ones.
const MOST_THREADS: usize = 32;

/// A thread asks `stop_when` once in this many expansions and estimates.
const STOP_PERIOD: u32 = 32;

/// A pass over a whole table or frontier asks `stop_when` once in this many items.
const PASS_PERIOD: usize = 4096;

/// The sizes at which a search changes its ways. None of them changes an answer.
#[derive(Clone, Copy)]
pub(super) struct Sizes {
    /// The most states that can be numbered.
    pub(super) indices: u32,
    /// A search with fewer states fits in the cache, and gains nothing by batches.
    pub(super) cached_states: usize,
    /// A longer frontier is sorted into buckets.
    pub(super) short_frontier: usize,
    /// A round takes no more nodes than the expansions so far, shifted right by this.
    pub(super) history_shift: u32,
    /// Nor more than those that wait, shifted by this, unless they come by levels.
    pub(super) frontier_shift: u32,
    /// The visits that `idastar` makes between two looks at its limits and at the other threads.
    pub(super) stretch: usize,
    /// The expansions before the clock is first read, and the fewest between two readings.
    pub(super) clock_period: u64,
    /// No thread starts before the search has lasted this long.
    pub(super) worth_threads: Duration,
    /// A round is shared if its work, divided by the threads, comes to this much.
    pub(super) worth_sharing: Duration,
}

impl Sizes {
    pub(super) const USUAL: Self = Self {
        // It fits a table of 2³² slots, and leaves `Id::NONE` free.
        indices: 3 << 30,
        cached_states: 4096,
        short_frontier: 256,
        history_shift: 6,
        frontier_shift: 3,
        stretch: STOP_PERIOD as usize,
        clock_period: 32,
        worth_threads: Duration::from_millis(1),
        worth_sharing: Duration::from_micros(8),
    };

    /// With these, a graph of some tens of states meets buckets, batches and threads.
    pub(super) const SHRUNK: Self = Self {
        cached_states: 4,
        short_frontier: 3,
        history_shift: 0,
        frontier_shift: 1,
        stretch: 1,
        clock_period: 1,
        worth_threads: Duration::ZERO,
        worth_sharing: Duration::ZERO,
        ..Self::USUAL
    };
}

/// The settings of a search, apart from its starts and the limit on its cost.
pub(super) struct Limits<'a> {
    /// 0 is one for each core.
    pub(super) threads: usize,
    pub(super) max_states: usize,
    pub(super) stop_when: Option<Box<dyn Fn() -> bool + Sync + 'a>>,
    pub(super) sizes: Sizes,
    /// So that one `true` from `stop_when`, or one panic, stops every thread. Relaxed: it guards no
    /// data.
    pub(super) was_stopped: AtomicBool,
    /// The states that the stores have reported, which is never more than they have. Relaxed: it
    /// guards no data.
    states: AtomicUsize,
}

impl Limits<'_> {
    pub(super) fn new() -> Self {
        Self {
            threads: 0,
            max_states: usize::MAX,
            stop_when: None,
            sizes: Sizes::USUAL,
            was_stopped: AtomicBool::new(false),
            states: AtomicUsize::new(0),
        }
    }

    /// It may ask the system, so a small search does not call it.
    pub(super) fn thread_count(&self) -> usize {
        threads_or_cores(self.threads).min(MOST_THREADS)
    }

    #[inline(never)]
    pub(super) fn check_stop(&self) -> Result<(), Stopped> {
        self.check_flag()?;
        if self.stop_when.as_ref().is_some_and(|stop| stop()) {
            self.was_stopped.store(true, Relaxed);
            return Err(Stopped::Requested);
        }
        Ok(())
    }

    /// Whether some thread has stopped. If that was by a panic, the caller gets the panic instead
    /// of this error.
    #[inline]
    fn check_flag(&self) -> Result<(), Stopped> {
        if self.was_stopped.load(Relaxed) {
            return Err(Stopped::Requested);
        }
        Ok(())
    }

    /// For item `number` of a long pass that calls none of the user's closures.
    #[inline]
    pub(super) fn check_stop_in_pass(&self, number: usize) -> Result<(), Stopped> {
        if number % PASS_PERIOD == PASS_PERIOD - 1 {
            self.check_stop()?;
        }
        Ok(())
    }

    /// Counts states that a store has gained.
    pub(super) fn report_states(&self, gained: usize) -> Result<(), Stopped> {
        if self.states.fetch_add(gained, Relaxed) + gained > self.max_states {
            return Err(Stopped::MaxStates);
        }
        Ok(())
    }

    /// For when the states move to new stores, which will report them again.
    pub(super) fn forget_states(&self) {
        self.states.store(0, Relaxed);
    }
}

/// Tells other threads to stop, unless its own thread gets as far as to forget it.
pub(super) struct RaiseOnDrop<'f>(pub(super) &'f AtomicBool);

impl Drop for RaiseOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

/// One thread's count of the steps until it next asks whether to stop.
#[derive(Default)]
pub(super) struct StopPoll(u32);

impl StopPoll {
    /// Counts a step that may be slow, since it calls one of the user's closures.
    #[inline]
    pub(super) fn step(&mut self, limits: &Limits<'_>) -> Result<(), Stopped> {
        if self.0 == 0 {
            self.0 = STOP_PERIOD;
            limits.check_stop()?;
        }
        self.0 -= 1;
        limits.check_flag()
    }
}

#[cfg(test)]
impl<'a> Limits<'a> {
    /// Limits that never stop, and count how often they are asked.
    pub(super) fn counting(asked: &'a AtomicUsize) -> Self {
        let count = || {
            asked.fetch_add(1, Relaxed);
            false
        };
        Self {
            stop_when: Some(Box::new(count)),
            ..Self::new()
        }
    }
}

#[test]
fn a_thread_learns_of_anothers_stop_at_its_next_step() {
    let is_due = AtomicBool::new(false);
    let mut limits = Limits::new();
    limits.stop_when = Some(Box::new(|| is_due.load(Relaxed)));
    let mut poll = StopPoll::default();
    assert_eq!(poll.step(&limits), Ok(()));
    is_due.store(true, Relaxed);
    assert_eq!(StopPoll::default().step(&limits), Err(Stopped::Requested));
    assert_eq!(poll.step(&limits), Err(Stopped::Requested));
}
