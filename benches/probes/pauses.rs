//! The slowest calls: pushes while a queue grows, and pops while another thread retires blocks.

use std::hint::black_box;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;
use std::{iter, thread};

use harness::adapter::{Adapter, Shape};
use harness::driver::check_drain;
use harness::ours::{Mode, Pending, PendingLifo};
use harness::peers::CrossbeamFifo;
use harness::probe::{median, record};
use harness::sized;
use pending_queue::Worker;

/// Times below this many nanoseconds are counted exactly. Longer ones are rare enough to be listed.
const SHORT: usize = 1 << 14;

/// In nanoseconds.
struct Tail {
    one_in_a_thousand: f64,
    worst: f64,
}

/// Pushes 50 million items.
pub fn growth() {
    let items = sized(50_000_000);
    grow::<Pending<_>>(items);
    grow::<PendingLifo<_>>(items);
    grow::<CrossbeamFifo<_>>(items);
    // What the clock and the machine's interruptions cost with no queue at all.
    report(
        "growth",
        "",
        "clock-only",
        &[time_each(items, |id| _ = black_box(id))],
    );
}

fn grow<A: Adapter<u64>>(items: u64) {
    let runs = [(); 3].map(|()| {
        let mut team = A::team(Shape::new(1, items));
        let worker = black_box(&mut *team[0]);
        let tail = time_each(items, |id| worker.push(id));
        check_drain(worker, items);
        tail
    });
    report("growth", "", A::NAME, &runs);
}

/// Pops from a queue of 1,024 lanes, while a second thread retires blocks: of the same queue, and
/// for comparison of another.
pub fn sweep() {
    for mode in [Mode::FIFO, Mode::LIFO] {
        // Blocks of 16 items, so that they are retired 128 times as often as by default.
        let crowd = || -> Vec<Worker<u64>> {
            let queue = mode.builder().block_capacity(16).build();
            let mut workers: Vec<_> = (0..1024).map(|_| queue.worker()).collect();
            workers.iter_mut().for_each(|worker| churn(worker, 64));
            workers
        };
        let (mut crowd, mut strangers) = (crowd(), crowd());
        let [own, neighbour, ..] = &mut crowd[..] else {
            unreachable!("a crowd has two workers");
        };
        let turn = |_| {
            (
                pop_beside(own, neighbour),
                pop_beside(own, &mut strangers[0]),
            )
        };
        let (together, apart): (Vec<_>, Vec<_>) = (0..9).map(turn).unzip();
        report("sweep", "", mode.name, &together);
        report("sweep", "apart-", mode.name, &apart);
    }
}

fn churn(worker: &mut Worker<u64>, items: u64) {
    worker.extend(0..items);
    assert_eq!(iter::from_fn(|| worker.pop_local()).count() as u64, items);
}

fn pop_beside(own: &mut Worker<u64>, other: &mut Worker<u64>) -> Tail {
    let items = sized(500_000);
    // Relaxed: it guards no data.
    let is_over = AtomicBool::new(false);
    let mut popped = 0;
    let tail = thread::scope(|scope| {
        scope.spawn(|| {
            while !is_over.load(Relaxed) {
                churn(other, 4096);
            }
        });
        // Long enough for the system to give each thread a core.
        churn(own, 4 * items);
        own.extend(0..items);
        let tail = time_each(items, |_| popped += u64::from(own.pop_local().is_some()));
        is_over.store(true, Relaxed);
        tail
    });
    assert_eq!(popped, items);
    tail
}

/// Records the medians over `runs`, in cases whose names start with `prefix`.
fn report(probe: &str, prefix: &str, queue: &str, runs: &[Tail]) {
    let rare = median(runs.iter().map(|tail| tail.one_in_a_thousand));
    let worst = median(runs.iter().map(|tail| tail.worst));
    record(probe, &format!("{prefix}p99.9"), queue, rare, "ns");
    record(probe, &format!("{prefix}worst"), queue, worst, "ns");
}

/// Times each call, from one reading of the clock to the next.
fn time_each(calls: u64, mut call: impl FnMut(u64)) -> Tail {
    let mut short = vec![0_u64; SHORT];
    let mut long = Vec::with_capacity(1 << 20);
    let mut last = Instant::now();
    for id in 0..calls {
        call(id);
        let now = Instant::now();
        let nanos = (now - last).as_nanos() as usize;
        match short.get_mut(nanos) {
            Some(count) => *count += 1,
            None => long.push(nanos),
        }
        last = now;
    }

    long.sort_unstable();
    let short = short.iter().enumerate();
    let short = short.flat_map(|(nanos, &count)| iter::repeat_n(nanos, count as usize));
    let slowest_first = short.chain(long).rev();
    let ranked = |rank| slowest_first.clone().nth(rank).expect("a call was timed") as f64;
    Tail {
        one_in_a_thousand: ranked(calls as usize / 1000),
        worst: ranked(0),
    }
}
