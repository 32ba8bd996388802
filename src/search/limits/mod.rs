//! A search's settings, what ends it from outside, and how it tells of its progress.

mod monitor;
mod progress;

use std::any::Any;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

pub use self::monitor::StopHandle;
pub(crate) use self::monitor::{INTERRUPTIONS, Monitor, Pace, position_of};
pub(crate) use self::progress::{Listen, Listener};

#[derive(Clone, Copy)]
pub(crate) struct Settings {
    pub(crate) workers: usize,
    /// How many of them have a core at any one time.
    pub(crate) at_once: usize,
    pub(crate) depth_first: bool,
    pub(crate) fingerprints: bool,
    pub(crate) fingerprint_seed: u64,
    pub(crate) max_states: u64,
    pub(crate) max_depth: u64,
    pub(crate) max_time: Duration,
    pub(crate) max_memory: u64,
    pub(crate) process_barrier: bool,
    /// For the threads that call the model, if the usual stack will not do.
    pub(crate) stack_size: Option<usize>,
    pub(crate) catches_panics: bool,
    pub(crate) trusts_serde: bool,
}

impl Settings {
    /// Runs `work`, which calls the model. Returns its panic, if the search catches those.
    pub(crate) fn catch(&self, work: &mut dyn FnMut()) -> Option<Box<dyn Any + Send>> {
        if self.catches_panics {
            return panic::catch_unwind(AssertUnwindSafe(work)).err();
        }
        work();
        None
    }
}

/// Ignores poison. The panic that caused it ends the search, and is the one that must reach the caller.
#[inline(never)]
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
