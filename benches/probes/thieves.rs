//! What a steal costs when the owner has stalled, and when there is nothing to steal.

use std::hint::black_box;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::thread;
use std::time::Instant;

use harness::adapter::{Adapter, Shape};
use harness::is_measuring;
use harness::ours::{Pending, PendingNoBarrier};
use harness::peers::{CrossbeamFifo, St3};
use harness::probe::{median, record};

pub fn probe() {
    steals::<Pending<_>>();
    steals::<PendingNoBarrier<_>>();
    steals::<CrossbeamFifo<_>>();
    steals::<St3<_>>();
}

fn steals<A: Adapter<u64>>() {
    let trials = if is_measuring() { 1000 } else { 2 };
    let nanos = median((0..trials).map(|_| steal_once::<A>()));
    record("steal", "stalled-owner", A::NAME, nanos, "ns");
    for workers in [2, 128] {
        let case = format!("{workers}-empty-workers");
        record("steal", &case, A::NAME, empty_pop::<A>(workers), "ns");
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
        assert_eq!((kept, stolen), (Some(0), Some(1)));
        elapsed.as_nanos() as f64
    })
}

/// The nanoseconds that `pop` takes to find nothing. Every worker has had an item, as in a queue
/// that has run dry. The others are not running.
fn empty_pop<A: Adapter<u64>>(workers: usize) -> f64 {
    let mut team = A::team(Shape::new(workers, 64));
    for worker in &mut team {
        worker.push(1);
        assert_eq!(worker.pop(), Some(1));
    }
    let pops = if is_measuring() { 1 << 20 } else { 256 } / workers;
    median((0..9).map(|_| {
        let start = Instant::now();
        (0..pops).for_each(|_| assert!(black_box(&mut team[0]).pop().is_none()));
        start.elapsed().as_nanos() as f64 / pops as f64
    }))
}
