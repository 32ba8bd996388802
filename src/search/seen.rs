//! The seen set: every state found so far, and its parent.
//!
//! A state's hash chooses a shard, each of which has a lock and grows by itself. Workers gather
//! candidates for each shard, so that one lock and one wait for memory serve a whole batch.

use std::hash::Hash;
use std::sync::{Mutex, MutexGuard, PoisonError, TryLockError};

use crossbeam_utils::CachePadded;

use super::shard::{Id, Shard};

/// The locks' poison is ignored. A panic in a state's `Clone`, `Eq` or `Hash` leaves its shard in
/// order, and that panic is the one that must reach the caller.
pub(super) struct Seen<S> {
    shards: Box<[CachePadded<Mutex<Shard<S>>>]>,
}

impl<S: Clone + Eq + Hash> Seen<S> {
    /// A set with enough shards that `workers` seldom meet at one.
    pub(super) fn new(workers: usize) -> Self {
        let shards = (8 * workers).next_power_of_two().min(1024);
        let shards = (0..shards).map(|_| CachePadded::new(Mutex::new(Shard::new())));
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

    /// The states from an initial one to `id`.
    pub(super) fn path_to(&self, mut id: Id) -> Vec<S> {
        let mut path = Vec::new();
        while id != Id::NONE {
            let shard = self.lock(id.shard as usize);
            let entry = &shard.entries[id.index as usize];
            path.push(entry.state.clone());
            id = entry.parent;
        }
        path.reverse();
        path
    }
}
