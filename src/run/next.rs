//! Where the items of an ordered run push more.

use std::fmt;

use crate::Worker;

/// Takes the items that are to be done later: those of the next level in
/// [`run_levels`](crate::PendingQueue::run_levels), and any in
/// [`run_best_first`](crate::PendingQueue::run_best_first).
pub struct Next<T>(pub(super) Worker<T>);

impl<T: Send> Next<T> {
    /// Adds an item.
    #[inline(always)]
    pub fn push(&mut self, item: T) {
        self.0.push(item);
    }
}

/// Adds the items. If the iterator panics, those that it has yielded are kept.
impl<T: Send> Extend<T> for Next<T> {
    #[inline(always)]
    fn extend<I: IntoIterator<Item = T>>(&mut self, items: I) {
        self.0.extend(items);
    }
}

impl<T> fmt::Debug for Next<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Next").finish_non_exhaustive()
    }
}
