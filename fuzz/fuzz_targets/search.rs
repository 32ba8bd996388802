//! Random graphs, with counts and depths checked against a sequential search.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    support::graph::check(bytes);
});
