//! The lock-free queue under the safe handles. All of the queue's `unsafe` code is in here, apart
//! from the system calls in `sync`.
//!
//! From the top down: `tenant`, `shared` and `owner` move typed items; `hub`, `registry`, `lane`
//! and `bell` are what workers share; `list`, `claim` and `reclaim` are one protocol each; and
//! `ends`, `block`, `stock` and `barrier` are what those are made of.

mod barrier;
mod bell;
mod block;
mod claim;
mod ends;
mod hub;
mod lane;
mod list;
mod owner;
mod reclaim;
mod registry;
mod shared;
mod stock;
mod tenant;

pub(crate) use bell::{Seats, Sleeper};
pub(crate) use hub::Settings;
pub(crate) use registry::Key;
pub(crate) use shared::Shared;
pub(crate) use tenant::Tenant;
