//! Numbers keys in the order in which they come: the keys in a list, and a hash table over them.

use super::arena::Arena;
use super::table::{Table, Vacancy};
use crate::search::limits::Monitor;
use crate::search::model::Limit;

/// How many look-ups wait for memory together, at most.
pub(crate) const BATCH: usize = 64;

pub(crate) struct Interner<K> {
    table: Table,
    pub(super) keys: Arena<K>,
}

impl<K: Eq> Interner<K> {
    pub(super) fn new() -> Self {
        Self {
            table: Table::new(),
            keys: Arena::new(),
        }
    }

    /// Makes room for `more` keys.
    #[inline]
    pub(super) fn reserve(
        &mut self,
        more: usize,
        hash: impl Fn(&K) -> u64,
        monitor: &Monitor,
    ) -> Result<(), Limit> {
        while self.keys.len() + more > self.table.capacity() {
            monitor.admit(2 * self.table.bytes())?;
            self.grow(&hash);
        }
        Ok(())
    }

    /// The likeliest index for each of a batch of hashes. It starts to load those keys.
    #[inline]
    pub(super) fn guess(&self, hashes: &[u64], guesses: &mut [u32; BATCH]) {
        for &hash in hashes {
            self.table.prefetch(hash);
        }
        for (&hash, guess) in hashes.iter().zip(guesses) {
            *guess = self.table.guess(hash);
            self.keys.prefetch(*guess as usize);
        }
    }

    /// The index of `key`, or else the slot where it belongs.
    #[inline]
    pub(super) fn find(&self, key: &K, hash: u64, guess: u32) -> Result<u32, Vacancy> {
        if self.keys.get(guess as usize) == Some(key) {
            return Ok(guess);
        }
        let is_equal = |index: u32| self.keys[index as usize] == *key;
        self.table.find(hash, is_equal)
    }

    /// Adds a key that was not found, and returns its index.
    #[inline]
    pub(super) fn add(&mut self, key: K, hash: u64, vacancy: Vacancy) -> u32 {
        let index = self.keys.len() as u32;
        self.keys.push(key);
        self.table.fill(vacancy, hash, index);
        index
    }

    /// The table is rebuilt from the keys, so the old one goes first.
    #[cold]
    fn grow(&mut self, hash: impl Fn(&K) -> u64) {
        self.table.double();
        let (mut hashes, mut first) = ([0; BATCH], 0);
        for batch in self.keys.chunks().flat_map(|chunk| chunk.chunks(BATCH)) {
            (hashes.iter_mut().zip(batch)).for_each(|(slot, key)| *slot = hash(key));
            self.table.refill(&hashes[..batch.len()], first);
            first += batch.len() as u32;
        }
    }
}
