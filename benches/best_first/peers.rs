//! The other ways to search best first. Each stops as soon as it can, and returns its expansions.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::mem;
use std::sync::Mutex;

use crossbeam_utils::CachePadded;
use rayon::prelude::*;

use crate::Problem;

/// Rayon's tasks have this many items.
const CHUNK: usize = 64;
/// A task goes on with what it has pushed to the open bucket, while that is fewer items than this.
const FUSED: usize = 1000;

/// An item whose order is the reverse of its key's.
struct Lowest<P: Problem>(P::Item);

impl<P: Problem> Ord for Lowest<P> {
    fn cmp(&self, other: &Self) -> Ordering {
        P::key(&other.0).cmp(&P::key(&self.0))
    }
}

impl<P: Problem> PartialOrd for Lowest<P> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<P: Problem> PartialEq for Lowest<P> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<P: Problem> Eq for Lowest<P> {}

pub fn binary_heap<P: Problem>(problem: &P, first: P::Item) -> u64 {
    let (mut heap, mut count) = (BinaryHeap::from([Lowest::<P>(first)]), 0);
    while let Some(Lowest(item)) = heap.pop().filter(|it| !problem.is_beaten(P::key(&it.0))) {
        count += u64::from(problem.expand::<false>(item, |found| heap.push(Lowest(found))));
    }
    count
}

/// An array of buckets, each for 2 to the power of `bits` keys.
struct Buckets<P: Problem> {
    buckets: Vec<Vec<P::Item>>,
    bits: u32,
    /// None below this has items.
    first: usize,
    /// Emptied buckets, to be used again.
    spares: Vec<Vec<P::Item>>,
    expansions: u64,
}

impl<P: Problem> Buckets<P> {
    fn new(bits: u32) -> Self {
        Self {
            buckets: Vec::new(),
            bits,
            first: 0,
            spares: Vec::new(),
            expansions: 0,
        }
    }

    #[inline(always)]
    fn push(&mut self, item: P::Item) {
        let index = (P::key(&item) >> self.bits) as usize;
        if index >= self.buckets.len() {
            self.buckets.resize_with(index + 1, Vec::new);
        }
        self.first = self.first.min(index);
        let bucket = &mut self.buckets[index];
        if bucket.capacity() == 0 {
            *bucket = self.spares.pop().unwrap_or_default();
        }
        bucket.push(item);
    }

    fn lowest(&mut self) -> Option<usize> {
        while self.buckets.get(self.first)?.is_empty() {
            self.first += 1;
        }
        Some(self.first)
    }

    fn len_of(&self, index: usize) -> usize {
        self.buckets.get(index).map_or(0, Vec::len)
    }

    /// Empties a bucket, and lends out what it had.
    #[inline(always)]
    fn take(&mut self, index: usize, call: impl FnOnce(&mut Self, &[P::Item])) {
        let mut items = mem::take(&mut self.buckets[index]);
        call(self, &items);
        items.clear();
        self.spares.push(items);
    }

    #[inline(always)]
    fn expand<const SHARED: bool>(&mut self, problem: &P, items: &[P::Item]) {
        for &item in items {
            let is_expanded = problem.expand::<SHARED>(item, |found| self.push(found));
            self.expansions += u64::from(is_expanded);
        }
    }
}

/// Dial's algorithm, or with wider buckets delta-stepping on one thread.
pub fn buckets<P: Problem>(problem: &P, first: P::Item, bits: u32) -> u64 {
    let mut own = Buckets::<P>::new(bits);
    own.push(first);
    while let Some(index) = (own.lowest()).filter(|it| !problem.is_beaten((*it as u64) << bits)) {
        own.take(index, |own, items| own.expand::<false>(problem, items));
    }
    own.expansions
}

/// Meyer and Sanders' algorithm, with buckets for each thread and Zhang and others' bucket fusion.
/// Call it inside the pool.
pub fn delta_stepping<P: Problem>(problem: &P, first: P::Item, bits: u32) -> u64 {
    let new = |_| CachePadded::new(Mutex::new(Buckets::<P>::new(bits)));
    let threads = Vec::from_iter((0..rayon::current_num_threads()).map(new));
    let lock = |index: usize| threads[index].lock().expect("no task panics");
    let all = || (0..threads.len()).map(lock);
    lock(0).push(first);
    let mut open = Vec::new();
    while let Some(index) = (all().filter_map(|mut own| own.lowest()).min())
        .filter(|it| !problem.is_beaten((*it as u64) << bits))
    {
        open.clear();
        for mut own in all().filter(|own| own.len_of(index) > 0) {
            own.take(index, |_, items| open.extend_from_slice(items));
        }
        open.par_chunks(CHUNK).for_each(|items| {
            let mut own = lock(rayon::current_thread_index().expect("it is in the pool"));
            own.expand::<true>(problem, items);
            while (1..FUSED).contains(&own.len_of(index)) {
                own.take(index, |own, items| own.expand::<true>(problem, items));
            }
        });
    }
    all().map(|own| own.expansions).sum()
}
