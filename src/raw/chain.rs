//! A LIFO lane's stack: a chain of blocks, in which no item ever moves.
//!
//! ```text
//! thieves -> bottom -> [full] <-> [full] <-> [writing block] <- push, pop
//! ```
//!
//! Thieves take only from the bottom block, so they always get the oldest items. Once its `front`
//! has reached its end, the block is *spent* for good, and anyone may move `bottom` on to the next.
//! That is a thief's only change to the chain, so one word and one hazard are enough.
//!
//! The owner changes the `next` of a block only while that block cannot be spent, or from null. A
//! thief that has seen a spent block therefore reads its final `next`.
//!
//! A block has a reference for the chain, and one for the owner while that *holds* it. Whoever
//! drops the last retires it. To hold an older block again, the owner needs a hazard for a moment.

use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use super::block::Block;
use super::place::Place;
use super::reclaim::Visitor;
use crate::sync::AtomicU64;

/// The counts are Relaxed throughout: they guard no memory, and whoever is ordered after a call
/// sees what it did. They have 64 bits, since zero-sized items can outnumber bytes.
pub(crate) struct Chain {
    pub(crate) bottom: Place,
    /// The slots below the writing block, since the lane was made. Only the owner stores it.
    below: AtomicU64,
    /// How many of the lane's slots have gone from the front. It rises just after they have.
    gone: AtomicU64,
}

impl Chain {
    pub(crate) fn new() -> Self {
        Self {
            bottom: Place::new(),
            below: AtomicU64::new(0),
            gone: AtomicU64::new(0),
        }
    }

    /// How many items the stack has, if its writing block has this `top`. For the owner, that is
    /// never too few.
    #[inline]
    pub(crate) fn len(&self, top: usize) -> usize {
        let end = self.below.load(Relaxed) + top as u64;
        usize::try_from(end.saturating_sub(self.gone.load(Relaxed))).unwrap_or(usize::MAX)
    }

    /// For the owner, whose writing block now starts this many slots higher or lower.
    pub(crate) fn shift(&self, slots: isize) {
        let below = self.below.load(Relaxed).wrapping_add_signed(slots as i64);
        self.below.store(below, Relaxed);
    }

    pub(crate) fn count_gone(&self, slots: usize) {
        self.gone.fetch_add(slots as u64, Relaxed);
    }

    /// Puts a new block on the chain, above `older` or as its first.
    ///
    /// # Safety
    ///
    /// The caller is the owner, and holds both blocks. `older` is the chain's last block.
    pub(crate) unsafe fn append(&self, older: Option<Block>, new: Block) {
        let Some(older) = older else {
            return self.bottom.set(Some(new));
        };
        // SAFETY: the caller's promise.
        unsafe {
            new.older().set(Some(older));
            // Release: pairs with the Acquire load in `newer`.
            older.next().store(new.as_ptr(), Release);
        }
    }

    /// Takes the block after `last` off the chain, with the chain's reference.
    ///
    /// # Safety
    ///
    /// The caller is the owner, and holds `last`, which is empty and has lost no slot.
    pub(crate) unsafe fn truncate(last: Block) {
        // SAFETY: the caller's promise.
        // Relaxed: a thief reads it only after `Split::front` has shown the block to be spent,
        // which orders it after the owner's next push to the block.
        unsafe { last.next() }.store(ptr::null_mut(), Relaxed);
    }

    /// Holds the block before `block` again, unless that has left the chain.
    ///
    /// # Safety
    ///
    /// The caller is the owner, and the visitor is its own. It holds `block`, which has lost no
    /// slot, and does not hold the one before.
    pub(crate) unsafe fn hold_older(&self, block: Block, visitor: &mut Visitor) -> Option<Block> {
        // SAFETY: the caller holds the block.
        let older = unsafe { block.older() }.get()?;
        // The bottom cannot pass `block`, so `older` is on the chain until the bottom gets there.
        let find = || (self.bottom.get() != Some(block)).then_some(());
        let (_guard, ()) = visitor.protect(older, find)?;
        // SAFETY: the guard protects the block.
        let references = unsafe { older.references() };
        // Relaxed: the owner made the block, and learns nothing new here.
        let held = references.fetch_update(Relaxed, Relaxed, |count| (count > 0).then_some(2));
        held.ok().map(|_| older)
    }

    /// The next block of the chain, unprotected.
    ///
    /// # Safety
    ///
    /// The block is live.
    pub(crate) unsafe fn newer(block: Block) -> Option<Block> {
        // SAFETY: the caller's promise.
        // Acquire: pairs with the Release store in `append`, so that a thief that moves the bottom
        // on has seen the block that it publishes.
        Block::from_ptr(unsafe { block.next() }.load(Acquire))
    }

    /// Whether every slot of the block has gone from the front.
    ///
    /// # Safety
    ///
    /// The block is live.
    pub(crate) unsafe fn is_spent(block: Block) -> bool {
        // SAFETY: the caller's promise.
        unsafe { block.split().front() == block.capacity() }
    }

    /// [`Self::newer`] for a thief, if the block is spent and so its `next` is final.
    ///
    /// # Safety
    ///
    /// The block is live.
    pub(crate) unsafe fn after_spent(block: Block) -> Option<Block> {
        // SAFETY: the caller's promise.
        unsafe { Self::is_spent(block).then(|| Self::newer(block))? }
    }

    /// Drops a reference. Returns whether it was the last, so that the caller must retire the block.
    ///
    /// # Safety
    ///
    /// The caller has the reference, and has taken the block out of the place that goes with it.
    #[must_use]
    pub(crate) unsafe fn let_go(block: Block) -> bool {
        // SAFETY: the reference keeps the block live.
        // AcqRel: pairs with the other call of this, so that the retirement comes after both.
        unsafe { block.references() }.fetch_sub(1, AcqRel) == 1
    }
}
