//! What other threads can do to a run: stop it, or keep it open.

use std::fmt;
use std::sync::Arc;

use super::termination::Termination;

/// Stops a [`Crew`](crate::Crew) from any thread.
///
/// ```
/// let queue: pending_queue::PendingQueue<u64> = [0].into_iter().collect();
/// let crew = queue.crew(2);
/// let handle = crew.stop_handle();
/// std::thread::spawn(move || handle.stop());
///
/// crew.for_each(|count, worker| worker.push(count + 1));
/// assert_eq!(queue.len(), 1);
/// ```
#[derive(Clone)]
pub struct StopHandle(pub(super) Arc<Termination>);

impl StopHandle {
    /// Ends the run, without waiting for it. Each member finishes the item that it has and takes
    /// no more, and the other items stay in the queue. A run that has not begun will take none.
    ///
    /// If this call is what ends the run, whoever finds it over sees all that the caller did before.
    pub fn stop(&self) {
        self.0.end();
    }

    /// Whether the run has been stopped, or has ended by itself. Long work on one item can poll
    /// this to give up early.
    #[must_use]
    pub fn is_over(&self) -> bool {
        self.0.is_over()
    }
}

impl fmt::Debug for StopHandle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("StopHandle")
            .field("is_over", &self.is_over())
            .finish()
    }
}

/// Keeps a crew's run open until it is dropped. [`Crew::hold`](crate::Crew::hold) makes one.
#[must_use = "a hold keeps the run open only until it is dropped"]
pub struct Hold(Arc<Termination>);

impl Hold {
    pub(super) fn new(termination: &Arc<Termination>) -> Self {
        termination.hold();
        Self(Arc::clone(termination))
    }
}

impl Drop for Hold {
    fn drop(&mut self) {
        self.0.leave();
    }
}

impl fmt::Debug for Hold {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Hold").finish_non_exhaustive()
    }
}
