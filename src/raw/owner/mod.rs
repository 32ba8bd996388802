//! The holder of a lane's lease, and all that it can do.
//!
//! The owner *holds* the blocks in its lane's two places: nobody else lists or retires them, so
//! they are live for it without a hazard. A block is held by one owner at a time, from its making
//! or its dequeue until its enqueue or its retirement.
//!
//! `fifo` and `lifo` have what is particular to each order. The other files serve both.

mod fifo;
mod lifo;
mod pop;
mod push;
mod read;
mod rob;
mod send;
mod steal;

use std::marker::PhantomData;
use std::ptr::{self, NonNull};

use self::fifo::Reservation;
use self::steal::Rounds;
use super::block::Block;
use super::lane::{Lane, Order, Private};
use super::moves::{self, Move};
use super::reclaim::Visitor;
use super::registry::{Entry, Key, Lease};
use super::shared::Shared;
use super::split::Fences;
use crate::sync;

pub(crate) struct Owner<'q, T> {
    /// The blocks in the lane's two places.
    writing: Option<Block>,
    reading: Option<Block>,
    order: OrderState,
    rounds: Rounds<'q>,
    /// A pointer, for the same reason that a lease holds one.
    shared: NonNull<Shared>,
    lease: Lease<'q, Lane>,
    _items: PhantomData<*mut T>,
}

enum OrderState {
    Fifo(Reservation),
    Lifo(Fences),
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
            writing: lane.writing.get(),
            reading: lane.reading.get(),
            order: match shared.settings.order {
                Order::Fifo => OrderState::Fifo(Reservation::default()),
                Order::Lifo => OrderState::Lifo(Fences::default()),
            },
            rounds: Rounds::new(lane),
            shared: NonNull::from(shared),
            lease,
            _items: PhantomData,
        }
    }

    /// Ends any reservation, and gives up the blocks that have no items. The rest stay in the lane.
    /// A lane that is left with nothing costs thieves nothing.
    pub(super) fn leave(&mut self) {
        self.forget_victim();
        self.release();
        // SAFETY: this owner holds both blocks. With no more pushes, an empty one stays empty.
        let is_empty = |block: Block| unsafe { block.claim() }.glance().remaining() == 0;
        if self.reading.is_some_and(is_empty) {
            self.read_from(None);
        }
        match self.order {
            OrderState::Fifo(_) if self.writing.is_some_and(is_empty) => self.write_to(None),
            OrderState::Fifo(_) => {}
            OrderState::Lifo(_) => self.leave_stack(),
        }
        let (lane, pool) = (self.lane(), self.shared().reclaimer.pool());
        if self.reading.is_none() && self.writing.is_none() {
            lane.deactivate(|| lane.list.items() == 0);
        }
        // SAFETY: the spares are those of one of the queue's lanes.
        unsafe { pool.free_spares(&mut self.private().spares) };
    }

    #[inline]
    fn order(&self) -> Order {
        match self.order {
            OrderState::Fifo(_) => Order::Fifo,
            OrderState::Lifo(_) => Order::Lifo,
        }
    }

    #[inline]
    pub(crate) fn shared(&self) -> &'q Shared {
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
    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        // SAFETY: this is the lane's owner.
        unsafe { self.lane().len(self.order(), None) }
    }

    /// How many items any lane holds.
    ///
    /// # Safety
    ///
    /// The lane is one of the queue's, and this owner has no visitor.
    #[inline(always)]
    unsafe fn count(&mut self, lane: &'q Lane) -> usize {
        // SAFETY: the caller's promise, and the visitor is gone after the call.
        unsafe { lane.len(self.order(), Some(self.visit(lane))) }
    }

    /// How many items the whole queue holds. It stops counting once there are `enough`.
    pub(crate) fn count_queue(&mut self, enough: usize) -> usize {
        let mut count = 0_usize;
        self.shared().lanes.find_active(0, |lane| {
            // SAFETY: the lane is the queue's.
            count = count.saturating_add(unsafe { self.count(lane) });
            (count >= enough).then_some(())
        });
        count
    }

    /// [`PendingQueue::is_empty`](crate::PendingQueue::is_empty), without borrowing another lane.
    pub(crate) fn sees_empty_queue(&mut self) -> bool {
        self.count_queue(1) == 0
    }

    /// Whether every item that was pushed before this call has been popped, or is about to be
    /// returned by a pop. A call in flight can make that `false`, but never `true`.
    pub(crate) fn is_surely_empty(&mut self) -> bool {
        let lanes = &self.shared().lanes;
        let moves = || lanes.iter().map(|lane| &lane.moves);
        moves::without_a_move(moves, || self.sees_empty_queue())
    }

    /// Lets thieves take all of this lane's items without a heavy barrier.
    pub(crate) fn share(&mut self) {
        match self.order {
            OrderState::Fifo(_) => _ = self.release(),
            OrderState::Lifo(_) => self.fence_stack(),
        }
    }
}
