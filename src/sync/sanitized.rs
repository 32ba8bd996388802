//! std's mutex, as ThreadSanitizer can follow it.
//!
//! A contended `lock` is taken inside the prebuilt std, where the sanitizer does not see the acquire.
//! `try_lock` is compiled with its caller, so here that alone gives a guard.

use std::sync::{self, LockResult, MutexGuard, TryLockError};

pub(crate) struct Mutex<T>(sync::Mutex<T>);

impl<T> Mutex<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(sync::Mutex::new(value))
    }

    pub(crate) fn lock(&self) -> LockResult<MutexGuard<'_, T>> {
        loop {
            match self.0.try_lock() {
                Ok(guard) => return Ok(guard),
                Err(TryLockError::Poisoned(poison)) => return Err(poison),
                Err(TryLockError::WouldBlock) => drop(self.0.lock()),
            }
        }
    }
}
