//! The end of a run, against a worker outside the crew that moves items which were there before.

use pending_queue::{PendingQueue, Worker};

use crate::Mode;
use crate::explore::{Explored, explore, spawn};

in_both_modes!(
    termination_against_a_block_that_is_being_closed,
    termination_against_a_block_on_its_way_to_a_reader,
    termination_against_a_thief,
    termination_against_a_step_down
);

/// `prepare` leaves the items `0..count` in the queue, and `call` may pop one. The only member
/// must take all the others.
fn race(
    make: impl Fn() -> PendingQueue<u8> + Send + Sync + 'static,
    prepare: fn(&mut Worker<u8>) -> u8,
    call: fn(&mut Worker<u8>) -> Option<u8>,
) -> Explored {
    let explored = explore(1, [()], move || {
        let queue = make();
        let mut member = queue.crew(1).into_members().remove(0);
        let mut outsider = queue.worker();
        let count = prepare(&mut outsider);
        let member = spawn(move || {
            (
                Vec::from_iter(std::iter::from_fn(|| member.pop_wait())),
                member,
            )
        });
        let popped = call(&mut outsider);
        let (mut taken, _member) = member.join().unwrap();
        taken.extend(popped);
        taken.retain(|item| *item < count);
        taken.sort_unstable();
        assert_eq!(taken, Vec::from_iter(0..count));
    });
    explored.reached(&["a move seen under way"]);
    explored
}

fn termination_against_a_block_that_is_being_closed(mode: Mode) {
    let prepare = |outsider: &mut Worker<u8>| {
        outsider.push(0);
        1
    };
    let push = |outsider: &mut Worker<u8>| {
        outsider.push(9);
        None
    };
    race(move || mode.queue(1), prepare, push).reached(&["a block listed"]);
}

fn termination_against_a_block_on_its_way_to_a_reader(mode: Mode) {
    let prepare = |outsider: &mut Worker<u8>| {
        outsider.send_to(outsider.id(), [0, 1]);
        2
    };
    race(move || mode.queue(2), prepare, Worker::pop_local).reached(&["a block dequeued"]);
}

/// The thief takes two of the three items, and carries one off to its own lane.
fn termination_against_a_thief(mode: Mode) {
    let prepare = |outsider: &mut Worker<u8>| {
        outsider.queue().worker().extend(0..3);
        3
    };
    for make in [Mode::queue, Mode::lifo_queue] {
        race(move || make(mode, 3), prepare, Worker::pop);
    }
}

fn termination_against_a_step_down(mode: Mode) {
    let prepare = |outsider: &mut Worker<u8>| {
        outsider.extend(0..3);
        assert_eq!(outsider.pop(), Some(2));
        2
    };
    race(move || mode.lifo_queue(2), prepare, Worker::pop_local).reached(&["a step down"]);
}
