//! Whether any other thread has looked into a lane during a block's life.
//!
//! If none has, no hazard can be on the block, and its owner may use the memory again at once. So a
//! worker that nobody visits retires nothing, and writes no cache line that another uses.
//!
//! The watch is a number that only rises. Visitors make it odd, and the owner makes it even again
//! when it makes a block, whose *epoch* is that even number.
//!
//! A visitor (V1) finds the number odd or makes it so, (V2) fences, (V3) finds the block in the
//! lane, and (V4) finds the number unchanged. V3 sees the making of the block, so V4 shows that the
//! number at V1 was above the block's epoch. The owner (O1) takes the block out of the lane,
//! (O2) fences, and (O3) compares the number with the epoch. Whichever fence comes first:
//!
//! * V2: then O3 sees a number above the epoch, and the owner retires the block as usual.
//! * O2: then V3 fails, and the visitor never touches the block.
//!
//! Every access is Relaxed: the fences and V3's Acquire load do the ordering.

use std::num::NonZero;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use crate::sync::{AtomicU64, fence};

const VISITED: u64 = 1;

/// An even value of one lane's watch.
#[derive(Clone, Copy)]
pub(crate) struct Epoch(NonZero<u64>);

pub(crate) struct Watch(AtomicU64);

impl Watch {
    pub(crate) fn new() -> Self {
        Self(AtomicU64::new(2))
    }

    /// For the lane's owner, before it lets others find a new block.
    pub(crate) fn epoch(&self) -> Option<Epoch> {
        let mut now = self.0.load(Relaxed);
        if now & VISITED != 0 {
            // Visitors leave an odd number as it is, so this store loses nothing.
            now += 1;
            self.0.store(now, Relaxed);
        }
        NonZero::new(now).map(Epoch)
    }

    /// Steps O2 and O3, for a block of this epoch that has just left the lane.
    pub(crate) fn is_unseen(&self, epoch: Epoch) -> bool {
        // Pairs with the fence in `Visitor::hold`.
        fence(SeqCst);
        self.0.load(Relaxed) == epoch.0.get()
    }

    /// Step V1.
    #[inline]
    pub(crate) fn announce(&self) -> Visit<'_> {
        let mut seen = self.0.load(Relaxed);
        if seen & VISITED == 0 {
            seen = self.0.fetch_or(VISITED, Relaxed) | VISITED;
        }
        Visit { watch: self, seen }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Visit<'w> {
    watch: &'w Watch,
    seen: u64,
}

impl Visit<'_> {
    /// Step V4.
    #[inline]
    pub(crate) fn still_counts(self) -> bool {
        self.watch.0.load(Relaxed) == self.seen
    }
}
