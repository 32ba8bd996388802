//! Any sequence of public calls, against a reference model of the guarantees.

#![no_main]

#[path = "../../tests/models/input.rs"]
mod input;
mod mutator;
#[path = "../../tests/models/operations/mod.rs"]
mod operations;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    operations::check(bytes);
});
