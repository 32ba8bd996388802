//! A set of fingerprints, at 9 to 10 bytes each.
//!
//! It probes linearly and keeps the slots sorted. So a look-up ends early even though the table is
//! nine tenths full, and the table can grow in place, by an eighth, in two sweeps.

use std::mem;

use crate::search::limits::Monitor;
use crate::search::model::Limit;
use crate::storage::hints::{self, Extent};

/// An empty slot. It sorts last, and so ends a probe.
const EMPTY: u64 = u64::MAX;

pub(crate) struct FingerprintSet {
    /// Each key lies at its home or after it, with no gap between. The last slot is empty.
    slots: Vec<u64>,
    /// The slots at which a probe can start. The others take what spills over.
    homes: usize,
    len: usize,
}

/// The bits that choose a shard are the same throughout a set, so they go last.
#[inline]
fn key(fingerprint: u64) -> u64 {
    fingerprint.rotate_left(32).min(EMPTY - 1)
}

#[inline]
fn home(key: u64, homes: usize) -> usize {
    ((u128::from(key) * homes as u128) >> 64) as usize
}

impl FingerprintSet {
    const SPILL: usize = 16;

    pub(super) fn new() -> Self {
        Self {
            slots: vec![EMPTY; 1],
            homes: 0,
            len: 0,
        }
    }

    #[inline]
    fn home(&self, key: u64) -> usize {
        home(key, self.homes)
    }

    pub(super) fn extent(&self) -> Extent {
        Extent::of(&self.slots[..self.homes])
    }

    /// Starts to load the slots for `fingerprint`, in a set that lies or lay at `extent`.
    #[inline]
    pub(super) fn prefetch(extent: Extent, fingerprint: u64) {
        let home = home(key(fingerprint), extent.len);
        extent.prefetch::<u64>(home);
        extent.prefetch::<u64>(home + 8);
    }

    /// Returns whether the fingerprint is new.
    #[inline]
    pub(super) fn insert(&mut self, fingerprint: u64) -> bool {
        let mut key = key(fingerprint);
        let mut at = self.home(key);
        while self.slots[at] < key {
            at += 1;
        }
        if self.slots[at] == key {
            return false;
        }
        while key != EMPTY {
            mem::swap(&mut key, &mut self.slots[at]);
            at += 1;
        }
        if at == self.slots.len() {
            self.lengthen(Self::SPILL);
        }
        self.len += 1;
        true
    }

    /// Makes room for `more` fingerprints.
    #[inline]
    pub(super) fn reserve(&mut self, more: usize, monitor: &Monitor) -> Result<(), Limit> {
        while self.len + more > self.homes / 32 * 29 {
            let added = (self.homes / 8).max(64);
            monitor.admit(added * size_of::<u64>())?;
            self.grow(added);
        }
        Ok(())
    }

    /// Packs the keys at the far end, and then deals them out from the front. No home moves up by
    /// more than `added`, so no key does, and none is dealt onto one that still waits.
    #[cold]
    fn grow(&mut self, added: usize) {
        let old_end = self.slots.len();
        self.lengthen(added);
        hints::use_huge_pages(&self.slots);
        self.homes += added;
        let mut packed = self.slots.len();
        for from in (0..old_end).rev() {
            let key = mem::replace(&mut self.slots[from], EMPTY);
            self.slots[packed - 1] = key;
            packed -= usize::from(key != EMPTY);
        }
        let mut free = 0;
        for from in packed..self.slots.len() {
            let key = mem::replace(&mut self.slots[from], EMPTY);
            let at = self.home(key).max(free);
            self.slots[at] = key;
            free = at + 1;
        }
    }

    #[cold]
    fn lengthen(&mut self, added: usize) {
        let len = self.slots.len() + added;
        if len > self.slots.capacity() {
            // Capacity that is not touched costs nothing. Leaps take a small set quickly to the
            // sizes that an allocator can extend without leaving a hole behind.
            let capacity = len.max((8 * len).min(1 << 15));
            self.slots.reserve_exact(capacity - self.slots.len());
        }
        self.slots.resize(len, EMPTY);
    }
}

#[test]
fn keys_that_crowd_either_end_survive_growth() {
    let mut set = FingerprintSet::new();
    let low = (0..500_u64).map(|n| n.rotate_right(32));
    let high = (1..500_u64).map(|n| (!n).rotate_right(32));
    let spread = (1..500_u64).map(|n| n.wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let all: Vec<u64> = low.chain(high).chain(spread).collect();
    for (count, &fingerprint) in all.iter().enumerate() {
        if count % 100 == 0 {
            set.grow(1 + count / 4);
        }
        assert!(set.insert(fingerprint));
    }
    assert!(all.iter().all(|&fingerprint| !set.insert(fingerprint)));
    assert_eq!(set.slots.last(), Some(&EMPTY));
}
