//! A lane's list of closed blocks, on which any thread may enqueue and dequeue.
//!
//! This is the pending queue of the Rumur model checker, with helping in place of its undo step.
//! The tail's `next` changes once, from null, and that CAS settles every race at the tail:
//!
//! * to a block, which *links* it: the enqueue has happened, and the tail must move on to it;
//! * to `SEALED`, if the tail is also the head: the dequeue has happened, and the ends must empty.
//!
//! The winner and every loser then try that swing, so nobody waits for anybody.
//!
//! # Why a swing never suffers from ABA
//!
//! Each swing is made under a hazard on one of the blocks in the ends that it expects. That block
//! cannot be freed and come back, and it is linked once in its life, so once it has left its end
//! it never returns. Nor can the other block come back to the other end: blocks leave in order,
//! and a new one joins behind the tail. A swing from the empty ends is right whenever it succeeds.

use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::block::{Block, Header};
use super::ends::{AtomicEnds, Ends};
use super::reclaim::{Guard, Visitor};
use crate::sync::{AtomicU64, reach, reach_if};

/// Not the address of any block, since blocks are aligned.
const SEALED: *mut Header = ptr::without_provenance_mut(1);

pub(crate) struct List {
    ends: AtomicEnds,
    /// The items in the listed blocks. It rises before an enqueue and falls after a dequeue, so
    /// zero means empty. Relaxed throughout: it guards no memory, and whoever is ordered after an
    /// enqueue sees the rise. It always has 64 bits, since zero-sized items can outnumber bytes.
    items: AtomicU64,
    /// How many of the blocks the lane's own owner wrote. It changes as `items` does.
    own_blocks: AtomicU64,
}

impl List {
    pub(crate) fn new() -> Self {
        Self {
            ends: AtomicEnds::new(),
            items: AtomicU64::new(0),
            own_blocks: AtomicU64::new(0),
        }
    }

    /// The items in the list, and in any block that is just joining or leaving it.
    #[inline]
    pub(crate) fn items(&self) -> usize {
        usize::try_from(self.items.load(Relaxed)).unwrap_or(usize::MAX)
    }

    /// Whether there is a block to dequeue. Unlike `items`, a frozen thread cannot keep it true.
    #[inline]
    pub(crate) fn has_block(&self) -> bool {
        self.items() != 0 && self.ends.load().is_some()
    }

    /// Whether the list may have pushes of the lane's owner, which are older than any in its
    /// writing block, as opposed to nothing but what was sent.
    pub(crate) fn has_own_block(&self) -> bool {
        self.own_blocks.load(Relaxed) != 0 && self.has_block()
    }

    /// Closes `block`, and enqueues it unless it has no items left. Returns whether it did.
    ///
    /// # Safety
    ///
    /// The caller wrote the block, which is shared, in no place of a lane, and has never been in
    /// a list. After `true`, the caller does not touch it again. The block and `visitor` belong
    /// to one queue, and the visitor is for this list's lane.
    #[must_use]
    pub(crate) unsafe fn enqueue(&self, block: Block, visitor: &mut Visitor) -> bool {
        // SAFETY: the caller holds the block.
        let items = unsafe { block.claim() }.mark_listed();
        if items == 0 {
            return false;
        }
        reach("a block listed");
        self.items.fetch_add(items as u64, Relaxed);
        // SAFETY: the caller holds the block.
        if unsafe { block.epoch() }.get().is_some() {
            self.own_blocks.fetch_add(1, Relaxed);
        }
        loop {
            let Some(ends) = self.ends.load() else {
                let alone = Ends {
                    head: block,
                    tail: block,
                };
                if self.ends.swing(None, Some(alone)) {
                    return true;
                }
                continue;
            };
            let Some((_guard, ends)) = self.protect(ends, ends.tail, visitor) else {
                continue;
            };
            // SAFETY: the guard protects the tail.
            if unsafe { settle_tail(&self.ends, ends, block.as_ptr()) } {
                return true;
            }
        }
    }

    /// Takes the oldest block, which is then the caller's to hold.
    ///
    /// # Safety
    ///
    /// The visitor is for this list's lane.
    pub(crate) unsafe fn dequeue(&self, visitor: &mut Visitor) -> Option<Block> {
        let block = loop {
            let ends = self.ends.load()?;
            let Some((_guard, ends)) = self.protect(ends, ends.head, visitor) else {
                continue;
            };
            let won = if ends.head == ends.tail {
                // SAFETY: the guard protects the head, which is the tail.
                unsafe { settle_tail(&self.ends, ends, SEALED) }
            } else {
                // SAFETY: the guard protects the head.
                // Relaxed: the link was made before the swing that moved the tail past the head.
                let next = unsafe { ends.head.next() }.load(Relaxed);
                let head = Block::from_ptr(next).expect("only the tail has no successor");
                self.ends.swing(Some(ends), Some(Ends { head, ..ends }))
            };
            if won {
                break ends.head;
            }
        };
        // SAFETY: only the thread that dequeued a block can retire it.
        let items = unsafe { block.claim() }.unmark_listed();
        reach("a block dequeued");
        self.items.fetch_sub(items as u64, Relaxed);
        // SAFETY: the dequeuer holds the block.
        let epoch = unsafe { block.epoch() };
        if epoch.get().is_some() {
            self.own_blocks.fetch_sub(1, Relaxed);
        }
        if !visitor.is_at_home() {
            epoch.set(None);
        }
        Some(block)
    }

    /// Protects `block`, one of `ends`, unless the ends have changed. It returns the ends as loaded
    /// under the hazard, because an equal address from before may be that of a block since freed.
    fn protect<'h>(
        &self,
        ends: Ends,
        block: Block,
        visitor: &'h mut Visitor,
    ) -> Option<(Guard<'h>, Ends)> {
        visitor.protect(block, || self.ends.load().filter(|now| *now == ends))
    }

    /// The blocks in the list, for the queue's destructor.
    ///
    /// # Safety
    ///
    /// No other thread is using the list, and each block stays live until it has been yielded.
    pub(crate) unsafe fn blocks(&self) -> impl Iterator<Item = Block> {
        std::iter::successors(self.ends.load().map(|ends| ends.head), |block| {
            // SAFETY: this runs just before `block` is yielded.
            // Relaxed: the destructor comes after every other access.
            successor(unsafe { block.next() }.load(Relaxed))
        })
    }
}

/// Tries to set the tail's `next` to `wanted`, and then does the swing that the winner's value
/// calls for. Returns whether `wanted` won.
///
/// # Safety
///
/// The caller has protected `ends.tail`.
pub(crate) unsafe fn settle_tail(list: &AtomicEnds, ends: Ends, wanted: *mut Header) -> bool {
    // SAFETY: the caller's promise.
    let next = unsafe { ends.tail.next() };
    // Release on success pairs with Acquire on failure, here, so that a helper has seen the
    // linked block before its own swing publishes it.
    let outcome = next.compare_exchange(ptr::null_mut(), wanted, Release, Acquire);
    let settled = outcome.err().unwrap_or(wanted);
    // A sealed tail was also the head when it was sealed. If `ends` are older than that, the
    // swing fails. If it fails after a link because the head has moved, the tail lags until
    // the next thread comes through here.
    let new = successor(settled).map(|tail| Ends { tail, ..ends });
    let has_helped = list.swing(Some(ends), new) && outcome.is_err();
    reach_if(has_helped && new.is_some(), "a link helped");
    reach_if(has_helped && new.is_none(), "a seal helped");
    outcome.is_ok()
}

fn successor(next: *mut Header) -> Option<Block> {
    Block::from_ptr(next).filter(|_| next != SEALED)
}
