//! The loop in which every queue's threads take tasks, and the check of what they took.

use std::hint::black_box;
use std::iter;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use crossbeam_utils::{Backoff, CachePadded};

use crate::adapter::Adapter;
use crate::sum_below;

/// A thread that finds nothing for this long reports a lost item, rather than hang.
const PATIENCE: Duration = Duration::from_secs(60);

/// What one thread has done, which includes the number of its tasks.
pub trait Counter: Default + Send {
    fn count(&self) -> u64;
}

/// A [`Counter`] of tasks that have ids.
#[derive(Default)]
pub struct Tally {
    /// Narrower than the sum. Otherwise the compiler may join the two in a vector that it keeps on
    /// the stack, and reloading that takes longer than a push and a pop.
    count: u32,
    sum: u64,
    /// The result of the thread's busy work. Each task starts from the last one's, so that the CPU
    /// cannot overlap two tasks.
    pub scratch: u64,
}

impl Tally {
    #[inline(always)]
    pub fn add(&mut self, id: u64) {
        self.count += 1;
        self.sum += id;
    }

    /// Panics unless the count and the sum are those of the ids `0..count`.
    pub fn check(tallies: impl IntoIterator<Item = Self>, count: u64) {
        let total = tallies.into_iter().fold((0, 0), |(count, sum), tally| {
            black_box(tally.scratch);
            (count + u64::from(tally.count), sum + tally.sum)
        });
        assert_eq!(total, (count, sum_below(count)), "wrong count or sum");
    }
}

impl Counter for Tally {
    #[inline]
    fn count(&self) -> u64 {
        self.count.into()
    }
}

/// Pops until nothing is left, and panics unless that gave the ids `0..count`.
pub fn check_drain(worker: &mut impl Adapter<u64>, count: u64) {
    let mut tally = Tally::default();
    iter::from_fn(|| worker.pop()).for_each(|id| tally.add(id));
    Tally::check([tally], count);
}

/// Ends a round whose number of tasks is known. A thread adds its count only when it runs out of
/// work, so termination costs nothing for each task.
pub struct Progress {
    /// Relaxed throughout: it guards no data, since the tallies come back through a join.
    done: CachePadded<AtomicU64>,
    total: u64,
}

impl Progress {
    pub fn new(total: u64) -> Self {
        Self {
            done: CachePadded::default(),
            total,
        }
    }

    /// Gives tasks to `work`, which must tally each, until the threads have done all between them.
    #[inline(never)]
    pub fn drain<T: Copy, A: Adapter<T>, C: Counter>(
        &self,
        worker: &mut A,
        work: impl Fn(&mut C, T, &mut A),
    ) -> C {
        let mut tally = C::default();
        let mut idle = Idle::default();
        loop {
            while let Some(task) = worker.pop() {
                work(&mut tally, task, worker);
            }
            if !self.wait(&mut idle, tally.count()) {
                return tally;
            }
        }
    }

    /// Reports a thread's count, then spins or yields. Returns whether tasks remain.
    #[cold]
    #[inline(never)]
    fn wait(&self, idle: &mut Idle, count: u64) -> bool {
        if count > idle.reported {
            self.done.fetch_add(count - idle.reported, Relaxed);
            *idle = Idle::default();
            idle.reported = count;
        }
        if self.done.load(Relaxed) >= self.total {
            return false;
        }
        idle.backoff.snooze();
        if idle.backoff.is_completed() {
            let since = idle.since.get_or_insert_with(Instant::now);
            assert!(since.elapsed() < PATIENCE, "an item is lost");
        }
        true
    }
}

#[derive(Default)]
struct Idle {
    reported: u64,
    backoff: Backoff,
    since: Option<Instant>,
}
