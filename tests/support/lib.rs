//! What the queue's tests and fuzzers share.

pub mod child;
pub mod flawed;
pub mod graph;
pub mod input;
pub mod operations;
pub mod paths;
mod runs;

use std::sync::atomic::{AtomicU8, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use std::{panic, thread};

use pending_queue::{Builder, PendingQueue, Worker};

pub use self::runs::{RUNS, Run, crew_of_two_on_the_caller, use_stack};

const PATIENCE: Duration = Duration::from_secs(300);

/// The order of a queue, and whether it uses the process barrier.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Barrier,
    NoBarrier,
    LifoBarrier,
    LifoNoBarrier,
}

impl Mode {
    pub fn is_lifo(self) -> bool {
        matches!(self, Self::LifoBarrier | Self::LifoNoBarrier)
    }

    pub fn builder<T: Send>(self) -> Builder<T> {
        let barrier = matches!(self, Self::Barrier | Self::LifoBarrier);
        let builder = PendingQueue::builder().process_barrier(barrier);
        if self.is_lifo() {
            builder.lifo()
        } else {
            builder
        }
    }

    /// `pushes`, in the order in which their worker pops them.
    pub fn in_pop_order<T>(self, pushes: impl IntoIterator<Item = T>) -> Vec<T> {
        let mut items = Vec::from_iter(pushes);
        if self.is_lifo() {
            items.reverse();
        }
        items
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
macro_rules! in_every_mode {
    ($($name:ident),*) => {$(
        $crate::tests_of!($name: barrier Barrier, no_barrier NoBarrier, lifo LifoBarrier,
            lifo_no_barrier LifoNoBarrier);
    )*};
}

/// [`in_every_mode`], for FIFO queues only.
#[macro_export]
macro_rules! in_both_modes {
    ($($name:ident),*) => {$(
        $crate::tests_of!($name: barrier Barrier, no_barrier NoBarrier);
    )*};
}

/// [`in_every_mode`], for LIFO queues only.
#[macro_export]
macro_rules! in_lifo_modes {
    ($($name:ident),*) => {$(
        $crate::tests_of!($name: barrier LifoBarrier, no_barrier LifoNoBarrier);
    )*};
}

#[doc(hidden)]
#[macro_export]
macro_rules! tests_of {
    ($name:ident: $($test:ident $mode:ident),*) => {
        mod $name {$(
            #[test]
            fn $test() {
                $crate::watched(|| super::$name($crate::Mode::$mode));
            }
        )*}
    };
}

/// Runs `test` on a thread with the default stack, and fails if it hangs.
pub fn watched(test: impl FnOnce() + Send + 'static) {
    let (running, ended) = mpsc::channel::<()>();
    let thread = thread::spawn(move || {
        let _running = running;
        test();
    });
    // Miri is too slow for any limit.
    if !cfg!(miri) {
        let outcome = ended.recv_timeout(PATIENCE);
        assert_ne!(outcome, Err(RecvTimeoutError::Timeout), "the test hangs");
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
    if cfg!(miri) && count > 40 { 40 } else { count }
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

/// Whether `error`, or any of its sources, is one that the system gave.
pub fn has_system_error(error: &(dyn std::error::Error + 'static)) -> bool {
    let sources = std::iter::successors(Some(error), |error| error.source());
    let mut io_errors = sources.filter_map(|error| error.downcast_ref::<std::io::Error>());
    io_errors.any(|error| error.raw_os_error().is_some())
}
