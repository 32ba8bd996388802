//! Random graphs, with counts and depths checked against a sequential search.

#![no_main]

mod mutator;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    support::graph::check(bytes);
});
