//! The lock-free queue under the safe handles. All of the queue's `unsafe` code is in here, apart
//! from the system calls in `sync`.
//!
//! From the top down: `tenant`, `shared` and `owner` move typed items; `shared`, `registry`, `lane`
//! and `sleep` are what workers share; `list`, `claim` and `reclaim` are one protocol each; and
//! `ends`, `block`, `pool` and `barrier` are what those are made of.

mod barrier;
mod block;
mod claim;
mod ends;
mod lane;
mod list;
mod owner;
mod pool;
mod queue;
mod reclaim;
mod registry;
mod shared;
mod sleep;
mod tenant;

pub(crate) use queue::RawQueue;
pub(crate) use registry::Key;
pub(crate) use shared::Settings;
pub(crate) use sleep::{Seats, Sleeper};
pub(crate) use tenant::Tenant;
