//! Whether a count of the queue can have missed an item that was on its way somewhere.
//!
//! A count reads one place after another. It misses a block that is in no place, or that goes from
//! a place that it has yet to read to one that it has passed. That happens only in a *move*: when
//! an owner closes a block, takes one from a list, changes its stack by CAS, or steals. A plain push
//! or pop is no move, and nor is a look that finds nothing.
//!
//! Each lane has a number that only rises, and is odd while its owner is in a move. The owner
//! (M1) makes it odd, (M2) fences, (M3) moves the items, and (M4) makes it even. A counter (C1) finds
//! all the numbers even, (C2) counts, (C3) fences, and (C4) finds them all unchanged.
//!
//! If C1 sees M4, then C2 sees the whole move. Otherwise, whichever fence comes first:
//!
//! * M2: then C4 sees M1, and the count does not pass.
//! * C3: then C2 has seen nothing of M3. Nor has it seen what another thread did on account of M3,
//!   such as giving up a block that it found empty, since that is published with a release.
//!
//! This is a sequence lock, with a writer for each lane.
//!
//! A plain pop gives up its slots before it knows that it has them, and a thief that forces the
//! owner may get them instead. That thief did not see the store that C2 saw, so M2 came first.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use crate::sync::{AtomicU64, fence, reach_if};

const MOVING: u64 = 1;

pub(crate) struct Moves(AtomicU64);

impl Moves {
    pub(crate) fn new() -> Self {
        Self(AtomicU64::new(0))
    }

    /// Steps M1 and M2, for the lane's owner. Within a move, it does nothing.
    pub(crate) fn begin(&self) -> Option<Move<'_>> {
        // Relaxed: only owners store it, and the lease orders each after the last.
        let number = self.0.load(Relaxed);
        (number & MOVING == 0).then(|| {
            // Relaxed: the fence orders it.
            self.0.store(number + 1, Relaxed);
            // Pairs with the fence in `without_a_move`.
            fence(SeqCst);
            Move(self, number + 2)
        })
    }
}

/// Step M4, on drop.
pub(crate) struct Move<'m>(&'m Moves, u64);

impl Drop for Move<'_> {
    fn drop(&mut self) {
        // Release: pairs with the Acquire load in `total`.
        self.0.0.store(self.1, Release);
    }
}

/// Steps C1 to C4. Returns whether `test` held, and no move in any of `lanes` overlapped it.
pub(crate) fn without_a_move<'m, I: Iterator<Item = &'m Moves>>(
    lanes: impl Fn() -> I,
    test: impl FnOnce() -> bool,
) -> bool {
    let Some(before) = total(lanes()).filter(|_| test()) else {
        return false;
    };
    // Pairs with the fence in `Moves::begin`.
    fence(SeqCst);
    let is_still = total(lanes()) == Some(before);
    reach_if(!is_still, "a move during a count");
    is_still
}

/// The sum of the numbers, unless one is odd. As none falls, an equal sum means no change.
fn total<'m>(mut lanes: impl Iterator<Item = &'m Moves>) -> Option<u64> {
    lanes.try_fold(0_u64, |sum, moves| {
        // Acquire: pairs with the Release store in `Move::drop`.
        let number = moves.0.load(Acquire);
        reach_if(number & MOVING != 0, "a move seen under way");
        (number & MOVING == 0).then(|| sum.wrapping_add(number))
    })
}
