//! One part of the seen set: its states in the order found, and a hash table over them.

use std::hash::{BuildHasher, Hash};

use foldhash::quality::FixedState;

use super::arena::Arena;
use super::table::Table;

/// How many look-ups wait for memory together.
pub(super) const BATCH: usize = 64;

/// Names a state in the seen set.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Id {
    pub(super) shard: u32,
    pub(super) index: u32,
}

impl Id {
    /// The parent of an initial state.
    pub(super) const NONE: Self = Self {
        shard: u32::MAX,
        index: 0,
    };
}

/// A state, and the state from which it was reached.
pub(super) struct Entry<S> {
    pub(super) state: S,
    pub(super) parent: Id,
}

/// An entry that waits for its look-up.
pub(super) struct Candidate<S> {
    pub(super) hash: u64,
    pub(super) entry: Entry<S>,
}

/// Bits 0 to 31 choose a slot, those from 32 up a shard, and those from 63 down make the tag.
#[inline]
pub(super) fn hash(state: &impl Hash) -> u64 {
    FixedState::default().hash_one(state)
}

pub(super) struct Shard<S> {
    table: Table,
    pub(super) entries: Arena<Entry<S>>,
}

impl<S: Eq + Hash> Shard<S> {
    pub(super) fn new() -> Self {
        Self {
            table: Table::new(),
            entries: Arena::new(),
        }
    }

    /// Adds the candidates that are new. `each` gets every candidate, the index of its state, and
    /// whether it is new.
    pub(super) fn insert_all(
        &mut self,
        candidates: &mut Vec<Candidate<S>>,
        mut each: impl FnMut(&Entry<S>, u32, bool),
    ) {
        let mut rest = candidates.drain(..);
        while rest.len() > 0 {
            let batch = &rest.as_slice()[..rest.len().min(BATCH)];
            while self.entries.len() + batch.len() > self.table.capacity() {
                self.grow();
            }
            for candidate in batch {
                self.table.prefetch(candidate.hash);
            }
            let mut guesses = [0; BATCH];
            for (candidate, guess) in batch.iter().zip(&mut guesses) {
                *guess = self.table.guess(candidate.hash);
                self.entries.prefetch(*guess as usize);
            }
            for (guess, Candidate { hash, entry }) in guesses.into_iter().zip(&mut rest) {
                let guessed = self.entries.get(guess as usize);
                if guessed.is_some_and(|known| known.state == entry.state) {
                    each(&entry, guess, false);
                    continue;
                }
                let is_equal = |index: u32| self.entries[index as usize].state == entry.state;
                match self.table.find(hash, is_equal) {
                    Ok(index) => each(&entry, index, false),
                    Err(vacancy) => {
                        let index = self.entries.len() as u32;
                        each(&entry, index, true);
                        self.entries.push(entry);
                        self.table.fill(vacancy, hash, index);
                    }
                }
            }
        }
    }

    #[cold]
    fn grow(&mut self) {
        let mut table = self.table.twice_as_large();
        let mut hashes = Vec::with_capacity(BATCH);
        let mut index = 0;
        for batch in self.entries.chunks().flat_map(|chunk| chunk.chunks(BATCH)) {
            let batch = batch.iter().map(|entry| hash(&entry.state));
            hashes.extend(batch.inspect(|&hash| table.prefetch(hash)));
            for hash in hashes.drain(..) {
                table.fill(table.vacancy(hash), hash, index);
                index += 1;
            }
        }
        self.table = table;
    }
}
