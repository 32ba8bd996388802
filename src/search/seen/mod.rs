//! The seen set: every state found so far, or its fingerprint.
//!
//! A state's hash chooses a shard, each of which has a lock and grows by itself. Workers gather
//! candidates for each shard, so that one lock and one wait for memory serve many look-ups.

mod arena;
mod fingerprint;
mod fingerprint_set;
mod interner;
mod recent;
mod sample;
mod table;

use std::hash::Hash;
use std::sync::{Mutex, MutexGuard, TryLockError};

use crossbeam_utils::CachePadded;

pub(crate) use self::arena::Arena;
pub(crate) use self::fingerprint::{Fingerprinter, collision_chance};
use self::fingerprint_set::FingerprintSet;
use self::interner::Interner;
pub(crate) use self::interner::LOOK_UPS;
pub(crate) use self::recent::Recent;
pub(crate) use self::sample::{Gap, Sample};
use self::table::Table;
use super::limits::{Monitor, lock};
use super::model::Limit;
use crate::storage::hash;
use crate::storage::hints::Extent;

/// Names a state in the seen set. It is packed, since there can be one for each transition.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[repr(C, packed(2))]
pub(crate) struct Id {
    pub(crate) index: u32,
    pub(crate) shard: u16,
}

impl Id {
    /// The parent of an initial state.
    pub(crate) const NONE: Self = Self {
        index: 0,
        shard: u16::MAX,
    };

    pub(crate) fn to_word(self) -> u64 {
        u64::from(self.shard) << 32 | u64::from(self.index)
    }

    pub(crate) fn from_word(word: u64) -> Self {
        let (index, shard) = (word as u32, (word >> 32) as u16);
        Self { index, shard }
    }
}

/// What the seen set keeps of a state.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Storage {
    StatesWithParents,
    /// The state, or with symmetry its canonical form.
    States,
    /// Its fingerprint, under an index by which transitions can name it.
    IndexedFingerprints,
    /// Its fingerprint alone, which gets no index.
    Fingerprints,
}

impl Storage {
    /// Starts to load what the look-up of `hash` will need. The worker makes more states meanwhile.
    #[inline]
    pub(crate) fn prefetch(self, extent: Extent, hash: u64) {
        match self {
            Self::Fingerprints => FingerprintSet::prefetch(extent, hash),
            _ => Table::prefetch(extent, hash),
        }
    }
}

/// What became of some candidates.
pub(crate) struct Answers {
    /// Of each one's state, in its shard.
    pub(crate) indices: [u32; LOOK_UPS],
    /// A bit for each.
    pub(crate) are_new: u64,
    /// For [`Storage::prefetch`], with the shard's next candidates.
    pub(crate) extent: Extent,
}

impl Answers {
    #[inline]
    pub(crate) fn new() -> Self {
        let (indices, are_new, extent) = ([0; LOOK_UPS], 0, Extent::default());
        Self {
            indices,
            are_new,
            extent,
        }
    }
}

pub(crate) struct Seen<S> {
    shards: Vec<CachePadded<Mutex<Shard<S>>>>,
}

impl<S: Clone + Eq + Hash> Seen<S> {
    pub(crate) fn new(storage: Storage, count: usize) -> Self {
        let mut shards = Vec::with_capacity(count);
        (0..count).for_each(|_| shards.push(CachePadded::new(Mutex::new(Shard::new(storage)))));
        Self { shards }
    }

    /// Gives up if the shard is busy, unless it `must` have it.
    #[inline]
    pub(crate) fn lock(&self, shard: usize, must: bool) -> Option<MutexGuard<'_, Shard<S>>> {
        match self.shards[shard].try_lock() {
            Ok(guard) => Some(guard),
            Err(TryLockError::Poisoned(poison)) => Some(poison.into_inner()),
            Err(TryLockError::WouldBlock) => must.then(|| self.wait_for(shard)),
        }
    }

    fn wait_for(&self, shard: usize) -> MutexGuard<'_, Shard<S>> {
        lock(&self.shards[shard])
    }

    /// How many indices a shard has given out.
    pub(crate) fn indices(&self, shard: usize) -> usize {
        match &*self.wait_for(shard) {
            Shard::States(known, _) => known.keys.len(),
            Shard::Hashes(Hashes::Indexed(known)) => known.keys.len(),
            Shard::Hashes(Hashes::Plain(_)) => 0,
        }
    }

    /// Adds a state and each parent in turn to `states`, if the set keeps parents.
    pub(crate) fn ancestors(&self, mut id: Id, states: &mut Vec<S>) {
        while id != Id::NONE {
            let Shard::States(known, Some(parents)) = &*self.wait_for(id.shard.into()) else {
                return;
            };
            states.push(known.keys[id.index as usize].clone());
            id = parents[id.index as usize];
        }
    }
}

pub(crate) enum Shard<S> {
    /// With each state's parent, if the set keeps those.
    States(Interner<S>, Option<Arena<Id>>),
    Hashes(Hashes),
}

impl<S: Clone + Eq + Hash> Shard<S> {
    fn new(storage: Storage) -> Self {
        match storage {
            Storage::StatesWithParents => Self::States(Interner::new(), Some(Arena::new())),
            Storage::States => Self::States(Interner::new(), None),
            Storage::IndexedFingerprints => Self::Hashes(Hashes::Indexed(Interner::new())),
            Storage::Fingerprints => Self::Hashes(Hashes::Plain(FingerprintSet::new())),
        }
    }

    /// Adds those of some candidates that are new, unless memory does not allow for them all.
    /// `candidate` gives the state to keep, and its parent.
    #[inline]
    pub(crate) fn insert<'c>(
        &mut self,
        hashes: &[u64],
        candidate: impl Fn(usize) -> (&'c S, Id),
        answers: &mut Answers,
        monitor: &Monitor,
    ) -> Result<(), Limit>
    where
        S: 'c,
    {
        let (known, parents) = match self {
            Self::States(known, parents) => (known, parents),
            Self::Hashes(known) => return known.insert(hashes, answers, monitor),
        };
        known.reserve(hashes.len(), hash, monitor)?;
        answers.extent = known.extent();
        known.guess(hashes, &mut answers.indices);
        for (at, (&hash, index)) in hashes.iter().zip(&mut answers.indices).enumerate() {
            let (state, parent) = candidate(at);
            *index = known.find(state, hash, *index).unwrap_or_else(|vacancy| {
                answers.are_new |= 1 << at;
                parents.iter_mut().for_each(|all| all.push(parent));
                known.add(state.clone(), hash, vacancy)
            });
        }
        Ok(())
    }
}

/// A shard of fingerprints.
pub(crate) enum Hashes {
    Indexed(Interner<u64>),
    Plain(FingerprintSet),
}

impl Hashes {
    fn insert(
        &mut self,
        all: &[u64],
        answers: &mut Answers,
        monitor: &Monitor,
    ) -> Result<(), Limit> {
        match self {
            Self::Indexed(known) => {
                known.reserve(all.len(), |&key| key, monitor)?;
                answers.extent = known.extent();
                known.guess(all, &mut answers.indices);
                for (at, (&hash, index)) in all.iter().zip(&mut answers.indices).enumerate() {
                    *index = known.find(&hash, hash, *index).unwrap_or_else(|vacancy| {
                        answers.are_new |= 1 << at;
                        known.add(hash, hash, vacancy)
                    });
                }
            }
            Self::Plain(known) => {
                known.reserve(all.len(), monitor)?;
                answers.extent = known.extent();
                for (at, &hash) in all.iter().enumerate() {
                    answers.are_new |= u64::from(known.insert(hash)) << at;
                }
            }
        }
        Ok(())
    }
}
