//! Checkpoint folders, a cluster's greeting and parcels, and hosts files, each with some edits.

#![no_main]

mod mutator;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    parsers::check(bytes);
});
