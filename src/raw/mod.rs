//! The lock-free queue under the safe handles. All of the queue's `unsafe` code is in here, apart
//! from the system calls in `sync`.
//!
//! From the top down:
//!
//! * `queue`, `worker` and `owner` move typed items, and `cursor` is their fast path.
//! * `shared`, `registry`, `lane` and `sleep` are what workers share.
//! * `claim` and `list` are the protocols of a FIFO lane, and `split` and `chain` of a LIFO lane.
//! * `moves` says whether a count of the items can be trusted.
//! * `reclaim` and `watch` say when a block's memory may be used again.
//! * `place`, `ends`, `pool`, `block` and `barrier` are what those are made of.

mod barrier;
#[cfg(all(test, not(loom)))]
mod barrier_tests;
mod block;
mod chain;
mod claim;
mod cursor;
mod ends;
#[cfg(all(test, not(loom)))]
mod hardware_tests;
mod lane;
mod list;
mod moves;
mod owner;
mod place;
mod pool;
mod queue;
mod reclaim;
mod registry;
mod shared;
mod sleep;
mod split;
#[cfg(all(test, not(loom)))]
mod waking_tests;
mod watch;
mod worker;

pub(crate) use claim::aside;
pub(crate) use lane::{Order, Tally};
pub(crate) use owner::Owner;
pub(crate) use queue::RawQueue;
pub(crate) use registry::Key;
pub(crate) use shared::Settings;
pub(crate) use sleep::{Sleeper, Slots};
pub(crate) use worker::RawWorker;
