//! The fast path: where an owner is in its blocks, in few enough words to stay in registers.
//!
//! A cursor only repeats what the blocks' headers say, since each push and pop publishes its
//! position. So it can be thrown away between calls, and the owner makes a new one. It is *current*
//! until the owner does anything other than through it.
//!
//! Where there is no block, a cursor points to the queue's [`Blank`](super::block::Blank), which is
//! both full and empty. So no call tests for a missing block.

use std::ops::Range;
use std::ptr::NonNull;

use super::barrier::Barrier;
use super::block::Block;
use super::claim::Setback;
use super::lane::Order;
use super::shared::Shared;
use super::split::Fences;

/// Slots that the owner has claimed, and must read before it moves on.
pub(super) struct Claimed {
    pub(super) block: Block,
    pub(super) slots: Range<usize>,
}

impl Claimed {
    /// # Safety
    ///
    /// The block is live, and was made for `T`.
    #[inline(always)]
    pub(super) unsafe fn first<T>(self) -> NonNull<T> {
        // SAFETY: the caller's promise, and a slot lies within its block.
        unsafe { NonNull::new_unchecked(self.block.slots(self.slots)) }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Cursor {
    pub(super) writer: Writer,
    pub(super) reader: Reader,
    shared: NonNull<Shared>,
}

impl Cursor {
    /// Always current: every call with it takes the slow path.
    #[inline(always)]
    pub(super) fn blank(shared: &Shared) -> Self {
        Self {
            writer: Writer::blank(shared),
            reader: Reader::shared(shared.blank.block()),
            shared: NonNull::from(shared),
        }
    }

    /// # Safety
    ///
    /// The queue outlives the result.
    #[inline(always)]
    pub(super) unsafe fn shared<'q>(&self) -> &'q Shared {
        // SAFETY: the caller's promise.
        unsafe { self.shared.as_ref() }
    }

    /// Tries once to claim from one to `most` slots. An `Asked` setback must go to the owner.
    ///
    /// # Safety
    ///
    /// The cursor is current, and the order and any fences are its owner's.
    #[inline(always)]
    pub(super) unsafe fn try_claim<'f>(
        &mut self,
        order: Order,
        most: usize,
        fences: impl FnOnce() -> &'f mut Fences,
    ) -> Result<Claimed, Setback> {
        // SAFETY: the caller's promise, and an owner has a queue.
        unsafe {
            let barrier = &self.shared().barrier;
            match order {
                Order::Fifo => self.reader.try_claim(most, barrier),
                Order::Lifo => self.writer.try_claim(most, barrier, fences),
            }
        }
    }

    /// Copies `fresh` word by word. The compiler then knows what each field holds, and so need not
    /// load it again in the next call even if the cursor lies in memory.
    #[inline(always)]
    pub(super) fn renew(&mut self, fresh: &Self) {
        (self.writer.block, self.writer.top) = (fresh.writer.block, fresh.writer.top);
        (self.reader.block, self.reader.front) = (fresh.reader.block, fresh.reader.front);
        (self.writer.capacity, self.shared) = (fresh.writer.capacity, fresh.shared);
    }
}

/// The owner's place in its reading block.
#[derive(Clone, Copy)]
pub(super) struct Reader {
    block: Block,
    /// The first slot that is left, if the owner has reserved the block. Otherwise beyond them all.
    front: usize,
}

impl Reader {
    #[inline(always)]
    pub(super) fn shared(block: Block) -> Self {
        let front = usize::MAX;
        Self { block, front }
    }

    /// # Safety
    ///
    /// The caller holds the block, and has reserved it.
    #[inline]
    pub(super) unsafe fn reserved(block: Block) -> Self {
        // SAFETY: the caller's promise.
        let front = unsafe { block.claim() }.front();
        Self { block, front }
    }

    /// Tries once to claim from one to `most` slots of a FIFO lane, as [`Cursor::try_claim`] does.
    ///
    /// # Safety
    ///
    /// The reader is current.
    #[inline(always)]
    pub(super) unsafe fn try_claim(
        &mut self,
        most: usize,
        barrier: &Barrier,
    ) -> Result<Claimed, Setback> {
        let Self { block, front } = *self;
        // SAFETY: the owner holds the block.
        match unsafe { block.claim() }.take_reserved(front, most, barrier) {
            Ok(slots) => {
                self.front = slots.end;
                Ok(Claimed { block, slots })
            }
            Err(Setback::Empty) => {
                // SAFETY: the caller's promise.
                let outcome = unsafe { self.take_shared(most) };
                // For the reason given at `Cursor::renew`.
                self.front = front;
                outcome
            }
            Err(setback) => Err(setback),
        }
    }

    /// # Safety
    ///
    /// The reader is current, and has no reserved slot left.
    #[inline(always)]
    pub(super) unsafe fn take_shared(self, most: usize) -> Result<Claimed, Setback> {
        let block = self.block;
        // SAFETY: the owner holds the block.
        let slots = unsafe { block.claim() }.take_shared(|ready| ready.min(most))?;
        Ok(Claimed { block, slots })
    }
}

/// The place of a block's one writer.
#[derive(Clone, Copy)]
pub(super) struct Writer {
    block: Block,
    /// The first slot that is free.
    top: usize,
    /// The header has it too, but thieves take that cache line away.
    capacity: usize,
}

impl Writer {
    #[inline(always)]
    fn blank(shared: &Shared) -> Self {
        let block = shared.blank.block();
        Self {
            block,
            top: 0,
            capacity: 0,
        }
    }

    /// # Safety
    ///
    /// The caller holds the block, and has published all that it wrote or popped there.
    #[inline]
    pub(super) unsafe fn resume(block: Option<Block>, shared: &Shared) -> Self {
        block.map_or(Self::blank(shared), |block| {
            // SAFETY: the caller's promise.
            let (top, capacity) = unsafe { (block.claim().written(), block.capacity()) };
            Self {
                block,
                top,
                capacity,
            }
        })
    }

    /// Tries once to claim from one to `most` of a stack's newest slots, as [`Cursor::try_claim`]
    /// does.
    ///
    /// # Safety
    ///
    /// The writer is current, and `fences` gives those of its owner.
    #[inline(always)]
    pub(super) unsafe fn try_claim<'f>(
        &mut self,
        most: usize,
        barrier: &Barrier,
        fences: impl FnOnce() -> &'f mut Fences,
    ) -> Result<Claimed, Setback> {
        let Self { block, top, .. } = *self;
        // SAFETY: the owner holds the block.
        let (claim, split) = unsafe { (block.claim(), block.split()) };
        let slots = match split.pop(claim, top, most, barrier) {
            Err(Setback::Empty) => split.pop_flagged(claim, top, most, fences(), barrier)?,
            outcome => outcome?,
        };
        self.top = slots.start;
        Ok(Claimed { block, slots })
    }

    /// Writes an item and publishes it. Returns whether the caller must wake a sleeper.
    ///
    /// # Safety
    ///
    /// The writer is current and not full, and its block was made for `T`.
    #[inline(always)]
    #[must_use]
    pub(super) unsafe fn push<T>(&mut self, item: T, shared: &Shared) -> bool {
        let Self { block, top, .. } = *self;
        // SAFETY: the writer holds the block. The slot is in it, and not yet published.
        unsafe {
            block.slots::<T>(top..top + 1).write(item);
            block.claim().publish(top + 1);
        }
        let must_wake = shared.must_wake();
        // After the light barrier, so that a loop of pushes can keep it in a register even if the
        // writer lies in memory.
        self.top = top + 1;
        must_wake
    }

    #[inline(always)]
    pub(super) fn is_full(&self) -> bool {
        self.top == self.capacity
    }

    /// Writes `first`, and up to `more` of `rest` as far as there is room, and publishes them.
    /// Returns whether `rest` has ended. If it panics, the items so far are published.
    ///
    /// # Safety
    ///
    /// The writer is current and not full, and its block was made for `T`.
    #[inline(always)]
    pub(super) unsafe fn write<T>(
        &mut self,
        first: T,
        rest: &mut impl Iterator<Item = T>,
        more: usize,
    ) -> bool {
        let Self {
            block,
            top,
            capacity,
        } = *self;
        let count = 1 + more.min(capacity - top - 1);
        // SAFETY: these slots are in the block, and not yet published.
        let slots = unsafe { block.slots::<T>(top..top + count) };
        // SAFETY: `count` is at least one.
        unsafe { slots.write(first) };
        let mut run = Run {
            writer: self,
            end: top + 1,
        };
        for index in 1..count {
            let Some(item) = rest.next() else { return true };
            // SAFETY: `index` is below `count`.
            unsafe { slots.add(index).write(item) };
            run.end = top + index + 1;
        }
        false
    }
}

/// Slots that have been filled, and are published on drop.
struct Run<'w> {
    writer: &'w mut Writer,
    end: usize,
}

impl Drop for Run<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        self.writer.top = self.end;
        // SAFETY: the writer holds the block.
        unsafe { self.writer.block.claim() }.publish(self.end);
    }
}
