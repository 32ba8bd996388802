//! The split of one stack block. Its slots are plain cells, so that one given to two threads, or
//! read without an ordering, is a data race.

use std::ops::Range;
use std::rc::Rc;

use crate::explore::{explore, spawn};
use loom::cell::Cell;

use crate::raw::barrier::Barrier;
use crate::raw::claim::{Claim, Reach, Setback};
use crate::raw::split::{Demand, Fences, Split};

struct Block {
    claim: Claim,
    split: Split,
    barrier: Barrier,
    slots: [Cell<Option<u8>>; 8],
}

impl Block {
    fn take(&self, slots: Range<usize>) -> Vec<u8> {
        let take = |slot: &Cell<Option<u8>>| slot.take().expect("a slot was taken twice");
        self.slots[slots].iter().map(take).collect()
    }

    fn steal(&self) -> Vec<u8> {
        let demand = Demand {
            above: 0,
            most: usize::MAX,
            reach: Reach::Reserved,
        };
        let slots = self.split.steal(&self.claim, demand, &self.barrier, || ());
        self.take(slots.unwrap_or(0..0))
    }
}

struct Owner {
    block: Rc<Block>,
    fences: Fences,
    top: usize,
    pushed: u8,
    popped: Vec<u8>,
}

impl Owner {
    /// Has popped once, so that the block is fenced only if there is no heavy barrier.
    fn with(items: usize, heavy_barrier: bool) -> Self {
        let block = Rc::new(Block {
            claim: Claim::new(),
            split: Split::new(),
            barrier: Barrier::new(heavy_barrier),
            slots: std::array::from_fn(|_| Cell::new(None)),
        });
        let mut owner = Self {
            block,
            fences: Fences::default(),
            top: 0,
            pushed: 0,
            popped: Vec::new(),
        };
        (0..=items).for_each(|_| owner.push());
        owner.pop(1);
        owner
    }

    fn push(&mut self) {
        self.block.slots[self.top].set(Some(self.pushed));
        (self.top, self.pushed) = (self.top + 1, self.pushed + 1);
        self.block.claim.publish(self.top);
    }

    fn pop(&mut self, most: usize) {
        let Block {
            claim,
            split,
            barrier,
            ..
        } = &*self.block;
        let (top, fences) = (self.top, &mut self.fences);
        let popped = match split.pop(claim, top, most, barrier) {
            Err(Setback::Empty) => split.pop_flagged(claim, top, most, fences, barrier),
            outcome => outcome,
        };
        let slots = if let Ok(slots) = popped {
            self.top = slots.start;
            slots
        } else {
            let settled = split.settle(claim, top, most, fences, barrier);
            self.top = settled.top;
            settled.slots
        };
        self.popped.extend(self.block.take(slots));
    }

    /// Runs `calls` against `N` thieves. Checks that each item goes one way, and returns how many
    /// the thieves got.
    fn race<const N: usize>(mut self, calls: impl FnOnce(&mut Self)) -> usize {
        let thieves = [(); N].map(|()| {
            let block = Rc::clone(&self.block);
            spawn(move || block.steal())
        });
        calls(&mut self);
        self.finish(thieves.map(|thief| thief.join().unwrap()).concat())
    }

    fn finish(mut self, stolen: Vec<u8>) -> usize {
        self.pop(usize::MAX);
        self.pop(usize::MAX);
        let mut all = [&self.popped[..], &stolen].concat();
        all.sort_unstable();
        assert_eq!(all, Vec::from_iter(0..self.pushed));
        stolen.len()
    }
}

/// How a thief gets items that it has not been granted.
fn force(heavy_barrier: bool) -> &'static str {
    match heavy_barrier {
        true => "a stack forced",
        false => "a fenced steal",
    }
}

#[test]
fn a_thief_against_the_last_pop() {
    for heavy_barrier in [true, false] {
        explore(5, [0, 1], move || {
            Owner::with(1, heavy_barrier).race::<1>(|owner| owner.pop(1))
        })
        .reached(&[force(heavy_barrier), "a stale force"]);
    }
}

/// The setting for a stale thief: the stack empties and fills again at the same slots.
#[test]
fn a_thief_against_pops_and_pushes() {
    for heavy_barrier in [true, false] {
        explore(4, [0, 1], move || {
            Owner::with(2, heavy_barrier).race::<1>(|owner| {
                owner.pop(1);
                owner.pop(1);
                owner.push();
                owner.pop(1);
            })
        })
        .reached(&[force(heavy_barrier), "a stale force"]);
    }
}

/// The thief may see a top that a pop stored, and must then see the pushes before it.
#[test]
fn a_thief_sees_the_slots_that_it_is_granted_or_forces() {
    for heavy_barrier in [true, false] {
        explore(4, [1, 2], move || {
            Owner::with(1, heavy_barrier).race::<1>(|owner| {
                (0..3).for_each(|_| owner.push());
                owner.pop(1);
            })
        })
        .reached(&[force(heavy_barrier), "a grant taken"]);
    }
}

#[test]
fn an_owner_takes_a_grant_back() {
    for heavy_barrier in [true, false] {
        explore(4, [0, 1, 2], move || {
            Owner::with(4, heavy_barrier).race::<1>(|owner| {
                owner.pop(1);
                owner.pop(2);
                owner.pop(1);
            })
        })
        .reached(&["a grant taken back"]);
    }
}

/// One thief takes the grant and another forces, while the owner pops on without a CAS.
#[test]
fn an_owner_pops_above_a_grant() {
    explore(3, [1, 2], || {
        let mut owner = Owner::with(4, true);
        // Without a heavy barrier, a thief can only leave its request.
        let demand = Demand {
            above: 0,
            most: 1,
            reach: Reach::Reserved,
        };
        let Block { claim, split, .. } = &*owner.block;
        assert!(
            split
                .steal(claim, demand, &Barrier::new(false), || ())
                .is_err()
        );
        owner.pop(1);
        let thief = Rc::clone(&owner.block);
        let thief = spawn(move || [thief.steal(), thief.steal()].concat());
        owner.pop(1);
        owner.pop(1);
        owner.finish(thief.join().unwrap()).min(2)
    })
    .reached(&["a pop above a grant", "a grant taken", "a stack forced"]);
}

/// The second thief may find the block fenced by the first, and pass no heavy barrier.
#[test]
fn two_thieves_against_two_pops() {
    for heavy_barrier in [true, false] {
        explore(2, [0, 1, 2], move || {
            Owner::with(2, heavy_barrier).race::<2>(|owner| {
                owner.pop(1);
                owner.pop(1);
            })
        })
        .reached(&[force(heavy_barrier), "a fenced steal"]);
    }
}

#[test]
fn two_thieves_against_a_new_request() {
    explore(2, [0, 1, 2], || {
        Owner::with(1, true).race::<2>(|owner| {
            owner.pop(1);
            owner.push();
            owner.pop(1);
        })
    })
    .reached(&["a stale force"]);
}

#[test]
fn a_block_is_fenced_off_under_a_thief() {
    explore(5, [1], || {
        Owner::with(2, true).race::<1>(|owner| {
            owner.pop(1);
            owner.block.split.fence_off();
        })
    })
    .reached(&["a stack forced", "a fenced steal"]);
}

/// The model's light barrier is a fence, which would make good a missing release. So this owner
/// pops with none, and the thief cannot force: it gets nothing until the block is fenced off.
#[test]
fn fencing_off_shows_the_pops_that_passed_no_fence() {
    explore(5, [0, 1], || {
        let mut owner = Owner::with(3, true);
        Rc::get_mut(&mut owner.block).unwrap().barrier = Barrier::new(false);
        owner.race::<1>(|owner| {
            owner.pop(2);
            owner.block.split.fence_off();
        })
    })
    .reached(&["a fenced steal"]);
}

/// An asked word must never come back. A race that shows why takes more preemptions than are
/// explored above, so this checks the rule itself.
#[test]
fn an_owner_clears_no_request_without_moving_the_front() {
    for (items, front, granted) in [(1, 1, None), (2, 0, Some(0..1))] {
        loom::model(move || {
            let mut owner = Owner::with(items, true);
            let block = Rc::clone(&owner.block);
            // Without a heavy barrier, a thief can only leave its request, or take a grant.
            let visit = |reach| {
                let demand = Demand {
                    above: 0,
                    most: 1,
                    reach,
                };
                block
                    .split
                    .steal(&block.claim, demand, &Barrier::new(false), || ())
                    .ok()
            };
            assert_eq!(visit(Reach::Reserved), None);
            owner.pop(1);
            assert_eq!(block.split.front(), front);
            assert_eq!(visit(Reach::Shared), granted);
        });
    }
}

/// The turn is never given back, and the owner is silent. An endless wait would exceed loom's branches.
#[test]
fn a_thief_that_is_frozen_in_its_turn_stops_no_other() {
    explore(2, [1], || {
        let owner = Owner::with(1, true);
        std::mem::forget(owner.block.barrier.try_turn());
        owner.race::<2>(|_| ())
    })
    .reached(&["a thief tired of waiting for its turn", "a stack forced"]);
}
