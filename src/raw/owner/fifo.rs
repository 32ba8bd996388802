//! The owner of a FIFO lane. Its items lie in the reading block, the list, and then the writing
//! block. It *reserves* the block that it reads, and so pops without a CAS.

use super::{OrderState, Owner};
use crate::raw::barrier::Barrier;
use crate::raw::block::Block;
use crate::raw::claim::{Ending, Setback};
use crate::raw::cursor::{Claimed, Reader};
use crate::sync::{CHECKED, reach};

/// How many blocks an owner leaves shared after a hand-over. An answer costs a thief a microsecond.
/// A heavy barrier interrupts every thread, and costs as much as the CASes of some thousand pops.
const SHARED_AFTER_ANSWER: u32 = 1;
const SHARED_AFTER_FORCE: u32 = 24;

/// How many blocks from the list an owner reads in a row before its writing block has a turn, if
/// the list has none of its own older pushes.
const LISTED_IN_A_ROW: u32 = if CHECKED { 1 } else { 8 };

/// The pops whose CASes cost about as much as a new block.
const WORTH_A_NEW_BLOCK: usize = if CHECKED { 1 } else { 128 };

/// A FIFO owner's own state. A lane's last owner has always ended its reservation.
#[derive(Default)]
pub(super) struct Reservation {
    /// The reading block, from its reservation until the owner knows that the reservation has ended.
    block: Option<Block>,
    /// How many more blocks to leave shared.
    back_off: u32,
}

impl Reservation {
    /// Ends the reservation, if any. Returns whether the owner has the slots that it last went for.
    fn end(&mut self) -> bool {
        let Some(block) = self.block.take() else {
            return true;
        };
        // SAFETY: the owner holds its reading block.
        let ending = unsafe { block.claim() }.end_reservation();
        self.back_off = match ending {
            Ending::Released => 0,
            Ending::Answered => SHARED_AFTER_ANSWER,
            Ending::Forced | Ending::Lost => SHARED_AFTER_FORCE,
        };
        ending != Ending::Lost
    }

    /// Ends the reservation, and reserves the next reading block unless thieves have been about.
    ///
    /// # Safety
    ///
    /// The owner holds `next` until the reservation ends.
    pub(super) unsafe fn move_to(&mut self, next: Option<Block>, barrier: &Barrier) {
        self.end();
        let Some(block) = next else { return };
        if self.back_off > 0 {
            self.back_off -= 1;
        } else if barrier.is_usable() {
            // SAFETY: the caller's promise.
            self.block = unsafe { block.claim() }.reserve().then_some(block);
        }
    }

    /// The owner's place in `reading`, its reading block.
    #[inline]
    pub(super) fn reader(&self, reading: Block) -> Reader {
        match self.block {
            // SAFETY: the owner holds the block, and has reserved it.
            Some(block) => unsafe { Reader::reserved(block) },
            None => Reader::shared(reading),
        }
    }
}

impl<T> Owner<'_, T> {
    /// [`Reservation::end`].
    pub(super) fn release(&mut self) -> bool {
        match &mut self.order {
            OrderState::Fifo(reservation) => reservation.end(),
            OrderState::Lifo(_) => true,
        }
    }

    /// Goes on from a setback until slots are claimed, or the lane is empty. A setback can only
    /// come again because a thief has made progress.
    #[inline]
    pub(super) fn claim_queued(&mut self, mut setback: Setback, most: usize) -> Option<Claimed> {
        loop {
            match setback {
                Setback::Asked { start, end } if self.release() => {
                    let (block, slots) = (self.reading?, start.into()..end.into());
                    return Some(Claimed { block, slots });
                }
                Setback::Empty if !self.advance() => return None,
                Setback::Asked { .. } | Setback::Empty | Setback::Raced => {}
            }
            match self.try_claim(most) {
                Ok(claimed) => return Some(claimed),
                Err(again) => setback = again,
            }
        }
    }

    /// Replaces an empty reading block with the next. Returns whether there may be more to claim.
    #[inline]
    fn advance(&mut self) -> bool {
        // SAFETY: this owner holds both its blocks.
        let has_items = |block: &Block| unsafe { block.claim() }.glance().remaining() > 0;
        // A blank cursor finds nothing, whatever the block has.
        if self.reading.as_ref().is_some_and(has_items) {
            return true;
        }
        let (writing, in_a_row) = (self.writing, self.private().listed_in_a_row);
        let is_due = in_a_row >= LISTED_IN_A_ROW && !self.lane().list.has_own_block();
        let mut next = writing.filter(|block| is_due && has_items(block));
        if next.is_none() {
            if self.read_listed() {
                self.private().listed_in_a_row = in_a_row.saturating_add(1);
                return true;
            } else if self.reading == writing {
                return false;
            }
            next = writing.filter(has_items);
        }
        self.private().listed_in_a_row = 0;
        self.read_from(next);
        next.is_some()
    }

    /// For an owner that fills its lane and drains it by turns, and whose thieves come as it drains.
    /// A block is reserved only once, so it leaves one that has been shared, and starts the next
    /// turn in a new one. After a force, it stays shared as usual.
    pub(crate) fn start_afresh(&mut self) {
        let (shared, writing) = (self.shared(), self.writing);
        let OrderState::Fifo(reservation) = &mut self.order else {
            return;
        };
        // SAFETY: this owner holds its writing block.
        let is_used = |block: Block| unsafe { block.claim() }.glance().taken >= WORTH_A_NEW_BLOCK;
        let may_reserve = reservation.back_off <= SHARED_AFTER_ANSWER && shared.barrier.is_usable();
        if may_reserve && reservation.block != writing && writing.is_some_and(is_used) {
            reach("a fresh start");
            reservation.back_off = 0;
            let _moving = self.begin_move();
            self.write_on(shared.reclaimer.pool().capacity());
        }
    }

    /// Goes on from a writing block, or from none, to a new one.
    pub(super) fn write_on(&mut self, capacity: usize) {
        let block = self.make_block(capacity);
        self.lane().activate();
        // An owner that fills blocks and reads none gets its memory back from other cores.
        if self.writing.is_some() && self.reading.is_none() {
            // SAFETY: the block is new, and is for `T`.
            unsafe { block.warm::<T>() };
        }
        self.write_to(Some(block));
    }

    /// Makes `new`, which nobody else knows of, the writing block, and closes the old one.
    pub(super) fn write_to(&mut self, new: Option<Block>) {
        let old = self.set_writing(new);
        // If the old block is being read, it simply stays where it is.
        if let Some(old) = old.filter(|_| old != self.reading) {
            // SAFETY: it has now left both places. Only a reading block is ever reserved, and a
            // writing block has never been listed.
            if unsafe { self.close(old, self.lane()) } {
                // A worker may have gone to sleep while the block was in no place.
                self.shared().notify();
            }
        }
    }
}
