//! The slowest pushes while a queue grows.

use std::hint::black_box;
use std::iter;
use std::time::Instant;

use harness::adapter::{Adapter, Shape};
use harness::driver::check_drain;
use harness::ours::{Pending, PendingLifo};
use harness::peers::CrossbeamFifo;
use harness::probe::{median, record};
use harness::sized;

/// Times below this many nanoseconds are counted exactly. Longer ones are rare enough to be listed.
const SHORT: usize = 1 << 14;

/// In nanoseconds.
struct Tail {
    one_in_a_thousand: f64,
    worst: f64,
}

/// Pushes 50 million items.
pub fn probe() {
    let items = sized(50_000_000);
    grow::<Pending<_>>(items);
    grow::<PendingLifo<_>>(items);
    grow::<CrossbeamFifo<_>>(items);
    // What the clock and the machine's interruptions cost with no queue at all.
    report("clock-only", &[time_each(items, |id| _ = black_box(id))]);
}

fn grow<A: Adapter<u64>>(items: u64) {
    let runs = [(); 3].map(|()| {
        let mut team = A::team(Shape::new(1, items));
        let worker = black_box(&mut *team[0]);
        let tail = time_each(items, |id| worker.push(id));
        check_drain(worker, items);
        tail
    });
    report(A::NAME, &runs);
}

/// Records the medians over `runs`.
fn report(queue: &str, runs: &[Tail]) {
    let rare = median(runs.iter().map(|tail| tail.one_in_a_thousand));
    let worst = median(runs.iter().map(|tail| tail.worst));
    record("growth", "p99.9", queue, rare, "ns");
    record("growth", "worst", queue, worst, "ns");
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
