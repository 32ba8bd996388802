//! Draining a queue: threads, waiting, knowing when the work is done, and the orders of a run.

mod backoff;
pub(crate) mod best_first;
mod calls;
pub(crate) mod cores;
mod crew;
mod fairness;
mod handles;
mod idle;
#[cfg(not(loom))]
mod joined;
pub(crate) mod levels;
mod member;
mod next;
mod pool;
mod report;
pub(crate) mod termination;
mod thread_settings;
mod threads;

pub use crew::Crew;
pub use handles::{Hold, StopHandle};
pub use idle::Waited;
pub use member::Member;
pub use next::Next;
pub use pool::{ThreadPool, ThreadPoolBuilder};
pub use report::{Outcome, RunReport};
