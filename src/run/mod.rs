//! Draining a queue: threads, waiting, knowing when the work is done, and the orders of a run.

mod backoff;
pub(crate) mod best_first;
mod calls;
mod crew;
mod fairness;
mod handles;
mod idle;
mod joined;
pub(crate) mod levels;
mod member;
mod next;
mod report;
pub(crate) mod termination;
pub(crate) mod threads;

pub use crew::Crew;
pub use handles::{Hold, StopHandle};
pub use idle::Waited;
pub use member::Member;
pub use next::Next;
pub use report::{Outcome, RunReport};
