//! The parker of `parker.rs`, for systems where only std knows how to wait without a lock.

use std::thread;
use std::time::Duration;

pub(crate) use std::thread::Thread as Unparker;

pub(crate) struct Parker;

impl Parker {
    pub(crate) fn new() -> Self {
        Self
    }

    /// For the thread that calls this.
    pub(crate) fn unparker(&self) -> Unparker {
        thread::current()
    }

    pub(crate) fn sleep(&self, limit: Duration) {
        thread::park_timeout(limit);
    }

    pub(crate) fn nap(&self, limit: Duration) {
        self.sleep(limit);
    }

    pub(crate) fn pause(&self, length: Duration) {
        self.sleep(length);
    }
}
