//! The owner of a LIFO lane, and its thieves. Its items lie in its stack, and what was sent to it in
//! the reading block and the list.

use super::rob::Turn;
use super::{OrderState, Owner};
use crate::raw::block::Block;
use crate::raw::chain::Chain;
use crate::raw::claim::{Miss, Setback};
use crate::raw::cursor::{Claimed, Reader};
use crate::raw::lane::{Lane, Neighbour};
use crate::raw::split::{Demand, Fences};
use crate::sync::{reach, reach_if};

impl<'q, T> Owner<'q, T> {
    #[inline(always)]
    pub(in crate::raw) fn fences(&mut self) -> &mut Fences {
        match &mut self.order {
            OrderState::Lifo(fences) => fences,
            OrderState::Fifo(_) => unreachable!("only a stack has fences"),
        }
    }

    /// The first free slot of the writing block, unless a pop is under way.
    #[inline]
    fn top(&self) -> usize {
        // SAFETY: this owner holds its writing block.
        (self.writing).map_or(0, |block| unsafe { block.claim() }.written())
    }

    /// Goes on from a setback until up to `most` of the newest slots are claimed, or the stack is
    /// empty.
    #[inline]
    pub(super) fn claim_stacked(&mut self, mut setback: Setback, most: usize) -> Option<Claimed> {
        let mut moving = None;
        loop {
            let top = match setback {
                Setback::Asked { end, .. } => end.into(),
                Setback::Empty | Setback::Raced => self.top(),
            };
            if self.lane().chain.len(top) > 0 {
                moving = moving.or_else(|| self.begin_move());
            }
            let (block, barrier) = (self.writing?, &self.shared().barrier);
            // SAFETY: this owner holds its writing block.
            let (claim, split) = unsafe { (block.claim(), block.split()) };
            let settled = split.settle(claim, top, most, self.fences(), barrier);
            let slots = settled.slots;
            if !slots.is_empty() {
                if settled.top == top {
                    self.lane().chain.count_gone(slots.len());
                }
                return Some(Claimed { block, slots });
            }
            // A block loses slots only as the bottom one, so then there is nothing older.
            if top > 0 || !self.step_down(block) {
                return None;
            }
            match self.try_claim(most) {
                Ok(claimed) => return Some(claimed),
                Err(again) => setback = again,
            }
        }
    }

    /// Claims slots of what was sent to the lane. Its reading block is never reserved.
    #[inline]
    pub(super) fn claim_sent(&mut self, most: usize) -> Option<Claimed> {
        loop {
            // SAFETY: this owner holds its reading block.
            let take = |block| unsafe { Reader::shared(block).take_shared(most) };
            match self.reading.map_or(Err(Setback::Empty), take) {
                Ok(claimed) => return Some(claimed),
                Err(Setback::Empty) if !self.read_listed() => {
                    self.read_from(None);
                    return None;
                }
                Err(_) => {}
            }
        }
    }

    /// Takes the oldest item that was sent to the lane.
    pub(super) fn pop_sent(&mut self) -> Option<T> {
        // SAFETY: this owner holds the block, which is for `T`.
        Some(unsafe { self.claim_sent(1)?.first::<T>().read() })
    }

    /// Goes on from a full writing block, or from none, to one with room.
    pub(super) fn step_up(&mut self, capacity: usize) {
        let (chain, old) = (&self.lane().chain, self.writing);
        let neighbour = std::mem::replace(&mut self.private().neighbour, old.map(Neighbour::Older));
        let new = if let Some(Neighbour::Newer(block)) = neighbour {
            block
        } else {
            let block = self.make_block(capacity);
            self.lane().activate();
            // SAFETY: this owner holds both, and a writing block with no newer one is the last.
            unsafe { chain.append(old, block) };
            block
        };
        reach_if(old.is_some(), "a step up");
        chain.shift(self.top() as isize);
        self.set_writing(Some(new));
        if let Some(Neighbour::Older(block)) = neighbour {
            // SAFETY: this owner held it as its neighbour, and so not in a place.
            unsafe {
                block.split().fence_off();
                self.let_go(block);
            }
        }
    }

    /// Goes back from `old`, the writing block, which is empty and has lost no slot. Returns
    /// whether there was an older block with items.
    #[inline(never)]
    fn step_down(&mut self, old: Block) -> bool {
        let (lane, neighbour) = (self.lane(), self.private().neighbour);
        let older = match neighbour {
            Some(Neighbour::Older(block)) => Some(block),
            // SAFETY: this owner holds `old` and not the block before, and has no other visitor.
            _ => unsafe { lane.chain.hold_older(old, &mut self.visit(lane)) },
        };
        // SAFETY: this owner holds `older`.
        let Some(new) = older.filter(|block| !unsafe { Chain::is_spent(*block) }) else {
            reach("no older block was left");
            if let Some(Neighbour::Older(_)) = neighbour {
                self.private().neighbour = None;
            }
            // SAFETY: this owner holds both blocks, and `older` is in no place of its own.
            unsafe {
                old.older().set(None);
                older.inspect(|block| self.let_go(*block));
            }
            return false;
        };
        reach("a step down");
        self.private().neighbour = Some(Neighbour::Newer(old));
        // If thieves have spent it meanwhile, it is a full and empty writing block, from which the
        // next push comes back to `old`.
        self.set_writing(Some(new));
        lane.chain.shift(-(self.top() as isize));
        // A worker may have gone to sleep after it saw `old` as empty, and then the lower count.
        self.shared().notify();
        if let Some(Neighbour::Newer(block)) = neighbour {
            // SAFETY: the block is empty and in no place. The bottom cannot have reached it, since
            // `old` is not spent, so this owner now has both its references.
            unsafe {
                Chain::truncate(old);
                self.retire(block);
            }
        }
        true
    }

    /// # Safety
    ///
    /// As for [`Chain::let_go`], with a block of this lane.
    unsafe fn let_go(&mut self, block: Block) {
        // SAFETY: the caller's promise. A block leaves the chain only when it has no items.
        unsafe {
            if Chain::let_go(block) {
                self.retire(block);
            }
        }
    }

    /// The blocks of the stack that this owner holds.
    fn held(&mut self) -> impl Iterator<Item = Block> + use<T> {
        let neighbour = self.private().neighbour.map(Neighbour::block);
        neighbour.into_iter().chain(self.writing)
    }

    /// Spares thieves the heavy barrier, until this owner next pops.
    pub(super) fn fence_stack(&mut self) {
        // SAFETY: this owner holds the blocks.
        (self.held()).for_each(|block| unsafe { block.split() }.fence_off());
    }

    /// Leaves the stack to thieves that pass no heavy barrier, or gives it up if it is empty. The
    /// owner pops no more.
    pub(super) fn leave_stack(&mut self) {
        let (lane, top, held) = (self.lane(), self.top(), self.held());
        if self.writing.is_none() {
            return;
        } else if lane.chain.len(top) > 0 {
            return self.fence_stack();
        }
        reach("a stack given up");
        self.private().neighbour = None;
        self.set_writing(None);
        lane.chain.shift(top as isize);
        let mut chained = lane.chain.bottom.take();
        // SAFETY: with the bottom, this owner has taken the chain's reference to each block from
        // there on. It had the other references already, and both places are empty.
        unsafe {
            while let Some(block) = chained {
                chained = Chain::newer(block);
                self.let_go(block);
            }
            held.for_each(|block| self.let_go(block));
        }
    }

    /// # Safety
    ///
    /// As for [`Self::rob`], and the queue is LIFO.
    pub(super) unsafe fn rob_stack(&mut self, lane: &'q Lane, turn: Turn) -> Result<T, Miss> {
        let (chain, tally) = (&lane.chain, &self.lane().tally);
        // SAFETY: the caller's promise, and nothing below uses a list or pops.
        let mut visitor = unsafe { self.visit(lane) };
        loop {
            let (guard, block) = chain.bottom.protect(&mut visitor).ok_or(Miss::Empty)?;
            // SAFETY: the guard protects the block.
            let (claim, split) = unsafe { (block.claim(), block.split()) };
            let demand = Demand {
                above: chain.len(0),
                most: turn.most(),
                reach: turn.reach(),
            };
            let on_ask = || _ = tally.hand_overs.increment();
            let has_items = claim.published() > split.front();
            let _moving = has_items.then(|| self.begin_move());
            let stolen = match has_items {
                true => split.steal(claim, demand, &self.shared().barrier, on_ask),
                false => Err(Miss::Empty),
            };
            let miss = match stolen {
                Ok(slots) => {
                    chain.count_gone(slots.len());
                    // SAFETY: the guard protects the block. The slots are ours, there is at least
                    // one, and each is read once, since pushing cannot unwind.
                    unsafe {
                        let (count, items) = (slots.len(), block.slots::<T>(slots));
                        self.push_all((1..count).map(|index| items.add(index).read()));
                        return Ok(items.read());
                    }
                }
                Err(miss) => miss,
            };
            // SAFETY: the guard protects the block. Moving the bottom on gives this thread the
            // chain's reference, and the last reference makes it the block's holder.
            unsafe {
                let advanced = chain
                    .bottom
                    .advance(block, Chain::after_spent(block).ok_or(miss)?);
                drop(guard);
                reach_if(advanced, "the bottom moved on");
                if advanced && Chain::let_go(block) {
                    block.epoch().set(None);
                    self.retire(block);
                }
            }
        }
    }
}
