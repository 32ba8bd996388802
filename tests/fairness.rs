//! No stream of items keeps another item waiting for ever.

use pending_queue::Worker;
use support::Mode;

/// The item that must not starve.
const WAITING: u32 = 1;
/// From docs/design.md: one steal in this many is a fair turn.
const FAIR_EVERY: u64 = 64;

support::in_every_mode!(
    a_busy_producer_does_not_keep_a_thief_from_another_lane,
    sends_do_not_keep_a_worker_from_its_own_push,
    sends_do_not_keep_a_thief_from_a_silent_workers_push,
    pushes_do_not_keep_a_thief_from_what_was_sent,
    a_half_read_send_does_not_keep_a_thief_from_a_push,
    short_lived_workers_have_fair_turns_too
);

/// Pops, with a call of `feed` before each pop, until it has the waiting item. That must take at
/// most `fair_turns` times the steals from one fair turn to the next.
fn assert_found(thief: &mut Worker<u32>, fair_turns: u64, mut feed: impl FnMut()) {
    let most = thief.queue().stats().steals + fair_turns * FAIR_EVERY;
    loop {
        feed();
        let item = thief.pop().expect("the stream has not run dry");
        assert!(thief.queue().stats().steals <= most, "the item starves");
        if item == WAITING {
            return;
        }
    }
}

/// Leaves the waiting item in the worker's lane, in a reserved block if `reserved`.
fn leave_waiting(mode: Mode, worker: &mut Worker<u32>, reserved: bool) {
    if reserved {
        worker.extend(mode.in_pop_order([0, WAITING]));
        assert_eq!(worker.pop(), Some(0));
    } else {
        worker.push(WAITING);
    }
}

fn a_busy_producer_does_not_keep_a_thief_from_another_lane(mode: Mode) {
    for (rotation, reserved) in (0..3).flat_map(|turn| [(turn, false), (turn, true)]) {
        let queue = mode.queue();
        let mut workers = [(); 3].map(|()| queue.worker());
        workers.rotate_left(rotation);
        let [mut busy, mut quiet, mut thief] = workers;
        busy.push(0);
        assert_eq!(thief.pop(), Some(0));
        leave_waiting(mode, &mut quiet, reserved);
        assert_found(&mut thief, 2, || busy.extend((busy.len()..8).map(|_| 0)));
    }
}

fn sends_do_not_keep_a_worker_from_its_own_push(mode: Mode) {
    let queue = mode.queue();
    let (mut sender, mut owner) = (queue.worker(), queue.worker());
    for _ in 0..3 {
        owner.push(WAITING);
        let overtakers = (0..100).take_while(|_| {
            (0..2).for_each(|_| sender.send_to(owner.id(), [0]));
            owner.pop() != Some(WAITING)
        });
        assert!(overtakers.count() <= 8);
    }
}

fn sends_do_not_keep_a_thief_from_a_silent_workers_push(mode: Mode) {
    for reserved in [false, true] {
        let queue = mode.queue();
        let [mut sender, mut owner, mut thief] = [(); 3].map(|()| queue.worker());
        leave_waiting(mode, &mut owner, reserved);
        assert_found(&mut thief, 3, || {
            (0..2).for_each(|_| sender.send_to(owner.id(), [0]))
        });
    }
}

fn pushes_do_not_keep_a_thief_from_what_was_sent(mode: Mode) {
    let queue = mode.queue();
    let [mut busy, mut owner, mut thief] = [(); 3].map(|()| queue.worker());
    busy.push(0);
    assert_eq!(thief.pop(), Some(0));
    owner.send_to(owner.id(), [WAITING]);
    assert_found(&mut thief, 2 * 3, || {
        for producer in [&mut busy, &mut owner] {
            producer.extend((producer.len()..8).map(|_| 0));
        }
    });
}

fn a_half_read_send_does_not_keep_a_thief_from_a_push(mode: Mode) {
    let queue = mode.queue();
    let [mut sender, mut owner, mut thief] = [(); 3].map(|()| queue.worker());
    sender.send_to(owner.id(), [0; 2048]);
    assert_eq!(owner.pop(), Some(0));
    owner.push(WAITING);
    assert_found(&mut thief, 3, || sender.send_to(owner.id(), [0]));
}

fn short_lived_workers_have_fair_turns_too(mode: Mode) {
    let queue = mode.queue();
    let [mut busy, mut quiet] = [(); 2].map(|()| queue.worker());
    quiet.push(WAITING);
    assert!((0..2 * FAIR_EVERY).any(|_| {
        busy.push(0);
        queue.worker().pop() == Some(WAITING)
    }));
}
