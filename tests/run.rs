//! Running: waking, termination, stopping and panics. A hang is caught by the watchdog.

use std::ops::ControlFlow::{self, Break, Continue};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Barrier, mpsc};
use std::thread;
use std::time::Duration;

use pending_queue::{Outcome, PendingQueue, Worker};
use support::{Ledger, Mode, scaled};

const GO_ON: ControlFlow<()> = Continue(());

/// Long enough for idle workers to have gone from spinning, through naps, to sleep.
const DOZE: Duration = Duration::from_millis(60);

/// Visits node `id` of a binary tree that has `size` nodes.
fn visit(id: usize, size: usize, ledger: &Ledger, worker: &mut Worker<usize>) {
    ledger.record(id);
    worker.extend((2 * id + 1..2 * id + 3).filter(|child| *child < size));
}

fn finish_tree(queue: &PendingQueue<usize>, threads: usize, size: usize, ledger: &Ledger) {
    let outcome = queue.run(threads, |id, worker| {
        visit(id, size, ledger, worker);
        GO_ON
    });
    assert_eq!(outcome, GO_ON);
    assert!(queue.is_empty());
    ledger.assert_each_once();
}

support::in_every_mode!(
    a_tree_is_drained_on_any_number_of_threads,
    short_runs_neither_hang_nor_end_early,
    a_run_takes_the_items_of_a_stalled_outside_worker,
    an_item_can_wait_for_the_item_that_it_pushed,
    n_items_meet_on_n_workers,
    a_slow_last_item_does_not_end_the_run,
    a_push_from_outside_reaches_a_sleeper,
    a_break_leaves_the_rest_for_a_second_run,
    no_item_is_taken_after_a_break,
    a_panic_on_any_thread_stops_the_sleepers_and_reaches_the_caller,
    a_panic_leaves_the_rest_for_a_second_run,
    another_thread_stops_a_run,
    a_crew_that_was_stopped_beforehand_takes_nothing,
    the_caller_gets_each_workers_state_back,
    a_programs_own_threads_wait_and_terminate,
    two_runs_share_a_queue
);

fn a_tree_is_drained_on_any_number_of_threads(mode: Mode) {
    for threads in [0, 1, 2, 7] {
        for queue in [mode.queue(), mode.tiny_queue()] {
            let (_bystander, size) = (queue.worker(), scaled(100_000));
            queue.push(0);
            finish_tree(&queue, threads, size, &Ledger::new(size));
        }
    }
}

fn short_runs_neither_hang_nor_end_early(mode: Mode) {
    let queue = mode.tiny_queue();
    assert_eq!(queue.run(3, |_, _| Break(())), GO_ON);
    for round in 0..scaled(3000) / 4 {
        queue.push(0);
        let size = 1 + round % 40;
        finish_tree(&queue, 2 + round % 3, size, &Ledger::new(size));
    }
}

fn a_run_takes_the_items_of_a_stalled_outside_worker(mode: Mode) {
    let queue = mode.queue();
    let mut outsider = queue.worker();
    outsider.extend(mode.in_pop_order([99, 0]));
    assert_eq!(outsider.pop(), Some(99));
    finish_tree(&queue, 2, 50, &Ledger::new(50));
}

fn an_item_can_wait_for_the_item_that_it_pushed(mode: Mode) {
    for delay in [Duration::ZERO, DOZE] {
        let queue = mode.queue::<Option<mpsc::Sender<()>>>();
        queue.push(None);
        let outcome = queue.run(3, |item, worker| {
            if let Some(parent) = item {
                parent.send(()).unwrap();
                return GO_ON;
            }
            thread::sleep(delay);
            let (done, wait) = mpsc::channel();
            worker.push(Some(done));
            wait.recv().unwrap();
            Break(())
        });
        assert_eq!(outcome, Break(()));
    }
}

fn n_items_meet_on_n_workers(mode: Mode) {
    for (workers, delay) in [
        (2, DOZE),
        (8, DOZE),
        (2, Duration::ZERO),
        (8, Duration::ZERO),
    ] {
        let (queue, meeting, met) = (mode.queue(), Barrier::new(workers), AtomicUsize::new(0));
        queue.push(true);
        let outcome = queue.run(workers, |is_root, worker| {
            if is_root {
                thread::sleep(delay);
                worker.extend(vec![false; workers]);
            } else {
                meeting.wait();
                met.fetch_add(1, Relaxed);
            }
            GO_ON
        });
        assert_eq!((outcome, met.into_inner()), (GO_ON, workers));
    }
}

fn a_slow_last_item_does_not_end_the_run(mode: Mode) {
    let (queue, ledger) = (mode.queue(), Ledger::new(4));
    queue.push(0);
    let outcome = queue.run(4, |id, worker| {
        ledger.record(id);
        if id < 3 {
            thread::sleep(DOZE);
            worker.push(id + 1);
        }
        GO_ON
    });
    assert_eq!(outcome, GO_ON);
    ledger.assert_each_once();
}

fn a_push_from_outside_reaches_a_sleeper(mode: Mode) {
    let (queue, meeting) = (mode.queue(), Barrier::new(2));
    queue.push(());
    let (started, wait) = mpsc::channel();
    thread::scope(|scope| {
        let queue = &queue;
        scope.spawn(move || {
            wait.recv().unwrap();
            thread::sleep(DOZE);
            queue.push(());
        });
        let outcome = queue.run(2, |(), _| {
            let _ = started.send(());
            meeting.wait();
            GO_ON
        });
        assert_eq!(outcome, GO_ON);
    });
}

fn a_break_leaves_the_rest_for_a_second_run(mode: Mode) {
    let (queue, size) = (mode.queue(), scaled(50_000));
    let ledger = Ledger::new(size);
    queue.push(0);
    let outcome = queue.run(4, |id, worker| {
        if id == 0 {
            thread::sleep(DOZE);
        }
        visit(id, size, &ledger, worker);
        if id == 5 { Break("five") } else { Continue(()) }
    });
    assert_eq!(outcome, Break("five"));
    finish_tree(&queue, 4, size, &ledger);
}

fn no_item_is_taken_after_a_break(mode: Mode) {
    let queue = mode.queue();
    queue.worker().extend(0..10);
    assert_eq!(
        queue.run(1, |id, _| if id == 3 { Break(id) } else { Continue(()) }),
        Break(3)
    );
    let done = mode
        .in_pop_order(0..10)
        .into_iter()
        .take_while(|id| *id != 3)
        .count();
    assert_eq!(queue.len(), 9 - done);
}

fn a_panic_on_any_thread_stops_the_sleepers_and_reaches_the_caller(mode: Mode) {
    for culprit in 0..3 {
        let (queue, meeting) = (mode.queue(), Barrier::new(3));
        queue.worker().extend([0; 3]);
        let run = AssertUnwindSafe(|| {
            queue.crew(3).run_with(
                |index| index,
                |index, _, _| {
                    meeting.wait();
                    if *index == culprit {
                        thread::sleep(DOZE);
                        std::panic::panic_any(culprit);
                    }
                    GO_ON
                },
            )
        });
        assert_eq!(
            catch_unwind(run).unwrap_err().downcast_ref(),
            Some(&culprit)
        );
    }
}

fn a_panic_leaves_the_rest_for_a_second_run(mode: Mode) {
    let (queue, size) = (mode.queue(), scaled(50_000));
    let ledger = Ledger::new(size);
    queue.push(0);
    let run = AssertUnwindSafe(|| {
        queue.run(4, |id, worker| {
            visit(id, size, &ledger, worker);
            assert_ne!(id, 5);
            GO_ON
        })
    });
    assert!(catch_unwind(run).is_err());
    finish_tree(&queue, 4, size, &ledger);
}

fn another_thread_stops_a_run(mode: Mode) {
    let queue = mode.queue();
    queue.push(());
    let crew = queue.crew(4);
    let handle = crew.stop_handle();
    let stopper = thread::spawn(move || {
        thread::sleep(DOZE);
        assert!(!handle.is_over());
        handle.stop();
    });
    let report = crew.run(|(), worker| {
        worker.push(());
        GO_ON
    });
    stopper.join().unwrap();
    assert_eq!((report.outcome, queue.len()), (Outcome::Stopped, 1));
}

fn a_crew_that_was_stopped_beforehand_takes_nothing(mode: Mode) {
    let queue = mode.queue();
    queue.push(());
    let crew = queue.crew(2);
    crew.stop_handle().stop();
    assert_eq!(
        (crew.run(|(), _| GO_ON).outcome, queue.len()),
        (Outcome::Stopped, 1)
    );
}

fn the_caller_gets_each_workers_state_back(mode: Mode) {
    let queue = mode.queue();
    queue.worker().extend(0..scaled(10_000));
    let report = queue.crew(3).run_with(
        |index| (index, Vec::new()),
        |(_, seen), id, _| {
            seen.push(id);
            GO_ON
        },
    );
    assert_eq!(report.outcome, Outcome::Drained);
    assert!(report.spawn_error.is_none());
    let (indices, seen): (Vec<_>, Vec<_>) = report.states.into_iter().unzip();
    assert_eq!(indices, [0, 1, 2]);
    assert!(
        support::sorted(seen.concat())
            .into_iter()
            .eq(0..scaled(10_000))
    );
}

fn a_programs_own_threads_wait_and_terminate(mode: Mode) {
    let (queue, size) = (mode.queue(), scaled(50_000));
    let ledger = Ledger::new(size);
    let mut members = queue.crew(5).into_members();
    let (mut seeder, quitter) = (members.remove(0), members.remove(0));
    thread::scope(|scope| {
        for mut member in members {
            let ledger = &ledger;
            scope.spawn(move || {
                while let Some(id) = member.pop_wait() {
                    visit(id, size, ledger, member.worker());
                }
                assert_eq!(member.pop_wait(), None);
            });
        }
        // The queue is empty and the others are asleep, but these two count as busy.
        thread::sleep(DOZE);
        visit(0, size, &ledger, seeder.worker());
        drop(seeder);
        thread::sleep(DOZE);
        assert!(!quitter.stop_handle().is_over());
        drop(quitter);
    });
    ledger.assert_each_once();
}

fn two_runs_share_a_queue(mode: Mode) {
    let (queue, size) = (mode.tiny_queue(), scaled(50_000));
    let ledger = Ledger::new(size);
    queue.push(0);
    thread::scope(|scope| {
        for _ in 0..2 {
            scope.spawn(|| {
                queue.run(3, |id, worker| {
                    visit(id, size, &ledger, worker);
                    GO_ON
                })
            });
        }
    });
    ledger.assert_each_once();
}

#[cfg(all(target_pointer_width = "64", not(miri)))]
support::in_every_mode!(a_thread_that_fails_to_spawn_loses_nothing);

#[cfg(all(target_pointer_width = "64", not(miri)))]
fn a_thread_that_fails_to_spawn_loses_nothing(mode: Mode) {
    let queue = mode.queue();
    let crew = queue.crew(3).stack_size(1 << 60);
    for id in crew.worker_ids() {
        queue.worker().send_to(id, [1, 1]);
    }
    let report = crew.run_with(
        |_| 0,
        |sum, item, _| {
            *sum += item;
            GO_ON
        },
    );
    assert!(report.spawn_error.is_some());
    assert_eq!(
        (report.outcome, report.states),
        (Outcome::Drained, vec![6, 0, 0])
    );
}

#[test]
#[should_panic(expected = "another queue")]
fn a_run_does_not_end_on_the_word_of_another_queue() {
    let (queue, other) = (PendingQueue::from_iter(0..100), PendingQueue::new());
    let _ = queue.run(1, |_, worker| {
        *worker = other.worker();
        GO_ON
    });
}

#[test]
fn a_member_may_be_the_last_handle() {
    let item = std::sync::Arc::new(());
    let member = PendingQueue::from_iter([item.clone()])
        .crew(1)
        .into_members()
        .remove(0);
    drop(member);
    assert_eq!(std::sync::Arc::strong_count(&item), 1);
}
