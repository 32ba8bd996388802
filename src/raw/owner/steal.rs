//! Stealing: which lanes a thief visits, and in what order.
//!
//! A thief goes round the lanes from where it last found work, up to three times:
//!
//! 1. It takes only shared items, and looks into no more lanes once a few have had only reserved ones.
//! 2. It asks for reserved items, but passes the stacks that another thief has asked. An owner gives
//!    one answer at a time, and a crowd slows it.
//! 3. It waits for those too.
//!
//! It gives up only after the last round, or after a whole one that passed over nothing. So it misses no item.
//!
//! Always starting at the last victim would let one busy lane keep a thief from all the others. So every 64th steal is a *fair
//! turn*, which starts after the lane of the last one, and asks at once.

use std::marker::PhantomData;
use std::ptr::{self, NonNull};

use super::Owner;
use super::rob::Turn;
use crate::raw::claim::{Miss, Reach};
use crate::raw::lane::{Lane, Order};
use crate::raw::registry::{Entry, Key};
use crate::sync::CHECKED;

/// One steal in this many is a fair turn.
const FAIR_EVERY: u32 = if CHECKED { 2 } else { 64 };

/// A first round passes all the rest after this many lanes with only reserved items. A look into such a lane takes
/// away the cache line that its owner stores to for each item, and every busy stack is one.
const MOST_PASSED: u32 = if CHECKED { 1 } else { 2 };

/// Where a thief's rounds begin.
pub(super) struct Rounds<'q> {
    /// The lane where it last found something, or its own. A pointer, as in a lease.
    victim: NonNull<Entry<Lane>>,
    /// The index from which the next look outside a crew goes on.
    outside: usize,
    _borrows: PhantomData<&'q Lane>,
}

impl<'q> Rounds<'q> {
    pub(super) fn new(own: &'q Entry<Lane>) -> Self {
        Self {
            victim: NonNull::from(own),
            outside: own.index(),
            _borrows: PhantomData,
        }
    }

    fn victim(&self) -> &'q Entry<Lane> {
        // SAFETY: the pointer came from a reference that lasts for `'q`.
        unsafe { self.victim.as_ref() }
    }
}

impl<'q, T> Owner<'q, T> {
    /// For an owner whose own lane is empty.
    #[inline]
    pub(in crate::raw) fn steal(&mut self) -> Option<T> {
        let (lanes, own) = (&self.shared().lanes, self.lane());
        let is_fair = self.private().steals + 1 == FAIR_EVERY;
        let (start, mut turn) = match is_fair {
            true => (self.private().fair_index, Turn::Fair),
            false => (self.rounds.victim().index(), Turn::Usual(Reach::Shared)),
        };
        loop {
            let mut passed = 0;
            let item = lanes.find_active(start, |lane| {
                if passed == MOST_PASSED && turn.reach() == Reach::Shared {
                    return None;
                }
                // A count costs much less than a visit that finds nothing.
                // SAFETY: the lane is one of the queue's, and the visitor is gone after the call.
                if ptr::eq(lane, own) || unsafe { lane.is_bare(self.order(), self.visit(lane)) } {
                    return None;
                }
                // SAFETY: the lane is one of the queue's, and not this owner's.
                let outcome = unsafe { self.steal_from(lane, turn) };
                passed += u32::from(matches!(outcome, Err(Miss::Reserved)));
                outcome.ok()
            });
            if item.is_some() {
                self.private().steals = (self.private().steals + 1) % FAIR_EVERY;
                if is_fair {
                    self.private().fair_index = self.rounds.victim().index() + 1;
                }
                return item;
            }
            turn = match turn.reach() {
                _ if passed == 0 => return None,
                Reach::Shared => Turn::Usual(Reach::Unasked),
                Reach::Unasked => Turn::Usual(Reach::Reserved),
                Reach::Reserved => return None,
            };
        }
    }

    /// Takes an item that a crew of busy members might never come to: from a lane that is not a
    /// member's, or one that was sent to this LIFO lane. Those lanes take turns from call to call.
    pub(crate) fn pop_outside(&mut self, is_member: impl Fn(Key) -> bool) -> Option<T> {
        let (lanes, own) = (&self.shared().lanes, self.lane());
        lanes.find_active(self.rounds.outside, |lane| {
            let item = if ptr::eq(lane, own) {
                (self.order() == Order::Lifo).then(|| self.pop_sent())?
            // SAFETY: the lane is one of the queue's.
            } else if is_member(unsafe { lanes.key(lane) }) {
                None
            } else {
                // SAFETY: the lane is one of the queue's, and not this owner's.
                unsafe { self.steal_from(lane, Turn::Outside) }.ok()
            };
            item.inspect(|_| self.rounds.outside = lane.index() + 1)
        })
    }

    /// # Safety
    ///
    /// As for [`Self::rob`].
    #[inline(never)]
    unsafe fn steal_from(&mut self, lane: &'q Entry<Lane>, turn: Turn) -> Result<T, Miss> {
        // SAFETY: the caller's promise.
        let item = unsafe { self.rob(lane, turn) }?;
        self.lane().tally.steals.increment();
        if !ptr::eq(lane, self.rounds.victim()) {
            self.forget_victim();
            self.rounds.victim = NonNull::from(lane);
        }
        Ok(item)
    }

    /// A lane that is emptied after its worker has gone has nobody to give up its blocks. So a
    /// thief that moves on from such a lane borrows it, and leaves it as a worker would.
    pub(super) fn forget_victim(&mut self) {
        let lane = self.rounds.victim();
        // SAFETY: the lane is one of the queue's, and this owner has no other visitor.
        if lane.is_leased() || unsafe { self.count(lane) } > 0 {
            return;
        }
        if let Some(lease) = lane.try_lease() {
            // SAFETY: the lease is on one of the queue's lanes, whose items are `T`s.
            unsafe { Self::new(self.shared(), lease) }.leave();
        }
    }
}
