//! The shared state with the type of its items: the calls that need no worker, and dropping what is left.

use std::alloc::Layout;
use std::marker::PhantomData;
use std::ops::Range;
use std::{iter, ptr};

use super::block::Block;
use super::chain::Chain;
use super::cursor::Writer;
use super::lane::{Lane, Neighbour, Order};
use super::owner::Owner;
use super::pool::Pool;
use super::registry::Lease;
use super::shared::{Settings, Shared};
use crate::sync::Arc;

/// A counted reference to a queue of `T`s.
pub(crate) struct RawQueue<T>(Arc<Typed<T>>);

struct Typed<T> {
    shared: Shared,
    /// Owns `T`s, and is invariant in `T`, since items go both in and out through `&self`.
    _items: PhantomData<(T, *mut T)>,
}

// SAFETY: the shared state is built for use by many threads. Items move between them, but no two threads
// ever have access to one item, so `T` need not be `Sync`.
unsafe impl<T: Send> Send for Typed<T> {}
// SAFETY: as above.
unsafe impl<T: Send> Sync for Typed<T> {}

impl<T> Clone for RawQueue<T> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<T> RawQueue<T> {
    pub(crate) fn new(settings: Settings) -> Self {
        Self(Arc::new(Typed {
            shared: Shared::new(Layout::new::<T>(), settings),
            _items: PhantomData,
        }))
    }

    #[inline]
    pub(crate) fn shared(&self) -> &Shared {
        &self.0.shared
    }

    /// An owner for one call, which does not pop.
    #[inline]
    fn borrow(&self) -> Owner<'_, T> {
        // SAFETY: the shared state was made for `T`, the lease is its own, and the callers below never pop.
        unsafe { Owner::new(self.shared(), self.shared().borrow()) }
    }

    #[inline]
    pub(crate) fn push(&self, item: T) {
        let (shared, lease) = (self.shared(), self.shared().borrow());
        // SAFETY: the lease makes this thread the holder of the writing block, which is for `T`.
        // The owner never pops.
        unsafe {
            let mut writer = Writer::resume(lease.entry().writing.get(), shared);
            if writer.is_full() {
                push_as_owner(shared, lease, item);
            } else if writer.push(item, shared) {
                shared.sleepers.wake();
            }
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.borrow().count_queue(usize::MAX)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.borrow().sees_empty_queue()
    }
}

/// # Safety
///
/// As for [`Owner::new`].
#[cold]
#[inline(never)]
unsafe fn push_as_owner<T>(shared: &Shared, lease: Lease<Lane>, item: T) {
    // SAFETY: the caller's promise, and this owner never pops.
    unsafe { Owner::new(shared, lease) }.push_all(iter::once(item));
}

impl<T> Drop for Typed<T> {
    fn drop(&mut self) {
        let pool = self.shared.reclaimer.pool();
        // A `Vec` goes on dropping its elements after one of them has panicked.
        let mut leftovers = Vec::new();
        for lane in self.shared.lanes.iter() {
            // SAFETY: there is no other handle, and no block is destroyed before the end.
            unsafe {
                pool.free_spares(&mut (*lane.private()).spares);
                each_block(lane, self.shared.settings.order, |block, slots| {
                    let _items = PhantomData::<T>;
                    leftovers.push(Leftover {
                        block,
                        slots,
                        pool,
                        _items,
                    });
                });
            }
        }
    }
}

/// Calls `found` once with each block of a lane, and the slots of it that hold items.
///
/// # Safety
///
/// No other thread is using the queue, whose order this is, and none will again.
unsafe fn each_block(lane: &Lane, order: Order, mut found: impl FnMut(Block, Range<usize>)) {
    let (reading, writing) = (lane.reading.get(), lane.writing.get());
    let own = writing.filter(|_| order == Order::Fifo && writing != reading);
    // SAFETY: the blocks are live and ours alone. With no call in flight and no reservation, what
    // their headers say is exact.
    unsafe {
        for block in reading.into_iter().chain(lane.list.blocks()).chain(own) {
            let glance = block.claim().glance();
            found(block, glance.taken..glance.written);
        }
        if order == Order::Lifo {
            let held = writing
                .into_iter()
                .chain((*lane.private()).neighbour.map(Neighbour::block));
            let unchained = held.filter(|block| Chain::let_go(*block));
            let chained = iter::successors(lane.chain.bottom.get(), |block| Chain::newer(*block));
            for block in unchained.chain(chained) {
                found(block, block.split().front()..block.claim().written());
            }
        }
    }
}

/// A block of a queue that is being dropped. There is one for each block in a lane.
struct Leftover<'p, T> {
    block: Block,
    slots: Range<usize>,
    pool: &'p Pool,
    _items: PhantomData<T>,
}

impl<T> Drop for Leftover<'_, T> {
    fn drop(&mut self) {
        /// Frees the block even if an item's destructor panics.
        struct Destroy<'p>(Block, &'p Pool);

        impl Drop for Destroy<'_> {
            fn drop(&mut self) {
                // SAFETY: the leftover had the block to itself, and has finished with it.
                unsafe { self.1.destroy(self.0) };
            }
        }

        let _destroy = Destroy(self.block, self.pool);
        // SAFETY: the block is live and ours alone, and these slots still hold items.
        unsafe {
            let items = self.block.slots::<T>(self.slots.clone());
            ptr::slice_from_raw_parts_mut(items, self.slots.len()).drop_in_place();
        }
    }
}
