//! The model of the `operations` fuzzer, on seeded inputs.

use support::{input, operations};

#[test]
fn any_sequence_of_calls_keeps_the_guarantees() {
    let mut expected = vec![
        "FIFO",
        "LIFO",
        "boxed items",
        "zero-sized items",
        "over-aligned items",
        "small items",
        "large items",
        "no process barrier",
        "a lane reused",
        "a steal",
        "an empty pop",
        "an iterator panicked",
        "a crew drained the queue",
        "an empty queue dropped",
        "leftovers dropped",
        "a destructor panicked",
    ];
    if pending_queue::PendingQueue::<u8>::new().has_process_barrier() {
        expected.push("a hand-over");
    }
    let seeds = if cfg!(miri) { 60 } else { 3000 };
    support::watched(move || input::check_seeds(seeds, 500, &expected, operations::check));
}

#[test]
#[cfg_attr(miri, ignore = "it has thousands of large items")]
fn a_member_steals_from_outside_while_it_has_items() {
    let input = include_bytes!("support/operations/inputs/a-busy-member-steals");
    support::watched(|| assert!(operations::check(input).contains("a crew drained the queue")));
}
