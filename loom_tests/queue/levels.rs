//! Runs that go level by level. A lost wake-up is a deadlock, as in `crews.rs`.
//!
//! Two tests call `skip_branch` once they have seen what they are named for. The rest of such a run
//! has one schedule, as every way for two members to end would multiply the executions.

use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::atomic::Ordering::Relaxed;

use loom::sync::Notify;
use loom::sync::atomic::AtomicU8;
use pending_queue::Outcome;

use crate::Mode;
use crate::explore::{explore, keep_events, spawn};

in_both_modes!(a_hold_against_an_empty_level);

const GO_ON: ControlFlow<()> = Continue(());

/// The count is Relaxed, so only the boundary can order it. Returns how many members took part.
#[test]
fn a_level_sees_all_of_the_one_above() {
    explore(1, [1, 2], || {
        let (queue, finished) = (Mode::Barrier.queue(2), AtomicU8::new(0));
        queue.worker().extend([true, false]);
        let report = queue.crew(2).run_levels(
            |_| 0,
            |count, has_child, depth, next| {
                *count += 1;
                if has_child {
                    next.push(false);
                }
                match depth {
                    0 => _ = finished.fetch_add(1, Relaxed),
                    _ => {
                        assert_eq!(finished.load(Relaxed), 2);
                        loom::skip_branch();
                    }
                }
                GO_ON
            },
            |counts, depth, _| {
                assert_eq!(*counts[0] + *counts[1], 2 + depth);
                GO_ON
            },
        );
        assert_eq!(report.outcome, Outcome::Drained);
        assert_eq!(report.states.iter().sum::<u64>(), 3);
        report.states.iter().filter(|count| **count > 0).count()
    });
}

/// The first item of level 1 blocks until the second has run. Returns whether the other member was
/// asleep before the level opened.
#[test]
fn a_new_level_wakes_a_sleeper() {
    explore(1, [false, true], || {
        let (queue, second_has_run) = (Mode::Barrier.queue(2), Notify::new());
        let started = std::sync::atomic::AtomicU8::new(0);
        let was_asleep = std::sync::atomic::AtomicBool::new(false);
        queue.push(());
        let outcome = queue.run_levels(2, |(), _, next| {
            match started.fetch_add(1, Relaxed) {
                0 => {
                    next.extend([(); 2]);
                    was_asleep.store(keep_events().contains("a sleep"), Relaxed);
                }
                1 => {
                    while started.load(Relaxed) < 3 {
                        second_has_run.wait();
                    }
                }
                _ => {
                    loom::skip_branch();
                    second_has_run.notify();
                }
            }
            GO_ON
        });
        assert_eq!(outcome, GO_ON);
        was_asleep.into_inner()
    });
}

/// Returns what is left: the child, and the other item unless it was taken in time.
#[test]
fn a_break_against_the_end_of_a_level() {
    explore(1, [1, 2], || {
        let queue = Mode::Barrier.queue(2);
        let started = std::sync::atomic::AtomicUsize::new(0);
        queue.worker().extend([(); 2]);
        let outcome = queue.run_levels(2, |(), depth, next| {
            assert_eq!(depth, 0);
            if started.fetch_add(1, Relaxed) > 0 {
                return GO_ON;
            }
            next.push(());
            Break(())
        });
        assert_eq!(
            (outcome, queue.len()),
            (Break(()), 3 - started.into_inner())
        );
        queue.len()
    });
}

fn a_hold_against_an_empty_level(mode: Mode) {
    explore(2, [false, mode == Mode::Barrier], move || {
        let queue = mode.queue(2);
        let (crew, mut outsider) = (queue.crew(1), queue.worker());
        let hold = crew.hold();
        let count = |count: &mut u8, (), _, _: &mut _| {
            *count += 1;
            GO_ON
        };
        let run = spawn(move || crew.run_levels(|_| 0, count, |_, _, _| GO_ON));
        outsider.push(());
        drop(hold);
        let report = run.join().unwrap();
        assert_eq!((report.outcome, report.states), (Outcome::Drained, vec![1]));
        queue.stats().barriers > 0
    })
    .reached(&[mode.park()]);
}
