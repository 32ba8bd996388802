//! Numbers keys in the order in which they come: the keys in a list, and a hash table over them.

use super::arena::Arena;
use super::table::{NO_GUESS, Table, Vacancy};
use crate::search::limits::Monitor;
use crate::search::model::Limit;
use crate::storage::hints::Extent;

/// How many look-ups wait for memory together, at most.
pub(crate) const LOOK_UPS: usize = 64;

/// How many keys are hashed together when the table is rebuilt.
const REHASHED_AT_ONCE: usize = 512;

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
            monitor.admit(self.table.bytes())?;
            self.grow(&hash);
        }
        Ok(())
    }

    pub(super) fn extent(&self) -> Extent {
        self.table.extent()
    }

    /// Starts to load the keys that these hashes are likeliest to belong to, and notes their indices.
    #[inline]
    pub(super) fn guess(&self, hashes: &[u64], guesses: &mut [u32; LOOK_UPS]) {
        for (&hash, guess) in hashes.iter().zip(guesses) {
            *guess = self.table.guess(hash);
            // Without a branch: the first key is as good as none.
            self.keys
                .prefetch(guess.wrapping_add(1).saturating_sub(1) as usize);
        }
    }

    /// The index of `key`, or else the slot where it belongs.
    #[inline]
    pub(super) fn find(&self, key: &K, hash: u64, guess: u32) -> Result<u32, Vacancy> {
        let is_equal = |index: u32| self.keys.get(index as usize) == Some(key);
        match guess != NO_GUESS && is_equal(guess) {
            true => Ok(guess),
            false => self.table.find(hash, &is_equal),
        }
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
        let (mut hashes, mut first) = ([0; REHASHED_AT_ONCE], 0);
        for batch in (self.keys.chunks()).flat_map(|chunk| chunk.chunks(REHASHED_AT_ONCE)) {
            (hashes.iter_mut().zip(batch)).for_each(|(slot, key)| *slot = hash(key));
            self.table.refill(&hashes[..batch.len()], first);
            first += batch.len() as u32;
        }
    }
}
