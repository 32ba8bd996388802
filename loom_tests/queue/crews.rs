//! Sleep, wake and termination. With the barrier, a sleep never times out here, so a lost wake-up
//! is a deadlock. Without it, sleepers rely on their time-out, which is modelled as a yield.

use std::time::Duration;

use pending_queue::{Member, Outcome, PendingQueue, ThreadPool, Waited, Worker};

use crate::Mode;
use crate::explore::{JoinHandle, explore, spawn};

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

/// Whether anybody passed the barrier that comes before a sleep.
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
        })
        .reached(&[mode.park()]);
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
    })
    .reached(&[mode.park()]);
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
        })
        .reached(&[mode.park()]);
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
    })
    .reached(&[mode.park(), "a block dequeued"]);
}

/// The extend closes the block that has the first item, and then waits until that has been taken.
#[test]
fn sleep_against_a_block_on_its_way_to_the_list() {
    explore(2, [0], || {
        let queue = Mode::Barrier.queue(2);
        let [mut pusher, sleeper] = members(&queue);
        pusher.worker().extend([0, 1]);
        let (mut sleeper, mut taken) = (Some(wait_for_one(sleeper)), None);
        let items = [2, 3].into_iter().inspect(|item| {
            if *item == 3 {
                taken = sleeper.take().map(|sleeper| sleeper.join().unwrap());
            }
        });
        pusher.worker().extend(items);
        taken.unwrap().0.unwrap()
    })
    .reached(&["a sleep", "a block listed"]);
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
    })
    .reached(&["a sleep", "a wake-up passed on"]);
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
    })
    .reached(&[mode.park()]);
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
        })
        .reached(&[mode.park()]);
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
    })
    .reached(&[mode.park()]);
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
    })
    .reached(&[mode.park()]);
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
    })
    .reached(&["a nap"]);
}

/// The first push may wake the one that is about to give up, and the pusher takes its item
/// back. The flag is disarmed, so the second push wakes nobody unless that wake-up was passed on.
#[test]
fn a_member_that_times_out_passes_its_wake_up_on() {
    explore(1, [Some(7)], || {
        let queue = Mode::Barrier.queue(2);
        let [mut pusher, mut waiter, sleeper] = members(&queue);
        // The sleeper starts asleep, and the pusher's two calls are one step, to keep this small.
        loom::stop_exploring();
        let sleeper = wait_for_one(sleeper);
        loom::thread::yield_now();
        loom::explore();
        let waiter = spawn(move || (waiter.pop_wait_timeout(MOMENT), waiter));
        loom::stop_exploring();
        pusher.worker().push(7);
        pusher.worker().pop_local();
        loom::explore();
        let (waited, _waiter) = waiter.join().unwrap();
        loom::skip_branch();
        assert_eq!(waited, Waited::TimedOut);
        pusher.worker().push(7);
        sleeper.join().unwrap().0
    })
    .reached(&["a sleep", "a time-out passed a wake-up on"]);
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
    })
    .reached(&[mode.park()]);
}

/// An outsider's move hides the only item, so the first member falls asleep and the second may not
/// end the run. No wake-up follows the move: the one that gives up must leave the other awake.
#[test]
fn a_member_that_times_out_in_doubt_wakes_a_sleeper() {
    explore(1, [false, true], || {
        let queue = Mode::Barrier.queue(2);
        let [sleeper, mut poller] = members(&queue);
        let mut outsider = queue.worker();
        outsider.send_to(outsider.id(), [0]);
        let sleeper = spawn(move || count_down(sleeper));
        let poller = spawn(move || {
            while let Waited::Item(_) = poller.pop_wait_timeout(Duration::ZERO) {}
            poller
        });
        let has_popped = outsider.pop_local().is_some();
        let _members = (poller.join().unwrap(), sleeper.join().unwrap());
        has_popped
    })
    .reached(&["a sleep", "a block dequeued"]);
}

/// The first item pushes another, which either member may get. If the helper never joins, the run must
/// end all the same.
#[test]
fn a_run_on_a_pool_ends_with_its_helper_or_without() {
    explore(1, [vec![2, 0], vec![1, 1], vec![0, 2]], || {
        let (queue, pool) = (Mode::Barrier.queue(2), ThreadPool::new(2).unwrap());
        queue.push(true);
        let count = |done: &mut u8, is_first: bool, worker: &mut Worker<bool>| {
            *done += 1;
            worker.extend(is_first.then_some(false));
            std::ops::ControlFlow::<()>::Continue(())
        };
        let report = queue.crew_on(&pool).run_with(|_| 0, count);
        assert_eq!(report.outcome, Outcome::Drained);
        report.states
    });
}
