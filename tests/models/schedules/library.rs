//! The library's own source files, compiled again on the simulated machine. The including crate
//! imports all of this at its root, where `crate::` paths look for it.

#![allow(
    dead_code,
    unused_imports,
    reason = "the scenarios use part of the API"
)]

#[path = "../../../src/builder.rs"]
pub(crate) mod builder;
#[path = "../../../src/queue.rs"]
pub(crate) mod queue;
#[path = "../../../src/raw/mod.rs"]
pub(crate) mod raw;
#[path = "../../../src/run/mod.rs"]
pub(crate) mod run;
#[path = "../../../src/stats.rs"]
pub(crate) mod stats;
#[path = "sync.rs"]
pub(crate) mod sync;
#[path = "../../../src/worker.rs"]
pub(crate) mod worker;

pub(crate) use builder::Builder;
pub(crate) use queue::PendingQueue;
pub(crate) use run::{Crew, Member, Outcome, RunReport, StopHandle};
pub(crate) use stats::Stats;
pub(crate) use worker::{Worker, WorkerId};
