//! The model of the `schedules` fuzzer, on seeded inputs.

// Coroutines switch stacks in assembly, which Miri cannot run.
#![cfg(not(miri))]

use simulator::schedules::{Scenario, check, check_any};
use support::input::check_seeds;

const INPUT_BYTES: usize = 600;
const IN_EVERY_SCENARIO: [&str; 9] = [
    "a steal",
    "a hand-over",
    "a stack asked",
    "a lost CAS",
    "an address reused",
    "a refused barrier",
    "a barrier failed",
    "a barrier drained a store",
    "leftovers dropped",
];

#[test]
fn workers_get_past_a_frozen_thread_and_deliver_each_item_once() {
    let own = [
        "a frozen thread hid a whole block",
        "a thief tired of waiting for its turn",
        "a frozen thread held a block back through the churn",
    ];
    let expected = [&IN_EVERY_SCENARIO[..], &own].concat();
    check_seeds(20_000, INPUT_BYTES, &expected, |bytes| {
        check(Scenario::Workers, bytes).reached
    });
}

#[test]
fn crews_lose_no_wake_up_and_end_when_the_work_does() {
    let own = [
        "a sleeper woken",
        "a member left",
        "a run stopped",
        "a run drained",
        "a wait timed out",
        "a hold kept a run open",
        "members waited for a frozen one",
    ];
    let expected = [&IN_EVERY_SCENARIO[..], &own].concat();
    check_seeds(20_000, INPUT_BYTES, &expected, |bytes| {
        check(Scenario::Crew, bytes).reached
    });
}

#[test]
fn no_stream_starves_a_waiting_item() {
    let expected = [
        "a stream overtook a waiting item",
        "a hand-over",
        "a stack asked",
    ];
    check_seeds(3000, INPUT_BYTES, &expected, |bytes| {
        check(Scenario::Fairness, bytes).reached
    });
}

#[test]
fn a_busy_crew_starves_no_item_from_outside() {
    let expected = [
        "a busy crew took items from outside",
        "items waited where a member had left",
        "a hand-over",
    ];
    check_seeds(3000, INPUT_BYTES, &expected, |bytes| {
        check(Scenario::BusyCrew, bytes).reached
    });
}

#[test]
fn levels_keep_their_order_spread_and_end() {
    let own = [
        "a sleeper woken",
        "two members shared a level",
        "a third level",
        "a fresh start",
        "levels drained",
        "levels cut short",
        "held levels waited for more",
        "members waited for a frozen one",
    ];
    let expected = [&IN_EVERY_SCENARIO[..], &own].concat();
    check_seeds(10_000, INPUT_BYTES, &expected, |bytes| {
        check(Scenario::Levels, bytes).reached
    });
}

#[test]
fn best_first_runs_spread_and_end() {
    let own = [
        "a sleeper woken",
        "a batch of another's",
        "a batch was cut short",
        "a dive",
        "a push joined its batch",
        "a bucket was spread",
        "a busy member ranked items from outside",
        "a member got no thread",
        "a hold kept a run open",
        "a run drained",
        "a run stopped",
        "members waited for a frozen one",
    ];
    let expected = [&IN_EVERY_SCENARIO[..], &own].concat();
    check_seeds(20_000, INPUT_BYTES, &expected, |bytes| {
        check(Scenario::BestFirst, bytes).reached
    });
}

/// The first barrier passes, so that a member sleeps, and the next seven fail.
#[test]
fn no_member_sleeps_on_items_that_only_it_can_take() {
    let expected = ["a barrier failed", "a sleeper woken", "a third level"];
    check_seeds(20_000, INPUT_BYTES, &expected, |bytes| {
        check(Scenario::Levels, &[&[4, 0xfe], bytes].concat()).reached
    });
}

#[test]
fn a_pool_does_its_jobs_whatever_outsiders_do_after_the_hold() {
    let own = ["a pool ended under an outsider", "a pool of levels"];
    let expected = [&IN_EVERY_SCENARIO[..], &own].concat();
    check_seeds(20_000, INPUT_BYTES, &expected, |bytes| {
        check(Scenario::Pool, bytes).reached
    });
}

#[test]
fn an_input_replays_exactly() {
    for scenario in [Scenario::Workers, Scenario::Crew, Scenario::Levels] {
        check_seeds(200, INPUT_BYTES, &IN_EVERY_SCENARIO, |bytes| {
            let record = check(scenario, bytes);
            assert_eq!(record, check(scenario, bytes));
            record.reached
        });
    }
}

#[test]
fn levels_end_after_a_barrier_that_fails_late() {
    let reached = check_any(include_bytes!("inputs/levels-do-not-end")).reached;
    assert!(reached.contains("a barrier failed") && reached.contains("levels drained"));
}
