//! A lock-free work-stealing queue, FIFO or LIFO, for the pending states of a parallel search. It
//! comes with the steal loop, sleeping workers and termination.
//!
//! ```
//! use pending_queue::PendingQueue;
//! use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
//!
//! let (queue, leaves) = (PendingQueue::builder().lifo().build(), AtomicU32::new(0));
//! queue.push(12_u32);
//! // Walk a tree depth first on every core, until the queue is empty.
//! queue.for_each(0, |height, worker| match height {
//!     0 => _ = leaves.fetch_add(1, Relaxed),
//!     _ => worker.extend([height - 1; 2]),
//! });
//! assert_eq!(leaves.into_inner(), 4096);
//! ```
//!
//! | to | use |
//! |---|---|
//! | drain a queue on some threads | [`PendingQueue::for_each`], [`try_for_each`](PendingQueue::try_for_each), [`run`](PendingQueue::run) |
//! | go depth first | [`Builder::lifo`] |
//! | go level by level | [`PendingQueue::run_levels`] |
//! | take the lowest key first | [`PendingQueue::run_best_first`] |
//! | keep a state for each thread, stop from outside, or wait for jobs | [`Crew`] |
//! | keep the threads from one run to the next | [`ThreadPool`] |
//! | push and pop on threads of your own | [`Worker`], or [`Member`] to wait as well |
#![cfg_attr(feature = "paths", doc = "| find a shortest path | [`paths`] |")]
#![cfg_attr(feature = "search", doc = "| check a model | [`search`] |")]
//!
//! Each item is popped once, or dropped once with the last handle, and whoever pops it sees what
//! its pusher did before the push. Once a push returns, any worker can get the item. A thread that
//! is frozen in a call stops no other's push or pop.
//!
//! The crate's `docs/` folder has the manual, and `docs/design.md` gives the guarantees in full.

mod builder;
#[cfg(feature = "paths")]
pub mod paths;
mod prefetch;
mod queue;
mod raw;
mod run;
#[cfg(feature = "search")]
pub mod search;
mod stats;
#[cfg(any(feature = "paths", feature = "search"))]
mod storage;
mod sync;
mod worker;

pub use builder::Builder;
pub use queue::{PendingQueue, is_lock_free};
pub use run::{Crew, Hold, Member, Next, Outcome, RunReport, StopHandle, Waited};
pub use run::{ThreadPool, ThreadPoolBuilder};
pub use stats::Stats;
#[cfg(loom)]
#[doc(hidden)]
pub use sync::take_reached;
pub use worker::{Worker, WorkerId};

/// Runs the snippets of this page as tests.
#[cfg(all(doctest, feature = "paths", feature = "search"))]
#[doc = include_str!("../README.md")]
struct Readme;

/// And that of this one.
#[cfg(doctest)]
#[doc = include_str!("../docs/from-crossbeam.md")]
struct FromCrossbeam;

/// And those of this one.
#[cfg(all(doctest, feature = "paths"))]
#[doc = include_str!("../docs/paths.md")]
struct Paths;

/// And those of this one.
#[cfg(doctest)]
#[doc = include_str!("../docs/running.md")]
struct Running;
