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

use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, SeqCst};

use haphazard::{Domain, HazardPointer};

use super::block::{Block, Header};
use super::pool::Pool;
use crate::sync::{AtomicPtr, CHECKED, Counter, fence};

/// Retired blocks are swept once there are this many, plus one for every four lanes. A sweep reads
/// each lane's hazard, so this way its cost for each block does not grow with the lanes.
const SWEEP_BASE: u64 = 6;

/// Marks the domains of this crate.
struct Family;

/// One queue's blocks, from allocation to reclamation.
pub(crate) struct Reclaimer {
    // Declared first, so that it is dropped first and hands its last blocks to a live pool.
    domain: Domain<Family>,
    /// Blocks point to the pool, so it has an allocation of its own, which is never borrowed
    /// mutably while they do.
    pool: Arc<Pool>,
    hazards: Counter,
    unswept: Counter,
}

impl Reclaimer {
    pub(crate) fn new(pool: Pool) -> Self {
        Self {
            domain: Domain::new(&Family),
            pool: Arc::new(pool),
            hazards: Counter::new(),
            unswept: Counter::new(),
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
        self.pool.live.decrement();
        self.pool.retired.increment();
        // SAFETY: every hazard on the block is in this domain, and no new one can pass its check.
        // `Retired` is the right deleter, and its pool outlives the domain.
        unsafe { self.domain.retire_ptr::<Header, Retired>(block.as_ptr()) };
        if CHECKED || self.unswept.increment() >= SWEEP_BASE + self.hazards.get() / 4 {
            self.unswept.reset();
            self.domain.eager_reclaim();
        }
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
        // SAFETY: `haphazard` drops a retired block once, when no hazard protects it.
        unsafe {
            self.0.pool().retired.decrement();
            self.0.destroy();
        }
    }
}

/// A lane's hazard pointer. It lasts as long as the queue, because `haphazard` can spin when it
/// makes a pointer while another is being dropped.
pub(crate) struct Hazard {
    // Declared first, so that it is dropped while its domain is still there.
    pointer: HazardPointer<'static, Family>,
    _reclaimer: Arc<Reclaimer>,
}

impl Hazard {
    pub(crate) fn new(reclaimer: &Arc<Reclaimer>) -> Self {
        reclaimer.hazards.increment();
        // SAFETY: the reference goes only into `pointer`, which `_reclaimer` outlives.
        let domain = unsafe { &*std::ptr::from_ref(&reclaimer.domain) };
        Self {
            pointer: HazardPointer::new_in_domain(domain),
            _reclaimer: Arc::clone(reclaimer),
        }
    }

    /// Steps R1 and R2. The block is live while the guard lasts, *if* the caller now finds it
    /// still reachable.
    #[inline]
    pub(crate) fn publish(&mut self, block: Block) -> Guard<'_> {
        self.pointer.protect_raw(block.as_ptr());
        // Pairs with the fence that `haphazard` passes before it reads the hazards: R2 and W2.
        fence(SeqCst);
        Guard {
            block,
            hazard: self,
        }
    }

    /// Protects the block that `place` points to, if any. It is live while the guard lasts.
    #[inline]
    pub(crate) fn protect(&mut self, place: &AtomicPtr<Header>) -> Option<Guard<'_>> {
        // Relaxed: this is a guess, and nothing is read through it.
        let mut guess = Block::from_ptr(place.load(Relaxed))?;
        loop {
            let guard = self.publish(guess);
            // Acquire: pairs with the Release store in `Place::set`, so that the block's header is
            // seen. The address may have been freed and used again since the guess, so the pointer
            // to keep is this one.
            let block = Block::from_ptr(place.load(Acquire))?;
            if block == guess {
                std::mem::forget(guard);
                return Some(Guard {
                    block,
                    hazard: self,
                });
            }
            guess = block;
        }
    }
}

/// A published hazard, withdrawn on drop.
pub(crate) struct Guard<'h> {
    block: Block,
    hazard: &'h mut Hazard,
}

impl Guard<'_> {
    #[inline]
    pub(crate) fn block(&self) -> Block {
        self.block
    }
}

impl Drop for Guard<'_> {
    #[inline]
    fn drop(&mut self) {
        self.hazard.pointer.reset_protection();
    }
}
