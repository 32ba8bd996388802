//! Taking up items from outside the crew.
//!
//! A member pops its own items first, so members whose items push more would never steal. Each
//! therefore stops now and then to try the lanes that no member serves.

use std::sync::atomic::Ordering::Relaxed;

use crate::WorkerId;
use crate::raw::Owner;
use crate::sync::AtomicBool;

/// After a member has found an item outside, it looks again this many pops later.
pub(super) const LOOK_AGAIN_AFTER: u32 = 16;

/// The members' lanes, sorted, and whether each is still served. Relaxed throughout: a stale
/// answer only puts an item off until the next look.
pub(super) struct CrewLanes(Box<[(WorkerId, AtomicBool)]>);

impl CrewLanes {
    pub(super) fn new(mut ids: Vec<WorkerId>) -> Self {
        ids.sort_unstable();
        Self(
            ids.into_iter()
                .map(|id| (id, AtomicBool::new(true)))
                .collect(),
        )
    }

    fn flag(&self, lane: WorkerId) -> Option<&AtomicBool> {
        let index = self.0.binary_search_by_key(&lane, |(id, _)| *id).ok()?;
        Some(&self.0[index].1)
    }

    /// Makes a lane count as outside, since its member has no thread, has left or has changed its worker.
    pub(super) fn give_up(&self, lane: WorkerId) {
        if let Some(is_served) = self.flag(lane) {
            is_served.store(false, Relaxed);
        }
    }

    /// Undoes that, for a member that has now got a thread.
    pub(super) fn take_up(&self, lane: WorkerId) {
        if let Some(is_served) = self.flag(lane) {
            is_served.store(true, Relaxed);
        }
    }

    pub(super) fn pop_outside<T>(&self, owner: &mut Owner<'_, T>) -> Option<T> {
        owner.pop_outside(|lane| (self.flag(WorkerId(lane))).is_some_and(|it| it.load(Relaxed)))
    }
}
