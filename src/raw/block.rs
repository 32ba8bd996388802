//! A block's memory: a header, followed by its slots.
//!
//! A block does not know the type of its items, and never drops one. The pool makes and frees
//! blocks, and the claim or the split decides who reads which slot.

use std::alloc::Layout;
use std::cell::Cell;
use std::ops::Range;
use std::ptr::{self, NonNull};

use super::claim::Claim;
use super::split::Split;
use super::watch::Epoch;
use crate::sync::{AtomicPtr, AtomicU32, Shadow};

pub(crate) struct Header {
    claim: Claim,
    capacity: u32,
    split: Split,
    /// For a stack block: one for the chain that has it, and one for the owner that holds it.
    references: AtomicU32,
    /// The next newer block of the list or the chain that has this one.
    next: AtomicPtr<Header>,
    /// Only the block's holder uses these two. The link is the next older block of a stack, and
    /// then serves the block's reclamation.
    link: Cell<*mut ()>,
    epoch: Cell<Option<Epoch>>,
    shadow: Shadow,
}

// SAFETY: a header's fields are atomic, never change, or go with the block to its holder.
unsafe impl Send for Header {}

/// A pointer to a block.
///
/// The unsafe methods need the block to be *live* for as long as their result is used: the caller
/// holds it as a lane's owner, has it to itself, or has protected it with a hazard.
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
    /// `memory` is the caller's alone, and has the layout for `capacity` slots.
    pub(crate) unsafe fn create(memory: NonNull<Header>, capacity: usize) -> Self {
        let header = Header {
            claim: Claim::new(),
            capacity: capacity as u32,
            next: AtomicPtr::new(ptr::null_mut()),
            split: Split::new(),
            references: AtomicU32::new(2),
            link: Cell::new(ptr::null_mut()),
            epoch: Cell::new(None),
            shadow: Shadow::new(capacity),
        };
        // SAFETY: the layout begins with a header, and the caller has the memory to itself.
        unsafe { memory.write(header) };
        Self(memory)
    }

    /// Ends the block's life, and returns its memory.
    ///
    /// # Safety
    ///
    /// The block is live, and no thread will use it again.
    pub(crate) unsafe fn end(self) -> NonNull<Header> {
        // SAFETY: the caller's promise.
        unsafe { self.header() }.shadow.end();
        self.0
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
    #[inline]
    pub(crate) unsafe fn split<'a>(self) -> &'a Split {
        // SAFETY: the caller's promise.
        unsafe { &self.header().split }
    }

    /// # Safety
    ///
    /// The block is live.
    pub(crate) unsafe fn references<'a>(self) -> &'a AtomicU32 {
        // SAFETY: the caller's promise.
        unsafe { &self.header().references }
    }

    /// When a lane's owner made the block, if it has been in that lane ever since.
    ///
    /// # Safety
    ///
    /// The caller holds the block.
    pub(crate) unsafe fn epoch<'a>(self) -> &'a Cell<Option<Epoch>> {
        // SAFETY: the caller's promise.
        unsafe { &self.header().epoch }
    }

    /// # Safety
    ///
    /// The caller holds the block.
    pub(crate) unsafe fn link<P>(self) -> *mut P {
        // SAFETY: the caller's promise.
        unsafe { self.header() }.link.get().cast()
    }

    /// # Safety
    ///
    /// The caller holds the block.
    pub(crate) unsafe fn set_link<P>(self, link: *mut P) {
        // SAFETY: the caller's promise.
        unsafe { self.header() }.link.set(link.cast());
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
