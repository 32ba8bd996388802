//! Workloads for one thread.
//!
//! The worker passes through `black_box` between the pushes and the pops. The optimiser must then
//! really store each item and really load it again, and nothing is added to an item's own cost.

use std::hint::black_box;
use std::marker::PhantomData;
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;

use crate::adapter::{Adapter, Shape};
use crate::{Workload, sized, sum_below};

/// An item made of `u64` words, each of which goes into the checksum, so that all must be moved.
pub trait Words: Copy + Send {
    const ROW: &str;
    fn new(id: u64) -> Self;
    fn checksum(self) -> u64;
}

impl Words for u64 {
    const ROW: &str = "burst";

    #[inline(always)]
    fn new(id: u64) -> Self {
        id
    }

    #[inline(always)]
    fn checksum(self) -> u64 {
        self
    }
}

impl<const N: usize> Words for [u64; N] {
    const ROW: &str = "wide";

    #[inline(always)]
    fn new(id: u64) -> Self {
        [id; N]
    }

    #[inline(always)]
    fn checksum(self) -> u64 {
        self.iter().sum()
    }
}

/// Pushes a number of items, then pops them all.
pub struct Burst<T>(u64, PhantomData<T>);

pub const BURSTS: [Burst<u64>; 3] = [Burst::new(64), Burst::new(4096), Burst::new(1_000_000)];
/// Items of 64 bytes.
pub const WIDE_BURST: Burst<[u64; 8]> = Burst::new(4096);

impl<T: Words> Burst<T> {
    pub const fn new(items: u64) -> Self {
        Self(items, PhantomData)
    }

    /// Never pops from an empty worker, and so never steals.
    #[inline(never)]
    pub fn repeat(&self, worker: &mut impl Adapter<T>, rounds: u64) {
        let count = self.items();
        let expected = T::new(sum_below(count)).checksum();
        for _ in 0..rounds {
            for id in 0..count {
                worker.push(T::new(id));
            }
            black_box(&mut *worker);
            let mut sum = 0;
            for _ in 0..count {
                sum += worker.pop().expect("an item is lost").checksum();
            }
            assert!(sum == expected, "wrong items");
        }
    }
}

impl<T: Words> Workload for Burst<T> {
    type Item = T;

    fn name(&self) -> String {
        format!("{}-{}", T::ROW, self.0)
    }

    fn items(&self) -> u64 {
        sized(self.0)
    }

    fn shape(&self) -> Shape {
        Shape::new(1, self.items())
    }

    fn time<A: Adapter<T>>(&self, team: &mut [CachePadded<A>], rounds: u64) -> Duration {
        let (worker, start) = (&mut *team[0], Instant::now());
        self.repeat(worker, rounds);
        finish(start, worker)
    }
}

/// One push, one pop, in turn.
pub struct Alternate;

impl Workload for Alternate {
    type Item = u64;

    fn name(&self) -> String {
        "alternate".into()
    }

    #[inline]
    fn items(&self) -> u64 {
        4096
    }

    fn shape(&self) -> Shape {
        Shape::new(1, 64)
    }

    #[inline(never)]
    fn time<A: Adapter<u64>>(&self, team: &mut [CachePadded<A>], rounds: u64) -> Duration {
        let (worker, count) = (&mut *team[0], self.items());
        let start = Instant::now();
        for _ in 0..rounds {
            let mut sum = 0;
            for id in 0..count {
                worker.push(id);
                black_box(&mut *worker);
                sum += worker.pop().expect("an item is lost");
            }
            assert!(sum == sum_below(count), "wrong items");
        }
        finish(start, worker)
    }
}

/// Pushes a slice in one call, and pops it into a `Vec` in another.
pub struct Batch;

impl Workload for Batch {
    type Item = u64;

    fn name(&self) -> String {
        format!("batch-{}", self.items())
    }

    #[inline]
    fn items(&self) -> u64 {
        256
    }

    fn shape(&self) -> Shape {
        Shape::new(1, self.items())
    }

    #[inline(never)]
    fn time<A: Adapter<u64>>(&self, team: &mut [CachePadded<A>], rounds: u64) -> Duration {
        let worker = &mut *team[0];
        let source: Vec<u64> = black_box((0..self.items()).collect());
        let mut buffer = Vec::with_capacity(source.len());
        let start = Instant::now();
        for _ in 0..rounds {
            worker.push_batch(&source);
            black_box(&mut *worker);
            buffer.clear();
            worker.pop_batch(&mut buffer, source.len());
            let sum: u64 = black_box(&buffer).iter().sum();
            let is_right = buffer.len() == source.len() && sum == sum_below(self.items());
            assert!(is_right, "wrong items");
        }
        finish(start, worker)
    }
}

fn finish<T: Copy>(start: Instant, worker: &mut impl Adapter<T>) -> Duration {
    let elapsed = start.elapsed();
    assert!(worker.pop().is_none(), "an item is left over");
    elapsed
}
