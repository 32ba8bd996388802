//! How a push wakes a sleeping worker, without a fence and without a lock.
//!
//! A pusher (P1) publishes its item, (P2) passes a light barrier, and (P3) wakes a sleeper if the
//! flag is armed. A sleeper (S1) puts its thread in its slot, (S2) arms the flag, (S3) passes a
//! heavy barrier, and (S4) sleeps only if it then finds the queue empty. Whichever barrier comes
//! first:
//!
//! * P2: then S4 sees the item, and the sleeper stays up.
//! * S3: then P3 sees the flag armed, or sees that another push has disarmed it since.
//!
//! P3 disarms the flag and wakes *one* sleeper, so that the pushes that follow cost nothing. That
//! sleeper now answers for the others: it either goes through S1 to S4 again, or wakes another
//! before it leaves. These are the two rules of a futex mutex, as the ivy-mutex project sets them
//! out: checking and going to sleep act as one step, and nobody wakes when nobody sleeps.
//!
//! A send wakes the owner of the lane that it went to, armed flag or not. The same two barriers
//! show it the slot that was filled in S1.

use std::ptr;
use std::sync::Arc;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use crossbeam_utils::CachePadded;

use super::barrier::Barrier;
use super::registry::{Key, Lease, Registry};
use crate::sync::{AtomicBool, AtomicPtr, AtomicU32, AtomicU64, Parker, Unparker};

pub(crate) struct Sleepers {
    /// Padded, because every push reads it.
    armed: CachePadded<AtomicBool>,
    slots: Slots,
}

impl Sleepers {
    pub(crate) fn new() -> Self {
        Self {
            armed: CachePadded::new(AtomicBool::new(false)),
            slots: Slots(Arc::new(Table {
                slots: Registry::new(),
                waiting: AtomicU32::new(0),
            })),
        }
    }

    pub(crate) fn slots(&self) -> &Slots {
        &self.slots
    }

    /// Steps P2 and P3, after anything that makes items visible.
    #[inline(always)]
    pub(crate) fn notify(&self, barrier: &Barrier) {
        if self.must_wake(barrier) {
            self.wake();
        }
    }

    /// [`Self::notify`], but for the call to [`Self::wake`].
    #[inline(always)]
    pub(crate) fn must_wake(&self, barrier: &Barrier) -> bool {
        // Pairs with the heavy barrier in `guard`.
        barrier.light();
        self.is_armed()
    }

    /// [`Self::notify`], for items that were sent to `lane`.
    pub(crate) fn notify_lane(&self, lane: Key, barrier: &Barrier) {
        // Pairs with the heavy barrier in `guard`.
        barrier.light();
        // Relaxed: the barriers order it, as they do the flag.
        if self.slots.0.waiting.load(Relaxed) == 0 {
            return;
        }
        // Disarming keeps the owner from waking a thief before it has an item for itself. It comes
        // first, so that whoever answers for the others is woken after it.
        let was_armed = self.is_armed() && self.disarm();
        // Relaxed: as above. A stale lane only wakes another sleeper in the owner's place.
        let is_owner = |slot: &Slot| slot.lane.load(Relaxed) == lane.number();
        if !self.slots.wake_first(is_owner) && was_armed {
            self.slots.wake_one();
        }
    }

    #[inline]
    pub(crate) fn is_armed(&self) -> bool {
        // Relaxed: the barriers order it, and `disarm` loads it again.
        self.armed.load(Relaxed)
    }

    #[cold]
    pub(crate) fn wake(&self) {
        if self.disarm() {
            self.slots.wake_one();
        }
    }

    fn disarm(&self) -> bool {
        // Acquire: pairs with the Release swap in `arm`, so that every sleeper that has armed the
        // flag is seen in its slot.
        self.armed.swap(false, Acquire)
    }

    /// Step S2. Without step S3, a push that is under way may miss the flag, so the sleeper must
    /// soon look again.
    pub(crate) fn arm(&self) {
        // Release: pairs with the Acquire swap in `disarm`. A swap, so that earlier sleepers' arming
        // stays paired with it too.
        self.armed.swap(true, Release);
    }

    /// Step S3. Returns whether it took place.
    #[must_use]
    pub(crate) fn guard(&self, barrier: &Barrier) -> bool {
        // Pairs with the light barriers in `must_wake` and `notify_lane`.
        barrier.is_usable() && barrier.heavy()
    }
}

/// A slot for each member of all a queue's crews.
#[derive(Clone)]
pub(crate) struct Slots(Arc<Table>);

struct Table {
    slots: Registry<Slot>,
    /// How many threads are inside [`Sleeper::wait`]. With none, there is no slot to search.
    waiting: AtomicU32,
}

impl Slots {
    pub(crate) fn sleeper(&self) -> Sleeper {
        let slots = self.clone();
        // SAFETY: the lease is dropped before the `Arc` that is stored beside it.
        let table = unsafe { &*Arc::as_ptr(&slots.0) };
        let lease = table.slots.lease(|| Slot {
            thread: AtomicPtr::new(ptr::null_mut()),
            lane: AtomicU64::new(0),
        });
        Sleeper {
            lease,
            slots,
            parker: Parker::new(),
        }
    }

    /// Returns whether there was a thread to wake.
    pub(crate) fn wake_one(&self) -> bool {
        self.wake_first(|_| true)
    }

    /// Returns whether a `wanted` slot had a thread to wake.
    fn wake_first(&self, wanted: impl Fn(&Slot) -> bool) -> bool {
        let slots = self.0.slots.iter();
        let mut filled = slots.filter(|slot| slot.is_filled() && wanted(slot));
        let thread = filled.find_map(|slot| slot.swap(None));
        thread.inspect(|thread| thread.unpark()).is_some()
    }

    /// Every sleeper is either woken, or sees in its next `wait` what the caller has done.
    pub(crate) fn wake_all(&self) {
        // AcqRel: pairs with the addition in `Sleeper::wait`. Whichever comes first, either that
        // sleeper sees what the caller has done, or the caller sees its slot, however new.
        if self.0.waiting.fetch_add(0, AcqRel) == 0 {
            return;
        }
        for thread in self.0.slots.iter().filter_map(|slot| slot.swap(None)) {
            thread.unpark();
        }
    }
}

struct Slot {
    /// Null, or a boxed handle of the thread that waits here. Whoever swaps it out owns the box.
    thread: AtomicPtr<Unparker>,
    /// The number of that thread's lane.
    lane: AtomicU64,
}

impl Slot {
    fn is_filled(&self) -> bool {
        // Relaxed: the slots that matter to a waker were filled before the flag was disarmed, and
        // that, or the wake-ups that followed from it, came before this call.
        !self.thread.load(Relaxed).is_null()
    }

    fn swap(&self, new: Option<Box<Unparker>>) -> Option<Box<Unparker>> {
        let new = new.map_or(ptr::null_mut(), Box::into_raw);
        // AcqRel: pairs with the other calls of this same swap. It hands over the box, and shows a
        // sleeper what its waker did.
        let old = self.thread.swap(new, AcqRel);
        // SAFETY: the pointer came from a box, and the swap gave it to this thread alone.
        (!old.is_null()).then(|| unsafe { Box::from_raw(old) })
    }
}

/// The use of one slot.
pub(crate) struct Sleeper {
    // Declared first, so that it is dropped while its registry is still there.
    lease: Lease<'static, Slot>,
    slots: Slots,
    parker: Parker,
}

impl Sleeper {
    /// What `park` must park on, in [`Self::wait`].
    pub(crate) fn parker(&self) -> &Parker {
        &self.parker
    }

    /// Fills the slot as the owner of `lane` (step S1), runs `park`, and empties the slot again.
    /// Returns whether somebody woke this sleeper, who then answers for the others.
    pub(crate) fn wait(&self, lane: Key, park: impl FnOnce()) -> bool {
        let (slot, waiting) = (self.lease.entry(), &self.slots.0.waiting);
        // Relaxed: see `notify_lane`.
        slot.lane.store(lane.number(), Relaxed);
        // AcqRel: pairs with the addition of zero in `wake_all`.
        waiting.fetch_add(1, AcqRel);
        slot.swap(Some(Box::new(self.parker.unparker())));
        park();
        // Relaxed: a sleeper that is up is owed nothing.
        waiting.fetch_sub(1, Relaxed);
        slot.swap(None).is_none()
    }

    /// For `park` to tell a wake-up from a time-out. The waker's `unpark` orders the load.
    pub(crate) fn is_woken(&self) -> bool {
        !self.lease.entry().is_filled()
    }
}
