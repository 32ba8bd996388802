//! The claim on one block.

use std::ops::Range;
use std::rc::Rc;

use loom::cell::Cell;

use crate::explore::{explore, spawn};
use crate::raw::barrier::Barrier;
use crate::raw::claim::{Claim, Ending, Mode, Setback};

struct Fixture {
    claim: Claim,
    barrier: Barrier,
}

fn block_of(items: usize) -> Rc<Fixture> {
    let (claim, barrier) = (Claim::new(), Barrier::new(true));
    claim.publish(items);
    Rc::new(Fixture { claim, barrier })
}

impl Fixture {
    /// Takes `steps` of reserved slots from the first. Returns the slots kept, and how it ended.
    fn own(&self, steps: &[usize]) -> (Range<usize>, &'static str) {
        let mut kept = 0;
        for step in steps {
            match self.claim.take_reserved(kept, *step, &self.barrier) {
                Ok(slots) => kept = slots.end,
                Err(Setback::Asked { start, end }) => {
                    return match self.claim.end_reservation() {
                        Ending::Answered => (0..end.into(), "answered"),
                        Ending::Forced => (0..end.into(), "forced, kept"),
                        Ending::Lost => (0..start.into(), "forced, lost"),
                        Ending::Released => panic!("nobody had asked"),
                    };
                }
                Err(Setback::Empty | Setback::Raced) => panic!("the owner was turned away"),
            }
        }
        (0..kept, "unnoticed")
    }

    /// Takes one slot, after a hand-over if the block is reserved.
    fn thieve(&self) -> Option<usize> {
        if self.claim.glance().mode == Mode::Reserved {
            self.claim.hand_over(&self.barrier);
        }
        loop {
            match self.claim.take_shared(|_| 1) {
                Err(Setback::Raced) => {}
                outcome => return outcome.ok().map(|slots| slots.start),
            }
        }
    }

    /// Adds the slots that are left to `taken`, which must then be all of them, once each.
    fn assert_partition(&self, taken: impl IntoIterator<Item = usize>) {
        let mut all: Vec<_> = taken.into_iter().collect();
        all.extend(std::iter::from_fn(|| self.thieve()));
        all.sort_unstable();
        assert_eq!(all, Vec::from_iter(0..self.claim.written()));
    }
}

const ENDINGS: [&str; 4] = ["answered", "forced, kept", "forced, lost", "unnoticed"];

#[test]
fn a_hand_over_is_answered_or_forced() {
    explore(5, ENDINGS, || {
        let block = block_of(4);
        assert!(block.claim.reserve());
        let other = Rc::clone(&block);
        let owner = spawn(move || other.own(&[1, 2]));
        let stolen = block.thieve().expect("one slot at least is left");
        let (kept, how) = owner.join().unwrap();
        block.assert_partition(kept.chain([stolen]));
        how
    });
}

#[test]
fn two_thieves_agree_on_the_boundary() {
    explore(3, ENDINGS, || {
        let block = block_of(4);
        assert!(block.claim.reserve());
        let (other, third) = (Rc::clone(&block), Rc::clone(&block));
        let owner = spawn(move || other.own(&[1, 1]));
        let thief = spawn(move || third.thieve());
        let stolen = [block.thieve(), thief.join().unwrap()].map(Option::unwrap);
        let (kept, how) = owner.join().unwrap();
        block.assert_partition(kept.chain(stolen));
        how
    })
    .reached(&["a second thief lost a force"]);
}

#[test]
fn a_reservation_begins_under_thieves() {
    explore(3, [false, true], || {
        let block = block_of(4);
        let first = block.thieve().unwrap();
        let thieves = [(); 2].map(|()| {
            let block = Rc::clone(&block);
            spawn(move || block.thieve())
        });
        let reserved = block.claim.reserve();
        let stolen = thieves.into_iter().filter_map(|t| t.join().unwrap());
        block.assert_partition(stolen.chain([first]));
        reserved
    })
    .reached(&["a claim forced"]);
}

#[test]
fn a_release_races_a_hand_over_and_is_final() {
    explore(5, ["answered", "forced", "released"], || {
        let block = block_of(3);
        assert!(block.claim.reserve());
        let other = Rc::clone(&block);
        let thief = spawn(move || other.thieve());
        let ending = block.claim.end_reservation();
        assert!(!block.claim.reserve());
        block.assert_partition(thief.join().unwrap());
        match ending {
            Ending::Answered => "answered",
            Ending::Forced => "forced",
            Ending::Released => "released",
            Ending::Lost => "lost",
        }
    });
}

#[test]
fn without_a_heavy_barrier_a_thief_must_wait_for_the_owner() {
    explore(5, ["answered", "unnoticed"], || {
        let (claim, barrier) = (Claim::new(), Barrier::new(false));
        claim.publish(3);
        assert!(claim.reserve());
        let block = Rc::new(Fixture { claim, barrier });
        let other = Rc::clone(&block);
        let owner = spawn(move || other.own(&[1]));
        let stolen = block.thieve();
        let (kept, how) = owner.join().unwrap();
        let stolen = stolen.or_else(|| block.thieve());
        assert_eq!(stolen, (how == "answered").then_some(kept.end));
        how
    });
}

#[test]
fn a_claim_sees_the_slot_that_was_published() {
    explore(5, [None, Some(7)], || {
        let (block, slot) = (block_of(0), Rc::new(Cell::new(0)));
        let (other, same_slot) = (Rc::clone(&block), Rc::clone(&slot));
        let thief = spawn(move || other.claim.take_shared(|_| 1).ok().map(|_| same_slot.get()));
        slot.set(7);
        block.claim.publish(1);
        thief.join().unwrap()
    });
}

#[test]
fn a_listed_block_keeps_its_count() {
    explore(5, [1, 2], || {
        let block = block_of(2);
        let other = Rc::clone(&block);
        let thief = spawn(move || other.thieve());
        let listed = block.claim.mark_listed();
        let stolen = thief.join().unwrap();
        assert_eq!(block.claim.unmark_listed(), listed);
        block.assert_partition(stolen);
        listed
    });
}
