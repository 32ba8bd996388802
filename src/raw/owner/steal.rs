//! Stealing, for an owner whose own lane is empty.
//!
//! A thief goes round the lanes from where it last found work. In each it prefers a whole closed
//! block, and then half of a shared block. Only if that round finds nothing but reserved items does
//! it go round again and ask for them.
//!
//! Whatever it takes, the thief returns one item unless another thread gets that item first. So
//! thieves cannot pass items among themselves for ever, and every retry is someone's progress.

use std::ops::Range;
use std::ptr;

use super::Owner;
use crate::raw::block::Block;
use crate::raw::claim::{Claim, Mode};
use crate::raw::lane::{Lane, Place};
use crate::raw::pool::Pool;
use crate::raw::registry::Entry;
use crate::sync::{self, CHECKED};

/// The pauses between a thief's glances at a block that is filling. A glance takes away the cache
/// line that the writer stores to for each item, so they must soon grow long.
const LINGER_PAUSES: &[u32] = if CHECKED { &[1] } else { &[1, 12, 24] };
const PAUSE_SPINS: u32 = 16;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Reach {
    /// Leave reserved blocks alone.
    Shared,
    /// End reservations.
    Reserved,
}

/// Why a thief left a lane with nothing.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Miss {
    Empty,
    /// There are items in a reserved block.
    Reserved,
}

/// Items taken out of another lane's block.
struct Loot<T> {
    first: T,
    /// A new block with the others.
    rest: Option<Block>,
}

impl<T> Owner<'_, T> {
    #[inline(never)]
    pub(super) fn steal(&mut self) -> Option<T> {
        let own = self.lane();
        for reach in [Reach::Shared, Reach::Reserved] {
            let mut missed = Miss::Empty;
            let lanes = self.shared.lanes.round(self.victim);
            for lane in lanes.filter(|lane| !ptr::eq(*lane, own)) {
                // SAFETY: the lane comes from the queue's registry.
                match unsafe { self.steal_from(lane, reach) } {
                    Ok(item) => {
                        self.victim = lane;
                        own.steals.increment();
                        return Some(item);
                    }
                    Err(miss) => missed = missed.max(miss),
                }
            }
            if missed == Miss::Empty {
                break;
            }
        }
        None
    }

    /// # Safety
    ///
    /// The lane is one of the queue's.
    unsafe fn steal_from(&mut self, lane: &Entry<Lane>, reach: Reach) -> Result<T, Miss> {
        loop {
            // SAFETY: the list and the hazard are the queue's.
            while let Some(block) = unsafe { lane.list.dequeue(self.hazard()) } {
                self.adopt(block);
                if let Some(item) = self.pop_local() {
                    return Ok(item);
                }
            }
            // A block that is in both places is visited once, as the writing block.
            let mut missed = Miss::Empty;
            let places = [&lane.reading, &lane.writing];
            let skip = usize::from(lane.reading.get() == lane.writing.get());
            for place in &places[skip..] {
                // SAFETY: the place is the lane's, and the lane is the queue's.
                match unsafe { self.steal_half(lane, place, reach) } {
                    Ok(Loot { first, rest }) => {
                        if let Some(block) = rest {
                            self.adopt(block);
                        }
                        return Ok(first);
                    }
                    Err(miss) => missed = missed.max(miss),
                }
            }
            if !lane.list.has_block() {
                return Err(missed);
            }
        }
    }

    /// # Safety
    ///
    /// The place belongs to one of the queue's lanes.
    unsafe fn steal_half(
        &mut self,
        lane: &Entry<Lane>,
        place: &Place,
        reach: Reach,
    ) -> Result<Loot<T>, Miss> {
        let (shared, own) = (self.shared, self.lane());
        let guard = place.protect(self.hazard()).ok_or(Miss::Empty)?;
        // SAFETY: the guard protects the block until this function returns.
        let claim = unsafe { guard.block().claim() };
        let mut may_linger = ptr::eq(place, &lane.writing);
        let mut may_ask = reach == Reach::Reserved;
        loop {
            let glance = claim.glance();
            if glance.remaining() == 0 || glance.mode == Mode::Listed {
                return Err(Miss::Empty);
            }
            if glance.mode == Mode::Reserved && !may_ask {
                return Err(Miss::Reserved);
            }
            if std::mem::take(&mut may_linger) {
                // A block that was closed meanwhile has older items, and is cheaper to take.
                let passed_over = lane.is_leased() && !linger(lane, claim, glance.written);
                if passed_over || lane.list.has_block() {
                    return Err(Miss::Empty);
                }
            } else if glance.mode == Mode::Reserved {
                // Once is enough, unless the barrier fails, and then asking again would not help.
                may_ask = false;
                if claim.hand_over(&shared.barrier) {
                    own.hand_overs.increment();
                }
            } else if let Ok(slots) = claim.take_shared(|ready| ready.div_ceil(2)) {
                // SAFETY: the guard protects the block, which is for `T`, and the slots are ours.
                return Ok(unsafe { carry_off(guard.block(), slots, shared.reclaimer.pool()) });
            }
        }
    }
}

/// Watches a writing block, in which `seen` slots were written, for up to some microseconds.
/// Returns whether it is still worth stealing from.
///
/// It is not when others have taken every item that the thief saw: the owner keeps up with its
/// work, and a steal would only move that work to another core. Nor is it once the block has been
/// closed. So the thief waits while the block is filling, rather than slow the writer by taking a
/// few items at a time.
fn linger(lane: &Lane, claim: &Claim, seen: usize) -> bool {
    let mut written = seen;
    for &pauses in LINGER_PAUSES {
        for _ in 0..pauses {
            sync::pause(PAUSE_SPINS);
            if lane.list.has_block() {
                return false;
            }
        }
        let glance = claim.glance();
        if glance.taken >= seen || glance.mode == Mode::Listed {
            return false;
        }
        if std::mem::replace(&mut written, glance.written) == glance.written {
            break;
        }
    }
    true
}

/// Moves the items out of `slots`.
///
/// # Safety
///
/// `from` is live, and it and `pool` are one queue's, whose items are `T`s. The caller has
/// claimed the slots, of which there is at least one.
unsafe fn carry_off<T>(from: Block, slots: Range<usize>, pool: &Pool) -> Loot<T> {
    let others = slots.len() - 1;
    // SAFETY: the caller's promise.
    let source = unsafe { from.slots::<T>(slots) };
    let rest = (others > 0).then(|| {
        let block = pool.make(others);
        // SAFETY: the new block is ours alone. No block is larger than full size, so this one has
        // all the slots asked for.
        unsafe {
            let target = block.slots::<T>(0..others);
            target.copy_from_nonoverlapping(source.add(1), others);
            block.claim().publish(others);
        }
        block
    });
    // SAFETY: the first claimed slot holds an item, which has not been copied.
    let first = unsafe { source.read() };
    Loot { first, rest }
}
