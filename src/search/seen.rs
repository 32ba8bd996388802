//! The seen set: every state found so far, or its fingerprint.
//!
//! A state's hash chooses a shard, each of which has a lock and grows by itself. Workers gather
//! candidates for each shard, so that one lock and one wait for memory serve a whole batch.

use std::hash::{BuildHasher, Hash};
use std::sync::{Mutex, MutexGuard, PoisonError, TryLockError};

use crossbeam_utils::CachePadded;
use foldhash::quality::FixedState;

use super::arena::Arena;
use super::fingerprint_set::FingerprintSet;
use super::interner::{BATCH, Interner};
use super::monitor::Monitor;
use super::path::Path;
use super::report::Limit;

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

/// What the seen set keeps of a state.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Storage {
    /// The state and its parent. In every other case, a trace comes from a [`Path`].
    States,
    /// The state alone.
    #[cfg(feature = "checkpoint")]
    StatesAlone,
    /// Its canonical form.
    CanonicalStates,
    /// Its fingerprint, under an index by which transitions can name it.
    IndexedFingerprints,
    /// Its fingerprint alone. Every index is 0.
    Fingerprints,
}

/// A state that waits for its look-up.
pub(super) struct Candidate<S> {
    /// Bits 0 to 31 choose a slot, those from 32 up a shard, and those from 63 down make the tag.
    pub(super) hash: u64,
    pub(super) state: S,
    pub(super) parent: Id,
    pub(super) path: Path,
    pub(super) depth: u32,
}

/// The hash of a state that is kept whole, for which a collision costs only time.
#[inline]
pub(super) fn hash(state: &impl Hash) -> u64 {
    FixedState::default().hash_one(state)
}

/// The locks' poison is ignored. A panic in a state's `Clone`, `Eq` or `Hash` leaves its shard in
/// order, and that panic is the one that must reach the caller.
pub(super) struct Seen<S> {
    shards: Box<[CachePadded<Mutex<Shard<S>>>]>,
}

impl<S: Clone + Eq + Hash> Seen<S> {
    /// A set with enough shards that `workers` seldom meet at one.
    pub(super) fn new(storage: Storage, workers: usize) -> Self {
        let shards = (8 * workers).next_power_of_two().min(1024);
        let shards = (0..shards).map(|_| CachePadded::new(Mutex::new(Shard::new(storage))));
        Self {
            shards: shards.collect(),
        }
    }

    pub(super) fn shards(&self) -> usize {
        self.shards.len()
    }

    #[inline]
    pub(super) fn shard_of(&self, hash: u64) -> usize {
        (hash >> 32) as usize & (self.shards.len() - 1)
    }

    pub(super) fn lock(&self, shard: usize) -> MutexGuard<'_, Shard<S>> {
        let locked = self.shards[shard].lock();
        locked.unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn try_lock(&self, shard: usize) -> Option<MutexGuard<'_, Shard<S>>> {
        match self.shards[shard].try_lock() {
            Ok(guard) => Some(guard),
            Err(TryLockError::Poisoned(poison)) => Some(poison.into_inner()),
            Err(TryLockError::WouldBlock) => None,
        }
    }

    /// The states from an initial one to `id`, if the set keeps parents.
    pub(super) fn states_to(&self, mut id: Id) -> Option<Vec<S>> {
        let mut states = Vec::new();
        while id != Id::NONE {
            let Shard::States(known, Some(parents)) = &*self.lock(id.shard as usize) else {
                return None;
            };
            states.push(known.keys[id.index as usize].clone());
            id = parents[id.index as usize];
        }
        states.reverse();
        Some(states)
    }
}

pub(super) enum Shard<S> {
    /// With each state's parent, if the set keeps those.
    States(Interner<S>, Option<Arena<Id>>),
    IndexedFingerprints(Interner<u64>),
    Fingerprints(FingerprintSet),
}

impl<S: Clone + Eq + Hash> Shard<S> {
    fn new(storage: Storage) -> Self {
        match storage {
            Storage::States => Self::States(Interner::new(), Some(Arena::new())),
            #[cfg(feature = "checkpoint")]
            Storage::StatesAlone => Self::States(Interner::new(), None),
            Storage::CanonicalStates => Self::States(Interner::new(), None),
            Storage::IndexedFingerprints => Self::IndexedFingerprints(Interner::new()),
            Storage::Fingerprints => Self::Fingerprints(FingerprintSet::new()),
        }
    }

    /// How many indices it has given out.
    pub(super) fn indices(&self) -> usize {
        match self {
            Self::States(known, _) => known.keys.len(),
            Self::IndexedFingerprints(known) => known.keys.len(),
            Self::Fingerprints(_) => 0,
        }
    }

    /// Makes room for `more` states.
    pub(super) fn reserve(&mut self, more: usize, monitor: &Monitor) -> Result<(), Limit> {
        match self {
            Self::States(known, _) => known.reserve(more, hash, monitor),
            Self::IndexedFingerprints(known) => known.reserve(more, |&key| key, monitor),
            Self::Fingerprints(known) => known.reserve(more, monitor),
        }
    }

    /// Adds the candidates that are new, for which there must be room. `canonical` has their
    /// canonical forms, if the set keeps those.
    ///
    /// `each` gets the index of each candidate's state, in order, and the candidate if it is new.
    #[inline]
    pub(super) fn insert_all(
        &mut self,
        candidates: &mut Vec<Candidate<S>>,
        canonical: &mut Vec<S>,
        mut each: impl FnMut(u32, Option<Candidate<S>>),
    ) {
        let (mut rest, mut canonical) = (candidates.drain(..), canonical.drain(..));
        while rest.len() > 0 {
            let hashes = rest.as_slice().iter().take(BATCH).map(|c| c.hash);
            match self {
                Self::States(known, parents) => {
                    for (guess, candidate) in known.guess(hashes).into_iter().zip(&mut rest) {
                        let (form, hash) = (canonical.next(), candidate.hash);
                        match known.find(form.as_ref().unwrap_or(&candidate.state), hash, guess) {
                            Ok(index) => each(index, None),
                            Err(vacancy) => {
                                let key = form.unwrap_or_else(|| candidate.state.clone());
                                if let Some(parents) = parents {
                                    parents.push(candidate.parent);
                                }
                                each(known.add(key, hash, vacancy), Some(candidate));
                            }
                        }
                    }
                }
                Self::IndexedFingerprints(known) => {
                    for (guess, candidate) in known.guess(hashes).into_iter().zip(&mut rest) {
                        let hash = candidate.hash;
                        match known.find(&hash, hash, guess) {
                            Ok(index) => each(index, None),
                            Err(vacancy) => each(known.add(hash, hash, vacancy), Some(candidate)),
                        }
                    }
                }
                Self::Fingerprints(known) => {
                    hashes.for_each(|hash| known.prefetch(hash));
                    for candidate in rest.by_ref().take(BATCH) {
                        each(0, known.insert(candidate.hash).then_some(candidate));
                    }
                }
            }
        }
    }
}
