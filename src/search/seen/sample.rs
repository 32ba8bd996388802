//! Some states that are kept whole beside their fingerprints.
//!
//! A `Hash` that leaves out part of a state is fine for a hash table, but with fingerprints it would
//! hide states. So each state that comes with the fingerprint of a kept one is compared with it. All
//! the workers share two samples:
//!
//! * The *lowest* fingerprints of the whole search. The bar only falls, so a fingerprint that is kept
//!   at the end has had all its states compared. This finds twins however far apart they come.
//! * *Arrivals*, picked ever more rarely, each until a later one takes its slot. This finds the few
//!   fingerprints that each have many states, since it picks by the state.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crossbeam_utils::CachePadded;

use crate::search::limits::lock;

/// If a share `f` of the fingerprints have twins, they escape with a chance of (1 − `f`) to this power.
const LOWEST: usize = 3072;
const ARRIVALS: usize = 256;
/// The arrivals that are picked before the gap between two picks doubles.
const PICKS_FOR_EACH_GAP: u64 = 1536;
/// For the states' own size, and what their `Hash` writes.
const MOST_BYTES: u64 = 64 << 20;

/// Two different states have one fingerprint.
pub(crate) struct Collision;

/// The atomics are Relaxed: they only say when to take the lock, which decides.
pub(crate) struct Sample<S> {
    /// The highest fingerprint that is wanted among the lowest.
    bar: AtomicU64,
    /// The fingerprint in each of the first slots, which are the arrivals'.
    arrivals: Box<[AtomicU64; ARRIVALS]>,
    kept: CachePadded<Mutex<(Ledger, Vec<Option<S>>)>>,
}

/// How many more of one worker's candidates go by before one is picked.
#[derive(Default)]
pub(crate) struct Gap(u64);

/// Which slot has the state of each of the lowest fingerprints.
#[derive(Default)]
struct Ledger {
    entries: BTreeMap<u64, Entry>,
    vacant: Vec<usize>,
    bytes: usize,
    most_bytes: usize,
    picks: u64,
}

struct Entry {
    slot: usize,
    bytes: usize,
}

impl<S: Clone + Eq> Sample<S> {
    /// It takes no more than a quarter of `max_memory`.
    pub(crate) fn new(max_memory: u64) -> Self {
        let ledger = Ledger {
            most_bytes: MOST_BYTES.min(max_memory / 4) as usize,
            ..Ledger::default()
        };
        Self {
            bar: AtomicU64::new(u64::MAX),
            arrivals: Box::new([const { AtomicU64::new(0) }; ARRIVALS]),
            kept: CachePadded::new(Mutex::new((ledger, Vec::new()))),
        }
    }

    #[inline]
    pub(crate) fn wants(&self, fingerprint: u64, Gap(gap): &mut Gap) -> bool {
        *gap = gap.saturating_sub(1);
        let arrival = self.arrivals[fingerprint as usize % ARRIVALS].load(Relaxed);
        *gap == 0 || fingerprint == arrival || fingerprint <= self.bar.load(Relaxed)
    }

    /// `hashed` is the number of bytes that the state's `Hash` wrote.
    #[cold]
    pub(crate) fn test(
        &self,
        fingerprint: u64,
        state: &S,
        hashed: usize,
        Gap(gap): &mut Gap,
    ) -> Result<(), Collision> {
        let (ledger, slots) = &mut *lock(&self.kept);
        let (bytes, arrival) = (size_of::<S>() + hashed, fingerprint as usize % ARRIVALS);
        let mut keep = |slot: usize, is_known: bool| {
            slots.resize_with(slots.len().max(slot + 1), || None);
            match &mut slots[slot] {
                Some(kept) if is_known => return (kept == state).then_some(()).ok_or(Collision),
                other => *other = Some(state.clone()),
            }
            Ok(())
        };
        let is_known = self.arrivals[arrival].load(Relaxed) == fingerprint;
        let is_picked = *gap == 0 && ledger.pick(fingerprint, bytes, gap);
        if is_known || is_picked {
            self.arrivals[arrival].store(fingerprint, Relaxed);
            keep(arrival, is_known)?;
        }
        if fingerprint <= self.bar.load(Relaxed) {
            keep(ledger.slot(fingerprint, bytes), true)?;
            while let Some(slot) = ledger.shed(&self.bar) {
                slots[slot] = None;
            }
        }
        Ok(())
    }
}

impl Ledger {
    /// Sets the next gap, which is uneven so that no pattern falls between the picks. Returns whether
    /// the state's slot is among those that an eighth of the bytes can fill.
    fn pick(&mut self, fingerprint: u64, bytes: usize, gap: &mut u64) -> bool {
        self.picks += 1;
        let mean = 1 << (self.picks / PICKS_FOR_EACH_GAP).min(62);
        *gap = 1 + (fingerprint >> 8 ^ self.picks) % (2 * mean);
        (fingerprint as usize % ARRIVALS) < self.most_bytes / 8 / bytes.max(1)
    }

    fn slot(&mut self, fingerprint: u64, bytes: usize) -> usize {
        let fresh = ARRIVALS + self.entries.len();
        let entry = self.entries.entry(fingerprint).or_insert_with(|| {
            self.bytes += bytes;
            let slot = self.vacant.pop().unwrap_or(fresh);
            Entry { slot, bytes }
        });
        entry.slot
    }

    /// Gives up the highest fingerprint if there are too many. Returns its slot.
    fn shed(&mut self, bar: &AtomicU64) -> Option<usize> {
        let is_full = self.entries.len() > LOWEST || self.bytes > self.most_bytes / 8 * 7;
        if !is_full || self.entries.len() < 2 {
            return None;
        }
        let (fingerprint, Entry { slot, bytes }) = self.entries.pop_last()?;
        bar.store(fingerprint - 1, Relaxed);
        self.bytes -= bytes;
        self.vacant.push(slot);
        Some(slot)
    }
}
