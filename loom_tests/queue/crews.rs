//! Sleep, wake and termination. With the barrier, a sleep never times out here, so a lost wake-up
//! is a deadlock. Without it, sleepers rely on their time-out, which is modelled as a yield.

use std::time::Duration;

use loom::thread::JoinHandle;
use pending_queue::{Member, PendingQueue, Waited};

use crate::Mode;
use explore::{explore, spawn};

in_both_modes!(
    sleep_against_a_push,
    sleep_against_an_extend,
    sleep_against_a_send,
    sleep_against_a_block_on_its_way_to_a_reader,
    termination_against_a_last_push,
    termination_against_a_push_from_outside,
    a_member_leaves_while_another_sleeps,
    a_stop_reaches_a_sleeper,
    a_hold_against_a_last_push,
    a_time_out_against_a_push,
    termination_against_a_member_that_polls
);

fn members<const N: usize>(queue: &PendingQueue<u8>) -> [Member<u8>; N] {
    queue.crew(N).into_members().try_into().unwrap()
}

/// Waits for one item on another thread. The member stays busy afterwards.
fn wait_for_one(mut member: Member<u8>) -> JoinHandle<(Option<u8>, Member<u8>)> {
    spawn(move || (member.pop_wait(), member))
}

/// Whether anybody got as far as a sleep, which can only be told with the barrier.
fn armed(queue: &PendingQueue<u8>) -> bool {
    queue.stats().barriers > queue.stats().hand_overs
}

fn armed_or_not(mode: Mode) -> [bool; 2] {
    [false, mode == Mode::Barrier]
}

/// The pusher blocks until its item has been taken.
fn sleep_against_a_push(mode: Mode) {
    for make in [Mode::queue, Mode::lifo_queue] {
        explore(3, armed_or_not(mode), move || {
            let queue = make(mode, 2);
            let [mut pusher, sleeper] = members(&queue);
            let sleeper = wait_for_one(sleeper);
            pusher.worker().push(7);
            assert_eq!(sleeper.join().unwrap().0, Some(7));
            armed(&queue)
        });
    }
}

fn sleep_against_an_extend(mode: Mode) {
    explore(2, armed_or_not(mode), move || {
        let queue = mode.queue(2);
        let [mut pusher, sleeper] = members(&queue);
        let sleeper = wait_for_one(sleeper);
        pusher.worker().extend([7, 8]);
        assert_eq!(sleeper.join().unwrap().0, Some(7));
        armed(&queue)
    });
}

fn sleep_against_a_send(mode: Mode) {
    for make in [Mode::queue, Mode::lifo_queue] {
        explore(2, armed_or_not(mode), move || {
            let queue = make(mode, 2);
            let [mut sender, mut sleeper] = members(&queue);
            let id = sleeper.worker().id();
            let sleeper = wait_for_one(sleeper);
            sender.worker().send_to(id, [7]);
            assert_eq!(sleeper.join().unwrap().0, Some(7));
            armed(&queue)
        });
    }
}

/// Both items are hidden while the first member moves their block out of the list.
fn sleep_against_a_block_on_its_way_to_a_reader(mode: Mode) {
    explore(2, armed_or_not(mode), move || {
        let queue = mode.queue(2);
        let [mut first, second] = members(&queue);
        let id = first.worker().id();
        first.worker().send_to(id, [1, 2]);
        let second = wait_for_one(second);
        let mine = first.pop_wait().unwrap();
        assert_eq!(mine + second.join().unwrap().0.unwrap(), 3);
        armed(&queue)
    });
}

#[test]
fn a_woken_member_wakes_the_next() {
    explore(1, [false, true], || {
        let queue = Mode::Barrier.queue(2);
        let [mut pusher, first, second] = members(&queue);
        let sleepers = [first, second].map(wait_for_one);
        pusher.worker().extend([1, 2]);
        let taken = sleepers.map(|sleeper| sleeper.join().unwrap());
        assert_eq!(taken[0].0.unwrap() + taken[1].0.unwrap(), 3);
        armed(&queue)
    });
}

/// Counts down from each item, and returns how many it took. No member may see the end while there
/// is an item that the crew pushed.
fn count_down(mut member: Member<u8>) -> (u8, Member<u8>) {
    let mut taken = 0;
    while let Some(item) = member.pop_wait() {
        assert!(!member.stop_handle().is_over(), "the run ended early");
        taken += 1;
        if item > 0 {
            member.worker().push(item - 1);
        }
    }
    (taken, member)
}

fn termination_against_a_last_push(mode: Mode) {
    explore(2, [0, 1, 2], move || {
        let queue = mode.queue(2);
        let [mut first, second] = members(&queue);
        first.worker().push(1);
        let second = spawn(move || count_down(second));
        let (mine, _first) = count_down(first);
        assert_eq!(mine + second.join().unwrap().0, 2);
        mine
    });
}

/// The run may end before the push, but if it takes the item, it takes its successor too.
fn termination_against_a_push_from_outside(mode: Mode) {
    explore(3, [(0, 1), (2, 0)], move || {
        let queue = mode.queue(2);
        let ([member], mut outsider) = (members(&queue), queue.worker());
        let member = spawn(move || count_down(member));
        outsider.push(1);
        (member.join().unwrap().0, queue.len())
    });
}

fn a_member_leaves_while_another_sleeps(mode: Mode) {
    for left_behind in [0, 1] {
        explore(2, armed_or_not(mode), move || {
            let queue = mode.queue(2);
            let [mut leaver, stayer] = members(&queue);
            let stayer = spawn(move || count_down(stayer));
            leaver.worker().extend((0..left_behind).map(|_| 0));
            drop(leaver);
            assert_eq!(stayer.join().unwrap().0, left_behind);
            armed(&queue)
        });
    }
}

fn a_stop_reaches_a_sleeper(mode: Mode) {
    explore(3, armed_or_not(mode), move || {
        let queue = mode.queue(2);
        let [busy, sleeper] = members(&queue);
        let sleeper = wait_for_one(sleeper);
        busy.stop_handle().stop();
        assert_eq!(sleeper.join().unwrap().0, None);
        armed(&queue)
    });
}

/// The push may wake the member or not, but the run cannot end without its item.
fn a_hold_against_a_last_push(mode: Mode) {
    explore(3, armed_or_not(mode), move || {
        let queue = mode.queue(2);
        let (crew, mut outsider) = (queue.crew(1), queue.worker());
        let (hold, member) = (crew.hold(), crew.into_members().remove(0));
        let member = spawn(move || count_down(member));
        outsider.push(0);
        drop(hold);
        assert_eq!(member.join().unwrap().0, 1);
        armed(&queue)
    });
}

/// Long enough for one nap.
const MOMENT: Duration = Duration::from_micros(1);

fn a_time_out_against_a_push(mode: Mode) {
    explore(3, [false, true], move || {
        let queue = mode.queue(2);
        let [mut pusher, mut waiter] = members(&queue);
        let waiter = spawn(move || (waiter.pop_wait_timeout(MOMENT), waiter));
        pusher.worker().push(7);
        let (waited, mut waiter) = waiter.join().unwrap();
        if waited == Waited::TimedOut {
            assert_eq!(waiter.pop_wait(), Some(7));
        } else {
            assert_eq!(waited, Waited::Item(7));
        }
        waited == Waited::TimedOut
    });
}

/// The push may wake the one that is about to give up, which must then wake the sleeper. A stop
/// ends the sleep if the item has gone to the other.
#[test]
fn a_member_that_times_out_passes_its_wake_up_on() {
    explore(1, [false, true], || {
        let queue = Mode::Barrier.queue(2);
        let [mut pusher, sleeper, mut waiter] = members(&queue);
        let sleeper = wait_for_one(sleeper);
        let waiter = spawn(move || (waiter.pop_wait_timeout(MOMENT), waiter));
        pusher.worker().push(7);
        let (waited, _waiter) = waiter.join().unwrap();
        let timed_out = waited == Waited::TimedOut;
        if !timed_out {
            pusher.stop_handle().stop();
        }
        assert_eq!(sleeper.join().unwrap().0, timed_out.then_some(7));
        timed_out
    });
}

/// After its one poll the second member makes no call, and the first must still see the end.
fn termination_against_a_member_that_polls(mode: Mode) {
    explore(3, [false, true], move || {
        let [first, mut second] = members(&mode.queue(2));
        let first = spawn(move || count_down(first));
        let waited = second.pop_wait_timeout(Duration::ZERO);
        assert_eq!(first.join().unwrap().0, 0);
        assert_eq!(second.pop_wait(), None);
        waited == Waited::Over
    });
}
