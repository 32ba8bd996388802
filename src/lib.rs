#![doc = include_str!("../README.md")]

mod builder;
mod queue;
mod raw;
mod run;
#[cfg(feature = "search")]
pub mod search;
mod stats;
mod sync;
mod worker;

pub use builder::Builder;
pub use queue::{PendingQueue, is_lock_free};
pub use run::{Crew, Hold, Member, Next, Outcome, RunReport, StopHandle, Waited};
pub use stats::Stats;
#[cfg(loom)]
#[doc(hidden)]
pub use sync::take_reached;
pub use worker::{Worker, WorkerId};

/// Runs the snippet of this page as a test.
#[cfg(doctest)]
#[doc = include_str!("../docs/from-crossbeam.md")]
struct FromCrossbeam;

/// And those of this one.
#[cfg(doctest)]
#[doc = include_str!("../docs/running.md")]
struct Running;
