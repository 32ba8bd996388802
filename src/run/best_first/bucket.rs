//! The entries with keys in some range, in the order of their coming.
//!
//! Items that were pushed together tend to use the same memory, so that order is worth keeping. The
//! entries lie in chunks. So none is copied as a bucket grows, and memory goes back as it shrinks.

use std::cmp::Reverse;
use std::collections::VecDeque;
use std::mem;

use crate::prefetch::prefetch;
use crate::sync::CHECKED;

/// The most entries in a chunk.
pub(super) const CHUNK: usize = if CHECKED { 2 } else { 64 };
/// The most empty chunks that a heap keeps.
const MOST_SPARES: usize = 64;
/// So many entries are put in their places one by one. More are sorted with the rest.
const FEW_UNSORTED: usize = 4;
/// So many of a large bucket's keys stand for all.
const GLANCE: usize = 8;
const CACHE_LINE: usize = 64;

/// An item with its priority.
pub(super) struct Ranked<T> {
    pub(super) key: u64,
    pub(super) item: T,
}

pub(super) type Chunk<T> = Vec<Ranked<T>>;

/// Starts to load a chunk that has waited long enough to leave the cache, or the front of a large one.
pub(super) fn prefetch_chunk<T>(chunk: &[Ranked<T>]) {
    for offset in (0..size_of_val(chunk).min(CHUNK * CACHE_LINE)).step_by(CACHE_LINE) {
        prefetch(chunk.as_ptr().wrapping_byte_add(offset));
    }
}

/// Moves the last entry to its place among the others, whose keys fall. It stays after its equals.
#[inline]
pub(super) fn sink_last<T>(entries: &mut [Ranked<T>]) {
    let mut at = entries.len() - 1;
    while at > 0 && entries[at - 1].key < entries[at].key {
        entries.swap(at - 1, at);
        at -= 1;
    }
}

pub(super) struct Bucket<T> {
    /// The oldest first. None is empty, and all but the first are full.
    older: VecDeque<Chunk<T>>,
    /// It is empty only if the bucket is.
    newest: Chunk<T>,
    older_len: usize,
    /// So many entries at the front of `newest` are as [`sort`](Self::sort) leaves them.
    sorted: usize,
    /// Whether it, or the bucket that it was spread from, has been sorted since it was last empty.
    /// It then goes on giving its lowest keys
    /// first, or else those that a dive has left behind would be buried.
    pub(super) stays_sorted: bool,
}

impl<T> Bucket<T> {
    pub(super) fn new() -> Self {
        Self {
            older: VecDeque::new(),
            newest: Vec::new(),
            older_len: 0,
            sorted: 0,
            stays_sorted: false,
        }
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.older_len + self.newest.len()
    }

    /// Whether it has a single chunk, and so can be sorted.
    #[inline]
    pub(super) fn is_small(&self) -> bool {
        self.older_len == 0
    }

    /// From the oldest on.
    pub(super) fn keys(&self) -> impl Iterator<Item = u64> {
        let chunks = self.older.iter().chain([&self.newest]);
        chunks.flatten().map(|entry| entry.key)
    }

    /// The key of the entry that has so many newer ones.
    pub(super) fn key_at(&self, newer: usize) -> u64 {
        let (chunk, newer) = match newer.checked_sub(self.newest.len()) {
            None => (&self.newest, newer),
            Some(rest) => (
                &self.older[self.older.len() - 1 - rest / CHUNK],
                rest % CHUNK,
            ),
        };
        chunk[chunk.len() - 1 - newer].key
    }

    /// The lowest key of a small bucket, or else of its oldest few entries.
    #[inline]
    pub(super) fn low_key(&self) -> Option<u64> {
        let entries = match self.older.front() {
            Some(oldest) => &oldest[..oldest.len().min(GLANCE)],
            None => &self.newest[self.sorted.saturating_sub(1)..],
        };
        entries.iter().map(|entry| entry.key).min()
    }

    /// A bucket that `is_near` will soon be emptied, so its first chunk may be roomy.
    #[inline(always)]
    pub(super) fn push(&mut self, entry: Ranked<T>, is_near: bool, spares: &mut Spares<T>) {
        if self.newest.len() == self.newest.capacity() {
            self.make_room(is_near, spares);
        }
        self.newest.push(entry);
        prefetch(self.newest.as_ptr_range().end.wrapping_byte_add(CACHE_LINE));
    }

    #[cold]
    fn make_room(&mut self, is_near: bool, spares: &mut Spares<T>) {
        let len = self.newest.len();
        if len == CHUNK {
            let empty = spares.0.pop().unwrap_or_else(|| Vec::with_capacity(CHUNK));
            self.older.push_back(mem::replace(&mut self.newest, empty));
            self.older_len += CHUNK;
            self.sorted = 0;
        } else if len == 0 && is_near && !spares.0.is_empty() {
            self.newest = spares.0.pop().expect("there is one");
        } else if is_near {
            self.newest.reserve_exact(CHUNK - len);
        } else {
            self.newest.reserve_exact(len.max(1).min(CHUNK - len));
        }
    }

    /// Gives up the room that it will not need for a while.
    pub(super) fn trim(&mut self) {
        self.older.shrink_to(2 * self.older.len());
        for chunk in self.older.front_mut().into_iter().chain([&mut self.newest]) {
            if chunk.capacity() > 2 * chunk.len() {
                chunk.shrink_to_fit();
            }
        }
    }

    /// Puts the lowest key of a small bucket last, as if it were the newest. Equal keys keep their order.
    #[inline]
    pub(super) fn sort(&mut self) {
        let entries = &mut self.newest[..];
        if entries.len() - self.sorted > FEW_UNSORTED {
            entries.sort_by_key(|entry| Reverse(entry.key));
        } else {
            (self.sorted..entries.len()).for_each(|last| sink_last(&mut entries[..=last]));
        }
        self.stays_sorted = true;
        self.sorted = entries.len();
    }

    /// Moves up to `most` entries to `batch`, from the newest on.
    #[inline]
    pub(super) fn take_newest(
        &mut self,
        most: usize,
        batch: &mut Chunk<T>,
        spares: &mut Spares<T>,
    ) {
        let kept = self.newest.len().saturating_sub(most);
        batch.extend(self.newest.drain(kept..).rev());
        self.sorted = self.sorted.min(kept);
        if kept == 0 {
            self.retire_newest(spares);
        }
    }

    #[cold]
    fn retire_newest(&mut self, spares: &mut Spares<T>) {
        let next = self.older.pop_back().unwrap_or_default();
        self.older_len -= next.len();
        self.stays_sorted &= !next.is_empty();
        spares.keep(mem::replace(&mut self.newest, next));
        if let Some(later) = self.older.back() {
            prefetch_chunk(later);
        }
        if self.older.capacity() > 4 * self.older.len() {
            self.older.shrink_to(2 * self.older.len());
        }
    }

    /// Takes the oldest entry that a batch of `most` would pass over for newer ones. The bucket has more
    /// than that. If it `is_sorted`, only those with the key at which the batch would end can be passed over.
    pub(super) fn take_overtaken(
        &mut self,
        most: usize,
        is_sorted: bool,
        spares: &mut Spares<T>,
    ) -> Ranked<T> {
        if !is_sorted {
            return self.take_oldest(spares);
        }
        let key = self.newest[self.newest.len() - most].key;
        let oldest = self.newest.partition_point(|entry| entry.key > key);
        self.sorted -= 1;
        self.newest.remove(oldest)
    }

    fn take_oldest(&mut self, spares: &mut Spares<T>) -> Ranked<T> {
        let Some(oldest) = self.older.front_mut() else {
            self.sorted = self.sorted.saturating_sub(1);
            return self.newest.remove(0);
        };
        let entry = oldest.remove(0);
        self.older_len -= 1;
        if oldest.is_empty() {
            spares.keep(self.older.pop_front().expect("there is one"));
        }
        entry
    }

    /// From the oldest on.
    pub(super) fn into_chunks(self) -> impl Iterator<Item = Chunk<T>> {
        self.older.into_iter().chain([self.newest])
    }
}

/// Empty chunks of the full size.
pub(super) struct Spares<T>(Vec<Chunk<T>>);

impl<T> Spares<T> {
    pub(super) fn new() -> Self {
        Self(Vec::new())
    }

    pub(super) fn keep(&mut self, empty: Chunk<T>) {
        if empty.capacity() == CHUNK && self.0.len() < MOST_SPARES {
            self.0.push(empty);
        }
    }
}
