//! Random graphs, with every kind of shortest path checked against a plain reference.

#![no_main]

mod mutator;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    support::paths::check(bytes);
});
