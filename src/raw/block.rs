//! A block's memory: a header, followed by its slots.
//!
//! A block does not know the type of its items, and never drops one. The pool makes and frees
//! blocks, and the claim decides who reads which slot.

use std::alloc::Layout;
use std::ops::Range;
use std::ptr::{self, NonNull};

use super::claim::Claim;
use super::pool::Pool;
use crate::sync::{AtomicPtr, Shadow};

pub(crate) struct Header {
    claim: Claim,
    capacity: u32,
    /// The next block of the list that holds this one.
    next: AtomicPtr<Header>,
    /// Where the block goes back to. The pool outlives all its blocks.
    pool: NonNull<Pool>,
    shadow: Shadow,
}

// SAFETY: a header's fields are atomic or never change, and the pool it points to is `Sync`.
unsafe impl Send for Header {}

/// A pointer to a block.
///
/// The unsafe methods need the block to be *live* for as long as their result is used: the caller
/// holds it as a lane's owner, has it to itself, or has protected it with a hazard, and the pool
/// that made it is still where it was.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Block(NonNull<Header>);

impl Block {
    /// The layout of a block with `capacity` slots for items laid out as `item`.
    pub(crate) fn layout(item: Layout, capacity: usize) -> Layout {
        let size = item.size().checked_mul(capacity);
        size.and_then(|size| Layout::from_size_align(size, item.align()).ok())
            .and_then(|slots| Layout::new::<Header>().extend(slots).ok())
            .map(|(block, _)| block)
            .expect("a block of these items would not fit in the address space")
    }

    /// Makes an empty block.
    ///
    /// # Safety
    ///
    /// `memory` is the caller's alone, and has the layout that `pool` uses for `capacity` slots.
    pub(crate) unsafe fn create(memory: NonNull<Header>, capacity: usize, pool: &Pool) -> Self {
        let header = Header {
            claim: Claim::new(),
            capacity: capacity as u32,
            next: AtomicPtr::new(ptr::null_mut()),
            pool: NonNull::from(pool),
            shadow: Shadow::new(capacity),
        };
        // SAFETY: the layout begins with a header, and the caller has the memory to itself.
        unsafe { memory.write(header) };
        Self(memory)
    }

    /// Ends the block's life, and gives its memory back to the pool.
    ///
    /// # Safety
    ///
    /// The block is live, and no thread will use it again.
    pub(crate) unsafe fn destroy(self) {
        // SAFETY: the block is live until `take_back`, and its pool outlives it.
        unsafe {
            let header = self.header();
            let (pool, capacity) = (header.pool.as_ref(), header.capacity as usize);
            header.shadow.end();
            pool.take_back(self.0, capacity);
        }
    }

    #[inline]
    pub(crate) fn from_ptr(pointer: *mut Header) -> Option<Self> {
        NonNull::new(pointer).map(Self)
    }

    #[inline]
    pub(crate) fn as_ptr(self) -> *mut Header {
        self.0.as_ptr()
    }

    /// # Safety
    ///
    /// The block is live.
    #[inline]
    unsafe fn header<'a>(self) -> &'a Header {
        // SAFETY: a live block's header is initialised, and is only ever shared.
        let header = unsafe { self.0.as_ref() };
        header.shadow.touch();
        header
    }

    /// # Safety
    ///
    /// The block is live.
    #[inline]
    pub(crate) unsafe fn claim<'a>(self) -> &'a Claim {
        // SAFETY: the caller's promise.
        unsafe { &self.header().claim }
    }

    /// # Safety
    ///
    /// The block is live.
    pub(crate) unsafe fn next<'a>(self) -> &'a AtomicPtr<Header> {
        // SAFETY: the caller's promise.
        unsafe { &self.header().next }
    }

    /// # Safety
    ///
    /// The block is live.
    #[inline]
    pub(crate) unsafe fn capacity(self) -> usize {
        // SAFETY: the caller's promise.
        unsafe { self.header().capacity as usize }
    }

    /// # Safety
    ///
    /// The block is live.
    pub(crate) unsafe fn pool<'a>(self) -> &'a Pool {
        // SAFETY: the caller's promise, and the pool outlives its blocks.
        unsafe { self.header().pool.as_ref() }
    }

    /// Brings the slots into this core's cache. One store to each line lets the misses overlap,
    /// whereas pushes would wait for them two or three at a time.
    ///
    /// # Safety
    ///
    /// The block is live, was made for `T`, and has had no slot written.
    pub(crate) unsafe fn warm<T>(self) {
        const CACHE_LINE: usize = 64;
        // SAFETY: every store is within the slots, which hold nothing and are the caller's alone.
        unsafe {
            let slots = self.slots::<T>(0..self.capacity()).cast::<u8>();
            for offset in (0..size_of::<T>() * self.capacity()).step_by(CACHE_LINE) {
                slots.add(offset).write_volatile(0);
            }
        }
    }

    /// The address of the first of `slots`, through which the caller reads or writes them all.
    ///
    /// # Safety
    ///
    /// The block is live and was made for `T`. The slots are within its capacity, and are the
    /// caller's alone: not yet published by it, or claimed by it.
    #[inline]
    pub(crate) unsafe fn slots<T>(self, slots: Range<usize>) -> *mut T {
        let offset = size_of::<Header>().next_multiple_of(align_of::<T>());
        // SAFETY: `layout` puts the slots at this offset, and the caller keeps within them.
        unsafe {
            self.header().shadow.access(slots.clone());
            self.as_ptr().byte_add(offset).cast::<T>().add(slots.start)
        }
    }
}
