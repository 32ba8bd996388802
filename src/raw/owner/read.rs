//! Claiming slots in the owner's own lane: the reading block, the list, then the writing block.

use std::ops::Range;

use super::Owner;
use crate::raw::block::Block;
use crate::raw::claim::{Ending, Setback, aside};

/// How many blocks an owner leaves shared after a hand-over. An answer costs a thief a microsecond.
/// A heavy barrier interrupts every thread, and costs as much as the CASes of some thousand pops.
const SHARED_AFTER_ANSWER: u32 = 1;
const SHARED_AFTER_FORCE: u32 = 24;

pub(super) struct Reader {
    /// `block` again, from its reservation until the owner knows that the reservation has ended.
    reserved: Option<Block>,
    pub(super) block: Option<Block>,
    /// How many more blocks to leave shared.
    back_off: u32,
}

impl Reader {
    /// A lane's last owner has always ended its reservation.
    #[inline]
    pub(super) fn resume(block: Option<Block>) -> Self {
        Self {
            reserved: None,
            block,
            back_off: 0,
        }
    }
}

/// Slots of the reading block that the owner has claimed, and must read before it moves on.
pub(super) struct Claimed {
    pub(super) block: Block,
    pub(super) slots: Range<usize>,
}

impl<T> Owner<'_, T> {
    /// Tries once to claim `amount(available)` slots of the reading block. The amount must be from
    /// one to all of those available. A setback must go to [`Self::claim_after`].
    #[inline]
    pub(super) fn try_claim(
        &mut self,
        amount: impl Fn(usize) -> usize,
    ) -> Result<Claimed, Setback> {
        if let Some(block) = self.reader.reserved {
            // SAFETY: this owner holds its reading block.
            let slots = unsafe { block.claim() }.take_reserved(amount, &self.shared.barrier)?;
            return Ok(Claimed { block, slots });
        }
        aside();
        let block = self.reader.block.ok_or(Setback::Empty)?;
        // SAFETY: this owner holds its reading block.
        let slots = unsafe { block.claim() }.take_shared(amount)?;
        Ok(Claimed { block, slots })
    }

    /// Goes on from a setback until slots are claimed, or the lane is empty. A setback can only
    /// come again because a thief has made progress.
    #[cold]
    pub(super) fn claim_after(
        &mut self,
        mut setback: Setback,
        amount: impl Fn(usize) -> usize + Copy,
    ) -> Option<Claimed> {
        loop {
            match setback {
                Setback::Asked { start, end } if self.release() => {
                    let (block, slots) = (self.reader.block?, start.into()..end.into());
                    return Some(Claimed { block, slots });
                }
                Setback::Empty if !self.advance() => return None,
                Setback::Asked { .. } | Setback::Empty | Setback::Raced => {}
            }
            match self.try_claim(amount) {
                Ok(claimed) => return Some(claimed),
                Err(again) => setback = again,
            }
        }
    }

    /// Replaces the empty reading block with the next of the lane. Returns whether there was one.
    fn advance(&mut self) -> bool {
        // SAFETY: the list and the hazard are the queue's.
        if let Some(block) = unsafe { self.lane().list.dequeue(self.hazard()) } {
            self.adopt(block);
            return true;
        }
        let writing = self.writer.block;
        if self.reader.block == writing {
            return false;
        }
        // SAFETY: this owner holds its writing block.
        let next = writing.filter(|block| unsafe { block.claim() }.glance().remaining() > 0);
        self.read_from(next);
        next.is_some()
    }

    /// Replaces the empty reading block with one that this owner has dequeued or made.
    pub(super) fn adopt(&mut self, block: Block) {
        self.read_from(Some(block));
        // A worker may have gone to sleep while the block was in no place.
        self.shared.notify();
    }

    /// Replaces the empty reading block with `new`, which this owner holds.
    pub(super) fn read_from(&mut self, new: Option<Block>) {
        if new.is_none() && self.reader.block.is_none() {
            return;
        }
        self.release();
        let old = std::mem::replace(&mut self.reader.block, new);
        if let Some(block) = new {
            self.try_reserve(block);
        }
        self.lane().reading.set(new);
        if let Some(old) = old.filter(|_| old != self.writer.block) {
            // SAFETY: the block is empty, gets no more items, and has now left both places.
            unsafe { self.shared.reclaimer.retire(old) };
        }
    }

    fn try_reserve(&mut self, block: Block) {
        if self.reader.back_off > 0 {
            self.reader.back_off -= 1;
        } else if self.shared.barrier.is_usable() {
            // SAFETY: this owner holds its reading block.
            self.reader.reserved = unsafe { block.claim() }.reserve().then_some(block);
        }
    }

    /// Ends the reservation, if any. Returns whether the owner has the slots that it last went for.
    pub(super) fn release(&mut self) -> bool {
        let Some(block) = self.reader.reserved.take() else {
            return true;
        };
        // SAFETY: this owner holds its reading block.
        let ending = unsafe { block.claim() }.end_reservation();
        self.reader.back_off = match ending {
            Ending::Released => 0,
            Ending::Answered => SHARED_AFTER_ANSWER,
            Ending::Forced | Ending::Lost => SHARED_AFTER_FORCE,
        };
        ending != Ending::Lost
    }
}
