//! A set that only grows, whose entries are leased to one user at a time and read by all.
//!
//! Two bitmaps keep the cost of a look in step with the entries that matter. An entry is *vacant*
//! unless it has a lasting lease, and *active* from when someone says so until its lessee finds it
//! empty. Both are read with Relaxed: they say where to look, and a look makes its own ordering.

mod entry;

use std::cell::Cell;
use std::iter;
use std::marker::PhantomData;
use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

pub(crate) use self::entry::{Entry, Lease};
use crate::sync::{self, AtomicPtr, AtomicU64, CHECKED, Counter};

/// The entries for each word of a bitmap. They have its low bits.
const GROUP: usize = if CHECKED { 2 } else { 32 };

pub(crate) struct Registry<V> {
    /// Tells this registry from every other that the process has made.
    serial: u64,
    len: Counter,
    /// Spares a search when it is zero.
    vacancies: Counter,
    first: Segment<V>,
    _owns: PhantomData<*mut V>,
}

// SAFETY: the registry owns its values, and leases share them.
unsafe impl<V: Send + Sync> Send for Registry<V> {}
// SAFETY: any thread may add a value that another drops, and all of them share it.
unsafe impl<V: Send + Sync> Sync for Registry<V> {}

/// Room for the entries from `start`, four times as many as in the segment before.
struct Segment<V> {
    start: usize,
    active: Box<[AtomicU64]>,
    vacant: Box<[AtomicU64]>,
    entries: Box<[AtomicPtr<Entry<V>>]>,
    next: AtomicPtr<Segment<V>>,
}

/// Names an entry without borrowing its registry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Key {
    registry: u64,
    address: usize,
}

impl Key {
    /// Tells the entry from the others of its registry.
    pub(crate) fn number(self) -> u64 {
        self.address as u64
    }
}

impl<V> Registry<V> {
    pub(crate) fn new() -> Self {
        static SERIALS: Counter = Counter::new();
        Self {
            serial: SERIALS.increment(),
            len: Counter::new(),
            vacancies: Counter::new(),
            first: Segment::new(0, 1),
            _owns: PhantomData,
        }
    }

    /// Takes a lasting lease on a free entry, or else on a new one that holds `make()`.
    pub(crate) fn lease(&self, make: impl FnOnce() -> V) -> Lease<'_, V> {
        let mut lease = match self.lease_vacant() {
            Some(lease) => {
                lease.entry().set_occupied();
                self.vacancies.decrement();
                lease
            }
            None => self.add(make()),
        };
        lease.vacates = Some(NonNull::from(self));
        lease
    }

    /// [`Self::lease`] for a moment, during which the entry still counts as vacant. It prefers the
    /// `last` that the caller had, so that borrowers do not fight over one entry.
    #[inline]
    pub(crate) fn borrow(
        &self,
        last: &Cell<Option<Key>>,
        make: impl FnOnce() -> V,
    ) -> Lease<'_, V> {
        let again = last.get().and_then(|key| self.get(key)?.try_lease());
        again.unwrap_or_else(|| self.borrow_another(last, make))
    }

    /// Out of line, or the caller's use of its thread-local becomes too large to inline.
    #[cold]
    #[inline(never)]
    fn borrow_another(&self, last: &Cell<Option<Key>>, make: impl FnOnce() -> V) -> Lease<'_, V> {
        let lease = self.lease_vacant().unwrap_or_else(|| {
            let lease = self.add(make());
            self.vacate(lease.entry());
            lease
        });
        // SAFETY: the lease is on one of these entries.
        last.set(Some(unsafe { self.key(lease.entry()) }));
        lease
    }

    fn lease_vacant(&self) -> Option<Lease<'_, V>> {
        (self.vacancies.get() > 0)
            .then(|| self.find_marked(0, |it| &it.vacant, Entry::try_lease))?
    }

    /// For the lessee of an entry that is not vacant.
    fn vacate(&self, entry: &Entry<V>) {
        self.vacancies.increment();
        entry.set_vacant();
    }

    fn add(&self, value: V) -> Lease<'_, V> {
        let index = self.len.increment() as usize - 1;
        let mut segment = &self.first;
        while index >= segment.end() {
            segment = segment.next().unwrap_or_else(|| segment.grow());
        }
        let offset = index - segment.start;
        let (active, vacant) = (
            &segment.active[offset / GROUP],
            &segment.vacant[offset / GROUP],
        );
        // SAFETY: the segment drops its entries before its bitmaps.
        let entry = Box::into_raw(Box::new(unsafe {
            Entry::leased(value, index, active, vacant)
        }));
        // Release: pairs with the Acquire load in `Segment::entry`.
        segment.entries[offset].store(entry, Release);
        // SAFETY: an entry lives as long as its registry.
        Lease::new(unsafe { &*entry })
    }

    #[inline]
    fn segments(&self) -> impl Iterator<Item = &Segment<V>> {
        iter::successors(Some(&self.first), |segment| segment.next())
    }

    /// Every entry, oldest first.
    pub(crate) fn iter(&self) -> impl Iterator<Item = &Entry<V>> {
        self.segments().flat_map(|segment| {
            (0..segment.entries.len()).filter_map(|offset| segment.entry(offset))
        })
    }

    /// Gives `visit` every active entry once, beginning at the index `start`, until it has a result.
    #[inline]
    pub(crate) fn find_active<'r, R>(
        &'r self,
        start: usize,
        visit: impl FnMut(&'r Entry<V>) -> Option<R>,
    ) -> Option<R> {
        self.find_marked(start, |segment| &segment.active, visit)
    }

    /// [`Self::find_active`] for the entries whose bit is set in `bitmap`.
    #[inline(always)]
    fn find_marked<'r, R>(
        &'r self,
        start: usize,
        bitmap: impl Fn(&Segment<V>) -> &[AtomicU64],
        mut visit: impl FnMut(&'r Entry<V>) -> Option<R>,
    ) -> Option<R> {
        let (mut segment, mut index, mut end) = (&self.first, start, self.len.get() as usize);
        let mut has_wrapped = start == 0;
        loop {
            if index >= end {
                if has_wrapped {
                    return None;
                }
                (segment, index, end, has_wrapped) = (&self.first, 0, start.min(end), true);
            }
            let offset = index - segment.start;
            let Some(word) = bitmap(segment).get(offset / GROUP) else {
                match segment.next() {
                    Some(next) => segment = next,
                    None => index = end,
                }
                continue;
            };
            let mut bits = word.load(Relaxed) as u32 >> (offset % GROUP);
            while bits != 0 {
                let skipped = bits.trailing_zeros() as usize;
                bits &= bits - 1;
                if index + skipped >= end {
                    break;
                } else if let Some(entry) = segment.entry(offset + skipped) {
                    if let Some(found) = visit(entry) {
                        return Some(found);
                    }
                }
            }
            index += GROUP - offset % GROUP;
        }
    }

    /// # Safety
    ///
    /// `entry` is one of this registry's.
    pub(crate) unsafe fn key(&self, entry: &Entry<V>) -> Key {
        Key {
            registry: self.serial,
            address: ptr::from_ref(entry).expose_provenance(),
        }
    }

    /// The entry that `key` names, or `None` if the key is another registry's.
    #[inline]
    pub(crate) fn get(&self, key: Key) -> Option<&Entry<V>> {
        let entry = ptr::with_exposed_provenance::<Entry<V>>(key.address);
        // SAFETY: serials are never reused, so `key` made this key from one of our entries.
        (key.registry == self.serial).then(|| unsafe { &*entry })
    }
}

impl<V> Segment<V> {
    fn new(start: usize, groups: usize) -> Self {
        let bitmap = || (0..groups).map(|_| AtomicU64::new(0)).collect();
        Self {
            start,
            active: bitmap(),
            vacant: bitmap(),
            entries: (0..groups * GROUP)
                .map(|_| AtomicPtr::new(ptr::null_mut()))
                .collect(),
            next: AtomicPtr::new(ptr::null_mut()),
        }
    }

    fn end(&self) -> usize {
        self.start + self.entries.len()
    }

    #[inline]
    fn entry(&self, offset: usize) -> Option<&Entry<V>> {
        // SAFETY: an entry lives as long as its segment.
        // Acquire: pairs with the Release store in `Registry::add`.
        unsafe { self.entries[offset].load(Acquire).as_ref() }
    }

    #[inline]
    fn next(&self) -> Option<&Self> {
        // SAFETY: a segment lives as long as the one before it.
        // Acquire: pairs with the Release of the CAS in `grow`.
        unsafe { self.next.load(Acquire).as_ref() }
    }

    /// Adds the next segment, unless another thread does so first, and returns it.
    fn grow(&self) -> &Self {
        let new = Box::into_raw(Box::new(Self::new(self.end(), 4 * self.active.len())));
        // Release: pairs with the Acquire load in `next`, and with the Acquire of a loser here.
        match self
            .next
            .compare_exchange(ptr::null_mut(), new, Release, Acquire)
        {
            // SAFETY: as in `next`.
            Ok(_) => unsafe { &*new },
            // SAFETY: as in `next`, and no other thread has learnt of the box.
            Err(winner) => unsafe {
                sync::reach("a race for a segment");
                drop(Box::from_raw(new));
                &*winner
            },
        }
    }
}

impl<V> Drop for Segment<V> {
    fn drop(&mut self) {
        // Relaxed: `&mut self` comes after every other access.
        let entries = self.entries.iter().map(|entry| entry.load(Relaxed));
        for entry in entries.filter(|entry| !entry.is_null()) {
            // SAFETY: it came from a box, and nothing borrows the registry any more.
            drop(unsafe { Box::from_raw(entry) });
        }
        let next = self.next.load(Relaxed);
        if !next.is_null() {
            // SAFETY: as above.
            drop(unsafe { Box::from_raw(next) });
        }
    }
}
