//! Numbers keys in the order in which they come: the keys in a list, and a hash table over them.

use super::arena::Arena;
use super::monitor::Monitor;
use super::report::Limit;
use super::table::{Table, Vacancy};

/// How many look-ups wait for memory together, at most.
pub(super) const BATCH: usize = 64;

pub(super) struct Interner<K> {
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
    pub(super) fn guess(&self, hashes: impl Iterator<Item = u64> + Clone) -> [u32; BATCH] {
        for hash in hashes.clone() {
            self.table.prefetch(hash);
        }
        let mut guesses = [0; BATCH];
        for (hash, guess) in hashes.zip(&mut guesses) {
            *guess = self.table.guess(hash);
            self.keys.prefetch(*guess as usize);
        }
        guesses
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

    #[cold]
    fn grow(&mut self, hash: impl Fn(&K) -> u64) {
        let mut table = self.table.twice_as_large();
        let mut hashes = Vec::with_capacity(BATCH);
        let mut index = 0;
        for batch in self.keys.chunks().flat_map(|chunk| chunk.chunks(BATCH)) {
            let batch = batch.iter().map(&hash);
            hashes.extend(batch.inspect(|&hash| table.prefetch(hash)));
            for hash in hashes.drain(..) {
                table.fill(table.vacancy(hash), hash, index);
                index += 1;
            }
        }
        self.table = table;
    }
}
