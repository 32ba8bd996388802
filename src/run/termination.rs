//! Termination: how many of a crew are busy, and whether the run is over.
//!
//! A member is busy from before it pops until it has found nothing, so only busy members hold or
//! add items. A run is drained when a member (1) reads a snapshot in which nobody is busy, (2) finds
//! the queue empty, and (3) marks *that same snapshot* drained by a CAS.
//!
//! Step 1 sees all that the members did before they went idle. Every return to work changes the
//! word, so step 3 succeeds only if no member has touched the queue since, and step 2 was exact.
//! A member that tries to return to work after step 3 sees the mark, and takes nothing.
//!
//! A hold counts as one more busy member. Calls from outside the crew are not counted, but step 2
//! fails if one of them moves items meanwhile (`raw/moves.rs`). So it misses only items whose push
//! did not come before step 1.
//!
//! Whoever learns that the run is over sees all that came before its end. The thread that ends a
//! drained run has acquired the word, and so the work of every member. It releases that, and a thread
//! that stops a run releases its own work, to whoever acquires the mask in `is_over`.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crossbeam_utils::CachePadded;

use crate::raw::Slots;
use crate::sync::{AtomicU32, AtomicU64, CHECKED};

/// A busy member looks for items from outside the crew once in this many pops. A power of two.
pub(crate) const OUTSIDE_PERIOD: u32 = if CHECKED { 4 } else { 2048 };

/// From the low bits up: the busy members, the drained mark, and the returns to work so far.
#[derive(Clone, Copy)]
pub(crate) struct Snapshot(u64);

impl Snapshot {
    const BUSY: u64 = 1;
    const DRAINED: u64 = 1 << 24;
    const RETURN: u64 = 1 << 25;

    fn busy(self) -> u64 {
        self.0 & (Self::DRAINED - 1)
    }

    pub(crate) fn all_idle(self) -> bool {
        self.busy() == 0
    }

    fn is_drained(self) -> bool {
        self.0 & Self::DRAINED != 0
    }
}

pub(crate) struct Termination {
    /// `OUTSIDE_PERIOD - 1`, or zero once the run is over, so that one test for each item serves
    /// both. Padded, because members read it that often. `Slots::wake_all` shows it to those who
    /// are about to sleep.
    mask: CachePadded<AtomicU32>,
    word: AtomicU64,
    slots: Slots,
}

impl Termination {
    /// Every member starts busy.
    pub(crate) fn new(members: usize, slots: Slots) -> Self {
        let busy = members as u64;
        assert!(busy < Snapshot::DRAINED, "a crew of {members} is too large");
        Self {
            mask: CachePadded::new(AtomicU32::new(OUTSIDE_PERIOD - 1)),
            word: AtomicU64::new(busy),
            slots,
        }
    }

    /// Whether a member's pop of this number must leave the fast path: because the run is over, or
    /// because it is time to look outside.
    #[inline]
    pub(crate) fn interrupts(&self, pops: u32) -> bool {
        // Relaxed: the member then asks `is_over`.
        pops & self.mask.load(Relaxed) == 0
    }

    #[inline]
    pub(crate) fn is_over(&self) -> bool {
        // Relaxed: some runs ask for each item, and a "no" promises nothing. Acquire: pairs with the
        // Release swap in `end`.
        self.mask.load(Relaxed) == 0 && self.mask.load(Acquire) == 0
    }

    pub(crate) fn end(&self) {
        // Release: pairs with the Acquire load in `is_over`. A swap, so that an earlier end stays
        // paired with it too.
        self.mask.swap(0, Release);
        self.slots.wake_all();
    }

    pub(crate) fn snapshot(&self) -> Snapshot {
        // Acquire: pairs with the Release in `go_idle`. Every change is a read-modify-write, so
        // this sees the pushes of all who have gone idle.
        Snapshot(self.word.load(Acquire))
    }

    pub(crate) fn go_idle(&self) {
        // Release: pairs with the Acquire in `snapshot` and in `go_busy`.
        self.word.fetch_sub(Snapshot::BUSY, Release);
    }

    /// Returns whether the member may go back to work. If not, the run is over.
    pub(crate) fn go_busy(&self) -> bool {
        let change = Snapshot::RETURN | Snapshot::BUSY;
        // This and the CAS in `mark_drained` act on one word, so one sees the other. Acquire: pairs
        // with the Release in `go_idle`, since this member may be the first to call `end`.
        let before = Snapshot(self.word.fetch_add(change, Acquire));
        if before.is_drained() {
            self.end();
        }
        !before.is_drained()
    }

    /// Counts a hold, before the run begins.
    pub(crate) fn hold(&self) {
        let one_more = |word| (Snapshot(word).busy() + 1 < Snapshot::DRAINED).then_some(word + 1);
        // Relaxed: whatever hands the members to their threads orders it.
        let counted = self.word.fetch_update(Relaxed, Relaxed, one_more);
        assert!(counted.is_ok(), "a crew has too many holds");
    }

    /// Step 3, which ends the run unless a member has gone back to work since `snapshot`.
    pub(crate) fn mark_drained(&self, snapshot: Snapshot) {
        let (old, new) = (snapshot.0, snapshot.0 | Snapshot::DRAINED);
        // Relaxed: see `go_busy`. The snapshot has acquired the members' work.
        let swap = self.word.compare_exchange(old, new, Relaxed, Relaxed);
        if swap.is_ok() {
            self.end();
        }
    }

    pub(crate) fn is_drained(&self) -> bool {
        self.snapshot().is_drained()
    }

    /// An idle member may not look again. If nobody is busy, a call from outside has kept it from
    /// ending the run, and the others must take that over.
    pub(crate) fn stop_looking(&self) {
        if self.snapshot().all_idle() {
            self.slots.wake_all();
        }
    }

    /// A busy member leaves for good. It may have been the last, so the others must look again.
    pub(crate) fn leave(&self) {
        self.go_idle();
        self.slots.wake_all();
    }
}

/// Ends the run when a thread stops serving it, which before the end can only be by a panic.
///
/// `thread::panicking` cannot tell that: it is true throughout a run that a destructor starts during
/// unwinding.
pub(crate) struct EndOnDrop<'t>(pub(crate) &'t Termination);

impl Drop for EndOnDrop<'_> {
    fn drop(&mut self) {
        if !self.0.is_over() {
            self.0.end();
        }
    }
}
