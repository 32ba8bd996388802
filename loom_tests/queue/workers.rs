//! Pushes, pops and steals.

use std::rc::Rc;

use loom::cell::Cell;

use crate::explore::{explore, spawn};
use crate::{Mode, assert_each_once, go};

in_both_modes!(
    a_claim_against_a_push,
    owner_and_thief_race_for_the_last_item,
    two_thieves_against_an_owner,
    a_batch_against_a_thief,
    a_block_moves_from_writing_to_list_to_reading_under_a_thief,
    a_block_is_retired_under_a_thief,
    a_thief_steals_back_what_was_stolen,
    a_send_against_the_receivers_own_pushes,
    two_senders_against_each_other,
    a_worker_is_dropped_and_its_lane_reused,
    a_worker_is_dropped_under_a_thief,
    a_send_against_the_receivers_leaving,
    two_pushes_without_a_worker,
    len_against_a_retirement,
    a_message_passes_by_every_route
);

fn a_claim_against_a_push(mode: Mode) {
    explore(4, [None, Some(0)], move || {
        let queue = mode.queue(2);
        let (mut owner, thief) = (queue.worker(), queue.worker());
        let thief = go(thief, |thief| thief.pop());
        owner.push(0);
        owner.push(1);
        let stolen = thief();
        assert_each_once(&mut owner, stolen, 2);
        stolen
    });
}

fn owner_and_thief_race_for_the_last_item(mode: Mode) {
    // Whether the thief won, and how many heavy barriers it passed.
    let outcomes = match mode {
        Mode::Barrier => vec![(false, 0), (false, 1), (true, 1)],
        Mode::NoBarrier => vec![(false, 0), (true, 0)],
    };
    explore(4, outcomes, move || {
        let queue = mode.queue(2);
        let (mut owner, thief) = (queue.worker(), queue.worker());
        owner.extend([0, 1]);
        assert_eq!(owner.pop(), Some(0));
        let thief = go(thief, |thief| thief.pop());
        let (kept, stolen) = (owner.pop_local(), thief());
        assert_eq!(kept.xor(stolen), Some(1));
        (stolen.is_some(), queue.stats().barriers)
    });
}

fn two_thieves_against_an_owner(mode: Mode) {
    explore(2, [0, 1, 2], move || {
        let queue = mode.queue(2);
        let [mut owner, first, second] = [(); 3].map(|()| queue.worker());
        owner.extend([0, 1]);
        assert_eq!(owner.pop(), Some(0));
        let [first, second] = [first, second].map(|thief| go(thief, |thief| thief.pop()));
        let taken = [owner.pop_local(), first(), second()];
        assert_eq!(Vec::from_iter(taken.iter().flatten()), [&1]);
        taken.iter().position(Option::is_some).unwrap()
    });
}

fn a_batch_against_a_thief(mode: Mode) {
    explore(3, [1, 2], move || {
        let queue = mode.queue(2);
        let (mut owner, thief) = (queue.worker(), queue.worker());
        owner.extend([0, 1]);
        let thief = go(thief, |thief| thief.pop());
        let mut taken = Vec::new();
        let count = owner.pop_batch(&mut taken, 2);
        assert_each_once(&mut owner, taken.into_iter().chain(thief()), 2);
        count
    });
}

fn a_block_moves_from_writing_to_list_to_reading_under_a_thief(mode: Mode) {
    explore(2, [None, Some(0), Some(1), Some(2)], move || {
        let queue = mode.queue(2);
        let (mut owner, thief) = (queue.worker(), queue.worker());
        owner.extend([0, 1]);
        let thief = go(thief, |thief| thief.pop());
        owner.push(2);
        let kept = owner.pop_local();
        let stolen = thief();
        assert_each_once(&mut owner, kept.into_iter().chain(stolen), 3);
        stolen
    })
    .reached(&["a block listed", "a block dequeued"]);
}

fn a_block_is_retired_under_a_thief(mode: Mode) {
    explore(2, [0, 1], move || {
        let queue = mode.queue(1);
        let (mut owner, thief) = (queue.worker(), queue.worker());
        owner.extend([0, 1]);
        assert_eq!(owner.pop(), Some(0));
        let thief = go(thief, |thief| thief.pop());
        let kept = owner.pop_local();
        let deferred = queue.stats().retired_blocks;
        // This block is made in the retired one's memory, if that has been reclaimed.
        owner.push(2);
        assert_each_once(&mut owner, [0].into_iter().chain(kept).chain(thief()), 3);
        deferred
    })
    .reached(&["a block retired"]);
}

/// Three slots are the fewest from which a thief carries items off in a block of its own.
fn a_thief_steals_back_what_was_stolen(mode: Mode) {
    explore(2, [1, 2], move || {
        let queue = mode.queue(3);
        let (mut owner, thief) = (queue.worker(), queue.worker());
        owner.extend([0, 1, 2]);
        let thief = go(thief, |thief| {
            thief.pop().into_iter().chain(thief.pop_local())
        });
        let mut taken = Vec::from_iter(owner.pop().into_iter().chain(owner.pop()));
        taken.extend(thief());
        let steals = queue.stats().steals;
        assert_each_once(&mut owner, taken, 3);
        steals
    });
}

fn a_send_against_the_receivers_own_pushes(mode: Mode) {
    explore(3, [0, 2], move || {
        let queue = mode.queue(1);
        let (mut receiver, sender) = (queue.worker(), queue.worker());
        let id = receiver.id();
        let sender = go(sender, move |sender| sender.send_to(id, [2]));
        receiver.extend([0, 1]);
        let first = receiver.pop_local().unwrap();
        sender();
        assert_each_once(&mut receiver, [first], 3);
        first
    });
}

fn two_senders_against_each_other(mode: Mode) {
    explore(3, [[0, 1, 2], [0, 2, 1], [2, 0, 1]], move || {
        let queue = mode.queue(1);
        let (mut first, second) = (queue.worker(), queue.worker());
        let id = first.id();
        let second = go(second, move |second| second.send_to(id, [2]));
        first.send_to(id, [0, 1]);
        second();
        [(); 3].map(|()| first.pop_local().unwrap())
    })
    .reached(&["a link helped"]);
}

fn a_worker_is_dropped_and_its_lane_reused(mode: Mode) {
    explore(3, [false, true], move || {
        let queue = mode.queue(2);
        let mut first = queue.worker();
        let id = first.id();
        let leaver = spawn(move || {
            first.push(0);
            first.push(1);
            first.pop_local()
        });
        let mut second = queue.worker();
        second.push(2);
        let taken = [second.pop_local(), leaver.join().unwrap()];
        assert_each_once(&mut second, taken.into_iter().flatten(), 3);
        second.id() == id
    });
}

fn a_worker_is_dropped_under_a_thief(mode: Mode) {
    // How many blocks the leaver found empty and gave up.
    explore(3, [0, 1], move || {
        let queue = mode.queue(2);
        let (mut owner, mut thief) = (queue.worker(), queue.worker());
        owner.extend([0, 1]);
        assert_eq!(owner.pop(), Some(0));
        let thief = spawn(move || (thief.pop(), thief));
        drop(owner);
        let (stolen, thief) = thief.join().unwrap();
        assert_eq!(stolen, Some(1));
        let given_up = 1 - queue.stats().live_blocks;
        drop(thief);
        assert_eq!(
            queue.stats().live_blocks,
            0,
            "the thief gives up what the owner could not"
        );
        given_up
    });
}

fn a_send_against_the_receivers_leaving(mode: Mode) {
    explore(3, [0], move || {
        let queue = mode.queue(1);
        let (mut receiver, sender) = (queue.worker(), queue.worker());
        receiver.push(1);
        assert_eq!(receiver.pop(), Some(1));
        let id = receiver.id();
        let sender = go(sender, move |sender| {
            sender.send_to(id, [0]);
            sender.pop()
        });
        drop(receiver);
        sender().expect("the lane is out of sight")
    })
    .reached(&["an entry deactivated", "a gift kept an entry active"]);
}

fn two_pushes_without_a_worker(mode: Mode) {
    explore(3, [1, 2], move || {
        let queue = mode.queue(2);
        let other = queue.clone();
        let pusher = spawn(move || other.push(1));
        queue.push(0);
        pusher.join().unwrap();
        let blocks = queue.stats().live_blocks;
        assert_each_once(&mut queue.worker(), [], 2);
        blocks
    });
}

fn len_against_a_retirement(mode: Mode) {
    explore(3, [0, 1], move || {
        let queue = mode.queue(1);
        let mut owner = queue.worker();
        owner.extend([0, 1]);
        assert_eq!(owner.pop(), Some(0));
        let other = queue.clone();
        let counter = spawn(move || other.len());
        assert_eq!(owner.pop_local(), Some(1));
        counter.join().unwrap()
    })
    .reached(&["a block retired"]);
}

fn a_message_passes_by_every_route(mode: Mode) {
    for route in ["writing block", "closed block", "send_to", "no worker"] {
        explore(2, [None, Some(7)], move || {
            let queue = mode.queue(1);
            let (mut sender, receiver) = (queue.worker(), queue.worker());
            let (id, letter) = (receiver.id(), Rc::new(Cell::new(0)));
            let same_letter = Rc::clone(&letter);
            let receiver = go(receiver, move |r| r.pop().map(|()| same_letter.get()));
            letter.set(7);
            match route {
                "writing block" => sender.push(()),
                "closed block" => sender.extend([(), ()]),
                "send_to" => sender.send_to(id, [()]),
                _ => queue.push(()),
            }
            receiver()
        });
    }
}
