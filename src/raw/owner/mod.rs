//! The holder of a lane's lease, and all that it can do.
//!
//! The owner *holds* the blocks in its lane's two places: nobody else lists or retires them, so
//! they are live for it without a hazard. A block is held by one owner at a time, from its making
//! or its dequeue until its enqueue or its retirement.

mod pop;
mod read;
mod send;
mod steal;
mod write;

use std::marker::PhantomData;

use self::read::Reader;
pub(crate) use self::send::ForeignLane;
use self::write::Writer;
use super::block::Block;
use super::lane::Lane;
use super::reclaim::Hazard;
use super::registry::{Entry, Key, Lease};
use super::shared::Shared;

pub(crate) struct Owner<'q, T> {
    writer: Writer,
    reader: Reader,
    shared: &'q Shared,
    lease: Lease<'q, Lane>,
    /// The lane where this owner last found something to steal.
    victim: &'q Entry<Lane>,
    _items: PhantomData<*mut T>,
}

// SAFETY: the blocks that an owner holds are not tied to a thread, and it moves items between
// threads but never shares one.
unsafe impl<T: Send> Send for Owner<'_, T> {}
// SAFETY: through `&Owner`, one can only learn which lane it has.
unsafe impl<T: Send> Sync for Owner<'_, T> {}

impl<'q, T> Owner<'q, T> {
    /// Carries on where the lane's last owner stopped.
    ///
    /// # Safety
    ///
    /// The queue's items are `T`s, and the lease is on one of its lanes. An owner that pops must
    /// call [`Self::leave`] before it is dropped.
    #[inline]
    pub(super) unsafe fn new(shared: &'q Shared, lease: Lease<'q, Lane>) -> Self {
        let lane = lease.entry();
        Self {
            // SAFETY: the lease makes this owner the holder of the lane's blocks.
            writer: unsafe { Writer::resume(lane.writing.get()) },
            reader: Reader::resume(lane.reading.get()),
            shared,
            lease,
            victim: lane,
            _items: PhantomData,
        }
    }

    /// Ends any reservation, and gives up the blocks that have no items. The rest stay in the lane.
    pub(super) fn leave(&mut self) {
        self.release();
        // SAFETY: this owner holds both blocks. With no more pushes, an empty one stays empty.
        let is_empty = |block: Block| unsafe { block.claim() }.glance().remaining() == 0;
        if self.reader.block.is_some_and(is_empty) {
            self.read_from(None);
        }
        if self.writer.block.is_some_and(is_empty) {
            self.write_to(None);
        }
    }

    #[inline]
    fn lane(&self) -> &'q Entry<Lane> {
        self.lease.entry()
    }

    #[inline]
    fn hazard(&mut self) -> &mut Hazard {
        // SAFETY: the lease makes the hazard this owner's, and the result borrows the owner.
        unsafe { &mut *self.lane().hazard() }
    }

    pub(crate) fn key(&self) -> Key {
        // SAFETY: the lane is one of the queue's.
        unsafe { self.shared.lanes.key(self.lane()) }
    }

    /// How many items each lane of the queue holds.
    pub(crate) fn lane_lens(&mut self) -> impl Iterator<Item = usize> {
        let lanes = self.shared.lanes.iter();
        // SAFETY: the lanes and the hazard are the queue's.
        lanes.map(|lane| unsafe { lane.len(self.hazard()) })
    }
}
