//! An array of buckets of one width, so that a shift finds an entry's bucket. The first and the last
//! also take the keys beyond them.

use std::{array, mem};

use super::bucket::{Bucket, CHUNK, Chunk, Ranked, Spares};

/// A bit for each bucket.
type Bitmap = u64;

const MOST_BUCKETS: usize = Bitmap::BITS as usize;
const FEWEST_BUCKETS: usize = 8;
/// A new rung has a bucket for every so many entries, so that those outweigh it.
const ENTRIES_EACH: usize = 16;
/// The keys that a rung's width is chosen from.
const SAMPLE: usize = 16;

pub(super) struct Rung<T> {
    /// Higher keys belong to the earlier rungs.
    pub(super) ceiling: u64,
    /// Where the first bucket would start if it were like the others.
    base: u64,
    /// The logarithm of the width.
    shift: u32,
    /// The buckets that have entries.
    occupied: Bitmap,
    buckets: Box<[Bucket<T>]>,
}

impl<T> Rung<T> {
    /// One bucket for all keys.
    pub(super) fn root() -> Self {
        Self {
            ceiling: u64::MAX,
            base: 0,
            shift: 0,
            occupied: 0,
            buckets: Box::new([Bucket::new()]),
        }
    }

    /// An empty rung for the entries of `bucket`, which aims at no more than `target` in each of its own.
    /// `draw` gives a random number below its argument.
    ///
    /// The sample's two quartiles get different buckets, unless they are equal. Then
    /// they get an even one. So no uneven bucket gets all the entries, and one with more than about three
    /// quarters is bad luck, which no choice of keys can arrange.
    pub(super) fn fitting(
        bucket: &Bucket<T>,
        ceiling: u64,
        target: usize,
        mut draw: impl FnMut(usize) -> usize,
    ) -> Self {
        let len = bucket.len();
        let mut sample: [u64; SAMPLE] = array::from_fn(|_| bucket.key_at(draw(len)));
        sample.sort_unstable();
        let low = sample[SAMPLE / 4];
        let high = sample[SAMPLE - 1 - SAMPLE / 4];
        let count = (len / ENTRIES_EACH).clamp(FEWEST_BUCKETS, MOST_BUCKETS);
        let parts = (len / 2 / target).clamp(1, count / 4);
        let shift = ((high - low) / parts as u64).max(1).ilog2();
        // The lower quartile lies a quarter of the way up, and the higher within the next half.
        let base = (low >> shift).saturating_sub(count as u64 / 4) << shift;
        Self {
            ceiling,
            base,
            shift,
            occupied: 0,
            buckets: (0..count).map(|_| Bucket::new()).collect(),
        }
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.occupied == 0
    }

    #[inline(always)]
    pub(super) fn push(&mut self, entry: Ranked<T>, is_last: bool, spares: &mut Spares<T>) {
        let offset = entry.key.saturating_sub(self.base) >> self.shift;
        let index = offset.min(self.buckets.len() as u64 - 1) as usize;
        self.occupied |= 1 << index;
        self.buckets[index].push(entry, is_last, spares);
    }

    /// The index of the lowest bucket that has entries. There must be one, here and below.
    #[inline]
    fn first(&self) -> usize {
        self.occupied.trailing_zeros() as usize
    }

    #[inline]
    pub(super) fn lowest(&self) -> &Bucket<T> {
        &self.buckets[self.first()]
    }

    /// Lets `take` remove entries from the lowest bucket.
    #[inline]
    pub(super) fn with_lowest<R>(&mut self, take: impl FnOnce(&mut Bucket<T>) -> R) -> R {
        let index = self.first();
        let result = take(&mut self.buckets[index]);
        if self.buckets[index].len() == 0 {
            self.occupied &= !(1 << index);
        }
        result
    }

    pub(super) fn remove_lowest(&mut self) -> Bucket<T> {
        self.with_lowest(|bucket| mem::replace(bucket, Bucket::new()))
    }

    /// The highest key that belongs in the lowest bucket.
    pub(super) fn ceiling_of_lowest(&self) -> u64 {
        let next = self.first() + 1;
        if next == self.buckets.len() {
            return self.ceiling;
        }
        let end = u128::from(self.base) + ((next as u128) << self.shift);
        (end - 1).min(self.ceiling.into()) as u64
    }

    /// Whether the lowest bucket takes no keys from beyond its width.
    #[inline]
    pub(super) fn is_bounded(&self) -> bool {
        (self.first() > 0 || self.base == 0) && self.first() + 1 < self.buckets.len()
    }

    /// Whether a bucket is for more than one key.
    pub(super) fn is_coarse(&self) -> bool {
        self.shift > 0
    }

    /// Whether the lowest bucket is for a single key.
    #[inline]
    pub(super) fn is_even(&self) -> bool {
        !self.is_coarse() && self.is_bounded()
    }

    /// Whether it has under half the entries that a new rung of its size would.
    pub(super) fn is_sparse(&self) -> bool {
        let len: usize = self.buckets.iter().map(Bucket::len).sum();
        len < self.buckets.len() * ENTRIES_EACH / 2
    }

    /// Has the buckets with the lowest entries, a batch's worth, stay sorted.
    pub(super) fn keep_lowest_sorted(&mut self) {
        let mut lower = 0;
        for bucket in &mut self.buckets {
            bucket.stays_sorted = lower < CHUNK && bucket.len() > 0;
            lower += bucket.len();
        }
    }

    pub(super) fn trim(&mut self) {
        self.buckets.iter_mut().for_each(Bucket::trim);
    }

    /// From the lowest bucket up.
    pub(super) fn into_chunks(self) -> impl Iterator<Item = Chunk<T>> {
        self.buckets.into_iter().flat_map(Bucket::into_chunks)
    }
}
