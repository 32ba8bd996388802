//! A set that only grows, whose entries are leased to one user at a time and read by all.

use std::marker::PhantomData;
use std::ops::Deref;
use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crossbeam_utils::CachePadded;

use crate::sync::{AtomicBool, AtomicPtr, Counter};

pub(crate) struct Registry<V> {
    /// Tells this registry from every other that the process has made.
    serial: u64,
    newest: AtomicPtr<Entry<V>>,
    _owns: PhantomData<*mut V>,
}

// SAFETY: the registry owns its values, and leases share them.
unsafe impl<V: Send + Sync> Send for Registry<V> {}
// SAFETY: any thread may add a value that another drops, and all of them share it.
unsafe impl<V: Send + Sync> Sync for Registry<V> {}

pub(crate) struct Entry<V> {
    value: V,
    /// Fixed before the entry is published.
    older: *const Entry<V>,
    /// Padded, because a lease for one call writes it twice while thieves are reading the rest.
    leased: CachePadded<AtomicBool>,
}

// SAFETY: `older` points to another entry of the same registry, and gives only shared access.
unsafe impl<V: Sync> Sync for Entry<V> {}

/// Names an entry without borrowing its registry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Key {
    registry: u64,
    address: usize,
}

impl<V> Registry<V> {
    pub(crate) fn new() -> Self {
        static SERIALS: Counter = Counter::new();
        Self {
            serial: SERIALS.increment(),
            newest: AtomicPtr::new(ptr::null_mut()),
            _owns: PhantomData,
        }
    }

    /// Leases a free entry, or else a new one that holds `make()`.
    pub(crate) fn lease(&self, make: impl FnOnce() -> V) -> Lease<'_, V> {
        self.iter()
            .find_map(Entry::try_lease)
            .unwrap_or_else(|| self.add(make()))
    }

    fn add(&self, value: V) -> Lease<'_, V> {
        let entry = Box::into_raw(Box::new(Entry {
            value,
            older: ptr::null(),
            leased: CachePadded::new(AtomicBool::new(true)),
        }));
        // Release: pairs with the Acquire load in `iter`. Every change is a CAS, so that load sees
        // the older entries too. Relaxed: nothing is read through `older` here.
        let _ = self.newest.fetch_update(Release, Relaxed, |older| {
            // SAFETY: until the CAS succeeds, no other thread knows of the entry.
            unsafe { (*entry).older = older };
            Some(entry)
        });
        // SAFETY: an entry lives as long as its registry.
        Lease::new(unsafe { &*entry })
    }

    /// Every entry, newest first.
    pub(crate) fn iter(&self) -> impl Iterator<Item = &Entry<V>> {
        // SAFETY: an entry lives as long as its registry.
        // Acquire: pairs with the Release CAS in `add`.
        let newest = unsafe { self.newest.load(Acquire).as_ref() };
        std::iter::successors(newest, |entry| entry.older())
    }

    /// Every entry once, beginning with `start`.
    pub(crate) fn round<'r>(&'r self, start: &'r Entry<V>) -> impl Iterator<Item = &'r Entry<V>> {
        let newer = self.iter().take_while(move |entry| !ptr::eq(*entry, start));
        std::iter::successors(Some(start), |entry| entry.older()).chain(newer)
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

impl<V> Drop for Registry<V> {
    fn drop(&mut self) {
        // Relaxed: `&mut self` comes after every other access.
        let mut next = self.newest.load(Relaxed);
        while !next.is_null() {
            // SAFETY: `add` made the entry from a box, and nothing borrows the registry any more.
            let entry = unsafe { Box::from_raw(next) };
            next = entry.older.cast_mut();
        }
    }
}

impl<V> Entry<V> {
    #[inline]
    fn older(&self) -> Option<&Self> {
        // SAFETY: all the entries of a registry live equally long.
        unsafe { self.older.as_ref() }
    }

    /// A hint, which may be stale.
    #[inline]
    pub(crate) fn is_leased(&self) -> bool {
        // Relaxed: no access depends on the answer.
        self.leased.load(Relaxed)
    }

    #[inline]
    pub(crate) fn try_lease(&self) -> Option<Lease<'_, V>> {
        // Acquire: pairs with the Release store in `Lease::drop`, so that each holder sees all
        // that the one before did.
        (!self.is_leased() && !self.leased.swap(true, Acquire)).then(|| Lease::new(self))
    }
}

impl<V> Deref for Entry<V> {
    type Target = V;

    #[inline]
    fn deref(&self) -> &V {
        &self.value
    }
}

/// The only lease on an entry, given back on drop.
///
/// It holds a pointer, because a lease may be stored beside the handle that keeps its registry
/// alive. A reference would have to stay valid throughout a call that takes and drops them both.
pub(crate) struct Lease<'r, V>(NonNull<Entry<V>>, PhantomData<&'r Entry<V>>);

// SAFETY: a lease stands for a shared reference to its entry.
unsafe impl<V: Sync> Send for Lease<'_, V> {}
// SAFETY: as above.
unsafe impl<V: Sync> Sync for Lease<'_, V> {}

impl<'r, V> Lease<'r, V> {
    #[inline]
    fn new(entry: &'r Entry<V>) -> Self {
        Self(NonNull::from(entry), PhantomData)
    }

    #[inline]
    pub(crate) fn entry(&self) -> &'r Entry<V> {
        // SAFETY: the pointer came from a reference that lasts for `'r`.
        unsafe { self.0.as_ref() }
    }
}

impl<V> Drop for Lease<'_, V> {
    #[inline]
    fn drop(&mut self) {
        // Release: pairs with the Acquire swap in `try_lease`.
        self.entry().leased.store(false, Release);
    }
}
