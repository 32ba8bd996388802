//! Pushing: filling the writing block, and closing it when it is full.

use super::Owner;
use crate::raw::block::Block;
use crate::raw::lane::{Lane, Order};
use crate::raw::shared::Shared;

/// The one writer of a block. Without a block, both numbers are zero.
pub(in crate::raw) struct Writer {
    pub(super) block: Option<Block>,
    pub(super) written: usize,
    capacity: usize,
}

impl Writer {
    /// # Safety
    ///
    /// The caller holds the block for as long as it uses the writer, and has no other for it.
    #[inline]
    pub(in crate::raw) unsafe fn resume(block: Option<Block>) -> Self {
        // SAFETY: the caller's promise.
        let extent = block.map(|block| unsafe { (block.claim().written(), block.capacity()) });
        let (written, capacity) = extent.unwrap_or((0, 0));
        Self {
            block,
            written,
            capacity,
        }
    }

    #[inline]
    pub(in crate::raw) fn is_full(&self) -> bool {
        self.written == self.capacity
    }

    /// Writes an item, publishes it, and tells sleepers.
    ///
    /// # Safety
    ///
    /// The writer is not full, and its block is the writing block of a lane of this queue of `T`s.
    #[inline]
    pub(in crate::raw) unsafe fn push<T>(&mut self, item: T, shared: &Shared) {
        let index = self.written;
        // SAFETY: a writer that is not full has a block, which it holds and which is for `T`. The
        // slot is in it, and not yet published.
        unsafe {
            let block = self.block.unwrap_unchecked();
            block.slots::<T>(index..index + 1).write(item);
            block.claim().publish(index + 1);
        }
        shared.notify();
        // After the light barrier, so that a loop of pushes can keep the index in a register. It is
        // always reached, since `notify` cannot panic.
        self.written = index + 1;
    }

    /// Writes `first`, and up to `more` of `rest` as far as there is room, and publishes them.
    /// Returns whether `rest` has ended. If it panics, the items so far are published.
    ///
    /// # Safety
    ///
    /// The writer is not full, and its block was made for `T`.
    #[inline]
    pub(super) unsafe fn write<T>(
        &mut self,
        first: T,
        rest: &mut impl Iterator<Item = T>,
        more: usize,
    ) -> bool {
        // SAFETY: a writer that is not full has a block.
        let block = unsafe { self.block.unwrap_unchecked() };
        let start = self.written;
        let count = 1 + more.min(self.capacity - start - 1);
        // SAFETY: the writer holds the block, and these slots are in it and not yet published.
        let slots = unsafe { block.slots::<T>(start..start + count) };
        // SAFETY: `count` is at least one.
        unsafe { slots.write(first) };
        let mut run = Run {
            writer: self,
            block,
            end: start + 1,
        };
        for index in 1..count {
            let Some(item) = rest.next() else { return true };
            // SAFETY: `index` is below `count`.
            unsafe { slots.add(index).write(item) };
            run.end = start + index + 1;
        }
        false
    }
}

/// Slots that have been filled, and are published on drop.
struct Run<'w> {
    writer: &'w mut Writer,
    block: Block,
    end: usize,
}

impl Drop for Run<'_> {
    #[inline]
    fn drop(&mut self) {
        self.writer.written = self.end;
        // SAFETY: the writer holds the block.
        unsafe { self.block.claim() }.publish(self.end);
    }
}

/// Tells sleepers on drop, so also when an iterator panics.
struct Notify<'q>(&'q Shared);

impl Drop for Notify<'_> {
    #[inline]
    fn drop(&mut self) {
        self.0.notify();
    }
}

impl<'q, T> Owner<'q, T> {
    #[inline]
    pub(crate) fn push(&mut self, item: T) {
        let order = self.order;
        self.make_room();
        // SAFETY: there is room now, the queue's blocks are for `T`, and the order is this owner's.
        unsafe {
            self.writer.push(item, self.shared());
            self.keep_order(order);
        }
    }

    /// Publishes at once as many items as the iterator promises, so an iterator that promises
    /// none, such as a channel's, hides no item while it blocks.
    #[inline]
    pub(crate) fn extend(&mut self, mut items: impl Iterator<Item = T>) {
        loop {
            let more = items.size_hint().0.saturating_sub(1);
            let Some(first) = items.next() else { return };
            self.make_room();
            let _notify = Notify(self.shared());
            // SAFETY: there is room now, and the queue's blocks are for `T`.
            if unsafe { self.writer.write(first, &mut items, more) } {
                return;
            }
        }
    }

    #[inline]
    fn make_room(&mut self) {
        if self.writer.is_full() {
            self.open_block();
        }
    }

    #[cold]
    #[inline(never)]
    fn open_block(&mut self) {
        let _moving = self.begin_move();
        let pool = self.shared().reclaimer.pool();
        let capacity = match self.writer.block.or(self.reader.block) {
            Some(_) => pool.capacity(),
            None => pool.first_capacity(),
        };
        if self.order == Order::Lifo {
            return self.step_up(capacity);
        }
        let block = self.make_block(capacity);
        self.lane().activate();
        // An owner that fills blocks and reads none gets its memory back from other cores.
        if self.writer.block.is_some() && self.reader.block.is_none() {
            // SAFETY: the block is new, and is for `T`.
            unsafe { block.warm::<T>() };
        }
        self.write_to(Some(block));
    }

    /// Makes `new`, which nobody else knows of, the writing block, and closes the old one.
    pub(super) fn write_to(&mut self, new: Option<Block>) {
        let old = self.writer.block;
        // SAFETY: this owner holds `new` from here until the next call.
        self.writer = unsafe { Writer::resume(new) };
        self.lane().writing.set(new);
        // If the old block is being read, it simply stays where it is.
        if let Some(old) = old.filter(|_| old != self.reader.block) {
            // SAFETY: it has now left both places. Only a reading block is ever reserved, and a
            // writing block has never been listed.
            if unsafe { self.close(old, self.lane()) } {
                // A worker may have gone to sleep while the block was in no place.
                self.shared().notify();
            }
        }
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
