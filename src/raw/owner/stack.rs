//! The top of a LIFO lane's stack: claiming slots, and stepping from block to block.

use super::Owner;
use super::read::Claimed;
use super::write::Writer;
use crate::raw::block::Block;
use crate::raw::chain::Chain;
use crate::raw::claim::{Setback, aside};
use crate::raw::lane::Neighbour;
use crate::raw::split::View;
use crate::sync::{reach, reach_if};

impl<T> Owner<'_, T> {
    /// Tries once to claim up to `most` of the newest slots, with no CAS. A setback must go to
    /// [`Self::claim_stacked`].
    #[inline(always)]
    pub(super) fn try_claim_stacked(&mut self, most: usize) -> Result<Claimed, Setback> {
        let top = self.writer.written;
        let Some(within) = self.view.reach(top) else {
            aside();
            return Err(Setback::Empty);
        };
        let low = top - within.min(most);
        let barrier = &self.shared().barrier;
        // SAFETY: a view reaches slots only of the writing block, which this owner holds.
        let (block, claim, split) = unsafe {
            let block = self.writer.block.unwrap_unchecked();
            (block, block.claim(), block.split())
        };
        if !split.pop(claim, low, &mut self.view, barrier) {
            return Err(Setback::Raced);
        }
        self.writer.written = low;
        Ok(Claimed {
            block,
            slots: low..top,
        })
    }

    /// Claims up to `most` of the newest slots, unless the stack is empty.
    pub(super) fn claim_stacked(&mut self, most: usize) -> Option<Claimed> {
        let has_items = self.lane().chain.len(self.writer.written) > 0;
        let _moving = has_items.then(|| self.begin_move());
        loop {
            let (block, top) = (self.writer.block?, self.writer.written);
            // SAFETY: this owner holds its writing block.
            let (claim, split) = unsafe { (block.claim(), block.split()) };
            let barrier = &self.shared().barrier;
            let settled = split.settle(claim, top, most, &mut self.view, barrier);
            self.writer.written = settled.top;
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
            if let Ok(claimed) = self.try_claim_stacked(most) {
                return Some(claimed);
            }
        }
    }

    /// Goes on from a full writing block, or from none, to one with room.
    pub(super) fn step_up(&mut self, capacity: usize) {
        let (chain, old) = (&self.lane().chain, self.writer.block);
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
        chain.shift(self.writer.written as isize);
        // SAFETY: this owner holds the block, which is on the chain.
        unsafe { self.enter(new) };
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
                old.set_link::<()>(std::ptr::null_mut());
                older.inspect(|block| self.let_go(*block));
            }
            return false;
        };
        reach("a step down");
        self.private().neighbour = Some(Neighbour::Newer(old));
        // SAFETY: this owner holds the block. If thieves have spent it meanwhile, it is a full and
        // empty writing block, from which the next push comes back to `old`.
        unsafe { self.enter(new) };
        lane.chain.shift(-(self.writer.written as isize));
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
    /// This owner holds the block, which is one of its stack's.
    unsafe fn enter(&mut self, block: Block) {
        // SAFETY: the caller's promise.
        unsafe {
            self.writer = Writer::resume(Some(block));
            block.split().enter(&mut self.view);
        }
        self.lane().writing.set(Some(block));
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
        neighbour.into_iter().chain(self.writer.block)
    }

    /// Spares thieves the heavy barrier, until this owner next pops.
    pub(super) fn fence_stack(&mut self) {
        // SAFETY: this owner holds the blocks.
        (self.held()).for_each(|block| unsafe { block.split() }.fence_off());
    }

    /// Leaves the stack to thieves that pass no heavy barrier, or gives it up if it is empty. The
    /// owner pops no more.
    pub(super) fn leave_stack(&mut self) {
        let (lane, top, held) = (self.lane(), self.writer.written, self.held());
        if self.writer.block.is_none() {
            return;
        } else if lane.chain.len(top) > 0 {
            return self.fence_stack();
        }
        reach("a stack given up");
        self.private().neighbour = None;
        self.view = View::new();
        // SAFETY: there is no block to hold.
        self.writer = unsafe { Writer::resume(None) };
        lane.writing.set(None);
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
}
