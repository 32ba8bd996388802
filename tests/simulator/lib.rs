//! The library's own source files, compiled again on a simulated machine, and the scenarios that
//! run on it. Linking this crate replaces the global allocator.

#![allow(
    dead_code,
    unused_imports,
    reason = "the scenarios use part of the API"
)]

#[path = "../../src/builder.rs"]
mod builder;
#[path = "../../src/sync/counter.rs"]
mod counter;
#[path = "../../src/prefetch.rs"]
mod prefetch;
#[path = "../../src/queue.rs"]
mod queue;
#[path = "../../src/raw/mod.rs"]
mod raw;
#[path = "../../src/run/mod.rs"]
mod run;
#[path = "../../src/stats.rs"]
mod stats;
#[path = "../../src/worker.rs"]
mod worker;

pub mod schedules;
mod sync;

use support::input;

pub(crate) use builder::Builder;
pub(crate) use queue::PendingQueue;
pub(crate) use run::{Crew, Member, Outcome, RunReport, StopHandle};
pub(crate) use stats::Stats;
pub(crate) use worker::{Worker, WorkerId};
