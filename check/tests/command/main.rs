//! The command and its models.

mod flags;
mod memory;
mod models;
mod process;
mod progress;
mod values;

const NAME: &str = "pending-check";
