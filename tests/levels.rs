//! Runs that go level by level. A hang is caught by the watchdog.

use std::ops::ControlFlow::{self, Break, Continue};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Barrier, Mutex, mpsc};
use std::time::Duration;
use std::{iter, thread};

use pending_queue::{Next, Outcome, PendingQueue};
use support::{Ledger, Mode, drain, in_every_mode, scaled, sorted};

const GO_ON: ControlFlow<()> = Continue(());

/// Long enough for idle members to be asleep.
const DOZE: Duration = Duration::from_millis(30);

in_every_mode!(
    a_grid_gets_its_exact_distances,
    no_item_starts_before_the_level_above_has_finished,
    blocking_items_spread_after_any_number_of_narrow_levels,
    each_member_keeps_one_thread,
    a_break_a_panic_or_a_stop_leaves_both_levels_in_the_queue,
    the_hook_sees_every_state_and_feeds_the_next_level,
    the_hook_can_break_or_panic,
    a_hold_lets_levels_pass_and_waits_for_more,
    an_item_from_outside_joins_a_later_level,
    an_empty_queue_has_no_level
);

/// Visits node `id` of a binary tree that has `size` nodes, and checks its depth.
fn visit(id: usize, depth: u64, size: usize, ledger: &Ledger, next: &mut Next<usize>) {
    assert_eq!(depth, u64::from((id + 1).ilog2()));
    ledger.record(id);
    next.extend((2 * id + 1..2 * id + 3).filter(|child| *child < size));
}

fn a_grid_gets_its_exact_distances(mode: Mode) {
    let side = scaled(90_000).isqrt();
    for (width, height) in [(side, side), (1, 10 * side), (7, side)] {
        for (threads, queue) in [(1, mode.queue()), (0, mode.queue()), (5, mode.tiny_queue())] {
            let distances = Vec::from_iter((0..width * height).map(|_| AtomicU64::new(u64::MAX)));
            queue.push((0, 0));
            let outcome = queue.run_levels(threads, |(x, y), depth, next| {
                let distance = &distances[y * width + x];
                if distance.fetch_min(depth, Relaxed) == u64::MAX {
                    assert_eq!(depth, (x + y) as u64);
                    let beyond = [(x + 1, y), (x, y + 1)].into_iter();
                    next.extend(beyond.filter(|&(x, y)| x < width && y < height));
                }
                GO_ON
            });
            assert_eq!((outcome, queue.len()), (GO_ON, 0));
            assert!(distances.iter().all(|it| it.load(Relaxed) != u64::MAX));
        }
    }
}

fn no_item_starts_before_the_level_above_has_finished(mode: Mode) {
    const WIDTH: u64 = 6;
    let (queue, finished) = (mode.tiny_queue(), AtomicU64::new(0));
    queue.worker().extend(0..WIDTH);
    let levels = scaled(600) as u64;
    let outcome = queue.run_levels(4, |id, depth, next| {
        assert_eq!(finished.load(Relaxed) / WIDTH, depth);
        if depth + 1 < levels {
            next.push(id);
        }
        if (depth + id) % 11 == 0 {
            thread::sleep(Duration::from_micros(depth % 7 * 100));
        }
        finished.fetch_add(1, Relaxed);
        GO_ON
    });
    assert_eq!((outcome, finished.into_inner()), (GO_ON, WIDTH * levels));
}

fn blocking_items_spread_after_any_number_of_narrow_levels(mode: Mode) {
    for (narrow, delay) in [(1, DOZE), (2, DOZE), (scaled(50_000), Duration::ZERO)] {
        let (queue, meeting, met) = (mode.queue(), Barrier::new(4), AtomicUsize::new(0));
        let narrow = narrow as u64;
        queue.push(());
        let outcome = queue.run_levels(4, |(), depth, next| {
            if depth < narrow {
                thread::sleep(delay);
                next.extend(iter::repeat_n((), if depth + 1 < narrow { 1 } else { 4 }));
            } else {
                meeting.wait();
                met.fetch_add(1, Relaxed);
                next.extend((depth < narrow + 9).then_some(()));
            }
            GO_ON
        });
        assert_eq!((outcome, met.into_inner()), (GO_ON, 40));
    }
}

fn each_member_keeps_one_thread(mode: Mode) {
    let (queue, meeting) = (mode.queue(), Barrier::new(3));
    queue.worker().extend([(); 3]);
    let report = queue.crew(3).run_levels(
        |_| Vec::new(),
        |threads, (), depth, next| {
            threads.push(thread::current().id());
            meeting.wait();
            next.extend((depth < 19).then_some(()));
            GO_ON
        },
        |_, _, _| GO_ON,
    );
    for threads in report.states {
        assert_eq!(threads, [threads[0]; 20]);
    }
}

fn a_break_a_panic_or_a_stop_leaves_both_levels_in_the_queue(mode: Mode) {
    let endings = [Some(Outcome::Broke(())), Some(Outcome::Stopped), None];
    for (ending, last) in endings
        .into_iter()
        .flat_map(|it| [0, 20, 40].map(|id| (it, id)))
    {
        for threads in [1, 3] {
            let (queue, ledger) = (mode.tiny_queue(), Ledger::new(1000));
            queue.push(0);
            let crew = queue.crew(threads);
            let (handle, done) = (crew.stop_handle(), Mutex::new(Vec::new()));
            let work = |(): &mut (), id, depth, next: &mut Next<usize>| {
                visit(id, depth, 1000, &ledger, next);
                done.lock().unwrap().push(id);
                match ending {
                    _ if id != last => {}
                    Some(Outcome::Stopped) => handle.stop(),
                    Some(_) => return Break(()),
                    None => panic!("on purpose"),
                }
                GO_ON
            };
            let hook = |_: &mut [&mut ()], depth, _: &mut Next<usize>| {
                assert!(
                    depth < u64::from((last + 1).ilog2()),
                    "a cut level finished"
                );
                GO_ON
            };
            let run = AssertUnwindSafe(|| crew.run_levels(|_| (), work, hook).outcome);
            let outcome = catch_unwind(run).map_err(|why| why.downcast_ref().copied());
            assert_eq!(outcome, ending.ok_or(Some("on purpose")));

            let done = done.into_inner().unwrap();
            let pushed = done.iter().flat_map(|id| [2 * id + 1, 2 * id + 2]);
            let left = pushed.filter(|id| !done.contains(id)).collect();
            assert_eq!(sorted(drain(&mut queue.worker())), sorted(left));
        }
    }
}

/// The members keep their children back, as a search keeps candidates for a batch.
fn the_hook_sees_every_state_and_feeds_the_next_level(mode: Mode) {
    let (queue, levels) = (mode.queue(), scaled(1 << 16).ilog2());
    let mut widths = Vec::new();
    queue.push(());
    let report = queue.crew(3).run_levels(
        |index| (index, 0),
        |(_, kept), (), _, _| {
            *kept += 2;
            GO_ON
        },
        |states, depth, next| {
            assert!(states.iter().map(|state| state.0).eq(0..3));
            assert_eq!(depth, widths.len() as u64);
            let kept: usize = states.iter_mut().map(|it| std::mem::take(&mut it.1)).sum();
            widths.push(kept / 2);
            if depth + 1 < levels.into() {
                next.extend(iter::repeat_n((), kept));
            }
            GO_ON
        },
    );
    assert_eq!(report.outcome, Outcome::Drained);
    assert_eq!(report.states, [(0, 0), (1, 0), (2, 0)]);
    assert_eq!(widths, Vec::from_iter((0..levels).map(|depth| 1 << depth)));
}

fn the_hook_can_break_or_panic(mode: Mode) {
    for panics in [false, true] {
        let (queue, ledger) = (mode.queue(), Ledger::new(15));
        queue.push(0);
        let run = AssertUnwindSafe(|| {
            queue.crew(3).run_levels(
                |_| (),
                |(), id, depth, next| {
                    visit(id, depth, 100, &ledger, next);
                    Continue(())
                },
                |_, depth, next| {
                    if depth < 3 {
                        return Continue(());
                    }
                    thread::sleep(DOZE);
                    next.push(31);
                    assert!(!panics);
                    Break(depth)
                },
            )
        });
        let outcome = catch_unwind(run).ok().map(|report| report.outcome);
        assert_eq!(outcome, (!panics).then_some(Outcome::Broke(3)));
        ledger.assert_each_once();
        assert_eq!(sorted(drain(&mut queue.worker())), Vec::from_iter(15..32));
    }
}

fn a_hold_lets_levels_pass_and_waits_for_more(mode: Mode) {
    let queue = mode.queue();
    let (crew, (report, results)) = (queue.crew(3), mpsc::channel());
    let hold = crew.hold();
    let work = move |(): &mut (), left: u8, depth, next: &mut Next<u8>| {
        match left {
            0 => report.send(depth).unwrap(),
            _ => next.push(left - 1),
        }
        GO_ON
    };
    let run = thread::spawn(|| crew.run_levels(|_| (), work, |_, _, _| GO_ON));
    for depth in [2, 5] {
        thread::sleep(DOZE);
        queue.push(2);
        assert_eq!(results.recv(), Ok(depth));
    }
    queue.push(2);
    drop(hold);
    assert_eq!(run.join().unwrap().outcome, Outcome::Drained);
    assert_eq!(results.recv(), Ok(8));
}

fn an_item_from_outside_joins_a_later_level(mode: Mode) {
    for is_endless in [false, true] {
        let queue = mode.queue();
        queue.push(false);
        let found = queue.run_levels(1, |is_from_outside, depth, next| {
            if depth == 3 {
                queue.push(true);
            }
            next.extend((is_endless || depth < 3).then_some(false));
            if is_from_outside {
                Break(depth)
            } else {
                Continue(())
            }
        });
        assert_eq!(found, Break(if is_endless { 64 } else { 4 }));
    }
}

fn an_empty_queue_has_no_level(mode: Mode) {
    let crew = mode.queue::<u8>().crew(3);
    let report = crew.run_levels(|_| (), |(), _, _, _| Break(()), |_, _, _| Break(()));
    assert_eq!(report.outcome, Outcome::Drained);
}

#[cfg(all(target_pointer_width = "64", not(miri)))]
#[test]
fn levels_go_on_without_the_threads_that_fail_to_spawn() {
    let (queue, ledger) = (PendingQueue::new(), Ledger::new(100));
    let crew = queue.crew(3).stack_size(1 << 60);
    queue.worker().send_to(crew.worker_ids()[2], [0]);
    let report = crew.run_levels(
        |_| 0,
        |count, id, depth, next| {
            visit(id, depth, 100, &ledger, next);
            *count += 1;
            GO_ON
        },
        |_, _, _| GO_ON,
    );
    assert!(report.spawn_error.is_some());
    assert_eq!(
        (report.outcome, report.states),
        (Outcome::Drained, vec![100, 0, 0])
    );
}

#[cfg(not(miri))]
#[test]
fn items_of_256_kib_fit_the_stack_that_was_asked_for() {
    const STACK: usize = 8 << 20;
    let run = || {
        let queue = PendingQueue::new();
        queue.push([0_u8; 256 << 10]);
        let report = queue.crew(2).stack_size(STACK).run_levels(
            |_| 0,
            |count, item, depth, next| {
                *count += 1;
                if depth < 4 {
                    next.push(item);
                    next.push(item);
                }
                GO_ON
            },
            |_, _, _| GO_ON,
        );
        report.states.iter().sum::<u32>()
    };
    let thread = thread::Builder::new().stack_size(STACK).spawn(run);
    assert_eq!(thread.unwrap().join().unwrap(), 31);
}
