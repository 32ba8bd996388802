//! Hazard pointers: no block is freed while a thread may still touch it.
//!
//! A reader (R1) publishes a hazard on the block, (R2) fences, and (R3) checks that the block is
//! still where it found it. A remover (W1) makes the block unreachable and retires it, after which
//! `haphazard` (W2) fences and (W3) reads every hazard. Whichever fence comes first:
//!
//! * R2: then W3 sees the hazard, and the block stays.
//! * W2: then R3 sees that the block has gone, and the reader never touches it.
//!
//! Dropping a hazard is a Release store that W3 loads with Acquire, so a reader's accesses come
//! before the free.
//!
//! A sweep in `haphazard` goes round again if it finds its list refilled. So retired blocks wait in
//! a list of ours, and whoever adds the last of a batch hands them all over and sweeps.
//!
//! It also goes round for as long as its count of retired blocks is over a threshold, which grows
//! with its hazards. That count includes the blocks that other sweepers hold, frozen or not. So a
//! sweeper first adds its blocks to a count of ours, and makes spare hazards until the threshold
//! covers that count. Of the sweepers that have begun to hand over, the last to add has then made
//! room for the blocks of all.
//!
//! A protected block that another sweeper has put back refills the list too. So while frozen threads
//! protect two blocks, two sweepers that keep in exact step can send each other round and round.
//! One that runs a round alone ends. A lock would prevent it, but its holder could be frozen.

use std::cell::{Cell, UnsafeCell};
use std::iter;
use std::ops::Deref;
use std::ptr::{self, NonNull};
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use haphazard::{Domain, HazardPointer};

use super::block::{Block, Header};
use super::pool::Pool;
use super::registry::{Key, Lease, Registry};
use super::watch::Watch;
use crate::sync::{AtomicPtr, CHECKED, Counter, Shadow, fence, reach};

/// Retired blocks are swept once there are this many, plus one for every four hazards that workers
/// have. A sweep reads each hazard, so this way its cost for each block does not grow with them.
const SWEEP_BASE: u64 = 6;

/// This many lanes have a hazard of their own, and later ones borrow one for each visit. A sweep
/// reads every hazard that was ever made, so workers that have gone would otherwise slow it for good.
const OWN_HAZARDS: u64 = if CHECKED { 3 } else { 256 };

/// `haphazard`'s threshold is this many blocks for each hazard,
const ROOM_PER_HAZARD: u64 = 2;
/// and no less than this. Under loom it uses the smaller number.
const LEAST_ROOM: u64 = if CHECKED { 5 } else { 1000 };

/// Marks the domains of this crate.
struct Family;

/// One queue's blocks, from allocation to reclamation.
pub(crate) struct Reclaimer {
    // Dropped in this order: the pointers need the domain, and that hands its last blocks to the pool.
    lent: Registry<Lent>,
    /// The pointers refer to the domain, and its blocks to the pool. So each has an allocation of its
    /// own, which is never borrowed mutably while they do.
    domain: Arc<Domain<Family>>,
    pool: Arc<Pool>,
    lanes: Counter,
    hazards: Counter,
    workers: Counter,
    /// Retired blocks that the domain has not been given, newest first.
    unswept: AtomicPtr<Header>,
    since_sweep: Counter,
    /// No less than the domain's own count of retired blocks.
    in_domain: Counter,
}

impl Reclaimer {
    pub(crate) fn new(pool: Pool) -> Self {
        Self {
            lent: Registry::new(),
            domain: Arc::new(Domain::new(&Family)),
            pool: Arc::new(pool),
            lanes: Counter::new(),
            hazards: Counter::new(),
            workers: Counter::new(),
            unswept: AtomicPtr::new(ptr::null_mut()),
            since_sweep: Counter::new(),
            in_domain: Counter::new(),
        }
    }

    pub(crate) fn pool(&self) -> &Pool {
        &self.pool
    }

    /// Destroys `block` once no hazard protects it.
    ///
    /// # Safety
    ///
    /// The block is this queue's, has no unclaimed item, and can no longer be reached from any
    /// lane. It is retired once, and the caller does not touch it again.
    pub(crate) unsafe fn retire(&self, block: Block) {
        // SAFETY: the caller's promise.
        unsafe { self.keep_for_sweep(block) };
        if CHECKED || self.since_sweep.increment() >= self.batch() {
            self.sweep();
        }
    }

    /// # Safety
    ///
    /// As for [`Self::retire`].
    pub(crate) unsafe fn keep_for_sweep(&self, block: Block) {
        self.pool.retired.increment();
        // Release: pairs with the Acquire swap in `sweep`, which so comes after step W1. Blocks
        // leave the list only all at once, so a CAS that meets an address again is still right.
        let _ = self.unswept.fetch_update(Release, Relaxed, |older| {
            // SAFETY: the caller holds the block until the CAS succeeds.
            unsafe { block.retired() }
                .before
                .set(Block::from_ptr(older));
            Some(block.as_ptr())
        });
    }

    fn batch(&self) -> u64 {
        SWEEP_BASE + self.workers.get().min(self.hazards.get()) / 4
    }

    pub(crate) fn count_in_worker(&self) {
        self.workers.increment();
    }

    /// The last worker to go frees the memory that was kept for speed.
    pub(crate) fn count_out_worker(&self) {
        let was_last = self.workers.decrement() == 0;
        if was_last && self.pool.retired.get() > 0 || self.since_sweep.get() >= self.batch() {
            self.sweep();
        }
        if was_last {
            self.pool.trim();
        }
    }

    /// # Safety
    ///
    /// The pointer is dropped before the domain.
    unsafe fn new_pointer(&self) -> Pointer {
        // SAFETY: the caller's promise.
        let pointer = HazardPointer::new_in_domain(unsafe { &*Arc::as_ptr(&self.domain) });
        // Afterwards, so that `make_room` never counts on a pointer whose maker is frozen.
        self.hazards.increment();
        pointer
    }

    fn new_lent(&self) -> Lent {
        // SAFETY: the reclaimer drops what it lends before its domain.
        let pointer = unsafe { self.new_pointer() };
        Lent(UnsafeCell::new(pointer), Shadow::new(1))
    }

    /// Destroys the retired blocks that no hazard protects.
    pub(crate) fn sweep(&self) {
        self.since_sweep.reset();
        // Acquire: pairs with the Release CAS in `keep_for_sweep`.
        let newest = Block::from_ptr(self.unswept.swap(ptr::null_mut(), Acquire));
        // SAFETY: the swap made this thread the holder of each block, until it hands that over.
        let older = |block: &Block| unsafe { block.retired() }.before.get();
        self.make_room(iter::successors(newest, older).count() as u64);
        let mut destroyed = 0;
        let mut next = newest;
        while let Some(block) = next {
            next = older(&block);
            // SAFETY: this thread holds the block. Every hazard on it is in this domain, and no new
            // one can pass its check. `Retired` is the right deleter, and the pool that it finds in
            // the header outlives the domain.
            destroyed += unsafe {
                block.retired().pool.set(Arc::as_ptr(&self.pool).cast());
                self.domain.retire_ptr::<Header, Retired>(block.as_ptr())
            };
        }
        destroyed += self.domain.eager_reclaim();
        // Only now, since the domain lowers its own count after the last of them has gone.
        self.in_domain.subtract(destroyed as u64);
    }

    /// Counts in blocks that are about to be handed over, and keeps the domain's threshold above
    /// all that it may have.
    fn make_room(&self, blocks: u64) {
        let needed = self.in_domain.add(blocks);
        // The leases are kept meanwhile, so that the registry must make new pointers.
        let mut leases = Vec::new();
        while needed > LEAST_ROOM.max(ROOM_PER_HAZARD * self.hazards.get()) {
            reach("a hazard made for room");
            leases.push(self.lent.lease(|| self.new_lent()));
        }
    }
}

impl Drop for Reclaimer {
    fn drop(&mut self) {
        self.sweep();
    }
}

/// What `haphazard` drops to reclaim a block.
struct Retired(Block);

// SAFETY: `from_raw` and `into_raw` are inverses, and the header stays put until the drop.
unsafe impl haphazard::raw::Pointer<Header> for Retired {
    fn into_raw(self) -> *mut Header {
        std::mem::ManuallyDrop::new(self).0.as_ptr()
    }

    unsafe fn from_raw(pointer: *mut Header) -> Self {
        Self(Block::from_ptr(pointer).expect("only blocks are retired"))
    }
}

impl Deref for Retired {
    type Target = Header;

    fn deref(&self) -> &Header {
        // SAFETY: the block is live until `self` is dropped.
        unsafe { &*self.0.as_ptr() }
    }
}

impl Drop for Retired {
    fn drop(&mut self) {
        // SAFETY: `haphazard` drops a retired block once, when no hazard protects it, and `sweep`
        // has pointed it at the pool.
        unsafe {
            let pool = &*self.0.retired().pool.get().cast::<Pool>();
            pool.retired.decrement();
            pool.destroy(self.0);
        }
    }
}

/// It lasts as long as the queue, because `haphazard` can spin when it makes a pointer while
/// another is being dropped.
type Pointer = HazardPointer<'static, Family>;

/// A pointer for whoever has its lease.
struct Lent(UnsafeCell<Pointer>, Shadow);

// SAFETY: only the holder of the lease touches the cell.
unsafe impl Sync for Lent {}

/// A lane's hazard pointer, or its way to borrow one.
pub(crate) struct Hazard {
    // Declared first, so that it is dropped while its domain is still there.
    own: Option<Pointer>,
    last_borrowed: Cell<Option<Key>>,
    reclaimer: Arc<Reclaimer>,
}

impl Hazard {
    pub(crate) fn new(reclaimer: &Arc<Reclaimer>) -> Self {
        let lanes = reclaimer.lanes.increment();
        if lanes == OWN_HAZARDS + 1 {
            // The first to lend is made with the lanes, so that one thread's visits allocate nothing.
            drop(borrow(reclaimer, &Cell::new(None)));
        }
        Self {
            // SAFETY: the pointer is dropped before the reclaimer that is stored beside it.
            own: (lanes <= OWN_HAZARDS).then(|| unsafe { reclaimer.new_pointer() }),
            last_borrowed: Cell::new(None),
            reclaimer: Arc::clone(reclaimer),
        }
    }

    /// For a look into another lane, with that lane's watch, or else into the hazard's own.
    #[inline]
    pub(crate) fn visitor<'h>(&'h mut self, watch: Option<&'h Watch>) -> Visitor<'h> {
        let (pointer, _lease) = match &mut self.own {
            Some(pointer) => (pointer, None),
            None => {
                let lease = borrow(&self.reclaimer, &self.last_borrowed);
                // SAFETY: the visitor has the lease for as long as the reference.
                (unsafe { &mut *lease.entry().0.get() }, Some(lease))
            }
        };
        Visitor {
            pointer: NonNull::from(pointer),
            watch,
            _lease,
        }
    }
}

#[cold]
fn borrow<'r>(reclaimer: &'r Reclaimer, last: &Cell<Option<Key>>) -> Lease<'r, Lent> {
    reach("a hazard borrowed");
    let lease = reclaimer.lent.borrow(last, || reclaimer.new_lent());
    lease.entry().1.access(0..1);
    lease
}

/// A hazard, in use for the blocks of one lane.
pub(crate) struct Visitor<'h> {
    /// Not a reference, which would have to stay unique throughout a call that ends the lease.
    pointer: NonNull<Pointer>,
    watch: Option<&'h Watch>,
    _lease: Option<Lease<'h, Lent>>,
}

impl Visitor<'_> {
    #[inline]
    fn pointer(&mut self) -> &mut Pointer {
        // SAFETY: the visitor borrows its lane's hazard mutably, or has the lease on this one.
        unsafe { self.pointer.as_mut() }
    }

    pub(crate) fn is_at_home(&self) -> bool {
        self.watch.is_none()
    }

    /// Steps R1 to R3. If `find` finds `block` still reachable in the lane, it is live while the
    /// guard lasts. Unless the caller made the block, that must be by an Acquire load.
    /// `None` means that another thread has made progress.
    #[inline]
    pub(crate) fn protect<R>(
        &mut self,
        block: Block,
        find: impl FnOnce() -> Option<R>,
    ) -> Option<(Guard<'_>, R)> {
        let found = self.hold(block, find)?;
        Some((Guard(self.pointer()), found))
    }

    /// The block that `place` points to, if any. It is live while the guard lasts.
    #[inline]
    pub(crate) fn protect_place(
        &mut self,
        place: &AtomicPtr<Header>,
    ) -> Option<(Guard<'_>, Block)> {
        loop {
            // Relaxed: this is a guess, and nothing is read through it.
            let guess = Block::from_ptr(place.load(Relaxed))?;
            // Acquire: pairs with the Release in `Place`, so that the block's header is seen. The
            // address may have been freed and used again since the guess, so the pointer to keep
            // is this one.
            let find = || Block::from_ptr(place.load(Acquire)).filter(|block| *block == guess);
            if let Some(block) = self.hold(guess, find) {
                return Some((Guard(self.pointer()), block));
            }
        }
    }

    /// Leaves the hazard published if it gives a result.
    #[inline]
    fn hold<R>(&mut self, block: Block, find: impl FnOnce() -> Option<R>) -> Option<R> {
        let visit = self.watch.map(Watch::announce);
        self.pointer().protect_raw(block.as_ptr());
        // Pairs with the fence that `haphazard` passes before it reads the hazards, as R2 with W2,
        // and with the one in `Watch::is_unseen`.
        fence(SeqCst);
        let found = find().filter(|_| visit.is_none_or(|visit| visit.still_counts()));
        if found.is_none() {
            self.pointer().reset_protection();
        }
        found
    }
}

/// A published hazard, withdrawn on drop.
pub(crate) struct Guard<'h>(&'h mut Pointer);

impl Drop for Guard<'_> {
    #[inline]
    fn drop(&mut self) {
        self.0.reset_protection();
    }
}
