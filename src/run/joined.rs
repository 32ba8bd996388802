//! Joining every thread of a scope by hand.

use std::collections::VecDeque;
use std::panic;
use std::thread::ScopedJoinHandle;

/// Scoped threads that have all ended once this is gone, after a panic too. The end of a scope waits
/// only for their closures, and not for the destructors of their thread-locals.
#[derive(Default)]
pub(super) struct Joined<'scope>(VecDeque<ScopedJoinHandle<'scope, ()>>);

impl<'scope> Joined<'scope> {
    pub(super) fn push(&mut self, thread: ScopedJoinHandle<'scope, ()>) {
        self.0.push_back(thread);
    }

    /// Raises the panic of the first thread that had one.
    pub(super) fn join(mut self) {
        while let Some(thread) = self.0.pop_front() {
            if let Err(payload) = thread.join() {
                panic::resume_unwind(payload);
            }
        }
    }
}

impl Drop for Joined<'_> {
    fn drop(&mut self) {
        for thread in self.0.drain(..) {
            // A thread is left only if a panic is on its way already.
            let _ = thread.join();
        }
    }
}
