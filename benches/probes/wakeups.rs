//! How soon a pool starts a job, and what a short run costs.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{hint, thread};

use harness::is_measuring;
use harness::probe::{median, record};
use pending_queue::PendingQueue;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::rayon_crew::run_on;

const THREADS: usize = 2;

fn rayon_pool() -> ThreadPool {
    let pool = ThreadPoolBuilder::new().num_threads(THREADS).build();
    pool.expect("the threads start")
}

/// Calls `submit` with the time, `jobs` times and `gap` apart. It spins, since a sleep is too coarse.
fn produce(jobs: usize, gap: Duration, mut submit: impl FnMut(Instant)) {
    thread::sleep(Duration::from_millis(2));
    for _ in 0..jobs {
        let start = Instant::now();
        while start.elapsed() < gap {
            hint::spin_loop();
        }
        submit(Instant::now());
    }
}

/// Each job's wait, in nanoseconds.
#[derive(Default)]
struct Waits(Mutex<Vec<f64>>);

impl Waits {
    fn note(&self, submitted: Instant) {
        let wait = submitted.elapsed().as_nanos() as f64;
        self.0.lock().expect("no job panics").push(wait);
    }

    fn report(self, gap: &str, queue: &str, jobs: usize) {
        let waits = self.0.into_inner().expect("no job panics");
        assert_eq!(waits.len(), jobs);
        record("wake", gap, queue, median(waits), "ns");
    }
}

/// The median time from handing a job to an idle pool until it starts. The pools take turns.
pub fn latency() {
    let turns = if is_measuring() { 5 } else { 1 };
    for micros in [20, 200, 5000] {
        let jobs = if is_measuring() {
            (30_000 / micros).max(20)
        } else {
            2
        };
        let gap = Duration::from_micros(micros as u64);
        let (ours, theirs) = (Waits::default(), Waits::default());
        for _ in 0..turns {
            let queue = PendingQueue::new();
            let crew = queue.crew(THREADS);
            let hold = crew.hold();
            thread::scope(|scope| {
                scope.spawn(|| crew.for_each(|submitted, _| ours.note(submitted)));
                produce(jobs, gap, |now| queue.push(now));
                drop(hold);
            });
            rayon_pool().in_place_scope(|scope| {
                let theirs = &theirs;
                produce(jobs, gap, |now| scope.spawn(move |_| theirs.note(now)));
            });
        }
        let case = format!("{micros}us");
        ours.report(&case, "pending-queue", turns * jobs);
        theirs.report(&case, "rayon", turns * jobs);
    }
}

/// A run of one empty item, on threads of its own and on those of a rayon pool.
pub fn short_runs() {
    let (queue, pool, done) = (PendingQueue::new(), rayon_pool(), AtomicU64::new(0));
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
        record("short", case, "pending-queue", median(times), "ns");
    }
}
