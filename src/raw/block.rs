//! A block's memory: a header, followed by its slots.
//!
//! A block does not know the type of its items, and never drops one. The pool makes and frees
//! blocks, and the claim or the split decides who reads which slot.

use std::alloc::Layout;
use std::cell::Cell;
use std::mem::ManuallyDrop;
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
    notes: Notes,
    shadow: Shadow,
}

/// What only the block's holder uses. A union, since every byte here is one more for each small send.
#[repr(C)]
union Notes {
    in_use: ManuallyDrop<InUse>,
    retired: ManuallyDrop<Retired>,
}

/// The notes until a block is retired.
#[derive(Default)]
#[repr(C)]
struct InUse {
    epoch: Cell<Option<Epoch>>,
    older: Cell<Option<Block>>,
}

/// The notes from then on. Each is set before it is read. Until then it has bits of the others.
#[repr(C)]
pub(crate) struct Retired {
    /// The next of the blocks that wait for a sweep.
    pub(crate) before: Cell<Option<Block>>,
    /// Where the block goes back to, once it has been swept.
    pub(crate) pool: Cell<*const ()>,
}

// SAFETY: a header's fields are atomic, never change, or go with the block to its holder.
unsafe impl Send for Header {}

impl Header {
    fn new(capacity: usize) -> Self {
        Self {
            claim: Claim::new(),
            capacity: capacity as u32,
            next: AtomicPtr::new(ptr::null_mut()),
            split: Split::new(),
            references: AtomicU32::new(2),
            notes: Notes {
                in_use: ManuallyDrop::default(),
            },
            shadow: Shadow::new(capacity),
        }
    }
}

/// A block with no slots, which stands for none in a cursor. It is live for as long as its queue.
pub(crate) struct Blank(Header);

// SAFETY: it is full and empty, so every call only loads its atomics. Nobody holds it.
unsafe impl Sync for Blank {}

impl Blank {
    pub(crate) fn new() -> Self {
        Self(Header::new(0))
    }

    #[inline(always)]
    pub(crate) fn block(&self) -> Block {
        Block(NonNull::from(&self.0))
    }
}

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
        // SAFETY: the layout begins with a header, and the caller has the memory to itself.
        unsafe { memory.write(Header::new(capacity)) };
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
    /// The caller holds the block, which has not been retired.
    pub(crate) unsafe fn epoch<'a>(self) -> &'a Cell<Option<Epoch>> {
        // SAFETY: the caller's promise.
        unsafe { &self.header().notes.in_use.epoch }
    }

    /// The next older block of a stack.
    ///
    /// # Safety
    ///
    /// As for [`Self::epoch`].
    pub(crate) unsafe fn older<'a>(self) -> &'a Cell<Option<Self>> {
        // SAFETY: the caller's promise.
        unsafe { &self.header().notes.in_use.older }
    }

    /// # Safety
    ///
    /// The caller holds the block, which has been retired or is being so.
    pub(crate) unsafe fn retired<'a>(self) -> &'a Retired {
        // SAFETY: the caller's promise.
        unsafe { &self.header().notes.retired }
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
