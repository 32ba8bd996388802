//! Draining a queue: threads, waiting, knowing when the work is done, and going level by level.

mod backoff;
mod crew;
mod fairness;
mod handles;
mod idle;
pub(crate) mod levels;
mod member;
pub(crate) mod termination;
mod threads;

pub use crew::{Crew, Outcome, RunReport};
pub use handles::{Hold, StopHandle};
pub use idle::Waited;
pub use levels::Next;
pub use member::Member;
