//! A spin lock around a non-atomic counter, under [weak memory](super::weak_memory).
//!
//! With `--bug` the flag is non-atomic, and so its CAS falls apart into a read and a write.

use super::Variant;
use super::weak_memory::Op::{Acquire, Await, Load, Store};
use super::weak_memory::Operand::{Constant, RegisterPlusOne};
use super::weak_memory::{Claim, Location, Program};

const COUNTER: usize = 0;
const LOCKED: usize = 1;

pub fn program(variant: Variant) -> Program {
    let mut code = if variant.bug {
        vec![Await(LOCKED, Constant(0)), Store(LOCKED, Constant(1))]
    } else {
        vec![Acquire(LOCKED)]
    };
    code.extend([
        Load(COUNTER),
        Store(COUNTER, RegisterPlusOne),
        Store(LOCKED, Constant(0)),
    ]);
    Program {
        variant,
        locations: vec![
            Location::non_atomic("counter"),
            Location::atomic_unless(variant.bug, "locked"),
        ],
        threads: vec![code; variant.threads.into()],
        claim: Claim::NoLostUpdate(COUNTER),
    }
}
