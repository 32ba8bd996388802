//! Where blocks come from and go back to: the allocator, behind a few spare blocks.

use std::alloc::{Layout, handle_alloc_error};
use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::block::{Block, Header};
use super::claim::MAX_SLOTS;
use crate::sync::{self, AtomicPtr, CHECKED, Counter};

/// The slots of a block come to this many bytes, unless the builder says otherwise.
const BLOCK_BYTES: usize = 16 << 10;
/// The spares are bounded both ways, so that a drained queue holds little and a scan is short.
const SPARE_BYTES: usize = 384 << 10;
const MAX_SPARES: usize = if CHECKED { 1 } else { 32 };

pub(crate) struct Pool {
    item: Layout,
    /// The capacity of a full-size block. Only those are kept as spares.
    capacity: usize,
    /// Each entry is null, or owns the memory of one block. Whoever swaps a pointer out has it,
    /// so there is no link to go stale and no ABA problem.
    spares: Box<[AtomicPtr<Header>]>,
    /// Blocks that have been made and not yet retired.
    pub(crate) live: Counter,
    /// Blocks that have been retired and not yet reclaimed.
    pub(crate) retired: Counter,
}

impl Pool {
    pub(crate) fn new(item: Layout, capacity: Option<usize>) -> Self {
        let by_size = (BLOCK_BYTES / item.size().max(1)).max(2);
        let capacity = capacity.unwrap_or(by_size).clamp(1, MAX_SLOTS);
        let spares = (SPARE_BYTES / Block::layout(item, capacity).size()).min(MAX_SPARES);
        Self {
            item,
            capacity,
            spares: (0..spares)
                .map(|_| AtomicPtr::new(ptr::null_mut()))
                .collect(),
            live: Counter::new(),
            retired: Counter::new(),
        }
    }

    /// The capacity of a full-size block.
    pub(crate) fn capacity(&self) -> usize {
        self.capacity
    }

    /// Makes an empty block with `wanted` slots, but at least one, and at most full size.
    pub(crate) fn make(&self, wanted: usize) -> Block {
        let capacity = wanted.clamp(1, self.capacity);
        let memory = self.take_spare(capacity).unwrap_or_else(|| {
            let layout = Block::layout(self.item, capacity);
            // SAFETY: the layout includes a header, so its size is not zero.
            let memory = unsafe { sync::alloc(layout) };
            NonNull::new(memory.cast()).unwrap_or_else(|| handle_alloc_error(layout))
        });
        self.live.increment();
        // SAFETY: the memory is new or was swapped out of `spares`, and has this layout.
        unsafe { Block::create(memory, capacity, self) }
    }

    fn take_spare(&self, capacity: usize) -> Option<NonNull<Header>> {
        self.spares_for(capacity)
            .iter()
            // Relaxed: only saves a swap.
            .filter(|spare| !spare.load(Relaxed).is_null())
            // Acquire: pairs with the Release CAS in `take_back`.
            .find_map(|spare| NonNull::new(spare.swap(ptr::null_mut(), Acquire)))
    }

    /// # Safety
    ///
    /// `memory` came from `make` on this pool with `capacity` slots, and is no longer in use.
    pub(crate) unsafe fn take_back(&self, memory: NonNull<Header>, capacity: usize) {
        let kept = self.spares_for(capacity).iter().any(|spare| {
            // Relaxed: only saves a CAS. Release: pairs with the Acquire swap in `take_spare`, so
            // that the block's next life begins after every access of its last.
            spare.load(Relaxed).is_null()
                && spare
                    .compare_exchange(ptr::null_mut(), memory.as_ptr(), Release, Relaxed)
                    .is_ok()
        });
        if !kept {
            // SAFETY: the caller's promise.
            unsafe { self.free(memory, capacity) };
        }
    }

    fn spares_for(&self, capacity: usize) -> &[AtomicPtr<Header>] {
        if capacity == self.capacity {
            &self.spares
        } else {
            &[]
        }
    }

    /// # Safety
    ///
    /// As for [`Self::take_back`].
    unsafe fn free(&self, memory: NonNull<Header>, capacity: usize) {
        // SAFETY: `make` allocated the memory with this same layout.
        unsafe { sync::dealloc(memory.as_ptr().cast(), Block::layout(self.item, capacity)) };
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        for spare in &self.spares {
            // Relaxed: `&mut self` comes after every other access.
            if let Some(memory) = NonNull::new(spare.load(Relaxed)) {
                // SAFETY: a spare is an unused full-size block that only this entry points to.
                unsafe { self.free(memory, self.capacity) };
            }
        }
    }
}
