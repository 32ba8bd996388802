//! Whether work is worth sharing among threads, judged by the time that it has been taking.

use std::mem;
use std::time::{Duration, Instant};

use super::limits::Limits;

/// The most expansions between two readings.
const LONGEST_PERIOD: u64 = 1024;

struct Reading {
    at: Instant,
    expansions: u64,
    /// The seconds that an expansion took one thread, since the reading before.
    pace: f64,
}

pub(super) struct Clock {
    /// The count of expansions at which to read it next.
    due: u64,
    last: Option<Reading>,
    elapsed: Duration,
    /// 1 until the search has lasted long enough for more.
    threads: usize,
    /// The fewest expansions that are worth sharing.
    least_shared: usize,
    /// How many threads have been at work since the last reading.
    at_work: usize,
}

impl Clock {
    pub(super) fn new(limits: &Limits<'_>) -> Self {
        Self {
            due: match limits.threads {
                1 => u64::MAX,
                _ => limits.sizes.clock_period,
            },
            last: None,
            elapsed: Duration::ZERO,
            threads: 1,
            least_shared: usize::MAX,
            at_work: 1,
        }
    }

    /// How many threads the search should use by now.
    #[inline]
    pub(super) fn threads(&self) -> usize {
        self.threads
    }

    /// Decides whether the threads share the next round, which has `size` expansions.
    #[inline]
    pub(super) fn shares(&mut self, size: usize) -> bool {
        let is_shared = size >= self.least_shared;
        if is_shared {
            self.at_work = self.threads.min(size);
        }
        is_shared
    }

    /// Notes that the search has made `expansions` in all.
    #[inline]
    pub(super) fn advance(&mut self, expansions: u64, limits: &Limits<'_>) {
        if expansions >= self.due {
            self.read(expansions, limits);
        }
    }

    #[cold]
    fn read(&mut self, expansions: u64, limits: &Limits<'_>) {
        let sizes = &limits.sizes;
        let mut reading = Reading {
            at: Instant::now(),
            expansions,
            pace: f64::INFINITY,
        };
        self.due = expansions + (expansions / 4).clamp(sizes.clock_period, LONGEST_PERIOD);
        if let Some(last) = &self.last {
            let took = reading.at - last.at;
            let work = took.as_secs_f64() * mem::replace(&mut self.at_work, 1) as f64;
            reading.pace = work / (expansions - last.expansions) as f64;
            self.elapsed += took;
            if self.threads == 1 && self.elapsed >= sizes.worth_threads {
                self.threads = limits.thread_count();
            }
            if self.threads > 1 {
                // The quicker of two, as one may have included a table's growth or a lost core.
                let each = sizes.worth_sharing.as_secs_f64() / reading.pace.min(last.pace);
                // A round costs more with each thread, but two slow expansions can pay for that.
                self.least_shared = ((each * self.threads as f64) as usize).max(2);
            }
        }
        self.last = Some(reading);
    }
}
