//! Workloads in which some threads only push.

use std::time::Duration;

use crossbeam_utils::CachePadded;

use crate::adapter::{Adapter, Shape};
use crate::driver::{Progress, Tally, check_drain};
use crate::{Workload, on_threads, sized, thread_counts};

/// One thread pushes as fast as it can, and another steals every item.
pub struct ProducerThief;

impl Workload for ProducerThief {
    type Item = u64;

    fn name(&self) -> String {
        "producer-thief".into()
    }

    fn items(&self) -> u64 {
        sized(4_000_000)
    }

    fn shape(&self) -> Shape {
        Shape::new(2, self.items())
    }

    fn time<A: Adapter<u64>>(&self, team: &mut [CachePadded<A>], rounds: u64) -> Duration {
        let count = self.items();
        let round = |_| {
            let progress = Progress::new(count);
            let (elapsed, tallies) = on_threads(team, |index, worker| {
                if index == 0 {
                    produce(worker, 0, count);
                    Tally::default()
                } else {
                    progress.drain(worker, |tally: &mut Tally, id, _| tally.add(id))
                }
            });
            Tally::check(tallies, count);
            elapsed
        };
        (0..rounds).map(round).sum()
    }
}

/// Threads push into one shared queue. Only the pushes are timed; the check drains it afterwards.
pub struct Inject {
    producers: usize,
}

pub fn injections() -> impl Iterator<Item = Inject> {
    thread_counts().map(|producers| Inject { producers })
}

impl Inject {
    fn share(&self) -> u64 {
        sized(500_000)
    }
}

impl Workload for Inject {
    type Item = u64;

    fn name(&self) -> String {
        format!("inject-{}t", self.producers)
    }

    fn items(&self) -> u64 {
        self.share() * self.producers as u64
    }

    fn shape(&self) -> Shape {
        Shape::new(self.producers, self.items())
    }

    fn time<A: Adapter<u64>>(&self, team: &mut [CachePadded<A>], rounds: u64) -> Duration {
        let share = self.share();
        let round = |_| {
            let (elapsed, _) = on_threads(team, |index, worker| {
                produce(worker, index as u64 * share, share);
            });
            check_drain(&mut *team[0], self.items());
            elapsed
        };
        (0..rounds).map(round).sum()
    }
}

#[inline(never)]
fn produce(worker: &mut impl Adapter<u64>, first: u64, count: u64) {
    for id in first..first + count {
        worker.push(id);
    }
}
