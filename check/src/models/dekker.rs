//! Dekker's mutual exclusion around a non-atomic counter, under [weak memory](super::weak_memory).
//!
//! With `--bug` the flag of thread 0 is non-atomic, so that thread 1 may not see it raised.

use super::Variant;
use super::weak_memory::Op::{self, If, Load, Store};
use super::weak_memory::Operand::{Constant, RegisterPlusOne};
use super::weak_memory::{Claim, Location, Program};

const FLAGS: [usize; 2] = [0, 1];
const TURN: usize = 2;
const COUNTER: usize = 3;

pub fn program(variant: Variant) -> Program {
    Program {
        variant,
        locations: vec![
            Location::atomic_unless(variant.bug, "flag0"),
            Location::atomic("flag1"),
            Location::atomic("turn"),
            Location::non_atomic("counter"),
        ],
        threads: vec![code(0, 1), code(1, 0)],
        claim: Claim::NoLostUpdate(COUNTER),
    }
}

#[rustfmt::skip]
fn code(me: u8, other: u8) -> Vec<Op> {
    let (mine, theirs) = (FLAGS[usize::from(me)], FLAGS[usize::from(other)]);
    vec![
        /* 0 */ Store(mine, Constant(1)),
        /* 1 */ If { location: theirs, is: 0, then: 5, otherwise: 2 },
        /* 2 */ If { location: TURN, is: me, then: 1, otherwise: 3 },
        /* 3 */ Store(mine, Constant(0)),
        /* 4 */ If { location: TURN, is: me, then: 0, otherwise: 4 },
        /* 5 */ Load(COUNTER),
        /* 6 */ Store(COUNTER, RegisterPlusOne),
        /* 7 */ Store(TURN, Constant(other)),
        /* 8 */ Store(mine, Constant(0)),
    ]
}
