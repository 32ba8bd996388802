//! Best-first runs. A lost wake-up is a deadlock, as in `crews.rs`.

use std::ops::ControlFlow::{self, Continue};
use std::sync::atomic::{AtomicBool, AtomicU8, Ordering::Relaxed};

use loom::sync::Notify;
use pending_queue::Outcome;

use crate::Mode;
use crate::explore::{explore, keep_events, spawn};

in_both_modes!(a_hold_against_empty_heaps);

const GO_ON: ControlFlow<()> = Continue(());

/// The first item blocks until the second has run, which the other member may have slept through
/// the ranking of. Returns whether it did. The end of the run has one schedule, as in `levels.rs`.
#[test]
fn an_item_left_in_a_heap_wakes_a_sleeper() {
    explore(1, [false, true], || {
        let (queue, last_has_run) = (Mode::Barrier.queue(4), Notify::new());
        let (started, was_asleep) = (AtomicU8::new(0), AtomicBool::new(false));
        queue.push(0);
        let rank = |&key: &u64| {
            // All the pushes are out of the lane now, and not yet in a heap.
            if key == 3 {
                keep_events();
                loom::thread::yield_now();
                was_asleep.store(keep_events().contains("a sleep"), Relaxed);
            }
            key
        };
        let outcome = queue.run_best_first(2, rank, |_, next| {
            match started.fetch_add(1, Relaxed) {
                0 => next.extend(1..4),
                1 => {
                    while started.load(Relaxed) < 3 {
                        last_has_run.wait();
                    }
                }
                _ => {
                    loom::skip_branch();
                    last_has_run.notify();
                }
            }
            GO_ON
        });
        assert_eq!((outcome, started.into_inner()), (GO_ON, 4));
        was_asleep.into_inner()
    });
}

fn a_hold_against_empty_heaps(mode: Mode) {
    explore(2, [false, mode == Mode::Barrier], move || {
        let queue = mode.queue(2);
        let (crew, mut outsider) = (queue.crew(1), queue.worker());
        let hold = crew.hold();
        let count = |count: &mut u8, (), _: &mut _| {
            *count += 1;
            GO_ON
        };
        let run = spawn(move || crew.run_best_first(|_| 0, |()| 0, count));
        outsider.push(());
        drop(hold);
        let report = run.join().unwrap();
        assert_eq!((report.outcome, report.states), (Outcome::Drained, vec![1]));
        queue.stats().barriers > 0
    })
    .reached(&[mode.park()]);
}
