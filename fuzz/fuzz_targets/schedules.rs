//! Concurrent calls, interleaved at each atomic step as the input says.

#![no_main]

mod mutator;

use simulator::schedules::{self, Scenario};
use support::input::Input;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut input = Input(bytes);
    let scenario = input.pick(&[
        Scenario::Workers,
        Scenario::Crew,
        Scenario::Fairness,
        Scenario::Levels,
        Scenario::BusyCrew,
    ]);
    schedules::check(scenario, input.0);
});
