//! What a run of one empty item costs, on threads of its own and on those of a rayon pool.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use harness::is_measuring;
use harness::probe::{median, record};
use pending_queue::PendingQueue;
use rayon::ThreadPoolBuilder;

use crate::rayon_crew::run_on;

const THREADS: usize = 2;

pub fn probe() {
    let pool = ThreadPoolBuilder::new().num_threads(THREADS).build();
    let pool = pool.expect("the threads start");
    let (queue, done) = (PendingQueue::new(), AtomicU64::new(0));
    let spawning = || queue.for_each(THREADS, |(), _| _ = done.fetch_add(1, Relaxed));
    let on_the_pool = || run_on(&pool, &queue, |(), _| _ = done.fetch_add(1, Relaxed));
    let cases: [(&str, &dyn Fn()); 2] = [("own-threads", &spawning), ("rayon-pool", &on_the_pool)];
    let (turns, runs) = if is_measuring() { (15, 100) } else { (1, 2) };
    let mut times = cases.map(|_| Vec::new());
    for _ in 0..turns {
        for ((_, run), times) in cases.iter().zip(&mut times) {
            let start = Instant::now();
            for _ in 0..runs {
                queue.push(());
                run();
            }
            times.push(start.elapsed().as_nanos() as f64 / runs as f64);
        }
    }
    assert_eq!(done.load(Relaxed), 2 * turns * runs);
    for ((case, _), times) in cases.iter().zip(times) {
        record("short", "one-item", case, median(times), "ns");
    }
}
