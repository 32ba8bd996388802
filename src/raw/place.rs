//! A pointer through which any thread can find one of a lane's blocks.

use std::ptr;
use std::sync::atomic::Ordering::{Relaxed, Release};

use super::block::{Block, Header};
use super::reclaim::{Guard, Visitor};
use crate::sync::AtomicPtr;

/// A block leaves a place *before* it is listed or retired, so a hazard that is checked against
/// the place protects it.
pub(crate) struct Place(AtomicPtr<Header>);

impl Place {
    pub(crate) fn new() -> Self {
        Self(AtomicPtr::new(ptr::null_mut()))
    }

    /// The block, unprotected: for its holder to use, and for others only to compare.
    #[inline]
    pub(crate) fn get(&self) -> Option<Block> {
        // Relaxed: the lease orders an owner after the last owner's store. A chain's bottom, which
        // thieves move too, is only compared, after a hazard's fence.
        Block::from_ptr(self.0.load(Relaxed))
    }

    /// For the lane's owner.
    pub(crate) fn set(&self, block: Option<Block>) {
        // Release: pairs with the Acquire load in `Visitor::protect_place`.
        self.0
            .store(block.map_or(ptr::null_mut(), Block::as_ptr), Release);
    }

    /// For the lane's owner: empties a place that others may be advancing.
    pub(crate) fn take(&self) -> Option<Block> {
        // Relaxed: the owner made every block that can be here.
        Block::from_ptr(self.0.swap(ptr::null_mut(), Relaxed))
    }

    /// Replaces `old`, which the caller has protected, unless another thread has.
    pub(crate) fn advance(&self, old: Block, new: Block) -> bool {
        // Release: pairs with the Acquire load in `Visitor::protect_place`.
        self.0
            .compare_exchange(old.as_ptr(), new.as_ptr(), Release, Relaxed)
            .is_ok()
    }

    /// The block, which is live while the guard lasts if the visitor is for this place's lane.
    #[inline]
    pub(crate) fn protect<'h>(&self, visitor: &'h mut Visitor) -> Option<(Guard<'h>, Block)> {
        visitor.protect_place(&self.0)
    }
}
