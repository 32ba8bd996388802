//! One entry of a registry: its lease, and whether it is active.
//!
//! # Why an entry that has something is never inactive
//!
//! A giver who has no lease (G1) gives, (G2) fences, and (G3) sets the entry's *active* and *keep*
//! bits unless both are set. The lessee (L1) clears *keep*, (L2) fences, (L3) finds the entry empty,
//! and (L4) clears *active* if *keep* is still clear. Whichever fence comes first:
//!
//! * G2: then L3 sees the gift.
//! * L2: then G3 sees *keep* clear and sets both bits, so that L4 fails or is undone.
//!
//! The entry stays in sight until L4, so a lessee that is frozen on the way hides nothing.

use std::marker::PhantomData;
use std::ops::Deref;
use std::ptr::NonNull;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use crossbeam_utils::CachePadded;

use super::{GROUP, Registry};
use crate::sync::{self, AtomicBool, AtomicU64, fence};

/// An entry's *keep* bit lies this far above its *active* bit.
const KEEP_SHIFT: u32 = 32;

pub(crate) struct Entry<V> {
    value: V,
    index: usize,
    /// The entry's words in the two bitmaps, which live as long as it does.
    active: NonNull<AtomicU64>,
    vacant: NonNull<AtomicU64>,
    /// Padded, because a lease for one call writes it twice while thieves are reading the rest.
    leased: CachePadded<AtomicBool>,
}

// SAFETY: the pointers give only shared access to atomics.
unsafe impl<V: Sync> Sync for Entry<V> {}

impl<V> Entry<V> {
    /// # Safety
    ///
    /// The two words outlive the entry.
    pub(super) unsafe fn leased(
        value: V,
        index: usize,
        active: &AtomicU64,
        vacant: &AtomicU64,
    ) -> Self {
        Self {
            value,
            index,
            active: NonNull::from(active),
            vacant: NonNull::from(vacant),
            leased: CachePadded::new(AtomicBool::new(true)),
        }
    }

    /// How many entries are older.
    pub(crate) fn index(&self) -> usize {
        self.index
    }

    fn bit(&self) -> u64 {
        1 << (self.index % GROUP)
    }

    fn vacant(&self) -> &AtomicU64 {
        // SAFETY: the word outlives the entry.
        unsafe { self.vacant.as_ref() }
    }

    pub(super) fn set_vacant(&self) {
        self.vacant().fetch_or(self.bit(), Relaxed);
    }

    pub(super) fn set_occupied(&self) {
        self.vacant().fetch_and(!self.bit(), Relaxed);
    }

    fn active(&self) -> &AtomicU64 {
        // SAFETY: the word outlives the entry.
        unsafe { self.active.as_ref() }
    }

    /// Step G3, which is all that the lessee needs, before it puts something in the entry.
    pub(crate) fn activate(&self) {
        let both = self.bit() | self.bit() << KEEP_SHIFT;
        if self.active().load(Relaxed) & both != both {
            self.active().fetch_or(both, Relaxed);
        }
    }

    /// Steps G2 and G3, for anyone who has put something in the entry.
    pub(crate) fn activate_after_gift(&self) {
        // Pairs with the fence in `deactivate`.
        fence(SeqCst);
        self.activate();
    }

    /// Steps L1 to L4, for the lessee.
    pub(crate) fn deactivate(&self, is_empty: impl FnOnce() -> bool) {
        let (word, keep) = (self.active(), self.bit() << KEEP_SHIFT);
        if word.load(Relaxed) & self.bit() == 0 {
            return;
        }
        word.fetch_and(!keep, Relaxed);
        // Pairs with the fence in `activate_after_gift`.
        fence(SeqCst);
        if is_empty() {
            let clear = |bits| (bits & keep == 0).then_some(bits & !self.bit());
            // Release: pairs with the fence in `without_a_move`, for the move that emptied the entry.
            sync::reach(match word.fetch_update(Release, Relaxed, clear) {
                Ok(_) => "an entry deactivated",
                Err(_) => "a gift kept an entry active",
            });
        }
    }

    /// A hint, which may be stale.
    #[inline]
    pub(crate) fn is_leased(&self) -> bool {
        // Relaxed: no access depends on the answer.
        self.leased.load(Relaxed)
    }

    /// [`Registry::borrow`] for this entry.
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
/// It holds pointers, because a lease may be stored beside the handle that keeps its registry
/// alive. A reference would have to stay valid throughout a call that takes and drops them both.
pub(crate) struct Lease<'r, V> {
    entry: NonNull<Entry<V>>,
    /// The registry, if the lease is a lasting one.
    pub(super) vacates: Option<NonNull<Registry<V>>>,
    _borrows: PhantomData<&'r Registry<V>>,
}

// SAFETY: a lease stands for shared references to its entry and to its registry's counter.
unsafe impl<V: Sync> Send for Lease<'_, V> {}
// SAFETY: as above.
unsafe impl<V: Sync> Sync for Lease<'_, V> {}

impl<'r, V> Lease<'r, V> {
    #[inline]
    pub(super) fn new(entry: &'r Entry<V>) -> Self {
        Self {
            entry: NonNull::from(entry),
            vacates: None,
            _borrows: PhantomData,
        }
    }

    #[inline]
    pub(crate) fn entry(&self) -> &'r Entry<V> {
        // SAFETY: the pointer came from a reference that lasts for `'r`.
        unsafe { self.entry.as_ref() }
    }
}

impl<V> Drop for Lease<'_, V> {
    #[inline]
    fn drop(&mut self) {
        if let Some(registry) = self.vacates {
            // SAFETY: the pointer came from a reference that lasts as long as the lease.
            unsafe { registry.as_ref() }.vacate(self.entry());
        }
        // Release: pairs with the Acquire swap in `try_lease`.
        self.entry().leased.store(false, Release);
    }
}
