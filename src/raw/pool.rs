//! Where blocks come from and go back to: the allocator, behind a few spare blocks.
//!
//! Each lane has spares for the blocks that never left it, so a worker that keeps to itself writes
//! nothing here. The pool's own spares carry blocks back from thieves to producers.

use std::alloc::{Layout, handle_alloc_error};
use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::block::{Block, Header};
use super::claim::MAX_SLOTS;
use crate::sync::{self, AtomicPtr, CHECKED, Counter};

/// The slots of a block come to this many bytes, unless the builder says otherwise.
const BLOCK_BYTES: usize = 16 << 10;
/// And those of a lane's first block to this many, so that a queue with few items is small.
const FIRST_BLOCK_BYTES: usize = 1 << 10;
/// Each set of spares is bounded both ways, so that a drained queue holds little and a scan is
/// short.
const SPARE_BYTES: usize = 384 << 10;
const MAX_SPARES: usize = if CHECKED { 1 } else { 32 };

/// The memory of full-size blocks, for one lane's owner.
#[derive(Default)]
pub(crate) struct Spares(Vec<NonNull<Header>>);

// SAFETY: it is plain memory, which nothing else points to.
unsafe impl Send for Spares {}

pub(crate) struct Pool {
    item: Layout,
    /// The capacity of a full-size block. Only those are kept as spares.
    capacity: usize,
    first_capacity: usize,
    /// Each entry is null, or owns the memory of one block. Whoever swaps a pointer out has it,
    /// so there is no link to go stale and no ABA problem.
    spares: Box<[AtomicPtr<Header>]>,
    /// Blocks that have been retired and not yet reclaimed.
    pub(crate) retired: Counter,
}

impl Pool {
    pub(crate) fn new(item: Layout, capacity: Option<usize>) -> Self {
        let slots_in = |bytes: usize| {
            let by_size = (bytes / item.size().max(1)).max(2);
            capacity.unwrap_or(by_size).clamp(1, MAX_SLOTS)
        };
        let (capacity, first_capacity) = (slots_in(BLOCK_BYTES), slots_in(FIRST_BLOCK_BYTES));
        let spares = (SPARE_BYTES / Block::layout(item, capacity).size()).min(MAX_SPARES);
        Self {
            item,
            capacity,
            first_capacity,
            spares: (0..spares)
                .map(|_| AtomicPtr::new(ptr::null_mut()))
                .collect(),
            retired: Counter::new(),
        }
    }

    /// The capacity of a full-size block.
    pub(crate) fn capacity(&self) -> usize {
        self.capacity
    }

    /// The capacity for a lane that has no block yet.
    pub(crate) fn first_capacity(&self) -> usize {
        self.first_capacity
    }

    /// Makes an empty block with `wanted` slots, but at least one, and at most full size.
    ///
    /// # Safety
    ///
    /// `own` has been used with no other pool.
    pub(crate) unsafe fn make(&self, wanted: usize, own: &mut Spares) -> Block {
        let capacity = wanted.clamp(1, self.capacity);
        let spare = (capacity == self.capacity).then(|| own.0.pop().or_else(|| self.take_spare()));
        let memory = spare.flatten().unwrap_or_else(|| {
            let layout = Block::layout(self.item, capacity);
            // SAFETY: the layout includes a header, so its size is not zero.
            let memory = unsafe { sync::alloc(layout) };
            NonNull::new(memory.cast()).unwrap_or_else(|| handle_alloc_error(layout))
        });
        // SAFETY: the memory is new or a spare, and has this layout.
        unsafe { Block::create(memory, capacity) }
    }

    fn take_spare(&self) -> Option<NonNull<Header>> {
        self.spares
            .iter()
            // Relaxed: only saves a swap.
            .filter(|spare| !spare.load(Relaxed).is_null())
            // Acquire: pairs with the Release CAS in `destroy`.
            .find_map(|spare| NonNull::new(spare.swap(ptr::null_mut(), Acquire)))
    }

    /// Ends a block's life, and keeps its memory among `own` if there is room.
    ///
    /// # Safety
    ///
    /// As for [`Self::destroy`] and [`Self::make`].
    pub(crate) unsafe fn recycle(&self, block: Block, own: &mut Spares) {
        // SAFETY: the caller's promise.
        let (capacity, memory) = unsafe { (block.capacity(), block.end()) };
        if own.0.len() < self.spares_for(capacity).len() {
            own.0.push(memory);
        } else {
            // SAFETY: the caller's promise.
            unsafe { self.free(memory, capacity) };
        }
    }

    /// Ends a block's life, and keeps its memory for any lane if there is room.
    ///
    /// # Safety
    ///
    /// The block is this pool's and live, and no thread will use it again.
    pub(crate) unsafe fn destroy(&self, block: Block) {
        // SAFETY: the caller's promise.
        let (capacity, memory) = unsafe { (block.capacity(), block.end()) };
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

    /// Frees a lane's spares.
    ///
    /// # Safety
    ///
    /// As for [`Self::make`].
    pub(crate) unsafe fn free_spares(&self, own: &mut Spares) {
        for memory in std::mem::take(&mut own.0) {
            // SAFETY: a spare is the unused memory of a full-size block.
            unsafe { self.free(memory, self.capacity) };
        }
    }

    /// Frees the pool's own spares.
    pub(crate) fn trim(&self) {
        while let Some(memory) = self.take_spare() {
            // SAFETY: a spare is the unused memory of a full-size block.
            unsafe { self.free(memory, self.capacity) };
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
    /// `memory` came from `make` on this pool with `capacity` slots, and is no longer in use.
    unsafe fn free(&self, memory: NonNull<Header>, capacity: usize) {
        // SAFETY: `make` allocated the memory with this same layout.
        unsafe { sync::dealloc(memory.as_ptr().cast(), Block::layout(self.item, capacity)) };
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        self.trim();
    }
}
