//! The search's whole use of the queue.
//!
//! The path to the queue is relative, so that `benches/search` can put another queue there.

use std::ops::ControlFlow;

use super::super::{PendingQueue, Worker};

/// Items that wait for a crew.
pub(super) struct Queue<T>(PendingQueue<T>);

/// One thread's way into a [`Queue`]. Once it is dropped, a member of the next crew takes over its
/// lane, items and all.
pub(super) struct Inlet<T>(Worker<T>);

impl<T: Send> Queue<T> {
    pub(super) fn new(process_barrier: bool) -> Self {
        let builder = PendingQueue::builder();
        Self(builder.process_barrier(process_barrier).build())
    }

    pub(super) fn inlet(&self) -> Inlet<T> {
        Inlet(self.0.worker())
    }

    /// Runs `work` on each item, on a crew of `members`, and returns their states. A `Break`
    /// leaves the other items in the queue.
    pub(super) fn drain<S: Send>(
        &self,
        members: usize,
        mut make_state: impl FnMut() -> S,
        work: impl Fn(&mut S, T) -> ControlFlow<()> + Sync,
    ) -> Vec<S> {
        let crew = self.0.crew(members);
        let report = crew.run_with(|_| make_state(), |state, item, _| work(state, item));
        report.states
    }
}

impl<T: Send> Inlet<T> {
    #[inline]
    pub(super) fn push(&mut self, item: T) {
        self.0.push(item);
    }
}
