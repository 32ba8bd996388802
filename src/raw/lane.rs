//! One worker's share of the queue, as every thread sees it.
//!
//! ```text
//! push -> [writing block] -> list of closed blocks -> [reading block] -> pop
//! ```
//!
//! Only the lane's owner changes the two places, which may hold the same block. A block leaves a
//! place *before* it is listed or retired, so a hazard checked against that place protects it.

use std::cell::UnsafeCell;
use std::ptr;
use std::sync::atomic::Ordering::{Relaxed, Release};

use super::block::{Block, Header};
use super::claim::Mode;
use super::list::List;
use super::reclaim::{Guard, Hazard};
use crate::sync::{AtomicPtr, Counter, Shadow};

pub(crate) struct Lane {
    pub(crate) writing: Place,
    pub(crate) list: List,
    pub(crate) reading: Place,
    /// What this lane's owners have done as thieves.
    pub(crate) steals: Counter,
    pub(crate) hand_overs: Counter,
    hazard: UnsafeCell<Hazard>,
    /// Stands for `hazard`.
    shadow: Shadow,
}

// SAFETY: only the holder of the lane's lease touches `hazard`, and the rest is atomic.
unsafe impl Sync for Lane {}

impl Lane {
    pub(crate) fn new(hazard: Hazard) -> Self {
        Self {
            writing: Place::new(),
            list: List::new(),
            reading: Place::new(),
            steals: Counter::new(),
            hand_overs: Counter::new(),
            hazard: UnsafeCell::new(hazard),
            shadow: Shadow::new(1),
        }
    }

    /// The lane's hazard, which only the holder of its lease may use.
    #[inline]
    pub(crate) fn hazard(&self) -> *mut Hazard {
        self.shadow.access(0..1);
        self.hazard.get()
    }

    /// How many items the lane holds: exact unless a call is in flight.
    ///
    /// # Safety
    ///
    /// The lane and `hazard` belong to one queue.
    pub(crate) unsafe fn len(&self, hazard: &mut Hazard) -> usize {
        let mut len = self.list.items();
        let mut counted = None;
        for place in [&self.writing, &self.reading] {
            let Some(guard) = place.protect(hazard) else {
                continue;
            };
            // SAFETY: the guard protects the block.
            let glance = unsafe { guard.block().claim() }.glance();
            if counted.replace(guard.block()) != Some(guard.block()) && glance.mode != Mode::Listed
            {
                len = len.saturating_add(glance.remaining());
            }
        }
        len
    }
}

/// Where a lane keeps its writing block, or its reading block.
pub(crate) struct Place(AtomicPtr<Header>);

impl Place {
    fn new() -> Self {
        Self(AtomicPtr::new(ptr::null_mut()))
    }

    /// The block, unprotected: for the lane's owner to use, and for others only to compare.
    #[inline]
    pub(crate) fn get(&self) -> Option<Block> {
        // Relaxed: the lease orders an owner after the last store.
        Block::from_ptr(self.0.load(Relaxed))
    }

    /// For the lane's owner.
    pub(crate) fn set(&self, block: Option<Block>) {
        // Release: pairs with the Acquire load in `Hazard::protect`.
        self.0
            .store(block.map_or(ptr::null_mut(), Block::as_ptr), Release);
    }

    /// The block, which is live while the guard lasts if `hazard` is of the same queue.
    #[inline]
    pub(crate) fn protect<'h>(&self, hazard: &'h mut Hazard) -> Option<Guard<'h>> {
        hazard.protect(&self.0)
    }
}
