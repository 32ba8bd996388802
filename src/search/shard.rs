//! One part of the seen set: its states in the order found, and a hash table over them.
//!
//! A slot of the table is 32 bits. In a table of 2ᵏ slots, the low k bits hold a state's index
//! plus one, or zero for none. The others hold a *tag* from the state's hash, which spares most
//! comparisons with other states. It never replaces the comparison of equal ones.

use std::hash::{BuildHasher, Hash};

use foldhash::quality::FixedState;

use super::arena::Arena;
use super::hints;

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
            table: Table::new(16),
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
            for candidate in batch {
                self.entries.prefetch(self.table.guess(candidate.hash));
            }
            for Candidate { hash, entry } in rest.by_ref().take(BATCH) {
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
        let mut table = Table::new(2 * self.table.slots.len());
        let mut hashes = Vec::with_capacity(BATCH);
        let mut index = 0;
        for batch in self.entries.chunks().flat_map(|chunk| chunk.chunks(BATCH)) {
            let batch = batch.iter().map(|entry| hash(&entry.state));
            hashes.extend(batch.inspect(|&hash| table.prefetch(hash)));
            for hash in hashes.drain(..) {
                let vacancy = table.find(hash, |_| false).expect_err("nothing is equal");
                table.fill(vacancy, hash, index);
                index += 1;
            }
        }
        self.table = table;
    }
}

/// Open addressing with linear probing.
struct Table {
    slots: Vec<u32>,
    mask: u32,
}

impl Table {
    fn new(len: usize) -> Self {
        let mask = u32::try_from(len - 1).expect("a shard holds under 3 billion states");
        let mut slots = hints::huge_vec(len);
        slots.resize(len, 0);
        Self { slots, mask }
    }

    fn capacity(&self) -> usize {
        self.slots.len() / 4 * 3
    }

    #[inline]
    fn home(&self, hash: u64) -> usize {
        (hash as u32 & self.mask) as usize
    }

    #[inline]
    fn tag(&self, hash: u64) -> u32 {
        (hash >> 32) as u32 & !self.mask
    }

    #[inline]
    fn prefetch(&self, hash: u64) {
        hints::prefetch(self.slots.as_ptr().wrapping_add(self.home(hash)));
    }

    /// The likeliest index of the state with this hash, or 0.
    #[inline]
    fn guess(&self, hash: u64) -> usize {
        let untagged = self.slots[self.home(hash)] ^ self.tag(hash);
        let number = if untagged <= self.mask { untagged } else { 0 };
        number.saturating_sub(1) as usize
    }

    /// The index with this hash for which `is_equal` holds, or else the slot where it belongs.
    #[inline]
    fn find(&self, hash: u64, is_equal: impl Fn(u32) -> bool) -> Result<u32, usize> {
        let mut at = self.home(hash);
        while self.slots[at] != 0 {
            let untagged = self.slots[at] ^ self.tag(hash);
            if untagged <= self.mask && is_equal(untagged - 1) {
                return Ok(untagged - 1);
            }
            at = (at + 1) & self.mask as usize;
        }
        Err(at)
    }

    #[inline]
    fn fill(&mut self, vacancy: usize, hash: u64, index: u32) {
        self.slots[vacancy] = self.tag(hash) | (index + 1);
    }
}
