//! What all the workers of one queue share.

use std::alloc::Layout;
use std::cell::Cell;
use std::sync::Arc;

use super::barrier::Barrier;
use super::lane::{Lane, Order};
use super::pool::Pool;
use super::reclaim::{Hazard, Reclaimer};
use super::registry::{Entry, Key, Lease, Registry};
use super::sleep::Sleepers;
use crate::sync::{self, Counter};

/// What the builder chooses.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Settings {
    pub(crate) order: Order,
    pub(crate) process_barrier: bool,
    pub(crate) block_capacity: Option<usize>,
}

/// The queue, without the type of its items.
pub(crate) struct Shared {
    pub(crate) sleepers: Sleepers,
    pub(crate) barrier: Barrier,
    pub(crate) lanes: Registry<Lane>,
    pub(crate) reclaimer: Arc<Reclaimer>,
    pub(crate) settings: Settings,
    pub(super) workers: Counter,
}

impl Shared {
    pub(crate) fn new(item: Layout, settings: Settings) -> Self {
        Self {
            sleepers: Sleepers::new(),
            barrier: Barrier::new(settings.process_barrier),
            lanes: Registry::new(),
            reclaimer: Arc::new(Reclaimer::new(Pool::new(item, settings.block_capacity))),
            settings,
            workers: Counter::new(),
        }
    }

    /// Tells sleepers of items that have just become visible.
    #[inline]
    pub(crate) fn notify(&self) {
        self.sleepers.notify(&self.barrier);
    }

    pub(crate) fn lease(&self) -> Lease<'_, Lane> {
        self.lanes.lease(|| self.new_lane())
    }

    fn new_lane(&self) -> Lane {
        Lane::new(Hazard::new(&self.reclaimer))
    }

    /// The last worker to go frees the memory that was kept for speed.
    pub(super) fn count_out_worker(&self) {
        let pool = self.reclaimer.pool();
        if self.workers.decrement() == 0 {
            if pool.retired.get() > 0 {
                self.reclaimer.sweep();
            }
            pool.trim();
        }
    }

    /// Leases a lane for one call. A thread keeps to the lane that it borrowed last, so that its
    /// items fill one block, and that threads do not fight over one lane.
    #[inline]
    pub(crate) fn borrow(&self) -> Lease<'_, Lane> {
        sync::per_thread!(LAST: Cell<Option<Key>> = Cell::new(None));
        let last = LAST.with(Cell::get).and_then(|key| self.lanes.get(key));
        last.and_then(Entry::try_lease).unwrap_or_else(|| {
            let lease = self.lanes.borrow(|| self.new_lane());
            // SAFETY: the lease is on one of these lanes.
            let key = unsafe { self.lanes.key(lease.entry()) };
            LAST.with(|last| last.set(Some(key)));
            lease
        })
    }
}
