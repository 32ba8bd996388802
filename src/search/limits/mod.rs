//! A search's settings, what ends it from outside, and how it tells of its progress.

mod monitor;
mod progress;

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

pub use self::monitor::StopHandle;
pub(crate) use self::monitor::{INTERRUPTIONS, Monitor, Pace};
pub(crate) use self::progress::{Listen, Listener};
use super::model::panic_of;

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
    /// Runs `work`, which calls the model. Returns whether it has caught a panic.
    pub(crate) fn catches(&self, work: &mut dyn FnMut()) -> bool {
        if self.catches_panics {
            return panic_of(work).is_some();
        }
        work();
        false
    }
}

/// Ignores poison. The panic that caused it ends the search, and is the one that must reach the caller.
#[inline(never)]
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
