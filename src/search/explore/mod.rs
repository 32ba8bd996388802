//! Visiting states. `docs/design.md` follows one state through all of this.
//!
//! States travel in batches. Only `typed` knows what type they are, so the rest is compiled once
//! for all models. From the top down, each file imports only those below it:
//!
//! * `bfs` and `dfs` are the two loops. `log` is what a checkpoint plugs into the first.
//! * `level` and `totals` say how far the search has come.
//! * `engine` has the steps that the loops are made of. `peers` is what a cluster plugs into those.
//! * `typed` calls the model and the seen set, behind the two traits of `batch`.
//! * `worker` is what each thread keeps, and `shared` what all have in common.
//! * `finding`, `recorder`, `label`, `path` and `partition` are plain data.

mod batch;
pub(crate) mod bfs;
pub(crate) mod dfs;
mod engine;
mod finding;
mod label;
mod level;
mod log;
mod partition;
pub(crate) mod path;
mod peers;
mod recorder;
mod shared;
mod totals;
mod typed;
mod worker;

pub(crate) use self::engine::{Engine, Workers};
pub(crate) use self::finding::{Finding, FindingKind, TraceSource};
pub(crate) use self::label::{Label, Origin};
pub(crate) use self::level::LevelState;
pub(crate) use self::log::Log;
pub(crate) use self::peers::{Alone, Exchange, OUT_OF_STEP, Peers, gather};
pub(crate) use self::recorder::{Recorder, RemoteEdge};
pub(crate) use self::shared::{Names, Setup, Traces};
pub(crate) use self::typed::{Context, TypedSpace, plain_hash};
pub(crate) use self::worker::WorkerState;
#[cfg(feature = "cluster")]
pub(crate) use self::{batch::Foreign, partition::Partition};
#[cfg(feature = "checkpoint")]
pub(crate) use self::{
    batch::{Batch, Space},
    engine::Task,
    label::Number,
    log::NumberedLog,
    shared::Shared,
    totals::{MOST_COUNT, Totals},
    typed::Codec,
    worker::Tally,
};
