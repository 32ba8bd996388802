//! Draining a queue: threads, waiting, and knowing when the work is done.

mod crew;
mod member;
mod rest;
mod roll;

pub use crew::{Crew, Outcome, RunReport};
pub use member::Member;
pub use roll::StopHandle;
