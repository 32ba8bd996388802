//! Everything that the queue needs from the machine, in two versions: the real one, and loom's.
//!
//! No other part of the queue names `std`'s atomics or parks a thread, so a checker that replaces
//! this module sees every step of every protocol.

#[cfg(loom)]
mod model;
#[cfg(loom)]
pub use model::*;

#[cfg(not(loom))]
mod native;
#[cfg(not(loom))]
pub(crate) use native::*;

#[cfg(not(loom))]
#[cfg_attr(not(any(target_os = "linux", windows)), path = "std_parker.rs")]
mod parker;
#[cfg(not(loom))]
pub(crate) use parker::{Parker, Unparker};

#[cfg(not(loom))]
pub(crate) mod process_barrier;

#[cfg(sanitize_thread)]
mod sanitized;
#[cfg(sanitize_thread)]
pub(crate) use sanitized::Mutex;

mod counter;
pub(crate) use counter::Counter;

#[inline(always)]
pub(crate) fn reach_if(has_happened: bool, event: &'static str) {
    if has_happened {
        reach(event);
    }
}
