//! Random graphs, with counts and depths checked against a sequential search.

#![no_main]

#[path = "../../tests/common/graph.rs"]
mod graph;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    graph::check(bytes);
});
