//! Concurrent calls, interleaved at each atomic step as the input says.

#![no_main]

mod mutator;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    simulator::schedules::check_any(bytes);
});
