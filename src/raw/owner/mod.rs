//! The holder of a lane's lease, and all that it can do.
//!
//! The owner *holds* the blocks in its lane's two places: nobody else lists or retires them, so
//! they are live for it without a hazard. A block is held by one owner at a time, from its making
//! or its dequeue until its enqueue or its retirement.

mod pop;
mod read;
mod rob;
mod send;
mod stack;
mod steal;
mod write;

use std::marker::PhantomData;
use std::ptr::{self, NonNull};

use self::read::Reader;
use self::steal::Rounds;
pub(super) use self::write::Writer;
use super::block::Block;
use super::lane::{Lane, Order, Private};
use super::moves::{self, Move};
use super::queue::RawQueue;
use super::reclaim::Visitor;
use super::registry::{Entry, Key, Lease};
use super::shared::Shared;
use super::split::View;
use crate::sync;

pub(crate) struct Owner<'q, T> {
    writer: Writer,
    reader: Reader,
    view: View,
    order: Order,
    rounds: Rounds<'q>,
    /// A pointer, for the same reason that a lease holds one.
    shared: NonNull<Shared>,
    lease: Lease<'q, Lane>,
    /// What keeps the queue alive for a worker. It is last, so that the lease ends before it.
    queue: Option<RawQueue<T>>,
    _items: PhantomData<*mut T>,
}

// SAFETY: the blocks that an owner holds are not tied to a thread, and it moves items between
// threads but never shares one.
unsafe impl<T: Send> Send for Owner<'_, T> {}
// SAFETY: through `&Owner`, one can only load atomics and fields that change under `&mut`.
unsafe impl<T: Send> Sync for Owner<'_, T> {}

impl<T> Owner<'static, T> {
    /// An owner that keeps its queue alive, and so has no lifetime.
    pub(crate) fn worker(queue: &RawQueue<T>) -> Self {
        // SAFETY: the reference goes only into the owner, which gets a handle of its own. An owner
        // hands out nothing that borrows the queue for longer than the owner itself is borrowed.
        let shared = unsafe { &*ptr::from_ref(queue.shared()) };
        shared.reclaimer.count_in_worker();
        // SAFETY: the queue was made for `T`, the lease is its own, and the drop calls `leave`.
        let mut owner = unsafe { Self::new(shared, shared.lease()) };
        owner.queue = Some(queue.clone());
        owner
    }
}

impl<T> Drop for Owner<'_, T> {
    fn drop(&mut self) {
        if self.queue.is_some() {
            self.leave();
            self.shared().reclaimer.count_out_worker();
        }
    }
}

impl<'q, T> Owner<'q, T> {
    /// Carries on where the lane's last owner stopped.
    ///
    /// # Safety
    ///
    /// The queue's items are `T`s, and the lease is on one of its lanes. An owner that pops must
    /// call [`Self::leave`] before it is dropped.
    pub(super) unsafe fn new(shared: &'q Shared, lease: Lease<'q, Lane>) -> Self {
        let lane = lease.entry();
        Self {
            // SAFETY: the lease makes this owner the holder of the lane's blocks.
            writer: unsafe { Writer::resume(lane.writing.get()) },
            reader: Reader::resume(lane.reading.get()),
            view: View::new(),
            order: shared.settings.order,
            rounds: Rounds::new(lane),
            shared: NonNull::from(shared),
            lease,
            queue: None,
            _items: PhantomData,
        }
    }

    /// Ends any reservation, and gives up the blocks that have no items. The rest stay in the lane.
    /// A lane that is left with nothing costs thieves nothing.
    fn leave(&mut self) {
        self.forget_victim();
        self.release();
        // SAFETY: this owner holds both blocks. With no more pushes, an empty one stays empty.
        let is_empty = |block: Block| unsafe { block.claim() }.glance().remaining() == 0;
        if self.reader.block.is_some_and(is_empty) {
            self.read_from(None);
        }
        match self.order {
            Order::Fifo if self.writer.block.is_some_and(is_empty) => self.write_to(None),
            Order::Fifo => {}
            Order::Lifo => self.leave_stack(),
        }
        let (lane, pool) = (self.lane(), self.shared().reclaimer.pool());
        if self.reader.block.is_none() && self.writer.block.is_none() {
            lane.deactivate(|| lane.list.items() == 0);
        }
        // SAFETY: the spares are those of one of the queue's lanes.
        unsafe { pool.free_spares(&mut self.private().spares) };
    }

    /// Tells the compiler that a call has left the order as it was, which a light barrier would
    /// make it forget. It can then give a caller's loop one copy for each order, with no test in it.
    ///
    /// # Safety
    ///
    /// `order` was read from this owner. That field never changes.
    #[inline(always)]
    unsafe fn keep_order(&self, order: Order) {
        // SAFETY: the caller's promise.
        unsafe { std::hint::assert_unchecked(self.order == order) };
    }

    #[inline]
    fn shared(&self) -> &'q Shared {
        // SAFETY: the pointer came from a reference that lasts for `'q`.
        unsafe { self.shared.as_ref() }
    }

    #[inline]
    fn lane(&self) -> &'q Entry<Lane> {
        self.lease.entry()
    }

    fn private(&mut self) -> &mut Private {
        // SAFETY: the lease makes it this owner's, and the result borrows the owner.
        unsafe { &mut *self.lane().private() }
    }

    /// This owner's hazard, for the blocks of `lane`.
    ///
    /// # Safety
    ///
    /// The lane is one of the queue's. The visitor is gone before this owner makes another, as it
    /// does to use a list or to pop, and before the owner is.
    #[inline]
    unsafe fn visit(&self, lane: &'q Lane) -> Visitor<'q> {
        let own: &Lane = self.lane();
        let watch = (!ptr::eq(lane, own)).then_some(&lane.watch);
        // SAFETY: the lease makes the hazard this owner's, and the caller has no other use of it.
        unsafe { &mut *own.hazard() }.visitor(watch)
    }

    /// Must come before anything that could hide an item from a count, other than one that a pop
    /// is about to return. It must not come before a look that sees nothing, or an idle worker
    /// could keep a run from ending.
    #[must_use = "the move ends when this is dropped"]
    fn begin_move(&self) -> Option<Move<'q>> {
        self.lane().moves.begin()
    }

    /// Makes a block that will be sent.
    fn make_parcel(&mut self, wanted: usize) -> Block {
        self.lane().tally.blocks_made.increment();
        let pool = self.shared().reclaimer.pool();
        // SAFETY: the spares are those of one of the queue's lanes.
        unsafe { pool.make(wanted, &mut self.private().spares) }
    }

    /// Makes a block for this owner's own lane.
    fn make_block(&mut self, wanted: usize) -> Block {
        let block = self.make_parcel(wanted);
        // SAFETY: this owner holds the new block.
        unsafe { block.epoch() }.set(self.lane().watch.epoch());
        block
    }

    /// Gives up a block, whose memory is used again as soon as no other thread can be reading it.
    ///
    /// # Safety
    ///
    /// As for `Reclaimer::retire`. If the block has an epoch, that is of this owner's lane.
    unsafe fn retire(&mut self, block: Block) {
        let (lane, reclaimer) = (self.lane(), &self.shared().reclaimer);
        sync::reach("a block retired");
        lane.tally.blocks_retired.increment();
        // SAFETY: the caller holds the block. If it was only ever in this lane and is unseen, no
        // other thread has touched it or can.
        unsafe {
            if block
                .epoch()
                .get()
                .is_some_and(|epoch| lane.watch.is_unseen(epoch))
            {
                reclaimer.pool().recycle(block, &mut self.private().spares);
            } else {
                reclaimer.retire(block);
            }
        }
    }

    pub(crate) fn key(&self) -> Key {
        // SAFETY: the lane is one of the queue's.
        unsafe { self.shared().lanes.key(self.lane()) }
    }

    /// How many items this owner's lane holds.
    #[inline]
    pub(crate) fn len(&self) -> usize {
        // SAFETY: this is the lane's owner.
        unsafe { self.lane().len(self.order, None) }
    }

    /// How many items the whole queue holds. It stops counting once there are `enough`.
    pub(crate) fn count_queue(&mut self, enough: usize) -> usize {
        let mut count = 0_usize;
        self.shared().lanes.find_active(0, |lane| {
            // SAFETY: the lane is the queue's, and each visitor is gone before the next is made.
            count = count.saturating_add(unsafe { lane.len(self.order, Some(self.visit(lane))) });
            (count >= enough).then_some(())
        });
        count
    }

    /// Whether every item that was pushed before this call has been popped, or is about to be
    /// returned by a pop. A call in flight can make that `false`, but never `true`.
    pub(crate) fn is_surely_empty(&mut self) -> bool {
        let lanes = &self.shared().lanes;
        let moves = || lanes.iter().map(|lane| &lane.moves);
        moves::without_a_move(moves, || self.count_queue(1) == 0)
    }

    /// Lets thieves take all of this lane's items without a heavy barrier.
    pub(crate) fn share(&mut self) {
        match self.order {
            Order::Fifo => _ = self.release(),
            Order::Lifo => self.fence_stack(),
        }
    }
}
