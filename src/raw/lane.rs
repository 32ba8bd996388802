//! One worker's share of the queue, as every thread sees it.
//!
//! ```text
//! FIFO:  push -> [writing block] -> list of closed and sent blocks -> [reading block] -> pop
//! LIFO:  push, pop <-> [writing block] <-> chain;   list of sent blocks -> [reading block] -> pop
//! ```
//!
//! Only the lane's owner changes the two places. In a FIFO lane they may have the same block.

use std::cell::UnsafeCell;

use super::block::Block;
use super::chain::Chain;
use super::claim::Mode;
use super::list::List;
use super::moves::Moves;
use super::place::Place;
use super::pool::Spares;
use super::reclaim::{Hazard, Visitor};
use super::watch::Watch;
use crate::sync::{Counter, Shadow};

/// Which of its own pushes a worker pops first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Order {
    Fifo,
    Lifo,
}

pub(crate) struct Lane {
    pub(crate) writing: Place,
    pub(crate) list: List,
    pub(crate) reading: Place,
    pub(crate) chain: Chain,
    pub(crate) watch: Watch,
    /// Its owners' moves, here or in other lanes.
    pub(crate) moves: Moves,
    /// How often thieves have had to choose fairly among the list and the places.
    pub(crate) fair_turns: Counter,
    pub(crate) tally: Tally,
    hazard: UnsafeCell<Hazard>,
    private: UnsafeCell<Private>,
    /// Stands for `hazard` and `private`.
    shadow: Shadow,
}

/// What a lane's owners have done, here or in other lanes.
#[derive(Default)]
pub(crate) struct Tally {
    pub(crate) steals: Counter,
    pub(crate) hand_overs: Counter,
    pub(crate) blocks_made: Counter,
    pub(crate) blocks_retired: Counter,
}

/// What passes from one owner of a lane to the next.
#[derive(Default)]
pub(crate) struct Private {
    pub(crate) spares: Spares,
    pub(crate) neighbour: Option<Neighbour>,
    /// What keeps turns fair, which short-lived workers must not start afresh: the steals since the
    /// last fair turn, the index at which the next begins, and the listed blocks read in a row.
    pub(crate) steals: u32,
    pub(crate) fair_index: usize,
    pub(crate) listed_in_a_row: u32,
}

/// The stack block that the owner was in last. It stays held, so that going back costs nothing.
#[derive(Clone, Copy)]
pub(crate) enum Neighbour {
    /// Full, just below the writing block.
    Older(Block),
    /// Empty, just above it.
    Newer(Block),
}

impl Neighbour {
    pub(crate) fn block(self) -> Block {
        let (Self::Older(block) | Self::Newer(block)) = self;
        block
    }
}

// SAFETY: only the holder of the lane's lease touches the cells, and the rest is atomic.
unsafe impl Sync for Lane {}
// SAFETY: the blocks that a lane points to are not tied to a thread.
unsafe impl Send for Lane {}

impl Lane {
    pub(crate) fn new(hazard: Hazard) -> Self {
        Self {
            writing: Place::new(),
            list: List::new(),
            reading: Place::new(),
            chain: Chain::new(),
            watch: Watch::new(),
            moves: Moves::new(),
            fair_turns: Counter::new(),
            tally: Tally::default(),
            hazard: UnsafeCell::new(hazard),
            private: UnsafeCell::default(),
            shadow: Shadow::new(1),
        }
    }

    /// The lane's hazard, which only the holder of its lease may use.
    #[inline]
    pub(crate) fn hazard(&self) -> *mut Hazard {
        self.shadow.access(0..1);
        self.hazard.get()
    }

    /// As for [`Self::hazard`].
    pub(crate) fn private(&self) -> *mut Private {
        self.shadow.access(0..1);
        self.private.get()
    }

    /// How many items the lane holds: exact unless a call is in flight.
    ///
    /// # Safety
    ///
    /// The order is the queue's, and the visitor is for this lane. Only the owner may give none.
    #[inline(always)]
    pub(crate) unsafe fn len(&self, order: Order, visitor: Option<Visitor>) -> usize {
        // SAFETY: the caller's promise.
        unsafe { self.count(order, visitor) }.items
    }

    /// Whether a thief may pass the lane by. A stack's count can leave out a whole block while its
    /// owner steps down, so it is trusted only if it was made in the bottom block.
    ///
    /// # Safety
    ///
    /// As for [`Self::len`].
    #[inline(always)]
    pub(crate) unsafe fn is_bare(&self, order: Order, visitor: Visitor) -> bool {
        // SAFETY: the caller's promise.
        let Count { items, writing } = unsafe { self.count(order, Some(visitor)) };
        items == 0 && (order == Order::Fifo || writing == self.chain.bottom.get())
    }

    /// # Safety
    ///
    /// As for [`Self::len`].
    #[inline(always)]
    unsafe fn count(&self, order: Order, mut visitor: Option<Visitor>) -> Count {
        let listed = self.list.items();
        // SAFETY: the caller's promise.
        let (writing, pushed) = unsafe { glance(&self.writing, visitor.as_mut()) };
        let pushed = match order {
            Order::Fifo => pushed,
            // A stack block's claim has no slot taken, so that is its top.
            Order::Lifo => self.chain.len(pushed),
        };
        let items = listed.saturating_add(pushed);
        if self
            .reading
            .get()
            .is_none_or(|block| Some(block) == writing)
        {
            return Count { items, writing };
        }
        // SAFETY: the caller's promise.
        let (reading, being_read) = unsafe { glance(&self.reading, visitor.as_mut()) };
        let items = items.saturating_add(if reading == writing { 0 } else { being_read });
        Count { items, writing }
    }
}

struct Count {
    items: usize,
    /// The writing block that was counted, only to compare.
    writing: Option<Block>,
}

/// A place's block, only to compare, and the items that are left in it.
///
/// # Safety
///
/// As for [`Lane::len`].
#[inline(always)]
unsafe fn glance(place: &Place, visitor: Option<&mut Visitor>) -> (Option<Block>, usize) {
    let (_guard, block) = match visitor {
        Some(visitor) => place.protect(visitor).unzip(),
        None => (None, place.get()),
    };
    // SAFETY: the guard protects the block, or the owner holds it.
    match block.map(|block| unsafe { block.claim() }.glance()) {
        Some(glance) if glance.mode != Mode::Listed => (block, glance.remaining()),
        _ => (None, 0),
    }
}
