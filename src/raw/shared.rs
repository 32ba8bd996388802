//! What all the workers of one queue share.

use std::alloc::Layout;
use std::cell::Cell;
use std::sync::Arc;

use super::barrier::Barrier;
use super::block::Blank;
use super::lane::{Lane, Order};
use super::pool::Pool;
use super::reclaim::{Hazard, Reclaimer};
use super::registry::{Key, Lease, Registry};
use super::sleep::Sleepers;
use crate::sync;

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
    pub(super) blank: Blank,
}

impl Shared {
    pub(crate) fn new(item: Layout, settings: Settings) -> Self {
        Self {
            sleepers: Sleepers::new(),
            barrier: Barrier::new(settings.process_barrier),
            lanes: Registry::new(),
            reclaimer: Arc::new(Reclaimer::new(Pool::new(item, settings.block_capacity))),
            settings,
            blank: Blank::new(),
        }
    }

    /// Tells sleepers of items that have just become visible.
    #[inline(always)]
    pub(crate) fn notify(&self) {
        self.sleepers.notify(&self.barrier);
    }

    /// The first half of [`Self::notify`]. The second is `Sleepers::wake`.
    #[inline(always)]
    pub(crate) fn must_wake(&self) -> bool {
        self.sleepers.must_wake(&self.barrier)
    }

    pub(crate) fn lease(&self) -> Lease<'_, Lane> {
        self.lanes.lease(|| self.new_lane())
    }

    fn new_lane(&self) -> Lane {
        Lane::new(Hazard::new(&self.reclaimer))
    }

    /// Leases a lane for one call. A thread keeps to the lane that it borrowed last, so that its
    /// items fill one block.
    #[inline]
    pub(crate) fn borrow(&self) -> Lease<'_, Lane> {
        sync::per_thread!(LAST: Cell<Option<Key>> = Cell::new(None));
        LAST.with(|last| self.lanes.borrow(last, || self.new_lane()))
    }
}
