//! Termination: who in a crew is busy, and whether the run is over.
//!
//! A member is busy from before it pops until it has found nothing, so only busy members hold or
//! add items. A run is drained when a member (1) reads a census in which nobody is busy, (2) finds
//! the queue empty, and (3) marks *that same census* drained by a CAS.
//!
//! Step 1 sees all that the members did before they went idle. Every return to work changes the
//! census, so step 3 succeeds only if no member has touched the queue since, and step 2 was exact.
//! A member that tries to return to work after step 3 sees the mark, and takes nothing.
//!
//! Calls from outside the crew are not on the roll. One that overlaps step 2 can hide a block.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crossbeam_utils::CachePadded;

use crate::raw::Seats;
use crate::sync::{AtomicBool, AtomicU64};

/// From the low bits up: the busy members, the drained mark, and the returns to work so far.
#[derive(Clone, Copy)]
pub(super) struct Census(u64);

impl Census {
    const BUSY: u64 = 1;
    const DRAINED: u64 = 1 << 24;
    const RETURN: u64 = 1 << 25;

    pub(super) fn all_idle(self) -> bool {
        self.0 & (Self::DRAINED - 1) == 0
    }

    fn is_drained(self) -> bool {
        self.0 & Self::DRAINED != 0
    }
}

pub(super) struct Roll {
    /// Padded, because members read it for every item. Relaxed throughout: it guards no memory,
    /// and `Seats::wake_all` shows it to those who are about to sleep.
    over: CachePadded<AtomicBool>,
    census: AtomicU64,
    seats: Seats,
}

impl Roll {
    /// Every member starts busy.
    pub(super) fn new(members: usize, seats: Seats) -> Self {
        let busy = members as u64;
        assert!(busy < Census::DRAINED, "a crew of {members} is too large");
        Self {
            over: CachePadded::new(AtomicBool::new(false)),
            census: AtomicU64::new(busy),
            seats,
        }
    }

    #[inline]
    pub(super) fn is_over(&self) -> bool {
        self.over.load(Relaxed)
    }

    pub(super) fn end(&self) {
        self.over.store(true, Relaxed);
        self.seats.wake_all();
    }

    pub(super) fn census(&self) -> Census {
        // Acquire: pairs with the Release in `go_idle`. Every change is a read-modify-write, so
        // this sees the pushes of all who have gone idle.
        Census(self.census.load(Acquire))
    }

    pub(super) fn go_idle(&self) {
        // Release: pairs with the Acquire load in `census`.
        self.census.fetch_sub(Census::BUSY, Release);
    }

    /// Returns whether the member may go back to work. If not, the run is over.
    pub(super) fn go_busy(&self) -> bool {
        // Relaxed: this and the CAS in `mark_drained` act on one word, so one sees the other.
        let before = Census(
            self.census
                .fetch_add(Census::RETURN | Census::BUSY, Relaxed),
        );
        if before.is_drained() {
            self.end();
        }
        !before.is_drained()
    }

    /// Step 3, which ends the run unless a member has gone back to work since `census`.
    pub(super) fn mark_drained(&self, census: Census) {
        let drained = census.0 | Census::DRAINED;
        // Relaxed: see `go_busy`.
        let swap = self
            .census
            .compare_exchange(census.0, drained, Relaxed, Relaxed);
        if swap.is_ok() {
            self.end();
        }
    }

    pub(super) fn is_drained(&self) -> bool {
        self.census().is_drained()
    }

    /// A busy member leaves for good. It may have been the last, so the others must look again.
    pub(super) fn leave(&self) {
        self.go_idle();
        self.seats.wake_all();
    }
}

/// Stops a [`Crew`](crate::Crew) from any thread.
///
/// ```
/// use pending_queue::{Outcome, PendingQueue};
/// use std::ops::ControlFlow;
///
/// let queue: PendingQueue<u64> = [0].into_iter().collect();
/// let crew = queue.crew(2);
/// let handle = crew.stop_handle();
/// std::thread::spawn(move || handle.stop());
///
/// let endless = crew.run(|count, worker| {
///     worker.push(count + 1);
///     ControlFlow::<()>::Continue(())
/// });
/// assert_eq!(endless.outcome, Outcome::Stopped);
/// assert_eq!(queue.len(), 1);
/// ```
#[derive(Clone)]
pub struct StopHandle(pub(super) Arc<Roll>);

impl StopHandle {
    /// Ends the run, without waiting for it. Each member finishes the item that it has and takes
    /// no more, and the other items stay in the queue. A run that has not begun will take none.
    pub fn stop(&self) {
        self.0.end();
    }

    /// Whether the run has been stopped, or has ended by itself. Long work on one item can poll
    /// this to give up early.
    #[must_use]
    pub fn is_over(&self) -> bool {
        self.0.is_over()
    }
}

impl fmt::Debug for StopHandle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("StopHandle")
            .field("is_over", &self.is_over())
            .finish()
    }
}
