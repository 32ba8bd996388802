//! What workers that never steal pay for being on one queue.

use std::time::Duration;

use crossbeam_utils::CachePadded;
use harness::adapter::{Adapter, Shape};
use harness::ours::Pending;
use harness::probe::{median, record};
use harness::solo::Burst;
use harness::{cores, is_measuring, on_threads};

/// 256 bytes, so that a burst crosses several blocks.
type Item = [u64; 32];

pub fn probe() {
    compare::<Pending<_>>();
}

/// A thread for each core does bursts of 500 items: all on one queue, then each on its own.
fn compare<A: Adapter<Item>>() {
    let (turns, bursts) = if is_measuring() { (61, 1000) } else { (1, 2) };
    let burst = Burst::<Item>::new(500);
    let time = |team: &mut [CachePadded<A>]| -> Duration {
        on_threads(team, |_, worker| burst.repeat(worker, bursts)).0
    };
    let team = |workers| A::team(Shape::new(workers, 500));
    // New queues for each turn, so that no one placement in memory decides the result.
    let turn = |_| {
        let mut apart: Vec<_> = (0..cores()).flat_map(|_| team(1)).collect();
        let mut together = team(cores());
        let before = time(&mut apart);
        let shared = time(&mut together) + time(&mut together);
        (before + time(&mut apart)).div_duration_f64(shared)
    };
    let speed = median((0..turns).map(turn));
    record("sharing", "speed", A::NAME, speed, "times");
}
