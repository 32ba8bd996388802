//! Pushing, for a lane of either order.

use super::{OrderState, Owner};
use crate::raw::block::Block;
use crate::raw::cursor::Writer;
use crate::raw::lane::Lane;

impl<'q, T> Owner<'q, T> {
    #[inline]
    pub(super) fn writer(&self) -> Writer {
        // SAFETY: this owner holds its writing block, and no pop is under way.
        unsafe { Writer::resume(self.writing, self.shared()) }
    }

    /// Makes sure that the writer is not full.
    #[inline(never)]
    pub(in crate::raw) fn make_room(&mut self) {
        if self.writer().is_full() {
            let _moving = self.begin_move();
            let pool = self.shared().reclaimer.pool();
            let capacity = match self.writing.or(self.reading) {
                Some(_) => pool.capacity(),
                None => pool.first_capacity(),
            };
            match self.order {
                OrderState::Fifo(_) => self.write_on(capacity),
                OrderState::Lifo(_) => self.step_up(capacity),
            }
        }
    }

    /// Pushes items whose iterator neither blocks nor panics, without a cursor.
    pub(in crate::raw) fn push_all(&mut self, mut items: impl Iterator<Item = T>) {
        while let Some(first) = items.next() {
            self.make_room();
            // SAFETY: the writer is current and has room, and the queue's blocks are for `T`.
            unsafe { self.writer().write(first, &mut items, usize::MAX) };
            self.shared().notify();
        }
    }

    /// Returns the last writing block.
    pub(super) fn set_writing(&mut self, new: Option<Block>) -> Option<Block> {
        self.lane().writing.set(new);
        std::mem::replace(&mut self.writing, new)
    }

    /// Enqueues `block` on `lane`, or retires it if it has no items. Returns whether it had any.
    ///
    /// # Safety
    ///
    /// This owner wrote and holds the block, which is shared, in no place, and has never been in a
    /// list. The lane is one of the queue's.
    pub(super) unsafe fn close(&mut self, block: Block, lane: &'q Lane) -> bool {
        // SAFETY: the caller's promise.
        let listed = unsafe { lane.list.enqueue(block, &mut self.visit(lane)) };
        if !listed {
            // SAFETY: a block that the list refuses is empty, and still in no place.
            unsafe { self.retire(block) };
        }
        listed
    }
}
