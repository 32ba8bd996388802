//! Single protocols of the library's source, away from the fences that the rest of the queue and
//! `haphazard` would add, which can hide a missing ordering.

#![allow(unused, reason = "only some of the source is used")]

#[path = "../../src/raw"]
mod raw {
    pub(crate) mod barrier;
    pub(crate) mod block;
    pub(crate) mod chain;
    pub(crate) mod claim;
    pub(crate) mod ends;
    pub(crate) mod lane;
    pub(crate) mod list;
    pub(crate) mod moves;
    pub(crate) mod place;
    pub(crate) mod pool;
    pub(crate) mod reclaim;
    pub(crate) mod registry;
    pub(crate) mod sleep;
    pub(crate) mod split;
    pub(crate) mod watch;

    pub(crate) use sleep::Slots;
}
#[path = "../../src/run"]
mod run {
    #[path = "pool/board.rs"]
    pub(crate) mod board;
    mod termination;
    // Termination is private to `run`, so its test must be in here.
    #[path = "../../loom_tests/layers/termination.rs"]
    mod termination_tests;
}
#[path = "../../src/sync/mod.rs"]
mod sync;

use sync::take_reached;

mod board;
mod chain;
mod claim;
#[path = "../explore.rs"]
mod explore;
mod list;
mod memory;
mod moves;
mod registry;
mod sleep;
mod split;
