//! How a push wakes a sleeping worker, without a fence and without a lock.
//!
//! A pusher (P1) publishes its item, (P2) passes a light barrier, and (P3) rings if the bell is
//! armed. A sleeper (S1) takes its seat, (S2) arms the bell, (S3) passes a heavy barrier, and (S4)
//! sleeps only if it then finds the queue empty. Whichever barrier comes first:
//!
//! * P2: then S4 sees the item, and the sleeper stays up.
//! * S3: then P3 sees the bell armed, or sees that another push has rung it since.
//!
//! Ringing disarms the bell and wakes *one* sleeper, so that the pushes that follow cost nothing.
//! That sleeper now answers for the rest: it either goes through S1 to S4 again, or wakes another
//! before it leaves. These are the two rules of a futex mutex, as the ivy-mutex project sets them
//! out: checking and going to sleep act as one step, and nobody wakes when nobody sleeps.

use std::ptr;
use std::sync::Arc;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use crossbeam_utils::CachePadded;

use super::barrier::Barrier;
use super::registry::{Key, Lease, Registry};
use crate::sync::{self, AtomicBool, AtomicPtr, Thread};

pub(crate) struct Sleepers {
    /// Padded, because every push reads it.
    armed: CachePadded<AtomicBool>,
    seats: Seats,
}

impl Sleepers {
    pub(crate) fn new() -> Self {
        Self {
            armed: CachePadded::new(AtomicBool::new(false)),
            seats: Seats(Arc::new(Registry::new())),
        }
    }

    pub(crate) fn seats(&self) -> &Seats {
        &self.seats
    }

    /// Steps P2 and P3, after anything that makes items visible.
    #[inline]
    pub(crate) fn notify(&self, barrier: &Barrier) {
        // Pairs with the heavy barrier in `arm`.
        barrier.light();
        // Relaxed: `ring` loads it again.
        if self.armed.load(Relaxed) {
            self.ring();
        }
    }

    /// [`Self::notify`], for items that were sent to `_lane`.
    pub(crate) fn notify_lane(&self, _lane: Key, barrier: &Barrier) {
        self.notify(barrier);
    }

    #[cold]
    fn ring(&self) {
        // Acquire: pairs with the Release swap in `arm`, so that every sleeper that has armed the
        // bell is seen in its seat.
        if self.armed.swap(false, Acquire) {
            self.seats.wake_one();
        }
    }

    /// Steps S2 and S3, for a seated sleeper. After `false` there was no heavy barrier, so a push
    /// that is under way may miss the bell, and the sleeper must soon look again.
    #[must_use]
    pub(crate) fn arm(&self, barrier: &Barrier) -> bool {
        // Release: pairs with the Acquire swap in `ring`. A swap, so that earlier sleepers' arming
        // stays paired with it too.
        self.armed.swap(true, Release);
        // Pairs with the light barrier in `notify`.
        barrier.heavy()
    }
}

/// The seats of all a queue's crews.
#[derive(Clone)]
pub(crate) struct Seats(Arc<Registry<Seat>>);

impl Seats {
    pub(crate) fn sleeper(&self) -> Sleeper {
        let seats = self.clone();
        // SAFETY: the lease is dropped before the `Arc` that is stored beside it.
        let registry = unsafe { &*Arc::as_ptr(&seats.0) };
        Sleeper {
            lease: registry.lease(|| Seat(AtomicPtr::new(ptr::null_mut()))),
            seats,
        }
    }

    pub(crate) fn are(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    pub(crate) fn wake_one(&self) {
        // Relaxed: the seats that matter were taken before the bell was rung, and the ring, or the
        // wake-ups that followed from it, came before this call.
        let mut taken = self.0.iter().filter(|seat| !seat.0.load(Relaxed).is_null());
        if let Some(thread) = taken.find_map(|seat| seat.swap(None)) {
            thread.unpark();
        }
    }

    /// Every sleeper is either woken, or sees after its next `sit` what the caller has done.
    pub(crate) fn wake_all(&self) {
        for thread in self.0.iter().filter_map(|seat| seat.swap(None)) {
            thread.unpark();
        }
    }
}

/// Null, or a boxed handle of the thread that waits here. Whoever swaps it out owns the box.
struct Seat(AtomicPtr<Thread>);

impl Seat {
    fn swap(&self, new: Option<Box<Thread>>) -> Option<Box<Thread>> {
        // AcqRel: pairs with the other calls of this same swap. It hands over the box, and shows a
        // sleeper what its waker did.
        let old = self
            .0
            .swap(new.map_or(ptr::null_mut(), Box::into_raw), AcqRel);
        // SAFETY: the pointer came from a box, and the swap gave it to this thread alone.
        (!old.is_null()).then(|| unsafe { Box::from_raw(old) })
    }
}

/// The use of one seat.
pub(crate) struct Sleeper {
    // Declared first, so that it is dropped while its registry is still there.
    lease: Lease<'static, Seat>,
    seats: Seats,
}

impl Sleeper {
    /// Takes the seat (step S1), runs `wait`, which may park the thread, and gets up again.
    /// Returns whether somebody woke this sleeper, who then answers for the others.
    pub(crate) fn sit(&self, wait: impl FnOnce()) -> bool {
        let seat = self.lease.entry();
        seat.swap(Some(Box::new(sync::current_thread())));
        wait();
        seat.swap(None).is_none()
    }

    pub(crate) fn seats(&self) -> &Seats {
        &self.seats
    }
}
