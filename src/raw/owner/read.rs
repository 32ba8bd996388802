//! Claiming slots in the owner's own lane. A FIFO lane has them in the reading block, the list, and
//! then the writing block. A LIFO lane has its stack, and then the reading block and the list.

use std::ops::Range;

use super::Owner;
use crate::raw::block::Block;
use crate::raw::claim::{Ending, Setback, aside};
use crate::raw::lane::Order;
use crate::sync::CHECKED;

/// How many blocks an owner leaves shared after a hand-over. An answer costs a thief a microsecond.
/// A heavy barrier interrupts every thread, and costs as much as the CASes of some thousand pops.
const SHARED_AFTER_ANSWER: u32 = 1;
const SHARED_AFTER_FORCE: u32 = 24;

/// How many blocks from the list an owner reads in a row before its writing block has a turn, if
/// the list has none of its own older pushes.
const LISTED_IN_A_ROW: u32 = if CHECKED { 1 } else { 8 };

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

/// Slots that the owner has claimed, and must read before it moves on.
pub(super) struct Claimed {
    pub(super) block: Block,
    pub(super) slots: Range<usize>,
}

impl<T> Owner<'_, T> {
    /// Tries once to claim from one to `most` slots. A setback must go to [`Self::claim_after`].
    #[inline(always)]
    pub(super) fn try_claim(&mut self, most: usize) -> Result<Claimed, Setback> {
        if self.order == Order::Lifo {
            return self.try_claim_stacked(most);
        }
        let Some(block) = self.reader.reserved else {
            aside();
            return self.try_claim_shared(most);
        };
        // SAFETY: this owner holds its reading block.
        let claim = unsafe { block.claim() };
        let slots = claim.take_reserved(|ready| ready.min(most), &self.shared().barrier)?;
        Ok(Claimed { block, slots })
    }

    #[inline]
    fn try_claim_shared(&mut self, most: usize) -> Result<Claimed, Setback> {
        let block = self.reader.block.ok_or(Setback::Empty)?;
        // SAFETY: this owner holds its reading block.
        let slots = unsafe { block.claim() }.take_shared(|ready| ready.min(most))?;
        Ok(Claimed { block, slots })
    }

    /// Goes on from a setback until slots are claimed, or the lane is empty. A setback can only
    /// come again because a thief has made progress.
    #[cold]
    pub(super) fn claim_after(&mut self, mut setback: Setback, most: usize) -> Option<Claimed> {
        if self.order == Order::Lifo {
            return self.claim_stacked(most).or_else(|| self.claim_sent(most));
        }
        loop {
            match setback {
                Setback::Asked { start, end } if self.release() => {
                    let (block, slots) = (self.reader.block?, start.into()..end.into());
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

    /// Claims slots of what was sent to a LIFO lane, where the reading block is never reserved.
    pub(super) fn claim_sent(&mut self, most: usize) -> Option<Claimed> {
        loop {
            match self.try_claim_shared(most) {
                Ok(claimed) => return Some(claimed),
                Err(Setback::Empty) if !self.read_listed() => {
                    self.read_from(None);
                    return None;
                }
                Err(_) => {}
            }
        }
    }

    /// Replaces the empty reading block with the next of a FIFO lane. Returns whether there was one.
    fn advance(&mut self) -> bool {
        let (writing, in_a_row) = (self.writer.block, self.private().listed_in_a_row);
        // SAFETY: this owner holds its writing block.
        let has_items = |block: &Block| unsafe { block.claim() }.glance().remaining() > 0;
        let is_due = in_a_row >= LISTED_IN_A_ROW && !self.lane().list.has_own_block();
        let mut next = writing.filter(|block| is_due && has_items(block));
        if next.is_none() {
            if self.read_listed() {
                self.private().listed_in_a_row = in_a_row.saturating_add(1);
                return true;
            } else if self.reader.block == writing {
                return false;
            }
            next = writing.filter(has_items);
        }
        self.private().listed_in_a_row = 0;
        self.read_from(next);
        next.is_some()
    }

    /// Replaces the empty reading block with the first of the list. Returns whether there was one.
    fn read_listed(&mut self) -> bool {
        let lane = self.lane();
        if lane.list.items() == 0 {
            return false;
        }
        let _moving = self.begin_move();
        // SAFETY: the visitor is for the list's lane, and is gone after this call.
        let block = unsafe { lane.list.dequeue(&mut self.visit(lane)) };
        block.inspect(|block| self.adopt(*block)).is_some()
    }

    /// Replaces the empty reading block with one that this owner has dequeued or made.
    pub(super) fn adopt(&mut self, block: Block) {
        self.read_from(Some(block));
        // A worker may have gone to sleep while the block was in no place.
        self.shared().notify();
    }

    /// Replaces the empty reading block with `new`, which this owner holds.
    pub(super) fn read_from(&mut self, new: Option<Block>) {
        if new.is_none() && self.reader.block.is_none() {
            return;
        }
        self.release();
        let old = std::mem::replace(&mut self.reader.block, new);
        if let Some(block) = new {
            self.lane().activate();
            self.try_reserve(block);
        }
        self.lane().reading.set(new);
        if let Some(old) = old.filter(|_| old != self.writer.block) {
            // SAFETY: the block is empty, gets no more items, and has now left both places.
            unsafe { self.retire(old) };
        }
    }

    fn try_reserve(&mut self, block: Block) {
        if self.reader.back_off > 0 {
            self.reader.back_off -= 1;
        } else if self.order == Order::Fifo && self.shared().barrier.is_usable() {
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
