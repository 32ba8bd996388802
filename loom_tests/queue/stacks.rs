//! LIFO lanes: thieves against an owner that goes from block to block.

use std::rc::Rc;

use crate::explore::{explore, spawn};
use loom::cell::Cell;
use pending_queue::Worker;

use crate::{Mode, assert_each_once, go};

in_both_modes!(
    owner_and_thief_race_for_the_last_item,
    a_request_that_came_too_late_strands_no_later_push,
    a_batch_against_a_thief,
    the_owner_steps_up_under_a_thief,
    the_owner_steps_down_to_a_block_that_a_thief_spends,
    the_owner_hovers_under_a_thief,
    two_thieves_move_the_bottom_on,
    a_stack_is_given_up_under_a_thief,
    a_message_passes_through_a_stack
);

/// An owner with `0..items` in blocks of `slots`, which has popped once, and `N` thieves.
fn stack<const N: usize>(mode: Mode, slots: usize, items: u8) -> (Worker<u8>, [Worker<u8>; N]) {
    let mut owner = mode.lifo_queue(slots).worker();
    owner.extend(0..=items);
    assert_eq!(owner.pop(), Some(items));
    let thieves = [(); N].map(|()| owner.queue().worker());
    (owner, thieves)
}

fn owner_and_thief_race_for_the_last_item(mode: Mode) {
    explore(4, [false, true], move || {
        let (mut owner, [thief]) = stack(mode, 2, 1);
        let thief = go(thief, |thief| thief.pop());
        let (kept, stolen) = (owner.pop_local(), thief());
        assert_eq!(kept.xor(stolen), Some(0));
        assert_each_once(&mut owner, [0], 1);
        stolen.is_some()
    })
    .reached(&[mode.force(), "a stale force"]);
}

/// A thief that finds nothing leaves the block asked, and a push does not answer.
fn a_request_that_came_too_late_strands_no_later_push(mode: Mode) {
    explore(3, [false, true], move || {
        let (mut owner, [early, mut late]) = stack(mode, 4, 1);
        let early = go(early, |thief| thief.pop());
        let (kept, stolen) = (owner.pop_local(), early());
        assert_eq!(kept.xor(stolen), Some(0));
        owner.push(1);
        assert_eq!(late.pop(), Some(1));
        stolen.is_some()
    });
}

fn a_batch_against_a_thief(mode: Mode) {
    explore(3, [1, 3], move || {
        let (mut owner, [thief]) = stack(mode, 4, 3);
        let thief = go(thief, |thief| thief.pop());
        let mut taken = Vec::new();
        let count = owner.pop_batch(&mut taken, 3);
        assert_each_once(&mut owner, taken.into_iter().chain(thief()), 3);
        count
    })
    .reached(&[mode.force()]);
}

fn the_owner_steps_up_under_a_thief(mode: Mode) {
    explore(2, [[0, 1]], move || {
        let mut owner = mode.lifo_queue(1).worker();
        owner.extend([0, 1]);
        let thief = go(owner.queue().worker(), |thief| {
            [(); 2].map(|()| thief.pop().unwrap())
        });
        owner.extend([2, 3]);
        let stolen = thief();
        assert_each_once(&mut owner, stolen, 4);
        stolen
    })
    .reached(&["a step up", "the bottom moved on"]);
}

fn the_owner_steps_down_to_a_block_that_a_thief_spends(mode: Mode) {
    explore(2, [0, 1, 2], move || {
        let (mut owner, [thief]) = stack(mode, 1, 2);
        let thief = go(thief, |thief| {
            Vec::from_iter(thief.pop().into_iter().chain(thief.pop()))
        });
        let kept = [owner.pop_local(), owner.pop_local()];
        let stolen = thief();
        assert_each_once(
            &mut owner,
            kept.into_iter().flatten().chain(stolen.clone()),
            2,
        );
        stolen.len()
    })
    .reached(&["a step down", "no older block was left"]);
}

fn the_owner_hovers_under_a_thief(mode: Mode) {
    explore(2, [None, Some(0), Some(1)], move || {
        let (mut owner, [thief]) = stack(mode, 1, 1);
        let thief = go(thief, |thief| thief.pop());
        let first = owner.pop_local();
        owner.extend([1, 2]);
        let (second, stolen) = (owner.pop_local(), thief());
        assert_each_once(&mut owner, [first, second, stolen].into_iter().flatten(), 3);
        stolen
    })
    .reached(&["a step down", "a step up"]);
}

fn two_thieves_move_the_bottom_on(mode: Mode) {
    explore(2, [1, 2], move || {
        let (mut owner, [mut first, second]) = stack(mode, 1, 3);
        assert_eq!(first.pop(), Some(0));
        let second = go(second, |thief| thief.pop());
        let (mine, theirs) = (first.pop().unwrap(), second());
        assert_each_once(&mut owner, [0, mine].into_iter().chain(theirs), 3);
        mine
    })
    .reached(&["the bottom moved on"]);
}

fn a_stack_is_given_up_under_a_thief(mode: Mode) {
    explore(2, [false, true], move || {
        let (mut owner, [thief]) = stack(mode, 1, 1);
        let queue = owner.queue().clone();
        let thief = go(thief, |thief| [thief.pop(), thief.pop()]);
        let kept = owner.pop_local();
        drop(owner);
        assert_eq!(thief(), [Some(0).xor(kept), None]);
        assert_eq!((queue.len(), queue.stats().live_blocks), (0, 0));
        kept.is_some()
    })
    .reached(&["a stack given up"]);
}

fn a_message_passes_through_a_stack(mode: Mode) {
    explore(3, [None, Some(7)], move || {
        let queue = mode.lifo_queue(2);
        let (mut sender, letter) = (queue.worker(), Rc::new(Cell::new(0)));
        let same_letter = Rc::clone(&letter);
        let receiver = go(queue.worker(), move |r| r.pop().map(|()| same_letter.get()));
        letter.set(7);
        sender.extend([(), ()]);
        sender.pop_local();
        receiver()
    });
}

/// The member can see the empty upper block, and then the lower count. The owner makes no further
/// call, so the member must not sleep through the item that is left.
#[test]
fn a_member_sleeps_while_the_owner_steps_down() {
    explore(2, [0], || {
        let queue = Mode::Barrier.lifo_queue(2);
        let (mut owner, crew) = (queue.worker(), queue.crew(1));
        let (_hold, mut member) = (crew.hold(), crew.into_members().remove(0));
        let member = spawn(move || (member.pop_wait(), member));
        owner.extend([0, 1, 2]);
        owner.pop_local();
        loom::thread::yield_now();
        owner.pop_local();
        member.join().unwrap().0.unwrap()
    })
    .reached(&["a sleep", "a step down"]);
}
