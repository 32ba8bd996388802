//! Best-first runs. A hang is caught by the watchdog.

mod order;
mod slow_items;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::ControlFlow::{self, Break, Continue};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Barrier, mpsc};
use std::thread;
use std::time::Duration;

use pending_queue::{Next, Outcome, PendingQueue};
use support::{Ledger, Mode, in_every_mode, scaled};

const GO_ON: ControlFlow<()> = Continue(());

/// Ways to make a key of a cost. Each keeps the order, though the first has only four keys.
const SCALES: [fn(u64) -> u64; 5] = [
    |cost| 1 + (cost / 500).min(3),
    |cost| cost,
    |cost| cost << 37,
    |cost| (cost as f64 / 7.0).to_bits(),
    |cost| cost.saturating_add(u64::MAX - 1500),
];

in_every_mode!(
    random_graphs_get_their_shortest_paths,
    another_run_goes_on_after_a_break_a_panic_or_a_stop,
    an_item_that_blocks_hides_none_of_its_pushes,
    a_hold_waits_for_items_from_outside,
    a_busy_crew_ranks_an_item_from_outside
);

type Edges = Vec<Vec<(usize, u64)>>;

fn dijkstra(edges: &Edges) -> Vec<u64> {
    let mut best = vec![u64::MAX; edges.len()];
    let mut heap = BinaryHeap::from([Reverse((0, 0))]);
    while let Some(Reverse((cost, node))) = heap.pop() {
        if cost < best[node] {
            best[node] = cost;
            heap.extend(edges[node].iter().map(|it| Reverse((cost + it.1, it.0))));
        }
    }
    best
}

fn random_graphs_get_their_shortest_paths(mode: Mode) {
    for seed in 0..if cfg!(miri) { 2 } else { 40 } {
        let mut random = fastrand::Rng::with_seed(seed);
        let (nodes, threads) = (random.usize(1..scaled(5000)), random.usize(1..=8));
        let mut edges: Edges = vec![Vec::new(); nodes];
        for _ in 0..4 * nodes {
            edges[random.usize(..nodes)].push((random.usize(..nodes), random.u64(..1000)));
        }
        let key = SCALES[seed as usize % SCALES.len()];
        let best = Vec::from_iter((0..nodes).map(|_| AtomicU64::new(u64::MAX)));
        let queue = mode.queue();
        queue.push((0, 0));
        let visit = |(node, cost): (usize, u64), next: &mut Next<_>| {
            if best[node].fetch_min(cost, Relaxed) > cost {
                next.extend(edges[node].iter().map(|&(to, weight)| (to, cost + weight)));
            }
            GO_ON
        };
        assert_eq!(queue.run_best_first(threads, |it| key(it.1), visit), GO_ON);
        let found = Vec::from_iter(best.into_iter().map(AtomicU64::into_inner));
        assert_eq!((found, queue.len()), (dijkstra(&edges), 0), "seed {seed}");
    }
}

fn another_run_goes_on_after_a_break_a_panic_or_a_stop(mode: Mode) {
    let size = scaled(30_000);
    let (queue, ledger, done) = (mode.queue(), Ledger::new(size), AtomicUsize::new(0));
    queue.push(Box::new(0));
    for run in 0.. {
        let crew = queue.crew(1 + run % 4);
        let handle = crew.stop_handle();
        let visit = |(): &mut (), id: Box<usize>, next: &mut Next<_>| {
            ledger.record(*id);
            next.extend((2 * *id + 1..size.min(2 * *id + 3)).map(Box::new));
            match (done.fetch_add(1, Relaxed) % (size / 12), run % 3) {
                (1.., _) => {}
                (0, 0) => return Break(()),
                (0, 1) => panic!("as planned"),
                (0, _) => handle.stop(),
            }
            GO_ON
        };
        let scattered = |id: usize| (id as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let report = AssertUnwindSafe(|| crew.run_best_first(|_| (), |id| scattered(**id), visit));
        if catch_unwind(report).is_ok_and(|report| report.outcome == Outcome::Drained) {
            assert!(run >= 6, "only {run} runs were cut short");
            break;
        }
    }
    ledger.assert_each_once();
}

#[test]
fn a_priority_that_panics_loses_only_its_item() {
    // Among the first items, and among the pushed ones.
    for (bad, left) in [(5, 9), (15, 18)] {
        let queue = PendingQueue::from_iter(0..10);
        let priority = |&item: &u64| {
            if item == bad {
                panic!("as planned")
            } else {
                item
            }
        };
        let run = || {
            queue.run_best_first(1, priority, |_, next| {
                next.extend(10..20);
                GO_ON
            })
        };
        assert!(catch_unwind(run).is_err());
        assert_eq!(queue.len(), left);
    }
}

fn an_item_that_blocks_hides_none_of_its_pushes(mode: Mode) {
    let (queue, meeting) = (mode.queue(), Barrier::new(4));
    queue.push(0);
    let meet = |item, next: &mut Next<u64>| {
        if item == 0 {
            // Until the others are asleep.
            thread::sleep(Duration::from_millis(30));
            next.extend([1, u64::MAX, u64::MAX]);
        }
        meeting.wait();
        GO_ON
    };
    assert_eq!(queue.run_best_first(4, |&item| item, meet), GO_ON);
    assert!(queue.is_empty());
}

fn a_hold_waits_for_items_from_outside(mode: Mode) {
    let (queue, (done, results)) = (mode.queue(), mpsc::channel());
    let crew = queue.crew(3);
    let (hold, ids) = (crew.hold(), crew.worker_ids());
    let send =
        move |(): &mut (), job, _: &mut Next<u64>| done.send(job).map_or(Break(()), Continue);
    let pool = thread::spawn(move || crew.run_best_first(|_| (), |&job| job, send));
    for job in 0..6 {
        thread::sleep(Duration::from_millis(5));
        match ids.get(job as usize) {
            Some(&id) => queue.worker().send_to(id, [job]),
            None => queue.push(job),
        }
        assert_eq!(results.recv(), Ok(job));
    }
    queue.worker().extend(0..100);
    drop(hold);
    assert_eq!(pool.join().unwrap().outcome, Outcome::Drained);
    assert_eq!(results.iter().count(), 100);
}

fn a_busy_crew_ranks_an_item_from_outside(mode: Mode) {
    let (queue, count) = (mode.queue(), AtomicUsize::new(0));
    queue
        .worker()
        .extend([1; 5000].into_iter().take(scaled(5000)));
    let work = |item, next: &mut Next<u64>| {
        let count = count.fetch_add(1, Relaxed);
        if count == 10_000 {
            queue.push(0);
        }
        next.push(1);
        if item == 0 {
            Break(count)
        } else {
            Continue(())
        }
    };
    let count = queue.run_best_first(1, |&item| item, work).break_value();
    assert!(
        count.is_some_and(|count| count < 10_000 + 14 * 64),
        "{count:?}"
    );
}

#[test]
fn a_stopped_crew_ranks_nothing() {
    let queue = PendingQueue::from_iter(0..10);
    let crew = queue.crew(2);
    crew.stop_handle().stop();
    let report = crew.run_best_first(|_| (), |_| panic!("it was ranked"), |_, _, _| GO_ON);
    assert_eq!((report.outcome, queue.len()), (Outcome::Stopped, 10));
}

#[test]
fn a_run_goes_on_without_the_threads_that_fail_to_spawn() {
    let (queue, has_run) = (PendingQueue::new(), AtomicBool::new(false));
    let crew = queue.crew(3).stack_size(usize::MAX / 4 * 3);
    queue.worker().send_to(crew.worker_ids()[2], [7]);
    let note = |(): &mut (), _, _: &mut Next<u64>| {
        has_run.store(true, Relaxed);
        GO_ON
    };
    let report = crew.run_best_first(|_| (), |&item| item, note);
    assert_eq!(report.outcome, Outcome::Drained);
    assert!(has_run.into_inner() && (cfg!(miri) || report.spawn_error.is_some()));
}
