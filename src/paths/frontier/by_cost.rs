//! The frontier of a search by cost: the least total first, and then the least estimate.
//!
//! It is a radix heap (Ahuja, Mehlhorn, Orlin and Tarjan, 1990) on the totals' ranks, written in base
//! 64. An entry whose rank is above `base` lies in the bucket for the highest digit in which the two
//! differ. All others are in [`Near`], which compares the costs themselves. So the order is exact
//! however coarse the ranks are, and a total may be lower than one that has been popped.

use std::mem;

use super::near::Near;
use super::{Cost, Entry, Frontier, Sizes};

const DIGIT_BITS: u32 = 6;
const BUCKETS_PER_DIGIT: usize = 1 << DIGIT_BITS;
const DIGITS: usize = u64::BITS.div_ceil(DIGIT_BITS) as usize;

/// An empty bucket keeps room for up to this many entries.
const KEPT_ROOM: usize = 1024;

pub(in crate::paths) struct ByCost<C> {
    near: Near<C>,
    base: u64,
    /// Those of the lowest digit first. A frontier that has always been short has none.
    buckets: Vec<Vec<Entry<C>>>,
    /// For each digit, a bit for each of its buckets that has entries.
    used: [u64; DIGITS],
    len: usize,
    /// See [`Sizes::short_frontier`].
    short: usize,
}

impl<C: Cost> ByCost<C> {
    #[inline(always)]
    fn place(&mut self, entry: Entry<C>) {
        let rank = entry.total.rank();
        if rank <= self.base {
            self.near.push(entry);
            return;
        }
        let digit = (rank ^ self.base).ilog2() / DIGIT_BITS;
        let value = (rank >> (digit * DIGIT_BITS)) as usize % BUCKETS_PER_DIGIT;
        self.used[digit as usize] |= 1 << value;
        self.buckets[digit as usize * BUCKETS_PER_DIGIT + value].push(entry);
    }

    #[cold]
    fn make_buckets(&mut self) {
        self.buckets = vec![Vec::new(); DIGITS * BUCKETS_PER_DIGIT];
        let mut entries = self.near.take_all();
        self.spread(&mut entries);
    }

    /// Raises `base` to the lowest of `entries`, which are the lowest of all, and places them anew.
    fn spread(&mut self, entries: &mut Vec<Entry<C>>) {
        let ranks = entries.iter().map(|entry| entry.total.rank());
        self.base = ranks.min().expect("there are entries");
        for entry in entries.drain(..) {
            self.place(entry);
        }
    }

    /// Moves the next entries to `near`, which has none, from the lowest bucket.
    #[inline(never)]
    fn refill(&mut self) {
        let Some(digit) = self.used.iter().position(|&bits| bits != 0) else {
            return;
        };
        let value = self.used[digit].trailing_zeros() as usize;
        self.used[digit] &= !(1 << value);
        let number = digit * BUCKETS_PER_DIGIT + value;
        let mut bucket = mem::take(&mut self.buckets[number]);
        // Those of the lowest digit have one rank, and a few are quicker to sort than to spread.
        if digit == 0 || bucket.len() <= self.short / 8 {
            let ranks = bucket.iter().map(|entry| entry.total.rank());
            self.base = ranks.max().expect("the bucket is in use");
            self.near.fill(&mut bucket);
        } else {
            self.spread(&mut bucket);
        }
        if bucket.capacity() <= KEPT_ROOM {
            self.buckets[number] = bucket;
        }
    }
}

impl<C: Cost> Frontier<C> for ByCost<C> {
    const IS_BY_LEVEL: bool = false;

    fn new(sizes: &Sizes) -> Self {
        Self {
            near: Near::new(),
            base: 0,
            buckets: Vec::new(),
            used: [0; DIGITS],
            len: 0,
            short: sizes.short_frontier,
        }
    }

    #[inline(always)]
    fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    fn push(&mut self, entry: Entry<C>) {
        self.len += 1;
        if !self.buckets.is_empty() {
            self.place(entry);
            return;
        }
        self.near.push_on_heap(entry);
        if self.len > self.short {
            self.make_buckets();
        }
    }

    #[inline(always)]
    fn first(&mut self) -> Option<Entry<C>> {
        if self.near.is_empty() {
            self.refill();
        }
        self.near.first()
    }

    #[inline(always)]
    fn pop(&mut self) -> Option<Entry<C>> {
        if self.near.is_empty() {
            self.refill();
        }
        let first = self.near.pop()?;
        self.len -= 1;
        Some(first)
    }
}

#[test]
fn entries_come_in_their_exact_order() {
    fn check<C: Cost + std::fmt::Debug>(cost_of: fn(u64) -> C) {
        for seed in 0..200 {
            let mut random = fastrand::Rng::with_seed(seed);
            let short_frontier = random.usize(..40);
            let mut frontier = ByCost::new(&Sizes {
                short_frontier,
                ..Sizes::USUAL
            });
            let mut pending = Vec::<Entry<C>>::new();
            let most = u64::MAX >> random.u32(..63);
            for index in 0..600 {
                if index < 300 && random.u8(..4) > 0 {
                    let total = cost_of(random.u64(..=most));
                    let cost = cost_of(random.u64(..4));
                    pending.push(Entry { total, cost, index });
                    frontier.push(Entry { total, cost, index });
                } else if let Some(first) = frontier.first() {
                    assert_eq!(frontier.pop().map(|it| it.index), Some(first.index));
                    pending.retain(|it| it.index != first.index);
                    assert!(pending.iter().all(|it| it.total >= first.total));
                    let mut equals = pending.iter().filter(|it| it.total == first.total);
                    assert!(equals.all(|it| it.cost <= first.cost));
                }
                assert_eq!(frontier.len(), pending.len());
            }
            assert!(pending.is_empty());
        }
    }
    check(|number| number);
    check(|number| u128::from(number) << 40);
    check(|number| number as f64 / 7.0);
}
