//! Any sequence of public calls, against a reference model of the guarantees.

#![no_main]

mod mutator;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    support::operations::check(bytes);
});
