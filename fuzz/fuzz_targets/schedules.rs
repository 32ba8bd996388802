//! Concurrent calls, interleaved at each atomic step as the input says.

#![no_main]

#[path = "../../tests/models/input.rs"]
mod input;
#[path = "../../tests/models/schedules/library.rs"]
mod library;
mod mutator;
#[path = "../../tests/models/schedules/mod.rs"]
mod schedules;

use library::*;
use schedules::Scenario;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut input = input::Input(bytes);
    let scenario = input.pick(&[Scenario::Workers, Scenario::Crew]);
    schedules::check(scenario, input.0);
});
