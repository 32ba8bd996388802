//! Two threads each write one location and read the other, under [weak memory](super::weak_memory).
//!
//! With `--bug` the locations are non-atomic, and each thread can miss the other's write.

use super::Variant;
use super::weak_memory::Op::{Load, Store};
use super::weak_memory::Operand::Constant;
use super::weak_memory::{Claim, Location, Program};

const X: usize = 0;
const Y: usize = 1;

pub fn program(variant: Variant) -> Program {
    Program {
        variant,
        locations: vec![
            Location::atomic_unless(variant.bug, "x"),
            Location::atomic_unless(variant.bug, "y"),
        ],
        threads: vec![
            vec![Store(X, Constant(1)), Load(Y)],
            vec![Store(Y, Constant(1)), Load(X)],
        ],
        claim: Claim::Registers("the reads never give (0, 0)", |read| read != [0, 0]),
    }
}
