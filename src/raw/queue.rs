//! The shared state with the type of its items: the calls that need no worker, and dropping what is left.

use std::alloc::Layout;
use std::marker::PhantomData;
use std::ptr;

use super::block::Block;
use super::owner::Owner;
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
        self.borrow().push(item);
    }

    pub(crate) fn len(&self) -> usize {
        self.borrow().lane_lens().fold(0, usize::saturating_add)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.borrow().lane_lens().all(|len| len == 0)
    }
}

impl<T> Drop for Typed<T> {
    fn drop(&mut self) {
        // A `Vec` goes on dropping its elements after one of them has panicked.
        let mut leftovers = Vec::new();
        for lane in self.shared.lanes.iter() {
            let (reading, writing) = (lane.reading.get(), lane.writing.get());
            // SAFETY: there is no other handle, and no block is destroyed before the end.
            let listed = unsafe { lane.list.blocks() };
            let blocks = reading.into_iter().chain(listed);
            let blocks = blocks.chain(writing.filter(|_| writing != reading));
            leftovers.extend(blocks.map(|block| Leftover::<T>(block, PhantomData)));
        }
    }
}

/// A block of a queue that is being dropped. There is one for each block in a lane.
struct Leftover<T>(Block, PhantomData<T>);

impl<T> Drop for Leftover<T> {
    fn drop(&mut self) {
        /// Frees the block even if an item's destructor panics.
        struct Destroy(Block);

        impl Drop for Destroy {
            fn drop(&mut self) {
                // SAFETY: the leftover had the block to itself, and has finished with it.
                unsafe { self.0.destroy() };
            }
        }

        let _destroy = Destroy(self.0);
        // SAFETY: the block is live and ours alone. With no call in flight and no reservation, the
        // glance is exact, so these are the slots that still hold items.
        unsafe {
            let glance = self.0.claim().glance();
            let items = self.0.slots::<T>(glance.taken..glance.written);
            ptr::slice_from_raw_parts_mut(items, glance.remaining()).drop_in_place();
        }
    }
}
