//! Non-atomic data handed over by a flag, under [weak memory](super::weak_memory).
//!
//! With `--bug` the flag is non-atomic, and carries no view.

use super::Variant;
use super::weak_memory::Op::{Await, Load, Store};
use super::weak_memory::Operand::Constant;
use super::weak_memory::{Claim, Location, Program};

const DATA: usize = 0;
const FLAG: usize = 1;

pub fn program(variant: Variant) -> Program {
    Program {
        variant,
        locations: vec![
            Location::non_atomic("data"),
            Location::atomic_unless(variant.bug, "flag"),
        ],
        threads: vec![
            vec![Store(DATA, Constant(42)), Store(FLAG, Constant(1))],
            vec![Await(FLAG, Constant(1)), Load(DATA)],
        ],
        claim: Claim::Registers("the reader sees the data", |read| read[1] == 42),
    }
}
