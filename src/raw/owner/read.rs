//! The reading block, which a lane of either order fills from its list or from a steal.

use super::{OrderState, Owner};
use crate::raw::block::Block;

impl<T> Owner<'_, T> {
    /// Replaces the empty reading block with the first of the list. Returns whether there was one.
    #[inline]
    pub(super) fn read_listed(&mut self) -> bool {
        self.lane().list.items() > 0 && self.dequeue()
    }

    #[inline(never)]
    fn dequeue(&mut self) -> bool {
        let (lane, _moving) = (self.lane(), self.begin_move());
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
    #[inline]
    pub(super) fn read_from(&mut self, new: Option<Block>) {
        if new.is_some() || self.reading.is_some() {
            self.change_reading(new);
        }
    }

    #[inline(never)]
    fn change_reading(&mut self, new: Option<Block>) {
        let barrier = &self.shared().barrier;
        if let OrderState::Fifo(reservation) = &mut self.order {
            // SAFETY: this owner holds the block until the next call, or until it has left.
            unsafe { reservation.move_to(new, barrier) };
        }
        if new.is_some() {
            self.lane().activate();
        }
        let old = std::mem::replace(&mut self.reading, new);
        self.lane().reading.set(new);
        if let Some(old) = old.filter(|_| old != self.writing) {
            // SAFETY: the block is empty, gets no more items, and has now left both places.
            unsafe { self.retire(old) };
        }
    }
}
