//! Stealing: what a thief takes from one lane.
//!
//! It prefers a whole block from the list, and then the older half of a FIFO block or the oldest
//! few items of a stack. Whatever it takes, the thief returns one item unless another thread gets
//! that item first. So thieves cannot pass items among themselves for ever, and every retry is
//! someone's progress.

use std::ops::Range;
use std::ptr;

use super::Owner;
use crate::raw::block::Block;
use crate::raw::claim::{Claim, Miss, Mode, Reach, Setback};
use crate::raw::lane::{Lane, Order};
use crate::raw::place::Place;
use crate::raw::registry::Entry;
use crate::sync::{self, CHECKED};

/// The pauses between a thief's glances at a block that is filling. A glance takes away the cache
/// line that the writer stores to for each item, so they must soon grow long.
const LINGER_PAUSES: &[u32] = if CHECKED { &[1] } else { &[1, 12, 24] };
const PAUSE_SPINS: u32 = 16;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Turn {
    Usual(Reach),
    /// The lane's sources take turns at coming first, so that none can starve another.
    Fair,
    /// A fair turn of a thief that has items of its own, and so takes as few as it can.
    Outside,
}

/// Where a lane can have items.
#[derive(Clone, Copy)]
enum Source {
    List,
    Reading,
    /// The writing block, or the stack.
    Pushes,
}

impl Turn {
    pub(super) fn reach(self) -> Reach {
        match self {
            Self::Usual(reach) => reach,
            Self::Fair | Self::Outside => Reach::Reserved,
        }
    }

    pub(super) fn most(self) -> usize {
        if self == Self::Outside { 1 } else { usize::MAX }
    }
}

impl<'q, T> Owner<'q, T> {
    /// Unless the turn is [`Turn::Outside`], this owner's own lane must have been found empty.
    ///
    /// # Safety
    ///
    /// The lane is one of the queue's, and not this owner's.
    #[inline]
    pub(super) unsafe fn rob(&mut self, lane: &'q Entry<Lane>, turn: Turn) -> Result<T, Miss> {
        const SOURCES: [Source; 3] = [Source::List, Source::Reading, Source::Pushes];
        let has_choice = || lane.list.has_block() || lane.reading.get().is_some();
        let favourite = (!matches!(turn, Turn::Usual(_)) && has_choice())
            .then(|| SOURCES[(lane.fair_turns.increment() % 3) as usize]);
        if let Some(source) = favourite {
            // SAFETY: the caller's promise.
            if let Ok(item) = unsafe { self.rob_source(lane, source, turn) } {
                return Ok(item);
            }
        }
        loop {
            let mut missed = Miss::Empty;
            for source in SOURCES {
                // SAFETY: the caller's promise.
                match unsafe { self.rob_source(lane, source, turn) } {
                    Ok(item) => return Ok(item),
                    Err(miss) => missed = missed.max(miss),
                }
            }
            if !lane.list.has_block() {
                return Err(missed);
            }
        }
    }

    /// # Safety
    ///
    /// As for [`Self::rob`].
    #[inline(always)]
    unsafe fn rob_source(
        &mut self,
        lane: &'q Entry<Lane>,
        source: Source,
        turn: Turn,
    ) -> Result<T, Miss> {
        // A block that is in both places is visited once, as the writing block.
        let is_apart = |block| Some(block) != lane.writing.get();
        // SAFETY: the caller's promise. Only a LIFO lane's writing block is not a FIFO block.
        unsafe {
            match (source, self.order()) {
                (Source::List, _) if lane.list.items() == 0 => Err(Miss::Empty),
                (Source::List, _) => self.rob_list(lane, turn).ok_or(Miss::Empty),
                (Source::Reading, _) if !lane.reading.get().is_some_and(is_apart) => {
                    Err(Miss::Empty)
                }
                (Source::Reading, _) => self.rob_place(lane, &lane.reading, turn),
                (Source::Pushes, Order::Fifo) => self.rob_place(lane, &lane.writing, turn),
                (Source::Pushes, Order::Lifo) => self.rob_stack(lane, turn),
            }
        }
    }

    /// # Safety
    ///
    /// As for [`Self::rob`].
    #[inline]
    unsafe fn rob_list(&mut self, lane: &'q Lane, turn: Turn) -> Option<T> {
        let _moving = self.begin_move();
        loop {
            // SAFETY: the caller's promise, and the visitor is gone after this call.
            let block = unsafe { lane.list.dequeue(&mut self.visit(lane)) }?;
            let item = if turn == Turn::Outside {
                // SAFETY: this owner has just dequeued it.
                unsafe { self.unpack(block) }
            } else {
                self.adopt(block);
                self.pop_local()
            };
            if item.is_some() {
                return item;
            }
        }
    }

    /// Takes a block's first item, and sends the others to this owner's own list.
    ///
    /// # Safety
    ///
    /// This owner holds the block, which it has dequeued from another lane and put in no place.
    unsafe fn unpack(&mut self, block: Block) -> Option<T> {
        // SAFETY: the caller's promise. The block is emptied before it is retired, and the new one
        // goes to one of the queue's lanes.
        unsafe {
            let slots = loop {
                match block.claim().take_shared(|all| all) {
                    Err(Setback::Raced) => {}
                    outcome => break outcome.ok(),
                }
            };
            let loot = slots.map(|slots| self.carry_off(block, slots));
            self.retire(block);
            let (first, rest) = loot?;
            rest.inspect(|rest| self.deliver(*rest, self.lane()));
            Some(first)
        }
    }

    /// # Safety
    ///
    /// As for [`Self::rob`], and the place is that lane's and has a FIFO block or none.
    unsafe fn rob_place(
        &mut self,
        lane: &'q Entry<Lane>,
        place: &Place,
        turn: Turn,
    ) -> Result<T, Miss> {
        // SAFETY: the caller's promise, and nothing below uses a list or pops.
        let mut visitor = unsafe { self.visit(lane) };
        let (guard, block) = place.protect(&mut visitor).ok_or(Miss::Empty)?;
        // SAFETY: the guard protects the block.
        let claim = unsafe { block.claim() };
        let mut may_linger = ptr::eq(place, &lane.writing);
        let mut may_ask = turn.reach() != Reach::Shared;
        let mut moving = None;
        let slots = loop {
            let glance = claim.glance();
            if glance.remaining() == 0 || glance.mode == Mode::Listed {
                return Err(Miss::Empty);
            }
            if glance.mode == Mode::Reserved && !may_ask {
                return Err(Miss::Reserved);
            }
            moving = moving.or_else(|| self.begin_move());
            if std::mem::take(&mut may_linger) {
                // A block that was closed meanwhile has older items, and is cheaper to take.
                let passed_over = lane.is_leased() && !linger(lane, claim, glance.written);
                if passed_over || lane.list.has_own_block() {
                    return Err(Miss::Empty);
                }
            } else if glance.mode == Mode::Reserved {
                // Once is enough, unless the barrier fails, and then asking again would not help.
                may_ask = false;
                if claim.hand_over(&self.shared().barrier) {
                    self.lane().tally.hand_overs.increment();
                }
            } else if let Ok(slots) = claim.take_shared(|ready| ready.div_ceil(2).min(turn.most()))
            {
                break slots;
            }
        };
        // SAFETY: the guard protects the block, and the slots are ours.
        let (first, rest) = unsafe { self.carry_off(block, slots) };
        drop(guard);
        rest.inspect(|rest| self.adopt(*rest));
        Ok(first)
    }

    /// Moves the items out of `slots`: the first, and a new block with any others.
    ///
    /// # Safety
    ///
    /// `from` is live and is the queue's. The caller has claimed the slots, of which there is at
    /// least one.
    unsafe fn carry_off(&mut self, from: Block, slots: Range<usize>) -> (T, Option<Block>) {
        let others = slots.len() - 1;
        // SAFETY: the caller's promise.
        let source = unsafe { from.slots::<T>(slots) };
        let rest = (others > 0).then(|| {
            let block = self.make_parcel(others);
            // SAFETY: the new block is ours alone. No block is larger than full size, so this one
            // has all the slots asked for.
            unsafe {
                let target = block.slots::<T>(0..others);
                target.copy_from_nonoverlapping(source.add(1), others);
                block.claim().publish(others);
            }
            block
        });
        // SAFETY: the first claimed slot holds an item, which has not been copied.
        (unsafe { source.read() }, rest)
    }
}

/// Watches a writing block, in which `seen` slots were written, for up to some microseconds.
/// Returns whether it is still worth stealing from.
///
/// It is not when others have taken every item that the thief saw: the owner keeps up with its
/// work, and a steal would only move that work to another core. Nor is it once the block has been
/// closed. So the thief waits while the block is filling, rather than slow the writer by taking a
/// few items at a time.
fn linger(lane: &Lane, claim: &Claim, seen: usize) -> bool {
    let mut written = seen;
    for &pauses in LINGER_PAUSES {
        for _ in 0..pauses {
            sync::pause(PAUSE_SPINS);
            if lane.list.has_own_block() {
                return false;
            }
        }
        let glance = claim.glance();
        if glance.taken >= seen || glance.mode == Mode::Listed {
            return false;
        }
        if std::mem::replace(&mut written, glance.written) == glance.written {
            break;
        }
    }
    true
}
