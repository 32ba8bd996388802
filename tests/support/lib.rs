//! What the queue's tests and fuzzers share.

pub mod graph;
pub mod input;
pub mod operations;

use std::sync::atomic::{AtomicU8, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{panic, thread};

use pending_queue::{Builder, PendingQueue, Worker};

const PATIENCE: Duration = Duration::from_secs(300);

/// Whether to use the process barrier.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Barrier,
    NoBarrier,
}

impl Mode {
    pub fn builder<T: Send>(self) -> Builder<T> {
        PendingQueue::builder().process_barrier(self == Self::Barrier)
    }

    pub fn queue<T: Send>(self) -> PendingQueue<T> {
        self.builder().build()
    }

    pub fn tiny_queue<T: Send>(self) -> PendingQueue<T> {
        self.builder().block_capacity(2).build()
    }
}

/// Makes each of these functions a test in each [`Mode`], under a watchdog.
#[macro_export]
macro_rules! in_both_modes {
    ($($name:ident),*) => {$(
        mod $name {
            use $crate::{Mode, watched};

            #[test]
            fn barrier() {
                watched(|| super::$name(Mode::Barrier));
            }

            #[test]
            fn no_barrier() {
                watched(|| super::$name(Mode::NoBarrier));
            }
        }
    )*};
}

/// Runs `test` on a thread with the default stack, and fails if it hangs.
pub fn watched(test: impl FnOnce() + Send + 'static) {
    let (thread, start) = (thread::spawn(test), Instant::now());
    while !thread.is_finished() {
        assert!(cfg!(miri) || start.elapsed() < PATIENCE, "the test hangs");
        thread::sleep(Duration::from_millis(2));
    }
    join(thread.join());
}

/// Runs `job` on each of `inputs`, all at once, and returns the results in order.
///
/// It joins each thread by hand, since ThreadSanitizer does not see the join that ends a scope.
pub fn concurrently<I: Send, R: Send>(
    inputs: impl IntoIterator<Item = I>,
    job: impl Fn(I) -> R + Sync,
) -> Vec<R> {
    thread::scope(|scope| {
        let job = &job;
        let spawn = |input| scope.spawn(move || job(input));
        let threads: Vec<_> = inputs.into_iter().map(spawn).collect();
        threads.into_iter().map(|t| join(t.join())).collect()
    })
}

fn join<R>(result: thread::Result<R>) -> R {
    result.unwrap_or_else(|why| panic::resume_unwind(why))
}

/// A number of items or rounds, cut down for Miri.
pub const fn scaled(count: usize) -> usize {
    if cfg!(miri) && count > 200 {
        200
    } else {
        count
    }
}

pub fn drain<T: Send>(worker: &mut Worker<T>) -> Vec<T> {
    std::iter::from_fn(|| worker.pop()).collect()
}

pub fn sorted<T: Ord>(mut items: Vec<T>) -> Vec<T> {
    items.sort_unstable();
    items
}

/// Counts how often each id is seen. It adds no ordering between threads that could hide a race.
pub struct Ledger(Vec<AtomicU8>);

impl Ledger {
    pub fn new(ids: usize) -> Self {
        Self((0..ids).map(|_| AtomicU8::new(0)).collect())
    }

    pub fn record(&self, id: usize) {
        self.0[id].fetch_add(1, Relaxed);
    }

    pub fn total(&self) -> usize {
        self.0.iter().map(|n| usize::from(n.load(Relaxed))).sum()
    }

    #[track_caller]
    pub fn assert_each_once(&self) {
        for (id, count) in self.0.iter().enumerate() {
            assert_eq!(count.load(Relaxed), 1, "times that id {id} was seen");
        }
    }
}
