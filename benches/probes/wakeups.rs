//! How soon a pool starts a job, what its sleepers cost, and what a short run costs.

use std::ops::ControlFlow;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{hint, thread};

use harness::is_measuring;
use harness::probe::{median, record};
use pending_queue::{Outcome, PendingQueue};
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::rayon_crew::run_on;

const THREADS: usize = 2;
const GO_ON: ControlFlow<()> = ControlFlow::Continue(());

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
    for micros in [5, 20, 50, 80, 120, 200, 500, 1500, 5000] {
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
                scope.spawn(|| {
                    crew.run(|submitted, _| {
                        ours.note(submitted);
                        GO_ON
                    })
                });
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

/// The heavy barriers that 31 members pass in 3 s, once they have fallen asleep.
pub fn sleepers() {
    let queue = PendingQueue::<()>::new();
    let crew = queue.crew(31);
    let hold = crew.hold();
    let run = thread::spawn(|| crew.run(|(), _| GO_ON));
    let wait = |millis| {
        thread::sleep(Duration::from_millis(if is_measuring() {
            millis
        } else {
            1
        }))
    };
    wait(200);
    let before = queue.stats().barriers;
    wait(3000);
    let passed = queue.stats().barriers - before;
    drop(hold);
    assert_eq!(
        run.join().expect("nothing panics").outcome,
        Outcome::Drained
    );
    record(
        "sleepers",
        "barriers",
        "pending-queue",
        passed as f64,
        "count",
    );
}

/// A run of one empty item: on a thread for each core, counted by the run or by the caller, and on
/// the threads of a rayon pool.
pub fn short_runs() {
    let (queue, pool, done) = (PendingQueue::new(), rayon_pool(), AtomicU64::new(0));
    let cores = thread::available_parallelism().map_or(1, usize::from);
    let spawning = |threads| {
        _ = queue.run(threads, |(), _| {
            done.fetch_add(1, Relaxed);
            GO_ON
        });
    };
    let on_the_pool = || run_on(&pool, &queue, |(), _| _ = done.fetch_add(1, Relaxed));
    let cases: [(&str, &dyn Fn()); 3] = [
        ("run-0", &|| spawning(0)),
        ("run-cores", &|| spawning(cores)),
        ("rayon-pool", &on_the_pool),
    ];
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
    assert_eq!(done.load(Relaxed), 3 * turns * runs);
    for ((case, _), times) in cases.iter().zip(times) {
        record("short", case, "pending-queue", median(times), "ns");
    }
}
