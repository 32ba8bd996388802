//! Gives bad input to all that reads a file or a connection, as arbitrary bytes say.
//!
//! A well-made lie can change a verdict, so any report or error will do. What fails a case is a panic
//! on any thread, a hang, or an allocation that the size of the input does not justify.

mod edit;
mod folders;
mod guard;
mod hosts;
mod ring;
mod wire;

use support::input::{Input, Reached};

/// Runs the case that `bytes` describe, and names what became of it.
pub fn check(bytes: &[u8]) -> Reached {
    let input = &mut Input(bytes);
    let part = input.pick(&[folders::single, folders::cluster, wire::check, hosts::check]);
    guard::run(|| part(input))
}
