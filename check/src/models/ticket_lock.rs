//! A ticket lock around a non-atomic counter, under [weak memory](super::weak_memory).
//!
//! With `--bug` the turn is non-atomic. Threads still enter one at a time, but the next need not
//! see what the last one wrote.

use super::Variant;
use super::weak_memory::Op::{Await, FetchAdd, Load, Store};
use super::weak_memory::Operand::{Register, RegisterPlusOne};
use super::weak_memory::{Claim, Location, Program};

const COUNTER: usize = 0;
const NEXT: usize = 1;
const TURN: usize = 2;

pub fn program(variant: Variant) -> Program {
    let code = vec![
        FetchAdd(NEXT),
        Await(TURN, Register),
        Load(COUNTER),
        Store(COUNTER, RegisterPlusOne),
        Load(TURN),
        Store(TURN, RegisterPlusOne),
    ];
    Program {
        variant,
        locations: vec![
            Location::non_atomic("counter"),
            Location::atomic("next"),
            Location::atomic_unless(variant.bug, "turn"),
        ],
        threads: vec![code; variant.threads.into()],
        claim: Claim::NoLostUpdate(COUNTER),
    }
}
