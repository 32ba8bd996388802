//! Models of concurrent protocols for [`pending_queue::search`], and the command that checks them.
//!
//! Only [`models`] is meant for other programs. The rest is public for the command's own two names,
//! and for its tests.

#[doc(hidden)]
pub mod catalog;
#[cfg(feature = "cluster")]
mod cluster;
#[doc(hidden)]
pub mod command;
mod exit;
mod findings;
#[cfg(feature = "cluster")]
#[doc(hidden)]
pub mod hosts;
#[doc(hidden)]
pub mod memory;
pub mod models;
mod options;
mod output;
#[doc(hidden)]
pub mod progress;
mod runner;
mod signals;
#[doc(hidden)]
pub mod values;
