//! Popping from the owner's own lane: the reading block, then the list, then the writing block.

use std::ops::Range;

use super::Owner;
use crate::raw::block::Block;
use crate::raw::claim::Cause;

/// How many blocks an owner leaves shared after a hand-over. An answer costs a thief a microsecond.
/// A heavy barrier interrupts every thread, and costs as much as the CASes of some thousand pops.
const SHARED_AFTER_ANSWER: u32 = 1;
const SHARED_AFTER_FORCE: u32 = 32;

pub(super) struct Reader {
    /// `block` again, from its reservation until the owner knows that the reservation has ended.
    reserved: Option<Block>,
    /// While `reserved`: the first slot that the owner has not taken.
    front: usize,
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
            front: 0,
            block,
            back_off: 0,
        }
    }
}

/// Slots of the reading block that the owner has claimed, and must read before it moves on.
struct Claimed {
    block: Block,
    slots: Range<usize>,
}

impl<T> Owner<'_, T> {
    #[inline]
    pub(crate) fn pop_local(&mut self) -> Option<T> {
        let Claimed { block, slots } = self.claim(|_| 1)?;
        // SAFETY: this owner holds the block, and has claimed the one slot, which holds a `T`.
        Some(unsafe { block.slots::<T>(slots).read() })
    }

    #[inline]
    pub(super) fn pop_local_batch(&mut self, buffer: &mut Vec<T>, limit: usize) -> usize {
        let mut count = 0;
        while count < limit {
            // Room comes before the claim, so that a panic in `reserve` loses no item.
            let wanted = (limit - count).min(self.hub.reclaimer.stock().capacity());
            buffer.reserve(wanted);
            let Some(Claimed { block, slots }) = self.claim(|ready| ready.min(wanted)) else {
                break;
            };
            let taken = slots.len();
            // SAFETY: this owner holds the block and has claimed the slots, which hold `T`s. The
            // buffer has room for `wanted`, which is no fewer.
            unsafe {
                let end = buffer.as_mut_ptr().add(buffer.len());
                end.copy_from_nonoverlapping(block.slots::<T>(slots), taken);
                buffer.set_len(buffer.len() + taken);
            }
            count += taken;
        }
        count
    }

    /// Claims `amount(available)` slots, which must be from one to all of those available.
    #[inline]
    fn claim(&mut self, amount: impl Fn(usize) -> usize + Copy) -> Option<Claimed> {
        self.claim_from_reading(amount)
            .or_else(|| self.claim_from_next(amount))
    }

    /// Returns `None` only if the reading block has no items.
    #[inline]
    fn claim_from_reading(&mut self, amount: impl Fn(usize) -> usize) -> Option<Claimed> {
        if let Some(block) = self.reader.reserved {
            // SAFETY: this owner holds its reading block.
            let claim = unsafe { block.claim() };
            let (start, written) = (self.reader.front, claim.written());
            if start >= written {
                return None;
            }
            let end = start + amount(written - start);
            self.reader.front = end;
            if claim.take_reserved(end, &self.hub.barrier) || self.release() {
                let slots = start..end;
                return Some(Claimed { block, slots });
            }
        }
        let block = self.reader.block?;
        // SAFETY: this owner holds its reading block.
        let slots = unsafe { block.claim() }.take_shared(amount)?;
        Some(Claimed { block, slots })
    }

    #[cold]
    #[inline(never)]
    fn claim_from_next(&mut self, amount: impl Fn(usize) -> usize + Copy) -> Option<Claimed> {
        // Each further turn means that thieves have emptied a block.
        while self.advance() {
            if let Some(claimed) = self.claim_from_reading(amount) {
                return Some(claimed);
            }
        }
        None
    }

    /// Replaces the empty reading block with the next of the lane. Returns whether there was one.
    fn advance(&mut self) -> bool {
        // SAFETY: the list and the hazard are the hub's.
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
        self.hub.notify();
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
            unsafe { self.hub.reclaimer.retire(old) };
        }
    }

    fn try_reserve(&mut self, block: Block) {
        if self.reader.back_off > 0 {
            self.reader.back_off -= 1;
        } else if self.hub.barrier.is_usable() {
            // SAFETY: this owner holds its reading block.
            if let Some(front) = unsafe { block.claim() }.reserve() {
                self.reader.reserved = Some(block);
                self.reader.front = front;
            }
        }
    }

    /// Ends the reservation, if any. Returns whether the owner has every slot below its `front`.
    #[cold]
    #[inline(never)]
    pub(super) fn release(&mut self) -> bool {
        let Some(block) = self.reader.reserved.take() else {
            return true;
        };
        // SAFETY: this owner holds its reading block.
        let ending = unsafe { block.claim() }.end_reservation(self.reader.front);
        self.reader.back_off = match ending.cause {
            Cause::Released => 0,
            Cause::Answered => SHARED_AFTER_ANSWER,
            Cause::Forced => SHARED_AFTER_FORCE,
        };
        ending.boundary == self.reader.front
    }
}
