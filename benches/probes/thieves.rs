//! What a steal costs when the owner has stalled, and when there is nothing to steal.

use std::hint::black_box;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::thread;
use std::time::Instant;

use harness::adapter::{Adapter, Shape};
use harness::is_measuring;
use harness::ours::{Pending, PendingLifo, PendingNoBarrier};
use harness::peers::{CrossbeamFifo, MutexEach, St3};
use harness::probe::{median, quantile, record};

pub fn stalled_owner() {
    stalled::<Pending<_>>();
    stalled::<PendingNoBarrier<_>>();
    stalled::<PendingLifo<_>>();
    stalled::<CrossbeamFifo<_>>();
    stalled::<St3<_>>();
    stalled::<MutexEach<_>>();
}

fn stalled<A: Adapter<u64>>() {
    let trials = if is_measuring() { 1000 } else { 2 };
    let times: Vec<f64> = (0..trials).map(|_| steal_once::<A>()).collect();
    for (case, fraction) in [("median", 0.5), ("p99", 0.99)] {
        let nanos = quantile(times.iter().copied(), fraction);
        record("stalled", case, A::NAME, nanos, "ns");
    }
}

/// An owner pushes three items, pops one and stays on its core, as in a long task, so that a heavy
/// barrier has a thread to interrupt. Returns the nanoseconds that a thief's `pop` then takes.
fn steal_once<A: Adapter<u64>>() -> f64 {
    let mut team = A::team(Shape::new(2, 64));
    let (owner, thief) = team.split_at_mut(1);
    let (stalled, robbed) = (AtomicBool::new(false), AtomicBool::new(false));
    // Acquire: pairs with the Release store of the same flag below.
    let wait_for = |flag: &AtomicBool| {
        while !flag.load(Acquire) {
            thread::yield_now();
        }
    };
    thread::scope(|scope| {
        let owner = scope.spawn(|| {
            (0..3).for_each(|id| owner[0].push(id));
            let kept = owner[0].pop();
            stalled.store(true, Release);
            wait_for(&robbed);
            kept
        });
        wait_for(&stalled);
        let start = Instant::now();
        let stolen = thief[0].pop();
        let elapsed = start.elapsed();
        robbed.store(true, Release);
        let kept = owner.join().expect("the owner panicked");
        // The thief gets the oldest item left, whichever end the owner took from.
        assert!(matches!(
            (kept, stolen),
            (Some(0), Some(1)) | (Some(2), Some(0))
        ));
        elapsed.as_nanos() as f64
    })
}

pub fn empty_pop() {
    for workers in [2, 16, 128] {
        empty::<Pending<_>>(workers);
        empty::<PendingLifo<_>>(workers);
        empty::<CrossbeamFifo<_>>(workers);
        empty::<St3<_>>(workers);
        empty::<MutexEach<_>>(workers);
    }
}

/// Every worker has had an item, as in a queue that has run dry. The others are not running.
fn empty<A: Adapter<u64>>(workers: usize) {
    let mut team = A::team(Shape::new(workers, 64));
    for worker in &mut team {
        worker.push(1);
        assert_eq!(worker.pop(), Some(1));
    }
    let pops = if is_measuring() { 1 << 20 } else { 256 } / workers as u64;
    let nanos = median((0..9).map(|_| time_empty_pop(pops, || black_box(&mut team[0]).pop())));
    record("empty", &workers.to_string(), A::NAME, nanos, "ns");
}

/// The nanoseconds that `pop` takes to find nothing, as a mean over `pops` calls.
fn time_empty_pop(pops: u64, mut pop: impl FnMut() -> Option<u64>) -> f64 {
    let start = Instant::now();
    for _ in 0..pops {
        assert!(pop().is_none());
    }
    start.elapsed().as_nanos() as f64 / pops as f64
}
