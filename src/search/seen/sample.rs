//! Some states that are kept whole beside their fingerprints.
//!
//! A `Hash` that leaves out part of a state is fine for a hash table, but with fingerprints it would
//! hide states. So the states with the lowest fingerprints are kept, for the whole search and for all
//! the workers, and each later state with one of those fingerprints is compared with its keeper. The
//! bar only falls, so a fingerprint that is kept at the end has had all its states compared.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crossbeam_utils::CachePadded;

use crate::search::limits::{Monitor, lock};

/// A `Hash` that merges a share `f` of the states escapes with a chance of (1 − `f`) to this power.
const MOST_STATES: usize = 3072;
/// For their own size, and what their `Hash` writes.
const MOST_BYTES: usize = 64 << 20;

/// Two different states have one fingerprint.
pub(crate) struct Collision;

pub(crate) struct Sample<S> {
    /// The highest fingerprint that is wanted. Relaxed: a stale one is higher, and the lock decides.
    bar: AtomicU64,
    kept: CachePadded<Mutex<(Ledger, Vec<Option<S>>)>>,
}

/// Which slot has the state of each fingerprint.
#[derive(Default)]
struct Ledger {
    entries: BTreeMap<u64, Entry>,
    vacant: Vec<usize>,
    bytes: usize,
}

struct Entry {
    slot: usize,
    bytes: usize,
}

impl<S: Clone + Eq> Sample<S> {
    pub(crate) fn new() -> Self {
        Self {
            bar: AtomicU64::new(u64::MAX),
            kept: CachePadded::default(),
        }
    }

    #[inline]
    pub(crate) fn wants(&self, fingerprint: u64) -> bool {
        fingerprint <= self.bar.load(Relaxed)
    }

    /// `hashed` is the number of bytes that the state's `Hash` wrote.
    #[cold]
    pub(crate) fn test(
        &self,
        fingerprint: u64,
        state: &S,
        hashed: usize,
        monitor: &Monitor,
    ) -> Result<(), Collision> {
        let (ledger, slots) = &mut *lock(&self.kept);
        if !self.wants(fingerprint) {
            return Ok(());
        }
        let slot = ledger.slot(fingerprint, size_of::<S>() + hashed);
        if slot == slots.len() {
            slots.push(None);
        }
        match &mut slots[slot] {
            Some(kept) => return (kept == state).then_some(()).ok_or(Collision),
            vacant => *vacant = Some(state.clone()),
        }
        // What a state owns and does not hash cannot be counted, so a tight search keeps no more.
        let mut must_shed = monitor.is_memory_tight();
        while let Some(slot) = ledger.shed(std::mem::take(&mut must_shed), &self.bar) {
            slots[slot] = None;
        }
        Ok(())
    }
}

impl Ledger {
    fn slot(&mut self, fingerprint: u64, bytes: usize) -> usize {
        let fresh = self.entries.len();
        let entry = self.entries.entry(fingerprint).or_insert_with(|| {
            self.bytes += bytes;
            let slot = self.vacant.pop().unwrap_or(fresh);
            Entry { slot, bytes }
        });
        entry.slot
    }

    /// Gives up the highest fingerprint if it `must`, or if there are too many. Returns its slot.
    fn shed(&mut self, must: bool, bar: &AtomicU64) -> Option<usize> {
        let is_full = self.entries.len() > MOST_STATES || self.bytes > MOST_BYTES;
        if !must && !is_full || self.entries.len() < 2 {
            return None;
        }
        let (fingerprint, Entry { slot, bytes }) = self.entries.pop_last()?;
        bar.store(fingerprint - 1, Relaxed);
        self.bytes -= bytes;
        self.vacant.push(slot);
        Some(slot)
    }
}
