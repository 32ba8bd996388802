//! A hash table of indices, for states that are kept elsewhere. It probes linearly.
//!
//! A slot is 32 bits. In a table of 2ᵏ slots, the low k bits hold an index plus one, or zero for
//! none. The others hold a *tag* from the hash, which spares most comparisons with other states. It
//! never replaces the comparison with an equal one.

use crate::storage::hints::{self, Extent};

/// Slots come in runs of this many. A probe starts at the front of a run, and seldom leaves it.
const RUN: usize = 8;

/// A refill prefetches this many hashes ahead. Prefetching them all at once is much slower.
const REFILL_AHEAD: usize = 32;

pub(super) const NO_GUESS: u32 = u32::MAX;

/// An empty slot.
pub(super) struct Vacancy(usize);

pub(super) struct Table {
    runs: Vec<Run>,
    /// The bits of a slot that hold the index.
    mask: u32,
}

/// Aligned, so that it lies in one cache line.
#[derive(Clone, Copy)]
#[repr(align(32))]
struct Run([u32; RUN]);

impl Run {
    /// Slots fill from the front.
    #[inline]
    fn used(&self) -> usize {
        let bits = (0..RUN).fold(0_u32, |bits, at| bits | u32::from(self.0[at] != 0) << at);
        bits.trailing_ones() as usize
    }
}

impl Table {
    pub(super) fn new() -> Self {
        Self::with_runs(2)
    }

    /// Becomes an empty table with twice the capacity.
    pub(super) fn double(&mut self) {
        let count = 2 * self.runs.len();
        *self = Self::new();
        *self = Self::with_runs(count);
    }

    /// Adds the indices from `first` on, which have these hashes and are known to be absent.
    pub(super) fn refill(&mut self, hashes: &[u64], first: u32) {
        for &hash in hashes.iter().take(REFILL_AHEAD) {
            Self::prefetch(self.extent(), hash);
        }
        let mut ahead = hashes.iter().skip(REFILL_AHEAD);
        for (index, &hash) in (first..).zip(hashes) {
            if let Some(&later) = ahead.next() {
                Self::prefetch(self.extent(), later);
            }
            self.fill(self.vacancy(hash), hash, index);
        }
    }

    fn with_runs(count: usize) -> Self {
        let mask = u32::try_from(count * RUN - 1).expect("a shard holds under 3 billion states");
        let mut runs = Vec::with_capacity(count);
        hints::prepare_huge_pages(runs.spare_capacity_mut());
        runs.resize(count, Run([0; RUN]));
        Self { runs, mask }
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(self.runs.as_slice())
    }

    /// How many indices it may be given. That leaves empty slots, at which probes end.
    pub(super) fn capacity(&self) -> usize {
        self.runs.len() * (RUN / 4 * 3)
    }

    /// Starts to load the first run for `hash`, in a table that lies or lay at `extent`.
    #[inline]
    pub(super) fn prefetch(extent: Extent, hash: u64) {
        extent.prefetch::<Run>(hash as usize & extent.len.wrapping_sub(1));
    }

    pub(super) fn extent(&self) -> Extent {
        Extent::of(&self.runs)
    }

    /// The likeliest index for this hash, found without a branch. It is `NO_GUESS` if the first run
    /// has none with its tag.
    #[inline]
    pub(super) fn guess(&self, hash: u64) -> u32 {
        let (run, tag) = (&self.runs[self.wrap(hash as usize)], self.tag(hash));
        // The probe goes on from a full run to the next.
        let is_full = run.0[RUN - 1] != 0;
        hints::prefetch(std::ptr::from_ref(run).wrapping_add(is_full.into()));
        let if_tagged = |&slot: &u32| if slot & !self.mask == tag { slot } else { 0 };
        // If two tags match, this is a wrong guess, which costs only time.
        let merged = run.0.iter().map(if_tagged).fold(0, |all, one| all | one);
        (merged & self.mask).wrapping_sub(1)
    }

    /// The index with this hash for which `is_equal` holds, or else the slot where it belongs.
    #[inline(always)]
    pub(super) fn find(&self, hash: u64, is_equal: &dyn Fn(u32) -> bool) -> Result<u32, Vacancy> {
        let (number, tag) = (self.wrap(hash as usize), self.tag(hash));
        let run = &self.runs[number];
        let has_tag = (run.0.iter()).fold(false, |any, &slot| any | (slot & !self.mask == tag));
        match run.used() {
            used @ ..RUN if !has_tag => Err(Vacancy(number * RUN + used)),
            _ => self.probe(hash, is_equal),
        }
    }

    fn probe(&self, hash: u64, is_equal: &dyn Fn(u32) -> bool) -> Result<u32, Vacancy> {
        let (mut run, tag) = (self.wrap(hash as usize), self.tag(hash));
        loop {
            for (position, &slot) in self.runs[run].0.iter().enumerate() {
                if slot == 0 {
                    return Err(Vacancy(run * RUN + position));
                } else if slot & !self.mask == tag && is_equal((slot & self.mask) - 1) {
                    return Ok((slot & self.mask) - 1);
                }
            }
            run = self.wrap(run + 1);
        }
    }

    /// The slot for an index that is known to be absent.
    #[inline]
    fn vacancy(&self, hash: u64) -> Vacancy {
        let mut run = self.wrap(hash as usize);
        while self.runs[run].0[RUN - 1] != 0 {
            run = self.wrap(run + 1);
        }
        Vacancy(run * RUN + self.runs[run].used())
    }

    #[inline]
    pub(super) fn fill(&mut self, Vacancy(at): Vacancy, hash: u64, index: u32) {
        self.runs[at / RUN].0[at % RUN] = self.tag(hash) | (index + 1);
    }

    #[inline]
    fn wrap(&self, run: usize) -> usize {
        run & (self.runs.len() - 1)
    }

    #[inline]
    fn tag(&self, hash: u64) -> u32 {
        (hash >> 32) as u32 & !self.mask
    }
}
