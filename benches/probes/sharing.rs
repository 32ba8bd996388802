//! What workers that never steal pay for being on one queue.

use std::iter;
use std::sync::Barrier;
use std::time::Instant;

use crossbeam_utils::CachePadded;
use harness::adapter::{Adapter, Shape};
use harness::ours::{Mode, Pending, PendingLifo};
use harness::probe::{quantile, record};
use harness::solo::Burst;
use harness::{cores, is_measuring, on_threads};

/// 256 bytes, so that a burst crosses several blocks.
type Item = [u64; 32];

pub fn probe() {
    // Spread over several seconds: what a shared line costs depends on where a hypervisor has put
    // the cores, and that changes.
    let (mut fifo, mut lifo) = (Vec::new(), Vec::new());
    for _ in 0..6 {
        fifo.extend(compare::<Pending<_>>());
        lifo.extend(compare::<PendingLifo<_>>());
    }
    for (mode, speeds) in [(Mode::FIFO, fifo), (Mode::LIFO, lifo)] {
        for (case, fraction) in [("speed", 0.5), ("lower-quartile", 0.25)] {
            let speed = quantile(speeds.iter().copied(), fraction);
            record("sharing", case, mode.name, speed, "times");
        }
    }
}

/// A thread for each core does bursts of 500 items: in turn on a queue of its own, and on one that
/// all share. Returns the speed on the second over that on the first, for each thread and turn.
///
/// The threads last for all turns, since a new thread may start on a busy core.
fn compare<A: Adapter<Item>>() -> Vec<f64> {
    let (turns, bursts) = if is_measuring() { (11, 500) } else { (1, 2) };
    let burst = Burst::<Item>::new(500);
    // New queues for each turn, so that no one placement in memory decides the result.
    let mut threads: Vec<CachePadded<Vec<_>>> = (0..cores()).map(|_| Vec::new().into()).collect();
    for _ in 0..turns {
        for (thread, shared) in iter::zip(&mut threads, A::team(Shape::new(cores(), 500))) {
            thread.push((A::team(Shape::new(1, 500)).remove(0), shared));
        }
    }
    let start_line = Barrier::new(cores());
    let time = |worker: &mut A| {
        start_line.wait();
        let start = Instant::now();
        burst.repeat(worker, bursts);
        start.elapsed()
    };
    let (_, speeds) = on_threads(&mut threads, |_, turns| {
        let turn = |(own, shared): &mut (CachePadded<A>, CachePadded<A>)| {
            let before = time(own);
            let together = time(shared) + time(shared);
            (before + time(own)).div_duration_f64(together)
        };
        turns.iter_mut().map(turn).collect::<Vec<_>>()
    });
    speeds.concat()
}
